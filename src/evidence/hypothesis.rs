//! One explanation from one onset: its predictor's memory, its estimate of the sizes, and its evidence.
//!
//! The sizes are estimated by recursive least squares on the residuals, whose derivatives with respect to them are
//! carried along (Willsky and Jones call these the fault's signatures). Each sample adds the logarithm of its predictive
//! density, so an explanation pays for the sizes that it has to fit. That density is Student's t, since real errors have
//! heavy tails.

use super::explanation::{Effect, Explanation, FaultSize, Scatter, log_mass};
use super::likelihood::Likelihood;
use super::nonlinear::EquationWork;
use super::predictor::BiasStep;
use super::setup::EvidenceSetup;
use super::uncertainty::{Uncertainty, Use};
use crate::solve::kernel::{add_scaled, column_of, dot};
use crate::solve::reuse::Short;

/// The degrees of freedom of Student's t.
pub const DEGREES: f64 = 8.0;
/// The share of a residual's variance that a sensor's gain does not scale, since it is the sensor's own noise.
const OWN_NOISE: f64 = 0.25;
/// The least variance of an erratic sensor, and the variance that is expected of it at first, as multiples of the usual.
const ERRATIC: (f64, f64) = (4.0, 100.0);
/// The variance that is expected at first under a fault that is not listed, as a multiple of the usual.
const UNLISTED: f64 = 8.0;
/// Errors of up to this many times the usual variance are no sign of such a fault: a healthy plant has noisy days.
const TOLERATED: f64 = 2.0;
/// A mean or a variance that is being learnt is one over about this many samples at most.
const LONGEST_AVERAGE: f64 = 256.0;
/// One sample counts in such a mean by this many standard deviations at most.
const CLIP: f64 = 5.0;
/// A sensor should have moved once the prediction lies this many standard deviations from its reading.
const SHOULD_HAVE_MOVED: f64 = 3.0;
/// The evidence that a repeated reading of a noisy sensor gives, though the plant may be at rest. It is small, so that a
/// logger that stalls for a few samples raises no warning.
const RESTLESS: f64 = 1.0;
/// A hypothesis with less evidence than this is discarded, since one that begins later can only do better. That saves most
/// of the work on a healthy plant.
const REFUTED: f64 = -20.0;

#[derive(Clone, Debug, Default)]
pub struct OnsetHypothesis {
    /// The first sample that meets the fault.
    pub onset: u64,
    /// The predictor's memory, and then its derivative with respect to each unknown size.
    pub memories: Vec<f64>,
    /// The estimate of each of the explanation's sizes.
    pub sizes: Vec<f64>,
    /// The covariance of the unknown ones.
    pub covariance: Vec<f64>,
    /// For each output, the mean of its residuals and their variance as a multiple of the usual, where those are learnt.
    pub scatter: Vec<[f64; 2]>,
    /// The samples that have been scored.
    pub scored: u64,
    /// The logarithm of the likelihood ratio against the healthy plant, if the sizes may be anything.
    pub log_ratio: f64,
    /// The same if they must lie in their ranges. It is minus infinity in a hypothesis that is not in use.
    pub evidence: f64,
    /// The sums by which it is compared with the other faults.
    pub likelihood: Likelihood,
}

/// How well one sample was predicted.
#[derive(Clone, Copy)]
pub struct Score {
    /// The number of residuals.
    pub dimensions: usize,
    /// Their squared length once they are whitened.
    pub distance: f64,
    /// The logarithm of their density's peak, up to a constant that all hypotheses share.
    pub peak: f64,
}

/// What a hypothesis is told of the plant at one sample.
#[derive(Clone, Copy)]
pub struct Given<'a> {
    pub number: u64,
    /// The commands that act from then on.
    pub command: &'a [f64],
    /// The parameters without its own fault.
    pub parameters: &'a [f64],
}

