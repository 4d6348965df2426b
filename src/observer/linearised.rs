//! A sample's equations for a model that is stated as equations: the form in [`hypothesis`](super::hypothesis), with
//! matrices of that sample's own.
//!
//! They are linearised over the observer's own bounds on the state, and over all that the hypothesis allows the actuators
//! and the parameters to be. The remainder becomes further unknowns, so the form holds whenever those bounds do.

use std::sync::Arc;

use super::history::History;
use super::hypothesis::{GeneratorRows, Hypothesis, PriorBounds, Transition};
use super::measurement::Direct;
use super::model::ScaledDynamics;
use super::ranges::Ranges;
use crate::plant::dynamics::Dynamics;
use crate::plant::equations::{Equations, Linearisation};
use crate::set::{Interval, Zonotope};
use crate::solve::kernel::{absolute_sum, add_scaled, column_of};
use crate::solve::reuse::{Scratch, Short};
use crate::solve::{Matrix, Vector};

/// What an actuator delivers or what a parameter is, as far as a hypothesis knows.
struct Operand {
    range: Interval,
    /// The part of its radius that is a new unknown, and the parts that belong to constants.
    slack: f64,
    shares: [Option<(usize, f64)>; 2],
    /// Whether it may change during the sample.
    is_moving: bool,
}

