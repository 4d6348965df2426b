//! Follows the equations from one point, for the evidence and for simulation. Nothing here bounds anything.
//!
//! Each sample chooses its own steps, by the error estimate of Dormand and Prince's pair of orders 5 and 4. A step is a
//! sample over a power of two. So two points that lie close together nearly always take the same steps, and the difference
//! between their paths is smooth enough to give a derivative.

use super::{Equations, Linearisation, NEIGHBOURHOOD};
use crate::set::Interval;
use crate::solve::kernel::{absolute_sum, add_scaled, column_of};
use crate::solve::{Matrix, Vector};

/// Each stage's weights on the slopes before it. The last stage is the step's end.
const STAGES: [&[f64]; 6] = [
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
/// The weights of the error estimate.
const ERROR: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];
/// A step's error may be this share of what the disturbance can do in a sample, within these shares of the state's range.
const TOLERANCE: (f64, [f64; 2]) = (1e-3, [1e-9, 1e-5]);
/// No refinement asks for an error below this share of the state.
const ROUNDING: f64 = 1e-14;
/// A sample has at most about this many steps. Only a jump in `f` or a stiff corner of the range asks for more.
const MOST_STEPS: usize = 512;
/// An explicit step is stable up to about this many of the fastest time constants.
const STABLE: f64 = 2.5;
/// The slopes of `f` are differences over this share of each state's range.
const DIFFERENCE: f64 = 1e-8;

/// Room to work in, so that following a point allocates nothing, except for an implicit step.
#[derive(Clone, Debug, Default)]
pub struct Scratchpad {
    variables: Vec<f64>,
    values: Vec<f64>,
    /// The slopes at each stage of a step in turn, and the state at the latest.
    slopes: Vec<f64>,
    ahead: Vec<f64>,
}

impl Equations {
    /// The nearest value of state `i` at which the equations are known to be defined.
    pub(crate) fn clamped(&self, i: usize, value: f64) -> f64 {
        value.max(self.range[i].min).min(self.range[i].max)
    }

    /// Which input each value that [`Self::advance`] takes belongs to, and how many samples ago it was delivered.
    pub fn delays(&self) -> impl Iterator<Item = (usize, usize)> {
        self.spells.iter().map(|spell| (spell.input, spell.lag))
    }

    /// Moves `state` on by one sample. `values` holds one for each of [`Self::delays`], and then the parameters. `push` is
    /// added to `f`. In continuous time, `refinement` makes the steps about that many times shorter.
    pub fn advance(&self, state: &mut [f64], values: &[f64], push: &[f64], refinement: usize, pad: &mut Scratchpad) {
        let (states, mut share) = (state.len(), 0.0);
        pad.slopes.resize(ERROR.len() * states, 0.0);
        while share < 1.0 {
            pad.variables.resize(states, 0.0);
            pad.variables.extend(self.spells_at(share).chain(self.spells.len()..values.len()).map(|j| values[j]));
            pad.ahead.clear();
            pad.ahead.extend_from_slice(state);
            self.slope_ahead(0, push, pad);
            if !self.timing.is_continuous {
                return state.copy_from_slice(&pad.slopes[..states]);
            }
            let end = self.step_end(share, 1);
            self.integrate(state, (end - share) * self.timing.period, push, refinement, pad);
            share = end;
        }
    }

    /// Makes `f` at `pad.ahead` the slope of this `stage`.
    fn slope_ahead(&self, stage: usize, push: &[f64], pad: &mut Scratchpad) {
        let Scratchpad { variables, values, slopes, ahead } = pad;
        ahead.iter().enumerate().for_each(|(i, x)| variables[i] = self.clamped(i, *x));
        let slope = &mut slopes[stage * ahead.len()..][..ahead.len()];
        self.f.evaluate(variables, values, slope);
        add_scaled(slope, 1.0, push);
    }

    /// Moves `state` through this many `seconds`, in which the values in `pad` hold. It has the slope at the start too.
    fn integrate(&self, state: &mut [f64], seconds: f64, push: &[f64], refinement: usize, pad: &mut Scratchpad) {
        // Time counts in the shortest steps.
        let (ticks, states) = ((MOST_STEPS * refinement).next_power_of_two(), state.len());
        let (mut done, mut step) = (0, ticks / refinement.next_power_of_two());
        while done < ticks {
            let length = seconds * step as f64 / ticks as f64;
            let error = self.explicit_step(state, length, push, refinement, pad);
            if error > 1.0 && step > 1 {
                // Half the step has about a thirty-second of the error.
                step = (step / if error > 32.0 { 4 } else { 2 }).max(1);
                continue;
            }
            if error > 1.0 {
                self.implicit_step_if_stiff(state, length, push, pad);
            }
            state.copy_from_slice(&pad.ahead);
            pad.slopes.copy_within(STAGES.len() * states.., 0);
            done += step;
            step *= if error < 1.0 / 32.0 && done.is_multiple_of(2 * step) { 2 } else { 1 };
        }
    }

