//! `java.util.Random`, by its published algorithm, so that scripts draw the numbers they always have.

pub struct JavaRandom(u64);

const MULTIPLIER: u64 = 0x5_DEEC_E66D;
const INCREMENT: u64 = 11;
const MASK: u64 = (1 << 48) - 1;

impl JavaRandom {
    pub fn new(seed: u64) -> Self {
        Self((seed ^ MULTIPLIER) & MASK)
    }

    fn bits(&mut self, count: u32) -> u64 {
        self.0 = self.0.wrapping_mul(MULTIPLIER).wrapping_add(INCREMENT) & MASK;
        self.0 >> (48 - count)
    }

    pub fn fraction(&mut self) -> f64 {
        ((self.bits(26) << 27) + self.bits(27)) as f64 / (1u64 << 53) as f64
    }

    /// `bound` lies between 1 and 2³¹ − 1.
    pub fn below(&mut self, bound: u64) -> u64 {
        if bound.is_power_of_two() {
            return (bound * self.bits(31)) >> 31;
        }
        loop {
            // Draws from the incomplete last run of `bound` numbers would favour the low ones.
            let draw = self.bits(31);
            if draw - draw % bound + bound <= 1 << 31 {
                return draw % bound;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn seed_five_gives_http_load_generators_numbers() {
        let mut random = super::JavaRandom::new(5);
        assert_eq!([(); 3].map(|()| random.below(100) + 1), [88, 93, 75]);
    }
}
