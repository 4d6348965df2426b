//! The smallest boxes of noise and disturbance that explain the fitted samples.
//!
//! With `e` the predictor's errors, the true state differs from the predictor's by some `s` that obeys
//!
//! ```text
//! s[k+1] = A s[k] + E w[k] - K e[k]        e[k] = C s[k] + v[k]
//! ```
//!
//! A quadratic program finds radii for `w` and `v` under which each piece of the data has such an `s`, from any
//! start. So noise and disturbance share the blame for an error, in the way that gives the narrowest predicted band.
//! Only the worst pieces can decide the radii, so only they enter the program.

use std::ops::Range;

use anyhow::{Result, ensure};
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use zonodiag::internal::linalg::stack;

use super::algebra::{Matrix, Vector, beside, quantile, rms, solve};
use super::model::InnovationsModel;
use super::prediction_error::HORIZON;

/// A solver that stops early must have met the constraints to within this share.
const ROUGH_RESIDUAL: f64 = 1e-2;
/// The most samples times unknowns per sample in the program.
const BUDGET: usize = 12_000;
/// Pieces are ranked by their errors' largest sums over these numbers of samples.
const SUMS: [usize; 4] = [1, 4, 16, 64];
/// A piece holds an upset if it is this many times worse than five pieces in six.
const UPSET: f64 = 2.0;
/// The weight of each radius by itself, beside the band's. It keeps the program from staking all on one direction.
const SPREAD: f64 = 0.1;
/// A disturbance is dropped if it widens the band by less than this share of the errors' size.
const SLIGHT: f64 = 0.01;
/// The least noise, in the same measure.
const LEAST_NOISE: f64 = 0.25;
/// The least error of each input, in standard deviations. No fitted gain is exact.
const LEAST_INPUT_ERROR: f64 = 0.01;

/// `E`, and the radii of `w` and `v`.
#[derive(Clone, Debug)]
pub(super) struct Bounds {
    /// One column per input, then two per output: see [`directions`].
    pub directions: Matrix,
    pub disturbance: Vector,
    pub noise: Vector,
}

/// Where disturbances may push the state: as an error of each input does, as the predictor does to correct each
/// output, and as it takes to hold each output at an offset.
fn directions(model: &InnovationsModel, horizon: usize) -> Matrix {
    let (n, p) = (model.order(), model.outputs());
    let seen = model.observability(horizon.max(n));
    let offsets = stack(&vec![&Matrix::identity(p, p); horizon.max(n)]);
    let states = solve(&seen.tr_mul(&seen), &seen.tr_mul(&offsets));
    beside(&[&model.b(), &model.k(), &((Matrix::identity(n, n) - model.a()) * states)])
}

/// The worst of the pieces of `length` samples in each of `stretches`, up to `count` of them.
pub(super) fn worst_pieces(stretches: &[Matrix], length: usize, count: usize, has_upsets: bool) -> Vec<Matrix> {
    let ranges = |samples: usize| -> Vec<Range<usize>> {
        let (spare, length) = (samples.saturating_sub(length), length.min(samples));
        let gaps = (2 * spare).div_ceil(length);
        (0..=gaps).map(|piece| piece * spare / gaps.max(1)).map(|first| first..first + length).collect()
    };
    let pieces: Vec<_> = stretches
        .iter()
        .flat_map(|errors| ranges(errors.ncols()).into_iter().map(|range| errors.columns_range(range).into_owned()))
        .collect();
    let badness = |(i, samples): (usize, usize)| -> Vec<f64> {
        let largest_sum = |piece: &Matrix| {
            let errors: Vec<_> = piece.row(i).iter().map(|&error| if error.is_nan() { 0.0 } else { error }).collect();
            errors.windows(samples.min(errors.len())).map(|run| run.iter().sum::<f64>().abs()).fold(0.0, f64::max)
        };
        pieces.iter().map(largest_sum).collect()
    };
    let measures: Vec<_> = (0..pieces[0].nrows()).flat_map(|i| SUMS.map(|samples| (i, samples))).map(badness).collect();
    let limits: Vec<_> = measures.iter().map(|measure| UPSET * quantile(measure.clone(), 5.0 / 6.0)).collect();
    let is_usual = |&piece: &usize| measures.iter().zip(&limits).all(|(measure, limit)| measure[piece] <= *limit);
    let mut left: Vec<_> = (0..pieces.len()).filter(is_usual).collect();
    if !has_upsets || 2 * left.len() < pieces.len() {
        left = (0..pieces.len()).collect();
    }
    let take_worst = |measure: &Vec<f64>| {
        let worst = (0..left.len()).max_by(|&a, &b| measure[left[a]].total_cmp(&measure[left[b]]))?;
        Some(pieces[left.swap_remove(worst)].clone())
    };
    measures.iter().cycle().map_while(take_worst).take(count).collect()
}

