//! One window of the SLO, and the worst of many.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::base::units::{exact_duration, grouped, roughly, time_into_run};
use crate::experiment::Slo;

/// In a window with fewer, a single request moves the share by more than a point.
const ENOUGH_REQUESTS: u64 = 100;

/// The requests planned from the second `from_s` up to `to_s`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window {
    pub from_s: u64,
    pub to_s: u64,
    pub requests: u64,
    pub violations: u64,
    pub violations_percent: f64,
    pub met: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Worst {
    pub window: Window,
    /// One that missed the SLO by more, but had too few requests to count.
    passed_over: Option<Window>,
}

impl Window {
    pub(super) fn new(from_s: u64, to_s: u64, requests: u64, violations: u64, slo: Slo) -> Self {
        let violations_percent = 100.0 * violations as f64 / requests as f64;
        let met = slo.is_met(requests - violations, requests);
        Self { from_s, to_s, requests, violations, violations_percent, met }
    }

    pub fn has_enough_requests(&self) -> bool {
        self.requests >= ENOUGH_REQUESTS
    }

    /// Such as `the 5 min from 0:09:12`.
    pub fn describe(&self) -> String {
        let length = exact_duration(self.to_s.saturating_sub(self.from_s));
        format!("the {length} from {}", time_into_run(self.from_s))
    }

    fn is_worse_than(&self, other: &Self) -> bool {
        (self.violations_percent, self.violations) > (other.violations_percent, other.violations)
    }
}

impl Worst {
    /// Says so if windows with few requests decided the figure, or would have.
    pub fn doubt(&self) -> Option<String> {
        if !self.window.has_enough_requests() {
            return Some(format!(
                "no window holds {ENOUGH_REQUESTS} requests, so `worst_window_violations` rests on only {}; lengthen \
                 `slo.window`",
                self.window.requests
            ));
        }
        let sparse = self.passed_over?;
        Some(format!(
            "`worst_window_violations` leaves out windows with fewer than {ENOUGH_REQUESTS} requests. In {}, {} of {} \
             missed the SLO ({} %)",
            sparse.describe(),
            grouped(sparse.violations),
            grouped(sparse.requests),
            roughly(sparse.violations_percent)
        ))
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct WorstSoFar {
    full: Option<Window>,
    sparse: Option<Window>,
}

impl WorstSoFar {
    pub fn consider(&mut self, window: Window, counts: impl Fn(&Window) -> bool) {
        let worst = if window.has_enough_requests() { &mut self.full } else { &mut self.sparse };
        if worst.is_none_or(|worst| window.is_worse_than(&worst)) && counts(&window) {
            *worst = Some(window);
        }
    }

    pub fn result(self) -> Option<Worst> {
        let window = self.full.or(self.sparse)?;
        let passed_over = self.sparse.filter(|sparse| !sparse.met && sparse.is_worse_than(&window));
        Some(Worst { window, passed_over })
    }
}

/// Finds the worst window as a run goes, and keeps no more seconds than one window has.
#[derive(Clone, Debug)]
pub struct Sliding {
    slo: Slo,
    length: usize,
    /// The planned and the missed requests of each.
    seconds: VecDeque<(u64, u64)>,
    requests: u64,
    violations: u64,
    end: u64,
    so_far: WorstSoFar,
}

impl Sliding {
    /// Nothing if the SLO has no window.
    pub fn of(slo: Slo) -> Option<Self> {
        let length = slo.window?.0 as usize;
        let so_far = WorstSoFar::default();
        Some(Self { slo, length, seconds: VecDeque::new(), requests: 0, violations: 0, end: 0, so_far })
    }

    /// Takes every second in turn.
    pub fn add(&mut self, planned: u64, missed: u64) {
        self.seconds.push_back((planned, missed));
        self.requests += planned;
        self.violations += missed;
        self.end += 1;
        if self.seconds.len() > self.length
            && let Some((planned, missed)) = self.seconds.pop_front()
        {
            self.requests -= planned;
            self.violations -= missed;
        }
        if self.seconds.len() == self.length {
            self.so_far = self.with_latest();
        }
    }

    fn with_latest(&self) -> WorstSoFar {
        let mut so_far = self.so_far;
        if self.requests > 0 {
            let from_s = self.end - self.seconds.len() as u64;
            so_far
                .consider(Window::new(from_s, self.end, self.requests, self.violations, self.slo), |_| true);
        }
        so_far
    }

    pub fn worst(&self) -> Option<Worst> {
        self.with_latest().result()
    }
}
