//! How far the signals of a run went outside the plant file's `[range]`, in words.

use zonodiag::Interval;
use zonodiag::internal::plant::PlantData;

use super::words::Words;
use zonodiag_run::{Signals, amount};
use zonodiag_support::text::rounded;

/// At most this many signals get a sentence.
const MOST_TOLD: usize = 6;

/// For each input and then each output, the value that lay furthest outside its range, if any did.
#[derive(Default)]
pub struct Excursions(Vec<Option<f64>>);

fn distance(value: f64, range: &Interval) -> f64 {
    (range.min - value).max(value - range.max)
}

impl Excursions {
    pub fn add(&mut self, data: &PlantData, signals: &Signals) {
        self.0.resize(data.inputs.len() + data.outputs.len(), None);
        let (inputs, outputs) = self.0.split_at_mut(data.inputs.len());
        let commands = inputs.iter_mut().zip(signals.u.unwrap_or_default()).zip(&data.range.u);
        for ((furthest, &value), range) in commands.chain(outputs.iter_mut().zip(signals.y).zip(&data.range.y)) {
            if distance(value, range) > furthest.map_or(0.0, |furthest| distance(furthest, range)) {
                *furthest = Some(value);
            }
        }
    }

    /// A sentence for each signal that left its range.
    pub fn tell(&self, words: &Words) -> Vec<String> {
        let data = words.data;
        let sentence = |(signal, furthest): (usize, &Option<f64>)| {
            let (name, is_command, label, range) = match signal.checked_sub(data.inputs.len()) {
                None => (words.input(signal), !data.measured[signal], &data.inputs[signal], data.range.u[signal]),
                Some(i) => (words.output(i), false, &data.outputs[i], data.range.y[i]),
            };
            let value = amount(&rounded((*furthest)?, 6), label);
            let ends =
                [range.min, range.max].map(|end| if end.is_finite() { rounded(end, 6) } else { end.to_string() });
            let outside = format!("outside the model's range of {} to {}.", ends[0], amount(&ends[1], label));
            Some(match is_command {
                true => format!(
                    "{name} was told to deliver {value}, {outside} A sound actuator that saturates there looks like a weak one."
                ),
                false => format!("{name} reached {value}, {outside}"),
            })
        };
        self.0.iter().enumerate().filter_map(sentence).take(MOST_TOLD).collect()
    }
}
