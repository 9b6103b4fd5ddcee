//! Step scaling: while an alarm is in breach, the metric's distance from its threshold picks an adjustment.

use serde::Deserialize;

use super::{Group, MAX_PERIODS};
use crate::base::error::Result;
use crate::base::input::Table;
use crate::scaling::policy::{Context, Decision, Observation, Policy};

#[derive(Deserialize)]
struct Settings {
    alarms: Vec<Alarm>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Alarm {
    /// The threshold: in breach from it upward, or from it downward.
    above: Option<f64>,
    below: Option<f64>,
    periods: Option<usize>,
    #[serde(default)]
    adjustment_type: AdjustmentType,
    #[serde(default)]
    min_adjustment_magnitude: u32,
    steps: Vec<Step>,
}

#[derive(Clone, Copy, Default, Deserialize)]
enum AdjustmentType {
    #[default]
    ChangeInCapacity,
    ExactCapacity,
    #[serde(rename = "PercentChangeInCapacity")]
    Percent,
}

/// The bounds are distances from the threshold; one that is absent is infinite.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
struct Step {
    lower: Option<f64>,
    upper: Option<f64>,
    adjustment: i32,
}

impl Step {
    fn bounds(&self) -> (f64, f64) {
        (self.lower.unwrap_or(f64::NEG_INFINITY), self.upper.unwrap_or(f64::INFINITY))
    }
}

struct StepScaling {
    group: Group,
    alarms: Vec<Alarm>,
}

pub fn build(table: &mut Table, _: &Context) -> Result<Box<dyn Policy>> {
    let group = Group::take(table)?;
    let Settings { mut alarms } = table.take_all()?;
    for alarm in &mut alarms {
        alarm.steps.sort_by(|a, b| a.bounds().0.total_cmp(&b.bounds().0));
        let joined = alarm.steps.windows(2).all(|pair| pair[0].bounds().1 == pair[1].bounds().0);
        let proper =
            !alarm.steps.is_empty() && alarm.steps.iter().all(|step| step.bounds().0 < step.bounds().1);
        table.require(&[
            (
                "alarms",
                alarm.above.xor(alarm.below).is_some_and(f64::is_finite),
                "each have either `above` or `below`",
            ),
            ("alarms", joined && proper, "each have steps without gaps or overlaps"),
            (
                "alarms",
                (1..=MAX_PERIODS).contains(&alarm.periods.unwrap_or(1)),
                "each have 1 to 1440 `periods`",
            ),
        ])?;
    }
    Ok(Box::new(StepScaling { group, alarms }))
}

impl Alarm {
    /// The capacity that the alarm asks for, if it is in breach and has a step for the metric.
    fn asks(&self, group: &Group, metric: f64, capacity: u32) -> Option<u32> {
        let (upward, threshold) = (self.above.is_some(), self.above.or(self.below)?);
        let breaches = |point| if upward { point >= threshold } else { point <= threshold };
        group.breached(self.periods.unwrap_or(1), breaches).then_some(())?;
        let distance = metric - threshold;
        let step = self.steps.iter().find(|step| {
            let (lower, upper) = step.bounds();
            if upward { lower <= distance && distance < upper } else { lower < distance && distance <= upper }
        })?;
        Some(self.adjusted(capacity, step.adjustment.into()))
    }

    fn adjusted(&self, capacity: u32, adjustment: i64) -> u32 {
        let capacity = i64::from(capacity);
        let change = match self.adjustment_type {
            AdjustmentType::ChangeInCapacity => adjustment,
            AdjustmentType::ExactCapacity => adjustment - capacity,
            AdjustmentType::Percent => {
                let hundredths = capacity * adjustment;
                hundredths.signum()
                    * (hundredths.abs() / 100).max(self.min_adjustment_magnitude.max(1).into())
            }
        };
        (capacity + change).clamp(0, u32::MAX.into()) as u32
    }
}

impl Policy for StepScaling {
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        let Some(metric) = self.group.next_point(seen) else { return Ok(None) };
        let (size, warmed_up) = (seen.desired, self.group.warmed_up(seen));
        let (to, reason) =
            match self.alarms.iter().filter_map(|alarm| alarm.asks(&self.group, metric, warmed_up)).max() {
                None => (size, "no alarm is in breach"),
                Some(asked) if asked < size && warmed_up < size => {
                    (size, "no scale-in while instances warm up")
                }
                Some(asked) => (asked, "an alarm is in breach"),
            };
        Ok(Some(Decision::new(seen, to, reason).given("metric", metric).given("warmed_up", warmed_up)))
    }

    fn memory(&self) -> usize {
        self.group.lens.reach()
    }
}

#[cfg(test)]
mod tests {
    use crate::scaling::policy::testing::{build, play, refusal};

    const ALARMS: &str = "alarms = [
        { above = 50, adjustment_type = 'PercentChangeInCapacity', steps = [
            { lower = 0, upper = 20, adjustment = 1 }, { lower = 20, adjustment = 30 }] },
        { below = 30, adjustment_type = 'PercentChangeInCapacity', steps = [{ upper = 0, adjustment = -30 }] }]";

    #[test]
    fn percentages_are_cut_toward_zero_and_a_breach_adds_once_while_instances_warm_up() {
        let busy = play(build("aws-step", ALARMS, ""), 11, 300, |_| 1400.0);
        assert_eq!([59, 60, 300].map(|second| busy[second]), [11, 14, 14]);
        assert_eq!(play(build("aws-step", ALARMS, ""), 13, 60, |_| 100.0)[60], 10);
        assert_eq!(play(build("aws-step", ALARMS, ""), 10, 60, |_| 600.0)[60], 11);
    }

    #[test]
    fn a_gap_between_steps_is_refused() {
        assert!(
            refusal("aws-step", &ALARMS.replace("upper = 20", "upper = 10"), "").contains("gaps or overlaps")
        );
    }
}
