//! What happens to the plant in one run. A fault acts at the plant's ports, so it serves any kind of plant.

use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zonodiag::Interval;
use zonodiag::internal::evidence::{Distortion, intermittent};
use zonodiag::internal::plant::PlantData;

/// A sensor that may read anything is given an offset of this many times what its bounds allow in one sample.
const LARGE_OFFSET: f64 = 10.0;

/// What happens in one run.
#[derive(Clone, Debug)]
pub struct Scenario {
    /// The true mode from the onset on; 0 is healthy.
    pub mode: usize,
    /// Each actuator's gain from then on.
    pub gains: Vec<f64>,
    /// What each actuator then delivers beside its share of the command.
    pub input_offsets: Vec<f64>,
    /// Each sensor's gain from then on.
    pub sensor_gains: Vec<f64>,
    /// Each sensor's offset from then on.
    pub sensor_offsets: Vec<f64>,
    /// Each parameter of the equations, before the onset and from then on.
    pub parameters: Vec<[f64; 2]>,
    /// What is added to each sensor's offset per sample.
    pub drift: Vec<f64>,
    /// The root mean square of the noise that each sensor adds beside its usual.
    pub noise: Vec<f64>,
    /// Which sensors keep the last reading that they gave before the onset.
    pub frozen: Vec<bool>,
    /// The actuators and the sensors that stick, lag or the like.
    pub distortions: Vec<(Place, Distortion)>,
    /// Whether the gains and the offsets come and go.
    pub is_intermittent: bool,
    /// The samples over which the fault grows evenly from healthy to its full size; 0 for a step.
    pub ramp: f64,
    /// The number of the first input, and of the first measurement, that meets the fault.
    pub onset: u64,
    /// The same for the first that meets a plant which has been repaired.
    pub repair: u64,
    /// Decides the initial state and the noise.
    pub seed: u64,
    /// Whether every draw lies on a bound, and not between the bounds.
    pub extreme: bool,
    /// What breaks the bounds, and when.
    pub upsets: Vec<Upset>,
}

/// Something that is added to one signal at one sample.
#[derive(Clone, Copy, Debug)]
pub struct Upset {
    /// Where it is added.
    pub place: Place,
    /// How much, in that signal's unit.
    pub size: f64,
    /// The number of the sample.
    pub sample: u64,
}

/// A signal, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    /// A reading.
    Output(usize),
    /// A state of the linear model.
    State(usize),
    /// What an actuator delivers.
    Input(usize),
}

/// The size of what the noise and one sample's disturbance can add to each output.
pub fn output_bounds(data: &PlantData) -> Vec<f64> {
    let system = &data.system;
    let (noise, pushed) = (&system.noise.generators, system.disturbance.map(&system.c).generators);
    (0..noise.ncols()).map(|i| noise.column(i).abs().sum() + pushed.column(i).abs().sum()).collect()
}

/// The value `share` of the way up `range`, or else `large` away from 0 on a side where it has no end.
fn within(range: Interval, share: f64, large: f64) -> f64 {
    match (range.min.is_finite(), range.max.is_finite()) {
        (true, true) => (range.min + share * (range.max - range.min)).min(range.max),
        (true, false) => range.min.max(0.0) + large,
        (false, true) => range.max.min(0.0) - large,
        (false, false) => large.copysign(share - 0.5),
    }
}

impl Scenario {
    /// A run of a plant with so many inputs and outputs in which nothing happens.
    pub fn healthy(inputs: usize, outputs: usize) -> Self {
        Self {
            mode: 0,
            gains: vec![1.0; inputs],
            input_offsets: vec![0.0; inputs],
            sensor_gains: vec![1.0; outputs],
            sensor_offsets: vec![0.0; outputs],
            parameters: Vec::new(),
            drift: vec![0.0; outputs],
            noise: vec![0.0; outputs],
            frozen: vec![false; outputs],
            distortions: Vec::new(),
            is_intermittent: false,
            ramp: 0.0,
            onset: 0,
            repair: u64::MAX,
            seed: 0,
            extreme: false,
            upsets: Vec::new(),
        }
    }

    /// A run with `mode` present from the start. Each gain and offset lies `share` of the way up its interval.
    pub fn new(data: &PlantData, mode: usize, share: f64, seed: u64) -> Self {
        let stated = &data.modes[mode];
        let drawn = |ranges: &[Interval]| ranges.iter().map(|range| within(*range, share, 1.0)).collect::<Vec<_>>();
        let offsets = stated.sensor_offsets.iter().zip(output_bounds(data));
        Self {
            mode,
            gains: drawn(&stated.gains),
            input_offsets: drawn(&stated.input_offsets),
            sensor_gains: drawn(&stated.sensor_gains),
            sensor_offsets: offsets.map(|(range, bound)| within(*range, share, LARGE_OFFSET * bound)).collect(),
            parameters: stated
                .healthy_parameters
                .iter()
                .zip(drawn(&stated.parameters))
                .map(|(healthy, drawn): (_, f64)| [*healthy, drawn])
                .collect(),
            seed,
            ..Self::healthy(data.inputs.len(), data.outputs.len())
        }
    }

    /// How much of the fault there is at `sample`, from 0 to 1.
    pub(super) fn grown(&self, sample: u64) -> f64 {
        sample
            .checked_sub(self.onset)
            .filter(|age| sample < self.repair && (!self.is_intermittent || intermittent::is_acting(*age)))
            .map_or(0.0, |age| ((age + 1) as f64 / self.ramp).min(1.0))
    }

