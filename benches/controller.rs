//! The simulation against Kubernetes' real HPA controller, on the cases of `tests/data/control-plane`.
//!
//! The part `stored` compares it with the runs that are kept there, in a moment. The part `record` makes new
//! runs, all side by side in one control plane, in 26 minutes, and compares it with those.

#[path = "../tests/control_plane/cluster.rs"]
mod cluster;
mod common;
#[path = "../tests/control_plane/recorded.rs"]
mod recorded;

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use cluster::Cluster;
use common::{is_picked, support};
use recorded::{Agreement, CASES, KUBELET_LAG, RUNS, real_run, stored};
use support::{BINARY, Running, epoch_in, files_below, pause};

/// The period of both the scrapes and the controller. Scrapes fall on its multiples since the epoch.
const PERIOD_S: f64 = 15.0;
/// From the start of the first HPA to that of the first load.
const LEAD_S: f64 = 2.0 * PERIOD_S;

fn pause_until(epoch: f64) {
    pause((epoch - epoch_in(0.0)).max(0.0));
}

/// A run's load starts `seed` steps after a scrape, and its HPA twice as many. So the runs spread evenly over
/// the phase between any two of load, scrape and decision.
fn phase_s(steps: u32) -> f64 {
    f64::from(steps % RUNS) * PERIOD_S / f64::from(RUNS)
}

fn start_run(cluster: &Cluster, folder: &Path, case: &str, seed: u32, start_at: f64) -> Running {
    let namespace = format!("{case}-{seed}");
    let settings = [
        "autoscaler=".to_owned(),
        "system=".to_owned(),
        "system.kind=http".to_owned(),
        format!("system.url={}", cluster.url(&namespace)),
        "system.supply.kind=kubernetes".to_owned(),
        "system.supply.deployment=web".to_owned(),
        format!("system.supply.namespace={namespace}"),
        format!("system.supply.kubeconfig={}", cluster.kubeconfig.display()),
        "load.max_lateness=1s".to_owned(),
    ];
    let mut command = Command::new(BINARY);
    command.args([
        "run",
        "--quiet",
        "--force",
        "--seed",
        &seed.to_string(),
        "--start-at",
        &start_at.to_string(),
    ]);
    command
        .arg(stored().join(case).join("scenario.toml"))
        .arg("--out")
        .arg(folder.join("runs").join(&namespace));
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    for setting in settings {
        command.args(["--set", &setting]);
    }
    Running::of(&mut command)
}

/// The Deployment and the HPA of a case.
fn objects(case: &str) -> (String, String) {
    let manifest = fs::read_to_string(stored().join(case).join("manifest.yaml")).unwrap();
    let (deployment, hpa) = manifest.split_once("---\n").unwrap();
    (deployment.to_owned(), hpa.to_owned())
}

/// Fills `folder` with the cases and new real runs of them. The whole run folders are below `runs`.
fn record(folder: &Path) {
    let cluster = Cluster::start(1);
    let runs: Vec<(&str, u32)> =
        CASES.iter().flat_map(|&case| (1..=RUNS).map(move |seed| (case, seed))).collect();
    for (case, seed) in &runs {
        cluster.kubectl(&format!("create namespace {case}-{seed}"), "").exits(0);
        cluster.create(&format!("{case}-{seed}"), &objects(case).0);
    }
    for (case, seed) in &runs {
        cluster.kubectl(&format!("rollout status -n {case}-{seed} deployment/web --timeout=5m"), "").exits(0);
    }
    let next_scrape = (epoch_in(0.0) / PERIOD_S).ceil() * PERIOD_S;
    std::thread::scope(|scope| {
        for &(case, seed) in &runs {
            let cluster = &cluster;
            scope.spawn(move || {
                pause_until(next_scrape + phase_s(2 * seed) + 1.0);
                cluster.create(&format!("{case}-{seed}"), &objects(case).1);
                start_run(cluster, folder, case, seed, next_scrape + LEAD_S + phase_s(seed))
                    .finish()
                    .exits(0);
            });
        }
    });
    for file in files_below(&stored()) {
        let copy = folder.join(file.strip_prefix(stored()).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(file, copy).unwrap();
    }
    for (case, seed) in runs {
        fs::copy(folder.join(format!("runs/{case}-{seed}/supply.csv")), real_run(&folder.join(case), seed))
            .unwrap();
    }
}

/// The scenario is judged with the kubelet's lag, as `init` writes it. The second set of figures is without that.
fn compare(folder: &Path) -> bool {
    println!("Against the real runs in {}", folder.display());
    let mut agrees = true;
    for case in CASES {
        let agreement = Agreement::of_case(&folder.join(case), KUBELET_LAG);
        println!("{case}\n{agreement}");
        println!("{case}, without the lag\n{}", Agreement::of_case(&folder.join(case), ""));
        agrees &= agreement.is_close_in_size() && agreement.is_close_in_timeshare();
    }
    agrees
}

fn main() {
    let mut agrees = true;
    if is_picked("stored") {
        agrees &= compare(&stored());
    }
    if is_picked("record") {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("control-plane");
        record(&folder);
        agrees &= compare(&folder);
    }
    assert!(agrees, "the simulation is further from the real controller than it may be");
}
