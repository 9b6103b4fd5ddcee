//! A revision's annotations over the ConfigMap `config-autoscaler` over Knative's defaults.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde_json::Value;

use crate::base::error::Result;
use crate::base::input::{Source, suggestion};
use crate::base::units::Seconds;
use crate::config::manifest::objects::fault;
use crate::scaling::policy::Signal;
use crate::scaling::policy::hpa::{MetricSource, MetricSpec, Spec, Target};
use crate::scaling::policy::knative::{Revision, Tuning};
use crate::scaling::policy::kubernetes::Scaler;

pub const PREFIX: &str = "autoscaling.knative.dev/";
const HPA_CLASS: &str = "hpa.autoscaling.knative.dev";

/// Each annotation with its older spelling.
const ANNOTATIONS: [(&str, &str); 15] = [
    ("class", ""),
    ("metric", ""),
    ("target", ""),
    ("window", ""),
    ("target-utilization-percentage", "targetUtilizationPercentage"),
    ("panic-window-percentage", "panicWindowPercentage"),
    ("panic-threshold-percentage", "panicThresholdPercentage"),
    ("scale-down-delay", "scaleDownDelay"),
    ("min-scale", "minScale"),
    ("max-scale", "maxScale"),
    ("initial-scale", "initialScale"),
    ("activation-scale", ""),
    ("target-burst-capacity", "targetBurstCapacity"),
    ("scale-to-zero-pod-retention-period", "scaleToZeroPodRetentionPeriod"),
    ("metric-aggregation-algorithm", "metricAggregationAlgorithm"),
];

/// The ConfigMap's keys beside those that share an annotation's name. The last four change no decision here.
const CONFIG_KEYS: [&str; 13] = [
    "pod-autoscaler-class",
    "container-concurrency-target-default",
    "container-concurrency-target-percentage",
    "requests-per-second-target-default",
    "stable-window",
    "max-scale-up-rate",
    "max-scale-down-rate",
    "enable-scale-to-zero",
    "scale-to-zero-grace-period",
    "_example",
    "activator-capacity",
    "allow-zero-initial-scale",
    "max-scale-limit",
];

/// Values by their hyphenated names, each with the key as it was written.
pub struct Keys<'a> {
    source: &'a Source,
    annotations: BTreeMap<&'static str, (String, String)>,
    config: BTreeMap<String, (String, String)>,
}

fn entries(map: &Value) -> impl Iterator<Item = (String, String)> {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    map.as_object().into_iter().flatten().map(move |(key, value)| (key.clone(), text(value)))
}

impl<'a> Keys<'a> {
    pub fn new(source: &'a Source, annotations: &Value, config: &Value) -> Result<Self> {
        let mut keys = Self { source, annotations: BTreeMap::new(), config: BTreeMap::new() };
        let names = ANNOTATIONS.map(|names| names.0);
        for (key, value) in entries(annotations) {
            let Some(short) = key.strip_prefix(PREFIX) else { continue };
            let Some((name, _)) = ANNOTATIONS.iter().find(|(name, old)| short == *name || short == *old)
            else {
                return Err(fault(source, &key, "is no annotation that can be honoured")
                    .help(suggestion(short, &names)));
            };
            if short == *name || !keys.annotations.contains_key(name) {
                keys.annotations.insert(name, (key, value));
            }
        }
        let known = [&CONFIG_KEYS[..], &names[5..]].concat();
        for (key, value) in entries(config) {
            if !known.contains(&key.as_str()) {
                return Err(
                    fault(source, &key, "is no key that can be honoured").help(suggestion(&key, &known))
                );
            }
            keys.config.insert(key.clone(), (key, value));
        }
        Ok(keys)
    }

    fn get<T>(
        &self,
        annotation: &str,
        config: &str,
        expected: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        let found = self.annotations.get(annotation).or_else(|| self.config.get(config));
        let parsed = |(key, value): &(String, String)| {
            parse(value.trim())
                .ok_or_else(|| fault(self.source, key, format_args!("is {value:?}, but must be {expected}")))
        };
        found.map(parsed).transpose()
    }

    fn number(&self, annotation: &str, config: &str, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        let expected = format!("a number from {} to {}", range.start(), range.end());
        self.get(annotation, config, &expected, |text| {
            text.parse().ok().filter(|number| range.contains(number))
        })
    }

    fn count(&self, key: &str) -> Result<Option<u32>> {
        self.get(key, key, "a whole number", |text| text.parse().ok())
    }

    fn seconds(&self, annotation: &str, config: &str, least: f64) -> Result<Option<f64>> {
        let fits = |seconds: &f64| (least..=3600.0).contains(seconds) && seconds.fract() == 0.0;
        let expected = format!("whole seconds from {least}s to 1h");
        self.get(annotation, config, &expected, |text| {
            text.parse::<Seconds>().ok().map(|seconds| seconds.0).filter(fits)
        })
    }