/// One sample, and all that is shared in taking it in.
#[derive(Clone, Copy)]
pub struct Measurement<'a> {
    pub setup: &'a EvidenceSetup,
    pub number: u64,
    /// NaN where missing.
    pub y: &'a [f64],
    /// Whether each output repeats its last reading.
    pub repeats: &'a [bool],
    pub uses: &'a [Use],
    /// By what factor the uncertain bias raises the residuals' variance.
    pub widening: f64,
}

/// Room for the work on one hypothesis.
#[derive(Clone, Debug, Default)]
pub struct Workspace {
    state: Vec<f64>,
    equations: EquationWork,
    /// For each memory, what the error model adds to each output.
    corrections: Vec<f64>,
    /// The true outputs as they are predicted.
    predicted: Vec<f64>,
    /// Each sensor's gain and offset.
    sensors: Short<[f64; 2]>,
    outputs: Vec<f64>,
    /// For each whitened residual, its value and its derivatives.
    rows: Vec<f64>,
    /// The step in the sizes, their covariance after it, and the gain of one row.
    step: Vec<f64>,
    covariance: Vec<f64>,
    gain: Vec<f64>,
}

/// The logarithm of Student's t density in this many `dimensions`, relative to its peak.
pub fn log_student(squared_distance: f64, dimensions: usize) -> f64 {
    -(DEGREES + dimensions as f64) / 2.0 * (squared_distance / DEGREES).ln_1p()
}

/// What a residual at this distance counts for in a least-squares fit under that density.
pub fn student_weight(squared_distance: f64, dimensions: usize) -> f64 {
    (DEGREES + dimensions as f64) / (DEGREES + squared_distance)
}

/// The factor on a residual's standard deviation behind a sensor with this gain. It has the gain's sign.
fn sensor_scale(gain: f64) -> f64 {
    if gain == 1.0 { 1.0 } else { (OWN_NOISE + (1.0 - OWN_NOISE) * gain * gain).sqrt().copysign(gain) }
}

impl Score {
    /// The logarithm of the sample's predictive density under Student's t.
    pub fn density(self) -> f64 {
        self.peak + log_student(self.distance, self.dimensions)
    }
}

impl Workspace {
    /// Fits a step in the sizes to `rows`, which each have this `weight`. Returns the squared distance of the residuals
    /// from their prediction, and the factor by which the sizes' uncertainty raised their covariance's determinant.
    fn regress(&mut self, covariance: &[f64], unknowns: usize, weight: f64) -> (f64, f64) {
        let (mut distance, mut determinant) = (0.0, 1.0);
        self.covariance.clear();
        self.covariance.extend_from_slice(covariance);
        self.step.clear();
        self.step.resize(unknowns, 0.0);
        for row in self.rows.chunks_exact(1 + unknowns) {
            let slopes = &row[1..];
            self.gain.clear();
            self.gain.extend((0..unknowns).map(|i| dot(slopes, &self.covariance[i * unknowns..])));
            let variance = weight.recip() + dot(slopes, &self.gain).max(0.0);
            let error = row[0] + dot(slopes, &self.step);
            distance += error * error / variance;
            determinant *= variance;
            add_scaled(&mut self.step, -error / variance, &self.gain);
            for i in 0..unknowns {
                add_scaled(&mut self.covariance[i * unknowns..], -self.gain[i] / variance, &self.gain);
            }
        }
        (distance, determinant)
    }
}

impl OnsetHypothesis {
    /// A place for a hypothesis, which holds none yet.
    pub fn unused() -> Self {
        Self { evidence: f64::NEG_INFINITY, ..Self::default() }
    }

    pub fn is_used(&self) -> bool {
        self.evidence > f64::NEG_INFINITY
    }

    pub fn discard(&mut self) {
        self.evidence = f64::NEG_INFINITY;
    }

