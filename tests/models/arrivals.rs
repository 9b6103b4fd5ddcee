//! Arrivals follow the integral of the rate, and shares make up the whole.

use loadtide::Spacing;
use loadtide::internals::load::arrivals::{Arrival, Schedule, Share};
use loadtide::internals::load::model::{
    BurstShape, Container, Formula, Function, Model, Sequence, TrendShape,
};
use loadtide::internals::load::profile::Profile;
use proptest::prelude::*;

use crate::assert_close;
use crate::support::{dlim, run, steps};

/// Stretches that are silent, negative, fractional, or bursts far shorter than a second.
fn profile() -> impl Strategy<Value = Profile> {
    let rate = || prop_oneof![Just(0.0), -50.0..0.0, 0.0..2.0, 0.0..400.0];
    let shapes = prop::sample::select(vec![
        TrendShape::Linear,
        TrendShape::Sin,
        TrendShape::Exponential,
        TrendShape::Logarithmic,
    ]);
    let container = prop_oneof![
        (0.05..3.0, rate()).prop_map(|(duration, rate)| Container::new(
            "",
            duration,
            Function::constant(rate)
        )),
        (0.05..3.0, shapes, rate(), rate()).prop_map(|(duration, shape, start, end)| Container::new(
            "",
            duration,
            Function::trend(shape, start, end)
        )),
        (0.5..3.0, rate(), rate(), 0.2..4.0).prop_map(|(duration, min, max, period)| Container::new(
            "",
            duration,
            Formula::Sin { min, max, period, phase: 0.1, absolute: min > max }
        )),
        (0.004..0.05, 0.0..5000.0).prop_map(|(duration, peak)| Container::new(
            "",
            duration,
            Function::burst(BurstShape::Exponential, peak, duration / 3.0)
        )),
    ];
    (prop::collection::vec(container, 1..5), 1..3u32).prop_map(|(containers, loops)| {
        Profile::of_model(Model::new(
            Sequence { loop_limit: Some(loops), ..Sequence::once("", containers) },
            Vec::new(),
        ))
    })
}

fn all(profile: &Profile, spacing: Spacing, share: Share) -> Vec<Arrival> {
    Schedule::new(profile.clone(), spacing, 9).arrivals(share).collect()
}

proptest! {
    #![proptest_config(crate::support::seeded(60))]

    #[test]
    fn even_arrivals_stay_within_one_of_the_integral_at_every_moment(profile in profile()) {
        let (arrivals, step, mut integral) = (all(&profile, Spacing::Even, Share::WHOLE), 2e-5, 0.0);
        for (time, rate) in profile.samples(step) {
            integral += rate.max(0.0) * step;
            let count = arrivals.partition_point(|arrival| (arrival.time as f64) < (time + step / 2.0) * 1e9) as f64;
            prop_assert!((-0.1..1.1).contains(&(count - integral)), "{} against {} at {}", count, integral, time);
        }
    }

    #[test]
    fn shares_of_shares_are_exactly_the_whole(profile in profile(), machines in 1..5u64, poisson in any::<bool>()) {
        let spacing = if poisson { Spacing::Poisson } else { Spacing::Even };
        // Each machine has another number of threads.
        let shares = (0..machines).flat_map(|index| (0..=index).map(move |thread| Share { index, count: machines }.split(thread, index + 1)));
        let mut joined: Vec<Arrival> = shares.flat_map(|share| all(&profile, spacing, share)).collect();
        joined.sort();
        prop_assert_eq!(joined, all(&profile, spacing, Share::WHOLE));
    }
}

#[test]
fn a_ramps_arrivals_are_the_roots_of_its_integral() {
    let times =
        run("model arrivals - --spacing even", dlim(&[(100.0, "LinearTrend", "functionOutputAtEnd=\"50\"")]))
            .times();
    for (index, time) in (0..).zip(times) {
        assert_close(time, (4.0 * f64::from(index)).sqrt(), 1e-8);
    }
}

#[test]
fn a_pause_starts_and_a_profile_ends_without_a_request() {
    let times =
        run("model arrivals - --spacing even", steps(&[(1.0, 0.0), (0.3, 10.0), (5.0, 0.0), (0.2, 10.0)]))
            .times();
    assert_eq!(times, [1.0, 1.1, 1.2, 6.3, 6.4]);
}

#[test]
fn poisson_counts_have_the_mean_as_their_variance_at_every_scale() {
    let arrivals = all(&Profile::constant(100.0, 4000.0), Spacing::Poisson, Share::WHOLE);
    for window in [3_000_000, 100_000_000, 1_000_000_000] {
        let mut counts = vec![0.0; (4_000_000_000_000u64.div_ceil(window)) as usize];
        for arrival in &arrivals {
            counts[(arrival.time / window) as usize] += 1.0;
        }
        let mean = window as f64 / 1e7;
        assert_close(
            counts.iter().map(|count| (count - mean).powi(2)).sum::<f64>() / counts.len() as f64 / mean,
            1.0,
            0.07,
        );
    }
}

#[test]
fn a_worker_plans_only_its_own_share() {
    // The whole has 10¹¹ arrivals, which nothing could go through in a test's time.
    for (spacing, range) in [(Spacing::Even, 100_000..=100_000), (Spacing::Poisson, 98_500..=101_500)] {
        assert!(range.contains(
            &all(&Profile::constant(1e8, 1000.0), spacing, Share { index: 7, count: 1_000_000 }).len()
        ));
    }
}
