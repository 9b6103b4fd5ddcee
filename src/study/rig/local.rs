//! Load sent by this process's own threads.

use std::time::{Duration, Instant};

use super::{Live, Play, Sink, Start};
use crate::base::error::{Error, Result};
use crate::base::units::readable;
use crate::live::generator::{Driver, Load, Sizing, Update};
use crate::load::arrivals::Share;
use crate::record::{Ending, Event};
use crate::study::Context;

pub(super) const REPORT_EVERY: Duration = Duration::from_millis(200);
/// A start further off than this is more likely a mistake, such as milliseconds given for seconds.
const FURTHEST_START_S: f64 = 86_400.0;

pub(super) fn epoch_seconds() -> f64 {
    jiff::Timestamp::now().as_nanosecond() as f64 / 1e9
}

impl Live<'_> {
    pub(super) fn send(&mut self, mut play: Play, sink: &mut dyn Sink, context: &Context) -> Result<Ending> {
        let (options, share) =
            (self.plan.scenario.client.clone(), self.shard.map_or(Share::WHOLE, |shard| shard.share));
        let mut warnings = Vec::new();
        if share.count > 1 && self.plan.scenario.counts_by_header() {
            warnings.push(format!(
                "supply is counted from the replies to shard 0 alone, one request in {}. A balancer that goes \
                 round in turn may show it only some units: read the supply from another source",
                share.count
            ));
        }
        let sizing = Sizing::new(
            &options,
            &self.traffic,
            play.peak / share.count as f64,
            !self.plan.is_real(),
            &mut warnings,
        )?;
        let connections = Some(sizing.policy(&options));
        let spares = Duration::from_millis(
            2 * (sizing.min_connections / sizing.threads * self.traffic.origins().len()).min(1000) as u64,
        );
        let mut driver = Driver::prepare(Load {
            timeline: play.timeline.clone(),
            share,
            seed: play.seed,
            traffic: self.traffic.clone(),
            options,
            sizing,
            dialer: self.dialer.clone(),
            slo_latency: play.slo_latency,
            logs_requests: sink.wants_log(),
            watched_header: self.target.watched_header(),
            lead: Duration::from_millis(30) + spares + (2 * self.connect_time).min(Duration::from_secs(2)),
            stop: context.stop.clone(),
        })?;
        let agreed = self.shard.and_then(|shard| shard.start_at);
        let (zero, at) = start_time(agreed, driver.earliest_start())?;
        let late = zero.elapsed().as_secs_f64();
        driver.start(zero);
        sink.start(Start { connections, request_names: self.traffic.names(), at, warnings })?;
        self.target.begin(&mut play, zero, sink)?;
        let mut reported = Instant::now();
        loop {
            match driver.next(REPORT_EVERY.saturating_sub(reported.elapsed()))? {
                Update::Second(tally) => sink.event(Event::Second(tally))?,
                Update::Log(rows) => sink.log(&rows)?,
                Update::Sightings(seen) => self.target.see(seen)?,
                Update::Quiet => {}
                Update::Ended(mut ending) => {
                    self.target.report(zero, true, sink)?;
                    let is_late = agreed.is_some() && late > 0.05;
                    ending.problems.extend(is_late.then(|| {
                        format!(
                            "it was late: ready {} s after the agreed start; allow more time before it",
                            readable(late)
                        )
                    }));
                    return Ok(ending);
                }
            }
            if reported.elapsed() >= REPORT_EVERY {
                reported = Instant::now();
                self.target.report(zero, false, sink)?;
                sink.pulse(zero.elapsed().as_secs_f64(), Some(driver.pulse()));
            }
            if sink.has_enough() {
                driver.abort();
            }
        }
    }
}

/// The start on the monotonic clock and on the wall clock. The wall clock is not read again.
pub(super) fn start_time(agreed: Option<f64>, earliest: Instant) -> Result<(Instant, f64)> {
    let (now, wall) = (Instant::now(), epoch_seconds());
    let Some(at) = agreed else { return Ok((earliest, wall + (earliest - now).as_secs_f64())) };
    let distance = Duration::try_from_secs_f64((at - wall).abs())
        .ok()
        .filter(|distance| distance.as_secs_f64() <= FURTHEST_START_S);
    let zero = distance
        .and_then(|distance| if at > wall { now.checked_add(distance) } else { now.checked_sub(distance) });
    zero.map(|zero| (zero, at)).ok_or_else(|| {
        Error::input(format!("the start at {at} is far from now, which is {wall:.0}"))
            .help("give seconds since the Unix epoch, within a day")
    })
}
