//! The passes through the window of a small plant. Each sample is two matrices: one takes the error and the sample's own
//! unknowns to the moved error and the residual, and the other takes the residual to the correction and the sample's
//! rows. Their columns have a fixed length, so a pass stays in registers.
//!
//! The two must not be multiplied out. A gain can be huge, and the rounding in a residual is harmless only while the gain
//! carries it as a whole.

use super::staged::Stage;
use crate::solve::Matrix;
use crate::solve::kernel::column_of;

/// The most that states and outputs may add up to.
const LONGEST: usize = 12;

#[derive(Clone, Debug)]
pub struct Packed {
    states: usize,
    outputs: usize,
    /// The columns: the start set's, then each sample's for its unknowns, for the error and for the residual.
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
        // What a unit of each state, and of each output's noise, makes of the error and the residual.
        let mut units = [[0.0; N]; N];
        for (i, column) in units.iter_mut().enumerate() {
            column[i] = 1.0;
            if i < states {
                column[states..][..outputs].copy_from_slice(column_of(&sight.c, i));
            }
        }
        let mut add_rows = |generators: &Matrix, by: &[[f64; N]]| {
            for row in 0..generators.nrows() {
                let weights = generators.as_slice()[row..].iter().step_by(generators.nrows());
                self.entries.extend_from_slice(&combined([0.0; N], by, weights));
            }
        };
        let mut moved = units;
        if let Some(motion) = motion {
            (0..states).for_each(|i| moved[i] = combined([0.0; N], &units, column_of(motion.a(), i)));
            add_rows(motion.disturbance(), &units);
            add_rows(&motion.varying, &units);
        }
        add_rows(&sight.noise, &units[states..]);
        self.counts.push((self.entries.len() - before) / N);
        for (i, column) in moved[states..][..outputs].iter_mut().enumerate() {
            column.iter_mut().zip(column_of(gain, i)).for_each(|(entry, gain)| *entry = -gain);
            (0..outputs).for_each(|row| column[states + row] = whitening[(i, row)]);
        }
        self.entries.extend_from_slice(moved[..states + outputs].as_flattened());
    }

    fn forward_pass<const N: usize>(&self, z: &[f64], rows: &mut [f64]) {
        let ((start, mut columns), (own, mut z)) =
            (self.entries.as_chunks::<N>().0.split_at(self.start), z.split_at(self.start));
        let (mut error, is_state) = (combined([0.0; N], start, own), self.state_mask::<N>());
        // Up to the first unknown that is not zero, the error and the rows are zero too.
        let mut is_zero = error == [0.0; N];
        for (&count, rows) in self.counts.iter().zip(rows.chunks_exact_mut(self.outputs)) {
            let (stage, own);
            ((stage, columns), (own, z)) = (columns.split_at(count + self.states + self.outputs), z.split_at(count));
            is_zero = is_zero && own.iter().all(|value| *value == 0.0);
            if !is_zero {
                let (moving, correcting) = stage[count..].split_at(self.states);
                let moved = combined(combined([0.0; N], stage, own), moving, &error);
                error = combined(std::array::from_fn(|i| moved[i] * is_state[i]), correcting, &moved[self.states..]);
            }
            rows.iter_mut().zip(&error[self.states..]).for_each(|(row, value)| *row = *value);
        }
    }

    fn backward_pass<const N: usize>(&self, direction: &[f64], mut z: &mut [f64]) {
        let (mut columns, mut weights) = (self.entries.as_chunks::<N>().0, [0.0; N]);
        for (&count, direction) in self.counts.iter().zip(direction.chunks_exact(self.outputs)).rev() {
            let stage = columns.split_off(columns.len() - count - self.states - self.outputs..).unwrap_or_default();
            let (moving, correcting) = stage[count..].split_at(self.states);
            weights[self.states..].iter_mut().zip(direction).for_each(|(weight, value)| *weight = *value);
            let mut moved = weights;
            moved[self.states..]
                .iter_mut()
                .zip(correcting)
                .for_each(|(weight, column)| *weight = inner(column, &weights));
            weights.iter_mut().zip(moving).for_each(|(weight, column)| *weight = inner(column, &moved));
            let own = z.split_off_mut(z.len() - count..).unwrap_or_default();
            own.iter_mut().zip(stage).for_each(|(z, column)| *z = inner(column, &moved));
        }
        z.iter_mut().zip(columns).for_each(|(z, column)| *z = inner(column, &weights));
    }

    /// 1 for each entry of a column that belongs to a state, and 0 for the others.
    fn state_mask<const N: usize>(&self) -> [f64; N] {
        std::array::from_fn(|i| f64::from(i < self.states))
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
