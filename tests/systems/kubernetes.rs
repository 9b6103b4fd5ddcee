//! Watching and pinning a workload, against the stand-in API server.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::cluster::Step::{self, *};
use crate::cluster::{Cluster, State, hpa};
use crate::support::mock::{Answer, Mock, Protocol};
use crate::support::raw::RawServer;
use crate::support::{Ran, Running, assert_mentions, assert_within};
use crate::{RUN, resize, scenario, side_by_side, sizes};

const SUPPLY: &str = "kind = 'kubernetes'\nkubeconfig = 'kubeconfig'\ndeployment = 'web'";
const LENIENT: &str = "--set system.supply.max_gap_percent=100";

struct Site {
    cluster: Cluster,
    mock: Mock,
    _api: RawServer,
}

impl Site {
    /// It starts with 2 ready.
    fn watched(watches: impl IntoIterator<Item = Vec<Step>>) -> Self {
        let cluster =
            Cluster::of(State { ready: 2, watches: watches.into_iter().collect(), ..State::default() });
        let counted = cluster.clone();
        let mock = Mock::new(Protocol::Http1, move |_| {
            counted.state().load += 1;
            Answer::ok()
        });
        mock.sandbox.write("s.toml", scenario(&mock.url(), SUPPLY));
        Self { _api: cluster.serve(&mock.sandbox), cluster, mock }
    }

    /// It starts with 3 ready, and may be resized. Another workload's HPA comes first in the list.
    fn pinned(bounds: Option<Value>) -> Self {
        let mut hpas = vec![hpa("other", "other", json!({"maxReplicas": 4}))];
        hpas.extend(bounds.map(|bounds| hpa("ours", "web", bounds)));
        let cluster = Cluster::of(State { ready: 3, hpas, ..State::default() });
        let sized = cluster.clone();
        let mock = resize::target(move || sized.state().ready as usize);
        let resizing = "[system.resize]\nkind = 'kubernetes'\nsettle = '0s'\nrest = '200ms'";
        mock.sandbox.write(
            "s.toml",
            format!(
                "{}url = '{}'\n[system.supply]\ninterval = '50ms'\n{SUPPLY}\n{resizing}",
                resize::PROBED,
                mock.url()
            ),
        );
        Self { _api: cluster.serve(&mock.sandbox), cluster, mock }
    }

    fn run(&self, flags: &str) -> Ran {
        self.mock.sandbox.run(&format!("{RUN} {flags}"))
    }

    fn lists(&self) -> usize {
        self.cluster.calls("fieldSelector").len() - self.cluster.calls("watch=1").len()
    }
}

#[test]
fn an_omitted_count_is_zero_a_bookmark_is_not_and_an_ended_watch_resumes_without_a_gap() {
    side_by_side(["deployment", "statefulset"], |kind| {
        let site = Site::watched([
            vec![Until(5), Ready(4), Until(10), Bookmark],
            vec![Until(20), Ready(0), Until(30), Ready(1)],
        ]);
        site.mock.sandbox.write("s.toml", site.mock.sandbox.read("s.toml").replace("deployment", kind));
        assert_eq!(site.run("").json()["supply_gap_percent"], 0.0);
        assert_eq!((sizes(&site.mock.sandbox), site.lists()), (vec![2.0, 4.0, 0.0, 1.0], 1));
        let watches = site.cluster.calls(&format!(
            "GET /apis/apps/v1/namespaces/shop/{kind}s?fieldSelector=metadata.name%3Dweb&watch=1"
        ));
        assert!(watches[1].contains("resourceVersion=101 "), "{watches:?}");
        assert_eq!(site.cluster.calls("PATCH"), [""; 0], "nothing is resized unasked");
        assert!(!site.mock.sandbox.everything_in("out").contains("s3cr3t"));
    });
}

#[test]
fn a_lost_watch_is_a_gap_and_the_workload_is_listed_again() {
    let cases = [
        (vec![vec![Until(10), Unseen(5), Expired]], "410 too old", 1e-6..=40.0),
        (vec![vec![Until(10), Unseen(5)], vec![Refuse(410)]], "410", 1e-6..=40.0),
        (vec![vec![Until(10), Unseen(5), Break]], "broke", 1e-6..=40.0),
        (vec![vec![Until(5), Unseen(5)], vec![Refuse(429)]], "429", 49.0..=80.0),
    ];
    side_by_side(cases, |(watches, cause, percent)| {
        let site = Site::watched(watches);
        let summary = site.run(LENIENT).json();
        assert_mentions(&summary["error_examples"], cause);
        assert_within(&summary, "supply_gap_percent", percent);
        assert_eq!((sizes(&site.mock.sandbox), site.lists()), (vec![2.0, 5.0], 2), "{cause}");
    });
}

