//! How well a planned input separates the modes: the cost that the look-ahead design minimises.
//!
//! If mode `i` is true, the Kalman filter of mode `j` sees whitened residuals `z = sum_a (g_i[a] - g_j[a]) rho_a`,
//! where `rho_a` is that filter's response to actuator `a`'s past and planned input. The rival `j` takes the gains
//! within its intervals that hide it best. Its chance to survive until sample `t` is modelled as `1 / (1 + hazard)`,
//! where the hazard adds up `|z|^2` over the samples so far. The cost adds these chances over samples and
//! pairs of modes: a stand-in for the time to isolation.

use std::collections::VecDeque;

use super::pushback::ClosedLoop;
use super::responses::Responses;
use crate::plant::MAX_INPUTS;
use crate::set::Interval;
use crate::solve::kernel::{add_scaled, dot};
use crate::solve::{Matrix, Vector};

/// The residual energy `|z|^2` at which a rival has an even chance. Bounded noise hides more than its variance says.
const EVEN_ENERGY: f64 = 4.0;

/// A true mode and a rival, by the actuators on which they may differ.
pub struct Pair {
    weight: f64,
    /// The actuator, its true gain and the rival's interval.
    differences: Vec<(usize, f64, Interval)>,
}

impl Pair {
    /// The true gains are taken at the middle of their intervals.
    pub fn new(truth: &[Interval], rival: &[Interval], weight: f64) -> Self {
        let differ = |&a: &usize| truth[a] != Interval::ONE || rival[a] != Interval::ONE;
        Self {
            weight,
            differences: (0..truth.len()).filter(differ).map(|a| (a, truth[a].middle(), rival[a])).collect(),
        }
    }

    pub(super) fn involves(&self, actuator: usize) -> bool {
        self.differences.iter().any(|(a, ..)| *a == actuator)
    }
}

/// The cost as a function of a plan: one row per sample and one column per actuator, within the unit ball or box.
pub struct Separation<'a> {
    responses: &'a Responses,
    pairs: &'a [Pair],
    reach: &'a Vector,
    closed_loop: ClosedLoop,
    /// How many inputs of this round are remembered.
    now: usize,
    /// Each actuator's `rho` from those inputs alone.
    past: Matrix,
    // The rest is workspace.
    /// The applied inputs that `rho` belongs to.
    applied: Matrix,
    rho: Matrix,
    pull: Matrix,
    z: Vec<f64>,
    slopes: Vec<f64>,
}

fn column(matrix: &Matrix, index: usize) -> &[f64] {
    &matrix.as_slice()[index * matrix.nrows()..][..matrix.nrows()]
}

fn column_mut(matrix: &mut Matrix, index: usize) -> &mut [f64] {
    let rows = matrix.nrows();
    &mut matrix.as_mut_slice()[index * rows..][..rows]
}

impl<'a> Separation<'a> {
    /// `earlier` holds the inputs applied in this round, oldest first.
    pub fn new(
        responses: &'a Responses,
        pairs: &'a [Pair],
        reach: &'a Vector,
        closed_loop: ClosedLoop,
        earlier: &VecDeque<Vector>,
    ) -> Self {
        let (now, horizon) = (earlier.len(), responses.horizon);
        let mut past = Matrix::zeros(horizon * responses.outputs, reach.len());
        for (t, input) in earlier.iter().enumerate() {
            (0..reach.len()).for_each(|a| add_scaled(column_mut(&mut past, a), input[a], responses.impulse(a, t, now)));
        }
        let (z, slopes, applied) = (vec![0.0; past.nrows()], vec![0.0; horizon], Matrix::zeros(horizon, reach.len()));
        Self {
            responses,
            pairs,
            reach,
            closed_loop,
            now,
            applied,
            rho: past.clone(),
            pull: past.clone(),
            past,
            z,
            slopes,
        }
    }

    pub fn cost(&mut self, plan: &Matrix) -> f64 {
        self.respond(plan);
        self.pairs.iter().map(|pair| self.survival(pair, false)).sum()
    }

