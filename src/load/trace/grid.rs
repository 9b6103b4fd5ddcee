//! The even spacing that rising times keep to, and times that lie far off it.

use super::MAX_INTERVALS;
use super::clock::{DAY, SECOND, to_seconds};
use crate::base::error::Error;
use crate::base::units::{grouped, readable_duration};

/// How far from a whole number of steps two rows may lie apart, in steps.
const JITTER: f64 = 0.2;

/// The step, in nanoseconds, of the grid that distinct rising times lie on or near. It may have empty places.
pub fn step(times: &[i64]) -> Option<f64> {
    let distances = sorted_distances(times);
    // Where rows are often missing, the step is below the median distance.
    let guesses = [2, 4].map(|part| distances[(distances.len() - 1) / part] as f64);
    guesses.into_iter().find_map(|guess| {
        // A single distance has its jitter, which a long gap would multiply.
        let near: Vec<f64> =
            distances.iter().map(|&d| d as f64).filter(|d| (d / guess - 1.0).abs() <= 2.0 * JITTER).collect();
        let guess = near.iter().sum::<f64>() / near.len() as f64;
        let mut places = 0.0;
        for &distance in &distances {
            let steps = distance as f64 / guess;
            if steps < 0.5 || (steps - steps.round()).abs() > JITTER {
                return None;
            }
            places += steps.round();
        }
        let measured = (times[times.len() - 1] - times[0]) as f64 / places;
        let holds = |step: &f64| {
            let place = |time: i64| (time - times[0]) as f64 / step;
            times.iter().all(|&time| (place(time) - place(time).round()).abs() <= 2.0 * JITTER)
                && place(times[times.len() - 1]).round() == places
        };
        let is_exact = distances.iter().all(|&distance| distance as f64 % measured == 0.0);
        // Months are whole days apart and differ in length, which is no jitter of a clock.
        let is_exact = is_exact || distances.iter().all(|distance| distance % DAY == 0);
        // Rows stamped 59.98 s and 60.03 s apart were meant to be a minute apart.
        let round =
            [60 * SECOND, SECOND, SECOND / 1000].map(|unit| (measured / unit as f64).round() * unit as f64);
        let meant =
            round.into_iter().filter(|step| !is_exact && (step / measured - 1.0).abs() * places <= JITTER);
        meant.chain([measured]).find(holds)
    })
}

/// The lower median of the distances between rising times.
pub fn usual_distance(times: &[i64]) -> f64 {
    let distances = sorted_distances(times);
    distances[(distances.len() - 1) / 2] as f64
}

/// A step that misses none of these rising times: one that divides every distance if that makes few rows, and
/// otherwise the shortest distance.
pub fn step_through(times: &[i64]) -> f64 {
    const FEW_ROWS: i64 = 10_000;
    fn divisor(a: i64, b: i64) -> i64 {
        if b == 0 { a } else { divisor(b, a % b) }
    }
    let distances = sorted_distances(times);
    let common = distances.iter().copied().fold(0, divisor);
    (if distances.iter().sum::<i64>() / common <= FEW_ROWS { common } else { distances[0] }) as f64
}

fn sorted_distances(times: &[i64]) -> Vec<i64> {
    let mut distances: Vec<i64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    distances.sort_unstable();
    distances
}

/// Refuses rising times that need too many intervals, or of which a few lie very far from all the others.
/// The error comes with the index of the time to blame. `lenient` lets far times pass within the limit.
pub fn check_span(times: &[i64], step: f64, lenient: bool) -> Result<(), (usize, Error)> {
    let Some(after) = (1..times.len()).max_by_key(|&index| times[index] - times[index - 1]) else {
        return Ok(());
    };
    let span = times[times.len() - 1] - times[0];
    let gap = times[after] - times[after - 1];
    let trimmed = times.len() / 20;
    let bulk = if trimmed == 0 { span - gap } else { times[times.len() - 1 - trimmed] - times[trimmed] };
    let intervals = span as f64 / step + 1.0;
    let is_far = times.len() > 2 && gap / 100 > bulk && (gap > 30 * DAY || gap as f64 / step > 1e6);
    let too_many = intervals > MAX_INTERVALS as f64;
    let implied = format!("{} intervals of {}", grouped(intervals as u64), readable_duration(step / 1e9));
    if (is_far && !lenient) || (too_many && gap > span / 2) {
        let stray = if after * 2 < times.len() { after - 1 } else { after };
        let distance = readable_duration(to_seconds(gap));
        let error = Error::input(format!(
            "this row's time lies {distance} from the others, which would make {implied}"
        ));
        let remedy = if too_many { "" } else { "; if it is right, say with --gaps what lies between" };
        return Err((stray, error.help(format!("correct or remove the row{remedy}"))));
    }
    if too_many {
        let error = Error::input(format!(
            "the trace has {implied}, above the limit of {}",
            grouped(MAX_INTERVALS as u64)
        ));
        return Err((
            times.len() - 1,
            error.help("cut the file, or make a coarser one with `trace convert --step`"),
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn step_of(seconds: &[f64]) -> Option<f64> {
        step(&seconds.iter().map(|time| (time * 1e9).round() as i64).collect::<Vec<_>>())
            .map(|step| step / 1e9)
    }

    #[test]
    fn the_step_survives_gaps_and_jitter() {
        assert_eq!(step_of(&[0.0, 60.0, 240.0, 300.0]), Some(60.0));
        assert_eq!(step_of(&[0.2, 59.9, 120.4, 180.0, 3600.1]), Some(60.0));
        assert_eq!(step_of(&[0.0, 61.0, 122.0]), Some(61.0));
        assert_eq!(step_of(&[0.0, 100.0, 130.0]), None);
    }
}
