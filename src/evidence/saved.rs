//! The evidence's part of saved state. [`SavedEvidence`] and its types are part of format 3, and hold one detector.
//! Format 4 adds [`SavedFaults`].

use serde::{Deserialize, Serialize};

use super::description::Description;
use super::explanation::Explanation;
use super::hypothesis::OnsetHypothesis;
use super::likelihood::Likelihood;
use super::locator::{Ended, Finding, LONGEST_TRAIL, Locator};
use super::onsets::{Onsets, PLACES};
use super::predictor::Predictor;
use super::screen::Screen;
use super::setup::RECOVERY;
use super::uncertainty::{Uncertainty, Use};
use super::window::Window;
use super::{Detector, Evidence, EvidenceSetup, Fault, Successor};
use crate::solve::Matrix;

const USES: [Use; 3] = [Use::Scored, Use::Unscored, Use::Missing];

/// The fields are those of [`Detector`].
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
    /// Format 3 counted the samples for which a listed fault had fitted. Nothing reads it.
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
        let OnsetHypothesis { onset, memories, sizes, covariance, scatter, scored, log_ratio, evidence, .. } =
            hypothesis.clone();
        Self { onset, memories, sizes, covariance, scatter, scored, log_ratio, evidence }
    }

    fn restored(self, setup: &EvidenceSetup, explanation: &Explanation) -> Option<OnsetHypothesis> {
        let Self { onset, memories, sizes, covariance, scatter, scored, log_ratio, evidence } = self;
        let likelihood = Likelihood::default();
        let (restored, mut like) = (
            OnsetHypothesis { onset, memories, sizes, covariance, scatter, scored, log_ratio, evidence, likelihood },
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
        Self::of(&evidence.locator.detector)
    }

    fn of(evidence: &Detector) -> Self {
        let Detector { sample, bias_variance, adrift, alarming, recovering, .. } = *evidence;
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
            fitting: 0,
        }
    }

    /// The evidence, if it has the shape that `setup` asks for. Format 3 has no `faults`.
    pub fn restored(self, setup: &EvidenceSetup, faults: Option<SavedFaults>) -> Option<Evidence> {
        let mut evidence = Evidence::new(setup, self.sample);
        let Some(SavedFaults { standing, locator, successor }) = faults else {
            evidence.locator.detector = self.detector(setup, setup.released_explanations)?;
            evidence.locator.finding = migrated_finding(setup, &evidence);
            return Some(evidence);
        };
        let fits = |fault: &Fault| {
            fault.part < setup.parts
                && fault.off.len() == setup.resolution.len()
                && fault.description.fits(setup)
                && (0.0..=1.0).contains(&fault.weight)
        };
        standing.iter().chain(successor.iter().map(|successor| &successor.0)).all(fits).then_some(())?;
        if let Some((parent, since, detector, locator)) = successor {
            (detector.sample == self.sample).then_some(())?;
            evidence.successor =
                Some(Box::new(Successor { parent, since, locator: locator.restored(setup, detector)? }));
        }
        Some(Evidence { standing, locator: locator.restored(setup, self)?, ..evidence })
    }

    /// The detector, if it was saved with so many `explanations`.
    fn detector(self, setup: &EvidenceSetup, explanations: usize) -> Option<Detector> {
        let Self { sample, allowance, outliers, settling, bias_variance, adrift, alarming, recovering, .. } = self;
        let (states, inputs, outputs) = (setup.layout.states, setup.resting.len(), setup.resolution.len());
        let fits = self.onsets.len() == explanations
            && sample < u64::MAX / 4
            && self.uncertainties.len() == setup.predictors.len()
            && self.uncertainties.iter().all(|(covariance, _)| covariance.len() == states * states)
            && (self.outputs.len(), self.command.len()) == (outputs, inputs);
        fits.then_some(())?;
        let mut evidence = Detector::new(setup, sample);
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
        Some(Detector {
            healthy: self.healthy.restored(setup, &setup.explanations[RECOVERY])?,
            uncertainties: self.uncertainties.into_iter().zip(&setup.predictors).map(uncertainty).collect(),
            screen,
            bias_variance,
            command: self.command,
            adrift,
            alarming,
            recovering,
            ..evidence
        })
    }
}

