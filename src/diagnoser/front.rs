//! The public diagnoser, which is the same for a plant with one model and for a split one.

use super::joined::Joined;
use super::{Sample, SampleError, Single, Verdict};
use crate::plant::settings::Settings;
use crate::plant::{Plant, PlantError};

/// Finds out which part of a plant has failed, one sample at a time. See the [crate] page for an example.
#[derive(Clone, Debug)]
pub struct Diagnoser(pub(super) Form);

#[derive(Clone, Debug)]
pub(super) enum Form {
    Single(Box<Single>),
    Split(Box<Joined>),
}

/// Evaluates an expression for whichever form there is. Both have methods of the same names.
macro_rules! either {
    ($form:expr, $inner:ident => $expression:expr) => {
        match $form {
            Form::Single($inner) => $expression,
            Form::Split($inner) => $expression,
        }
    };
}

impl Diagnoser {
    /// A diagnoser with the settings of the plant file.
    pub fn new(plant: &Plant) -> Self {
        Self::with_settings(plant, plant.settings()).expect("a plant's own settings were checked when it was read")
    }

    /// A diagnoser with other settings.
    ///
    /// # Errors
    /// If a setting is out of range or does not suit the plant.
    pub fn with_settings(plant: &Plant, settings: &Settings) -> Result<Self, PlantError> {
        Ok(Self(match &plant.data.split {
            Some(split) => Form::Split(Box::new(Joined::new(plant, split, settings)?)),
            None => Form::Single(Box::new(Single::with_settings(plant, settings)?)),
        }))
    }

    /// The latest verdict. Before the first sample, its input is the centre of the limits.
    pub fn verdict(&self) -> &Verdict {
        either!(&self.0, inner => inner.verdict())
    }

    /// How many samples have been taken.
    pub fn samples(&self) -> u64 {
        either!(&self.0, inner => inner.samples())
    }

    /// The settings that it works with.
    pub fn settings(&self) -> &Settings {
        either!(&self.0, inner => inner.settings())
    }

    /// Clears the verdict at the next sample, after a repair for example.
    pub fn restart(&mut self) {
        either!(&mut self.0, inner => inner.restart());
    }

    /// Takes one sample.
    ///
    /// # Errors
    /// If a signal has the wrong length or is not finite. Nothing has changed then.
    pub fn step(&mut self, sample: Sample) -> Result<&Verdict, SampleError> {
        either!(&mut self.0, inner => inner.step(sample))
    }

    /// Gives up what is known about the state and the commands so far. Call it before the first sample after a gap in
    /// which the commands are not known. Excluded modes stay excluded, and the state is found again from the outputs.
    pub fn lose_track(&mut self) {
        either!(&mut self.0, inner => inner.lose_track());
    }

    /// A full turn of each output, or 0 if it never wraps.
    pub(crate) fn turns(&self) -> &[f64] {
        either!(&self.0, inner => inner.turns())
    }

    /// Whether [`Self::step`] would take `sample`.
    pub(crate) fn accepts(&self, sample: Sample) -> Result<(), SampleError> {
        either!(&self.0, inner => inner.accepts(sample))
    }

    /// The diagnoser of each group, or the only one. With [`Self::held`], they are all that has to be saved.
    pub(crate) fn singles(&self) -> &[Single] {
        match &self.0 {
            Form::Single(single) => std::slice::from_ref(single),
            Form::Split(joined) => &joined.groups,
        }
    }

    /// What a split plant keeps of the latest sample's signals.
    pub(crate) fn held(&self) -> &[f64] {
        match &self.0 {
            Form::Single(_) => &[],
            Form::Split(joined) => &joined.held,
        }
    }

    /// This diagnoser with other [`Self::singles`] and [`Self::held`], if they are as many as it needs.
    pub(crate) fn with_singles(&self, mut singles: Vec<Single>, held: Vec<f64>) -> Option<Self> {
        Some(Self(match &self.0 {
            Form::Single(_) => Form::Single(Box::new(singles.pop().filter(|_| singles.is_empty() && held.is_empty())?)),
            Form::Split(joined) => Form::Split(Box::new(joined.resumed(singles, held)?)),
        }))
    }
}
