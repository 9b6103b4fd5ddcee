//! A result as JUnit XML: a test case for validity, for each threshold and for each metric against a baseline.

use super::sections::describe_change;
use crate::record::Summary;
use crate::record::summary::{BaselineVerdict, Change};
use crate::study::compare::Comparison;

struct Suite {
    name: String,
    cases: Vec<Case>,
}

struct Case {
    name: String,
    fault: Option<(Fault, String)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    /// The system missed a limit.
    Failure,
    /// The measurement cannot be trusted.
    Error,
    /// This run alone cannot tell, or a worsening was let pass.
    Skipped,
}

impl Suite {
    fn new(name: &str, problems: &[String], baseline: Option<&BaselineVerdict>) -> Self {
        let fault = (!problems.is_empty()).then(|| (Fault::Error, problems.join("; ")));
        let mut cases = vec![Case { name: "the run is valid".into(), fault }];
        let trade_off = baseline.and_then(|verdict| verdict.trade_off.as_ref());
        let context = trade_off.map(|trade_off| format!("; {}", trade_off.sentence)).unwrap_or_default();
        for change in baseline.iter().flat_map(|verdict| &verdict.changes) {
            let described = format!("{}{context}", describe_change(change));
            let fault = match change {
                Change { regressed: true, .. } => Some((Fault::Failure, described)),
                Change { accepted: true, .. } => Some((Fault::Skipped, format!("a trade-off: {described}"))),
                _ => None,
            };
            cases.push(Case { name: format!("{} is no worse than the baseline", change.metric), fault });
        }
        for edited in baseline.iter().flat_map(|verdict| &verdict.not_judged) {
            let fault = Some((Fault::Skipped, "it is not modelled, and so not judged".into()));
            cases.push(Case { name: format!("the edit to {} does no harm", edited.field), fault });
        }
        Self { name: name.into(), cases }
    }

    fn count(&self, wanted: Fault) -> usize {
        self.cases.iter().filter(|case| matches!(case.fault, Some((fault, _)) if fault == wanted)).count()
    }

    fn to_xml(&self) -> String {
        let name = attribute(&self.name);
        let mut xml = format!(
            "    <testsuite name=\"{name}\" tests=\"{}\" skipped=\"{}\" errors=\"{}\" failures=\"{}\">\n",
            self.cases.len(),
            self.count(Fault::Skipped),
            self.count(Fault::Error),
            self.count(Fault::Failure)
        );
        for case in &self.cases {
            xml += &format!("        <testcase name=\"{}\" classname=\"{name}\"", attribute(&case.name));
            let Some((fault, message)) = &case.fault else {
                xml += "/>\n";
                continue;
            };
            let tag = match fault {
                Fault::Failure => "failure",
                Fault::Error => "error",
                Fault::Skipped => "skipped",
            };
            xml +=
                &format!(">\n            <{tag} message=\"{}\"/>\n        </testcase>\n", attribute(message));
        }
        xml + "    </testsuite>\n"
    }
}

/// XML has no way to write most control characters, nor U+FFFE and U+FFFF.
fn attribute(text: &str) -> String {
    let printable = console::strip_ansi_codes(text)
        .replace(|c: char| c.is_control() && c != '\n', "")
        .replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    quick_xml::escape::escape(printable).into_owned()
}

fn render(suites: &[Suite]) -> String {
    let tests: usize = suites.iter().map(|suite| suite.cases.len()).sum();
    let skipped: usize = suites.iter().map(|suite| suite.count(Fault::Skipped)).sum();
    let failures: usize = suites.iter().map(|suite| suite.count(Fault::Failure)).sum();
    let errors: usize = suites.iter().map(|suite| suite.count(Fault::Error)).sum();
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    xml += &format!(
        "<testsuites name=\"loadtide\" tests=\"{tests}\" skipped=\"{skipped}\" failures=\"{failures}\" errors=\"{errors}\">\n"
    );
    for suite in suites {
        xml += &suite.to_xml();
    }
    xml + "</testsuites>\n"
}

pub fn of_run(summary: &Summary) -> String {
    let mut problems = summary.problems.clone();
    if summary.partial {
        problems.push("the run is partial".into());
    }
    let mut suite = Suite::new(&summary.name, &problems, summary.baseline.as_ref());
    if let Some(notice) = summary.shard.and_then(crate::record::lone_part_notice) {
        let fault = Some((Fault::Skipped, notice));
        suite.cases.insert(0, Case { name: "the whole load was sent".into(), fault });
    }
    for verdict in &summary.thresholds {
        suite.cases.push(Case {
            name: format!("{} {}", verdict.threshold.metric, verdict.threshold.limit),
            fault: (!verdict.passed).then(|| (Fault::Failure, verdict.describe())),
        });
    }
    render(&[suite])
}

pub fn of_comparison(comparison: &Comparison) -> String {
    let mut suites = Vec::new();
    for variant in &comparison.variants {
        suites.push(Suite::new(&variant.name, &variant.problems, variant.baseline.as_ref()));
    }
    render(&suites)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn faults_are_counted_by_kind_and_any_text_is_made_fit_for_xml() {
        let mut suite = Suite::new("a<\"b\">", &["\u{1b}[31mred\u{1b}[0m\0 & \u{ffff}".into()], None);
        suite.cases.push(Case { name: "cost".into(), fault: Some((Fault::Failure, "too high".into())) });
        let expected = r#"<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="loadtide" tests="3" skipped="0" failures="1" errors="1">
    <testsuite name="a&lt;&quot;b&quot;&gt;" tests="2" skipped="0" errors="1" failures="1">
        <testcase name="the run is valid" classname="a&lt;&quot;b&quot;&gt;">
            <error message="red &amp; �"/>
        </testcase>
        <testcase name="cost" classname="a&lt;&quot;b&quot;&gt;">
            <failure message="too high"/>
        </testcase>
    </testsuite>
    <testsuite name="good" tests="1" skipped="0" errors="0" failures="0">
        <testcase name="the run is valid" classname="good"/>
    </testsuite>
</testsuites>
"#;
        assert_eq!(render(&[suite, Suite::new("good", &[], None)]), expected);
    }
}
