//! The window test's equations: do some start state, noise and gains within their bounds reproduce these outputs?
//!
//! Written directly, the equations are badly conditioned and grow with the square of the window. Here each sample's
//! equations are replaced by its whitened Kalman innovation. That only adds multiples of earlier equations and rescales,
//! so the solutions are the same, but the rows become orthonormal. The matrix is never stored: a product with it is
//! one pass of the filter's error `e` through the window, and a product with its transpose is one pass backwards.
//!
//! ```text
//! e <- A e + W w + F g          r = C e + V v          row = T' r          e <- e - K r
//! ```
//!
//! The unknowns are the start set's, then `w`, `g` and `v` for each sample. A constant gain or offset is an extra state.
//! A free direction of the state is no unknown: the equation that first shows it is spent on removing it.

mod packed;
mod staged;

use std::mem::take;
use std::sync::Arc;

use super::correction::{Correction, Unknown, predict};
use super::estimate::Estimate;
use super::free::Free;
use super::history::History;
use super::hypothesis::{Hypothesis, PriorBounds, Transition};
use super::measurement::MeasurementEquation;
use super::model::Model;
use crate::solve::equations::Equations;
use crate::solve::kernel::{
    absolute_sum, add_absolute_product, add_mapped, add_product, column_of, mapped, put_rows, set_triangle,
};
use crate::solve::reuse::{Refill, Scratch, Short};
use crate::solve::{Matrix, Vector, stack};
use packed::Packed;
use staged::{Motion, Stage, Staged};

/// The rounding in an equation, relative to the size of its terms: several hundred times that of one operation.
const ROUNDING: f64 = 1e-13;

/// The matrices of the samples so far, in the form that suits the plant's size.
#[derive(Clone, Debug)]
enum Passes {
    Packed(Packed),
    Staged(Staged),
}

impl Default for Passes {
    fn default() -> Self {
        Self::Staged(Staged::default())
    }
}

/// The equations of the samples so far.
#[derive(Clone, Debug, Default)]
pub struct Window {
    /// The entries of the mode's ranges that are extra states.
    pub parameters: Vec<usize>,
    passes: Passes,
    samples: usize,
    /// How many unknowns the start set has, and how many there were before the latest sample.
    before: [usize; 2],
    /// The filter. Its generators have the right covariance, and serve only to find `K` and `T`.
    center: Vector,
    generators: Matrix,
    free: Option<Free>,
    target: Vec<f64>,
    unknowns: usize,
    /// The largest terms so far in each state.
    extent: Vector,
    rounding: f64,
    work: Scratch<Option<Box<SampleWork>>>,
}

/// Room for the work on one sample.
#[derive(Debug)]
struct SampleWork {
    transition: Transition,
    measurement: MeasurementEquation,
    predicted: Matrix,
    correction: Correction,
}

impl SampleWork {
    fn new(model: &Model) -> Box<Self> {
        let (measurement, predicted, correction) = Default::default();
        Box::new(Self { transition: Transition::blank(model), measurement, predicted, correction })
    }
}

/// Sets `larger` to `matrix` with `extra` more rows and columns, which meet in an identity.
fn set_with_identity(larger: &mut Matrix, matrix: &Matrix, extra: usize) {
    larger.set_zeros((matrix.nrows() + extra, matrix.ncols() + extra));
    put_rows(larger, 0, matrix);
    (0..extra).for_each(|i| larger[(matrix.nrows() + i, matrix.ncols() + i)] = 1.0);
}

/// `free` in a space of this many `states`. It has no part in the extra ones.
fn with_states(mut free: Free, states: usize) -> Free {
    let rows = free.directions.nrows();
    free.directions.edit((rows, states), |entries| entries.resize(rows * states, 0.0));
    free
}

impl Window {
    /// An empty window that starts from `anchor`.
    pub fn new(model: &Model, anchor: &Estimate, parameters: Vec<usize>) -> Self {
        let mut this = Self::default();
        this.restart(model, anchor, parameters);
        this
    }

