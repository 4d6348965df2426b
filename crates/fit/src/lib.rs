//! From healthy data to a plant file. `docs/fit.md` describes the method.
//!
//! [`from_logs`] and [`from_fmu`] gather [`Record`]s of a [`Subject`]. `arx`, `subspace` and `prediction_error` identify
//! models, `structure` chooses their order, and `bounds` turns their errors into worst cases, which gives a [`FittedModel`].
//! `nonlinear` identifies equations in their place, where the data need those.
//! `tuning` tries margins and upsets on it, and `calibration` learns what the evidence needs. A [`Fit`] holds it all.
//! `split` divides a large or switched plant into groups, and fits each in that way.

mod adequacy;
mod algebra;
mod arx;
mod bounds;
mod calibration;
mod closing;
mod detection;
mod error_model;
mod estimate;
mod experiments;
mod file;
mod findings;
mod fmu;
mod injection;
mod logs;
mod model;
mod nonlinear;
mod parameters;
mod ports;
mod prediction_error;
mod quality;
mod reach;
mod record;
mod sensor;
mod split;
mod structure;
mod subspace;
mod survey;
mod symptoms;
mod teach;
#[cfg(test)]
mod tests;
mod tuning;

use anyhow::Result;
use zonodiag::Plant;
use zonodiag::internal::plant::{Label, Signal};

pub use calibration::Calibrated;
pub use detection::{DetectionTrial, Tuning, UpsetBudget};
pub use file::FittedModel;
pub use fmu::{FmuOptions, from_fmu};
pub use logs::from_logs;
pub use nonlinear::FittedEquations;
pub use parameters::ParameterFault;
pub use quality::{Errors, Quality};
pub use record::Record;
pub use split::{Link, SplitFit};
pub use teach::{Example, Learnt, Teaching, carry_over};

use zonodiag_support::progress::Progress;
use zonodiag_support::text::listed;

/// Equations are tried on logs only if they leave at most this share of the linear model's errors.
const NONLINEAR_GAIN: f64 = 0.7;

/// What is known of the plant before the fit.
#[derive(Clone, Debug, Default)]
pub struct Subject {
    /// The plant's name.
    pub name: String,
    /// In seconds.
    pub sample_time: f64,
    /// What the user calls each input.
    pub inputs: Vec<Label>,
    /// What the user calls each output.
    pub outputs: Vec<Label>,
    /// Whether each input is only read.
    pub measured: Vec<bool>,
    /// Whether a sample's outputs may depend on that sample's own command.
    pub allows_feedthrough: bool,
    /// Whether the data may hold glitches and knocks, which the bounds need not cover.
    pub has_upsets: bool,
    /// A bound on each sensor's error that the data do not show; or empty.
    pub noise: Vec<f64>,
    /// The least and the most test input, if they are not the range of the commands.
    pub limits: Option<[Vec<f64>; 2]>,
    /// All that each actuator can deliver, where that is known; or empty.
    pub travel: Vec<Option<[f64; 2]>>,
    /// How far the test input may move each input from the middle of its limits; or empty.
    pub amplitude: Vec<f64>,
    /// The parameters that are declared as faults.
    pub faults: Vec<ParameterFault>,
    /// The plant file's last tables, which say how its signals are read.
    pub tables: String,
}

fn named(kind: &str, index: usize, label: &Label) -> String {
    let name = if label.name.is_empty() { String::new() } else { format!(" ({})", listed(&[&label.name])) };
    format!("{kind} {}{name}", index + 1)
}

impl Subject {
    /// The inputs that are not merely measured.
    pub fn actuators(&self) -> impl Iterator<Item = usize> {
        (0..self.measured.len()).filter(|&j| !self.measured[j])
    }

    /// Takes in `--amplitude`: one number per input or per actuator, or one for all.
    fn set_amplitude(&mut self, given: &[f64]) -> Result<()> {
        let actuators: Vec<_> = self.actuators().collect();
        let is_valid = [0, 1, actuators.len(), self.inputs.len()].contains(&given.len())
            && given.iter().all(|size| (0.0..1e30).contains(size));
        anyhow::ensure!(is_valid, "--amplitude expects a number of 0 or more for each actuator, or one for all");
        self.amplitude = vec![f64::INFINITY; self.inputs.len()];
        for (number, j) in actuators.into_iter().enumerate().filter(|_| !given.is_empty()) {
            self.amplitude[j] = given[if given.len() == self.inputs.len() { j } else { number % given.len() }];
        }
        Ok(())
    }

