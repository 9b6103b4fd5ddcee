//! Several policies, settings or stored runs side by side, on the same demand and the same seeds.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::baseline::{Baseline, check_slo, default_metrics, different_load, same_load};
use super::outputs::Outputs;
use super::run::{Prepared, profile_id, rig};
use super::simulator::in_parallel;
pub use super::statistics::Estimate;
use super::{Context, Destination, Plan, Simulator};
use crate::base::error::{Error, Result};
use crate::record::folder::{OF_A_COMPARISON, SUMMARY, VARIANTS};
use crate::record::summary::BaselineVerdict;
use crate::record::{FORMAT, Folder, METRICS, Mode, Summary};
use crate::scaling::elasticity::{Elasticity, Mapping, elastic_speedup, weighted_speedup};
use crate::sim::ServiceSpec;

pub enum Entrant {
    Scenario(Box<Plan>),
    Stored(Box<Baseline>),
}

impl Entrant {
    pub fn plan(&self) -> Option<&Plan> {
        if let Self::Scenario(plan) = self { Some(plan) } else { None }
    }

    fn slo_ms(&self) -> Option<f64> {
        match self {
            Self::Scenario(plan) => plan.slo_ms(),
            Self::Stored(stored) => stored.slo_ms(),
        }
    }
}

/// `comparison.json`. The first variant is the one that the others are set against.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Comparison {
    pub format: u32,
    pub valid: bool,
    /// Some variant is worse than a stored baseline.
    pub regressed: bool,
    /// The metrics on which the variants were ranked.
    pub ranked_by: Vec<String>,
    pub variants: Vec<Variant>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Variant {
    pub name: String,
    pub mode: Mode,
    pub seeds: Vec<u64>,
    /// The run folder of its first seed, relative to the comparison's unless it was stored before.
    pub folder: String,
    pub problems: Vec<String>,
    pub warnings: Vec<String>,
    pub metrics: BTreeMap<String, Estimate>,
    /// Its value less the first variant's. Only where both ran on the same seeds is there a margin.
    pub differences: BTreeMap<String, Estimate>,
    pub elastic_speedup: Option<f64>,
    /// The metric whose 0 leaves the elastic speedup undefined.
    pub speedup_undefined_by: Option<String>,
    pub weighted_speedup: Option<f64>,
    /// The share of its contests that it won: one against each other variant on each ranked metric.
    pub wins_percent: f64,
    pub rank: usize,
    pub baseline: Option<BaselineVerdict>,
}

struct Column {
    name: String,
    folder: String,
    /// Nothing for a stored run.
    planned: Option<(Simulator, Folder)>,
    runs: Vec<Summary>,
}

/// With `judges`, the first entrant is a stored baseline that the others must not be worse than.
pub fn compare(
    entrants: Vec<(String, Entrant)>,
    seeds: &[u64],
    judges: bool,
    folder: &Folder,
    context: &Context,
) -> Result<Comparison> {
    let baseline = match entrants.first() {
        Some((_, Entrant::Stored(baseline))) if judges => Some(baseline),
        _ => None,
    };
    let terms = entrants.iter().map(|(_, entrant)| {
        baseline.zip(entrant.plan()).map_or(Ok(None), |(baseline, plan)| baseline.check_terms(plan))
    });
    let repriced = terms.collect::<Result<Vec<_>>>()?;
    let mut columns = prepare(&entrants, folder, context)?;
    // Seed by seed, so that a live system's drift touches every variant alike.
    let turns = seeds.iter().flat_map(|&seed| {
        columns
            .iter()
            .enumerate()
            .filter_map(move |(index, column)| Some((index, seed, column.planned.as_ref()?)))
    });
    let (live, simulated): (Vec<_>, Vec<_>) = turns.partition(|turn| turn.2.0.plan.mode == Mode::Live);
    let play = |&(index, seed, (simulator, own)): &(usize, u64, &(Simulator, Folder))| {
        let (Simulator { plan, prepared }, kept) = (simulator, (seed == seeds[0]).then(|| own.clone()));
        let summary = if plan.mode == Mode::Simulated {
            simulator.run(seed, kept.clone(), context)?
        } else {
            context.progress.note(&format!("running {} with seed {seed}", columns[index].name));
            let destination = Destination { folder: kept.clone(), ..Destination::default() };
            Summary::of(&prepared.measure(
                plan,
                seed,
                rig(plan, None, None, context)?.as_mut(),
                destination,
                Outputs::default(),
                context,
            )?)
        };
        kept.iter().try_for_each(|folder| folder.write_json(SUMMARY, &summary))?;
        context.stop.check().map(|()| (index, summary))
    };
    let mut results = in_parallel("simulating", &simulated, context, play)?;
    results.extend(live.iter().map(play).collect::<Result<Vec<_>>>()?);
    results.into_iter().for_each(|(index, summary)| columns[index].runs.push(summary));

    let mut comparison = tabulate(&columns);
    comparison.variants.iter_mut().zip(repriced).for_each(|(variant, text)| variant.warnings.extend(text));
    if let Some(baseline) = baseline {
        for ((variant, column), (_, entrant)) in
            comparison.variants.iter_mut().zip(&columns).zip(&entrants).skip(1)
        {
            let (repeat, keys) = match (entrant, &column.planned) {
                (Entrant::Stored(stored), _) => (stored.simulator(context)?, Default::default()),
                (Entrant::Scenario(plan), planned) => (
                    planned.clone().map(|planned| planned.0).filter(|_| plan.mode == Mode::Simulated),
                    plan.scenario.regression.clone(),
                ),
            };
            let verdict =
                baseline.judge(&column.runs[0], repeat.as_ref(), &keys, &mut variant.warnings, context)?;
            comparison.regressed |= verdict.regressed;
            variant.baseline = Some(verdict);
        }
    }
    Ok(comparison)
}

