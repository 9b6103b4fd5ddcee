//! The length of a trace's season.
//!
//! Peaks of the spectrum, their multiples, the day and the week are the candidates. Each is judged in time:
//! the trace is cut into cycles, freed of its trend, and the cycles are compared with one another.

use realfft::RealFftPlanner;

use super::series::Series;
use crate::base::numeric::{median, running_sums};
use crate::base::units::DAY;

/// A longer trace is averaged down to this many rows.
const MAX_ROWS: usize = 1 << 18;
/// Cycles are compared at this many phases, which averages the noise out of fine traces.
const PHASES: usize = 48;
const SPECTRAL_PEAKS: usize = 5;
/// In rows.
const SHORTEST: f64 = 3.0;
/// A period that is this share of another away from it counts as the same.
const SAME_PERIOD: f64 = 0.02;
/// Any multiple of a period repeats too, so the shortest that explains this share of what the best does is taken.
const NEARLY_AS_MUCH: f64 = 0.8;
/// The multiples of each spectral peak that are tried.
const MULTIPLES: i32 = 4;

/// What a candidate must show to count. See [`Likeness::beats_chance`].
#[derive(Clone, Copy)]
struct Evidence {
    times: f64,
    of_two: f64,
}

/// People keep to the calendar, so the day and the week need less evidence than other periods.
const FOR_CALENDAR: Evidence = Evidence { times: 3.0, of_two: 0.5 };
const FOR_OTHERS: Evidence = Evidence { times: 10.0, of_two: 0.95 };
/// Periods under `FEW_ROWS` rows need more.
const FOR_SHORT: Evidence = Evidence { times: 16.0, ..FOR_OTHERS };
const FEW_ROWS: f64 = 8.0;

#[derive(Clone, Copy, Debug)]
struct Likeness {
    /// In rows.
    period: f64,
    /// The mean covariance of two cycles, and their mean correlation.
    shared: f64,
    correlation: f64,
    cycles: f64,
}

impl Likeness {
    /// Whether the mean cycle varies `times` as much as chance would make it, where c cycles with the
    /// correlation ρ give (1 + (c − 1)ρ) / (1 − ρ). Few cycles estimate chance badly, and must have the
    /// correlation `of_two` if they are two, and a share of it if more.
    fn beats_chance(&self, Evidence { times, of_two }: Evidence) -> bool {
        let needed = (times - 1.0) / (times - 1.0 + self.cycles);
        self.correlation > needed.max(of_two * 3.0 / (self.cycles + 1.0)).max(0.05)
    }
}

/// In seconds.
pub fn find(series: &Series) -> Option<f64> {
    let series = &series.coarser(series.len().div_ceil(MAX_ROWS));
    let values = tamed(series);
    let cycles = Cycles::new(&values);
    let [day, week] = [DAY, 7.0 * DAY]
        .map(|length| cycles.likeness(length / series.step).filter(|found| found.beats_chance(FOR_CALENDAR)));
    let mut found: Vec<Likeness> = Vec::new();
    for peak in spectral_peaks(&values).into_iter().filter_map(|guess| cycles.refined(guess, series.step)) {
        let multiples = (1..=MULTIPLES).filter_map(|times| cycles.likeness(peak * f64::from(times)));
        found.extend(
            multiples.filter(|each| {
                each.beats_chance(if each.period < FEW_ROWS { FOR_SHORT } else { FOR_OTHERS })
            }),
        );
    }
    if let Some(day) = day {
        found.push(day);
    }
    if let Some(week) = week {
        found.push(week);
    }
    found.sort_by(|a, b| a.period.total_cmp(&b.period));
    let most = found.iter().map(|each| each.shared).fold(0.0, f64::max);
    let shortest = found.iter().find(|each| each.shared >= NEARLY_AS_MUCH * most)?.period;
    let chosen = found
        .iter()
        .filter(|each| (shortest..1.3 * shortest).contains(&each.period))
        .max_by(|a, b| a.shared.total_cmp(&b.shared))?;
    // Weeks and years are made of days. The extractors model what is longer as a trend.
    let is_near = |a: f64, b: f64| (a / b - 1.0).abs() < SAME_PERIOD;
    let shorter =
        |calendar: &Likeness| calendar.period < chosen.period || is_near(calendar.period, chosen.period);
    if day.as_ref().is_some_and(shorter) {
        return Some(DAY);
    }
    if week.as_ref().is_some_and(shorter) {
        return Some(7.0 * DAY);
    }
    let seventh =
        found.iter().find(|each| is_near(each.period * 7.0, chosen.period) && each.correlation > 0.3);
    // A multiple has the error of what was multiplied, many times over.
    let rough = seventh.unwrap_or(chosen).period;
    let seconds =
        cycles.refined(rough, series.step).filter(|&period| period <= cycles.rows() / 2.0).unwrap_or(rough)
            * series.step;
    format!("{seconds:.11e}").parse().ok()
}

