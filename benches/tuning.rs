//! What `tune` saves on real traces, and the flow engine against the request engine.
//!
//! It needs the outside data, in the folder that `LOADTIDE_REFERENCE` names.

mod common;

use std::time::Instant;

use common::support::{Sandbox, figure, pairs};
use common::{children_cpu_s, is_picked, megabytes};
use serde_json::Value;

const DAY: f64 = 86_400.0;
/// Each with its file, and the day at which its stretch begins.
const TRACES: [(&str, &str, f64); 4] = [
    ("ClarkNet", "clarknet-1m.csv", 0.0),
    ("NASA", "nasa-1m.csv", 2.0),
    ("World Cup", "worldcup98-1m.csv", 52.0),
    ("Tweets", "nab-twitter-goog-5m.csv", 7.0),
];
/// `tune` gets the first week, and searches five days of it. The second week judges.
const WEEK: f64 = 7.0;
const SEARCHED_DAYS: f64 = 5.0;
const MEAN_RATE: f64 = 500.0;
const POD_CAPACITY: f64 = 50.0;
const ALLOWED_PERCENT: f64 = 1.0;
const DEFAULT: Hpa = Hpa { target: 80.0, min: 1.0, max: 100.0, down_window: 300.0 };

#[derive(Clone, Copy, Debug)]
struct Hpa {
    target: f64,
    min: f64,
    max: f64,
    down_window: f64,
}

impl Hpa {
    fn yaml(self) -> String {
        let Self { target, min, max, down_window } = self;
        let mut text = format!(
            "apiVersion: autoscaling/v2\nkind: HorizontalPodAutoscaler\nmetadata:\n  name: web\nspec:\n  \
             scaleTargetRef: {{kind: Deployment, name: web}}\n  minReplicas: {min}\n  maxReplicas: {max}\n  metrics:\n  \
             - type: Resource\n    resource: {{name: cpu, target: {{type: Utilization, averageUtilization: {target}}}}}\n"
        );
        if down_window != DEFAULT.down_window {
            text += &format!("  behavior: {{scaleDown: {{stabilizationWindowSeconds: {down_window}}}}}\n");
        }
        text
    }
}

/// Two weeks of a trace, scaled to a mean rate.
struct Case {
    sandbox: Sandbox,
    /// The time and the rate of each row.
    rates: Vec<(f64, f64)>,
}

impl Case {
    fn new(file: &str, first_day: f64, mean_rate: f64, capacity: f64) -> Self {
        let data =
            std::env::var("LOADTIDE_REFERENCE").expect("LOADTIDE_REFERENCE must name the reference data");
        let mut rows = pairs(&std::fs::read_to_string(format!("{data}/traces/{file}")).unwrap());
        rows.retain(|(time, _)| (first_day * DAY..(first_day + 2.0 * WEEK) * DAY).contains(time));
        let step = rows[1].0 - rows[0].0;
        let mean = rows.iter().map(|(_, count)| count).sum::<f64>() / rows.len() as f64;
        let rates: Vec<_> =
            rows.iter().map(|(time, count)| (time - first_day * DAY, count / mean * mean_rate)).collect();
        let lines: String =
            rates.iter().map(|(time, rate)| format!("{time},{}\n", (rate * step).round())).collect();
        let capacities: Vec<f64> = (1..=300).map(|pods| 0.9 * capacity * f64::from(pods)).collect();
        let scenario = format!(
            "[load]\nprofile = 'load.csv'\nto = '7d'\n[system]\nunit_capacity = {capacity}\nworkers = {}\nstartup = '30s'\n\
             [slo]\npercent = 99\nlatency = '500ms'\n[analysis]\ncapacities = {capacities:?}\n\
             [watch]\ndetectors = []\nforecasters = []\n\
             [autoscaler]\nkind = 'hpa'\nmanifest = 'hpa.yaml'\nscrape_interval = '15s'\nlag = '8s'\n",
            (capacity / 10.0).ceil()
        );
        let sandbox = Sandbox::new();
        sandbox
            .write("load.csv", format!("time,requests\n{lines}"))
            .write("s.toml", scenario)
            .write("hpa.yaml", DEFAULT.yaml());
        Self { sandbox, rates }
    }

