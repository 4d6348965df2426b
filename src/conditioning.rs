//! From signals that are finer than the samples to one value per sample. The FMU, `replay` and `fit` all pass their
//! signals through a [`Conditioner`], so that bounds found with one of them hold for the others.
//!
//! A command is held until the next one. A reading stands for the time since the reading before it, so signals that
//! come once per sample pass unchanged. Nothing after a sample instant enters that sample.

use serde::{Deserialize, Serialize};

use crate::plant::settings::{AppliedInput, InputFilter, OutputFilter, Settings};
use crate::plant::signals::unwrapped;
use crate::set::Interval;
use crate::solve::reuse::Short;

/// A filter's span is cut into this many slots. For the median, a slot's last reading stands for all of its readings.
const SLOTS: f64 = 256.0;
/// Shares of a sample time that differ by less than this are equal, but for the rounding of times.
const ROUNDING: f64 = 1e-6;

/// Gathers the signals of one interval between sample instants. NaN stands for a value that is missing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Conditioner {
    /// How much of the interval has passed, from 0 to 1. There is none before the first sample.
    pub(crate) phase: Option<f64>,
    pub(crate) commands: Vec<CommandFilter>,
    pub(crate) outputs: Vec<Readings>,
}

/// What a [`Conditioner`] makes of the interval that ends at a sample instant.
#[derive(Clone, Debug, PartialEq)]
pub struct Conditioned {
    /// The mean command over the interval. There is none at the first sample, or if a part of it was missing.
    pub command: Option<Short<f64>>,
    /// How far each input strayed from that mean: exactly 0 if it was held.
    pub spread: Short<f64>,
    /// Each output, or 0 where it is not present.
    pub y: Short<f64>,
    /// Which outputs were measured. A filtered one needs readings for half of the filter's span.
    pub present: Short<bool>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CommandFilter {
    pub held: f64,
    pub integral: f64,
    pub range: Option<Interval>,
    /// The first value between the sample instants, if that is to count.
    pub between: Option<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Readings {
    pub weight: f64,
    pub integral: f64,
    /// A reading and its weight for each slot that has one.
    pub slots: Vec<(f64, f64)>,
    pub latest_slot: u16,
}

impl CommandFilter {
    fn add(&mut self, value: f64, weight: f64) {
        self.integral += value * weight;
        let Interval { min, max } = self.range.unwrap_or(Interval { min: value, max: value });
        self.range = Some(Interval { min: min.min(value), max: max.max(value) });
    }

    /// The mean and the spread, and an empty interval to go on with.
    fn take(&mut self) -> Option<(f64, f64)> {
        let (integral, range) = (std::mem::take(&mut self.integral), self.range.take());
        if let Some(value) = self.between.take() {
            return value.is_finite().then_some((value, 0.0));
        }
        let Interval { min, max } = range?;
        let mean = integral.max(min).min(max);
        integral.is_finite().then_some((mean, (max - mean).max(mean - min)))
    }
}

impl Readings {
    fn add(&mut self, value: f64, weight: f64, slot: u16) {
        (self.weight, self.integral) = (self.weight + weight, self.integral + value * weight);
        match self.slots.last_mut() {
            Some(last) if slot <= self.latest_slot => *last = (value, last.1 + weight),
            _ => self.slots.push((value, weight)),
        }
        self.latest_slot = slot;
    }

    /// The middle of the readings by weight, or halfway between two that share it.
    fn median(mut self) -> f64 {
        self.slots.sort_by(|a, b| a.0.total_cmp(&b.0));
        let reaching = |share: f64| {
            let mut below = 0.0;
            let reaches = |(_, weight): &&(f64, f64)| {
                below += weight;
                below >= share * self.weight
            };
            self.slots.iter().find(reaches).map_or(f64::NAN, |slot| slot.0)
        };
        f64::midpoint(reaching(0.5 - ROUNDING), reaching(0.5 + ROUNDING))
    }
}

impl Conditioner {
    /// A conditioner that waits for the first sample instant.
    pub fn new(inputs: usize, outputs: usize) -> Self {
        let command = CommandFilter { held: f64::NAN, integral: 0.0, range: None, between: None };
        Self { phase: None, commands: vec![command; inputs], outputs: vec![Readings::default(); outputs] }
    }

    /// Takes the signals of a moment between two sample instants, `phase` of the way from one to the next.
    ///
    /// With `applied_input = past`, `u` has acted since the previous call. Otherwise it acts from now on.
    pub fn feed(&mut self, settings: &Settings, phase: f64, u: &[f64], y: &[f64]) {
        let before = self.phase.unwrap_or(1.0);
        let now = phase.min(1.0).max(before);
        self.phase = self.phase.and(Some(now));
        for (command, &given) in self.commands.iter_mut().zip(u) {
            if now > before {
                let acted = if settings.applied_input == AppliedInput::Past { given } else { command.held };
                command.add(acted, now - before);
            }
            if settings.input_filter == InputFilter::Between && now > 0.0 && now < 1.0 {
                command.between.get_or_insert(given);
            }
            command.held = given;
        }
        let opening = 1.0 - settings.filter_span;
        let weight = now - before.max(opening);
        if settings.output_filter != OutputFilter::None && weight > 0.0 {
            let slot = ((now - opening) / settings.filter_span * SLOTS - ROUNDING).ceil() as u16;
            let measured = self.outputs.iter_mut().zip(y).filter(|(_, value)| !value.is_nan());
            measured.for_each(|(readings, &value)| readings.add(value, weight, slot));
        }
    }

    /// Takes the signals of a sample instant as [`Self::feed`] does, and closes the interval that ends there.
    pub fn sample(&mut self, settings: &Settings, u: &[f64], y: &[f64]) -> Conditioned {
        self.feed(settings, 1.0, u, y);
        self.phase = Some(0.0);
        let commands: Short<_> = self.commands.iter_mut().map(CommandFilter::take).collect();
        let filtered = |(readings, &latest): (&mut Readings, &f64)| {
            let readings = std::mem::take(readings);
            match settings.output_filter {
                OutputFilter::None => latest,
                _ if readings.weight < (0.5 - ROUNDING) * settings.filter_span => f64::NAN,
                OutputFilter::Mean => readings.integral / readings.weight,
                OutputFilter::Median => readings.median(),
            }
        };
        let y: Short<_> = self.outputs.iter_mut().zip(y).map(filtered).collect();
        Conditioned {
            command: commands.iter().map(|command| command.map(|(mean, _)| mean)).collect(),
            spread: commands.iter().map(|command| command.map_or(0.0, |(_, spread)| spread)).collect(),
            present: y.iter().map(|value| !value.is_nan()).collect(),
            y: y.into_iter().map(|value| if value.is_nan() { 0.0 } else { value }).collect(),
        }
    }

    /// `y`, with each angle on the same side of its wrap as the readings that are being filtered.
    pub(crate) fn unwrapped(&self, mut y: Short<f64>, turns: &[f64]) -> Short<f64> {
        for ((y, readings), &turn) in y.iter_mut().zip(&self.outputs).zip(turns).filter(|(_, turn)| **turn > 0.0) {
            *y = readings.slots.last().map_or(*y, |(before, _)| unwrapped(*y, *before, turn));
        }
        y
    }

    /// Whether a restored conditioner has this many inputs and outputs.
    pub fn fits(&self, inputs: usize, outputs: usize) -> bool {
        (self.commands.len(), self.outputs.len()) == (inputs, outputs)
    }
}

#[cfg(test)]
mod tests {
    use smallvec::smallvec;

    use super::*;
    use crate::testing::Random;

    /// Feeds `(phase, u, y)` after a first sample with the command 0. The last of them is the sample instant.
    fn conditioned(settings: &Settings, moments: &[(f64, f64, f64)]) -> Conditioned {
        let (mut conditioner, ((_, u, y), between)) = (Conditioner::new(1, 1), moments.split_last().unwrap());
        assert_eq!(conditioner.sample(settings, &[0.0], &[9.0]).command, None);
        between.iter().for_each(|&(phase, u, y)| conditioner.feed(settings, phase, &[u], &[y]));
        assert!(conditioner.outputs[0].slots.len() <= SLOTS as usize + 1);
        conditioner.sample(settings, &[*u], &[*y])
    }

    fn filtering(output_filter: OutputFilter, filter_span: f64) -> Settings {
        Settings { output_filter, filter_span, ..Settings::default() }
    }

    #[test]
    fn the_wiring_says_when_a_command_acted() {
        let moments = [(0.25, 4.0, 0.0), (1.0, 8.0, 0.0)];
        for (applied_input, mean, spread) in [(AppliedInput::Coming, 3.0, 3.0), (AppliedInput::Past, 7.0, 3.0)] {
            let sample = conditioned(&Settings { applied_input, ..Settings::default() }, &moments);
            assert_eq!((sample.command, sample.spread), (Some(smallvec![mean]), smallvec![spread]));
        }
    }

    #[test]
    fn between_reads_nothing_at_the_instants() {
        let settings = Settings { input_filter: InputFilter::Between, ..Settings::default() };
        let sample = conditioned(&settings, &[(0.5, 4.0, 0.0), (1.0, 8.0, 0.0)]);
        assert_eq!((sample.command, sample.spread), (Some(smallvec![4.0]), smallvec![0.0]));
    }

    #[test]
    fn a_held_command_keeps_its_value_and_a_missing_one_has_no_mean() {
        let past = Settings { applied_input: AppliedInput::Past, ..Settings::default() };
        let mut moments: Vec<_> = (1..=7).map(|n| (f64::from(n) / 7.0, 0.1, 0.0)).collect();
        let sample = conditioned(&past, &moments);
        assert_eq!((sample.command, sample.spread), (Some(smallvec![0.1]), smallvec![0.0]));
        moments[3].1 = f64::NAN;
        assert_eq!(conditioned(&past, &moments).command, None);
    }

    #[test]
    fn filters_agree_with_their_definitions_on_uneven_times() {
        let mut random = Random::new(3);
        for _ in 0..200 {
            // One entry for each hundredth of the interval, which makes the weights plain counts.
            let (mut moments, mut each) = (Vec::new(), Vec::new());
            while each.len() < 100 {
                let value = random.below(1000) as f64;
                each.resize((each.len() + 1 + random.below(20)).min(100), value);
                moments.push((each.len() as f64 / 100.0, 0.0, value));
            }
            let count = 1 + random.below(100);
            let (last, span) = (&mut each[100 - count..], count as f64 / 100.0);
            let y = |filter| conditioned(&filtering(filter, span), &moments).y[0];
            assert_eq!(y(OutputFilter::None), last[count - 1]);
            assert!((y(OutputFilter::Mean) - last.iter().sum::<f64>() / count as f64).abs() < 1e-9);
            last.sort_by(f64::total_cmp);
            assert_eq!(y(OutputFilter::Median), (last[(count - 1) / 2] + last[count / 2]) / 2.0);
        }
    }

    #[test]
    fn a_very_fine_signal_takes_bounded_memory() {
        let ramp: Vec<_> = (1..=100_000).map(|n| f64::from(n) / 1e5).map(|phase| (phase, 0.0, phase)).collect();
        assert!((conditioned(&filtering(OutputFilter::Median, 1.0), &ramp).y[0] - 0.5).abs() < 1.0 / SLOTS);
    }

    #[test]
    fn a_filtered_output_needs_half_of_its_span() {
        let settings = filtering(OutputFilter::Mean, 1.0);
        let until = |phase| conditioned(&settings, &[(phase, 0.0, 2.0), (1.0, 0.0, f64::NAN)]);
        assert_eq!(
            (until(0.5).y, until(0.5).present, until(0.4).present),
            (smallvec![2.0], smallvec![true], smallvec![false])
        );
    }
}
