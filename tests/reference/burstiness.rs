//! Sample entropy against EntropyHub's pair counts.

use loadtide::internals::load::trace::Trace;
use loadtide::internals::signals::burstiness::{Figure, MEASURES, Options};

use crate::assert_close;
use crate::signal_cases::{cases, number, reference, rows_of, whole};

fn measure(key: &str, trace: &Trace, options: &Options) -> Figure {
    (MEASURES.iter().find(|measure| measure.key == key).unwrap().of)(trace, options).unwrap()
}

#[test]
#[ignore = "needs the reference data"]
fn sample_entropy_counts_the_same_pairs() {
    for case in cases(&reference("sample-entropy")["cases"]) {
        let tolerance = Some(number(&case["r"]));
        let options = Options { pattern: Some(whole(&case["m"])), tolerance, ..Options::default() };
        let figure = measure("sample_entropy", &rows_of(case, whole(&case["rows"])), &options);
        for key in ["pairs_m", "pairs_m_plus_1"] {
            assert_eq!(figure.details[key], case[key], "{case}");
        }
        assert_close(figure.value, number(&case["sampen"]), 1e-12, case);
    }
}

#[test]
#[ignore = "needs the reference data"]
fn avg_sampen_counts_the_same_pairs_each_day_by_default() {
    for case in cases(&reference("avg-sampen")["cases"]) {
        let trace = rows_of(case, 1440 * whole(&case["days"]));
        let name = &case["trace"];
        let figure = measure("avg_sampen", &trace, &Options::default());
        assert_eq!(figure.details["pairs_m"], case["pairs_m"], "{name}");
        assert_eq!(figure.details["pairs_m_plus_1"], case["pairs_m_plus_1"], "{name}");
        assert_eq!(figure.details["defined_blocks"], case["defined_days"], "{name}");
        assert_close(figure.value, number(&case["mean_over_defined_days"]), 1e-12, name);
        assert_close(number(&figure.details["sum"]), number(&case["sum_over_defined_days"]), 1e-12, name);
        let short = measure("avg_sampen", &trace, &Options { pattern: Some(2), ..Options::default() });
        assert_close(short.value, number(&case["mean_with_m_2"]), 1e-12, name);
    }
}