    /// Input `j`, in a sentence.
    pub fn input(&self, j: usize) -> String {
        named("input", j, &self.inputs[j])
    }

    /// Output `i`, in a sentence.
    pub fn output(&self, i: usize) -> String {
        named("output", i, &self.outputs[i])
    }

    /// The signal with this `number`, among the inputs and then the outputs.
    fn signal(&self, number: usize) -> Signal {
        number.checked_sub(self.inputs.len()).map_or(Signal::Input(number), Signal::Output)
    }

    /// The user's name for `signal`, or else the plant file's, for a list of many.
    pub fn name_of(&self, signal: Signal) -> String {
        match self.label(signal).name.as_str() {
            "" => signal.name(),
            name => listed(&[name]),
        }
    }

    /// What the user calls `signal`.
    pub fn label(&self, signal: Signal) -> &Label {
        match signal {
            Signal::Input(j) => &self.inputs[j],
            Signal::Output(i) => &self.outputs[i],
        }
    }
}

/// What a fit gives.
pub enum Fitted {
    /// One model for the whole plant.
    Single(Box<Fit>),
    /// A model for each group of signals, in each state of the switches.
    Split(Box<SplitFit>),
}

impl From<Fit> for Fitted {
    fn from(fit: Fit) -> Self {
        Self::Single(Box::new(fit))
    }
}

impl Fitted {
    /// The plant file, read back from its text.
    pub fn plant(&self) -> Result<Plant> {
        match self {
            Self::Single(fit) => fit.plant(),
            Self::Split(fit) => fit.plant(),
        }
    }

    /// What was fitted, how it fared, and what to beware of, in sentences.
    pub fn findings(&self) -> Vec<String> {
        match self {
            Self::Single(fit) => fit.findings(),
            Self::Split(fit) => fit.findings(),
        }
    }
}

/// A fitted plant, and how it fared on the held-out stretches.
pub struct Fit {
    /// The data.
    pub records: Vec<Record>,
    /// The model and its bounds.
    pub numbers: FittedModel,
    /// How well it predicts.
    pub quality: Quality,
    /// The margin and the upsets.
    pub tuning: Tuning,
    /// For each record, the samples that break the bounds.
    pub breaks: Vec<Vec<usize>>,
    /// The same without the margin.
    pub bare_breaks: Vec<Vec<usize>>,
    /// The calibration of the evidence, once the model is final, and if the data allow one.
    pub calibrated: Option<Calibrated>,
    /// What became of a large fault of each signal's part, if that was tried.
    reach: Vec<(Signal, reach::Reach)>,
    /// Further sentences for the user, on where the data came from.
    pub notes: Vec<String>,
}

impl Fit {
    /// Fits a plant to healthy records.
    fn new(subject: Subject, mut records: Vec<Record>, progress: &dyn Progress) -> Result<Self> {
        adequacy::check_and_split(&subject, &mut records)?;
        estimate::estimate(&subject, &records, progress)
    }

    /// The same plant as equations, if those predict the held-out stretches clearly better and show a loss sooner.
    fn with_equations(&self, progress: &dyn Progress) -> Option<Self> {
        progress.stage("Looking for nonlinear terms", 0);
        let (subject, cleaned) = (&self.numbers.subject, record::without_spikes(&self.records));
        let model = nonlinear::identify(subject, &cleaned, false);
        let gains = model.ahead.iter().zip(&self.quality.errors).map(|(own, linear)| (own / linear.ahead).ln());
        let is_better = model.is_nonlinear() && gains.sum::<f64>() < model.ahead.len() as f64 * NONLINEAR_GAIN.ln();
        let bounded = is_better.then(|| nonlinear::bounded(subject, &cleaned, &model, self.numbers.window / 2))?;
        tuning::choose([bounded].into_iter(), &self.records, progress).ok().filter(|fit| fit.tuning.beats(&self.tuning))
    }

    /// Learns what the evidence needs.
    fn calibrate(&mut self, progress: &dyn Progress) -> Result<()> {
        progress.stage("Calibrating the evidence", 0);
        self.calibrated = calibration::calibrate(&self.plant()?, &self.numbers.subject, &self.records, true);
        Ok(())
    }

    /// The plant file, read back from its text.
    pub fn plant(&self) -> Result<Plant> {
        let head = [file::TITLE.to_owned()];
        let calibration = self.calibrated.as_ref().map(|calibrated| &calibrated.calibration);
        self.numbers.plant(&self.tuning, calibration, &[&head[..], &self.findings()].concat())
    }
}
