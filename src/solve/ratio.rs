//! The ratio of two quadratics that both designs maximise, and its exact solver.
//!
//! ```text
//!            sum_i  weight_i |offset_i + Phi_i u - diag(s_i) Z_i b_i|^2
//! maximise  ---------------------------------------------------------------------------------
//!            sum_i  weight_i (floor_i + u' diag(psi_i) u + |diag(s_i) (Z_i - best_i) R_i|_F^2)
//!
//! over  |Z_i|_F <= radius_i  and  u within its limits,        with  metric_i = R_i R_i'
//! ```
//!
//! For a trial value of the ratio, each `Z_i` solves a trust-region problem whose Hessian is the Kronecker product
//! `(value * metric - b b') (x) diag(s)^2`, so one small eigendecomposition diagonalises it. Dinkelbach's update of
//! the value then gives the global optimum for a fixed `u`. The input is improved in turn, from several starts.

use super::kernel::{column_of, dot};
use super::limits::Limits;
use super::reuse::{Refill, Short};
use super::{Matrix, Vector, eigen, trust_region};

/// Up to this many inputs, every sign pattern is a start. Beyond it, signs are flipped one at a time.
const ENUMERATED_INPUTS: usize = 4;
const ROUGH_TOLERANCE: f64 = 1e-6;
const TOLERANCE: f64 = 1e-11;

/// How one input enters a block: a column of `Phi` and an entry of `psi`.
#[derive(Clone, Debug)]
pub struct Coupling {
    /// Which input.
    pub input: usize,
    /// What a unit of it adds to the centre.
    pub shift: Vector,
    /// What its square adds to the size.
    pub size: f64,
}

/// One term of both sums; the fields are named in the module's formula.
#[derive(Clone, Debug, Default)]
pub struct Block {
    pub(crate) weight: f64,
    pub(crate) offset: Vector,
    pub(crate) couplings: Vec<Coupling>,
    /// `s`.
    pub(crate) row_scale: Vector,
    /// `b`.
    pub(crate) innovation: Vector,
    pub(crate) metric: Matrix,
    pub(crate) best: Matrix,
    pub(crate) floor: f64,
    pub(crate) radius: f64,
}

/// The whole problem. Without `limits` there is no input.
#[derive(Clone, Debug, Default)]
pub struct Problem {
    /// One block per mode.
    pub blocks: Vec<Block>,
    /// Where the input may lie.
    pub limits: Option<Limits>,
}

/// A feasible point and how it was reached.
#[derive(Clone, Debug, Default)]
pub struct Solution {
    /// `Z_i`.
    pub gains: Vec<Matrix>,
    /// `u`.
    pub input: Vector,
    /// The ratio at this point.
    pub value: f64,
    /// Whether a cap stopped the solver before it converged.
    pub cut_short: bool,
}

impl Block {
    #[inline]
    fn offset_at(&self, row: usize, input: &[f64]) -> f64 {
        self.couplings.iter().fold(self.offset[row], |sum, c| sum + c.shift[row] * input[c.input])
    }

    #[inline]
    fn correction(&self, row: usize, gain: &Matrix) -> f64 {
        let (b, rows, gain) = (self.innovation.as_slice(), gain.nrows(), gain.as_slice());
        self.row_scale[row] * (0..b.len()).fold(0.0, |sum, j| sum + gain[row + j * rows] * b[j])
    }

    /// This block's denominator with no input, unweighted.
    fn size(&self, gain: &Matrix) -> f64 {
        let (scale, mut size) = (self.row_scale.as_slice(), self.floor);
        let away = |j: usize| column_of(gain, j).iter().zip(column_of(&self.best, j)).map(|(z, best)| z - best);
        for j in 0..gain.ncols() {
            for (l, weight) in column_of(&self.metric, j).iter().enumerate() {
                size += weight * away(j).zip(away(l)).zip(scale).map(|((a, b), s)| a * b * s * s).sum::<f64>();
            }
        }
        size
    }

    /// This block's numerator and denominator, unweighted.
    pub fn parts(&self, gain: &Matrix, input: &Vector) -> (f64, f64) {
        let input = input.as_slice();
        let distance = (0..gain.nrows()).map(|row| (self.offset_at(row, input) - self.correction(row, gain)).powi(2));
        (distance.sum(), self.couplings.iter().fold(self.size(gain), |sum, c| sum + c.size * input[c.input].powi(2)))
    }

    /// The nearest feasible `Z`.
    pub fn nearest(&self, gain: Matrix) -> Matrix {
        let norm = gain.norm();
        if norm > self.radius { gain * (self.radius / norm) } else { gain }
    }

