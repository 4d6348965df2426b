//! A closed loop, a campaign or a replay, each as a stream of samples.

pub mod campaign;
pub mod closed_loop;
pub mod replay;
pub mod simulation;
pub mod trial;

/// The plant's side of one sample.
pub struct Signals<'a> {
    /// The sample instant, in seconds.
    pub time: f64,
    /// The measurement, unless it is missing.
    pub y: Option<&'a [f64]>,
    /// The command that acts from this time on.
    pub u: &'a [f64],
}
