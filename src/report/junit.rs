//! A result as JUnit XML: a test case for validity, for each threshold and for each metric against a baseline.

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::sections::describe_change;
use crate::record::Summary;
use crate::record::summary::BaselineVerdict;
use crate::study::compare::Comparison;

fn case(suite: &str, name: String, fault: Option<(NonSuccessKind, String)>) -> TestCase {
    let status = fault.map_or_else(TestCaseStatus::success, |(kind, message)| {
        let mut status = TestCaseStatus::non_success(kind);
        status.set_message(message);
        status
    });
    let mut case = TestCase::new(name, status);
    case.set_classname(suite);
    case
}

fn suite(name: &str, problems: &[String], baseline: Option<&BaselineVerdict>) -> TestSuite {
    let mut suite = TestSuite::new(name);
    suite.add_test_case(case(
        name,
        "the run is valid".into(),
        (!problems.is_empty()).then(|| (NonSuccessKind::Error, problems.join("; "))),
    ));
    suite.add_test_cases(baseline.iter().flat_map(|verdict| &verdict.changes).map(|change| {
        case(
            name,
            format!("{} is no worse than the baseline", change.metric),
            change.regressed.then(|| (NonSuccessKind::Failure, describe_change(change))),
        )
    }));
    suite
}

fn render(suites: impl IntoIterator<Item = TestSuite>) -> String {
    let xml =
        Report::new("loadtide").add_test_suites(suites).to_string().expect("writing to memory cannot fail");
    // XML forbids these two beside the control characters, which the writer drops.
    xml.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

pub fn of_run(summary: &Summary) -> String {
    let problems: Vec<String> = summary
        .problems
        .iter()
        .cloned()
        .chain(summary.partial.then(|| "the run is partial".into()))
        .collect();
    let mut suite = suite(&summary.name, &problems, summary.baseline.as_ref());
    if let Some(notice) = summary.shard.and_then(crate::record::lone_part_notice) {
        let mut status = TestCaseStatus::skipped();
        status.set_message(notice);
        let mut whole = TestCase::new("the whole load was sent", status);
        whole.set_classname(&summary.name);
        suite.add_test_case(whole);
        suite.test_cases.rotate_right(1);
    }
    suite.add_test_cases(summary.thresholds.iter().map(|verdict| {
        let name = format!("{} {}", verdict.threshold.metric, verdict.threshold.limit);
        case(&summary.name, name, (!verdict.passed).then(|| (NonSuccessKind::Failure, verdict.describe())))
    }));
    render([suite])
}

pub fn of_comparison(comparison: &Comparison) -> String {
    render(
        comparison
            .variants
            .iter()
            .map(|variant| suite(&variant.name, &variant.problems, variant.baseline.as_ref())),
    )
}
