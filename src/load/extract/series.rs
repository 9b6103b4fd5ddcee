//! A trace as rates on a model's time axis.

use jiff::ZonedDateTime;

use crate::base::units::readable_duration;
use crate::load::accuracy::is_counted;
use crate::load::trace::Trace;

#[derive(Clone, Debug)]
pub struct Series {
    pub rates: Vec<f64>,
    pub step: f64,
    /// The moment that the first rate stands for, from 0 to one step.
    pub first: f64,
    /// How long a model of the trace lasts.
    pub duration: f64,
    /// The rates come from whole numbers of requests, and so have the noise of counting.
    pub counted: bool,
    /// The date of time 0.
    pub date: Option<ZonedDateTime>,
}

impl Series {
    pub fn of(trace: &Trace) -> Self {
        let rows = trace.values.len();
        let first = trace.model_time(0);
        Self {
            rates: (0..rows).map(|row| trace.rate(row)).collect(),
            step: trace.step,
            first,
            duration: rows as f64 * trace.step + (first - trace.step / 2.0).max(0.0),
            counted: is_counted(trace),
            date: trace.date.clone(),
        }
    }

    pub fn len(&self) -> usize {
        self.rates.len()
    }

    pub fn time(&self, row: usize) -> f64 {
        self.first + row as f64 * self.step
    }

    pub fn mean(&self) -> f64 {
        self.rates.iter().sum::<f64>() / self.len() as f64
    }

    /// The means of blocks of `rows` rows. The last block takes what is left over if that is under half a
    /// block.
    pub fn coarser(&self, rows: usize) -> Self {
        let blocks = ((self.len() as f64 / rows as f64 - 0.5).ceil() as usize).max(1);
        let mean = |block: usize| {
            let rates =
                &self.rates[block * rows..if block + 1 == blocks { self.len() } else { (block + 1) * rows }];
            rates.iter().sum::<f64>() / rates.len() as f64
        };
        let first = self.first + (rows - 1) as f64 / 2.0 * self.step;
        Self {
            rates: (0..blocks).map(mean).collect(),
            step: self.step * rows as f64,
            first,
            date: self.date.clone(),
            ..*self
        }
    }

    /// As [`Self::coarser`] with `rows` or a few more, so that they divide the period, and with a note why.
    pub fn thinned(self, rows: usize, period: Option<f64>, reason: &str, notes: &mut Vec<String>) -> Self {
        if rows <= 1 {
            return self;
        }
        let period_rows = (period.unwrap_or(3_600.0) / self.step).round() as usize;
        let coarse =
            self.coarser((rows..2 * rows).find(|&rows| period_rows.is_multiple_of(rows)).unwrap_or(rows));
        notes.push(format!(
            "{reason}, so the model is made from its means over {}",
            readable_duration(coarse.step)
        ));
        coarse
    }
}
