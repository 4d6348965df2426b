//! The plant file: reading it, checking it and sampling it. Hands on one validated [`Plant`].

mod between;
pub mod calibration;
mod checks;
pub mod dynamics;
pub mod equations;
mod file;
pub mod log_form;
mod matrix_text;
mod mode;
mod node;
pub mod output_change;
pub mod part;
pub mod range;
mod sampling;
pub mod settings;
pub mod signals;
pub mod split;
pub mod system;
pub mod taught;

use std::sync::Arc;

use sha2::{Digest, Sha256};

use crate::set::{Interval, Zonotope};
use crate::solve::Vector;
use crate::solve::limits::Limits;
use calibration::Calibration;
pub(crate) use checks::StableGains;
pub use checks::detectable;
use dynamics::{DelayLines, Timing};
pub use mode::Mode;
use part::Part;
use range::Range;
use settings::Settings;
use system::System;

/// The most bytes that a plant file may have.
pub const MAX_FILE_BYTES: usize = 8 << 20;
/// A bound given by `sigma` reaches this many standard deviations to either side.
pub const SIGMA_FACTOR: f64 = 5.0;
pub(crate) const MAX_INPUTS: usize = 32;

/// A plant with its bounds, its faults and the settings of its diagnoser, read from a plant file.
#[derive(Clone, Debug)]
pub struct Plant {
    source: String,
    name: String,
    sample_time: f64,
    settings: Settings,
    pub(crate) data: PlantData,
    pub(crate) log_form: log_form::LogForm,
}

/// The numbers of a plant, in the user's units.
#[derive(Clone, Debug)]
pub struct PlantData {
    /// The healthy plant's sampled equations and their bounds. With `equations`, it is their tangent at the operating point.
    pub system: System,
    /// The model, if it is not stated as matrices.
    pub equations: Option<Arc<equations::Equations>>,
    /// The groups, if the plant is split. Its `system` then has no states, and only says how many signals there are.
    pub split: Option<Arc<split::Split>>,
    /// Where the designed input may lie. A measured input stays at the operating point.
    pub limits: Limits,
    /// Which inputs are only read.
    pub measured: Vec<bool>,
    /// The range that the file states for a measured input. Nothing relies on it.
    pub measured_range: Vec<Option<Interval>>,
    /// The most that the test input alone may add to each output; infinite if there is no limit.
    pub output_change: Vec<f64>,
    /// The most that each test input may move per second; infinite if there is no limit.
    pub rate: Vec<f64>,
    /// How many sides of the initial state's, the disturbance's and the noise's box come from `sigma`.
    pub sigma_entries: [usize; 3],
    /// The healthy mode, then the faults.
    pub modes: Vec<Mode>,
    /// The parts that the faults belong to.
    pub parts: Vec<Part>,
    /// Where the model is known to hold.
    pub range: Range,
    /// Which signals take whole numbers, and which wrap.
    pub signals: signals::SignalTypes,
    /// How the evidence is weighed.
    pub calibration: Calibration,
    /// The faults that were taught.
    pub taught: taught::Taught,
    /// The operating point's input and output.
    pub operating_point: [Vec<f64>; 2],
    /// Where the joint design's open-loop sets start.
    pub open_loop_initial: Zonotope,
    /// What the user calls each state.
    pub states: Vec<Label>,
    /// What the user calls each input.
    pub inputs: Vec<Label>,
    /// What the user calls each output.
    pub outputs: Vec<Label>,
    /// A typical size for the movements of each input, measured ones included.
    pub amplitude: Vector,
    /// Holds the plant's own states at the first sample.
    pub(crate) initial: Zonotope,
    pub(crate) timing: Timing,
    pub(crate) delay_lines: DelayLines,
}

impl PlantData {
    /// The state of `system` that holds what `input` delivered `lag` samples ago, if there is one.
    pub fn delayed_input(&self, input: usize, lag: usize) -> Option<usize> {
        let lengths = &self.delay_lines.lengths;
        (1..=lengths[input])
            .contains(&lag)
            .then(|| self.states.len() + lengths[..input].iter().sum::<usize>() + lag - 1)
    }

    /// For each input, how many samples old the value is that can show in a measurement at once.
    pub fn shown_lags(&self) -> impl Iterator<Item = usize> {
        (0..self.inputs.len()).map(|input| self.timing.shown_lag(input, self.delay_lines.feedthrough))
    }
}

/// A signal's name and unit. Either may be empty.
#[derive(Clone, Debug, Default)]
pub struct Label {
    /// Free text.
    pub name: String,
    /// Free text.
    pub unit: String,
}

/// Why a plant file or a setting was refused. The message names the key and, for a file, the line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{key}: {problem}", line.map_or(String::new(), |line| format!("line {line}: ")))]
pub struct PlantError {
    key: String,
    line: Option<usize>,
    problem: String,
}

impl Plant {
    /// Reads the text of a plant file, with any line ends.
    ///
    /// # Errors
    /// If the text is not a valid plant file, or the plant is undetectable or too large.
    pub fn parse(text: &str) -> Result<Self, PlantError> {
        file::read(text)
    }

    /// The plant's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The seconds between samples.
    pub fn sample_time(&self) -> f64 {
        self.sample_time
    }

    /// Whether the model is stated in continuous time.
    pub fn is_continuous(&self) -> bool {
        self.data.timing.is_continuous
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.data.states.len()
    }

    /// The number of inputs, measured ones included.
    pub fn inputs(&self) -> usize {
        self.data.inputs.len()
    }

    /// The number of measured outputs.
    pub fn outputs(&self) -> usize {
        self.data.outputs.len()
    }

    /// `healthy`, then the names of the faults in the order of the file.
    pub fn mode_names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.data.modes.iter().map(|mode| mode.name.as_str())
    }

    /// The names of the parts that the faults belong to, in the order in which they first appear.
    pub fn part_names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.data.parts.iter().map(|part| part.name.as_str())
    }

    /// The names in `[parameters]`, in the order of the file. A model that is stated as matrices has none.
    pub fn parameter_names(&self) -> impl ExactSizeIterator<Item = &str> {
        let all = self.data.equations.as_ref().map_or(&[][..], |equations| &equations.parameters);
        all[..all.partition_point(|parameter| !parameter.name.is_empty())]
            .iter()
            .map(|parameter| parameter.name.as_str())
    }

    /// The `[design]` and `[wiring]` settings of the file.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The file's text, with plain line ends and spaces.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// Its numbers, for this repository's other crates. They are not part of the library's interface.
    #[doc(hidden)]
    pub fn data(&self) -> &PlantData {
        &self.data
    }

    /// What its file says about logs, likewise.
    #[doc(hidden)]
    pub fn log_form(&self) -> &log_form::LogForm {
        &self.log_form
    }

    /// Identifies the plant in a GUID and in saved state.
    pub(crate) fn fingerprint(&self) -> [u8; 16] {
        digest(self.source.as_bytes())
    }
}

/// The first half of the SHA-256 of `bytes`.
pub(crate) fn digest(bytes: &[u8]) -> [u8; 16] {
    let full = Sha256::digest(bytes);
    std::array::from_fn(|i| full[i])
}
