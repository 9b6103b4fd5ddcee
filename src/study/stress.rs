//! The search for the mildest spike that breaks a scenario's SLO. Spikes multiply the calibrated profile.

use serde::{Deserialize, Serialize};

use super::Simulator;
use super::archive::Original;
use super::prepared::Prepared;
use super::simulator::in_parallel;
use crate::base::error::{Error, Result};
use crate::base::units::{Seconds, readable, readable_duration};
use crate::experiment::{AnalysisOptions, Experiment, Slo, Threshold};
use crate::live::Context;
use crate::load::model::{Container, Function, Model, Operator, Sequence, TrendShape};
use crate::load::profile::{Profile, ProfileOptions};
use crate::record::folder::{BREAKING_LOAD, BREAKING_SCENARIO};
use crate::record::{FORMAT, Folder};
use crate::scaling::elasticity::{Calibration, Search};

/// Heights are searched in tenths, until they are known to this share of themselves.
const STEPS: f64 = 10.0;
const RESOLUTION: f64 = 0.02;
const MAX_SPIKES: f64 = 10_000.0;
const USUAL_MAX_HEIGHT: f64 = 20.0;
/// The usual times, as shares of the run. The rises are for the usual `at`, and follow it if it is set.
const USUAL_AT: f64 = 0.4;
const USUAL_PLATEAU: f64 = 0.1;
const USUAL_EVERY: f64 = 0.25;
const USUAL_RISES: [f64; 5] = [0.3, 0.15, 0.07, 0.03, 0.01];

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
    pub at_s: f64,
    pub plateau_s: f64,
    pub frontier: Vec<Edge>,
    /// The lowest height that breaks, with the slowest rise and the fewest spikes among equals.
    pub mildest: Option<Edge>,
    /// The files of that load, or of the profile itself if it breaks the SLO already.
    pub model: Option<String>,
    pub scenario: Option<String>,
    pub warnings: Vec<String>,
}

/// Where the SLO gives way for one shape of spike.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Edge {
    pub rise_s: f64,
    /// From one spike to the next. Nothing for a single one.
    pub every_s: Option<f64>,
    pub holds: f64,
    /// Nothing if even the highest spike held.
    pub breaks: Option<f64>,
    pub violations_percent: Option<f64>,
}

impl Edge {
    fn untried(rise_s: f64, every_s: Option<f64>) -> Self {
        Self { rise_s, every_s, holds: 1.0, breaks: None, violations_percent: None }
    }

    /// A higher spike is harsher, then a quicker one, and then one that comes more often.
    fn harshness(&self) -> (f64, f64, f64) {
        (self.breaks.unwrap_or(f64::MAX), -self.rise_s, -self.every_s.unwrap_or(f64::MAX))
    }

    /// Such as `3x over 40 s, every 5 min`.
    pub fn describe(&self, height: f64) -> String {
        let every =
            self.every_s.map(|every| format!(", every {}", readable_duration(every))).unwrap_or_default();
        format!("{}x over {}{every}", readable(height), readable_duration(self.rise_s))
    }
}

/// The spikes to try, in seconds.
struct Spikes {
    /// Of the whole run.
    duration: f64,
    at: f64,
    plateau: f64,
    /// Slowest first.
    rises: Vec<f64>,
    spacings: Vec<f64>,
    max_height: f64,
}

/// Two significant digits.
fn rounded(seconds: f64) -> f64 {
    format!("{seconds:.1e}").parse().unwrap_or(seconds)
}

impl Spikes {
    fn of(experiment: &Experiment, duration: f64) -> Result<Self> {
        let options = &experiment.stress;
        let of_run = |share: f64| rounded(duration * share);
        let in_seconds = |times: &Vec<Seconds>| times.iter().map(|time| time.0).collect::<Vec<f64>>();
        let at = options.at.map_or(of_run(USUAL_AT), |time| time.0);
        let usual_rises = USUAL_RISES.map(|share| of_run(share * at / (USUAL_AT * duration)));
        let mut rises = options.rises.as_ref().map_or(usual_rises.to_vec(), in_seconds);
        rises.sort_by(|a, b| b.total_cmp(a));
        let spikes = Self {
            duration,
            at,
            plateau: options.plateau.map_or(of_run(USUAL_PLATEAU), |time| time.0),
            rises,
            spacings: options.every.as_ref().map_or(vec![of_run(USUAL_EVERY)], in_seconds),
            max_height: options.max_height.unwrap_or(USUAL_MAX_HEIGHT),
        };

        let table = experiment.key("stress");
        table.require("at", at > 0.0 && at < duration, "lie within the run")?;
        let rises_fit = !spikes.rises.is_empty() && spikes.rises.iter().all(|&rise| rise > 0.0 && rise <= at);
        table.require("rises", rises_fit, "each be above 0 and at most `at`")?;
        let has_room = |&every: &f64| {
            duration / every <= MAX_SPIKES && spikes.rises.iter().any(|&rise| spikes.fits(rise, every))
        };
        let spacings_fit = options.every.is_none() || spikes.spacings.iter().all(has_room);
        table.require("every", spacings_fit, "each leave room for a rise, the plateau and the fall")?;
        Ok(spikes)
    }

    fn fall(&self) -> f64 {
        self.plateau / 2.0
    }

    fn fits(&self, rise: f64, every: f64) -> bool {
        rise + 1.5 * self.plateau <= every
    }

