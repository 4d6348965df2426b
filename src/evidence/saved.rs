//! The evidence's part of saved state. These types are part of format 3.

use serde::{Deserialize, Serialize};

use super::explanation::Explanation;
use super::hypothesis::OnsetHypothesis;
use super::onsets::{Onsets, PLACES};
use super::predictor::Predictor;
use super::screen::Screen;
use super::setup::RECOVERY;
use super::uncertainty::{Uncertainty, Use};
use super::{Evidence, EvidenceSetup};
use crate::solve::Matrix;

const USES: [Use; 3] = [Use::Scored, Use::Unscored, Use::Missing];

/// The fields are those of [`Evidence`].
#[derive(Serialize, Deserialize)]
pub struct SavedEvidence {
    sample: u64,
    healthy: SavedHypothesis,
    onsets: Vec<[Option<SavedHypothesis>; PLACES]>,
    /// Each covariance, and whether it has settled.
    uncertainties: Vec<(Vec<f64>, bool)>,
    outputs: Vec<SavedOutput>,
    allowance: f64,
    outliers: usize,
    settling: usize,
    bias_variance: f64,
    command: Vec<f64>,
    adrift: usize,
    alarming: u64,
    recovering: u64,
    fitting: u64,
}

#[derive(Serialize, Deserialize)]
struct SavedHypothesis {
    onset: u64,
    memories: Vec<f64>,
    sizes: Vec<f64>,
    covariance: Vec<f64>,
    scatter: Vec<[f64; 2]>,
    scored: u64,
    log_ratio: f64,
    evidence: f64,
}

/// What the screen knows of one output.
#[derive(Serialize, Deserialize)]
struct SavedOutput {
    /// A position in `USES`.
    used: u8,
    reading: f64,
    doubt: f64,
}

impl SavedHypothesis {
    fn new(hypothesis: &OnsetHypothesis) -> Self {
        let OnsetHypothesis { onset, memories, sizes, covariance, scatter, scored, log_ratio, evidence } =
            hypothesis.clone();
        Self { onset, memories, sizes, covariance, scatter, scored, log_ratio, evidence }
    }

    fn restored(self, setup: &EvidenceSetup, explanation: &Explanation) -> Option<OnsetHypothesis> {
        let Self { onset, memories, sizes, covariance, scatter, scored, log_ratio, evidence } = self;
        let (restored, mut like) = (
            OnsetHypothesis { onset, memories, sizes, covariance, scatter, scored, log_ratio, evidence },
            OnsetHypothesis::unused(),
        );
        like.begin(explanation, setup.resolution.len(), 0, &vec![0.0; setup.layout.length()], 0.0);
        let shape =
            |one: &OnsetHypothesis| [one.memories.len(), one.sizes.len(), one.covariance.len(), one.scatter.len()];
        (shape(&restored) == shape(&like) && evidence.is_finite()).then_some(restored)
    }
}

impl SavedEvidence {
    pub fn new(evidence: &Evidence) -> Self {
        let Evidence { sample, bias_variance, adrift, alarming, recovering, fitting, .. } = *evidence;
        let Screen { ref uses, ref readings, ref doubt, allowance, outliers, settling, .. } = evidence.screen;
        let places =
            |onsets: &Onsets| onsets.places.each_ref().map(|one| one.is_used().then(|| SavedHypothesis::new(one)));
        let output = |i: usize| SavedOutput {
            used: USES.iter().take_while(|other| **other != uses[i]).count() as u8,
            reading: readings[i],
            doubt: doubt[i],
        };
        let uncertainty = |one: &Uncertainty| (one.covariance.as_slice().to_vec(), one.is_settled);
        Self {
            sample,
            healthy: SavedHypothesis::new(&evidence.healthy),
            onsets: evidence.onsets.iter().map(places).collect(),
            uncertainties: evidence.uncertainties.iter().map(uncertainty).collect(),
            outputs: (0..uses.len()).map(output).collect(),
            allowance,
            outliers,
            settling,
            bias_variance,
            command: evidence.command.clone(),
            adrift,
            alarming,
            recovering,
            fitting,
        }
    }

    /// The evidence, if it has the shape that `setup` asks for.
    pub fn restored(self, setup: &EvidenceSetup) -> Option<Evidence> {
        let Self {
            sample, allowance, outliers, settling, bias_variance, adrift, alarming, recovering, fitting, ..
        } = self;
        let (states, inputs, outputs) = (setup.layout.states, setup.resting.len(), setup.resolution.len());
        let fits = self.onsets.len() == setup.explanations.len()
            && self.uncertainties.len() == setup.predictors.len()
            && self.uncertainties.iter().all(|(covariance, _)| covariance.len() == states * states)
            && (self.outputs.len(), self.command.len()) == (outputs, inputs);
        fits.then_some(())?;
        let mut evidence = Evidence::new(setup, sample);
        for ((onsets, saved), explanation) in evidence.onsets.iter_mut().zip(self.onsets).zip(&setup.explanations) {
            for (place, saved) in onsets.places.iter_mut().zip(saved) {
                *place = saved.map_or(Some(OnsetHypothesis::unused()), |saved| saved.restored(setup, explanation))?;
            }
        }
        let uncertainty = |((covariance, is_settled), predictor): (_, &Predictor)| {
            Uncertainty::new(&predictor.filter, Matrix::from_vec(states, states, covariance), is_settled)
        };
        let screen = Screen {
            uses: self
                .outputs
                .iter()
                .map(|output| USES.get(usize::from(output.used)).copied())
                .collect::<Option<_>>()?,
            readings: self.outputs.iter().map(|output| output.reading).collect(),
            repeats: vec![false; outputs],
            doubt: self.outputs.iter().map(|output| output.doubt).collect(),
            allowance,
            outliers,
            settling,
        };
        Some(Evidence {
            healthy: self.healthy.restored(setup, &setup.explanations[RECOVERY])?,
            uncertainties: self.uncertainties.into_iter().zip(&setup.predictors).map(uncertainty).collect(),
            screen,
            bias_variance,
            command: self.command,
            adrift,
            alarming,
            recovering,
            fitting,
            ..evidence
        })
    }
}
