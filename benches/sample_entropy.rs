//! Pair counting for sample entropy against the plain triple loop, on a day of minutes with m = 60.
//!
//! The plain loop leaves a pair at its first mismatch, so the noisier the load, the less it has to do.

use std::f64::consts::TAU;
use std::hint::black_box;
use std::time::Instant;

use loadtide::internals::base::numeric::quantile;
use loadtide::internals::base::random::Stream;
use loadtide::internals::signals::burstiness::pairs::Pairs;
use rand_distr::{Distribution, Poisson};

const PATTERN: usize = 60;
const WANTED_RATIO: f64 = 10.0;

/// The result, and the shortest of several times in milliseconds.
fn timed(count: impl Fn() -> Pairs) -> (Pairs, f64) {
    let once = |_| {
        let start = Instant::now();
        black_box(count());
        start.elapsed().as_secs_f64() * 1e3
    };
    (count(), (0..20).map(once).fold(f64::MAX, f64::min))
}

fn main() {
    let mut random = Stream::new(1, "bench").at(0);
    let mut least_ratio = f64::MAX;
    for mean in [30.0, 300.0, 30_000.0] {
        let rate = |minute: u32| mean * (1.0 - 0.6 * (TAU * f64::from(minute) / 1440.0).cos());
        let day: Vec<f64> =
            (0..1440).map(|minute| Poisson::new(rate(minute)).unwrap().sample(&mut random)).collect();
        let tolerance = 0.3 * quantile(&mut day.clone(), 0.7);
        let (pairs, ours) = timed(|| Pairs::count(black_box(&day), black_box(PATTERN), tolerance));
        let (plain_pairs, plain) =
            timed(|| Pairs::count_plainly(black_box(&day), black_box(PATTERN), tolerance));
        assert_eq!(pairs, plain_pairs);
        println!("{mean:>6} a minute: {ours:.2} ms against {plain:.2} ms, {:.1} times as fast", plain / ours);
        least_ratio = least_ratio.min(plain / ours);
    }
    assert!(cfg!(debug_assertions) || least_ratio >= WANTED_RATIO, "less than {WANTED_RATIO} times as fast");
}
