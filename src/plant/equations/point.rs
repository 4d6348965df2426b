//! Follows the equations from one point, for the evidence and for simulation. Nothing here bounds anything.

use super::Equations;

/// Room to work in, so that following a point allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct Scratchpad {
    variables: Vec<f64>,
    values: Vec<f64>,
    /// The slope at one stage of a step, and the weighted sum of those so far.
    slope: Vec<f64>,
    sum: Vec<f64>,
}

/// The stages of the classical Runge-Kutta method: how far each looks ahead, and its weight.
const STAGES: [(f64, f64); 4] = [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)];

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
    /// added to `f`. In continuous time, `refinement` multiplies the number of steps.
    pub fn advance(&self, state: &mut [f64], values: &[f64], push: &[f64], refinement: usize, pad: &mut Scratchpad) {
        let (states, Scratchpad { variables, values: work, slope, sum }) = (state.len(), pad);
        let (stages, mut share) = (if self.timing.is_continuous { &STAGES[..] } else { &STAGES[..1] }, 0.0);
        while share < 1.0 {
            let end = if self.timing.is_continuous { self.step_end(share, self.steps * refinement) } else { 1.0 };
            let length = (end - share) * self.timing.period;
            variables.resize(states, 0.0);
            variables.extend(self.spells_at(share).chain(self.spells.len()..values.len()).map(|j| values[j]));
            for zeros in [&mut *slope, &mut *sum] {
                zeros.clear();
                zeros.resize(states, 0.0);
            }
            for (ahead, weight) in stages {
                (0..states).for_each(|i| variables[i] = self.clamped(i, state[i] + ahead * length * slope[i]));
                self.f.evaluate(variables, work, slope);
                (0..states).for_each(|i| slope[i] += push[i]);
                (0..states).for_each(|i| sum[i] += weight * slope[i]);
            }
            for (x, sum) in state.iter_mut().zip(&*sum) {
                *x = if self.timing.is_continuous { *x + length * sum / 6.0 } else { *sum };
            }
            share = end;
        }
    }

    /// Writes the true outputs into `outputs`. `values` holds what each input delivers, and then the parameters.
    pub fn measure(&self, state: &[f64], values: &[f64], outputs: &mut [f64], pad: &mut Scratchpad) {
        pad.variables.clear();
        pad.variables.extend(state.iter().enumerate().map(|(i, x)| self.clamped(i, *x)).chain(values.iter().copied()));
        self.h.evaluate(&pad.variables, &mut pad.values, outputs);
    }
}