    /// Leaves the end of a step from `state` in `pad`, and returns its error as a multiple of the tolerance. That is zero
    /// where `f` is not defined, since no shorter step would help.
    fn explicit_step(&self, state: &[f64], length: f64, push: &[f64], refinement: usize, pad: &mut Scratchpad) -> f64 {
        for (stage, weights) in STAGES.iter().enumerate() {
            pad.ahead.copy_from_slice(state);
            for (weight, slope) in weights.iter().zip(pad.slopes.chunks_exact(state.len())) {
                add_scaled(&mut pad.ahead, length * weight, slope);
            }
            self.slope_ahead(stage + 1, push, pad);
        }
        let error = |(i, x): (usize, &f64)| {
            let slopes = pad.slopes[i..].iter().step_by(state.len());
            let error = length * ERROR.iter().zip(slopes).map(|(weight, slope)| weight * slope).sum::<f64>();
            let (share, [least, most]) = (TOLERANCE.0, TOLERANCE.1.map(|share| share * self.range[i].radius()));
            let disturbed = self.timing.period * absolute_sum(column_of(&self.disturbance.generators, i));
            let allowed = (share * disturbed).clamp(least, most) / (refinement as f64).powi(5);
            error.abs() / (allowed + ROUNDING * x.abs().max(pad.ahead[i].abs()))
        };
        state.iter().enumerate().map(error).fold(0.0, f64::max)
    }

    /// Replaces the step in `pad` by one of the linearly implicit Euler method, if an explicit one is unstable at `state`.
    fn implicit_step_if_stiff(&self, state: &[f64], length: f64, push: &[f64], pad: &mut Scratchpad) {
        let (states, mut end) = (state.len(), Vector::from_row_slice(&pad.ahead));
        let (slope, mut jacobian) = (Vector::from_row_slice(&pad.slopes[..states]), Matrix::zeros(states, states));
        for (j, range) in self.range.iter().enumerate() {
            let difference = (DIFFERENCE * range.radius()).copysign(range.middle() - state[j]);
            pad.ahead.copy_from_slice(state);
            pad.ahead[j] += difference;
            self.slope_ahead(1, push, pad);
            (0..states).for_each(|i| jacobian[(i, j)] = (pad.slopes[states + i] - slope[i]) / difference);
        }
        // The implicit method would hold back a state that runs away.
        if length * self.fastest_rate(&jacobian) > STABLE && jacobian.trace() <= 0.0 {
            let change = (Matrix::identity(states, states) - jacobian * length).lu().solve(&(slope * length));
            end = change.map_or(end, |change| change + Vector::from_row_slice(state));
        }
        pad.ahead.copy_from_slice(end.as_slice());
        self.slope_ahead(STAGES.len(), push, pad);
    }

    /// The slopes of one sample across the small box `state`, for `values` that are points. It has no sides.
    pub(super) fn differences(&self, state: &[Interval], values: &[Interval]) -> Linearisation {
        let [middle, values] =
            [state, values].map(|ranges| Vector::from_iterator(ranges.len(), ranges.iter().map(Interval::middle)));
        let (mut pad, push) = (Scratchpad::default(), &self.disturbance.center);
        let mut next = |mut state: Vector, values: &Vector, push: &Vector| {
            self.advance(state.as_mut_slice(), values.as_slice(), push.as_slice(), 2, &mut pad);
            state
        };
        let with =
            |all: &Vector, j: usize, value: f64| all.map_with_location(|i, _, own| if i == j { value } else { own });
        let (mut linear, center) =
            (Linearisation::zeros(state.len(), state.len(), values.len()), next(middle.clone(), &values, push));
        for (j, range) in state.iter().enumerate().filter(|(_, range)| range.radius() > 0.0) {
            let [low, high] = [range.min, range.max].map(|end| next(with(&middle, j, end), &values, push));
            linear.on_state.set_column(j, &((high - low) / (range.max - range.min)));
        }
        for (j, spell) in self.spells.iter().enumerate() {
            let size = Some(values[j].abs().max(self.resting[spell.input].abs())).filter(|size| *size > 0.0);
            let step = NEIGHBOURHOOD * size.unwrap_or(1.0);
            linear
                .on_values
                .set_column(j, &((next(middle.clone(), &with(&values, j, values[j] + step), push) - &center) / step));
        }
        linear.generators = self.disturbance.generators.clone();
        for mut generator in linear.generators.row_iter_mut() {
            let effect = next(middle.clone(), &values, &(push + generator.transpose())) - &center;
            generator.tr_copy_from(&effect);
        }
        linear.center = center - &linear.on_state * middle;
        linear
    }

    /// Writes the true outputs into `outputs`. `values` holds what each input delivers, and then the parameters.
    pub fn measure(&self, state: &[f64], values: &[f64], outputs: &mut [f64], pad: &mut Scratchpad) {
        pad.variables.clear();
        pad.variables.extend(state.iter().enumerate().map(|(i, x)| self.clamped(i, *x)).chain(values.iter().copied()));
        self.h.evaluate(&pad.variables, &mut pad.values, outputs);
    }
}
