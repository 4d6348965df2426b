//! Names the part: what the sets have proven, what the evidence makes likely, and when a name has to be withheld.

use super::{Diagnosis, Setup, State};
use crate::evidence::ranking::{CLEAR_LEAD, Described, LikelyPart};
use crate::evidence::weighing::{Standing, ruled_out};
use crate::set::Interval;

/// Out of range the model is not known to hold, so the evidence is taken to be overstated so many times.
const OUT_OF_RANGE: f64 = 3.0;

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
        let is_amiss = self.bank.fault_detected() || latest + 1 < self.misgivings.lasting_until;
        self.evidence.step(&setup.evidence, y, ended, coming, is_amiss);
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
        let has_strayed = |(j, range): (usize, &Interval)| {
            let command = self.history.command(self.history.latest(), 1, j);
            command.is_some_and(|(command, _)| is_outside(self.evidence.deliver(j, command), range))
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
            shown.consistent = part.modes.is_empty() || part.modes.iter().any(|&mode| verdict.modes[mode].consistent);
        }
        let (evidence, calibration) = (&self.evidence, &setup.evidence.calibration);
        // Without `recover`, no mode comes back after a repair, and their absence then says nothing.
        let is_lasting =
            samples < self.misgivings.lasting_until && (setup.model.settings.recover || evidence.repair().is_none());
        verdict.warning = evidence.warns(&setup.evidence) || is_lasting;

        // Outside the bounds or the range, or with two faults at once, an exclusion proves nothing.
        let is_void =
            verdict.diagnosis == Diagnosis::Unexplained || verdict.out_of_range || evidence.has_standing_fault();
        let is_definite = |&mode: &usize| {
            verdict.modes[mode].consistent && setup.modes[mode].sensor_offsets.iter().all(Interval::is_bounded)
        };
        let standing = |part: usize| match verdict.parts[part].consistent {
            false if is_void => Standing::Open,
            false => Standing::Excluded,
            true if setup.parts[part].modes.iter().any(is_definite) => Standing::Definite,
            true => Standing::Open,
        };
        let odds = evidence.odds_within_bounds(&setup.evidence, standing);
        let odds = if verdict.out_of_range { odds.flattened(OUT_OF_RANGE) } else { odds };
        let weights = match evidence.suspects_a_fault() {
            true => odds.weights(),
            false => odds.weights_unwarned(calibration.threshold / calibration.temperature),
        };
        (verdict.likely_part, verdict.process_weight) = (weights.likely_part(), weights.process);
        verdict.parts.iter_mut().zip(weights.parts).for_each(|(shown, weight)| shown.weight = weight);

        let latest = match verdict.likely_part {
            LikelyPart::Part(number) => {
                evidence.describe(&setup.evidence, number - 1, |mode| is_void || verdict.modes[mode].consistent)
            }
            _ => None,
        };
        evidence.likely_faults(&setup.evidence, latest.as_ref(), &mut verdict.likely_faults);
        verdict.show_likely_faults();
        verdict.repaired = evidence.repair().map(|sample| sample as f64 * setup.evidence.sample_time);
        verdict.y_off.iter_mut().enumerate().for_each(|(i, off)| *off = evidence.is_off(i));
        verdict
            .likely_inputs
            .iter_mut()
            .enumerate()
            .for_each(|(j, input)| *input = evidence.delivered(latest.as_ref(), j));
        let expect = |latest, readings: &mut [f64]| {
            evidence.expect(&setup.evidence, latest, readings);
            readings.iter_mut().zip(&self.unwound).for_each(|(y, unwound)| *y -= unwound);
        };
        expect(None, &mut verdict.healthy_outputs);
        match &latest {
            Some(latest) => expect(Some(latest), &mut verdict.likely_outputs),
            None => verdict.likely_outputs.fill(0.0),
        }

        let has_modes = |(number, _): &(usize, _)| !setup.parts[*number].modes.is_empty();
        let mut left = verdict.parts.iter().enumerate().filter(has_modes).filter(|(_, part)| part.consistent);
        let only = left.next().filter(|(_, part)| left.next().is_none() && part.weight > CLEAR_LEAD);
        // The weights favour a part over the process before any data. For a proof, the data must too.
        let is_beyond_the_process = |latest: &Described| {
            let leads = verdict.process_weight < ruled_out(&setup.evidence);
            latest.changes_model() || leads && !latest.may_be_the_process(&setup.evidence)
        };
        let only = only.filter(|_| latest.as_ref().is_some_and(is_beyond_the_process));
        let is_doubted = is_void || samples <= self.misgivings.refuted_until.max(self.misgivings.strayed_until);
        verdict.faulty_part = only.filter(|_| verdict.fault_detected && !is_doubted).map(|(part, _)| part + 1);
    }
}
