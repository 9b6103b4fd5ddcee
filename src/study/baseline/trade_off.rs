//! Tells a large change in how well the SLO is kept, with its price, from a plain regression.

use crate::base::units::roughly;
use crate::record::summary::TradeOff;

/// Violations have fallen a lot if at most this share of them is left, and they fell by this many points.
const SHARE_LEFT: f64 = 0.5;
const LEAST_FALL: f64 = 1.0;
/// A smaller change of cost, in percent, is called none.
const SAME_COST_PERCENT: f64 = 0.5;

/// One metric's value in the baseline and in the run, and the difference that chance could explain.
#[derive(Clone, Copy, Debug)]
pub struct Figures {
    pub baseline: f64,
    pub value: f64,
    pub noise: Option<f64>,
}

/// A share of requests that missed the SLO.
pub struct Violations {
    pub metric: &'static str,
    /// Nothing for the whole run, or such as `in the worst 5 min`.
    pub scope: Option<String>,
    pub figures: Figures,
}

pub struct Price {
    /// The mean number that is paid for.
    pub units: Figures,
    pub cost: Figures,
    pub noun: &'static str,
}

pub struct Limits {
    /// The percentage of requests that the SLO lets miss it.
    pub allowed: f64,
    pub tolerance_percent: f64,
}

/// In the order in which they matter.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shift {
    Lost,
    Won,
    Nearer,
    Safer,
}

fn shift(figures: Figures, limits: &Limits) -> Option<Shift> {
    let Figures { baseline, value, noise } = figures;
    let fall = baseline - value;
    if fall.abs() <= noise.unwrap_or(0.0) {
        return None;
    }
    let fell_a_lot = value <= SHARE_LEFT * baseline && fall >= LEAST_FALL;
    match (baseline <= limits.allowed, value <= limits.allowed) {
        (true, false) => Some(Shift::Lost),
        // A hair's gain that happens to cross the line justifies no price.
        (false, true) => {
            (fall > baseline * limits.tolerance_percent / 100.0 || fell_a_lot).then_some(Shift::Won)
        }
        (false, false) => fell_a_lot.then_some(Shift::Nearer),
        (true, true) => fell_a_lot.then_some(Shift::Safer),
    }
}

/// Of equal shifts the first is taken.
pub fn find(all: &[Violations], price: Option<&Price>, limits: &Limits) -> Option<TradeOff> {
    let shifted = all.iter().filter_map(|violations| Some((shift(violations.figures, limits)?, violations)));
    let (shift, violations) = shifted.min_by_key(|(shift, _)| *shift)?;
    let Figures { baseline, value, .. } = violations.figures;
    let scope = violations.scope.as_ref().map(|scope| format!(" {scope}")).unwrap_or_default();
    let from_to = format!("from {} % to {} % of the requests", roughly(baseline), roughly(value));
    let mut sentence = match shift {
        Shift::Lost => format!("the SLO{scope} went from met to missed (violations rose {from_to})"),
        Shift::Won => format!("the SLO{scope} went from missed to met (violations fell {from_to})"),
        Shift::Nearer => format!("violations{scope} fell {from_to}, which still misses the SLO"),
        Shift::Safer => format!("violations{scope} fell {from_to}, both within the SLO"),
    };
    if let Some(price) = price {
        sentence += &price.describe();
    }
    Some(TradeOff {
        metric: violations.metric.into(),
        baseline,
        value,
        met_before: baseline <= limits.allowed,
        met_now: value <= limits.allowed,
        cost_percent: price.and_then(Price::cost_percent),
        sentence,
    })
}

impl Price {
    /// By the units, if they cost nothing.
    fn cost_percent(&self) -> Option<f64> {
        let figures = [self.cost, self.units].into_iter().find(|figures| figures.baseline > 0.0)?;
        let percent = 100.0 * (figures.value / figures.baseline - 1.0);
        Some(if percent.abs() < SAME_COST_PERCENT { 0.0 } else { percent })
    }

    fn describe(&self) -> String {
        let change = match self.cost_percent() {
            Some(0.0) => return ", at the same cost".into(),
            Some(percent) if percent < 0.0 => format!("{} % less cost", roughly(-percent)),
            Some(percent) => format!("{} % more cost", roughly(percent)),
            None => "a cost".into(),
        };
        let from_to =
            |figures: Figures| format!("from {} to {}", roughly(figures.baseline), roughly(figures.value));
        format!(
            ", at {change} ({} {}s on average, cost {})",
            from_to(self.units),
            self.noun,
            from_to(self.cost)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sentence(whole: (f64, f64), window: (f64, f64)) -> String {
        let figures = |(baseline, value)| Figures { baseline, value, noise: Some(0.1) };
        let all = [
            Violations { metric: "whole", scope: None, figures: figures(whole) },
            Violations {
                metric: "window",
                scope: Some("in the worst 5 min".into()),
                figures: figures(window),
            },
        ];
        let price = Price { units: figures((1.0, 2.5)), cost: figures((6.0, 15.0)), noun: "pod" };
        let found = find(&all, Some(&price), &Limits { allowed: 5.0, tolerance_percent: 10.0 });
        found.map(|trade_off| trade_off.sentence).unwrap_or_default()
    }

    #[test]
    fn a_gain_is_worded_with_its_price() {
        assert_eq!(
            sentence((88.0, 0.0), (100.0, 0.0)),
            "the SLO went from missed to met (violations fell from 88 % to 0 % of the requests), at 150 % more cost \
             (from 1 to 2.5 pods on average, cost from 6 to 15)"
        );
        assert!(sentence((88.0, 20.0), (100.0, 90.0)).contains("still misses"));
    }

    #[test]
    fn a_loss_comes_before_any_gain_and_small_changes_are_neither() {
        assert!(
            sentence((4.0, 1.0), (4.5, 30.0))
                .starts_with("the SLO in the worst 5 min went from met to missed")
        );
        assert_eq!(sentence((5.1, 4.9), (60.0, 40.0)), "");
        assert_eq!(sentence((0.5, 0.1), (4.98, 5.03)), "");
    }
}