    /// The direction in which the cost falls fastest.
    pub fn descent(&mut self, plan: &Matrix) -> Matrix {
        self.respond(plan);
        self.pull.fill(0.0);
        for pair in self.pairs {
            self.survival(pair, true);
        }
        let (horizon, outputs) = (self.responses.horizon, self.responses.outputs);
        let mut pulls = Vector::from_fn(plan.len(), |index, _| {
            let (a, t) = (index / horizon, index % horizon);
            dot(&column(&self.pull, a)[t * outputs..], self.responses.impulse(a, self.now + t, self.now))
        });
        if let Some(map) = &self.closed_loop.map {
            pulls = map.tr_mul(&pulls);
        }
        Matrix::from_fn(horizon, plan.ncols(), |t, a| pulls[a * horizon + t] * self.reach[a])
    }

    /// Brings `rho` up to date for `plan`. Most plans differ from the last in one actuator only.
    fn respond(&mut self, plan: &Matrix) {
        let (horizon, outputs) = (self.responses.horizon, self.responses.outputs);
        let mut applied = self.closed_loop.free.clone();
        for (a, planned) in plan.as_slice().chunks_exact(horizon).enumerate() {
            match &self.closed_loop.map {
                None => add_scaled(&mut applied.as_mut_slice()[a * horizon..][..horizon], self.reach[a], planned),
                Some(map) => (0..horizon).for_each(|t| {
                    add_scaled(applied.as_mut_slice(), self.reach[a] * planned[t], column(map, a * horizon + t))
                }),
            }
        }
        for (a, inputs) in applied.as_slice().chunks_exact(horizon).enumerate() {
            if inputs != column(&self.applied, a) {
                column_mut(&mut self.applied, a).copy_from_slice(inputs);
                let rho = column_mut(&mut self.rho, a);
                rho.copy_from_slice(column(&self.past, a));
                for (t, &input) in inputs.iter().enumerate() {
                    add_scaled(&mut rho[t * outputs..], input, self.responses.impulse(a, self.now + t, self.now));
                }
            }
        }
    }

    /// Sets `z` for the rival's best hiding place, and returns the gaps between the two modes' gains there.
    fn hide(&mut self, pair: &Pair) -> [f64; MAX_INPUTS] {
        let mut gaps = [0.0; MAX_INPUTS];
        self.z.fill(0.0);
        for (gap, &(a, truth, rival)) in gaps.iter_mut().zip(&pair.differences) {
            *gap = truth - truth.clamp(rival.min, rival.max);
            add_scaled(&mut self.z, *gap, column(&self.rho, a));
        }
        for (gap, &(a, truth, rival)) in gaps.iter_mut().zip(&pair.differences) {
            if rival.radius() > 0.0 && pair.differences.len() > 1 {
                let rho = column(&self.rho, a);
                let best = *gap - dot(rho, &self.z) / (dot(rho, rho) + f64::MIN_POSITIVE);
                let best = best.clamp(truth - rival.max, truth - rival.min);
                add_scaled(&mut self.z, best - *gap, rho);
                *gap = best;
            }
        }
        gaps
    }

    /// One pair's share of the cost. `with_pull` adds its share of the descent direction, in terms of `rho`.
    fn survival(&mut self, pair: &Pair, with_pull: bool) -> f64 {
        let gaps = self.hide(pair);
        let outputs = self.responses.outputs;

        let (mut hazard, mut cost) = (0.0, 0.0);
        for (residual, slope) in self.z.chunks_exact(outputs).zip(&mut self.slopes) {
            hazard += residual.iter().map(|z| z * z).sum::<f64>() / EVEN_ENERGY;
            let chance = 1.0 / (1.0 + hazard);
            (cost, *slope) = (cost + chance, chance * chance);
        }
        if with_pull {
            let mut later = 0.0;
            for (residual, slope) in self.z.chunks_exact_mut(outputs).zip(&self.slopes).rev() {
                later += slope;
                residual.iter_mut().for_each(|z| *z *= later);
            }
            for (gap, &(a, ..)) in gaps.iter().zip(&pair.differences) {
                add_scaled(column_mut(&mut self.pull, a), pair.weight * gap, &self.z);
            }
        }
        pair.weight * cost
    }
}