    /// A value on its way from `healthy` to `full`.
    fn between(&self, sample: u64, healthy: f64, full: f64) -> f64 {
        match self.grown(sample) {
            1.0 => full,
            share => healthy + share * (full - healthy),
        }
    }

    /// The value of parameter `k` at `sample`.
    pub(super) fn parameter(&self, sample: u64, k: usize) -> f64 {
        self.between(sample, self.parameters[k][0], self.parameters[k][1])
    }

    /// What the upsets add at `place`.
    pub(super) fn upset(&self, sample: u64, place: Place) -> f64 {
        self.upsets.iter().filter(|upset| upset.sample == sample && upset.place == place).map(|upset| upset.size).sum()
    }

    /// The gain and the offset of actuator `j` from `sample` to the next.
    pub(super) fn actuator(&self, sample: u64, j: usize) -> (f64, f64) {
        let offset = self.between(sample, 0.0, self.input_offsets[j]) + self.upset(sample, Place::Input(j));
        (self.between(sample, 1.0, self.gains[j]), offset)
    }

    /// What the actuators make of `command` from `sample` to the next.
    pub(super) fn delivered(&self, sample: u64, command: &DVector<f64>) -> DVector<f64> {
        command.map_with_location(|j, _, command| {
            let (gain, offset) = self.actuator(sample, j);
            gain * command + offset
        })
    }

    /// What the distortions at each `place` make of `values` at `sample`, after they gave `last` at the one before.
    pub(super) fn distorted(
        &self,
        sample: u64,
        place: fn(usize) -> Place,
        values: &DVector<f64>,
        last: &DVector<f64>,
    ) -> DVector<f64> {
        values.map_with_location(|index, _, value| {
            let own = self.distortions.iter().filter(|(at, _)| *at == place(index) && self.grown(sample) > 0.0);
            own.fold(value, |value, (_, distortion)| distortion.pass(*last.get(index).unwrap_or(&value), value))
        })
    }

    /// The further noise of sensor `i` at `sample`. It is uniform, and the same whenever it is asked for.
    fn erratic(&self, sample: u64, i: usize) -> f64 {
        match self.between(sample, 0.0, self.noise[i]) {
            0.0 => 0.0,
            size => {
                let mut random = ChaCha8Rng::seed_from_u64(!self.seed);
                random.set_stream(sample.wrapping_mul(self.noise.len() as u64).wrapping_add(i as u64));
                size * 3_f64.sqrt() * random.random_range(-1.0..=1.0)
            }
        }
    }

    /// What the sensors make of the `true_outputs` at `sample`, after giving `last` at the one before.
    pub(super) fn reading(
        &self,
        sample: u64,
        true_outputs: &DVector<f64>,
        noise: &DVector<f64>,
        last: &DVector<f64>,
    ) -> DVector<f64> {
        let age = sample.saturating_sub(self.onset) as f64;
        true_outputs.map_with_location(|i, _, value| match last.get(i) {
            Some(last) if self.frozen[i] && sample >= self.onset => *last,
            _ => {
                let offset = self.between(sample, 0.0, self.sensor_offsets[i]) + age * self.drift[i];
                let spike = self.upset(sample, Place::Output(i)) + self.erratic(sample, i);
                self.between(sample, 1.0, self.sensor_gains[i]) * value + offset + noise[i] + spike
            }
        })
    }

    /// Whether the plant file's statement of the mode covers this fault, so that the promise holds.
    pub fn is_as_stated(&self, data: &PlantData) -> bool {
        let mode = &data.modes[self.mode];
        let holds = |range: Interval, value: f64, healthy: f64| {
            let is_on_the_way = mode.gradual && (range.min.min(healthy)..=range.max.max(healthy)).contains(&value);
            is_on_the_way
                || range.contains(value)
                    && (self.ramp <= 1.0 || value == healthy || range.contains(healthy) && !mode.constant)
        };
        let actuator = |j: usize| {
            holds(mode.gains[j], self.gains[j], 1.0) && holds(mode.input_offsets[j], self.input_offsets[j], 0.0)
        };
        let sensor = |i: usize| {
            let offsets = mode.sensor_offsets[i];
            let is_free = offsets.min == f64::NEG_INFINITY && offsets.max == f64::INFINITY && !mode.constant;
            let is_steady = !self.frozen[i] && self.drift[i] == 0.0 && self.noise[i] == 0.0;
            is_free
                || is_steady
                    && holds(mode.sensor_gains[i], self.sensor_gains[i], 1.0)
                    && holds(offsets, self.sensor_offsets[i], 0.0)
        };
        let model = self.ramp <= 1.0 || mode.gradual || !mode.changes_model();
        let parameter = |([healthy, value], range): (&[f64; 2], &Interval)| holds(*range, *value, *healthy);
        let is_free = |i: usize| mode.sensor_offsets[i].radius() == f64::INFINITY && !mode.constant;
        let is_covered = |(place, _): &(Place, _)| matches!(*place, Place::Output(i) if is_free(i));
        model
            && self.distortions.iter().all(is_covered)
            && (!self.is_intermittent || mode.contains_healthy() && !mode.constant)
            && self.parameters.iter().zip(&mode.parameters).all(parameter)
            && (0..self.gains.len()).all(actuator)
            && (0..self.frozen.len()).all(sensor)
    }
}
