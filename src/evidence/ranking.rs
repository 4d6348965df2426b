//! From the evidence to a weight for each part, and to the faults that are likely.

use serde::{Deserialize, Serialize};

use super::description::Description;
use super::setup::{RECOVERY, UNLISTED};
use super::{Evidence, EvidenceSetup, FaultKind};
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
    /// Nothing that the plant file lists fits the data. That includes a fault of the process.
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

/// A fault that the evidence holds likely. It is never proof.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LikelyFault {
    /// Parts count from 1, as in [`Plant::part_names`](crate::Plant::part_names).
    pub part: usize,
    /// What is wrong with it.
    pub kind: FaultKind,
    /// By how much. [`FaultKind`] says what the size of each kind is.
    pub size: f64,
    /// For a parameter that creeps, how much its value changes per second.
    pub rate: Option<f64>,
    /// When that began, in seconds after the first sample.
    pub onset: f64,
}

/// The logarithms of the odds against the healthy plant. They are part of saved state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Odds {
    /// For each part.
    pub parts: Short<f64>,
    /// For a fault of the process, or of anything else that is not listed.
    pub process: f64,
}

/// Shares of the evidence.
pub struct Weights {
    /// For each part.
    pub parts: Short<f64>,
    /// For what is no part.
    pub process: f64,
}

impl Odds {
    fn most(&self) -> f64 {
        self.parts.iter().copied().fold(self.process, f64::max).max(f64::MIN)
    }

    fn mapped(&self, map: impl Fn(f64) -> f64) -> Self {
        Self { parts: self.parts.iter().copied().map(&map).collect(), process: map(self.process) }
    }

    /// Odds that are so many times less sure.
    #[must_use]
    pub fn flattened(&self, factor: f64) -> Self {
        self.mapped(|odds| odds / factor)
    }

    /// Odds of which none trails the best by more than `trail`, and none is certain.
    pub(super) fn bounded(&self, trail: f64) -> Self {
        let most = self.most().max(0.0);
        self.mapped(|odds| odds.max(most - trail) - (most - 2.0 * trail).max(0.0))
    }

    /// Adds the odds that `other` samples give.
    pub(super) fn add(&mut self, other: &Self) {
        // A stretch that says nothing of a part must not rule it out.
        let (own, least) =
            (self.clone(), self.parts.iter().copied().filter(|odds| odds.is_finite()).fold(0.0, f64::min));
        let sum = |own: f64, other: f64| own.max(least) + other;
        self.parts = own.parts.iter().zip(&other.parts).map(|(own, other)| sum(*own, *other)).collect();
        self.process = sum(own.process, other.process);
    }

    pub(super) fn fits(&self, parts: usize) -> bool {
        self.parts.len() == parts && self.parts.iter().chain([&self.process]).all(|odds| *odds < f64::INFINITY)
    }

    /// The weights, given that something is wrong.
    pub fn weights(&self) -> Weights {
        self.weights_beside(|_, _| 0.0)
    }

    /// The weights while nothing is known to be wrong. The healthy plant keeps at least half, and nearly all of it while the
    /// odds are far below those of a `warning`.
    pub fn weights_unwarned(&self, warning: f64) -> Weights {
        self.weights_beside(|most, faulty| (warning - most).exp().max(faulty))
    }

    fn weights_beside(&self, healthy: impl Fn(f64, f64) -> f64) -> Weights {
        let most = self.most();
        let Self { mut parts, process } = self.mapped(|odds| (odds - most).exp());
        let faulty = parts.iter().sum::<f64>() + process;
        let total = (faulty + healthy(most, faulty)).max(f64::MIN_POSITIVE);
        parts.iter_mut().for_each(|weight| *weight /= total);
        Weights { parts, process: process / total }
    }
}

impl Weights {
    /// Where they point.
    pub fn likely_part(&self) -> LikelyPart {
        match self.parts.iter().position(|weight| *weight > CLEAR_LEAD) {
            Some(part) => LikelyPart::Part(part + 1),
            None if self.process > CLEAR_LEAD => LikelyPart::Unlisted,
            None => LikelyPart::Undecided,
        }
    }
}

