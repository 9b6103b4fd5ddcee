//! Small manifests, read and then played against a load.

mod files;
mod hpa;
mod keda;
mod knative;
mod unmodelled;
mod workload;

use super::*;
use crate::scaling::policy::testing::{build, play};

fn manifests(text: &str) -> Manifests {
    Manifests::of_source(Source::from_bytes("m.yaml", text.as_bytes())).unwrap()
}

/// Also checks that the essentials read back to the same.
#[track_caller]
fn scaling_named(text: &str, name: Option<&str>) -> Scaling {
    let read = |manifests: &Manifests| {
        let found = manifests.choose(name).unwrap_or_else(|error| panic!("{error}"));
        (manifests.scaling(&found).unwrap_or_else(|error| panic!("{error}")), manifests.essentials(&found))
    };
    let (scaling, essentials) = read(&manifests(text));
    let (again, same_essentials) = read(&manifests(&essentials));
    assert_eq!(format!("{scaling:#?}"), format!("{again:#?}"), "{essentials}");
    assert_eq!(essentials, same_essentials);
    scaling
}

#[track_caller]
fn scaling(text: &str) -> Scaling {
    scaling_named(text, None)
}

#[track_caller]
fn policy_with(text: &str, set: impl Fn(&mut ManifestOptions)) -> FromManifest {
    scaling(text);
    let mut options = ManifestOptions::default();
    set(&mut options);
    let kind = manifests(text).choose(None).unwrap().kind;
    recipe(Ok(manifests(text)), options, kind, &[])
}

#[track_caller]
fn policy(text: &str) -> FromManifest {
    policy_with(text, |_| {})
}

#[track_caller]
fn assert_holds(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in: {text}");
    }
}

#[track_caller]
fn assert_refused(text: &str, parts: &[&str]) {
    let manifests = manifests(text);
    let error =
        manifests.choose(None).and_then(|found| manifests.scaling(&found)).expect_err("it should be refused");
    assert_holds(&error.to_string(), parts);
}

#[track_caller]
fn assert_warns(text: &str, words: &str) {
    assert_holds(&scaling(text).warnings.join("\n"), &[words]);
}

/// `more` starts at line 7, inside `spec`.
fn hpa_in(version: &str, more: &str) -> String {
    format!(
        "apiVersion: autoscaling/{version}\nkind: HorizontalPodAutoscaler\nmetadata: {{name: web}}\nspec:\n  \
         scaleTargetRef: {{kind: Deployment, name: web}}\n  maxReplicas: 9\n{more}\n"
    )
}

fn hpa(more: &str) -> String {
    hpa_in("v2", more)
}

/// `more` starts at line 6, inside `spec`.
fn scaled_object(more: &str, triggers: &str) -> String {
    format!(
        "apiVersion: keda.sh/v1alpha1\nkind: ScaledObject\nmetadata: {{name: web}}\nspec:\n  scaleTargetRef: {{name: web}}\n\
         {more}\n  triggers: [{triggers}]\n"
    )
}

/// A document to follow another. `pod` is the content of the template's `spec`.
fn deployment(pod: &str) -> String {
    format!(
        "---\napiVersion: apps/v1\nkind: Deployment\nmetadata: {{name: web}}\nspec:\n  template:\n    spec: {{{pod}}}\n"
    )
}
