//! Follows one fault from its warning to its repair: when to review, what the reviews add up to, and when it has ended.

use serde::{Deserialize, Serialize};

use super::correction::{Correction, Signals};
use super::description::Description;
use super::detector::{LONGEST_PROBATION, Patience};
use super::ranking::{CLEAR_LEAD, Odds};
use super::review::{LEAD_IN, Review, review};
use super::window::CAPACITY;
use super::{Detector, EvidenceSetup, FaultKind};

/// A stretch is reviewed for good once it has this many samples, since the window could not hold it much longer.
const BLOCK: u64 = CAPACITY - 2 * LEAD_IN;
/// The next review comes once the warning has lasted longer by one part in so many: while no part leads, and once one does.
const PACE: (u64, u64) = (5, 1);
/// What is carried over from one stretch to the next trails the leader by at most this much, so that it can still catch up.
pub const LONGEST_TRAIL: f64 = 50.0;
/// A fault that names the same part within this many samples of the last is that one again.
const RETURN: u64 = 8 * CAPACITY;
/// If it is back within this many, its earlier samples are reviewed along with the new ones.
const SHORT_REST: u64 = CAPACITY / 4;
/// A distortion would show if it changed its command by this share of what that usually moves.
const SHOWS: f64 = 0.1;
/// A fault that comes and goes has ended once it has rested this many times as long as ever before.
const RESTS: u64 = 3;

/// What the reviews of one fault have found. It is part of saved state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finding {
    pub odds: Odds,
    pub descriptions: Vec<Option<Description>>,
    pub off: Vec<bool>,
    /// The first sample that the reviews have covered.
    pub start: u64,
    /// The sample of the first review.
    pub opened: u64,
    /// The sample of the next.
    pub due: u64,
    /// The sample up to which all has been reviewed for good, with the odds until then.
    pub closed: Option<(u64, Odds)>,
    /// The most samples for which the fault has rested and then come back.
    pub longest_rest: u64,
}

/// A fault that has ended. It is part of saved state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ended {
    /// The part that led clearly, and what was wrong with it.
    pub fault: Option<(usize, Description)>,
    /// The first sample at which the plant looked healthy again.
    pub sample: u64,
    /// The first sample that its reviews covered.
    pub start: u64,
}

#[derive(Clone, Debug)]
pub struct Locator {
    pub detector: Detector,
    /// While there is a warning or a detection.
    pub finding: Option<Finding>,
    /// The last fault, if the plant has been seen to recover from it.
    pub ended: Option<Ended>,
}

impl Finding {
    /// The part that leads clearly, and what is wrong with it.
    pub fn leader(&self) -> Option<(usize, &Description)> {
        let part = self.odds.weights().parts.iter().position(|weight| *weight > CLEAR_LEAD)?;
        Some((part, self.descriptions[part].as_ref()?))
    }

    /// Whether one that was read from saved state suits the plant.
    pub fn fits(&self, setup: &EvidenceSetup) -> bool {
        std::iter::once(&self.odds).chain(self.closed.iter().map(|(_, odds)| odds)).all(|odds| odds.fits(setup.parts))
            && (self.descriptions.len(), self.off.len()) == (setup.parts, setup.resolution.len())
            && self.descriptions.iter().flatten().all(|description| description.fits(setup))
    }
}

impl Locator {
    pub fn new(setup: &EvidenceSetup, number: u64) -> Self {
        Self { detector: Detector::new(setup, number), finding: None, ended: None }
    }

    /// Takes in one sample. While a fault `is_detected` by the sets it is located even without a warning, unless the plant
    /// has since been seen to recover.
    pub fn step(&mut self, setup: &EvidenceSetup, signals: &Signals, is_detected: bool) {
        let (rest, patience) = (self.detector.recovering, self.patience(setup, signals));
        let recovery = self.detector.step(setup, signals, is_detected, patience);
        let sample = self.detector.sample();
        if let Some((finding, repair)) = recovery.and_then(|repair| Some((self.finding.take()?, repair))) {
            let fault = finding.leader().map(|(part, description)| (part, description.clone()));
            self.ended = Some(Ended { fault, sample: repair, start: finding.start });
        }
        // Before a fault is taken to have ended, the samples in which it seems to have are reviewed too.
        let seems_over = self.detector.recovering > rest && self.detector.recovering == self.detector.probation() / 2;
        if !(self.detector.warns(setup) || is_detected && self.ended.is_none()) {
            self.finding = None;
        } else if let Some(finding) = self.finding.as_mut().filter(|finding| sample < finding.due && !seems_over) {
            finding.longest_rest = finding.longest_rest.max(if self.detector.recovering == 0 { rest } else { 0 });
        } else {
            self.review(setup, sample);
        }
    }

