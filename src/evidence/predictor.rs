//! Predicts the next measurement: a Kalman filter on the plant's model, and then the error model on that filter's errors.
//!
//! All that a predictor remembers is one flat vector, its *memory*. The predictor is linear in it, so the derivative of a
//! memory with respect to a fault's size goes through the same code, only without the constants.

use std::ops::Range;

use super::nonlinear::EquationPredictor;
use crate::plant::calibration::ErrorModel;
use crate::plant::dynamics::{Dynamics, Timing};
use crate::plant::settings::Feedthrough;
use crate::plant::{PlantData, SIGMA_FACTOR};
use crate::set::Zonotope;
use crate::solve::kernel::{add_product, add_scaled, column_of, dot};
use crate::solve::{Matrix, Vector};

/// The least standard deviation of a sensor's noise, as a share of its output's typical size.
const THINNEST_NOISE: f64 = 1e-6;

/// Where each thing lies in a memory. The state comes first.
#[derive(Clone, Debug)]
pub struct MemoryLayout {
    pub states: usize,
    /// For each input, where the latest delivered value lies. Older ones follow it.
    pub inputs: Vec<usize>,
    /// The same for each output's error of the Kalman filter.
    pub errors: Vec<usize>,
    /// All those delay lines together.
    lines: Range<usize>,
    /// The estimate of each output's slow bias.
    bias: usize,
    /// What is left of each output's latest error once all that could be predicted is taken off.
    pub residuals: Range<usize>,
    /// The parameters of a model that is stated as equations.
    pub parameters: Range<usize>,
    /// The most samples by which an input acts late.
    pub longest_delay: usize,
    /// The past samples that the error model uses.
    pub lags: usize,
}

/// What a Kalman filter needs to know of a model.
#[derive(Clone, Debug)]
pub struct FilterModel {
    pub a: Matrix,
    pub c: Matrix,
    /// The covariance of what is added to the state.
    pub disturbance: Matrix,
    /// The covariance of what is added to the outputs.
    pub noise: Matrix,
}

/// The equations of one model, on memories.
#[derive(Debug)]
pub struct Predictor {
    pub filter: FilterModel,
    /// If the model is stated as equations, they take the place of the matrices wherever they are defined.
    pub equations: Option<EquationPredictor>,
    /// Where each delivered value that moves the state lies in a memory, and how it moves it.
    taps: Vec<(usize, Vector)>,
    /// The same for those that show in the outputs at once.
    feeds: Vec<(usize, Vector)>,
    drift: Vector,
    level: Vector,
    /// For each output, the error model's constant, and its coefficients on the delay lines.
    corrections: Vec<(f64, Vec<f64>)>,
}

/// How the estimates of the slow bias move on by one sample.
#[derive(Clone, Copy)]
pub struct BiasStep {
    /// The share of a residual that is put down to the bias.
    pub gain: f64,
    /// The share of the bias that lasts.
    pub persistence: f64,
}

impl MemoryLayout {
    pub fn new(data: &PlantData, feedthrough: Feedthrough, lags: usize) -> Self {
        let (states, outputs) = (data.states.len(), data.outputs.len());
        let delays: Vec<_> = (0..data.inputs.len()).map(|j| data.timing.shown_lag(j, feedthrough)).collect();
        let mut end = states;
        let mut line = |longest_lag: usize| {
            end += longest_lag + 1;
            end - longest_lag - 1
        };
        let inputs = delays.iter().map(|&delay| line(delay.max(lags))).collect();
        let errors = (0..outputs).map(|_| line(lags)).collect();
        let (residuals, longest_delay) = (end + outputs..end + 2 * outputs, delays.into_iter().max().unwrap_or(0));
        let parameters = residuals.end..residuals.end + data.modes[0].parameters.len();
        Self { parameters, states, inputs, errors, lines: states..end, bias: end, residuals, longest_delay, lags }
    }

    /// Puts the `next` state into `memory`, and moves its bias and its delay lines on by one sample.
    pub fn shift(&self, memory: &mut [f64], next: &[f64], bias: BiasStep) {
        for i in 0..self.errors.len() {
            let estimate = memory[self.bias + i] + bias.gain * memory[self.residuals.start + i];
            memory[self.bias + i] = bias.persistence * estimate;
        }
        memory[..self.states].copy_from_slice(next);
        // Each line's oldest value spills into the next line's newest place, which is written before it is read.
        memory.copy_within(self.lines.start..self.lines.end - 1, self.lines.start + 1);
    }

    /// The length of a memory.
    pub fn length(&self) -> usize {
        self.parameters.end
    }
}

/// The covariance that stands in for a bound: that of independent values on its edges, or the one that `sigma` states.
pub fn covariance(set: &Zonotope, sigma_entries: usize) -> Matrix {
    set.generators.tr_mul(&set.generators) / if sigma_entries > 0 { SIGMA_FACTOR * SIGMA_FACTOR } else { 1.0 }
}

/// One row of the error model, laid out as the delay lines are, and for inputs that are absolute.
fn correction(errors: &ErrorModel, output: usize, layout: &MemoryLayout, resting: &[f64]) -> (f64, Vec<f64>) {
    let mut coefficients = vec![0.0; layout.lines.len()];
    for (matrix, lines) in [(&errors.on_inputs, &layout.inputs), (&errors.on_errors, &layout.errors)] {
        for (column, coefficient) in matrix.row(output).iter().enumerate() {
            let (signal, lag) = (column / layout.lags, 1 + column % layout.lags);
            coefficients[lines[signal] + lag - layout.lines.start] = *coefficient;
        }
    }
    let on_inputs = errors.on_inputs.row(output);
    let at_rest: f64 = on_inputs.iter().enumerate().map(|(column, one)| one * resting[column / layout.lags]).sum();
    (errors.constant[output] - at_rest, coefficients)
}

