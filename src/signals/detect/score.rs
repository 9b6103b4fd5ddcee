//! Alarms against labelled spikes (Mehta et al. 2015, section IV).

use std::ops::Range;

use serde::Serialize;

use crate::base::numeric::highest_at;

/// A labelled stretch of rows, both ends included: a spike from its start to its peak, or an anomaly window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label {
    pub start: usize,
    pub peak: usize,
    pub end: usize,
}

impl Label {
    pub fn spike(start: usize, peak: usize) -> Self {
        Self { start, peak, end: peak }
    }

    /// A window's peak is its highest row.
    pub fn window(start: usize, end: usize, values: &[f64]) -> Self {
        let peak = start + highest_at(&values[start..=end]);
        Self { start, peak, end }
    }
}

/// What an alarm turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The first alarm within the label with this index.
    Hit(usize),
    /// A further alarm within a label.
    Repeat,
    Outside,
}

/// A trace with its labels, which are sorted by their start.
#[derive(Clone, Copy)]
pub struct Labelled<'a> {
    pub values: &'a [f64],
    pub step: f64,
    pub labels: &'a [Label],
}

/// Counts and sums that add up over the parts of a trace.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    spikes: usize,
    hits: usize,
    repeats: usize,
    outside: usize,
    seconds_before_peak: f64,
    relative_change: f64,
}

/// The figures of a [`Tally`]. Shares are in percent, and a figure without data is `None`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Score {
    pub spikes: usize,
    pub hits: usize,
    /// Every alarm that is not a hit.
    pub misses: usize,
    /// The misses that lie in no label.
    pub outside: usize,
    pub recall: Option<f64>,
    pub precision: Option<f64>,
    pub f_score: Option<f64>,
    /// The mean time from a hit to its peak.
    pub time_before_peak_s: Option<f64>,
    /// The mean of (load at the peak − load at the hit) / load at the peak.
    pub relative_change: Option<f64>,
}

impl Labelled<'_> {
    /// The outcome of each alarm, which are in order. One alarm hits one label at most.
    pub fn outcomes(&self, alarms: &[usize]) -> Vec<Outcome> {
        let mut unhit = 0;
        let mut reach = None;
        let mut started = self.labels.iter().peekable();
        let judge = |&row: &usize| {
            while let Some(label) = started.next_if(|label| label.start <= row) {
                reach = reach.max(Some(label.end));
            }
            unhit += self.labels[unhit..].iter().take_while(|label| label.end < row).count();
            if self.labels.get(unhit).is_some_and(|label| label.start <= row) {
                unhit += 1;
                Outcome::Hit(unhit - 1)
            } else if reach >= Some(row) {
                Outcome::Repeat
            } else {
                Outcome::Outside
            }
        };
        alarms.iter().map(judge).collect()
    }

    pub fn score(&self, alarms: &[usize]) -> Score {
        self.tally(alarms, &self.outcomes(alarms), 0..self.values.len()).score()
    }

    /// The labels that start in `part` with their hits, and the misses that fall into it.
    pub fn tally(&self, alarms: &[usize], outcomes: &[Outcome], part: Range<usize>) -> Tally {
        let spikes = self.labels.iter().filter(|label| part.contains(&label.start)).count();
        let mut tally = Tally { spikes, ..Tally::default() };
        for (&row, &outcome) in alarms.iter().zip(outcomes) {
            match outcome {
                Outcome::Hit(index) if part.contains(&self.labels[index].start) => {
                    let peak = self.labels[index].peak;
                    tally.hits += 1;
                    tally.seconds_before_peak += (peak as f64 - row as f64) * self.step;
                    if self.values[peak] > 0.0 {
                        tally.relative_change += 1.0 - self.values[row] / self.values[peak];
                    }
                }
                Outcome::Repeat if part.contains(&row) => tally.repeats += 1,
                Outcome::Outside if part.contains(&row) => tally.outside += 1,
                _ => {}
            }
        }
        tally
    }
}

impl Tally {
    pub fn score(&self) -> Score {
        let Self { spikes, hits, outside, .. } = *self;
        let misses = self.repeats + outside;
        let per = |sum: f64, count: usize| (count > 0).then(|| sum / count as f64);
        Score {
            spikes,
            hits,
            misses,
            outside,
            recall: per(100.0 * hits as f64, spikes),
            precision: per(100.0 * hits as f64, hits + misses),
            f_score: per(200.0 * hits as f64, spikes + hits + misses),
            time_before_peak_s: per(self.seconds_before_peak, hits),
            relative_change: per(100.0 * self.relative_change, hits),
        }
    }
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |a, b| Self {
            spikes: a.spikes + b.spikes,
            hits: a.hits + b.hits,
            repeats: a.repeats + b.repeats,
            outside: a.outside + b.outside,
            seconds_before_peak: a.seconds_before_peak + b.seconds_before_peak,
            relative_change: a.relative_change + b.relative_change,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Outcome::{Hit, Outside, Repeat};
    use super::*;

    const VALUES: [f64; 10] = [1.0, 2.0, 4.0, 8.0, 1.0, 1.0, 5.0, 10.0, 1.0, 3.0];

    #[test]
    fn the_first_alarm_from_start_to_peak_is_the_hit() {
        let labels = [Label::spike(1, 3), Label::spike(6, 7), Label::spike(9, 9)];
        let trace = Labelled { values: &VALUES, step: 60.0, labels: &labels };
        let alarms = [0, 1, 3, 4, 7];
        assert_eq!(trace.outcomes(&alarms), [Outside, Hit(0), Repeat, Outside, Hit(1)]);
        let score = trace.score(&alarms);
        assert_eq!((score.hits, score.misses, score.outside), (2, 3, 2));
        assert_eq!(
            (score.recall, score.precision, score.f_score),
            (Some(200.0 / 3.0), Some(40.0), Some(50.0))
        );
        assert_eq!((score.time_before_peak_s, score.relative_change), (Some(60.0), Some(37.5)));
    }

    #[test]
    fn overlapping_labels_each_need_an_alarm() {
        let labels = [Label::spike(1, 7), Label::spike(2, 3)];
        let trace = Labelled { values: &VALUES, step: 1.0, labels: &labels };
        assert_eq!(trace.outcomes(&[2, 3, 6, 8]), [Hit(0), Hit(1), Repeat, Outside]);
    }

    #[test]
    fn figures_without_data_are_none() {
        let labels = [Label::window(4, 9, &VALUES)];
        assert_eq!(labels[0].peak, 7);
        let score = Labelled { values: &VALUES, step: 1.0, labels: &labels }.score(&[]);
        assert_eq!((score.recall, score.precision, score.time_before_peak_s), (Some(0.0), None, None));
    }
}
