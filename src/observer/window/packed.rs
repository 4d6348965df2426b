//! The passes through the window of a small plant. Each sample's matrices are copied side by side and padded to sizes that
//! the compiler knows, `S` states and `O` outputs, so a pass stays in registers.
//!
//! They must not be multiplied out. A gain can be huge, and the rounding in a residual is harmless only while the gain
//! carries it as a whole.

use super::staged::Stage;
use crate::solve::Matrix;
use crate::solve::kernel::column_of;
use crate::solve::reuse::Refill;

const MOST_STATES: usize = 8;
const MOST_OUTPUTS: usize = 6;

#[derive(Clone, Debug, Default)]
pub struct Packed {
    states: usize,
    outputs: usize,
    /// The parts of each [`Tile`] in turn.
    entries: Vec<f64>,
    /// For each sample, how many of its unknowns move the state and how many the residual.
    counts: Vec<[usize; 2]>,
    /// The start set's generators, which become unknowns of the first sample.
    start: Matrix,
}

/// One sample's matrices, as columns.
struct Tile<'a, const S: usize, const O: usize> {
    a: &'a [[f64; S]; S],
    c: &'a [[f64; O]; S],
    /// `-K` and `T'`.
    gain: &'a [[f64; S]; O],
    whitening: &'a [[f64; O]; O],
    moving: &'a [[f64; S]],
    noise: &'a [[f64; O]],
}

/// Calls a method whose constants are the padded sizes.
macro_rules! by_size {
    ($this:ident.$method:ident $arguments:tt) => {
        match $this.states.next_multiple_of(2) {
            2 => by_size!($this.$method::<2> $arguments),
            4 => by_size!($this.$method::<4> $arguments),
            6 => by_size!($this.$method::<6> $arguments),
            _ => by_size!($this.$method::<MOST_STATES> $arguments),
        }
    };
    ($this:ident.$method:ident::<$states:tt> $arguments:tt) => {
        match $this.outputs.next_multiple_of(2) {
            2 => $this.$method::<$states, 2> $arguments,
            4 => $this.$method::<$states, 4> $arguments,
            _ => $this.$method::<$states, MOST_OUTPUTS> $arguments,
        }
    };
}

impl<'a, const S: usize, const O: usize> Tile<'a, S, O> {
    fn length([moving, noise]: [usize; 2]) -> usize {
        (S + O) * (S + O) + moving * S + noise * O
    }

    #[inline(always)]
    fn new(mut entries: &'a [f64], [moving, noise]: [usize; 2]) -> Self {
        let (a, c) = (take(&mut entries, S), take(&mut entries, S));
        let (gain, whitening) = (take(&mut entries, O), take(&mut entries, O));
        Self {
            a: fixed(a),
            c: fixed(c),
            gain: fixed(gain),
            whitening: fixed(whitening),
            moving: take(&mut entries, moving),
            noise: take(&mut entries, noise),
        }
    }
}

#[inline(always)]
fn take<'a, const N: usize>(entries: &mut &'a [f64], columns: usize) -> &'a [[f64; N]] {
    let own;
    (own, *entries) = entries.split_at(columns * N);
    own.as_chunks().0
}

#[inline(always)]
fn fixed<T, const N: usize>(columns: &[T]) -> &[T; N] {
    &columns.as_chunks().0[0]
}

impl Packed {
    /// Whether a plant of this size is small enough.
    pub fn suits(states: usize, outputs: usize) -> bool {
        states <= MOST_STATES && outputs <= MOST_OUTPUTS
    }

    /// Drops all samples, and starts from a set with these generators.
    pub fn restart(&mut self, start: &Matrix, outputs: usize) {
        (self.states, self.outputs) = (start.ncols(), outputs);
        self.entries.clear();
        self.counts.clear();
        self.start.assign(start);
    }

    pub fn push(&mut self, stage: &Stage) {
        by_size!(self.push_block(stage));
    }

    /// Writes `Q z` to `rows`.
    pub fn forward(&self, z: &[f64], rows: &mut [f64]) {
        by_size!(self.forward_pass(z, rows));
    }

