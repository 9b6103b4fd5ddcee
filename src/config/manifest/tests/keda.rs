use jiff::Timestamp;

use super::*;
use crate::base::units::Seconds;
use crate::config::manifest::keda::table::{Measures, TRIGGERS};
use crate::scaling::policy::input::Aim;
use crate::scaling::policy::keda::ScaledObject;
use crate::scaling::policy::wiring::Feed;
use crate::scaling::policy::{Controller, Signal};

const NO_WINDOW: &str =
    "horizontalPodAutoscalerConfig: {behavior: {scaleDown: {stabilizationWindowSeconds: 0}}}";

/// One pod for every 50 requests a second, as they were in the last second.
fn by_rate(more: &str) -> String {
    format!("{{type: prometheus, metadata: {{query: 'sum(rate(hits[1s]))', threshold: '50'}}, {more}}}")
}

fn object(text: &str) -> ScaledObject {
    let Scaler::Keda(object) = scaling(text).scaler else { panic!("it is no ScaledObject") };
    object
}

fn time(text: &str) -> Timestamp {
    text.parse().unwrap()
}

fn cron(zone: &str, start: &str, end: &str) -> String {
    format!(
        "{{type: cron, metadata: {{timezone: {zone}, start: '{start}', end: '{end}', desiredReplicas: '4'}}}}"
    )
}

#[test]
fn it_drops_from_any_size_and_wakes_only_above_the_activation_threshold() {
    let trigger = by_rate("").replace("'50'", "'50', activationThreshold: '5'");
    let policy = policy(&scaled_object("  cooldownPeriod: 60", &trigger));
    let sizes = play(&policy, 4, 215, |second| if (40..200).contains(&second) { 5.0 } else { 200.0 });
    assert_eq!([120, 121, 210, 211].map(|second| sizes[second]), [4, 0, 0, 1]);
}

#[test]
fn every_row_of_the_table_reads_its_target_and_its_activation() {
    assert!(TRIGGERS.is_sorted_by(|a, b| a.kind < b.kind));
    for row in TRIGGERS
        .iter()
        .filter(|row| !matches!(row.measures, Measures::Cpu | Measures::Memory | Measures::Clock))
    {
        let text =
            |metadata: &str| scaled_object("", &format!("{{type: {}, metadata: {{{metadata}}}}}", row.kind));
        assert_eq!(scaling(&text("")).inputs[0].aim, row.default.map(Aim::EachPod), "{}", row.kind);
        for key in row.targets {
            assert_eq!(scaling(&text(&format!("{key}: '7.5'"))).inputs[0].aim, Some(Aim::EachPod(7.5)));
        }
        for key in row.activations {
            assert_eq!(object(&text(&format!("{key}: '3'"))).triggers[0].activation, 3.0);
        }
    }
}

#[test]
fn metadata_refines_what_a_trigger_measures() {
    let cases = [
        ("aws-sqs-queue", "", Signal::Backlog, 1.0),
        ("aws-sqs-queue", "scaleOnInFlight: 'false'", Signal::Queue, 1.0),
        ("rabbitmq", "mode: MessageRate, value: '9'", Signal::Rps, 1.0),
        ("gcp-pubsub", "mode: OldestUnackedMessageAge", Signal::Latency, 1.0),
        (
            "postgresql",
            "targetQueryValue: 1, query: 'SELECT ceil(count(*) / 16) FROM t'",
            Signal::Backlog,
            0.0625,
        ),
        (
            "aws-cloudwatch",
            "targetMetricValue: 9, metricName: RequestCount, metricStatPeriod: '60'",
            Signal::Rps,
            60.0,
        ),
        ("datadog", "queryValue: 9, query: 'sum:trace.web.request.hits{env:a}.as_rate()'", Signal::Rps, 1.0),
        ("metrics-api", "targetValue: 9, valueLocation: stats.activeSessions", Signal::Concurrency, 1.0),
        ("prometheus", "threshold: 9, query: sum(odd), metricName: inflight", Signal::Concurrency, 1.0),
    ];
    for (kind, metadata, signal, times) in cases {
        let hint = scaling(&scaled_object("", &format!("{{type: {kind}, metadata: {{{metadata}}}}}")))
            .inputs
            .remove(0)
            .hint;
        assert_eq!((hint.signal, hint.times), (Some(signal), times), "{kind} {metadata}");
    }
}

