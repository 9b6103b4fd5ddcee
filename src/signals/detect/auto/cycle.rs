//! How high the load may climb at this time of day because it does so on most days.

use std::collections::VecDeque;

use crate::base::units::DAY;

const HOUR: f64 = 3600.0;

/// The days are kept as means over slots of this many seconds, or as single rows if those are longer.
const SLOT_SECONDS: f64 = 900.0;
/// The median of a week is a working day, with or without a holiday in it.
const DAYS: usize = 7;
/// Only a level that is held this long belongs to the cycle. A shorter rise is a spike even if it comes every evening.
const HELD_SECONDS: f64 = 6.0 * HOUR;
/// A day may begin this much earlier or end this much later than the others, as when the clocks change.
const SHIFT_SECONDS: f64 = 1.5 * HOUR;
/// The climb to the held level counts from the lowest slot of this many seconds.
const CLIMB_SECONDS: f64 = 3.0 * HOUR;
/// A day may overshoot the held level by this many times the climb, since that level is the one of the lunch break.
const OVERSHOOT: f64 = 1.5;
/// It may not pass this many times the highest load that the other days had around this time.
const BUSY_DAY: f64 = 1.8;

struct Slot {
    mean: f64,
    /// The lowest mean of the [`HELD_SECONDS`] that end with it.
    held: f64,
}

pub struct Cycle {
    rows_a_slot: f64,
    slot_seconds: f64,
    rows: f64,
    sum: f64,
    /// The last week, newest first.
    slots: VecDeque<Slot>,
    explained: f64,
}

impl Cycle {
    pub fn new(step: f64) -> Self {
        let rows_a_slot = (SLOT_SECONDS / step).round().max(1.0);
        let slot_seconds = rows_a_slot * step;
        Self { rows_a_slot, slot_seconds, rows: 0.0, sum: 0.0, slots: VecDeque::new(), explained: 0.0 }
    }

    /// The highest load that is no spike now. It is 0 on the first day.
    pub fn explained(&self) -> f64 {
        self.explained
    }

    pub fn observe(&mut self, value: f64) {
        self.sum += value;
        self.rows += 1.0;
        if self.rows < self.rows_a_slot || self.slot_seconds > HELD_SECONDS {
            return;
        }
        let mean = self.sum / self.rows;
        self.sum = 0.0;
        self.rows = 0.0;
        self.slots.push_front(Slot { mean, held: mean });
        self.slots.truncate(self.slots_in(DAYS as f64 * DAY + SHIFT_SECONDS));
        self.slots[0].held = self.lowest_of_last(HELD_SECONDS);

        // The stretches that held this time of day end up to their own length after it.
        let held = self.on_most_days(HELD_SECONDS, |slot| slot.held);
        let climb = (held - self.lowest_of_last(CLIMB_SECONDS)).max(0.0);
        self.explained = (held + OVERSHOOT * climb).min(BUSY_DAY * self.on_most_days(0.0, |slot| slot.mean));
    }

    fn slots_in(&self, seconds: f64) -> usize {
        (seconds / self.slot_seconds).round() as usize
    }

    fn lowest_of_last(&self, seconds: f64) -> f64 {
        let last = self.slots.iter().take(self.slots_in(seconds).max(1));
        last.map(|slot| slot.mean).fold(f64::MAX, f64::min)
    }

    /// The upper median, over the earlier days, of a figure's highest value from this time of day to `later` seconds on.
    fn on_most_days(&self, later: f64, figure: fn(&Slot) -> f64) -> f64 {
        let mut highs = [0.0; DAYS];
        let mut days = 0;
        while days < DAYS {
            let ago = (days + 1) as f64 * DAY;
            let newest = self.slots_in(ago - later - SHIFT_SECONDS).saturating_sub(1);
            let oldest = self.slots_in(ago + SHIFT_SECONDS).min(self.slots.len());
            if newest >= oldest {
                break;
            }
            highs[days] = self.slots.range(newest..oldest).map(figure).fold(0.0, f64::max);
            days += 1;
        }
        highs.sort_by(|a, b| b.total_cmp(a));
        highs[days.saturating_sub(1) / 2]
    }
}