    fn choice(&self, annotation: &str, config: &str, choices: &[&'static str]) -> Result<&'static str> {
        let chosen = self.get(annotation, config, &choices.join(" or "), |text| {
            choices.iter().copied().find(|each| *each == text)
        });
        Ok(chosen?.unwrap_or(choices[0]))
    }

    pub fn resolve(&self, container_concurrency: f64) -> Result<Scaler> {
        let min = self.count("min-scale")?.unwrap_or(0);
        let max = self.count("max-scale")?.filter(|&max| max > 0);
        let activation_scale = self.count("activation-scale")?;
        if max.is_some_and(|max| max < min)
            || activation_scale.is_some_and(|a| a < min.max(2) || a > max.unwrap_or(a))
        {
            return Err(fault(
                self.source,
                "annotations",
                "need min-scale ≤ activation-scale ≤ max-scale, the second at least 2",
            ));
        }
        let target = self.number("target", "", 0.01..=1e9)?;
        if self.choice("class", "pod-autoscaler-class", &["kpa.autoscaling.knative.dev", HPA_CLASS])?
            == HPA_CLASS
        {
            self.choice("metric", "", &["cpu"])?;
            if let Some((_, (key, _))) = self
                .annotations
                .iter()
                .find(|(name, _)| !["class", "metric", "target", "min-scale", "max-scale"].contains(name))
            {
                return Err(fault(self.source, key, "cannot be honoured under the HPA class"));
            }
            let target = Target::Utilization(target.unwrap_or(80.0).ceil() as i64);
            let metrics = vec![MetricSpec { name: "cpu".into(), source: MetricSource::Cpu, target }];
            let max = max.unwrap_or(i32::MAX as u32);
            return Ok(Scaler::Hpa(Spec { min: min.max(1), max, metrics, behavior: None }));
        }
        let by_rps = self.choice("metric", "", &["concurrency", "rps"])? == "rps";
        let pod_capacity = match (by_rps, target) {
            (true, _) => {
                target.or(self.number("", "requests-per-second-target-default", 0.01..=1e9)?).unwrap_or(200.0)
            }
            _ if container_concurrency > 0.0 => target.unwrap_or(f64::MAX).min(container_concurrency),
            _ => target
                .or(self.number("", "container-concurrency-target-default", 0.01..=1e9)?)
                .unwrap_or(100.0),
        };
        let configured = if by_rps {
            None
        } else {
            self.number("", "container-concurrency-target-percentage", 0.01..=100.0)?
        };
        // The ConfigMap also takes this percentage as a fraction.
        let configured = configured.map(|share| if share <= 1.0 { 100.0 * share } else { share });
        let utilisation =
            self.number("target-utilization-percentage", "", 1.0..=100.0)?.or(configured).unwrap_or(70.0)
                / 100.0;
        let same = |key, range| self.number(key, key, range);
        let stable_window = self.seconds("window", "stable-window", 6.0)?.unwrap_or(60.0);
        let retention = "scale-to-zero-pod-retention-period";
        Ok(Scaler::Knative(Revision {
            tuning: Tuning {
                target: (pod_capacity * utilisation).max(0.01),
                panic_threshold: same("panic-threshold-percentage", 110.0..=1000.0)?.unwrap_or(200.0) / 100.0,
                up_rate: same("max-scale-up-rate", 1.001..=1e9)?.unwrap_or(1000.0),
                down_rate: same("max-scale-down-rate", 1.001..=1e9)?.unwrap_or(2.0),
                stable_window,
                down_delay: self.seconds("scale-down-delay", "scale-down-delay", 0.0)?.unwrap_or(0.0),
                activation_scale,
                reachable: true,
            },
            signal: if by_rps { Signal::Rps } else { Signal::Concurrency },
            pod_capacity,
            panic_window: (stable_window * same("panic-window-percentage", 1.0..=100.0)?.unwrap_or(10.0)
                / 100.0)
                .round()
                .max(1.0) as usize,
            weighted: self.choice(
                "metric-aggregation-algorithm",
                "",
                &["linear", "weighted-exponential", "weightedExponential"],
            )? != "linear",
            min,
            max,
            initial: self.count("initial-scale")?.unwrap_or(1),
            burst_capacity: same("target-burst-capacity", -1.0..=1e9)?.unwrap_or(211.0),
            scale_to_zero: self.choice("", "enable-scale-to-zero", &["true", "false"])? == "true",
            retention: self.seconds(retention, retention, 0.0)?.unwrap_or(0.0),
            grace: self.seconds("", "scale-to-zero-grace-period", 0.0)?.unwrap_or(30.0),
        }))
    }
}
