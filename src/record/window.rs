//! The SLO over a sliding window, which hours of calm cannot dilute.

use super::Facts;
use super::sliding::WorstSoFar;
pub use super::sliding::{Sliding, Window, Worst};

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
            visit(Window::new(from_s, to_s, requests, violations, slo));
        }
        let next_enters = seconds.get(inside.end).map(|second| u64::from(second.time) + 1 - length);
        let first_leaves = seconds.get(inside.start).map(|second| u64::from(second.time) + 1);
        let Some(next) = next_enters.into_iter().chain(first_leaves).min() else { return };
        from_s = next;
    }
}

/// The worst of the windows that `counts`. Those with few requests decide only if there are no others.
pub fn worst(facts: &Facts, counts: impl Fn(&Window) -> bool) -> Option<Worst> {
    let mut so_far = WorstSoFar::default();
    each(facts, |window| so_far.consider(window, &counts));
    so_far.result()
}

/// Also in a run with long rows, which keeps too few of its seconds for [`worst`].
pub fn worst_of_all(facts: &Facts) -> Option<Worst> {
    facts.sliding.as_ref().map_or_else(|| worst(facts, |_| true), Sliding::worst)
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
        let mut sliding = Sliding::of(facts.info.slo?)?;
        for &(planned, missed) in seconds {
            sliding.add(planned, missed);
        }
        let found = worst(&facts, |_| true);
        assert_eq!(sliding.worst().map(|worst| worst.window), found.map(|worst| worst.window));
        found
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
