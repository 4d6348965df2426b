//! The records of one side of a problem less those of the other. A sequence tells the sides apart if this set leaves out
//! zero.
//!
//! Its *ratio* is how many times their bounds the initial state, the disturbance and the noise would need to bring zero
//! in. The sides are told apart if it is above 1. The outputs are combined so that those generators are orthonormal.

use std::ops::Range;

use super::allowed::Allowed;
use super::record::{FaultValue, RecordSet};
use super::separation::SeparationProblem;
use super::solve::gauge::{Gauge, gauge};
use super::solve::{Matrix, Vector, side_by_side, whitening};

/// An offset without a bound is searched as if it had one of this many times the largest record. The certificate is
/// checked without it.
const FAR: f64 = 30.0;
/// Noise that is flat is thickened by this share of the record's size.
const SLIVER: f64 = 1e-9;

pub struct Difference {
    pub center: Vector,
    pub slope: Matrix,
    pub noise: Matrix,
    /// The terms of the faults' parameters, as in [`RecordSet`].
    columns: Matrix,
    pub values: Vec<FaultValue>,
    pub parameters: Vec<Range<usize>>,
    whitening: Matrix,
    outputs: Vec<usize>,
}

/// The ratio along one direction. It is a concave function of the sequence, and nowhere above the ratio itself.
pub struct Along<'a> {
    difference: &'a Difference,
    level: f64,
    slope: Vector,
    levers: Vector,
}

impl Difference {
    pub fn new(separation: &SeparationProblem, allowed: &Allowed, samples: usize) -> Self {
        let outputs = separation.outputs();
        let [one, other] = separation
            .0
            .each_ref()
            .map(|side| RecordSet::truth(side, allowed, &outputs, samples).sensed(side, allowed, &outputs, FAR));
        let rows = one.center.len();
        let owned = |matrix: &Matrix| matrix.column_iter().map(|column| column.into_owned()).collect::<Vec<_>>();
        let mut generators = if one.noise == other.noise {
            owned(&(&one.noise * 2.0))
        } else {
            [owned(&one.noise), owned(&other.noise)].concat()
        };
        let sensed = separation.0[0].system.noise.generators.select_columns(&outputs) * 2.0;
        for first in (0..=samples).map(|k| k * outputs.len()) {
            let placed = |generator: &[f64]| {
                Vector::from_fn(rows, |row, _| generator.get(row.wrapping_sub(first)).copied().unwrap_or(0.0))
            };
            generators.extend(owned(&sensed.transpose()).iter().map(|generator| placed(generator.as_slice())));
        }
        if is_flat(&sensed) {
            let largest = |row: usize| {
                (row % outputs.len()..rows)
                    .step_by(outputs.len())
                    .map(|row| one.size(allowed, row) + other.size(allowed, row))
                    .fold(1e-100, f64::max)
            };
            generators.extend(
                (0..rows).map(|row| Vector::from_fn(rows, |i, _| if i == row { SLIVER * largest(row) } else { 0.0 })),
            );
        }
        generators.retain(|generator| generator.amax() > 0.0);
        let noise = side_by_side(rows, &generators);
        let whitening = whitening(&noise);

        let (mut columns, mut values, mut parameters) = (Vec::new(), Vec::new(), Vec::new());
        for terms in one.parameters.into_iter().chain(other.parameters).filter(|terms| !terms.is_empty()) {
            parameters.push(values.len()..values.len() + terms.len());
            for (column, value) in terms {
                columns.push(column);
                values.push(value);
            }
        }
        Self {
            center: &whitening * (one.center - other.center),
            slope: &whitening * (one.slope - other.slope),
            noise: &whitening * noise,
            columns: &whitening * side_by_side(rows, &columns),
            values,
            parameters,
            whitening,
            outputs,
        }
    }

    /// The middle of the set under `x`.
    pub fn middle(&self, x: &Vector) -> Vector {
        &self.center + &self.slope * x
    }

