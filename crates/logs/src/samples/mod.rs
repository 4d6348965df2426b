//! From signals to one value for each sample instant, and a count of the samples that were of use.

pub mod grid;
pub mod tally;
