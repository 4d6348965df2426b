//! A model that is stated as equations, in absolute values and the user's units:
//!
//! ```text
//! x[k+1] or dx/dt = f(x, d, p) + w        true outputs = h(x, d, p)
//! ```
//!
//! `d` is what the actuators deliver and `p` holds the parameters. Over a box of those, the equations become a
//! [`Linearisation`], which is all that the observers need. [`flow`] does that in continuous time, and [`point`] follows one point.

mod flow;
mod point;

pub use point::Scratchpad;

use super::dynamics::{Dynamics, Spell, Tap, Timing};
use crate::expression::Tape;
use crate::expression::affine::{Enclosure, middle};
use crate::set::{Interval, Zonotope};
use crate::solve::{Matrix, Vector};

/// The slopes at a point are taken over this share of each state's range, so that they stay finite at a root's zero.
const NEIGHBOURHOOD: f64 = 1e-4;
/// An enclosure of that neighbourhood is loose if its remainder is this many times as wide.
const LOOSE: f64 = 10.0;
/// Stands for an entry of `D` that is zero at one point but not everywhere, so that the input is known to feed through.
const VANISHING: f64 = 1e-100;

/// A number in the equations that a fault may change.
#[derive(Clone, Debug)]
pub struct Parameter {
    /// Its name in the expressions. A fault with equations of its own has a parameter without one, which runs from 0 for
    /// the healthy equations to 1 for the fault's.
    pub name: String,
    /// Its value in the healthy plant.
    pub healthy: f64,
}

/// The equations in the module's formula. The tapes' variables are `x`, then `d`, then `p`.
#[derive(Clone, Debug)]
pub struct Equations {
    pub(crate) f: Tape,
    pub(crate) h: Tape,
    /// For each state, how far `f` may be off beside the disturbance. It has no results if the file states nothing.
    pub(crate) model_error: Tape,
    /// Where each state is known to stay.
    pub range: Vec<Interval>,
    /// The named ones come first.
    pub parameters: Vec<Parameter>,
    pub(crate) timing: Timing,
    /// One for each value that an input delivers during a sample.
    pub(crate) spells: Vec<Spell>,
    /// Holds `w`.
    pub disturbance: Zonotope,
    pub(crate) noise: Zonotope,
    /// The command at the operating point.
    pub(crate) resting: Vec<f64>,
    /// Whether `h` is `C x + D d + level`, so that a measurement needs no linearising.
    pub(crate) has_linear_outputs: bool,
}

/// For every state `x` and values `v` in some box, the result lies in
///
/// ```text
/// center + on_state x + on_values (v - their middles) + generators' z + a box with these sides,     |z| <= 1
/// ```
pub struct Linearisation {
    pub center: Vector,
    pub on_state: Matrix,
    pub on_values: Matrix,
    pub generators: Matrix,
    pub sides: Vector,
}

impl Linearisation {
    /// From the forms of a tape over `variables`, of which the first are the `states`. A result that has no finite form gets
    /// an infinite side.
    fn of(enclosure: &Enclosure, results: usize, variables: &[Interval], states: usize) -> Self {
        let mut this = Self::zeros(results, states, variables.len() - states);
        for i in 0..results {
            let (form, slopes) = enclosure.result(i);
            let terms = slopes.iter().zip(&variables[..states]).map(|(slope, range)| slope * middle(range));
            let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + f64::abs(term)));
            (this.center[i], this.sides[i]) = (form.center - sum, form.remainder + 1e-15 * size);
            (0..states).for_each(|j| this.on_state[(i, j)] = slopes[j]);
            (states..slopes.len()).for_each(|j| this.on_values[(i, j - states)] = slopes[j]);
            let is_endless = slopes.iter().zip(variables).any(|(slope, range)| *slope != 0.0 && !range.is_bounded());
            this.sides[i] += if is_endless { f64::INFINITY } else { 0.0 };
        }
        this
    }

    fn zeros(results: usize, states: usize, values: usize) -> Self {
        let (center, sides, generators) = (Vector::zeros(results), Vector::zeros(results), Matrix::zeros(0, results));
        Self {
            center,
            on_state: Matrix::zeros(results, states),
            on_values: Matrix::zeros(results, values),
            generators,
            sides,
        }
    }

    /// Says of result `i` only that it lies in `range`.
    fn give_up(&mut self, i: usize, range: Interval) {
        self.on_state.row_mut(i).fill(0.0);
        self.on_values.row_mut(i).fill(0.0);
        self.generators.column_mut(i).fill(0.0);
        (self.center[i], self.sides[i]) = (middle(&range), range.radius());
    }

    fn is_finite(&self, i: usize) -> bool {
        (self.center[i]
            + self.sides[i]
            + self.on_state.row(i).sum()
            + self.on_values.row(i).sum()
            + self.generators.column(i).sum())
        .is_finite()
    }
}

impl Equations {
    fn inputs(&self) -> usize {
        self.resting.len()
    }

    /// Each parameter's value in the healthy plant.
    pub fn healthy_parameters(&self) -> Vec<f64> {
        self.parameters.iter().map(|parameter| parameter.healthy).collect()
    }

    /// `bounds` on the state, cut down to its range. Bounds that lie outside it become its nearest edge.
    pub(crate) fn within_range(&self, bounds: &mut [Interval]) {
        for (bounds, range) in bounds.iter_mut().zip(&self.range) {
            *bounds = Interval {
                min: bounds.min.max(range.min).min(range.max),
                max: bounds.max.min(range.max).max(range.min),
            };
        }
    }

