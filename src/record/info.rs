//! What is known of a run before it starts, and what only its end can tell.

use std::collections::BTreeMap;
use std::num::NonZeroU64;

use serde::{Deserialize, Serialize};

use super::Assumption;
use super::names::{SERVICES, STREAMS, TOKENS, further_files};
use crate::base::error::{Error, Result};
use crate::base::named_files::Hashes;
use crate::base::settings::Choice;
use crate::experiment::{IncidentKind, MAX_SERVICES, Mode, SimulationEngine, Slo, Threshold};
use crate::load::arrivals::{Share, Spacing};

/// The version of the run folder and of a shard's output.
pub const FORMAT: u32 = 1;

/// It goes up whenever a correction changes the figures that some scenario of an earlier release gives.
pub const MODEL_REVISION: u32 = 1;

/// The contents of `run.json`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RunInfo {
    pub format: u32,
    /// The release that made the run.
    pub version: String,
    pub name: String,
    pub mode: Mode,
    /// Nothing for a live run.
    pub engine: Option<SimulationEngine>,
    /// The seconds that a row of `intervals.csv` covers, if that is more than one.
    pub row_s: Option<NonZeroU64>,
    pub seed: u64,
    pub noise_seed: u64,
    pub spacing: Spacing,
    /// When the run was set up, in RFC 3339.
    pub started: String,
    /// The date of the measurement's start within its trace, if that has dates and is played at its own speed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace_date: Option<String>,
    /// The supply was read from Kubernetes.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub has_real_pods: bool,
    pub duration_s: f64,
    /// With its pause.
    pub warmup_s: f64,
    /// The same for runs of the same profile, whatever their seeds.
    pub profile_id: String,
    /// The same for runs with the same methods and rules for success.
    pub request_id: String,
    /// The URL without its secrets, or a description of the built-in service.
    pub target: String,
    pub autoscaler: Option<String>,
    /// Of the files that an `external` autoscaler's command names. Release 0.1.0 kept copies instead.
    #[serde(skip_serializing_if = "Hashes::is_empty")]
    pub program_files: Hashes,
    pub slo: Option<Slo>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub llm: Option<LlmInfo>,
    pub thresholds: Vec<Threshold>,
    /// The names of a mix of requests.
    pub request_names: Vec<String>,
    pub connections: Option<ConnectionPolicy>,
    /// The 95th percentile of lateness above which the run is invalid.
    pub max_lateness_ms: f64,
    /// The share of the run without a reading of supply above which it is invalid.
    pub max_gap_percent: f64,
    pub unit_hour_price: f64,
    pub shard: Option<ShardInfo>,
    pub assumptions: Vec<Assumption>,
    /// The [`MODEL_REVISION`] of the release that made the run.
    pub model_revision: u32,
    /// Reasons for care that were known beforehand.
    pub warnings: Vec<String>,
    /// Nothing for a real system that ran live. This and the next two are absent from the folders of release 0.1.0.
    pub sizing: Option<Sizing>,
    pub traffic: Option<Traffic>,
    /// The entries of `[[services]]`, the first of which gets the load. Empty for a scenario with `[system]`.
    pub services: Vec<ServiceInfo>,
    /// One for each service, if their pods and their work are recorded.
    pub traits: Vec<Traits>,
    /// How often the client may try a request again.
    pub retries: u32,
    /// Nothing unless nodes are modelled.
    pub max_nodes: Option<u32>,
    /// With it, the cost is that of the nodes.
    pub node_hour_price: Option<f64>,
    pub events: Vec<EventInfo>,
    /// The fields of the manifests that play no part in the model, each with a fingerprint of its value.
    pub unmodelled: Option<BTreeMap<String, String>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ServiceInfo {
    pub name: String,
    /// Nothing for a real service that ran live.
    pub autoscaler: Option<String>,
    /// The requests that reach it for each one at the entrance, while nothing fails.
    pub visits: f64,
    /// The indices of the services that it calls and waits for.
    pub calls: Vec<usize>,
    pub unit_hour_price: f64,
    pub max_gap_percent: f64,
    pub sizing: Option<Sizing>,
}

/// Of a run whose requests go to a language model.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LlmInfo {
    pub model: String,
    /// Prompts begin alike, so a server may take much of their work from its cache.
    pub shares_prefixes: bool,
}

/// What it takes to read the work of a modelled service.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Traits {
    /// Its requests come over long-lived connections.
    pub keeps_connections: bool,
    /// A worker stays busy while it waits for a call.
    pub holds_worker: bool,
    /// It tries failed calls again.
    pub retries_calls: bool,
    /// So many units fill the capacity that they share.
    pub filling_units: Option<f64>,
}

/// An entry of `[[events]]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct EventInfo {
    pub at_s: f64,
    pub kind: String,
    pub duration_s: Option<f64>,
    /// How many times longer a request takes in a slowdown.
    pub factor: Option<f64>,
    /// The index of the service that it happens to.
    pub service: usize,
}

/// What it takes to read the decisions of a modelled autoscaler.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Sizing {
    pub initial: u32,
    pub most: u32,
    /// Whether that is the autoscaler's own limit, or else `system.max_units`.
    pub is_own_most: bool,
    /// The longest that a change of load takes to show in full in a decision.
    pub delay_s: f64,
    /// For how long a new unit is slow.
    pub cold_s: f64,
}

/// The profile as it is sent, sampled far more finely than for `profile_id`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Traffic {
    /// In requests a second.
    pub mean_rate: f64,
    /// A mean with a weight of its own for each sample, so that it changes when load is moved in time.
    pub checksum: f64,
}

