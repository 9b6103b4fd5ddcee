//! How a real system's size is read and set: the keys of `[system.supply]` and `[system.resize]`.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::TextOrFile;
use crate::base::error::Result;
use crate::base::input::{REDACTED, redact_command};
use crate::base::settings::{Key, Secret, Values, settings};
use crate::base::units::Seconds;

#[derive(Clone, Debug)]
pub struct Supply {
    pub source: SupplySource,
    pub polling: Polling,
}

#[derive(Clone, Debug)]
pub enum SupplySource {
    Kubernetes(Workload),
    Prometheus(PrometheusSupply),
    Json(JsonSupply),
    Command(CommandSupply),
    Header(HeaderSupply),
}

settings! {
    /// What every kind of supply has.
    pub struct Polling {
        /// The time between two readings
        #[setting(within(0.01, 3_600))]
        interval: Seconds = Seconds(1.0),
        /// The run is invalid if more than this percentage of it has no reading
        #[setting(within(0, 100))]
        max_gap_percent: f64 = 10.0,
    }
}

settings! {
    /// A Deployment or a StatefulSet, and the way to its cluster. It holds no credential.
    #[derive(Serialize, Deserialize)]
    pub struct Workload {
        /// The Deployment whose ready replicas are counted
        deployment: Option<String>,
        /// A StatefulSet, in place of a Deployment
        statefulset: Option<String>,
        /// The workload's namespace
        #[setting(unset("the context's, or the pod's own"))]
        namespace: Option<String>,
        /// The file that says how to reach the cluster
        #[setting(unset("`$KUBECONFIG`, `~/.kube/config`, or the pod's service account"))]
        kubeconfig: Option<PathBuf>,
        /// A context of that file
        #[setting(unset("the current one"))]
        context: Option<String>,
    }
}

settings! {
    /// A server that answers with JSON.
    pub struct Endpoint {
        /// The server's address
        #[setting(required, secret(Secret::Url))]
        url: String,
        /// Headers to send, written as for `[request]`
        #[setting(secret(Secret::Header))]
        headers: Vec<TextOrFile>,
        /// Trust this PEM file's authorities in place of the system's
        cacert: Option<PathBuf>,
        /// Accept any server certificate
        insecure: bool,
        /// The limit on one reading
        timeout: Seconds = Seconds(3.0),
    }
}

settings! {
    pub struct PrometheusSupply {
        /// A query that gives a single number
        #[setting(required)]
        query: String,
    }
    including { endpoint: Endpoint, }
}

settings! {
    pub struct JsonSupply {
        /// Where the answer has the units, as a dotted path or a JSON pointer. A list counts as its length
        #[setting(unset("the whole answer"))]
        field: Option<String>,
    }
    including { endpoint: Endpoint, }
}

settings! {
    pub struct CommandSupply {
        /// A program and its arguments, as a list of words. It prints the number of units
        #[setting(required, secret(Secret::Command))]
        command: Vec<String>,
        /// The folder in which it runs
        #[setting(beside_scenario)]
        directory: PathBuf,
        /// The output is JSON, with the units at this path
        field: Option<String>,
        /// The output has a line for each unit, as that of `docker ps -q` has
        count_lines: bool,
        /// The limit on one reading
        timeout: Seconds = Seconds(10.0),
    }
}

settings! {
    pub struct HeaderSupply {
        /// A header of the replies whose value differs from unit to unit
        #[setting(required)]
        name: String,
        /// A unit is gone once it has been silent for this long
        #[setting(at_least(0.5))]
        window: Seconds = Seconds(5.0),
    }
}

impl SupplySource {
    pub const KUBERNETES: &str = "kubernetes";
    pub const PROMETHEUS: &str = "prometheus";
    pub const JSON: &str = "json";
    pub const COMMAND: &str = "command";
    pub const HEADER: &str = "header";

    /// Its value of `kind`, and its other keys.
    pub fn kind_and_values(&self) -> (&'static str, &dyn Values) {
        match self {
            Self::Kubernetes(keys) => (Self::KUBERNETES, keys),
            Self::Prometheus(keys) => (Self::PROMETHEUS, keys),
            Self::Json(keys) => (Self::JSON, keys),
            Self::Command(keys) => (Self::COMMAND, keys),
            Self::Header(keys) => (Self::HEADER, keys),
        }
    }

    pub fn endpoint(&self) -> Option<&Endpoint> {
        match self {
            Self::Prometheus(keys) => Some(&keys.endpoint),
            Self::Json(keys) => Some(&keys.endpoint),
            _ => None,
        }
    }

