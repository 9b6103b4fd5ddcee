//! A bad model gets a quick error with the file, the place and a remedy.

use crate::support::{CAPPED, Sandbox, dlim};

fn refused(model: impl AsRef<[u8]>, parts: &[&str]) {
    Sandbox::new()
        .write("m.dlim", model)
        .start_limited(CAPPED, "model arrivals m.dlim")
        .finish()
        .refused(&[parts, &["m.dlim", "help:"]].concat());
}

fn with_function(kind: &str, attributes: &str) -> String {
    dlim(&[(5.0, kind, attributes)])
}

#[test]
fn bad_xml_is_refused_by_line() {
    let sound = with_function("Constant", "");
    refused(&sound[..sound.len() - 20], &["malformed"]);
    refused(sound.replace("</sequenceFunctionContainers>", "</oops>"), &["m.dlim:4"]);
    refused(format!("<!DOCTYPE a [<!ENTITY b \"c\">]>{sound}"), &["DOCTYPE"]);
    refused(sound.replace("descartes.tools", "example.org"), &["descartes.tools"]);
    refused("", &["no element"]);
}

#[test]
fn unknown_names_suggest_the_nearest() {
    refused(with_function("LinearTrnd", ""), &["m.dlim:3", "did you mean `LinearTrend`"]);
    refused(with_function("Sin", "peroid=\"3\""), &["m.dlim:3", "did you mean `period`"]);
}

#[test]
fn a_rate_that_is_not_finite_is_refused_before_any_arrival() {
    refused(with_function("Constant", "constant=\"NaN\""), &["m.dlim:3", "finite"]);
    refused(with_function("Sin", "period=\"0\""), &["m.dlim:3", "NaN"]);
    refused(
        dlim(&[(5.0, "Constant", "constant=\"9\""), (5.0, "LogarithmicTrend", "order=\"1000\"")]),
        &["at time 5"],
    );
}

#[test]
fn what_limbo_cannot_evaluate_is_refused() {
    refused(with_function("Sequence", ""), &["no containers"]);
    refused(with_function("ArrivalRatesFromFile", "filePath=\"absent.txt\""), &["absent.txt"]);
    let foreign_clock =
        "pointOfReferenceClockType=\"SEQCLOCK\" pointOfReferenceClockObject=\"//@referenceClock\" duration";
    refused(
        with_function("Constant", "").replace("duration", foreign_clock),
        &["not the clock of a sequence around"],
    );
}

#[test]
fn nesting_size_length_and_haste_past_their_limits_are_refused() {
    let nested = "<combine><function xsi:type=\"d:Constant\">".repeat(100_000);
    refused(with_function("Constant", "").replace("/>", &format!(">{nested}")), &["200 levels"]);
    refused(vec![b' '; 65 << 20], &["64 MiB"]);
    refused(dlim(&[(1e300, "Constant", "")]), &["100 years"]);
    refused(with_function("Sin", "min=\"0\" period=\"1e-9\""), &["a million times a second"]);
}

#[test]
fn a_trace_is_not_replaced_by_its_model_and_a_tiny_model_is_shown() {
    let sandbox = Sandbox::new();
    sandbox
        .write("t.txt", "0.5,3;\n1.5,4;\n")
        .run("model convert t.txt --out t.txt")
        .refused(&["replace the trace"]);
    sandbox
        .write("tiny.toml", "period = 1e-320\nbase = 5")
        .start_limited(CAPPED, "model show tiny.toml")
        .finish()
        .exits(0);
}
