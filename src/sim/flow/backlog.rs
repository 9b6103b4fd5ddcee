//! The requests that wait for a worker, from one second to the next.
//!
//! The backlog moves as a Brownian motion that is reflected at 0, which is what a queue tends to as its load nears its
//! capacity. Under overload that is the plain flow: arrivals less capacity. Below it, chance builds short queues.

use distrs::Normal;
use rand_distr::{Distribution, StandardNormal};

use super::counts::Arrivals;
use crate::base::random::Generator;
use crate::experiment::ServiceModel;

/// With spare workers for this many deviations of the load, nothing waits.
const AMPLE_ROOM: f64 = 5.0;

/// What came of one second.
#[derive(Clone, Copy, Debug, Default)]
pub struct Step {
    pub served: f64,
    pub refused: f64,
    /// The mean number of pods' worth of workers that were busy, and of requests that waited.
    pub busy_pods: f64,
    pub waiting: f64,
    /// In requests a second, of the pods that take new requests.
    pub capacity: f64,
    pub wait: Wait,
}

/// How long the second's requests wait for a worker.
#[derive(Clone, Copy, Debug)]
pub enum Wait {
    /// In seconds, for the first and for the last of them.
    Known(f64, f64),
    /// They stand in a line that later pods will serve too. The middle one is taken once so many have passed in all.
    Until(f64),
}

impl Default for Wait {
    fn default() -> Self {
        Self::Known(0.0, 0.0)
    }
}

/// Pods that had their queues when others became ready. The balancer passes them by until they have caught up.
#[derive(Clone, Copy, Debug, Default)]
struct Laggards {
    pods: f64,
    waiting: f64,
}

pub struct Backlog {
    workers: f64,
    /// The squared coefficient of variation of a service time.
    variance: f64,
    places_each: f64,
    shared_places: f64,
    is_shared: bool,
    /// The ready pods of the second before.
    pods: f64,
    waiting: f64,
    /// Whether what waits has been held since before there was a pod.
    was_held: bool,
    laggards: Laggards,
    /// All that have ever left the backlog.
    passed: f64,
}

/// The chance that a request finds all workers busy, by Halfin and Whitt's approximation of Erlang's C.
fn chance_of_waiting(workers: f64, utilisation: f64) -> f64 {
    let room = (1.0 - utilisation) * workers.sqrt();
    match room {
        ..=0.0 => 1.0,
        AMPLE_ROOM.. => 0.0,
        _ => 1.0 / (1.0 + room * Normal::cdf(room, 0.0, 1.0) / Normal::pdf(room, 0.0, 1.0)),
    }
}

impl Backlog {
    pub fn new(model: &ServiceModel) -> Self {
        Self {
            workers: model.workers.into(),
            variance: model.service_variation().powi(2),
            places_each: (model.unit_limit() - model.workers).into(),
            shared_places: if model.is_broker() {
                f64::INFINITY
            } else {
                model.shared_queue.unwrap_or(0).into()
            },
            is_shared: model.has_shared_line(),
            pods: 0.0,
            waiting: 0.0,
            was_held: false,
            laggards: Laggards::default(),
            passed: 0.0,
        }
    }

    pub fn passed(&self) -> f64 {
        self.passed
    }

    /// These have been held for too long.
    pub fn drop_oldest(&mut self, requests: f64) {
        let dropped = requests.min(self.waiting);
        self.waiting -= dropped;
        self.passed += dropped;
    }

