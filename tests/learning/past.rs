//! Histories whose sizes the real controller chose, with the CPU that their pods would have used.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use crate::support::{ROOT, Sandbox, pairs};

/// A pod refuses what would wait longer than this, in seconds.
const LONGEST_WAIT_S: f64 = 1.0;

pub struct Past {
    /// The requests of each second.
    pub arrivals: Vec<f64>,
    pub pods: Vec<Pod>,
    pub speed: Speed,
    pub startup_s: f64,
}

/// In seconds from the start.
pub struct Pod {
    pub ready_at: f64,
    pub ended_at: f64,
}

#[derive(Clone, Copy)]
pub struct Speed {
    /// The CPU seconds of a request.
    pub cost: f64,
    pub idle: f64,
    pub limit: f64,
}

/// What one ready pod does in one second.
#[derive(Clone, Copy, Default)]
pub struct Work {
    pub arrived: f64,
    pub served: f64,
    pub cpu: f64,
}

pub fn recorded(name: &str) -> PathBuf {
    Path::new(ROOT).join("tests/data/control-plane").join(name)
}

impl Past {
    /// A run of `plain/`, such as `default.fresh`. Its pods served 10 requests a second and started in 30 s.
    pub fn plain(run: &str) -> Self {
        let (case, _) = run.split_once('.').unwrap();
        let speed = Speed { cost: 0.1, idle: 0.0, limit: 1.0 };
        Self::of(&format!("plain/{case}.toml"), 1, &format!("plain/{run}.csv"), speed, 30.0)
    }

    /// A run of `default/`, whose pods served 25 requests a second and were ready after 30 to 35 s.
    pub fn usual(seed: u32) -> Self {
        let speed = Speed { cost: 0.04, idle: 0.0, limit: 1.0 };
        Self::of("default/scenario.toml", seed, &format!("default/real-{seed}.csv"), speed, 32.5)
    }

    /// The scenario and the seed give the very arrivals that the real run had.
    fn of(scenario: &str, seed: u32, sizes: &str, speed: Speed, startup_s: f64) -> Self {
        let sandbox = Sandbox::new();
        let unwatched = "--set watch.detectors=[] --set watch.forecasters=[]";
        let scenario = recorded(scenario);
        sandbox
            .run(&format!("run '{}' --simulate --seed {seed} --out out {unwatched}", scenario.display()))
            .exits(0);
        let mut pods: Vec<Pod> = Vec::new();
        for (time, size) in pairs(&std::fs::read_to_string(recorded(sizes)).unwrap()) {
            let alive = pods.iter_mut().filter(|pod| pod.ended_at > time).collect::<Vec<_>>();
            let missing = (size as usize).saturating_sub(alive.len());
            for pod in alive.into_iter().skip(size as usize) {
                pod.ended_at = time;
            }
            let ready_at = if time == 0.0 { -3_600.0 } else { time };
            pods.extend((0..missing).map(|_| Pod { ready_at, ended_at: f64::INFINITY }));
        }
        let mut arrivals = sandbox.column("out/intervals.csv", "planned");
        arrivals.truncate(1_320);
        Self { arrivals, pods, speed, startup_s }
    }

    pub fn ready(&self, time: f64) -> f64 {
        self.pods.iter().filter(|pod| pod.ready_at <= time && time < pod.ended_at).count() as f64
    }

    pub fn replicas(&self, time: f64) -> f64 {
        self.pods.iter().filter(|pod| pod.ready_at - self.startup_s <= time && time < pod.ended_at).count()
            as f64
    }

    /// For each second.
    pub fn work(&self) -> Vec<Work> {
        let Speed { cost, idle, limit } = self.speed;
        let capacity = (limit - idle) / cost;
        let mut waiting = 0.0;
        let mut all = Vec::new();
        for (second, arrivals) in self.arrivals.iter().enumerate() {
            let arrived = arrivals / self.ready(second as f64 + 0.5);
            let served = f64::min(waiting + arrived, capacity);
            waiting = f64::min(waiting + arrived - served, LONGEST_WAIT_S * capacity);
            // A request's cost varies, by a few percent in a second's mean.
            let chance = 1.0 + 0.1 * ((second as f64 * std::f64::consts::SQRT_2).fract() - 0.5);
            all.push(Work { arrived, served, cpu: (idle + cost * served * chance).min(limit) });
        }
        all
    }

    /// Time, rate, replicas, ready pods and cores. The rate and the cores are means over the `window` before the row.
    pub fn rows(&self, step: usize, window: usize) -> Vec<[f64; 5]> {
        let work = self.work();
        let row = |time: usize| {
            let seconds = time.saturating_sub(window)..time;
            let mean = |of: &dyn Fn(Work) -> f64| {
                let total = |second: usize| of(work[second]) * self.ready(second as f64 + 0.5);
                seconds.clone().map(total).sum::<f64>() / seconds.len() as f64
            };
            let time = time as f64;
            [time, mean(&|work| work.arrived), self.replicas(time), self.ready(time), mean(&|work| work.cpu)]
        };
        (step..=work.len()).step_by(step).map(row).collect()
    }
}

pub fn csv(rows: &[[f64; 5]]) -> String {
    let mut text = String::from("time,rps,replicas,ready,cpu\n");
    for [time, rps, replicas, ready, cpu] in rows {
        writeln!(text, "{time},{rps:.3},{replicas},{ready},{cpu:.4}").unwrap();
    }
    text
}
