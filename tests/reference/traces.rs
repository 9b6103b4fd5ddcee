//! Traces as their owners saved them, against the cleaned copies.

use loadtide::internals::load::trace::{ReadOptions, Shape, Trace, Values, read_shaped};

use crate::{data, files, pairs};

fn read(name: &str, shape: Shape) -> Trace {
    let path = data(&format!("traces/{name}"));
    let file = std::fs::File::open(&path).unwrap();
    read_shaped(&path, file, &ReadOptions::default(), &shape, &mut Vec::new())
        .unwrap()
        .into_kind(Values::Count)
}

#[test]
#[ignore = "needs the reference data"]
fn clean_traces_are_read_as_they_are() {
    for path in ["s.csv", "m.csv", "h.csv"].iter().flat_map(|suffix| files(&data("traces"), suffix)) {
        if std::fs::read_to_string(&path).unwrap().starts_with("time,requests") {
            let trace = read(&path.file_name().unwrap().to_string_lossy(), Shape::default());
            let rows = (0..trace.values.len()).map(|row| (trace.time(row), trace.values[row]));
            assert!(rows.eq(pairs(&path)), "{}", path.display());
        }
    }
}

#[test]
#[ignore = "needs the reference data"]
fn raw_and_finer_traces_give_the_cleaned_ones() {
    let plain = Shape::default();
    let quarters = Some(900.0);
    for (raw, shape, clean) in [
        ("raw/AzureLLMInferenceTrace_code.csv", plain, "azure-llm-code-1s.csv"),
        ("raw/elb_request_count_8c0756.csv", plain, "nab-elb-5m.csv"),
        ("raw/IBM_Transactions_trace_1week.txt", Shape { time_unit: quarters, ..plain }, "ibm-cics-15m.csv"),
        ("nasa-1m.csv", Shape { step: quarters, ..plain }, "nasa-15m.csv"),
    ] {
        let got = read(raw, shape);
        let want = read(clean, plain);
        assert!(got.step == want.step && got.values == want.values, "{raw}");
    }
    let clarknet = read("raw/clarknet_1_resample_1h.csv", plain);
    assert_eq!((clarknet.step, clarknet.values.len(), clarknet.values[0]), (3_600.0, 168, 8_478.0));
}