    pub fn workload(&self) -> Option<&Workload> {
        if let Self::Kubernetes(workload) = self { Some(workload) } else { None }
    }

    /// The rules between its keys. `table` is `[system.supply]`.
    pub fn check(&self, table: &Key) -> Result<()> {
        match self {
            Self::Kubernetes(workload) => workload.check(table),
            Self::Command(keys) => table.require(
                "count_lines",
                !(keys.count_lines && keys.field.is_some()),
                "not be set with `field`",
            ),
            Self::Header(keys) => {
                table.require("name", http::HeaderName::try_from(&keys.name).is_ok(), "be a header's name")
            }
            Self::Prometheus(_) | Self::Json(_) => Ok(()),
        }
    }
}

impl Workload {
    fn check(&self, table: &Key) -> Result<()> {
        let has_one_name = self.deployment.is_some() != self.statefulset.is_some();
        table.require("deployment", has_one_name, "be given, or else `statefulset`")?;
        let is_name = |name: &str| {
            !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '.')
        };
        let names = [
            ("deployment", &self.deployment),
            ("statefulset", &self.statefulset),
            ("namespace", &self.namespace),
        ];
        for (key, name) in names {
            table.require(key, name.as_deref().is_none_or(is_name), "be a Kubernetes name")?;
        }
        Ok(())
    }

    /// Its resource, its kind and its name.
    pub fn identity(&self) -> (&'static str, &'static str, &str) {
        match &self.deployment {
            Some(name) => ("deployments", "Deployment", name),
            None => ("statefulsets", "StatefulSet", self.statefulset.as_deref().unwrap_or_default()),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Resize {
    pub method: ResizeMethod,
    pub timing: ResizeTiming,
}

#[derive(Clone, Debug)]
pub enum ResizeMethod {
    Command(CommandResize),
    /// The workload is the one whose supply is read.
    Kubernetes(KubernetesResize, Workload),
}

settings! {
    /// What every way to resize has.
    pub struct ResizeTiming {
        /// The wait after a size is reached, before it is probed
        settle: Seconds = Seconds(5.0),
        /// How long the supply may come no nearer to the size that is asked for
        timeout: Seconds = Seconds(360.0),
        /// The wait after the system is put back, before the measurement
        #[setting(unset("5m for Kubernetes, and otherwise none"))]
        rest: Option<Seconds>,
    }
}

settings! {
    pub struct CommandResize {
        /// A program and its arguments, as a list of words, with {units} where the size goes
        #[setting(required, secret(Secret::Command))]
        command: Vec<String>,
        /// The command that puts the system back
        #[setting(secret(Secret::Command), unset("`command` with the size at the start"))]
        restore: Option<Vec<String>>,
        /// The folder in which both run
        #[setting(beside_scenario)]
        directory: PathBuf,
    }
}

settings! {
    pub struct KubernetesResize {
        /// The HorizontalPodAutoscaler that is pinned to each size
        #[setting(unset("the one that scales the workload, if any does"))]
        hpa: Option<String>,
    }
}

impl ResizeMethod {
    pub const COMMAND: &str = "command";
    pub const KUBERNETES: &str = "kubernetes";

    /// Its value of `kind`, and its other keys.
    pub fn kind_and_values(&self) -> (&'static str, &dyn Values) {
        match self {
            Self::Command(keys) => (Self::COMMAND, keys),
            Self::Kubernetes(keys, _) => (Self::KUBERNETES, keys),
        }
    }
}

impl CommandResize {
    /// Stands for the size in a command's words.
    pub const UNITS: &str = "{units}";

    /// The key of the command that puts the system back, and its words.
    pub fn restoring(&self) -> (&'static str, &[String]) {
        match &self.restore {
            Some(words) => ("restore", words),
            None => ("command", &self.command),
        }
    }

    /// `table` is `[system.resize]`.
    pub fn check(&self, table: &Key) -> Result<()> {
        // In a stored scenario, the placeholder may have gone with a word that looked like a credential.
        let has_placeholder =
            self.command.iter().any(|word| word.contains(Self::UNITS) || word.contains(REDACTED));
        table.require("command", has_placeholder, "hold {units} where the size goes")
    }

    /// The restoring command is written to the run folder as it is, for the case that the run is killed.
    pub fn check_restoring(&self, table: &Key) -> Result<()> {
        let (key, words) = self.restoring();
        let has_credential = redact_command(words).iter().any(|word| word.contains(REDACTED));
        let rule = "take credentials from the environment as ${NAME}, since it is written to the run folder";
        table.require(key, !has_credential, rule)
    }
}