    /// Begins anew at sample `onset`, from the `memory` and the `evidence` of whatever is taken to have held before.
    pub fn begin(&mut self, explanation: &Explanation, outputs: usize, onset: u64, memory: &[f64], evidence: f64) {
        let (length, unknowns) = (memory.len(), explanation.unknowns);
        (self.onset, self.scored, self.log_ratio, self.evidence) = (onset, 0, evidence, evidence);
        self.memories.clear();
        self.memories.extend_from_slice(memory);
        self.memories.resize(length * (1 + unknowns), 0.0);
        self.sizes.clear();
        self.sizes.extend(explanation.sizes.iter().map(|size| size.mean));
        self.covariance.clear();
        self.covariance.resize(unknowns * unknowns, 0.0);
        for (number, size) in explanation.sizes[..unknowns].iter().enumerate() {
            self.covariance[number * (unknowns + 1)] = size.deviation * size.deviation;
            if let Effect::Knock(state) = size.effect {
                self.memories[(1 + number) * length + state] = 1.0;
            }
        }
        self.scatter.clear();
        match explanation.scatter {
            Scatter::Erratic(_) => self.scatter.resize(outputs, [0.0, ERRATIC.1]),
            Scatter::Unknown => self.scatter.resize(outputs, [0.0, UNLISTED]),
            Scatter::Usual | Scatter::Frozen(_) => {}
        }
    }

    /// What actuator `j` delivers for this `command`.
    pub fn delivered(&self, explanation: &Explanation, j: usize, command: f64) -> f64 {
        let change = |(size, value): (&FaultSize, &f64)| match size.effect {
            Effect::Gain(input) if input == j => (value - 1.0) * command,
            Effect::InputOffset(input) if input == j => *value,
            _ => 0.0,
        };
        command + explanation.sizes.iter().zip(&self.sizes).map(change).sum::<f64>()
    }

    /// The value at sample `number` of parameter `k`, which had this `value` at the onset.
    pub fn crept(&self, explanation: &Explanation, k: usize, value: f64, number: u64) -> f64 {
        let rate = explanation.sizes.iter().zip(&self.sizes).find(|(size, _)| size.effect == Effect::Creep(k));
        rate.map_or(value, |(_, rate)| value + rate * self.age(number))
    }

    /// Notes the parameters, and what the actuators deliver.
    pub fn deliver(&mut self, setup: &EvidenceSetup, explanation: &Explanation, given: Given) {
        let (length, command) = (setup.layout.length(), given.command);
        self.memories[setup.layout.parameters.clone()].copy_from_slice(given.parameters);
        for (number, size) in explanation.sizes.iter().enumerate() {
            let (k, slope) = match size.effect {
                Effect::Parameter(k) => {
                    self.memories[setup.layout.parameters.start + k] =
                        self.crept(explanation, k, self.sizes[number], given.number);
                    (k, 1.0)
                }
                Effect::Creep(k) => (k, self.age(given.number)),
                _ => continue,
            };
            // A size that the mode fixes has no derivative.
            let place = (1 + number) * length + setup.layout.parameters.start + k;
            self.memories.get_mut(place).into_iter().for_each(|derivative| *derivative = slope);
        }
        for (j, &place) in setup.layout.inputs.iter().enumerate() {
            self.memories[place] = self.delivered(explanation, j, command[j]);
            for (number, size) in explanation.sizes[..explanation.unknowns].iter().enumerate() {
                self.memories[(1 + number) * length + place] = match size.effect {
                    Effect::Gain(input) if input == j => command[j],
                    Effect::InputOffset(input) if input == j => 1.0,
                    _ => 0.0,
                };
            }
        }
    }

    /// Moves on by one sample, with this filter's gain and this step of the bias.
    pub fn propagate(
        &mut self,
        setup: &EvidenceSetup,
        explanation: &Explanation,
        (uncertainty, bias): (&Uncertainty, BiasStep),
        work: &mut Workspace,
    ) {
        let predictor = &setup.predictors[explanation.predictor];
        if let Some(equations) = &predictor.equations {
            let gains = (&predictor.filter.a, &uncertainty.update, bias);
            return equations.propagate((&setup.layout, explanation), gains, &mut self.memories, &mut work.equations);
        }
        let gains = (&uncertainty.gain, bias);
        work.state.resize(setup.layout.states, 0.0);
        for (number, memory) in self.memories.chunks_exact_mut(setup.layout.length()).enumerate() {
            predictor.propagate(&setup.layout, gains, memory, f64::from(number == 0), &mut work.state);
        }
    }

