//! A pod's template: its containers with what they request and may use.

use std::cmp::Reverse;

use super::probes::{self, Prober};
use super::server;
use crate::base::error::Result;
use crate::config::manifest::field::Field;
use crate::config::manifest::object::Role;
use crate::scaling::pod::{Allowance, Container, PodTemplate};

/// A container with one of these words in its name seldom does the work.
const SIDECAR_WORDS: [&str; 24] = [
    "sidecar",
    "proxy",
    "envoy",
    "istio",
    "linkerd",
    "nginx",
    "exporter",
    "metrics",
    "agent",
    "collector",
    "otel",
    "fluentd",
    "fluent",
    "fluentbit",
    "filebeat",
    "promtail",
    "log",
    "logs",
    "logger",
    "cloudsql",
    "vault",
    "daprd",
    "reloader",
    "pgbouncer",
];

/// The annotations or labels by which a pod gets a further container when it is made.
const INJECTORS: [&str; 4] =
    ["sidecar.istio.io/inject", "linkerd.io/inject", "dapr.io/enabled", "vault.hashicorp.com/agent-inject"];

/// A fault in the workload spoils only what is known of its pods, so it is a warning.
pub fn read(template: &Field, prober: Prober) -> Option<PodTemplate> {
    try_to_read(template, prober).unwrap_or_else(|error| {
        template
            .reading
            .warn(format!("{}. So its pods' requests, limits and probes are not read", error.message()));
        None
    })
}

fn try_to_read(template: &Field, prober: Prober) -> Result<Option<PodTemplate>> {
    let metadata = template.get("metadata");
    metadata.pass_over_bookkeeping();
    let spec = template.get("spec");
    let mut ordinary = spec.get("containers").items()?;
    // The first versions of Knative had one container, and no list.
    ordinary.extend(spec.get("container").given());
    if ordinary.is_empty() {
        return Ok(None);
    }
    let (sidecars, preparing): (Vec<Field>, Vec<Field>) = (spec.get("initContainers").items()?.into_iter())
        .partition(|container| container.get("restartPolicy").text().as_deref() == Some("Always"));
    let owner = template.object().title();
    warn_of_other_containers(&owner, &preparing, &metadata);

    let defaults = [defaults_for("cpu", template)?, defaults_for("memory", template)?];
    let read_all = |fields: &[Field]| -> Result<Vec<Container>> {
        fields.iter().map(|field| container(field, defaults)).collect()
    };
    let mut containers = read_all(&ordinary)?;
    let stated_main = metadata.get("annotations").get("kubectl.kubernetes.io/default-container").text();
    let workload = template.object().name();
    containers.sort_by_key(|container| Reverse(likelihood(container, stated_main.as_deref(), &workload)));
    containers.extend(read_all(&sidecars)?);
    share_out(&spec.get("resources"), &mut containers)?;
    let is_main = |field: &&Field| field.get("name").text().as_ref() == Some(&containers[0].name);
    let main = ordinary.iter().find(is_main).filter(|_| prober == Prober::Kubelet);
    let waiting = |key| main.map_or(Ok(None), |main| probes::waiting(&main.get(key)));
    Ok(Some(PodTemplate {
        owner,
        probe_delay_s: probes::delay(&ordinary, &sidecars, prober)?,
        readiness: waiting("readinessProbe")?,
        liveness: waiting("livenessProbe")?,
        strategy: None,
        // A placeholder in it need not spoil the rest.
        grace_s: spec.get("terminationGracePeriodSeconds").whole().ok().flatten(),
        server: ordinary.iter().find_map(|container| server::read(container.peek())),
        containers,
    }))
}

