//! A scenario: what to send, to what, and how to judge it.

mod keys;
mod overrides;
mod store;

use std::path::{Path, PathBuf};

pub use keys::*;
pub use overrides::Override;
pub use store::Original;

use crate::base::error::{Error, Result};
use crate::base::input::{self, Source, Table, suggestion};
use crate::live::generator::{ClientOptions, NamedRequest, RequestOptions};
use crate::live::supply::kubernetes::Workload;
use crate::live::supply::prometheus::RangeQuery;
use crate::live::supply::{Resizer, Supply};
use crate::load::profile::ProfileOptions;
use crate::load::trace::ReadOptions;
use crate::record::{Metric, Mode, Slo, Threshold};
use crate::scaling::policy::{self, Context, Policy, external};
use crate::sim::ServiceSpec;

const DEFAULT_POLICY: &str = "threshold";
const EXTERNAL_POLICY: &str = "external";

/// Paths in it have been resolved against its file. The tables that a family of parts reads for itself
/// (`[autoscaler]`, `[system.supply]`, `[system.resize]`) stay in `source` until a part is built.
#[derive(Clone, Debug)]
pub struct Scenario {
    /// With overrides applied. Empty for a scenario made of flags.
    pub source: Source,
    pub name: String,
    pub seed: u64,
    pub load: LoadKeys,
    pub shaping: ProfileOptions,
    pub reading: ReadOptions,
    pub query: RangeQuery,
    pub launch: LaunchKeys,
    pub client: ClientOptions,
    pub request: RequestOptions,
    pub requests: Vec<NamedRequest>,
    pub system: SystemKeys,
    pub service: ServiceSpec,
    pub slo: Option<Slo>,
    pub analysis: AnalysisKeys,
    pub calibration: Option<CalibrationKeys>,
    pub watch: WatchKeys,
    pub thresholds: Vec<Threshold>,
    pub regression: RegressionKeys,
    pub stress: StressKeys,
    pub output: OutputKeys,
    /// The file as plain TOML, for asking what it says and for storing the tables above.
    raw: toml::Table,
}

impl Scenario {
    /// Load alone against a URL, with every other setting at its default.
    pub fn of_flags(url: Option<String>, load: LoadKeys) -> Self {
        Self {
            source: Source::from_bytes("", b""),
            name: "load".into(),
            seed: 1,
            load,
            shaping: Default::default(),
            reading: Default::default(),
            query: Default::default(),
            launch: Default::default(),
            client: Default::default(),
            request: Default::default(),
            requests: Vec::new(),
            system: SystemKeys { kind: SystemKind::Http, url, ..SystemKeys::default() },
            service: Default::default(),
            slo: None,
            analysis: Default::default(),
            calibration: None,
            watch: Default::default(),
            thresholds: Vec::new(),
            regression: Default::default(),
            stress: Default::default(),
            output: Default::default(),
            raw: toml::Table::new(),
        }
    }

    pub fn open(path: &Path, overrides: &[Override]) -> Result<Self> {
        Self::parse(overrides::apply(Source::read(path)?, overrides)?)
    }

    /// The same file with further overrides.
    pub fn with(&self, overrides: &[Override]) -> Result<Self> {
        Self::parse(overrides::apply(self.source.clone(), overrides)?)
    }

