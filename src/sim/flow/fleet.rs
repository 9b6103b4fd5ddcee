//! The pods of a flow. Those that were ordered together are one batch, and old batches become one.

use std::collections::VecDeque;

use crate::base::units::DAY;
use crate::experiment::{Fleet, ServiceModel};
use crate::record::Event;
use crate::scaling::policy::{Sample, Signals, UnitSample};

/// The pods that a run starts with are long past any rule about new ones.
const AGE_AT_START_S: f64 = DAY;

/// Times are in seconds.
#[derive(Clone, Copy, Debug)]
struct Batch {
    id: u64,
    count: u32,
    ordered_at: f64,
    ready_at: f64,
    is_ready: bool,
}

pub struct Pods {
    model: ServiceModel,
    speeds: Vec<f64>,
    /// A batch that has been ready for this long is like the oldest.
    youth_s: f64,
    /// Oldest first, which is also the order in which they become ready.
    batches: Vec<Batch>,
    batches_ordered: u64,
    /// Pods that are still paid for, each with the time until which.
    leaving: VecDeque<(f64, u32)>,
    ready: u32,
    desired: u32,
    events: Vec<Event>,
}

impl Pods {
    pub fn new(fleet: &Fleet) -> Self {
        let size = fleet.initial_units;
        let first = Batch {
            id: 0,
            count: size,
            ordered_at: -AGE_AT_START_S,
            ready_at: -AGE_AT_START_S,
            is_ready: true,
        };
        let of_policy = fleet.controller.as_ref().map_or(0.0, |controller| controller.youth());
        let mut pods = Self {
            model: fleet.model.clone(),
            speeds: fleet.speeds.clone(),
            youth_s: of_policy.max(fleet.model.cold_time.0),
            batches: Vec::from_iter((size > 0).then_some(first)),
            batches_ordered: 1,
            leaving: VecDeque::new(),
            ready: size,
            desired: size,
            events: Vec::new(),
        };
        pods.take_stock(0.0);
        pods
    }

    pub fn ready(&self) -> u32 {
        self.ready
    }

    pub fn desired(&self) -> u32 {
        self.desired
    }

    /// Removes the newest first.
    pub fn resize(&mut self, size: u32, now: f64) {
        if size > self.desired {
            let ready_at = now + self.model.startup.0;
            self.batches.push(Batch {
                id: self.batches_ordered,
                count: size - self.desired,
                ordered_at: now,
                ready_at,
                is_ready: false,
            });
            self.batches_ordered += 1;
        } else {
            let mut surplus = self.desired - size;
            self.leaving.push_back((now + self.model.shutdown.0, surplus));
            for batch in self.batches.iter_mut().rev() {
                let removed = surplus.min(batch.count);
                batch.count -= removed;
                surplus -= removed;
            }
            self.batches.retain(|batch| batch.count > 0);
        }
        self.desired = size;
        self.take_stock(now);
    }

    /// To the second that begins at `now`. What happens in its first half counts for all of it.
    pub fn advance(&mut self, now: f64) {
        loop {
            let starting = self.batches.iter().position(|batch| !batch.is_ready);
            let ready_at = starting.map_or(f64::INFINITY, |index| self.batches[index].ready_at);
            let time = ready_at.min(self.leaving.front().map_or(f64::INFINITY, |(time, _)| *time));
            if time >= now + 0.5 {
                break;
            }
            match starting.filter(|_| ready_at == time) {
                Some(index) => self.batches[index].is_ready = true,
                None => drop(self.leaving.pop_front()),
            }
            self.take_stock(time);
        }
        if self.batches.get(1).is_some_and(|batch| now - batch.ready_at > self.youth_s) {
            let grown_up = self.batches.remove(1);
            self.batches[0].count += grown_up.count;
        }
    }

    fn take_stock(&mut self, time: f64) {
        self.ready = self.batches.iter().filter(|batch| batch.is_ready).map(|batch| batch.count).sum();
        let billed = self.desired + self.leaving.iter().map(|(_, count)| count).sum::<u32>();
        self.events
            .extend([Event::Supply { time, units: self.ready }, Event::Billed { time, units: billed }]);
    }

    pub fn take_events(&mut self) -> std::vec::Drain<'_, Event> {
        self.events.drain(..)
    }

    /// The requests that the ready pods can serve in the second that begins at `now`.
    pub fn capacity(&self, now: f64) -> f64 {
        let mut warm_pods = f64::from(self.ready);
        if self.model.cold_factor > 1.0 {
            // A cold pod's factor falls in a straight line to 1.
            let coldness =
                |batch: &Batch| (1.0 - (now + 0.5 - batch.ready_at) / self.model.cold_time.0).max(0.0);
            let ready = self.batches.iter().filter(|batch| batch.is_ready);
            warm_pods = ready
                .map(|batch| {
                    f64::from(batch.count) / (1.0 + (self.model.cold_factor - 1.0) * coldness(batch))
                })
                .sum();
        }
        let speed = self.speeds.get((self.ready as usize).saturating_sub(1)).or(self.speeds.last());
        warm_pods * self.model.unit_capacity * speed.unwrap_or(&1.0)
    }

    /// The load is spread evenly over the ready pods. What waits in front of them is in no pod's own figures.
    pub fn sample(&self, now: f64, total: Signals, sample: &mut Sample) {
        let ready = f64::from(self.ready.max(1));
        let mut each = total.divided_by(ready);
        if self.model.has_shared_line() {
            let in_line = (each.queue - f64::from(self.model.unit_limit() - self.model.workers)).max(0.0);
            each.queue -= in_line;
            each.concurrency -= in_line;
            each.rps = each.served;
        }
        sample.time = now;
        sample.desired = self.desired;
        sample.total = total;
        sample.units.clear();
        sample.units.extend(self.batches.iter().map(|batch| UnitSample {
            id: batch.id,
            count: batch.count,
            ordered_at: batch.ordered_at,
            started_at: batch.ready_at.min(batch.ordered_at + self.model.pending.0),
            ready_at: (batch.is_ready || batch.ready_at <= now).then_some(batch.ready_at.min(now)),
            unready_at: None,
            signals: batch.is_ready.then_some(each),
        }));
    }
}
