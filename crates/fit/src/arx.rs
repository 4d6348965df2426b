//! Regression of each sample on those before it. It shows feedback and dead times, and starts the subspace estimate.
//!
//! Feedback looks like feedthrough of the opposite sign. So under a controller, feedthrough is allowed only where it
//! has the sign of the plant's own response.

use super::algebra::{Gram, Matrix, Vector, quantile, regress};
use super::record::{Record, Scale};

/// The longest dead time that is looked for, in samples.
pub(super) const MAX_DELAY: usize = 60;
/// How many past samples stand in for the state in a test.
const MEMORY: usize = 8;
/// Leaving regressors out matters only if the squared error grows by this share, however long the log.
const MATTERS: f64 = 0.03;
/// Under a controller, feedthrough must make an output's squared errors this many times smaller: it must halve them.
const CLEAR_FEEDTHROUGH: f64 = 4.0;

/// The Gram matrix of `[1, u[k], y[k], u[k-1], y[k-1], ...]` over the fitted samples.
pub(super) struct Arx {
    pub gram: Matrix,
    pub inputs: usize,
    pub outputs: usize,
    /// How many samples back it reaches.
    pub past: usize,
    rows: usize,
}

/// Shows `visit` the row of [`Arx`] for each fitted sample that has some output and this much past.
pub(super) fn each_row(records: &[Record], past: usize, mut visit: impl FnMut(&[f64])) {
    let mut row = Vec::new();
    for record in records {
        let y = record.filled();
        for k in (past..record.samples()).filter(|&k| !record.held[k] && !record.y.column(k).iter().all(|y| y.is_nan()))
        {
            row.clear();
            row.push(1.0);
            (k - past..=k).rev().for_each(|k| row.extend(record.u.column(k).iter().chain(&y.column(k))));
            visit(&row);
        }
    }
}

impl Arx {
    /// Reaches back `wanted` samples, or fewer if the records could not determine that many coefficients.
    pub fn new(records: &[Record], wanted: usize) -> Self {
        let (inputs, outputs) = (records[0].u.nrows(), records[0].y.nrows());
        let width = |past: usize| 1 + (past + 1) * (inputs + outputs);
        let rows =
            |past| records.iter().map(|r| r.held.iter().skip(past).filter(|held| !**held).count()).sum::<usize>();
        let past = (2..=wanted).rev().find(|&past| width(past) <= (rows(past) / 3).min(400)).unwrap_or(1);
        let mut gram = Gram::new(width(past));
        each_row(records, past, |row| gram.add(row.iter().copied()));
        Self { gram: gram.sum(), inputs, outputs, past, rows: gram.rows }
    }

    /// The column of input `j`, `lag` samples ago.
    pub fn u(&self, j: usize, lag: usize) -> usize {
        1 + lag * (self.inputs + self.outputs) + j
    }

    /// The columns of all inputs at these lags.
    pub fn all_u(&self, lags: impl Iterator<Item = usize>) -> Vec<usize> {
        lags.flat_map(|lag| self.u(0, lag)..self.u(self.inputs, lag)).collect()
    }

    /// The columns of all outputs at these lags.
    pub fn all_y(&self, lags: impl Iterator<Item = usize>) -> Vec<usize> {
        lags.flat_map(|lag| self.u(self.inputs, lag)..self.u(0, lag + 1)).collect()
    }

    /// Whether some target is predicted worse without `extra` than with it, by more than chance would explain.
    fn needs(&self, base: &[usize], extra: &[usize], targets: &[usize]) -> bool {
        let errors = |regressors: &[usize]| regress(&self.gram, regressors, targets).1.diagonal();
        let (without, with) = (errors(base), errors(&[base, extra].concat()));
        let (count, freedom) = (extra.len() as f64, self.rows.saturating_sub(base.len() + extra.len()).max(1) as f64);
        let chance = (count + 5.0 * (2.0 * count).sqrt() + 5.0) / freedom;
        let floor = 1e-9 * self.rows as f64;
        without.iter().zip(&with).any(|(without, with)| *without > (with + floor) * (1.0 + chance.max(MATTERS)))
    }
}

/// Whether a controller acts in `record`: past outputs then help to predict the actuators' commands. The commands'
/// largest steps are left out, since changes of a set point would drown that.
pub(super) fn has_feedback(record: &Record, measured: &[bool]) -> bool {
    let step = |k: usize| (record.u.column(k) - record.u.column(k.saturating_sub(1))).amax();
    let usual = quantile((0..record.samples()).map(step).collect(), 0.7);
    let calm = Record { held: (0..record.samples()).map(|k| step(k) > usual).collect(), ..record.clone() };
    let lagged = Arx::new(&[calm], MEMORY);
    let commands: Vec<_> = (0..lagged.inputs).filter(|&j| !measured[j]).map(|j| lagged.u(j, 0)).collect();
    let own_past = [vec![0], lagged.all_u(1..=lagged.past)].concat();
    lagged.needs(&own_past, &lagged.all_y(1..=lagged.past), &commands)
}

