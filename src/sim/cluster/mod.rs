//! Units behind a balancer, as a state machine in time. It reads no clock: its owner moves it forward.

mod lives;

use std::cmp::Ordering;
use std::collections::{BinaryHeap, VecDeque};

use super::spec::{Routing, ServiceSpec, Work};
use super::unit::{AGE_AT_START_S, Gauge, Job, Stage, Unit};
use crate::base::random::Stream;
use crate::base::units::{Nanos, to_seconds};
use crate::record::Event;
use crate::scaling::policy::{Sample, UnitSample};

/// Requests held while no unit is ready.
const MAX_HELD: usize = 100_000;
/// The load of a slot whose unit takes no requests.
const CLOSED: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    /// By the unit with this id.
    Served(u64),
    /// The queue was full, or no unit came in time.
    Refused,
    /// Its unit failed.
    Lost,
}

#[derive(Clone, Copy, Debug)]
struct Running {
    ends_at: Nanos,
    ticket: u64,
    slot: u32,
}

/// The earliest end is the greatest, so that it tops the heap.
impl Ord for Running {
    fn cmp(&self, other: &Self) -> Ordering {
        other.ends_at.cmp(&self.ends_at)
    }
}

impl PartialOrd for Running {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Running {
    fn eq(&self, other: &Self) -> bool {
        self.ends_at == other.ends_at
    }
}

impl Eq for Running {}

/// Each method takes `answer`, which is told a request's ticket, the time and its fate.
pub struct Cluster {
    spec: ServiceSpec,
    unit_limit: u32,
    work: Work,
    /// The factor on service times at the present size.
    slowness: f64,
    requests: Stream,
    lives: Stream,
    now: Nanos,
    units: Vec<Unit>,
    /// The requests at each slot's unit, apart from the units so that the balancer's scan is quick.
    loads: Vec<u32>,
    turn: usize,
    running: BinaryHeap<Running>,
    /// With the time at which each is given up.
    held: VecDeque<(Nanos, Job)>,
    held_gauge: Gauge,
    /// Latest first.
    failures: Vec<Nanos>,
    next_change: Nanos,
    desired: u32,
    ready: u32,
    ordered: u64,
    arrivals: u64,
    /// Changes of size that the owner has not yet taken.
    pub changes: Vec<Event>,
}

impl Cluster {
    /// `origin` is where the times of `fail_at` count from.
    pub fn new(spec: &ServiceSpec, seed: u64, initial: u32, origin: Nanos) -> Self {
        let mut failures: Vec<Nanos> = spec.fail_at.iter().map(|time| origin + time.nanos()).collect();
        failures.sort_unstable_by(|a, b| b.cmp(a));
        let mut cluster = Self {
            spec: spec.clone(),
            unit_limit: spec.unit_limit(),
            work: Work::of(spec),
            slowness: 1.0,
            requests: Stream::new(seed, "service times"),
            lives: Stream::new(seed, "unit lives"),
            now: 0,
            units: Vec::new(),
            loads: Vec::new(),
            turn: 0,
            running: BinaryHeap::new(),
            held: VecDeque::new(),
            held_gauge: Gauge::default(),
            failures,
            next_change: 0,
            desired: initial,
            ready: 0,
            ordered: 0,
            arrivals: 0,
            changes: Vec::new(),
        };
        for slot in 0..initial as usize {
            cluster.order();
            cluster.make_ready(slot);
            let unit = &mut cluster.units[slot];
            (unit.ordered_at, unit.ready_at, unit.warm_at) = (-AGE_AT_START_S, Some(-AGE_AT_START_S), 0);
        }
        cluster.take_stock();
        cluster
    }

    pub fn desired(&self) -> u32 {
        self.desired
    }

    /// The units that are ready, starting, and on their way out.
    pub fn census(&self) -> [u32; 3] {
        let leaving = self.units.iter().filter(|unit| !unit.is_wanted() && unit.stage != Stage::Gone).count();
        [self.ready, self.desired - self.ready, leaving as u32]
    }

    pub fn next_event(&self) -> Nanos {
        self.running.peek().map_or(Nanos::MAX, |next| next.ends_at).min(self.next_change)
    }

    /// Carries out everything that is due by `until`. Time never moves back.
    #[inline]
    pub fn advance(&mut self, until: Nanos, answer: &mut impl FnMut(u64, Nanos, Answer)) {
        loop {
            match self.running.peek() {
                Some(&next) if next.ends_at <= until.min(self.next_change) => self.complete(next, answer),
                _ if self.next_change <= until => self.change(answer),
                _ => break,
            }
        }
        self.now = self.now.max(until);
    }

