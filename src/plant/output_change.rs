//! What the test input alone adds to the healthy plant's outputs, from now on for ever, if it then returns to rest.
//!
//! Inputs are offsets from the centre in units of their reach, and outputs are in units of their `output_change`.
//! The first samples come from tables, and [`Settling`] bounds all the others.

use super::system::System;
use super::{PlantData, PlantError};
use crate::solve::kernel::{add_scaled, column_of};
use crate::solve::settling::Settling;
use crate::solve::{Matrix, Vector, spectral_radius, stack};

/// The tables cover a number of samples in this range.
const SAMPLES: (usize, usize) = (32, 1024);
/// They stop growing at this many entries, or once the bound on the rest is at most this many times their peak.
const MOST_ENTRIES: usize = 2_000_000;
const TAIL_EXCESS: f64 = 1.02;

/// The response of the outputs that have a limit.
#[derive(Clone, Debug)]
pub struct OutputChangeBound {
    /// How many outputs have one.
    pub outputs: usize,
    /// Column `j` holds the outputs, sample after sample, for a pulse on input `j`.
    pub pulses: Matrix,
    /// The same for the input 1, 2, 3, ...
    ramps: Matrix,
    /// The same for each state, with no input.
    free: Matrix,
    a: Matrix,
    b: Matrix,
    /// What becomes of a state by the end of the tables.
    ahead: Matrix,
    /// For each input: what becomes by then of a pulse at sample 0, 1, ..., for as long as a return to rest can take.
    late: Vec<Vec<Vector>>,
    tail: Settling,
    steps: Vec<f64>,
}

/// The free response from one state, if the input is at rest.
pub struct FreeResponse {
    /// The outputs, sample after sample.
    pub outputs: Vector,
    last_state: Vector,
}

impl PlantData {
    /// How far each input may move in one sample, in units of its reach. Two is as good as no limit.
    pub(crate) fn steps(&self, sample_time: f64) -> Vec<f64> {
        self.rate.iter().zip(&self.limits.reach).map(|(rate, reach)| (rate * sample_time / reach).min(2.0)).collect()
    }

    /// The bound in the user's units, or why `output_change` cannot be promised.
    pub(crate) fn output_bound(&self, sample_time: f64) -> Result<Option<OutputChangeBound>, PlantError> {
        OutputChangeBound::new(self, &self.system, &Vector::from_element(self.outputs.len(), 1.0), sample_time)
    }

    /// Whether `output` comes to rest once the test input stops, so that it can have an `output_change`.
    pub fn settles(&self, output: usize) -> bool {
        let (states, outputs) = self.system.reach(&self.limits.reach);
        let [a, _, c, _] = between(&self.system.scaled(&states, &outputs), &self.limits.reach, &[output]);
        Settling::new(&a, &c).is_some()
    }
}

impl OutputChangeBound {
    /// The bound on `system`, in which each output counts in multiples of its `scale`. `None` if the test input
    /// reaches no output that has a limit.
    pub fn new(
        data: &PlantData,
        system: &System,
        scale: &Vector,
        sample_time: f64,
    ) -> Result<Option<Self>, PlantError> {
        let limited: Vec<_> = (0..scale.len()).filter(|&i| data.output_change[i].is_finite()).collect();
        if limited.is_empty() {
            return Ok(None);
        }
        let limits = Vector::from_column_slice(&data.output_change).component_div(scale);
        let system = system.scaled(&system.reach(&data.limits.reach).0, &limits);
        let [a, b, c, d] = between(&system, &data.limits.reach, &limited);
        if b.iter().chain(&d).all(|entry| *entry == 0.0) {
            return Ok(None);
        }
        let tail = Settling::new(&a, &c).ok_or_else(|| refusal(&system, &data.limits.reach, &limited))?;
        let steps = data.steps(sample_time);
        let slowest = steps.iter().fold(0.0, |slowest, step| step.recip().ceil().max(slowest));
        let (mut samples, mut ahead) = (1, a.clone());
        let mut free = c.clone();
        loop {
            free = stack(&[&free, &(&free * &ahead)]);
            (samples, ahead) = (2 * samples, &ahead * &ahead);
            let is_enough = || slowest <= samples as f64 && tail_is_minor(&a, &b, &free, &ahead, &tail, samples);
            if samples >= SAMPLES.0 && (samples >= SAMPLES.1 || 2 * free.len() > MOST_ENTRIES || is_enough()) {
                break;
            }
        }
        let outputs = limited.len();
        let pulses = stack(&[&d, &(free.rows(0, (samples - 1) * outputs) * &b)]);
        let mut ramps = pulses.clone();
        for response in ramps.as_mut_slice().chunks_exact_mut(samples * outputs) {
            for row in (outputs..response.len()).chain(outputs..response.len()) {
                response[row] += response[row - outputs];
            }
        }
        let late = |(input, step): (usize, &f64)| {
            let states = std::iter::successors(Some(b.column(input).into_owned()), |state| Some(&a * state));
            states.take(samples).collect::<Vec<_>>().into_iter().rev().take(step.recip().ceil() as usize).collect()
        };
        let late = steps.iter().enumerate().map(late).collect();
        Ok(Some(Self { outputs, pulses, ramps, free, a, b, ahead, late, tail, steps }))
    }

