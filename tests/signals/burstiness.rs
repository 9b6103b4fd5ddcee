use crate::{Folder, spiky};

#[test]
fn every_measure_has_a_value_and_a_line_on_how_to_read_it() {
    let folder = Folder::with_trace(300, spiky(&[100]));
    let (found, text) = (folder.json("burstiness trace.csv"), folder.text("burstiness trace.csv"));
    for key in [
        "sample_entropy",
        "avg_sampen",
        "normalised_entropy",
        "entropy_slope",
        "burst_density",
        "index_of_dispersion",
        "hurst",
    ] {
        assert!(
            found[key]["value"].is_f64() && text.contains(found[key]["reading"].as_str().unwrap()),
            "{key}"
        );
    }
}

#[test]
fn the_flags_reach_the_sample_entropy() {
    // Of the 6 pairs among the first four rows, which are all 0, 3 go on alike.
    let folder = Folder::with_trace(5, |row| f64::from(row / 4 * 9));
    let found = folder.json("burstiness trace.csv --pattern 1m --tolerance 8.9 --block 5");
    assert_eq!([&found["sample_entropy"]["value"], &found["avg_sampen"]["value"]], [2f64.ln(); 2]);
    folder.refuses("burstiness trace.csv --pattern 0", "--pattern must be 1 to");
    folder.refuses("burstiness trace.csv --tolerance NaN", "give a number from 0");
}

#[test]
fn an_undefined_value_comes_with_its_reason_and_remedy() {
    let folder = Folder::with_trace(200, |_| 0.0);
    let found = folder.json("burstiness trace.csv");
    assert!(found["hurst"]["value"].is_null() && found["hurst"]["remedy"].is_string());
    assert_eq!(found["index_of_dispersion"]["reason"], "the trace has no requests");
    assert!(folder.text("burstiness trace.csv").contains("undefined: the trace is constant"));
}
