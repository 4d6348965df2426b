//! What the report keeps of a run for its charts, in a size that does not grow with the run.

use std::collections::{HashMap, VecDeque};

use zonodiag::{AppliedInput, Diagnoser, Diagnosis, Plant};

use super::sizes::SizeBounds;
use super::trace::{Bucket, Span, Trace};
use zonodiag_run::Signals;

/// An actuator's characteristic shows this many of the latest samples.
const CHARACTERISTIC: usize = 300;

/// What is plotted. A sample has one [`Span`] for each.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Channel {
    Left(usize),
    Diagnosis,
    Measured(usize),
    Predicted(usize),
    /// The reading less what the healthy model predicted for it.
    Error(usize),
    Command(usize),
    /// What an actuator delivers under the likely faults.
    Delivered(usize),
    Moved(usize),
    SizeBounds(SizeBounds),
    Weight(usize),
    ProcessWeight,
    Warning,
    /// What the likely faults predict for an output.
    Likely(usize),
}

pub struct Plotted {
    channels: Vec<Channel>,
    places: HashMap<Channel, usize>,
    pub trace: Trace,
    period: f64,
    /// Whether the last sample left no mode, so that nothing predicts this one.
    is_unexplained: bool,
    /// The command that has acted up to this sample.
    acted: Vec<f64>,
    /// For each input, its latest commands under a likely fault, each with what was delivered.
    pub characteristics: Vec<VecDeque<[f64; 2]>>,
}

impl Plotted {
    pub fn new(plant: &Plant) -> Self {
        use Channel::{Command, Delivered, Error, Likely, Measured, Moved, Predicted};
        let mut channels = vec![Channel::Diagnosis, Channel::Warning, Channel::ProcessWeight];
        channels.extend((0..plant.part_names().len()).map(Channel::Weight));
        channels.extend((0..plant.outputs()).flat_map(|i| [Measured(i), Predicted(i), Error(i), Likely(i), Moved(i)]));
        channels.extend((0..plant.inputs()).flat_map(|j| [Command(j), Delivered(j)]));
        for number in 0..plant.data().modes.len() {
            channels.push(Channel::Left(number));
            channels.extend(SizeBounds::of(plant.data(), number).into_iter().map(Channel::SizeBounds));
        }
        Self {
            places: channels.iter().copied().zip(0..).collect(),
            channels,
            trace: Trace::default(),
            period: plant.sample_time(),
            is_unexplained: false,
            acted: Vec::new(),
            characteristics: vec![VecDeque::new(); plant.inputs()],
        }
    }

    pub fn add(&mut self, signals: &Signals, diagnoser: &Diagnoser) {
        let (verdict, settings) = (diagnoser.verdict(), diagnoser.settings());
        let point = |value: f64| value.is_finite().then_some([value; 2]);
        let bounded = |ends: [f64; 2]| ends.iter().all(|end| end.abs() < 1e300).then_some(ends);
        let (is_left, is_likely) = (|mode: usize| verdict.modes[mode].consistent, !verdict.likely_faults.is_empty());
        let span = |channel: &Channel| -> Span {
            match *channel {
                Channel::Left(mode) => point(1.0).filter(|_| is_left(mode)),
                Channel::Diagnosis => point(verdict.diagnosis.code().into()),
                Channel::Measured(i) => point(signals.y[i]),
                Channel::Predicted(i) => bounded([verdict.predicted_outputs[i].min, verdict.predicted_outputs[i].max])
                    .filter(|_| !self.is_unexplained),
                Channel::Error(i) => point(signals.y[i] - verdict.healthy_outputs.get(i)?),
                Channel::Command(j) => point(signals.u?[j]),
                Channel::Delivered(j) => point(*verdict.likely_inputs.get(j).filter(|_| is_likely)?),
                Channel::Moved(i) => point(signals.moved?[i]),
                Channel::SizeBounds(size) => bounded(size.read(verdict)).filter(|_| is_left(size.mode)),
                Channel::Weight(part) => point(verdict.parts[part].weight),
                Channel::ProcessWeight => point(verdict.process_weight),
                Channel::Warning => point(1.0).filter(|_| verdict.warning),
                Channel::Likely(i) => point(verdict.likely_outputs[i]).filter(|_| is_likely),
            }
        };
        let spans = self.channels.iter().map(span).collect();
        let sample = Bucket { start: signals.time, end: signals.time + self.period, spans };
        self.trace.add(sample, verdict.fault_detected || verdict.warning);
        self.is_unexplained = verdict.diagnosis == Diagnosis::Unexplained;
        // What is delivered goes with the latest command that the diagnoser knows.
        let is_ahead = match settings.applied_input {
            AppliedInput::Own => settings.input_delay > 0,
            wiring => wiring == AppliedInput::Coming,
        };
        let commands = if is_ahead { signals.u.unwrap_or_default() } else { &self.acted };
        let pairs = commands.iter().zip(&verdict.likely_inputs).filter(|_| is_likely);
        for (points, (&command, &delivered)) in self.characteristics.iter_mut().zip(pairs) {
            points.drain(..(points.len() + 1).saturating_sub(CHARACTERISTIC));
            points.extend(delivered.is_finite().then_some([command, delivered]));
        }
        signals.u.unwrap_or_default().clone_into(&mut self.acted);
    }

    /// One span of `channel` for each of `buckets`.
    pub fn spans(&self, buckets: &[Bucket], channel: Channel) -> Vec<Span> {
        let place = self.places[&channel];
        buckets.iter().map(|bucket| bucket.spans[place]).collect()
    }

    /// The span of `channel` at the end of the run.
    pub fn last(&self, channel: Channel) -> Span {
        self.trace.whole().last()?.spans[self.places[&channel]]
    }
}
