//! The runs of one variant of a comparison.

use crate::record::Summary;
use crate::record::summary::{Difference, EditedField};
use crate::scaling::policy::ideal;
use crate::study::baseline::Likeness;
use crate::study::statistics::Estimate;

/// The runs of one variant, in the order of their seeds. There is at least one by the time they are put in a table.
pub struct Results {
    pub name: String,
    pub folder: String,
    pub runs: Vec<Summary>,
    /// These four are against the first variant.
    pub differs_in: Option<Difference>,
    pub likeness: Likeness,
    pub not_judged: Vec<EditedField>,
    pub cautions: Vec<String>,
}

impl Results {
    pub fn new(name: &str, folder: String, runs: Vec<Summary>) -> Self {
        Self {
            name: name.into(),
            folder,
            runs,
            differs_in: None,
            likeness: Likeness::default(),
            not_judged: Vec::new(),
            cautions: Vec::new(),
        }
    }

    pub fn seeds(&self) -> Vec<u64> {
        self.runs.iter().map(|run| run.seed).collect()
    }

    pub fn is_ideal(&self) -> bool {
        let run = &self.runs[0];
        let mut kinds = run.services.iter().map(|service| &service.autoscaler).chain([&run.autoscaler]);
        kinds.any(|kind| kind.as_deref() == Some(ideal::KIND))
    }

    /// Their names, if there are several.
    pub fn services(&self) -> Vec<String> {
        let run = &self.runs[0];
        run.services
            .iter()
            .filter(|_| run.has_several_services())
            .map(|service| service.name.clone())
            .collect()
    }

    pub fn estimate(&self, figure: impl Fn(&Summary) -> Option<f64>) -> Option<Estimate> {
        Estimate::of(&self.runs.iter().filter_map(figure).collect::<Vec<_>>())
    }

    pub fn mean(&self, figure: impl Fn(&Summary) -> Option<f64>) -> Option<f64> {
        Some(self.estimate(figure)?.mean)
    }

    pub fn difference_from(
        &self,
        first: &Self,
        figure: impl Fn(&Summary) -> Option<f64>,
    ) -> Option<Estimate> {
        if self.seeds() != first.seeds() {
            // The noise of a single stored run is not known.
            return Some(Estimate { mean: self.mean(&figure)? - first.mean(figure)?, margin: None });
        }
        let pairs = self.runs.iter().zip(&first.runs);
        let differences = pairs.filter_map(|(ours, theirs)| Some(figure(ours)? - figure(theirs)?));
        Estimate::of(&differences.collect::<Vec<_>>())
    }

    pub fn problems(&self) -> Vec<String> {
        let of_each = self
            .runs
            .iter()
            .flat_map(|run| run.problems.iter().map(|problem| format!("seed {}: {problem}", run.seed)));
        of_each.collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.runs[0].warnings.clone();
        for caution in &self.cautions {
            if !warnings.contains(caution) {
                warnings.push(caution.clone());
            }
        }
        let missed =
            self.runs.iter().filter(|run| run.thresholds.iter().any(|verdict| !verdict.passed)).count();
        if missed > 0 {
            warnings.push(format!("misses a threshold in {missed} of {} runs", self.runs.len()));
        }
        warnings
    }
}
