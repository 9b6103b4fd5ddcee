//! The distribution of a service time, as a table.

use crate::base::random::Stream;
use crate::experiment::ServiceModel;
use crate::sim::work::Work;

const SAMPLES: usize = 1 << 15;
/// The requests of a second are booked in bands, each with its mean time. These are the bands' upper ends. Each percentile
/// that a result shows lies in the middle of one.
const BANDS: [f64; 14] =
    [0.15, 0.4, 0.6, 0.7, 0.8, 0.88, 0.92, 0.94, 0.96, 0.985, 0.995, 0.9985, 0.9995, 1.0];

/// In seconds.
pub struct ServiceTimes {
    sorted: Vec<f64>,
    /// The share of the requests up to each band's end, and the band's mean time.
    pub bands: [(f64, f64); BANDS.len()],
}

impl ServiceTimes {
    pub fn of(model: &ServiceModel) -> Self {
        let work = Work::of(model);
        let mut random = Stream::new(0, "table of service times").at(0);
        let mut sorted: Vec<f64> = (0..SAMPLES).map(|_| work.draw(&mut random) / 1e9).collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let mut start = 0;
        let bands = BANDS.map(|share| {
            let end = (share * SAMPLES as f64) as usize;
            let mean = sorted[start..end].iter().sum::<f64>() / (end - start) as f64;
            start = end;
            (share, mean)
        });
        Self { sorted, bands }
    }

    /// The share that takes at most this long.
    pub fn share_within(&self, seconds: f64) -> f64 {
        if seconds >= self.sorted[SAMPLES - 1] {
            return 1.0;
        }
        self.sorted.partition_point(|&time| time <= seconds) as f64 / SAMPLES as f64
    }
}