    /// How the fault that leads bears on a recovery. Its corrections follow the commands in `signals`.
    fn patience(&mut self, setup: &EvidenceSetup, signals: &Signals) -> Option<Patience> {
        let finding = self.finding.as_mut()?;
        let (part, _) = finding.leader().filter(|(_, description)| description.may_rest())?;
        let (description, mut corrected) = (finding.descriptions[part].as_mut()?, signals.clone());
        let mut would_show = true;
        for correction in &mut description.corrections {
            correction.apply(&mut corrected, self.detector.sample());
            if let Correction::Distorted { input, .. } = *correction {
                would_show = (corrected.ended[input] - signals.ended[input]).abs() > SHOWS * setup.amplitude[input];
            }
        }
        let is_intermittent = description.kind == FaultKind::Intermittent;
        let rests = RESTS.saturating_mul(finding.longest_rest).clamp(2 * LONGEST_PROBATION, CAPACITY);
        Some(Patience { samples: if is_intermittent { rests } else { LONGEST_PROBATION }, would_show })
    }

    fn review(&mut self, setup: &EvidenceSetup, sample: u64) {
        let earlier = self.finding.take();
        let closed = earlier.as_ref().and_then(|earlier| earlier.closed.clone());
        // A fault that is back so soon has only rested, and what it did before still counts.
        let rested = self.ended.as_ref().filter(|ended| sample.saturating_sub(ended.sample) <= SHORT_REST);
        let rested = rested.map(|ended| ended.start.max(sample.saturating_sub(BLOCK / 2)));
        let known = earlier.as_ref().map(|earlier| earlier.start).or(rested);
        let review = review(setup, &self.detector, closed.as_ref().map(|(sample, _)| *sample), known);
        let (mut odds, end) = (review.odds(setup), review.start + BLOCK);
        closed.iter().for_each(|(_, before)| odds.add(before));
        let is_telling = review.most_for_a_part() > setup.calibration.threshold;
        let mut finding = match earlier {
            Some(earlier) if closed.is_some() => {
                // A later stretch has not seen the onset, and says no more of the shape unless it is whole and shows the fault.
                let renewed = |(old, new): (Option<Description>, Option<Description>)| match (old, new) {
                    (Some(old), Some(new)) if is_telling && (sample >= end || new.may_rest() && !old.may_rest()) => {
                        Some(Description { onset: old.onset, ..new })
                    }
                    (old, new) => old.or(new),
                };
                let descriptions = earlier.descriptions.into_iter().zip(review.descriptions).map(renewed).collect();
                Finding { odds, descriptions, off: if is_telling { review.off } else { earlier.off }, ..earlier }
            }
            _ => {
                let (opened, longest_rest) =
                    earlier.map_or((sample, 0), |earlier| (earlier.opened, earlier.longest_rest));
                let Review { descriptions, off, start, .. } = review;
                Finding { odds, descriptions, off, start, opened, due: sample, closed: None, longest_rest }
            }
        };
        self.join_last_fault(&mut finding);
        let pace = if finding.leader().is_some() { PACE.1 } else { PACE.0 };
        let wait = 1 + sample.saturating_sub(finding.opened) / pace;
        finding.due = (sample + wait).min(if sample >= end { sample + BLOCK } else { end });
        if sample >= end {
            finding.closed = Some((sample, finding.odds.bounded(LONGEST_TRAIL)));
            self.detector.close_sums();
        }
        self.finding = Some(finding);
    }

    /// If the part that led the last time leads again, both are one fault that comes and goes.
    fn join_last_fault(&self, finding: &mut Finding) {
        let Some(Ended { fault: Some((part, ref last)), sample, .. }) = self.ended else { return };
        let rest = finding.opened.saturating_sub(sample);
        if rest > RETURN {
            return;
        }
        if finding.closed.is_none() {
            // It is as likely to be that part again as all the others together.
            finding.odds.parts[part] += (finding.odds.parts.len() as f64).ln();
        }
        if let Some(description) = &mut finding.descriptions[part] {
            match description.kind {
                _ if description.may_rest() => {}
                FaultKind::Parameter | FaultKind::ChangedModel => {}
                _ if last.may_rest() => *description = last.clone(),
                _ => {
                    *description = Description::new(FaultKind::Intermittent, description.added(&self.detector), 0, None)
                }
            }
            (description.onset, finding.longest_rest) = (last.onset, finding.longest_rest.max(rest));
        }
    }

    /// Drops all evidence, as after a repair.
    pub fn restart(&mut self, setup: &EvidenceSetup) {
        self.detector.restart(setup);
        (self.finding, self.ended) = (None, None);
    }
}
