//! How a cluster's units come and go: ordered, ready, failed, drained and stopped.

use std::collections::VecDeque;

use rand_distr::{Distribution, Exp1};

use super::{Answer, CLOSED, Cluster};
use crate::base::units::{Nanos, to_nanos, to_seconds};
use crate::record::Event;
use crate::sim::unit::{Gauge, Stage, Unit};

impl Cluster {
    /// Start-ups, failures, shutdowns and held requests whose time has come.
    #[cold]
    pub(super) fn change(&mut self, answer: &mut impl FnMut(u64, Nanos, Answer)) {
        self.now = self.now.max(self.next_change);
        let now = self.now;
        for slot in 0..self.units.len() {
            match self.units[slot].stage {
                _ if self.units[slot].next_change() > now => {}
                Stage::Starting { .. } => self.make_ready(slot),
                Stage::Ready { .. } => self.fail(slot, answer),
                _ => self.units[slot].stage = Stage::Gone,
            }
        }
        while self.failures.pop_if(|time| *time <= now).is_some() {
            let ready = (0..self.units.len()).filter(|&slot| self.units[slot].is_ready());
            ready
                .min_by_key(|&slot| self.units[slot].id)
                .into_iter()
                .for_each(|oldest| self.fail(oldest, answer));
        }
        while let Some((_, job)) = self.held.pop_front_if(|held| held.0 <= now) {
            answer(job.ticket, now, Answer::Refused);
        }
        self.release_held();
        self.take_stock();
    }

    /// Removes starting units first, and then the newest.
    pub fn resize(&mut self, size: u32) {
        (self.desired..size).for_each(|_| self.order());
        let mut wanted: Vec<usize> =
            (0..self.units.len()).filter(|&slot| self.units[slot].is_wanted()).collect();
        wanted.sort_by_key(|&slot| (!self.units[slot].is_ready(), self.units[slot].id));
        for &slot in &wanted[size as usize..] {
            self.loads[slot] = CLOSED;
            self.units[slot].stage = Stage::Draining;
            if self.units[slot].gauge.present == 0 {
                self.stop(slot);
            }
        }
        self.desired = size;
        self.take_stock();
    }

    pub(super) fn order(&mut self) {
        let spread = self.spec.startup_spread.0 * (2.0 * self.lives.at(2 * self.ordered).uniform() - 1.0);
        let unit = Unit {
            id: self.ordered,
            stage: Stage::Starting { ready_at: self.now + to_nanos(self.spec.startup.0 + spread) },
            ordered_at: to_seconds(self.now),
            ready_at: None,
            warm_at: 0,
            queue: VecDeque::new(),
            gauge: Gauge::starting_at(self.now),
        };
        self.ordered += 1;
        match self.units.iter_mut().find(|unit| unit.stage == Stage::Gone) {
            Some(free) => *free = unit,
            None => {
                self.units.push(unit);
                self.loads.push(CLOSED);
            }
        }
    }

    pub(super) fn make_ready(&mut self, slot: usize) {
        let unit = &mut self.units[slot];
        let life: f64 = Exp1.sample(&mut self.lives.at(2 * unit.id + 1));
        let life = self.spec.mean_time_to_failure.map_or(Nanos::MAX, |mean| to_nanos(mean.0 * life).max(1));
        unit.stage = Stage::Ready { fails_at: self.now.saturating_add(life) };
        unit.ready_at = Some(to_seconds(self.now));
        unit.warm_at = if self.spec.cold_factor > 1.0 { self.now + self.spec.cold_time.nanos() } else { 0 };
        unit.gauge = Gauge::starting_at(self.now);
        self.loads[slot] = 0;
    }

    /// Its requests are lost, and another unit is ordered in its place.
    fn fail(&mut self, slot: usize, answer: &mut impl FnMut(u64, Nanos, Answer)) {
        let serving =
            self.running.iter().filter(|running| running.slot as usize == slot).map(|running| running.ticket);
        let waiting = self.units[slot].queue.drain(..).map(|job| job.ticket);
        serving.chain(waiting).for_each(|ticket| answer(ticket, self.now, Answer::Lost));
        self.running.retain(|running| running.slot as usize != slot);
        (self.units[slot].stage, self.loads[slot]) = (Stage::Gone, CLOSED);
        self.order();
    }

    pub(super) fn stop(&mut self, slot: usize) {
        self.units[slot].stage = Stage::Stopping { gone_at: self.now + self.spec.shutdown.nanos() };
    }

    pub(super) fn take_stock(&mut self) {
        let scheduled = self.failures.last().copied().into_iter().chain(self.held.front().map(|held| held.0));
        self.next_change =
            self.units.iter().map(Unit::next_change).chain(scheduled).min().unwrap_or(Nanos::MAX);
        self.ready = self.units.iter().filter(|unit| unit.is_ready()).count() as u32;
        let speeds = &self.spec.speeds;
        self.slowness =
            1.0 / speeds.get((self.ready as usize).saturating_sub(1)).or(speeds.last()).unwrap_or(&1.0);
        let (time, billed) = (to_seconds(self.now), self.census().iter().sum());
        self.changes
            .extend([Event::Supply { time, units: self.ready }, Event::Billed { time, units: billed }]);
    }
}
