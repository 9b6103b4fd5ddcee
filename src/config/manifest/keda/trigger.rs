//! One entry of a ScaledObject's `triggers`.

use super::table::{self, Measures, Row};
use super::{cron, http, meaning};
use crate::base::error::Result;
use crate::config::manifest::field::Field;
use crate::config::manifest::hint::{Scope, Subject};
use crate::config::manifest::hpa::metric::{Metric, TARGET_KINDS, TargetKind, aim_of, positive_quantity};
use crate::config::manifest::quantity;
use crate::scaling::pod::{PodTemplate, Resource};
use crate::scaling::policy::adjustable::{Form, Lever};
use crate::scaling::policy::hpa::{MetricSource, Target};
use crate::scaling::policy::input::Hint;
use crate::scaling::policy::keda::{KedaOptions, Partitions, Trigger, TriggerSource};
use crate::scaling::policy::kubernetes::Proxy;

/// What a trigger's reader must know of the ScaledObject around it.
pub struct Around<'a> {
    pub options: &'a KedaOptions,
    pub pod: Option<&'a PodTemplate>,
    /// A formula's target takes the place of the triggers' own.
    pub has_formula: bool,
}

/// A trigger with the metric that KEDA makes of it.
pub struct Entry {
    pub trigger: Trigger,
    pub metric: Metric,
    pub proxy: Option<Proxy>,
    pub lacks_target: bool,
}

impl Entry {
    pub fn new(kind: &str, source: TriggerSource, metric: Metric) -> Self {
        Self {
            trigger: Trigger::new(&metric.spec.name, kind, source),
            metric,
            proxy: None,
            lacks_target: false,
        }
    }
}

pub fn kind_of(field: &Field) -> Result<String> {
    field.get("type").required(|kind| Ok(kind.text()))
}

/// `name` is what the scenario calls it. A trigger can stand for two metrics, or be of no use.
pub fn read(field: &Field, name: &str, around: &Around) -> Result<Vec<Entry>> {
    field.only(&["type", "name", "metricType", "metadata", "authenticationRef", "useCachedMetrics"])?;
    let kind = kind_of(field)?;
    let metadata = field.get("metadata");
    let row = table::TRIGGERS.iter().find(|row| row.kind == kind).unwrap_or(&table::UNKNOWN);
    let is_cached = field.get("useCachedMetrics").switch()? == Some(true);
    if is_cached && matches!(row.measures, Measures::Cpu | Measures::Memory | Measures::Clock) {
        return Err(field
            .get("useCachedMetrics")
            .fault(format_args!("is refused by KEDA for {kind}"))
            .help("remove it"));
    }
    let mut entries = match row.measures {
        Measures::Cpu => vec![of_resource(field, Resource::Cpu)?],
        Measures::Memory => vec![of_resource(field, Resource::Memory)?],
        Measures::Clock => vec![of_clock(&metadata, name)?],
        _ => match http::of_trigger(&kind, &metadata, name, around.options)? {
            Some(metrics) => metrics.into_iter().map(|metric| of_interceptor(&kind, metric)).collect(),
            None => Vec::from_iter(of_source(field, row, name, around)?),
        },
    };
    for entry in &mut entries {
        entry.trigger.is_cached = is_cached;
        entry.trigger.is_pushed |= kind == "external-push";
    }
    Ok(entries)
}

pub fn of_interceptor(kind: &str, (metric, proxy): (Metric, Proxy)) -> Entry {
    let mut entry = Entry::new(kind, TriggerSource::Signal, metric);
    entry.trigger.is_pushed = true;
    entry.proxy = Some(proxy);
    entry
}

