//! Follows an angle through the point at which its reading wraps.
//!
//! The model sees the reading plus a whole number of turns. That number changes only if no hypothesis that bounds the
//! angle explains the reading as it is, so a plant that really moves so far in one sample loses nothing by it.

use super::{CheckedSample, Setup, State};
use crate::plant::signals::unwrapped;
use crate::set::Interval;

impl State {
    /// Adds the turns so far to the angles in `signals`, and one more or less where a reading has wrapped.
    pub(super) fn follow_turns(&mut self, setup: &Setup, signals: &mut CheckedSample) {
        for (i, &turn) in setup.signals.turns.iter().enumerate().filter(|(_, turn)| **turn > 0.0) {
            signals.y[i] += self.unwound[i];
            let (reading, has_begun) = (signals.y[i], self.history.samples() > 0);
            let before = has_begun.then(|| self.history.at(self.history.latest()).y[i] * setup.model.output_scale[i]);
            let before = before.unwrap_or(f64::NAN);
            if reading.is_nan() || (reading - before).abs() <= turn / 4.0 {
                continue;
            }
            let bands = self.bands(setup, signals, i);
            let bounded = || bands.iter().filter(|band| band.max - band.min < turn);
            let is_in_doubt = |mode: usize| setup.modes[mode].faulty_sensors().any(|sensor| sensor == i);
            if bounded().any(|band| (band.min..=band.max).contains(&reading)) {
                continue;
            } else if let Some(band) = bounded().next() {
                let nearest = reading - turn * ((reading - band.middle()) / turn).round();
                signals.y[i] = unwrapped(reading, nearest.max(band.min).min(band.max), turn);
            } else if self.bank.suspects.iter().all(|suspect| is_in_doubt(suspect.observer.mode)) {
                signals.y[i] = unwrapped(reading, before, turn);
            }
            self.unwound[i] += turn * ((signals.y[i] - reading) / turn).round();
        }
    }

    /// Where each hypothesis expects output `i` at the sample that `signals` bring, the leading one first.
    fn bands(&self, setup: &Setup, signals: &CheckedSample, i: usize) -> Vec<Interval> {
        let (mut ahead, model) = (self.clone(), &setup.model);
        ahead.record(model, signals);
        ahead.propagate_observers(setup);
        let bands = ahead.bank.observers().map(|observer| observer.predicted_outputs(model, &ahead.history)[i]);
        bands
            .map(|band| Interval { min: band.min * model.output_scale[i], max: band.max * model.output_scale[i] })
            .collect()
    }

    /// Shows the predicted band beside the reading, and not some turns away.
    pub(super) fn wrap_band(&mut self) {
        for (band, unwound) in self.verdict.predicted_outputs.iter_mut().zip(&self.unwound) {
            *band = Interval { min: band.min - unwound, max: band.max - unwound };
        }
    }
}