/// Logarithms, with the far outliers pulled in, so that neither growth nor a few bursts decide.
fn tamed(series: &Series) -> Vec<f64> {
    let lift = 0.05 * series.mean() + f64::MIN_POSITIVE;
    let logs: Vec<f64> = series.rates.iter().map(|rate| (rate + lift).ln()).collect();
    let middle = median(logs.iter().copied()).unwrap_or(0.0);
    let reach = 5.0 * logs.iter().map(|log| (log - middle).abs()).sum::<f64>() / logs.len() as f64;
    logs.iter().map(|log| (log - middle).clamp(-reach, reach)).collect()
}

/// The periods, in rows, at which the spectrum has its highest peaks.
fn spectral_peaks(values: &[f64]) -> Vec<f64> {
    let rows = values.len();
    let size = (4 * values.len()).next_power_of_two();
    let transform = RealFftPlanner::new().plan_fft_forward(size);
    let mut padded = transform.make_input_vec();
    let mut spectrum = transform.make_output_vec();
    // Differences have no trend. They weigh power by the square of the frequency, and one of the two is
    // undone below: load wanders, so plain power would favour the longest periods.
    let drift = (values[rows - 1] - values[0]) / rows as f64;
    for (slot, pair) in padded.iter_mut().zip(values.windows(2)) {
        *slot = pair[1] - pair[0] - drift;
    }
    if transform.process(&mut padded, &mut spectrum).is_err() {
        return Vec::new();
    }
    let power = |bin: usize| spectrum[bin].norm_sqr() / bin as f64;
    let bins = ((1.8 * size as f64 / rows as f64) as usize).max(2)
        ..((size as f64 / SHORTEST) as usize + 2).min(size / 2);
    let mut peaks: Vec<usize> =
        bins.filter(|&bin| power(bin) > power(bin - 1) && power(bin) >= power(bin + 1)).collect();
    // Short spikes have many harmonics of like strength, and plain power finds the lowest of them.
    let mut chosen = Vec::new();
    for exponent in [0, 1] {
        let weighed = |bin: usize| power(bin) / (bin as f64).powi(exponent);
        peaks.sort_by(|&a, &b| weighed(b).total_cmp(&weighed(a)));
        chosen.extend(peaks.drain(..SPECTRAL_PEAKS.min(peaks.len())));
    }
    chosen.into_iter().map(|bin| size as f64 / bin as f64).collect()
}

/// The values that the cycles have at one phase.
#[derive(Clone, Copy, Default)]
struct PhaseTotals {
    count: f64,
    sum: f64,
    squares: f64,
}

/// Running sums of the values, from which the mean over any stretch follows at once.
struct Cycles {
    sums: Vec<f64>,
}

impl Cycles {
    fn new(values: &[f64]) -> Self {
        Self { sums: running_sums(values) }
    }

    fn rows(&self) -> f64 {
        (self.sums.len() - 1) as f64
    }

    fn mean(&self, from: f64, to: f64) -> f64 {
        let sum = |at: f64| {
            let row = (at as usize).min(self.sums.len() - 2);
            self.sums[row] + (self.sums[row + 1] - self.sums[row]) * (at - row as f64)
        };
        (sum(to) - sum(from)) / (to - from)
    }

    fn likeness(&self, period: f64) -> Option<Likeness> {
        let cycles = self.rows() / period;
        if period < SHORTEST || cycles < 1.999 || self.rows() < 12.0 {
            return None;
        }
        let phases = PHASES.min(period.round() as usize);
        let width = period / phases as f64;
        let mut totals = vec![PhaseTotals::default(); phases];
        let last_start = self.rows() - period;
        let slope =
            |from: f64, to: f64| (self.mean(to, to + period) - self.mean(from, from + period)) / (to - from);
        let reach = period.min(last_start);
        let first_slope = slope(0.0, reach);
        let last_slope = slope(last_start - reach, last_start);
        for cell in 0..(self.rows() / width + 1e-9) as usize {
            let from = cell as f64 * width;
            // The mean over one period around the cell is the trend. Near the ends it is carried on straight.
            let wanted = from + (width - period) / 2.0;
            let start = wanted.clamp(0.0, last_start);
            let trend = self.mean(start, start + period)
                + (wanted - start) * if wanted < 0.0 { first_slope } else { last_slope };
            let value = self.mean(from, from + width) - trend;
            let phase = &mut totals[cell % phases];
            phase.count += 1.0;
            phase.sum += value;
            phase.squares += value * value;
        }
        let over = |term: fn(&PhaseTotals) -> f64| totals.iter().map(term).sum::<f64>();
        let count = over(|phase| phase.count);
        // A curved trend leaves the same offset in every cycle, which is no season.
        let offset = (over(|phase| phase.sum) / count).powi(2);
        let products = over(|phase| phase.sum * phase.sum - phase.squares);
        let pairs = over(|phase| phase.count * (phase.count - 1.0));
        let shared = products / pairs - offset;
        let variance = over(|phase| phase.squares) / count - offset;
        // Under a thousandth of the load, a pattern is rounding.
        (variance > 1e-6).then_some(Likeness { period, shared, correlation: shared / variance, cycles })
    }

