//! An approximation of target tracking. AWS publishes neither its formula nor its alarms; the defaults are
//! the figures that users report.

use serde::Deserialize;

use super::{Group, MAX_PERIODS};
use crate::base::error::Result;
use crate::base::input::Table;
use crate::scaling::policy::{Context, Decision, Observation, Policy};

#[derive(Deserialize)]
#[serde(default)]
struct Settings {
    target: f64,
    scale_out_periods: usize,
    scale_in_periods: usize,
    /// Scale-in needs points below this share of the target.
    scale_in_below: f64,
    disable_scale_in: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            target: 50.0,
            scale_out_periods: 3,
            scale_in_periods: 15,
            scale_in_below: 0.9,
            disable_scale_in: false,
        }
    }
}

struct TargetTracking {
    group: Group,
    settings: Settings,
}

pub fn build(table: &mut Table, _: &Context) -> Result<Box<dyn Policy>> {
    let group = Group::take(table)?;
    let settings: Settings = table.take_all()?;
    table.require(&[
        ("target", settings.target > 0.0 && settings.target.is_finite(), "be above 0"),
        ("scale_out_periods", (1..=MAX_PERIODS).contains(&settings.scale_out_periods), "be from 1 to 1440"),
        ("scale_in_periods", (1..=MAX_PERIODS).contains(&settings.scale_in_periods), "be from 1 to 1440"),
        ("scale_in_below", (0.0..=1.0).contains(&settings.scale_in_below), "lie between 0 and 1"),
    ])?;
    Ok(Box::new(TargetTracking { group, settings }))
}

impl Policy for TargetTracking {
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        let Some(metric) = self.group.next_point(seen) else { return Ok(None) };
        let (settings, size, warmed_up) = (&self.settings, seen.desired, self.group.warmed_up(seen));
        let tracked = (f64::from(warmed_up) * metric / settings.target).ceil() as u32;
        let low = self
            .group
            .breached(settings.scale_in_periods, |point| point < settings.scale_in_below * settings.target);
        let (to, reason) = if self.group.breached(settings.scale_out_periods, |point| point > settings.target)
        {
            (tracked.max(size), "the high alarm is in breach (an approximation)")
        } else if !low || settings.disable_scale_in {
            (size, "no alarm is in breach (an approximation)")
        } else if warmed_up < size {
            (size, "no scale-in while instances warm up (an approximation)")
        } else {
            (tracked.min(size), "the low alarm is in breach (an approximation)")
        };
        Ok(Some(Decision::new(seen, to, reason).given("metric", metric).given("warmed_up", warmed_up)))
    }

    fn memory(&self) -> usize {
        self.group.lens.reach()
    }
}

#[cfg(test)]
mod tests {
    use crate::scaling::policy::testing::{build, play};

    #[test]
    fn it_grows_after_three_points_and_shrinks_after_fifteen() {
        let sizes =
            play(build("aws-target", "", ""), 2, 1600, |second| if second <= 600 { 190.0 } else { 40.0 });
        assert_eq!([179, 180, 600, 1499, 1500].map(|second| sizes[second]), [2, 4, 4, 4, 1]);
    }
}