#[test]
fn a_key_that_the_scaler_does_not_read_is_a_warning() {
    let text = scaled_object("", "{type: kafka, metadata: {threshold: '50', activationThreshold: '5'}}");
    assert_eq!(
        (scaling(&text).inputs[0].aim, object(&text).triggers[0].activation),
        (Some(Aim::EachPod(10.0)), 0.0)
    );
    assert_warns(&text, "whose target is `lagThreshold`");
    assert_warns(&text, "whose key for it is `activationLagThreshold`");
}

#[test]
fn a_counter_without_its_rate_is_a_warning() {
    let text = scaled_object("", &by_rate("").replace("hits", "http_requests_total"));
    assert!(scaling(&text).warnings.is_empty());
    assert_warns(&text.replace("rate(http_requests_total[1s])", "http_requests_total"), "only grows");
}

#[test]
fn an_unknown_trigger_asks_for_its_target() {
    let text = scaled_object("", "{type: home-made, metadata: {perPod: '5'}}");
    assert_holds(&build(&policy(&text)).err().unwrap().to_string(), &["targets = { \"home-made\" = 10 }"]);
    let told = policy_with(&text, |options| _ = options.keda.targets.insert("home-made".into(), 25.0));
    assert_eq!(play(&told, 2, 20, |_| 100.0)[20], 4);
    let mistyped = policy_with(&text, |options| _ = options.keda.targets.insert("homemade".into(), 25.0));
    assert_holds(&build(&mistyped).err().unwrap().to_string(), &["did you mean `home-made`"]);
}

#[test]
fn namesakes_are_numbered_and_their_type_still_names_them_all() {
    let text = scaled_object("", &[by_rate(""), by_rate("name: own"), by_rate("")].join(", "));
    let policy = policy_with(&text, |options| {
        options.wiring.signals.insert("prometheus".into(), Feed::of(Signal::Queue));
        options.wiring.signals.insert("prometheus-2".into(), Feed::of(Signal::Concurrency));
    });
    let inputs = &policy.scaling.as_ref().unwrap().inputs;
    let fed: Vec<_> =
        inputs.iter().map(|input| (input.name.as_str(), policy.options.wiring.hint_for(input).0)).collect();
    assert_eq!(
        fed,
        [("prometheus-1", Signal::Queue), ("own", Signal::Rps), ("prometheus-2", Signal::Concurrency)]
    );
    assert!(build(&policy).is_ok());
}

#[test]
fn a_cron_window_is_a_floor_on_the_stated_clock() {
    let text = scaled_object("  cooldownPeriod: 0", &cron("Asia/Kolkata", "2 9 * * mon-fri", "5 9 * * 1-5"));
    let on = |day: &str| {
        let start = Some(time(&format!("2024-01-{day}T09:00:00+05:30")));
        let sizes = play(&policy_with(&text, |options| options.keda.clock_start = start), 0, 310, |_| 0.0);
        [120, 121, 136, 300, 301].map(|second| sizes[second])
    };
    assert_eq!((on("05"), on("06")), ([0, 1, 4, 4, 0], [0; 5]));
    assert_eq!(scaling(&text).assumed.last().unwrap().1, "2024-01-01T00:00:00Z");
}

#[test]
fn schedules_follow_daylight_saving_and_crons_rule_for_days() {
    let cases = [
        ("0 9 * * 1-5", "2024-03-29T08:00:00Z", "2024-04-01T07:00:00Z"),
        ("30 2 * * *", "2024-03-30T12:00:00Z", "2024-04-01T00:30:00Z"),
        ("30 2 * * *", "2024-10-27T00:30:00Z", "2024-10-27T01:30:00Z"),
        ("0 0 13 * FRI", "2024-01-01T00:00:00Z", "2024-01-04T23:00:00Z"),
        ("10/20 */6 29 feb ?", "2024-02-29T17:50:00Z", "2028-02-28T23:10:00Z"),
    ];
    for (start, after, expected) in cases {
        let object = object(&scaled_object("", &cron("Europe/Berlin", start, "1 1 * * *")));
        assert_eq!(object.next_cron_start(time(after)), Some(time(expected)), "{start}");
    }
    assert_refused(&scaled_object("", &cron("UTC", "0 9 30 2 *", "0 1 * * *")), &["never comes"]);
    assert_refused(&scaled_object("", &cron("UTC", "0 0 9 * * *", "0 1 * * *")), &["five fields"]);
    assert_refused(&scaled_object("", &cron("Mars/Base", "0 9 * * *", "0 1 * * *")), &["time zone"]);
}

