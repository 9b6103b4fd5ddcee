//! `model check`.

use crate::{DAY, HOUR, Sandbox, assert_near, daily, figure, trace_of};

#[test]
fn a_fresh_model_lines_up_with_its_trace_whatever_that_holds() {
    let rows = |row: &dyn Fn(f64) -> String| (0..96).map(|hour| row(hour.into())).collect::<String>();
    for (flags, trace) in [
        ("", trace_of(4.0 * DAY, HOUR, 0.0, daily)),
        ("--from 30h --step 2h", trace_of(5.0 * DAY, 600.0, 0.0, daily)),
        ("--time-unit 1h", rows(&|hour| format!("{},{};\n", hour + 0.5, daily(hour * HOUR)))),
        (
            "",
            "time,rps\n".to_owned()
                + &rows(&|hour| format!("{},{}\n", 1.7e9 + hour * HOUR, daily(hour * HOUR))),
        ),
    ] {
        let folder = Sandbox::new();
        let (_, extracted) = folder.extract(flags, &trace);
        let checked = folder.feed(&format!("model check m.dlim - --json {flags}"), &trace).json();
        assert!(figure(&checked, "mdape") < 1.5 && checked["drifted"] == false, "{flags} {checked}");
        assert_eq!((&checked["mdape"], &checked["rows"]), (&extracted["mdape"], &extracted["rows"]));
    }
}

#[test]
fn drift_is_placed_when_a_week_is_carried_forward() {
    let folder = Sandbox::new();
    let trace =
        trace_of(21.0 * DAY, HOUR, 0.1, |time| daily(time) * if time < 16.0 * DAY { 1.0 } else { 2.0 });
    folder.extract("--to 7d", &trace);
    let once = folder.feed("model check m.dlim - --json", &trace).noting("only 168 of 504 rows").json();
    assert_eq!(once["drifted"], false);
    let repeated = folder.feed("model check m.dlim - --repeat --json", &trace).json();
    let [stretch] = &repeated["drift"]["stretches"].as_array().unwrap()[..] else { panic!("{repeated}") };
    assert_eq!((figure(stretch, "from_s"), figure(stretch, "to_s")), (16.0 * DAY, 21.0 * DAY));
    assert_near(figure(stretch, "error"), 50.0, 0.1);
    assert!(folder.feed("model check m.dlim - --repeat", &trace).out.contains("5 of 21 windows"));
    assert_eq!(
        folder.feed("model check m.dlim - --repeat --tolerance 60 --json", &trace).json()["drifted"],
        false
    );
}

#[test]
fn a_model_in_other_units_or_from_another_start_can_be_lined_up() {
    let folder = Sandbox::new();
    std::fs::write(folder.path("hours.csv"), "time,requests\n0,3600\n1,7200\n2,36000\n").unwrap();
    let check = |flags: &str| {
        folder.feed(&format!("model check hours.csv - --json {flags}"), "time,requests\n0,7200\n3600,36000\n")
    };
    assert_eq!(figure(&check("--model-time-unit 1h --offset 1h").json(), "mape"), 0.0);
    check("").refused(&["--model-time-unit"]);
}
