//! Everything that can be checked and foreseen without sending load.

use std::path::Path;
use std::rc::Rc;

use serde::Serialize;

use super::analysis::ProbeLengths;
use super::baseline::Baseline;
use super::engine::Engine;
use super::outputs::Outputs;
use super::prepared::Prepared;
use super::{Plan, disk};
use crate::base::error::{Error, Result};
use crate::base::units::Nanos;
use crate::experiment::{Method, Mode};
use crate::live::Context;
use crate::live::engine::{Shard, dialer, traffic};
use crate::live::generator::{Age, Client, Fault, Reply, Request, Seat, Verdict, Wanted};
use crate::live::supply::{Monitor, Reader, Resizer};
use crate::load::arrivals::Share;
use crate::record::folder::SCENARIO;
use crate::record::{Outcome, Streamed};

/// About as many as a search for one size's capacity takes.
const PROBES_A_SIZE: f64 = 8.0;
/// `--once` reads no more of a model's reply, which may never end. It is about 50,000 tokens.
const MOST_STREAMED_BYTES: u64 = 15 << 20;

#[derive(Debug, Serialize)]
pub struct Outlook {
    pub target: String,
    /// What was checked and found in order.
    pub checks: Vec<String>,
    /// An estimate, without the time that resizing takes.
    pub analysis_s: f64,
    pub measurement_s: f64,
    /// Nothing where it depends on a capacity that is yet to be probed.
    pub peak_rate: Option<f64>,
    pub requests: Option<f64>,
    pub calibrated_units: Option<u32>,
    /// An estimate of the run folder's size, without its report.
    pub folder_bytes: u64,
    pub warnings: Vec<String>,
}

impl Outlook {
    pub fn folder_size(&self) -> String {
        disk::readable_size(self.folder_bytes as f64)
    }
}

/// What the command line would give to the run itself.
pub struct Circumstances<'a> {
    pub shard: Option<Shard>,
    pub baseline: Option<&'a Baseline>,
    /// Where the run's folder would be made.
    pub out: &'a Path,
}

/// It refuses whatever the run would refuse before its first request.
pub fn dry_run(plan: &Plan, circumstances: &Circumstances, context: &Context) -> Result<Outlook> {
    let Circumstances { shard, baseline, out } = *circumstances;
    let mut warnings = Vec::new();
    if let Some(baseline) = baseline {
        warnings.extend(baseline.check_terms(plan)?);
    }
    disk::check_names(plan, out)?;
    warnings.extend(disk::check(plan, out)?);
    if let Some(shard) = shard
        && shard.is_late()?
    {
        warnings.push("the time of --start-at has passed, so the run would not be valid".into());
    }
    Outputs::foresee(plan, out)?;
    (plan.archive.files)(&plan.experiment, plan.original(), SCENARIO)?;
    let mut checks = vec!["the scenario and its files are in order".to_owned()];

    let engine = Engine::of(plan, shard, None, context)?;
    let probes_live = plan.mode == Mode::Live && plan.must_probe();
    if plan.mode == Mode::Live {
        checks.extend(plan.is_real().then(|| "the target takes connections".into()));
        for part in plan.each_service() {
            checks.extend(check_supply(part)?.map(|check| part.named(&check)));
        }
    }
    let analysis_s = if probes_live { foresee_analysis(plan, &mut checks)? } else { 0.0 };

    let prepared =
        (!probes_live).then(|| Prepared::new(plan, None, &mut Engine::Simulated, None, &context.silenced()));
    let prepared = prepared.transpose()?;
    if let (Some(baseline), Some(prepared)) = (baseline, &prepared) {
        warnings.extend(baseline.check_load(plan, prepared)?);
        checks.push("the baseline faced the same SLO, and the same traffic or demand".into());
    }
    let uncalibrated = plan.experiment.calibration.is_none().then_some(&plan.load.profile);
    let sent = prepared.as_ref().map(|prepared| &prepared.sent).or(uncalibrated);
    if let Some(sent) = sent {
        engine.check_peak(plan.peak(sent), &mut warnings)?;
    }
    let survey = sent.map(|profile| profile.survey()).transpose()?;
    let known = prepared.as_ref().map_or(&plan.warnings, |prepared| &prepared.warnings);
    Ok(Outlook {
        target: plan.target(),
        checks,
        analysis_s,
        measurement_s: plan.experiment.load.lead_in_s() + plan.load.profile.duration(),
        peak_rate: survey.map(|survey| survey.peak),
        requests: survey.map(|survey| survey.requests),
        calibrated_units: plan.experiment.calibration.map(|calibration| calibration.units),
        folder_bytes: disk::estimate(plan) as u64,
        warnings: [known.clone(), warnings].concat(),
    })
}