    fn run(&self, manifest: &str, engine: &str, [from, to]: [f64; 2]) -> Value {
        self.sandbox.write("tried.yaml", manifest);
        let flags = format!("--set load.from={from}d --set load.to={to}d --set simulation.engine={engine}");
        self.sandbox
            .run(&format!(
                "run s.toml --simulate --json --out out --force --set autoscaler.manifest=tried.yaml {flags}"
            ))
            .json()
    }

    /// The pod-hours and the violations.
    fn figures(&self, manifest: &str, engine: &str, days: [f64; 2]) -> (f64, f64) {
        let summary = self.run(manifest, engine, days);
        (figure(&summary, "cost.unit_seconds") / 3600.0, figure(&summary, "slo.violations_percent"))
    }

    /// What Tortoise's formula and Crane's make of a week under the default HPA. A pod requests all that it can use.
    fn recommendations(&self) -> Vec<(&'static str, Hpa)> {
        self.run(&DEFAULT.yaml(), "flow", [0.0, WEEK]);
        let supply = pairs(&self.sandbox.read("out/supply.csv"));
        let week = self.rates.iter().filter(|(time, _)| *time < WEEK * DAY);
        let pods_at = |time: f64| supply[supply.partition_point(|row| row.0 <= time) - 1].1;
        let pods: Vec<f64> = week.clone().map(|(time, _)| pods_at(*time)).collect();
        let cores: Vec<f64> =
            week.zip(&pods).map(|((_, rate), pods)| (rate / POD_CAPACITY).min(*pods)).collect();
        let percents: Vec<f64> = cores.iter().zip(&pods).map(|(cores, pods)| 100.0 * cores / pods).collect();
        let hourly: Vec<f64> = pods.chunks(pods.len() / 168).map(|hour| percentile(hour, 100.0)).collect();
        // Tortoise moves its bounds by the hour. Here they stand still, at those of the median hour or the busiest.
        let tortoise = |pods: f64| Hpa {
            target: (100.0 - (percentile(&percents, 90.0) - DEFAULT.target)).clamp(65.0, 90.0).round(),
            min: (pods / 2.0).ceil().clamp(3.0, 10.0),
            max: (2.0 * percentile(&hourly, 100.0)).min(100.0),
            ..DEFAULT
        };
        let target = (1.15 * percentile(&percents, 99.0)).clamp(30.0, 75.0).round();
        let crane = Hpa { target, max: (300.0 * percentile(&cores, 95.0) / target).ceil(), ..DEFAULT };
        let [usual, busiest] = [50.0, 100.0].map(|percent| tortoise(percentile(&hourly, percent)));
        vec![
            ("default", DEFAULT),
            ("Tortoise, median hour", usual),
            ("Tortoise, busiest hour", busiest),
            ("Crane", crane),
        ]
    }

    /// The cheapest that holds on the searched days. A lower target only costs more, so each row ends at its first.
    fn best_of_grid(&self) -> f64 {
        let mut best = f64::MAX;
        for min in [1.0, 3.0, 5.0, 8.0, 12.0, 18.0] {
            for down_window in [0.0, 60.0, 300.0, 900.0, 1800.0, 3600.0] {
                for target in (20..=90).rev().step_by(2) {
                    let hpa = Hpa { target: target.into(), min, down_window, max: 300.0 };
                    let (cost, violations) = self.figures(&hpa.yaml(), "flow", [0.0, SEARCHED_DAYS]);
                    if violations <= ALLOWED_PERCENT || cost > best {
                        best = best.min(cost);
                        break;
                    }
                }
            }
        }
        best
    }
}

fn percentile(values: &[f64], percent: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * percent / 100.0).round() as usize]
}

