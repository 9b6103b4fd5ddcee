//! A ScaledObject or an HTTPScaledObject of KEDA.

mod cron;
mod formula;
mod http;
mod meaning;
pub mod table;
mod trigger;

use super::field::{Field, Use};
use super::hpa::behavior;
use super::hpa::metric::{TARGET_KINDS, TargetKind, positive_quantity};
use super::workload;
use crate::base::error::Result;
use crate::scaling::pod::PodTemplate;
use crate::scaling::policy::adjustable::{Form, Lever};
use crate::scaling::policy::hpa::{MetricSource, MetricSpec, Select, Spec};
use crate::scaling::policy::keda::{
    Composite, DEFAULT_CLOCK_START, Fallback, FallbackSize, KedaOptions, Pause, ScaledObject, TriggerSource,
};
use crate::scaling::policy::kubernetes::{Scaler, Scaling};
use trigger::{Around, Entry};

const SPEC_KEYS: [&str; 10] = [
    "scaleTargetRef",
    "pollingInterval",
    "cooldownPeriod",
    "initialCooldownPeriod",
    "idleReplicaCount",
    "minReplicaCount",
    "maxReplicaCount",
    "advanced",
    "fallback",
    "triggers",
];

const HTTP_KEYS: [&str; 12] = [
    "scaleTargetRef",
    "host",
    "hosts",
    "pathPrefixes",
    "headers",
    "coldStartTimeoutFailoverRef",
    "replicas",
    "targetPendingRequests",
    "scaledownPeriod",
    "initialCooldownPeriod",
    "scalingMetric",
    "timeouts",
];

const DEFAULT_MAX: u32 = 100;
const DEFAULT_POLLING_S: u32 = 30;
const DEFAULT_COOLDOWN_S: u32 = 300;

/// That of the ScaledObject which the HTTP add-on makes.
const HTTP_POLLING_S: f64 = 15.0;

const PAUSE_PREFIX: &str = "autoscaling.keda.sh/";
/// What the name of each annotation that pauses KEDA starts with. A warning names any that is set.
pub const PAUSE_ANNOTATION: &str = "autoscaling.keda.sh/paused";

pub fn read(root: &Field, options: &KedaOptions) -> Result<Scaling> {
    root.refuse_strays(&SPEC_KEYS, "spec")?;
    let spec = root.get("spec");
    spec.get("scaleType").mark(Use::Irrelevant);
    spec.only(&[&SPEC_KEYS[..], &["scaleType"]].concat())?;
    spec.get("scaleTargetRef").refuse_strays(&SPEC_KEYS, "spec")?;
    let advanced = spec.get("advanced");
    advanced.only(&["horizontalPodAutoscalerConfig", "restoreToOriginalReplicaCount", "scalingModifiers"])?;
    advanced.get("restoreToOriginalReplicaCount").mark(Use::Irrelevant);
    let hpa_config = advanced.get("horizontalPodAutoscalerConfig");
    hpa_config.only(&["name", "behavior"])?;
    hpa_config.get("name").mark(Use::Irrelevant);

    let mut object = with_bounds(&spec.get("minReplicaCount"), &spec.get("maxReplicaCount"))?;
    if let Some(idle) = spec.get("idleReplicaCount").whole()? {
        // KEDA holds it against the minimum of its HPA, which is at least 1, if a minimum is stated.
        if idle >= object.hpa.min || !spec.get("minReplicaCount").is_given() {
            return Err(spec.get("idleReplicaCount").fault("must be below `minReplicaCount`"));
        }
        object.idle = Some(idle);
    }
    object.hpa.behavior = behavior::read(&hpa_config.get("behavior"))?;
    object.polling_interval =
        spec.get("pollingInterval").whole_within(1, i32::MAX as u32)?.unwrap_or(DEFAULT_POLLING_S).into();
    object.cooldown = spec.get("cooldownPeriod").whole()?.unwrap_or(DEFAULT_COOLDOWN_S).into();
    object.initial_cooldown = spec.get("initialCooldownPeriod").whole()?.unwrap_or(0).into();
    hpa_config.get("behavior").offer(Lever::Behavior, 0, Form::Whole);
    spec.get("pollingInterval").offer(Lever::Polling, object.polling_interval, Form::Whole);
    spec.get("cooldownPeriod").offer(Lever::Cooldown, object.cooldown, Form::Whole);

    let pod = workload::read(&spec.get("scaleTargetRef"));
    let modifiers = advanced.get("scalingModifiers");
    let around = Around { options, pod: pod.as_ref(), has_formula: !modifiers.entries().is_empty() };
    let (entries, names) = triggers(&spec.get("triggers"), &around)?;
    if entries.iter().all(|entry| entry.trigger.is_resource()) {
        refuse_zero_without_an_event(&spec)?;
    }
    if around.has_formula {
        object.composite = Some(composite(&modifiers, &names, &entries)?);
    }
    object.fallback = fallback(&spec.get("fallback"), &entries, options)?;
    pause(&root.get("metadata").get("annotations"), &mut object)?;
    if options.clock_start.is_none() && entries.iter().any(|entry| entry.trigger.window().is_some()) {
        root.reading.assume("autoscaler.clock_start", DEFAULT_CLOCK_START, "default");
    }
    Ok(assemble(object, entries, pod, root))
}

