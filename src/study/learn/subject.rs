//! What is known of the service before its history is read.

use super::finding::Finding;
use crate::scaling::pod::Resource;
use crate::scaling::policy::kubernetes::Scaling;

pub struct Subject<'a> {
    pub scaling: &'a Scaling,
    /// The values that the user has given, which are not learned.
    pub stated: Vec<Finding>,
    /// Guesses that suit the manifest: the share of its capacity at which the autoscaler holds a pod, and its workers.
    pub held_share: f64,
    pub usual_workers: u32,
    /// The delays that are guessed where history does not tell them, in seconds.
    pub usual_startup_s: f64,
    pub usual_lag_s: f64,
    pub usual_scrape_s: f64,
}

impl Subject<'_> {
    /// The name of the container that does the work.
    pub fn container(&self) -> Option<&str> {
        self.scaling.pod.as_ref().map(|pod| pod.main().name.as_str())
    }

    /// Whether the autoscaler reads the CPU of whole pods.
    pub fn counts_sidecars(&self) -> bool {
        self.scaling
            .inputs
            .iter()
            .any(|input| input.resource() == Some(Resource::Cpu) && input.container.is_none())
    }
}
