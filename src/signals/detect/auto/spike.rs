//! A spike from its alarm to its end.

/// A spike is over once it has lost this share of its height. Smaller dips are part of it.
const FALL: f64 = 0.52;
/// Or once it has set no new high for this many rows: the load has found a new level.
const SETTLING_ROWS: f64 = 130.0;
/// A slow spike gets longer to settle: this many times the rows of its scale, and this many times its rise.
const SETTLING_SCALES: f64 = 3.0;
const SETTLING_RISES: f64 = 2.0;
/// A fall must also be this many times the smallest rise that would raise an alarm, or noise would end the spike.
const FALL_OVER_NOISE: f64 = 1.75;
/// After this many rows, a level below the spike's base ends it too.
const YOUNG_ROWS: f64 = 4.0;
/// A spike rests while its highest row has grown by less than this factor in this many rows.
const RESTING_GROWTH: f64 = 1.15;
const RESTING_ROWS: f64 = 12.0;
/// It raises a further alarm if it then grows by this factor within this many rows. Slower growth is its own build-up.
const SURGE: f64 = 2.0;
const SURGE_ROWS: f64 = 30.0;

pub struct Spike {
    /// The index of the scale that saw it.
    pub scale: usize,
    settling_rows: f64,
    base: f64,
    /// Of the smoothed level, of the levels that lasted, and of single rows.
    peak: f64,
    lasting_peak: f64,
    highest_row: f64,
    age: f64,
    age_at_peak: f64,
    /// When its highest row last grew by [`RESTING_GROWTH`].
    growth: Mark,
    /// When it last rested, unless it has raised an alarm since.
    rest: Option<Mark>,
}

#[derive(Clone, Copy)]
struct Mark {
    age: f64,
    highest_row: f64,
}

impl Spike {
    pub fn new(base: f64, scale: usize, scale_rows: f64) -> Self {
        Self {
            scale,
            settling_rows: SETTLING_ROWS.max(SETTLING_SCALES * scale_rows),
            base,
            peak: base,
            lasting_peak: base,
            highest_row: base,
            age: 0.0,
            age_at_peak: 0.0,
            growth: Mark { age: 0.0, highest_row: base },
            rest: None,
        }
    }

    pub fn lasting_height(&self) -> f64 {
        self.lasting_peak - self.base
    }

    /// Takes the next row, and says whether it is a surge on top of the spike. `noise` is the smallest rise of one row
    /// that would raise an alarm.
    pub fn doubles(&mut self, value: f64, noise: f64) -> bool {
        let age = self.age;
        let surge = self.rest.take_if(|rest| {
            value > (SURGE * rest.highest_row).max(rest.highest_row + noise) && age - rest.age <= SURGE_ROWS
        });
        self.highest_row = self.highest_row.max(value);
        let now = Mark { age, highest_row: self.highest_row };
        if self.highest_row > RESTING_GROWTH * self.growth.highest_row || surge.is_some() {
            self.growth = now;
        } else if age - self.growth.age >= RESTING_ROWS {
            self.rest = Some(now);
        }
        surge.is_some()
    }

    /// Takes the next smoothed level, and the one that has lasted. `noise` is the smallest change of level that would raise
    /// an alarm.
    pub fn lasts(&mut self, level: f64, lasting: f64, noise: f64) -> bool {
        self.lasting_peak = self.lasting_peak.max(lasting);
        self.age += 1.0;
        if level > self.peak {
            self.peak = level;
            self.age_at_peak = self.age;
        }
        let fallen = self.peak - level > (FALL * (self.peak - self.base)).max(FALL_OVER_NOISE * noise);
        let gone = level < self.base && self.age > YOUNG_ROWS;
        let settled = self.age - self.age_at_peak > self.settling_rows.max(SETTLING_RISES * self.age_at_peak);
        !(fallen || gone || settled)
    }
}