/// The add-on makes a ScaledObject of it, with one trigger.
pub fn read_http(root: &Field, options: &KedaOptions) -> Result<Scaling> {
    root.refuse_strays(&HTTP_KEYS, "spec")?;
    let spec = root.get("spec");
    spec.only(&HTTP_KEYS)?;
    let replicas = spec.get("replicas");
    replicas.only(&["min", "max"])?;
    let mut object = with_bounds(&replicas.get("min"), &replicas.get("max"))?;
    object.polling_interval = HTTP_POLLING_S;
    object.cooldown = spec.get("scaledownPeriod").whole()?.unwrap_or(DEFAULT_COOLDOWN_S).into();
    object.initial_cooldown = spec.get("initialCooldownPeriod").whole()?.unwrap_or(0).into();
    spec.get("scaledownPeriod").offer(Lever::Cooldown, object.cooldown, Form::Whole);
    let metrics = http::of_route(root, None, options)?;
    let entries =
        metrics.into_iter().map(|metric| trigger::of_interceptor("external-push", metric)).collect();
    Ok(assemble(object, entries, workload::read(&spec.get("scaleTargetRef")), root))
}

fn with_bounds(min_field: &Field, max_field: &Field) -> Result<ScaledObject> {
    let min = min_field.whole()?.unwrap_or(0);
    let max = max_field.whole()?.unwrap_or(DEFAULT_MAX);
    if max < min.max(1) {
        return Err(max_field.fault(format_args!("must be at least 1 and at least `{}`", min_field.name())));
    }
    if !max_field.is_given() {
        max_field.reading.assume(max_field.name(), max, "default");
    }
    min_field.offer(Lever::Min, min, Form::Whole);
    max_field.offer(Lever::Max, max, Form::Whole);
    let hpa = Spec { min: min.max(1), max, metrics: Vec::new(), behavior: None };
    Ok(ScaledObject::new(hpa, (min == 0).then_some(0)))
}

/// Also the name by which a formula knows each entry.
fn triggers(list: &Field, around: &Around) -> Result<(Vec<Entry>, Vec<Option<String>>)> {
    let fields = list.items()?;
    list.offer(Lever::Triggers, fields.len() as f64, Form::Whole);
    let kinds: Vec<String> = fields.iter().map(trigger::kind_of).collect::<Result<_>>()?;
    let own_names: Vec<Option<String>> = fields.iter().map(|field| field.get("name").text()).collect();
    let mut entries = Vec::new();
    let mut formula_names = Vec::new();
    for (index, field) in fields.iter().enumerate() {
        let own_name = &own_names[index];
        if own_name.is_some() && own_names[..index].contains(own_name) {
            return Err(field
                .get("name")
                .fault("is already used by an earlier trigger")
                .help("give each trigger a different name"));
        }
        let is_namesake = |other: &usize| own_names[*other].is_none() && kinds[*other] == kinds[index];
        let name = match own_name {
            Some(name) => name.clone(),
            None if (0..fields.len()).filter(is_namesake).count() == 1 => kinds[index].clone(),
            None => format!("{}-{}", kinds[index], (0..=index).filter(is_namesake).count()),
        };
        for entry in trigger::read(field, &name, around)? {
            formula_names.push(own_name.clone().filter(|_| !entry.trigger.is_resource()));
            entries.push(entry);
        }
    }
    if entries.is_empty() {
        return Err(list.fault("must have an entry with a target above 0"));
    }
    Ok((entries, formula_names))
}

/// KEDA's webhook looks only at Deployments and StatefulSets. Any other workload just stays above 0.
fn refuse_zero_without_an_event(spec: &Field) -> Result<()> {
    let min = spec.get("minReplicaCount");
    if min.whole()?.unwrap_or(0) > 0 {
        return Ok(());
    }
    let complaint = "is 0 or not set, but cpu and memory triggers alone cannot scale to zero";
    match spec.get("scaleTargetRef").get("kind").text().as_deref() {
        None | Some("Deployment" | "StatefulSet") => Err(min
            .fault(format_args!("{complaint}, and KEDA refuses that"))
            .help("set `minReplicaCount: 1`, or add a trigger of another type")),
        Some(_) => {
            min.warn(format_args!("{complaint}, so one pod stays"));
            Ok(())
        }
    }
}

