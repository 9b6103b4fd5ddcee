//! Models, arrivals and metrics: on the real binary, and as seeded properties.

mod arrivals;
mod commands;
mod conformance;
mod metrics;
mod refusals;
mod round_trip;
#[path = "../support/mod.rs"]
mod support;

use std::path::{Path, PathBuf};

/// The files of a folder of `tests/data` whose names end in `suffix`. There must be some.
fn cases(folder: &str, suffix: &str) -> Vec<PathBuf> {
    let mut files = support::files_below(&Path::new(support::ROOT).join("tests/data").join(folder));
    files.retain(|path| path.to_string_lossy().ends_with(suffix));
    assert!(!files.is_empty());
    files
}

#[track_caller]
fn assert_close(got: f64, want: f64, tolerance: f64) {
    assert!((got - want).abs() <= tolerance * want.abs().max(1.0), "got {got}, want {want}");
}
