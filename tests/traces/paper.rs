//! `model extract` with the paper's three methods.

use loadtide::internals::load::model::Noise;

use crate::{DAY, HOUR, Sandbox, assert_near, daily, figure, run, trace_of};

const METHODS: [&str; 3] = ["simple", "periodic", "high-level"];

#[test]
fn simple_meets_each_peak_on_the_traces_own_axis() {
    // The trace starts on a rise, and its first true minimum lies 15 hours in.
    let load = |time: f64| daily(time + 12.5 * HOUR) * (1.0 + time / (10.0 * DAY));
    let (model, figures) = Sandbox::new().extract("--method simple", &trace_of(10.0 * DAY, HOUR, 0.0, load));
    for day in 1..10 {
        let peak = f64::from(day) * DAY + 2.5 * HOUR;
        assert_near(model.rate(peak, Noise::Off), load(peak), 1e-3);
    }
    assert!(figure(&figures, "mdape") < 3.0, "{figures}");
}

#[test]
fn a_burst_is_calibrated_and_may_come_first_or_last() {
    let bursts = [1.5 * HOUR, 4.0 * DAY + 6.5 * HOUR, 9.0 * DAY - 1.5 * HOUR];
    let trace =
        trace_of(9.0 * DAY, HOUR, 0.0, |time| if bursts.contains(&time) { 400.0 } else { daily(time) });
    let (model, _) = Sandbox::new().extract("--method simple --period 1d", &trace);
    for &time in &bursts {
        assert_near(model.rate(time, Noise::Off), 400.0, 1e-6);
    }
}

#[test]
fn periodic_takes_the_median_cycle_and_not_the_middle_one() {
    let factors = [1.0, 1.05, 3.0, 1.1, 1.15];
    let trace = trace_of(35.0 * DAY, HOUR, 0.0, |time| {
        daily(time + 0.5 * HOUR) * factors[(time / DAY / 7.0) as usize]
    });
    let (model, _) = Sandbox::new().extract("--method periodic --trend-list 3,4", &trace);
    assert_near(model.rate(14.5 * HOUR, Noise::Off), 99.0, 1e-3);
}

#[test]
fn every_option_gives_a_valid_model() {
    let trace =
        trace_of(17.0 * DAY, 2.0 * HOUR, 0.3, |time| (daily(time) - 9.0) * (2.0 + (time / DAY).sin()));
    for method in METHODS {
        for (flags, element) in [
            ("--operator add --trend-shape linear --noise extract", "LinearTrend"),
            ("--operator sub --seasonal-shape logarithmic --burst-shape linear", "SUB"),
            ("--noise extract --trend-shape exponential", "Noise"),
            ("--noise eliminate --burst-shape exponential-logarithmic", "SinTrend"),
        ] {
            let folder = Sandbox::new();
            let (model, _) = folder.extract(&format!("--method {method} {flags}"), &trace);
            assert!(folder.read("m.dlim").contains(element), "{method} {flags}");
            assert_eq!((model.has_noise(), model.duration()), (flags.contains("extract"), 17.0 * DAY));
        }
    }
}

#[test]
fn a_trace_of_one_or_two_periods_is_enough() {
    for (method, days) in METHODS.into_iter().flat_map(|method| [(method, 1.0), (method, 2.5)]) {
        let (_, figures) = Sandbox::new()
            .extract(&format!("--method {method} --period 1d"), &trace_of(days * DAY, HOUR, 0.0, daily));
        assert!(figure(&figures, "mdape") < 30.0, "{method} {figures}");
    }
}

#[test]
fn high_level_recovers_the_parameters_and_writes_toml() {
    let folder = Sandbox::new();
    let source = "period = 86400\npeaks = 2\nbase = 10\ninner_base = 50\nfirst_peak = 100\nlast_peak = 80\n\
                  peak_interval = 28800\nseasonal_shape = \"SinTrend\"\nperiods_per_trend = 5\ntrend_targets = [100, 100]";
    let trace = folder.feed("model sample - --step 15m", source).out;
    let figures = folder.feed("model extract - --method high-level --out m.toml --json", &trace).json();
    let keys: toml::Table = folder.read("m.toml").parse().unwrap();
    assert_eq!(keys["peaks"].as_integer(), Some(2));
    for (key, value) in [
        ("base", 10.0),
        ("inner_base", 50.0),
        ("first_peak", 100.0),
        ("last_peak", 80.0),
        ("peak_interval", 28_800.0),
    ] {
        assert_near(keys[key].as_float().unwrap(), value, 0.02);
    }
    assert_eq!(folder.feed("model check m.toml - --json", &trace).json()["mdape"], figures["mdape"]);
}

#[test]
fn what_a_method_cannot_do_is_said() {
    let extract = |flags: &str, trace: &str| run(&format!("model extract - --out m.dlim {flags}"), trace);
    let (ramp, days) = (trace_of(DAY, 60.0, 0.0, |time| time), trace_of(20.0 * DAY, HOUR, 0.0, daily));
    extract("--method simple", &ramp).refused(&["no season", "--period", "--method fit"]);
    extract("--method periodic --period 1h", &ramp).refused(&["no peak"]);
    extract("--method simple --max-containers 10", &days).refused(&["--trend-length"]);
    extract("--method periodic --trend-list 7", &days).refused(&["two segments"]);
}
