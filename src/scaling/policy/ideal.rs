//! A bound for comparisons: it knows the demand to come, and orders each unit just in time.

use super::{Context, Decision, Observation, Policy, Recipe};
use crate::base::error::Result;
use crate::base::settings::{Given, Key, Setting, Settings, Values};
use crate::scaling::elasticity::Series;

pub const KIND: &str = "ideal";

/// It has nothing to set.
#[derive(Clone, Debug, Default)]
pub struct Foresight;

impl Values for Foresight {
    fn values(&self) -> Vec<(Setting, Given)> {
        Vec::new()
    }
}

impl Settings for Foresight {
    fn declared() -> Vec<Setting> {
        Vec::new()
    }

    fn set(&mut self, _: &Setting, _: &Given, _: &Key) -> Result<()> {
        Ok(())
    }
}

impl Recipe for Foresight {
    fn build(&self, context: &Context) -> Result<Box<dyn Policy>> {
        let lead = context.startup.ceil();
        Ok(Box::new(Ideal { demand: context.demand.clone(), warmup: context.warmup, lead }))
    }
}

struct Ideal {
    demand: Series,
    warmup: f64,
    /// The start-up time, rounded up to the next turn.
    lead: f64,
}

impl Ideal {
    /// A unit is kept through a dip shorter than the start-up time, since it could not be back in time.
    fn needed(&self, time: f64) -> Option<u32> {
        let now = time - self.warmup;
        let coming = &self.demand.rows[self.demand.rows.partition_point(|row| row.0 <= now)..];
        coming
            .iter()
            .take_while(|row| row.0 < now + self.lead + 1.0 - 1e-9)
            .map(|row| row.1)
            .chain(self.demand.at(now))
            .max()
    }
}

impl Policy for Ideal {
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        let change = self.needed(seen.time).filter(|&units| units != seen.desired);
        Ok(change.map(|units| {
            Decision::new(seen, units, "the highest demand within one start-up time").given("demand", units)
        }))
    }

    fn initial(&self, needed: u32) -> u32 {
        self.needed(0.0).unwrap_or(needed)
    }
}

#[cfg(test)]
mod tests {
    use crate::scaling::policy::testing::play;

    #[test]
    fn it_orders_one_start_up_ahead_and_releases_on_time() {
        let sizes = play(&super::Foresight, 1, 21, |_| 0.0);
        assert_eq!([6, 7, 19, 20].map(|second| sizes[second]), [1, 4, 4, 2]);
    }
}
