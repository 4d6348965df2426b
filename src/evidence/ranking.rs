//! From the evidence for each explanation to a weight for each part, and to the fault that is most likely.

use serde::{Deserialize, Serialize};

use super::explanation::{Explanation, FaultKind, Scatter};
use super::hypothesis::OnsetHypothesis;
use super::setup::UNLISTED;
use super::{ESTABLISHED, Evidence, EvidenceSetup};
use crate::plant::part::Part;
use crate::solve::reuse::Short;

/// A part, or the lack of any that fits, leads clearly once it has this weight.
pub const CLEAR_LEAD: f64 = 0.9;
/// Where the evidence points. It is never proof.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum LikelyPart {
    /// There is neither a warning nor a detection, or no part leads clearly.
    #[default]
    Undecided,
    /// This part leads clearly. Parts count from 1, as in [`Plant::part_names`](crate::Plant::part_names).
    Part(usize),
    /// Nothing that the plant file lists fits the data.
    Unlisted,
}

impl LikelyPart {
    /// The value of the FMU's `likely_part` output: 0, the part's number, or -2.
    pub fn code(self) -> i32 {
        match self {
            Self::Undecided => 0,
            Self::Part(number) => number as i32,
            Self::Unlisted => -2,
        }
    }
}

/// The evidence for each part, and for what is no part.
#[derive(Clone)]
pub struct Odds {
    /// Minus infinity for a part that has been excluded.
    pub parts: Short<f64>,
    /// For a fault that is not listed. An excluded part's evidence goes here: the data look like that part's fault, but
    /// it cannot be.
    pub unlisted: f64,
}

impl Odds {
    /// Each part's weight at this `temperature`, and where they point. Unless a fault `is_suspected`, the healthy plant
    /// keeps at least half of all the weight, and nearly all of it far below the `threshold`.
    pub fn weights(mut self, temperature: f64, threshold: f64, is_suspected: bool) -> (Short<f64>, LikelyPart) {
        let most = self.parts.iter().copied().fold(self.unlisted, f64::max).max(f64::MIN);
        let relative = |evidence: f64| ((evidence - most) / temperature).exp();
        self.parts.iter_mut().for_each(|part| *part = relative(*part));
        let faulty = self.parts.iter().sum::<f64>() + relative(self.unlisted);
        let healthy = if is_suspected { 0.0 } else { relative(threshold).max(faulty) };
        let total = (faulty + healthy).max(f64::MIN_POSITIVE);
        self.parts.iter_mut().for_each(|weight| *weight /= total);
        let likely = match self.parts.iter().position(|weight| *weight > CLEAR_LEAD) {
            Some(part) => LikelyPart::Part(part + 1),
            None if relative(self.unlisted) / total > CLEAR_LEAD => LikelyPart::Unlisted,
            None => LikelyPart::Undecided,
        };
        (self.parts, likely)
    }
}

/// The hypothesis that explains the data best among those of some modes.
pub struct LikelyFault<'a> {
    evidence: &'a Evidence,
    setup: &'a EvidenceSetup,
    explanation: &'a Explanation,
    hypothesis: &'a OnsetHypothesis,
}

impl Evidence {
    /// The evidence for each of `parts`. Only those that `are_possible` keep theirs.
    pub fn odds(&self, setup: &EvidenceSetup, parts: &[Part], are_possible: impl Fn(usize) -> bool) -> Odds {
        let mut excluded = f64::NEG_INFINITY;
        let mut of_part = |(number, part): (usize, &Part)| {
            let best = self.best_of(setup, |mode| part.modes.contains(&mode));
            let evidence = best.map_or(f64::NEG_INFINITY, |best| self.standing(setup, best));
            if !are_possible(number) {
                excluded = excluded.max(evidence);
                return f64::NEG_INFINITY;
            }
            evidence
        };
        let parts = parts.iter().enumerate().map(&mut of_part).collect();
        // Bounds alone say little of what a listed fault's errors look like, so it takes clear evidence to reject them all.
        let price = if setup.learnt().is_some() { 0.0 } else { setup.calibration.threshold };
        let unlisted =
            if self.fitting < ESTABLISHED { self.onsets[UNLISTED].best().evidence } else { f64::NEG_INFINITY };
        Odds { parts, unlisted: unlisted.max(excluded) - price }
    }

    /// The number of the explanation that stands best among those of the modes that are `wanted`.
    fn best_of(&self, setup: &EvidenceSetup, wanted: impl Fn(usize) -> bool) -> Option<usize> {
        let numbers = (UNLISTED + 1..self.onsets.len()).filter(|&number| wanted(setup.explanations[number].mode));
        let standings = numbers.map(|number| (number, self.standing(setup, number))).filter(|one| one.1.is_finite());
        standings.rev().max_by(|a, b| a.1.total_cmp(&b.1)).map(|(number, _)| number)
    }

    /// The most likely fault among those of the modes that are `wanted`.
    pub fn likely_fault<'a>(
        &'a self,
        setup: &'a EvidenceSetup,
        wanted: impl Fn(usize) -> bool,
    ) -> Option<LikelyFault<'a>> {
        let number = self.best_of(setup, wanted)?;
        let (explanation, hypothesis) = (&setup.explanations[number], self.onsets[number].best());
        Some(LikelyFault { evidence: self, setup, explanation, hypothesis })
    }
}

impl LikelyFault<'_> {
    pub fn kind(&self) -> Option<FaultKind> {
        self.explanation.kind
    }

    /// The size that goes with its kind.
    pub fn size(&self) -> f64 {
        let Self { evidence, setup, explanation, hypothesis } = *self;
        match (&explanation.scatter, explanation.reported_size()) {
            (Scatter::Frozen(sensors), _) => {
                Some(evidence.screen.readings[sensors[0]]).filter(|y| !y.is_nan()).unwrap_or(0.0)
            }
            (Scatter::Erratic(sensors), _) => {
                let (i, uncertainty) = (sensors[0], &evidence.uncertainties[explanation.predictor]);
                let usual =
                    uncertainty.variance(i, setup.learnt(), &evidence.screen.doubt) * (1.0 + evidence.bias_variance);
                (hypothesis.scatter[i][1] * usual).sqrt()
            }
            (_, Some(number)) => {
                let range = explanation.sizes[number].range;
                let per = if explanation.kind == Some(FaultKind::Drift) { setup.sample_time } else { 1.0 };
                hypothesis.sizes[number].max(range.min).min(range.max) / per
            }
            (_, None) => explanation.share,
        }
    }

    /// The seconds from the first sample to its onset.
    pub fn onset(&self) -> f64 {
        self.hypothesis.onset as f64 * self.setup.sample_time
    }

    /// What actuator `j` delivers for this `command`.
    pub fn delivered(&self, j: usize, command: f64) -> f64 {
        self.hypothesis.delivered(self.explanation, j, command)
    }

    /// Writes into `readings` what the sensors should have shown at the latest sample that was scored.
    pub fn expect(&self, readings: &mut [f64]) {
        self.hypothesis.expect(self.setup, self.explanation, self.evidence.sample.saturating_sub(1), readings);
        if let Scatter::Frozen(sensors) = &self.explanation.scatter {
            sensors.iter().for_each(|&i| readings[i] = self.evidence.screen.readings[i]);
        }
        readings.iter_mut().filter(|reading| !reading.is_finite()).for_each(|reading| *reading = 0.0);
    }
}
