//! The search for the cheapest setting that misses the SLO no more than an aim.
//!
//! A higher target costs less and misses more. So each move of another dial is followed by turning the target as high as
//! the aim allows, and moves are compared by what they then cost.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use super::dial::{self, Dial, Setting};
use super::dials::{DOWN_DELAY, DOWN_WINDOW, MAX, MIN, TARGET};
use super::result::Figures;
use crate::base::error::Result;
use crate::live::Context;
use crate::study::simulator::in_parallel;

/// A move must gain this share of the cost, or of the violations while nothing holds.
const LEAST_GAIN: f64 = 0.001;
const LEAST_RELIEF: f64 = 0.02;
/// Changes that together save less than this share are not worth making.
const NOT_WORTH_CHANGING: f64 = 0.0075;
const MOST_ROUNDS: usize = 12;
/// The first settings are spread over this many minimums, and over these times to wait before shrinking, in seconds.
const FIRST_MINIMUMS: usize = 4;
const FIRST_WAITS: [f64; 2] = [60.0, 900.0];
/// The search goes on from so many of the best of them.
const STARTS_KEPT: usize = 2;
/// The first stride of the target, in steps, where nothing is known of where it belongs.
const WIDE_STRIDE: usize = 8;

#[derive(Clone, Debug)]
pub struct Tried {
    pub setting: Setting,
    /// On the searched days.
    pub figures: Figures,
    /// The highest percentage of violations in any exam.
    pub worst: f64,
}

impl Tried {
    fn beats(&self, other: &Self, aim: f64) -> bool {
        match (self.worst <= aim, other.worst <= aim) {
            (true, true) => self.figures.cost < other.figures.cost * (1.0 - LEAST_GAIN),
            (false, false) => self.worst < other.worst * (1.0 - LEAST_RELIEF),
            (holds, _) => holds,
        }
    }

    /// Lower is better.
    fn rank(&self, aim: f64) -> (f64, f64) {
        (self.worst.max(aim), self.figures.cost)
    }
}

/// Simulates a setting. Nothing if it is no valid manifest, as when its minimum lies above its maximum.
pub type Measure<'a> = &'a (dyn Fn(&Setting) -> Result<Option<Tried>> + Sync);

pub struct Search<'a> {
    dials: &'a [Dial],
    measure: Measure<'a>,
    context: &'a Context<'a>,
    /// By their changes in words.
    tried: Mutex<BTreeMap<String, Option<Tried>>>,
}

fn with(setting: &Setting, dial: usize, step: usize) -> Setting {
    let mut changed = setting.clone();
    changed[dial] = step;
    changed
}

fn sort(all: &mut [Tried], aim: f64) {
    all.sort_by(|a, b| a.rank(aim).partial_cmp(&b.rank(aim)).unwrap_or(std::cmp::Ordering::Equal));
}

impl<'a> Search<'a> {
    pub fn new(dials: &'a [Dial], measure: Measure<'a>, context: &'a Context<'a>) -> Self {
        Self { dials, measure, context, tried: Mutex::default() }
    }

    pub fn home(&self) -> Setting {
        self.dials.iter().map(|dial| dial.home).collect()
    }

    fn index_of(&self, name: &str) -> Option<usize> {
        self.dials.iter().position(|dial| dial.name == name)
    }

    pub fn all(&self) -> Vec<Tried> {
        self.tried.lock().unwrap_or_else(PoisonError::into_inner).values().flatten().cloned().collect()
    }

    /// Of all that was tried.
    pub fn best(&self, aim: f64) -> Option<Tried> {
        let mut all = self.all();
        sort(&mut all, aim);
        all.into_iter().next()
    }

    pub fn measure(&self, setting: &Setting) -> Result<Option<Tried>> {
        let key = dial::describe(self.dials, setting);
        let known = self.tried.lock().unwrap_or_else(PoisonError::into_inner).get(&key).cloned();
        let tried = match known {
            Some(known) => known,
            None => (self.measure)(setting)?,
        };
        self.tried.lock().unwrap_or_else(PoisonError::into_inner).insert(key, tried.clone());
        Ok(tried.map(|tried| Tried { setting: setting.clone(), ..tried }))
    }

