//! A sample's measurement as equations in the state: the second line of [`hypothesis`](super::hypothesis).
//!
//! A sensor reads `y = s t + b + v` for the true value `t`. A narrow gain `s` is divided by, which is linear in `1 / s`
//! for the known `y`. A wide one multiplies the observer's own bounds on `t`. An output that is missing, or that may
//! read anything, gives the equation `0 = 0`.

use std::sync::Arc;

use super::history::History;
use super::hypothesis::{GeneratorRows, Hypothesis, PriorBounds, uncertain_product};
use super::model::{OutputMap, ScaledDynamics};
use super::ranges::{Ranges, inverse};
use crate::set::Interval;
use crate::solve::kernel::{absolute_sum, add_scaled, column_of};
use crate::solve::reuse::{Refill, Short};
use crate::solve::{Matrix, Vector, stack};

/// The equations of one sample.
#[derive(Clone, Debug, Default)]
pub struct MeasurementEquation {
    pub(crate) value: Vector,
    /// The size of the terms that `value` adds up, for its rounding.
    pub(crate) terms: Vector,
    pub(crate) output_map: Arc<OutputMap>,
    pub(crate) constant: Matrix,
    /// Whether an output gives no equation now, but may give one later.
    pub(crate) is_partial: bool,
}

/// The true outputs, less `C x`: `known`, and generators and parameters around it. An entry may be NaN: not known.
pub(super) struct Direct {
    pub known: Short<f64>,
    pub slack: Matrix,
    pub constant: Matrix,
    /// Where `h` is not linear: this sample's own `C`, and bounds on the true outputs.
    pub linearised: Option<(Matrix, Vec<Interval>)>,
}

/// One sensor's equation: `value = truth * t + noise * v + own * (a new unknown) + shares of its gain and offset`.
struct Equation {
    value: f64,
    truth: f64,
    noise: f64,
    own: f64,
    shares: [f64; 2],
}

impl MeasurementEquation {
    /// Becomes `0 = C x + noise' v`, with no share for any of this many `parameters`.
    fn reset(&mut self, output_map: &Arc<OutputMap>, parameters: usize) {
        let outputs = output_map.c.nrows();
        self.value.set_zeros(outputs);
        self.terms.set_zeros(outputs);
        self.constant.set_zeros((outputs, parameters));
        self.is_partial = false;
        if !Arc::ptr_eq(&self.output_map, output_map) {
            self.output_map = Arc::clone(output_map);
        }
    }
}

impl Direct {
    /// Bounds on a true output, given some on its `C x`.
    fn truth(&self, output: usize, seen: Interval) -> Interval {
        if let Some((_, truths)) = &self.linearised {
            return truths[output];
        }
        let radius = absolute_sum(column_of(&self.slack, output)) + self.constant.row(output).abs().sum();
        if self.known[output].is_nan() {
            Interval::ALL
        } else {
            seen.plus(Interval::around(self.known[output], radius))
        }
    }
}

impl Equation {
    /// By division: `t + r v = (y - b) / s - (1 / s - r) v` for any `r`. `noise` is the size of `v`.
    fn divided(y: f64, [gain, offset]: [Interval; 2], noise: f64, are_parameters: bool) -> Self {
        let (inverse, rest) = (inverse(gain), offset.scaled(-1.0).plus(Interval::around(y, 0.0)));
        if are_parameters {
            return Self {
                value: inverse.middle() * rest.middle(),
                truth: 1.0,
                noise: inverse.middle(),
                own: inverse.radius() * (offset.radius() + noise),
                shares: [-inverse.radius() * rest.middle(), inverse.middle() * offset.radius()],
            };
        }
        let least = if inverse.min > 0.0 { inverse.min } else { inverse.max };
        let at = |end: f64| rest.scaled(end).plus(Interval::around(0.0, (end - least).abs() * noise));
        let range = at(inverse.min).hull(at(inverse.max));
        Self { value: range.middle(), truth: 1.0, noise: least, own: range.radius(), shares: [0.0; 2] }
    }

    /// By multiplication with bounds on the true value, which a gain without width does not need.
    fn multiplied(y: f64, [gain, offset]: [Interval; 2], truth: Interval) -> Self {
        let (share, own) = match gain.radius() {
            0.0 => (0.0, 0.0),
            radius => (radius * truth.middle(), radius * truth.radius()),
        };
        Self { value: y - offset.middle(), truth: gain.middle(), noise: 1.0, own, shares: [share, offset.radius()] }
    }
}

impl<'a> Hypothesis<'a> {
    /// What holds for the measurement of `sample`, and whether the fault is there. Through `D` it can show in one part
    /// a sample before the others.
    pub(super) fn at_measurement(&self, sample: u64) -> (&'a ScaledDynamics, &'a Ranges, bool) {
        let margin = u64::from(self.onset > 0 && !self.mode_model.between.feeds.is_empty());
        if sample >= self.onset.saturating_add(margin) {
            (&self.mode_model.scaled, self.ranges, true)
        } else {
            (&self.mode_model.between, &self.mode_model.stretched, false)
        }
    }

