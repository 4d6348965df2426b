//! States that no sensor shows. Each follows a weighted sum of the outputs and inputs with a lag.

use rayon::prelude::*;

use super::selection::{Regression, column};
use super::terms::Library;
use super::{Identified, NEGLIGIBLE};
use crate::algebra::{Matrix, Vector, rms};

/// The time constants that are tried first are 2 to these powers, in samples.
const OCTAVES: std::ops::RangeInclusive<i32> = -2..=8;
/// How often the step around the best one is halved.
const HALVINGS: i32 = 6;
/// A state has forgotten its start after this many time constants.
const SETTLING: f64 = 4.0;

#[derive(Clone, Debug)]
pub struct HiddenState {
    /// The share of the way to its target that it goes in one sample.
    pub rate: f64,
    /// The target's weight on the linear atom of each output and input.
    pub weights: Vec<f64>,
}

impl HiddenState {
    /// Where it would come to rest under these `signals`.
    pub fn target(&self, library: &Library, signals: &[f64]) -> f64 {
        self.weights.iter().zip(&library.atoms).map(|(weight, atom)| weight * atom.value(signals)).sum()
    }

    /// The samples in which it forgets its start.
    pub fn settling(&self) -> usize {
        (SETTLING / self.rate).ceil() as usize
    }

    /// The state that would help the output most that `model` predicts worst, unless all are predicted well enough.
    pub fn best(model: &Identified, regression: &Regression, noise: &[f64]) -> Option<Self> {
        let library = &model.library;
        let error = |i: usize| {
            rms(regression.errors(library, &model.changes[i], i).component_mul(&regression.weights).iter().copied())
                / noise[i]
        };
        let (output, _) = (0..noise.len())
            .map(|i| (i, error(i)))
            .filter(|(_, error)| *error > 2.0 * NEGLIGIBLE)
            .max_by(|a, b| a.1.total_cmp(&b.1))?;
        // The rows at a record's start are left out alike for every time constant.
        let is_settled = |&(number, k): &(usize, usize)| f64::from(4 * k >= regression.signals[number].ncols());
        let (atoms, weights) =
            (regression.atoms(library), Vector::from_vec(regression.rows.iter().map(is_settled).collect()));
        let weights = weights.component_mul(&regression.weights);
        let linear = (0..library.ranges.len()).map(|signal| vec![signal]);
        let terms = model.changes[output]
            .terms
            .iter()
            .map(|(term, _)| term.clone())
            .filter(|term| term.len() != 1 || term[0] >= library.ranges.len());
        let known: Vec<_> = terms.chain(linear).map(|term| column(&atoms, &term, &weights)).collect();
        let target = regression.changes.column(output).component_mul(&weights);
        let tried = |octave: f64| {
            let rate = -(-(-octave).exp2()).exp_m1();
            let filtered =
                (0..library.ports).map(|signal| lagged(regression, library, signal, rate).component_mul(&weights));
            let columns = Matrix::from_columns(&filtered.chain(known.iter().cloned()).collect::<Vec<_>>());
            let coefficients = regression.least_squares(&columns, &target);
            let state = Self { rate, weights: coefficients.as_slice()[..library.ports].to_vec() };
            ((columns * &coefficients - &target).norm(), octave, state)
        };
        let better = |a: (f64, f64, Self), b: (f64, f64, Self)| if b.0 < a.0 { b } else { a };
        let coarse = OCTAVES.into_par_iter().map(|octave| tried(octave.into())).reduce_with(better)?;
        let narrowed = |best: (f64, f64, Self), halving: i32| {
            let (above, below) =
                rayon::join(|| tried(best.1 + 0.5_f64.powi(halving)), || tried(best.1 - 0.5_f64.powi(halving)));
            better(better(best, above), below)
        };
        Some((1..=HALVINGS).fold(coarse, narrowed).2)
    }
}

/// The linear atom of `signal` behind a lag of this `rate`, in each row.
fn lagged(regression: &Regression, library: &Library, signal: usize, rate: f64) -> Vector {
    let of_record = |signals: &Matrix| {
        let values = signals.column_iter().map(|column| library.atoms[signal].value(column.as_slice()));
        let follow = |state: &mut Option<f64>, value: f64| {
            let now = state.unwrap_or(value);
            *state = Some(now + rate * (value - now));
            Some(now)
        };
        values.scan(None, follow).collect::<Vec<_>>()
    };
    let all: Vec<_> = regression.signals.iter().map(of_record).collect();
    Vector::from_iterator(regression.rows.len(), regression.rows.iter().map(|&(number, k)| all[number][k]))
}
