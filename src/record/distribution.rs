//! A set of durations that merges exactly and answers for percentiles to three significant digits.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hdrhistogram::Histogram;
use hdrhistogram::serialization::{Deserializer, Serializer, V2Serializer};
use serde::{Deserialize, Serialize};

use crate::base::units::Nanos;

/// No stored count is believed above this, so that sums cannot overflow.
pub(super) const MAX_COUNT: u64 = 1 << 44;

/// Up to this many values are kept as they are. A quiet second then costs no histogram, which matters in a
/// simulation of millions of seconds.
const FEW: usize = 2048;
const FEW_WEIGHTED: usize = 64;
const RESOLUTION: Nanos = 64;
const DIGITS: u8 = 3;
/// In HdrHistogram's V2 encoding, what comes before the counts.
const V2_HEADER_BYTES: usize = 40;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
pub struct Distribution {
    few: Vec<Nanos>,
    /// Values that each stand for many, with how many.
    weighted: Vec<(Nanos, u64)>,
    many: Option<Box<Histogram<u64>>>,
    sum: u128,
    max: Nanos,
}

/// It grows with its values, so none is beyond its range.
fn histogram() -> Box<Histogram<u64>> {
    let mut histogram =
        Histogram::new_with_bounds(RESOLUTION, 2 * RESOLUTION, DIGITS).expect("the bounds are valid");
    histogram.auto(true);
    Box::new(histogram)
}

fn insert(histogram: &mut Histogram<u64>, value: Nanos, count: u64) {
    if histogram.record_n(value, count).is_err() {
        histogram.saturating_record_n(value, count);
    }
}

impl Distribution {
    #[inline]
    pub fn record(&mut self, value: Nanos) {
        self.sum += u128::from(value);
        self.max = self.max.max(value);
        if self.many.is_none() && self.few.len() < FEW {
            self.few.push(value);
        } else {
            insert(self.spill(), value, 1);
        }
    }

    /// Records one value so many times, at a cost that does not grow with their number.
    pub fn record_many(&mut self, value: Nanos, count: u64) {
        if count == 0 {
            return;
        }
        self.sum += u128::from(value) * u128::from(count);
        self.max = self.max.max(value);
        if self.has_room_for_weighted(1) {
            self.weighted.push((value, count));
        } else {
            insert(self.spill(), value, count);
        }
    }

    fn has_room_for_weighted(&self, more: usize) -> bool {
        self.many.is_none() && self.few.is_empty() && self.weighted.len() + more <= FEW_WEIGHTED
    }

    fn spill(&mut self) -> &mut Histogram<u64> {
        let few = &mut self.few;
        let weighted = &mut self.weighted;
        self.many.get_or_insert_with(|| {
            let mut many = histogram();
            for value in std::mem::take(few) {
                insert(&mut many, value, 1);
            }
            for (value, count) in std::mem::take(weighted) {
                insert(&mut many, value, count);
            }
            many
        })
    }

    pub fn add(&mut self, other: &Self) {
        self.sum = self.sum.saturating_add(other.sum);
        self.max = self.max.max(other.max);
        if other.many.is_none() && other.few.is_empty() && self.has_room_for_weighted(other.weighted.len()) {
            return self.weighted.extend(&other.weighted);
        }
        let are_plain = [&*self, other].iter().all(|each| each.many.is_none() && each.weighted.is_empty());
        if are_plain && self.few.len() + other.few.len() <= FEW {
            return self.few.extend(&other.few);
        }
        let many = self.spill();
        for &(value, count) in &other.weighted {
            insert(many, value, count);
        }
        for &value in &other.few {
            insert(many, value, 1);
        }
        let Some(other) = &other.many else { return };
        // Adding the counts as they lie is several times quicker than walking through the values.
        if many.add(&**other).is_err() {
            for bucket in other.iter_recorded() {
                insert(many, bucket.value_iterated_to(), bucket.count_at_value());
            }
        }
    }

    pub fn count(&self) -> u64 {
        let unspilled = self.few.len() as u64 + self.weighted.iter().map(|(_, count)| count).sum::<u64>();
        self.many.as_ref().map_or(unspilled, |many| many.len())
    }

    pub fn mean(&self) -> Option<f64> {
        (self.count() > 0).then(|| self.sum as f64 / self.count() as f64)
    }

    /// For each percentage, in rising order, the smallest value that so many do not exceed.
    pub fn percentiles<const N: usize>(&self, percents: [f64; N]) -> Option<[Nanos; N]> {
        if let Some(many) = self.many.as_ref().filter(|many| !many.is_empty()) {
            return Some(percents.map(|percent| many.value_at_percentile(percent).min(self.max)));
        }
        if !self.weighted.is_empty() {
            return Some(self.weighted_percentiles(percents));
        }
        let mut values = self.few.clone();
        // The values before this index are known to be no greater than those from it on.
        let mut done = 0;
        let count = values.len();
        (count > 0).then(|| {
            percents.map(|percent| {
                let rank =
                    ((percent * count as f64 / 100.0 - 1e-9).ceil() as usize).clamp(done + 1, count) - 1;
                values[done..].select_nth_unstable(rank - done);
                done = rank;
                values[rank]
            })
        })
    }

