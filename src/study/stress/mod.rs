//! The search for the mildest spike that breaks a scenario's SLO. Spikes multiply the calibrated profile.
//!
//! With `slo.window` a spike is judged by the windows that it touches, and otherwise by the whole run.

mod spikes;

use std::ops::Range;

use serde::{Deserialize, Serialize};
use spikes::Spikes;
pub use spikes::{Edge, Ground};

use super::Simulator;
use super::archive::{Original, Times};
use super::simulator::in_parallel;
use crate::base::error::{Error, Result};
use crate::base::units::time_into_run;
use crate::experiment::{AnalysisOptions, Slo, Threshold};
use crate::live::Context;
use crate::load::model::{Model, Operator};
use crate::load::profile::{Profile, ProfileOptions};
use crate::record::folder::{BREAKING_LOAD, BREAKING_SCENARIO};
use crate::record::spell::{self, Spell};
use crate::record::window::{self, Window};
use crate::record::{Assumption, FORMAT, Facts, Folder, Summary};
use crate::scaling::elasticity::Search;

/// Heights are searched in tenths, until they are known to this share of themselves.
const STEPS: f64 = 10.0;
const RESOLUTION: f64 = 0.02;

/// `stress.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stress {
    pub format: u32,
    pub name: String,
    pub seed: u64,
    pub slo: Slo,
    /// Of the profile without any spike.
    pub base_violations_percent: f64,
    pub base_breaks: bool,
    /// With `slo.window`, the worst window at the time of the spike's top, but without the spike.
    pub base_window: Option<Window>,
    /// Why the profile itself breaks the SLO, if it does.
    pub base_cause: Option<Spell>,
    pub at_s: f64,
    pub plateau_s: f64,
    /// The load that the spike multiplies, and the busiest stretch of the same length.
    #[serde(default)]
    pub ground: Option<Ground>,
    pub frontier: Vec<Edge>,
    /// The lowest height that breaks, with the slowest rise and the fewest spikes among equals.
    pub mildest: Option<Edge>,
    /// The files of that load, or of the profile itself if it breaks the SLO already.
    pub model: Option<String>,
    pub scenario: Option<String>,
    pub warnings: Vec<String>,
    #[serde(default)]
    pub assumptions: Vec<Assumption>,
}

pub fn stress(base: &Simulator, folder: &Folder, context: &Context) -> Result<Stress> {
    let experiment = &base.plan.experiment;
    let spikes = Spikes::of(experiment, base.prepared.sent.duration())?;
    let is_replay = experiment.load.options.replay.is_some();
    experiment.keys.require("load.replay", !is_replay, "not be set: spikes need a profile")?;
    let mut trials = Trials { base, model: base.prepared.sent.traced()?, spikes, missed_anyway: Vec::new() };

    let calm = Edge::untried(trials.spikes.rises[0], None);
    let calm_facts = trials.run(&calm, 1.0, context)?;
    let without_spikes = Trial::of(&calm_facts, |window| trials.spikes.touch_at_top(window));
    trials.missed_anyway = missed_windows(&calm_facts);
    let shapes = if without_spikes.breaks { Vec::new() } else { trials.spikes.shapes() };
    let frontier = in_parallel("searching", &shapes, context, |shape| trials.edge(shape.clone(), context))?;
    let broken = frontier.iter().filter(|edge| edge.breaks.is_some());
    let mildest =
        broken.reduce(|best, next| if next.harshness() < best.harshness() { next } else { best }).cloned();

    let breaking = if without_spikes.breaks {
        Some((&calm, 1.0))
    } else {
        mildest.as_ref().and_then(|edge| Some((edge, edge.breaks?)))
    };
    if let Some((edge, height)) = breaking {
        trials.save(edge, height, folder)?;
    }
    let is_saved = breaking.is_some();
    let mut warnings = base.prepared.warnings.clone();
    if !without_spikes.breaks {
        warnings.extend(trials.warning_of_missed_windows(is_saved));
    }
    let deciding = mildest.as_ref().map_or(without_spikes.window, |edge| edge.worst_window);
    if experiment.slo.is_some_and(|slo| slo.window.is_some())
        && !deciding.is_some_and(|window| window.has_enough_requests())
    {
        warnings.push(
            "the windows at the spike hold few requests or none; lengthen `slo.window`, or move it with --at"
                .into(),
        );
    }
    Ok(Stress {
        format: FORMAT,
        name: experiment.name.clone(),
        seed: experiment.seed,
        slo: base.plan.slo().unwrap_or_default(),
        base_violations_percent: without_spikes.violations_percent,
        base_breaks: without_spikes.breaks,
        base_window: without_spikes.window,
        base_cause: without_spikes.cause,
        at_s: trials.spikes.at,
        plateau_s: trials.spikes.plateau,
        ground: Some(trials.spikes.ground(|time| base.prepared.sent.rate(time))),
        frontier,
        mildest,
        model: is_saved.then(|| BREAKING_LOAD.into()),
        scenario: is_saved.then(|| BREAKING_SCENARIO.into()),
        warnings,
        assumptions: base.plan.assumptions.clone(),
    })
}

/// The seconds that lie in a window that misses the SLO.
fn missed_windows(facts: &Facts) -> Vec<Range<u64>> {
    let has_full_window =
        window::worst(facts, |_| true).is_some_and(|worst| worst.window.has_enough_requests());
    let mut missed: Vec<Range<u64>> = Vec::new();
    window::each(facts, |window| {
        if window.met || (has_full_window && !window.has_enough_requests()) {
            return;
        }
        match missed.last_mut() {
            Some(last) if window.from_s <= last.end => last.end = window.to_s,
            _ => missed.push(window.from_s..window.to_s),
        }
    });
    missed
}