#[test]
fn a_watch_that_dies_in_silence_is_a_gap_from_its_last_word() {
    let site = Site::watched([vec![Until(20), Bookmark, Unseen(5), Stall]]);
    assert_mentions(&site.run("--set load.duration=9s").json_with(3)["error_examples"], "stalled");
    let [from, to] = ["from", "to"].map(|end| site.mock.sandbox.column("out/gaps.csv", end)[0]);
    assert!((0.9..2.0).contains(&from) && to > 6.0, "{from} to {to}");
}

#[test]
fn a_deleted_workload_or_a_withdrawn_right_is_a_gap_and_the_server_is_not_flooded() {
    let withdrawn = [vec![Until(10)]].into_iter().chain((0..50).map(|_| vec![Refuse(403)])).collect();
    side_by_side(
        [(vec![vec![Until(10), Deleted, Stall]], "no Deployment named web"), (withdrawn, "403")],
        |(watches, cause)| {
            let site = Site::watched(watches);
            assert_mentions(&site.run("").json_with(3)["error_examples"], cause);
            assert_eq!(sizes(&site.mock.sandbox), [2.0]);
            assert!(site.lists() <= 5, "{}", site.lists());
        },
    );
}

#[test]
fn before_the_run_a_refusal_names_its_remedy_and_a_429_is_waited_out() {
    for (refused, flags, remedy) in [
        ("fieldSelector", "", "--rbac-only"),
        ("watch=1", "", "--rbac-only"),
        ("nothing", "--set system.supply.deployment=wbe", "check the name and the namespace"),
    ] {
        let site = Site::watched([]);
        site.cluster.state().refusals.push((refused, 403, 9));
        site.run(flags).exits(3).noting(remedy);
        assert_eq!(site.mock.count(), 0);
    }
    let site = Site::watched([]);
    site.cluster.state().refusals.push(("fieldSelector", 429, 1));
    site.run("--dry-run").exits(0).printing("2 units now");
    let calls = &site.cluster.state().calls;
    assert!((calls[1].1 - calls[0].1).as_secs_f64() >= 1.0);
}

#[test]
fn a_proxy_in_the_environment_does_not_hide_a_cluster_that_is_exempt_from_it() {
    let site = Site::watched([]);
    let proxy = Mock::ok(Protocol::Http1);
    let mut command = site.mock.sandbox.command("run s.toml --dry-run");
    Running::of(command.env("HTTPS_PROXY", proxy.url()).env("NO_PROXY", "127.0.0.1"))
        .finish()
        .exits(0)
        .printing("2 units now");
    assert_eq!(proxy.connections(), 0);
}

#[test]
fn the_hpa_is_pinned_at_each_size_and_left_exactly_as_it_was() {
    let all_bounds =
        [Some(json!({"minReplicas": 2, "maxReplicas": 9})), Some(json!({"maxReplicas": 9})), None];
    side_by_side(all_bounds, |bounds| {
        let site = Site::pinned(bounds.clone());
        let before = site.cluster.state().hpas.clone();
        site.cluster.state().refusals.push(("web/scale HTTP", 429, 1));
        assert_within(&site.run("").json(), "capacity.1", 30.0..=42.5);
        assert_eq!(sizes(&site.mock.sandbox), [3.0]);
        let state = site.cluster.state();
        let written =
            |key: &str| state.writes.iter().filter_map(|spec| spec[key].as_u64()).collect::<Vec<_>>();
        assert_eq!(written("replicas"), [1, 2, 3]);
        assert_eq!(written("maxReplicas"), if bounds.is_some() { vec![1, 2, 9] } else { vec![] });
        assert_eq!(state.hpas, before);
    });
}