    /// Writes `Q' direction` to `z`.
    pub fn backward(&self, direction: &[f64], z: &mut [f64]) {
        by_size!(self.backward_pass(direction, z));
    }

    fn push_block<const S: usize, const O: usize>(
        &mut self,
        Stage { motion, output_map, whitening, gain, .. }: &Stage,
    ) {
        let none = Matrix::default();
        let moving = motion.as_ref().map_or([&self.start, &none], |motion| [motion.disturbance(), &motion.varying]);
        let (counts, before) = ([moving[0].nrows() + moving[1].nrows(), output_map.noise.nrows()], self.entries.len());
        self.counts.push(counts);
        self.entries.resize(before + Tile::<S, O>::length(counts), 0.0);
        let mut rest = &mut self.entries[before..];
        let mut next = |length: usize| rest.split_off_mut(..length).unwrap_or_default();
        let a = next(S * S);
        motion.iter().for_each(|motion| put_columns(a, S, 1.0, motion.a()));
        put_columns(next(S * O), O, 1.0, &output_map.c);
        put_columns(next(O * S), S, -1.0, gain);
        put_transposed(next(O * O), O, whitening);
        moving.into_iter().for_each(|generators| put_transposed(next(generators.nrows() * S), S, generators));
        put_transposed(rest, O, &output_map.noise);
    }

    fn forward_pass<const S: usize, const O: usize>(&self, mut z: &[f64], rows: &mut [f64]) {
        let (mut entries, mut error) = (&self.entries[..], [0.0; S]);
        // Up to the first unknown that is not zero, the error and the rows are zero too.
        let mut is_zero = true;
        for (&counts, rows) in self.counts.iter().zip(rows.chunks_exact_mut(self.outputs)) {
            let (block, own);
            (block, entries) = entries.split_at(Tile::<S, O>::length(counts));
            (own, z) = z.split_at(counts[0] + counts[1]);
            is_zero = is_zero && own.iter().all(|value| *value == 0.0);
            let mut whitened = [0.0; O];
            if !is_zero {
                let (block, (moving, noise)) = (Tile::<S, O>::new(block, counts), own.split_at(counts[0]));
                let moved = combined(combined([0.0; S], block.moving, moving), block.a, &error);
                let residual = combined(combined([0.0; O], block.noise, noise), block.c, &moved);
                error = combined(moved, block.gain, &residual);
                whitened = combined(whitened, block.whitening, &residual);
            }
            // A loop of fixed length, so that it does not become a call to `memcpy`.
            (0..O).filter(|i| *i < self.outputs).for_each(|i| rows[i] = whitened[i]);
        }
    }

    fn backward_pass<const S: usize, const O: usize>(&self, direction: &[f64], mut z: &mut [f64]) {
        let (mut entries, mut on_error) = (&self.entries[..], [0.0; S]);
        for (&counts, direction) in self.counts.iter().zip(direction.chunks_exact(self.outputs)).rev() {
            let (block, own);
            (entries, block) = entries.split_at(entries.len() - Tile::<S, O>::length(counts));
            (z, own) = z.split_at_mut(z.len() - counts[0] - counts[1]);
            let (block, (moving, noise)) = (Tile::<S, O>::new(block, counts), own.split_at_mut(counts[0]));
            let direction: [f64; O] = std::array::from_fn(|i| direction.get(i).copied().unwrap_or(0.0));
            let on_residual = projected(projected([0.0; O], block.whitening, &direction), block.gain, &on_error);
            let on_moved = projected(on_error, block.c, &on_residual);
            on_error = projected([0.0; S], block.a, &on_moved);
            moving.iter_mut().zip(block.moving).for_each(|(z, column)| *z = inner(column, &on_moved));
            noise.iter_mut().zip(block.noise).for_each(|(z, column)| *z = inner(column, &on_residual));
        }
    }
}

/// Writes `scale * matrix` into columns of this `length`.
fn put_columns(columns: &mut [f64], length: usize, scale: f64, matrix: &Matrix) {
    for (j, column) in columns.chunks_exact_mut(length).enumerate().take(matrix.ncols()) {
        column.iter_mut().zip(column_of(matrix, j)).for_each(|(entry, value)| *entry = scale * value);
    }
}

