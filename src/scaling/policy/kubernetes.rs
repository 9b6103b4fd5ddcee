//! The policies that a Kubernetes manifest describes: an HPA, a KEDA ScaledObject or a Knative Service.

use std::path::PathBuf;

use super::hpa::{self, Cluster, Wired};
use super::keda::{Keda, ScaledObject};
use super::knative::{Knative, Revision};
use super::{Context, Policy, Recipe};
use crate::base::error::{Error, Place, Result};
use crate::base::settings::{Given, Setting, Settings, Values, settings};
use crate::base::units::Seconds;

settings! {
    pub struct ManifestOptions {
        /// The YAML or JSON file that holds the autoscaler
        #[setting(required)]
        manifest: PathBuf,
        /// The autoscaler's name, if the file holds several
        name: Option<String>,
        /// How old the signals are when the autoscaler sees them
        #[setting(lag)]
        lag: Seconds,
    }
    including { cluster: Cluster, }
}

/// What a manifest says about scaling.
#[derive(Clone, Debug)]
pub struct Scaling {
    pub scaler: Scaler,
    /// Knative's `containerConcurrency`, and where it stands.
    pub concurrency_limit: Option<(u32, Place)>,
}

#[derive(Clone, Debug)]
pub enum Scaler {
    Hpa(hpa::Spec),
    Keda(ScaledObject),
    Knative(Revision),
}

/// A fault in the manifest is kept until the policy is needed. A real system that runs live has no use for it.
#[derive(Debug)]
pub struct FromManifest {
    pub options: ManifestOptions,
    pub scaling: Result<Scaling>,
    pub essentials: Result<String>,
}

impl FromManifest {
    fn has_hpa(&self) -> bool {
        self.scaling.as_ref().is_ok_and(|scaling| !matches!(scaling.scaler, Scaler::Knative(_)))
    }
}

impl Values for FromManifest {
    /// The defaults of a cluster's HPA are written out only where there is one.
    fn values(&self) -> Vec<(Setting, Given)> {
        let mut values = self.options.values();
        values.retain(|(setting, value)| self.has_hpa() || setting.default.as_ref() != Some(value));
        values
    }
}

impl Recipe for FromManifest {
    fn build(&self, context: &Context) -> Result<Box<dyn Policy>> {
        let Scaling { scaler, concurrency_limit } = self.scaling.clone()?;
        if let Some((limit, place)) = concurrency_limit.filter(|(limit, _)| *limit < context.workers) {
            let message =
                format!("`containerConcurrency` is below the {} workers of a unit", context.workers);
            return Err(Error::input(message).at(place).help(format!("set `system.workers` to {limit}")));
        }
        let ManifestOptions { lag, cluster, .. } = &self.options;
        let wire = |spec| Wired::new(spec, cluster, *lag, context.table);
        Ok(match scaler {
            Scaler::Hpa(spec) => Box::new(wire(spec)?),
            Scaler::Keda(object) => Box::new(Keda::new(wire(object.hpa.clone())?, object)),
            Scaler::Knative(revision) => {
                for setting in Cluster::declared() {
                    let is_given = context.table.child(setting.name).is_given();
                    let rule = "not be set, since Knative's own autoscaler does not use it";
                    context.table.require(setting.name, !is_given, rule)?;
                }
                Box::new(Knative::new(revision, *lag))
            }
        })
    }

    fn manifest_essentials(&self) -> Option<Result<String>> {
        Some(self.essentials.clone())
    }
}