    /// The samples for which the fault has acted at sample `number`.
    fn age(&self, number: u64) -> f64 {
        number.saturating_sub(self.onset) as f64
    }

    /// Writes each sensor's gain and offset at sample `number` into `sensors`.
    fn sensors(&self, explanation: &Explanation, outputs: usize, number: u64, sensors: &mut Short<[f64; 2]>) {
        sensors.clear();
        sensors.resize(outputs, [1.0, 0.0]);
        for (size, &value) in explanation.sizes.iter().zip(&self.sizes) {
            match size.effect {
                Effect::SensorGain(i) => sensors[i][0] = value,
                Effect::SensorOffset(i) => sensors[i][1] += value,
                Effect::Drift(i) => sensors[i][1] += value * self.age(number),
                _ => {}
            }
        }
    }

    /// Writes into `readings` what the sensors should show at sample `number` by the model alone, without the error model.
    pub fn expect(&self, setup: &EvidenceSetup, explanation: &Explanation, number: u64, readings: &mut [f64]) {
        let (mut correction, mut sensors) = (Short::from_elem(0.0, readings.len()), Short::new());
        setup.predictors[explanation.predictor].predict(&setup.layout, &self.memories, 1.0, readings, &mut correction);
        let (equations, mut work) = (&setup.predictors[explanation.predictor].equations, EquationWork::default());
        if equations.as_ref().is_some_and(|model| model.predict(&setup.layout, explanation, &self.memories, &mut work))
        {
            readings.copy_from_slice(&work.results[..readings.len()]);
        }
        self.sensors(explanation, readings.len(), number, &mut sensors);
        readings.iter_mut().zip(sensors).for_each(|(reading, [gain, offset])| *reading = gain * *reading + offset);
    }

    /// Works out the residuals of the measurement `y` at sample `number`, and their derivatives. A missing output has none.
    pub fn innovate(
        &mut self,
        setup: &EvidenceSetup,
        explanation: &Explanation,
        number: u64,
        y: &[f64],
        work: &mut Workspace,
    ) {
        let (layout, predictor, outputs) = (&setup.layout, &setup.predictors[explanation.predictor], y.len());
        let age = self.age(number);
        self.sensors(explanation, outputs, number, &mut work.sensors);
        work.corrections.resize((1 + explanation.unknowns) * outputs, 0.0);
        work.outputs.resize(outputs, 0.0);
        work.predicted.resize(outputs, 0.0);
        let is_nonlinear = predictor
            .equations
            .as_ref()
            .is_some_and(|model| model.predict(layout, explanation, &self.memories, &mut work.equations));
        let corrections = work.corrections.chunks_exact_mut(outputs);
        for (column, (memory, correction)) in
            self.memories.chunks_exact_mut(layout.length()).zip(corrections).enumerate()
        {
            predictor.predict(layout, memory, f64::from(column == 0), &mut work.outputs, correction);
            if is_nonlinear {
                work.outputs.copy_from_slice(&work.equations.results[column * outputs..][..outputs]);
            }
            let effect = column.checked_sub(1).map(|number| explanation.sizes[number].effect);
            for (i, residual) in memory[layout.residuals.clone()].iter_mut().enumerate() {
                let ([gain, offset], predicted) = (work.sensors[i], work.outputs[i] + correction[i]);
                let direct = match effect {
                    None => {
                        work.predicted[i] = predicted;
                        y[i] - offset
                    }
                    Some(Effect::SensorGain(sensor)) if sensor == i => -work.predicted[i],
                    Some(Effect::SensorOffset(sensor)) if sensor == i => -1.0,
                    Some(Effect::Drift(sensor)) if sensor == i => -age,
                    Some(_) => 0.0,
                };
                *residual = if y[i].is_nan() { 0.0 } else { (direct - gain * predicted) / sensor_scale(gain) };
            }
        }
    }