    #[inline]
    pub fn arrive(&mut self, time: Nanos, ticket: u64, answer: &mut impl FnMut(u64, Nanos, Answer)) {
        self.advance(time, answer);
        let mut random = self.requests.at(self.arrivals);
        self.arrivals += 1;
        let job = Job { ticket, work: self.work.draw(&mut random) };
        if self.ready == 0 {
            return self.hold(job, answer);
        }
        let slot = self.route(random.bits());
        self.units[slot].gauge.arrivals += 1;
        if self.loads[slot] < self.unit_limit {
            self.admit(slot, job)
        } else {
            answer(ticket, self.now, Answer::Refused)
        }
    }

    /// There must be a ready unit. Ties go round, so that light load is spread too.
    #[inline]
    fn route(&mut self, chance: u64) -> usize {
        let open = |load: &u32| *load != CLOSED;
        let (earlier, later) = self.loads.split_at(self.turn);
        let next = |wanted: &dyn Fn(&u32) -> bool| {
            later
                .iter()
                .position(wanted)
                .map(|index| self.turn + index)
                .or_else(|| earlier.iter().position(wanted))
        };
        let slot = match self.spec.routing {
            Routing::LeastInFlight => {
                let least = self.loads.iter().fold(CLOSED, |least, &load| least.min(load));
                next(&|&load| load == least)
            }
            Routing::RoundRobin => next(&open),
            Routing::Random => (0..self.loads.len())
                .filter(|&slot| open(&self.loads[slot]))
                .nth((chance % u64::from(self.ready)) as usize),
        };
        self.turn = slot.unwrap_or(0) + 1;
        self.turn - 1
    }

    #[inline]
    fn admit(&mut self, slot: usize, job: Job) {
        self.loads[slot] += 1;
        let (unit, present) = (&mut self.units[slot], self.loads[slot]);
        unit.gauge.set(self.now, present, self.spec.workers);
        if present > self.spec.workers {
            unit.queue.push_back(job);
        } else {
            self.running.push(self.start(slot, job));
        }
    }

    #[inline]
    fn start(&self, slot: usize, job: Job) -> Running {
        let (mut work, cold_for) =
            (job.work * self.slowness, self.units[slot].warm_at.saturating_sub(self.now));
        if cold_for > 0 {
            work *= 1.0 + (self.spec.cold_factor - 1.0) * to_seconds(cold_for) / self.spec.cold_time.0;
        }
        Running {
            ends_at: self.now.saturating_add(work as i64 as Nanos),
            ticket: job.ticket,
            slot: slot as u32,
        }
    }

    #[inline]
    fn complete(&mut self, done: Running, answer: &mut impl FnMut(u64, Nanos, Answer)) {
        self.now = done.ends_at;
        let slot = done.slot as usize;
        let unit = &mut self.units[slot];
        answer(done.ticket, self.now, Answer::Served(unit.id));
        let present = unit.gauge.present - 1;
        unit.gauge.set(self.now, present, self.spec.workers);
        match unit.queue.pop_front().map(|job| self.start(slot, job)) {
            Some(next) => self.running.peek_mut().into_iter().for_each(|mut top| *top = next),
            None => _ = self.running.pop(),
        }
        if self.loads[slot] != CLOSED {
            self.loads[slot] = present;
        } else if present == 0 {
            self.stop(slot);
            self.take_stock();
        }
        if !self.held.is_empty() {
            self.release_held();
        }
    }

    #[cold]
    fn hold(&mut self, job: Job, answer: &mut impl FnMut(u64, Nanos, Answer)) {
        self.held_gauge.arrivals += 1;
        if self.held.len() == MAX_HELD {
            return answer(job.ticket, self.now, Answer::Refused);
        }
        let limit = self.now + self.spec.hold.nanos();
        self.held.push_back((limit, job));
        self.held_gauge.set(self.now, self.held.len() as u32, 0);
        self.next_change = self.next_change.min(limit);
    }

    #[cold]
    fn release_held(&mut self) {
        while let Some(&(_, job)) = self.held.front() {
            let Some(slot) = (0..self.loads.len()).min_by_key(|&slot| self.loads[slot]) else { break };
            if self.loads[slot] >= self.unit_limit {
                break;
            }
            self.held.pop_front();
            self.admit(slot, job);
        }
        self.held_gauge.set(self.now, self.held.len() as u32, 0);
    }

