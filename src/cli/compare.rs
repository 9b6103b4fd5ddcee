//! `loadtide compare`.

use std::path::{Path, PathBuf};

use super::Exit;
use super::results::ResultArgs;
use crate::base::error::{Error, Result};
use crate::report::{self, terminal};
use crate::study::baseline::Baseline;
use crate::study::compare::{Entrant, compare};
use crate::study::{Override, Plan, Scenario};

const MAX_VARIANTS: usize = 100;

#[derive(clap::Args)]
#[command(
    after_help = "The first variant is the one that the others are set against. A scenario with [autoscalers.NAME]
tables compares all of them, unless --policy or --vary says otherwise.

Examples:
  loadtide compare scenarios/flash-crowd.toml --simulate --policy fixed,threshold,spike-aware,ideal
  loadtide compare scenarios/flash-crowd.toml --simulate --vary system.startup=1s,2s,4s --seeds 10
  loadtide compare before after"
)]
pub struct Args {
    /// Scenarios to run, and folders of stored runs
    #[arg(value_name = "SCENARIO|DIR", required = true)]
    inputs: Vec<PathBuf>,
    /// Policies to compare: kinds, or names of the scenario's [autoscalers.NAME]
    #[arg(long = "policy", alias = "policies", value_name = "NAME", value_delimiter = ',')]
    policies: Vec<String>,
    /// Values of a key to compare; given twice, every pair is run
    #[arg(long, value_name = "KEY=A,B,…")]
    vary: Vec<Override>,
    /// Change a key in every variant
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<Override>,
    /// Runs of each variant [default: 5 when simulated, 3 live]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=10_000))]
    seeds: Option<u64>,
    /// The first seed [default: the scenario's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..1 << 62))]
    seed: Option<u64>,
    /// Run in virtual time, on all cores
    #[arg(long)]
    simulate: bool,
    /// Put this stored run first, and exit with 1 if any variant is worse
    #[arg(long, value_name = "DIR")]
    baseline: Option<PathBuf>,
    #[command(flatten)]
    results: ResultArgs,
}

/// A variant's words in its name, and the changes that make it.
type Choice = (Vec<String>, Vec<Override>);

impl Args {
    fn choices(&self, scenario: &Scenario) -> Result<Vec<Choice>> {
        let policies = if self.policies.is_empty() && self.vary.is_empty() {
            scenario.policy_names()
        } else {
            self.policies.clone()
        };
        let mut axes: Vec<Vec<(String, Override)>> =
            vec![policies.into_iter().map(|name| (name.clone(), Override::Policy(name))).collect()];
        for each in &self.vary {
            let Override::Set { key, value } = each else { continue };
            if key == "seed" {
                return Err(Error::input("all variants share their seeds").help("use --seed and --seeds"));
            }
            let short = key.rsplit('.').next().unwrap_or(key);
            axes.push(
                value
                    .split(',')
                    .map(str::trim)
                    .map(|value| (format!("{short}={value}"), Override::set(key, value)))
                    .collect(),
            );
        }
        axes.iter().filter(|axis| !axis.is_empty()).try_fold(vec![Choice::default()], |so_far, axis| {
            if so_far.len() * axis.len() > MAX_VARIANTS {
                return Err(Error::input("there are more than 100 variants").help("vary fewer values"));
            }
            let extend = |(words, changes): &Choice, (word, change): &(String, Override)| {
                (
                    [&words[..], std::slice::from_ref(word)].concat(),
                    [&changes[..], std::slice::from_ref(change)].concat(),
                )
            };
            Ok(so_far
                .iter()
                .flat_map(|choice| axis.iter().map(move |option| extend(choice, option)))
                .collect())
        })
    }

    fn entrants_of(&self, path: &Path, notes: &mut Vec<String>) -> Result<Vec<(String, Entrant)>> {
        if path.is_dir() {
            return Ok(vec![(path.display().to_string(), Entrant::Stored(Box::new(Baseline::open(path)?)))]);
        }
        let scenario = Scenario::open(path, &[])?;
        let entrant = |(mut words, changes): Choice| {
            if self.inputs.len() > 1 || words.is_empty() {
                words.insert(0, path.with_extension("").display().to_string());
            }
            let (changed, mode) =
                (scenario.with(&[&self.set[..], &changes].concat())?, super::run::mode(self.simulate));
            changed.refuse_idle_changes(&changes, mode)?;
            let plan = Plan::new(changed, mode, notes)?;
            Ok((words.join(" "), Entrant::Scenario(Box::new(plan))))
        };
        self.choices(&scenario)?.into_iter().map(entrant).collect()
    }

    pub fn run(self) -> Result<Exit> {
        self.inputs
            .iter()
            .chain(&self.baseline)
            .try_for_each(|path| self.results.spare("input", Some(path)))?;
        let stored = self
            .baseline
            .iter()
            .map(|path| Ok((path.display().to_string(), Entrant::Stored(Box::new(Baseline::open(path)?)))));
        let mut entrants = stored.collect::<Result<Vec<_>>>()?;
        self.results.noting(|notes| {
            let read = self
                .inputs
                .iter()
                .try_for_each(|path| self.entrants_of(path, notes).map(|found| entrants.extend(found)));
            notes.sort();
            notes.dedup();
            read
        })?;
        if entrants.len() < 2 {
            return Err(Error::input("there is only one variant")
                .help("give several scenarios or folders, or add --policy, --vary or --baseline"));
        }
        let own_seed = entrants.iter().find_map(|(_, entrant)| Some(entrant.plan()?.scenario.seed));
        let first = self.seed.or(own_seed).unwrap_or(1);
        let seeds: Vec<u64> =
            (first..first + self.seeds.unwrap_or(if self.simulate { 5 } else { 3 })).collect();
        let folder = self.results.folder("comparison")?;
        let (comparison, _) = self.results.working(Some(&folder), |context| {
            compare(entrants, &seeds, self.baseline.is_some(), &folder, context)
        })?;
        report::publish_comparison(&folder, &comparison)?;
        self.results.print(&comparison, || Ok(terminal::of_comparison(&comparison)), &folder)?;
        Ok(if !comparison.valid {
            Exit::Invalid
        } else if comparison.regressed {
            Exit::Failed
        } else {
            Exit::Done
        })
    }
}