fn check_supply(plan: &Plan) -> Result<Option<String>> {
    Ok(match Reader::of(&plan.experiment)? {
        Some(Reader::Polled { source, interval }) => Some(format!(
            "the supply can be read: {} units now",
            Monitor::start(source, interval)?.current()?
        )),
        Some(Reader::Header(census)) => {
            Some(format!("the header `{}` can only be seen under load", census.name))
        }
        None => None,
    })
}

/// Checks the way to resize, and returns about how many seconds a live analysis takes.
fn foresee_analysis(plan: &Plan, checks: &mut Vec<String>) -> Result<f64> {
    let sizes = if plan.method() == Method::Detailed { f64::from(plan.max_units) } else { 1.0 };
    let probe = ProbeLengths::of(plan, plan.unit_saturation());
    let probing_s = sizes * PROBES_A_SIZE * (probe.warmup_s + probe.judged_s);
    let Some(resizer) = Resizer::of(&plan.experiment)? else { return Ok(probing_s) };
    resizer.check()?;
    checks.push("the way to resize exists and is permitted, as far as a dry run can check".into());
    Ok(probing_s + sizes * resizer.settle.as_secs_f64() + resizer.rest.as_secs_f64())
}

/// One request of `--once` and what came back.
pub struct Exchange<'a> {
    pub request: &'a Request,
    pub reply: Option<&'a Reply>,
    /// The body as text, where it is not that on the wire.
    pub readable_body: Option<String>,
    /// When each piece of the body came.
    pub piece_times: &'a [Nanos],
    /// The tokens of a model's reply, if any came. Times count from the send.
    pub streamed: Option<Streamed>,
}

/// Sends the run's first request and follows it as the run would, showing each exchange. Returns why it failed.
pub fn once(plan: &Plan, context: &Context, mut show: impl FnMut(Exchange)) -> Result<Option<Fault>> {
    let experiment = &plan.experiment;
    if !plan.is_real() {
        return Err(Error::input("--once needs a real system")
            .help("start the built-in one with `loadtide serve`, and give its URL"));
    }
    let seat = Seat { seed: experiment.seed, share: Share::WHOLE, in_flight: 1 };
    let dialer = dialer(experiment, context.network.clone())?;
    let mut workload =
        traffic(experiment, &plan.mix, plan.load.requests.clone(), None, &dialer)?.workload(seat)?;
    let mut client = Client::new(&dialer, experiment.client.timeout.duration())?;
    let mut call = workload.begin(0.0, 0).map_err(|fault| Error::input(fault.detail))?;
    loop {
        let mut wanted = Wanted { enough: call.request.wanted.enough, pieces: true, ..Wanted::EVERYTHING };
        if call.listener.is_some() {
            wanted.enough.bytes = Some(MOST_STREAMED_BYTES);
        }
        call.request = Rc::new(Request { wanted, ..(*call.request).clone() });
        let reply = client.fetch(&call.request);
        let mut unheard = reply.as_ref().map_or(&[][..], |reply| &reply.body);
        for (&time, &length) in client.piece_times.iter().zip(&client.piece_lengths) {
            let piece = unheard.split_off(..length.min(unheard.len())).unwrap_or_default();
            workload.hear(&mut call, piece, Age { since_planned: time, unread: 0 });
        }
        let streamed = call.listener.as_ref().map(|listener| listener.streamed([0; 3], Outcome::Succeeded));
        show(Exchange {
            streamed: streamed.filter(|streamed| streamed.first_token.is_some()),
            request: &call.request,
            reply: reply.as_ref().ok(),
            readable_body: reply.as_ref().ok().and_then(|reply| workload.readable_body(&call, reply)),
            piece_times: &client.piece_times,
        });
        match reply.map(|mut reply| workload.judge(&mut call, &mut reply)) {
            Ok(Verdict::Success) => return Ok(None),
            Ok(Verdict::Failure(fault)) | Err(fault) => return Ok(Some(fault)),
            Ok(Verdict::Follow) => {}
        }
    }
}
