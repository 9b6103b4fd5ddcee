//! How a workload replaces its pods.

use crate::base::error::Result;
use crate::base::units::Seconds;
use crate::config::manifest::field::Field;
use crate::scaling::health::{Portion, Strategy};

/// `spec` is the workload's. Nothing if its pods are replaced by hand, or by steps that wait for more than readiness.
pub fn read(spec: &Field) -> Result<Option<Strategy>> {
    let min_ready = Seconds(spec.get("minReadySeconds").whole()?.unwrap_or(0).min(86_400).into());
    let usual = Strategy { min_ready, ..Strategy::default() };
    let (strategy, limits, usual) = match spec.object().kind() {
        "Deployment" => (spec.get("strategy"), "rollingUpdate", usual),
        "DeploymentConfig" => (spec.get("strategy"), "rollingParams", usual),
        "StatefulSet" => {
            let one_by_one =
                Strategy { max_surge: Portion::Pods(0), max_unavailable: Portion::Pods(1), ..usual };
            (spec.get("updateStrategy"), "rollingUpdate", one_by_one)
        }
        _ => return Ok(None),
    };
    match strategy.get("type").text().as_deref() {
        Some("Recreate") => return Ok(Some(Strategy { recreate: true, ..usual })),
        Some("OnDelete" | "Custom") => return Ok(None),
        _ => {}
    }
    let portion =
        |key| strategy.get(limits).get(key).parsed("a number of pods or a percentage", Portion::parse);
    Ok(Some(Strategy {
        max_surge: portion("maxSurge")?.unwrap_or(usual.max_surge),
        max_unavailable: portion("maxUnavailable")?.unwrap_or(usual.max_unavailable),
        ..usual
    }))
}
