//! The rise of a series on one time scale.

/// The slowest scale smooths over at most this many seconds. Slower rises belong to the daily cycle.
const SLOWEST_SECONDS: f64 = 1800.0;
/// Long rows still get the scales of up to this many rows, if those span at most this many seconds.
const FEW_ROWS: f64 = 27.0;
const SLOWEST_SECONDS_OF_FEW_ROWS: f64 = 9000.0;
/// Each scale smooths over this many times the rows of the one before, and there are at most this many scales.
const RATIO: f64 = 3.0;
const MOST_SCALES: i32 = 7;
/// A baseline is slower than its level: it averages over this many rows, and so many more for each of the level's.
const BASELINE_ROWS: f64 = 30.0;
const BASELINE_ROWS_A_ROW: f64 = 2.5;
/// Averaging over n rows shrinks a blip by 2n − 1 to this power. It is below 1 because blips come in clusters.
const BLIP_POWER: f64 = 0.66;
/// A fall counts as this many calm rises at most, so that outages and the tails of spikes do not pass for noise.
const LARGEST_FALL: f64 = 2.25;
/// The record is renewed once in this many rows, so that a rise does not compete with its own foot.
const RECORD_ROWS: f64 = 100.0;

/// Two exponential averages, a quick level and a slower baseline, and how far apart they usually are.
pub struct Scale {
    level_weight: f64,
    baseline_weight: f64,
    /// The share of a lone blip that the threshold allows for.
    blip_share: f64,
    pub level: f64,
    baseline: f64,
    /// The level less the baseline of the row before.
    pub rise: f64,
    calm_square: f64,
    record: f64,
    /// The greatest height since the record was renewed, and the rows since then.
    recent_height: f64,
    recent_rows: f64,
}

impl Scale {
    /// Scales of 1, 3, 9, … rows, for rows `step` seconds apart.
    pub fn ladder(step: f64) -> Vec<Self> {
        let rungs = (0..MOST_SCALES).map(|power| RATIO.powi(power));
        let slowest =
            |rows: f64| if rows <= FEW_ROWS { SLOWEST_SECONDS_OF_FEW_ROWS } else { SLOWEST_SECONDS };
        // The two quickest scales are there however long a row is.
        rungs.take_while(|&rows| rows <= RATIO || rows * step <= slowest(rows)).map(Self::new).collect()
    }

    fn new(rows: f64) -> Self {
        Self {
            level_weight: 1.0 / rows,
            baseline_weight: 1.0 / (BASELINE_ROWS + BASELINE_ROWS_A_ROW * rows),
            blip_share: (2.0 * rows - 1.0).powf(-BLIP_POWER),
            level: 0.0,
            baseline: 0.0,
            rise: 0.0,
            calm_square: 0.0,
            record: 0.0,
            recent_height: 0.0,
            recent_rows: 0.0,
        }
    }

    pub fn rows(&self) -> f64 {
        1.0 / self.level_weight
    }

    /// `least_weight` is 1 / rows so far, which makes young averages plain means.
    pub fn observe(&mut self, value: f64, least_weight: f64) {
        self.level += (value - self.level) * self.level_weight.max(least_weight);
        self.rise = if least_weight < 1.0 { self.level - self.baseline } else { 0.0 };
        self.baseline += (value - self.baseline) * self.baseline_weight.max(least_weight);
    }

    /// Counts the latest rise as a calm one. A fall is clipped at [`LARGEST_FALL`], plus `slack`.
    pub fn learn(&mut self, weight: f64, slack: f64) {
        let rise = if self.rise < -slack {
            self.rise.max(-LARGEST_FALL * self.calm_rise() - slack)
        } else {
            self.rise
        };
        self.calm_square += (rise * rise - self.calm_square) * weight;
    }

    /// Takes the level's height above the usual load. The record fades over `memory` rows.
    pub fn note_height(&mut self, height: f64, memory: f64) {
        self.recent_height = self.recent_height.max(height);
        self.recent_rows += 1.0;
        if self.recent_rows >= RECORD_ROWS {
            self.record = self.recent_height.max(self.record * (1.0 - RECORD_ROWS / memory));
            self.recent_height = 0.0;
            self.recent_rows = 0.0;
        }
    }

    /// The greatest height so far.
    pub fn record(&self) -> f64 {
        self.record
    }

    /// The root mean square of the calm rises.
    pub fn calm_rise(&self) -> f64 {
        self.calm_square.sqrt()
    }

    /// The rise to allow for a blip of this size. In the first rows, averages are too young to shrink it much.
    pub fn response_to_blip(&self, blip: f64, rows_so_far: f64) -> f64 {
        blip * self.blip_share.max(rows_so_far.sqrt().recip())
    }

    /// The spread of the level under white noise with this standard deviation.
    pub fn response_to_noise(&self, deviation: f64) -> f64 {
        deviation * (self.level_weight / (2.0 - self.level_weight)).sqrt()
    }

    pub fn response_to_row(&self, value: f64) -> f64 {
        value * self.level_weight
    }

    pub fn restart(&mut self, level: f64) {
        self.level = level;
        self.baseline = level;
    }

    /// Pulls both averages down to a falling load, given smoothed and as the latest value. So a rise is
    /// measured from the last trough, even in the tail of an earlier spike.
    pub fn sink(&mut self, smoothed: f64, value: f64) {
        self.baseline = self.baseline.min(smoothed);
        self.level = self.level.min(smoothed.max(value));
    }
}
