//! The set-valued observer's recursion (the paper's section 2.2), for any gain `L`:
//!
//! ```text
//! X[k+1] = (A - L C) X[k]  +  L (y[k] - V)  +  B G u[k]  +  W
//! ```

use std::sync::Arc;

pub use super::correction::Correction;
use super::correction::{Unknown, predict};
use super::free::Free;
use super::history::{Command, History, SampleRecord};
use super::hypothesis::{Hypothesis, Transition};
use super::measurement::MeasurementEquation;
use super::model::{Model, ScaledDynamics};
use super::wrapping::ReducerWork;
use crate::plant::settings::GainConstraint;
use crate::set::{Interval, Zonotope};
use crate::solve::equations::MARGIN;
use crate::solve::kernel::{
    absolute_sum, add_absolute_product, add_mapped, add_product, add_transposed_product, column_of, dot, mapped,
    put_rows, set_applied, set_product,
};
use crate::solve::reuse::{Refill, Short};
use crate::solve::{Matrix, Vector, stack};

/// One step's rounding error, relative to the size of the terms that it adds up.
const ROUNDING: f64 = 4e-15;
/// Rounding below this share of a state's radius is left to the tests' margin. Above it, it becomes a generator.
const NEGLIGIBLE: f64 = 1e-9;
/// A radius, or a centre, of this many times a state's typical size says nothing any more and would soon overflow.
const USELESS: (f64, f64) = (1e13, 1e70);

/// A set that holds the state at some sample, given the outputs before that sample.
#[derive(Clone, Debug, Default)]
pub struct Estimate {
    /// The set, apart from its free directions.
    pub set: Zonotope,
    /// How much each generator counts when a gain is chosen. It is below 1 only for what order reduction has boxed.
    pub(super) weights: Vector,
    pub(crate) free: Option<Free>,
}

/// An estimate set against its own sample's measurement.
#[derive(Clone, Debug, Default)]
pub struct Innovation {
    pub(crate) measurement: MeasurementEquation,
    /// The generators of the outputs that the estimate allows.
    pub(crate) predicted: Matrix,
    /// The measurement, less the centre of those outputs.
    pub(crate) residual: Vector,
    /// The correction of the weighted generators. It serves to choose gains, and bounds nothing.
    pub(crate) correction: Correction,
    /// What the free directions add to the outputs.
    free_seen: Option<Matrix>,
    /// The half-widths of the box around the set.
    radius: Vector,
    /// The largest that each state can be, and the size of the terms in each residual.
    extent: Vector,
    terms: Vector,
}

/// Room for the work of [`Estimate::propagate`].
#[derive(Debug, Default)]
pub struct PropagationWork {
    next: Zonotope,
    reducer: ReducerWork,
}

/// The equations of `mode` for a lone sample with the scaled outputs `y` and the command `input`. It serves studies.
pub fn lone_sample(model: &Model, mode: usize, y: &Vector, input: &Vector) -> (MeasurementEquation, Transition) {
    let (mode_model, mut history) = (&model.mode_models[mode], History::default());
    *history.push(model.memory()) = SampleRecord { y: y.clone(), command: Command::held(input.clone()) };
    let hypothesis = Hypothesis { model, mode_model, onset: 0, ranges: &mode_model.ranges, parameters: &[] };
    let (mut measurement, mut transition) = (MeasurementEquation::default(), Transition::blank(model));
    hypothesis.measurement(&history, 0, None, &mut measurement);
    hypothesis.transition(&history, 0, None, &mut transition);
    (measurement, transition)
}

/// The interval of `radius` around `center`, with room for rounding.
fn side(center: f64, radius: f64) -> Interval {
    Interval::around(center, radius * (1.0 + MARGIN) + center.abs() * 1e-13)
}

impl Estimate {
    /// Wraps a set.
    pub fn new(set: Zonotope) -> Self {
        Self { weights: Vector::from_element(set.generators.nrows(), 1.0), set, free: None }
    }

    /// The estimate of a state that may be anywhere.
    pub(crate) fn anywhere(model: &Model) -> Self {
        let set = Zonotope { center: model.initial.center.clone(), generators: Matrix::zeros(0, model.states()) };
        Self { free: Some(Free::all(model)), ..Self::new(set) }
    }

    /// Becomes a copy of `other`, within its own memory.
    pub(super) fn assign(&mut self, other: &Self) {
        self.set.center.assign(&other.set.center);
        self.set.generators.assign(&other.set.generators);
        self.weights.assign(&other.weights);
        self.free.clone_from(&other.free);
    }

    /// Whether the set still says something.
    pub(crate) fn is_useful(&self, model: &Model) -> bool {
        (0..model.states()).all(|i| {
            absolute_sum(column_of(&self.set.generators, i)) < USELESS.0 * model.state_reach[i]
                && self.set.center[i].abs() < USELESS.1 * model.state_reach[i]
        })
    }

