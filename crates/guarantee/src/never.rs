//! Proofs that no sequence of any length solves a separation problem.
//!
//! The difference of the two sides is a linear system, which the test input pushes and the bounded unknowns push back.
//! Suppose that they can answer a pulse so that the outputs stay at zero, and the state is zero after some lags. Adding
//! up such answers hides any sequence for ever, if the answers to a lasting input stay within the bounds.
//!
//! Such a proof takes no account of `output_change` or `rate`, which can only make separation harder.

use zonodiag::Interval;
use zonodiag::internal::linalg::stack;
use zonodiag::internal::plant::System;

use super::allowed::Allowed;
use super::record::{bounded, responses, sights};
use super::separation::{SeparationProblem, closest};
use super::solve::policy::PolicyProblem;
use super::solve::{Matrix, Vector, side_by_side};

/// The noise keeps this share of its bound for what is left of the state after the last lag, as that dies away.
const RESERVE: f64 = 0.01;
/// An offset without a bound is given one of this many times the noise's.
const FAR: f64 = 10.0;
const TAIL_SAMPLES: usize = 3000;
/// Beside the largest entry of its row, an effect this small is rounding.
const ROUNDING: f64 = 1e-10;

/// Why a separation problem has no solution.
#[derive(Clone, PartialEq)]
pub enum Reason {
    /// The same gains and offsets belong to both sides.
    Overlap,
    /// Where the sides come closest, their difference reaches no output that both trust.
    Unseen,
    /// These unknowns mimic it within their bounds.
    Mimicked(Vec<MimicSource>),
}

#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub enum MimicSource {
    Disturbance,
    Noise,
    Offset,
}

/// What a unit of some signal adds to the next state, and to the outputs at once.
type Push = (Vector, Vector);

/// The difference of the sides, as a deviation from their initial states.
struct Joint {
    a: Matrix,
    c: Matrix,
    /// A constant 1, then each driven input at its reach.
    signals: Vec<Push>,
    unknowns: Vec<(MimicSource, Push)>,
}

/// A proof that needs answers of at most these numbers of `lags`, if one is found.
pub fn prove(separation: &SeparationProblem, allowed: &Allowed, lags: &[usize], most_work: f64) -> Option<Reason> {
    if separation.overlaps() {
        return Some(Reason::Overlap);
    }
    let joint = Joint::new(&separation.linear(), allowed);
    if joint.c.nrows() == 0 || joint.is_silent() {
        return Some(Reason::Unseen);
    }
    lags.iter().find_map(|&lags| joint.mimicked(allowed, lags, most_work))
}