fn with_formula(formula: &str, more: &str) -> String {
    let advanced = format!(
        "  advanced: {{{NO_WINDOW}, scalingModifiers: {{formula: '{formula}', target: '30', {more}}}}}"
    );
    scaled_object(&advanced, &[by_rate("name: a"), by_rate("name: b")].join(", "))
}

#[test]
fn formulas_are_worked_out_as_expr_does() {
    let cases = [
        ("(a + b) / 2 - -1", 6.0),
        ("a + b * 2 ** 2 ^ 1 % 5", 4.0),
        ("a > 2 ? 1 : b >= 8 && !(a == 3) ? 2 : 3", 2.0),
        ("float(max(a, min(b, 5.5), 1e0)) + ceil(a / 3) + int(2.9)", 8.5),
        ("count([a, b, 9], {# > 2}) > 1 ? 5 : 0", 5.0),
        ("sum(map(filter([a, b], # < 8), # * 10)) + median([a, b, 3])", 23.0),
        ("all([a, b], # > 1) and not any([a], # > 2) or false", 1.0),
        ("let both = a + b; if both > 99 { 0 } else if both > 9 { both } else { 1 }", 10.0),
        ("nil ?? b ?? 1", 8.0),
    ];
    for (formula, value) in cases {
        assert_eq!(
            object(&with_formula(formula, "")).composite.unwrap().formula.value(&[2.0, 8.0]),
            value,
            "{formula}"
        );
    }
    let deep = "(".repeat(500);
    for (formula, words) in
        [("a + c", "`c`"), ("a +", "ends too early"), ("now()", "not simulated"), (&deep, "nested")]
    {
        assert_refused(&with_formula(formula, ""), &["m.yaml:6", words]);
    }
}

#[test]
fn the_formula_is_the_one_metric_and_decides_on_activity() {
    let text = with_formula("(a + b) / 4", "activationTarget: '10'")
        .replace("spec:\n", "spec:\n  cooldownPeriod: 0\n");
    assert!(scaling(&text).inputs.iter().all(|input| input.aim.is_none()));
    let sizes = play(&policy(&text), 1, 100, |second| if second < 60 { 300.0 } else { 20.0 });
    assert_eq!((sizes[50], sizes[100]), (5, 0));
}

#[test]
fn the_fallback_applies_after_more_failures_than_its_threshold() {
    for (behavior, size) in [("static", 2), ("currentReplicasIfHigher", 4)] {
        let spec = format!(
            "  cooldownPeriod: 0\n  advanced: {{{NO_WINDOW}}}\n  fallback: {{failureThreshold: 2, replicas: 2, behavior: {behavior}}}"
        );
        let outage = Some(vec![Seconds(40.0), Seconds(200.0)]);
        let policy = policy_with(&scaled_object(&spec, &by_rate("")), |options| {
            options.keda.source_outage = outage.clone()
        });
        let sizes = play(&policy, 4, 215, |_| 200.0);
        assert_eq!([75, 76, 199, 215].map(|second| sizes[second]), [4, size, size, 4], "{behavior}");
    }
}

#[test]
fn kafka_asks_for_no_more_pods_than_partitions() {
    let size = |metadata: &str, partitions| {
        let text = scaled_object("", &format!("{{type: kafka, metadata: {{{metadata}}}}}"));
        play(&policy_with(&text, |options| options.keda.partitions = partitions), 1, 90, |_| 700.0)[90]
    };
    assert_eq!([size("", None), size("", Some(3)), size("allowIdleConsumers: 'true'", Some(3))], [7, 3, 7]);
    assert_eq!(size("partitionLimitation: '0,4-6'", None), 4);
    assert_eq!(size("ensureEvenDistributionOfPartitions: 'true'", Some(20)), 10);
    assert_warns(&scaled_object("", "{type: kafka}"), "autoscaler.partitions");
}