    pub fn parse(source: Source) -> Result<Self> {
        let mut root = Table::root(&source)?;
        let (mut load, mut system) = (root.table("load")?, root.table("system")?);
        let stem = source.path.file_stem().filter(|_| !input::is_standard_input(&source.path));
        let mut scenario = Self {
            name: root
                .value("name")?
                .unwrap_or_else(|| stem.map_or("scenario".into(), |stem| stem.to_string_lossy().into())),
            seed: root.value("seed")?.unwrap_or(1),
            load: load.take()?,
            shaping: load.take()?,
            reading: load.take()?,
            query: load.take()?,
            launch: load.take()?,
            client: load.take_all()?,
            request: root.table("request")?.take_all()?,
            requests: root.value("requests")?.unwrap_or_default(),
            system: system.take()?,
            service: system.take()?,
            slo: root.has("slo").then(|| root.table("slo")?.take_all()).transpose()?,
            analysis: root.table("analysis")?.take_all()?,
            calibration: root
                .has("calibration")
                .then(|| root.table("calibration")?.take_all())
                .transpose()?,
            watch: root.table("watch")?.take_all()?,
            thresholds: thresholds(&mut root)?,
            regression: root.table("regression")?.take_all()?,
            stress: root.table("stress")?.take_all()?,
            output: root.table("output")?.take_all()?,
            raw: source.parse_toml()?,
            source: source.clone(),
        };
        ["supply", "resize"].into_iter().try_for_each(|name| system.table(name).map(drop))?;
        ["autoscaler", "autoscalers", "calibration", "slo"]
            .into_iter()
            .try_for_each(|name| root.table(name).map(drop))?;
        system.finish().and(root.finish())?;
        scenario.relocate(&|path| *path = source.folder().join(&path));
        scenario.check().map(|()| scenario)
    }

    /// Passes each path of the typed tables to `locate`.
    fn relocate(&mut self, locate: &dyn Fn(&mut PathBuf)) {
        let profile = self
            .load
            .profile
            .as_mut()
            .filter(|path| self.query.query.is_none() && !input::is_standard_input(path));
        let (client, output) = (&mut self.client, &mut self.output);
        let files = [
            &mut self.load.replay,
            &mut self.analysis.mapping,
            &mut client.cacert,
            &mut client.cert,
            &mut client.key,
        ];
        files
            .into_iter()
            .chain([&mut output.request_log, &mut output.hlg_results])
            .flatten()
            .chain(profile)
            .for_each(locate);
        self.request.relocate(locate);
        self.requests.iter_mut().for_each(|request| request.relocate(locate));
    }

    /// The rules that types alone do not enforce.
    pub fn check(&self) -> Result<()> {
        let Self { load, shaping, system, analysis, .. } = self;
        let amounts = [load.rate.is_some(), load.profile.is_some(), load.replay.is_some()];
        let positive = |time: Option<crate::base::units::Seconds>| time.is_none_or(|time| time.nanos() > 0);
        let is_http = system.kind == SystemKind::Http;
        let unshaped =
            ProfileOptions { from: shaping.from, to: shaping.to, ..ProfileOptions::default() } == *shaping;
        self.require("load.", &self.client.rules())?;
        self.require("system.", &self.service.rules())?;
        self.require(
            "",
            &[
                ("seed", self.seed <= i64::MAX as u64, "be below 2⁶³"),
                (
                    "load.profile",
                    amounts.iter().filter(|given| **given).count() == 1,
                    "be given, or else one of `rate` and `replay`",
                ),
                ("load.duration", positive(shaping.duration), "be above 0"),
                (
                    "load.warmup_rate",
                    load.warmup_rate.is_none() || load.warmup.0 > 0.0,
                    "come with a warm-up",
                ),
                ("load.time_unit", positive(shaping.time_unit), "be above 0"),
                (
                    "load.rate",
                    load.rate.is_none()
                        || (shaping.time_unit, shaping.from, shaping.to) == (None, None, None),
                    "not be cut or given a time unit",
                ),
                (
                    "load.replay",
                    load.replay.is_none() || (unshaped && self.calibration.is_none()),
                    "be sent as it is, so it can only be cut",
                ),
                ("system.url", is_http || system.url.is_none(), "come with kind = \"http\""),
                (
                    "system.supply",
                    is_http || !(self.has("system.supply") || self.has("system.resize")),
                    "come with kind = \"http\"",
                ),
                (
                    "system.resize",
                    !self.has("system.resize") || self.has("system.supply"),
                    "come with [system.supply]",
                ),
                ("system.unit_hour_price", (0.0..=1e12).contains(&system.unit_hour_price), "be 0 or more"),
                ("request.script", is_http || self.request.script.is_none(), "come with kind = \"http\""),
                (
                    "slo.percent",
                    self.slo.is_none_or(|slo| slo.percent > 1.0 && slo.percent <= 100.0),
                    "be a percentage above 1 and at most 100, such as 95",
                ),
                ("slo.latency", positive(self.slo.map(|slo| slo.latency)), "be above 0"),
                (
                    "analysis.mapping",
                    analysis.mapping.is_none() || analysis.capacities.is_none(),
                    "not be set with `capacities`",
                ),
                ("analysis.probe", analysis.probe.is_none_or(|probe| probe.0 >= 0.1), "be 100ms or more"),
                ("analysis.ceiling", analysis.ceiling.is_none_or(|rate| rate.0 > 0.0), "be above 0"),
                (
                    "analysis.resolution",
                    analysis.resolution.is_none_or(|percent| (0.0..=100.0).contains(&percent)),
                    "lie between 0 and 100",
                ),
                ("calibration.units", self.calibration.is_none_or(|keys| keys.units > 0), "be 1 or more"),
                (
                    "calibration.peak",
                    self.calibration.and_then(|keys| keys.peak).is_none_or(|peak| peak.0 > 0.0),
                    "be above 0",
                ),
                (
                    "regression.tolerance",
                    (0.0..=1e6).contains(&self.regression.tolerance),
                    "be a percentage, 0 or more",
                ),
                ("regression.metrics", self.regression.metrics != Some(Vec::new()), "name a metric"),
                (
                    "regression.runs",
                    self.regression.runs.is_none_or(|runs| (2..=1000).contains(&runs)),
                    "lie between 2 and 1,000",
                ),
            ],
        )?;
        let mut metrics = self.regression.metrics.iter().flatten();
        metrics
            .try_for_each(|name| Metric::named(name).map(drop))
            .map_err(|error| self.at("regression.metrics", error))
    }

