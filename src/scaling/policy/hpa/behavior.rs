//! The `behavior` block: stabilisation windows and limits on the rate of change.

use serde::Deserialize;

#[derive(Clone, Debug, Default)]
pub struct Behavior {
    pub up: Rules,
    pub down: Rules,
}

/// One direction. What is absent takes its default.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    pub window: Option<f64>,
    pub select: Select,
    pub tolerance: Option<f64>,
    pub limits: Option<Vec<Limit>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
pub enum Select {
    #[default]
    Max,
    Min,
    Disabled,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Limit {
    #[serde(rename = "type")]
    pub kind: LimitKind,
    pub value: u32,
    #[serde(rename = "periodSeconds")]
    pub period: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub enum LimitKind {
    Pods,
    Percent,
}

const ALL_IN_15_S: Limit = Limit { kind: LimitKind::Percent, value: 100, period: 15 };
const DEFAULT_UP: [Limit; 2] = [Limit { kind: LimitKind::Pods, value: 4, period: 15 }, ALL_IN_15_S];

/// The recorded changes of each direction, as times and sizes.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    pub added: Vec<(f64, u32)>,
    pub removed: Vec<(f64, u32)>,
}

impl Behavior {
    fn limits(&self, up: bool) -> &[Limit] {
        if up {
            self.up.limits.as_deref().unwrap_or(&DEFAULT_UP)
        } else {
            self.down.limits.as_deref().unwrap_or(&[ALL_IN_15_S])
        }
    }

    /// The furthest that the count may move from `current` now.
    pub fn reach(&self, up: bool, current: u32, now: f64, changes: &Changes) -> u32 {
        let allowed = self.limits(up).iter().map(|limit| {
            let within = |list: &[(f64, u32)]| -> f64 {
                list.iter()
                    .filter(|change| now - change.0 < limit.period.into())
                    .map(|change| f64::from(change.1))
                    .sum()
            };
            let base = f64::from(current) - within(&changes.added) + within(&changes.removed);
            let value = f64::from(limit.value);
            (match (limit.kind, up) {
                (LimitKind::Pods, true) => base + value,
                (LimitKind::Pods, false) => base - value,
                (LimitKind::Percent, true) => (base * (1.0 + value / 100.0)).ceil(),
                (LimitKind::Percent, false) => (base * (1.0 - value / 100.0)).trunc(),
            }) as u32
        });
        let reach = match (if up { self.up.select } else { self.down.select }, up) {
            (Select::Disabled, _) => None,
            (Select::Max, true) | (Select::Min, false) => allowed.max(),
            (Select::Min, true) | (Select::Max, false) => allowed.min(),
        };
        reach.map_or(current, |reach| if up { reach.max(current) } else { reach.min(current) })
    }

    /// Kubernetes reuses the last outdated entry of the direction, which a longer period of the other
    /// direction then no longer sees.
    pub fn record(&self, changes: &mut Changes, now: f64, from: u32, to: u32) {
        let longest = self.limits(to > from).iter().map(|limit| limit.period).max().unwrap_or(0);
        let list = if to > from { &mut changes.added } else { &mut changes.removed };
        match list.iter_mut().rev().find(|change| now - change.0 >= longest.into()) {
            Some(outdated) => *outdated = (now, from.abs_diff(to)),
            None => list.push((now, from.abs_diff(to))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_change_overwrites_the_last_outdated_one() {
        let mut changes = Changes { added: vec![(0.0, 1), (5.0, 2), (95.0, 3)], removed: Vec::new() };
        Behavior::default().record(&mut changes, 100.0, 10, 14);
        assert_eq!(changes.added, [(0.0, 1), (100.0, 4), (95.0, 3)]);
    }
}
