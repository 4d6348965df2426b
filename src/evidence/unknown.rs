//! The explanation of unknown shape: a Kalman filter with the fault's signal as one more state.
//!
//! The signal is 0 at first, and then a first-order Gauss-Markov process. The filter's covariance therefore changes
//! by a matrix of rank one at each sample, and Chandrasekhar's recursion gives the exact gain for the cost of one more trace.
//! Signals of a known shape go through the same filter, so that their sizes can be fitted by least squares afterwards.

use std::ops::Range;

use super::likelihood::{Likelihood, SEGMENT};
use super::response::{Place, Response};
use super::window::{Row, Window};
use crate::solve::Matrix;
use crate::solve::kernel::{add_product, add_scaled, add_transposed_product, column_of, dot};

/// The gain has settled once the residuals' variance would change by less than this share.
const SETTLED: f64 = 1e-6;
/// The sweeps in which outputs that are no evidence are replaced by what the others suggest for them.
const SWEEPS: usize = 2;

/// The samples that are filtered. Those before `scored` only let the filter find the signal.
pub struct Stretch<'a> {
    pub window: &'a Window,
    pub samples: Range<u64>,
    pub scored: u64,
    /// For each segment, the likelihood of a plant that is healthy but for the size of its errors.
    healthy: Vec<Likelihood>,
}

/// The prior of an unknown signal.
#[derive(Clone, Copy, Debug)]
pub struct Prior {
    /// The share of the signal that lasts a sample.
    pub memory: f64,
    /// The variance of what is added to it at each sample.
    pub variance: f64,
    /// The position in the stretch at which it begins.
    pub first: usize,
}

/// The inner products of one known signal's whitened residuals.
#[derive(Clone, Copy, Debug, Default)]
pub struct Products {
    pub with_data: f64,
    /// With those of the first known signal.
    pub with_first: f64,
    pub with_itself: f64,
}

/// The sums over one segment.
pub struct Sums {
    /// Of the data, if there is only the unknown signal.
    pub likelihood: Likelihood,
    /// For each known signal.
    pub products: Vec<Products>,
}

pub struct Filtered {
    pub segments: Vec<Sums>,
    /// See [`Stretch::reference`].
    pub reference: f64,
    /// The estimate of the unknown signal after each sample.
    pub estimate: Vec<f64>,
}

/// The filter's gain, and what it takes to work out the next.
struct Gain {
    /// The covariance of the next trace with the standardised residuals.
    cross: Matrix,
    /// The inverse of their covariance.
    precision: Matrix,
    /// The logarithm of its determinant, less that of the healthy plant's.
    log_volume: f64,
    /// The trace's covariance changes by `weight` times the outer product of `change`.
    change: Vec<f64>,
    weight: f64,
    /// For how many more samples it is worked out, however little it changes: a dead time can hide a change for long.
    unsettled: usize,
    shown: Vec<f64>,
    weighted: Vec<f64>,
}

impl<'a> Stretch<'a> {
    /// The samples of `window` from `first` on.
    pub fn new(window: &'a Window, first: u64, scored: u64) -> Self {
        let mut healthy = vec![Likelihood::default(); (window.end().div_ceil(SEGMENT) - scored / SEGMENT) as usize];
        for number in scored..window.end() {
            let (row, sums) = (window.row(number), &mut healthy[(number / SEGMENT - scored / SEGMENT) as usize]);
            sums.count += (0..row.residuals.len()).filter(|&i| row.is_scored(i)).count() as f64;
            sums.distance += row.distance;
        }
        Self { window, samples: first..window.end(), scored, healthy }
    }

    /// The logarithm of the likelihood of a plant that is healthy but for the size of its errors. Evidence is against this.
    pub fn reference(&self) -> f64 {
        self.healthy.iter().map(Likelihood::log).sum()
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'a>> {
        self.samples.clone().map(|number| self.window.row(number))
    }

    pub fn scored_rows(&self) -> impl Iterator<Item = Row<'a>> {
        (self.scored..self.samples.end).map(|number| self.window.row(number))
    }

    /// The position of sample `number` in a signal over the stretch.
    pub fn position(&self, number: u64) -> usize {
        (number.clamp(self.samples.start, self.samples.end) - self.samples.start) as usize
    }

    /// The sums of the healthy plant over all segments together.
    pub fn healthy(&self) -> Likelihood {
        let [count, distance] = self.healthy.iter().fold([0.0; 2], |[n, sum], one| [n + one.count, sum + one.distance]);
        Likelihood { count, distance, peak: 0.0 }
    }
}

impl Gain {
    fn new(response: &Response, prior: Prior) -> Self {
        let (mut change, outputs) = (response.trace(), response.deviations.len());
        change[response.layout.length()] = 1.0;
        Self {
            cross: Matrix::zeros(change.len(), outputs),
            precision: response.precision.clone(),
            log_volume: 0.0,
            change,
            weight: prior.variance,
            unsettled: Self::patience(response),
            shown: vec![0.0; outputs],
            weighted: vec![0.0; outputs],
        }
    }