/// Rows `terms' x = limit`, or `terms' x <= limit`.
#[derive(Default)]
struct Constraints(Vec<(Vec<(usize, f64)>, f64)>);

/// The terms of one row of `matrix` times the unknowns from number `first` on.
fn terms(matrix: &Matrix, row: usize, first: usize) -> impl Iterator<Item = (usize, f64)> {
    (0..matrix.ncols()).map(move |column| (first + column, matrix[(row, column)]))
}

impl Constraints {
    /// Adds `|terms' x - center| <= x[radius]`.
    fn within(&mut self, terms: &[(usize, f64)], center: f64, radius: usize) {
        for sign in [1.0, -1.0] {
            let row = terms.iter().map(|&(unknown, factor)| (unknown, sign * factor)).chain([(radius, -1.0)]);
            self.0.push((row.collect(), sign * center));
        }
    }
}

fn sparse(rows: usize, columns: usize, entries: impl Iterator<Item = (usize, (usize, f64))>) -> CscMatrix {
    let (i, (j, values)) = entries.filter(|(_, (_, value))| *value != 0.0).unzip();
    CscMatrix::new_from_triplets(rows, columns, i, j, values)
}

/// The radii `r` of `w` and then `v` with the least `r' cost r`, for the matrices `[A, E, K, C]`.
fn least_radii([a, e, k, c]: [&Matrix; 4], pieces: &[Matrix], cost: &Matrix) -> Result<Vector> {
    let (n, q, radii) = (a.nrows(), e.ncols(), cost.nrows());
    let (mut equations, mut limits, mut unknowns) = (Constraints::default(), Constraints::default(), radii);
    for errors in pieces {
        for (sample, error) in errors.column_iter().enumerate() {
            let state = unknowns;
            for i in (0..c.nrows()).filter(|&i| !error[i].is_nan()) {
                limits.within(&terms(c, i, state).collect::<Vec<_>>(), error[i], q + i);
            }
            unknowns += n;
            if sample + 1 < errors.ncols() {
                (0..q).for_each(|j| limits.within(&[(unknowns + j, 1.0)], 0.0, j));
                let correction = k * error.map(|error| if error.is_nan() { 0.0 } else { error });
                for i in 0..n {
                    let row = terms(a, i, state).chain(terms(e, i, unknowns)).chain([(unknowns + q + i, -1.0)]);
                    equations.0.push((row.collect(), correction[i]));
                }
                unknowns += q;
            }
        }
    }
    let cones = [SupportedConeT::ZeroConeT(equations.0.len()), SupportedConeT::NonnegativeConeT(limits.0.len())];
    let (rows, right): (Vec<_>, Vec<_>) = equations.0.into_iter().chain(limits.0).unzip();
    let entries = rows.iter().enumerate().flat_map(|(i, row)| row.iter().map(move |&term| (i, term)));
    let constraints = sparse(rows.len(), unknowns, entries);
    let objective =
        sparse(unknowns, unknowns, (0..radii).flat_map(|i| terms(cost, i, 0).skip(i).map(move |term| (i, term))));
    let settings = DefaultSettings {
        verbose: false,
        max_iter: 60,
        tol_gap_rel: 1e-3,
        tol_feas: 1e-5,
        iterative_refinement_enable: false,
        ..DefaultSettings::default()
    };
    let mut solver = DefaultSolver::new(&objective, &vec![0.0; unknowns], &constraints, &right, &cones, settings)?;
    solver.solve();
    // Rough radii will do, since the diagnoser itself then tries them on every sample. But where the solver stops early,
    // they must at least meet the constraints, and a certificate of infeasibility holds no radii at all.
    let (status, found) = (solver.solution.status, Vector::from_column_slice(&solver.solution.x[..radii]));
    let is_usable = match status {
        SolverStatus::Solved | SolverStatus::AlmostSolved => true,
        SolverStatus::MaxIterations | SolverStatus::NumericalError | SolverStatus::InsufficientProgress => {
            solver.solution.r_prim < ROUGH_RESIDUAL
        }
        _ => false,
    };
    ensure!(
        is_usable && found.sum().is_finite(),
        "the search for bounds failed ({status:?}); try another --sample-time"
    );
    Ok(found.map(|radius| radius.max(0.0)))
}

impl Bounds {
    /// How many pieces of `length` samples the program can afford.
    pub fn affordable(model: &InnovationsModel, length: usize) -> usize {
        (BUDGET / (length * (model.order() + model.inputs() + 2 * model.outputs()))).max(SUMS.len())
    }

