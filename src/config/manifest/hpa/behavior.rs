//! The `behavior` block, which a ScaledObject has too.

use crate::base::error::Result;
use crate::config::manifest::field::Field;
use crate::scaling::policy::hpa::{Behavior, Limit, LimitKind, Rules, Select};

/// The API server's limits, in seconds.
const LONGEST_WINDOW: u32 = 3600;
const LONGEST_PERIOD: u32 = 1800;

pub fn read(field: &Field) -> Result<Option<Behavior>> {
    if !field.is_given() {
        return Ok(None);
    }
    field.only(&["scaleUp", "scaleDown"])?;
    Ok(Some(Behavior { up: rules(&field.get("scaleUp"))?, down: rules(&field.get("scaleDown"))? }))
}

fn rules(field: &Field) -> Result<Rules> {
    field.only(&["stabilizationWindowSeconds", "selectPolicy", "tolerance", "policies"])?;
    let policies = field.get("policies");
    let limits: Vec<Limit> = policies.items()?.iter().map(limit).collect::<Result<_>>()?;
    if policies.is_given() && limits.is_empty() {
        return Err(policies.fault("must have an entry").help("add one, or remove the key for the defaults"));
    }
    let selections = [("Max", Select::Max), ("Min", Select::Min), ("Disabled", Select::Disabled)];
    Ok(Rules {
        window: field.get("stabilizationWindowSeconds").whole_within(0, LONGEST_WINDOW)?.map(f64::from),
        select: field.get("selectPolicy").choice(&selections)?.unwrap_or_default(),
        tolerance: field.get("tolerance").quantity()?,
        limits: policies.is_given().then_some(limits),
    })
}

fn limit(field: &Field) -> Result<Limit> {
    field.only(&["type", "value", "periodSeconds"])?;
    let kinds = [("Pods", LimitKind::Pods), ("Percent", LimitKind::Percent)];
    Ok(Limit {
        kind: field.get("type").required(|kind| kind.choice(&kinds))?,
        value: field.get("value").required(|value| value.whole_within(1, i32::MAX as u32))?,
        period: field.get("periodSeconds").required(|period| period.whole_within(1, LONGEST_PERIOD))?,
    })
}
