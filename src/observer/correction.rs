//! What a measurement says about a set with generators `H`, if it is weighed to leave the smallest set.
//!
//! This is one step of a square-root Kalman filter, done by Gram-Schmidt on the columns of `[H C'; V]`, one output at a
//! time. An output that shows a [free](super::free) direction removes it instead, and one with no generators does nothing.

use super::free::HIDDEN;
use crate::solve::kernel::{add_mapped, add_scaled, column_of, dot, put_rows};
use crate::solve::reuse::Refill;
use crate::solve::{Matrix, Vector};

/// The result.
#[derive(Clone, Debug, Default)]
pub struct Correction {
    /// `T` with `T' S T = I`, where `S = C H H' C' + V V'`. An output that tests nothing has a column of zeros.
    pub whitening: Matrix,
    /// `H H' C' S^-1`. The zonotopic Kalman gain is `A` times this.
    pub gain: Matrix,
    /// The generators of the corrected set.
    pub generators: Matrix,
    /// What is left of the free directions, and the most that unit factors on them add to a whitened residual.
    pub free: Option<(Matrix, f64)>,
}

/// Free directions, as rows, and what each adds to outputs of these typical sizes.
pub struct Unknown<'a> {
    pub directions: &'a Matrix,
    pub seen: &'a Matrix,
    pub output_reach: &'a Vector,
}

/// Sets `predicted` to `[H C'; V]`, the generators of the outputs.
pub fn predict(predicted: &mut Matrix, generators: &Matrix, c: &Matrix, noise: &Matrix) {
    predicted.set_zeros((generators.nrows() + noise.nrows(), c.nrows()));
    add_mapped(predicted, 1.0, generators, c);
    put_rows(predicted, generators.nrows(), noise);
}

impl Correction {
    /// For generators stored as rows, and the transposed output matrix.
    pub fn new(generators: &Matrix, c_transposed: &Matrix, noise: &Matrix) -> Self {
        let (mut this, mut predicted) = (Self::default(), Matrix::default());
        predict(&mut predicted, generators, &c_transposed.transpose(), noise);
        this.update(generators, &predicted, &[], None);
        this
    }

    /// Becomes that of `generators` and their `predicted` outputs. The leading generators count with their `weights`, if any.
    pub fn update(&mut self, generators: &Matrix, predicted: &Matrix, weights: &[f64], free: Option<Unknown>) {
        let (bounded, states, outputs) = (predicted.nrows(), generators.ncols(), predicted.ncols());
        let rows = bounded + free.as_ref().map_or(0, |free| free.directions.nrows());
        let [directions, seen] = free.as_ref().map_or([None; 2], |free| [Some(free.directions), Some(free.seen)]);
        // One column per state, then one per output. The free directions are the last rows.
        self.generators.set_zeros((rows, states + outputs));
        let mut columns = self.generators.as_mut_slice().chunks_exact_mut(rows.max(1));
        for (own, theirs) in [(generators, directions), (predicted, seen)] {
            for (index, column) in (0..own.ncols()).zip(&mut columns) {
                column[..own.nrows()].copy_from_slice(column_of(own, index));
                column.iter_mut().zip(weights).for_each(|(entry, weight)| *entry *= weight);
                theirs.into_iter().for_each(|theirs| column[bounded..].copy_from_slice(column_of(theirs, index)));
            }
        }
        self.whitening.set_zeros((outputs, outputs));
        self.whitening.as_mut_slice().iter_mut().step_by(outputs + 1).for_each(|entry| *entry = 1.0);
        self.gain.set_zeros((states, outputs));
        let (work, whitening, gain) = (self.generators.as_mut_slice(), &mut self.whitening, &mut self.gain);
        let mut sweep = Sweep { work, rows, whitening, gain };
        if let Some(free) = &free {
            loop {
                let shown = |i: usize| dot(&sweep.output(i)[bounded..], &sweep.output(i)[bounded..]).sqrt();
                let best =
                    (0..outputs).map(|i| (i, shown(i) / free.output_reach[i])).max_by(|a, b| a.1.total_cmp(&b.1));
                let Some((output, _)) = best.filter(|(_, shown)| *shown > HIDDEN) else { break };
                sweep.eliminate(output, bounded..rows, 0);
                sweep.whitening.column_mut(output).fill(0.0);
                sweep.work[(states + output) * rows..][..rows].fill(0.0);
            }
        }
        let mut leak: f64 = 0.0;
        for output in 0..outputs {
            let factor = sweep.eliminate(output, 0..bounded, output + 1);
            sweep.whitening.as_mut_slice()[output * outputs..][..outputs].iter_mut().for_each(|t| *t *= factor);
            leak = leak.max(factor * sweep.output(output)[bounded..].iter().map(|left| left.abs()).sum::<f64>());
        }
        self.generators.edit((rows, states), |entries| entries.truncate(rows * states));
        self.free = free.map(|_| {
            let left: Vec<_> = (0..states).map(|state| &column_of(&self.generators, state)[bounded..]).collect();
            (Matrix::from_vec(rows - bounded, states, left.concat()), leak)
        });
        if rows > bounded {
            self.generators.edit((bounded, states), |entries| {
                (1..states)
                    .for_each(|state| entries.copy_within(state * rows..state * rows + bounded, state * bounded));
                entries.truncate(bounded * states);
            });
        }
    }
}

