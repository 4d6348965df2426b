//! What an instance tells its host's log, each thing once.

use super::inputs::Inputs;
use super::sampler::Sampler;
use super::{Category, UNEXPLAINED_ADVICE};
use crate::diagnoser::{Breach, Diagnosis, Verdict};
use crate::plant::Plant;
use crate::plant::settings::{AppliedInput, Settings, Strategy};

/// After this many trusted samples, an input that has never been true looks unconnected.
const PATIENCE: u64 = 10;

pub type Message = (Category, String);

#[derive(Clone)]
pub struct Notices {
    /// The code of the diagnosis that the host was last told.
    pub diagnosis: i32,
    /// Whether `y_valid`, and `excite`, has never been true and has not been warned of.
    pub doubted: [bool; 2],
    /// Whether a late sample has been warned of.
    pub told_late: bool,
    /// The same for a command that moved within a sample.
    pub told_strayed: bool,
    /// The same for a `u_applied` that is read but has never been set.
    pub told_unset: bool,
    /// What the host has not been given yet.
    pub waiting: Vec<Message>,
}

impl Default for Notices {
    fn default() -> Self {
        Self {
            diagnosis: Diagnosis::Undecided.code(),
            doubted: [true; 2],
            told_late: false,
            told_strayed: false,
            told_unset: false,
            waiting: Vec::new(),
        }
    }
}

impl Notices {
    /// Notes what the sample at `time` has brought.
    pub fn after_sample(&mut self, plant: &Plant, settings: &Settings, inputs: &Inputs, sampler: &Sampler, time: f64) {
        let (samples, verdict) = (sampler.diagnoser.samples(), sampler.diagnoser.verdict());
        self.doubted[0] &= !inputs.y_valid;
        self.doubted[1] &= !inputs.excite && settings.strategy != Strategy::Passive;
        if samples >= settings.skip_samples as u64 + PATIENCE {
            self.voice_doubts(plant, samples);
        }
        // Some hosts begin with one step of zeros.
        let strayed = sampler.strayed.filter(|_| samples > settings.skip_samples as u64 + 2);
        if let Some(input) = strayed.filter(|_| !std::mem::replace(&mut self.told_strayed, true)) {
            let text = format!(
                "{}: u_applied[{}] moved within the sample before {time} s, but is taken to be held, so the bounds may \
                 not hold. Hold it, or set input_filter to mean and applied_input to coming or past.",
                plant.name(),
                input + 1
            );
            self.waiting.push((Category::Warning, text));
        }
        let is_unset = settings.applied_input != AppliedInput::Own && !inputs.has_command;
        if is_unset && samples > settings.skip_samples as u64 + 2 && !std::mem::replace(&mut self.told_unset, true) {
            let text = format!(
                "{}: u_applied has never been set, so the plant is taken to get its start value, and any other command \
                 looks like a fault. Give it the whole command, or set applied_input to own.",
                plant.name()
            );
            self.waiting.push((Category::Warning, text));
        }
        let diagnosis = verdict.diagnosis;
        if std::mem::replace(&mut self.diagnosis, diagnosis.code()) != diagnosis.code() {
            let (category, finding) = match diagnosis {
                Diagnosis::Undecided => (Category::Event, "undecided".to_owned()),
                Diagnosis::Healthy => (Category::Event, "healthy".to_owned()),
                Diagnosis::Fault(mode) => (Category::Event, format!("fault {} isolated", plant.data.modes[mode].name)),
                Diagnosis::Unexplained => (Category::Warning, unexplained(settings, verdict)),
            };
            self.waiting.push((category, format!("{} at {time} s: {finding}", plant.name())));
        }
    }

    /// Warns of the inputs that were false in all the samples so far.
    pub fn voice_doubts(&mut self, plant: &Plant, samples: u64) {
        let effects = [("y_valid", "nothing is diagnosed"), ("excite", "u stays at the centre of its limits")];
        for (doubted, (input, effect)) in self.doubted.iter_mut().zip(effects) {
            if std::mem::take(doubted) {
                let text = format!(
                    "{}: {input} has never been true in {samples} samples, so {effect}. Some hosts give false to an \
                     unconnected input; if this is not meant, connect {input} to a constant true.",
                    plant.name()
                );
                self.waiting.push((Category::Warning, text));
            }
        }
    }

    /// Warns, once, that the sample due at `due` was taken at `time`.
    pub fn late(&mut self, plant: &Plant, due: f64, time: f64) {
        if !std::mem::replace(&mut self.told_late, true) {
            let text = format!(
                "{}: the sample due at {due} s was taken at {time} s, so the bounds may not hold for it. Let the \
                 solver stop at time events, or give it a fixed step that divides the sample time, {} s.",
                plant.name(),
                plant.sample_time()
            );
            self.waiting.push((Category::Warning, text));
        }
    }
}

fn unexplained(settings: &Settings, verdict: &Verdict) -> String {
    let next = if settings.recover { "diagnosis will begin again" } else { "u rests until restart" };
    let breach = |Breach { output, factor }| {
        let factor = if factor < 1e6 { format!("{factor:.2}") } else { format!("{factor:.1e}") };
        format!(" y[{}] broke its bound by a factor of {factor}.", output + 1)
    };
    format!(
        "no mode explains the data, so {next}.{} {UNEXPLAINED_ADVICE}",
        verdict.breach.map(breach).unwrap_or_default()
    )
}