    /// Refuses the first key whose rule does not hold. Each rule ends the sentence "The key must …".
    pub fn require(&self, prefix: &str, rules: &[(&str, bool, &str)]) -> Result<()> {
        let Some((key, _, rule)) = rules.iter().find(|rule| !rule.1) else { return Ok(()) };
        let key = format!("{prefix}{key}");
        let name = if self.is_of_flags() {
            format!("--{}", key.rsplit('.').next().unwrap_or(&key).replace('_', "-"))
        } else {
            key.clone()
        };
        let verb = if rule.starts_with("not be set") {
            "remove"
        } else if self.has(&key) || self.is_of_flags() {
            "change"
        } else {
            "set"
        };
        Err(self.at(&key, Error::input(format!("`{name}` must {rule}")).help(format!("{verb} `{name}`"))))
    }

    fn is_of_flags(&self) -> bool {
        self.source.path.as_os_str().is_empty()
    }

    /// Places an error at a key, unless it has a place or the scenario has no file.
    pub fn at(&self, key: &str, error: Error) -> Error {
        if self.is_of_flags() { error } else { error.at(self.source.key_place(key)) }
    }

    fn raw(&self, dotted: &str) -> Option<&toml::Value> {
        let (first, rest) = dotted.split_once('.').unwrap_or((dotted, ""));
        rest.split('.')
            .filter(|key| !key.is_empty())
            .try_fold(self.raw.get(first)?, |value, key| value.get(key))
    }

    /// Whether the file itself sets a dotted key.
    pub fn has(&self, dotted: &str) -> bool {
        self.raw(dotted).is_some()
    }

    pub fn text(&self, dotted: &str) -> Option<&str> {
        self.raw(dotted)?.as_str()
    }

    pub fn policy_kind(&self) -> &str {
        self.text("autoscaler.kind").unwrap_or(DEFAULT_POLICY)
    }

    /// The names of the tables below `[autoscalers]`.
    pub fn policy_names(&self) -> Vec<String> {
        self.raw("autoscalers")
            .and_then(toml::Value::as_table)
            .map(|all| all.keys().cloned().collect())
            .unwrap_or_default()
    }