    /// The best of a setting's targets. It gives up where that would cost more than `ceiling`.
    fn fit(&self, setting: &Setting, aim: f64, ceiling: f64, mut stride: usize) -> Result<Option<Tried>> {
        let Some(mut best) = self.measure(setting)? else { return Ok(None) };
        let Some(target) = self.index_of(TARGET) else { return Ok(Some(best)) };
        let last = self.dials[target].steps.len() - 1;
        let mut latest = best.clone();
        // The highest step that holds, and the lowest that does not.
        let mut holding = None;
        let mut failing = None;
        loop {
            let step = latest.setting[target];
            if latest.worst <= aim {
                holding = Some(step);
            } else if latest.figures.cost < ceiling {
                failing = Some(step);
            } else {
                return Ok(Some(best));
            }
            let next = match (holding, failing) {
                (Some(low), Some(high)) => usize::midpoint(low, high),
                (Some(low), None) => (low + stride).min(last),
                _ => step.saturating_sub(stride),
            };
            if holding == Some(next) || failing == Some(next) {
                return Ok(Some(best));
            }
            stride *= 2;
            let Some(tried) = self.measure(&with(setting, target, next))? else { return Ok(Some(best)) };
            if tried.beats(&best, aim) {
                best = tried.clone();
            }
            latest = tried;
        }
    }

    /// The best first.
    fn fit_all(
        &self,
        settings: &[Setting],
        aim: f64,
        rival: Option<&Tried>,
        stride: usize,
    ) -> Result<Vec<Tried>> {
        let ceiling =
            rival.filter(|rival| rival.worst <= aim).map_or(f64::INFINITY, |rival| rival.figures.cost);
        let title = format!("searching, {} settings tried", self.all().len());
        let fitted =
            in_parallel(&title, settings, self.context, |setting| self.fit(setting, aim, ceiling, stride))?;
        let mut fitted: Vec<Tried> = fitted.into_iter().flatten().collect();
        sort(&mut fitted, aim);
        Ok(fitted)
    }

    /// Few pods that react quickly and many that hardly move can both be best among their neighbours.
    fn first_settings(&self) -> Vec<Setting> {
        let mut roomy = self.home();
        if let Some(max) = self.index_of(MAX) {
            roomy[max] = self.dials[max].steps.len() - 1;
        }
        let mut settings = vec![roomy.clone()];
        if let Some(min) = self.index_of(MIN) {
            let count = self.dials[min].steps.len();
            settings =
                (0..FIRST_MINIMUMS).map(|index| with(&roomy, min, index * count / FIRST_MINIMUMS)).collect();
        }
        if let Some(wait) = self.index_of(DOWN_WINDOW).or(self.index_of(DOWN_DELAY)) {
            let steps = &self.dials[wait].steps;
            let near =
                FIRST_WAITS.map(|time| steps.partition_point(|step| step.number < time).min(steps.len() - 1));
            settings =
                settings.iter().flat_map(|setting| near.map(|step| with(setting, wait, step))).collect();
        }
        settings.insert(0, self.home());
        settings
    }

    /// `known` is a good setting from an earlier search.
    pub fn cheapest(&self, aim: f64, known: Option<&Setting>) -> Result<Option<Tried>> {
        let firsts = known.map_or_else(|| self.first_settings(), |known| vec![known.clone()]);
        let mut ends = Vec::new();
        for start in self.fit_all(&firsts, aim, None, WIDE_STRIDE)?.into_iter().take(STARTS_KEPT) {
            ends.push(self.descend(start, aim)?);
        }
        sort(&mut ends, aim);
        ends.into_iter().next().map(|best| self.simplify(best, aim)).transpose()
    }