    /// Becomes such a window, within its own memory.
    pub fn restart(&mut self, model: &Model, anchor: &Estimate, parameters: Vec<usize>) {
        let (n, outputs) = (anchor.set.center.len() + parameters.len(), model.output_scale.len());
        set_with_identity(&mut self.generators, &anchor.set.generators, parameters.len());
        match (&mut self.passes, Packed::suits(n, outputs)) {
            (Passes::Packed(_), true) | (Passes::Staged(_), false) => {}
            (passes, true) => *passes = Passes::Packed(Packed::default()),
            (passes, false) => *passes = Passes::Staged(Staged::default()),
        }
        match &mut self.passes {
            Passes::Packed(packed) => packed.restart(&self.generators, outputs),
            Passes::Staged(staged) => staged.restart(&self.generators),
        }
        self.center.assign(&anchor.set.center);
        self.center.edit(n, |center| center.resize(n, 0.0));
        self.free = anchor.free.clone().map(|free| with_states(free, n));
        self.target.clear();
        self.extent.set_zeros(n);
        self.unknowns = self.generators.nrows();
        (self.parameters, self.samples, self.before, self.rounding) = (parameters, 0, [self.unknowns, 0], 0.0);
    }

    /// Each constant entry of the ranges, and the unknown that places it in its interval.
    pub fn constants(&self) -> impl Iterator<Item = (usize, usize)> {
        self.parameters.iter().copied().zip(self.before[0] - self.parameters.len()..)
    }

    /// How many unknowns there were before the latest sample.
    pub fn earlier_unknowns(&self) -> usize {
        self.before[1]
    }