    /// Sets `gain` to the global maximiser of `numerator - value * denominator`.
    fn best_gain(&self, value: f64, input: &Vector, gain: &mut Matrix) {
        let (rows, columns) = gain.shape();
        let mut scratch = [0; 2].map(|_| Short::from_elem(0.0, rows * columns));
        let [curvature, gradient] = scratch.each_mut().map(Short::as_mut_slice);
        let mut solve = |eigenvalues: &[f64], pull: &dyn Fn(usize, usize) -> f64, b: &[f64], gain: &mut Matrix| {
            for (row, &s) in self.row_scale.as_slice().iter().enumerate() {
                let offset = self.offset_at(row, input.as_slice());
                for j in 0..columns {
                    curvature[row + j * rows] = s * s * eigenvalues[j];
                    gradient[row + j * rows] = s * (value * s * pull(row, j) - offset * b[j]);
                }
            }
            trust_region::solve_diagonal(curvature, gradient, self.radius, gain.as_mut_slice());
        };
        if columns == 1 {
            let (metric, b) = (self.metric[0], self.innovation[0]);
            solve(&[value * metric - b * b], &|row, _| metric * self.best[row], &[b], gain);
        } else if let Some(axes) = eigen(&self.metric * value - &self.innovation * self.innovation.transpose()) {
            let pull = &self.best * &self.metric * &axes.eigenvectors;
            let b = axes.eigenvectors.tr_mul(&self.innovation);
            solve(axes.eigenvalues.as_slice(), &|row, j| pull[(row, j)], b.as_slice(), gain);
            *gain = &*gain * axes.eigenvectors.transpose();
        }
    }
}

impl Problem {
    /// The ratio at a point; zero where the denominator vanishes.
    pub fn value(&self, gains: &[Matrix], input: &Vector) -> f64 {
        let (mut distance, mut size) = (0.0, 0.0);
        for (block, gain) in self.blocks.iter().zip(gains) {
            let parts = block.parts(gain, input);
            distance += block.weight * parts.0;
            size += block.weight * parts.1;
        }
        if size > 0.0 { distance / size } else { 0.0 }
    }

    /// The feasible point with the smallest sets and the input at its centre.
    pub fn fallback(&self) -> Solution {
        let mut point = Solution::default();
        self.fall_back(&mut point);
        point
    }

    fn fall_back(&self, point: &mut Solution) {
        point.gains.resize_with(self.blocks.len(), Matrix::default);
        for (gain, block) in point.gains.iter_mut().zip(&self.blocks) {
            gain.assign(&block.best);
            *gain = block.nearest(std::mem::take(gain));
        }
        let none = Vector::default();
        point.input.assign(self.limits.as_ref().map_or(&none, |limits| &limits.center));
        (point.value, point.cut_short) = (self.value(&point.gains, &point.input), false);
    }

    /// Maximises the ratio, and writes the result to `best`. Each ascent takes at most `cap` rounds, and every round keeps
    /// the point feasible.
    pub fn solve(&self, cap: usize, best: &mut Solution) {
        self.fall_back(best);
        let mut ascent = Ascent::new(self, best.input.len(), cap);
        if let Some(limits) = &self.limits {
            let mut used: Vec<_> = self.blocks.iter().flat_map(|b| &b.couplings).map(|c| c.input).collect();
            used.sort_unstable();
            used.dedup();
            let mut start = best.clone();
            let mut improve = |signs: &Vector, best: &mut Solution| {
                start.input = limits.furthest(signs);
                for (own, best) in start.gains.iter_mut().zip(&best.gains) {
                    own.as_mut_slice().copy_from_slice(best.as_slice());
                }
                start.value = self.value(&start.gains, &start.input);
                ascent.climb(&mut start, ROUGH_TOLERANCE);
                if start.value > best.value {
                    std::mem::swap(best, &mut start);
                }
            };
            let mut signs = Vector::zeros(limits.center.len());
            let patterns = if used.len() <= ENUMERATED_INPUTS { 1 << used.len() } else { 1 };
            for pattern in 0..patterns {
                for (bit, &input) in used.iter().enumerate() {
                    signs[input] = if (pattern as u64 >> bit) & 1 == 0 { 1.0 } else { -1.0 };
                }
                improve(&signs, best);
            }
            for &flipped in used.iter().filter(|_| patterns == 1) {
                used.iter().for_each(|&input| signs[input] = (best.input[input] - limits.center[input]).signum());
                signs[flipped] = -signs[flipped];
                improve(&signs, best);
            }
        }
        ascent.climb(best, TOLERANCE);
    }
}

#[cfg(test)]
impl Problem {
    pub fn solved(&self, cap: usize) -> Solution {
        let mut solution = Solution::default();
        self.solve(cap, &mut solution);
        solution
    }
}

/// The rounds that improve gains and input in turn. For given gains, the ratio is
/// `(distance + 2 slope' u + u' overlaps u) / (size + u' diag(sizes) u)`, and the two forms are the same for all gains.
struct Ascent<'a> {
    problem: &'a Problem,
    cap: usize,
    overlaps: Matrix,
    sizes: Vector,
    /// Room for the work on the input.
    slope: Vector,
    hessian: Matrix,
    gradient: Vector,
}

