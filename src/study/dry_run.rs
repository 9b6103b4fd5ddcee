//! Everything that can be checked and foreseen without sending load.

use std::rc::Rc;

use serde::Serialize;

use super::analysis::Analysis;
use super::rig::{Live, Simulated};
use super::run::Prepared;
use super::scenario::Method;
use super::{Context, Plan};
use crate::base::error::{Error, Result};
use crate::live::generator::{Client, Dialer, Fault, Reply, Request, Seat, Verdict, Wanted};
use crate::live::supply::{Monitor, Reader};
use crate::load::arrivals::Share;
use crate::record::Mode;

/// About as many as a search for one size's capacity takes.
const PROBES_A_SIZE: f64 = 8.0;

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
    pub warnings: Vec<String>,
}

pub fn dry_run(plan: &Plan, context: &Context) -> Result<Outlook> {
    let (scenario, mut checks) = (&plan.scenario, vec!["the scenario and its files are in order".to_owned()]);
    let probes = plan.mode == Mode::Live && plan.needs_mapping() && plan.given_mapping.is_none();
    let mut analysis_s = 0.0;
    if plan.mode == Mode::Live {
        drop(Live::new(plan, None, None, context)?);
        checks.push("the target takes connections".into());
        checks.extend(match scenario.supply()?.map(|supply| (supply.reader, supply.interval)) {
            Some((Reader::Polled(source), interval)) => Some(format!(
                "the supply can be read: {} units now",
                Monitor::start(source, interval)?.current()?
            )),
            Some((Reader::Header(census), _)) => {
                Some(format!("the header `{}` can only be seen under load", census.name))
            }
            None => None,
        });
        let sizes = if plan.method() == Method::Detailed { f64::from(plan.max_units) } else { 1.0 };
        if let Some(resizer) = scenario.resizer()?.filter(|_| probes) {
            resizer.check()?;
            checks.push(
                "the way to resize exists and is permitted, as far as can be told without using it".into(),
            );
            analysis_s += sizes * resizer.settle.as_secs_f64() + resizer.rest.as_secs_f64();
        }
        let (warmup, judged) = Analysis::probe_lengths(plan, plan.service.unit_capacity);
        analysis_s += f64::from(probes) * sizes * PROBES_A_SIZE * (warmup + judged);
    }
    let prepared = (!probes)
        .then(|| Prepared::new(plan, None, &mut Simulated, None, &context.silenced()))
        .transpose()?;
    let sent = prepared
        .as_ref()
        .map(|prepared| &prepared.sent)
        .or(scenario.calibration.is_none().then_some(&plan.profile));
    let survey = sent.map(|profile| profile.survey()).transpose()?;
    Ok(Outlook {
        target: plan.target(),
        checks,
        analysis_s,
        measurement_s: scenario.load.warmup.0 + scenario.load.warmup_pause.0 + plan.profile.duration(),
        peak_rate: survey.map(|survey| survey.peak),
        requests: survey.map(|survey| survey.requests),
        calibrated_units: scenario.calibration.map(|keys| keys.units),
        warnings: prepared.map_or_else(|| plan.warnings.clone(), |prepared| prepared.warnings),
    })
}

/// Sends the run's first request and follows it as the run would, showing each exchange. Returns why it failed.
pub fn once(
    plan: &Plan,
    context: &Context,
    mut show: impl FnMut(&Request, Option<&Reply>),
) -> Result<Option<Fault>> {
    let scenario = &plan.scenario;
    if !plan.is_real() {
        return Err(Error::input("--once needs a real system")
            .help("start the built-in one with `loadtide serve`, and give its URL"));
    }
    let seat = Seat { seed: scenario.seed, share: Share::WHOLE, in_flight: 1 };
    let mut workload = plan.traffic(scenario.system.url.as_deref())?.workload(seat)?;
    let mut client = Client::new(
        &Dialer::new(&scenario.client, context.network.clone())?,
        scenario.client.timeout.duration(),
    )?;
    let mut call = workload.begin(0.0, 0).map_err(|fault| Error::input(fault.detail))?;
    loop {
        call.request = Rc::new(Request { wanted: Wanted::EVERYTHING, ..(*call.request).clone() });
        let reply = client.fetch(&call.request);
        show(&call.request, reply.as_ref().ok());
        match reply.map(|mut reply| workload.judge(&call, &mut reply)) {
            Ok(Verdict::Success) => return Ok(None),
            Ok(Verdict::Failure(fault)) | Err(fault) => return Ok(Some(fault)),
            Ok(Verdict::Follow(next)) => (call.request, call.redirects) = (next, call.redirects + 1),
        }
    }
}
