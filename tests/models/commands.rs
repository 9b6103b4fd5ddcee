//! `model sample`, `show` and `convert`, and the options that shape a profile.

use crate::assert_close;
use crate::support::{BINARY, Running, Sandbox, dlim, figure, files_below, run, steps};

fn ramp() -> String {
    dlim(&[(10.0, "LinearTrend", "functionOutputAtEnd=\"3600\"")])
}

#[test]
fn options_apply_in_their_order_and_the_unit_is_always_printed() {
    assert_eq!(
        run("model sample - --step 4s", ramp()).noting("taken as 1s").rows(),
        [(2.0, 720.0), (6.0, 2160.0)]
    );
    // Hours 2 to 6 of a ramp that gains one request a second every ten hours, in four seconds, times ten.
    let shaped = run("model sample - --time-unit 1h --from 2h --to 6h --duration 4s --scale 10", ramp())
        .noting("taken as 1h")
        .values();
    for (got, want) in shaped.into_iter().zip([2.5, 3.5, 4.5, 5.5]) {
        assert_close(got, want, 1e-12);
    }
}

#[test]
fn the_peak_is_the_true_maximum_even_between_samples() {
    let needle = dlim(&[
        (7.3, "Constant", "constant=\"1\""),
        (0.002, "LinearIncreaseAndDecline", "peak=\"50\" peakTime=\"0.001\""),
        (9.0, "Sin", "max=\"20\""),
    ]);
    assert_close(run("model sample - --peak 100", &needle).values()[0], 2.0, 1e-6);
    let wave =
        run("model show - --json", dlim(&[(9.0, "Sin", "min=\"0\" max=\"20\" phase=\"0.123\"")])).json();
    assert_close(figure(&wave, "peak_rate"), 20.0, 1e-9);
}

#[test]
fn noise_depends_on_its_own_seed_and_holds_for_a_unit_of_time() {
    let noisy = dlim(&[(3.0, "UniformNoise", "min=\"10\" max=\"20\"")]);
    let values = |flags: &str| run(&format!("model sample - --time-unit 2s {flags}"), &noisy).values();
    let first = values("");
    assert!(
        first.chunks(2).all(|pair| pair[0] == pair[1] && (5.0..10.0).contains(&pair[0]))
            && first[0] != first[2]
    );
    assert!(first == values("") && first != values("--noise-seed 2") && values("--no-noise") == [0.0; 6]);
}

#[test]
fn limbos_export_formats_keep_their_zeros_and_carry() {
    assert_eq!(run("model sample - --format limbo", steps(&[(2.0, 2.5)])).out, "0.5,2.5;\n1.5,2.5;\n");
    let stamps = run(
        "model arrivals - --spacing even --format limbo",
        steps(&[(0.1, 20.0), (0.8996, 0.0), (0.01, 1.0)]),
    )
    .out;
    assert_eq!(stamps, "0.000;\n0.050;\n1.000;\n");
}

#[test]
fn a_converted_profile_has_the_shaped_values() {
    let sandbox = Sandbox::with_examples();
    sandbox.write("t.csv", "time,requests\n0,60\n60,600\n120,0\n");
    for (profile, tolerance) in [
        ("models/weekly-trend.dlim --duration 1m --peak 50", 1e-9),
        ("models/daily-cycle.dlim --from 3h --to 9h --duration 1m", 2e-4),
        ("t.csv", 1e-12),
    ] {
        sandbox.run(&format!("model convert {profile} --out m.dlim")).exits(0);
        let (want, got) = (
            sandbox.run(&format!("model sample {profile}")).values(),
            sandbox.run("model sample m.dlim").values(),
        );
        assert_eq!(got.len(), want.len());
        for (got, want) in got.into_iter().zip(want) {
            assert_close(got, want, tolerance);
        }
    }
}

#[test]
fn shipped_models_say_what_they_are_for_and_have_no_quirks() {
    let sandbox = Sandbox::with_examples();
    for model in files_below(&sandbox.path("models")) {
        let ran = sandbox
            .run(&format!("model show {model:?}"))
            .exits(0)
            .printing("Time is in seconds")
            .printing("peak rate");
        assert_eq!(ran.notes.lines().count(), 1, "{}", ran.notes);
    }
}

#[test]
fn a_closed_pipe_ends_a_year_of_arrivals_quietly() {
    let sandbox = Sandbox::with_examples();
    let mut shell = sandbox.program("bash", "-o pipefail -c");
    let ran = Running::of(
        shell.arg(format!("{BINARY} model arrivals models/two-peaks.toml --duration 365d | head -3")),
    )
    .finish();
    assert!(ran.times().len() == 3 && !ran.notes.contains("error"));
}

#[test]
fn a_high_level_model_under_another_extension_is_not_taken_for_a_trace() {
    let sandbox = Sandbox::new();
    let sample = |name: &str| {
        sandbox
            .write(name, "# A day\nperiod = 8\nbase = 5\n")
            .run(&format!("model sample {name}"))
            .exits(0)
            .rows()
    };
    for name in ["m.hldlim", "m.toml.txt"] {
        assert_eq!(sample(name), sample("m.toml"), "{name}");
    }
}
