//! The printed Kubernetes Job, carried out here as its pods would carry it out.

use serde_json::{Value, json};

use crate::cluster::{Cluster, State};
use crate::scenario;
use crate::support::mock::{Mock, Protocol};
use crate::support::pod::{self, objects};
use crate::support::{Running, Sandbox, figure, files_below, outcomes, tls};

const PRINT: &str = "kubernetes s.toml --image example/loadtide";

fn object(yaml: &str, kind: &str) -> Value {
    objects(yaml).into_iter().find(|object| object["kind"] == kind).unwrap()
}

/// A folder with the files that the Job mounts, and the container's arguments for them.
fn mount(yaml: &str) -> (Sandbox, Vec<String>) {
    let pod = pod::mount(&objects(yaml));
    let spec = &object(yaml, "Job")["spec"]["template"]["spec"];
    let arguments: Vec<String> = serde_json::from_value(spec["containers"][0]["args"].clone()).unwrap();
    (pod, arguments.iter().map(|word| word.trim_start_matches('/').to_owned()).collect())
}

#[test]
fn the_pods_need_only_their_mount_and_their_logs_merge_into_the_whole_run() {
    let (mock, desk, cluster) =
        (Mock::ok(Protocol::Http1), Sandbox::new(), Cluster::of(State { ready: 3, ..State::default() }));
    let supply = "kind = 'kubernetes'\nnamespace = 'shop'\ndeployment = 'web'\nkubeconfig = 'kubeconfig'";
    let text = scenario(&mock.url(), supply).replace("rate = 20", "profile = 'rates.csv'");
    // One file's path begins with the other's.
    desk.write(
        "s.toml",
        text + "[request]\nbody_file = 'order'\nrows = 'order.csv'\nheaders = ['X-Id: {{id}}']",
    )
    .write("rates.csv", "time,rate\n0,20\n2,20\n");
    let yaml = desk
        .write("order", "yes: no\n")
        .write("order.csv", "id\n7\n")
        .run(&format!("{PRINT} --workers 3 --start-in 3s"))
        .exits(0)
        .out;
    drop(desk);
    let (pod, arguments) = mount(&yaml);
    let _api = cluster.serve(&pod);
    let start = |index: u32| {
        Running::of(
            pod.command("")
                .args(&arguments)
                .env("JOB_COMPLETION_INDEX", index.to_string())
                .env("KUBECONFIG", pod.path("kubeconfig")),
        )
    };
    let logs = [2, 0, 1].map(start).map(|worker| worker.finish().exits(0).out).concat();
    let prefixed: String =
        logs.lines().map(|line| format!("[pod/loadtide-x/loadtide] {line}\nnote: noise\n")).collect();
    let summary = pod.feed("merge - --out whole --force --json", prefixed).json();
    assert_eq!((outcomes(&summary), mock.count()), ([40, 0, 0, 0, 0], 40));
    assert_eq!(figure(&summary, "elasticity.accuracy_over"), 1.0);
    assert!(mock.seen().iter().all(|seen| seen.body == "yes: no\n" && seen.header("x-id") == Some("7")));
    assert_eq!(cluster.calls("web HTTP").len(), 1, "one worker reads the supply");
}

#[test]
fn the_rights_to_resize_are_printed_only_if_the_scenario_resizes() {
    let sandbox = Sandbox::new();
    let verbs = |more: &str| {
        sandbox.write(
            "s.toml",
            scenario("http://127.0.0.1:1/", &format!("kind = 'kubernetes'\nstatefulset = 'db'\n{more}")),
        );
        object(&sandbox.run("kubernetes s.toml --rbac-only").exits(0).out, "Role")["rules"].to_string()
    };
    assert_eq!(
        verbs(""),
        r#"[{"apiGroups":["apps"],"resources":["statefulsets"],"resourceNames":["db"],"verbs":["get","list","watch"]}]"#
    );
    assert_eq!(verbs("[system.resize]\nkind = 'kubernetes'").matches("patch").count(), 2);
}