    /// Takes in a sample.
    pub fn update(
        &mut self,
        explanation: &Explanation,
        sample: &Measurement,
        uncertainty: &Uncertainty,
        work: &mut Workspace,
    ) -> Score {
        let (layout, outputs, unknowns) = (&sample.setup.layout, sample.y.len(), explanation.unknowns);
        let (length, dimensions) = (layout.length(), uncertainty.whitening.ncols());
        self.innovate(sample.setup, explanation, sample.number, sample.y, work);
        let (mut density, blind_distance) = self.weigh_blind_sensors(explanation, sample, uncertainty);
        for memory in self.memories.chunks_exact_mut(length) {
            let residuals = &mut memory[layout.residuals.clone()];
            explanation.blind().iter().for_each(|&i| residuals[i] -= uncertainty.surprise(i, residuals));
            uncertainty.fill(sample.uses, residuals, &mut work.outputs);
        }
        work.outputs.copy_from_slice(&self.memories[layout.residuals.clone()]);
        if explanation.scatter == Scatter::Unknown {
            density += self.standardise(sample, uncertainty, &mut work.outputs);
        }
        let scale = sample.widening.sqrt().recip();
        work.rows.clear();
        for whitening in (0..dimensions).map(|row| column_of(&uncertainty.whitening, row)) {
            let derivatives =
                self.memories.chunks_exact(length).skip(1).map(|memory| &memory[layout.residuals.clone()]);
            let columns = std::iter::once(&work.outputs[..]).chain(derivatives);
            work.rows.extend(columns.map(|residuals| scale * dot(whitening, residuals)));
        }
        let (distance, determinant) = work.regress(&self.covariance, unknowns, 1.0);
        let weight = student_weight(distance + blind_distance, dimensions);
        if unknowns > 0 && weight < 1.0 {
            work.regress(&self.covariance, unknowns, weight);
        }
        for (i, &error) in layout.errors.iter().enumerate() {
            for (column, memory) in self.memories.chunks_exact_mut(length).enumerate() {
                memory[error] = memory[layout.residuals.start + i] + work.corrections[column * outputs + i];
            }
        }
        self.take_step(explanation, length, work);
        self.scored += u64::from(dimensions > 0);

        // A knock is an upset, which may have any size, so it pays nothing for the sizes that it fits.
        let is_knock = explanation.kind.is_none();
        let scored = (0..outputs).filter(|&i| sample.uses[i] == Use::Scored);
        let stretch: f64 = scored.map(|i| sensor_scale(work.sensors[i][0]).powi(2)).product();
        let volume = stretch * if is_knock { 1.0 } else { determinant };
        let price = if volume == 1.0 { 0.0 } else { volume.ln() / 2.0 };
        Score { dimensions, distance: distance + blind_distance, peak: density + uncertainty.log_peak - price }
    }

    /// Moves the sizes by the step in `work`, and the memory to where it would be had they been known all along.
    fn take_step(&mut self, explanation: &Explanation, length: usize, work: &Workspace) {
        let (memory, derivatives) = self.memories.split_at_mut(length);
        self.covariance.copy_from_slice(&work.covariance);
        for (number, (step, derivative)) in work.step.iter().zip(derivatives.chunks_exact_mut(length)).enumerate() {
            // A fixed size pays for lying outside its range in `credit`. A wandering one has to stay within it.
            let (FaultSize { range, deviation, .. }, size) = (explanation.sizes[number], self.sizes[number]);
            let step =
                if explanation.wander > 0.0 { (size + step).max(range.min).min(range.max) - size } else { *step };
            self.sizes[number] += step;
            add_scaled(memory, step, derivative);
            self.covariance[number * (explanation.unknowns + 1)] += explanation.wander * deviation * deviation;
        }
    }