    fn direct(&self, scaled: &ScaledDynamics, history: &History, sample: u64, prior: Option<&PriorBounds>) -> Direct {
        if let Some(equations) = self.model.equations.as_ref().filter(|equations| !equations.has_linear_outputs) {
            return self.linearised_outputs(equations, history, sample, prior);
        }
        let (dynamics, outputs) = (&scaled.dynamics, scaled.dynamics.level.len());
        let (mut known, mut slack) = (Short::from_slice(dynamics.level.as_slice()), GeneratorRows::default());
        let mut constant = Matrix::zeros(outputs, self.parameters.len());
        for &(input, lag) in &scaled.feeds {
            let column = column_of(&dynamics.d, input);
            let Some(delivery) = self.delivery(history, sample, lag, input) else {
                (0..outputs).filter(|&i| column[i] != 0.0).for_each(|i| known[i] = f64::NAN);
                continue;
            };
            add_scaled(&mut known, delivery.middle, column);
            slack.push(delivery.slack + delivery.ripple, column.iter().copied());
            for (parameter, share) in delivery.shares.into_iter().flatten() {
                add_scaled(&mut constant.as_mut_slice()[parameter * outputs..], share, column);
            }
        }
        if let Some(uncertainty) = &dynamics.uncertainty {
            let mut delivered = vec![Interval::ZERO; dynamics.d.ncols()];
            scaled
                .feeds
                .iter()
                .for_each(|&(input, lag)| delivered[input] = self.delivered(history, sample, lag, input));
            let mut sides = vec![0.0; outputs];
            slack.push(
                1.0,
                uncertain_product(&uncertainty.reading, &self.point(prior, delivered.into_iter()), &mut sides)
                    .into_iter(),
            );
            for (side, known) in sides.iter_mut().zip(&mut known).filter(|(side, _)| side.is_infinite()) {
                (*side, *known) = (0.0, f64::NAN);
            }
            slack.push_box(&sides);
        }
        Direct { known, slack: slack.matrix(outputs), constant, linearised: None }
    }

    /// Turns the bounds on each `C x` at `sample` into bounds on `s t + v`, which is that sensor's reading less its offset.
    pub fn read_less_offsets(
        &self,
        history: &History,
        sample: u64,
        prior: Option<&PriorBounds>,
        seen: &mut [Interval],
    ) {
        let (scaled, ranges, _) = self.at_measurement(sample);
        let (direct, noise) = (self.direct(scaled, history, sample, prior), &scaled.dynamics.noise);
        for (i, seen) in seen.iter_mut().enumerate() {
            let around = Interval::around(noise.center[i], absolute_sum(column_of(&noise.generators, i)));
            let range = direct.truth(i, *seen).times(ranges.sensor(i)[0]).plus(around);
            *seen = range.plus(Interval::around(0.0, 1e-7 * around.radius() + 1e-13 * range.magnitude()));
        }
    }

    /// Writes the equations of `sample` into `measurement`.
    pub fn measurement(
        &self,
        history: &History,
        sample: u64,
        prior: Option<&PriorBounds>,
        measurement: &mut MeasurementEquation,
    ) {
        let ((scaled, ranges, has_begun), y) = (self.at_measurement(sample), &history.at(sample).y);
        let (direct, noise) = (self.direct(scaled, history, sample, prior), &scaled.dynamics.noise);
        measurement.reset(&scaled.output_map, self.parameters.len());
        if let Some((c, _)) = &direct.linearised {
            Arc::make_mut(&mut measurement.output_map).c.assign(c);
        }
        let (mut slack, mut own) = (direct.slack.clone(), Short::new());
        for i in 0..y.len() {
            let ([gain, mut offset], entries) = (ranges.sensor(i), ranges.sensor_entries(i));
            let parameters = entries.map(|entry| self.parameter(entry).filter(|_| has_begun));
            let (y, size) = (y[i] - noise.center[i], absolute_sum(column_of(&noise.generators, i)));
            let truth = prior.map_or(Interval::ALL, |prior| direct.truth(i, prior.seen[i]));
            if !offset.is_bounded() && offset != Interval::ALL && truth.is_bounded() && !y.is_nan() {
                let needed = truth.times(gain).scaled(-1.0).plus(Interval::around(y, size * (1.0 + 1e-7)));
                let [min, max] = [needed.min, needed.max].map(|end| end.clamp(offset.min, offset.max));
                offset = Interval { min, max };
            }
            let equation = if y.is_nan() || direct.known[i].is_nan() || !offset.is_bounded() {
                None
            } else if ranges.is_inverted(entries[0]) {
                Some(Equation::divided(y, [gain, offset], size, parameters[0].is_some()))
            } else if gain.radius() == 0.0 || truth.is_bounded() {
                Some(Equation::multiplied(y, [gain, offset], truth))
            } else {
                (!gain.contains(0.0)).then(|| Equation::divided(y, [gain, offset], size, false))
            };
            let (truth, noise) = equation.as_ref().map_or((0.0, 0.0), |equation| (equation.truth, equation.noise));
            if (truth, noise) != (1.0, 1.0) {
                let output_map = Arc::make_mut(&mut measurement.output_map);
                output_map.c.row_mut(i).scale_mut(truth);
                output_map.noise.column_mut(i).scale_mut(noise);
                slack.column_mut(i).scale_mut(truth);
            }
            let Some(mut equation) = equation else {
                measurement.is_partial |= offset != Interval::ALL || self.mode_model.is_constant;
                continue;
            };
            measurement.value[i] = equation.value - truth * direct.known[i];
            measurement.terms[i] = (noise * y).abs() + equation.value.abs() + (truth * direct.known[i]).abs();
            (0..self.parameters.len()).for_each(|p| measurement.constant[(i, p)] = truth * direct.constant[(i, p)]);
            for (parameter, share) in parameters.into_iter().zip(equation.shares) {
                match parameter {
                    Some(parameter) => measurement.constant[(i, parameter)] += share,
                    None => equation.own += share.abs(),
                }
            }
            if equation.own > 0.0 {
                own.resize(measurement.value.len(), 0.0);
                own[i] = equation.own;
            }
        }
        if !own.is_empty() || !slack.is_empty() {
            let mut sides = GeneratorRows::default();
            sides.push_box(&own);
            let output_map = Arc::make_mut(&mut measurement.output_map);
            output_map.noise = stack(&[&output_map.noise, &slack, &sides.matrix(y.len())]);
        }
    }
}