    fn patience(response: &Response) -> usize {
        response.layout.longest_delay + response.layout.lags + response.layout.states + 1
    }

    /// Becomes the gain of the coming sample.
    fn update(&mut self, response: &Response, place: &Place, memory: f64, room: &mut [f64]) {
        if self.unsettled == 0 {
            return;
        }
        let Self { cross, precision, change, shown, weighted, weight, .. } = self;
        response.show(place, (change, 0.0), None, shown, room);
        shown.iter_mut().zip(&response.deviations).for_each(|(shown, deviation)| *shown /= deviation);
        weighted.fill(0.0);
        add_product(weighted, 1.0, precision, shown);
        let growth = *weight * dot(shown, weighted);
        response.advance(place, (change, 0.0), memory, room);
        // With `a` for the advanced change, the next change is `a - cross * weighted` with the old `cross`.
        for (column, shown) in cross.as_mut_slice().chunks_exact_mut(change.len()).zip(&*shown) {
            add_scaled(column, *weight * shown, change);
        }
        change.iter_mut().for_each(|entry| *entry *= 1.0 + growth);
        add_product(change, -1.0, cross, weighted);
        *weight /= 1.0 + growth;
        for (column, factor) in precision.as_mut_slice().chunks_exact_mut(shown.len()).zip(&*weighted) {
            add_scaled(column, -*weight * factor, weighted);
        }
        self.log_volume += growth.ln_1p();
        let has_settled = growth <= SETTLED * self.log_volume.min(1.0);
        self.unsettled = if has_settled { self.unsettled - 1 } else { Self::patience(response) };
    }

    /// Standardises `residuals`, and writes their product with the precision into `weighted`.
    fn weigh(&self, row: &Row, residuals: &mut [f64], weighted: &mut [f64]) {
        let unscored = || (0..row.deviations.len()).filter(|&i| !row.is_scored(i));
        residuals.iter_mut().zip(row.deviations).for_each(|(residual, deviation)| *residual /= deviation);
        for i in (0..SWEEPS).flat_map(|_| unscored()) {
            residuals[i] -= dot(column_of(&self.precision, i), residuals) / self.precision[(i, i)];
        }
        weighted.fill(0.0);
        add_transposed_product(weighted, 1.0, &self.precision, residuals);
    }
}

/// Filters the `stretch` for an unknown signal at `place`, and with it each of the `known` signals.
pub fn filter(response: &Response, place: &Place, stretch: &Stretch, prior: Prior, known: &[&[f64]]) -> Filtered {
    let (outputs, mut room, mut gain) = (response.deviations.len(), response.room(), Gain::new(response, prior));
    // A trace here is the truth less its estimate. The data's comes first.
    let mut traces = vec![response.trace(); 1 + known.len()];
    let (mut residuals, mut weighted) = (vec![0.0; outputs * traces.len()], vec![0.0; outputs]);
    let empty = |healthy: &Likelihood| Sums {
        likelihood: Likelihood { distance: 0.0, ..*healthy },
        products: vec![Products::default(); known.len()],
    };
    let (mut segments, mut estimate): (Vec<_>, _) = (stretch.healthy.iter().map(empty).collect(), Vec::new());
    for (k, (sample, row)) in stretch.samples.clone().zip(stretch.rows()).enumerate() {
        if k >= prior.first {
            gain.update(response, place, prior.memory, &mut room);
        }
        let segment = (sample >= stretch.scored).then(|| (sample / SEGMENT - stretch.scored / SEGMENT) as usize);
        let mut sums = segment.map(|segment| &mut segments[segment]);
        for (number, trace) in traces.iter_mut().enumerate() {
            let signal = number.checked_sub(1).map_or(0.0, |number| known[number][k]);
            let (earlier, own) = residuals.split_at_mut(number * outputs);
            let own = &mut own[..outputs];
            response.show(place, (trace, signal), Some(&row), own, &mut room);
            if number == 0 {
                own.iter_mut()
                    .zip(row.residuals)
                    .filter(|(_, data)| !data.is_nan())
                    .for_each(|(own, data)| *own += data);
            }
            gain.weigh(&row, own, &mut weighted);
            response.advance(place, (trace, signal), prior.memory, &mut room);
            add_product(trace, -1.0, &gain.cross, &weighted);
            let with = |other: usize| dot(&weighted, if other < number { &earlier[other * outputs..] } else { own });
            match (&mut sums, number.checked_sub(1)) {
                (None, _) => {}
                (Some(sums), None) => sums.likelihood.distance += with(0),
                (Some(sums), Some(position)) => {
                    let products = &mut sums.products[position];
                    products.with_data += with(0);
                    products.with_first += with(1);
                    products.with_itself += with(number);
                }
            }
        }
        if let Some(sums) = sums.filter(|_| (0..outputs).any(|i| row.is_scored(i))) {
            sums.likelihood.peak -= gain.log_volume / 2.0;
        }
        estimate.push(-traces[0][response.layout.length()]);
    }
    Filtered { segments, reference: stretch.reference(), estimate }
}
