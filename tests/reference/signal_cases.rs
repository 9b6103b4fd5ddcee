//! Reading the cases for filters, burstiness measures and forecasters.

use loadtide::internals::load::trace::{Trace, Values};
use serde_json::Value;

use crate::{assert_close, data, pairs};

pub fn reference(name: &str) -> Value {
    serde_json::from_str(&std::fs::read_to_string(data(&format!("reference/{name}.json"))).unwrap()).unwrap()
}

/// The items of a JSON array, of which there must be some.
pub fn cases(list: &Value) -> &[Value] {
    list.as_array().filter(|cases| !cases.is_empty()).expect("a list of cases")
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

pub fn whole(value: &Value) -> usize {
    number(value) as usize
}

pub fn numbers(list: &Value) -> Vec<f64> {
    cases(list).iter().map(number).collect()
}

pub fn trace(file: &str) -> Trace {
    let rows = pairs(&data(&format!("traces/{file}")));
    Trace::new(0.0, rows[1].0 - rows[0].0, rows.iter().map(|row| row.1).collect(), Values::Count)
}

/// The rows of the trace that a case names, from its first row on.
pub fn rows_of(case: &Value, rows: usize) -> Trace {
    let trace = trace(case["trace"].as_str().unwrap());
    Trace { values: trace.values[whole(&case["first_row"])..][..rows].to_vec(), ..trace }
}

#[track_caller]
pub fn assert_all_close(got: &[f64], want: &Value, tolerance: f64, what: &str) {
    assert_eq!(got.len(), cases(want).len(), "{what}");
    for (index, (&got, want)) in got.iter().zip(numbers(want)).enumerate() {
        assert_close(got, want, tolerance, format_args!("{what} at {index}"));
    }
}