impl Evidence {
    /// Whether a fault is being located, or one stands.
    pub fn suspects_a_fault(&self) -> bool {
        self.locator.finding.is_some() || self.has_standing_fault()
    }

    /// Whether a fault was there before the latest. The sets know only one at a time, so they then prove nothing.
    pub fn has_standing_fault(&self) -> bool {
        !self.standing.is_empty()
    }

    /// The sample from which the plant has looked healthy again, if the last fault has ended and no other has shown.
    pub fn repair(&self) -> Option<u64> {
        self.locator.ended.as_ref().filter(|_| self.locator.finding.is_none()).map(|ended| ended.sample)
    }

    /// The odds for the latest fault. Until one has shown, they are those of the listed explanations.
    pub fn log_odds(&self, setup: &EvidenceSetup) -> Odds {
        let mut odds = Odds { parts: Short::from_elem(f64::NEG_INFINITY, setup.parts), process: f64::NEG_INFINITY };
        match (&self.locator.finding, self.standing.last()) {
            (Some(finding), _) => return finding.odds.clone(),
            (None, Some(fault)) => {
                let level = setup.calibration.threshold;
                (odds.parts[fault.part], odds.process) = (level + fault.weight.ln(), level + (1.0 - fault.weight).ln());
            }
            (None, None) => {
                for (number, part) in setup.explanation_parts.iter().enumerate().skip(UNLISTED) {
                    let own = part.map_or(&mut odds.process, |part| &mut odds.parts[part]);
                    *own = own.max(self.locator.detector.standing(setup, number) / setup.calibration.temperature);
                }
            }
        }
        odds
    }

    /// What is wrong with `part` in the latest fault. A listed explanation counts only if its mode `is_possible`, unless
    /// none of the part's is.
    pub(crate) fn describe(
        &self,
        setup: &EvidenceSetup,
        part: usize,
        is_possible: impl Fn(usize) -> bool,
    ) -> Option<Described> {
        let Some(finding) = &self.locator.finding else {
            let standing = self.standing.iter().find(|fault| fault.part == part);
            return standing.map(|fault| Described { part, description: fault.description.clone() });
        };
        let (detector, mut description) = (&self.locator.detector, finding.descriptions[part].clone()?);
        if let Some(number) = description.explanation {
            let is_left = |&number: &usize| {
                setup.explanation_parts[number] == Some(part)
                    && is_possible(setup.explanations[number].mode)
                    && detector.onsets[number].best().is_used()
            };
            let by_standing =
                |a: &usize, b: &usize| detector.standing(setup, *a).total_cmp(&detector.standing(setup, *b));
            let left = Some(number)
                .filter(is_left)
                .or_else(|| (0..setup.explanations.len()).filter(is_left).max_by(by_standing));
            if let Some(number) = left.or(Some(number).filter(|&number| detector.onsets[number].best().is_used())) {
                let latest = Description::listed(setup, detector, number, detector.onsets[number].best());
                description = Description { is_loose: description.is_loose, ..latest };
            }
        }
        Some(Described { part, description })
    }

    /// Every likely fault, the oldest first, if the `latest` is this one.
    pub(crate) fn likely_faults(
        &self,
        setup: &EvidenceSetup,
        latest: Option<&Described>,
        faults: &mut Vec<LikelyFault>,
    ) {
        let standing = self.standing.iter().filter(|fault| latest.is_none_or(|latest| latest.part != fault.part));
        let all = standing
            .map(|fault| (fault.part, &fault.description))
            .chain(latest.map(|one| (one.part, &one.description)));
        faults.clear();
        faults.extend(all.map(|(part, description)| description.fault(setup, part)));
    }

    /// Whether reading `i` is among those that show any fault.
    pub fn is_off(&self, i: usize) -> bool {
        self.standing
            .iter()
            .map(|fault| &fault.off)
            .chain(self.locator.finding.iter().map(|one| &one.off))
            .any(|off| off[i])
    }

