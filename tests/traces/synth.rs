//! `trace synth`.

use loadtide::internals::load::model::Noise;

use crate::{Sandbox, assert_near, pairs, run};

fn counts(flags: &str) -> Vec<f64> {
    run(&format!("trace synth {flags}"), "").values()
}

/// The variance over the mean of sums of `size` counts.
fn dispersion(counts: &[f64], size: usize) -> f64 {
    let sums: Vec<f64> = counts.chunks_exact(size).map(|block| block.iter().sum()).collect();
    let mean = sums.iter().sum::<f64>() / sums.len() as f64;
    sums.iter().map(|sum| (sum - mean).powi(2)).sum::<f64>() / sums.len() as f64 / mean
}

#[test]
fn the_seed_fixes_all_three_files() {
    let files = |seed: u32| {
        let folder = Sandbox::new();
        folder.feed(
            &format!("trace synth --seed {seed} --spikes 2..5 --hurst 0.8 --out t --labels l --model m"),
            "",
        );
        ["t", "l", "m"].map(|name| folder.read(name))
    };
    assert_eq!(files(1), files(1));
    assert!(files(1).iter().zip(files(2)).all(|(one, other)| *one != other));
}

#[test]
fn a_given_spike_has_its_counts_label_and_model() {
    let folder = Sandbox::new();
    let ran = folder.feed(
        "trace synth --base constant --rate 1 --duration 80s --step 10s --spike-at 10s --height 5 --rise 20s \
         --plateau 10s --decay 20s --noise none --labels l.csv --model m.dlim",
        "",
    );
    assert_eq!(ran.values(), [10.0, 20.0, 40.0, 50.0, 40.0, 20.0, 10.0, 10.0]);
    assert_eq!(folder.read("l.csv"), "start,peak\n10,30\n");
    assert_eq!(
        [5.0, 20.0, 35.0, 70.0].map(|time| folder.model("m.dlim").rate(time, Noise::Off)),
        [1.0, 3.0, 5.0, 1.0]
    );
}

#[test]
fn drawn_spikes_are_where_their_labels_say_and_the_model_matches() {
    let folder = Sandbox::new();
    let ran =
        folder.feed("trace synth --duration 3d --spikes 12 --height 3..4 --labels l.csv --model m.dlim", "");
    let (spiky, calm, labels) =
        (ran.values(), counts("--duration 3d --spikes 0 --noise none"), pairs(&folder.read("l.csv")));
    assert_eq!(labels.len(), 12);
    for (start, peak) in labels {
        let [before, top] =
            [start - 60.0, peak].map(|time| (time / 60.0) as usize).map(|row| spiky[row] / calm[row]);
        assert!((0.9..1.1).contains(&before) && (2.9..4.1).contains(&top), "{start}: {before} {top}");
    }
    let checked = folder.feed("model check m.dlim - --json", &ran.out).json();
    assert!(
        crate::figure(&checked, "mdape") < 1.5 && crate::figure(&checked, "total_error").abs() < 0.1,
        "{checked}"
    );
}

#[test]
fn each_noise_has_its_dispersion_and_keeps_the_mean() {
    let noisy = |flags: &str| {
        counts(&format!("--base constant --rate 50 --duration 5h --step 1s --spikes 0 {flags}"))
    };
    for (flags, ratio) in [("", 1.0), ("--noise overdispersed", 10.0), ("--dispersion 3", 3.0)] {
        let counts = noisy(flags);
        assert_near(dispersion(&counts, 1), ratio, 0.06);
        assert_near(counts.iter().sum(), 900_000.0, 0.01);
    }
    // Self-similar load does not smooth out: its dispersion grows as the size to the power 2H − 1.
    let bursty = noisy("--hurst 0.75 --noise none");
    assert_near((dispersion(&bursty, 64) / dispersion(&bursty, 1)).ln() / 64f64.ln(), 0.5, 0.2);
    assert_near(bursty.iter().sum(), 900_000.0, 1e-6);
}

#[test]
fn any_profile_can_be_the_base() {
    let base = "time,requests\n0,10\n10,30\n";
    let made =
        |flags: &str| run(&format!("trace synth --base - --spikes 0 --noise none {flags}"), base).values();
    assert_eq!(made("--step 5s"), [5.0, 5.0, 15.0, 15.0]);
    assert_eq!(made("--step 20s --duration 40s --rate 20"), [200.0, 600.0]);
}

#[test]
fn impossible_recipes_are_refused() {
    let synth = |flags: &str| run(&format!("trace synth {flags}"), "");
    synth("--duration 1h --rise 30m").refused(&["has room for", "--duration"]);
    synth("--spike-at 1h,61m --rise 10m").refused(&["spike 1"]);
    synth("--spike-at 2d").refused(&["spike 1"]);
    synth("--duration 100d --step 1ms").refused(&["--step"]);
    synth("--height 6..3").refused(&["lower end"]);
    synth("--rate 1e300").refused(&["--rate"]);
    synth("--base dayly").refused(&["daily"]);
    synth("--out a --labels a").refused(&["twice"]);
}