fn savings(has_grid: bool) {
    for (name, file, first_day) in TRACES {
        let case = Case::new(file, first_day, MEAN_RATE, POD_CAPACITY);
        let tuning = case.sandbox.run("tune s.toml --json --out tuned").json();
        let changes = tuning["changes"].as_array().unwrap().iter();
        println!(
            "{name}: {}",
            changes
                .map(|change| format!("{} {}", change["setting"], change["to"]))
                .collect::<Vec<_>>()
                .join(", ")
        );
        for check in tuning["checks"].as_array().unwrap() {
            println!("  {}: {} confirmed {}", check["purpose"], check["tuned"], check["confirmed"]);
        }
        let mut contestants: Vec<_> =
            case.recommendations().into_iter().map(|(name, hpa)| (name, hpa.yaml())).collect();
        contestants.push(("tuned", case.sandbox.read("tuned/tuned.yaml")));
        for (name, manifest) in contestants {
            let (cost, violations) = case.figures(&manifest, "flow", [WEEK, 2.0 * WEEK]);
            println!("  the next week, {name}: {cost:.0} pod-hours, {violations:.2} % violations");
        }
        if has_grid {
            println!(
                "  on the searched days it costs {:.3} of the grid's best",
                figure(&tuning["checks"][0], "tuned.pod_hours") / case.best_of_grid()
            );
        }
    }
}

fn engines() {
    // The mean rate, a pod's capacity, and the days.
    for (rate, capacity, days) in
        [(30.0, 10.0, 2.0), (300.0, 50.0, 1.0), (3_000.0, 100.0, 0.25), (10_000.0, 500.0, 0.125)]
    {
        for (name, file, first_day) in TRACES {
            let case = Case::new(file, first_day, rate, capacity);
            let mut figures = [(0.0, 0.0); 2];
            let mut cpu_s = [0.0; 2];
            for (index, engine) in ["requests", "flow"].into_iter().enumerate() {
                cpu_s[index] = children_cpu_s(|| {
                    figures[index] = case.figures(&DEFAULT.yaml(), engine, [0.5, 0.5 + days])
                });
            }
            let [requests, flow] = figures;
            let cost_percent = 100.0 * (flow.0 / requests.0 - 1.0);
            println!(
                "{name} at {rate}/s: cost {cost_percent:+.1} %, violations {:.2} against {:.2} %, CPU {cpu_s:.2?} s",
                flow.1, requests.1
            );
        }
    }
}

/// The request engine's week is taken to last 56 times as long as three hours of it.
fn speed() {
    let case = Case::new(TRACES[0].1, 0.0, 10_000.0, 500.0);
    let mut sample = Value::Null;
    let sample_s = children_cpu_s(|| sample = case.run(&DEFAULT.yaml(), "requests", [0.5, 0.625]));
    let mut week = Value::Null;
    let flow_s = children_cpu_s(|| week = case.run(&DEFAULT.yaml(), "flow", [0.0, WEEK]));
    let requests_s = sample_s * figure(&week, "requests.planned") / figure(&sample, "requests.planned");
    println!(
        "a week at 10,000/s: {requests_s:.0} s by requests, {flow_s:.2} s by flow, {:.0} times as fast",
        requests_s / flow_s
    );
    let began = Instant::now();
    let tuning_s = children_cpu_s(|| drop(case.sandbox.run("tune s.toml --json --out tuned").json()));
    let wall_s = began.elapsed().as_secs_f64();
    println!(
        "tuning it: {:.2} of the time by requests in CPU, and {:.2} on the clock",
        tuning_s / requests_s,
        wall_s / requests_s
    );
}

fn memory() {
    let case = Case::new("worldcup98-1m.csv", 45.0, 1e6, 20_000.0);
    for days in [1, 30] {
        let flags = format!(
            "--set load.to=1d --set load.duration={days}d --set slo.window=5m --set simulation.engine=flow"
        );
        let mut running =
            case.sandbox.start(&format!("run s.toml --simulate --quiet --out out --force {flags}"));
        let mut peak = 0.0;
        while let Some(so_far) = megabytes(running.child().id(), "VmHWM") {
            peak = so_far;
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        running.finish().exits(0);
        let bytes = common::support::files_below(&case.sandbox.path("out"))
            .into_iter()
            .map(|file| file.metadata().unwrap().len());
        println!(
            "{days} d at a million a second: {peak:.0} MB of memory, {:.1} MB on disk",
            bytes.sum::<u64>() as f64 / 1e6
        );
    }
}

fn main() {
    if is_picked("savings") || is_picked("grid") {
        savings(is_picked("grid"));
    }
    let parts: [(&str, fn()); 3] = [("engines", engines), ("speed", speed), ("memory", memory)];
    for (_, part) in parts.into_iter().filter(|(name, _)| is_picked(name)) {
        part();
    }
}
