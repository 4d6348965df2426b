//! Identifies a model that is stated as equations.
//!
//! Its states are the outputs themselves, and either an FMU's own [`states`] or a few [`hidden`] ones that filter the outputs
//! and inputs linearly. Each state's change over a sample is a sum of [`terms`], which [`selection`] picks one by one for as
//! long as held-out data gain by them, and of [`ridges`]. [`error_bound`] bounds what is left, and [`text`] writes the equations.

mod error_bound;
mod hidden;
mod ridges;
mod selection;
mod states;
mod terms;
mod text;

use anyhow::{Context, Result};
use rayon::prelude::*;
pub use states::{identify_with_states, with_rows};
pub use text::FittedEquations;

use super::Subject;
use super::algebra::{Matrix, Vector, quantile, rms};
use super::arx::first_lags;
use super::file::FittedModel;
use super::prediction_error::HORIZON;
use super::quality::{Errors, Quality};
use super::record::{Record, Scale, extremes};
use super::sensor::{jitter, resolution};
use error_bound::ErrorBound;
use hidden::HiddenState;
use selection::{Regression, select};
use terms::{Library, Sum, usual_spans};

/// An error of one sample below this share of the noise is not worth a further term or state.
const NEGLIGIBLE: f64 = 0.01;
/// Nor is one below this share worth ridges, which cost more to evaluate and to enclose.
const SMALL: f64 = 0.04;
const MAX_HIDDEN: usize = 3;
/// A hidden state, or a sample of dead time, must leave at most this share of the errors.
const WORTHWHILE: f64 = 0.75;
/// Dead times are looked for in this many records.
const PROBED_RECORDS: usize = 4;
/// The regressions take at most about this many samples.
const MOST_ROWS: usize = 12_000;
/// The share of an error by which the predictor corrects a state, where the outputs are noisy.
const CORRECTION: f64 = 0.3;
/// White noise is taken to stay within this many standard deviations.
const NOISE_BOUND: f64 = 3.0;
/// The windows that a model is given, at least and at most.
const WINDOWS: (usize, usize) = (24, 60);

/// The records, and what all models of them share.
struct Problem<'a> {
    subject: &'a Subject,
    /// With their dead times taken out.
    records: Vec<Record>,
    delays: Vec<usize>,
    /// The size of each sensor's noise, and then what it would be for each further state.
    noise: Vec<f64>,
    /// The outputs that follow from the states.
    derived: Vec<usize>,
}

/// A model. Its signals are the outputs and any further recorded states, the inputs, the parameters and then the hidden states.
#[derive(Clone)]
pub struct Identified {
    library: Library,
    /// For each output, its change over one sample.
    changes: Vec<Sum>,
    hidden: Vec<HiddenState>,
    delays: Vec<usize>,
    /// The share of an error by which its predictor corrects a state: 1 for outputs without noise.
    correction: f64,
    /// The geometric mean of the held-out errors of one sample, in multiples of the noise.
    score: f64,
    /// For each output, the root mean square of its healthy held-out errors up to [`HORIZON`] samples ahead.
    pub ahead: Vec<f64>,
}

impl Identified {
    /// The predictor's signals at each sample of `record`, as columns. Its states are corrected by the outputs, except in
    /// the `blind` samples before each next multiple of that number.
    fn follow(&self, subject: &Subject, record: &Record, blind: usize) -> [Matrix; 2] {
        let (outputs, filled) = (record.y.nrows(), record.filled());
        let given = outputs + record.u.nrows() + subject.faults.len();
        let mut signals = Matrix::zeros(given + self.hidden.len(), record.samples());
        let (mut predicted, mut atoms) = (filled.clone(), Vec::new());
        let mut tracked = Vector::zeros(signals.nrows());
        tracked.rows_mut(0, outputs).copy_from(&filled.column(0));
        for (k, fault) in subject.faults.iter().enumerate() {
            tracked[given - subject.faults.len() + k] = record.parameters.get(k).copied().unwrap_or(fault.healthy);
        }
        let mut free = tracked.clone();
        for k in 0..record.samples() {
            predicted.set_column(k, &(if blind > 1 { &free } else { &tracked }).rows(0, outputs));
            for i in (0..outputs).filter(|&i| !record.y[(i, k)].is_nan()) {
                tracked[i] += self.correction * (record.y[(i, k)] - tracked[i]);
            }
            tracked.rows_mut(outputs, record.u.nrows()).copy_from(&record.u.column(k));
            for (number, hidden) in self.hidden.iter().enumerate().filter(|_| k == 0) {
                tracked[given + number] = hidden.target(&self.library, tracked.as_slice());
            }
            signals.set_column(k, &tracked);
            if k % blind == 0 {
                free.copy_from(&tracked);
            }
            free.rows_mut(outputs, record.u.nrows()).copy_from(&record.u.column(k));
            [&mut tracked, &mut free]
                .into_iter()
                .take(blind)
                .for_each(|signals| self.advance(signals.as_mut_slice(), &mut atoms));
        }
        [signals, predicted]
    }

