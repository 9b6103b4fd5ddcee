//! The replicas that one metric asks for. The order of the arithmetic is Kubernetes' own, roundings included.

const CPU_INITIALISATION_S: f64 = 300.0;
const INITIAL_READINESS_DELAY_S: f64 = 30.0;

#[derive(Clone, Debug)]
pub struct MetricSpec {
    pub name: String,
    pub source: MetricSource,
    pub target: Target,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MetricSource {
    /// For each pod, with readiness playing a part.
    Cpu,
    /// Any other metric of each pod.
    Pods,
    /// Object and External metrics.
    Workload,
}

/// A whole percent of the request, or thousandths.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    Utilization(i64),
    AverageValue(i64),
    Value(i64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Pending,
    Running,
    Failed,
}

/// Ages are in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Pod {
    /// It stands for this many that are alike.
    pub count: u32,
    pub phase: Phase,
    pub ready: bool,
    pub deleting: bool,
    pub age: f64,
    pub ready_changed: f64,
}

/// Values are in thousandths.
#[derive(Clone, Debug)]
pub enum Reading {
    /// A sample and a request for each pod. Without every request, a utilisation cannot be worked out.
    PerPod {
        samples: Vec<Option<i64>>,
        requests: Vec<Option<i64>>,
        age: f64,
        window: f64,
    },
    Workload(Option<i64>),
}

pub struct Situation<'a> {
    /// `spec.replicas` and `status.replicas`.
    pub desired: u32,
    pub present: u32,
    pub pods: &'a [Pod],
    /// The ratios that ask for no change.
    pub band: std::ops::RangeInclusive<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Proposal {
    pub replicas: u32,
    pub ratio: f64,
    pub in_band: bool,
}

fn ceil(replicas: f64) -> u32 {
    (replicas.ceil() as u32).min(i32::MAX as u32)
}

/// Samples and requests added up over some pods.
#[derive(Clone, Copy, Default)]
struct Sum {
    pods: i128,
    samples: i128,
    requests: i128,
}

impl Sum {
    fn add(&mut self, count: u32, sample: i128, request: i128) {
        let count = i128::from(count);
        self.pods += count;
        self.samples += count * sample;
        self.requests += count * request;
    }

    fn ratio(&self, target: Target) -> Option<f64> {
        Some(match target {
            Target::Utilization(percent) => {
                (100 * self.samples).checked_div(self.requests)? as f64 / percent as f64
            }
            Target::AverageValue(value) | Target::Value(value) => {
                self.samples.checked_div(self.pods)? as f64 / value as f64
            }
        })
    }
}

impl Pod {
    /// Whether a CPU sample may still hold the work of starting up.
    fn is_warming(&self, sample_age: f64, window: f64) -> bool {
        if self.age < CPU_INITIALISATION_S {
            !self.ready || self.ready_changed < sample_age + window
        } else {
            !self.ready && self.age - self.ready_changed < INITIAL_READINESS_DELAY_S
        }
    }
}

impl MetricSpec {
    /// Nothing if the metric fails.
    pub fn propose(&self, reading: &Reading, now: &Situation) -> Option<Proposal> {
        match reading {
            Reading::PerPod { samples, requests, age, window } => {
                self.per_pod(samples, requests, *age, *window, now)
            }
            Reading::Workload(value) => self.workload((*value)? as f64, now),
        }
    }

    fn workload(&self, value: f64, now: &Situation) -> Option<Proposal> {
        let (ratio, steady, scaled) = match self.target {
            Target::AverageValue(target) => {
                let target = target as f64;
                (value / (target * f64::from(now.present)), now.present, Some(value / target))
            }
            Target::Value(target) | Target::Utilization(target) => {
                let ratio = value / target as f64;
                if now.desired == 0 {
                    return Some(Proposal { replicas: ceil(ratio), ratio, in_band: false });
                }
                let ready = now.pods.iter().filter(|pod| pod.phase == Phase::Running && pod.ready);
                let ready: u32 = ready.map(|pod| pod.count).sum();
                (ratio, now.desired, (!now.pods.is_empty()).then_some(ratio * f64::from(ready)))
            }
        };
        let in_band = now.band.contains(&ratio);
        Some(Proposal { replicas: if in_band { steady } else { ceil(scaled?) }, ratio, in_band })
    }

    fn per_pod(
        &self,
        samples: &[Option<i64>],
        requests: &[Option<i64>],
        age: f64,
        window: f64,
        now: &Situation,
    ) -> Option<Proposal> {
        if matches!(self.target, Target::Utilization(_)) && requests.contains(&None) {
            return None;
        }
        let mut sum = Sum::default();
        // The pods that have no usable sample, by their counts and requests.
        let mut missing = Vec::new();
        let mut unready = Vec::new();
        for (index, pod) in now.pods.iter().enumerate() {
            let request = i128::from(requests.get(index).copied().flatten().unwrap_or(0));
            match samples.get(index).copied().flatten() {
                _ if pod.deleting || pod.phase == Phase::Failed => {}
                _ if pod.phase == Phase::Pending => unready.push((pod.count, request)),
                None => missing.push((pod.count, request)),
                Some(_) if self.source == MetricSource::Cpu && pod.is_warming(age, window) => {
                    unready.push((pod.count, request))
                }
                Some(sample) => sum.add(pod.count, sample.into(), request),
            }
        }
        let ratio = sum.ratio(self.target)?;
        if missing.is_empty() && (unready.is_empty() || ratio <= 1.0) {
            let in_band = now.band.contains(&ratio);
            return Some(Proposal {
                replicas: if in_band { now.desired } else { ceil(ratio * sum.pods as f64) },
                ratio,
                in_band,
            });
        }
        // Pods without a usable sample are assumed to be at whichever extreme damps the change.
        if ratio > 1.0 {
            for &(count, request) in missing.iter().chain(&unready) {
                sum.add(count, 0, request);
            }
        } else if ratio < 1.0 {
            for (count, request) in missing {
                let assumed = match self.target {
                    Target::Utilization(percent) => request * i128::from(percent.max(100)) / 100,
                    Target::AverageValue(value) | Target::Value(value) => value.into(),
                };
                sum.add(count, assumed, request);
            }
        }
        let damped = sum.ratio(self.target)?;
        let scaled = ceil(damped * sum.pods as f64);
        let in_band = now.band.contains(&damped);
        let reversed = (ratio < 1.0 && damped > 1.0) || (ratio > 1.0 && damped < 1.0);
        let contrary = (damped < 1.0 && scaled > now.desired) || (damped > 1.0 && scaled < now.desired);
        Some(Proposal {
            replicas: if in_band || reversed || contrary { now.desired } else { scaled },
            ratio,
            in_band,
        })
    }
}
