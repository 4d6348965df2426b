//! What can be read off a detector between two samples: sizes, predictions, and its response to a further signal.

use super::explanation::{Effect, Explanation, Scatter};
use super::hypothesis::OnsetHypothesis;
use super::predictor::Predictor;
use super::response::Response;
use super::setup::RECOVERY;
use super::{Detector, EvidenceSetup, FaultKind, NOTABLE};
use crate::solve::{Matrix, Vector};

impl Detector {
    /// The memory of the hypothesis that follows the plant best.
    pub fn best_memory(&self, setup: &EvidenceSetup) -> &[f64] {
        let (number, standing) = self.strongest(setup, RECOVERY);
        if standing > NOTABLE { &self.onsets[number].best().memories } else { &self.healthy.memories }
    }

    /// For equations, the linear predictor that touches them where the plant is now.
    pub fn tangent(&self, setup: &EvidenceSetup) -> Option<Predictor> {
        setup.predictors[0].tangent(&setup.layout, self.best_memory(setup))
    }

    /// The direction in which a fault of parameter `k` moves the state from where it is now, if it does.
    pub fn parameter_slope(&self, setup: &EvidenceSetup, k: usize) -> Option<Vector> {
        let equations = setup.predictors[0].equations.as_ref()?;
        let slope =
            equations.parameter_slope(&setup.layout, self.best_memory(setup), k, setup.parameter_steps[k] / 10.0);
        slope.try_normalize(0.0).filter(|slope| slope.sum().is_finite())
    }

    /// How its healthy predictor, or the `tangent` of that, answers a signal. `None` if its numbers have overflowed.
    pub fn response<'a>(&'a self, setup: &'a EvidenceSetup, tangent: Option<&'a Predictor>) -> Option<Response<'a>> {
        let scatter = setup.learnt().unwrap_or(self.uncertainties[0].scatter());
        let roots = scatter.diagonal().map(f64::sqrt);
        let correlation = Matrix::from_fn(roots.len(), roots.len(), |i, j| scatter[(i, j)] / (roots[i] * roots[j]));
        let predictor = tangent.unwrap_or(&setup.predictors[0]);
        Some(Response {
            layout: &setup.layout,
            predictor,
            gain: &predictor.filter.a * &self.uncertainties[0].update,
            bias: self.bias_step(setup, true),
            deviations: roots.iter().map(|root| root * (1.0 + self.bias_variance).sqrt()).collect(),
            precision: correlation.cholesky()?.inverse(),
        })
    }

    /// The size that goes with the kind of `explanation`, and the rate per second of a parameter that creeps.
    pub fn size_of(
        &self,
        setup: &EvidenceSetup,
        explanation: &Explanation,
        hypothesis: &OnsetHypothesis,
    ) -> (f64, Option<f64>) {
        let size = match (&explanation.scatter, explanation.reported_size()) {
            (Scatter::Frozen(sensors), _) => self.screen.readings[sensors[0]],
            (Scatter::Erratic(sensors), _) => {
                let (i, uncertainty) = (sensors[0], &self.uncertainties[explanation.predictor]);
                let usual = uncertainty.variance(i, setup.learnt(), &self.screen.doubt) * (1.0 + self.bias_variance);
                (hypothesis.scatter[i][1] * usual).sqrt()
            }
            // A measured input's sensor reads too much where the plant got less.
            _ if explanation.mode == 0 => -hypothesis.sizes.first().unwrap_or(&0.0),
            (_, Some(number)) => {
                let (size, value) = (explanation.sizes[number], hypothesis.sizes[number]);
                let per = if explanation.kind == Some(FaultKind::Drift) { setup.sample_time } else { 1.0 };
                match size.effect {
                    Effect::Parameter(k) => hypothesis.crept(explanation, k, value, self.sample),
                    _ => value,
                }
                .max(size.range.min)
                .min(size.range.max)
                    / per
            }
            (_, None) => explanation.share,
        };
        let creep = explanation.sizes.iter().position(|size| matches!(size.effect, Effect::Creep(_)));
        (size, creep.map(|number| hypothesis.sizes[number] / setup.sample_time))
    }

    /// Writes into `readings` what the sensors should have shown at the last sample under explanation `number`. The
    /// recovery stands for the healthy plant.
    pub fn expect(&self, setup: &EvidenceSetup, number: usize, readings: &mut [f64]) {
        let explanation = &setup.explanations[number];
        let hypothesis = if number == RECOVERY { &self.healthy } else { self.onsets[number].best() };
        hypothesis.expect(setup, explanation, self.sample.saturating_sub(1), readings);
        if let Scatter::Frozen(sensors) = &explanation.scatter {
            sensors.iter().for_each(|&i| readings[i] = self.screen.readings[i]);
        }
    }
}