fn of_resource(field: &Field, resource: Resource) -> Result<Entry> {
    let metadata = field.get("metadata");
    let kinds = &TARGET_KINDS[..2];
    let in_metadata = metadata.get("type").choice(kinds)?;
    if in_metadata.is_some() {
        metadata
            .get("type")
            .warn("is refused from KEDA 2.18 on, which takes only `metricType` beside `metadata`");
    }
    let Some(kind) = field.get("metricType").choice(kinds)?.or(in_metadata) else {
        return Err(field
            .get("metricType")
            .missing()
            .help("add `metricType: Utilization` or `AverageValue` beside `metadata`"));
    };
    let value = match kind {
        TargetKind::Utilization => {
            metadata.get("value").required(|value| value.whole_within(1, i32::MAX as u32))?.into()
        }
        _ => metadata.get("value").required(positive_quantity)?,
    };
    let metric = Metric::of_resource(resource, kind.with(value), metadata.get("containerName").text());
    let form = if kind == TargetKind::Utilization { Form::Text } else { Form::QuotedQuantity };
    metadata.get("value").offer(Lever::Target(metric.spec.name.clone()), value, form);
    Ok(Entry::new(&metric.spec.name.clone(), TriggerSource::Resource, metric))
}

/// Its value is the number of replicas, against a target of 1.
fn of_clock(metadata: &Field, name: &str) -> Result<Entry> {
    let metric = Metric::new(name.into(), MetricSource::Workload, Target::AverageValue(1000), Hint::UNKNOWN);
    let window = cron::read(metadata)?;
    metadata.get("desiredReplicas").offer(Lever::Floor(name.into()), window.replicas, Form::Text);
    Ok(Entry::new("cron", TriggerSource::Clock(window), metric))
}

fn of_source(field: &Field, row: &Row, name: &str, around: &Around) -> Result<Option<Entry>> {
    let kind = kind_of(field)?;
    let metadata = field.get("metadata");
    let target_kind = field.get("metricType").choice(&TARGET_KINDS[1..])?.unwrap_or(TargetKind::AverageValue);
    let (target_key, value) = target(&metadata, row, name, around)?;
    if value == Some(0.0) && !around.has_formula {
        metadata.get(target_key).warn_of_refusal(
            "is 0. The API server refuses the HPA that KEDA makes from this, so nothing would scale. The \
             simulation leaves the trigger out",
        );
        return Ok(None);
    }
    let key = if target_key.is_empty() { row.targets.first().copied() } else { Some(target_key) };
    let counts = !around.has_formula && !around.options.targets.contains_key(name);
    if let Some((key, value)) = key.zip(value).filter(|_| counts) {
        metadata.get(key).offer(Lever::Target(name.into()), value, Form::Text);
    }
    let target = target_kind.with(value.unwrap_or(1.0));
    let aim = Some(aim_of(target)).filter(|_| value.is_some_and(|value| value > 0.0));
    let subject = Subject { scope: Scope::OneValue, aim, pod: around.pod };
    let own_name = field.get("name").text().unwrap_or_default();
    let hint = meaning::hint(row, &metadata, target_key, &own_name, &subject)?;
    let mut entry = Entry::new(
        &kind,
        TriggerSource::Signal,
        Metric::new(name.into(), MetricSource::Workload, target, hint),
    );
    entry.metric.input.aim = aim.filter(|_| !around.has_formula);
    entry.lacks_target = value.is_none() && !around.has_formula;
    entry.trigger.activation = activation(&metadata, row)?;
    if row.measures == Measures::PromQl {
        entry.trigger.fails_when_empty = metadata.get("ignoreNullValues").switch()? == Some(false);
    }
    if row.measures == Measures::Lag {
        entry.trigger.partitions = partitions(&metadata, name, value.unwrap_or(1.0), around.options)?;
    }
    if kind == "predictkube" || kind == "elastic-forecast" {
        field.warn(
            "scales on a forecast from an outside service. The simulation uses the current value instead",
        );
    }
    Ok(Some(entry))
}

