//! The table of a stress search.

use super::assumptions::guesses;
use super::{Document, Section, Tone, figure, limits_of};
use crate::base::units::{exact_duration, readable, readable_duration, roughly};
use crate::record::spell::Spell;
use crate::study::stress::{Edge, Ground, Stress};

/// Whether a shape differs from another only by a slower rise, or only by coming more rarely.
fn is_milder(shape: &Edge, other: &Edge) -> bool {
    let [every, other_every] = [shape, other].map(|edge| edge.every_s.unwrap_or(f64::INFINITY));
    (every == other_every && shape.rise_s > other.rise_s)
        || (shape.rise_s == other.rise_s && every > other_every)
}

/// The same height means more requests there, which is also why a spike that comes again may break sooner.
fn busier_time(ground: Ground) -> Option<String> {
    const CLEARLY_BUSIER: f64 = 1.25;
    (ground.busiest_rate > CLEARLY_BUSIER * ground.rate).then(|| {
        format!(
            "The load is higher at other times, up to {} requests a second, so a lower spike may break it there. To \
             try that, give --at {:.0}s.",
            roughly(ground.busiest_rate),
            ground.busiest_at_s.ceil()
        )
    })
}

pub fn of_stress(stress: &Stress) -> Document {
    let rows = stress.frontier.iter().map(|edge| {
        let breaks = edge.breaks.map_or("nothing tried".into(), |height| edge.describe(height));
        let violations =
            edge.worst_window.map(|window| window.violations_percent).or(edge.violations_percent);
        let longest = edge.cause.as_ref().and_then(Spell::main_part);
        let cause = longest.map(|part| part.place() + &part.text).unwrap_or_default();
        vec![edge.describe(edge.holds), breaks, figure(violations), cause]
    });
    // A slower rise or a rarer spike that holds at least that height shows what it is that breaks it.
    let contrast = stress.mildest.as_ref().and_then(|mildest| {
        let height = mildest.breaks?;
        let milder = stress.frontier.iter().filter(|edge| is_milder(edge, mildest) && edge.holds >= height);
        let holds = match milder.min_by(|a, b| a.rise_s.total_cmp(&b.rise_s)) {
            Some(edge) if edge.every_s.is_none() && mildest.every_s.is_some() => {
                format!("{} if it comes once", edge.describe(edge.holds))
            }
            Some(edge) => edge.describe(edge.holds),
            None => mildest.describe(mildest.holds),
        };
        Some(format!("Holds {holds}, breaks at {}", mildest.describe(height)))
    });
    let base = readable(stress.base_violations_percent);
    let (tone, verdict) = match contrast {
        _ if let Some(window) = stress.base_window.filter(|_| stress.base_breaks) => {
            let percent = roughly(window.violations_percent);
            (
                Tone::Bad,
                format!(
                    "Breaks without any spike: {percent} % of the requests miss the SLO in {}",
                    window.describe()
                ),
            )
        }
        _ if stress.base_breaks => {
            (Tone::Bad, format!("Breaks without any spike: {base} % of the requests miss the SLO"))
        }
        Some(contrast) => (Tone::Doubtful, contrast),
        None => (Tone::Good, "Holds every spike tried".into()),
    };
    let rate =
        stress.ground.map(|ground| format!(", which is {} requests a second there", roughly(ground.rate)));
    let rate = rate.unwrap_or_default();
    let shape = format!(
        "A spike multiplies the load{rate}. It reaches its height at {}, stays for {} and falls in half that time. Without one, {base} % of the requests miss the SLO.",
        readable_duration(stress.at_s),
        readable_duration(stress.plateau_s)
    );
    let rule = match stress.slo.window {
        Some(window) => format!("A spike is judged by the worst {} that it touches.", exact_duration(window.0 as u64)),
        None => "A spike is judged by the whole run, whose calm times dilute it. Set `slo.window` to judge it alone.".into(),
    };
    let header = ["holds", "breaks at", "violations, %", "main cause"];
    let frontier = Section::new("Frontier", header).with(rows).answer();
    let cause = stress.mildest.as_ref().map_or(&stress.base_cause, |mildest| &mildest.cause);
    let mut findings = Vec::from_iter(cause.as_ref().map(|spell| format!("Cause: {}.", spell.sentence)));
    if stress.base_breaks && stress.base_window.is_some() {
        findings
            .push("That is where the spike would be added. To search at a calmer time, give --at.".into());
    }
    Document {
        title: format!("Stress search on {}", stress.name),
        subtitle: format!(
            "simulated, SLO {} % within {}, seed {}",
            stress.slo.percent,
            limits_of(stress.slo),
            stress.seed
        ),
        tone,
        verdict,
        findings,
        gist: [Some(shape), stress.ground.and_then(busier_time), Some(rule), guesses(&stress.assumptions)]
            .into_iter()
            .flatten()
            .collect(),
        warnings: stress.warnings.clone(),
        sections: [frontier].into_iter().filter(Section::has_rows).collect(),
        ..Document::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clearly_busier_time_is_named() {
        let ground = Ground { rate: 10.0, busiest_rate: 30.0, busiest_at_s: 6_000.0 };
        assert!(busier_time(ground).unwrap().contains("--at 6000s"));
        assert_eq!(busier_time(Ground { busiest_rate: 11.0, ..ground }), None);
    }

    #[test]
    fn a_faster_or_more_frequent_spike_that_holds_by_chance_is_no_contrast() {
        let shape = Edge::untried;
        let others =
            [shape(9.0, Some(40.0)), shape(8.0, None), shape(3.0, Some(40.0)), shape(8.0, Some(20.0))];
        assert_eq!(
            others.map(|other| is_milder(&other, &shape(8.0, Some(40.0)))),
            [true, true, false, false]
        );
    }
}
