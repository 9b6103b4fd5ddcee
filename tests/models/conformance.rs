//! The values that LIMBO computes, also after a model is written and read back.

use std::path::Path;

use crate::support::{ROOT, Sandbox, pairs};
use crate::{assert_close, cases};

fn assert_conforms(model: &Path) {
    let (sandbox, expected) = (Sandbox::new(), model.with_extension("expected.csv"));
    sandbox.run(&format!("model convert {model:?} --out copy.dlim")).exits(0);
    for path in [model, &sandbox.path("copy.dlim")] {
        let (got, want) = (
            sandbox.run(&format!("model sample {path:?} --at {expected:?} --no-noise")).rows(),
            pairs(&std::fs::read_to_string(&expected).unwrap()),
        );
        assert_eq!(got.len(), want.len());
        for (got, want) in got.into_iter().zip(want) {
            assert_close(got.1, want.1, 1e-9);
        }
    }
}

#[test]
fn every_function_combinator_clock_and_limit_gives_limbos_values() {
    for model in cases("dlim-conformance", ".dlim").iter() {
        assert_conforms(model);
    }
}

#[test]
fn high_level_models_give_the_values_of_limbos_wizard() {
    let sound = cases("dlim-high-level", ".toml")
        .into_iter()
        .filter(|path| !path.to_string_lossy().contains("quirk"));
    for model in sound {
        assert_conforms(&model);
    }
}

#[test]
fn quirks_are_warned_of() {
    for (model, quirk) in [
        ("28-negative-duration", "Q19"),
        ("29-quirk-deep-nesting", "Q1)"),
        ("30-quirk-sequence-in-absolute", "Q2"),
    ] {
        Sandbox::new()
            .run(&format!("model convert {ROOT}/tests/data/dlim-conformance/{model}.dlim --out -"))
            .exits(0)
            .noting(quirk);
    }
}
