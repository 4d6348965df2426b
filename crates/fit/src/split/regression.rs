//! Sparse regressions of each signal on the recent past of a few others, which are added one by one.
//!
//! Signals are numbered with the inputs first. Each has four regressors: its value at the same sample, at the two before,
//! and a slow mean of the earlier ones, which stands in for lags and dead times.

use std::ops::Range;

use zonodiag::internal::linalg::stack;

use crate::algebra::{Gram, Matrix, Vector, indices, solve};
use crate::record::{Record, Scale};

/// The regressors of each signal.
const WIDTH: usize = 4;
/// The samples that the slow mean remembers.
const SLOW: f64 = 8.0;
/// More samples than this would tell no more about the structure, so longer logs are thinned.
const MOST_ROWS: usize = 10_000;
/// The most other signals that one is predicted from.
const MOST_CAUSES: usize = 6;
/// A signal is taken only if it lowers the squared errors by this share, however long the logs are.
const MATTERS: f64 = 0.01;
/// What a regressor has of its own counts as rounding below this share of its size.
const DEPENDENT: f64 = 1e-9;

/// The regressors of all signals, in standard deviations.
pub struct Regressors {
    /// One column per sample: a 1, and then each signal's regressors.
    values: Matrix,
    /// The record and the sample of each column.
    pub samples: Vec<(usize, usize)>,
}

/// The regressor of `signal` at its own sample.
pub fn now(signal: usize) -> usize {
    1 + WIDTH * signal
}

/// The regressors of `signal`'s past, and if it `is_direct` that of its own sample.
pub fn lags(signal: usize, is_direct: bool) -> Vec<usize> {
    (now(signal) + usize::from(!is_direct)..now(signal) + WIDTH).collect()
}

impl Regressors {
    /// For these `stretches`, each given by its record and its samples. No regressor reaches back before its stretch.
    pub fn new(records: &[Record], stretches: &[(usize, Range<usize>)]) -> Self {
        let (u, y) = (Scale::of(records, |record| &record.u), Scale::of(records, |record| &record.y));
        let stride = stretches.iter().map(|(_, range)| range.len()).sum::<usize>().div_ceil(MOST_ROWS).max(1);
        let (mut values, mut samples) = (Vec::new(), Vec::new());
        for (number, range) in stretches {
            let record = records[*number].piece(range.clone());
            let signals = stack(&[&u.apply(&record.u), &y.apply(&record.filled())]);
            let mut slow = signals.column(0).into_owned();
            for k in 3..record.samples() {
                slow.axpy(SLOW.recip(), &signals.column(k - 3), 1.0 - SLOW.recip());
                if k % stride == 0 && !record.y.column(k).iter().all(|y| y.is_nan()) {
                    let of_signal = |s: usize| [signals[(s, k)], signals[(s, k - 1)], signals[(s, k - 2)], slow[s]];
                    values.push(1.0);
                    values.extend((0..slow.len()).flat_map(of_signal).map(|v| if v.is_finite() { v } else { 0.0 }));
                    samples.push((*number, range.start + k));
                }
            }
        }
        Self { values: Matrix::from_vec(now(u.mean.len() + y.mean.len()), samples.len(), values), samples }
    }

    /// The sums of products of all regressors over all samples.
    pub fn moments(&self) -> Moments {
        self.moments_of(&indices(0..self.values.nrows()), &indices(0..self.samples.len()))
    }

    /// The same over some `samples` for some `regressors`, which are then numbered by their place in that list.
    pub fn moments_of(&self, regressors: &[usize], samples: &[usize]) -> Moments {
        let mut gram = Gram::new(regressors.len());
        samples.iter().for_each(|&k| gram.add(regressors.iter().map(|&row| self.values[(row, k)])));
        Moments { gram: gram.sum(), samples: samples.len() as f64 }
    }
}

/// Sums of products of regressors.
pub struct Moments {
    gram: Matrix,
    pub samples: f64,
}

/// A signal that may help to predict another, with its regressors.
pub type Candidate = (usize, Vec<usize>);

/// What predicts one signal.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Each signal that was taken, with the logarithm of the factor by which the squared errors grow without it.
    pub causes: Vec<(usize, f64)>,
    /// The same without any of them.
    pub gain: f64,
}

impl Moments {
    fn block(&self, rows: &[usize], columns: &[usize]) -> Matrix {
        Matrix::from_fn(rows.len(), columns.len(), |i, j| self.gram[(rows[i], columns[j])])
    }

