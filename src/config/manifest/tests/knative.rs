use super::*;
use crate::scaling::pod::Resource;
use crate::scaling::policy::Signal;
use crate::scaling::policy::input::Aim;
use crate::scaling::policy::kubernetes::Proxy;

const HPA_CLASS: &str = "class: hpa.autoscaling.knative.dev";

/// The annotations start at line 7.
fn service(annotations: &[&str], spec: &str) -> String {
    let lines: String =
        annotations.iter().map(|line| format!("        autoscaling.knative.dev/{line}\n")).collect();
    format!(
        "apiVersion: serving.knative.dev/v1\nkind: Service\nspec:\n  template:\n    metadata:\n      annotations:\n{lines}    spec: {{{spec}}}\n"
    )
}

#[test]
fn it_aims_at_capacity_times_utilisation_within_its_bounds() {
    for (max, size) in [("maxScale: '9'", 5), ("max-scale: '3'", 3)] {
        let text = service(&["metric: rps", "target: '100'", max], "");
        assert_eq!(play(&policy(&text), 1, 5, |_| 300.0)[5], size);
        let input = scaling(&text).inputs.remove(0);
        assert_eq!((input.name.as_str(), input.aim), ("rps", Some(Aim::EachPod(70.0))));
    }
}

#[test]
fn it_reaches_zero_a_window_after_the_last_request_and_a_grace_period_later_without_the_activator() {
    for (burst, second) in [("target-burst-capacity: '211'", 161), ("target-burst-capacity: '0'", 191)] {
        let sizes = play(&policy(&service(&[burst], "")), 1, 200, |second| f64::from(second <= 100));
        assert_eq!(sizes.iter().position(|&size| size == 0), Some(second), "{burst}");
    }
}

#[test]
fn its_queues_are_those_of_the_queue_proxy_and_the_activator() {
    let open = Proxy { concurrency_limit: None, pod_queue: None, shared_queue: 10_000, hold_s: 300.0 };
    assert_eq!(scaling(&service(&[], "containerConcurrency: 0")).proxy, Some(open));
    let limited = Proxy { concurrency_limit: Some(4), pod_queue: Some(40), hold_s: 30.0, ..open };
    assert_eq!(scaling(&service(&[], "containerConcurrency: 4, timeoutSeconds: 30")).proxy, Some(limited));
}

#[test]
fn what_knative_ignores_is_a_warning_and_what_it_refuses_an_error() {
    assert_warns(&service(&["windw: 60s"], ""), "did you mean `window`");
    assert_warns(&service(&["scale-to-zero-grace-period: 1h"], ""), "key of the ConfigMap");
    assert_warns(
        &service(&[HPA_CLASS, "scale-down-delay: 5m"], ""),
        "no effect on scaling under the HPA class",
    );
    assert_warns(
        &(service(&[], "") + "metadata: {annotations: {autoscaling.knative.dev/target: '5'}}"),
        "Service itself",
    );
    assert_refused(&service(&["window: 2s"], ""), &["m.yaml:7", "from 6s to 1h"]);
    assert_refused(&service(&["metric: cpu"], ""), &["m.yaml:7", "hpa.autoscaling.knative.dev"]);
    assert_refused(&service(&["min-scale: '3'", "maxScale: '2'"], ""), &["m.yaml:8", "at least min-scale"]);
}

#[test]
fn annotations_go_before_the_config_map() {
    let config = "---\nkind: ConfigMap\nmetadata: {name: config-autoscaler}\n\
        data: {_example: text, container-concurrency-target-default: '20', container-concurrency-target-percentage: '0.5'}";
    let aim = |annotations| scaling(&(service(annotations, "") + config)).inputs[0].aim;
    assert_eq!([aim(&[]), aim(&["target: '8'"])], [10.0, 4.0].map(|target| Some(Aim::EachPod(target))));
}

#[test]
fn the_hpa_class_has_the_window_in_both_directions_and_any_metric() {
    let text = service(
        &[HPA_CLASS, "target: '60'", "window: 90s"],
        "containers: [{resources: {limits: {cpu: 975m}}}]",
    );
    let Scaling { scaler: Scaler::Hpa(spec), pod: Some(pod), .. } = scaling(&text) else {
        panic!("no HPA or no pod")
    };
    let behavior = spec.behavior.unwrap();
    assert_eq!((behavior.up.window, behavior.down.window), (Some(90.0), Some(90.0)));
    assert_eq!(pod.request(Resource::Cpu, None), Some(1.0));
    let cases = [
        ("metric: memory", Signal::Memory, 200.0 * 1024.0 * 1024.0),
        ("metric: http_requests", Signal::Rps, 200.0),
    ];
    for (metric, signal, target) in cases {
        let input = scaling(&service(&[HPA_CLASS, metric, "target: '200'"], "")).inputs.remove(0);
        assert_eq!((input.hint.signal, input.aim), (Some(signal), Some(Aim::EachPod(target))));
    }
}

#[test]
fn the_hpa_class_without_a_request_scales_as_if_it_had_one_core_and_warns() {
    let text = service(&[HPA_CLASS, "target: '50'"], "containers: [{image: a}]");
    assert_warns(&text, "could not scale it on CPU");
    assert_eq!(play(&policy(&text), 1, 60, |_| 150.0)[60], 3);
}

#[test]
fn an_export_of_cloud_run_gets_its_defaults_and_a_warning() {
    let text = service(&[], "containers: [{startupProbe: {periodSeconds: 240}}]")
        + "metadata: {labels: {cloud.googleapis.com/location: here}}";
    assert_warns(&text, "Cloud Run");
    let Scaling { scaler: Scaler::Knative(revision), pod: Some(pod), .. } = scaling(&text) else {
        panic!("no revision")
    };
    assert_eq!((revision.pod_capacity, revision.max, pod.probe_delay_s), (80.0, Some(100), Some(0.0)));
}
