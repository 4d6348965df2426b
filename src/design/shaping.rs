//! Turns a wish for the input over a horizon into a plan that the [`SafetyFilter`] is likely to let through.
//!
//! An actuator that runs into a limit turns round there, so a constant wish becomes the slowest wave that the limits
//! allow. Of the outputs' future, only a few lags are followed: those at which a pulse first shows and at which it
//! peaks. Wishes and plans hold one input after the other, each over the whole horizon.

use super::safety::{InputTrail, SafetyFilter};
use crate::plant::MAX_INPUTS;
use crate::plant::output_change::OutputChangeBound;
use crate::solve::Matrix;
use crate::solve::kernel::{add_scaled, column_of};

/// The share of `output_change` that a plan uses, so that the safety filter seldom has to step in.
const PLANNED: f64 = 0.998;
/// An input turns round if less than this share of its move fits.
const BLOCKED: f64 = 0.5;
/// A pulse shows from the sample at which it reaches this share of its peak.
const SHOWS: f64 = 0.05;
const LAGS_PER_OUTPUT: usize = 3;

/// The outputs and lags that are followed.
#[derive(Clone, Debug)]
pub struct Lookouts {
    /// Where each lies in the tables of the bound on `output_change`.
    rows: Vec<usize>,
    /// Column `j` holds their values, sample after sample, for a pulse on input `j`.
    pulses: Matrix,
}

/// Shapes wishes that start from one trail.
pub struct Shaper<'a> {
    safety: &'a SafetyFilter,
    lookouts: &'a Lookouts,
    trail: &'a InputTrail,
    horizon: usize,
    /// The lookouts' values, sample after sample, with no further input.
    free: Vec<f64>,
    values: Vec<f64>,
}

/// The entry of a table of the bound on `output_change` that lies `samples` after `row`, or the last of that output.
fn later(table: &[f64], outputs: usize, row: usize, samples: usize) -> f64 {
    table[(row + samples * outputs).min(table.len() - outputs + row % outputs)]
}

impl Lookouts {
    pub fn new(safety: &SafetyFilter, horizon: usize) -> Self {
        let Some(output_bound) = &safety.output_bound else {
            return Self { rows: Vec::new(), pulses: Matrix::zeros(0, safety.steps.len()) };
        };
        let rows: Vec<_> = (0..output_bound.outputs).flat_map(|output| telling_rows(output_bound, output)).collect();
        let entry = |index: usize, input: usize| {
            later(
                column_of(&output_bound.pulses, input),
                output_bound.outputs,
                rows[index % rows.len()],
                index / rows.len(),
            )
        };
        Self { pulses: Matrix::from_fn(rows.len() * horizon, safety.steps.len(), entry), rows }
    }

    pub fn count(&self) -> usize {
        self.rows.len()
    }

    /// The largest value that any takes, from rest, under these values of one input.
    pub fn peak(&self, input: usize, values: impl Iterator<Item = f64>) -> f64 {
        let mut response = vec![0.0; self.pulses.nrows()];
        for (t, value) in values.enumerate() {
            add_scaled(&mut response[t * self.rows.len()..], value, column_of(&self.pulses, input));
        }
        response.iter().fold(0.0, |peak, value| value.abs().max(peak))
    }
}

fn telling_rows(output_bound: &OutputChangeBound, output: usize) -> Vec<usize> {
    let rows = || (output..output_bound.pulses.nrows()).step_by(output_bound.outputs);
    let mut peaks: Vec<_> = (0..output_bound.pulses.ncols())
        .map(|input| {
            let size = |row: usize| output_bound.pulses[(row, input)].abs();
            let peak = rows().map(size).fold(0.0, f64::max);
            (peak, rows().find(|row| size(*row) >= 0.98 * peak).unwrap_or(output))
        })
        .collect();
    peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
    let first = rows().find(|row| output_bound.pulses.row(*row).amax() >= SHOWS * peaks[0].0);
    let mut chosen = Vec::new();
    for row in first.into_iter().chain(peaks.iter().filter(|peak| peak.0 > 0.0).map(|peak| peak.1)) {
        if chosen.len() < LAGS_PER_OUTPUT && !chosen.contains(&row) {
            chosen.push(row);
        }
    }
    chosen
}

impl<'a> Shaper<'a> {
    pub fn new(safety: &'a SafetyFilter, lookouts: &'a Lookouts, trail: &'a InputTrail, horizon: usize) -> Self {
        let mut free = Vec::with_capacity(horizon * lookouts.rows.len());
        if let Some((output_bound, free_response)) = safety.output_bound.as_ref().zip(safety.free_response(trail)) {
            let at = |t: usize, row: usize| later(free_response.outputs.as_slice(), output_bound.outputs, row, t);
            (0..horizon).for_each(|t| free.extend(lookouts.rows.iter().map(|row| at(t, *row))));
        }
        Self { safety, lookouts, trail, horizon, values: free.clone(), free }
    }

