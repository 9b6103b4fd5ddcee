//! The settings of the built-in service: flags of `serve`, and keys of `[system]`.

use rand_distr::{Distribution, Exp1, Gamma, LogNormal};
use serde::{Deserialize, Serialize};

use crate::base::random::Generator;
use crate::base::units::Seconds;

pub const MAX_UNITS: u32 = 10_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Service")]
pub struct ServiceSpec {
    /// Requests a second that saturate one unit
    #[arg(long, value_name = "R", default_value_t = Self::default().unit_capacity)]
    pub unit_capacity: f64,
    /// Requests that a unit serves at once
    #[arg(long, value_name = "N", default_value_t = Self::default().workers)]
    pub workers: u32,
    /// The distribution of the service time, whose mean is workers / unit capacity
    #[arg(long, value_enum, default_value_t)]
    pub service_time: ServiceTime,
    /// The coefficient of variation of a gamma or lognormal service time
    #[arg(long, value_name = "CV", default_value_t = Self::default().variation)]
    pub variation: f64,
    /// Requests that may wait at one unit [default: a second's work]
    #[arg(long, value_name = "N")]
    pub queue: Option<u32>,
    /// Which ready unit gets a request
    #[arg(long, value_enum, default_value_t)]
    pub routing: Routing,
    /// From a unit's order to its first request
    #[arg(long, value_name = "D", default_value_t = Self::default().startup)]
    pub startup: Seconds,
    /// Each start-up is longer or shorter by up to this much
    #[arg(long, value_name = "D", default_value_t)]
    pub startup_spread: Seconds,
    /// How many times slower a unit is when it has just become ready
    #[arg(long, value_name = "K", default_value_t = Self::default().cold_factor)]
    pub cold_factor: f64,
    /// The time in which a cold unit reaches its full speed
    #[arg(long, value_name = "D", default_value_t = Self::default().cold_time)]
    pub cold_time: Seconds,
    /// How long a removed unit is still paid for after its last request
    #[arg(long, value_name = "D", default_value_t)]
    pub shutdown: Seconds,
    /// How long a request is held while no unit is ready, before it is refused
    #[arg(long, value_name = "D", default_value_t = Self::default().hold)]
    pub hold: Seconds,
    /// Each ready unit fails at random, after this long on average
    #[arg(long, value_name = "D")]
    pub mean_time_to_failure: Option<Seconds>,
    /// The oldest ready unit fails at each of these times
    #[arg(long, value_name = "D", value_delimiter = ',')]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fail_at: Vec<Seconds>,
    /// The fewest units [default: 1, or the autoscaler's own bound]
    #[arg(long, value_name = "N")]
    pub min_units: Option<u32>,
    /// The most units [default: 8, or the autoscaler's own bound]
    #[arg(long, value_name = "N")]
    pub max_units: Option<u32>,
    /// The size at the start [default: what the warm-up needs]
    #[arg(long, value_name = "N")]
    pub initial_units: Option<u32>,
    /// For 1, 2, … ready units, how much faster than nominal each works. This fits a real system's mapping.
    #[arg(skip)]
    #[serde(skip)]
    pub speeds: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum ServiceTime {
    #[default]
    Gamma,
    Lognormal,
    Exponential,
    Constant,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Routing {
    #[default]
    LeastInFlight,
    RoundRobin,
    Random,
}

impl Default for ServiceSpec {
    fn default() -> Self {
        Self {
            unit_capacity: 200.0,
            workers: 4,
            service_time: ServiceTime::default(),
            variation: 0.25,
            queue: None,
            routing: Routing::default(),
            startup: Seconds(2.0),
            startup_spread: Seconds(0.0),
            cold_factor: 1.0,
            cold_time: Seconds(10.0),
            shutdown: Seconds(0.0),
            hold: Seconds(60.0),
            mean_time_to_failure: None,
            fail_at: Vec::new(),
            min_units: None,
            max_units: None,
            initial_units: None,
            speeds: Vec::new(),
        }
    }
}

impl ServiceSpec {
    /// Each key with whether it holds, and the end of the sentence "It must …".
    pub fn rules(&self) -> [(&'static str, bool, &'static str); 11] {
        let most = self.max_units.unwrap_or(MAX_UNITS);
        [
            ("unit_capacity", (1e-3..=1e7).contains(&self.unit_capacity), "lie between 0.001 and 10,000,000"),
            ("workers", (1..=100_000).contains(&self.workers), "lie between 1 and 100,000"),
            ("variation", (0.0..=10.0).contains(&self.variation), "lie between 0 and 10"),
            ("queue", self.queue <= Some(10_000_000), "be at most 10,000,000"),
            ("startup_spread", self.startup_spread <= self.startup, "be at most `startup`"),
            ("cold_factor", (1.0..=1e3).contains(&self.cold_factor), "lie between 1 and 1,000"),
            (
                "mean_time_to_failure",
                self.mean_time_to_failure.is_none_or(|time| time.0 >= 1.0),
                "be 1s or more",
            ),
            ("max_units", (1..=MAX_UNITS).contains(&most), "lie between 1 and 10,000"),
            ("min_units", self.min_units <= Some(most), "be at most `max_units`"),
            ("initial_units", self.initial_units <= Some(most), "be at most `max_units`"),
            (
                "initial_units",
                self.initial_units.is_none() || self.initial_units >= self.min_units,
                "be at least `min_units`",
            ),
        ]
    }

    pub fn mean_service_s(&self) -> f64 {
        f64::from(self.workers) / self.unit_capacity
    }

    /// The most requests at one unit, served or waiting.
    pub(super) fn unit_limit(&self) -> u32 {
        self.workers + self.queue.unwrap_or(self.unit_capacity.ceil() as u32)
    }
}

/// Service times in nanoseconds.
#[derive(Clone, Copy, Debug)]
pub(super) enum Work {
    Gamma(Gamma<f64>),
    Lognormal(LogNormal<f64>),
    Exponential(f64),
    Constant(f64),
}

impl Work {
    pub fn of(spec: &ServiceSpec) -> Self {
        let (mean, cv) = (spec.mean_service_s() * 1e9, spec.variation);
        let varying = match spec.service_time {
            ServiceTime::Exponential => Some(Self::Exponential(mean)),
            _ if cv < 1e-6 => None,
            ServiceTime::Gamma => Gamma::new(1.0 / (cv * cv), mean * cv * cv).ok().map(Self::Gamma),
            ServiceTime::Lognormal => LogNormal::from_mean_cv(mean, cv).ok().map(Self::Lognormal),
            ServiceTime::Constant => None,
        };
        varying.unwrap_or(Self::Constant(mean))
    }

    #[inline]
    pub fn draw(&self, random: &mut Generator) -> f64 {
        match self {
            Self::Gamma(gamma) => gamma.sample(random),
            Self::Lognormal(lognormal) => lognormal.sample(random),
            Self::Exponential(mean) => mean * Distribution::<f64>::sample(&Exp1, random),
            Self::Constant(time) => *time,
        }
    }
}
