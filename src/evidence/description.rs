//! Says what is wrong with a part, once a review has found how well each shape fits there.

use serde::{Deserialize, Serialize};

use super::account::{Account, Form};
use super::correction::Correction;
use super::explanation::{Effect, Explanation, Scatter};
use super::hypothesis::OnsetHypothesis;
use super::response::Place;
use super::shapes::intermittent;
use super::shapes::linear::Linear;
use super::suspect::Suspect;
use super::unknown::Stretch;
use super::{Detector, EvidenceSetup, FaultKind, NOTABLE};

/// A listed fault describes a signal if it accounts for this share of the evidence, and no other shape adds much.
const MOST: f64 = 0.9;
/// A gain of this or less is a great loss. A warm winding or a lost lagging takes a tenth or a fifth.
const GREAT_LOSS: f64 = 0.7;
/// A shape that adds this much evidence to a signal of unknown shape is plainly there.
const CLEAR_GAIN: f64 = 20.0;

/// What is wrong with one part. It is part of saved state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Description {
    pub kind: FaultKind,
    /// In the user's units, as the kind defines it.
    pub size: f64,
    /// How fast a parameter creeps, per second.
    pub rate: Option<f64>,
    /// The first sample that met the fault.
    pub onset: u64,
    /// The number of the listed explanation that it comes from, if it does.
    pub explanation: Option<usize>,
    /// Whether the signal follows no fixed rule: that explanation wanders, or accounts for less than half of the evidence.
    pub is_loose: bool,
    /// What undoes it. It is empty if nothing does.
    pub corrections: Vec<Correction>,
}

/// The best hypothesis of one listed explanation.
#[derive(Clone, Copy)]
pub struct Listed<'a> {
    pub number: usize,
    pub hypothesis: &'a OnsetHypothesis,
    pub evidence: f64,
}

impl Description {
    pub fn new(kind: FaultKind, size: f64, onset: u64, correction: Option<Correction>) -> Self {
        let size = if size.is_finite() { size } else { 0.0 };
        Self {
            kind,
            size,
            rate: None,
            onset,
            explanation: None,
            is_loose: false,
            corrections: correction.into_iter().collect(),
        }
    }

    /// What a `hypothesis` of explanation `number` says.
    pub fn listed(setup: &EvidenceSetup, detector: &Detector, number: usize, hypothesis: &OnsetHypothesis) -> Self {
        let explanation = &setup.explanations[number];
        let (size, rate) = detector.size_of(setup, explanation, hypothesis);
        Self {
            rate,
            explanation: Some(number),
            corrections: corrections(explanation, hypothesis, detector.sample()),
            ..Self::new(explanation.kind.unwrap_or(FaultKind::UnknownShape), size, hypothesis.onset, None)
        }
    }

    /// What the fault adds to its part's signal at the latest sample.
    pub fn added(&self, detector: &Detector) -> f64 {
        let added = self.corrections.iter().find_map(|correction| match *correction {
            Correction::Input { input, .. } => {
                Some(correction.delivered(input, detector.command[input]) - detector.command[input])
            }
            Correction::Reading { output, .. } => {
                let reading = detector.screen.readings[output];
                Some(correction.reading(output, reading, detector.sample()) - reading)
            }
            _ => None,
        });
        added.unwrap_or(self.size)
    }

    /// Whether it is a listed loss of gain that is too great to be put down to the process without clear evidence.
    pub fn is_great_loss(&self) -> bool {
        self.kind == FaultKind::Gain && self.explanation.is_some() && self.size <= GREAT_LOSS
    }

    /// Whether the fault can rest for a while without having been repaired.
    pub fn may_rest(&self) -> bool {
        use FaultKind::{Backlash, Intermittent, LimitedTravel, SensorGain, Slow, Sticking};
        matches!(self.kind, Sticking | Backlash | Slow | LimitedTravel | Intermittent | SensorGain)
    }

