use serde_json::json;

use crate::{Folder, column, spiky};

#[test]
fn alarms_carry_the_traces_own_times() {
    let folder = Folder::with_trace(900, spiky(&[300, 700]));
    assert_eq!(column(&folder.json("detect trace.csv")["alarms"], "time"), [18_000.0, 42_000.0]);
    let cut = folder.json("detect trace.csv --from 500m");
    assert_eq!((&cut["alarms"][0]["time"], &cut["alarms"][0]["row"]), (&json!(42_000.0), &json!(200)));
    assert!(folder.text("detect trace.csv").starts_with("alarm at 18000 s: 503 requests\n"));
}

#[test]
fn no_alarm_is_an_empty_list() {
    let found = Folder::with_trace(2, |_| 0.0).json("detect trace.csv");
    assert_eq!(found, json!({"alarms": [], "detector": "auto", "rows": 2, "step_s": 60.0, "score": null}));
}

#[test]
fn a_model_is_repeated_and_explains_its_own_spikes() {
    let usual = Folder::with_trace(200, spiky(&[100])).text("trace convert trace.csv");
    let folder = Folder::with_trace(600, spiky(&[100, 300, 420, 500])).and("usual.csv", &usual);
    assert_eq!(column(&folder.json("detect trace.csv --model usual.csv")["alarms"], "row"), [420.0]);
}

#[test]
fn synthetic_spikes_are_found_by_their_labels_and_explained_by_their_model() {
    let folder = Folder::with("empty", "");
    folder.text(
        "trace synth --out t.csv --labels l.csv --model m.dlim --duration 7d --step 1m --spikes 8 --seed 3",
    );
    let score = &folder.json("detect t.csv --labels l.csv")["score"];
    assert_eq!((&score["hits"], &score["misses"]), (&json!(8), &json!(0)), "{score}");
    assert_eq!(folder.json("detect t.csv --model m.dlim")["alarms"], json!([]));
}

#[test]
fn tuning_finds_parameters_that_can_be_used_again() {
    let labels = "start,peak\n18000,18300\n42000,42300\n66000,66300\n";
    let folder = Folder::with_trace(1300, spiky(&[300, 700, 1100])).and("labels.csv", labels);
    let command = "detect trace.csv --labels labels.csv --detector";
    assert_eq!(folder.json(&format!("{command} cm:h=99999"))["score"]["hits"], 0);
    let tuning = folder.json(&format!("{command} cm --tune"));
    assert_eq!((&tuning["held_out"]["hits"], &tuning["folds"]), (&json!(3), &json!(3)));
    let again = folder.json(&format!("{command} {}", tuning["best"]["detector"].as_str().unwrap()));
    assert_eq!(
        (&again["score"]["f_score"], &again["score"]["time_before_peak_s"]),
        (&json!(100.0), &json!(300.0))
    );
    let swept = folder.json(&format!("{command} cm --tune --sweep h=100..10000:3 --sweep nu=10,20"));
    assert_eq!(column(&swept["candidates"], "hits"), [3.0, 3.0, 3.0, 3.0, 0.0, 0.0]);
}

#[test]
fn bad_settings_are_refused_with_the_remedy() {
    let folder = Folder::with_trace(50, spiky(&[])).and("labels.csv", "0,60\n120,180\n");
    for (flags, told) in [
        ("--detector arta", "did you mean `ar-ta`?"),
        ("--detector cm:lambda=2", "from 0 to 1"),
        ("--detector ar-ta:wl=3", "from 4 to 500"),
        ("--detector model", "--model"),
        ("--detector cm --model trace.csv", "takes no model"),
        ("--tune", "--labels"),
        ("--labels labels.csv --tune --sweep x=1", "no parameter `x`"),
        ("--labels labels.csv --tune --detector cm --sweep h=1..9:999 --sweep nu=1..9:999", "the limit"),
    ] {
        folder.refuses(&format!("detect trace.csv {flags}"), told);
    }
}