#[test]
fn annotations_pause_it() {
    let sizes = |annotation: &str| {
        let text = scaled_object(&format!("  cooldownPeriod: 0\n  advanced: {{{NO_WINDOW}}}"), &by_rate(""))
            .replace(
                "metadata: {name: web}",
                &format!("metadata: {{annotations: {{autoscaling.keda.sh/{annotation}}}}}"),
            );
        let sizes = play(&policy(&text), 2, 100, |second| if second < 40 { 200.0 } else { 0.0 });
        (sizes[30], sizes[100])
    };
    let cases = [
        ("paused: 'false'", (4, 0)),
        ("paused: 'true'", (2, 2)),
        ("paused-replicas: '3'", (3, 3)),
        ("paused-scale-in: 'true'", (4, 4)),
        ("paused-scale-out: 'true'", (2, 0)),
        ("force-activation: 'true'", (4, 1)),
    ];
    for (annotation, expected) in cases {
        assert_eq!(sizes(annotation), expected, "{annotation}");
    }
}

#[test]
fn a_cached_metric_is_as_old_as_the_last_poll() {
    let growth = |more| {
        let policy = policy(&scaled_object("  pollingInterval: 120", &by_rate(more)));
        play(&policy, 1, 130, |second| if second < 10 { 50.0 } else { 200.0 })
            .iter()
            .position(|&size| size == 4)
    };
    assert_eq!((growth(""), growth("useCachedMetrics: true")), (Some(16), Some(121)));
}

#[test]
fn resources_alone_cannot_scale_to_zero() {
    let cpu = "{type: cpu, metricType: Utilization, metadata: {value: '60'}}";
    for spec in ["", "  minReplicaCount: 0"] {
        assert_refused(&scaled_object(spec, cpu), &["KEDA refuses", "minReplicaCount: 1"]);
    }
    assert_warns(&scaled_object("", cpu).replace("Ref: {", "Ref: {kind: Rollout, "), "one pod stays");
    assert!(scaling(&scaled_object("  minReplicaCount: 1", cpu)).warnings.is_empty());
}

#[test]
fn the_old_group_names_its_deployment_in_another_key() {
    let old = scaled_object("", "{type: rabbitmq, metadata: {queueLength: '5'}}")
        .replace("keda.sh", "keda.k8s.io")
        .replace("Ref: {name", "Ref: {deploymentName");
    assert!(scaling(&(old + &deployment("containers: [{}]"))).pod.is_some());
}

fn http_object(more: &str) -> String {
    format!(
        "apiVersion: http.keda.sh/v1alpha1\nkind: HTTPScaledObject\nmetadata: {{name: site}}\nspec:\n  replicas: {{max: 9}}\n{more}\n"
    )
}

#[test]
fn the_http_add_on_holds_requests_and_wakes_at_once() {
    let text =
        http_object("  scaledownPeriod: 20\n  scalingMetric: {requestRate: {targetValue: 30, window: 5s}}");
    assert_eq!(scaling(&text).proxy.unwrap().hold_s, 20.0);
    let sizes = play(&policy(&text), 0, 100, |second| if (5..40).contains(&second) { 90.0 } else { 0.0 });
    assert_eq!([4, 5, 16, 75, 76].map(|second| sizes[second]), [0, 1, 3, 3, 0]);
    assert_eq!(Controller::new(build(&policy(&text)).unwrap(), None, 9).wake(0.5).unwrap().to, 1);
    let pending = scaling(&http_object("  targetPendingRequests: 10")).inputs.remove(0);
    assert_eq!((pending.hint.signal, pending.aim), (Some(Signal::Concurrency), Some(Aim::EachPod(10.0))));
}

#[test]
fn a_trigger_takes_its_targets_from_the_route_that_it_names() {
    let route = http_object("  scalingMetric: {concurrency: {targetValue: 8}, requestRate: {}}")
        .replace("HTTPScaledObject", "InterceptorRoute");
    let text =
        scaled_object("", "{type: external-push, metadata: {interceptorRoute: site}}") + "---\n" + &route;
    let aims: Vec<_> = scaling(&text).inputs.into_iter().map(|input| input.aim.unwrap()).collect();
    assert_eq!(aims, [Aim::EachPod(100.0), Aim::EachPod(8.0)]);
}
