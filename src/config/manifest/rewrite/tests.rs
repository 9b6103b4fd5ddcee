use serde_json::json;

use super::*;
use crate::base::input::Source;
use crate::base::settings::{Given, Key};
use crate::config::manifest::{Manifests, edit};
use crate::scaling::policy::adjustable::FieldChange;

const TOP: &str = "kind: HorizontalPodAutoscaler\n";

fn rewritten(text: &str, edits: &[Edit]) -> Rewritten {
    let manifests = Manifests::of_source(Source::from_bytes("hpa.yaml", text.as_bytes())).unwrap();
    rewrite(&manifests.0.objects[0], edits).unwrap()
}

fn set(dotted: &str, value: Value) -> Edit {
    Edit::of(&FieldChange { path: dotted.split('.').map(String::from).collect(), value })
}

#[track_caller]
fn assert_edit(before: &str, edit: Edit, after: &str) {
    let result = rewritten(&format!("{TOP}{before}"), &[edit]);
    assert_eq!(result.after, format!("{TOP}{after}"));
}

#[test]
fn a_value_keeps_its_comment_and_its_quotes() {
    let text = "spec: # ü\n  a:   1 # why\n  b: '2'\n  c: \"3\"\n  d: 4\n";
    assert_edit(text, set("spec.a", json!(10)), &text.replace("1 #", "10 #"));
    assert_edit(text, set("spec.b", json!("5")), &text.replace('2', "5"));
    assert_edit(text, set("spec.c", json!("5m")), &text.replace('3', "5m"));
    assert_edit(text, set("spec.d", json!("5")), &text.replace('4', "\"5\""));
}

#[test]
fn a_new_field_follows_the_last_one_of_its_map() {
    assert_edit(
        "spec:\n    list:\n    - a: 1 # one\n\n# next\nstatus: {}",
        set("spec.b.c", json!([{"type": "Pods", "value": 1}])),
        "spec:\n    list:\n    - a: 1 # one\n    b:\n      c:\n        - type: Pods\n          value: 1\n\n# next\nstatus: {}",
    );
    assert_edit(
        "spec:\n  a: |\n    x\n\nz: 1\n",
        set("spec.b", json!(2)),
        "spec:\n  a: |\n    x\n  b: 2\n\nz: 1\n",
    );
    assert_edit(
        "spec:\n  a:\n  - x: 1\n",
        set("spec.a.1", json!({"y": "on"})),
        "spec:\n  a:\n  - x: 1\n  - \"y\": \"on\"\n",
    );
}

#[test]
fn an_empty_field_is_filled() {
    for empty in ["", " {}", " null", " ~"] {
        let before = format!("spec:\n  a:{empty}\n  z: 1\n");
        assert_edit(&before, set("spec.a.b", json!(2)), "spec:\n  a:\n    b: 2\n  z: 1\n");
    }
}

#[test]
fn braces_stay_braces() {
    assert_edit("spec: {a: 1} # c\n", set("spec.b.c", json!(2)), "spec: {a: 1, \"b\": {\"c\": 2}} # c\n");
    let json = "{\"kind\": \"List\", \"items\": [{\n \"kind\": \"HorizontalPodAutoscaler\",\n \"spec\": {\n  \"a\": 1\n }}]}";
    let result = rewritten(json, &[set("spec.a", json!(3)), set("spec.b", json!("4m"))]);
    assert_eq!(result.after, json.replace(": 1", ": 3,\n  \"b\": \"4m\""));
}

#[test]
fn a_removed_field_takes_its_lines_along() {
    let removal = |dotted: &str| {
        let empty = Given::Text(String::new());
        let table = dotted.rsplit('.').fold(empty, |inner, name| Given::Table(vec![(name.into(), inner)]));
        edit::edits(&table, &Key::default()).remove(0)
    };
    assert_edit("spec:\n  a:\n    b: 1\n  z: 1 # z\n", removal("spec.a"), "spec:\n  z: 1 # z\n");
    assert_edit("spec:\n  a:\n    b: 1\n  z: 1 # z\n", removal("spec.a.b"), "spec:\n  a: {}\n  z: 1 # z\n");
}

#[test]
fn other_documents_stay_as_they_are() {
    let text = format!("# all\nkind: Service\n---\n{TOP}spec:\n  a: 1\n--- # end\nkind: Secret\n");
    assert_eq!(rewritten(&text, &[set("spec.a", json!(2))]).after, text.replace('1', "2"));
}

#[test]
fn a_field_that_an_anchor_shares_changes_alone() {
    let result = rewritten(&format!("{TOP}spec:\n  a: &n 1\n  b: *n\n"), &[set("spec.a", json!(2))]);
    assert_eq!((result.after, result.keeps_the_rest), (format!("{TOP}spec:\n  a: 2\n  b: 1\n"), false));
}
