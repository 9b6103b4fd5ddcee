//! The last value, carried forward.

use super::{Member, Method, Outlook, Past, Prediction, Setting};
use crate::base::error::Result;
use crate::base::numeric::student_reach;

pub const MEMBER: Member =
    Member { name: "naive", about: "the last value", build: |_, setting| Ok(Box::new(Naive { setting })) };

struct Naive {
    setting: Setting,
}

impl Method for Naive {
    fn window(&self) -> usize {
        1000
    }

    fn least_rows(&self) -> usize {
        2
    }

    fn predict(&mut self, past: Past, horizon: usize) -> Result<Outlook> {
        Ok(Outlook {
            predictions: repeated(past.values, 1.0, horizon, self.setting.level),
            model: "the last value".into(),
        })
    }
}

/// The last `lag` values again and again, with the intervals of a random walk at that lag: σ √repeats.
pub fn repeated(values: &[f64], lag: f64, horizon: usize, level: f64) -> Vec<Prediction> {
    // With one period alone, the change from row to row is the only sign of the error.
    let apart = if values.len() > lag.round() as usize { lag.round() as usize } else { 1 };
    let changes = values.iter().zip(&values[apart..]).map(|(before, after)| (after - before).powi(2));
    let count = changes.len() as f64;
    let spread = student_reach(level, count) * (changes.sum::<f64>() / count).sqrt();
    let predict = |lead: usize| {
        let repeats = ((lead as f64 - 0.499) / lag).ceil();
        let back = ((repeats * lag).round() as usize).saturating_sub(lead);
        Prediction::around(values[(values.len() - 1).saturating_sub(back)], spread * repeats.sqrt())
    };
    (1..=horizon).map(predict).collect()
}