/// Writes each row of `matrix` into a column of this `length`.
fn put_transposed(columns: &mut [f64], length: usize, matrix: &Matrix) {
    for i in 0..matrix.ncols() {
        columns.chunks_exact_mut(length).zip(column_of(matrix, i)).for_each(|(column, value)| column[i] = *value);
    }
}

/// `sum` plus each of `columns` times its weight.
#[inline(always)]
fn combined<const N: usize>(mut sum: [f64; N], columns: &[[f64; N]], weights: &[f64]) -> [f64; N] {
    for (column, weight) in columns.iter().zip(weights) {
        for i in 0..N {
            sum[i] += weight * column[i];
        }
    }
    sum
}

/// `sum` plus the inner product of each of `columns` with `weights`.
#[inline(always)]
fn projected<const M: usize, const N: usize>(
    mut sum: [f64; M],
    columns: &[[f64; N]; M],
    weights: &[f64; N],
) -> [f64; M] {
    for i in 0..M {
        sum[i] += inner(&columns[i], weights);
    }
    sum
}

#[inline(always)]
fn inner<const N: usize>(a: &[f64; N], b: &[f64; N]) -> f64 {
    let mut sums = [a[0] * b[0], a[1] * b[1]];
    for pair in 1..N / 2 {
        sums = [sums[0] + a[2 * pair] * b[2 * pair], sums[1] + a[2 * pair + 1] * b[2 * pair + 1]];
    }
    sums[0] + sums[1]
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::staged::{Motion, Staged};
    use super::*;
    use crate::Plant;
    use crate::observer::model::{Model, OutputMap};
    use crate::solve::Vector;
    use crate::testing::{PAPER_EXAMPLE, Random};

    #[test]
    fn every_size_gives_the_products_of_the_staged_form_and_they_are_each_others_transpose() {
        let (plant, mut random) = (Plant::parse(PAPER_EXAMPLE).unwrap(), Random::new(9));
        let scaled = &Model::new(&plant, plant.settings()).unwrap().scaled_dynamics[0];
        let (mut packed, mut staged) = (Packed::default(), Staged::default());
        for (n, outputs) in (2..=MOST_STATES).flat_map(|n| (1..=MOST_OUTPUTS).map(move |outputs| (n, outputs))) {
            let start = random.matrix(n % 4, n);
            let mut unknowns = start.nrows();
            packed.restart(&start, outputs);
            staged.restart(&start);
            for sample in 0..4 {
                let (larger, varying) = (Some(random.matrix(n, n)), random.matrix(sample % 3, n));
                let motion = (sample > 0).then(|| Motion { scaled: Arc::clone(scaled), larger, varying });
                let moving = motion.as_ref().map_or(0, |motion| motion.disturbance().nrows() + motion.varying.nrows());
                let output_map =
                    Arc::new(OutputMap { c: random.matrix(outputs, n), noise: random.matrix(sample + 1, outputs) });
                let (whitening, gain) = (random.matrix(outputs, outputs), random.matrix(n, outputs));
                let stage = Stage { before: unknowns, motion, output_map, whitening, gain };
                packed.push(&stage);
                staged.push(stage);
                unknowns += moving + sample + 1;
            }
            let (mut z, direction) = (random.vector(unknowns), random.vector(4 * outputs));
            z.rows_mut(0, random.below(unknowns)).fill(0.0);
            let [mut rows, mut expected] = [0; 2].map(|_| Vector::zeros(direction.len()));
            packed.forward(z.as_slice(), rows.as_mut_slice());
            staged.forward(z.as_slice(), expected.as_mut_slice());
            let mut pull = random.vector(unknowns);
            packed.backward(direction.as_slice(), pull.as_mut_slice());
            assert!((&rows - expected).amax() < 1e-10, "{n} states, {outputs} outputs");
            assert!((pull.dot(&z) - direction.dot(&rows)).abs() < 1e-10, "{n} states, {outputs} outputs");
        }
    }
}
