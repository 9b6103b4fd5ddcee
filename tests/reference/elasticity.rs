//! Metrics, calibration and the capacity search against BUNGEE's.

use std::path::Path;

use loadtide::Elasticity;
use loadtide::internals::base::input::Source;
use loadtide::internals::base::units::Seconds;
use loadtide::internals::load::profile::{Profile, ProfileOptions};
use loadtide::internals::record::allocations;
use loadtide::internals::scaling::elasticity::{Calibration, Capacity, Mapping, Search, Series};
use serde_json::Value;

use crate::{assert_close, data, files, json, own, pairs};

fn series(path: &Path) -> Series {
    Series::parse(&Source::read(path).unwrap()).unwrap()
}

fn assert_figures(demand: &Series, supply: &Series, expected: &Path, tolerance: f64) {
    let got = serde_json::json!(Elasticity::of(&demand.rows, &supply.rows).unwrap());
    for (key, want) in json(expected).as_object().unwrap() {
        let got = got[key].as_f64().unwrap();
        let want = want.as_f64().unwrap();
        assert!((got - want).abs() <= tolerance, "{key} of {}: got {got}, want {want}", expected.display());
    }
}

#[test]
fn elasticity_metrics_are_bungees() {
    for (name, tolerance) in [("expected.json", 1e-9), ("theta.json", 0.01)] {
        for expected in files(&own("metrics"), name) {
            let [demand, supply] =
                ["demand.csv", "supply.csv"].map(|name| series(&expected.with_file_name(name)));
            assert_figures(&demand, &supply, &expected, tolerance);
        }
    }
    for container in files(&own("bungee-format"), ".seriescontainer") {
        let run = allocations::read(&container).unwrap();
        let measured = run.demand.cut(run.warmup, run.demand.span().unwrap().1);
        assert_figures(&measured, &run.supplies[0].1, &container.with_file_name("expected.json"), 1e-9);
    }
}

#[test]
fn calibration_of_our_cases_is_bungees() {
    assert_calibrations(&own("calibration"));
}

#[test]
#[ignore = "needs the reference data"]
fn calibration_of_bungees_own_set_ups_is_bungees() {
    assert_calibrations(&data("elasticity/calibration"));
}

fn assert_calibrations(folder: &Path) {
    for path in files(folder, "input.json") {
        let input = json(&path);
        let summary = json(&path.with_file_name("summary.json"));
        let name = path.display();
        let notes = &mut Vec::new();
        let file = |key: &str| path.with_file_name(input[key].as_str().unwrap());
        let options = ProfileOptions {
            time_unit: input["seconds_per_time_unit"].as_f64().map(Seconds),
            ..ProfileOptions::default()
        };
        let profile = Profile::open(&file("profile"), &Default::default(), notes)
            .unwrap()
            .shaped(&options, notes)
            .unwrap();
        let mapping = Mapping::parse(&Source::read(&file("mapping")).unwrap()).unwrap();
        let units = input["units"].as_u64().map(|units| units as u32);
        let Calibration { profile: sent, demand } =
            Calibration::new(&profile, &mapping, units, input["peak"].as_f64(), notes).unwrap();
        for (time, rate) in pairs(&path.with_file_name("adjusted.csv")) {
            assert_close(sent.rate(time), rate, 1e-6, &name);
        }
        assert_eq!(demand, series(&path.with_file_name("demand.csv")), "{name}");
        let highest = |profile: &Profile| profile.samples(1.0).map(|sample| sample.1).fold(0.0, f64::max);
        let used = input["peak"].as_f64().unwrap_or(highest(&profile));
        for (key, got) in [
            ("peak_used", used),
            ("duration_seconds", sent.duration()),
            ("adjusted_peak", highest(&sent)),
            ("warmup_rate", sent.rate(0.0)),
        ] {
            assert_close(got, summary[key].as_f64().unwrap(), 1e-6, format_args!("{key} of {name}"));
        }
    }
}

#[test]
fn the_capacity_search_probes_as_bungees_does() {
    for case in json(&own("capacity-search.json")).as_array().unwrap() {
        let number = |key: &str| case[key].as_u64().unwrap();
        let mut probes = Vec::new();
        let found = Search::new(number("start"), u64::MAX).run(|load| {
            probes.push(Value::from(load));
            Ok::<_, ()>(load <= number("capacity"))
        });
        assert_eq!((found, &Value::from(probes)), (Ok(Capacity::Found(number("result"))), &case["probes"]));
    }
}