    /// The bounds that explain the errors in `pieces` with the narrowest band `horizon` samples ahead.
    pub fn new(model: &InnovationsModel, pieces: &[Matrix], horizon: usize, negligible: &Vector) -> Result<Self> {
        let p = model.outputs();
        let size = |i| rms(pieces.iter().flat_map(|piece| (0..piece.ncols()).map(move |k| piece[(i, k)])));
        let sizes = Vector::from_fn(p, |i, _| size(i).max(1e-3 * negligible[i]));
        let (per_size, unit) = (Matrix::from_diagonal(&sizes.map(f64::recip)), sizes.min());
        let directions = directions(model, HORIZON);

        // The program counts each output in its errors' size, and each disturbance in how far it widens the band.
        let widening = model.observations().take(horizon).map(|row| (&per_size * row * &directions).abs());
        let widening = widening.reduce(|sum, term| sum + term).unwrap_or_default();
        let weights =
            widening.column_iter().map(|column| column.norm()).map(|norm| if norm > 1e-9 { 1.0 / norm } else { 0.0 });
        let weights = Matrix::from_diagonal(&Vector::from_iterator(directions.ncols(), weights));
        let band = beside(&[&(widening * &weights), &(Matrix::identity(p, p) * 2.0)]);
        let together = band.tr_mul(&band);
        let cost = &together + Matrix::from_diagonal(&together.diagonal().map(|own| SPREAD * own.max(1.0)));
        let [e, k] = [&directions * &weights / unit, model.k() * Matrix::from_diagonal(&sizes) / unit];
        let pieces: Vec<_> = pieces.iter().map(|piece| piece.map_with_location(|i, _, e| e / sizes[i])).collect();
        let radii = least_radii([&model.a(), &e, &k, &(per_size * model.c() * unit)], &pieces, &cost)?;

        let q = directions.ncols();
        let noise = radii.rows(q, p).zip_map(&sizes, |radius, size| radius.max(LEAST_NOISE) * size);
        let mut disturbance = weights * radii.rows(0, q).map(|radius| if radius > SLIGHT { radius } else { 0.0 });
        disturbance.rows_mut(0, model.inputs()).apply(|radius| *radius = radius.max(LEAST_INPUT_ERROR));
        Ok(Self { disturbance, noise, directions })
    }
}

#[cfg(test)]
mod tests {
    use good_lp::{Expression, ProblemVariables, Solution, SolverModel, microlp, variable};

    use super::*;
    use crate::tests::Truth;

    /// The least factor on `bounds` under which the model reproduces `record`, by the simplex method on the plant's
    /// own equations.
    fn least_factor(truth: &Truth, bounds: &Bounds, record: &crate::Record) -> f64 {
        let (mut unknowns, mut rules) = (ProblemVariables::new(), Vec::new());
        let factor = unknowns.add(variable().min(0));
        let mut x: Vec<Expression> = (0..2).map(|_| unknowns.add_variable().into()).collect();
        let times = |matrix: &Matrix, i: usize, terms: &[Expression]| -> Expression {
            terms.iter().enumerate().map(|(j, term)| term.clone() * matrix[(i, j)]).sum()
        };
        for (u, y) in record.u.column_iter().zip(record.y.column_iter()) {
            let w: Vec<Expression> = bounds.disturbance.iter().map(|_| unknowns.add_variable().into()).collect();
            let v = (0..2).map(|i| times(&truth.c, i, &x) - y[i]);
            for (term, &radius) in w.iter().cloned().chain(v).zip(bounds.disturbance.iter().chain(&bounds.noise)) {
                rules.extend([term.clone().leq(factor * radius), term.geq(factor * -radius)]);
            }
            let next: Vec<Expression> = (0..2).map(|_| unknowns.add_variable().into()).collect();
            let moved =
                |i| times(&truth.a, i, &x) + times(&bounds.directions, i, &w) + (&truth.b * u.add_scalar(-2.0))[i];
            rules.extend((0..2).map(|i| next[i].clone().eq(moved(i))));
            x = next;
        }
        unknowns.minimise(factor).using(microlp).with_all(rules).solve().unwrap().value(factor)
    }

    #[test]
    fn the_bounds_just_explain_the_data() {
        let truth = Truth::heaters();
        for seed in 0..4 {
            let (record, gain) = (truth.run(seed, 40, 1.0 - 0.03 * seed as f64), Matrix::identity(2, 2) * 0.3);
            let drift = &truth.b * Matrix::repeat(2, 1, -2.0);
            let model = InnovationsModel {
                dynamics: beside(&[&truth.a, &truth.b, &drift, &gain]),
                sensing: truth.c.clone().resize_horizontally(5, 0.0),
            };
            let errors = &record.y - model.predict(&record, &Vector::zeros(2), 1).next;
            let bounds = Bounds::new(&model, &[errors], 5, &Vector::zeros(2)).unwrap();
            let factor = least_factor(&truth, &bounds, &record);
            // The floors on the radii leave a little room.
            assert!((0.9..1.002).contains(&factor), "seed {seed}: {factor}");
        }
    }
}
