//! The classic rule: more units above one level of CPU, fewer below another.

use serde::Deserialize;

use super::signal::Lens;
use super::{Cadence, Context, Decision, Observation, Policy, Signal, whole_seconds};
use crate::base::error::Result;
use crate::base::input::Table;
use crate::base::units::Seconds;

#[derive(Deserialize)]
#[serde(default)]
struct Settings {
    /// Percent of CPU.
    upper: f64,
    lower: f64,
    step: u32,
    interval: Seconds,
    /// The least time between two changes.
    cooldown: Seconds,
}

impl Default for Settings {
    fn default() -> Self {
        Self { upper: 80.0, lower: 40.0, step: 1, interval: Seconds(1.0), cooldown: Seconds(0.0) }
    }
}

struct Threshold {
    settings: Settings,
    lens: Lens,
    cadence: Cadence,
    last_change: f64,
    last_size: Option<u32>,
    last_turn: f64,
}

pub fn build(table: &mut Table, _: &Context) -> Result<Box<dyn Policy>> {
    let lens = Lens::take(table, 2.0)?;
    let settings: Settings = table.take_all()?;
    table.require(&[
        ("upper", settings.upper > 1.0 && settings.upper <= 100.0, "be a percentage above 1, such as 80"),
        ("lower", (0.0..settings.upper).contains(&settings.lower), "be a percentage below `upper`"),
        ("step", settings.step > 0, "be 1 or more"),
        whole_seconds("interval", settings.interval),
    ])?;
    let cadence = Cadence::every(settings.interval.0);
    Ok(Box::new(Threshold {
        settings,
        lens,
        cadence,
        last_change: f64::MIN,
        last_size: None,
        last_turn: 0.0,
    }))
}

impl Policy for Threshold {
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        if !self.cadence.is_due(seen.time) {
            return Ok(None);
        }
        // A change that the system's limits undid starts no cooldown.
        if self.last_size.replace(seen.desired).is_some_and(|size| size != seen.desired) {
            self.last_change = self.last_turn;
        }
        self.last_turn = seen.time;
        let (Settings { upper, lower, step, cooldown, .. }, size) = (&self.settings, seen.desired);
        let cpu = seen.unit_mean(Signal::Cpu, self.lens, |_| true).map(|share| 100.0 * share);
        let (to, reason) = match cpu {
            None if size == 0 && seen.latest(Signal::Rps) > 0.0 => {
                (1, "requests came while there was no unit")
            }
            None => (size, "no unit has a reading"),
            Some(cpu) if (*lower..=*upper).contains(&cpu) => (size, "CPU is between the thresholds"),
            Some(_) if seen.time - self.last_change < cooldown.0 => (size, "cooling down"),
            Some(cpu) if cpu > *upper => (size.saturating_add(*step), "CPU is above the upper threshold"),
            Some(cpu) => {
                (size.saturating_sub(*step).max(u32::from(cpu > 0.0)), "CPU is below the lower threshold")
            }
        };
        Ok(Some(Decision::new(seen, to, reason).given("cpu_percent", cpu.unwrap_or(f64::NAN))))
    }

    fn memory(&self) -> usize {
        self.lens.reach()
    }
}

#[cfg(test)]
mod tests {
    use crate::scaling::policy::testing::{build, play};

    #[test]
    fn it_moves_a_step_at_a_time_until_cpu_is_between_the_thresholds() {
        let sizes =
            play(
                build("threshold", "window = '1s'", ""),
                1,
                8,
                |second| if second < 5 { 200.0 } else { 10.0 },
            );
        assert_eq!(sizes, [1, 2, 3, 3, 3, 2, 1, 1, 1]);
    }

    #[test]
    fn a_cooldown_spaces_the_changes() {
        assert_eq!(
            play(build("threshold", "cooldown = '3s'", ""), 1, 7, |_| 900.0),
            [1, 2, 2, 2, 3, 3, 3, 4]
        );
    }
}
