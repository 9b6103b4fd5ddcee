//! The distribution of service times.

use rand_distr::{Distribution, Exp1, Gamma, LogNormal};

use crate::base::random::Generator;
use crate::experiment::{ServiceModel, ServiceTime};

/// Below this coefficient of variation a service time is constant.
const LEAST_VARIATION: f64 = 1e-6;

/// In nanoseconds.
#[derive(Clone, Copy, Debug)]
pub enum Work {
    Gamma(Gamma<f64>),
    Lognormal(LogNormal<f64>),
    Exponential { mean: f64 },
    Constant(f64),
}

impl Work {
    pub fn of(model: &ServiceModel) -> Self {
        let mean = model.mean_service_s() * 1e9;
        let cv = model.variation;
        let varying = match model.service_time {
            ServiceTime::Exponential => Some(Self::Exponential { mean }),
            _ if cv < LEAST_VARIATION => None,
            // The shape is 1 / cv², and the scale is the mean over the shape.
            ServiceTime::Gamma => Gamma::new(1.0 / (cv * cv), mean * cv * cv).ok().map(Self::Gamma),
            ServiceTime::Lognormal => LogNormal::from_mean_cv(mean, cv).ok().map(Self::Lognormal),
            ServiceTime::Constant => None,
        };
        varying.unwrap_or(Self::Constant(mean))
    }

    #[inline(always)]
    pub fn draw(&self, random: &mut Generator) -> f64 {
        match self {
            Self::Gamma(gamma) => gamma.sample(random),
            Self::Lognormal(lognormal) => lognormal.sample(random),
            Self::Exponential { mean } => mean * Distribution::<f64>::sample(&Exp1, random),
            Self::Constant(time) => *time,
        }
    }
}
