//! The table of a stress search.

use super::{Document, Section, Tone, figure};
use crate::base::units::{readable, readable_duration};
use crate::study::stress::{Edge, Stress};

/// Whether a shape differs from another only by a slower rise, or only by coming more rarely.
fn is_milder(shape: &Edge, other: &Edge) -> bool {
    let [every, other_every] = [shape, other].map(|edge| edge.every_s.unwrap_or(f64::INFINITY));
    (every == other_every && shape.rise_s > other.rise_s)
        || (shape.rise_s == other.rise_s && every > other_every)
}

pub fn of_stress(stress: &Stress) -> Document {
    let rows = stress.frontier.iter().map(|edge| {
        let breaks = edge.breaks.map_or("nothing tried".into(), |height| edge.describe(height));
        vec![edge.describe(edge.holds), breaks, figure(edge.violations_percent)]
    });
    // The same height with a slower rise, or more rarely, shows what it is that breaks it.
    let contrast = stress.mildest.and_then(|mildest| {
        let height = mildest.breaks?;
        let milder = stress.frontier.iter().filter(|edge| is_milder(edge, &mildest) && edge.holds >= height);
        let holds = milder
            .min_by(|a, b| a.rise_s.total_cmp(&b.rise_s))
            .map_or(mildest.describe(mildest.holds), |edge| edge.describe(height));
        Some(format!("Holds {holds}, breaks at {}", mildest.describe(height)))
    });
    let base = readable(stress.base_violations_percent);
    let (tone, verdict) = match contrast {
        _ if stress.base_breaks => {
            (Tone::Bad, format!("Breaks without any spike: {base} % of the requests miss the SLO"))
        }
        Some(contrast) => (Tone::Doubtful, contrast),
        None => (Tone::Good, "Holds every spike tried".into()),
    };
    let shape = format!(
        "A spike multiplies the calibrated load. It reaches its height at {}, stays for {} and falls in half that time. Without one, {base} % of the requests miss the SLO.",
        readable_duration(stress.at_s),
        readable_duration(stress.plateau_s)
    );
    let frontier =
        Section::new("Frontier", ["holds", "breaks at", "violations, %"]).with(rows).remarking([shape]);
    Document {
        title: format!("Stress search on {}", stress.name),
        subtitle: format!(
            "simulated, SLO {} % within {}, seed {}",
            stress.slo.percent, stress.slo.latency, stress.seed
        ),
        tone,
        verdict,
        reasons: Vec::new(),
        warnings: stress.warnings.clone(),
        sections: [frontier].into_iter().filter(Section::has_rows).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_faster_or_more_frequent_spike_that_holds_by_chance_is_no_contrast() {
        let shape =
            |rise_s, every_s| Edge { rise_s, every_s, holds: 2.0, breaks: None, violations_percent: None };
        let others =
            [shape(9.0, Some(40.0)), shape(8.0, None), shape(3.0, Some(40.0)), shape(8.0, Some(20.0))];
        assert_eq!(
            others.map(|other| is_milder(&other, &shape(8.0, Some(40.0)))),
            [true, true, false, false]
        );
    }
}
