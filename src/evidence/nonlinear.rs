//! The predictor of a model that is stated as equations: an extended Kalman filter.
//!
//! Each hypothesis follows the equations from its own state, with its own sizes. The derivatives of its memory follow by
//! finite differences. The gain is shared, and comes from the tangent at the leading hypothesis.

use std::sync::Arc;

use super::explanation::Explanation;
use super::predictor::{BiasStep, FilterModel, MemoryLayout, covariance};
use crate::plant::dynamics::Dynamics;
use crate::plant::equations::{Equations, Scratchpad};
use crate::plant::settings::Feedthrough;
use crate::solve::kernel::{add_scaled, column_of};
use crate::solve::{Matrix, Vector};

/// A derivative is taken over this share of its size's prior deviation.
const DIFFERENCE: f64 = 1e-6;

#[derive(Debug)]
pub struct EquationPredictor {
    equations: Arc<Equations>,
    /// Where the values that `f` takes lie in a memory, and those that `h` takes.
    transition_places: Vec<usize>,
    pub output_places: Vec<usize>,
}

/// Room to work in.
#[derive(Clone, Debug, Default)]
pub struct EquationWork {
    pad: Scratchpad,
    state: Vec<f64>,
    values: Vec<f64>,
    /// The result for a memory, and then its derivative with respect to each unknown size.
    pub results: Vec<f64>,
}

impl EquationPredictor {
    pub fn new(equations: Arc<Equations>, layout: &MemoryLayout, feedthrough: Feedthrough) -> Self {
        let delayed = equations.delays().map(|(input, lag)| layout.inputs[input] + lag);
        let shown = layout
            .inputs
            .iter()
            .enumerate()
            .map(|(input, place)| place + equations.timing.shown_lag(input, feedthrough));
        Self {
            transition_places: delayed.chain(layout.parameters.clone()).collect(),
            output_places: shown.chain(layout.parameters.clone()).collect(),
            equations,
        }
    }

    /// The linear dynamics at the state, the inputs and the parameters in `memory`.
    pub fn tangent(&self, layout: &MemoryLayout, memory: &[f64]) -> Dynamics {
        let inputs: Vec<_> = layout.inputs.iter().map(|place| memory[*place]).collect();
        self.equations.tangent(&memory[..layout.states], &inputs, &memory[layout.parameters.clone()])
    }

