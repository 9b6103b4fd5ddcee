//! The SLO over a sliding window, which hours of calm cannot dilute.

use serde::{Deserialize, Serialize};

use super::Facts;
use crate::base::units::{exact_duration, grouped, roughly, time_into_run};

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

/// Visits the windows of `slo.window` that lie within the run, a second apart, less those that hold the same requests
/// as the one before or none. A run that is shorter than a window is one itself.
pub fn each(facts: &Facts, mut visit: impl FnMut(Window)) {
    let Some((slo, length)) = facts.info.slo.and_then(|slo| Some((slo, slo.window?))) else { return };
    let end = facts.measured_s().ceil() as u64;
    let length = (length.0 as u64).min(end);
    let seconds = facts.misses.within(0..end);
    let mut inside = 0..0;
    let mut requests = 0;
    let mut violations = 0;
    let mut from_s = 0;
    while from_s <= end - length {
        let to_s = from_s + length;
        while let Some(second) = seconds.get(inside.end).filter(|second| u64::from(second.time) < to_s) {
            requests += u64::from(second.planned);
            violations += u64::from(second.missed);
            inside.end += 1;
        }
        while let Some(second) = seconds.get(inside.start).filter(|second| u64::from(second.time) < from_s) {
            requests -= u64::from(second.planned);
            violations -= u64::from(second.missed);
            inside.start += 1;
        }
        if requests > 0 {
            let violations_percent = 100.0 * violations as f64 / requests as f64;
            let met = slo.is_met(requests - violations, requests);
            visit(Window { from_s, to_s, requests, violations, violations_percent, met });
        }
        let next_enters = seconds.get(inside.end).map(|second| u64::from(second.time) + 1 - length);
        let first_leaves = seconds.get(inside.start).map(|second| u64::from(second.time) + 1);
        let Some(next) = next_enters.into_iter().chain(first_leaves).min() else { return };
        from_s = next;
    }
}

/// The worst of the windows that `counts`. Those with few requests decide only if there are no others.
pub fn worst(facts: &Facts, counts: impl Fn(&Window) -> bool) -> Option<Worst> {
    let mut full: Option<Window> = None;
    let mut sparse: Option<Window> = None;
    each(facts, |window| {
        let so_far = if window.has_enough_requests() { &mut full } else { &mut sparse };
        if so_far.is_none_or(|so_far| window.is_worse_than(&so_far)) && counts(&window) {
            *so_far = Some(window);
        }
    });
    let window = full.or(sparse)?;
    Some(Worst { window, passed_over: sparse.filter(|sparse| !sparse.met && sparse.is_worse_than(&window)) })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::Seconds;
    use crate::experiment::Slo;

    /// Each second's planned and missed requests.
    fn worst_of(length: f64, seconds: &[(u64, u64)]) -> Option<Worst> {
        let mut facts = Facts::of(Default::default());
        facts.info.duration_s = seconds.len() as f64;
        facts.info.slo = Some(Slo { window: Some(Seconds(length)), ..Slo::default() });
        for (time, &(planned, missed)) in (0..).zip(seconds) {
            facts.add_second(time, planned - missed, planned);
        }
        worst(&facts, |_| true)
    }

    #[test]
    fn the_window_slides_by_seconds_and_weighs_by_requests() {
        let worst = worst_of(2.0, &[(100, 0), (100, 50), (300, 150), (100, 0)]).unwrap();
        assert_eq!((worst.window.from_s, worst.window.violations_percent, worst.doubt()), (1, 50.0, None));
    }

    #[test]
    fn a_run_shorter_than_the_window_is_one_window_and_an_idle_one_has_none() {
        let window = worst_of(60.0, &[(100, 0), (100, 2)]).unwrap().window;
        assert_eq!((window.to_s, window.violations_percent, window.met), (2, 1.0, true));
        assert!(worst_of(1.0, &[(0, 0), (0, 0)]).is_none());
    }

    #[test]
    fn a_handful_of_requests_never_decides_in_silence() {
        let worst = worst_of(2.0, &[(200, 2), (0, 0), (0, 0), (3, 3), (0, 0)]).unwrap();
        assert_eq!(worst.window.violations_percent, 1.0);
        assert!(worst.doubt().unwrap().contains("3 of 3 missed"));
        let alone = worst_of(1.0, &[(5, 0), (4, 1)]).unwrap();
        assert_eq!(alone.window.violations_percent, 25.0);
        assert!(alone.doubt().unwrap().contains("rests on only 4"));
    }
}