/// What the users of a kind of autoscaler call one unit. The plural adds an s.
pub fn unit_noun(autoscaler: Option<&str>) -> &'static str {
    match autoscaler {
        Some("hpa" | "keda" | "knative") => "pod",
        Some("aws-target" | "aws-step") => "instance",
        _ => "unit",
    }
}

impl EventInfo {
    pub fn is(&self, kind: IncidentKind) -> bool {
        self.kind == kind.name()
    }
}

impl RunInfo {
    pub fn seconds_a_row(&self) -> u64 {
        self.row_s.map_or(1, u64::from)
    }

    /// The entries of `[[services]]`, or else the one of `[system]`, which goes by the scenario's name.
    pub fn each_service(&self) -> Vec<ServiceInfo> {
        if !self.services.is_empty() {
            return self.services.clone();
        }
        vec![ServiceInfo {
            name: self.name.clone(),
            autoscaler: self.autoscaler.clone(),
            visits: 1.0,
            calls: Vec::new(),
            unit_hour_price: self.unit_hour_price,
            max_gap_percent: self.max_gap_percent,
            sizing: self.sizing,
        }]
    }

    /// The services that one waits for, at first hand or through others.
    pub(super) fn behind(&self, caller: usize) -> Vec<usize> {
        let mut found = vec![caller];
        let mut visited = 0;
        while let Some(&next) = found.get(visited) {
            visited += 1;
            for &called in self.services.get(next).iter().flat_map(|service| &service.calls) {
                if !found.contains(&called) {
                    found.push(called);
                }
            }
        }
        found.split_off(1)
    }

    pub fn is_watched(&self) -> bool {
        !self.traits.is_empty()
    }

    /// What the names of a service's files begin with.
    pub fn home_of(&self, service: usize) -> String {
        self.services.get(service).map(|service| format!("{SERVICES}/{}/", service.name)).unwrap_or_default()
    }

    pub(super) fn further_files(&self) -> Vec<String> {
        let names: Vec<&str> = self.services.iter().map(|service| service.name.as_str()).collect();
        let mut files = further_files(&names, self.is_watched(), self.max_nodes.is_some(), self.retries > 0);
        files.extend(self.llm.iter().flat_map(|_| [TOKENS, STREAMS].map(String::from)));
        files
    }

    /// A stored one may be anyone's, and its names become paths.
    pub(super) fn check(&self) -> Result<()> {
        let refuse = |fault: String| Err(Error::input(fault).help("repeat the run"));
        let count = self.services.len().max(1);
        if count > MAX_SERVICES {
            return refuse(format!("the run lists {count} services, and none has more than {MAX_SERVICES}"));
        }
        for (index, ServiceInfo { name, .. }) in self.services.iter().enumerate() {
            let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
            let is_repeated =
                self.services[..index].iter().any(|earlier| earlier.name.eq_ignore_ascii_case(name));
            if name.is_empty() || !is_plain || is_repeated {
                return refuse(format!("{name:?} cannot be the name of one of the run's services"));
            }
        }
        let called = self.services.iter().flat_map(|service| service.calls.iter().copied());
        if called.chain(self.events.iter().map(|event| event.service)).any(|service| service >= count) {
            return refuse("a call or an event is for a service that the run does not list".into());
        }
        Ok(())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ConnectionPolicy {
    pub threads: usize,
    pub max_in_flight: usize,
    pub min_connections: usize,
    pub max_connections: usize,
    pub timeout_s: f64,
    /// Each connection lives between half of this and all of it. 0 is for ever.
    pub lifetime_s: f64,
    /// Likewise for its requests.
    pub requests_per_connection: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShardInfo {
    #[serde(flatten)]
    pub share: Share,
    /// The start of the warm-up by this shard's clock, in seconds since the Unix epoch.
    pub start_at: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Ending {
    /// The run stopped before its profile did.
    pub partial: bool,
    pub interrupted: bool,
    /// What was lost for good, if the run was ended early for that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stopped_because: Option<String>,
    /// Reasons why the run is invalid.
    pub problems: Vec<String>,
    pub warnings: Vec<String>,
    pub warmup_requests: u64,
    /// One message for each kind of error, by the kind's name.
    pub examples: BTreeMap<String, String>,
    /// Bounds on the target's clock less this machine's, in seconds, from `Date` headers.
    pub clock_offset_s: Option<(f64, f64)>,
    /// Of the requests of a script or a list, by method and path: those that were sent and did not succeed.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub unsuccessful: BTreeMap<String, u64>,
    /// Of any run, the successes that followed redirects, by where those ended.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub redirected_to: BTreeMap<String, u64>,
}

fn add_counts(ours: &mut BTreeMap<String, u64>, theirs: BTreeMap<String, u64>) {
    for (name, count) in theirs {
        let sum = ours.entry(name).or_default();
        *sum = sum.saturating_add(count);
    }
}

pub(super) fn add_new<T: PartialEq>(ours: &mut Vec<T>, theirs: impl IntoIterator<Item = T>) {
    for item in theirs {
        if !ours.contains(&item) {
            ours.push(item);
        }
    }
}

impl Ending {
    /// Takes in the ending of another thread or shard.
    pub fn add(&mut self, other: Self) {
        self.partial |= other.partial;
        self.interrupted |= other.interrupted;
        self.stopped_because = self.stopped_because.take().or(other.stopped_because);
        self.warmup_requests = self.warmup_requests.saturating_add(other.warmup_requests);
        add_new(&mut self.problems, other.problems);
        add_new(&mut self.warnings, other.warnings);
        for (kind, message) in other.examples {
            self.examples.entry(kind).or_insert(message);
        }
        self.clock_offset_s = self.clock_offset_s.or(other.clock_offset_s);
        add_counts(&mut self.unsuccessful, other.unsuccessful);
        add_counts(&mut self.redirected_to, other.redirected_to);
    }
}