    /// The most that `model_error` is for each state, over a box of the tapes' `variables`.
    fn model_error_over(&self, variables: &[Interval]) -> Vector {
        let enclosure = Enclosure::new(&self.model_error, variables);
        let largest =
            |i: usize| if self.model_error.results.is_empty() { 0.0 } else { enclosure.result(i).0.range.magnitude() };
        Vector::from_fn(self.range.len(), |i, _| largest(i))
    }

    /// The next state, from one in the box `state`. `values` holds a box for each spell and then for each parameter. Those
    /// that are `moving` may change during the sample. Where nothing better is known, the next state is in its range.
    pub(crate) fn transition(&self, state: &[Interval], values: &[Interval], moving: &[bool]) -> Linearisation {
        let states = state.len();
        let mut next = if self.timing.is_continuous {
            let anywhere = || Linearisation {
                sides: Vector::repeat(states, f64::INFINITY),
                ..Linearisation::zeros(states, states, values.len())
            };
            self.flow(state, values, moving).unwrap_or_else(anywhere)
        } else {
            let variables = [state, values].concat();
            let mut next = Linearisation::of(&Enclosure::new(&self.f, &variables), states, &variables, states);
            next.center += &self.disturbance.center;
            next.sides += self.model_error_over(&variables);
            Linearisation { generators: self.disturbance.generators.clone(), ..next }
        };
        for (i, range) in self.range.iter().enumerate() {
            if !next.is_finite(i) || next.sides[i] > range.radius() {
                next.give_up(i, *range);
            }
        }
        next
    }

    /// The true outputs and their ranges, for a box of the `state` and one of the `values`: each input, then each parameter.
    /// An output of which nothing is known has an infinite side.
    pub(crate) fn outputs(&self, state: &[Interval], values: &[Interval]) -> (Linearisation, Vec<Interval>) {
        let (variables, count) = ([state, values].concat(), self.h.results.len());
        let enclosure = Enclosure::new(&self.h, &variables);
        let mut outputs = Linearisation::of(&enclosure, count, &variables, state.len());
        for i in 0..count {
            if !outputs.is_finite(i) {
                outputs.give_up(i, Interval::ALL);
            }
        }
        (outputs, (0..count).map(|i| enclosure.result(i).0.range).collect())
    }

    fn neighbourhood(&self, state: &[f64]) -> Vec<Interval> {
        let around = |(x, range): (&f64, &Interval)| Interval::around(*x, NEIGHBOURHOOD * range.radius());
        let mut bounds: Vec<_> = state.iter().zip(&self.range).map(around).collect();
        self.within_range(&mut bounds);
        bounds
    }

    /// The slopes of `h` on the state at this point.
    pub fn output_slopes(&self, state: &[f64], inputs: &[f64], parameters: &[f64]) -> Matrix {
        let values: Vec<_> = inputs.iter().chain(parameters).map(|value| Interval::around(*value, 0.0)).collect();
        self.outputs(&self.neighbourhood(state), &values).0.on_state
    }

    /// The linear dynamics that touch the equations at this `state`, with these `inputs` and `parameters`. They serve the
    /// designs and the evidence, and bound nothing.
    pub(crate) fn tangent(&self, state: &[f64], inputs: &[f64], parameters: &[f64]) -> Dynamics {
        let (state, point) = (self.neighbourhood(state), |value: &f64| Interval::around(*value, 0.0));
        let delivered = self.spells.iter().map(|spell| &inputs[spell.input]);
        let values: Vec<_> = delivered.chain(parameters).map(point).collect();
        let mut next = self.transition(&state, &values, &vec![false; values.len()]);
        // Where the plant is stiff, the enclosure is far wider than the box, and its slopes are not those of the path.
        let errors = self
            .model_error_over(&[&state, &inputs.iter().chain(parameters).map(point).collect::<Vec<_>>()[..]].concat())
            * self.timing.period;
        let is_loose = |i: usize| next.sides[i] > LOOSE * NEIGHBOURHOOD * self.range[i].radius() + 2.0 * errors[i];
        if self.timing.is_continuous && (0..state.len()).any(is_loose) {
            next = Linearisation { sides: errors, ..self.differences(&state, &values) };
        }
        let tap = |(number, &Spell { input, lag, .. }): (usize, &Spell)| {
            let column = next.on_values.column(number).into_owned();
            next.center -= &column * inputs[input];
            let row = Matrix::from_row_slice(1, column.len(), column.as_slice());
            Tap { input, lag, column, moving: row.clone(), ripple: row }
        };
        let taps = self.spells.iter().enumerate().map(tap).collect();
        let (outputs, _) = self.outputs(&state, &inputs.iter().chain(parameters).map(point).collect::<Vec<_>>());
        let d = Matrix::from_fn(outputs.center.len(), self.inputs(), |i, j| match outputs.on_values[(i, j)] {
            0.0 if !self.has_linear_outputs && self.h.reaches(state.len() + j, self.h.results[i]) => VANISHING,
            slope => slope,
        });
        let disturbance = Zonotope { center: next.center, generators: next.generators };
        Dynamics {
            a: next.on_state,
            taps,
            c: outputs.on_state,
            level: outputs.center - &d * Vector::from_row_slice(inputs),
            d,
            disturbance: if self.model_error.results.is_empty() {
                disturbance
            } else {
                disturbance.widened(&next.sides)
            },
            noise: self.noise.clone(),
            uncertainty: None,
        }
    }
}
