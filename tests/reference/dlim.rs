//! Models against LIMBO's evaluator.

use std::path::Path;

use loadtide::Result;
use loadtide::internals::load::model::{Model, Noise};
use loadtide::internals::load::profile::Profile;

use crate::{assert_close, data, files, own, pairs};

fn open(path: &Path) -> Result<Model> {
    Ok(Profile::open(path, &Default::default(), &mut Vec::new())?.model().unwrap().clone())
}

/// Also after the model is written and read back.
fn assert_matches(path: &Path, expected: &Path) {
    let model = open(path).unwrap_or_else(|error| panic!("{error}"));
    let folder = tempfile::tempdir().unwrap();
    let copy = folder.path().join("copy.dlim");
    model.save(&copy).unwrap();
    for model in [model, open(&copy).unwrap()] {
        for (time, rate) in pairs(expected) {
            assert_close(
                model.rate(time, Noise::Off),
                rate,
                1e-9,
                format_args!("{} at {time}", path.display()),
            );
        }
    }
}

#[test]
#[ignore = "needs the reference data"]
fn dlim_models_give_limbos_values() {
    for expected in files(&data("dlim"), ".expected.csv") {
        assert_matches(&expected.with_extension("").with_extension("dlim"), &expected);
    }
}

#[test]
fn high_level_models_give_the_wizards_values() {
    for path in files(&own("dlim-high-level"), ".toml") {
        if path.to_string_lossy().contains("quirk-fractional") {
            assert!(open(&path).unwrap_err().to_string().contains("whole number"));
        } else {
            assert_matches(&path, &path.with_extension("expected.csv"));
        }
    }
}

#[test]
#[ignore = "needs the reference data"]
fn unusual_dlim_files_are_loaded_or_refused_by_line() {
    for path in files(&data("dlim/public/unusual"), ".dlim") {
        if path.ends_with("elemclock-literal.dlim") {
            assert_matches(&path, &data("dlim/public/limbo-sin.expected.csv"));
        } else {
            let error = open(&path).unwrap_err().to_string();
            assert!(error.contains(".dlim:") && error.contains("help:"), "{error}");
        }
    }
}

#[test]
fn integrals_of_our_models_agree_with_dense_sampling() {
    assert_integrals(&own("dlim-conformance"));
    assert_integrals(&own("dlim-high-level"));
}

#[test]
#[ignore = "needs the reference data"]
fn integrals_of_public_models_agree_with_dense_sampling() {
    assert_integrals(&data("dlim"));
}

fn assert_integrals(folder: &Path) {
    for expected in files(folder, ".expected.csv") {
        let profile = Profile::of_model(open(&expected.with_extension("").with_extension("dlim")).unwrap());
        let step = profile.duration() / 200_003.0;
        let sampled: f64 = profile.samples(step).map(|(_, rate)| rate.max(0.0) * step).sum();
        assert_close(profile.survey().unwrap().requests, sampled, 1e-3, expected.display());
    }
}