impl Joint {
    fn new(separation: &SeparationProblem, allowed: &Allowed) -> Self {
        let (outputs, [one, other]) = (separation.outputs(), &separation.0);
        let seen = |side: usize, matrix: &Matrix| {
            let gain = |row: usize| separation.0[side].sensor_gains[outputs[row]].min;
            matrix.select_rows(&outputs).map_with_location(|row, _, entry| entry * gain(row))
        };
        let (states, sights) = (one.system.a.nrows(), [seen(0, &one.system.c), seen(1, &other.system.c)]);
        // If both sides move and show their states alike, the difference of the states is all that matters.
        let is_shared = one.system.a == other.system.a && sights[0] == sights[1];
        let size = if is_shared { states } else { 2 * states };
        let (mut a, mut c) = (Matrix::zeros(size, size), Matrix::zeros(outputs.len(), size));
        let zero = (Vector::zeros(size), Vector::zeros(outputs.len()));
        let (mut signals, mut unknowns) = (vec![zero.clone(); 1 + allowed.width()], Vec::<(MimicSource, Push)>::new());
        let far = || FAR * one.system.noise.radius().amax();
        for (side, sign, first) in [(0, 1.0, 0), (1, -1.0, size - states)] {
            let (own, rival) = (&separation.0[side], &separation.0[1 - side]);
            let System { b, d, level, initial, disturbance, noise, .. } = own.system;
            a.view_mut((first, first), (states, states)).copy_from(&own.system.a);
            c.columns_mut(first, states).copy_from(&sights[side]);
            let placed = |state: Vector| state.insert_rows(0, first, 0.0).resize_vertically(size, 0.0) * sign;
            let shown = |truth: Vector| seen(side, &side_by_side(truth.len(), &[truth])).column(0) * sign;
            let delivering = |j: usize, amount: f64| (placed(b.column(j) * amount), shown(d.column(j) * amount));
            // A constant offset stays where the sides come closest. Any other is free to move about its middle.
            let free = |own_range: Interval, rival: Interval| {
                let range = bounded(own_range, far);
                if own.constant { (closest(own_range, rival), 0.0) } else { (range.middle(), range.radius()) }
            };
            let mut found = Vec::new();
            let mut constant = (
                placed(&own.system.a * &initial.center - &initial.center + &disturbance.center),
                shown(&own.system.c * &initial.center + level),
            );
            for j in 0..b.ncols() {
                let (middle, radius) = free(own.input_offsets[j], rival.input_offsets[j]);
                add(&mut constant, delivering(j, own.gains[j].min * allowed.rest[j] + middle));
                found.push((MimicSource::Offset, delivering(j, radius)));
            }
            for (row, &i) in outputs.iter().enumerate() {
                let (middle, radius) = free(own.sensor_offsets[i], rival.sensor_offsets[i]);
                constant.1[row] += sign * middle;
                found.push((
                    MimicSource::Offset,
                    (zero.0.clone(), zero.1.map_with_location(|at, _, _| if at == row { radius } else { 0.0 })),
                ));
            }
            add(&mut signals[0], constant);
            for (signal, (&j, reach)) in signals[1..].iter_mut().zip(allowed.driven.iter().zip(&allowed.reach)) {
                add(signal, delivering(j, own.gains[j].min * reach));
            }
            found.extend(
                disturbance
                    .generators
                    .row_iter()
                    .map(|w| (MimicSource::Disturbance, (placed(w.transpose() * sign), zero.1.clone()))),
            );
            found.extend(
                noise
                    .generators
                    .row_iter()
                    .map(|v| (MimicSource::Noise, (zero.0.clone(), v.transpose().select_rows(&outputs)))),
            );
            for unknown in found.into_iter().filter(|(_, push)| *push != zero) {
                match unknowns.iter_mut().find(|known| side == 1 && **known == unknown) {
                    Some(twin) => add(&mut twin.1, unknown.1),
                    None => unknowns.push(unknown),
                }
            }
        }
        Self { a, c, signals, unknowns }
    }

    /// Whether no signal ever reaches an output.
    fn is_silent(&self) -> bool {
        let is_silent = |(state, output): &Push| {
            let later = std::iter::successors(Some(state.clone()), |state| Some(&self.a * state));
            let is_nothing = |state: Vector| (&self.c * &state).abs() <= self.c.abs() * state.abs() * ROUNDING;
            output.amax() == 0.0 && (state.amax() == 0.0 || later.take(self.a.nrows()).all(is_nothing))
        };
        self.signals.iter().all(is_silent)
    }

    /// The outputs over the lags and then the last state, for this push at each lag.
    fn effects(&self, (state, output): &Push, seen: &[Matrix]) -> Matrix {
        let outputs = responses(
            seen,
            &side_by_side(state.len(), std::slice::from_ref(state)),
            &side_by_side(output.len(), std::slice::from_ref(output)),
        );
        let mut last: Vec<_> =
            std::iter::successors(Some(state.clone()), |state| Some(&self.a * state)).take(seen.len()).collect();
        last.reverse();
        stack(&[&outputs, &side_by_side(state.len(), &last)])
    }

