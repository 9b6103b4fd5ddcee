//! Counting the pairs of similar patterns, on which sample entropy rests (Richman and Moorman 2000).

/// Unordered pairs, among the first n − m patterns, whose values all lie within the tolerance of each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pairs {
    /// Those that match for m rows.
    pub of_m: u64,
    /// Those that match for one row more.
    pub of_m_plus_1: u64,
}

/// The most row-to-row comparisons for one measure: some seconds' work.
pub(super) const MAX_COMPARISONS: f64 = 2e10;

impl Pairs {
    /// Takes n²/2 steps whatever m is, and memory in proportion to n.
    ///
    /// For each lag it keeps how many rows in a row have matched the row that lag later; a streak of m is a
    /// matching pair. Values are replaced by their ranks, so the inner loop is on small integers and has no
    /// branch, which lets the compiler vectorise it.
    pub fn count(values: &[f64], m: usize, tolerance: f64) -> Self {
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        let ranks: Vec<i32> =
            values.iter().map(|value| sorted.partition_point(|v| v < value) as i32).collect();
        let mut streaks = vec![0; values.len()];
        let mut pairs = Self::default();
        let m = m as i32;
        for (row, value) in values.iter().enumerate().take(values.len().saturating_sub(1)) {
            let low = sorted.partition_point(|other| value - other > tolerance) as i32;
            let high = sorted.partition_point(|other| other - value <= tolerance) as i32;
            let later = &ranks[row + 1..];
            let mut of_m = 0u32;
            let mut of_m_plus_1 = 0u32;
            for (streak, &rank) in streaks.iter_mut().zip(later) {
                *streak = (*streak + 1) & -i32::from((rank >= low) & (rank < high));
                of_m += u32::from(*streak >= m);
                of_m_plus_1 += u32::from(*streak > m);
            }
            // A pattern that ends in the last row has no next row, so it is not one of the first n − m.
            pairs.of_m += u64::from(of_m) - u64::from(streaks[later.len() - 1] >= m);
            pairs.of_m_plus_1 += u64::from(of_m_plus_1);
        }
        pairs
    }

    /// −ln of the share of matches that last one more row, if any do.
    pub fn entropy(self) -> Option<f64> {
        (self.of_m_plus_1 > 0).then(|| (self.of_m as f64 / self.of_m_plus_1 as f64).ln())
    }

    /// The definition as a triple loop, to check and to time [`Self::count`] against.
    #[cfg(any(test, feature = "internals"))]
    pub fn count_plainly(values: &[f64], m: usize, tolerance: f64) -> Self {
        let patterns = values.len().saturating_sub(m);
        let mut pairs = Self::default();
        for i in 0..patterns {
            for j in i + 1..patterns {
                let matching =
                    (0..=m).take_while(|k| (values[i + k] - values[j + k]).abs() <= tolerance).count();
                pairs.of_m += u64::from(matching >= m);
                pairs.of_m_plus_1 += u64::from(matching > m);
            }
        }
        pairs
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_fast_count_is_the_plain_one(
            tenths in prop::collection::vec(0..8, 0..70),
            m in 1..6usize,
            tolerance in 0..8,
        ) {
            // Tenths put many distances within rounding of the tolerance.
            let values: Vec<f64> = tenths.into_iter().map(|tenths| f64::from(tenths) / 10.0).collect();
            let tolerance = f64::from(tolerance) / 10.0;
            prop_assert_eq!(Pairs::count(&values, m, tolerance), Pairs::count_plainly(&values, m, tolerance));
        }
    }
}
