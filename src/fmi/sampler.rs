//! The model under both interfaces: it is shown the inputs at and between sample instants, and feeds the diagnoser.

use super::inputs::{Inputs, usable};
use crate::conditioning::Conditioner;
use crate::diagnoser::{Diagnoser, Sample, SampleError};
use crate::plant::Plant;
use crate::plant::settings::{AppliedInput, InputFilter, Settings};

#[derive(Clone)]
pub struct Sampler {
    pub diagnoser: Diagnoser,
    pub conditioner: Conditioner,
    /// The output `u`, which lags the verdict's input until the plant is to get it.
    pub u: Vec<f64>,
    /// `restart` as it was last shown.
    pub restart_seen: bool,
    /// The first `u_applied` that was shown for the current interval.
    pub first_command: Option<Vec<f64>>,
    /// An input that moved within the interval before the latest sample, though it is taken to be held.
    pub strayed: Option<usize>,
}

impl Sampler {
    pub fn new(plant: &Plant, settings: &Settings) -> Result<Self, String> {
        // A filtered command is known only once its interval has ended.
        let applied_input = if is_filtered(settings) { AppliedInput::Past } else { settings.applied_input };
        let diagnoser = Diagnoser::with_settings(plant, &Settings { applied_input, ..settings.clone() })
            .map_err(|error| error.to_string())?;
        Ok(Self::around(plant, diagnoser))
    }

    /// A sampler that has gathered nothing for `diagnoser`.
    pub fn around(plant: &Plant, diagnoser: Diagnoser) -> Self {
        let conditioner = Conditioner::new(plant.inputs(), plant.outputs());
        Self {
            u: diagnoser.verdict().input.clone(),
            diagnoser,
            conditioner,
            restart_seen: false,
            first_command: None,
            strayed: None,
        }
    }

    /// Takes the sample that is due at `time`. A refused one changes nothing.
    pub fn sample(&mut self, plant: &Plant, settings: &Settings, inputs: &Inputs, time: f64) -> Result<(), String> {
        let refusal = |error: SampleError| format!("at {time} s, {error}");
        let present = inputs.present();
        self.diagnoser.accepts(Sample::new(&inputs.y).present(&present).applied(&inputs.u_applied)).map_err(refusal)?;
        self.notice(settings, inputs, true);
        // What the instant itself shows does not count, since a host may set a past command only then.
        let is_read = |input: &usize| settings.applied_input != AppliedInput::Own || plant.data.measured[*input];
        let has_strayed =
            |input: &usize| self.conditioner.commands[*input].range.is_some_and(|range| range.min < range.max);
        self.strayed = (0..plant.inputs()).filter(|_| !is_filtered(settings)).filter(is_read).find(has_strayed);
        let readings = self.conditioner.unwrapped(inputs.readings(), self.diagnoser.turns());
        let conditioned = self.conditioner.sample(settings, &usable(&inputs.u_applied), &readings);
        let sample = Sample::new(&conditioned.y).present(&conditioned.present).excite(inputs.excite);
        let sample = match conditioned.command.as_ref().filter(|_| is_filtered(settings)) {
            // A discrete model's bounds have to cover what the mean leaves out.
            Some(mean) if plant.is_continuous() && conditioned.spread.iter().any(|spread| *spread > 0.0) => {
                sample.applied(mean).spread(&conditioned.spread)
            }
            Some(mean) => sample.applied(mean),
            None => sample.applied(&inputs.u_applied),
        };
        if is_filtered(settings) && conditioned.command.is_none() && self.diagnoser.samples() > 0 {
            self.diagnoser.lose_track();
        }
        self.diagnoser.step(sample).map_err(refusal)?;
        if settings.input_delay == 0 {
            self.pass_input_on();
        }
        Ok(())
    }

    /// The sampler after the time event at `time`. With an input delay, that is also where the plant gets what the last
    /// sample designed.
    pub fn after_event(&self, plant: &Plant, settings: &Settings, inputs: &Inputs, time: f64) -> Result<Self, String> {
        let mut next = self.clone();
        next.pass_input_on();
        next.sample(plant, settings, inputs, time).map(|()| next)
    }

    /// Looks at the inputs `phase` of the way from one sample instant to the next.
    pub fn watch(&mut self, settings: &Settings, inputs: &Inputs, phase: f64) {
        let readings = self.conditioner.unwrapped(inputs.readings(), self.diagnoser.turns());
        self.conditioner.feed(settings, phase, &usable(&inputs.u_applied), &readings);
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

fn is_filtered(settings: &Settings) -> bool {
    settings.input_filter != InputFilter::None && settings.applied_input != AppliedInput::Own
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
