//! Intervals and zonotopes.

mod containment;
mod interval;
mod reduction;
mod zonotope;

pub use containment::Containment;
pub use interval::Interval;
pub use reduction::{Metric, ReductionWork};
pub use zonotope::Zonotope;
