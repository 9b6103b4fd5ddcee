//! Small manifests, read and then played against a load.

use super::*;
use crate::base::units::Seconds;
use crate::scaling::policy::Signal;
use crate::scaling::policy::testing::{build, play};
use crate::scaling::policy::wiring::Feed;

fn read(reader: Reader, manifest: &str) -> FromManifest {
    recipe(Ok(Source::from_bytes("m.yaml", manifest.as_bytes())), ManifestOptions::default(), reader)
}

fn refusal(reader: Reader, manifest: &str) -> String {
    build(&read(reader, manifest)).err().expect("the policy should be refused").to_string()
}

fn hpa(spec: &str) -> String {
    let other = "kind: Deployment\napiVersion: apps/v1\nspec: {odd: 1}";
    format!(
        "{other}\n---\napiVersion: autoscaling/v2\nkind: HorizontalPodAutoscaler\nspec:\n  maxReplicas: 9\n{spec}"
    )
}

#[test]
fn a_new_hpa_cannot_shrink_for_one_window() {
    let sizes = play(&read(HPA, &hpa("")), 6, 320, |_| 100.0);
    assert_eq!((sizes[300], sizes[301]), (6, 2));
}

#[test]
fn an_external_metric_takes_an_hpa_to_zero_and_back() {
    let spec = "  minReplicas: 0\n  behavior: {scaleDown: {stabilizationWindowSeconds: 0}}\n  metrics:\n  - type: External\n    \
        external: {metric: {name: qps}, target: {type: AverageValue, averageValue: 50000m}}";
    let mut policy = read(HPA, &hpa(spec));
    policy.options.wiring.signals.insert("qps".into(), Feed::of(Signal::Rps));
    let sizes = play(&policy, 2, 50, |second| if second > 31 { 150.0 } else { 0.0 });
    assert_eq!((sizes[20], sizes[46]), (0, 3));
}

#[test]
fn fields_of_an_hpa_that_cannot_be_honoured_are_refused_by_line() {
    let error = refusal(HPA, &hpa("  behavior:\n    scaleUp: {stabilisationWindowSeconds: 5}"));
    assert!(error.contains("m.yaml:10") && error.contains("`stabilizationWindowSeconds`"), "{error}");
    assert!(refusal(HPA, &hpa("  minReplicas: 0")).contains("Object or External"));
}

const SCALED_OBJECT: &str = "apiVersion: keda.sh/v1alpha1\nkind: ScaledObject\nspec:\n  cooldownPeriod: 60\n  triggers:\n  \
    - type: prometheus\n    metadata: {query: up, threshold: '50', activationThreshold: '5'}\n";

#[test]
fn keda_drops_from_any_size_and_wakes_only_above_the_activation_threshold() {
    let mut policy = read(KEDA, SCALED_OBJECT);
    policy.options.wiring.signals.insert("prometheus".into(), Feed::of(Signal::Rps));
    policy.options.wiring.window = Some(Seconds(1.0));
    let sizes = play(&policy, 4, 215, |second| if (40..200).contains(&second) { 5.0 } else { 200.0 });
    assert_eq!([120, 121, 210, 211].map(|second| sizes[second]), [4, 0, 0, 1]);
}

#[test]
fn scaling_modifiers_are_refused() {
    let error = refusal(KEDA, &format!("{SCALED_OBJECT}  advanced:\n    scalingModifiers: {{}}"));
    assert!(error.contains("scalingModifiers") && error.contains("m.yaml:9"), "{error}");
}

fn knative_service(annotations: &[&str]) -> String {
    let lines: String =
        annotations.iter().map(|line| format!("        autoscaling.knative.dev/{line}\n")).collect();
    format!(
        "apiVersion: serving.knative.dev/v1\nkind: Service\nspec:\n  template:\n    metadata:\n      annotations:\n{lines}"
    )
}

#[test]
fn knative_aims_at_capacity_times_utilisation_within_its_bounds() {
    for (max, size) in [("maxScale: '9'", 5), ("max-scale: '3'", 3)] {
        let policy = read(KNATIVE, &knative_service(&["metric: rps", "target: '100'", max]));
        assert_eq!(play(&policy, 1, 5, |_| 300.0)[5], size);
    }
}

#[test]
fn knative_reaches_zero_a_window_after_the_last_request_and_a_grace_period_later_without_the_activator() {
    for (burst, second) in [("target-burst-capacity: '211'", 161), ("target-burst-capacity: '0'", 191)] {
        let sizes =
            play(&read(KNATIVE, &knative_service(&[burst])), 1, 200, |second| f64::from(second <= 100));
        assert_eq!(sizes.iter().position(|&size| size == 0), Some(second), "{burst}");
    }
}

#[test]
fn unknown_and_out_of_range_annotations_are_refused() {
    assert!(refusal(KNATIVE, &knative_service(&["windw: 60s"])).contains("did you mean `window`"));
    assert!(refusal(KNATIVE, &knative_service(&["window: 2s"])).contains("m.yaml:7"));
}