impl Hypothesis<'_> {
    fn delivered_operand(&self, history: &History, sample: u64, lag: usize, input: usize) -> Operand {
        let Some(delivery) = self.delivery(history, sample, lag, input) else {
            return Operand { range: Interval::ALL, slack: 0.0, shares: [None; 2], is_moving: true };
        };
        let (slack, is_moving) = (delivery.slack + delivery.ripple, delivery.may_move || delivery.ripple > 0.0);
        Operand { range: delivery.range(), slack, shares: delivery.shares, is_moving }
    }

    /// The model's parameters within `ranges`. Until the fault `has_begun`, they may change at any moment.
    fn parameter_operands(&self, ranges: &Ranges, has_begun: bool) -> impl Iterator<Item = Operand> {
        ranges.parameter_entries().map(move |entry| {
            let range = ranges.entries[entry];
            let share = self.parameter(entry).filter(|_| has_begun).map(|constant| (constant, range.radius()));
            let slack = if share.is_some() { 0.0 } else { range.radius() };
            Operand { range, slack, shares: [share, None], is_moving: !(has_begun && self.mode_model.is_constant) }
        })
    }

    /// Bounds on the state at `sample`, in the user's units: from the observer's `prior`, from the range, and from each
    /// sound sensor that reads one state alone. That last kind also serves a window that starts from a free state.
    fn state_box(
        &self,
        equations: &Equations,
        history: &History,
        sample: u64,
        prior: Option<&PriorBounds>,
    ) -> Vec<Interval> {
        let (model, dynamics) = (self.model, &self.mode_model.scaled.dynamics);
        let mut bounds = prior.map_or_else(|| vec![Interval::ALL; model.states()], |prior| prior.state.clone());
        for &(output, state) in &model.direct_sensors {
            let y = history.at(sample).y[output] - dynamics.level[output] - dynamics.noise.center[output];
            if !y.is_nan() && self.mode_model.stretched.sensor(output) == [Interval::ONE, Interval::ZERO] {
                let noise = absolute_sum(column_of(&dynamics.noise.generators, output));
                let read =
                    Interval::around(y, noise + 1e-9 * (noise + y.abs())).scaled(dynamics.c[(output, state)].recip());
                bounds[state] = bounds[state].intersection(read).unwrap_or(bounds[state]);
            }
        }
        bounds.iter_mut().zip(&model.state_scale).for_each(|(bounds, scale)| *bounds = bounds.scaled(*scale));
        equations.within_range(&mut bounds);
        bounds
    }

    /// `linear` in the model's units, for results that count in multiples of `scale`.
    fn in_scale(&self, mut linear: Linearisation, scale: &Vector) -> Linearisation {
        for (i, scale) in scale.iter().enumerate().take(linear.center.len()) {
            linear.center[i] /= scale;
            linear.sides[i] /= scale;
            linear.on_values.row_mut(i).unscale_mut(*scale);
            linear.generators.column_mut(i).unscale_mut(*scale);
            (0..self.model.states()).for_each(|j| linear.on_state[(i, j)] *= self.model.state_scale[j] / scale);
        }
        linear
    }

    /// The generators of the new unknowns in `linear`, and its matrix on the constants.
    fn unknowns(&self, linear: &Linearisation, operands: &[Operand]) -> (Matrix, Matrix) {
        let results = linear.center.len();
        let (mut varying, mut constant) = (GeneratorRows::default(), Matrix::zeros(results, self.parameters.len()));
        for (number, operand) in operands.iter().enumerate() {
            let column = column_of(&linear.on_values, number);
            varying.push(operand.slack, column.iter().copied());
            for (parameter, share) in operand.shares.into_iter().flatten() {
                add_scaled(&mut constant.as_mut_slice()[parameter * results..], share, column);
            }
        }
        varying.push_box(linear.sides.as_slice());
        (varying.matrix(results), constant)
    }

    /// What [`Self::transition`] gives for `equations`.
    pub(super) fn linearised_transition(
        &self,
        equations: &Equations,
        history: &History,
        sample: u64,
        prior: Option<&PriorBounds>,
    ) -> Transition {
        let (shared, has_begun) = (&self.mode_model.scaled, sample >= self.onset);
        let delivered = equations.delays().map(|(input, lag)| self.delivered_operand(history, sample, lag, input));
        let ranges = if has_begun { self.ranges } else { &self.mode_model.stretched };
        let operands: Vec<_> = delivered.chain(self.parameter_operands(ranges, has_begun)).collect();
        let (values, moving): (Vec<_>, Vec<_>) =
            operands.iter().map(|operand| (operand.range, operand.is_moving)).unzip();
        let state = self.state_box(equations, history, sample, prior);
        let linear = self.in_scale(equations.transition(&state, &values, &moving), &self.model.state_scale);
        let (varying, constant) = self.unknowns(&linear, &operands);
        let Linearisation { center, on_state: a, generators, .. } = linear;
        let disturbance = Zonotope { center: Vector::zeros(0), generators };
        let (terms, free) = (center.abs(), Matrix::zeros(0, state.len()));
        let scaled = Arc::new(shared.with_motion(a, disturbance));
        Transition { scaled, center, terms, varying, constant, free, rows: Scratch::default() }
    }

    /// The true outputs at `sample`, for `equations` whose `h` is not linear.
    pub(super) fn linearised_outputs(
        &self,
        equations: &Equations,
        history: &History,
        sample: u64,
        prior: Option<&PriorBounds>,
    ) -> Direct {
        let (scaled, ranges, has_begun) = self.at_measurement(sample);
        let delivered = |input: usize| match scaled.feeds.iter().find(|(fed, _)| *fed == input) {
            Some(&(_, lag)) => self.delivered_operand(history, sample, lag, input),
            None => Operand { range: Interval::ZERO, slack: 0.0, shares: [None; 2], is_moving: false },
        };
        let operands: Vec<_> =
            (0..self.model.measured.len()).map(delivered).chain(self.parameter_operands(ranges, has_begun)).collect();
        let values: Vec<_> = operands.iter().map(|operand| operand.range).collect();
        let (linear, truths) = equations.outputs(&self.state_box(equations, history, sample, prior), &values);
        let mut linear = self.in_scale(linear, &self.model.output_scale);
        for (side, known) in linear.sides.iter_mut().zip(&mut linear.center).filter(|(side, _)| side.is_infinite()) {
            (*side, *known) = (0.0, f64::NAN);
        }
        let (slack, constant) = self.unknowns(&linear, &operands);
        let truths =
            truths.iter().zip(&self.model.output_scale).map(|(truth, scale)| truth.scaled(scale.recip())).collect();
        Direct {
            known: Short::from_slice(linear.center.as_slice()),
            slack,
            constant,
            linearised: Some((linear.on_state, truths)),
        }
    }
}

impl ScaledDynamics {
    /// The same with another `a` and `disturbance`. It has no taps, since a [`Transition`] holds what they add.
    fn with_motion(&self, a: Matrix, disturbance: Zonotope) -> Self {
        let none = || Zonotope { center: Vector::zeros(0), generators: Matrix::zeros(0, 0) };
        let (c, d, level) = (self.dynamics.c.clone(), Matrix::zeros(0, 0), Vector::zeros(0));
        self.with(Dynamics { a, taps: Vec::new(), c, d, level, disturbance, noise: none(), uncertainty: None })
    }

    /// The same with other `dynamics`.
    pub(crate) fn with(&self, dynamics: Dynamics) -> Self {
        let (output_map, reducer) = (Arc::clone(&self.output_map), Arc::clone(&self.reducer));
        Self { index: self.index, dynamics, output_map, feeds: Vec::new(), reducer }
    }
}
