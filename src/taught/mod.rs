//! Knows a fault again that was taught from a recording. Like all evidence, it promises nothing.
//!
//! A fault's signature is the direction of its [`symptoms`], which carries over to another size and operating point. Once
//! something is amiss, the symptoms since then are compared with each lesson by the cosine between their directions. This
//! works on the signals of the whole plant, however that is split, and so it amends the verdict after the rest is done.

pub mod symptoms;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::evidence::ranking::CLEAR_LEAD;
use crate::plant::Plant;
use crate::plant::taught::{Lesson, Taught};
use crate::solve::Vector;
use crate::solve::kernel::{absolute_sum, dot, largest};
use crate::{FaultKind, LikelyFault, LikelyPart, Verdict};
use symptoms::{Errors, FAINT, MEMORY, Moments, direction, strength};

/// The cosine at which a lesson is as likely as a fault that was not taught.
pub const ALIKE: f64 = 0.63;
/// The same against a listed fault of a known shape that no example of the lesson was taken for.
const SAME: f64 = 0.9;
/// A cosine that is higher by this much makes a lesson e times as likely.
const SHARPNESS: f64 = 0.01;
/// Something is amiss once any symptom is this many times the most that the healthy plant showed.
pub const HEADROOM: f64 = 2.0;
/// A lesson's own symptoms need only this many times that, on average. Above 1, no healthy sample can have reached it.
const KNOWN_HEADROOM: f64 = 1.2;
/// A fault has ended once its symptoms have been below this share of what they were, for twice their memory.
const FADED: f64 = 0.3;
/// A reading shows a taught fault if one of its symptoms is this share of the strongest reading's.
const OFF: f64 = 0.5;

/// What is worked out once.
#[derive(Debug)]
struct Library {
    taught: Taught,
    /// For each lesson, the direction of each example, and last their mean if there are several.
    directions: Vec<Vec<Vector>>,
    /// Whether each input is only read.
    measured: Vec<bool>,
    sample_time: f64,
}

/// The time since something has been amiss. It is part of saved state.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Episode {
    onset: u64,
    moments: Moments,
    /// For how many samples in a row nothing has been amiss.
    calm: u64,
    /// Whether it has been like a lesson. The warning then stays while the likeness wavers.
    is_known: bool,
}

/// What changes from sample to sample. It is part of saved state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recollection {
    errors: Errors,
    /// The inputs and the outputs of the latest sample, which wait until every wiring knows its command.
    waiting: Vec<f64>,
    episode: Option<Episode>,
}

#[derive(Clone, Debug)]
pub struct Recogniser {
    library: Arc<Library>,
    pub state: Recollection,
}

/// The direction of each example of `lesson`, and their mean if there are several.
pub fn directions(lesson: &Lesson) -> Vec<Vector> {
    let mut all: Vec<_> = lesson.examples.iter().map(|example| direction(example.as_slice())).collect();
    let mean = all.iter().skip(1).fold(all[0].clone(), |sum, one| sum + one).try_normalize(0.0);
    all.extend(mean.filter(|_| lesson.examples.len() > 1));
    all
}

impl Recogniser {
    /// `None` if `plant` was taught nothing.
    pub fn new(plant: &Plant) -> Option<Self> {
        let taught = Some(&plant.data.taught).filter(|taught| !taught.lessons.is_empty())?.clone();
        let state =
            Recollection { errors: Errors::new(taught.baseline.centre.len() / 2), waiting: Vec::new(), episode: None };
        let directions = taught.lessons.iter().map(directions).collect();
        let library =
            Library { taught, directions, measured: plant.data.measured.clone(), sample_time: plant.sample_time() };
        Some(Self { library: Arc::new(library), state })
    }

    /// This one with another `state`, if that suits its plant.
    pub fn resumed(&self, state: Recollection) -> Option<Self> {
        let errors = self.state.errors.latest.len();
        let fits = state.errors.fits(errors)
            && [0, errors / 2].contains(&state.waiting.len())
            && state.episode.as_ref().is_none_or(|episode| episode.moments.fits(errors));
        fits.then(|| Self { library: Arc::clone(&self.library), state })
    }

    pub fn is_measured(&self, j: usize) -> bool {
        self.library.measured[j]
    }

    pub fn lose_track(&mut self) {
        self.state.waiting.clear();
        self.state.errors.lose_track();
    }

    pub fn restart(&mut self) {
        self.state =
            Recollection { errors: Errors::new(self.state.errors.latest.len()), waiting: Vec::new(), episode: None };
    }

    /// Takes the `signals` of the sample with this `number`, and the `errors` of the evidence's predictor. The commands over
    /// the interval that has `ended` are given if they were not known before.
    pub fn step(
        &mut self,
        number: u64,
        (signals, ended): (impl Iterator<Item = f64>, Option<&[f64]>),
        errors: impl Iterator<Item = f64>,
        verdict: &Verdict,
    ) {
        let (Recollection { errors: own, waiting, .. }, baseline) = (&mut self.state, &self.library.taught.baseline);
        let has_errors = match &baseline.relations {
            Some(relations) => {
                waiting.iter_mut().zip(ended.unwrap_or_default()).for_each(|(waiting, ended)| *waiting = *ended);
                let has_errors = !waiting.is_empty() && own.relate(relations, waiting.drain(..));
                waiting.extend(signals);
                has_errors
            }
            None => own.adopt(errors),
        };
        if has_errors {
            self.follow(number, verdict);
        }
    }

