//! The rivals that belong to no part: a flow between two outputs, and errors that no single place explains.

use super::account::{MEMORIES, Unknown};
use super::response::{Place, Response};
use super::suspect::{Onset, Suspect};
use super::unknown::Stretch;
use crate::solve::{Matrix, Vector};

/// The pairs of outputs that are tried in full.
const PAIRS: usize = 2;
/// The first step by which a flow's direction is turned, in radians, and how often that step is halved.
const TURNS: (f64, usize) = (0.2, 4);
/// Each coefficient of a regression needs this many samples.
const SAMPLES_PER_COEFFICIENT: usize = 4;

/// The standardised residuals of the scored samples, one to a column.
fn residuals(stretch: &Stretch, outputs: usize) -> Matrix {
    let values: Vec<_> = stretch.scored_rows().flat_map(|row| (0..outputs).map(move |i| row.standardised(i))).collect();
    Matrix::from_vec(outputs, values.len() / outputs, values)
}

/// The flow that fits best between any two of the `pushes`, each of which is at a place in the state, with their numbers.
/// Only a few pairs are filtered: those that can point where the residuals' moving mean does. The best is refined if
/// its evidence is `promising`.
pub fn best_flow<'a>(
    response: &'a Response,
    stretch: &'a Stretch,
    pushes: &[&Suspect<'a>],
    (shown, promising): (u64, f64),
) -> Option<(Suspect<'a>, [usize; 2])> {
    let (memory, mut means) = (MEMORIES[1], residuals(stretch, response.deviations.len()));
    let outputs = means.nrows();
    (outputs..means.len()).for_each(|at| means[at] += memory * means[at - outputs]);
    // Each push is scaled so that a steady one shows alike, and the angle between two then means the same for any pair.
    let scaled = |push: &&Suspect| {
        let steady = push.pulse.lasting(memory).column_sum();
        let size = response.distance(steady.as_slice()).sqrt();
        let Place::State(direction) = &push.place else { return None };
        (size > 0.0).then(|| (direction / size, steady / size))
    };
    let pushes: Vec<Option<(Vector, Vector)>> = pushes.iter().map(scaled).collect();
    let weighted = &response.precision * means;
    let scatter = &weighted * weighted.transpose();
    let aimed = |pair: [usize; 2]| {
        let both = Matrix::from_columns(&[pushes[pair[0]].as_ref()?.1.clone(), pushes[pair[1]].as_ref()?.1.clone()]);
        let root = (both.tr_mul(&response.precision) * &both).cholesky()?.l().try_inverse()?;
        let explained = &root * both.tr_mul(&scatter) * &both * root.transpose();
        let (half_gap, cross) = ((explained[(0, 0)] - explained[(1, 1)]) / 2.0, explained[(0, 1)]);
        let (sine, cosine) = (cross.atan2(half_gap) / 2.0).sin_cos();
        let shares = root.tr_mul(&Vector::from_column_slice(&[cosine, sine]));
        Some((explained.trace() / 2.0 + half_gap.hypot(cross), pair, shares[1].atan2(shares[0])))
    };
    let pairs = (0..pushes.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
    let mut ranked: Vec<_> = pairs.filter_map(aimed).filter(|one| one.0.is_finite() && one.2.is_finite()).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));

    let flow = |pair: [usize; 2], angle: f64, unknown| {
        let [first, second] = pair.map(|i| pushes[i].as_ref().map(|push| &push.0));
        let direction = first? * angle.cos() + second? * angle.sin();
        Some(Suspect::new(response, stretch, Place::State(direction), Onset::Shows(shown), unknown))
    };
    let is_better = |new: &Suspect, old: &Suspect| new.plain.evidence > old.plain.evidence;
    let first_look = Unknown::first_look(stretch, outputs);
    let looked = ranked
        .into_iter()
        .take(PAIRS)
        .filter_map(|(_, pair, angle)| Some((flow(pair, angle, first_look)?, pair, angle)));
    let (mut best, pair, mut angle) = looked.reduce(|old, new| if is_better(&new.0, &old.0) { new } else { old })?;
    best.fit_unknown();
    if best.plain.evidence < promising {
        return Some((best, pair));
    }
    for step in (0..=TURNS.1).map(|halvings| TURNS.0 / f64::from(1 << halvings)) {
        let turned = |turn: f64| Some((flow(pair, angle + turn, best.plain.unknown)?, angle + turn));
        if let Some(better) = [step, -step].into_iter().filter_map(turned).find(|new| is_better(&new.0, &best)) {
            (best, angle) = better;
        }
    }
    best.fit_unknown();
    Some((best, pair))
}

/// The evidence for errors of any mean, memory and size, which need not come from one place: the better of a regression
/// of each whitened residual on its own past, and of one on the past of all. Each pays by Schwarz's criterion.
pub fn unplaced(response: &Response, stretch: &Stretch) -> f64 {
    let (outputs, healthy) = (response.deviations.len(), stretch.healthy());
    let Some(root) = response.precision.clone().cholesky() else { return f64::NEG_INFINITY };
    let white = root.l().tr_mul(&residuals(stretch, outputs));
    let samples = white.ncols();
    let past = |i: usize, lag: usize, k: usize| k.checked_sub(lag).map_or(0.0, |k| white[(i, k)]);
    // What it costs to give `values` a normal density about their regression on the rows of `known`.
    let cost = |values: Matrix, known: Matrix| {
        let coefficients = known.nrows() + values.nrows().div_ceil(2);
        (samples >= SAMPLES_PER_COEFFICIENT * coefficients).then_some(())?;
        let gram = &known * known.transpose() + Matrix::identity(known.nrows(), known.nrows());
        let left = &values - gram.cholesky()?.solve(&(&known * values.transpose())).tr_mul(&known);
        let scatter = Some(&left * left.transpose() / samples as f64).filter(|scatter| scatter.sum().is_finite())?;
        let variances = nalgebra::SymmetricEigen::try_new(scatter, f64::EPSILON, 100 * outputs)?.eigenvalues;
        let each: f64 = variances.iter().map(|variance| variance.max(1.0).ln() + variance.min(1.0)).sum();
        Some((samples as f64 * each + (values.nrows() * coefficients) as f64 * (samples as f64).ln()) / 2.0)
    };
    let own = |i: usize| {
        cost(
            white.rows(i, 1).into(),
            Matrix::from_fn(3, samples, |lag, k| if lag == 0 { 1.0 } else { past(i, lag, k) }),
        )
    };
    let all = Matrix::from_fn(1 + outputs, samples, |i, k| if i == outputs { 1.0 } else { past(i, 1, k) });
    let least =
        [(0..outputs).map(own).sum(), cost(white.clone(), all)].into_iter().flatten().fold(f64::INFINITY, f64::min);
    // Outputs that were no evidence stand in the regressions as zeros, which the other accounts never had to explain.
    let share = healthy.count / (outputs * samples).max(1) as f64;
    Some(-least * share - stretch.reference()).filter(|evidence| evidence.is_finite()).unwrap_or(f64::NEG_INFINITY)
}
