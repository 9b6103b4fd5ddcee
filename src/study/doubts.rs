//! Settings that are allowed but do not do what they seem to.

use super::Plan;
use crate::live::generator::ClientOptions;
use crate::record::Mode;

pub(super) fn of(plan: &Plan) -> Vec<String> {
    let (scenario, client, usual) = (&plan.scenario, &plan.scenario.client, ClientOptions::default());
    let is_simulated = plan.mode == Mode::Simulated;
    let is_scaled = scenario.shaping.peak.is_some() || scenario.shaping.scale.is_some();
    let saturation = |units: u32| f64::from(units) * plan.service.unit_capacity;
    let is_past_saturation = plan.given_mapping.as_ref().is_some_and(|mapping| {
        (1..).zip(mapping.capacities()).any(|(units, &capacity)| capacity > 1.1 * saturation(units))
    });
    let doubts = [
        (
            scenario.slo.is_some_and(|slo| slo.latency.0 > client.timeout.0),
            "the SLO's latency is longer than the timeout, which thus decides; a bare number means seconds",
        ),
        (
            is_scaled && scenario.calibration.is_some_and(|keys| keys.peak.is_none()),
            "`load.peak` and `load.scale` change nothing here, since the calibration sets the peak",
        ),
        (
            is_simulated && (client.max_in_flight < usual.max_in_flight || client.max_connections.is_some()),
            "a simulation has no cap on connections or on requests in flight",
        ),
        (is_simulated && scenario.output.request_log.is_some(), "a simulation writes no request log"),
        (
            is_past_saturation && !plan.is_real(),
            "the given capacities lie above what `system.unit_capacity` can serve, so demand is too low",
        ),
    ];
    doubts.into_iter().filter(|doubt| doubt.0).map(|doubt| doubt.1.to_owned()).collect()
}