impl<'a> Ascent<'a> {
    fn new(problem: &'a Problem, inputs: usize, cap: usize) -> Self {
        let (mut overlaps, mut sizes) = (Matrix::zeros(inputs, inputs), Vector::zeros(inputs));
        for Block { weight, couplings, .. } in &problem.blocks {
            for Coupling { input, shift, size } in couplings {
                sizes[*input] += weight * size;
                for other in couplings {
                    overlaps[(*input, other.input)] += weight * dot(shift.as_slice(), other.shift.as_slice());
                }
            }
        }
        let (slope, hessian, gradient) = Default::default();
        Self { problem, cap, overlaps, sizes, slope, hessian, gradient }
    }

    fn climb(&mut self, point: &mut Solution, tolerance: f64) {
        for _ in 0..self.cap {
            let before = point.value;
            for (block, gain) in self.problem.blocks.iter().zip(&mut point.gains) {
                block.best_gain(before, &point.input, gain);
            }
            point.value = match &self.problem.limits {
                Some(limits) => self.improve_input(limits, &point.gains, &mut point.input),
                None => self.problem.value(&point.gains, &point.input),
            };
            point.cut_short = point.value > before * (1.0 + tolerance);
            if !point.cut_short {
                break;
            }
        }
    }

    /// Returns the ratio that it reaches.
    fn improve_input(&mut self, limits: &Limits, gains: &[Matrix], input: &mut Vector) -> f64 {
        let (mut distance, mut size, slope) = (0.0, 0.0, &mut self.slope);
        slope.set_zeros(input.len());
        for (block, gain) in self.problem.blocks.iter().zip(gains) {
            size += block.weight * block.size(gain);
            for (row, offset) in block.offset.as_slice().iter().enumerate() {
                let miss = offset - block.correction(row, gain);
                distance += block.weight * miss * miss;
                block.couplings.iter().for_each(|c| slope[c.input] += block.weight * c.shift[row] * miss);
            }
        }
        let ratio = |u: &[f64]| {
            let (mut distance, mut size) = (distance, size);
            for (i, value) in u.iter().enumerate() {
                distance += value * (2.0 * slope[i] + dot(column_of(&self.overlaps, i), u));
                size += self.sizes[i] * value * value;
            }
            if size > 0.0 { distance.max(0.0) / size } else { 0.0 }
        };
        let (value, hessian) = (ratio(input.as_slice()), &mut self.hessian);
        hessian.refill(self.overlaps.shape(), |entries| entries.extend(self.overlaps.as_slice().iter().map(|x| -x)));
        (0..input.len()).for_each(|i| hessian[(i, i)] += value * self.sizes[i]);
        self.gradient.assign(slope);
        limits.descend(hessian, &mut self.gradient, input);
        ratio(input.as_slice())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, random_problem};

    /// Random search that shrinks its step around the best point found: slow, but shares nothing with the solver.
    fn search(problem: &Problem, start: &Solution, random: &mut Random) -> f64 {
        let mut best = start.clone();
        for step in 0..1500 {
            let size = 3.0 * 0.993f64.powi(step);
            let mut trial = best.clone();
            for (block, gain) in problem.blocks.iter().zip(&mut trial.gains) {
                *gain = block.nearest(&*gain + random.matrix(gain.nrows(), gain.ncols()) * size);
            }
            if let Some(limits) = &problem.limits {
                trial.input = limits.nearest(&(&trial.input + random.vector(trial.input.len()) * size * 2.0));
            }
            trial.value = problem.value(&trial.gains, &trial.input);
            if trial.value > best.value {
                best = trial;
            }
        }
        best.value
    }

    #[test]
    fn no_feasible_point_beats_the_solver() {
        let mut random = Random::new(2);
        for case in 0..240 {
            let problem = random_problem(case, &mut random);
            let solution = problem.solved(5000);
            for (block, gain) in problem.blocks.iter().zip(&solution.gains) {
                assert!(gain.norm() <= block.radius * (1.0 + 1e-9));
            }
            for start in [&solution, &problem.fallback()] {
                let found = search(&problem, start, &mut random);
                assert!(found <= solution.value * (1.0 + 1e-6), "case {case}: {found} beats {}", solution.value);
            }
        }
    }

    #[test]
    fn a_cap_leaves_a_feasible_point_and_says_so() {
        let problem = random_problem(1, &mut Random::new(3));
        let capped = problem.solved(1);
        assert!(capped.cut_short && !problem.solved(5000).cut_short);
        assert!(capped.gains[0].norm() <= problem.blocks[0].radius * (1.0 + 1e-9));
    }
}