    /// Whether one that was read from saved state suits the plant.
    pub fn fits(&self, setup: &EvidenceSetup) -> bool {
        let counts = [setup.resting.len(), setup.resolution.len(), setup.healthy_parameters.len()];
        self.explanation.is_none_or(|number| number < setup.explanations.len())
            && self.corrections.iter().all(|correction| correction.fits(counts))
            && self.size.is_finite()
    }
}

/// What undoes the fault of `hypothesis` at `sample`. Nothing undoes changed matrices.
fn corrections(explanation: &Explanation, hypothesis: &OnsetHypothesis, sample: u64) -> Vec<Correction> {
    let onset = hypothesis.onset;
    let sized = explanation.sizes.iter().zip(&hypothesis.sizes).filter_map(|(size, &value)| {
        Some(match size.effect {
            Effect::Gain(input) | Effect::InputOffset(input) => {
                let offset = hypothesis.delivered(explanation, input, 0.0);
                Correction::Input { input, gain: hypothesis.delivered(explanation, input, 1.0) - offset, offset }
            }
            Effect::SensorGain(output) | Effect::SensorOffset(output) | Effect::Drift(output) => {
                let mut sizes = [1.0, 0.0, 0.0];
                for (size, &value) in explanation.sizes.iter().zip(&hypothesis.sizes) {
                    let effects = [Effect::SensorGain(output), Effect::SensorOffset(output), Effect::Drift(output)];
                    effects.iter().zip(&mut sizes).filter(|one| *one.0 == size.effect).for_each(|one| *one.1 = value);
                }
                match sizes {
                    [0.0, ..] => Correction::Blind(output),
                    [gain, offset, drift] => Correction::Reading { output, gain, offset, drift, onset },
                }
            }
            Effect::Parameter(parameter) => {
                Correction::Parameter { parameter, value: hypothesis.crept(explanation, parameter, value, sample) }
            }
            Effect::Creep(_) | Effect::Knock(_) => return None,
        })
    });
    let mut all: Vec<_> = explanation.blind().iter().map(|&i| Correction::Blind(i)).collect();
    for correction in sized.filter(|_| explanation.predictor == 0) {
        all.extend((!all.contains(&correction)).then_some(correction));
    }
    all
}

/// Describes the fault at the place of one suspect.
pub struct Describer<'a> {
    pub setup: &'a EvidenceSetup,
    pub detector: &'a Detector,
    pub stretch: &'a Stretch<'a>,
    pub suspect: &'a Suspect<'a>,
    /// The command or the reading at that place, at each sample of the stretch.
    pub values: &'a [f64],
}

