//! The public diagnoser, which is the same for a plant with one model and for a split one.

use super::joined::Joined;
use super::{Sample, SampleError, Single, Verdict};
use crate::plant::settings::{AppliedInput, Settings};
use crate::plant::{Plant, PlantError};
use crate::solve::reuse::Short;
use crate::taught::{Recogniser, Recollection};

/// Finds out which part of a plant has failed, one sample at a time. See the [crate] page for an example.
#[derive(Clone, Debug)]
pub struct Diagnoser(pub(super) Form, pub(super) Option<Box<Recogniser>>);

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
        let form = match &plant.data.split {
            Some(split) => Form::Split(Box::new(Joined::new(plant, split, settings)?)),
            None => Form::Single(Box::new(Single::with_settings(plant, settings)?)),
        };
        Ok(Self(form, Recogniser::new(plant).map(Box::new)))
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
        self.1.iter_mut().for_each(|recogniser| recogniser.restart());
    }

    /// Takes one sample.
    ///
    /// # Errors
    /// If a signal has the wrong length or is not finite. Nothing has changed then.
    pub fn step(&mut self, sample: Sample) -> Result<&Verdict, SampleError> {
        either!(&mut self.0, inner => inner.step(sample))?;
        if let Some(mut recogniser) = self.1.take() {
            self.recognise(&mut recogniser, sample);
            recogniser.amend(either!(&mut self.0, inner => inner.verdict_mut()));
            self.1 = Some(recogniser);
        }
        Ok(self.verdict())
    }

    /// Gives `recogniser` the `sample` that has just been taken.
    fn recognise(&self, recogniser: &mut Recogniser, sample: Sample) {
        let (verdict, wiring, number) = (self.verdict(), self.settings().applied_input, self.samples() - 1);
        let command = |(j, designed): (usize, &f64)| match wiring {
            AppliedInput::Own if !recogniser.is_measured(j) => *designed,
            AppliedInput::Past => f64::NAN,
            _ => sample.applied[j],
        };
        let mut signals: Short<f64> = verdict.input.iter().enumerate().map(command).collect();
        let is_skipped = number < self.settings().skip_samples as u64;
        signals.extend(sample.outputs(verdict.y_off.len(), is_skipped).unwrap_or_default());
        let ended = Some(sample.applied).filter(|_| wiring == AppliedInput::Past);
        recogniser.step(number, (signals.into_iter(), ended), self.errors(), verdict);
    }

    /// The latest errors of the evidence's predictors, in standard deviations, with NaN for those that were no evidence. They
    /// are for this repository's other crates, and not part of the library's interface.
    #[doc(hidden)]
    pub fn errors(&self) -> impl Iterator<Item = f64> {
        self.singles().iter().flat_map(|single| single.state.evidence.errors())
    }

    /// Gives up what is known about the state and the commands so far. Call it before the first sample after a gap in
    /// which the commands are not known. Excluded modes stay excluded, and the state is found again from the outputs.
    pub fn lose_track(&mut self) {
        either!(&mut self.0, inner => inner.lose_track());
        self.1.iter_mut().for_each(|recogniser| recogniser.lose_track());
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

    /// This diagnoser with other [`Self::singles`] and [`Self::held`], and with another `recollection` of taught faults, if
    /// they suit it.
    pub(crate) fn with_singles(
        &self,
        mut singles: Vec<Single>,
        held: Vec<f64>,
        recollection: Option<Recollection>,
    ) -> Option<Self> {
        let mut form = match &self.0 {
            Form::Single(_) => Form::Single(Box::new(singles.pop().filter(|_| singles.is_empty() && held.is_empty())?)),
            Form::Split(joined) => Form::Split(Box::new(joined.resumed(singles, held)?)),
        };
        let Some(recogniser) = &self.1 else { return Some(Self(form, None)) };
        let mut recogniser = recogniser.resumed(recollection?)?;
        recogniser.amend(either!(&mut form, inner => inner.verdict_mut()));
        Some(Self(form, Some(Box::new(recogniser))))
    }
}
