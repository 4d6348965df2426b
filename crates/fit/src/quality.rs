//! How well a model predicts the stretches that it was not fitted to.

use super::algebra::{Matrix, rms};
use super::model::{InnovationsModel, Prediction};
use super::prediction_error::PredictionErrorProblem;
use super::record::{Record, Scale};

/// The longest that a step response is followed, in samples.
const LONGEST_RESPONSE: usize = 5000;

/// Root mean squares of one output on the held-out stretches, in its own unit.
#[derive(Clone, Copy, Debug)]
pub struct Errors {
    /// Of its error one sample ahead.
    pub next: f64,
    /// Of its error up to the horizon.
    pub ahead: f64,
    /// Of its distance from its mean.
    pub variation: f64,
}

/// How well a model predicts.
pub struct Quality {
    /// How many samples ahead it predicts.
    pub horizon: usize,
    /// For each record, the outputs as predicted up to `horizon` samples ahead.
    pub predicted: Vec<Matrix>,
    /// For each output.
    pub errors: Vec<Errors>,
    /// Whether a controller acts in each record.
    pub feedback: Vec<bool>,
    /// The samples that the slowest input takes to have most of its effect. `None` if the plant does not settle.
    pub response: Option<usize>,
}

/// The first of `sizes` that has come within 1/e of the largest.
pub(super) fn rise_time(sizes: &[f64]) -> usize {
    let most = sizes.iter().copied().fold(0.0, f64::max);
    sizes.iter().take_while(|&&size| size < 0.632 * most).count()
}

/// The longest [`rise_time`] of an input's step response, followed for at most `limit` samples.
pub(super) fn response_time(model: &InnovationsModel, limit: usize) -> usize {
    let responses: Vec<_> = model.step_response().take(limit.min(LONGEST_RESPONSE)).collect();
    let of_input = |j| rise_time(&responses.iter().map(|response| response.column(j).amax()).collect::<Vec<_>>());
    (0..model.inputs()).map(of_input).max().unwrap_or(0)
}

fn held_errors(records: &[Record], predictions: &[Prediction], i: usize, unit: f64) -> Errors {
    let samples = || {
        records.iter().zip(predictions).flat_map(|(record, Prediction { next, ahead, .. })| {
            let held = (0..record.samples()).filter(|&k| record.held[k] && !record.y[(i, k)].is_nan());
            held.map(move |k| [record.y[(i, k)], next[(i, k)], ahead[(i, k)]].map(|value| value * unit))
        })
    };
    let mean = samples().map(|[y, ..]| y).sum::<f64>() / samples().count() as f64;
    Errors {
        next: rms(samples().map(|[y, next, _]| y - next)),
        ahead: rms(samples().map(|[y, _, ahead]| y - ahead)),
        variation: rms(samples().map(|[y, ..]| y - mean)),
    }
}

impl Quality {
    /// From the predictions for a problem whose outputs are counted in `scale`.
    pub(super) fn new(
        problem: &PredictionErrorProblem,
        predictions: &[Prediction],
        scale: &Scale,
        horizon: usize,
        response: Option<usize>,
    ) -> Self {
        let of_output = |(i, unit): (usize, &f64)| held_errors(&problem.records, predictions, i, *unit);
        Self {
            horizon,
            predicted: predictions.iter().map(|prediction| scale.undo(&prediction.ahead)).collect(),
            errors: scale.deviation.iter().enumerate().map(of_output).collect(),
            feedback: problem.feedback.to_vec(),
            response,
        }
    }
}
