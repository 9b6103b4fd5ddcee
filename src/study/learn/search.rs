//! Finds what only a replay can tell: the value with which the simulated pods follow the recorded ones best.

use super::finding::{CONFIDENCE, Finding, LAG, LEAST, SCRAPE, STARTUP, find, put};
use super::replay::{Model, Replayer};
use crate::base::error::Result;
use crate::base::numeric::{mean, student_reach, variance};
use crate::study::simulator::in_parallel;

/// The seconds that are tried.
const LAGS: [f64; 8] = [0.0, 8.0, 15.0, 30.0, 45.0, 60.0, 90.0, 120.0];
const STARTUPS: [f64; 11] = [1.0, 2.0, 5.0, 10.0, 20.0, 30.0, 45.0, 60.0, 90.0, 150.0, 300.0];
/// Half of the ranges that people give a rate: 10, 5, 2 and 1 minutes.
const TRAILS: [f64; 4] = [300.0, 150.0, 60.0, 30.0];
/// An autoscaler rounds up and scales down late, so pods run below its target more often than above it.
const COARSE_FACTORS: [f64; 8] = [0.8, 0.9, 1.0, 1.12, 1.25, 1.4, 1.65, 2.0];
const FINE_FACTORS: [f64; 5] = [0.94, 0.97, 1.0, 1.03, 1.06];
/// A delay is told if the values that suit the history span no more than this, or than the value itself.
const WIDEST_SPAN_S: f64 = 45.0;
/// Two candidates are compared on each of this many parts of a stretch, since neighbouring rows err alike.
const PARTS: usize = 20;
/// A stretch in which the size changed less often says nothing.
const LEAST_CHANGES: f64 = 4.0;

/// The candidate that replays the history best, and the lowest and highest that do not do so clearly worse.
struct Best {
    value: f64,
    low: f64,
    high: f64,
}

impl Best {
    fn as_delay(&self, key: &'static str) -> Option<Finding> {
        let low = self.low.max(0.0);
        let high = self.high.max(LAGS[1] / 2.0);
        let value = self.value.max(0.0);
        let finding = Finding::measured(key, value, "it replays the history best of all that were tried");
        (high - low <= WIDEST_SPAN_S.max(value)).then(|| finding.between(low, high))
    }
}

/// Each search simulates about `most_requests`.
pub struct Search<'a> {
    pub replayer: &'a Replayer<'a>,
    pub most_requests: f64,
}

fn with(model: &Model, key: &'static str, value: f64) -> Model {
    let mut trial = model.clone();
    put(&mut trial.values, Finding::measured(key, value, ""));
    trial
}

impl Search<'_> {
    pub fn startup(&self, model: &mut Model) -> Result<()> {
        let best = self.best(STARTUP, &STARTUPS, |seconds| with(model, STARTUP, seconds))?;
        if let Some(mut startup) = best.and_then(|best| best.as_delay(STARTUP)) {
            startup.basis += ", and it makes up for any error in the lag";
            put(&mut model.values, startup);
        }
        Ok(())
    }

    /// Less than no lag is tried too. Half a scrape less means that readings are always fresh. Still less means that the
    /// pods come before their load, which shows that the recorded rates trail.
    pub fn lag(&self, model: &mut Model) -> Result<()> {
        let usual = find(&model.values, LAG).map_or(0.0, |lag| lag.value);
        let scrape = find(&model.values, SCRAPE).filter(|scrape| !scrape.is_stated());
        let fresh = scrape.map_or(0.0, |scrape| -scrape.value / 2.0);
        let trails = TRAILS.iter().filter(|_| self.replayer.history.may_trail);
        let mut candidates: Vec<f64> = trails.map(|trail| usual - trail).chain([fresh]).chain(LAGS).collect();
        candidates.dedup();
        let trial = |lag: f64| {
            if lag < fresh {
                return Model { trail_s: usual - lag, ..model.clone() };
            }
            let mut trial = with(model, LAG, lag.max(0.0));
            trial.values.retain(|found| lag >= 0.0 || found.key != SCRAPE);
            trial
        };
        let Some(best) = self.best(LAG, &candidates, trial)? else { return Ok(()) };
        // The traffic is moved only if no lag suits it where it is.
        if best.value < fresh && best.high < 0.0 {
            *model = trial(best.value);
        } else if let Some(lag) = best.as_delay(LAG) {
            if best.value < 0.0 {
                *model = trial(fresh);
            }
            put(&mut model.values, lag);
        }
        Ok(())
    }

    /// Makes a guess suit the recorded sizes, first roughly and then finely. It remains a guess.
    pub fn improve(&self, model: &mut Model, key: &'static str, most: f64) -> Result<()> {
        for factors in [&COARSE_FACTORS[..], &FINE_FACTORS] {
            let Some(guess) = find(&model.values, key).cloned() else { break };
            let candidates: Vec<f64> =
                factors.iter().map(|factor| (factor * guess.value).clamp(LEAST, most)).collect();
            let Some(best) = self.best(key, &candidates, |value| with(model, key, value))? else { break };
            put(&mut model.values, Finding::guess(key, best.value, guess.basis));
        }
        Ok(())
    }

    /// The candidates rise. Nothing if the size changed too seldom.
    fn best(
        &self,
        what: &str,
        candidates: &[f64],
        trial: impl Fn(f64) -> Model + Sync,
    ) -> Result<Option<Best>> {
        let Replayer { history, context, .. } = self.replayer;
        let allowance = self.most_requests / candidates.len() as f64;
        let rows = history.liveliest(allowance);
        if history.changes()[rows.clone()].iter().sum::<f64>() < LEAST_CHANGES || rows.len() < PARTS {
            return Ok(None);
        }
        let seeds = history.seeds(&rows, allowance);
        let by_part = in_parallel(&format!("fitting {what}"), candidates, context, |&value| {
            let replay = self.replayer.replay(&trial(value), &rows)?;
            let mut parts = [0.0; PARTS];
            for &seed in seeds {
                let errors = replay.errors(&replay.sizes(seed)?);
                for (index, error) in errors.iter().enumerate() {
                    parts[index * PARTS / errors.len()] += error.abs();
                }
            }
            Ok(parts)
        })?;
        // Of equals, the nearest to 0 wins.
        let rank = |index: usize| (mean(&by_part[index]).to_bits(), candidates[index].abs().to_bits());
        let best = (0..candidates.len()).min_by_key(|&index| rank(index)).unwrap_or(0);
        // Student's test of paired differences.
        let suits = |index: &usize| {
            let worse: Vec<f64> =
                by_part[*index].iter().zip(by_part[best]).map(|(own, best)| own - best).collect();
            let freedom = PARTS as f64 - 1.0;
            mean(&worse) <= student_reach(CONFIDENCE, freedom) * (variance(&worse) / freedom).sqrt()
        };
        let first = (0..candidates.len()).find(suits).unwrap_or(best);
        let last = (0..candidates.len()).rfind(suits).unwrap_or(best);
        // The truth may lie up to halfway to the next candidate that was tried.
        let halfway = |index: usize, other: usize| (candidates[index] + candidates[other]) / 2.0;
        Ok(Some(Best {
            value: candidates[best],
            low: halfway(first, first.saturating_sub(1)),
            high: if last + 1 < candidates.len() { halfway(last, last + 1) } else { f64::INFINITY },
        }))
    }
}
