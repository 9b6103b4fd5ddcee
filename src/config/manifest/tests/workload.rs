use super::*;
use crate::scaling::pod::{Allowance, PodTemplate, Resource};

fn pod_of(spec: &str) -> PodTemplate {
    scaling(&(hpa("") + &deployment(spec))).pod.unwrap()
}

fn names(pod: &PodTemplate) -> Vec<&str> {
    pod.containers.iter().map(|container| container.name.as_str()).collect()
}

#[test]
fn a_request_comes_from_the_limit_before_a_limit_range() {
    let range = "---\nkind: LimitRange\nspec:\n  limits:\n  - {type: Pod, max: {cpu: 9}}\n  \
        - {type: Container, default: {cpu: 2, memory: 1Gi}, defaultRequest: {cpu: 100m}}";
    let containers = "containers: [{name: web, resources: {limits: {cpu: 500m}}}, {name: other}]";
    let pod = scaling(&(hpa("") + &deployment(containers) + range)).pod.unwrap();
    assert_eq!(pod.main().cpu, Allowance { request: Some(0.5), limit: Some(0.5) });
    assert_eq!(pod.containers[1].cpu, Allowance { request: Some(0.1), limit: Some(2.0) });
    assert_eq!(pod.request(Resource::Memory, None), Some(2f64.powi(31)));
    assert_eq!(pod_of(containers).request(Resource::Cpu, None), None);
}

#[test]
fn the_request_of_the_whole_pod_overrules_its_containers() {
    let pod = pod_of(
        "resources: {requests: {cpu: 2}}, containers: [{name: web}, {name: b, resources: {requests: {cpu: 1}}}, {name: c}]",
    );
    assert_eq!(pod.request(Resource::Cpu, None), Some(2.0));
}

#[test]
fn the_working_container_is_the_one_that_a_metric_names_or_the_likeliest() {
    let sized = |name, cpu| format!("{{name: {name}, resources: {{requests: {{cpu: {cpu}}}}}}}");
    let spec = format!(
        "initContainers: [{{name: migrate}}, {{name: mesh, restartPolicy: Always}}], containers: [{}, {}, {}]",
        sized("sql-proxy", 4),
        sized("small", 1),
        sized("large", 2)
    );
    assert_eq!(names(&pod_of(&spec)), ["large", "small", "sql-proxy", "mesh"]);
    assert_warns(&(hpa("") + &deployment(&spec)), "init containers (migrate)");
    let metric = "  metrics: [{type: ContainerResource, containerResource: {name: cpu, container: small, target: {averageValue: 1}}}]";
    assert_eq!(scaling(&(hpa(metric) + &deployment(&spec))).pod.unwrap().main().name, "small");
}

#[test]
fn probes_delay_a_pod_as_the_kubelet_times_them() {
    let cases = [
        ("livenessProbe: {initialDelaySeconds: 60}", None),
        ("readinessProbe: {tcpSocket: {port: 80}}", Some(1.0)),
        ("readinessProbe: {initialDelaySeconds: 90}", Some(95.0)),
        ("readinessProbe: {initialDelaySeconds: 4, periodSeconds: 2, successThreshold: 3}", Some(9.0)),
        ("startupProbe: {initialDelaySeconds: 20, periodSeconds: 4, failureThreshold: 99}", Some(22.0)),
        (
            "startupProbe: {initialDelaySeconds: 20}, readinessProbe: {initialDelaySeconds: 5, periodSeconds: 60}",
            Some(26.0),
        ),
        (
            "startupProbe: {}, readinessProbe: {initialDelaySeconds: 30}}, {readinessProbe: {initialDelaySeconds: 50}",
            Some(55.0),
        ),
    ];
    for (probes, delay) in cases {
        assert_eq!(pod_of(&format!("containers: [{{{probes}}}]")).probe_delay_s, delay, "{probes}");
    }
    let behind_a_sidecar = "initContainers: [{restartPolicy: Always, startupProbe: {initialDelaySeconds: 10}}], \
        containers: [{readinessProbe: {initialDelaySeconds: 20}}]";
    assert_eq!(pod_of(behind_a_sidecar).probe_delay_s, Some(40.0));
}

#[test]
fn each_kind_of_workload_is_found_and_a_rollout_may_borrow_its_pods() {
    let workload = deployment("containers: [{name: app}]");
    for kind in ["StatefulSet", "ReplicaSet", "DeploymentConfig", "Rollout"] {
        let text = (hpa("") + &workload).replace("Deployment", kind);
        assert_eq!(scaling(&text).pod.unwrap().owner, format!("{kind} web"));
    }
    let rollout =
        "---\nkind: Rollout\nmetadata: {name: web}\nspec: {workloadRef: {kind: Deployment, name: web}}\n";
    let text = hpa("").replace("Deployment", "Rollout") + rollout + &workload;
    assert_eq!(scaling(&text).pod.unwrap().owner, "Deployment web");
}

#[test]
fn a_workload_that_is_another_or_cannot_be_read_is_a_warning() {
    let cases = [
        (
            deployment("containers: [{name: a}]").replace("web", "api"),
            "Deployment web, which is not among the manifests",
        ),
        (deployment("").replace("Deployment", "deployment"), "of the kind `deployment`"),
        (deployment("containers: [{resources: {requests: {cpu: $CPU}}}]"), "is \"$CPU\""),
        (deployment("containers: [{image: {{ .Values.image }}}]"), "template"),
    ];
    for (workload, words) in cases {
        assert!(scaling(&(hpa("") + &workload)).pod.is_none());
        assert_warns(&(hpa("") + &workload), words);
    }
    let elsewhere =
        |text: String, name| text.replace("{name: web}", &format!("{{name: web, namespace: {name}}}"));
    assert!(
        scaling(&(elsewhere(hpa(""), "a") + &elsewhere(deployment("containers: [{}]"), "b"))).pod.is_none()
    );
}
