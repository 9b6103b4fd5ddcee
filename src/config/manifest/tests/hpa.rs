use super::*;
use crate::scaling::policy::input::Aim;

#[test]
fn a_new_hpa_cannot_shrink_for_one_window() {
    let sizes = play(&policy(&hpa("")), 6, 320, |_| 100.0);
    assert_eq!((sizes[300], sizes[301]), (6, 2));
}

#[test]
fn an_external_metric_takes_an_hpa_to_zero_and_back() {
    let spec = "  minReplicas: 0\n  behavior: {scaleDown: {stabilizationWindowSeconds: 0}}\n  metrics:\n  - type: External\n    \
        external: {metric: {name: qps}, target: {type: AverageValue, averageValue: 50000m}}";
    let sizes = play(&policy(&hpa(spec)), 2, 50, |second| if second > 31 { 150.0 } else { 0.0 });
    assert_eq!((sizes[20], sizes[46]), (0, 3));
}

#[test]
fn every_version_gives_the_same_autoscaler() {
    let nested = "  behavior: {scaleUp: {selectPolicy: Min, policies: [{type: Pods, value: 2, periodSeconds: 60}]}}
  metrics:
  - {type: Pods, pods: {metric: {name: rps}, target: {type: AverageValue, averageValue: 1k}}}
  - {type: Object, object: {metric: {name: hits}, describedObject: {name: a}, target: {type: AverageValue, averageValue: 7}}}
  - {type: External, external: {metric: {name: lag}, target: {type: Value, value: 30}}}
  - {type: ContainerResource, containerResource: {name: memory, container: a, target: {type: AverageValue, averageValue: 1Gi}}}
  - {type: Resource, resource: {name: cpu, target: {type: Utilization, averageUtilization: 65}}}";
    let flat = r#"{"type":"Pods","pods":{"metricName":"rps","targetAverageValue":"1k"}},
        {"type":"Object","object":{"metricName":"hits","target":{"name":"a"},"targetValue":"1","averageValue":"7"}},
        {"type":"External","external":{"metricName":"lag","targetValue":"30"}},
        {"type":"ContainerResource","containerResource":{"name":"memory","container":"a","targetAverageValue":"1Gi"}}"#
        .replace('\n', "");
    let behavior = r#"autoscaling.alpha.kubernetes.io/behavior: '{"ScaleUp":{"StabilizationWindowSeconds":null,"SelectPolicy":"Min","Policies":[{"Type":"Pods","Value":2,"PeriodSeconds":60}]}}'"#;
    let annotated = |text: String, annotations: &str| {
        text.replace("{name: web}", &format!("{{name: web, annotations: {{{annotations}}}}}"))
    };
    let cpu = "{type: Resource, resource: {name: cpu, targetAverageUtilization: 65}}";
    let older = [
        hpa_in("v2beta2", nested),
        annotated(hpa_in("v2beta1", &format!("  metrics: [{flat}, {cpu}]")), behavior),
        annotated(
            hpa_in("v1", "  targetCPUUtilizationPercentage: 65"),
            &format!("{behavior}, autoscaling.alpha.kubernetes.io/metrics: '[{flat}]'"),
        ),
    ];
    let read = |text: &str| {
        let Scaling { scaler, inputs, mut warnings, .. } = scaling(text);
        let count = warnings.len();
        warnings.retain(|warning| !warning.contains("and later refuse"));
        assert_eq!(count - warnings.len(), usize::from(text.contains("v2beta")), "{text}");
        format!("{scaler:?} {inputs:?} {warnings:?}")
    };
    for text in older {
        assert_eq!(read(&text), read(&hpa(nested)), "{text}");
    }
}

#[test]
fn the_value_that_is_there_counts_whatever_the_type_says() {
    let text = hpa(
        "  metrics: [{type: Pods, pods: {metric: {name: rps}, target: {type: Value, averageValue: 30}}}]",
    );
    assert_eq!(scaling(&text).inputs[0].aim, Some(Aim::EachPod(30.0)));
    assert_warns(&text, "does not fit");
}

#[test]
fn a_field_of_another_version_is_dropped_with_a_warning() {
    let text =
        hpa_in("v1", "  metrics: [{type: Resource, resource: {name: memory, targetAverageUtilization: 50}}]");
    assert_eq!(scaling(&text).inputs[0].aim, Some(Aim::Utilization(80.0)));
    assert_warns(
        &text,
        "`spec.metrics` of HorizontalPodAutoscaler web is not a valid field at this place in autoscaling/v1",
    );
}

#[test]
fn what_a_cluster_refuses_is_refused_by_line() {
    let metric =
        |block: &str| format!("  metrics:\n  - {{type: Resource, resource: {{name: cpu, {block}}}}}");
    let cases = [
        (
            "  behavior:\n    scaleUp: {stabilisationWindowSeconds: 5}".into(),
            ["m.yaml:8", "`stabilizationWindowSeconds`"],
        ),
        (
            "  behavior:\n    scaleUp: {stabilizationWindowSeconds: 3601}".into(),
            ["m.yaml:8", "from 0 to 3600"],
        ),
        ("  minReplicas: 0".into(), ["m.yaml:7", "Object or External"]),
        ("  minReplicas: 10".into(), ["m.yaml:6", "at least `minReplicas`"]),
        ("behavior: {}".into(), ["m.yaml:7", "indentation"]),
        (metric("targetAverageUtilization: 50"), ["m.yaml:8", "`apiVersion`"]),
        (metric("target: {averageUtilization: 50, averageValue: 1}"), ["m.yaml:8", "keep one"]),
        (metric("target: {type: Utilization, averageUtilization: 0.5}"), ["m.yaml:8", "whole number"]),
    ];
    for (spec, parts) in cases {
        assert_refused(&hpa(&spec), &parts);
    }
}
