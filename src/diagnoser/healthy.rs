//! The test of the healthy mode alone. Whether a fault is detected depends on nothing else, and without the other
//! modes, the evidence and the test input, a sample costs a small part of what it does in a diagnoser.

use super::front::Form;
use super::{Diagnoser, Sample, SampleError, Single};

/// Goes on from where a diagnoser was, and follows only its healthy mode.
#[derive(Clone, Debug)]
pub struct HealthyTest(Box<Single>);

/// What a sample does to the healthy mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It is explained.
    Explained,
    /// It breaks the bounds, and is forgiven.
    Upset,
    /// The healthy mode is gone, at this sample or an earlier one.
    Excluded,
}

impl HealthyTest {
    /// `None` for a split plant, which has a healthy mode for each group.
    pub fn of(diagnoser: &Diagnoser) -> Option<Self> {
        let Form::Single(single) = &diagnoser.0 else { return None };
        let mut single = single.clone();
        let bank = &mut single.state.bank;
        bank.suspects.retain(|suspect| suspect.observer.mode == 0);
        bank.watchers.clear();
        bank.postponed.clear();
        Some(Self(single))
    }

    /// Takes one sample, which must bring the whole command.
    ///
    /// # Errors
    /// As [`Diagnoser::step`].
    pub fn step(&mut self, sample: Sample) -> Result<Outcome, SampleError> {
        let (setup, state) = (&*self.0.setup, &mut self.0.state);
        let mut signals = state.read(&setup.model, sample)?;
        state.follow_turns(setup, &mut signals);
        state.record(&setup.model, &signals);
        state.propagate_observers(setup);
        let is_upset = state.bank.test(&setup.model, &state.history).upset;
        Ok(match () {
            () if state.bank.fault_detected() => Outcome::Excluded,
            () if is_upset => Outcome::Upset,
            () => Outcome::Explained,
        })
    }

    /// As [`Diagnoser::lose_track`].
    pub fn lose_track(&mut self) {
        self.0.lose_sets();
    }
}
