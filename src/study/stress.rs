//! The search for the mildest spike that breaks a scenario's SLO. Spikes multiply the calibrated profile.

use serde::{Deserialize, Serialize};

use super::run::Prepared;
use super::scenario::{AnalysisKeys, LoadKeys, StressKeys};
use super::simulator::in_parallel;
use super::{Context, Simulator};
use crate::base::error::{Error, Result};
use crate::base::units::{Seconds, readable, readable_duration};
use crate::load::model::{Container, Function, Model, Operator, Sequence, TrendShape};
use crate::load::profile::{Profile, ProfileOptions};
use crate::record::folder::{BREAKING_LOAD, BREAKING_SCENARIO};
use crate::record::{FORMAT, Folder, Slo, Threshold};
use crate::scaling::elasticity::Calibration;

/// Heights are searched in tenths.
const STEPS: f64 = 10.0;
const MAX_SPIKES: f64 = 10_000.0;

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
    /// Such as `3x over 40 s, every 5 min`.
    pub fn describe(&self, height: f64) -> String {
        let every =
            self.every_s.map(|every| format!(", every {}", readable_duration(every))).unwrap_or_default();
        format!("{}x over {}{every}", readable(height), readable_duration(self.rise_s))
    }
}

struct Search<'a> {
    base: &'a Simulator,
    /// The calibrated profile.
    model: Model,
    duration: f64,
    at: f64,
    plateau: f64,
}

/// Two significant digits.
fn rounded(seconds: f64) -> f64 {
    format!("{seconds:.1e}").parse().unwrap_or(seconds)
}

pub fn stress(base: &Simulator, keys: &StressKeys, folder: &Folder, context: &Context) -> Result<Stress> {
    let (scenario, duration) = (&base.plan.scenario, base.prepared.sent.duration());
    let or_share =
        |given: Option<Seconds>, share: f64| given.map_or(rounded(duration * share), |time| time.0);
    let (at, plateau, highest) =
        (or_share(keys.at, 0.4), or_share(keys.plateau, 0.1), keys.max_height.unwrap_or(20.0));
    let listed = |given: &Option<Vec<Seconds>>, shares: &[f64]| match given {
        Some(times) => times.iter().map(|time| time.0).collect::<Vec<f64>>(),
        None => shares.iter().map(|&share| or_share(None, share)).collect(),
    };
    let mut rises =
        listed(&keys.rises, &[0.3, 0.15, 0.07, 0.03, 0.01].map(|share| share * at / (0.4 * duration)));
    rises.sort_by(|a, b| b.total_cmp(a));
    let spacings = listed(&keys.every, &[0.25]);
    let fits = |rise: f64, every: f64| rise + 1.5 * plateau <= every;
    scenario.require(
        "stress.",
        &[
            ("at", at > 0.0 && at < duration, "lie within the run"),
            ("plateau", plateau > 0.0, "be above 0"),
            ("max_height", (1.1..=1e3).contains(&highest), "lie between 1.1 and 1,000"),
            (
                "rises",
                !rises.is_empty() && rises.iter().all(|&rise| rise > 0.0 && rise <= at),
                "each be above 0 and at most `at`",
            ),
            (
                "every",
                keys.every.is_none()
                    || spacings.iter().all(|&every| {
                        duration / every <= MAX_SPIKES && rises.iter().any(|&rise| fits(rise, every))
                    }),
                "each leave room for a rise, the plateau and the fall",
            ),
        ],
    )?;
    scenario.require(
        "load.",
        &[("replay", scenario.load.replay.is_none(), "not be set: spikes need a profile")],
    )?;
    let search = Search { base, model: base.prepared.sent.traced()?, duration, at, plateau };
    let calm = Edge { rise_s: rises[0], every_s: None, holds: 1.0, breaks: None, violations_percent: None };
    let (base_violations_percent, base_breaks) = search.trial(&calm, 1.0, context)?;
    let spacings = std::iter::once(None).chain(spacings.into_iter().map(Some));
    let shapes = spacings.flat_map(|every_s| {
        rises
            .iter()
            .filter(move |&&rise| every_s.is_none_or(|every| fits(rise, every)))
            .map(move |&rise_s| Edge { rise_s, every_s, ..calm })
    });
    let shapes: Vec<Edge> = shapes.filter(|_| !base_breaks).collect();
    let frontier = in_parallel("searching", &shapes, context, |shape| search.edge(*shape, highest, context))?;
    let order =
        |edge: &Edge| (edge.breaks.unwrap_or(f64::MAX), -edge.rise_s, -edge.every_s.unwrap_or(f64::MAX));
    let mildest = frontier
        .iter()
        .filter(|edge| edge.breaks.is_some())
        .copied()
        .reduce(|best, next| if order(&next) < order(&best) { next } else { best });
    let breaking = mildest.and_then(|edge| Some((edge, edge.breaks?))).or(base_breaks.then_some((calm, 1.0)));
    breaking.iter().try_for_each(|(edge, height)| search.save(edge, *height, folder))?;
    Ok(Stress {
        format: FORMAT,
        name: scenario.name.clone(),
        seed: scenario.seed,
        slo: base.plan.slo().unwrap_or_default(),
        base_violations_percent,
        base_breaks,
        at_s: at,
        plateau_s: plateau,
        frontier,
        mildest,
        model: breaking.map(|_| BREAKING_LOAD.into()),
        scenario: breaking.map(|_| BREAKING_SCENARIO.into()),
        warnings: base.prepared.warnings.clone(),
    })
}

