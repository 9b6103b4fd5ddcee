//! Which services two runs have in common, and which of those face the same demand.

use crate::record::Measure;
use crate::scaling::elasticity::{Series, stretches};

/// The name and the demand of each service of a run, the first of which gets the load.
pub type Demands = [(String, Series)];

#[derive(Clone, Debug, Default)]
pub struct Likeness {
    /// The services that are matched by name. Empty unless both runs have several; otherwise their first ones match.
    pub shared: Vec<String>,
    /// Those of them whose demand differs.
    pub with_other_demand: Vec<String>,
    has_other_first_demand: bool,
    pub only_ours: Vec<String>,
    pub only_theirs: Vec<String>,
}

fn is_same(ours: &Series, theirs: &Series) -> bool {
    ours.span() == theirs.span()
        && stretches(ours, theirs).iter().all(|stretch| stretch.demand == stretch.supply)
}

impl Likeness {
    /// Each run has at least one service.
    pub fn of(ours: &Demands, theirs: &Demands) -> Self {
        let mut likeness =
            Self { has_other_first_demand: !is_same(&ours[0].1, &theirs[0].1), ..Self::default() };
        let names = |services: &Demands| services.iter().map(|(name, _)| name.clone()).collect::<Vec<_>>();
        if ours.len() == 1 || theirs.len() == 1 {
            likeness.only_ours = names(&ours[1..]);
            likeness.only_theirs = names(&theirs[1..]);
            return likeness;
        }
        for (name, demand) in ours {
            let Some((_, other)) = theirs.iter().find(|(other, _)| other == name) else {
                likeness.only_ours.push(name.clone());
                continue;
            };
            likeness.shared.push(name.clone());
            if !is_same(demand, other) {
                likeness.with_other_demand.push(name.clone());
            }
        }
        likeness.only_theirs = names(theirs);
        likeness.only_theirs.retain(|name| !likeness.shared.contains(name));
        likeness
    }

    pub fn has_same_demand(&self) -> bool {
        !self.has_other_first_demand && self.with_other_demand.is_empty()
    }

    pub fn unmatched(&self) -> Vec<String> {
        [self.only_ours.as_slice(), &self.only_theirs].concat()
    }

    /// Whether a figure means the same in both runs, as far as their demands go.
    pub fn can_compare(&self, measure: &Measure) -> bool {
        match &measure.service {
            _ if !measure.metric.is_against_demand => true,
            Some(name) if self.shared.contains(name) => !self.with_other_demand.contains(name),
            // It is made of all services.
            None if measure.metric.of_service.is_none() => {
                self.has_same_demand() && self.unmatched().is_empty()
            }
            _ => !self.has_other_first_demand,
        }
    }

    /// A warning of the services that only one has. `name` is that of the other run.
    pub fn warning(&self, name: &str) -> Option<String> {
        let mut clauses = Vec::new();
        for (run, services) in [("this run", &self.only_ours), (name, &self.only_theirs)] {
            if !services.is_empty() {
                clauses.push(format!("only {run} has `{}`", services.join("`, `")));
            }
        }
        (!clauses.is_empty()).then(|| {
            format!(
                "{}. Such a service counts in the cost and the SLO, but its elasticity is not judged",
                clauses.join(", and ")
            )
        })
    }
}