/// What a [`Predictor`] is made from, beside its dynamics.
pub struct PredictorContext<'a> {
    pub data: &'a PlantData,
    pub layout: &'a MemoryLayout,
    pub errors: Option<&'a ErrorModel>,
    pub feedthrough: Feedthrough,
    pub output_reach: &'a Vector,
}

impl Predictor {
    /// For the dynamics that lie `share` of the way from the healthy ones to `changed`.
    pub fn new(context: &PredictorContext, changed: &Dynamics, share: f64) -> Self {
        let PredictorContext { data, layout, errors, feedthrough, output_reach } = *context;
        let (healthy, timing): (&Dynamics, &Timing) = (&data.modes[0].dynamics, &data.timing);
        let blend = |of: &dyn Fn(&Dynamics) -> Matrix| of(healthy) * (1.0 - share) + of(changed) * share;
        let blend_vector = |of: &dyn Fn(&Dynamics) -> Vector| of(healthy).lerp(&of(changed), share);
        let tap = |number: usize| {
            let place = layout.inputs[healthy.taps[number].input] + healthy.taps[number].lag;
            (place, blend_vector(&|dynamics| dynamics.taps[number].column.clone()))
        };
        let d = blend(&|dynamics| dynamics.d.clone());
        let feed = |j: usize| (layout.inputs[j] + timing.shown_lag(j, feedthrough), d.column(j).into_owned());
        let thinnest = Matrix::from_diagonal(&output_reach.map(|reach| (THINNEST_NOISE * reach).powi(2)));
        let corrections = errors.into_iter().flat_map(|errors| {
            (0..data.outputs.len()).map(move |i| correction(errors, i, layout, &data.operating_point[0]))
        });
        Self {
            equations: data.equations.clone().map(|equations| EquationPredictor::new(equations, layout, feedthrough)),
            filter: FilterModel {
                a: blend(&|dynamics| dynamics.a.clone()),
                c: blend(&|dynamics| dynamics.c.clone()),
                disturbance: blend(&|dynamics| covariance(&dynamics.disturbance, data.sigma_entries[1])),
                noise: covariance(&healthy.noise, data.sigma_entries[2]) + thinnest,
            },
            taps: (0..healthy.taps.len()).map(tap).collect(),
            feeds: (0..d.ncols()).filter(|&j| d.column(j).amax() > 0.0).map(feed).collect(),
            drift: blend_vector(&|dynamics| dynamics.disturbance.center.clone()),
            level: blend_vector(&|dynamics| &dynamics.level + &dynamics.noise.center),
            corrections: corrections.collect(),
        }
    }

    /// For equations, the linear predictor that touches them at `memory`. It serves only for derivatives of a memory.
    pub fn tangent(&self, layout: &MemoryLayout, memory: &[f64]) -> Option<Self> {
        let equations = self.equations.as_ref()?;
        let Dynamics { a, c, d, taps, .. } = equations.tangent(layout, memory);
        Some(Self {
            filter: FilterModel { a, c, ..self.filter.clone() },
            equations: None,
            taps: taps.into_iter().map(|tap| (layout.inputs[tap.input] + tap.lag, tap.column)).collect(),
            feeds: equations.output_places.iter().copied().zip(d.column_iter().map(Vector::from)).collect(),
            drift: self.drift.clone(),
            level: self.level.clone(),
            corrections: self.corrections.clone(),
        })
    }

    /// Writes the Kalman filter's outputs into `modelled`, and into `correction` what the error model and the bias add
    /// to them. `constants` is 1 for a memory, and 0 for a derivative of one.
    pub fn predict(
        &self,
        layout: &MemoryLayout,
        memory: &[f64],
        constants: f64,
        modelled: &mut [f64],
        correction: &mut [f64],
    ) {
        modelled.iter_mut().zip(&self.level).for_each(|(output, level)| *output = constants * level);
        add_product(modelled, 1.0, &self.filter.c, &memory[..layout.states]);
        self.feeds.iter().for_each(|(place, column)| add_scaled(modelled, memory[*place], column.as_slice()));
        correction.copy_from_slice(&memory[layout.bias..layout.residuals.start]);
        for (correction, (constant, coefficients)) in correction.iter_mut().zip(&self.corrections) {
            *correction += constants * constant + dot(coefficients, &memory[layout.lines.clone()]);
        }
    }

    /// Moves `memory` on by one sample, with the Kalman `gain`. `next` is room for one state.
    pub fn propagate(
        &self,
        layout: &MemoryLayout,
        (gain, bias): (&Matrix, BiasStep),
        memory: &mut [f64],
        constants: f64,
        next: &mut [f64],
    ) {
        next.iter_mut().zip(&self.drift).for_each(|(next, drift)| *next = constants * drift);
        add_product(next, 1.0, &self.filter.a, &memory[..layout.states]);
        self.taps.iter().for_each(|(place, column)| add_scaled(next, memory[*place], column.as_slice()));
        layout.errors.iter().enumerate().for_each(|(i, &error)| add_scaled(next, memory[error], column_of(gain, i)));
        layout.shift(memory, next, bias);
    }
}
