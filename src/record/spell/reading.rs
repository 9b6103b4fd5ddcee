//! Gives each second of a spell its one cause, from the demand, the supply and what the autoscaler had asked for.

use std::ops::Range;

use super::cause::Cause;
use crate::record::facts::Order;
use crate::record::{Facts, Sizing};
use crate::scaling::policy::Brake;

/// A rate is taken over this many seconds on either side, since a single second's is mostly chance.
const RATE_REACH_S: u64 = 5;

pub struct Reader<'a> {
    facts: &'a Facts,
    /// The times at which the supply rose, from the spell's start on.
    rises: Vec<f64>,
    end: f64,
    has_been_short: bool,
}

impl<'a> Reader<'a> {
    pub fn new(facts: &'a Facts, seconds: Range<u64>) -> Self {
        let mut rises = Vec::new();
        for &[(_, before), (time, after)] in facts.supply.rows.array_windows() {
            if after > before && time > seconds.start as f64 {
                rises.push(time);
            }
        }
        Self { facts, rises, end: seconds.end as f64, has_been_short: false }
    }

    /// Seconds come in order.
    pub fn cause(&mut self, second: u64) -> Cause {
        let facts = self.facts;
        let time = second as f64 + 0.5;
        let demand = facts.demand.at(time).unwrap_or(0);
        let supply = facts.supply.at(time).unwrap_or(0);
        let is_short = supply < demand || is_beyond_largest(facts, second, supply);
        let cause = match facts.info.sizing {
            Some(sizing) if is_short => self.of_shortage(time, demand, supply, sizing),
            Some(sizing) if self.is_cold(time, sizing) => Cause::Cold,
            Some(_) if self.has_been_short => Cause::Draining,
            None if facts.gaps.iter().any(|gap| (gap.0..gap.1).contains(&time)) => Cause::SupplyUnknown,
            None if supply < demand => self.of_shortage_without_decisions(time),
            None if is_short => Cause::BeyondCapacities,
            None if self.has_been_short => Cause::Recovery,
            _ => Cause::Unexplained,
        };
        self.has_been_short |= is_short;
        cause
    }

    fn is_cold(&self, time: f64, sizing: Sizing) -> bool {
        let rows = &self.facts.supply.rows;
        let recent = rows.partition_point(|row| row.0 <= time - sizing.cold_s).saturating_sub(1);
        let until_now = rows.partition_point(|row| row.0 <= time).max(recent);
        rows[recent..until_now].array_windows().any(|[before, after]| after.1 > before.1)
    }

    fn of_shortage(&self, time: f64, demand: u32, supply: u32, sizing: Sizing) -> Cause {
        let orders = &self.facts.orders;
        let latest = orders[..orders.partition_point(|order| order.time <= time)].last();
        let Order { units: asked, brake, .. } =
            latest.copied().unwrap_or(Order { time: 0.0, units: sizing.initial, brake: None });
        let could_ask_for_more = asked < demand && asked < sizing.most;
        if let Some(brake) = brake.filter(|&brake| is_limit(brake) && could_ask_for_more) {
            return Cause::Braked(brake);
        }
        if asked > supply {
            return if supply == 0 { Cause::StartUpFromZero } else { Cause::StartUp };
        }
        if self.facts.info.has_fixed_size() {
            return Cause::FixedSize;
        }
        if asked >= sizing.most {
            return Cause::Maximum;
        }
        if asked == 0 {
            return Cause::AtZero;
        }
        match brake {
            Some(brake @ (Brake::NoReading | Brake::AlarmPeriods)) => Cause::Braked(brake),
            // What a metric says of a load that it has not yet seen in full is no fault of its target.
            _ if self.was_enough(asked, time - sizing.delay_s, time) => Cause::Metric,
            Some(brake) => Cause::Braked(brake),
            None => Cause::Target,
        }
    }

    /// Whether this size met the demand at some time between the two. Before the run there was no load to see.
    fn was_enough(&self, size: u32, from: f64, to: f64) -> bool {
        let rows = &self.facts.demand.rows;
        let first = rows.partition_point(|row| row.0 <= from).saturating_sub(1);
        from < 0.0 || rows[first..].iter().take_while(|row| row.0 <= to).any(|row| row.1 <= size)
    }

    fn of_shortage_without_decisions(&self, time: f64) -> Cause {
        let coming = self.rises.partition_point(|&rise| rise <= time);
        // The rise that ends the spell may lie in the first half of the next second.
        match self.rises.get(coming).filter(|&&rise| rise <= self.end + 0.5) {
            None => Cause::NoGrowth,
            Some(_) if coming == 0 => Cause::BeforeGrowth,
            Some(_) => Cause::Growing,
        }
    }
}

/// Whether the load is above what the largest size serves, which the demand cannot show.
pub fn is_beyond_largest(facts: &Facts, second: u64, supply: u32) -> bool {
    let Some(mapping) = &facts.mapping else { return false };
    if supply < mapping.largest_size() {
        return false;
    }
    let around = facts.misses.within(second.saturating_sub(RATE_REACH_S)..second + RATE_REACH_S + 1);
    // Seconds without a miss are kept only in some runs, and must not change the result.
    let mut planned = 0.0;
    let mut count = 0.0;
    for second in around.iter().filter(|second| second.missed > 0) {
        planned += f64::from(second.planned);
        count += 1.0;
    }
    planned > count * mapping.largest_capacity()
}

/// Whether the policy wanted more and a setting forbade it. That is the cause even while other units are starting.
fn is_limit(brake: Brake) -> bool {
    matches!(
        brake,
        Brake::ScaleUpWindow
            | Brake::ScaleUpPolicies
            | Brake::ScaleUpDisabled
            | Brake::Doubling
            | Brake::MaxScaleUpRate
            | Brake::Step
            | Brake::Cooldown
    )
}