    /// The block of `regressors`, made regular.
    fn ridged(&self, regressors: &[usize]) -> Matrix {
        let block = self.block(regressors, regressors);
        Matrix::from_diagonal(&block.diagonal().map(|own| DEPENDENT * (own + 1.0))) + block
    }

    /// The squared errors of `target` that `regressors` leave. They are never taken for less than rounding leaves.
    pub fn left(&self, regressors: &[usize], target: usize) -> f64 {
        let cross = self.block(regressors, &[target]);
        self.floored(self.gram[(target, target)] - cross.dot(&solve(&self.ridged(regressors), &cross)))
    }

    fn floored(&self, squares: f64) -> f64 {
        squares.max(0.0) + DEPENDENT * self.samples
    }

    /// Whether `signal` moves within these samples.
    pub fn moves(&self, signal: usize) -> bool {
        self.left(&[0], now(signal)) > 10.0 * DEPENDENT * (self.samples + self.gram[(now(signal), now(signal))])
    }

    /// The least gain for which this many regressors are taken. That is Schwarz's criterion, with a further price for the
    /// choice among so many candidates.
    fn price(&self, regressors: usize, candidates: usize) -> f64 {
        ((regressors as f64 * self.samples.ln() + 2.0 * (candidates as f64).ln()) / self.samples).max(MATTERS)
    }

    /// The candidate that gains most beyond its price beside `taken`, if any does.
    fn best<'a>(&self, taken: &[usize], target: usize, candidates: &'a [Candidate]) -> Option<&'a Candidate> {
        let factor = self.ridged(taken).cholesky()?.unpack();
        // The product of two columns is the part of that moment which the regressors so far account for.
        let known = factor.solve_lower_triangular(&self.gram.select_columns(taken).transpose())?;
        let open = |a: usize, b: usize| self.gram[(a, b)] - known.column(a).dot(&known.column(b));
        let surplus = |(_, own): &Candidate| {
            let ridge = Vector::from_fn(own.len(), |i, _| 10.0 * DEPENDENT * (self.gram[(own[i], own[i])] + 1.0));
            let block = Matrix::from_fn(own.len(), own.len(), |i, j| open(own[i], own[j]));
            let cross = Matrix::from_fn(own.len(), 1, |i, _| open(own[i], target));
            let explained = cross.dot(&solve(&(block + Matrix::from_diagonal(&ridge)), &cross));
            let gain = (self.floored(open(target, target)) / self.floored(open(target, target) - explained)).ln();
            gain - self.price(own.len(), candidates.len())
        };
        let open_candidates = candidates.iter().filter(|(_, own)| !taken.contains(&own[0]));
        let scored = open_candidates.map(|candidate| (surplus(candidate), candidate)).filter(|one| one.0 > 0.0);
        scored.reduce(|best, other| if other.0 > best.0 { other } else { best }).map(|(_, candidate)| candidate)
    }

    /// The few `candidates` that predict `target` beside the `base` regressors. One that later ones make needless is
    /// dropped again.
    pub fn select(&self, target: usize, base: &[usize], candidates: &[Candidate]) -> Selection {
        let regressors = |chosen: &[&Candidate], without: Option<usize>| {
            let kept = chosen.iter().filter(|(signal, _)| Some(*signal) != without);
            Vec::from_iter(base.iter().chain(kept.flat_map(|(_, own)| own)).copied())
        };
        let gains = |chosen: &[&Candidate]| {
            let left = self.left(&regressors(chosen, None), target);
            let gain = |(signal, _): &&Candidate| (self.left(&regressors(chosen, Some(*signal)), target) / left).ln();
            Vec::from_iter(chosen.iter().map(gain))
        };
        let mut chosen = Vec::new();
        for _ in 0..2 * MOST_CAUSES {
            let next = (chosen.len() < MOST_CAUSES).then(|| self.best(&regressors(&chosen, None), target, candidates));
            let Some(next) = next.flatten() else { break };
            chosen.push(next);
            let surpluses =
                gains(&chosen).into_iter().zip(&chosen).map(|(gain, (_, own))| gain - self.price(own.len(), 1));
            let weakest =
                surpluses.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).filter(|(_, surplus)| *surplus < 0.0);
            if let Some((place, _)) = weakest {
                chosen.remove(place);
            }
        }
        let gain = (self.left(base, target) / self.left(&regressors(&chosen, None), target)).ln();
        Selection { causes: chosen.iter().map(|(signal, _)| *signal).zip(gains(&chosen)).collect(), gain }
    }
}
