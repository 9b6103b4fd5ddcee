//! The simulation against sizes that were recorded under the real controller. `benches/controller.rs` records them.

use crate::recorded::{Agreement, CASES, KUBELET_LAG, stored};

/// This keeps the agreement from getting worse. The aim is half of it, by which the benchmark judges.
#[test]
fn an_unedited_deployment_with_its_hpa_is_simulated_within_a_tenth_of_its_real_size() {
    for case in CASES {
        let agreement = Agreement::of_case(&stored().join(case), "");
        let points = (agreement.simulated_timeshare_under - agreement.real_timeshare_under).abs();
        assert!(agreement.distance < 0.1 * agreement.real_size && points < 6.0, "{case}\n{agreement}");
    }
}

#[test]
fn with_the_kubelets_lag_the_simulation_is_as_near_to_a_real_run_as_another_real_run_is() {
    for case in CASES {
        let agreement = Agreement::of_case(&stored().join(case), KUBELET_LAG);
        let is_as_near = agreement.distance <= agreement.distance_among_real.unwrap();
        assert!(is_as_near && agreement.is_close_in_timeshare(), "{case}\n{agreement}");
    }
}

/// All of these runs had the seed 1.
fn plain(case: &str, flags: &str, runs: &[&str]) -> Agreement {
    let file = |ending: &str| stored().join(format!("plain/{case}.{ending}"));
    let runs: Vec<_> = runs.iter().map(|run| (1, file(&format!("{run}.csv")))).collect();
    let agreement = Agreement::of(&file("toml"), flags, &runs);
    println!("{case} {flags}\n{agreement}");
    agreement
}

#[test]
fn with_fresh_metrics_the_simulation_decides_as_the_real_controller() {
    for case in ["default", "limited"] {
        let agreement = plain(case, "", &["fresh"]);
        assert!(agreement.is_close_in_size() && agreement.is_close_in_timeshare());
    }
}

#[test]
fn scraped_metrics_need_the_scrape_interval_to_be_simulated_as_they_ran() {
    let runs = ["scraped-1", "scraped-2", "scraped-3"];
    for case in ["default", "limited"] {
        let without = plain(case, "", &runs);
        let agreement = plain(case, "--set autoscaler.scrape_interval=15s", &runs);
        assert!(agreement.is_close_in_size() && agreement.is_close_in_timeshare());
        assert!(agreement.simulated_timeshare_under > without.simulated_timeshare_under + 1.0);
    }
}
