//! `model extract` with the default method.

use loadtide::internals::load::extract::{Extracted, Method, Options, extract};
use loadtide::internals::load::model::{Model, Noise};
use loadtide::internals::load::trace::{Trace, Values};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

use crate::{DAY, HOUR, Sandbox, assert_near, daily, figure, run, trace_of};

fn rate(model: &Model, time: f64) -> f64 {
    model.rate(time, Noise::Off)
}

fn part_names(figures: &Value) -> Vec<&str> {
    figures["parts"].as_array().unwrap().iter().map(|part| part["name"].as_str().unwrap()).collect()
}

/// Four weeks of growth from a Thursday, with quiet weekends and one burst.
fn month(time: f64) -> f64 {
    let weekend = if (2.0..4.0).contains(&(time / DAY % 7.0)) { 0.4 } else { 1.0 };
    let burst = 1.0 + 3.0 * (1.0 - ((time - 12.0 * DAY - 10.25 * HOUR) / (2.0 * HOUR)).abs()).max(0.0);
    daily(time) * weekend * burst * (1.0 + time / (28.0 * DAY))
}

#[test]
fn season_week_trend_burst_and_outage_are_told_apart() {
    let outage = 19.0 * DAY..20.5 * DAY;
    let trace =
        trace_of(28.0 * DAY, 1_800.0, 0.1, |time| if outage.contains(&time) { 0.0 } else { month(time) });
    let folder = Sandbox::new();
    let (model, figures) = folder.extract("--max-containers 50", &trace);
    assert_eq!(part_names(&figures), ["season", "week", "trend", "bursts", "outages"]);
    assert!(model.container_count() <= 50 && model.has_noise());
    assert_eq!((figure(&figures, "period_s"), model.duration()), (DAY, 28.0 * DAY));
    for (day, hour) in
        [(1.0, 15.0), (9.0, 15.0), (12.0, 10.25), (18.0, 20.0), (21.0, 3.0), (24.0, 12.0), (27.0, 15.0)]
    {
        let time = day * DAY + hour * HOUR;
        assert_near(rate(&model, time), month(time), 0.12);
    }
    assert_eq!(rate(&model, 20.0 * DAY), 0.0);
    assert!(figure(&figures, "mdape") < 6.0 && figure(&figures, "total_error").abs() < 2.0, "{figures}");
    assert!(folder.read("m.dlim").contains("outage from day 20 00:00"));
}

#[test]
fn a_daily_cycle_alone_gets_no_week() {
    let (_, figures) = Sandbox::new().extract("", &trace_of(28.0 * DAY, 1_800.0, 0.05, daily));
    assert_eq!(part_names(&figures), ["season", "trend"]);
}

#[test]
fn any_budget_is_kept_with_the_total() {
    let trace = trace_of(14.0 * DAY, HOUR, 0.2, month);
    let errors = [1, 2, 3, 5, 12, 40].map(|budget| {
        let (model, figures) = Sandbox::new().extract(&format!("--max-containers {budget}"), &trace);
        assert!(
            model.container_count() <= budget && figure(&figures, "total_error").abs() < 3.0,
            "{figures}"
        );
        figure(&figures, "mdape")
    });
    assert!(errors[5] < errors[3] && errors[3] < errors[0], "{errors:?}");
}

#[test]
fn a_burst_does_not_stand_above_a_plateau() {
    let trace =
        trace_of(HOUR, 10.0, 0.02, |time| if (1_000.0..1_300.0).contains(&time) { 500.0 } else { 100.0 });
    let (model, figures) = Sandbox::new().extract("", &trace);
    assert_near((0..3_600).map(|second| rate(&model, second.into())).fold(0.0, f64::max), 500.0, 0.08);
    assert!(figures["period_s"].is_null());
}

#[test]
fn noise_is_sized_and_not_followed() {
    let trace = trace_of(DAY, 60.0, 0.12, |_| 1_000.0);
    let (model, _) = Sandbox::new().extract("", &trace);
    assert!(model.container_count() <= 6, "{}", model.container_count());
    let drawn =
        (0..2_000).map(|second| (model.rate(second.into(), Noise::seeded(1)) / 1_000.0 - 1.0).powi(2));
    assert_near((drawn.sum::<f64>() / 2_000.0).sqrt(), 0.12 / 3f64.sqrt(), 0.35);
    assert!(!Sandbox::new().extract("--noise eliminate", &trace).0.has_noise());
}

