//! The library's public face: small wrappers that leave the modules behind them free to change.

use std::path::Path;
use std::time::Duration;

use crate::base::error::{Error, Result};
use crate::base::stop::Stop;
use crate::config::{self, Change};
use crate::experiment::Mode;
use crate::live::{Context, Silent};
use crate::load::arrivals::{Schedule, Share, Spacing};
use crate::load::profile::{self, ProfileOptions};
use crate::record::{self, Folder, Measure, Requests};
use crate::report;
use crate::scaling::elasticity::{Elasticity, Series};
use crate::study::{self, Destination};

/// Requests a second over time: a `.dlim` model, an hl-DLIM `.toml` file or a trace.
#[derive(Clone, Debug)]
pub struct Profile {
    inner: profile::Profile,
    notes: Vec<String>,
}

impl Profile {
    /// Opens a file as the command line does by default. One unit of its time is a second.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let mut notes = Vec::new();
        let inner = profile::Profile::open_shaped(path.as_ref(), &ProfileOptions::default(), &mut notes)?;
        inner.survey_for_load(&mut notes)?;
        Ok(Self { inner, notes })
    }

    /// What was assumed or repaired in reading it, and the quirks that it has.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// How long it lasts. For a model that never ends, one loop.
    pub fn duration(&self) -> Duration {
        Duration::from_secs_f64(self.inner.duration())
    }

    /// The rate at a time, with the model's noise. A model may be negative.
    pub fn rate(&self, time: Duration) -> f64 {
        self.inner.rate(time.as_secs_f64())
    }

    /// The planned time of each request, in order and made as they are asked for. An error ends them.
    pub fn arrivals(&self, spacing: Spacing, seed: u64) -> impl Iterator<Item = Result<Duration>> + use<> {
        let mut arrivals = Schedule::new(self.inner.clone(), spacing, seed).arrivals(Share::WHOLE);
        std::iter::from_fn(move || {
            arrivals
                .next()
                .map(|arrival| Ok(Duration::from_nanos(arrival.time)))
                .or_else(|| arrivals.take_fault().map(Err))
        })
    }
}

impl Elasticity {
    /// Compares two series of seconds and units, in which a value holds until the next. The first and last
    /// times of `demand` bound the window.
    pub fn of(demand: &[(f64, u32)], supply: &[(f64, u32)]) -> Result<Self> {
        let is_series = |rows: &[(f64, u32)]| {
            rows.iter().all(|row| row.0.abs() < 1e15) && rows.is_sorted_by_key(|row| row.0)
        };
        let [demand, supply] =
            [demand, supply].map(|rows| is_series(rows).then(|| Series { rows: rows.to_vec() }));
        demand
            .zip(supply)
            .and_then(|(demand, supply)| Self::measure(&demand, &supply, Self::GRID_STEP))
            .ok_or_else(|| {
                Error::input("the series cannot be compared")
                    .help("give finite times in order, a supply, and a demand that covers some time")
            })
    }
}

/// A scenario file, to be simulated or run live.
#[derive(Clone, Debug)]
pub struct Scenario(config::Scenario);

impl Scenario {
    /// Reads and checks the file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::checked(config::Scenario::open(path.as_ref())?)
    }

    /// The scenario with one key changed, as by `--set`. The value is TOML, or else text.
    pub fn with(&self, key: &str, value: &str) -> Result<Self> {
        Self::checked(self.0.with(&[Change::set(key, value)])?)
    }

    fn checked(scenario: config::Scenario) -> Result<Self> {
        scenario.check_outline()?;
        Ok(Self(scenario))
    }

    /// Runs it in virtual time, without a run folder.
    pub fn simulate(&self) -> Result<Summary> {
        self.carry_out(Mode::Simulated, None)
    }

    /// Runs it over real sockets, into a new run folder. `load.launcher` is refused, since its workers would be
    /// copies of the calling program.
    pub fn run(&self, folder: impl AsRef<Path>) -> Result<Summary> {
        self.carry_out(Mode::Live, Some(folder.as_ref()))
    }

    fn carry_out(&self, mode: Mode, folder: Option<&Path>) -> Result<Summary> {
        let experiment = self.0.experiment(mode)?;
        let launches = mode == Mode::Live && experiment.launch.launcher.is_some();
        experiment.keys.require("load.launcher", !launches, "not be set in the library")?;
        let plan = config::plan(experiment, mode, &mut Vec::new())?;
        let folder = folder.map(|path| Folder::create(path, false)).transpose()?;
        let context = Context::new(&Silent, Stop::default());
        let summary = study::run(&plan, Destination::of_folder(folder.clone()), None, &context)?;
        if let Some(folder) = &folder {
            report::publish_run(folder, &summary)?;
        }
        Ok(Summary(summary))
    }
}

/// The result of a run: what `summary.json` holds.
#[derive(Clone, Debug)]
pub struct Summary(record::Summary);

impl Summary {
    /// Reads a run folder, however its run ended.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        Folder::open(folder.as_ref())?.summary().map(Self)
    }

    /// Whether the run is valid, whole and within its thresholds.
    pub fn passed(&self) -> bool {
        self.0.passed
    }

    /// Why the figures cannot be trusted. A valid run has none.
    pub fn problems(&self) -> &[String] {
        &self.0.problems
    }

    /// Reasons for care that leave the run valid.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// How the planned requests ended.
    pub fn requests(&self) -> Requests {
        self.0.requests
    }

    /// Nothing for a run without a supply.
    pub fn elasticity(&self) -> Option<Elasticity> {
        self.0.elasticity
    }

    /// A figure by its name in `[thresholds]`, such as `p95` or `db.timeshare_under`. Nothing if it has no data; an error if there is
    /// no such name.
    pub fn metric(&self, name: &str) -> Result<Option<f64>> {
        let measure = Measure::named(name)?;
        let names: Vec<&str> = self.0.services.iter().map(|service| service.name.as_str()).collect();
        measure.check_service(&names)?;
        Ok(measure.value(&self.0))
    }

    /// The text of `summary.json`.
    pub fn to_json(&self) -> String {
        format!("{:#}", serde_json::json!(self.0))
    }
}
