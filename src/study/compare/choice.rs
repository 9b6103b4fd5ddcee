//! The answer of a comparison in words: which variant to choose, at what price, and how sure that is.

use serde::{Deserialize, Serialize};

use super::results::Results;
use super::standing::{COST, Figure, Keeping, MEAN_UNITS, Terms, VIOLATIONS, WORST_WINDOW, is_within_noise};
use crate::base::units::{exact_duration, roughly};
use crate::record::unit_noun;

/// A top line names this many variants that are as good as the first.
const EQUALS_NAMED: usize = 3;
/// Smaller differences, as a share of the cost and in points of violations, are not worth a word.
const SAME_COST: f64 = 0.001;
const SAME_VIOLATIONS: f64 = 0.01;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Choice {
    /// The name of the variant that ranks first.
    pub variant: String,
    /// In every run, and in the worst window if that is judged. Nothing without an SLO.
    pub meets_slo: Option<bool>,
    /// The variants that chance alone may have put behind it.
    pub as_good: Vec<String>,
    pub sentence: String,
    /// What the nearest others, and the bound, would cost and give.
    pub alternatives: Vec<String>,
}

struct Field<'a> {
    best: &'a Results,
    others: &'a [&'a Results],
    terms: &'a Terms,
    keeping: Keeping,
    noun: &'static str,
}

/// `ranked` are the contestants, best first.
pub fn choose(ranked: &[&Results], bounds: &[&Results], terms: &Terms) -> Option<Choice> {
    let (&best, others) = ranked.split_first()?;
    let mut nouns = ranked.iter().map(|results| results.runs[0].noun());
    let usual_noun = unit_noun(None);
    let noun = nouns.find(|&noun| noun != usual_noun).unwrap_or(usual_noun);
    let field = Field { best, others, terms, keeping: terms.keeping(best), noun };
    let as_good: Vec<&Results> = field.peers().filter(|peer| field.is_as_good(peer) == Some(true)).collect();

    let mut alternatives = Vec::new();
    let runner_up = others.iter().find(|other| !as_good.iter().any(|equal| equal.name == other.name));
    let cheapest = field.lowest(COST).filter(|cheapest| cheapest.mean(COST) < best.mean(COST));
    let safest = field.lowest(VIOLATIONS).filter(|safest| safest.mean(VIOLATIONS) < best.mean(VIOLATIONS));
    for other in [others.first().copied(), runner_up.copied(), cheapest, safest].into_iter().flatten() {
        let line = format!("{} {}.", other.name, field.against_best(other));
        if !alternatives.contains(&line) {
            alternatives.push(line);
        }
    }
    if field.peers().any(|peer| field.is_as_good(peer).is_none()) {
        alternatives
            .push("Without several runs of each on the same seeds, a small difference may be chance.".into());
    }
    if let Some(bound) = bounds.iter().min_by(|a, b| mean_or_max(a, COST).total_cmp(&mean_or_max(b, COST))) {
        let figures = field.against_best(bound);
        alternatives.push(format!(
            "{} knows the load in advance, so it is a bound and no choice. It {figures}.",
            bound.name
        ));
    }
    Some(Choice {
        variant: best.name.clone(),
        meets_slo: (field.keeping != Keeping::Unknown).then_some(field.keeping == Keeping::Met),
        as_good: as_good.iter().map(|equal| equal.name.clone()).collect(),
        sentence: field.top_line(&as_good),
        alternatives,
    })
}

fn mean_or_max(results: &Results, figure: Figure) -> f64 {
    results.mean(figure).unwrap_or(f64::MAX)
}

