//! BUNGEE's four steps: scalability analysis, calibration, measurement and evaluation.

use std::io::Write;

use super::analysis::{Analysis, fit_speeds};
use super::baseline::Baseline;
use super::outputs::Outputs;
use super::recording::Recording;
use super::rig::{Live, Play, Rig, Simulated};
use super::watch::Watcher;
use super::{Context, Plan, Scenario, Simulator};
use crate::base::error::Result;
use crate::base::random::Stream;
use crate::base::units::to_seconds;
use crate::live::generator::{RequestOptions, Sizing};
use crate::load::arrivals::Share;
use crate::load::profile::{DEFAULT_NOISE_SEED, Profile};
use crate::record::{Event, FORMAT, Facts, Folder, Mode, RunInfo, ShardInfo, Summary};
use crate::scaling::elasticity::{Calibration, Mapping, Series};
use crate::sim::ServiceSpec;

/// This process's place among many.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    pub share: Share,
    /// Seconds since the Unix epoch. Without it the shard starts as soon as it can.
    pub start_at: Option<f64>,
}

#[derive(Default)]
pub struct Destination {
    pub folder: Option<Folder>,
    pub shard: Option<Shard>,
    /// Where a shard writes its part as it goes.
    pub part_out: Option<Box<dyn Write>>,
}

/// The outcome of the first two steps.
#[derive(Clone)]
pub struct Prepared {
    /// Nothing for load alone.
    pub mapping: Option<Mapping>,
    pub sent: Profile,
    pub demand: Series,
    pub service: ServiceSpec,
    pub warnings: Vec<String>,
}

/// All four steps. The result is also judged against the baseline, if there is one.
pub fn run(
    plan: &Plan,
    destination: Destination,
    baseline: Option<&Baseline>,
    context: &Context,
) -> Result<Summary> {
    let repriced = baseline.map(|baseline| baseline.check_terms(plan)).transpose()?.flatten();
    let mut rig = rig(plan, destination.shard, destination.folder.as_ref(), context)?;
    let outputs = Outputs::open(plan, context)?;
    let mut prepared = Prepared::new(plan, None, rig.as_mut(), destination.folder.as_ref(), context)?;
    prepared.warnings.extend(repriced);
    baseline
        .iter()
        .try_for_each(|baseline| baseline.check_load(&prepared.demand, &profile_id(&prepared.sent)))?;
    let mut summary = Summary::of(&prepared.measure(
        plan,
        plan.scenario.seed,
        rig.as_mut(),
        destination,
        outputs,
        context,
    )?);
    drop(rig);
    let Some(baseline) = baseline.filter(|_| !summary.partial) else { return Ok(summary) };
    let simulator = (plan.mode == Mode::Simulated).then(|| Simulator { plan: plan.clone(), prepared });
    let mut warnings = Vec::new();
    let verdict =
        baseline.judge(&summary, simulator.as_ref(), &plan.scenario.regression, &mut warnings, context)?;
    summary.warnings.extend(warnings);
    Ok(summary.with_baseline(verdict))
}

pub(super) fn rig<'a>(
    plan: &'a Plan,
    shard: Option<Shard>,
    folder: Option<&Folder>,
    context: &Context,
) -> Result<Box<dyn Rig + 'a>> {
    Ok(if plan.mode == Mode::Live {
        Box::new(Live::new(plan, shard, folder, context)?)
    } else {
        Box::new(Simulated)
    })
}

/// Six digits of a thousand samples, so that machines whose mathematics differ in the last bit still agree.
pub(super) fn profile_id(profile: &Profile) -> String {
    let samples: String =
        profile.samples(profile.duration() / 1000.0).map(|(_, rate)| format!("{rate:.5e}")).collect();
    format!("{:016x}", Stream::new(profile.duration().to_bits(), &samples).at(0).bits())
}

/// Values are left out: they may be credentials, and may differ between machines on purpose.
fn request_id(scenario: &Scenario) -> String {
    let RequestOptions { method, body, body_file, expect_status, expect_body, .. } = &scenario.request;
    let named =
        scenario.requests.iter().map(|named| (&named.method, &named.expect_status, &named.expect_body));
    let rules: Vec<_> = named.chain([(method, expect_status, expect_body)]).collect();
    let text = serde_json::json!([rules, body.is_some() || body_file.is_some()]).to_string();
    format!("{:016x}", Stream::new(0, &text).at(0).bits())
}

