//! Several services, each planned by itself: with the load that reaches it, and with what the others leave of the SLO.

use super::Plan;
use super::workload::Findings;
use crate::base::error::Result;
use crate::base::units::{Seconds, readable_duration};
use crate::experiment::{Flow, Mix, Mode, Slo};
use crate::record::activity::Lag;

/// However little the others leave, a service is allowed this many of its own service times.
const LEAST_SERVICE_TIMES: f64 = 2.0;
/// With a mean above this share of the SLO's latency, many requests miss it.
const MOST_OF_THE_SLO: f64 = 0.8;
/// A service that no request reaches still needs a capacity in requests at the entrance.
const FEWEST_VISITS: f64 = 1e-9;

fn visits_of(flows: &[Flow]) -> f64 {
    flows.iter().map(|flow| flow.visits).sum::<f64>().max(FEWEST_VISITS)
}

impl Plan {
    pub(super) fn settle_services(&mut self) -> Result<()> {
        let (mut parts, findings) = self.fitted_parts()?;
        let graph = &self.experiment.graph;
        let service_s: Vec<f64> = parts.iter().map(|part| part.model.mean_service_s()).collect();
        let entering = self.mean_mix.flows();
        let unloaded =
            |flow: &Flow| flow.visits * (flow.work * service_s[0] + graph.waits(flow.class, &service_s)[0]);
        let unloaded_s: f64 = entering.iter().map(unloaded).sum();
        let slo_s = self.experiment.slo.unwrap_or_default().latency.0;
        if parts.len() > 1 && unloaded_s > MOST_OF_THE_SLO * slo_s {
            self.warnings.push(format!(
                "even without any queue a request takes {} on average with its calls, and `slo.latency` is {}. More pods \
                 cannot help that; make fewer calls or make them in parallel",
                readable_duration(unloaded_s),
                readable_duration(slo_s)
            ));
        }
        for (index, mut flows) in graph.flows(&entering).into_iter().enumerate() {
            let part = &mut parts[index];
            if part.experiment.entrance().mechanics.holds_worker {
                for flow in &mut flows {
                    flow.work += graph.waits(flow.class, &service_s)[index] / service_s[index];
                }
            }
            part.visits = visits_of(&flows);
            part.mix = Mix::of_flows(&flows);
            part.mean_mix = part.mix.clone();
            if service_s.len() > 1 {
                part.experiment.slo = Some(part.own_slo(unloaded_s, graph.timeout_of(index)));
            }
        }
        for (mut part, findings) in parts.into_iter().zip(findings) {
            part.settle_service(findings)?;
            part.check_capacity_is_known()?;
            self.adopt(part);
        }
        self.model = self.parts[0].model.clone();
        self.max_units = self.parts[0].max_units;
        self.given_mapping = self.parts[0].given_mapping.clone();
        Ok(())
    }

    /// What is fitted goes into this plan's experiment too.
    fn fitted_parts(&mut self) -> Result<(Vec<Self>, Vec<Findings>)> {
        let mut parts = Vec::new();
        let mut findings = Vec::new();
        for index in 0..self.experiment.services.len() {
            let mut part = Self {
                experiment: self.experiment.alone(index),
                mode: if self.is_real() { self.mode } else { Mode::Simulated },
                warnings: Vec::new(),
                ..self.clone()
            };
            findings.push(part.fit()?);
            self.experiment.services[index] = part.experiment.entrance().clone();
            parts.push(part);
        }
        self.experiment.client.timeout = parts[0].experiment.client.timeout;
        Ok((parts, findings))
    }

    /// A service has enough units if the whole would meet its SLO while all others have room. So it may use up what the
    /// unloaded path, of `unloaded_s`, leaves of the SLO's latency, shared among the visits of one request. It
    /// must also answer before its callers give up.
    fn own_slo(&self, unloaded_s: f64, timeout_s: Option<f64>) -> Slo {
        let whole = self.experiment.slo.unwrap_or_default();
        let own_s = self.mean_service_s();
        let allowed_s = own_s + (whole.latency.0 - unloaded_s) / self.visits.max(1.0);
        let least_s =
            if self.model.is_broker() { Lag::PATIENCE_S + own_s } else { LEAST_SERVICE_TIMES * own_s };
        let latency_s = allowed_s.max(least_s).min(timeout_s.unwrap_or(f64::INFINITY));
        Slo { latency: Seconds((latency_s * 1e6).ceil() / 1e6), ..whole }
    }

    fn check_capacity_is_known(&self) -> Result<()> {
        let rule = "be given, or `capacities`, since one of several real services cannot be probed";
        self.experiment.keys.require("system.unit_capacity", !self.is_real() || !self.must_probe(), rule)
    }

    fn adopt(&mut self, mut part: Self) {
        for warning in std::mem::take(&mut part.warnings) {
            self.warnings.push(part.named(&warning));
        }
        for assumption in std::mem::take(&mut part.assumptions) {
            // What the services share is listed once, as it holds for the whole.
            let is_shared = ["load.", "slo.", "nodes."].iter().any(|table| assumption.key.starts_with(table));
            if self.parts.is_empty() || !is_shared {
                self.assumptions.push(assumption);
            }
        }
        let latency = self.experiment.slo.unwrap_or_default().latency;
        if let Some(listed) = self.assumptions.iter_mut().find(|assumption| assumption.key == "slo.latency") {
            listed.value = latency.to_string().into();
        }
        self.parts.push(part);
    }

    /// A message about this service, with its name if it has one.
    pub fn named(&self, message: &str) -> String {
        match &self.experiment.entrance().entry {
            Some(entry) => format!("{}: {}", entry.name, self.experiment.keys.reworded(message)),
            None => message.into(),
        }
    }
}