#[test]
fn sparse_counts_and_empty_nights_keep_their_total() {
    let sparse = run("trace synth --duration 3d --rate 0.005 --spikes 0", "").out;
    let nights = trace_of(7.0 * DAY, 900.0, 0.1, |time| (daily(time) - 40.0).max(0.0));
    for (trace, noon) in [(sparse, 0.0075), (nights, daily(12.0 * HOUR) - 40.0)] {
        let (model, figures) = Sandbox::new().extract("", &trace);
        assert!(figure(&figures, "total_error").abs() < 3.0, "{figures}");
        assert_near(rate(&model, 1.5 * DAY), noon, 0.3);
    }
}

#[test]
fn flat_empty_and_tiny_traces_give_plain_models() {
    for method in ["fit", "simple", "periodic", "high-level"] {
        for level in [0.0, 7.0] {
            let (model, _) =
                Sandbox::new().extract(&format!("--method {method}"), &trace_of(DAY, HOUR, 0.0, |_| level));
            assert_eq!((model.container_count(), rate(&model, HOUR), model.duration()), (1, level, DAY));
        }
    }
    for tiny in ["0,10\n1,20\n", "0,10\n1,50\n2,10\n", "0,10\n1,30\n2,90\n3,30\n4,10\n"] {
        let (_, figures) = Sandbox::new().extract("", &format!("time,requests\n{tiny}"));
        assert!(figure(&figures, "mdape") < 10.0, "{tiny}{figures}");
    }
    Sandbox::new().extract("", "time,requests\n0,0\n1,0\n2,5\n3,0\n");
}

#[test]
fn dates_name_the_parts_and_the_model_starts_at_the_first_row() {
    let row = |hour: u32| {
        let time = f64::from(hour) * HOUR;
        format!("{},{}\n", 1_709_186_400.0 + time, (month(time + 6.5 * HOUR) * HOUR).round())
    };
    let folder = Sandbox::new();
    let (model, _) = folder.extract("", &format!("time,hits\n{}", (0..21 * 24).map(row).collect::<String>()));
    assert_near(rate(&model, 0.5 * HOUR), month(6.5 * HOUR), 0.05);
    for words in
        ["Time 0 is Thursday 2024-02-29 06:00", "season from 06:00", "week from Sat", "burst at 2024-03-12 1"]
    {
        assert!(folder.read("m.dlim").contains(words), "{words}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(150) })]

    #[test]
    fn any_trace_gives_a_valid_model_or_an_error(
        values in prop::collection::vec(prop_oneof![Just(0.0), Just(5.0), 0.0..10.0, 0.0..1e-9, 0.0..1e9], 1..70),
        (start, kind) in prop::sample::select(&[(0.0, Values::Count), (0.0, Values::Rate), (0.5, Values::Rate), (1.0, Values::Rate)][..]),
        method in prop::sample::select(&[Method::Fit, Method::Fit, Method::Simple, Method::Periodic, Method::HighLevel][..]),
        period in prop::option::of(prop_oneof![Just(2.0), Just(4.0), 2.0..20.0]),
        max_containers in prop::option::of(1..40usize),
    ) {
        let trace = Trace::new(start, 1.0, values, kind);
        match extract(&trace, &Options { method, period, max_containers, ..Options::default() }, &mut Vec::new()) {
            Ok(Extracted { model, .. }) => {
                prop_assert!(model.quirks().is_empty() && model.container_count() <= max_containers.unwrap_or(usize::MAX));
                let total = trace.values.iter().sum::<f64>();
                let rows = trace.model_time(0)..=trace.model_time(trace.values.len() - 1);
                for time in (0..400).map(|sample| model.duration() * f64::from(sample) / 400.0) {
                    let rate = model.rate(time, Noise::seeded(1));
 let top = if method == Method::Fit && rows.contains(&time) { 20.0 * total } else { f64::MAX };
                    prop_assert!((-1e-12 * total..=top).contains(&rate), "{rate} at {time}");
                }
            }
            Err(error) => prop_assert!(method != Method::Fit || error.to_string().contains("longer than"), "{error}"),
        }
    }
}

#[test]
fn bad_flags_are_refused() {
    let trace = trace_of(2.0 * DAY, HOUR, 0.0, daily);
    let extract = |flags: &str| run(&format!("model extract - {flags}"), &trace);
    extract("--out m.dlim --period 24").refused(&["shorter", "--time-unit"]);
    extract("--out m.dlim --period 7d").refused(&["longer"]);
    extract("--out m.dlim --trend-length 2").refused(&["does not apply"]);
    extract("--out m.toml").refused(&["--method high-level"]);
    extract("--out m.dlim --max-containers 0").refused(&["--max-containers"]);
}