struct Sweep<'a> {
    work: &'a mut [f64],
    rows: usize,
    whitening: &'a mut Matrix,
    gain: &'a mut Matrix,
}

impl Sweep<'_> {
    fn output(&self, output: usize) -> &[f64] {
        &self.work[(self.gain.nrows() + output) * self.rows..][..self.rows]
    }

    /// Takes from the states, and from the other outputs from `first` on, their share of `output`, as measured over
    /// the rows `over`. Returns the inverse of that output's length, or zero if it has none.
    fn eliminate(&mut self, output: usize, over: std::ops::Range<usize>, first: usize) -> f64 {
        let (rows, (states, outputs)) = (self.rows, self.gain.shape());
        let (before, rest) = self.work.split_at_mut((states + output) * rows);
        let (pivot, after) = rest.split_at_mut(rows);
        let square = dot(&pivot[over.clone()], &pivot[over.clone()]);
        if !square.is_normal() {
            return 0.0;
        }
        let (inverse, whitening, gain) = (square.recip(), self.whitening.as_mut_slice(), self.gain.as_mut_slice());
        let take = |column: &mut [f64]| {
            let share = dot(&pivot[over.clone()], &column[over.clone()]) * inverse;
            add_scaled(column, -share, pivot);
            share
        };
        let (own, earlier) = before.split_at_mut(states * rows);
        for (state, column) in own.chunks_exact_mut(rows).enumerate() {
            let share = take(column);
            (0..outputs).for_each(|i| gain[state + i * states] += share * whitening[i + output * outputs]);
        }
        let others = earlier.chunks_exact_mut(rows).zip(0..).chain(after.chunks_exact_mut(rows).zip(output + 1..));
        for (column, other) in others.filter(|(_, other)| *other >= first) {
            let share = take(column);
            (0..outputs).for_each(|i| whitening[i + other * outputs] -= share * whitening[i + output * outputs]);
        }
        inverse.sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn is_the_kalman_update_and_with_free_directions_its_limit_for_huge_generators() {
        let mut random = Random::new(21);
        for case in 0..60 {
            let (n, outputs, free) = (1 + case % 4, 1 + case % 3, case % 5 % 3);
            let (h, c, noise) = (random.matrix(6, n), random.matrix(outputs, n), random.matrix(outputs + 1, outputs));
            let (directions, output_reach) = (random.matrix(free, n), Vector::from_element(outputs, 1.0));
            let unknown =
                Unknown { directions: &directions, seen: &(&directions * c.transpose()), output_reach: &output_reach };
            let (mut found, mut predicted) = (Correction::default(), Matrix::default());
            predict(&mut predicted, &h, &c, &noise);
            found.update(&h, &predicted, &[], Some(unknown));
            let covariance = h.tr_mul(&h) + directions.tr_mul(&directions) * 1e9;
            let inverse = (&c * &covariance * c.transpose() + noise.tr_mul(&noise)).cholesky().unwrap().inverse();
            let gain = covariance * c.transpose() * &inverse;
            assert!((&found.gain - &gain).amax() < 1e-3 * (1.0 + gain.amax()), "case {case}");
            assert!((&found.whitening * found.whitening.transpose() - inverse).amax() < 1e-3, "case {case}");
        }
    }
}