    /// Each rise as a single spike, and then repeated at each spacing into which it fits.
    fn shapes(&self) -> Vec<Edge> {
        let mut shapes: Vec<Edge> = self.rises.iter().map(|&rise| Edge::untried(rise, None)).collect();
        for &every in &self.spacings {
            let fitting = self.rises.iter().filter(|&&rise| self.fits(rise, every));
            shapes.extend(fitting.map(|&rise| Edge::untried(rise, Some(every))));
        }
        shapes
    }

    /// The factor on the load over time.
    fn factor(&self, shape: &Edge, height: f64) -> Sequence {
        let wait = self.at - shape.rise_s;
        let count = shape.every_s.map_or(1, |every| ((self.duration - wait) / every).ceil() as usize);
        let pause = shape.every_s.map_or(0.0, |every| every - shape.rise_s - self.plateau - self.fall());
        let mut containers = Vec::new();
        if wait > 0.0 {
            containers.push(Container::empty("wait", wait));
        }
        for _ in 0..count {
            containers.push(Container::new(
                "rise",
                shape.rise_s,
                Function::trend(TrendShape::Linear, 1.0, height),
            ));
            containers.push(Container::new("plateau", self.plateau, Function::constant(height)));
            containers.push(Container::new(
                "fall",
                self.fall(),
                Function::trend(TrendShape::Linear, height, 1.0),
            ));
            if pause > 1e-9 {
                containers.push(Container::empty("pause", pause));
            }
        }
        Sequence::once("spikes", containers)
    }
}

pub fn stress(base: &Simulator, folder: &Folder, context: &Context) -> Result<Stress> {
    let experiment = &base.plan.experiment;
    let spikes = Spikes::of(experiment, base.prepared.sent.duration())?;
    let is_replay = experiment.load.options.replay.is_some();
    experiment.keys.require("load.replay", !is_replay, "not be set: spikes need a profile")?;
    let trials = Trials { base, model: base.prepared.sent.traced()?, spikes };

    let calm = Edge::untried(trials.spikes.rises[0], None);
    let without_spikes = trials.run(&calm, 1.0, context)?;
    let shapes = if without_spikes.breaks { Vec::new() } else { trials.spikes.shapes() };
    let frontier = in_parallel("searching", &shapes, context, |shape| trials.edge(*shape, context))?;
    let broken = frontier.iter().filter(|edge| edge.breaks.is_some()).copied();
    let mildest = broken.reduce(|best, next| if next.harshness() < best.harshness() { next } else { best });

    let breaking = if without_spikes.breaks {
        Some((calm, 1.0))
    } else {
        mildest.and_then(|edge| Some((edge, edge.breaks?)))
    };
    if let Some((edge, height)) = breaking {
        trials.save(&edge, height, folder)?;
    }
    Ok(Stress {
        format: FORMAT,
        name: experiment.name.clone(),
        seed: experiment.seed,
        slo: base.plan.slo().unwrap_or_default(),
        base_violations_percent: without_spikes.violations_percent,
        base_breaks: without_spikes.breaks,
        at_s: trials.spikes.at,
        plateau_s: trials.spikes.plateau,
        frontier,
        mildest,
        model: breaking.map(|_| BREAKING_LOAD.into()),
        scenario: breaking.map(|_| BREAKING_SCENARIO.into()),
        warnings: base.prepared.warnings.clone(),
    })
}

struct Trials<'a> {
    base: &'a Simulator,
    /// The calibrated profile.
    model: Model,
    spikes: Spikes,
}

struct Trial {
    violations_percent: f64,
    /// Whether the SLO was missed.
    breaks: bool,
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

    fn run(&self, shape: &Edge, height: f64, context: &Context) -> Result<Trial> {
        let Simulator { plan, prepared } = self.base;
        let sent = Profile::of_model(self.spiked(shape, height));
        let mapping = prepared
            .mapping
            .as_ref()
            .ok_or_else(|| Error::input("the scenario has no capacity to stress"))?;
        let demand = Calibration::new(&sent, mapping, None, None, &mut Vec::new())?.demand;
        let simulator =
            Simulator { plan: plan.clone(), prepared: Prepared { sent, demand, ..prepared.clone() } };
        let slo = simulator.run(plan.experiment.seed, None, context)?.slo;
        Ok(Trial {
            violations_percent: slo.and_then(|slo| slo.violations_percent).unwrap_or(0.0),
            breaks: slo.is_some_and(|slo| slo.met == Some(false)),
        })
    }

    /// Doubles the height until the SLO breaks, and then bisects.
    fn edge(&self, mut edge: Edge, context: &Context) -> Result<Edge> {
        let ceiling = (self.spikes.max_height * STEPS) as u64;
        let search =
            Search::new(2 * STEPS as u64, ceiling).above(STEPS as u64).with_resolution(1, RESOLUTION);
        search.run(|steps| {
            let height = steps as f64 / STEPS;
            let trial = self.run(&edge, height, context)?;
            if trial.breaks {
                edge.breaks = Some(height);
                edge.violations_percent = Some(trial.violations_percent);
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
        let allowed = rounded_percent(100.0 - plan.slo().unwrap_or_default().percent);
        experiment.thresholds = vec![Threshold::new("slo_violations", &format!("<= {allowed}"))?];
        plan.archive.store(&experiment, Original::Beside, folder, BREAKING_SCENARIO)
    }
}

/// 100 − 99.9 is not quite 0.1.
fn rounded_percent(percent: f64) -> f64 {
    (percent * 1e9).round() / 1e9
}
