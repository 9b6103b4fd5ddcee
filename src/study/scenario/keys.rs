//! The tables of a scenario that belong to the harness itself.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::base::units::{Rate, Seconds};
use crate::load::arrivals::{Spacing, spacing_parser};

/// What load there is: flags of `load`, and keys of `[load]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
pub struct LoadKeys {
    /// Requests a second, for --duration [default: 10s]
    #[arg(
        long,
        short = 'R',
        value_name = "R",
        group = "amount",
        allow_negative_numbers = true,
        help_heading = "Load"
    )]
    pub rate: Option<Rate>,
    /// A .dlim model, an hl-DLIM .toml file, a trace, or HTTP-Load-Generator's profile
    #[arg(long, value_name = "FILE", group = "amount", help_heading = "Load")]
    pub profile: Option<PathBuf>,
    /// Recorded arrival times, sent as they are: a log, or a file with a time a line
    #[arg(long, value_name = "FILE", group = "amount", help_heading = "Load")]
    pub replay: Option<PathBuf>,
    /// How arrivals are spread
    #[arg(long, value_parser = spacing_parser(), default_value = "poisson", help_heading = "Load")]
    pub spacing: Spacing,
    /// Load beforehand that is left out of every figure
    #[arg(long, value_name = "D", default_value_t, help_heading = "Load")]
    pub warmup: Seconds,
    /// Its rate [default: the profile's at time 0]
    #[arg(long, value_name = "R", allow_negative_numbers = true, help_heading = "Load")]
    pub warmup_rate: Option<Rate>,
    /// Silence between the warm-up and the profile
    #[arg(long, value_name = "D", default_value_t, help_heading = "Load")]
    pub warmup_pause: Seconds,
}

/// Sending from many processes: flags, and keys of `[load]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
pub struct LaunchKeys {
    /// Send from workers that this command starts, such as 'mpirun -np 4' or 'srun -n 100'
    #[arg(long, value_name = "COMMAND", help_heading = "Many machines")]
    pub launcher: Option<String>,
    /// The time that the workers get to come up [default: 5s]
    #[arg(long, value_name = "D", help_heading = "Many machines")]
    pub launch_time: Option<Seconds>,
}

/// Further outputs: flags, and keys of `[output]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
pub struct OutputKeys {
    /// Write a CSV row for each request
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub request_log: Option<PathBuf>,
    /// Write HTTP-Load-Generator's result CSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub hlg_results: Option<PathBuf>,
    /// Serve Prometheus metrics on this port of 127.0.0.1; 0 takes a free one
    #[arg(long, value_name = "PORT", help_heading = "Output")]
    pub metrics_port: Option<u16>,
}

impl OutputKeys {
    /// Workers that share a command line must not share its files, so `log.csv` becomes `log-3.csv`.
    pub fn number_files(&mut self, rank: u64) {
        for path in self.request_log.iter_mut().chain(&mut self.hlg_results) {
            let (mut name, extension) = (path.file_stem().unwrap_or_default().to_owned(), path.extension());
            name.push(format!("-{rank}"));
            extension.into_iter().for_each(|extension| name.extend([".".as_ref(), extension]));
            path.set_file_name(name);
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SystemKind {
    #[default]
    Builtin,
    Http,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SystemKeys {
    pub kind: SystemKind,
    pub url: Option<String>,
    pub unit_hour_price: f64,
}

impl Default for SystemKeys {
    fn default() -> Self {
        Self { kind: SystemKind::default(), url: None, unit_hour_price: 1.0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// One size is probed, and capacity is taken to grow in proportion.
    Simple,
    /// Every size is probed.
    Detailed,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AnalysisKeys {
    pub method: Option<Method>,
    /// A `.mapping` file or a run folder, in place of probing.
    pub mapping: Option<PathBuf>,
    /// Likewise, the capacities of 1, 2, … units.
    pub capacities: Option<Vec<f64>>,
    /// The judged part of a probe, and the part before it.
    pub probe: Option<Seconds>,
    pub probe_warmup: Option<Seconds>,
    pub start: Option<Rate>,
    /// No probe has a higher rate.
    pub ceiling: Option<Rate>,
    /// In percent of one unit's capacity.
    pub resolution: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CalibrationKeys {
    pub units: u32,
    /// The rate of the profile that is to need `units`. By default its largest sample.
    pub peak: Option<Rate>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct WatchKeys {
    pub detectors: Vec<String>,
    pub forecasters: Vec<String>,
    /// How far ahead to forecast. By default one start-up time.
    pub horizon: Option<Seconds>,
}

impl Default for WatchKeys {
    fn default() -> Self {
        Self { detectors: vec!["auto".into()], forecasters: vec!["auto".into()], horizon: None }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RegressionKeys {
    /// Percent of the baseline's value.
    pub tolerance: f64,
    pub metrics: Option<Vec<String>>,
    /// Seeds from which the noise is learnt.
    pub runs: Option<usize>,
}

impl Default for RegressionKeys {
    fn default() -> Self {
        Self { tolerance: 10.0, metrics: None, runs: None }
    }
}

/// Flags of `stress`, and keys of `[stress]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
pub struct StressKeys {
    /// Rise times to try [default: five, from 30 % of the run down to 1 %]
    #[arg(long = "rise", value_name = "D", value_delimiter = ',')]
    pub rises: Option<Vec<Seconds>>,
    /// Times from one spike's peak to the next to try, beside a single spike [default: a quarter of the run]
    #[arg(long, value_name = "D", value_delimiter = ',')]
    pub every: Option<Vec<Seconds>>,
    /// The highest factor on the load to try [default: 20]
    #[arg(long, value_name = "K")]
    pub max_height: Option<f64>,
    /// When the first spike reaches its height [default: at 40 % of the run]
    #[arg(long, value_name = "D")]
    pub at: Option<Seconds>,
    /// How long a spike stays there; it then falls in half that time [default: a tenth of the run]
    #[arg(long, value_name = "D")]
    pub plateau: Option<Seconds>,
}