    /// Moves the states among `signals` on by one sample, and keeps them near the range of the data.
    fn advance(&self, signals: &mut [f64], atoms: &mut Vec<f64>) {
        self.library.evaluate(signals, atoms);
        let first_hidden = signals.len() - self.hidden.len();
        for (number, hidden) in self.hidden.iter().enumerate() {
            signals[first_hidden + number] +=
                hidden.rate * (hidden.target(&self.library, signals) - signals[first_hidden + number]);
        }
        for (i, change) in self.changes.iter().enumerate() {
            let [low, high] = self.library.ranges[i];
            signals[i] = (signals[i] + change.value(atoms)).max(2.0 * low - high).min(2.0 * high - low);
        }
    }

    /// Whether it has any term that is not linear.
    pub fn is_nonlinear(&self) -> bool {
        self.changes.iter().any(|change| change.terms.iter().any(|(term, _)| !self.library.is_linear(term)))
    }
}

impl<'a> Problem<'a> {
    fn new(subject: &'a Subject, records: &[Record], delays: Vec<usize>) -> Self {
        let own = |i: usize| (NOISE_BOUND * jitter(records, i)).max(resolution(records, i) / 2.0);
        let least = Scale::of(records, |record| &record.y).deviation * 1e-3;
        let stated = |i: usize| subject.noise.get(i).copied().unwrap_or_else(|| own(i).max(least[i]));
        let mut noise: Vec<_> = (0..subject.outputs.len()).map(stated).collect();
        if least.len() > noise.len() {
            // A state without a sensor is fitted as closely, for its range, as the output with the best one.
            let widths: Vec<_> = usual_spans(subject, records).iter().map(|[low, high]| high - low).collect();
            let share = noise.iter().zip(&widths).map(|(noise, width)| noise / width).fold(f64::INFINITY, f64::min);
            noise.extend(widths[noise.len()..least.len()].iter().map(|width| share * width));
        }
        let records = records.iter().map(|record| record.delayed(&delays)).collect();
        Self { subject, records, delays, noise, derived: Vec::new() }
    }

    /// A model that predicts no change.
    fn empty(&self) -> Identified {
        let (library, delays) = (Library::new(self.subject, &self.records, &self.derived), self.delays.clone());
        let changes = vec![Sum::default(); self.noise.len()];
        Identified {
            library,
            changes,
            hidden: Vec::new(),
            delays,
            correction: 1.0,
            score: f64::INFINITY,
            ahead: Vec::new(),
        }
    }

    /// The samples of every record as the predictor of `model` sees them, thinned out to at most `most`.
    fn regression(&self, model: &Identified, most: usize) -> Regression {
        let signals: Vec<_> = self
            .records
            .par_iter()
            .map(|record| model.follow(self.subject, record, 1))
            .map(|[signals, _]| signals)
            .collect();
        let settling = model.hidden.iter().map(HiddenState::settling).max().unwrap_or(0);
        Regression::new(&self.records, &model.library, signals, settling, most)
    }

    /// `model` with its terms chosen afresh.
    fn reselected(&self, model: &Identified, is_linear: bool) -> Identified {
        let (regression, library) = (self.regression(model, MOST_ROWS), model.library.with_hidden(model.hidden.len()));
        let atoms = regression.atoms(&library);
        let of_output = |i: usize| select(&regression, (&library, &atoms), i, is_linear, NEGLIGIBLE * self.noise[i]);
        let (changes, errors): (Vec<_>, Vec<f64>) = (0..self.noise.len()).into_par_iter().map(of_output).unzip();
        let logarithms =
            errors.iter().zip(&self.noise).map(|(error, noise)| (error / noise).max(2.0 * NEGLIGIBLE).ln());
        Identified { library, changes, score: (logarithms.sum::<f64>() / errors.len() as f64).exp(), ..model.clone() }
    }