    /// The length of the state that [`Self::advance`] keeps.
    pub fn states(&self) -> usize {
        self.a.nrows()
    }

    /// The state after one more sample of `input`.
    pub fn advance(&self, state: &Vector, input: &Vector) -> Vector {
        let mut next = &self.a * state;
        next.gemv(1.0, &self.b, input, 1.0);
        // Subnormal numbers are slow, and a resting plant would keep them for ever.
        next.apply(|entry| *entry = if entry.abs() < 1e-200 { 0.0 } else { *entry });
        next
    }

    /// What follows from `state` by itself.
    pub fn free_response(&self, state: &Vector) -> FreeResponse {
        FreeResponse { outputs: &self.free * state, last_state: &self.ahead * state }
    }

    /// Whether no output ever exceeds `limit`, if `input` comes next and then returns to zero as fast as it may.
    pub fn stays_within(&self, limit: f64, free_response: &FreeResponse, input: &[f64]) -> bool {
        let (mut outputs, mut state) = (free_response.outputs.clone(), free_response.last_state.clone());
        for (j, (&value, &step)) in input.iter().zip(&self.steps).enumerate().filter(|(_, (value, _))| **value != 0.0) {
            let (length, step) = (value.abs() / step, step.copysign(value));
            if length > self.late[j].len() as f64 {
                return false;
            }
            if length <= 1.0 {
                add_scaled(outputs.as_mut_slice(), value, column_of(&self.pulses, j));
            } else {
                // The way back has these second differences, at these samples.
                let (whole, part) = (length as usize, length.fract());
                let bends =
                    [(0, value), (1, -value - step), (whole + 1, step * (1.0 - part)), (whole + 2, step * part)];
                for (sample, bend) in bends {
                    let later = outputs.as_mut_slice().get_mut(sample * self.outputs..).unwrap_or_default();
                    add_scaled(later, bend, column_of(&self.ramps, j));
                }
            }
            for (sample, late) in self.late[j].iter().take(length.ceil() as usize).enumerate() {
                state.axpy(value - step * sample as f64, late, 1.0);
            }
        }
        outputs.iter().fold(true, |within, output| within & (output.abs() <= limit)) && self.tail.bound(&state) <= limit
    }
}

/// Whether the bound on the tail costs nothing after a pulse or a long step on any input.
fn tail_is_minor(a: &Matrix, b: &Matrix, free: &Matrix, ahead: &Matrix, tail: &Settling, samples: usize) -> bool {
    let held = (0..samples).fold(b.clone(), |held, _| a * held + b);
    let is_minor = |state: Vector| tail.bound(&(ahead * &state)) <= TAIL_EXCESS * (free * state).amax() + 1e-6;
    b.column_iter().chain(held.column_iter()).all(|state| is_minor(state.into_owned()))
}

/// `A`, `B`, `C` and `D` from the test input to these outputs, without the states that no path between them passes.
fn between(system: &System, reach: &Vector, outputs: &[usize]) -> [Matrix; 4] {
    let reach = Matrix::from_diagonal(reach);
    let (b, c) = (&system.b * &reach, system.c.select_rows(outputs));
    let (driven, seen) = (connected(&system.a, &b), connected(&system.a.transpose(), &c.transpose()));
    let kept: Vec<_> = (0..b.nrows()).filter(|&state| driven[state] && seen[state]).collect();
    let d = system.d.select_rows(outputs) * reach;
    if kept.is_empty() {
        return [Matrix::zeros(1, 1), Matrix::zeros(1, d.ncols()), Matrix::zeros(d.nrows(), 1), d];
    }
    [system.a.select_rows(&kept).select_columns(&kept), b.select_rows(&kept), c.select_columns(&kept), d]
}

/// The states to which a chain of entries that are not zero leads from `b`.
fn connected(a: &Matrix, b: &Matrix) -> Vec<bool> {
    let mut found: Vec<_> = b.row_iter().map(|row| row.amax() > 0.0).collect();
    let mut queue: Vec<_> = (0..found.len()).filter(|&state| found[state]).collect();
    while let Some(from) = queue.pop() {
        queue.extend((0..a.nrows()).filter(|&to| a[(to, from)] != 0.0 && !std::mem::replace(&mut found[to], true)));
    }
    found
}

/// Names the first output that does not settle.
fn refusal(system: &System, reach: &Vector, limited: &[usize]) -> PlantError {
    let alone = |output: usize| between(system, reach, &[output]);
    let unsettled = |output: &usize| matches!(alone(*output), [a, _, c, _] if Settling::new(&a, &c).is_none());
    let output = limited.iter().copied().find(unsettled).unwrap_or(limited[0]);
    let cause = match spectral_radius(&alone(output)[0]) {
        radius if radius > 1.0 + 1e-7 => format!("it is unstable (eigenvalue of size {radius:.7})"),
        _ => "it ramps or oscillates for ever".to_owned(),
    };
    let problem = format!(
        "no limit can be promised for output {}: once the test input stops, the model does not come to rest, since \
         {cause}; write inf for this output, or model the plant together with its controller",
        output + 1
    );
    PlantError { key: "output_change".into(), line: None, problem }
}
