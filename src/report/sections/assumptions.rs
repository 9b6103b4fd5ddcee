//! The table of what a modelled result rests on.

use super::Section;
use crate::record::{Assumption, Provenance};

pub(super) fn assumptions(all: &[Assumption]) -> Section {
    let rows = all.iter().map(|assumption| {
        let note = assumption.note.clone().unwrap_or_default();
        // It would be taken for the manifest's request in cores.
        let unit = if assumption.key.ends_with(".cpu_request") { " of `cores`" } else { "" };
        vec![assumption.key.clone(), assumption.shown_value() + unit, assumption.source.name().into(), note]
    });
    let count = |source| all.iter().filter(|assumption| assumption.source == source).count();
    let remark = match count(Provenance::Guess) {
        0 => None,
        1 => Some("One of these is a guess, and the figures are only as good as it is. The report says how to measure it.".into()),
        guesses => Some(format!(
            "{guesses} of these are guesses, and the figures are only as good as they are. The report says how to measure each."
        )),
    };
    Section {
        is_explained: true,
        // Whoever has written every value into the scenario knows them.
        is_detail: remark.is_none() && count(Provenance::Manifest) + count(Provenance::Measured) == 0,
        ..Section::new("Assumptions", ["assumed", "value", "source", "why, and how to measure it"])
            .with(rows)
            .remarking(remark)
    }
}