    /// The slopes of the outputs at the `memory` that is given, unless they are the same everywhere.
    pub fn output_slopes<'a>(&self, layout: &MemoryLayout, memory: impl Fn() -> &'a [f64]) -> Option<Matrix> {
        let memory = (!self.equations.has_linear_outputs).then(memory)?;
        let values: Vec<_> = self.output_places.iter().map(|place| memory[*place]).collect();
        let (inputs, parameters) = values.split_at(layout.inputs.len());
        Some(self.equations.output_slopes(&memory[..layout.states], inputs, parameters)).filter(|c| c.sum().is_finite())
    }

    /// How the state after `memory` changes if parameter `k` moves by `step`.
    pub fn parameter_slope(&self, layout: &MemoryLayout, memory: &[f64], k: usize, step: f64) -> Vector {
        let advanced = |change: f64| {
            let moved = |place: &usize| memory[*place] + change * f64::from(*place == layout.parameters.start + k);
            let values: Vec<_> = self.transition_places.iter().map(moved).collect();
            let mut next = Vector::from_fn(layout.states, |i, _| self.equations.clamped(i, memory[i]));
            let push = self.equations.disturbance.center.as_slice();
            self.equations.advance(next.as_mut_slice(), &values, push, 1, &mut Scratchpad::default());
            next
        };
        advanced(step) - advanced(0.0)
    }

    /// `usual`, with the slopes at the state, the inputs and the parameters in `memory`.
    pub fn filter_at(
        &self,
        layout: &MemoryLayout,
        memory: &[f64],
        usual: &FilterModel,
        sigma_entries: usize,
    ) -> FilterModel {
        let tangent = self.tangent(layout, memory);
        FilterModel {
            disturbance: covariance(&tangent.disturbance, sigma_entries),
            a: tangent.a,
            c: tangent.c,
            noise: usual.noise.clone(),
        }
    }

    /// Fills `work.results` with `count` results of `apply` for the first of `memories`, and with their derivatives.
    /// `apply` gets a state and the values at `places`. Returns whether all are finite.
    fn differentiate(
        (layout, explanation, memories): (&MemoryLayout, &Explanation, &[f64]),
        (places, count): (&[usize], usize),
        work: &mut EquationWork,
        apply: impl Fn(&[f64], &[f64], &mut [f64], &mut Scratchpad),
    ) -> bool {
        let EquationWork { pad, state, values, results } = work;
        results.resize(count * (1 + explanation.unknowns), 0.0);
        for (column, derivative) in memories.chunks_exact(layout.length()).enumerate() {
            let step = column.checked_sub(1).map_or(0.0, |number| DIFFERENCE * explanation.sizes[number].deviation);
            let moved = |place: usize| memories[place] + step * derivative[place];
            state.clear();
            state.extend((0..layout.states).map(moved));
            values.clear();
            values.extend(places.iter().copied().map(moved));
            let (earlier, own) = results.split_at_mut(column * count);
            apply(state, values, &mut own[..count], pad);
            own.iter_mut().zip(earlier).take(count).for_each(|(own, base)| *own = (*own - *base) / step);
        }
        results.iter().sum::<f64>().is_finite()
    }

    /// Works out the true outputs of `memories` into `work.results`. Returns false if the matrices have to serve instead.
    pub fn predict(
        &self,
        layout: &MemoryLayout,
        explanation: &Explanation,
        memories: &[f64],
        work: &mut EquationWork,
    ) -> bool {
        let measure = |state: &[f64], values: &[f64], outputs: &mut [f64], pad: &mut _| {
            self.equations.measure(state, values, outputs, pad)
        };
        !self.equations.has_linear_outputs
            && Self::differentiate(
                (layout, explanation, memories),
                (&self.output_places, layout.errors.len()),
                work,
                measure,
            )
    }

    /// Corrects each of `memories` by the `update` gain, and moves it on by one sample. Outside the state's range the
    /// equations are continued by the slopes `a`. Where they are not defined at all, the corrected state stays.
    pub fn propagate(
        &self,
        (layout, explanation): (&MemoryLayout, &Explanation),
        (a, update, bias): (&Matrix, &Matrix, BiasStep),
        memories: &mut [f64],
        work: &mut EquationWork,
    ) {
        for memory in memories.chunks_exact_mut(layout.length()) {
            for (i, &error) in layout.errors.iter().enumerate() {
                let size = memory[error];
                add_scaled(memory, size, column_of(update, i));
            }
        }
        let advance = |state: &[f64], values: &[f64], next: &mut [f64], pad: &mut _| {
            next.iter_mut().enumerate().for_each(|(i, next)| *next = self.equations.clamped(i, state[i]));
            self.equations.advance(next, values, self.equations.disturbance.center.as_slice(), 1, pad);
            let excesses = state.iter().enumerate().map(|(i, x)| (i, x - self.equations.clamped(i, *x)));
            excesses
                .filter(|(_, excess)| *excess != 0.0)
                .for_each(|(i, excess)| add_scaled(next, excess, column_of(a, i)));
        };
        let is_defined = Self::differentiate(
            (layout, explanation, memories),
            (&self.transition_places, layout.states),
            work,
            advance,
        );
        for (memory, next) in
            memories.chunks_exact_mut(layout.length()).zip(work.results.chunks_exact_mut(layout.states))
        {
            if !is_defined {
                next.copy_from_slice(&memory[..layout.states]);
            }
            layout.shift(memory, next, bias);
        }
    }
}
