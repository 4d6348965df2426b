//! Names the part: what the sets have proven, what the evidence makes likely, and when a name has to be withheld.

use super::{Diagnosis, Setup, State};
use crate::evidence::ranking::LikelyPart;
use crate::set::Interval;

/// A proven name is withheld unless the evidence gives that part more than this weight.
const BACKED: f64 = 0.5;

/// What has lately spoken against the model. Each field is the number of the sample from which it no longer does.
#[derive(Clone, Copy, Debug, Default)]
pub struct Misgivings {
    /// No mode was left, so the modes that are left after `recover` may go the same way.
    pub refuted_until: u64,
    /// That has happened again soon after, so the fault is a lasting one that nothing listed explains.
    pub lasting_until: u64,
    /// The plant was outside its range, and windows still hold those samples.
    pub strayed_until: u64,
}

impl State {
    /// Gives the evidence the latest sample. `y` is its measurement in the user's units.
    pub(super) fn gather_evidence(&mut self, setup: &Setup, y: &[f64]) {
        let (history, latest) = (&self.history, self.history.latest());
        let [ended, coming] =
            [latest.saturating_sub(1), latest].map(|sample| history.at(sample).command.mean.as_slice());
        self.evidence.step(&setup.evidence, y, ended, coming, self.bank.fault_detected());
    }

    /// Notes whether the latest sample, with the measurement `y`, speaks against the model.
    pub(super) fn note_misgivings(&mut self, setup: &Setup, y: &[f64]) {
        let (sample, span) = (self.history.latest(), setup.model.settings.upset_span as u64);
        if self.bank.suspects.is_empty() {
            if sample < self.misgivings.refuted_until {
                self.misgivings.lasting_until = sample.saturating_add(span);
            }
            self.misgivings.refuted_until = sample.saturating_add(span);
        }
        self.verdict.out_of_range = self.is_out_of_range(setup, y);
        if self.verdict.out_of_range {
            self.misgivings.strayed_until = sample.saturating_add(setup.model.window().0);
        }
    }

    /// Whether a measurement lies outside `[range]`, or what an actuator delivered over the last interval does. That is
    /// judged under the likely fault, since a controller that doubles its command to a halved pump stays in range. For
    /// equations, it also counts if no mode that is left allows a state within its range.
    fn is_out_of_range(&self, setup: &Setup, y: &[f64]) -> bool {
        let is_outside = |value: f64, range: &Interval| value < range.min || value > range.max;
        let is_beyond = |y: f64, range: &Interval, turn: f64| {
            is_outside(y, range) && !(turn > 0.0 && (y - range.min).rem_euclid(turn) <= range.max - range.min)
        };
        let likely = match self.verdict.likely_part {
            LikelyPart::Part(number) => {
                self.evidence.likely_fault(&setup.evidence, |mode| setup.parts[number - 1].modes.contains(&mode))
            }
            _ => None,
        };
        let has_strayed = |(j, range): (usize, &Interval)| {
            self.history.command(self.history.latest(), 1, j).is_some_and(|(command, _)| {
                is_outside(likely.as_ref().map_or(command, |likely| likely.delivered(j, command)), range)
            })
        };
        // Once no mode is left, the bounds on the state are stale.
        let states = setup
            .model
            .equations
            .iter()
            .flat_map(|equations| &equations.range)
            .filter(|_| !self.bank.suspects.is_empty());
        states.zip(&self.verdict.state).any(|(range, bounds)| range.intersection(*bounds).is_none())
            || y.iter()
                .zip(&setup.range.y)
                .zip(&setup.signals.turns)
                .any(|((y, range), turn)| is_beyond(*y, range, *turn))
            || setup.range.u.iter().enumerate().any(has_strayed)
    }

    /// Fills in what the verdict says of parts. What it says of modes must be up to date.
    pub(super) fn name_part(&mut self, setup: &Setup) {
        let (verdict, samples) = (&mut self.verdict, self.history.samples());
        for (shown, part) in verdict.parts.iter_mut().zip(&setup.parts) {
            shown.consistent = part.modes.iter().any(|&mode| verdict.modes[mode].consistent);
        }
        verdict.warning = self.evidence.warns(&setup.evidence) || samples < self.misgivings.lasting_until;

        // Outside the bounds or the range, an exclusion proves nothing.
        let is_void = verdict.diagnosis == Diagnosis::Unexplained || verdict.out_of_range;
        let odds = self.evidence.odds(&setup.evidence, &setup.parts, |part| is_void || verdict.parts[part].consistent);
        let (calibration, is_suspected) = (&setup.evidence.calibration, verdict.warning || verdict.fault_detected);
        let (weights, likely_part) = odds.weights(calibration.temperature, calibration.threshold, is_suspected);
        verdict.parts.iter_mut().zip(weights).for_each(|(shown, weight)| shown.weight = weight);
        verdict.likely_part = likely_part;

        let is_likely = |mode: usize| match likely_part {
            LikelyPart::Part(number) => {
                setup.parts[number - 1].modes.contains(&mode) && (is_void || verdict.modes[mode].consistent)
            }
            _ => false,
        };
        let likely = self.evidence.likely_fault(&setup.evidence, is_likely);
        verdict.likely_kind = likely.as_ref().and_then(|likely| likely.kind());
        verdict.likely_size = likely.as_ref().map(|likely| likely.size());
        verdict.likely_onset = likely.as_ref().map(|likely| likely.onset());
        verdict.likely_outputs.fill(0.0);
        if let Some(likely) = likely {
            likely.expect(&mut verdict.likely_outputs);
            verdict.likely_outputs.iter_mut().zip(&self.unwound).for_each(|(y, unwound)| *y -= unwound);
        }

        let mut left = verdict.parts.iter().enumerate().filter(|(_, part)| part.consistent);
        let only = left.next().filter(|(_, part)| left.next().is_none() && part.weight > BACKED);
        let is_doubted = is_void || samples <= self.misgivings.refuted_until.max(self.misgivings.strayed_until);
        verdict.faulty_part = only.filter(|_| verdict.fault_detected && !is_doubted).map(|(part, _)| part + 1);
    }
}
