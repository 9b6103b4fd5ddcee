//! Knative's averages over one-second buckets.

#[derive(Clone, Debug)]
pub struct Window {
    /// By second, modulo the length.
    buckets: Vec<f64>,
    /// The first and last seconds written.
    written: Option<(u64, u64)>,
}

impl Window {
    pub fn new(seconds: usize) -> Self {
        Self { buckets: vec![0.0; seconds], written: None }
    }

    fn length(&self) -> u64 {
        self.buckets.len() as u64
    }

    /// A second that has left the window is ignored.
    pub fn add(&mut self, second: u64, value: f64) {
        let length = self.length();
        if self.written.is_some_and(|(_, last)| second + length <= last) {
            return;
        }
        let (first, last) = self.written.filter(|(_, last)| second < last + length).unwrap_or_else(|| {
            self.buckets.fill(0.0);
            (second, second)
        });
        for skipped in last + 1..=second {
            self.buckets[(skipped % length) as usize] = 0.0;
        }
        self.buckets[(second % length) as usize] += value;
        self.written = Some((first.min(second), last.max(second)));
    }

    /// Each written second of the window that ends at `now`, as its age and its value.
    fn recent(&self, now: u64) -> impl Iterator<Item = (u64, f64)> {
        let (first, last) = self.written.unwrap_or((1, 0));
        let seconds = first.max((now.max(last) + 1).saturating_sub(self.length()))..=last;
        seconds
            .map(move |second| (now.saturating_sub(second), self.buckets[(second % self.length()) as usize]))
    }

    /// A young window is not diluted, and a gap inside it counts as 0.
    pub fn average(&self, now: u64) -> f64 {
        let (sum, count) =
            self.recent(now).fold((0.0, 0.0), |(sum, count), (_, value)| (sum + value, count + 1.0));
        if count > 0.0 { (sum / count * 1e6).round() / 1e6 } else { 0.0 }
    }

    /// Σ a · (1 − a)^age · bucket, which is not normalised.
    pub fn weighted_average(&self, now: u64) -> f64 {
        let a = (1.0 - 0.0001f64.powf(1.0 / self.length() as f64)).max(0.2);
        self.recent(now).map(|(age, value)| a * (1.0 - a).powi(age as i32) * value).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_fall_with_age() {
        let mut window = Window::new(60);
        window.add(0, 10.0);
        window.add(1, 20.0);
        assert!((window.weighted_average(1) - (0.2 * 20.0 + 0.16 * 10.0)).abs() < 1e-12);
    }
}