    /// The signals since the last sample.
    pub fn sample(&mut self, sample: &mut Sample) {
        let (length, mut total) = self.held_gauge.sample(self.now, 0);
        sample.units.clear();
        for unit in self.units.iter_mut().filter(|unit| unit.stage != Stage::Gone) {
            let (seconds, sums) = unit.gauge.sample(self.now, self.spec.workers);
            total.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
            // A few milliseconds of a new unit say nothing of its load.
            let signals = (unit.is_ready() && seconds >= 0.1).then(|| sums.map(|sum| sum / seconds));
            let seen =
                UnitSample { id: unit.id, ordered_at: unit.ordered_at, ready_at: unit.ready_at, signals };
            sample.units.extend(unit.is_wanted().then_some(seen));
        }
        sample.units.sort_unstable_by_key(|unit| unit.id);
        (sample.desired, sample.total) = (self.desired, total.map(|sum| sum / length.max(1e-9)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::{SECOND, Seconds};
    use crate::sim::spec::ServiceTime;

    /// One worker and two places in the queue, with a second a request.
    fn spec() -> ServiceSpec {
        ServiceSpec {
            unit_capacity: 1.0,
            workers: 1,
            queue: Some(2),
            service_time: ServiceTime::Constant,
            ..Default::default()
        }
    }

    /// Sends `count` requests now, and returns each one's second and answer.
    fn burst(cluster: &mut Cluster, count: u64, meanwhile: impl FnOnce(&mut Cluster)) -> Vec<(u64, Answer)> {
        let mut answers = Vec::new();
        let mut note = |ticket, time, answer| answers.push((ticket, time / SECOND, answer));
        (0..count).for_each(|ticket| cluster.arrive(0, ticket, &mut note));
        meanwhile(cluster);
        cluster.advance(100 * SECOND, &mut note);
        answers.sort_by_key(|answer| answer.0);
        answers.into_iter().map(|(_, second, answer)| (second, answer)).collect()
    }

    fn last_sizes(cluster: &Cluster) -> (f64, u32) {
        match cluster.changes.last() {
            Some(&Event::Billed { time, units }) => (time, units),
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn overload_queues_and_then_refuses() {
        let served = |second| (second, Answer::Served(0));
        assert_eq!(
            burst(&mut Cluster::new(&spec(), 1, 1, 0), 4, |_| {}),
            [served(1), served(2), served(3), (0, Answer::Refused)]
        );
    }

    #[test]
    fn a_removed_unit_finishes_its_work_and_is_paid_for_meanwhile() {
        let mut cluster = Cluster::new(&ServiceSpec { shutdown: Seconds(5.0), ..spec() }, 1, 2, 0);
        let answers = burst(&mut cluster, 4, |cluster| {
            cluster.resize(1);
            assert_eq!(cluster.census(), [1, 0, 1]);
        });
        assert_eq!((answers[3], last_sizes(&cluster)), ((2, Answer::Served(1)), (7.0, 1)));
    }

    #[test]
    fn requests_are_held_for_a_cold_unit_or_until_their_limit() {
        let cold = ServiceSpec { cold_factor: 3.0, cold_time: Seconds(3.0), ..spec() };
        let answers = burst(&mut Cluster::new(&cold, 1, 0, 0), 4, |cluster| cluster.resize(1));
        assert_eq!(answers.iter().map(|answer| answer.0).collect::<Vec<_>>(), [5, 6, 7, 8]);
        assert_eq!(burst(&mut Cluster::new(&cold, 1, 0, 0), 1, |_| {}), [(60, Answer::Refused)]);
    }

    #[test]
    fn a_failed_unit_loses_its_requests_and_is_replaced() {
        let mut cluster = Cluster::new(&ServiceSpec { fail_at: vec![Seconds(1.5)], ..spec() }, 1, 1, 0);
        assert_eq!(
            burst(&mut cluster, 3, |_| {}),
            [(1, Answer::Served(0)), (1, Answer::Lost), (1, Answer::Lost)]
        );
        assert_eq!((cluster.census(), last_sizes(&cluster)), ([1, 0, 0], (3.5, 1)));
    }

    #[test]
    fn signals_are_means_over_the_sample() {
        let (mut cluster, mut sample) = (Cluster::new(&spec(), 1, 1, 0), Sample::default());
        (0..2).for_each(|ticket| cluster.arrive(0, ticket, &mut |_, _, _| {}));
        cluster.advance(4 * SECOND, &mut |_, _, _| {});
        cluster.sample(&mut sample);
        assert_eq!(
            (sample.total, sample.units[0].signals),
            ([0.5, 0.5, 0.75, 0.25], Some([0.5, 0.5, 0.75, 0.25]))
        );
    }
}