    /// Adds the samples that it lacks, from `start` to the latest, as `hypothesis` sees them with these `priors`.
    pub fn extend<'a>(
        &mut self,
        hypothesis: Hypothesis,
        history: &History,
        start: u64,
        priors: impl Fn(u64) -> Option<&'a PriorBounds>,
    ) {
        let parameters = self.parameters.clone();
        let hypothesis = Hypothesis { parameters: &parameters, ..hypothesis };
        let mut work = self.work.take().unwrap_or_else(|| SampleWork::new(hypothesis.model));
        for sample in start + self.samples as u64..=history.latest() {
            let before = self.unknowns;
            let motion = (sample > start).then(|| {
                hypothesis.transition(history, sample - 1, priors(sample - 1), &mut work.transition);
                self.predict(hypothesis.model, &mut work)
            });
            hypothesis.measurement(history, sample, priors(sample), &mut work.measurement);
            self.correct(hypothesis.model, &mut work);
            self.push_stage(before, motion, &mut work);
        }
        *self.work = Some(work);
    }

    /// The output on whose rows `direction` rests most.
    pub fn leading_output(&self, direction: &Vector) -> usize {
        let outputs = self.target.len() / self.samples;
        let weight = |i: usize| direction.iter().skip(i).step_by(outputs).map(|weight| weight * weight).sum::<f64>();
        (0..outputs).max_by(|&i, &j| weight(i).total_cmp(&weight(j))).unwrap_or(0)
    }

    /// Takes the measurement in `work` into the filter, and adds its rows to the target.
    fn correct(&mut self, model: &Model, SampleWork { measurement, predicted, correction, .. }: &mut SampleWork) {
        let MeasurementEquation { value, terms, output_map, constant, is_partial } = measurement;
        let n = self.center.len();
        if n > model.states() {
            let c = &mut Arc::make_mut(output_map).c;
            c.edit((c.nrows(), n), |entries| entries.extend_from_slice(constant.as_slice()));
        }
        let seen = self.free.as_ref().map(|free| mapped(&free.directions, &output_map.c));
        let unknown = self.free.as_ref().zip(seen.as_ref());
        let unknown = unknown.map(|(free, seen)| Unknown {
            directions: &free.directions,
            seen,
            output_reach: &model.output_reach,
        });
        predict(predicted, &self.generators, &output_map.c, &output_map.noise);
        correction.update(&self.generators, predicted, &[], unknown);
        let Correction { whitening, gain, generators, free: left } = correction;

        for (i, extent) in self.extent.as_mut_slice().iter_mut().enumerate() {
            *extent = extent.max(self.center[i].abs() + absolute_sum(column_of(&self.generators, i)));
        }
        add_absolute_product(terms.as_mut_slice(), &output_map.c, self.extent.as_slice());
        let mut leak = 0.0;
        if let Some((free, (directions, shown))) = self.free.as_mut().zip(left.take()) {
            free.see(model, value);
            (free.directions, leak) = (directions, shown * free.extent());
            if *is_partial {
                free.renew(model);
            }
            // Removing a direction that barely shows takes a gain whose own rounding counts.
            let sizes: Short<_> = self.center.iter().map(|center| center.abs()).collect();
            let mut residual_terms: Short<_> = value.iter().map(|value| value.abs()).collect();
            add_absolute_product(&mut residual_terms, &output_map.c, &sizes);
            let mut moved = Short::from_elem(0.0, n);
            add_absolute_product(&mut moved, gain, &residual_terms);
            self.extent.iter_mut().zip(moved).for_each(|(extent, moved)| *extent = extent.max(moved));
        }
        let residual = value.as_mut_slice();
        add_product(residual, -1.0, &output_map.c, self.center.as_slice());
        add_product(self.center.as_mut_slice(), 1.0, gain, residual);
        let whitened = |i: usize| {
            let weights = column_of(whitening, i).iter();
            let size: f64 = weights.clone().zip(terms.as_slice()).map(|(weight, term)| weight.abs() * term).sum();
            self.rounding = self.rounding.max(ROUNDING * size + leak);
            weights.zip(&*residual).map(|(weight, residual)| weight * residual).sum::<f64>()
        };
        self.target.extend((0..residual.len()).map(whitened));
        std::mem::swap(&mut self.generators, generators);
        self.unknowns += output_map.noise.nrows();
    }

    /// Ends a sample whose unknowns follow these many `before` it. Every sample but the first has a `motion`.
    fn push_stage(&mut self, before: usize, motion: Option<Motion>, work: &mut SampleWork) {
        (self.samples, self.before[1]) = (self.samples + 1, before);
        let Correction { whitening, gain, .. } = &mut work.correction;
        let output_map = Arc::clone(&work.measurement.output_map);
        let stage = Stage { before, motion, output_map, whitening: take(whitening), gain: take(gain) };
        let spent = match &mut self.passes {
            Passes::Packed(packed) => {
                packed.push(&stage);
                Some(stage)
            }
            Passes::Staged(staged) => staged.push(stage),
        };
        // The next sample is worked out in the memory of a stage that is no longer needed.
        if let Some(spent) = spent {
            (*whitening, *gain) = (spent.whitening, spent.gain);
            spent.motion.into_iter().for_each(|motion| work.transition.varying = motion.varying);
        }
    }

    /// Moves the filter on by the transition in `work`.
    fn predict(&mut self, model: &Model, work: &mut SampleWork) -> Motion {
        let Transition { scaled, center, terms, varying, constant, free: more, .. } = &mut work.transition;
        let (n, states, spare) = (self.center.len(), model.states(), &mut work.correction.generators);
        let larger = (n > states).then(|| {
            let mut a = Matrix::default();
            set_with_identity(&mut a, &scaled.dynamics.a, n - states);
            a.view_mut((0, states), constant.shape()).copy_from(constant);
            a
        });
        let mut motion = Motion { scaled: Arc::clone(scaled), larger, varying: take(varying) };
        if self.free.is_some() || !more.is_empty() {
            let moved = |free: Free| Free { directions: mapped(&free.directions, motion.a()), ..free };
            let (free, vanished) = Free::tidied(model, self.free.take().map(moved), more);
            self.free = free.map(|free| with_states(free, n));
            if let Some(vanished) = vanished {
                motion.varying = stack(&[&motion.varying.resize_horizontally(n, 0.0), &vanished]);
            }
        }
        if self.generators.nrows() > 2 * n + 24 {
            set_triangle(spare, &mut self.generators);
            std::mem::swap(spare, &mut self.generators);
        }
        center.edit(n, |center| center.resize(n, 0.0));
        add_product(center.as_mut_slice(), 1.0, motion.a(), self.center.as_slice());
        std::mem::swap(center, &mut self.center);
        let extents = self.extent.as_mut_slice().iter_mut();
        extents.zip(terms.as_slice()).for_each(|(extent, term)| *extent = extent.max(*term));
        let (carried, fresh) = (self.generators.nrows(), motion.disturbance().nrows());
        spare.set_zeros((carried + fresh + motion.varying.nrows(), n));
        add_mapped(spare, 1.0, &self.generators, motion.a());
        put_rows(spare, carried, motion.disturbance());
        put_rows(spare, carried + fresh, &motion.varying);
        std::mem::swap(spare, &mut self.generators);
        self.unknowns += fresh + motion.varying.nrows();
        motion
    }
}

impl Equations for Window {
    fn unknowns(&self) -> usize {
        self.unknowns
    }

    fn target(&self) -> &[f64] {
        &self.target
    }

    fn rounding(&self) -> f64 {
        self.rounding
    }

    fn apply_into(&self, z: &[f64], rows: &mut [f64]) {
        match &self.passes {
            Passes::Packed(packed) => packed.forward(z, rows),
            Passes::Staged(staged) => staged.forward(z, rows),
        }
    }

    fn apply_transposed_into(&self, direction: &[f64], z: &mut [f64]) {
        match &self.passes {
            Passes::Packed(packed) => packed.backward(direction, z),
            Passes::Staged(staged) => staged.backward(direction, z),
        }
    }
}
