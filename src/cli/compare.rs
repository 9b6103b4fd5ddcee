//! `loadtide compare`.

use std::path::{Path, PathBuf};

use super::Exit;
use super::results::ResultArgs;
use super::run::{TrustArgs, mode};
use crate::base::error::{Error, Result};
use crate::config::{self, Change, Scenario};
use crate::record::packed;
use crate::report::{self, terminal};
use crate::study::compare::{Entrant, Entry, compare};

const MAX_VARIANTS: usize = 100;

#[derive(clap::Args)]
#[command(after_help = "Every variant is compared with the first one. If a scenario has [autoscalers.NAME]
tables, all of them are compared, unless you give --policy or --vary.

Examples:
  loadtide compare scenarios/flash-crowd.toml --simulate --policy fixed,threshold,spike-aware,ideal
  loadtide compare scenarios/flash-crowd.toml --simulate --vary system.startup=1s,2s,4s --seeds 10
  loadtide compare before after")]
pub struct Args {
    /// Scenario files to run, or folders of stored runs
    #[arg(value_name = "SCENARIO|DIR", required = true)]
    inputs: Vec<PathBuf>,
    /// The policies to compare. Each is a kind of policy, or a NAME from the scenario's [autoscalers.NAME]
    #[arg(long = "policy", alias = "policies", value_name = "NAME", value_delimiter = ',')]
    policies: Vec<String>,
    /// Compare these values of a key. If you vary two keys, every combination is run
    #[arg(long, value_name = "KEY=A,B,…")]
    vary: Vec<Change>,
    /// Change a key in every variant
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<Change>,
    /// The number of runs of each variant, each with another seed [default: 5 when simulated, 3 live]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=10_000))]
    seeds: Option<u64>,
    /// The first random seed [default: the scenario's seed]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..1 << 62))]
    seed: Option<u64>,
    /// Simulate the runs on all cores, and send no real requests
    #[arg(long)]
    simulate: bool,
    /// Compare with this stored run or baseline file, and exit with 1 if any variant is worse
    #[arg(long, value_name = "DIR|FILE")]
    baseline: Option<PathBuf>,
    #[command(flatten)]
    trust: TrustArgs,
    #[command(flatten)]
    results: ResultArgs,
}

/// A variant of a scenario: the words of its name, and the changes that make it.
#[derive(Clone, Default)]
struct Choice {
    words: Vec<String>,
    changes: Vec<Change>,
}

impl Choice {
    fn of(word: String, change: Change) -> Self {
        Self { words: vec![word], changes: vec![change] }
    }

    fn and(&self, other: &Self) -> Self {
        Self {
            words: [&self.words[..], &other.words].concat(),
            changes: [&self.changes[..], &other.changes].concat(),
        }
    }
}

impl Args {
    /// The choices along each thing that varies: the policy, and each key.
    fn axes(&self, scenario: &Scenario) -> Result<Vec<Vec<Choice>>> {
        let is_unspecified = self.policies.is_empty() && self.vary.is_empty();
        let policies = if is_unspecified { scenario.policy_names() } else { self.policies.clone() };
        let mut axes = vec![Vec::from_iter(
            policies.into_iter().map(|name| Choice::of(name.clone(), Change::Policy(name))),
        )];
        for varied in &self.vary {
            let Change::Set { key, value: values, .. } = varied else { continue };
            if key == "seed" {
                return Err(Error::input("all variants share their seeds").help("use --seed and --seeds"));
            }
            let short = key.rsplit(['.', '/']).next().unwrap_or(key);
            let choice = |value: &str| {
                Choice::of(
                    format!("{short}={value}"),
                    Change::Set { key: key.clone(), value: value.into(), flag: "--vary" },
                )
            };
            axes.push(values.split(',').map(str::trim).map(choice).collect());
        }
        axes.retain(|axis| !axis.is_empty());
        Ok(axes)
    }

    /// Every combination of one choice from each axis.
    fn choices(&self, scenario: &Scenario) -> Result<Vec<Choice>> {
        let mut choices = vec![Choice::default()];
        for axis in self.axes(scenario)? {
            if choices.len() * axis.len() > MAX_VARIANTS {
                return Err(Error::input("there are more than 100 variants").help("vary fewer values"));
            }
            choices = choices.iter().flat_map(|so_far| axis.iter().map(|next| so_far.and(next))).collect();
        }
        Ok(choices)
    }

    fn stored(&self, folder: &Path) -> Result<Entrant> {
        Ok(Entrant {
            name: folder.display().to_string(),
            entry: Entry::Stored(Box::new(self.trust.open(folder)?)),
        })
    }

    fn variants_of(&self, path: &Path, notes: &mut Vec<String>) -> Result<Vec<Entrant>> {
        let scenario = Scenario::open(path)?;
        let mode = mode(self.simulate);
        let mut variants = Vec::new();
        for Choice { mut words, changes } in self.choices(&scenario)? {
            if self.inputs.len() > 1 || words.is_empty() {
                words.insert(0, path.with_extension("").display().to_string());
            }
            let changed = scenario.with(&[&self.set[..], &changes].concat())?;
            changed.refuse_idle_changes(&changes, mode)?;
            let plan = config::plan(changed.experiment(mode)?, mode, notes)?;
            variants.push(Entrant { name: words.join(" "), entry: Entry::Scenario(Box::new(plan)) });
        }
        Ok(variants)
    }

    fn entrants(&self, notes: &mut Vec<String>) -> Result<Vec<Entrant>> {
        let mut entrants = Vec::new();
        if let Some(folder) = &self.baseline {
            entrants.push(self.stored(folder)?);
        }
        for path in &self.inputs {
            if path.is_dir() || packed::is_packed(path) {
                entrants.push(self.stored(path)?);
            } else {
                entrants.extend(self.variants_of(path, notes)?);
            }
        }
        Ok(entrants)
    }

    pub fn run(self) -> Result<Exit> {
        for path in self.inputs.iter().chain(&self.baseline) {
            self.results.spare("input", Some(path))?;
        }
        let mut entrants = self.results.noting(|notes| {
            let entrants = self.entrants(notes);
            // Variants of one scenario all say the same of its files.
            notes.sort();
            notes.dedup();
            entrants
        })?;
        if entrants.len() < 2 {
            return Err(Error::input("there is only one variant")
                .help("give several scenarios or folders, or add --policy, --vary or --baseline"));
        }
        let own_seed = entrants.iter().find_map(|entrant| Some(entrant.plan()?.experiment.seed));
        let first = self.seed.or(own_seed).unwrap_or(1);
        let seeds: Vec<u64> =
            (first..first + self.seeds.unwrap_or(if self.simulate { 5 } else { 3 })).collect();
        let folder = self.results.folder("comparison")?;
        let (comparison, _) = self.results.working(Some(&folder), |context| {
            compare(&mut entrants, &seeds, self.baseline.is_some(), &folder, context)
        })?;
        report::publish_comparison(&folder, &comparison)?;
        self.results.print(&comparison, |form| Ok(terminal::of_comparison(&comparison, form)), &folder)?;
        Ok(if !comparison.valid {
            Exit::Invalid
        } else if comparison.regressed {
            Exit::Failed
        } else {
            Exit::Done
        })
    }
}
