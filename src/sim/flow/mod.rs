//! The flow engine. It moves one second at a time, and takes that second's requests as one amount.
//!
//! So its cost grows neither with the rate nor with the number of pods. The policies and the record are those of the
//! request engine.

mod backlog;
mod booking;
mod counts;
mod fleet;
mod service_times;

use crate::base::error::Result;
use crate::base::random::Stream;
use crate::base::stop::Stop;
use crate::base::units::{SECOND, to_seconds};
use crate::experiment::{Experiment, Play, ServiceModel};
use crate::record::{Ending, Event};
use crate::scaling::policy::{Controller, Decision, Sample, Signals};
use backlog::{Backlog, Step};
use booking::Booking;
use counts::Counts;
use fleet::Pods;

struct Run<'a> {
    model: ServiceModel,
    pods: Pods,
    backlog: Backlog,
    booking: Booking,
    controller: Option<Controller>,
    /// Kept, so that its list of units is not allocated every second.
    sample: Sample,
    /// The workers that are busy. Where a request takes seconds, this follows the load with that delay.
    busy_workers: f64,
    chances: Stream,
    report: &'a mut dyn FnMut(Event) -> Result<()>,
}

pub fn simulate(
    experiment: &Experiment,
    mut play: Play,
    stop: &Stop,
    report: &mut dyn FnMut(Event) -> Result<()>,
) -> Result<Ending> {
    let fleet = play.fleets.swap_remove(0);
    let origin = play.timeline.origin.div_ceil(SECOND);
    let timeout_s = experiment.client.timeout.0;
    let mut end = origin + play.timeline.measured.duration().div_ceil(SECOND);
    let mut warm_up = Counts::of(&play.timeline.warm_up);
    let mut measured = Counts::of(&play.timeline.measured);
    let mut run = Run {
        pods: Pods::new(&fleet),
        backlog: Backlog::new(&fleet.model),
        booking: Booking::new(&fleet.model, timeout_s, play.slo_latency.map(to_seconds), origin)
            .with_latencies(play.wants_latencies),
        model: fleet.model,
        controller: fleet.controller,
        sample: Sample::default(),
        busy_workers: 0.0,
        chances: Stream::new(play.seed, "flow"),
        report,
    };
    let mut ending = Ending::default();
    let mut second = 0;
    // The autoscaler works on through the drain: held requests may wait for it.
    while second < end || run.booking.is_waiting() {
        let arrivals = match second.checked_sub(origin) {
            _ if second >= end => counts::NONE,
            Some(into_profile) => measured.in_second(into_profile),
            None => warm_up.in_second(second),
        };
        ending.warmup_requests += if second < origin { arrivals.count } else { 0 };
        run.play_second(second, arrivals, second < end)?;
        second += 1;
        if second < end && stop.is_requested() {
            end = second;
            ending.partial = true;
            ending.interrupted = true;
        }
    }
    Ok(ending)
}

impl Run<'_> {
    fn play_second(&mut self, second: u64, arrivals: counts::Arrivals, has_load: bool) -> Result<()> {
        let now = second as f64;
        if arrivals.count > 0 && self.pods.desired() == 0 {
            let decision = self.controller.as_mut().and_then(|controller| controller.wake(now));
            self.apply(decision, now)?;
        }
        self.pods.advance(now);
        self.report_pods()?;
        let mut random = self.chances.at(second);
        let step = self.backlog.step(arrivals, self.pods.ready(), self.pods.capacity(now), &mut random);
        if has_load {
            self.booking.open(second, arrivals.count, &step, random.uniform());
        }
        self.backlog.drop_oldest(self.booking.settle(second, self.backlog.passed(), step.capacity));
        while let Some(tally) = self.booking.take_closed() {
            (self.report)(Event::Second(tally))?;
        }
        let total = self.signals(arrivals.count as f64, &step);
        self.pods.sample(now + 1.0, total, &mut self.sample);
        let decision =
            self.controller.as_mut().map(|controller| controller.tick(&self.sample)).transpose()?;
        self.apply(decision.flatten(), now + 1.0)?;
        self.report_pods()
    }

    fn report_pods(&mut self) -> Result<()> {
        for event in self.pods.take_events() {
            (self.report)(event)?;
        }
        Ok(())
    }

    fn signals(&mut self, arrived: f64, step: &Step) -> Signals {
        let workers = f64::from(self.model.workers);
        let wanted = step.busy_pods * workers;
        // A worker stays busy for half a service time on average after the load has changed.
        let kept = (-2.0 / self.model.mean_service_s()).exp();
        self.busy_workers = wanted + kept * (self.busy_workers - wanted);
        Signals {
            cpu: self.busy_workers / workers,
            rps: arrived,
            concurrency: self.busy_workers + step.waiting,
            queue: step.waiting,
            served: step.served,
        }
    }

    fn apply(&mut self, decision: Option<Decision>, now: f64) -> Result<()> {
        let Some(decision) = decision else { return Ok(()) };
        if decision.to != decision.from {
            self.pods.resize(decision.to, now);
        }
        (self.report)(Event::Decision(decision))
    }
}
