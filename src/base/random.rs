//! Random numbers keyed by position, so that any one can be drawn without drawing those before it.

use std::convert::Infallible;

use rand::TryRng;

/// 2⁶⁴ divided by the golden ratio: SplitMix64's increment.
const INCREMENT: u64 = 0x9E37_79B9_7F4A_7C15;

/// SplitMix64's output function (Steele, Lea and Flood, 2014).
fn scramble(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ (bits >> 31)
}

/// An endless row of independent generators, fixed by a seed and by what they are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream(u64);

impl Stream {
    /// Streams with different purposes are independent, even under the same seed.
    pub fn new(seed: u64, purpose: &str) -> Self {
        purpose.bytes().fold(Self(0).branch(seed), |stream, byte| stream.branch(byte.into()))
    }

    /// An independent stream for each index.
    pub fn branch(self, index: u64) -> Self {
        Self(scramble(self.0.wrapping_add(index.wrapping_add(1).wrapping_mul(INCREMENT))))
    }

    /// The generator at a position.
    pub fn at(self, position: u64) -> Generator {
        Generator(self.branch(position).0)
    }
}

/// A SplitMix64 generator, for use with `rand` and `rand_distr`.
#[derive(Clone, Debug)]
pub struct Generator(u64);

impl Generator {
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(INCREMENT);
        scramble(self.0)
    }

    /// Uniform on [0, 1).
    pub fn uniform(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }
}

impl TryRng for Generator {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.bits() >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.bits())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        rand::rand_core::utils::fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbouring_positions_are_uniform_and_uncorrelated() {
        let stream = Stream::new(1, "test");
        let draws: Vec<f64> = (0..100_000).map(|position| stream.at(position).uniform() - 0.5).collect();
        let mean = draws.iter().sum::<f64>() / 1e5;
        let correlation = draws.windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>() / 1e5 * 12.0;
        assert!(mean.abs() < 0.004 && correlation.abs() < 0.013, "{mean} {correlation}");
    }

    #[test]
    fn seed_and_purpose_both_matter() {
        assert_ne!(Stream::new(1, "a"), Stream::new(2, "a"));
        assert_ne!(Stream::new(1, "a"), Stream::new(1, "b"));
    }
}