fn composite(modifiers: &Field, names: &[Option<String>], entries: &[Entry]) -> Result<Composite> {
    modifiers.only(&["formula", "target", "activationTarget", "metricType"])?;
    let text = modifiers.get("formula").required(|field| Ok(field.text()))?;
    let formula = formula::parse(&text, names).map_err(|why| modifiers.get("formula").fault(why))?;
    let kind = modifiers.get("metricType").choice(&TARGET_KINDS[1..])?.unwrap_or(TargetKind::AverageValue);
    let signals: Vec<_> = entries.iter().filter_map(|entry| entry.metric.input.hint.signal).collect();
    if (1..signals.len()).any(|index| signals[..index].contains(&signals[index])) {
        modifiers.get("formula").warn(
            "has several terms that follow one signal, and each term gets the whole signal. If a term sees only a \
             share of it, set that share as `times` in `autoscaler.signals`",
        );
    }
    let target = modifiers.get("target").required(positive_quantity)?;
    modifiers.get("target").offer(Lever::Target("formula".into()), target, Form::Text);
    Ok(Composite {
        formula,
        target: kind.with(target),
        activation: modifiers.get("activationTarget").quantity()?.unwrap_or(0.0),
    })
}

fn fallback(field: &Field, entries: &[Entry], options: &KedaOptions) -> Result<Option<Fallback>> {
    if !field.is_given() {
        return Ok(None);
    }
    field.only(&["failureThreshold", "replicas", "behavior"])?;
    let sizes = [
        ("static", FallbackSize::Static),
        ("currentReplicas", FallbackSize::Current),
        ("currentReplicasIfHigher", FallbackSize::CurrentIfHigher),
        ("currentReplicasIfLower", FallbackSize::CurrentIfLower),
        ("scalingModifiers", FallbackSize::ByFormula),
    ];
    let fallback = Fallback {
        failures: field.get("failureThreshold").required(Field::whole)?,
        replicas: field.get("replicas").required(Field::whole)?,
        size: field.get("behavior").choice(&sizes)?.unwrap_or(FallbackSize::Static),
    };
    if entries.iter().all(|entry| entry.trigger.is_resource()) {
        field.warn(
            "does not apply to cpu and memory triggers, and newer releases of KEDA refuse it if there are no other triggers",
        );
    }
    if options.source_outage.is_none() {
        for key in ["failureThreshold", "replicas", "behavior"] {
            field.get(key).mark(Use::Dormant);
        }
    }
    Ok(Some(fallback))
}

fn pause(annotations: &Field, object: &mut ScaledObject) -> Result<()> {
    let annotation = |name| annotations.get(&format!("{PAUSE_PREFIX}{name}"));
    // KEDA takes whatever is no clear "false" for true.
    let is_set = |name, effect: &str| {
        let field = annotation(name);
        let is_set = field.is_given() && field.switch().ok().flatten() != Some(false);
        if is_set {
            field.warn(format_args!("{effect}; remove it to see how it scales"));
        }
        is_set
    };
    if let Some(replicas) = annotation("paused-replicas").whole()? {
        annotation("paused-replicas")
            .warn(format_args!("holds it at {replicas} pods; remove it to see how it scales"));
        object.pause.all = Some(Pause::At(replicas));
    } else if is_set("paused", "holds it at the size that it has") {
        object.pause.all = Some(Pause::AsItIs);
    }
    object.pause.scale_in = is_set("paused-scale-in", "keeps it from shrinking");
    object.pause.scale_out = is_set("paused-scale-out", "keeps it from growing");
    object.pause.is_forced_active = is_set("force-activation", "keeps it from going idle");
    if object.pause.scale_in {
        object.hpa.behavior.get_or_insert_default().down.select = Select::Disabled;
    }
    if object.pause.scale_out {
        object.hpa.behavior.get_or_insert_default().up.select = Select::Disabled;
    }
    Ok(())
}

fn assemble(
    mut object: ScaledObject,
    entries: Vec<Entry>,
    pod: Option<PodTemplate>,
    root: &Field,
) -> Scaling {
    let proxy = entries.iter().find_map(|entry| entry.proxy);
    let mut inputs = Vec::new();
    for Entry { trigger, metric, lacks_target, .. } in entries {
        if lacks_target {
            object.without_target.push(trigger.name.clone());
        }
        if trigger.is_resource() || object.composite.is_none() {
            object.hpa.metrics.push(metric.spec);
        }
        if !matches!(trigger.source, TriggerSource::Clock(_)) {
            inputs.push(metric.input);
        }
        object.triggers.push(trigger);
    }
    if let Some(Composite { target, .. }) = object.composite {
        object.hpa.metrics.push(MetricSpec {
            name: "formula".into(),
            source: MetricSource::Workload,
            target,
        });
    }
    let pod = workload::arranged_for(pod, &inputs, root.reading);
    Scaling { proxy, ..Scaling::new(Scaler::Keda(object), inputs, pod) }
}
