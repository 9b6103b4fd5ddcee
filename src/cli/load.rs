//! `loadtide load`: a scenario without a system's size, made of flags.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::Exit;
use super::carry_out::CarryOutArgs;
use crate::base::error::{Error, Result};
use crate::base::input::Source;
use crate::base::units::{Rate, Seconds};
use crate::live::generator::{ClientOptions, NamedRequest, RequestOptions};
use crate::live::supply::prometheus::RangeQuery;
use crate::load::profile::ProfileOptions;
use crate::load::trace::ReadOptions;
use crate::record::{Mode, Slo};
use crate::study::Scenario;
use crate::study::scenario::{LaunchKeys, LoadKeys, OutputKeys};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("amount"), after_help = "Examples:
  loadtide load http://127.0.0.1:8080/ --rate 100 --duration 30s --threshold 'p95 < 100ms'
  loadtide load http://127.0.0.1:8080/ --profile models/daily-cycle.dlim --duration 2m --peak 150
  loadtide load http://127.0.0.1:8080/orders --rate 50 -H 'Authorization: Bearer ${TOKEN}' -d '{\"id\": 1}' --once")]
pub struct Args {
    /// Where requests go. There is no default
    #[arg(required_unless_present_any = ["script", "mix"])]
    url: Option<String>,
    /// The seed of the arrivals and of the choice of requests
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Exit with 1 unless this holds, such as 'p99 < 250ms' or 'dropped == 0'
    #[arg(long = "threshold", value_name = "RULE")]
    thresholds: Vec<String>,
    /// Count the requests that do not succeed within this time
    #[arg(long, value_name = "D")]
    slo_latency: Option<Seconds>,
    /// The share of requests that must [default: 95]
    #[arg(long, value_name = "PERCENT", requires = "slo_latency")]
    slo_percent: Option<f64>,
    #[command(flatten)]
    load: LoadKeys,
    #[command(flatten)]
    shaping: ProfileOptions,
    #[command(flatten)]
    request: RequestOptions,
    /// A TOML file of [[requests]], each with a name and a weight
    #[arg(long, value_name = "FILE", help_heading = "Request")]
    mix: Option<PathBuf>,
    #[command(flatten)]
    client: ClientOptions,
    #[command(flatten)]
    carry_out: CarryOutArgs,
    #[command(flatten)]
    launch: LaunchKeys,
    #[command(flatten)]
    output: OutputKeys,
    #[command(flatten)]
    reading: ReadOptions,
    #[command(flatten)]
    query: RangeQuery,
}

impl Args {
    pub fn run(mut self) -> Result<Exit> {
        if (&self.load.rate, &self.load.profile, &self.load.replay) == (&None, &None, &None) {
            if !self.carry_out.once {
                return Err(
                    Error::input("there is no load to send").help("give --rate, --profile or --replay")
                );
            }
            self.load.rate = Some(Rate(1.0));
        }
        let mut scenario = Scenario::of_flags(self.url, self.load);
        (scenario.seed, scenario.shaping, scenario.reading, scenario.query) =
            (self.seed, self.shaping, self.reading, self.query);
        (scenario.client, scenario.request, scenario.launch, scenario.output) =
            (self.client, self.request, self.launch, self.output);
        scenario.requests = self.mix.as_deref().map(read_mix).transpose()?.unwrap_or_default();
        scenario.slo = self
            .slo_latency
            .map(|latency| Slo { latency, percent: self.slo_percent.unwrap_or(Slo::default().percent) });
        scenario.thresholds = self.thresholds.iter().map(|rule| rule.parse()).collect::<Result<_>>()?;
        scenario.check()?;
        self.carry_out.run(scenario, Mode::Live, None)
    }
}

fn read_mix(path: &Path) -> Result<Vec<NamedRequest>> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Mix {
        requests: Vec<NamedRequest>,
    }
    let source = Source::read(path)?;
    let mut requests = source.parse_toml::<Mix>()?.requests;
    requests.iter_mut().for_each(|request| request.relocate(&|path| *path = source.folder().join(&path)));
    Ok(requests)
}
