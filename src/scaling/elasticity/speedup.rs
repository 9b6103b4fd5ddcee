//! One figure for how much better a system follows its demand than a baseline does. Above 1 is better.

use super::Elasticity;

/// The geometric mean of the baseline's θ_U, θ_O, τ_U and τ_O over the system's (SPEC RG). Where one is 0
/// the ratio is undefined, and the error names it.
pub fn elastic_speedup(baseline: &Elasticity, system: &Elasticity) -> Result<f64, &'static str> {
    geometric_mean(baseline, system, |e| {
        [
            ("theta_under", e.theta_under),
            ("theta_over", e.theta_over),
            ("timeshare_under", e.timeshare_under),
            ("timeshare_over", e.timeshare_over),
        ]
    })
}

/// √(A_b / A · S_b / S), with A the mean of both accuracies and S of both timeshares: the weighted elastic
/// speedup of Herbst et al. (2015) with neutral weights. Undefined only for a perfect match.
pub fn weighted_speedup(baseline: &Elasticity, system: &Elasticity) -> Result<f64, &'static str> {
    geometric_mean(baseline, system, |e| {
        [
            ("accuracy", e.accuracy_over + e.accuracy_under),
            ("timeshare", e.timeshare_over + e.timeshare_under),
        ]
    })
}

fn geometric_mean<const N: usize>(
    baseline: &Elasticity,
    system: &Elasticity,
    parts: impl Fn(&Elasticity) -> [(&'static str, f64); N],
) -> Result<f64, &'static str> {
    let ratios = parts(baseline).into_iter().zip(parts(system));
    let ratios = ratios.map(
        |((name, before), (_, after))| {
            if before > 0.0 && after > 0.0 { Ok(before / after) } else { Err(name) }
        },
    );
    Ok(ratios.product::<Result<f64, _>>()?.powf(1.0 / N as f64))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scores(over: f64, under: f64) -> Elasticity {
        Elasticity {
            accuracy_over: over,
            theta_over: over,
            timeshare_over: over,
            accuracy_under: under,
            theta_under: under,
            timeshare_under: under,
            ..Elasticity::default()
        }
    }

    #[test]
    fn halving_every_metric_doubles_the_speed() {
        assert_eq!(elastic_speedup(&scores(4.0, 2.0), &scores(2.0, 1.0)), Ok(2.0));
        assert_eq!(weighted_speedup(&scores(4.0, 2.0), &scores(2.0, 1.0)), Ok(2.0));
    }

    #[test]
    fn a_zero_is_named_and_not_floored() {
        assert_eq!(elastic_speedup(&scores(4.0, 0.0), &scores(2.0, 1.0)), Err("theta_under"));
    }
}
