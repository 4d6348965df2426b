//! The passes through the window of a small plant. Each sample is one matrix, which takes the error and the sample's own
//! unknowns to the next error and the sample's rows. Its columns have a fixed length, so a pass stays in registers.

use super::staged::Stage;
use crate::solve::Matrix;
use crate::solve::kernel::column_of;

/// The most that states and outputs may add up to.
const LONGEST: usize = 12;

#[derive(Clone, Debug)]
pub struct Packed {
    states: usize,
    outputs: usize,
    /// The columns: the start set's, then each sample's for its unknowns and for the error.
    entries: Vec<f64>,
    /// How many unknowns the start set has, and each sample.
    start: usize,
    counts: Vec<usize>,
}

/// Calls a method whose constant is the columns' length.
macro_rules! by_length {
    ($this:ident.$method:ident($($argument:expr),+)) => {
        match $this.length() {
            2 => $this.$method::<2>($($argument),+),
            4 => $this.$method::<4>($($argument),+),
            6 => $this.$method::<6>($($argument),+),
            8 => $this.$method::<8>($($argument),+),
            10 => $this.$method::<10>($($argument),+),
            _ => $this.$method::<LONGEST>($($argument),+),
        }
    };
}

impl Packed {
    /// For a start set with these generators, if the plant is small enough.
    pub fn new(start: &Matrix, outputs: usize) -> Option<Self> {
        let (count, states) = start.shape();
        let mut this = Self { states, outputs, entries: Vec::new(), start: count, counts: Vec::with_capacity(16) };
        let length = Some(this.length()).filter(|length| *length <= LONGEST)?;
        this.entries.resize(count * length, 0.0);
        for i in 0..states {
            this.entries
                .iter_mut()
                .skip(i)
                .step_by(length)
                .zip(column_of(start, i))
                .for_each(|(entry, value)| *entry = *value);
        }
        Some(this)
    }

    fn length(&self) -> usize {
        (self.states + self.outputs).next_multiple_of(2)
    }

    pub fn push(&mut self, stage: &Stage) {
        by_length!(self.push_columns(stage));
    }

    /// Writes `Q z` to `rows`.
    pub fn forward(&self, z: &[f64], rows: &mut [f64]) {
        by_length!(self.forward_pass(z, rows));
    }

    /// Writes `Q' direction` to `z`.
    pub fn backward(&self, direction: &[f64], z: &mut [f64]) {
        by_length!(self.backward_pass(direction, z));
    }

    fn push_columns<const N: usize>(&mut self, Stage { motion, sight, whitening, gain, .. }: &Stage) {
        let (states, outputs, before) = (self.states, self.outputs, self.entries.len());
        // What a unit of each residual, and of each state before the measurement, makes of the error and the rows.
        let (mut by_residual, mut by_state) = ([[0.0; N]; N], [[0.0; N]; N]);
        for (i, column) in by_residual[..outputs].iter_mut().enumerate() {
            column.iter_mut().zip(column_of(gain, i)).for_each(|(entry, gain)| *entry = -gain);
            (0..outputs).for_each(|row| column[states + row] = whitening[(i, row)]);
        }
        for (i, column) in by_state[..states].iter_mut().enumerate() {
            column[i] = 1.0;
            *column = combined(*column, &by_residual, column_of(&sight.c, i));
        }
        let mut add_rows = |generators: &Matrix, by: &[[f64; N]]| {
            for row in 0..generators.nrows() {
                let weights = generators.as_slice()[row..].iter().step_by(generators.nrows());
                self.entries.extend_from_slice(&combined([0.0; N], by, weights));
            }
        };
        let mut first = by_state;
        if let Some(motion) = motion {
            (0..states).for_each(|i| first[i] = combined([0.0; N], &by_state, column_of(motion.a(), i)));
            add_rows(motion.disturbance(), &by_state);
            add_rows(&motion.varying, &by_state);
        }
        add_rows(&sight.noise, &by_residual);
        self.counts.push((self.entries.len() - before) / N);
        self.entries.extend_from_slice(first[..states].as_flattened());
    }

    fn forward_pass<const N: usize>(&self, z: &[f64], rows: &mut [f64]) {
        let ((start, mut columns), (own, mut z)) =
            (self.entries.as_chunks::<N>().0.split_at(self.start), z.split_at(self.start));
        let mut error = combined([0.0; N], start, own);
        // Up to the first unknown that is not zero, the error and the rows are zero too.
        let mut is_zero = error == [0.0; N];
        for (&count, rows) in self.counts.iter().zip(rows.chunks_exact_mut(self.outputs)) {
            let (stage, own);
            ((stage, columns), (own, z)) = (columns.split_at(count + self.states), z.split_at(count));
            is_zero = is_zero && own.iter().all(|value| *value == 0.0);
            if !is_zero {
                error = combined(combined([0.0; N], stage, own), &stage[count..], &error);
            }
            rows.iter_mut().zip(&error[self.states..]).for_each(|(row, value)| *row = *value);
        }
    }

    fn backward_pass<const N: usize>(&self, direction: &[f64], mut z: &mut [f64]) {
        let (mut columns, mut weights) = (self.entries.as_chunks::<N>().0, [0.0; N]);
        for (&count, direction) in self.counts.iter().zip(direction.chunks_exact(self.outputs)).rev() {
            weights[self.states..].iter_mut().zip(direction).for_each(|(weight, value)| *weight = *value);
            let (now, stage, own) =
                (weights, columns.split_off(columns.len() - count - self.states..), z.split_off_mut(z.len() - count..));
            let (stage, own) = (stage.unwrap_or_default(), own.unwrap_or_default());
            weights.iter_mut().zip(&stage[count..]).for_each(|(weight, column)| *weight = inner(column, &now));
            own.iter_mut().zip(stage).for_each(|(z, column)| *z = inner(column, &now));
        }
        z.iter_mut().zip(columns).for_each(|(z, column)| *z = inner(column, &weights));
    }
}

/// `sum` plus each of `columns` times its weight.
#[inline(always)]
fn combined<'a, const N: usize>(
    mut sum: [f64; N],
    columns: &[[f64; N]],
    weights: impl IntoIterator<Item = &'a f64>,
) -> [f64; N] {
    for (column, weight) in columns.iter().zip(weights) {
        (0..N).for_each(|i| sum[i] += weight * column[i]);
    }
    sum
}

#[inline(always)]
fn inner<const N: usize>(a: &[f64; N], b: &[f64; N]) -> f64 {
    let mut sums = [a[0] * b[0], a[1] * b[1]];
    for pair in 1..N / 2 {
        (0..2).for_each(|i| sums[i] += a[2 * pair + i] * b[2 * pair + i]);
    }
    sums[0] + sums[1]
}