    /// The period near a guess: the lag at which the trace best matches itself one cycle on, then two, four
    /// and so on, each sharpening the last. A round number of seconds or of rows is preferred if it does as
    /// well.
    fn refined(&self, guess: f64, step: f64) -> Option<f64> {
        // Differences of neighbouring means are free of the trend and of most noise, and repeat as the trace
        // does.
        let width = (guess / 6.0).round().max(1.0) as usize;
        let rows = self.sums.len().checked_sub(1)?;
        let slopes: Vec<f64> = (0..=rows.checked_sub(2 * width)?)
            .map(|row| self.sums[row + 2 * width] - 2.0 * self.sums[row + width] + self.sums[row])
            .collect();
        let mismatch = |lag: f64| {
            let pairs = slopes
                .iter()
                .zip(slopes.get(lag.round() as usize..).unwrap_or(&[]))
                .step_by(width.div_ceil(4));
            let mut apart = 0.0;
            let mut size = 0.0;
            for (a, b) in pairs {
                apart += (a - b).abs();
                size = size + a.abs() + b.abs();
            }
            if size > 0.0 && lag >= 2.0 { apart / size } else { f64::INFINITY }
        };
        let mut cycles = 1.0;
        let mut lag = guess.round();
        loop {
            let mut stride = (guess / 32.0).ceil();
            while stride > 0.0 {
                let reach = (guess / 4.0 / stride).clamp(1.0, 4.0) as i32;
                let around = (-reach..=reach).map(|nudge| lag + stride * f64::from(nudge));
                let tried = around.map(|lag| (mismatch(lag), lag));
                (_, lag) = tried.min_by(|(a, _), (b, _)| a.total_cmp(b))?;
                stride = if stride > 1.0 { (stride / 4.0).ceil() } else { 0.0 };
            }
            // Over half of the trace must remain to be compared, or a few odd days would decide.
            if 2.0 * lag > 0.45 * slopes.len() as f64 {
                break;
            }
            cycles *= 2.0;
            lag *= 2.0;
        }
        // The mismatch is itself an estimate, from this many independent stretches.
        let stretches = ((slopes.len() as f64 - lag) / width as f64).max(1.0);
        let is_as_good = |period: &f64| {
            (period * cycles - lag).abs() <= (guess / 12.0).max(0.5)
                && mismatch(period * cycles) <= mismatch(lag) * (1.0 + 1.0 / stretches.sqrt())
        };
        let units = [3_600.0 / step, 60.0 / step, 10.0 / step, 1.0].into_iter().filter(|&unit| unit >= 1.0);
        Some(units.map(|unit| (lag / cycles / unit).round() * unit).find(is_as_good).unwrap_or(lag / cycles))
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::base::random::Stream;
    use crate::load::trace::{Trace, Values};

    /// The period of a load that is given the time and a uniform random number.
    fn period_of(rows: u64, step: f64, seed: u64, mut load: impl FnMut(f64, f64) -> f64) -> Option<f64> {
        let random = Stream::new(seed, "period");
        let values = (0..rows).map(|row| load(row as f64 * step, random.at(row).uniform())).collect();
        find(&Series::of(&Trace::new(0.0, step, values, Values::Count)))
    }

    #[test]
    fn a_wave_is_found_under_noise_and_growth() {
        for (rows, step, period) in [
            (600, 1.0, 100.0),
            (96, 3_600.0, DAY),
            (5_000, 60.0, 21_600.0),
            (400, 1.0, 37.0),
            (70, DAY, 7.0 * DAY),
        ] {
            let load = |time: f64, noise: f64| {
                (2.0 + (TAU * time / period).sin() + 0.6 * noise) * (1.0 + time / step / rows as f64)
            };
            assert_eq!(period_of(rows, step, 1, load), Some(period));
        }
    }

    #[test]
    fn short_spikes_give_their_distance_and_not_a_harmonic() {
        let load = |time: f64, noise: f64| 10.0 + noise + if time % 300.0 < 10.0 { 90.0 } else { 0.0 };
        assert_eq!(period_of(3_000, 1.0, 1, load), Some(300.0));
    }

    #[test]
    fn quiet_weekends_leave_the_day_as_the_period() {
        let weekday = |time: f64| if time / DAY % 7.0 < 5.0 { 1.0 } else { 0.2 };
        let load = |time: f64, noise: f64| weekday(time) * (3.0 + (TAU * time / DAY).sin() + noise);
        assert_eq!(period_of(24 * 35, 3_600.0, 1, load), Some(DAY));
    }

    #[test]
    fn noise_walks_and_ramps_have_no_period() {
        let mut mistaken_walks = 0;
        for seed in 0..40 {
            assert_eq!(period_of(500, 60.0, seed, |_, noise| 50.0 + 20.0 * noise), None, "noise {seed}");
            let mut level = 1_000.0;
            let walk = |_, noise: f64| {
                level += 20.0 * (noise - 0.5);
                level
            };
            mistaken_walks += usize::from(period_of(500, 60.0, seed, walk).is_some());
        }
        // Now and then a walk does rise and fall twice in the same way.
        assert!(mistaken_walks <= 2, "{mistaken_walks}");
        assert_eq!(period_of(500, 3_600.0, 1, |time, _| time), None);
    }
}
