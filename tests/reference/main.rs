//! Agreement with values computed by other tools. Every case that is found is run.
//!
//! The cases that are ours to hand out are in `tests/data`. The ignored tests need outside data, in the folder that
//! `LOADTIDE_REFERENCE` names; `tests/data/README.md` says where that comes from.

mod autoscalers;
mod burstiness;
mod detectors;
mod dlim;
mod elasticity;
mod extraction;
mod filters;
mod forecasters;
mod likeness;
mod signal_cases;
#[path = "../support/mod.rs"]
mod support;
mod traces;

use std::path::{Path, PathBuf};

fn own(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(relative)
}

/// A path in the outside data.
fn data(relative: &str) -> PathBuf {
    let root =
        std::env::var_os("LOADTIDE_REFERENCE").expect("LOADTIDE_REFERENCE must name the reference data");
    Path::new(&root).join(relative)
}

/// The files at any depth below a folder whose names end in `suffix`. There must be some.
fn files(root: &Path, suffix: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    let mut folders = vec![root.to_owned()];
    while let Some(folder) = folders.pop() {
        for entry in
            std::fs::read_dir(&folder).unwrap_or_else(|cause| panic!("{}: {cause}", folder.display()))
        {
            let path = entry.unwrap().path();
            if path.is_dir() {
                folders.push(path);
            } else if path.to_string_lossy().ends_with(suffix) {
                found.push(path);
            }
        }
    }
    assert!(!found.is_empty(), "no *{suffix} below {}", root.display());
    found.sort();
    found
}

fn json(path: &Path) -> serde_json::Value {
    serde_json::from_str(
        &std::fs::read_to_string(path).unwrap_or_else(|cause| panic!("{}: {cause}", path.display())),
    )
    .unwrap()
}

/// The first two columns of a CSV file with a header.
fn pairs(path: &Path) -> Vec<(f64, f64)> {
    let text = std::fs::read_to_string(path).unwrap_or_else(|cause| panic!("{}: {cause}", path.display()));
    let pair = |line: &str| {
        let mut cells = line.split(',').map(|cell| cell.trim().parse().unwrap());
        (cells.next().unwrap(), cells.next().unwrap())
    };
    text.lines().skip(1).map(pair).collect()
}

/// Asserts |got - want| ≤ tolerance · max(1, |want|).
#[track_caller]
fn assert_close(got: f64, want: f64, tolerance: f64, what: impl std::fmt::Display) {
    let same = got == want || (got.is_nan() && want.is_nan());
    assert!(same || (got - want).abs() <= tolerance * want.abs().max(1.0), "{what}: got {got}, want {want}");
}