/// Analyses each distinct system once, and refuses differing demands before any is measured.
fn prepare(entrants: &[(String, Entrant)], folder: &Folder, context: &Context) -> Result<Vec<Column>> {
    let (mut columns, mut first_load, mut mappings) =
        (Vec::<Column>::new(), None, BTreeMap::<String, Option<Mapping>>::new());
    if entrants.iter().any(|(_, entrant)| entrant.plan().is_some()) {
        folder.write(OF_A_COMPARISON, "")?;
    }
    for (number, (name, entrant)) in (1..).zip(entrants) {
        check_slo([(name, entrant.slo_ms()), (&entrants[0].0, entrants[0].1.slo_ms())])?;
        if columns.iter().any(|column| column.name == *name) {
            return Err(
                Error::input(format!("{name} is compared with itself")).help("name each variant once")
            );
        }
        let (load, column) = match entrant {
            Entrant::Stored(stored) => {
                let folder = crate::base::input::absolute(&stored.folder.path).display().to_string();
                (
                    (stored.demand.clone(), stored.profile_id.clone()),
                    Column { name: name.clone(), folder, planned: None, runs: vec![stored.summary.clone()] },
                )
            }
            Entrant::Scenario(plan) => {
                let slug: String = name
                    .chars()
                    .map(|c| if c.is_alphanumeric() || c == '.' { c } else { '-' })
                    .take(60)
                    .collect();
                let relative = format!("{VARIANTS}/{number}-{slug}");
                let own = Folder::create_inside(&folder.path, &relative, false)?;
                let known = mappings.entry(system_key(plan)).or_default();
                let prepared = Prepared::new(
                    plan,
                    known.clone(),
                    // How to undo a resize is noted where `restore` will look.
                    rig(plan, None, Some(folder), context)?.as_mut(),
                    Some(&own),
                    context,
                )?;
                known.clone_from(&prepared.mapping);
                let load = (prepared.demand.clone(), profile_id(&prepared.sent));
                let simulator = Simulator { plan: (**plan).clone(), prepared };
                (
                    load,
                    Column {
                        name: name.clone(),
                        folder: relative,
                        planned: Some((simulator, own)),
                        runs: Vec::new(),
                    },
                )
            }
        };
        let (demand, id) = &*first_load.get_or_insert_with(|| load.clone());
        if !same_load((demand, id), (&load.0, &load.1)) {
            return Err(different_load(name, &columns[0].name));
        }
        columns.push(column);
    }
    Ok(columns)
}

/// Equal for plans whose analysis would find the same capacities.
fn system_key(plan: &Plan) -> String {
    let (scenario, ServiceSpec { unit_capacity, workers, service_time, variation, queue, routing, .. }) =
        (&plan.scenario, &plan.service);
    let service =
        (unit_capacity, workers, service_time, variation, queue, routing, plan.max_units, plan.mode);
    format!(
        "{service:?}{:?}",
        (
            plan.slo(),
            scenario.load.spacing,
            &scenario.analysis,
            &scenario.system.url,
            &scenario.request,
            &scenario.requests,
            &scenario.client
        )
    )
}

