//! The printed Kubernetes Job, carried out here as its pods would carry it out.

use serde_json::Value;

use crate::cluster::{Cluster, State};
use crate::scenario;
use crate::support::mock::{Mock, Protocol};
use crate::support::{Running, Sandbox, figure, outcomes, tls};

const PRINT: &str = "kubernetes s.toml --image example/loadtide";

fn object(yaml: &str, kind: &str) -> Value {
    let mut objects = yaml.split("\n---\n").map(|text| serde_saphyr::from_str::<Value>(text).unwrap());
    objects.find(|object| object["kind"] == kind).unwrap()
}

/// A folder with the files that the Job mounts, and the container's arguments for them.
fn mount(yaml: &str) -> (Sandbox, Vec<String>) {
    let (pod, files, spec) =
        (Sandbox::new(), object(yaml, "ConfigMap"), &object(yaml, "Job")["spec"]["template"]["spec"]);
    for item in spec["volumes"][0]["configMap"]["items"].as_array().unwrap() {
        let text = files["data"][item["key"].as_str().unwrap()].as_str().unwrap();
        pod.write(&format!("scenario/{}", item["path"].as_str().unwrap()), text);
    }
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
