//! How much a run will write. Its folder grows with every second, whatever the load.

use std::path::Path;

use super::Plan;
use crate::base::error::{Error, Result};
use crate::base::units::{readable, readable_duration};
use crate::experiment::Mode;

/// The rows of `intervals.csv` and `profile.csv` for a second without requests, and what requests add to them.
const IDLE_SECOND_BYTES: f64 = 75.0;
const BUSY_SECOND_BYTES: f64 = 45.0;
/// The same for the line of `histograms.jsonl` that a live run writes for each second.
const IDLE_LIVE_SECOND_BYTES: f64 = 300.0;
const BUSY_LIVE_SECOND_BYTES: f64 = 700.0;
/// A smaller folder surprises nobody.
const WORTH_A_NOTE_BYTES: f64 = 200e6;

/// About the size of the run's folder, in bytes.
pub fn estimate(plan: &Plan) -> f64 {
    let duration = plan.load.profile.duration();
    // A calibrated rate is not known yet, but it is meant to keep units busy.
    let is_calibrated = plan.experiment.calibration.is_some();
    let busy_seconds = if is_calibrated { duration } else { plan.load.survey.requests.min(duration) };
    let rows = duration * IDLE_SECOND_BYTES + busy_seconds * BUSY_SECOND_BYTES;
    let histograms = duration * IDLE_LIVE_SECOND_BYTES + busy_seconds * BUSY_LIVE_SECOND_BYTES;
    if plan.mode == Mode::Live { rows + histograms } else { rows }
}

pub fn readable_size(bytes: f64) -> String {
    let (unit, size) = match bytes {
        1e9.. => ("GB", 1e9),
        1e6.. => ("MB", 1e6),
        _ => ("kB", 1e3),
    };
    let in_two_digits = format!("{:.1e}", bytes / size).parse().unwrap_or(0.0);
    format!("{} {unit}", readable(in_two_digits))
}

/// Nothing if that cannot be told. The folder need not exist yet.
fn free_bytes(folder: &Path) -> Option<f64> {
    let whole = crate::base::input::absolute(folder);
    let disk = whole.ancestors().find_map(|above| rustix::fs::statvfs(above).ok())?;
    // Some file systems give no figures at all.
    (disk.f_blocks > 0).then_some(disk.f_bavail as f64 * disk.f_frsize as f64)
}

/// Refuses a long run for which `folder` has no room, and returns a note for one that fits.
pub fn check(plan: &Plan, folder: &Path) -> Result<Option<String>> {
    let bytes = estimate(plan);
    if bytes < WORTH_A_NOTE_BYTES {
        return Ok(None);
    }
    let length = readable_duration(plan.load.profile.duration());
    let outlook = format!(
        "this run will write about {}, since it has rows for each second of its {length}",
        readable_size(bytes)
    );
    let remedy = "shorten it with `load.to` or `load.duration`";
    match free_bytes(folder).filter(|&free| free < bytes) {
        Some(free) => {
            Err(Error::environment(format!("{outlook}, and only {} are free", readable_size(free)))
                .help(format!("{remedy}, or choose an --out on a larger disk")))
        }
        None => Ok(Some(format!("{outlook}; if that is too much, {remedy}"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_have_two_digits() {
        assert_eq!([950.0, 442.4e6, 11.66e9].map(readable_size), ["0.95 kB", "440 MB", "12 GB"]);
    }
}
