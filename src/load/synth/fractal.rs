//! Self-similar burstiness: fractional Gaussian noise by the method of Davies and Harte (1987).

use rand_distr::{Distribution, StandardNormal};
use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

use super::Burstiness;
use crate::base::random::Stream;

/// Log-normal factors whose mean is exactly 1, so that burstiness moves load about and adds none.
pub fn factors(rows: usize, burstiness: Burstiness, random: Stream) -> Vec<f64> {
    let sigma = burstiness.strength.powi(2).ln_1p().sqrt();
    let factors: Vec<f64> =
        gaussian(rows, burstiness.hurst, random).iter().map(|noise| (sigma * noise).exp()).collect();
    let mean = factors.iter().sum::<f64>() / rows as f64;
    factors.iter().map(|factor| factor / mean).collect()
}

/// Values of variance 1 whose covariance at lag k is (|k+1|²ᴴ − 2|k|²ᴴ + |k−1|²ᴴ) / 2. Wrapped into a circle,
/// the covariances have a Fourier transform that gives the variance of each frequency.
fn gaussian(rows: usize, hurst: f64, random: Stream) -> Vec<f64> {
    let half = rows.next_power_of_two();
    let mut planner = RealFftPlanner::<f64>::new();
    let exponent = 2.0 * hurst;
    let covariance = |lag: f64| match lag {
        // The differences cancel at long lags, where the second derivative is as good.
        1e3.. => hurst * (exponent - 1.0) * lag.powf(exponent - 2.0),
        _ => ((lag + 1.0).powf(exponent) - 2.0 * lag.powf(exponent) + (lag - 1.0).abs().powf(exponent)) / 2.0,
    };
    let mut circle: Vec<f64> =
        (0..2 * half).map(|index| covariance(index.min(2 * half - index) as f64)).collect();
    let mut spectrum = vec![Complex::default(); half + 1];
    planner
        .plan_fft_forward(2 * half)
        .process(&mut circle, &mut spectrum)
        .expect("the buffers have the plan's lengths");
    for (bin, value) in spectrum.iter_mut().enumerate() {
        let mut random = random.at(bin as u64);
        let [real, imaginary]: [f64; 2] = std::array::from_fn(|_| StandardNormal.sample(&mut random));
        let draw = if bin == 0 || bin == half {
            Complex::new(real, 0.0)
        } else {
            Complex::new(real, imaginary) / 2f64.sqrt()
        };
        *value = draw * (value.re.max(0.0) / (2 * half) as f64).sqrt();
    }
    planner
        .plan_fft_inverse(2 * half)
        .process(&mut spectrum, &mut circle)
        .expect("the spectrum's ends are real");
    circle.truncate(rows);
    circle
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn means_of_m_values_have_the_variance_m_to_the_2h_minus_2() {
        for hurst in [0.5, 0.7, 0.8] {
            let noise = gaussian(1 << 16, hurst, Stream::new(1, "test"));
            for size in [1, 64] {
                let squares =
                    noise.chunks(size).map(|block| (block.iter().sum::<f64>() / size as f64).powi(2));
                let variance = squares.sum::<f64>() / (noise.len() / size) as f64;
                let wanted = (size as f64).powf(2.0 * hurst - 2.0);
                assert!(
                    (variance / wanted - 1.0).abs() < 0.2,
                    "H {hurst}, m {size}: {variance} for {wanted}"
                );
            }
        }
    }
}
