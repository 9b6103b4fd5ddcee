//! Settings that are allowed but do not do what they seem to.

use super::Plan;
use crate::base::settings::Values;
use crate::base::units::readable;
use crate::experiment::{ClientOptions, Mode};

/// A given capacity this many times the saturating rate is no rounding error.
const PAST_SATURATION: f64 = 1.1;
/// A mean work that stays within this ratio moves the demand by less than a probe's resolution does.
const STEADY_WORK: f64 = 1.02;
/// The keys of a request class that a simulation heeds.
const SIMULATED_KEYS: [&str; 3] = ["name", "weight", "work"];

impl Plan {
    pub(super) fn doubts(&self) -> Vec<String> {
        let experiment = &self.experiment;
        let mut doubts = Vec::new();
        if experiment.slo.is_some_and(|slo| slo.latency > experiment.client.timeout) {
            doubts.push("the SLO's latency is longer than the timeout, which thus decides; a bare number means seconds".into());
        }
        let is_scaled = experiment.load.shaping.peak.is_some() || experiment.load.shaping.scale.is_some();
        if is_scaled && experiment.calibration.is_some_and(|calibration| calibration.peak.is_none()) {
            doubts.push(
                "`load.peak` and `load.scale` change nothing here, since the calibration sets the peak"
                    .into(),
            );
        }
        if self.mode == Mode::Simulated {
            doubts.extend(self.unheeded_in_simulation());
        }
        if !self.is_real() && self.is_past_saturation() {
            doubts.push(
                "the given capacities lie above what `system.unit_capacity` can serve, so demand is too low"
                    .into(),
            );
        }
        doubts.extend(self.doubt_of_work());
        doubts
    }

    fn is_past_saturation(&self) -> bool {
        let capacities = self.given_mapping.iter().flat_map(|mapping| mapping.capacities());
        (1..)
            .zip(capacities)
            .any(|(units, &capacity)| capacity > PAST_SATURATION * f64::from(units) * self.unit_saturation())
    }

    fn unheeded_in_simulation(&self) -> Vec<String> {
        let experiment = &self.experiment;
        let mut doubts = Vec::new();
        let client = &experiment.client;
        if client.max_in_flight < ClientOptions::default().max_in_flight || client.max_connections.is_some() {
            doubts.push("a simulation has no cap on connections or on requests in flight".into());
        }
        if experiment.output.request_log.is_some() {
            doubts.push("a simulation writes no request log".into());
        }
        let keys = self.request_keys();
        if !keys.is_empty() {
            doubts.push(format!(
                "a simulation sends no real requests, so it does not heed {}. To let some requests take longer than \
                 others, give their entry of [[requests]] a `work`",
                keys.join(", ")
            ));
        }
        doubts
    }

    /// The keys that are set and describe a request on the wire.
    fn request_keys(&self) -> Vec<String> {
        let classes = self.experiment.classes.iter().map(|class| ("requests", class.values()));
        let mut keys = Vec::new();
        for (table, values) in std::iter::once(("request", self.experiment.request.values())).chain(classes) {
            for (setting, value) in values {
                let key = format!("`{table}.{}`", setting.name);
                let is_set = setting.default.as_ref() != Some(&value);
                if is_set && !SIMULATED_KEYS.contains(&setting.name) && !keys.contains(&key) {
                    keys.push(key);
                }
            }
        }
        keys
    }

    fn doubt_of_work(&self) -> Option<String> {
        if !self.is_modelled() && self.experiment.classes.iter().any(|class| class.work.is_some()) {
            return Some("`requests.work` counts only in a simulation; here the real system takes the time that it takes".into());
        }
        let (least, most) =
            self.mix.work_range(&self.load.profile).filter(|(least, most)| *most > STEADY_WORK * least)?;
        Some(format!(
            "as the weights vary, the mean work of a request moves between {} and {}. Demand is worked out for the mean \
             of the whole run, {}, so it is too low while requests are heavy and too high while they are light",
            readable(least),
            readable(most),
            readable(self.mean_work())
        ))
    }
}
