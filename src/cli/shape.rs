//! DLIM's trend shapes as values of a flag.

use crate::load::model::TrendShape;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Shape {
    Linear,
    Sin,
    Exponential,
    Logarithmic,
}

impl From<Shape> for TrendShape {
    fn from(shape: Shape) -> Self {
        match shape {
            Shape::Linear => Self::Linear,
            Shape::Sin => Self::Sin,
            Shape::Exponential => Self::Exponential,
            Shape::Logarithmic => Self::Logarithmic,
        }
    }
}
