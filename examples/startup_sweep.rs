//! How much does a slower start-up cost? Simulates a scenario at several start-up times.
//!
//! `cargo run --example startup_sweep -- scenarios/flash-crowd.toml`

use loadtide::Scenario;

fn main() -> loadtide::Result<()> {
    let scenario =
        Scenario::open(std::env::args().nth(1).unwrap_or_else(|| "scenarios/flash-crowd.toml".into()))?;
    for startup in ["1s", "2s", "4s", "8s"] {
        let summary = scenario.with("system.startup", startup)?.simulate()?;
        if let (Some(scores), Some(violations)) = (summary.elasticity(), summary.metric("slo_violations")?) {
            println!(
                "{startup}: short of units for {:.0} % of the time, {violations:.0} % miss the SLO",
                scores.timeshare_under
            );
        }
    }
    Ok(())
}
