//! What to try against the main cause of a missed SLO.

use super::with_noun;
use crate::config::manifest::PAUSE_ANNOTATION;
use crate::experiment::Mode;
use crate::record::Summary;
use crate::record::spell::Spell;

/// By the names of the causes in `summary.json`. MINIMUM stands for the autoscaler's own name of its smallest size.
const BY_SETTINGS: [(&[&str], &str); 13] = [
    (
        &["metric", "new_units", "draining", "recovery"],
        "Keep more spare units: lower the autoscaler's target, or raise MINIMUM.",
    ),
    (
        &["startup", "cold"],
        "Let units start sooner, or keep spare ones: lower the autoscaler's target, or raise MINIMUM.",
    ),
    (&["target"], "Lower the autoscaler's target, or scale on a metric that rises with this load."),
    (&["tolerance"], "Lower the autoscaler's target, so that the metric leaves the tolerance sooner."),
    (
        &["saturation"],
        "Lower the CPU target, so that a full CPU asks for more units at once, or scale on the rate of requests.",
    ),
    (&["out_of_reach"], "Lower the CPU target, or raise the CPU limit above the request."),
    (&["stabilisation"], "Shorten `scaleUp.stabilizationWindowSeconds`, or set it to 0."),
    (&["rate_limit", "other"], "Let the autoscaler add more units in one step, or raise MINIMUM."),
    (&["cooldown"], "Shorten the `cooldown`, or add more units in one step."),
    (&["alarm"], "Let the alarm act on fewer points, or lower its threshold."),
    (&["instance_warmup"], "Shorten `instance_warmup` to the time that a unit really needs."),
    (&["maximum"], "Raise the maximum, or let each unit serve more."),
    (&["at_zero", "startup_from_zero"], "Keep one unit running: set MINIMUM to 1."),
];

/// No setting of an autoscaler cures these.
const BY_OTHER_MEANS: [(&[&str], &str); 15] = [
    (&["fixed_size"], "Run more units, or add an autoscaler."),
    (&["no_reading"], "Make sure that each of the autoscaler's metrics can be read at all times."),
    (
        &["unready", "after_probes"],
        "Give the readiness probe a route that does not wait behind requests, or a longer timeout.",
    ),
    (
        &["restarts"],
        "Give the liveness probe a route that does not wait behind requests, or a longer timeout.",
    ),
    (&["node"], "Keep a spare node (`nodes.spare`), or let nodes start sooner."),
    (&["node_limit"], "Allow more nodes (`nodes.max`)."),
    (&["slowdown"], "Keep enough spare units to serve the load while each is slower."),
    (&["rollout"], "Set `maxUnavailable` to 0, and let new units become ready only once they are warm."),
    (&["uneven"], "Limit the age of connections (`connection_age`), or balance each request by itself."),
    (
        &["retry_storm"],
        "Give the retries a budget (`budget_percent`), or drop requests whose client has given up (`drops_abandoned`).",
    ),
    (&["shared_capacity"], "Enlarge the shared database, and keep the maximum at what it can bear."),
    (
        &["enough_units"],
        "There were enough units for the mean rate. Look at the errors, and at whether one request alone can keep the SLO.",
    ),
    (&["before_growth", "growing"], "Keep more spare units, or let them be ordered and start sooner."),
    (&["no_growth"], "Check that the autoscaler can read its metric, and that it is not at its maximum."),
    (&["beyond_capacities"], "Allow more units, and measure the capacity of the larger sizes too."),
];

fn minimum_key(autoscaler: Option<&str>) -> &'static str {
    match autoscaler {
        Some("hpa") => "`minReplicas`",
        Some("keda") => "`minReplicaCount`",
        Some("knative") => "`min-scale`",
        _ => "`min_units`",
    }
}

/// Nothing for a cause that no change to the system removes, such as an outage.
pub fn advice(summary: &Summary, spell: &Spell) -> Option<String> {
    let part = spell.main_part()?;
    if summary.warnings.iter().any(|warning| warning.contains(PAUSE_ANNOTATION)) {
        return Some("What to try: Remove the annotation that pauses the autoscaler.".into());
    }
    let find = |table: &[(&[&str], &'static str)]| {
        table.iter().find(|(causes, _)| causes.contains(&part.cause.as_str())).map(|(_, remedy)| *remedy)
    };
    let setting = find(&BY_SETTINGS);
    let remedy = setting.or_else(|| find(&BY_OTHER_MEANS))?;
    let service = summary.services.iter().find(|service| Some(&service.name) == part.service.as_ref());
    let autoscaler = service.map_or(&summary.autoscaler, |service| &service.autoscaler).as_deref();
    let place = service.map(|service| format!(" at {}", service.name)).unwrap_or_default();
    let remedy = with_noun(remedy, summary.noun()).replace("MINIMUM", minimum_key(autoscaler));
    let is_tunable = matches!(autoscaler, Some("hpa" | "keda" | "knative"))
        && summary.mode == Mode::Simulated
        && !summary.has_several_services();
    let search =
        if setting.is_some() && is_tunable { " `loadtide tune` can search for the settings." } else { "" };
    let queue = if summary.llm.is_some() && ["startup", "metric"].contains(&part.cause.as_str()) {
        " If the autoscaler reads only waiting requests, it removes replicas whenever they keep up. Then scale on running requests too."
    } else {
        ""
    };
    let nodes = if spell.lacked_nodes && !["node", "node_limit"].contains(&part.cause.as_str()) {
        " Pods also waited for nodes, so look at `nodes.spare` and `nodes.max` too."
    } else {
        ""
    };
    Some(format!("What to try{place}: {remedy}{queue}{nodes}{search}"))
}