    fn weighted_percentiles<const N: usize>(&self, percents: [f64; N]) -> [Nanos; N] {
        let mut values = self.weighted.clone();
        values.extend(self.few.iter().map(|&value| (value, 1)));
        values.sort_unstable();
        let total = self.count() as f64;
        percents.map(|percent| {
            let mut below = 0;
            let reaches = |(_, count): &&(Nanos, u64)| {
                below += count;
                below as f64 >= percent * total / 100.0 - 1e-9
            };
            values.iter().find(reaches).map_or(self.max, |(value, _)| *value)
        })
    }

    /// Puts the values into the histogram's buckets, so that figures are the same before and after storing.
    pub fn rounded(mut self) -> Self {
        self.spill();
        self
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    sum_ns: u128,
    max_ns: Nanos,
    /// HdrHistogram's V2 encoding in base64.
    hdr: String,
}

impl From<Distribution> for Stored {
    fn from(mut distribution: Distribution) -> Self {
        let mut bytes = Vec::new();
        V2Serializer::new().serialize(distribution.spill(), &mut bytes).expect("counts are below 2⁶³");
        Self { sum_ns: distribution.sum, max_ns: distribution.max, hdr: BASE64_STANDARD.encode(bytes) }
    }
}

impl TryFrom<Stored> for Distribution {
    type Error = &'static str;

    fn try_from(stored: Stored) -> Result<Self, Self::Error> {
        const DAMAGED: &str = "a histogram is damaged";
        let bytes = BASE64_STANDARD.decode(stored.hdr).map_err(|_| DAMAGED)?;
        // The decoder allocates whatever the header asks for, so that is held against one of ours first:
        // cookie, payload length, offset, digits and lowest value.
        let mut ours = Vec::new();
        V2Serializer::new().serialize(&histogram(), &mut ours).map_err(|_| DAMAGED)?;
        let payload = bytes.len().checked_sub(V2_HEADER_BYTES).ok_or(DAMAGED)? as u32;
        if bytes[..4] != ours[..4] || bytes[4..8] != payload.to_be_bytes() || bytes[8..24] != ours[8..24] {
            return Err(DAMAGED);
        }
        let mut many: Histogram<u64> =
            Deserializer::new().deserialize(&mut bytes.as_slice()).map_err(|_| DAMAGED)?;
        if many.len() > MAX_COUNT {
            return Err(DAMAGED);
        }
        many.auto(true);
        Ok(Self {
            few: Vec::new(),
            weighted: Vec::new(),
            many: Some(Box::new(many)),
            sum: stored.sum_ns,
            max: stored.max_ns,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(values: impl Iterator<Item = Nanos>) -> Distribution {
        let mut distribution = Distribution::default();
        for value in values {
            distribution.record(value);
        }
        distribution
    }

    #[test]
    fn percentiles_hold_for_few_values_and_for_many() {
        assert_eq!(of((1..=100).rev()).percentiles([50.0, 95.0, 95.0, 100.0]), Some([50, 95, 95, 100]));
        let [median, max] = of((1..=100_000).map(|value| value * 1000)).percentiles([50.0, 100.0]).unwrap();
        assert!(median.abs_diff(50_000_000) < 50_000 && max == 100_000_000);
        assert_eq!(Distribution::default().percentiles([50.0]), None);
    }

    #[test]
    fn a_value_recorded_many_times_at_once_counts_as_often() {
        let mut weighted = Distribution::default();
        weighted.record_many(9_000_000, 5);
        weighted.record_many(1_000_000, 95);
        assert_eq!(
            (weighted.percentiles([95.0, 96.0]), weighted.mean()),
            (Some([1_000_000, 9_000_000]), Some(1.4e6))
        );
        let mut mixed = of([2_000_000; 100].into_iter());
        mixed.add(&weighted);
        assert_eq!((mixed.count(), mixed.percentiles([50.0]).unwrap()[0] / 100_000), (200, 20));
    }

    #[test]
    fn stored_parts_merge_into_the_whole() {
        let values = || (0..9000).map(|index: u64| index * index * 977).chain([3_600_000_000_000_000]);
        let mut merged = Distribution::default();
        for part in [of(values().take(10)), of(values().skip(10))] {
            merged.add(&serde_json::from_str(&serde_json::to_string(&part).unwrap()).unwrap());
        }
        let whole = of(values());
        let percents = [1.0, 50.0, 99.9, 100.0];
        assert_eq!(
            (merged.percentiles(percents), merged.mean()),
            (whole.percentiles(percents), whole.mean())
        );
    }
}
