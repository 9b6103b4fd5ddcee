//! The service and its autoscaler under a schedule, in virtual time.

use super::ServiceSpec;
use super::cluster::{Answer, Cluster};
use crate::base::error::Result;
use crate::base::stop::Stop;
use crate::base::units::{Nanos, SECOND, to_seconds};
use crate::load::arrivals::{Share, Timeline};
use crate::record::{Ending, Event, Ledger, Outcome};
use crate::scaling::policy::{Controller, Decision, Sample};

pub struct Simulation<'a> {
    pub spec: &'a ServiceSpec,
    pub timeline: &'a Timeline,
    pub seed: u64,
    pub initial_units: u32,
    /// Without one the size stays as it is.
    pub controller: Option<Controller>,
    /// The client's: it gives up then, though the service works on.
    pub timeout: Nanos,
    pub slo_latency: Option<Nanos>,
}

/// A request's ticket is its planned time.
struct Client {
    ledger: Ledger,
    timeout: Nanos,
    open: u64,
}

impl Client {
    #[inline]
    fn answer(&mut self, planned: Nanos, time: Nanos, answer: Answer) {
        let (ended, outcome) = match answer {
            _ if time - planned > self.timeout => (planned + self.timeout, Outcome::TimedOut),
            Answer::Served(_) => (time, Outcome::Succeeded),
            Answer::Refused | Answer::Lost => (time, Outcome::BadStatus),
        };
        self.open -= 1;
        self.ledger.finish_simulated(planned, ended, outcome);
    }
}

impl Simulation<'_> {
    pub fn run(mut self, stop: &Stop, mut report: impl FnMut(Event) -> Result<()>) -> Result<Ending> {
        let (origin, mut end) = (self.timeline.origin, self.timeline.end());
        let mut cluster = Cluster::new(self.spec, self.seed, self.initial_units, origin);
        let mut client =
            Client { ledger: Ledger::new(origin, self.slo_latency), timeout: self.timeout, open: 0 };
        let mut arrivals = self.timeline.arrivals(Share::WHOLE);
        let (mut next, mut sample, mut ending) = (arrivals.next(), Sample::default(), Ending::default());
        let mut tick = 0;
        // The autoscaler works on through the drain, as it does live: held requests may wait for it.
        while tick < end || (client.open > 0 && tick < end + self.timeout) {
            tick += SECOND;
            while let Some(arrival) = next.filter(|arrival| arrival.time < tick) {
                client.ledger.plan(arrival.time);
                client.open += 1;
                ending.warmup_requests += u64::from(arrival.time < origin);
                cluster.arrive(arrival.time, arrival.time, &mut |planned, time, answer| {
                    client.answer(planned, time, answer)
                });
                if let (0, Some(controller)) = (cluster.desired(), &mut self.controller) {
                    apply(controller.wake(to_seconds(arrival.time)), &mut cluster, &mut report)?;
                }
                next = arrivals.next();
            }
            cluster.advance(tick, &mut |planned, time, answer| client.answer(planned, time, answer));
            if let Some(controller) = &mut self.controller {
                sample.time = to_seconds(tick);
                cluster.sample(&mut sample);
                apply(controller.tick(&sample)?, &mut cluster, &mut report)?;
            }
            cluster.changes.drain(..).try_for_each(&mut report)?;
            while let Some(tally) = client.ledger.close(tick) {
                report(Event::Second(Box::new(tally)))?;
            }
            if tick < end && stop.is_requested() {
                (next, end, ending.partial, ending.interrupted) = (None, tick, true, true);
                client.ledger.stop_at(tick);
            }
        }
        while client.open > 0 {
            cluster.advance(cluster.next_event(), &mut |planned, time, answer| {
                client.answer(planned, time, answer)
            });
        }
        client.ledger.close_all(end).try_for_each(|tally| report(Event::Second(Box::new(tally))))?;
        arrivals.measured.take_fault().map_or(Ok(ending), Err)
    }
}

fn apply(
    decision: Option<Decision>,
    cluster: &mut Cluster,
    report: &mut impl FnMut(Event) -> Result<()>,
) -> Result<()> {
    let Some(decision) = decision else { return Ok(()) };
    if decision.to != decision.from {
        cluster.resize(decision.to);
    }
    report(Event::Decision(decision))
}
