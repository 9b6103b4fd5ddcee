//! What a run was asked to do, and how far two runs can be compared.
//!
//! The same traffic is enough to compare what came of it. The same demand is enough to compare how well it was followed.

use std::collections::BTreeMap;

use super::likeness::Likeness;
use crate::base::error::{Error, Result};
use crate::base::units::roughly;
use crate::record::summary::{Difference, Edit, EditedField};
use crate::record::{RunInfo, Summary, Traffic};
use crate::scaling::elasticity::Series;
use crate::study::Plan;
use crate::study::prepared::{Prepared, profile_id};

/// The mathematics of two machines may differ in the last digits.
const CHECKSUM_TOLERANCE: f64 = 1e-7;
/// Mean rates within this share of each other say nothing of how the traffic differs.
const SIMILAR_RATES: f64 = 0.005;
/// A warning names this many fields. The JSON has all of them.
const FIELDS_NAMED: usize = 12;

#[derive(Clone)]
pub struct Task {
    /// By service, with its name.
    demands: Vec<(String, Series)>,
    profile_id: String,
    checksum: Option<f64>,
    mean_rate: f64,
    autoscaler: Option<String>,
    unmodelled: Option<BTreeMap<String, String>>,
}

impl Task {
    pub(in crate::study) fn of(plan: &Plan, prepared: &Prepared) -> Self {
        let Traffic { mean_rate, checksum } = prepared.traffic;
        let names = plan.experiment.service_names().into_iter().map(String::from);
        Self {
            demands: names.zip(prepared.demands().cloned()).collect(),
            profile_id: profile_id(&prepared.sent),
            checksum: Some(checksum),
            mean_rate,
            autoscaler: plan.is_modelled().then(|| plan.experiment.entrance().autoscaler.kind.into()),
            unmodelled: plan.unmodelled(),
        }
    }

    pub(super) fn of_stored(info: RunInfo, summary: &Summary, demands: Vec<(String, Series)>) -> Self {
        let counted_rate = summary.requests.planned as f64 / summary.duration_s;
        Self {
            demands,
            profile_id: info.profile_id,
            checksum: info.traffic.map(|traffic| traffic.checksum),
            mean_rate: info.traffic.map_or(counted_rate, |traffic| traffic.mean_rate),
            autoscaler: info.autoscaler,
            unmodelled: info.unmodelled,
        }
    }

    /// For a run whose folder did not keep the fields of its manifests.
    pub(super) fn without_fields(self) -> Self {
        Self { unmodelled: None, ..self }
    }

    pub(super) fn has_fields(&self) -> bool {
        self.unmodelled.is_some()
    }

    fn has_same_traffic(&self, other: &Self) -> bool {
        let mut checksums = self.checksum.zip(other.checksum).into_iter();
        self.profile_id == other.profile_id
            && checksums.all(|(ours, theirs)| (ours - theirs).abs() <= CHECKSUM_TOLERANCE * ours.abs())
    }

    pub(in crate::study) fn likeness(&self, theirs: &Self) -> Likeness {
        Likeness::of(&self.demands, &theirs.demands)
    }

    /// Refuses runs that have neither in common. `names` are those of the two runs, ours first.
    pub(in crate::study) fn difference(&self, theirs: &Self, names: [&str; 2]) -> Result<Option<Difference>> {
        match (self.has_same_traffic(theirs), self.likeness(theirs).has_same_demand()) {
            (true, true) => Ok(None),
            (true, false) => Ok(Some(Difference::Demand)),
            (false, true) if self.demands.iter().any(|(_, demand)| !demand.rows.is_empty()) => {
                Ok(Some(Difference::Traffic))
            }
            (false, _) => {
                let [ours, theirs] = names;
                let message = format!(
                    "{ours} has other traffic and another demand curve than {theirs}, so their figures cannot be compared"
                );
                let help =
                    "use the same profile, duration and noise seed, and the same [calibration] or none";
                Err(Error::input(message).help(help))
            }
        }
    }

    /// What a reader must know of a difference from the run with this name.
    pub(in crate::study) fn warning(&self, difference: Difference, theirs: &Self, name: &str) -> String {
        let services = self.likeness(theirs).with_other_demand;
        if difference == Difference::Demand && !services.is_empty() {
            return format!(
                "the traffic is the same as in {name}, but the demand in units of `{}` differs. This happens \
                 after a change to a unit's capacity, to the calls or to the largest size. So the outcome of the \
                 traffic is judged, and the elasticity figures are judged only for the other services",
                services.join("`, `")
            );
        }
        if difference == Difference::Demand {
            return format!(
                "the traffic is the same as in {name}, but the demand in units differs. This happens after a \
                 change to a unit's capacity or to the largest size. So the outcome of the traffic is judged, and \
                 the elasticity figures are not"
            );
        }
        let change = self.mean_rate / theirs.mean_rate - 1.0;
        let how = if change.abs() > SIMILAR_RATES {
            let rates = [self.mean_rate, theirs.mean_rate].map(roughly);
            format!("{} requests a second on average, against {}", rates[0], rates[1])
        } else {
            "about as many requests, but spread differently over time".into()
        };
        format!(
            "the traffic differs from {name}: {how}. Only the demand in units is the same, so a slower or faster \
             unit does not show in the figures. [calibration] scales the load to fit the units; to keep the \
             traffic fixed, remove it and set `load.peak`"
        )
    }

    /// The fields outside the model in which this run differs from the one with this name, which are also warned of.
    pub(in crate::study) fn edits(
        &self,
        theirs: &Self,
        name: &str,
        warnings: &mut Vec<String>,
    ) -> Vec<EditedField> {
        let Some(ours) = &self.unmodelled else { return Vec::new() };
        let Some(before) = &theirs.unmodelled else {
            if theirs.autoscaler == self.autoscaler && !ours.is_empty() {
                warnings.push(format!(
                    "{name} comes from an earlier release, which did not record the manifest's fields that are \
                     not modelled. So edits to those fields cannot be listed; run it again to fix that"
                ));
            }
            return Vec::new();
        };
        // A policy without a manifest has not removed the other's fields.
        if theirs.autoscaler != self.autoscaler && (ours.is_empty() || before.is_empty()) {
            return Vec::new();
        }
        let edits = edits_between(before, ours);
        if !edits.is_empty() {
            warnings.push(format!(
                "these differ from {name} but are not modelled, and so not judged: {}",
                listed(&edits)
            ));
        }
        edits
    }
}

fn edits_between(before: &BTreeMap<String, String>, after: &BTreeMap<String, String>) -> Vec<EditedField> {
    let mut edits = Vec::new();
    for (field, value) in after {
        match before.get(field) {
            None => edits.push(EditedField { field: field.clone(), edit: Edit::Added }),
            Some(old) if old != value => {
                edits.push(EditedField { field: field.clone(), edit: Edit::Changed })
            }
            Some(_) => {}
        }
    }
    for field in before.keys().filter(|field| !after.contains_key(*field)) {
        edits.push(EditedField { field: field.clone(), edit: Edit::Removed });
    }
    edits
}

fn listed(edits: &[EditedField]) -> String {
    let mut named = Vec::new();
    for EditedField { field, edit } in edits.iter().take(FIELDS_NAMED) {
        let how = match edit {
            Edit::Changed => "changed",
            Edit::Added => "added",
            Edit::Removed => "removed",
        };
        named.push(format!("`{field}` ({how})"));
    }
    if edits.len() > FIELDS_NAMED {
        named.push(format!("and {} more under `not_judged` in the JSON", edits.len() - FIELDS_NAMED));
    }
    named.join(", ")
}