fn tabulate(columns: &[Column]) -> Comparison {
    let mut variants: Vec<Variant> = columns.iter().map(|column| describe(column, &columns[0])).collect();
    let ranked_by = default_metrics(columns.iter().all(|column| column.runs[0].elasticity.is_some()));
    let points = |ours: &Variant| -> f64 {
        let contests = variants
            .iter()
            .filter(|other| other.name != ours.name)
            .flat_map(|other| ranked_by.iter().map(move |name| (other, *name)));
        let scores =
            contests.map(|(other, name)| match ours.metrics.get(name).zip(other.metrics.get(name)) {
                Some((ours, theirs)) if ours.mean != theirs.mean => f64::from(ours.mean < theirs.mean),
                _ => 0.5,
            });
        100.0 * scores.sum::<f64>() / ((variants.len() - 1).max(1) * ranked_by.len()) as f64
    };
    let standings: Vec<(f64, f64)> = variants
        .iter()
        .map(|variant| (points(variant), variant.weighted_speedup.unwrap_or(f64::MAX)))
        .collect();
    for (variant, standing) in variants.iter_mut().zip(&standings) {
        (variant.wins_percent, variant.rank) =
            (standing.0, 1 + standings.iter().filter(|other| *other > standing).count());
    }
    let valid = variants.iter().all(|variant| variant.problems.is_empty());
    Comparison {
        format: FORMAT,
        valid,
        regressed: false,
        ranked_by: ranked_by.into_iter().map(String::from).collect(),
        variants,
    }
}

fn describe(column: &Column, first: &Column) -> Variant {
    let (mut metrics, mut differences) = (BTreeMap::new(), BTreeMap::new());
    let is_paired = column.runs.iter().map(|run| run.seed).eq(first.runs.iter().map(|run| run.seed));
    for metric in &METRICS {
        let estimate =
            |runs: &[Summary]| Estimate::of(&runs.iter().filter_map(metric.value).collect::<Vec<_>>());
        let own = estimate(&column.runs);
        let difference = if is_paired {
            let pairs = column.runs.iter().zip(&first.runs);
            let each =
                pairs.filter_map(|(ours, theirs)| Some((metric.value)(ours)? - (metric.value)(theirs)?));
            Estimate::of(&each.collect::<Vec<_>>())
        } else {
            // The noise of a single stored run is not known.
            own.zip(estimate(&first.runs))
                .map(|(ours, theirs)| Estimate { mean: ours.mean - theirs.mean, margin: None })
        };
        let named = |estimate| (metric.name.to_owned(), estimate);
        metrics.extend(own.map(named));
        differences.extend(difference.filter(|_| column.name != first.name).map(named));
    }
    let scores = mean_elasticity(&first.runs).zip(mean_elasticity(&column.runs));
    let elastic = scores.map(|(baseline, own)| elastic_speedup(&baseline, &own));
    let problems = column
        .runs
        .iter()
        .flat_map(|run| run.problems.iter().map(|problem| format!("seed {}: {problem}", run.seed)));
    let missed =
        column.runs.iter().filter(|run| run.thresholds.iter().any(|verdict| !verdict.passed)).count();
    let missed =
        (missed > 0).then(|| format!("misses a threshold in {missed} of {} runs", column.runs.len()));
    Variant {
        name: column.name.clone(),
        mode: column.runs[0].mode,
        seeds: column.runs.iter().map(|run| run.seed).collect(),
        folder: column.folder.clone(),
        problems: problems.collect(),
        warnings: column.runs[0].warnings.iter().cloned().chain(missed).collect(),
        metrics,
        differences,
        elastic_speedup: elastic.and_then(Result::ok),
        speedup_undefined_by: elastic.and_then(Result::err).map(String::from),
        weighted_speedup: scores.and_then(|(baseline, own)| weighted_speedup(&baseline, &own).ok()),
        wins_percent: 0.0,
        rank: 0,
        baseline: None,
    }
}

/// The means of the figures that a speedup is made of.
fn mean_elasticity(runs: &[Summary]) -> Option<Elasticity> {
    let all = runs.iter().map(|run| run.elasticity).collect::<Option<Vec<_>>>()?;
    let mean = |figure: fn(&Elasticity) -> f64| all.iter().map(figure).sum::<f64>() / all.len() as f64;
    Some(Elasticity {
        accuracy_over: mean(|each| each.accuracy_over),
        accuracy_under: mean(|each| each.accuracy_under),
        timeshare_over: mean(|each| each.timeshare_over),
        timeshare_under: mean(|each| each.timeshare_under),
        theta_over: mean(|each| each.theta_over),
        theta_under: mean(|each| each.theta_under),
        ..Elasticity::default()
    })
}