/// What format 4 adds to the evidence.
#[derive(Serialize, Deserialize)]
pub struct SavedFaults {
    standing: Vec<Fault>,
    locator: SavedLocator,
    /// Its parent, the sample at which it began, and its locator in two halves.
    successor: Option<(Fault, u64, SavedEvidence, SavedLocator)>,
}

/// A [`Locator`], but for what format 3 holds of its detector.
#[derive(Serialize, Deserialize)]
struct SavedLocator {
    /// The healthy hypothesis's, and one for each other that is in use.
    likelihoods: Vec<Likelihood>,
    window: Window,
    finding: Option<Finding>,
    ended: Option<Ended>,
}

impl SavedFaults {
    pub fn new(Evidence { standing, locator, successor, .. }: &Evidence) -> Self {
        let halves = |Successor { parent, since, locator }: &Successor| {
            (parent.clone(), *since, SavedEvidence::of(&locator.detector), SavedLocator::new(locator))
        };
        Self {
            standing: standing.clone(),
            locator: SavedLocator::new(locator),
            successor: successor.as_deref().map(halves),
        }
    }
}

impl SavedLocator {
    fn new(Locator { detector, finding, ended }: &Locator) -> Self {
        let used = detector.onsets.iter().flat_map(|onsets| &onsets.places).filter(|one| one.is_used());
        let likelihoods = std::iter::once(&detector.healthy).chain(used).map(|one| one.likelihood).collect();
        Self { likelihoods, window: detector.window.clone(), finding: finding.clone(), ended: ended.clone() }
    }

    fn restored(self, setup: &EvidenceSetup, detector: SavedEvidence) -> Option<Locator> {
        let Self { likelihoods, window, finding, ended } = self;
        let mut detector = detector.detector(setup, setup.explanations.len())?;
        let fits = window.fits(setup.resolution.len(), setup.resting.len(), detector.sample)
            && finding.as_ref().is_none_or(|finding| finding.fits(setup))
            && ended.iter().flat_map(|ended| &ended.fault).all(|(part, last)| *part < setup.parts && last.fits(setup));
        let used = std::iter::once(&mut detector.healthy).chain(detector.onsets.iter_mut().flat_map(Onsets::used));
        used.zip(likelihoods).for_each(|(one, sums)| one.likelihood = sums);
        fits.then(|| Locator { detector: Detector { window, ..detector }, finding, ended })
    }
}

/// Format 3 kept no samples to review. So what its hypotheses had gathered counts as a stretch that was reviewed for good.
fn migrated_finding(setup: &EvidenceSetup, evidence: &Evidence) -> Option<Finding> {
    let (detector, odds) = (&evidence.locator.detector, evidence.log_odds(setup));
    let describe = |part: usize| {
        let own = (0..setup.explanations.len()).filter(|&number| setup.explanation_parts[number] == Some(part));
        let best = own.rev().max_by(|a, b| detector.standing(setup, *a).total_cmp(&detector.standing(setup, *b)))?;
        let hypothesis = Some(detector.onsets[best].best()).filter(|hypothesis| hypothesis.is_used())?;
        Some(Description::listed(setup, detector, best, hypothesis))
    };
    detector.warns(setup).then(|| Finding {
        descriptions: (0..setup.parts).map(describe).collect(),
        off: vec![false; setup.resolution.len()],
        start: detector.sample,
        opened: detector.sample,
        due: detector.sample,
        closed: Some((detector.sample, odds.bounded(LONGEST_TRAIL))),
        longest_rest: 0,
        odds,
    })
}
