//! The model under both interfaces: it is shown the inputs at and between sample instants, and feeds the diagnoser.

use super::inputs::Inputs;
use crate::diagnoser::{Diagnoser, Sample, SampleError};
use crate::plant::Plant;
use crate::plant::settings::{AppliedInput, Settings};

#[derive(Clone)]
pub struct Sampler {
    pub diagnoser: Diagnoser,
    /// The output `u`, which lags the verdict's input until the plant is to get it.
    pub u: Vec<f64>,
    /// `restart` as it was last shown.
    pub restart_seen: bool,
    /// The first `u_applied` that was shown for the current interval.
    pub first_command: Option<Vec<f64>>,
}

impl Sampler {
    pub fn new(plant: &Plant, settings: &Settings) -> Result<Self, String> {
        let diagnoser = Diagnoser::with_settings(plant, settings).map_err(|error| error.to_string())?;
        Ok(Self { u: diagnoser.verdict().input.clone(), diagnoser, restart_seen: false, first_command: None })
    }

    /// Takes the sample that is due at `time`. A refused one changes nothing.
    pub fn sample(&mut self, settings: &Settings, inputs: &Inputs, time: f64) -> Result<(), String> {
        let refusal = |error: SampleError| format!("at {time} s, {error}");
        let sample = if inputs.y_valid { Sample::new(&inputs.y) } else { Sample::missing() };
        let sample = sample.applied(&inputs.u_applied).excite(inputs.excite);
        self.diagnoser.accepts(sample).map_err(refusal)?;
        self.notice(settings, inputs, true);
        self.diagnoser.step(sample).map_err(refusal)?;
        if settings.input_delay == 0 {
            self.pass_input_on();
        }
        Ok(())
    }

    /// The sampler after the time event at `time`. With an input delay, that is also where the plant gets what the last
    /// sample designed.
    pub fn after_event(&self, settings: &Settings, inputs: &Inputs, time: f64) -> Result<Self, String> {
        let mut next = self.clone();
        next.pass_input_on();
        next.sample(settings, inputs, time).map(|()| next)
    }

    /// Looks at the inputs between two sample instants.
    pub fn watch(&mut self, settings: &Settings, inputs: &Inputs) {
        self.notice(settings, inputs, false);
    }

    /// Lets `u` show the latest designed input.
    pub fn pass_input_on(&mut self) {
        self.u.clone_from(&self.diagnoser.verdict().input);
    }

    fn notice(&mut self, settings: &Settings, inputs: &Inputs, at_sample: bool) {
        if inputs.restart && !self.restart_seen {
            self.diagnoser.restart();
        }
        self.restart_seen = inputs.restart;
        // Some hosts begin with one step of zeros, so the command may move within a skipped sample.
        if self.diagnoser.samples() <= settings.skip_samples as u64
            && has_moved(&mut self.first_command, &inputs.u_applied, settings.applied_input, at_sample)
        {
            self.diagnoser.lose_track();
        }
    }
}

/// Whether `applied` differs from the `first` command of its interval. At a sample instant, `coming` shows the first
/// of a new interval and `past` the last of the old one.
fn has_moved(first: &mut Option<Vec<f64>>, applied: &[f64], wiring: AppliedInput, at_sample: bool) -> bool {
    let earlier = if at_sample { first.take() } else { Some(first.get_or_insert_with(|| applied.to_vec()).clone()) };
    if at_sample && wiring == AppliedInput::Coming {
        *first = Some(applied.to_vec());
        return false;
    }
    wiring != AppliedInput::Own && earlier.is_some_and(|earlier| earlier != applied)
}
