//! A spike from its alarm to its end.

/// A spike is over once it has lost this share of its height. Smaller dips are part of it.
const FALL: f64 = 0.52;
/// Or once it has set no new high for this many rows: the load has found a new level.
const SETTLING_ROWS: f64 = 130.0;

pub struct Spike {
    /// The index of the scale that saw it.
    pub scale: usize,
    settling_rows: f64,
    base: f64,
    peak: f64,
    age: f64,
    age_at_peak: f64,
}

impl Spike {
    pub fn new(base: f64, scale: usize, scale_rows: f64) -> Self {
        let settling_rows = SETTLING_ROWS.max(3.0 * scale_rows);
        Self { scale, settling_rows, base, peak: base, age: 0.0, age_at_peak: 0.0 }
    }

    pub fn height(&self) -> f64 {
        self.peak - self.base
    }

    /// Takes the next smoothed level. `noise` is the smallest change of level that would raise an alarm.
    pub fn lasts(&mut self, level: f64, noise: f64) -> bool {
        self.age += 1.0;
        if level > self.peak {
            (self.peak, self.age_at_peak) = (level, self.age);
        }
        let fallen = self.peak - level > (FALL * self.height()).max(1.75 * noise);
        let gone = level < self.base && self.age > 4.0;
        let settled = self.age - self.age_at_peak > self.settling_rows.max(2.0 * self.age_at_peak);
        !(fallen || gone || settled)
    }
}
