//! Plays a load against a policy whose units are ready at once and serve 100 requests a second each.

use super::{Context, Controller, KINDS, Policy, Sample, UnitSample};
use crate::base::error::Result;
use crate::base::input::{Source, Table};
use crate::scaling::elasticity::{Mapping, Series};

pub fn build(kind: &str, keys: &str, manifest: &str) -> Result<Box<dyn Policy>> {
    let (mapping, demand) =
        (Mapping::linear(100.0, 50).unwrap(), Series { rows: vec![(0.0, 1), (10.0, 4), (20.0, 2)] });
    let read = |name: &str| Ok(Source::from_bytes(name, manifest.as_bytes()));
    let context =
        Context { startup: 3.0, workers: 4, mapping: &mapping, demand: &demand, warmup: 0.0, read: &read };
    let source = Source::from_bytes("scenario.toml", keys.as_bytes());
    KINDS.iter().find(|known| known.0 == kind).unwrap().1(&mut Table::root(&source)?, &context)
}

pub fn refusal(kind: &str, keys: &str, manifest: &str) -> String {
    build(kind, keys, manifest).err().expect("the policy should be refused").to_string()
}

/// The size after each second, from 0. A request takes a tenth of a second.
pub fn play(
    policy: Result<Box<dyn Policy>>,
    initial: u32,
    seconds: u32,
    rate: impl Fn(u32) -> f64,
) -> Vec<u32> {
    let mut controller = Controller::new(policy.unwrap_or_else(|error| panic!("{error}")), None, 50);
    let (mut sizes, mut born) = (vec![initial], vec![-3600.0; initial as usize]);
    for second in 1..=seconds {
        let (time, desired, rate) = (f64::from(second), born.len() as u32, rate(second));
        let each = rate / f64::from(desired.max(1));
        let signals = Some([(each / 100.0).min(1.0), each, each / 10.0, 0.0]);
        let units =
            (0..).zip(&born).map(|(id, &at)| UnitSample { id, ordered_at: at, ready_at: Some(at), signals });
        let sample =
            Sample { time, desired, total: [rate / 100.0, rate, rate / 10.0, 0.0], units: units.collect() };
        let size = controller.tick(&sample).unwrap().map_or(desired, |decision| decision.to);
        born.resize(size as usize, time);
        sizes.push(size);
    }
    sizes
}