/// The key that holds the target, and the value that counts.
fn target(metadata: &Field, row: &Row, name: &str, around: &Around) -> Result<(&'static str, Option<f64>)> {
    let first_of = |keys: &[&'static str]| keys.iter().copied().find(|key| metadata.get(key).is_given());
    let own_key = first_of(row.targets);
    let usual_key = first_of(&table::USUAL_TARGETS).filter(|_| own_key.is_none());
    let key = own_key.or(usual_key.filter(|_| row.default.is_none())).unwrap_or_default();
    let field = metadata.get(key);
    let stated = if key.is_empty() { Ok(None) } else { field.quantity() };
    if let Some(&value) = around.options.targets.get(name) {
        if let Ok(Some(stated)) = stated
            && stated != value
        {
            field.warn(format_args!(
                "is {stated}, but `autoscaler.targets` sets {value}, which is used instead"
            ));
        }
        return Ok((key, Some(value)));
    }
    let stated = stated?;
    match (usual_key, row.targets.first()) {
        (Some(usual), Some(own)) if row.default.is_some() => {
            metadata
                .get(usual)
                .warn(format_args!("is not read by KEDA's {} scaler, whose target is `{own}`", row.kind));
        }
        (Some(_), Some(own)) => {
            field.warn(format_args!(
                "is used as the target, but KEDA's {} scaler needs it in `{own}`",
                row.kind
            ));
        }
        (Some(_), None) => {
            let guess = stated.map(|value| value.to_string()).unwrap_or_default();
            metadata.reading.assume(format!("autoscaler.targets.{name}"), guess, "guess");
            field.warn(
                "is used as the target, because loadtide does not know the keys of this scaler; set \
             `autoscaler.targets` if that is wrong",
            );
        }
        (None, _) => {}
    }
    if let Some(default) = row.default.filter(|_| stated.is_none() && !around.has_formula) {
        metadata.reading.assume(format!("autoscaler.targets.{name}"), default, "default");
    }
    Ok((key, stated.or(row.default)))
}

fn activation(metadata: &Field, row: &Row) -> Result<f64> {
    let number = |field: &Field| {
        field.parsed("a number", |text| {
            quantity::parse(text).or(text.parse().ok().filter(|n: &f64| n.is_finite()))
        })
    };
    if let Some(field) = row.activations.iter().find_map(|key| metadata.get(key).given()) {
        return Ok(number(&field)?.unwrap_or(row.default_activation));
    }
    let other = metadata.entries().into_iter().find(|(key, _)| key.starts_with("activation"));
    match (other, row.activations.first()) {
        (Some((_, field)), Some(own)) => {
            field
                .warn(format_args!("is not read by KEDA's {} scaler, whose key for it is `{own}`", row.kind));
        }
        (Some((_, field)), None) => return Ok(number(&field)?.unwrap_or(0.0)),
        (None, _) => {}
    }
    Ok(row.default_activation)
}

/// The scaler reports no more lag than would ask for one consumer for each partition.
fn partitions(
    metadata: &Field,
    name: &str,
    lag_each: f64,
    options: &KedaOptions,
) -> Result<Option<Partitions>> {
    let is_even = metadata.get("ensureEvenDistributionOfPartitions").switch()? == Some(true);
    let is_limited = metadata.get("limitToPartitionsWithLag").switch()? == Some(true);
    let listed = metadata.get("partitionLimitation").parsed("a list such as 1,2,10-20", count_listed)?;
    if metadata.get("allowIdleConsumers").switch()? == Some(true) && !is_limited {
        metadata
            .get("allowIdleConsumers")
            .warn("allows more pods than partitions. In a cluster the extra pods would be idle, but in the simulation they work");
        return Ok(None);
    }
    let count = options.partitions.or(listed);
    if count.is_none() {
        metadata.reading.assume("autoscaler.partitions", "no limit", "guess");
        metadata.reading.warn(format!(
            "the trigger {name} asks for no more pods than its topic has partitions, and the manifests do not \
             give that number; set `autoscaler.partitions`"
        ));
    }
    Ok(count.map(|count| Partitions { count, lag_each, is_even }))
}

fn count_listed(list: &str) -> Option<u32> {
    let mut count = 0u32;
    for part in list.split(',') {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        let further = last.trim().parse::<u16>().ok()?.checked_sub(first.trim().parse().ok()?)?;
        count = count.saturating_add(u32::from(further) + 1);
    }
    Some(count.min(u16::MAX.into()))
}
