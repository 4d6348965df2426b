//! The one closed loop and the one replay, each as a stream of [`Signals`] that ends in an [`Account`].
//!
//! A [`closed_loop::ClosedLoop`] joins a diagnoser to the plant file's model or, through a [`Hosting`], to the user's FMU.
//! A [`closed_loop::Scenario`] injects the fault. [`simulation`] shows one run, [`trial`] judges one, and [`campaign`]
//! judges many. [`replay`] takes its samples from a log instead, into which a [`WrittenFault`] can be put.

pub mod campaign;
pub mod closed_loop;
pub mod fault_text;
mod feed;
mod hosted;
mod process;
mod remarks;
pub mod replay;
mod scenario;
mod sensitivity;
pub mod simulation;
pub mod trial;
mod written;

use zonodiag::internal::plant::Label;

pub use feed::Feeder;
pub use hosted::{Hosting, LEAST_TELLING_GAIN};
pub use written::WrittenFault;
use zonodiag_logs::Origin;

/// The plant's side of one sample.
pub struct Signals<'a> {
    /// The sample instant, in seconds.
    pub time: f64,
    /// The measurement, with NaN for an output that is missing.
    pub y: &'a [f64],
    /// The command that acts from this time on, unless a gap follows.
    pub u: Option<&'a [f64]>,
    /// What the test input alone has added to each output, where that is known.
    pub moved: Option<&'a [f64]>,
    /// Whether the diagnoser has started afresh at this sample, after a repair.
    pub is_restart: bool,
}

/// What a run has to say about itself, beside the diagnoser's verdict.
#[derive(Default)]
pub struct Account {
    /// Where the data came from, and what was assumed about them.
    pub source: Vec<String>,
    /// What follows the verdict.
    pub closing: Vec<String>,
    /// The date and the time of day at which the run's time is zero, if it has those.
    pub origin: Option<Origin>,
    /// Whether most samples were lost, so that finding no fault says little.
    pub is_thin: bool,
    /// How many samples were lost.
    pub lost: u64,
}

/// A signal for a sentence, such as `u[1] (pump)`.
pub fn signal_name(array: &str, index: usize, label: &Label) -> String {
    let name = if label.name.is_empty() { String::new() } else { format!(" ({})", label.name) };
    format!("{array}[{}]{name}", index + 1)
}

/// An amount of a signal for a sentence, such as `2.4 V`.
pub fn amount(number: &str, label: &Label) -> String {
    format!("{number} {}", label.unit).trim_end().to_owned()
}