impl<'a> Field<'a> {
    /// The others that keep the SLO as far as the best does.
    fn peers(&self) -> impl Iterator<Item = &'a Results> {
        self.others.iter().copied().filter(|other| self.terms.keeping(other) == self.keeping)
    }

    fn lowest(&self, figure: Figure) -> Option<&'a Results> {
        let known = self.others.iter().copied().filter(|other| other.mean(figure).is_some());
        known.min_by(|a, b| mean_or_max(a, figure).total_cmp(&mean_or_max(b, figure)))
    }

    fn has_costs(&self) -> bool {
        self.others.iter().chain([&self.best]).all(|results| results.mean(COST).is_some())
    }

    /// Whether chance could explain all that put it behind the best. Nothing if the noise is not known.
    fn is_as_good(&self, peer: &Results) -> Option<bool> {
        let within_noise = |figure| is_within_noise(peer, self.best, figure);
        match self.keeping {
            Keeping::Unknown => within_noise(|run| run.latency_ms.p95),
            keeping if !self.has_costs() => within_noise(keeping.violations()),
            Keeping::Met => {
                let more_violations = peer.mean(VIOLATIONS)? - self.best.mean(VIOLATIONS)?;
                let is_as_safe = more_violations <= SAME_VIOLATIONS || within_noise(VIOLATIONS)?;
                let is_no_dearer = peer.mean(MEAN_UNITS) <= self.best.mean(MEAN_UNITS)
                    && peer.mean(COST) <= self.best.mean(COST);
                Some(is_as_safe && (is_no_dearer || (within_noise(COST)? && within_noise(MEAN_UNITS)?)))
            }
            keeping => {
                let is_no_dearer = peer.mean(COST) <= self.best.mean(COST) || within_noise(COST)?;
                Some(within_noise(keeping.violations())? && is_no_dearer)
            }
        }
    }

    fn top_line(&self, as_good: &[&Results]) -> String {
        let mut names = vec![self.best.name.clone()];
        names.extend(as_good.iter().take(EQUALS_NAMED).map(|equal| equal.name.clone()));
        if as_good.len() > EQUALS_NAMED {
            names.push(format!("{} more", as_good.len() - EQUALS_NAMED));
        }
        let names = names.join(" or ");
        let price = self.price(self.best).map(|price| format!(", with {price}")).unwrap_or_default();
        let service = self.service(self.best);
        let tie = if as_good.is_empty() { "" } else { " (the difference is within the noise)" };
        match self.keeping {
            Keeping::Met => {
                let why = match (self.peers().count(), self.has_costs()) {
                    _ if self.others.is_empty() => "it is the only contestant, and meets the SLO",
                    (0, _) => "only it meets the SLO",
                    (_, true) if self.peers().any(|peer| peer.mean(COST) < self.best.mean(COST)) => {
                        "it meets the SLO within 1 % of the lowest cost, and has fewer violations"
                    }
                    (_, true) => "the cheapest way to meet the SLO",
                    (_, false) => "the fewest violations of those that meet the SLO",
                };
                format!("Choose {names}{tie}: {why}{price}")
            }
            Keeping::Unknown => {
                format!("There is no SLO to choose by. By errors and latency, {names} ranks first{tie}")
            }
            keeping => {
                let none = match keeping {
                    Keeping::NotInEveryWindow => "None meets the SLO in every window",
                    Keeping::NotInEveryRun => "None meets the SLO in every run",
                    _ => "None meets the SLO",
                };
                let is_nearest =
                    |peer: &Results| peer.mean(keeping.violations()) >= self.best.mean(keeping.violations());
                let why = if self.peers().all(is_nearest) { "Nearest" } else { "Cheapest of the nearest" };
                format!("{none}. {why} is {names}{tie}{price}: it {service}")
            }
        }
    }

    /// Such as `4.2 pods on average at a cost of 25.2`.
    fn price(&self, results: &Results) -> Option<String> {
        let units = roughly(results.mean(MEAN_UNITS)?);
        let plural = if units == "1" { "" } else { "s" };
        Some(format!(
            "{units} {}{plural} on average at a cost of {}",
            self.noun,
            roughly(results.mean(COST)?)
        ))
    }

    /// What follows a variant's name to say how it keeps the SLO.
    fn service(&self, results: &Results) -> String {
        let percent = |figure| roughly(results.mean(figure).unwrap_or(0.0));
        let in_runs = |figure| {
            let missed = results.runs.len() - self.terms.runs_within(results, figure);
            if missed == results.runs.len() {
                String::new()
            } else {
                format!(" in {missed} of {} runs", results.runs.len())
            }
        };
        let overall = format!("{} % of the requests too slow or failed", percent(VIOLATIONS));
        match self.terms.keeping(results) {
            Keeping::Met => format!("meets the SLO ({overall})"),
            Keeping::NotInEveryWindow => format!(
                "misses the SLO in its worst {}{} ({} % of the requests too slow or failed, {} % over the whole run)",
                exact_duration(self.terms.window_s.unwrap_or(0.0) as u64),
                in_runs(WORST_WINDOW),
                percent(WORST_WINDOW),
                percent(VIOLATIONS)
            ),
            Keeping::NotInEveryRun | Keeping::Missed => {
                format!("misses the SLO{} ({overall})", in_runs(VIOLATIONS))
            }
            Keeping::Unknown => "has no SLO to be judged by".into(),
        }
    }

    fn against_best(&self, other: &Results) -> String {
        let service = self.service(other);
        let Some(price) = self.price(other) else { return service };
        let ratio = other.mean(COST).zip(self.best.mean(COST)).map(|(theirs, ours)| theirs / ours);
        let against = match ratio.filter(|ratio| ratio.is_finite()) {
            Some(ratio) if (ratio - 1.0).abs() < SAME_COST => ", about the same".into(),
            Some(ratio) if ratio > 1.0 => format!(", {} % more", roughly(100.0 * (ratio - 1.0))),
            Some(ratio) if ratio < 1.0 => format!(", {} % less", roughly(100.0 * (1.0 - ratio))),
            _ => String::new(),
        };
        format!("{service} with {price}{against}")
    }
}