    /// Refuses changes to a policy that would not run, since the figures would bear its name.
    pub fn refuse_idle_changes(&self, changes: &[Override], mode: Mode) -> Result<()> {
        let is_chosen = |key: &str| {
            changes
                .iter()
                .any(|each| matches!(each, Override::Policy(name) if key.starts_with(&format!("{name}."))))
        };
        for change in changes {
            let key = if let Override::Set { key, .. } = change { key } else { "autoscaler" };
            if key.starts_with("autoscaler") && self.system.kind == SystemKind::Http && mode == Mode::Live {
                return Err(Error::input("a real system brings its own autoscaler, so no policy would run")
                    .help("add --simulate to try policies on a model of it"));
            }
            if key.strip_prefix("autoscalers.").is_some_and(|rest| !is_chosen(rest)) {
                return Err(Error::input(format!(
                    "`{key}` belongs to a policy that is not the one compared"
                ))
                .help("choose that policy alone with --policy"));
            }
        }
        Ok(())
    }

    pub fn read_beside(&self, name: &str) -> Result<Source> {
        Source::read(&self.source.folder().join(name)).map_err(|error| self.at("autoscaler.manifest", error))
    }

    pub fn policy(&self, context: &Context) -> Result<Box<dyn Policy>> {
        let mut table = Table::root(&self.source)?.table("autoscaler")?;
        let kind: String = table.value("kind")?.unwrap_or_else(|| DEFAULT_POLICY.into());
        match policy::KINDS.iter().find(|known| known.0 == kind) {
            Some((_, build)) => build(&mut table, context),
            None if kind == EXTERNAL_POLICY => external::build(&mut table, context, self.source.folder()),
            None => {
                let known: Vec<&str> =
                    policy::KINDS.iter().map(|known| known.0).chain([EXTERNAL_POLICY]).collect();
                Err(table
                    .fault("kind", format_args!("is {kind:?}, which is no policy"))
                    .help(suggestion(&kind, &known)))
            }
        }
    }

    fn system_table(&self, name: &'static str) -> Result<Option<Table<'_>>> {
        self.has(&format!("system.{name}"))
            .then(|| Table::root(&self.source)?.table("system")?.table(name))
            .transpose()
    }

    pub fn supply(&self) -> Result<Option<Supply>> {
        self.system_table("supply")?
            .map(|mut table| Supply::take(&mut table, self.source.folder()))
            .transpose()
    }

    pub fn counts_by_header(&self) -> bool {
        self.text("system.supply.kind") == Some("header")
    }

    /// The Deployment or StatefulSet that supply is read from, if it is.
    pub fn workload(&self) -> Result<Option<Workload>> {
        let table =
            self.system_table("supply")?.filter(|_| self.text("system.supply.kind") == Some("kubernetes"));
        table.map(|mut table| Workload::take(&mut table, self.source.folder())).transpose()
    }

    pub fn resizer(&self) -> Result<Option<Resizer>> {
        self.system_table("resize")?
            .map(|mut table| Resizer::take(&mut table, self.source.folder(), self.workload()?))
            .transpose()
    }
}

fn thresholds(root: &mut Table) -> Result<Vec<Threshold>> {
    let limits: toml::Table = root.value("thresholds")?.unwrap_or_default();
    let threshold = |(metric, limit): (&String, &toml::Value)| {
        let limit = limit.as_str().map_or_else(|| limit.to_string(), str::to_owned);
        let each = limit.split(',').map(|limit| Threshold::new(metric, limit));
        each.collect::<Result<Vec<_>>>()
            .map_err(|error| error.at(root.place(&format!("thresholds.{metric}"))))
    };
    Ok(limits.iter().map(threshold).collect::<Result<Vec<_>>>()?.concat())
}

/// A mapping's path may name the run folder that holds it.
pub fn mapping_file(path: &Path) -> PathBuf {
    if path.is_dir() { path.join(crate::record::folder::MAPPING) } else { path.to_owned() }
}