    /// One generator for each of the faults' parameters.
    pub fn generators(&self, x: &Vector) -> Matrix {
        let mut generators = Matrix::zeros(self.center.len(), self.parameters.len());
        for (mut generator, terms) in generators.column_iter_mut().zip(&self.parameters) {
            terms.clone().for_each(|term| generator.axpy(self.values[term].at(x), &self.columns.column(term), 1.0));
        }
        generators
    }

    /// Brackets the ratio under `x`, as [`gauge`] does.
    pub fn ratio(&self, x: &Vector, accuracy: f64, enough: f64) -> Gauge {
        gauge(&self.noise, &self.generators(x), &self.middle(x), accuracy, enough)
    }

    /// About how many operations this many steps of [`Self::ratio`] take.
    pub fn work(&self, steps: usize) -> f64 {
        let (rows, generators) = (self.center.len(), self.noise.ncols() + self.parameters.len());
        ((steps + 1) * (generators * (rows * rows + 60 * rows + 1000) + 30_000)) as f64
    }

    /// The same for one [`Along::tangent`].
    pub fn tangent_work(&self) -> f64 {
        (500 + 10 * self.slope.ncols() + 60 * self.values.len()) as f64
    }

    pub fn along(&self, direction: &Vector) -> Along<'_> {
        let direction = direction / (self.noise.tr_mul(direction).lp_norm(1) + f64::MIN_POSITIVE);
        Along {
            difference: self,
            level: self.center.dot(&direction),
            slope: self.slope.tr_mul(&direction),
            levers: self.columns.tr_mul(&direction),
        }
    }

    /// `direction` as a weight for each of this many outputs, one column per sample.
    pub fn weights(&self, direction: &Vector, outputs: usize) -> Matrix {
        let (plain, kept) = (self.whitening.tr_mul(direction), self.outputs.len());
        let mut weights = Matrix::zeros(outputs, plain.len() / kept);
        plain.iter().enumerate().for_each(|(row, weight)| weights[(self.outputs[row % kept], row / kept)] = *weight);
        weights
    }

    /// The parameters that scale more than one entry of a sequence.
    pub fn constant_gains(&self) -> impl Iterator<Item = usize> {
        let is_one =
            |terms: &Range<usize>| terms.len() > 1 && terms.clone().any(|term| !self.values[term].weights.is_empty());
        (0..self.parameters.len()).filter(move |&parameter| is_one(&self.parameters[parameter]))
    }

    /// Whether the ratio grows in proportion to the sequence, and is the same for its mirror image.
    pub fn is_homogeneous(&self) -> bool {
        self.center.amax() == 0.0 && self.values.iter().all(|value| value.base == 0.0)
    }
}

impl Along<'_> {
    /// The value at `x`, and a gradient there.
    pub fn tangent(&self, x: &Vector) -> (f64, Vector) {
        self.tangent_with(x, &[])
    }

    /// The same with some parameters fixed at these values, and the others at their worst.
    pub fn tangent_with(&self, x: &Vector, fixed: &[(usize, f64)]) -> (f64, Vector) {
        let Difference { values, parameters, .. } = self.difference;
        let (mut value, mut gradient) = (self.level + self.slope.dot(x), self.slope.clone());
        for (parameter, terms) in parameters.iter().enumerate() {
            let hidden: f64 = terms.clone().map(|term| self.levers[term] * values[term].at(x)).sum();
            let worst = if hidden == 0.0 { 0.0 } else { hidden.signum() };
            let chosen = fixed.iter().find(|(which, _)| *which == parameter).map_or(worst, |(_, value)| *value);
            value -= chosen * hidden;
            for term in terms.clone() {
                values[term]
                    .weights
                    .iter()
                    .for_each(|(entry, weight)| gradient[*entry] -= chosen * self.levers[term] * weight);
            }
        }
        (value, gradient)
    }
}

/// Whether these generators, which are rows, fail to span their space.
pub fn is_flat(generators: &Matrix) -> bool {
    let gram = generators.tr_mul(generators);
    let correlation = gram.map_with_location(|i, j, entry| entry / (gram[(i, i)] * gram[(j, j)]).sqrt());
    !correlation.cholesky().is_some_and(|factor| factor.l_dirty().diagonal().iter().all(|pivot| *pivot > 1e-6))
}