    /// Whether any output has a limit.
    pub fn is_limited(&self) -> bool {
        !self.free.is_empty()
    }

    /// Writes the plan for `wish`, and leaves in `wish` where it turned round. On a ball it uses the full radius,
    /// unless an output has a limit. Without `may_turn`, an input that runs into a limit is only held back.
    pub fn shape(&mut self, wish: &mut [f64], plan: &mut [f64], may_turn: bool) {
        let (safety, trail, horizon, inputs) = (self.safety, self.trail, self.horizon, self.safety.steps.len());
        let mut storage = [[0.0; MAX_INPUTS]; 4];
        let [row, last, up, down] = storage.each_mut().map(|values| &mut values[..inputs]);
        for a in 0..inputs {
            (last[a], up[a], down[a]) = (trail.last[a], safety.swing - trail.above[a], safety.swing - trail.below[a]);
        }
        self.values.copy_from_slice(&self.free);
        let turn_round = |wish: &mut [f64], a: usize, t: usize| {
            wish[a * horizon + t..(a + 1) * horizon].iter_mut().for_each(|value| *value = -*value)
        };
        for t in 0..horizon {
            if safety.limits.is_ball {
                let norm = (0..inputs).map(|a| wish[a * horizon + t].powi(2)).sum::<f64>().sqrt();
                let scale = norm.max(if self.is_limited() { 1.0 } else { 1e-100 }).recip();
                (0..inputs).for_each(|a| wish[a * horizon + t] *= scale);
            }
            let towards = |a: usize, wished: f64| wished.max(last[a] - safety.steps[a]).min(last[a] + safety.steps[a]);
            for a in 0..inputs {
                row[a] = towards(a, wish[a * horizon + t]);
                let (room, wished) = (if row[a] > 0.0 { up[a] } else { down[a] }, wish[a * horizon + t]);
                if self.with_return(a, row[a]).abs() > room && wished * row[a] > 0.0 {
                    if may_turn {
                        turn_round(wish, a, t);
                    }
                    row[a] = towards(a, if may_turn { -wished } else { safety.affordable(a, room).copysign(wished) });
                }
            }
            if !self.values.is_empty() {
                let (mut share, binding) = self.share_that_fits(t, row, last);
                if let Some((lookout, side)) = binding.filter(|_| may_turn && share < BLOCKED) {
                    for a in 0..inputs {
                        if side * self.lookouts.pulses[(lookout, a)] * wish[a * horizon + t] > 0.0 {
                            turn_round(wish, a, t);
                            row[a] = towards(a, wish[a * horizon + t]);
                        }
                    }
                    share = self.share_that_fits(t, row, last).0;
                }
                let values = &mut self.values[t * self.lookouts.rows.len()..];
                for a in 0..inputs {
                    let resting = safety.returning(a, last[a]);
                    row[a] = resting + share * (row[a] - resting);
                    add_scaled(values, row[a], column_of(&self.lookouts.pulses, a));
                }
            }
            for a in 0..inputs {
                (plan[a * horizon + t], last[a]) = (row[a], row[a]);
                (up[a], down[a]) = ((up[a] - row[a]).min(safety.swing), (down[a] + row[a]).min(safety.swing));
            }
        }
    }

    /// About what `value` adds up to with its way back to rest.
    fn with_return(&self, input: usize, value: f64) -> f64 {
        let step = self.safety.steps[input];
        if value.abs() <= step { value } else { value * (1.0 + value.abs() / step) / 2.0 }
    }

    /// How much of the way from rest to `row` fits at sample `t`, and which lookout stops it on which side.
    fn share_that_fits(&self, t: usize, row: &[f64], last: &[f64]) -> (f64, Option<(usize, f64)>) {
        let (count, mut share, mut binding) = (self.lookouts.rows.len(), 1.0, None);
        for (lookout, value) in self.values[t * count..][..count].iter().enumerate() {
            let pushed = |a: usize, input: f64| self.lookouts.pulses[(lookout, a)] * self.with_return(a, input);
            let to = value + (0..row.len()).map(|a| pushed(a, row[a])).sum::<f64>();
            if to.abs() > PLANNED {
                let from = value + (0..row.len()).map(|a| pushed(a, self.safety.returning(a, last[a]))).sum::<f64>();
                let fits = ((PLANNED.copysign(to) - from) / (to - from)).max(0.0);
                if fits < share && (to - from) * to > 0.0 {
                    (share, binding) = (fits, Some((lookout, to.signum())));
                }
            }
        }
        (share, binding)
    }
}
