//! Spike detectors on real traces with labels.

use loadtide::internals::signals::detect::score::{Label, Labelled, Score};
use loadtide::internals::signals::detect::{alarms, build};

use crate::{data, pairs};

/// 22 June, where the World Cup's labels begin.
const FIRST_LABELLED_ROW: usize = 74_880;

fn score(spec: &str, trace: &str, labels: &str, first_row: usize, factor: f64) -> Score {
    let rows = &pairs(&data(&format!("traces/{trace}.csv")))[first_row..];
    let start = rows[0].0;
    let step = rows[1].0 - rows[0].0;
    let values: Vec<f64> = rows.iter().map(|row| row.1 * factor).collect();
    let row = |time: f64| ((time - start) / step).round() as usize;
    let labels = pairs(&data(&format!("traces/{labels}.csv")));
    let labels: Vec<Label> = labels.iter().map(|&(start, end)| Label::spike(row(start), row(end))).collect();
    let found = alarms(&mut *build(spec, step).unwrap(), &values);
    let score = Labelled { values: &values, step, labels: &labels }.score(&found);
    println!("{spec} on {trace} x {factor}: {score:?}");
    score
}

fn world_cup(spec: &str, factor: f64) -> Score {
    score(spec, "worldcup98-1m", "worldcup98-spikes", FIRST_LABELLED_ROW, factor)
}

#[test]
#[ignore = "needs the reference data"]
fn published_detectors_give_the_baseline_with_the_papers_parameters() {
    for (name, hits, misses, minutes) in [
        ("ar-ta", 19, 0, 104.8),
        ("ds-ta", 19, 14, 113.2),
        ("diff", 19, 4, 113.1),
        ("cm", 19, 5, 121.8),
        ("fano", 17, 18, 110.2),
    ] {
        let score = world_cup(&format!("{name}:divide=25"), 1.0);
        assert!(score.hits.abs_diff(hits) <= 1 && score.misses.abs_diff(misses) <= 2, "{name}: {score:?}");
        assert!((score.time_before_peak_s.unwrap() / 60.0 - minutes).abs() < 3.0, "{name}: {score:?}");
    }
}

#[test]
#[ignore = "needs the reference data"]
fn auto_finds_the_world_cup_spikes_early_at_any_scale() {
    for factor in [1.0, 10.0] {
        let score = world_cup("auto", factor);
        assert!(score.hits == 19 && score.misses == 0, "{score:?}");
        assert!(score.time_before_peak_s >= Some(105.0 * 60.0), "{score:?}");
    }
}

#[test]
#[ignore = "needs the reference data"]
fn auto_hits_the_nab_windows_with_few_alarms_outside() {
    let scores = ["nab-elb", "nab-twitter-aapl", "nab-twitter-goog", "nab-twitter-pfe", "nab-twitter-ups"]
        .map(|name| score("auto", &format!("{name}-5m"), &format!("{name}-windows"), 0, 1.0));
    assert!(scores.iter().map(|score| score.hits).sum::<usize>() >= 16, "{scores:?}");
    // The last series has dozens of spikes as tall as its labelled ones.
    assert!(scores[..4].iter().map(|score| score.outside).sum::<usize>() <= 16, "{scores:?}");
}