#[test]
fn what_a_pod_would_lack_is_packed_or_refused() {
    let sandbox = Sandbox::new();
    let print = |supply: &str| sandbox.write("s.toml", scenario("http://127.0.0.1:1/", supply)).run(PRINT);
    sandbox.write("ca.pem", &tls::PKI.authority);
    let (pod, _) =
        mount(&print("kind = 'json'\nurl = 'https://127.0.0.1:1/'\ncacert = 'ca.pem'").exits(0).out);
    assert!(pod.read("scenario/scenario.toml").contains("cacert = \"files/0-ca.pem\""));
    print("kind = 'command'\ncommand = ['echo', '1']").refused(&["system.supply.directory", "in the image"]);
    print("kind = 'header'\nname = 'a'\n[request]\nheaders = ['X-Key: s3cr3t']").refused(&["--secret"]);
    let asking = "kind = 'json'\nurl = 'http://127.0.0.1:1/'\nheaders = ['@h.txt']";
    sandbox.write("h.txt", "Authorization: Bearer s3cr3t");
    print(asking).refused(&["--secret"]);
    print("kind = 'header'\nname = 'a'\n[request]\nheaders = ['@h.txt']").refused(&["--secret"]);
    sandbox.write("h.txt", "Accept: application/json");
    let (pod, _) = mount(&print(asking).exits(0).noting("h.txt as it is").out);
    assert!(pod.read("scenario/scenario.toml").contains("@files/0-h.txt"));
    print("kind = 'header'\nname = 'a'\n[request]\nmethod = 'A B'").refused(&["s.toml:", "A B"]);
}

/// The printed objects of a scenario whose requests have this body.
fn print_with_body(body: &[u8]) -> String {
    let sandbox = Sandbox::new();
    let text = scenario("http://127.0.0.1:1/", "kind = 'header'\nname = 'a'");
    sandbox.write("s.toml", text + "[request]\nbody_file = 'a $$ body'\nheaders = ['@empty']");
    sandbox.write("a $$ body", body).write("empty", "").run(PRINT).exits(0).out
}

#[test]
fn large_files_come_in_config_maps_that_fit_an_annotation_and_reach_the_pod_whole() {
    let numbers = |count: u32| (0..count).flat_map(u32::to_le_bytes).collect::<Vec<u8>>();
    // kubectl writes each `<` as six characters.
    for (body, config_maps) in [(vec![b'a'; 240_000], 1), (vec![b'<'; 60_000], 1), (numbers(250_000), 6)] {
        let yaml = print_with_body(&body);
        let objects = objects(&yaml);
        assert_eq!(objects.iter().filter(|object| object["kind"] == "ConfigMap").count(), config_maps);
        for object in &objects {
            assert!(object.to_string().replace('<', "\\u003c").len() < 255 << 10);
        }
        let pod = pod::mount(&objects);
        let files = files_below(&pod.path("scenario/files"));
        let mut contents: Vec<Vec<u8>> = files.iter().map(|file| std::fs::read(file).unwrap()).collect();
        contents.sort();
        assert!(contents == [vec![], body], "{files:?}");
        pod.run("kubernetes scenario/scenario.toml --image finds/its-files").exits(0);
    }
}

/// The standard forbids or confines many fields. That none of them is set is shown by listing those that are.
#[test]
fn the_pods_meet_the_restricted_pod_security_standard() {
    let assert_only = |object: &Value, allowed: &str| {
        for key in object.as_object().unwrap().keys() {
            assert!(allowed.split(' ').any(|each| each == key), "check `{key}` against the standard");
        }
    };
    for (bytes, containers) in [(1, 1), (500_000, 2)] {
        let template = &object(&print_with_body(&vec![b'a'; bytes]), "Job")["spec"]["template"];
        let pod = &template["spec"];
        assert_only(&template["metadata"], "labels");
        assert_only(
            pod,
            "restartPolicy serviceAccountName securityContext initContainers containers volumes",
        );
        assert_eq!(pod["securityContext"], json!({"seccompProfile": {"type": "RuntimeDefault"}}));
        for volume in pod["volumes"].as_array().unwrap() {
            assert_only(volume, "name configMap emptyDir projected");
        }
        let lists = [&pod["initContainers"], &pod["containers"]];
        let all: Vec<&Value> = lists.into_iter().filter_map(Value::as_array).flatten().collect();
        assert_eq!(all.len(), containers);
        for container in all {
            assert_only(container, "name image command args envFrom resources securityContext volumeMounts");
            let confined = json!({
                "allowPrivilegeEscalation": false, "readOnlyRootFilesystem": true, "runAsNonRoot": true,
                "capabilities": {"drop": ["ALL"]},
            });
            assert_eq!(container["securityContext"], confined);
        }
    }
}