impl Prepared {
    /// `known` is the mapping that an earlier analysis of the same system found.
    pub(super) fn new(
        plan: &Plan,
        known: Option<Mapping>,
        rig: &mut dyn Rig,
        folder: Option<&Folder>,
        context: &Context,
    ) -> Result<Self> {
        let (sent, service) = (plan.profile.clone(), plan.service.clone());
        let mut prepared =
            Self { mapping: None, sent, demand: Series::default(), service, warnings: plan.warnings.clone() };
        if plan.needs_mapping() {
            let mapping = match plan.given_mapping.clone().or(known) {
                Some(mapping) => mapping,
                None => {
                    let mut analysis = Analysis::new(plan, rig, context, folder);
                    let mapping = analysis.run()?;
                    prepared.warnings.append(&mut analysis.warnings);
                    mapping
                }
            };
            if plan.is_real() && plan.mode == Mode::Simulated {
                prepared.service.speeds = fit_speeds(plan, &mapping, context)?;
            }
            let keys = plan.scenario.calibration;
            let (units, peak) =
                (keys.map(|keys| keys.units), keys.and_then(|keys| keys.peak).map(|peak| peak.0));
            let calibration = Calibration::new(&plan.profile, &mapping, units, peak, &mut prepared.warnings);
            let Calibration { profile, demand } =
                calibration.map_err(|error| plan.scenario.at("calibration.units", error))?;
            (prepared.sent, prepared.demand, prepared.mapping) = (profile, demand, Some(mapping));
        }
        prepared.warnings.iter().for_each(|text| context.progress.note(text));
        Ok(prepared)
    }

    fn info(&self, plan: &Plan, seed: u64, shard: Option<Shard>) -> Result<RunInfo> {
        let (scenario, timeline) = (&plan.scenario, plan.timeline(&self.sent, seed));
        let gaps = (plan.mode == Mode::Live)
            .then(|| scenario.supply())
            .transpose()?
            .flatten()
            .map(|supply| supply.max_gap_percent);
        Ok(RunInfo {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            name: scenario.name.clone(),
            mode: plan.mode,
            seed,
            noise_seed: scenario.shaping.noise_seed.unwrap_or(DEFAULT_NOISE_SEED),
            spacing: scenario.load.spacing,
            duration_s: self.sent.duration(),
            warmup_s: to_seconds(timeline.origin),
            profile_id: profile_id(&self.sent),
            request_id: request_id(scenario),
            target: plan.target(),
            autoscaler: plan.has_autoscaler().then(|| scenario.policy_kind().to_owned()),
            slo: plan.slo(),
            thresholds: scenario.thresholds.clone(),
            max_lateness_ms: scenario.client.max_lateness.0 * 1e3,
            max_gap_percent: gaps.unwrap_or(0.0),
            unit_hour_price: scenario.system.unit_hour_price,
            shard: shard.map(|shard| ShardInfo { share: shard.share, start_at: 0.0 }),
            warnings: self.warnings.clone(),
            ..RunInfo::default()
        })
    }

    pub(super) fn measure(
        &self,
        plan: &Plan,
        seed: u64,
        rig: &mut dyn Rig,
        destination: Destination,
        outputs: Outputs,
        context: &Context,
    ) -> Result<Facts> {
        let (scenario, Destination { folder, shard, part_out }) = (&plan.scenario, destination);
        let warm_up_rate = plan.warm_up_rate(&self.sent);
        let peak = self.sent.rate(plan.survey.peak_time).max(warm_up_rate);
        // Before anything is written. Each of a launcher's workers checks its own share.
        if plan.mode == Mode::Live && scenario.launch.launcher.is_none() {
            Sizing::check_rate(peak / shard.map_or(1.0, |shard| shard.share.count as f64))?;
        }
        let needed = self.mapping.as_ref().map_or(1, |mapping| mapping.demand(warm_up_rate));
        let controller = self
            .mapping
            .as_ref()
            .filter(|_| plan.has_autoscaler())
            .map(|mapping| plan.controller(mapping, &self.demand))
            .transpose()?;
        let initial_units = self
            .service
            .initial_units
            .unwrap_or(controller.as_ref().map_or(needed, |controller| controller.initial(needed)));
        let mut rows = self.demand.rows.clone();
        // As in BUNGEE, a change of demand right at the end of the warm-up counts toward jitter.
        if scenario.load.warmup.0 > 0.0 && rows.first().is_some_and(|first| first.1 != needed) {
            rows.insert(0, (0.0, needed));
        }
        let is_first = shard.is_none_or(|shard| shard.share.index == 0);
        let demand = self
            .mapping
            .as_ref()
            .filter(|_| is_first)
            .map(|mapping| Event::Demand { capacities: mapping.capacities().to_vec(), rows });
        folder.iter().try_for_each(|folder| plan.store(folder, seed))?;
        let job = || {
            let mut job = scenario.clone();
            (job.analysis.mapping, job.analysis.capacities) =
                (None, self.mapping.as_ref().map(|mapping| mapping.capacities().to_vec()));
            job
        };
        let timeline = plan.timeline(&self.sent, seed);
        context.progress.begin(
            if plan.mode == Mode::Live { "measuring" } else { "simulating" },
            to_seconds(timeline.end()),
        );
        let play = Play {
            job: &job,
            timeline,
            peak,
            seed,
            timeout: scenario.client.timeout.nanos(),
            slo_latency: plan.slo().map(|slo| slo.latency.nanos()),
            service: &self.service,
            initial_units,
            controller,
        };
        let watcher = (folder.is_some() && shard.is_none()).then(|| Watcher::new(plan)).transpose()?;
        let info = self.info(plan, seed, shard)?;
        let mut recording = Recording {
            info,
            demand,
            folder,
            part_out,
            sent: &self.sent,
            watcher,
            outputs,
            context,
            started: None,
        };
        let played = rig.play(play, &mut recording, context);
        recording.finish(played)
    }
}