    /// What input `j` delivers for its latest command, if the `latest` fault is this one.
    pub(crate) fn delivered(&self, latest: Option<&Described>, j: usize) -> f64 {
        let own =
            latest.filter(|_| self.locator.finding.is_some()).into_iter().flat_map(|one| &one.description.corrections);
        own.fold(self.locator.detector.command[j], |command, correction| correction.delivered(j, command))
    }

    /// What input `j` delivers for this `command` under the faults that lead. Whether the plant is in range rests on this, so
    /// it must not rest on that.
    pub fn deliver(&self, j: usize, command: f64) -> f64 {
        let own = self.locator.finding.as_ref().and_then(|finding| {
            let first = (0..finding.odds.parts.len())
                .max_by(|&a, &b| finding.odds.parts[a].total_cmp(&finding.odds.parts[b]))?;
            finding.descriptions[first].as_ref().filter(|one| one.is_great_loss() || finding.leader().is_some())
        });
        let all = self.standing.iter().map(|fault| &fault.description).chain(own).flat_map(|one| &one.corrections);
        all.fold(command, |command, correction| correction.delivered(j, command))
    }

    /// Writes into `readings` what the sensors should have shown at the last sample: under the standing faults, and under
    /// the `latest` one if that is given.
    pub(crate) fn expect(&self, setup: &EvidenceSetup, latest: Option<&Described>, readings: &mut [f64]) {
        let (detector, latest) = (&self.locator.detector, latest.filter(|_| self.locator.finding.is_some()));
        let (sample, number) =
            (detector.sample().saturating_sub(1), latest.and_then(|one| one.description.explanation));
        let number = number.filter(|&number| detector.onsets[number].best().is_used());
        detector.expect(setup, number.unwrap_or(RECOVERY), readings);
        let own = latest.filter(|_| number.is_none()).map(|one| &one.description);
        for correction in
            own.into_iter().chain(self.standing.iter().map(|fault| &fault.description)).flat_map(|one| &one.corrections)
        {
            readings.iter_mut().enumerate().for_each(|(i, value)| *value = correction.reading(i, *value, sample));
        }
        readings.iter_mut().filter(|reading| !reading.is_finite()).for_each(|reading| *reading = 0.0);
    }

    /// Each output's latest error against the healthy model, in standard deviations; NaN if it was no evidence.
    pub fn errors(&self) -> impl Iterator<Item = f64> {
        let window = &self.locator.detector.window;
        let row = (window.end() > window.first()).then(|| window.row(window.end() - 1));
        (0..self.locator.detector.screen.uses.len())
            .map(move |i| row.filter(|row| row.is_scored(i)).map_or(f64::NAN, |row| row.standardised(i)))
    }
}

/// The latest fault.
pub(crate) struct Described {
    part: usize,
    description: Description,
}

impl Description {
    fn fault(&self, setup: &EvidenceSetup, part: usize) -> LikelyFault {
        let Self { kind, size, rate, onset, .. } = *self;
        LikelyFault { part: part + 1, kind, size, rate, onset: onset as f64 * setup.sample_time }
    }
}

impl Described {
    pub fn fault(&self, setup: &EvidenceSetup) -> LikelyFault {
        self.description.fault(setup, self.part)
    }

    /// Whether a fault of the process could well have given the same signal: one at an actuator that follows no rule.
    pub fn may_be_the_process(&self, setup: &EvidenceSetup) -> bool {
        (self.description.is_loose
            || matches!(self.description.kind, FaultKind::Intermittent | FaultKind::UnknownShape))
            && !self.description.is_great_loss()
            && setup.learnt().is_some()
            && setup.input_parts.contains(&Some(self.part))
    }

    /// Whether it is a change of the model that the plant file states. That is itself a fault of the process.
    pub fn changes_model(&self) -> bool {
        matches!(self.description.kind, FaultKind::Parameter | FaultKind::ChangedModel)
    }
}