    /// The logarithm of the density that the blind sensors' readings add, and their squared distance.
    fn weigh_blind_sensors(
        &mut self,
        explanation: &Explanation,
        sample: &Measurement,
        uncertainty: &Uncertainty,
    ) -> (f64, f64) {
        let (mut density, mut distance) = (0.0, 0.0);
        let (residuals, share) = (&self.memories[sample.setup.layout.residuals.clone()], self.learning_rate());
        for &i in explanation.blind().iter().filter(|&&i| sample.uses[i] != Use::Missing) {
            let squared = uncertainty.surprise(i, residuals).powi(2) / (uncertainty.own_variance(i) * sample.widening);
            match explanation.scatter {
                // The reading at the onset may be the last true one.
                Scatter::Frozen(_) if !sample.repeats[i] && sample.number > self.onset => {
                    return (f64::NEG_INFINITY, 0.0);
                }
                Scatter::Frozen(_) if !sample.repeats[i] => distance += squared,
                // A coarse sensor rests whenever the plant does, so a rest counts only if the reading should have moved.
                Scatter::Frozen(_) if squared > SHOULD_HAVE_MOVED.powi(2) => density += sample.setup.rest_evidence[i],
                // Many sensors show exactly 0 while there is nothing to measure, however noisy they are otherwise.
                Scatter::Frozen(_) if sample.setup.is_restless[i] && sample.y[i] != 0.0 => {
                    density += sample.setup.rest_evidence[i].min(RESTLESS)
                }
                Scatter::Erratic(_) if sample.uses[i] == Use::Scored => {
                    let learnt = &mut self.scatter[i][1];
                    let variance = learnt.max(ERRATIC.0);
                    density -= variance.ln() / 2.0;
                    distance += squared / variance;
                    *learnt += share * (squared.min(CLIP * CLIP * variance) - *learnt);
                }
                _ => {}
            }
        }
        (density, distance)
    }

    /// The weight of the latest sample in a mean or a variance that is being learnt. The prior counts as one sample.
    fn learning_rate(&self) -> f64 {
        (self.scored as f64 + 2.0).min(LONGEST_AVERAGE).recip()
    }

    /// Takes the learnt means off `residuals`, divides them by their learnt sizes, and learns on. Returns the logarithm
    /// of the factor by which those sizes lower the density.
    fn standardise(&mut self, sample: &Measurement, uncertainty: &Uncertainty, residuals: &mut [f64]) -> f64 {
        let (share, mut volume) = (self.learning_rate(), 1.0);
        for (i, [mean, learnt]) in self.scatter.iter_mut().enumerate().filter(|(i, _)| sample.uses[*i] == Use::Scored) {
            let (usual, variance) =
                (uncertainty.variance(i, None, &[]) * sample.widening, (*learnt / TOLERATED).max(1.0));
            let (error, limit) = (residuals[i] - *mean, CLIP * (variance * usual).sqrt());
            let clipped = error.max(-limit).min(limit);
            residuals[i] = error / variance.sqrt();
            volume *= variance;
            *mean += share * clipped;
            // Student's t has more variance than its scale says.
            *learnt += share * (clipped * clipped / usual * (DEGREES - 2.0) / DEGREES - *learnt);
        }
        -volume.ln() / 2.0
    }

    /// The evidence by which it is compared with the other faults, if the sizes must lie in their ranges.
    pub fn compared(&self, healthy: &Self) -> f64 {
        self.likelihood.evidence(&healthy.likelihood) + self.evidence - self.log_ratio
    }

    /// Adds one sample, which had this `score`, and that one for the `healthy` plant. A hypothesis that is refuted, or whose
    /// numbers have overflowed, is discarded.
    pub fn credit(&mut self, explanation: &Explanation, score: Score, (healthy, healthy_density): (Score, f64)) {
        self.log_ratio += score.density() - healthy_density;
        self.likelihood.count += score.dimensions as f64;
        self.likelihood.distance += score.distance;
        self.likelihood.peak += score.peak - healthy.peak;
        let within = |(number, size): (usize, &FaultSize)| {
            let variance = self.covariance[number * (explanation.unknowns + 1)].max(0.0);
            log_mass(self.sizes[number], variance, size.range) - size.log_mass
        };
        let ranges: f64 = explanation.sizes[..explanation.unknowns].iter().enumerate().map(within).sum();
        self.evidence = Some(self.log_ratio + ranges)
            .filter(|sum| (REFUTED..f64::INFINITY).contains(sum))
            .unwrap_or(f64::NEG_INFINITY);
    }
}