fn warn_of_other_containers(owner: &str, preparing: &[Field], metadata: &Field) {
    let reading = metadata.reading;
    if !preparing.is_empty() {
        let names: Vec<String> =
            preparing.iter().filter_map(|container| container.get("name").text()).collect();
        reading.warn(format!(
            "{owner} runs init containers ({}), and the manifests do not say how long they take; include their \
             time in `system.startup`",
            names.join(", ")
        ));
    }
    for key in INJECTORS {
        let switch = ["annotations", "labels"].iter().find_map(|place| metadata.get(place).get(key).given());
        if switch.and_then(|switch| switch.text()).is_some_and(|text| text == "true" || text == "enabled") {
            reading.warn(format!(
                "{owner} gets a sidecar through `{key}`. In a cluster, the sidecar's resource requests and usage \
                 count toward utilisation. The simulation leaves them out"
            ));
        }
    }
}

/// Orders the containers by how likely each is to do the work.
fn likelihood(container: &Container, stated_main: Option<&str>, workload: &str) -> (bool, bool, u64, bool) {
    let name = container.name.as_str();
    let is_namesake = name == workload;
    let sounds_like_a_sidecar = name.split('-').any(|word| SIDECAR_WORDS.contains(&word));
    let millicores = (container.cpu.request.unwrap_or(0.0) * 1e3) as u64;
    (Some(name) == stated_main, is_namesake || !sounds_like_a_sidecar, millicores, is_namesake)
}

/// `defaults` are for CPU and for memory.
fn container(field: &Field, defaults: [Allowance; 2]) -> Result<Container> {
    // With its name read, each variable is listed by itself among what is not modelled.
    for variable in field.get("env").items().unwrap_or_default() {
        variable.get("name").text();
    }
    field.warn_of_typos(&["resources", "readinessProbe", "livenessProbe", "startupProbe"]);
    let resources = field.get("resources");
    resources.warn_of_typos(&["requests", "limits"]);
    Ok(Container {
        name: field.get("name").text().unwrap_or_else(|| "user-container".into()),
        cpu: allowance(&resources, "cpu", defaults[0])?,
        memory: allowance(&resources, "memory", defaults[1])?,
    })
}

/// A container's own limit stands in for its request before a LimitRange is asked.
fn allowance(resources: &Field, resource: &str, defaults: Allowance) -> Result<Allowance> {
    let request_field = resources.get("requests").get(resource);
    let request = request_field.quantity()?;
    let limit = resources.get("limits").get(resource).quantity()?.filter(|&limit| limit > 0.0);
    if request.zip(limit).is_some_and(|(request, limit)| request > limit) {
        request_field.warn_of_refusal("is above its limit, which the API server refuses");
    }
    Ok(Allowance { request: request.or(limit).or(defaults.request), limit: limit.or(defaults.limit) })
}

/// What the namespace's LimitRanges give to a container that says nothing.
fn defaults_for(resource: &str, template: &Field) -> Result<Allowance> {
    let mut defaults = Allowance::default();
    for (index, _) in template.reading.beside(template.object(), Role::LimitRange) {
        for entry in template.reading.root(index).get("spec").get("limits").items()? {
            if entry.get("type").text().as_deref() != Some("Container") {
                continue;
            }
            let value = |key| entry.get(key).get(resource).quantity();
            let limit = value("default")?.or(value("max")?);
            let request = value("defaultRequest")?.or(limit).or(value("min")?);
            defaults.limit = defaults.limit.or(limit.filter(|&limit| limit > 0.0));
            defaults.request = defaults.request.or(request);
        }
    }
    Ok(defaults)
}

/// Resources of the whole pod overrule the sum over its containers. The working one gets what the others leave.
fn share_out(resources: &Field, containers: &mut [Container]) -> Result<()> {
    for resource in ["cpu", "memory"] {
        let whole = allowance(resources, resource, Allowance::default())?;
        let Some(mut left) = whole.request else { continue };
        for (position, container) in containers.iter_mut().enumerate().rev() {
            let own = if resource == "cpu" { &mut container.cpu } else { &mut container.memory };
            if position > 0 {
                left -= *own.request.get_or_insert(0.0);
            } else {
                own.request = Some(left.max(0.0));
                own.limit = own.limit.or(whole.limit);
            }
        }
    }
    Ok(())
}
