//! The evidence alone, without the sets, so that `fit` can learn its calibration quickly.

use std::sync::Arc;

use super::correction::Signals;
use super::ranking::Odds;
use super::setup::{KNOCK, UNLISTED};
use super::uncertainty::Use;
use super::{Detector, Evidence, EvidenceSetup};
use crate::plant::Plant;
use crate::plant::calibration::Calibration;

/// Gathers evidence on one record, from a state that is not known.
#[derive(Clone)]
pub struct Rehearsal {
    setup: Arc<EvidenceSetup>,
    evidence: Evidence,
    ended: Vec<f64>,
}

impl Rehearsal {
    /// For `plant`, with another calibration than its file's.
    pub fn new(plant: &Plant, calibration: Calibration) -> Self {
        let setup = EvidenceSetup::new(&plant.data, plant.settings(), calibration);
        let mut evidence = Evidence::new(&setup, 0);
        evidence.lose_track(&setup);
        Self { evidence, ended: setup.resting.clone(), setup: Arc::new(setup) }
    }

    /// The errors of the model's Kalman filter: what an error model has to predict. Each sample is a command and a
    /// measurement. An error is NaN where the output is missing, and while the filter is finding the state.
    pub fn filter_errors<'a>(plant: &Plant, samples: impl Iterator<Item = [&'a [f64]; 2]>) -> Vec<f64> {
        let mut setup = EvidenceSetup::new(&plant.data, plant.settings(), Calibration::default());
        setup.explanations.truncate(UNLISTED + 1);
        setup.upsets = 0;
        let (mut evidence, mut ended, mut errors) = (Detector::new(&setup, 0), &setup.resting[..], Vec::new());
        let mut signals = Signals::default();
        evidence.lose_track(&setup);
        for [command, y] in samples {
            signals.set([y, ended, command, &setup.healthy_parameters]);
            evidence.step(&setup, &signals, false, None);
            // Without any hypothesis left, none can take the healthy one's place.
            evidence.onsets.iter_mut().for_each(|onsets| onsets.clear());
            let is_scored = |i: usize| evidence.screen.uses[i] == Use::Scored;
            let error =
                |(i, &place): (usize, &usize)| if is_scored(i) { evidence.healthy.memories[place] } else { f64::NAN };
            errors.extend(setup.layout.errors.iter().enumerate().map(error));
            ended = command;
        }
        errors
    }

    /// Takes in the measurement `y`, with NaN for what is missing, and the `command` that acts from then on.
    pub fn step(&mut self, command: &[f64], y: &[f64]) {
        self.evidence.step(&self.setup, y, &self.ended, command, false);
        self.ended.copy_from_slice(command);
    }

    /// The most evidence for a fault of one fixed size, and for an explanation that also fits scatter. Neither counts
    /// if a knock explains the data better.
    pub fn strongest(&self) -> [f64; 2] {
        let (setup, onsets) = (&self.setup, &self.evidence.locator.detector.onsets);
        let knock = onsets[KNOCK].best().evidence;
        [false, true].map(|fits_scatter| {
            let alike =
                (UNLISTED..onsets.len()).filter(|&number| setup.explanations[number].fits_scatter() == fits_scatter);
            alike.map(|number| onsets[number].best().evidence).filter(|evidence| *evidence > knock).fold(0.0, f64::max)
        })
    }

    /// The evidence for each part, if there is a warning.
    pub fn odds(&self) -> Option<Odds> {
        self.evidence.warns(&self.setup).then(|| self.evidence.log_odds(&self.setup))
    }
}