    fn descend(&self, mut best: Tried, aim: f64) -> Result<Tried> {
        let target = self.index_of(TARGET);
        for _ in 0..MOST_ROUNDS {
            let mut moves = Vec::new();
            for (index, dial) in self.dials.iter().enumerate().filter(|(index, _)| Some(*index) != target) {
                moves.extend(
                    dial.neighbours(best.setting[index])
                        .into_iter()
                        .map(|step| with(&best.setting, index, step)),
                );
            }
            let mut gains = self.fit_all(&moves, aim, Some(&best), 1)?;
            gains.retain(|tried| tried.beats(&best, aim));
            let Some(first) = gains.first() else { break };
            // Gains on different dials often add up.
            let mut together = first.setting.clone();
            let mut sums = Vec::new();
            for gain in &gains {
                let is_new = |&index: &usize| {
                    Some(index) != target
                        && together[index] == best.setting[index]
                        && gain.setting[index] != best.setting[index]
                };
                if let Some(index) = (0..self.dials.len()).find(is_new) {
                    together[index] = gain.setting[index];
                    sums.push(together.clone());
                }
            }
            let summed = self.fit_all(&sums, aim, Some(first), 1)?.into_iter().next();
            best = summed.filter(|summed| summed.beats(first, aim)).unwrap_or_else(|| first.clone());
        }
        Ok(best)
    }

    /// Puts back each dial that earns next to nothing.
    pub fn simplify(&self, mut best: Tried, aim: f64) -> Result<Tried> {
        let ceiling = best.figures.cost * (1.0 + NOT_WORTH_CHANGING);
        let worst = aim.max(best.worst);
        let is_as_good = |tried: &Tried| tried.worst <= worst && tried.figures.cost <= ceiling;
        for (index, dial) in self.dials.iter().enumerate().rev().filter(|(_, dial)| dial.name != MAX) {
            let setting = with(&best.setting, index, dial.home);
            let mut simpler = self.measure(&setting)?.filter(is_as_good);
            if simpler.is_none() && dial.name != TARGET {
                simpler = self.fit(&setting, worst, ceiling, 1)?.filter(is_as_good);
            }
            best = simpler.unwrap_or(best);
        }
        let Some(max) = self.index_of(MAX) else { return Ok(best) };
        // The lowest maximum that is never reached. One that is reached leaves nothing for a higher peak.
        let Dial { steps, home, .. } = &self.dials[max];
        for (index, step) in steps.iter().enumerate().skip(*home) {
            let has_room =
                |tried: &Tried| f64::from(tried.figures.most_pods) < step.number || index + 1 == steps.len();
            if let Some(roomy) =
                self.measure(&with(&best.setting, max, index))?.filter(is_as_good).filter(has_room)
            {
                return Ok(roomy);
            }
        }
        Ok(best)
    }

    /// The setting that misses least of those that cost up to `share` more and change no further dial. Missing less than
    /// `enough` is not paid for.
    pub fn with_margin(&self, cheapest: &Tried, share: f64, enough: f64) -> Result<Tried> {
        let ceiling = cheapest.figures.cost * (1.0 + share);
        let mut latest = cheapest.clone();
        while let Some(lower) = self.with_lower_target(&latest.setting, 1)? {
            if lower.figures.cost > ceiling || latest.worst <= enough || latest.worst == lower.worst {
                break;
            }
            latest = lower;
        }
        let home = self.home();
        let is_as_simple = |tried: &Tried| {
            (0..home.len()).all(|index| {
                tried.setting[index] == home[index]
                    || cheapest.setting[index] != home[index]
                    || self.dials[index].name == TARGET
            })
        };
        let mut all = self.all();
        let keeps_max =
            |tried: &Tried| self.index_of(MAX).is_none_or(|max| tried.setting[max] == cheapest.setting[max]);
        all.retain(|tried| tried.figures.cost <= ceiling && is_as_simple(tried) && keeps_max(tried));
        sort(&mut all, enough);
        Ok(all
            .into_iter()
            .next()
            .filter(|safest| safest.worst.max(enough) < cheapest.worst)
            .unwrap_or_else(|| cheapest.clone()))
    }

    /// Nothing if it cannot go lower.
    pub fn with_lower_target(&self, setting: &Setting, steps: usize) -> Result<Option<Tried>> {
        match self.index_of(TARGET).filter(|&target| setting[target] > 0) {
            Some(target) => self.measure(&with(setting, target, setting[target].saturating_sub(steps))),
            None => Ok(None),
        }
    }
}
