//! What `run` and `load` share: carrying out a scenario whole, as one shard of many, or for a single request.

use std::io::Write;
use std::path::Path;

use super::results::ResultArgs;
use super::{Exit, exchange, output};
use crate::base::error::{Error, Result};
use crate::base::input::is_standard_input;
use crate::base::units::{readable, readable_duration};
use crate::load::arrivals::Share;
use crate::record::{Folder, Mode};
use crate::report::table;
use crate::study::baseline::Baseline;
use crate::study::dry_run::{self, Outlook};
use crate::study::{self, Destination, Plan, Scenario, Shard, rank};

#[derive(clap::Args)]
pub struct CarryOutArgs {
    /// Check the target, the supply and the permissions, and say what the run would do, without any load
    #[arg(long)]
    dry_run: bool,
    /// Send one request and show the exchange
    #[arg(long, conflicts_with = "dry_run")]
    pub once: bool,
    /// Send share I of N, counted from 0 [default: the rank that mpirun or srun gives]
    #[arg(long, value_name = "I/N", help_heading = "Many machines")]
    shard: Option<Share>,
    /// When all shards start, in seconds since the Unix epoch
    #[arg(long, value_name = "EPOCH_SECONDS", help_heading = "Many machines")]
    start_at: Option<f64>,
    /// The size of the Kubernetes Indexed Job that this is a worker of
    #[arg(long, value_name = "N", conflicts_with = "shard", help_heading = "Many machines")]
    workers: Option<u64>,
    #[command(flatten)]
    pub results: ResultArgs,
}

impl CarryOutArgs {
    pub fn run(&self, scenario: Scenario, mode: Mode, baseline: Option<&Path>) -> Result<Exit> {
        let results = &self.results;
        let mut plan = results.noting(|notes| Plan::new(scenario, mode, notes))?;
        if self.dry_run {
            let (outlook, _) = results.working(None, |context| dry_run::dry_run(&plan, context))?;
            return if results.json { output::json(&outlook) } else { output::text(&describe(&outlook)) }
                .map(|()| Exit::Done);
        }
        if self.once {
            return exchange::show_one(&plan);
        }
        results.spare("baseline", baseline)?;
        results.spare("mapping", plan.scenario.analysis.mapping.as_deref())?;
        let baseline = baseline.map(Baseline::open).transpose()?;
        let destination = self.destination(&mut plan)?;
        let folder = destination.folder.clone();
        let (summary, stop) = results
            .working(folder.as_ref(), |context| study::run(&plan, destination, baseline.as_ref(), context))?;
        let exit = match &folder {
            Some(folder) => results.conclude_run(&summary, folder)?,
            // Its part says what went wrong. A launcher would answer an exit code by killing the other workers.
            None => {
                summary.problems.iter().for_each(|problem| output::status(&format!("not valid: {problem}")));
                if summary.partial { Exit::Invalid } else { Exit::Done }
            }
        };
        Ok(if stop.is_requested() { Exit::Interrupted } else { exit })
    }

    /// A shard without a folder prints its part. Workers that a launcher numbers share `--out`, so each gets a
    /// folder inside it, and further outputs of its own.
    fn destination(&self, plan: &mut Plan) -> Result<Destination> {
        let (results, is_worker) =
            (&self.results, plan.mode == Mode::Live && plan.scenario.launch.launcher.is_none());
        let prints_part = results.out.as_deref().is_some_and(is_standard_input);
        let ranked = match self.shard {
            None if is_worker => {
                rank::detect(|name| std::env::var(name).ok(), self.workers, self.start_at.is_some())?
                    .filter(|share| share.count > 1)
            }
            _ => None,
        };
        ranked.into_iter().for_each(|share| plan.scenario.output.number_files(share.index));
        let share = self.shard.or(ranked);
        let is_shard = share.is_some() || prints_part || self.start_at.is_some();
        if is_shard && !is_worker {
            return Err(Error::input("a shard can be neither simulated nor launch workers")
                .help("leave out --shard, --start-at and `--out -`"));
        }
        if let Some(notice) = share.and_then(crate::record::lone_part_notice).filter(|_| !prints_part) {
            output::note(&notice);
        }
        if share.is_some_and(|share| share.count > 1) && self.start_at.is_none() {
            output::note(
                "without --start-at the shards do not start together, and their merged run will not be valid",
            );
        }
        let shard = is_shard.then(|| Shard { share: share.unwrap_or(Share::WHOLE), start_at: self.start_at });
        if prints_part || (share.is_some() && results.out.is_none() && !results.json) {
            return Ok(Destination {
                folder: None,
                shard,
                part_out: Some(Box::new(std::io::stdout()) as Box<dyn Write>),
            });
        }
        let folder = match (ranked, &results.out) {
            (Some(share), Some(out)) => {
                Folder::create_inside(out, &format!("part-{}", share.index), results.force)?
            }
            _ => results.folder(&plan.scenario.name)?,
        };
        Ok(Destination { folder: Some(folder), shard, part_out: None })
    }
}

fn describe(outlook: &Outlook) -> String {
    let unknown =
        || format!("the capacity of {} units, once that is probed", outlook.calibrated_units.unwrap_or(1));
    let mut rows = vec![("target", outlook.target.clone())];
    rows.extend(outlook.checks.iter().map(|check| ("checked", check.clone())));
    rows.extend(
        (outlook.analysis_s > 0.0)
            .then(|| ("analysis", format!("about {}", readable_duration(outlook.analysis_s)))),
    );
    rows.push(("measurement", readable_duration(outlook.measurement_s)));
    rows.push(("peak rate", outlook.peak_rate.map_or_else(unknown, |peak| format!("{}/s", readable(peak)))));
    rows.extend(outlook.requests.map(|requests| ("requests", readable(requests.round()))));
    rows.extend(outlook.warnings.iter().map(|warning| ("warning", warning.clone())));
    table::fields(&rows)
}