impl Describer<'_> {
    /// The simplest description that the data bear out. The part's best `listed` explanation is preferred, since it follows
    /// the plant's own equations and is brought up to date at every sample.
    pub fn describe(&self, listed: Option<Listed>) -> Description {
        let Self { setup, suspect, .. } = *self;
        let best = suspect.best().evidence;
        let as_listed = |one: Listed| Description {
            is_loose: 2.0 * one.evidence < best || !setup.explanations[one.number].is_steady(),
            ..Description::listed(setup, self.detector, one.number, one.hypothesis)
        };
        let or_listed = |own: Description| match listed {
            Some(one) if setup.explanations[one.number].kind == Some(own.kind) => as_listed(one),
            _ => own,
        };
        let is_steady = |one: &Listed| setup.explanations[one.number].is_steady();
        if let Some(listed) = listed.filter(|one| is_steady(one) && one.evidence > best - NOTABLE) {
            return as_listed(listed);
        }
        let shaped = |margin: f64| {
            let account = suspect.shaped.filter(|shaped| shaped.evidence > suspect.plain.evidence + margin)?;
            self.shaped(account).map(or_listed)
        };
        let estimate = suspect.estimate();
        let is_white = suspect.plain.unknown.memory == 0.0;
        let intermittent = || {
            let commands = matches!(suspect.place, Place::Input(_)).then(|| &self.values[suspect.first..]);
            let size = intermittent::recognise(&estimate, commands).filter(|_| !is_white)?;
            Some(self.shapeless(FaultKind::Intermittent, size * self.sign()))
        };
        let mostly_listed = || {
            let fits = |one: &Listed| match setup.explanations[one.number].scatter {
                Scatter::Erratic(_) => is_white || one.evidence > best,
                _ => one.evidence > MOST * best,
            };
            listed.filter(fits).map(as_listed)
        };
        let clear = CLEAR_GAIN * setup.calibration.temperature;
        (shaped(clear).or_else(intermittent).or_else(mostly_listed).or_else(|| shaped(NOTABLE)))
            .unwrap_or_else(|| or_listed(self.plain(&estimate, is_white)))
    }

    /// A measured input's sensor reads too much where the plant got less.
    fn sign(&self) -> f64 {
        if matches!(self.suspect.place, Place::Input(j) if self.setup.measured[j]) { -1.0 } else { 1.0 }
    }

    fn sample(&self, position: usize) -> u64 {
        self.stretch.samples.start + position as u64
    }

    /// A fault that can be undone only by not reading the sensor.
    fn shapeless(&self, kind: FaultKind, size: f64) -> Description {
        let blind = if let Place::Sensor(i) = self.suspect.place { Some(Correction::Blind(i)) } else { None };
        Description::new(kind, size, self.stretch.scored, blind)
    }

    /// An offset if the `estimate` of the signal is mostly its mean, and else something of no known shape.
    fn plain(&self, estimate: &[f64], is_white: bool) -> Description {
        let count = estimate.len().max(1) as f64;
        let [mean, square] = [1, 2].map(|power| estimate.iter().map(|value| value.powi(power)).sum::<f64>() / count);
        let Account { form, sizes, .. } = self.suspect.plain;
        let (offset, onset) = (if form == Form::Step { sizes.step } else { mean }, self.sample(self.suspect.onset));
        match self.suspect.place {
            Place::Sensor(output) if form == Form::Step && offset * offset > square / 2.0 => {
                let correction = Correction::Reading { output, gain: 1.0, offset, drift: 0.0, onset };
                Description::new(FaultKind::SensorOffset, offset, onset, Some(correction))
            }
            Place::Input(input) if mean * mean > MOST * square => {
                let kind = if self.sign() < 0.0 { FaultKind::SensorOffset } else { FaultKind::InputOffset };
                Description::new(
                    kind,
                    offset * self.sign(),
                    onset,
                    Some(Correction::Input { input, gain: 1.0, offset }),
                )
            }
            Place::Sensor(_) if is_white => self.shapeless(FaultKind::Erratic, square.sqrt()),
            _ => self.shapeless(FaultKind::UnknownShape, square.sqrt()),
        }
    }

    fn shaped(&self, Account { form, sizes, .. }: Account) -> Option<Description> {
        let (Place::Input(index) | Place::Sensor(index)) = self.suspect.place else { return None };
        let (period, onset) = (self.setup.sample_time, self.sample(self.suspect.onset));
        Some(match form {
            Form::Distorted(distortion, first) => {
                let ended = &self.values[..self.values.len() - 1];
                let last = ended.last()? + distortion.signal(ended, first).last()?;
                let correction = Correction::Distorted { input: index, distortion, last };
                Description::new(distortion.kind(), distortion.size(period), self.sample(first), Some(correction))
            }
            Form::Switching { mean, .. } => self.shapeless(FaultKind::Intermittent, sizes.factor * mean * self.sign()),
            Form::Linear(Linear::Drift) if self.sign() < 0.0 => {
                Description::new(FaultKind::Drift, -sizes.factor / period, onset, None)
            }
            Form::Linear(shape) => {
                let first = *self.values.get(self.suspect.first)?;
                let (kind, size, correction) = shape.describe(sizes, index, (onset, first), period)?;
                let (kind, size) = if self.sign() < 0.0 { (FaultKind::SensorGain, size.recip()) } else { (kind, size) };
                Description::new(kind, size, onset, Some(correction))
            }
            Form::Nothing | Form::Step => return None,
        })
    }
}
