//! Kubernetes manifests into the typed values that the policies take.

mod essentials;
pub mod hpa;
mod keda;
mod knative;
mod objects;
#[cfg(test)]
mod tests;

use crate::base::error::{Error, Result};
use crate::base::input::Source;
use crate::scaling::policy::kubernetes::{FromManifest, ManifestOptions, Scaler, Scaling};

/// Finds the autoscaler of one kind in a file, by its name if one is given.
pub type Reader = fn(&Source, Option<&str>) -> Result<Scaling>;

pub const HPA: Reader = |source, name| Ok(unlimited(Scaler::Hpa(hpa::read(source, name)?)));
pub const KEDA: Reader = |source, name| Ok(unlimited(Scaler::Keda(keda::read(source, name)?)));
pub const KNATIVE: Reader = knative::read;

fn unlimited(scaler: Scaler) -> Scaling {
    Scaling { scaler, concurrency_limit: None }
}

/// `source` is the file that the options name, or why it could not be read.
pub fn recipe(source: Result<Source>, options: ManifestOptions, read: Reader) -> FromManifest {
    let source = source.as_ref().map_err(Error::clone);
    FromManifest {
        scaling: source.clone().and_then(|source| read(source, options.name.as_deref())),
        essentials: source.and_then(essentials::of_file),
        options,
    }
}
