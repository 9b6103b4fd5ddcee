//! Ambiguous and bad files: the message names the place, the cause and the remedy.

use std::path::Path;

use loadtide::internals::load::trace::{ReadOptions, Samples, Shape, read_shaped};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::convert;

#[test]
fn what_is_ambiguous_names_its_flag() {
    convert("", "date,hits\n01/02/2024,1\n02/02/2024,2\n").refused(&["day or the month", "--date-order"]);
    convert("", "time,web,api\n0,1,2\n60,3,4\n").refused(&["`web`, `api`", "--value-column"]);
    convert("", "time;rate\n0;1.200\n60;35\n").refused(&["1.200", "--decimal-mark"]);
    convert("", "3.5\n1.25\n7.5\n2.0\n").refused(&["--per-request", "--values"]);
    assert_eq!(convert("--value-column WEB+api", "time,web,api\n0,1,2\n60,3,4\n").values(), [3.0, 7.0]);
    convert("--value-column wep", "time,web,api\n0,1,2\n60,3,4\n").refused(&["did you mean `web`"]);
}

#[test]
fn a_bad_cell_is_refused_by_its_line() {
    for (row, cause) in [
        ("60,-4", "negative"),
        ("60,inf", "finite"),
        ("60,about 4", "finite"),
        ("60,1,234", "more cells"),
        ("60,\"4", "quote"),
        ("6o,4", "not a time"),
        ("soon,4", "not a time"),
        (",4", "no time"),
    ] {
        convert("", format!("time,requests\n0,1\n{row}\n120,3\n180,4\n"))
            .refused(&["input:3", cause, "help:"]);
    }
    convert("", "time,requests\n0,about 4\n60,3\n120,3\n").refused(&["input:2"]);
}

#[test]
fn a_stray_date_is_refused_by_its_line() {
    for year in ["0001", "1970", "2023", "2099", "9999"] {
        let series = format!(
            "time,hits\n2024-03-01 10:00,1\n{year}-03-01 10:01,1\n2024-03-01 10:02,1\n2024-03-01 10:03,1\n"
        );
        convert("", series).refused(&["input:3", "remove"]);
        let line = |year: &str| format!("h - - [01/Jul/{year}:00:00:01 -0400] \"GET /\" 200 1\n");
        let later = line("2024").replace(":01 ", ":09 ");
        convert("", [line("2024"), line(year), later].concat()).refused(&["input:2", "remove"]);
    }
}

#[test]
fn files_without_a_trace() {
    convert("", "").refused(&["empty"]);
    convert("", "time,requests\n").refused(&["no rows"]);
    convert("", "time,requests\n0,5\n").refused(&["two rows"]);
    convert("", "time,requests\n0,\n60,\n").refused(&["no row has a value"]);
    convert("", "time\n0\n60\n120\n180\n240\n").refused(&["no column holds values", "--per-request"]);
    convert("", b"PK\x03\x04....").refused(&["zip data is damaged"]);
    convert("", "{\"data\": [\n{\"time\": 0,}\n]}").refused(&["input:2", "malformed"]);
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(2_000) })]

    #[test]
    fn any_text_gives_a_sound_trace_or_an_error(
        pieces in prop::collection::vec(prop::sample::select(&[
            "\n", "\n", "\n", "\n", ",", ",", ",", ";", "\t", " ", "\"", "0", "1", "7", "60", ".", "-", ":", "e9", "é",
            "１", "time", "rate", "NaN", "#", "{", "}", "[", "]", "2024-03-01", "3/4/24", "10:00", "{\"t\":1}", "K",
        ][..]), 0..30),
        counter in any::<bool>(),
    ) {
        let (text, options) = (pieces.concat(), ReadOptions { counter, ..ReadOptions::default() });
        let (name, notes) = (Path::new("-"), &mut Vec::new());
        if let Ok(trace) = read_shaped(name, text.as_bytes(), &options, &Default::default(), notes) {
            prop_assert!(trace.step > 0.0 && !trace.values.is_empty());
            prop_assert!(trace.values.iter().all(|value| value.is_finite() && *value >= 0.0));
        }
        if let Ok(mut samples) = Samples::open(name, text.as_bytes(), &options, &Shape::default(), notes) {
            for sample in std::iter::from_fn(|| samples.next(notes).ok()?).take(100) {
                prop_assert!(sample.value.is_finite() && sample.value >= 0.0);
            }
        }
    }
}
