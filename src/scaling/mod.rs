//! How a system's size is decided, and how well that size follows the load.

pub mod elasticity;
pub mod health;
pub mod pod;
pub mod policy;