/// The mean logarithm of the squared errors with which the recent past predicts each output.
pub(super) fn unpredictability(records: &[Record]) -> f64 {
    if records.is_empty() {
        return 0.0;
    }
    let (u, y) = (Scale::of(records, |r| &r.u).mean, Scale::of(records, |r| &r.y).mean);
    let centred = |signal: &Matrix, mean: &Vector| signal.map_with_location(|i, _, value| value - mean[i]);
    let records: Vec<_> =
        records.iter().map(|r| Record { u: centred(&r.u, &u), y: centred(&r.y, &y), ..r.clone() }).collect();
    let lagged = Arx::new(&records, MEMORY);
    let past = [vec![0], lagged.all_u(1..=lagged.past), lagged.all_y(1..=lagged.past)].concat();
    regress(&lagged.gram, &past, &lagged.all_y(0..1)).1.diagonal().map(|errors| errors.abs().ln()).mean()
}

/// Whether the outputs and earlier commands leave nothing of input `j` to be explained.
pub(super) fn is_pure_feedback(records: &[Record], j: usize) -> bool {
    let lagged = Arx::new(records, MEMORY / 2);
    let left = |regressors: &[usize]| regress(&lagged.gram, regressors, &[lagged.u(j, 0)]).1[0];
    let own_past = [vec![0], lagged.all_u(1..=lagged.past)].concat();
    let without = left(&own_past);
    without > 1e-8 * lagged.rows as f64 && left(&[own_past, lagged.all_y(0..=lagged.past)].concat()) < 1e-5 * without
}

/// Each output's response to a step of input `j`, `samples` later, by a regression that allows no feedthrough.
fn delayed_response(lagged: &Arx, j: usize, samples: usize) -> Vector {
    let (inputs, outputs) = (lagged.all_u(1..=lagged.past), lagged.all_y(1..=lagged.past));
    let (coefficients, _) = regress(&lagged.gram, &[&inputs[..], &outputs, &[0]].concat(), &lagged.all_y(0..1));
    let mut regressors = Vector::zeros(coefficients.ncols());
    for _ in 0..samples {
        let response = &coefficients * &regressors;
        let (past_inputs, rest) = regressors.as_mut_slice().split_at_mut(inputs.len());
        past_inputs.copy_within(..inputs.len() - lagged.inputs, lagged.inputs);
        past_inputs[j] = 1.0;
        rest.copy_within(..outputs.len() - lagged.outputs, lagged.outputs);
        rest[..lagged.outputs].copy_from_slice(response.as_slice());
    }
    coefficients * regressors
}

/// Whether input `j` shows in an output at once, though a controller acts. Both tie a command to its own sample's output.
/// But a controller acts against the plant, so a tie in the direction of the plant's own response is feedthrough.
pub(super) fn feeds_through_under_control(records: &[Record], j: usize) -> bool {
    let lagged = Arx::new(records, MEMORY / 2);
    let past = [vec![0], lagged.all_u(1..=lagged.past), lagged.all_y(1..=lagged.past)].concat();
    let (_, without) = regress(&lagged.gram, &past, &lagged.all_y(0..1));
    let (coefficients, with) = regress(&lagged.gram, &[&[lagged.u(j, 0)], &past[..]].concat(), &lagged.all_y(0..1));
    let response = delayed_response(&lagged, j, MAX_DELAY);
    (0..lagged.outputs)
        .any(|i| CLEAR_FEEDTHROUGH * with[(i, i)] < without[(i, i)] && coefficients[(i, 0)] * response[i] > 0.0)
}

/// For each input, the first lag at which it helps to predict an output: 0 for feedthrough, 1 for no dead time.
/// Lag 0 is looked at only where `may_be_direct`, since a controller makes a command follow its own sample's output.
pub(super) fn first_lags(records: &[Record], may_be_direct: &[bool]) -> Vec<usize> {
    first_lags_up_to(records, may_be_direct, MAX_DELAY)
}

/// The same, for dead times of up to `longest_delay` samples.
pub(super) fn first_lags_up_to(records: &[Record], may_be_direct: &[bool], longest_delay: usize) -> Vec<usize> {
    let lagged = Arx::new(records, longest_delay + MEMORY);
    let (memory, targets) = (MEMORY.min(lagged.past.div_ceil(2)), lagged.all_y(0..1));
    let earliest = |j: usize| usize::from(!may_be_direct[j]);
    let columns = |j: usize, lags: std::ops::Range<usize>| lags.map(|lag| lagged.u(j, lag)).collect::<Vec<_>>();
    let first_lag = |j: usize| {
        let others = (0..lagged.inputs).filter(|&i| i != j).flat_map(|i| columns(i, earliest(i)..lagged.past + 1));
        let base = [vec![0], lagged.all_y(1..=memory), others.collect()].concat();
        let acts_by = |&lag: &usize| {
            let later = [&base[..], &columns(j, lag + 1..lagged.past + 1)].concat();
            lagged.needs(&later, &columns(j, earliest(j)..lag + 1), &targets)
        };
        let lags: Vec<_> = (earliest(j)..=lagged.past).collect();
        lags.get(lags.partition_point(|lag| !acts_by(lag))).copied().unwrap_or(1)
    };
    (0..lagged.inputs).map(first_lag).collect()
}
