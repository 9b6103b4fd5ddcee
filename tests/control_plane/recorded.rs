//! The simulation beside sizes that were recorded under the real controller.

// The tests and the benchmark each use their own part of this.
#![allow(dead_code)]

use std::fmt;
use std::path::{Path, PathBuf};

use loadtide::Elasticity;

use crate::support::{ROOT, Sandbox, pairs};

/// Each is a folder with `manifest.yaml`, `scenario.toml` and the real runs.
pub const CASES: [&str; 3] = ["default", "limited", "absolute"];
/// The real runs of a case. Each has its number as its seed.
pub const RUNS: u32 = 7;

/// A scrape finds a sample that the kubelet took earlier. Its pauses X are even between 10 and 20 s, so the
/// sample's mean age is E[X²] / 2 E[X] = 7.8 s.
pub const KUBELET_LAG: &str = "--set autoscaler.lag=8s";

const ALLOWED_PODS: f64 = 0.5;
const ALLOWED_SHARE_OF_SIZE: f64 = 0.05;
const ALLOWED_POINTS: f64 = 3.0;

/// Detectors and forecasters change nothing, and would take most of the time.
const UNWATCHED: &str = "--set watch.detectors=[] --set watch.forecasters=[]";

/// Seconds and ready pods.
type Sizes = Vec<(f64, u32)>;

/// Means over the runs of one manifest.
pub struct Agreement {
    /// Between the simulated and the real size, in pods, over time.
    pub distance: f64,
    /// The same between two real runs: what chance alone does.
    pub distance_among_real: Option<f64>,
    /// The same between the mean of the simulated runs and the mean of the real ones.
    pub distance_of_means: f64,
    pub real_size: f64,
    pub simulated_size: f64,
    pub real_timeshare_under: f64,
    pub simulated_timeshare_under: f64,
}

pub fn stored() -> PathBuf {
    Path::new(ROOT).join("tests/data/control-plane")
}

pub fn real_run(case: &Path, seed: u32) -> PathBuf {
    case.join(format!("real-{seed}.csv"))
}

fn read(file: &Path) -> Sizes {
    let text = std::fs::read_to_string(file).unwrap_or_else(|cause| panic!("{}: {cause}", file.display()));
    pairs(&text).into_iter().map(|(time, pods)| (time, pods as u32)).collect()
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

/// ∫ |a − b| dt / T, over the time that `a` covers.
fn distance(a: &Sizes, b: &Sizes) -> f64 {
    let apart = Elasticity::of(a, b).unwrap();
    apart.accuracy_under + apart.accuracy_over
}

/// The sum of the runs' sizes at each time.
fn total(runs: &[Sizes]) -> Sizes {
    let mut times: Vec<f64> = runs.iter().flatten().map(|row| row.0).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let size_at = |run: &Sizes, time: f64| run.iter().rfind(|row| row.0 <= time).unwrap().1;
    times.into_iter().map(|time| (time, runs.iter().map(|run| size_at(run, time)).sum())).collect()
}

impl Agreement {
    pub fn of_case(case: &Path, flags: &str) -> Self {
        let runs: Vec<_> = (1..=RUNS).map(|seed| (seed, real_run(case, seed))).collect();
        Self::of(&case.join("scenario.toml"), flags, &runs)
    }

    /// Each real run is its seed and its file, and is set against the simulation with that seed.
    pub fn of(scenario: &Path, flags: &str, runs: &[(u32, PathBuf)]) -> Self {
        let sandbox = Sandbox::new();
        let mut real = Vec::new();
        let mut simulated = Vec::new();
        for (seed, file) in runs {
            let words = format!("run '{}' --simulate --seed {seed} --out out --force", scenario.display());
            sandbox.run(&format!("{words} {UNWATCHED} {flags}")).exits(0);
            simulated.push(read(&sandbox.path("out/supply.csv")));
            real.push(read(file));
        }
        let demand = read(&sandbox.path("out/demand.csv"));
        let timeshare_under = |sizes: &Sizes| Elasticity::of(&demand, sizes).unwrap().timeshare_under;
        let size = |sizes: &Sizes| distance(sizes, &vec![(0.0, 0)]);
        let mut among_real = Vec::new();
        for (index, one) in real.iter().enumerate() {
            among_real.extend(real[..index].iter().map(|other| distance(one, other)));
        }
        Self {
            distance: mean(real.iter().zip(&simulated).map(|(real, simulated)| distance(real, simulated))),
            distance_among_real: (!among_real.is_empty()).then(|| mean(among_real)),
            distance_of_means: distance(&total(&real), &total(&simulated)) / runs.len() as f64,
            real_size: mean(real.iter().map(size)),
            simulated_size: mean(simulated.iter().map(size)),
            real_timeshare_under: mean(real.iter().map(timeshare_under)),
            simulated_timeshare_under: mean(simulated.iter().map(timeshare_under)),
        }
    }

    pub fn is_close_in_size(&self) -> bool {
        self.distance <= ALLOWED_PODS.max(ALLOWED_SHARE_OF_SIZE * self.real_size)
    }

    pub fn is_close_in_timeshare(&self) -> bool {
        (self.simulated_timeshare_under - self.real_timeshare_under).abs() <= ALLOWED_POINTS
    }
}

impl fmt::Display for Agreement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = |is_close| if is_close { "met" } else { "MISSED" };
        writeln!(f, "  mean size: simulated {:.2}, real {:.2}", self.simulated_size, self.real_size)?;
        writeln!(
            f,
            "  distance: {:.2} pods or {:.1} %, {}",
            self.distance,
            100.0 * self.distance / self.real_size,
            verdict(self.is_close_in_size()),
        )?;
        if let Some(distance) = self.distance_among_real {
            writeln!(f, "  distance between two real runs: {distance:.2} pods")?;
            writeln!(f, "  distance between the means of the runs: {:.2} pods", self.distance_of_means)?;
        }
        write!(
            f,
            "  timeshare_under: simulated {:.1}, real {:.1}, {}",
            self.simulated_timeshare_under,
            self.real_timeshare_under,
            verdict(self.is_close_in_timeshare())
        )
    }
}
