//! Says when a policy's turn has come: at the first tick, and then once a period.

/// Sums of periods are not exact.
const ROUNDING_S: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub struct Cadence {
    period: f64,
    next: Option<f64>,
}

impl Cadence {
    pub fn every(period: f64) -> Self {
        Self { period, next: None }
    }

    pub fn period(&self) -> f64 {
        self.period
    }

    pub fn is_due(&mut self, now: f64) -> bool {
        let is_due = self.next.is_none_or(|next| now >= next - ROUNDING_S);
        if is_due {
            self.next = Some(self.next.unwrap_or(now) + self.period);
        }
        is_due
    }
}