    /// How much of each state may be left for the reserve of the noise to hide. It is 0 for one that does not die away.
    fn leftovers(&self) -> Vector {
        let noise: Vec<_> = self
            .unknowns
            .iter()
            .filter(|(source, _)| *source == MimicSource::Noise)
            .map(|(_, push)| push.1.clone())
            .collect();
        let (noise, states) = (side_by_side(self.c.nrows(), &noise), self.a.nrows());
        let factor =
            (&noise * noise.transpose()).cholesky().filter(|_| !super::difference::is_flat(&noise.transpose()));
        let Some(factor) = factor else { return Vector::zeros(states) };
        let (mut needed, mut sums) =
            (noise.tr_mul(&factor.solve(&self.c)), [Vector::zeros(states), Vector::zeros(states)]);
        for sample in 0..TAIL_SAMPLES {
            sums[usize::from(sample >= TAIL_SAMPLES / 2)] += Vector::from_fn(states, |i, _| needed.column(i).amax());
            // Subnormal numbers are slow.
            needed = (needed * &self.a).map(|entry| if entry.abs() < 1e-200 { 0.0 } else { entry });
        }
        let [early, late] = sums;
        early.zip_map(
            &late,
            |early, late| if late <= 1e-4 * early { RESERVE / states as f64 / (early + 2.0 * late) } else { 0.0 },
        )
    }

    fn mimicked(&self, allowed: &Allowed, lags: usize, most_work: f64) -> Option<Reason> {
        let seen = sights(&self.a, self.c.clone(), lags - 1);
        let first_columns: Vec<Vector> =
            self.signals.iter().map(|signal| self.effects(signal, &seen).column(0).into()).collect();
        let rows = first_columns[0].len();
        let (effect, mut generators) = (side_by_side(rows, &first_columns), Vec::<Vector>::new());
        for (_, push) in &self.unknowns {
            generators.extend(self.effects(push, &seen).column_iter().map(Vector::from));
        }
        let mut budgets = vec![lags; self.unknowns.len()];
        let leftovers = if lags > 1 { self.leftovers() } else { Vector::zeros(0) };
        // A sliver for each row makes up the rank, and that of a state is widened to what may be left of it.
        let sliver = |row: usize| {
            let largest = generators
                .iter()
                .map(|generator| generator[row].abs())
                .fold(effect.row(row).amax(), f64::max)
                .max(1e-100);
            let left = row.checked_sub(lags * self.c.nrows()).and_then(|state| leftovers.get(state).copied());
            let is_needed = effect.row(row).amax() > 0.0;
            let size = left
                .unwrap_or(0.0)
                .min(1e3 * largest)
                .max(ROUNDING * if is_needed { effect.row(row).amax() } else { largest });
            Vector::from_fn(rows, |i, _| if i == row { size } else { 0.0 })
        };
        let slivers: Vec<_> = (0..rows).map(sliver).collect();
        generators.extend(slivers);
        budgets.resize(budgets.len() + rows, 1);
        let signals = self.signals.len();
        let blocks = if allowed.is_ball && signals > 1 { vec![1, signals - 1] } else { vec![1; signals] };
        let problem = PolicyProblem {
            generators: side_by_side(rows, &generators),
            budgets,
            effect,
            signals: Matrix::identity(signals, signals),
            blocks,
        };
        let limit = if lags > 1 { 1.0 - RESERVE } else { 1.0 + ROUNDING };
        let policy = problem.solve(limit, most_work);

        let used: Vec<f64> = policy.norms.iter().take(self.unknowns.len()).map(|norms| norms.iter().sum()).collect();
        let most = used.iter().copied().fold(0.0, f64::max);
        let mut sources: Vec<_> = self
            .unknowns
            .iter()
            .zip(used)
            .filter(|(_, used)| *used > 0.05 * most)
            .map(|(unknown, _)| unknown.0)
            .collect();
        sources.sort();
        sources.dedup();
        (policy.share <= limit)
            .then(|| Reason::Mimicked(if sources.is_empty() { vec![MimicSource::Noise] } else { sources }))
    }
}

fn add(sum: &mut Push, more: Push) {
    sum.0 += more.0;
    sum.1 += more.1;
}