impl Search<'_> {
    fn spiked(&self, shape: &Edge, height: f64) -> Model {
        if height == 1.0 {
            return self.model.clone();
        }
        let (fall, wait) = (self.plateau / 2.0, self.at - shape.rise_s);
        let pause = shape
            .every_s
            .map(|every| every - shape.rise_s - self.plateau - fall)
            .filter(|&pause| pause > 1e-9);
        let mut containers: Vec<Container> =
            (wait > 0.0).then(|| Container::empty("wait", wait)).into_iter().collect();
        for _ in 0..shape.every_s.map_or(1, |every| ((self.duration - wait) / every).ceil() as usize) {
            containers.push(Container::new(
                "rise",
                shape.rise_s,
                Function::trend(TrendShape::Linear, 1.0, height),
            ));
            containers.push(Container::new("plateau", self.plateau, Function::constant(height)));
            containers.push(Container::new("fall", fall, Function::trend(TrendShape::Linear, height, 1.0)));
            containers.extend(pause.map(|pause| Container::empty("pause", pause)));
        }
        Model::new(
            self.model.sequence().clone(),
            vec![(Operator::Mult, Sequence::once("spikes", containers).into())],
        )
    }

    /// The percentage of violations, and whether that breaks the SLO.
    fn trial(&self, shape: &Edge, height: f64, context: &Context) -> Result<(f64, bool)> {
        let (plan, sent) = (&self.base.plan, Profile::of_model(self.spiked(shape, height)));
        let mapping = self
            .base
            .prepared
            .mapping
            .as_ref()
            .ok_or_else(|| Error::input("the scenario has no capacity to stress"))?;
        let demand = Calibration::new(&sent, mapping, None, None, &mut Vec::new())?.demand;
        let simulator = Simulator {
            plan: plan.clone(),
            prepared: Prepared { sent, demand, ..self.base.prepared.clone() },
        };
        let slo = simulator.run(plan.scenario.seed, None, context)?.slo;
        Ok((
            slo.and_then(|slo| slo.violations_percent).unwrap_or(0.0),
            slo.is_some_and(|slo| slo.met == Some(false)),
        ))
    }

    /// Doubles the height until the SLO breaks, and then bisects.
    fn edge(&self, mut edge: Edge, highest: f64, context: &Context) -> Result<Edge> {
        let ceiling = (highest * STEPS) as u64;
        let search = crate::scaling::elasticity::Search::new(2 * STEPS as u64, ceiling)
            .above(STEPS as u64)
            .with_resolution(1, 0.02);
        search.run(|steps| {
            let height = steps as f64 / STEPS;
            let (violations, breaks) = self.trial(&edge, height, context)?;
            if breaks {
                (edge.breaks, edge.violations_percent) = (Some(height), Some(violations))
            } else {
                edge.holds = height
            }
            Ok::<_, Error>(!breaks)
        })?;
        Ok(edge)
    }

    /// The model, and a scenario that sends it as it is and fails for as long as it breaks the SLO.
    fn save(&self, shape: &Edge, height: f64, folder: &Folder) -> Result<()> {
        let (plan, mut scenario) = (&self.base.plan, self.base.plan.scenario.clone());
        let with =
            if height > 1.0 { format!(" with a spike of {}", shape.describe(height)) } else { String::new() };
        let model = self
            .spiked(shape, height)
            .described(format!("The calibrated load of {}{with}, which breaks its SLO.", scenario.name));
        folder.write_model(BREAKING_LOAD, &model)?;
        let (slo, capacities) = (
            plan.slo().unwrap_or_default(),
            self.base.prepared.mapping.as_ref().map(|mapping| mapping.capacities().to_vec()),
        );
        scenario.name += "-breaking-load";
        scenario.load = LoadKeys { profile: Some(BREAKING_LOAD.into()), rate: None, ..scenario.load };
        (scenario.shaping, scenario.calibration) = (ProfileOptions::default(), None);
        scenario.analysis = AnalysisKeys { capacities, ..AnalysisKeys::default() };
        scenario.service.max_units = Some(plan.max_units);
        scenario.thresholds =
            vec![Threshold::new("slo_violations", &format!("<= {}", rounded_percent(100.0 - slo.percent)))?];
        scenario.store(folder, super::scenario::Original::Beside, BREAKING_SCENARIO)
    }
}

/// 100 − 99.9 is not quite 0.1.
fn rounded_percent(percent: f64) -> f64 {
    (percent * 1e9).round() / 1e9
}
