//! Filters against SciPy.

use loadtide::internals::signals::detect::diff::Butterworth;
use loadtide::internals::signals::smooth::{Edges, ScaleSpace};

use crate::signal_cases::{assert_all_close, cases, number, numbers, reference};

#[test]
#[ignore = "needs the reference data"]
fn butterworth_coefficients_and_outputs_agree() {
    let file = reference("filters");
    for case in cases(&file["butterworth"]) {
        let mut filter = Butterworth::low_pass(number(&case["wn"]));
        assert_all_close(&filter.a, &case["a"], 1e-12, "a");
        assert_all_close(&filter.b, &case["b"], 1e-12, "b");
        let output: Vec<f64> = numbers(&file["values"]).into_iter().map(|value| filter.pass(value)).collect();
        assert_all_close(&output, &case["output"], 1e-10, "output");
    }
}

#[test]
#[ignore = "needs the reference data"]
fn the_gaussian_agrees_at_both_kinds_of_edge() {
    let file = reference("filters");
    for case in cases(&file["gaussian"]) {
        let edges = if case["mode"] == "nearest" { Edges::Nearest } else { Edges::Reflect };
        let filter = ScaleSpace { edges, ..ScaleSpace::two_sided(number(&case["sigma"])) };
        assert_all_close(&filter.apply(&numbers(&file["values"])).unwrap(), &case["output"], 1e-12, "output");
    }
}
