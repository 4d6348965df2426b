//! What a mode says about one sample, in one linear form for every kind of fault:
//!
//! ```text
//! x[k+1] = A x[k] + center + W'w + varying' g + constant p + free' f
//! value  = C x[k] + noise' v + constant p
//! ```
//!
//! `w`, `g` and `v` are new unknowns in the unit box at each sample. `p` places each constant gain or offset in its
//! interval, and `f` may be anything. Where the plant's equations are not linear in their unknowns, this form encloses
//! them, so it has a solution whenever they do.

use std::sync::Arc;

use super::history::History;
use super::model::{ModeModel, Model, ScaledDynamics};
use super::ranges::Ranges;
use crate::plant::dynamics::MatrixUncertainty;
use crate::set::Interval;
use crate::solve::kernel::{add_scaled, column_of};
use crate::solve::reuse::{Refill, Scratch};
use crate::solve::{Matrix, Vector};

/// A mode whose fault is there from sample `onset` on. Before that, the plant is healthy, faulty or on its way.
#[derive(Clone, Copy)]
pub struct Hypothesis<'a> {
    pub model: &'a Model,
    pub mode_model: &'a ModeModel,
    pub onset: u64,
    /// Holds the fault's gains and offsets.
    pub ranges: &'a Ranges,
    /// The entries of `ranges` that make up `p`. The others may change at every sample.
    pub parameters: &'a [usize],
}

/// Bounds that an observer had before it used a sample's measurement. For equations, `state` has used it too.
#[derive(Clone, Debug)]
pub struct PriorBounds {
    pub state: Vec<Interval>,
    /// On `C x`.
    pub seen: Vec<Interval>,
}

/// The first line of the module's formula.
#[derive(Clone, Debug)]
pub struct Transition {
    pub(crate) scaled: Arc<ScaledDynamics>,
    pub(crate) center: Vector,
    /// The size of the terms that `center` adds up, for its rounding.
    pub(crate) terms: Vector,
    pub(crate) varying: Matrix,
    pub(crate) constant: Matrix,
    pub(crate) free: Matrix,
    pub(super) rows: Scratch<GeneratorRows>,
}

impl Transition {
    /// A place for the transitions of `model`, which holds none yet.
    pub(super) fn blank(model: &Model) -> Self {
        let (center, terms, varying, constant, free, rows) = Default::default();
        Self { scaled: Arc::clone(&model.scaled_dynamics[0]), center, terms, varying, constant, free, rows }
    }
}

/// What an actuator delivered over one interval: `middle`, and up to `slack` and each parameter's share around it.
pub(super) struct Delivery {
    pub middle: f64,
    pub slack: f64,
    pub shares: [Option<(usize, f64)>; 2],
    /// What the command's own movement within the interval adds, with a mean of zero.
    pub ripple: f64,
    /// Whether the slack may move within the interval: a part that may be sound may fail at any moment.
    pub may_move: bool,
}

impl Delivery {
    /// Bounds on what was delivered at any moment of the interval.
    pub fn range(&self) -> Interval {
        let shares: f64 = self.shares.iter().flatten().map(|(_, share)| share.abs()).sum();
        Interval::around(self.middle, self.slack + self.ripple + shares)
    }
}

/// Generators, collected one at a time.
#[derive(Debug, Default)]
pub(super) struct GeneratorRows(Vec<f64>);

impl GeneratorRows {
    pub fn push(&mut self, scale: f64, row: impl Iterator<Item = f64> + Clone) {
        if scale != 0.0 && row.clone().any(|entry| entry != 0.0) {
            self.0.extend(row.map(|entry| scale * entry));
        }
    }

    pub fn push_all(&mut self, scale: f64, generators: &Matrix) {
        for row in (0..generators.nrows()).filter(|_| scale != 0.0) {
            self.push(scale, generators.as_slice()[row..].iter().step_by(generators.nrows()).copied());
        }
    }

    /// One generator along each axis that has a side.
    pub fn push_box(&mut self, sides: &[f64]) {
        for (axis, side) in sides.iter().enumerate() {
            self.push(*side, (0..sides.len()).map(|i| f64::from(i == axis)));
        }
    }

    pub fn matrix(mut self, columns: usize) -> Matrix {
        let mut matrix = Matrix::default();
        self.move_into(&mut matrix, columns);
        matrix
    }

    /// Makes them the rows of `matrix`, and starts again with none.
    fn move_into(&mut self, matrix: &mut Matrix, columns: usize) {
        let rows = self.0.len() / columns;
        matrix.refill((rows, columns), |entries| {
            (0..columns).for_each(|column| entries.extend((0..rows).map(|row| self.0[row * columns + column])))
        });
        self.0.clear();
    }
}