    /// `model` with ridges in the equations that its terms leave too far off.
    fn with_ridges(&self, model: Identified) -> Identified {
        let regression = self.regression(&model, MOST_ROWS / 2);
        let (library, atoms) = (&model.library, regression.atoms(&model.library));
        let refined =
            |own: (usize, &Sum)| ridges::with_ridges(&regression, (library, &atoms), own, SMALL * self.noise[own.0]);
        Identified { changes: model.changes.par_iter().enumerate().map(refined).collect(), ..model }
    }

    fn error_bounds(&self, model: &Identified) -> Vec<ErrorBound> {
        let regression = self.regression(model, usize::MAX);
        let of_output = |i: usize| {
            let errors = regression.errors(&model.library, &model.changes[i], i);
            ErrorBound::covering(&model.library, &regression, &errors, NEGLIGIBLE * self.noise[i])
        };
        (0..self.noise.len()).into_par_iter().map(of_output).collect()
    }

    /// Each record's outputs as `model` predicts them so many samples ahead at most.
    fn predictions(&self, model: &Identified, ahead: usize) -> Vec<Matrix> {
        self.records
            .par_iter()
            .map(|record| model.follow(self.subject, record, ahead))
            .map(|[_, predicted]| predicted)
            .collect()
    }

    /// The root mean square of output `i` less `predicted`, on the held-out samples.
    fn held_error(&self, predicted: &[Matrix], i: usize) -> f64 {
        let of_record = |number: usize| {
            let record = &self.records[number];
            (0..record.samples()).filter(|&k| record.held[k]).map(move |k| record.y[(i, k)] - predicted[number][(i, k)])
        };
        rms((0..predicted.len()).flat_map(of_record))
    }

    fn judged(&self, model: Identified) -> Identified {
        let (records, delays) = (healthy(self.subject, &self.records), self.delays.clone());
        let shown = Self { subject: self.subject, records, delays, noise: Vec::new(), derived: Vec::new() };
        let predicted = shown.predictions(&model, HORIZON);
        Identified { ahead: (0..self.noise.len()).map(|i| shown.held_error(&predicted, i)).collect(), ..model }
    }

    fn identify(&self, is_linear: bool) -> Identified {
        let mut best = self.reselected(&self.empty(), is_linear);
        // Noise in a regressor biases its coefficient, so from here on noisy states are filtered.
        best.correction = if self.subject.has_upsets { CORRECTION } else { 1.0 };
        best = self.reselected(&best, is_linear);
        while best.hidden.len() < MAX_HIDDEN {
            let Some(state) = HiddenState::best(&best, &self.regression(&best, MOST_ROWS), &self.noise) else { break };
            let larger = Identified { hidden: [&best.hidden[..], &[state]].concat(), ..best.clone() };
            let larger = self.reselected(&larger, is_linear);
            if larger.score > WORTHWHILE * best.score {
                break;
            }
            best = larger;
        }
        // An early state may only have stood in for a later one.
        for number in (0..best.hidden.len().saturating_sub(1)).rev() {
            let mut smaller = Identified { changes: self.empty().changes, correction: 1.0, ..best.clone() };
            smaller.hidden.remove(number);
            smaller.library = smaller.library.with_hidden(smaller.hidden.len());
            smaller = Identified { correction: best.correction, ..self.reselected(&smaller, is_linear) };
            smaller = self.reselected(&smaller, is_linear);
            if best.score > WORTHWHILE * smaller.score {
                best = smaller;
            }
        }
        // Ridges would follow the noise of logs.
        let best = self.reselected(&best, is_linear);
        self.judged(if is_linear || self.subject.has_upsets { best } else { self.with_ridges(best) })
    }
}

/// Whether `record` has no changed parameter, and keeps within the inputs' limits as a weak actuator need not. Under a
/// controller the limits are those of the test input, and say nothing of the command.
fn is_healthy(subject: &Subject, records: &[Record]) -> impl Fn(&Record) -> bool {
    let is_within = |record: &Record| {
        let Some([min, max]) = &subject.limits else { return true };
        let holds = |(j, u): (usize, &f64)| (u - u.clamp(min[j], max[j])).abs() <= 1e-9 * (max[j] - min[j]);
        record.u.column_iter().all(|u| u.iter().enumerate().all(holds))
    };
    let limits_tell = is_within(&records[0]);
    move |record| record.parameters.is_empty() && (!limits_tell || is_within(record))
}