#[test]
fn the_hpa_is_put_back_after_an_interrupt_and_after_a_hard_kill() {
    side_by_side([Signal::INT, Signal::KILL], |signal| {
        let site = Site::pinned(Some(json!({"minReplicas": 2, "maxReplicas": 9})));
        let before = site.cluster.state().hpas.clone();
        let mut running = resize::probing(&site.mock, &site.mock.sandbox);
        assert_eq!(
            site.cluster.state().hpas[1],
            hpa("ours", "web", json!({"minReplicas": 1, "maxReplicas": 1}))
        );
        assert!(!site.mock.sandbox.read("out/restore.json").contains("s3cr3t"));
        running.signal(signal);
        running.finish().exits(if signal == Signal::INT { 130 } else { -1 });
        if signal == Signal::KILL {
            // The user has since turned to another cluster.
            let config = site
                .mock
                .sandbox
                .read("kubeconfig")
                .replace("\"current-context\":\"test\"", "\"current-context\":\"gone\"");
            site.mock.sandbox.write("kubeconfig", config).run("restore out").exits(0);
        }
        let state = site.cluster.state();
        assert_eq!((state.ready, &state.hpas), (3, &before));
    });
}

#[test]
fn a_missing_right_or_a_controlled_hpa_is_found_before_anything_is_changed() {
    for flags in ["", "--dry-run"] {
        let site = Site::pinned(Some(json!({"maxReplicas": 9})));
        site.cluster.state().refusals.push(("PATCH /apis/apps", 403, 99));
        site.run(flags).exits(3).noting("--rbac-only");
        site.run(&format!("{flags} --set system.resize.hpa=none")).refused(&["no HPA named none"]);
        site.cluster.state().hpas[1]["metadata"]["ownerReferences"] =
            json!([{"kind": "Application"}, {"kind": "ScaledObject", "name": "web", "controller": true}]);
        site.run(flags).refused(&["ScaledObject", "paused-replicas"]);
        assert!(site.cluster.state().writes.is_empty() && site.mock.count() == 0);
        assert!(!site.mock.sandbox.path("out/restore.json").exists());
    }
}

#[test]
fn the_hpa_is_pinned_through_the_newest_version_that_the_cluster_serves() {
    let cases = [(vec![], "v2"), (vec!["v2"], "v2beta2"), (vec!["v2", "v2beta2"], "v1")];
    side_by_side(cases, |(unserved, version)| {
        let site = Site::pinned(Some(json!({"maxReplicas": 9})));
        site.cluster.state().unserved = unserved;
        site.run("").exits(0);
        // The trial, two sizes, and the way back.
        assert_eq!(site.cluster.calls(&format!("PATCH /apis/autoscaling/{version}/")).len(), 4);
    });
}

#[test]
fn an_owner_that_is_no_controller_does_not_keep_the_hpa_from_being_pinned() {
    let site = Site::pinned(Some(json!({"maxReplicas": 9})));
    site.cluster.state().hpas[1]["metadata"]["ownerReferences"] =
        json!([{"kind": "Application"}, {"kind": "Release", "controller": false}]);
    site.run("--dry-run").exits(0);
    assert_eq!(site.cluster.calls("/ours?dryRun").len(), 1);
}

#[test]
fn the_hpa_of_another_workload_is_not_pinned() {
    let site = Site::pinned(Some(json!({"maxReplicas": 9})));
    let naming_it = "--set system.resize.hpa=other";
    site.run(naming_it).refused(&["scales the Deployment other", "Deployment web", "system.resize.hpa"]);
    // An extension's kind of the same name is another workload too.
    let namesake = json!({"apiVersion": "example.com/v1", "kind": "Deployment", "name": "web"});
    site.cluster.state().hpas[0]["spec"]["scaleTargetRef"] = namesake;
    site.run(naming_it).refused(&["the HPA other scales"]);
    assert_eq!(site.cluster.calls("PATCH"), [""; 0]);
    site.run("--dry-run").exits(0);
    assert_eq!(site.cluster.calls("/other"), [""; 0]);
}

#[test]
fn the_hpa_of_the_resource_that_controls_the_workload_may_be_named() {
    let site = Site::pinned(None);
    site.cluster.state().hpas[0]["spec"]["scaleTargetRef"] = json!({"kind": "Shop", "name": "ours"});
    site.cluster.state().owners = json!([{"kind": "Shop", "name": "ours", "controller": true}]);
    site.run("--dry-run --set system.resize.hpa=other").exits(0);
    assert_eq!(site.cluster.calls("/other?dryRun").len(), 1);
}

#[test]
fn two_hpas_for_one_workload_are_refused() {
    let site = Site::pinned(Some(json!({"maxReplicas": 9})));
    site.cluster.state().hpas.push(hpa("second", "web", json!({"maxReplicas": 5})));
    site.run("").refused(&["several HPAs", "ours, second"]);
}