impl Hypothesis<'_> {
    /// The place in `p` of an entry of the ranges.
    pub(super) fn parameter(&self, entry: usize) -> Option<usize> {
        self.parameters.iter().position(|parameter| *parameter == entry)
    }

    /// What `input` delivered `lag` samples before `sample`; `None` if its command is not known.
    pub(super) fn delivery(&self, history: &History, sample: u64, lag: usize, input: usize) -> Option<Delivery> {
        let (u, spread) = history.command(sample, lag, input)?;
        let has_begun = sample - lag as u64 >= self.onset;
        let [gain, offset] =
            if has_begun { self.ranges.actuator(input) } else { self.mode_model.stretched.actuator(input) };
        let may_move = gain.contains(1.0) && offset.contains(0.0) && !(has_begun && self.mode_model.is_constant);
        let mut delivery = Delivery {
            middle: gain.middle() * u + offset.middle(),
            slack: if may_move { gain.radius() * spread } else { 0.0 },
            shares: [None; 2],
            ripple: gain.magnitude() * spread,
            may_move,
        };
        if has_begun || self.mode_model.is_gradual {
            let sizes = [gain.radius() * u, offset.radius()];
            for (part, entry) in self.ranges.actuator_entries(input).into_iter().enumerate() {
                match self.parameter(entry).filter(|_| has_begun) {
                    Some(parameter) => delivery.shares[part] = Some((parameter, sizes[part])),
                    None => delivery.slack += sizes[part].abs(),
                }
            }
        } else {
            // A sudden fault delivers the command or the faulty value, which is less than the stretched ranges allow.
            let [gain, offset] = self.mode_model.ranges.actuator(input);
            let either = gain.scaled(u).plus(offset).hull(Interval::around(u, 0.0));
            (delivery.middle, delivery.slack) = (either.middle(), delivery.slack + either.radius());
        }
        Some(delivery)
    }

    /// Writes into `out` the transition from `sample` to the next. `prior` belongs to `sample`.
    pub fn transition(&self, history: &History, sample: u64, prior: Option<&PriorBounds>, out: &mut Transition) {
        if let Some(equations) = &self.model.equations {
            return *out = self.linearised_transition(equations, history, sample, prior);
        }
        let scaled = if sample >= self.onset { &self.mode_model.scaled } else { &self.mode_model.between };
        let (dynamics, n, mut free) = (&scaled.dynamics, self.model.states(), GeneratorRows::default());
        let Transition { center, terms, constant, rows: varying, .. } = out;
        center.assign(&dynamics.disturbance.center);
        terms.refill(n, |terms| terms.extend(center.as_slice().iter().map(|center| center.abs())));
        constant.set_zeros((n, self.parameters.len()));
        for tap in &dynamics.taps {
            let column = tap.column.as_slice();
            let Some(delivery) = self.delivery(history, sample, tap.lag, tap.input) else {
                free.push_all(1.0, &tap.moving);
                continue;
            };
            add_scaled(center.as_mut_slice(), delivery.middle, column);
            terms
                .as_mut_slice()
                .iter_mut()
                .zip(column)
                .for_each(|(term, entry)| *term += (delivery.middle * entry).abs());
            if delivery.may_move {
                varying.push_all(delivery.slack, &tap.moving);
            } else {
                varying.push(delivery.slack, column.iter().copied());
            }
            varying.push_all(delivery.ripple, &tap.ripple);
            for (parameter, share) in delivery.shares.into_iter().flatten() {
                add_scaled(&mut constant.as_mut_slice()[parameter * n..], share, column);
            }
        }
        if let Some(MatrixUncertainty { transitions, leftover, .. }) = &dynamics.uncertainty {
            let delivered = dynamics.taps.iter().map(|tap| self.delivered(history, sample, tap.lag, tap.input));
            let (point, mut sides) = (self.point(prior, delivered), vec![0.0; n]);
            for matrix in transitions {
                varying.push(1.0, uncertain_product(matrix, &point, &mut sides).into_iter());
            }
            let sizes: Vec<_> = point.iter().map(|range| Interval::around(0.0, range.magnitude())).collect();
            uncertain_product(leftover, &sizes, &mut sides);
            free.push_box(&sides.iter().map(|side| f64::from(side.is_infinite())).collect::<Vec<_>>());
            sides.iter_mut().filter(|side| side.is_infinite()).for_each(|side| *side = 0.0);
            varying.push_box(&sides);
        }
        varying.move_into(&mut out.varying, n);
        free.move_into(&mut out.free, n);
        if !Arc::ptr_eq(&out.scaled, scaled) {
            out.scaled = Arc::clone(scaled);
        }
    }

    /// Bounds on what `input` delivered at any moment of an interval.
    pub(super) fn delivered(&self, history: &History, sample: u64, lag: usize, input: usize) -> Interval {
        self.delivery(history, sample, lag, input).map_or(Interval::ALL, |delivery| delivery.range())
    }

    /// Bounds on the vector that a [`MatrixUncertainty`] acts on.
    pub(super) fn point(
        &self,
        prior: Option<&PriorBounds>,
        delivered: impl Iterator<Item = Interval>,
    ) -> Vec<Interval> {
        let state = (0..self.model.states()).map(|i| prior.map_or(Interval::ALL, |prior| prior.state[i]));
        state.chain(delivered).chain([Interval::ONE]).collect()
    }
}

/// `matrix` times the middle of `point`. What the rest of `point` can add goes into `sides`, which may become infinite.
pub(super) fn uncertain_product(matrix: &Matrix, point: &[Interval], sides: &mut [f64]) -> Vec<f64> {
    let mut product = vec![0.0; matrix.nrows()];
    for (index, range) in point.iter().enumerate() {
        let (middle, radius) = if range.is_bounded() { (range.middle(), range.radius()) } else { (0.0, f64::INFINITY) };
        for (i, entry) in column_of(matrix, index).iter().enumerate().filter(|(_, entry)| **entry != 0.0) {
            product[i] += entry * middle;
            sides[i] += entry.abs() * radius;
        }
    }
    product
}
