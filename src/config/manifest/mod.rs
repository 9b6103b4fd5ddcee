//! Kubernetes manifests into the typed values that the policies take.
//!
//! The readers go through [`field::Field`], which notes every value that they look at. What is left over is thereby known
//! to be unmodelled, and is kept out of a run folder.

mod choice;
mod cursor;
mod documents;
pub mod edit;
mod essentials;
mod field;
mod files;
mod fingerprint;
mod hint;
mod hpa;
mod keda;
mod knative;
mod object;
mod quantity;
mod rewrite;
#[cfg(test)]
mod tests;
mod workload;

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

pub use choice::Found;
pub use keda::PAUSE_ANNOTATION;
#[cfg(feature = "internals")]
pub use keda::table::as_markdown as table_of_triggers;

use crate::base::error::{Error, Result};
use crate::base::input::Source;
use crate::scaling::policy::adjustable::{Adjustable, FieldChange, Rewritten};
use crate::scaling::policy::keda::KedaOptions;
use crate::scaling::policy::kubernetes::{Editable, FromManifest, ManifestOptions, Scaler, Scaling};
use documents::{Contents, METRICS_ANNOTATION};
use edit::Edit;
use field::Reading;
use object::Role;

/// The objects of some files, folders or piped text.
#[derive(Clone, Debug)]
pub struct Manifests(Contents);

impl Manifests {
    /// Each path is a file, a folder, or `-` for standard input.
    pub fn read(paths: &[PathBuf]) -> Result<Self> {
        files::read(paths).map(Self)
    }

    pub fn of_source(source: Source) -> Result<Self> {
        let mut contents = Contents::named(source.name());
        contents.add(source);
        Ok(Self(contents))
    }

    /// Those that a user wrote, without those that a controller made of them.
    pub fn autoscalers(&self) -> Vec<Found> {
        choice::autoscalers(&self.0)
    }

    /// The only autoscaler, or the one with this name.
    pub fn choose(&self, name: Option<&str>) -> Result<Found> {
        choice::choose(&self.0, None, name)
    }

    pub fn scaling(&self, found: &Found) -> Result<Scaling> {
        self.interpret(found, &KedaOptions::default()).0
    }

    /// YAML that reads back to the same [`Scaling`], with a fingerprint in place of every value that is not modelled.
    pub fn essentials(&self, found: &Found) -> String {
        self.interpret(found, &KedaOptions::default()).1
    }

    fn interpret(&self, found: &Found, options: &KedaOptions) -> (Result<Scaling>, String) {
        let reading = Reading::of(&self.0);
        for note in found.notes.iter().chain(&self.0.notes) {
            reading.note(note.clone());
        }
        let root = reading.root(found.index);
        let scaling = match root.object().role {
            Role::Hpa => hpa::read(&root),
            Role::ScaledObject => keda::read(&root, options),
            Role::HttpScaledObject => keda::read_http(&root, options),
            _ => knative::read(&root),
        };
        let summary = essentials::summarise(&reading);
        let scaling = scaling.map(|mut scaling| {
            scaling.title = root.object().title();
            scaling.warnings = reading.all_warnings();
            scaling.refusals = reading.refusals.take();
            scaling.assumed = reading.assumed.take();
            scaling.unmodelled = summary.unmodelled;
            let own = reading.adjustable.take().into_iter().filter(|(index, _)| *index == found.index);
            // What an annotation carries as JSON is no field of the file.
            let is_carried = |field: &Adjustable| field.path.iter().any(|name| name == METRICS_ANNOTATION);
            scaling.adjustable = own.map(|(_, field)| field).filter(|field| !is_carried(field)).collect();
            scaling
        });
        (scaling, summary.text)
    }
}

/// `manifests` are those that the options name, or why they could not be read.
pub fn recipe(
    manifests: Result<Manifests>,
    mut options: ManifestOptions,
    kind: &str,
    edits: &[Edit],
) -> FromManifest {
    let manifests = match manifests {
        Ok(manifests) => manifests,
        Err(error) => {
            return FromManifest {
                options,
                scaling: Err(error.clone()),
                essentials: Err(error),
                source: None,
            };
        }
    };
    let found = match choice::choose(&manifests.0, Some(kind), options.name.as_deref()) {
        Ok(found) => found,
        // A real system runs without a choice, and a later simulation of its folder may still make one.
        Err(error) => {
            let essentials =
                manifests.autoscalers().iter().map(|found| manifests.essentials(found)).collect();
            return FromManifest { options, scaling: Err(error), essentials: Ok(essentials), source: None };
        }
    };
    let chosen = Chosen { manifests, found, keda: options.keda.clone(), edits: edits.to_vec() };
    let (scaling, essentials) = chosen.interpret(&[]);
    if let Ok(Scaling { scaler: Scaler::Keda(object), .. }) = &scaling {
        object.spread_over_triggers(&mut options.wiring.signals);
    }
    FromManifest { options, scaling, essentials: Ok(essentials), source: Some(Arc::new(chosen)) }
}

/// One autoscaler among its manifests, with the scenario's changes to it.
#[derive(Debug)]
struct Chosen {
    manifests: Manifests,
    found: Found,
    keda: KedaOptions,
    edits: Vec<Edit>,
}

impl Chosen {
    fn edits_with(&self, changes: &[FieldChange]) -> Vec<Edit> {
        self.edits.iter().cloned().chain(changes.iter().map(Edit::of)).collect()
    }

    fn interpret(&self, changes: &[FieldChange]) -> (Result<Scaling>, String) {
        let mut edited = Cow::Borrowed(&self.manifests);
        for edit in self.edits_with(changes) {
            if let Err(error) = edit.apply(&mut edited.to_mut().0.objects[self.found.index].value) {
                return (Err(error), self.manifests.essentials(&self.found));
            }
        }
        let (scaling, essentials) = edited.interpret(&self.found, &self.keda);
        (scaling.and_then(|scaling| self.refuse_invalid_edits(scaling)), essentials)
    }

    /// An invalid field in a user's file is only warned of. One that an edit adds would be a trial that changes nothing.
    fn refuse_invalid_edits(&self, edited: Scaling) -> Result<Scaling> {
        if !self.edits.is_empty()
            && !edited.refusals.is_empty()
            && let (Ok(original), _) = self.manifests.interpret(&self.found, &self.keda)
            && let Some(added) = edited.refusals.iter().find(|refusal| !original.refusals.contains(refusal))
        {
            let autoscaler = &self.manifests.0.objects[self.found.index].value;
            let error = Error::input(format!("a change makes the manifest invalid: {added}"));
            return Err(error.help(edit::advice_on_paths(autoscaler)));
        }
        Ok(edited)
    }
}

impl Editable for Chosen {
    fn read_with(&self, changes: &[FieldChange]) -> Result<(Scaling, String)> {
        let (scaling, essentials) = self.interpret(changes);
        Ok((scaling?, essentials))
    }

    fn rewrite_with(&self, changes: &[FieldChange]) -> Result<Rewritten> {
        rewrite::rewrite(&self.manifests.0.objects[self.found.index], &self.edits_with(changes))
    }
}