    /// Bounds on each state.
    pub(crate) fn bounds(&self, model: &Model) -> Short<Interval> {
        let open = |i| self.free.as_ref().map_or(0.0, |free| free.radius(&free.directions, &model.state_reach, i));
        let radius = |i| absolute_sum(column_of(&self.set.generators, i)) + open(i);
        (0..model.states()).map(|i| side(self.set.center[i], radius(i))).collect()
    }

    /// Bounds on `C x`. An `innovation` with that `C` saves the product.
    pub(crate) fn seen(
        &self,
        model: &Model,
        scaled: &ScaledDynamics,
        innovation: Option<&Innovation>,
    ) -> Short<Interval> {
        let (c, own) = (&scaled.output_map.c, self.set.generators.nrows());
        let shared = innovation
            .filter(|innovation| Arc::ptr_eq(&innovation.measurement.output_map, &scaled.output_map))
            .map(|innovation| &innovation.predicted);
        let fresh = if shared.is_none() { mapped(&self.set.generators, c) } else { Matrix::default() };
        let free = self.free.as_ref().map(|free| (free, &free.directions * c.transpose()));
        let output = |i: usize| {
            let bounded = absolute_sum(&column_of(shared.unwrap_or(&fresh), i)[..own]);
            let open = free.as_ref().map_or(0.0, |(free, seen)| free.radius(seen, &model.output_reach, i));
            let terms = self.set.center.iter().enumerate().map(|(l, x)| c[(i, l)] * x);
            let (center, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
            side(center, bounded + open + ROUNDING * size)
        };
        (0..c.nrows()).map(output).collect()
    }

    /// Sets the estimate against the `measurement` of its sample.
    pub fn innovation(&self, model: &Model, measurement: MeasurementEquation) -> Innovation {
        let mut innovation = Innovation { measurement, ..Innovation::default() };
        self.innovate(model, &mut innovation);
        innovation
    }

    /// Brings the rest of `innovation` up to date with this estimate and the measurement in it.
    pub(super) fn innovate(&self, model: &Model, innovation: &mut Innovation) {
        let Innovation { measurement, predicted, residual, correction, free_seen, radius, extent, terms } = innovation;
        let (output_map, Zonotope { center, generators }) = (&*measurement.output_map, &self.set);
        predict(predicted, generators, &output_map.c, &output_map.noise);
        *free_seen = self.free.as_ref().map(|free| &free.directions * output_map.c.transpose());
        let unknown = self.free.as_ref().zip(free_seen.as_ref());
        let unknown = unknown.map(|(free, seen)| Unknown {
            directions: &free.directions,
            seen,
            output_reach: &model.output_reach,
        });
        correction.update(generators, predicted, self.weights.as_slice(), unknown);
        residual.assign(&measurement.value);
        add_product(residual.as_mut_slice(), -1.0, &output_map.c, center.as_slice());
        let states = 0..center.len();
        radius.refill(center.len(), |all| all.extend(states.clone().map(|i| absolute_sum(column_of(generators, i)))));
        let largest = |i: usize| radius[i] + center[i].abs() + model.state_reach[i] * 1e-9;
        extent.refill(center.len(), |all| all.extend(states.map(largest)));
        terms.assign(&measurement.terms);
        add_absolute_product(terms.as_mut_slice(), &output_map.c, extent.as_slice());
    }

    /// Whether the weighted least-squares solution for the residual of `innovation` lies within the unit box. If not, another
    /// solution still may. That solution is worked out in `z`.
    pub(super) fn surely_explains(&self, innovation: &Innovation, z: &mut Vector) -> bool {
        let (whitening, residual) = (&innovation.correction.whitening, innovation.residual.as_slice());
        let [mut whitened, mut weighted] = [0; 2].map(|_| Short::from_elem(0.0, residual.len()));
        add_transposed_product(&mut whitened, 1.0, whitening, residual);
        add_product(&mut weighted, 1.0, whitening, &whitened);
        set_applied(z, &innovation.predicted, &weighted);
        z.as_mut_slice().iter_mut().zip(self.weights.as_slice()).for_each(|(z, weight)| *z *= weight * weight);
        !innovation.is_free() && z.as_slice().iter().all(|z| z.abs() <= 1.0)
    }

    /// The centre of the set once this sample's own measurement is used.
    pub(crate) fn corrected_center(&self, innovation: &Innovation) -> Short<f64> {
        let mut center = Short::from_slice(self.set.center.as_slice());
        add_product(&mut center, 1.0, &innovation.correction.gain, innovation.residual.as_slice());
        center
    }

    /// Bounds on each state, using this sample's own measurement too. The corrected set's `generators` are work space.
    pub(crate) fn corrected_bounds(
        &self,
        model: &Model,
        innovation: &Innovation,
        generators: &mut Matrix,
    ) -> Short<Interval> {
        let (gain, center) = (&innovation.correction.gain, self.corrected_center(innovation));
        let mut rounding = Short::from_slice(innovation.extent.as_slice());
        add_absolute_product(&mut rounding, gain, innovation.terms.as_slice());
        generators.set_zeros((innovation.predicted.nrows(), center.len()));
        put_rows(generators, 0, &self.set.generators);
        add_mapped(generators, -1.0, &innovation.predicted, gain);
        let free = self.free.clone().zip(innovation.correction.free.as_ref()).map(|(mut free, (left, _))| {
            free.see(model, &innovation.measurement.value);
            (free, left)
        });
        let state = |i: usize| {
            let open = |now: bool| {
                let radius = |(free, left): &(Free, &Matrix)| {
                    free.radius(if now { left } else { &free.directions }, &model.state_reach, i)
                };
                free.as_ref().map_or(0.0, radius)
            };
            let before = side(self.set.center[i], innovation.radius[i] + open(false));
            let after = side(center[i], absolute_sum(column_of(generators, i)) + ROUNDING * rounding[i] + open(true));
            before.intersection(after).unwrap_or(before)
        };
        (0..center.len()).map(state).collect()
    }

    /// Becomes the next sample's estimate, corrected by `gain` times the residual of `innovation`.
    pub fn propagate(
        &mut self,
        model: &Model,
        innovation: &Innovation,
        (gain, transition): (&Matrix, &Transition),
        work: &mut PropagationWork,
    ) {
        let (scaled, Zonotope { center, generators }) = (&transition.scaled, &mut work.next);
        let (a, fresh) = (&scaled.dynamics.a, &scaled.dynamics.disturbance.generators);
        center.assign(&transition.center);
        add_product(center.as_mut_slice(), 1.0, a, self.set.center.as_slice());
        add_product(center.as_mut_slice(), 1.0, gain, innovation.residual.as_slice());
        let carried = innovation.predicted.nrows();
        generators.set_zeros((carried + fresh.nrows() + transition.varying.nrows(), center.len()));
        add_mapped(generators, 1.0, &self.set.generators, a);
        add_mapped(generators, -1.0, &innovation.predicted, gain);
        put_rows(generators, carried, fresh);
        put_rows(generators, carried + fresh.nrows(), &transition.varying);

        let free = self.free.take().zip(innovation.free_seen.as_ref()).map(|(mut free, seen)| {
            free.see(model, &innovation.measurement.value);
            free.directions = &free.directions * a.transpose() - seen * gain.transpose();
            if innovation.measurement.is_partial {
                free.renew(model);
            }
            free
        });
        let (free, vanished) = Free::tidied(model, free, &transition.free);
        if let Some(vanished) = vanished {
            *generators = stack(&[generators, &vanished]);
        }
        let mut rounding = Short::from_slice(transition.terms.as_slice());
        add_absolute_product(&mut rounding, a, innovation.extent.as_slice());
        add_absolute_product(&mut rounding, gain, innovation.terms.as_slice());
        for (i, error) in rounding.iter_mut().enumerate() {
            let counts = ROUNDING * *error > NEGLIGIBLE * absolute_sum(column_of(generators, i));
            *error *= if counts { ROUNDING } else { 0.0 };
        }
        std::mem::swap(&mut self.set, &mut work.next);
        self.free = free;
        if rounding.iter().any(|error| *error > 0.0) {
            self.set = std::mem::take(&mut self.set).widened(&Vector::from_column_slice(&rounding));
        }
        let count = self.set.generators.nrows();
        self.weights.edit(count, |weights| weights.resize(count, 1.0));
        scaled.reducer.reduce(&mut self.set, &mut self.weights, &mut work.reducer);
        // The paper's own design measures the generators as they are.
        if model.settings.gain_constraint == GainConstraint::Frobenius {
            self.weights.fill(1.0);
        }
    }
}

impl Innovation {
    /// Writes into `gain` the one that makes the next set smallest.
    pub fn kalman_gain(&self, transition: &Transition, gain: &mut Matrix) {
        self.gain_under(&transition.scaled, gain);
    }

    pub(crate) fn gain_under(&self, scaled: &ScaledDynamics, gain: &mut Matrix) {
        set_product(gain, &scaled.dynamics.a, &self.correction.gain);
    }

    /// The paper's residual zonotope. It holds the origin if the estimate allows the measurement.
    pub fn residual_set(&self) -> Zonotope {
        Zonotope { center: self.residual.clone(), generators: self.predicted.clone() }
    }

    /// Whether the state has free directions, which only the Kalman gain removes.
    pub(crate) fn is_free(&self) -> bool {
        self.free_seen.is_some()
    }

    /// The paper's excluding degree of the origin from the residual zonotope, in the user's units.
    pub(crate) fn excluding_degree(&self, model: &Model) -> f64 {
        let (mut distance, mut size) = (0.0, 0.0);
        for (i, scale) in model.output_scale.iter().enumerate() {
            distance += (self.residual[i] * scale).powi(2);
            size += dot(column_of(&self.predicted, i), column_of(&self.predicted, i)) * scale * scale;
        }
        if self.is_free() || size == 0.0 { 0.0 } else { (distance / size).min(f64::MAX) }
    }
}
