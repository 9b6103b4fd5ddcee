//! The moment at which a load starts, on the wall clock that machines share and on this one's monotonic clock.

use std::time::{Duration, Instant};

use crate::base::error::{Error, Result};
use crate::base::units::DAY;

/// A start further off than this is more likely a mistake, such as milliseconds given for seconds.
const FURTHEST_START_S: f64 = DAY;

/// The wall clock is not read again once this is fixed.
#[derive(Clone, Copy, Debug)]
pub struct StartTime {
    pub instant: Instant,
    /// Seconds since the Unix epoch.
    pub epoch_s: f64,
}

pub fn epoch_seconds() -> f64 {
    jiff::Timestamp::now().as_nanosecond() as f64 / 1e9
}

impl StartTime {
    pub fn at_instant(instant: Instant) -> Self {
        let ahead = instant.saturating_duration_since(Instant::now());
        Self { instant, epoch_s: epoch_seconds() + ahead.as_secs_f64() }
    }

    pub fn at_epoch(epoch_s: f64) -> Result<Self> {
        let now = Instant::now();
        let wall = epoch_seconds();
        let distance = Some((epoch_s - wall).abs()).filter(|&distance| distance <= FURTHEST_START_S);
        let instant = distance.map(Duration::from_secs_f64).and_then(|distance| {
            if epoch_s > wall { now.checked_add(distance) } else { now.checked_sub(distance) }
        });
        instant.map(|instant| Self { instant, epoch_s }).ok_or_else(|| {
            Error::input(format!("the start at {epoch_s} is far from now, which is {wall:.0}"))
                .help("give seconds since the Unix epoch, within a day")
        })
    }
}