struct Trials<'a> {
    base: &'a Simulator,
    /// The calibrated profile.
    model: Model,
    spikes: Spikes,
    /// Where the profile misses the SLO without any spike, which is thus no spike's doing.
    missed_anyway: Vec<Range<u64>>,
}

struct Trial {
    /// Over the whole run.
    violations_percent: f64,
    window: Option<Window>,
    /// Whether the SLO was missed.
    breaks: bool,
    cause: Option<Spell>,
}

impl Trial {
    fn of(facts: &Facts, is_judged: impl Fn(&Window) -> bool) -> Self {
        let slo = Summary::of(facts).slo;
        let window = window::worst(facts, is_judged).map(|worst| worst.window);
        let breaks = match slo {
            Some(slo) if slo.window_s.is_none() => slo.met == Some(false),
            _ => window.is_some_and(|window| !window.met),
        };
        let seconds = window.map_or(0..u64::MAX, |window| window.from_s..window.to_s);
        Self {
            violations_percent: slo.and_then(|slo| slo.violations_percent).unwrap_or(0.0),
            window,
            breaks,
            cause: if breaks { spell::worst(facts, seconds) } else { None },
        }
    }
}

impl Trials<'_> {
    fn spiked(&self, shape: &Edge, height: f64) -> Model {
        if height == 1.0 {
            return self.model.clone();
        }
        Model::new(
            self.model.sequence().clone(),
            vec![(Operator::Mult, self.spikes.factor(shape, height).into())],
        )
    }

    fn run(&self, shape: &Edge, height: f64, context: &Context) -> Result<Facts> {
        let Simulator { plan, prepared } = self.base;
        let sent = Profile::of_model(self.spiked(shape, height));
        if prepared.mapping.is_none() {
            return Err(Error::input("the scenario has no capacity to stress"));
        }
        let simulator = Simulator { plan: plan.clone(), prepared: prepared.with_load(plan, &sent)? };
        simulator.facts(plan.experiment.seed, None, context)
    }

    /// The windows at the first spike's top always count. They have been seen to hold without it.
    fn is_judged(&self, shape: &Edge, window: &Window) -> bool {
        let next_missed = self.missed_anyway.partition_point(|missed| missed.end <= window.from_s);
        let is_clear = self.missed_anyway.get(next_missed).is_none_or(|missed| window.to_s <= missed.start);
        self.spikes.touch_at_top(window) || (is_clear && self.spikes.touch(shape, window))
    }

    fn warning_of_missed_windows(&self, is_saved: bool) -> Option<String> {
        let (first, others) = self.missed_anyway.split_first()?;
        let mut text = format!(
            "without any added spike, windows between {} and {} already miss the SLO",
            time_into_run(first.start),
            time_into_run(first.end)
        );
        if let Some(last) = others.last() {
            text += &format!(", and others up to {}", time_into_run(last.end));
        }
        text += ". The search leaves those times out; `loadtide run` explains them";
        if is_saved {
            text += &format!(", and {BREAKING_SCENARIO} fails on them too");
        }
        Some(text)
    }

    /// Doubles the height until the SLO breaks, and then bisects.
    fn edge(&self, mut edge: Edge, context: &Context) -> Result<Edge> {
        let ceiling = (self.spikes.max_height * STEPS) as u64;
        let search =
            Search::new(2 * STEPS as u64, ceiling).above(STEPS as u64).with_resolution(1, RESOLUTION);
        search.run(|steps| {
            let height = steps as f64 / STEPS;
            let facts = self.run(&edge, height, context)?;
            let trial = Trial::of(&facts, |window| self.is_judged(&edge, window));
            if trial.breaks {
                edge.breaks = Some(height);
                edge.violations_percent = Some(trial.violations_percent);
                edge.worst_window = trial.window;
                edge.cause = trial.cause;
            } else {
                edge.holds = height;
            }
            Ok::<_, Error>(!trial.breaks)
        })?;
        Ok(edge)
    }

    /// The model, and a scenario that sends it as it is and fails for as long as it breaks the SLO.
    fn save(&self, shape: &Edge, height: f64, folder: &Folder) -> Result<()> {
        let Simulator { plan, prepared } = self.base;
        let mut experiment = plan.settled(plan.experiment.seed);
        let with =
            if height > 1.0 { format!(" with a spike of {}", shape.describe(height)) } else { String::new() };
        let description = format!("The calibrated load of {}{with}, which breaks its SLO.", experiment.name);
        folder.write_model(BREAKING_LOAD, &self.spiked(shape, height).described(description))?;

        experiment.name += "-breaking-load";
        experiment.load.options.profile = Some(BREAKING_LOAD.into());
        experiment.load.options.rate = None;
        experiment.load.shaping = ProfileOptions::default();
        experiment.calibration = None;
        experiment.analysis = AnalysisOptions::default();
        experiment.analysis.fix_capacities(prepared.capacities());
        let slo = plan.slo().unwrap_or_default();
        let allowed = Slo::allowed_percent(slo.percent);
        let metric = if slo.window.is_some() { "worst_window_violations" } else { "slo_violations" };
        experiment.thresholds = vec![Threshold::new(metric, &format!("<= {allowed}"))?];
        let original = Original { times: Times::Beside, ..plan.original() };
        plan.archive.store(&experiment, original, folder, BREAKING_SCENARIO)
    }
}