    /// Begins, extends or ends the episode.
    fn follow(&mut self, number: u64, verdict: &Verdict) {
        let (Recollection { errors, episode, .. }, baseline) = (&mut self.state, &self.library.taught.baseline);
        let mut recent = Vec::new();
        errors.recent.in_spreads(baseline, &mut recent);
        let most = if errors.is_settled() { largest(&recent) / baseline.peak } else { 0.0 };
        let is_known = |lesson: &Vector| {
            dot(lesson.as_slice(), &recent) > KNOWN_HEADROOM * baseline.peak * absolute_sum(lesson.as_slice())
        };
        let is_amiss = verdict.warning
            || most > HEADROOM
            || most > KNOWN_HEADROOM && self.library.directions.iter().flatten().any(is_known);
        let Some(Episode { moments, calm, .. }) = episode else {
            let onset = verdict.likely_onset.map(|onset| (onset / self.library.sample_time).round() as u64);
            let onset = onset.unwrap_or(number.saturating_sub(MEMORY / 2));
            *episode = is_amiss.then(|| Episode { onset, moments: errors.recent.as_onset(), calm: 0, is_known: false });
            return;
        };
        moments.add_lasting(&errors.latest);
        let mut lasting = Vec::new();
        moments.in_spreads(baseline, &mut lasting);
        let is_still_there = largest(&lasting) > FAINT && dot(&recent, &lasting) > FADED * dot(&lasting, &lasting);
        *calm = if is_amiss || is_still_there { 0 } else { calm.saturating_add(1) };
        episode.take_if(|episode| episode.calm > 2 * MEMORY);
    }

    /// Lets the lessons compete with what `verdict` holds likely.
    pub fn amend(&mut self, verdict: &mut Verdict) {
        let (Library { taught, directions, .. }, mut spreads) = (&*self.library, Vec::new());
        let Some(Episode { onset, moments, is_known, .. }) = &mut self.state.episode else { return };
        let is_suspected = verdict.warning || verdict.fault_detected;
        verdict.warning |= *is_known;
        moments.in_spreads(&taught.baseline, &mut spreads);
        if largest(&spreads) <= FAINT {
            return;
        }
        let (now, listed) = (direction(&spreads), listed_leader(verdict));
        let odds = |(lesson, directions): (&Lesson, &Vec<Vector>)| {
            let is_rivalled = listed.is_some_and(|part| part != lesson.part && !lesson.resembles.contains(&part));
            let cosine = directions.iter().map(|one| one.dot(&now)).fold(-1.0, f64::max);
            ((cosine - if is_rivalled { SAME } else { ALIKE }) / SHARPNESS).exp()
        };
        let odds: Vec<_> = taught.lessons.iter().zip(directions).map(odds).collect();
        let total = 1.0 + odds.iter().sum::<f64>();
        if total < 2.0 {
            return;
        }

        let onset = *onset as f64 * self.library.sample_time;
        *is_known = true;
        verdict.parts.iter_mut().for_each(|part| part.weight *= f64::from(is_suspected) / total);
        taught.lessons.iter().zip(&odds).for_each(|(lesson, odds)| verdict.parts[lesson.part].weight += odds / total);
        verdict.process_weight = if is_suspected { verdict.process_weight } else { 1.0 } / total;
        verdict.warning = true;
        self.mark_readings(&now, &mut verdict.y_off);
        let leader = verdict.parts.iter().position(|part| part.weight > CLEAR_LEAD);
        verdict.faulty_part.take_if(|proven| leader != Some(*proven - 1));
        if let LikelyPart::Part(number) = verdict.likely_part {
            verdict.likely_faults.retain(|fault| fault.part != number);
        }
        let lessons = taught.lessons.iter().zip(&odds).filter(|(lesson, _)| Some(lesson.part) == leader);
        let fault = lessons.max_by(|a, b| a.1.total_cmp(b.1)).map(|(lesson, _)| LikelyFault {
            part: lesson.part + 1,
            kind: FaultKind::Taught,
            size: strength(&taught.baseline, &spreads, lesson.examples[0].as_slice()),
            rate: None,
            onset,
        });
        verdict.likely_faults.retain(|other| fault.is_none_or(|fault| fault.part != other.part));
        verdict.likely_faults.extend(fault);
        verdict.likely_part = fault.map_or(LikelyPart::Undecided, |fault| LikelyPart::Part(fault.part));
        verdict.show_likely_faults();
        verdict.likely_outputs.fill(0.0);
        verdict.repaired = None;
    }

    /// Marks the readings that show most in the direction `now`, unless the evidence has marked some.
    fn mark_readings(&self, now: &Vector, off: &mut [bool]) {
        let first = if self.library.taught.baseline.relations.is_some() { self.library.measured.len() } else { 0 };
        let signals = first + off.len();
        let shown =
            |i: usize| now.iter().skip(first + i).step_by(signals).fold(0.0, |most: f64, one| most.max(one.abs()));
        let most = (0..off.len()).map(shown).fold(0.0, f64::max);
        if !off.contains(&true) {
            off.iter_mut().enumerate().for_each(|(i, off)| *off = shown(i) > OFF * most);
        }
    }
}

/// The part, counted from 0, that the evidence names with a fault of a known shape.
pub fn listed_leader(verdict: &Verdict) -> Option<usize> {
    let is_vague =
        matches!(verdict.likely_kind?, FaultKind::UnknownShape | FaultKind::Intermittent | FaultKind::Taught);
    verdict.likely_faults.last().filter(|_| !is_vague).map(|fault| fault.part - 1)
}