    pub fn step(&mut self, arrivals: Arrivals, pods: u32, capacity: f64, random: &mut Generator) -> Step {
        let pods = f64::from(pods);
        self.follow_size(pods);
        let arrived = arrivals.count as f64;
        let before = self.waiting;
        let place_in_line = self.passed + before + arrived / 2.0;
        if pods == 0.0 {
            self.waiting += arrived;
            self.was_held = true;
            return Step {
                waiting: before + arrived / 2.0,
                wait: Wait::Until(place_in_line),
                ..Step::default()
            };
        }
        let each = capacity / pods;
        let of_laggards = self.drain_laggards(each);
        let open_pods = pods - self.laggards.pods;
        let capacity = open_pods * each;
        let mut unlimited = self.moved(arrivals, open_pods, capacity, random).min(before + arrived);
        if unlimited < 1e-9 {
            unlimited = 0.0;
        }
        let places =
            (open_pods * self.places_each + self.shared_places).max(if self.was_held { before } else { 0.0 });
        self.waiting = unlimited.min(places);
        let served = before + arrived - unlimited;
        let refused = (unlimited - self.waiting).min(arrived);
        self.passed += served;
        // Only a line in front of the pods gains from pods that come later.
        let is_in_line =
            before > 0.0 && (self.was_held || (self.is_shared && before > open_pods * self.places_each));
        let wait = if is_in_line {
            Wait::Until(place_in_line - refused / 2.0)
        } else {
            Wait::Known(before / capacity, self.waiting / capacity)
        };
        self.was_held &= self.waiting > open_pods * self.places_each;
        // The work of so many requests varies by the square root of their number.
        let spread: f64 = StandardNormal.sample(random);
        let work = (served + spread * (self.variance * served).sqrt()).max(0.0);
        let is_saturated = before > open_pods && self.waiting > open_pods;
        let busy_pods = if is_saturated { open_pods } else { (work / each).min(open_pods) };
        let waiting = (before + self.waiting) / 2.0 + self.laggards.waiting;
        self.rejoin_laggards(open_pods);
        Step {
            served: served + of_laggards,
            refused,
            busy_pods: busy_pods + of_laggards / each,
            waiting,
            capacity,
            wait,
        }
    }

    /// The backlog after a second, if any number could wait.
    fn moved(&self, arrivals: Arrivals, pods: f64, capacity: f64, random: &mut Generator) -> f64 {
        let noise: f64 = StandardNormal.sample(random);
        let change = arrivals.count as f64 - capacity + noise * (self.variance * capacity).sqrt();
        // Halfway between the rate and the capacity, the variance gives the tail of an M/G/1 queue most nearly.
        let of_arrivals = if arrivals.are_random { (arrivals.mean + capacity) / 2.0 } else { 0.0 };
        let variance = of_arrivals + self.variance * capacity;
        // How far the path ends above its lowest point, given where it ends (Asmussen, Glynn and Pitman, 1995).
        let rise = (change + (change * change - 2.0 * variance * (1.0 - random.uniform()).ln()).sqrt()) / 2.0;
        if self.waiting > 0.0 && self.waiting + change > rise {
            return self.waiting + change;
        }
        // The queue was empty at some time, and workers then fell idle, who take up a burst before anything waits.
        let is_full = random.uniform() < chance_of_waiting(pods * self.workers, arrivals.mean / capacity);
        if is_full { rise } else { 0.0 }
    }

    fn follow_size(&mut self, pods: f64) {
        let before = std::mem::replace(&mut self.pods, pods);
        let open_pods = before - self.laggards.pods;
        let at_pods = if self.was_held { 0.0 } else { self.waiting.min(open_pods * self.places_each) };
        if pods > before && open_pods > 0.0 && at_pods > open_pods * self.workers {
            self.laggards = Laggards { pods: before, waiting: self.laggards.waiting + at_pods };
            self.waiting -= at_pods;
            self.passed += at_pods;
        } else if pods < before {
            // Pods that are removed finish their own queues.
            let removed = at_pods * ((before - pods) / open_pods).min(1.0);
            self.waiting -= removed;
            self.passed += removed;
            if pods <= self.laggards.pods {
                self.waiting += std::mem::take(&mut self.laggards).waiting * pods / before;
            }
        }
    }

    /// Returns what they have served.
    fn drain_laggards(&mut self, each: f64) -> f64 {
        let served = self.laggards.waiting.min(self.laggards.pods * each);
        self.laggards.waiting -= served;
        served
    }

    fn rejoin_laggards(&mut self, open_pods: f64) {
        if self.laggards.waiting * open_pods <= self.waiting * self.laggards.pods {
            self.waiting += std::mem::take(&mut self.laggards).waiting;
        }
    }
}