/// The records of the plant as it works when nothing is wrong. The first is always among them.
pub fn healthy(subject: &Subject, records: &[Record]) -> Vec<Record> {
    let is_healthy = is_healthy(subject, records);
    records.iter().filter(|record| is_healthy(record)).cloned().collect()
}

/// The dead time of each input, under which a linear model without hidden states predicts clearly better.
fn delays(subject: &Subject, records: &[Record]) -> Vec<usize> {
    let score = |delays: &[usize]| {
        let problem = Problem::new(subject, records, delays.to_vec());
        problem.reselected(&problem.empty(), true).score
    };
    let (mut best, mut least) = (vec![0; subject.inputs.len()], WORTHWHILE * score(&vec![0; subject.inputs.len()]));
    let first_lags = first_lags(&records[..records.len().min(PROBED_RECORDS)], &vec![false; best.len()]);
    for (j, delay) in first_lags.iter().map(|lag| lag - 1).enumerate().filter(|(_, delay)| *delay > 0) {
        let mut tried = best.clone();
        tried[j] = delay;
        let found = score(&tried);
        if found < least {
            (best, least) = (tried, WORTHWHILE * found);
        }
    }
    best
}

/// The best model of `records`, with linear terms only if it `is_linear`.
pub(super) fn identify(subject: &Subject, records: &[Record], is_linear: bool) -> Identified {
    Problem::new(subject, records, delays(subject, records)).identify(is_linear)
}

/// The plant file's numbers for `model`, with bounds that cover `records`. Its quality is that on the healthy ones.
pub(super) fn bounded(
    subject: &Subject,
    records: &[Record],
    model: &Identified,
    response: usize,
) -> Result<(FittedModel, Quality)> {
    let problem = Problem::new(subject, records, model.delays.clone());
    let regression = problem.regression(model, usize::MAX);
    let outputs = subject.outputs.len();
    let (bounds, noise) = if subject.has_upsets {
        // These are first guesses. The tuning widens them until the data keep within them.
        let of_output = |i: usize| {
            let errors = regression.errors(&model.library, &model.changes[i], i);
            (
                ErrorBound::of_noisy(&regression, &errors, CORRECTION),
                quantile(errors.abs().data.into(), 0.95).max(problem.noise[i]),
            )
        };
        let (bounds, noise): (_, Vec<_>) = (0..problem.noise.len()).map(of_output).unzip();
        (bounds, noise.into())
    } else {
        (problem.error_bounds(model), Vector::from_row_slice(&problem.noise[..outputs]) * NEGLIGIBLE)
    };
    let equations =
        FittedEquations::new(model, bounds, &regression).context("the equations that fit these data overflow")?;

    let healthy = healthy(subject, records);
    let shown = Problem { noise: problem.noise.clone(), ..Problem::new(subject, &healthy, model.delays.clone()) };
    let (scale, [next, ahead]) =
        (Scale::of(&healthy, |record| &record.y), [1, HORIZON].map(|ahead| shown.predictions(model, ahead)));
    let errors = |i: usize| Errors {
        next: shown.held_error(&next, i),
        ahead: shown.held_error(&ahead, i),
        variation: scale.deviation[i],
    };
    let errors: Vec<_> = (0..noise.len()).map(errors).collect();
    let stands_out = |i: usize| {
        4.0 * (problem.noise[i] + 10.0 * quantile(regression.map(|signals| equations.bounds[i].value(signals)), 0.5))
    };
    let numbers = FittedModel {
        subject: subject.clone(),
        a: Matrix::zeros(equations.states.len(), 0),
        b: Matrix::default(),
        c: Matrix::default(),
        d: Matrix::zeros(1, 1),
        disturbances: Vec::new(),
        initial: Vector::zeros(0),
        delays: model.delays.clone(),
        operating_point: [Scale::of(&healthy, |record| &record.u).mean, scale.mean.rows(0, outputs).into()],
        range: extremes(records, |record| &record.u),
        output_range: extremes(records, |record| &record.y).map(|ends| ends[..outputs].to_vec()),
        output_change: (0..noise.len()).map(|i| stands_out(i).max(scale.deviation[i] / 2.0)).collect(),
        window: (2 * response).clamp(WINDOWS.0, WINDOWS.1),
        noise,
        equations: Some(equations),
    };
    let ahead = ahead.iter().map(|predicted| predicted.rows(0, outputs).into()).collect();
    Ok((
        numbers,
        Quality { horizon: HORIZON, predicted: ahead, errors, feedback: vec![false; healthy.len()], response: None },
    ))
}
