//! The scenario that `init` writes for a manifest: a pod and a traffic with which its autoscaler has to act.

mod pod;
mod text;
mod traffic;

use crate::config::manifest::Found;
use crate::scaling::policy::kubernetes::Scaling;
use pod::Pod;
use traffic::Traffic;

pub const TRAFFIC_FILE: &str = "traffic.csv";

pub struct Starter {
    pub scenario: String,
    /// The content of [`TRAFFIC_FILE`].
    pub traffic: String,
}

/// What the scenario is about.
pub struct Subject<'a> {
    pub found: &'a Found,
    pub scaling: &'a Scaling,
    /// The files and folders, as the scenario is to name them.
    pub paths: &'a [String],
    /// Whether the manifests hold other autoscalers too, or may come to.
    pub needs_name: bool,
}

pub fn for_manifest(subject: &Subject) -> Starter {
    let pod = Pod::guess(subject.scaling);
    let traffic = Traffic::for_pod(&pod, subject.scaling);
    Starter { scenario: text::scenario(subject, &pod, &traffic), traffic: traffic.to_csv() }
}

/// The nearest number with two significant digits, since a guess is to look like one.
fn rounded(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}
