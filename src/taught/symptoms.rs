//! From signals to symptoms: errors against the healthy plant, their moving moments, and the direction that those point in.
//! `fit`, `teach` and the diagnoser all go through this code.

use serde::{Deserialize, Serialize};

use crate::plant::taught::{Baseline, Relations};
use crate::solve::Vector;
use crate::solve::kernel::{add_product, largest};

/// The samples over which the present symptoms are taken.
pub const MEMORY: u64 = 30;
/// The most samples over which those of a lasting fault are.
const LONGEST_MEMORY: f64 = 256.0;
/// An error counts by at most this many times its recent size, so that a glitch adds little.
const CLIP: f64 = 6.0;
/// A mean square below this share of the usual counts as this, so that a signal at rest is a symptom but no endless one.
const STILL: f64 = 0.01;
/// A symptom of fewer spreads than this counts for little in a direction, since chance gives as much.
pub const FAINT: f64 = 2.0;
/// Beyond this many spreads a symptom counts by its logarithm, so that no single one decides a direction.
const STRONG: f64 = 3.0;

/// The mean and the mean square of each error. They are part of saved state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Moments {
    /// The means, and then the mean squares.
    values: Vec<f64>,
    /// The samples so far.
    pub samples: u64,
}

/// Works out the errors of one sample after another. It is part of saved state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Errors {
    /// The last signals less their means, if the next follow on them.
    last: Vec<f64>,
    /// Those of the latest sample.
    pub latest: Vec<f64>,
    /// Over the last [`MEMORY`] samples.
    pub recent: Moments,
}

impl Moments {
    /// Those of no samples yet.
    pub fn new(errors: usize) -> Self {
        Self { values: vec![0.0; 2 * errors], samples: 0 }
    }

    fn add(&mut self, errors: &[f64], share: f64) {
        let (means, squares) = self.values.split_at_mut(errors.len());
        for ((mean, square), error) in means.iter_mut().zip(squares).zip(errors) {
            *mean += share * (error - *mean);
            *square += share * (error * error - *square);
        }
        self.samples = self.samples.saturating_add(1);
    }

    /// Adds a sample of a lasting fault. Its latest third counts most, since the controllers take time to answer it.
    pub fn add_lasting(&mut self, errors: &[f64]) {
        self.add(errors, (3.0 / (self.samples as f64 + 3.0)).max(LONGEST_MEMORY.recip()));
    }

    /// The same moments as the start of a lasting fault.
    #[must_use]
    pub fn as_onset(&self) -> Self {
        Self { samples: MEMORY / 2, ..self.clone() }
    }

    /// Each error's mean, and then the logarithm of each one's root mean square. That of the evidence's predictor is never
    /// below its usual, since bounds only say how large it may be.
    pub fn symptoms(&self, has_relations: bool) -> impl Iterator<Item = f64> {
        let (means, squares) = self.values.split_at(self.values.len() / 2);
        let raised = move |square: f64| if has_relations { square + STILL } else { square.max(1.0) };
        means.iter().copied().chain(squares.iter().map(move |square| raised(*square).ln() / 2.0))
    }

    /// Writes the symptoms into `spreads`, as multiples of how far they usually lie from their usual values.
    pub fn in_spreads(&self, baseline: &Baseline, spreads: &mut Vec<f64>) {
        let symptoms = self.symptoms(baseline.relations.is_some()).zip(&baseline.centre).zip(&baseline.spread);
        spreads.clear();
        spreads.extend(symptoms.map(|((symptom, centre), spread)| (symptom - centre) / spread));
    }

    pub(super) fn fits(&self, errors: usize) -> bool {
        let squares = self.values.get(errors..).unwrap_or_default();
        self.values.len() == 2 * errors
            && largest(&self.values).is_finite()
            && squares.iter().all(|square| *square >= 0.0)
    }
}

impl Errors {
    /// For so many errors.
    pub fn new(errors: usize) -> Self {
        Self { last: Vec::new(), latest: vec![0.0; errors], recent: Moments::new(errors) }
    }

    /// The next signals do not follow on the last.
    pub fn lose_track(&mut self) {
        self.last.clear();
    }

    /// Takes the `signals` of one sample, of which a missing one keeps its last value, or else has its mean.
    /// Returns whether that gave errors.
    pub fn relate(&mut self, relations: &Relations, signals: impl Iterator<Item = f64>) -> bool {
        let held = |(k, signal): (usize, f64)| match signal - relations.mean[k] {
            moved if moved.is_nan() => self.last.get(k).copied().unwrap_or(0.0),
            moved => moved,
        };
        let now: Vec<_> = signals.enumerate().map(held).collect();
        let follows = !self.last.is_empty();
        if follows {
            let (balance, change) = self.latest.split_at_mut(now.len());
            balance.fill(0.0);
            add_product(balance, 1.0, &relations.balance, &now);
            change
                .iter_mut()
                .enumerate()
                .for_each(|(k, change)| *change = relations.change[k] * (now[k] - self.last[k]));
            add_product(change, -1.0, &relations.expected_change, &self.last);
            self.take();
        }
        self.last = now;
        follows
    }

    /// Takes the `errors` of the evidence's predictor, with NaN for those that are no evidence. Returns whether any is.
    pub fn adopt(&mut self, errors: impl Iterator<Item = f64>) -> bool {
        self.latest.iter_mut().zip(errors).for_each(|(latest, error)| *latest = error);
        let has_any = self.latest.iter().any(|error| !error.is_nan());
        if has_any {
            self.take();
        }
        has_any
    }

    fn take(&mut self) {
        let (means, squares) = self.recent.values.split_at(self.latest.len());
        for ((error, mean), square) in self.latest.iter_mut().zip(means).zip(squares) {
            let limit = CLIP * square.max(1.0).sqrt();
            *error = if error.is_nan() { *mean } else { error.clamp(-limit, limit) };
        }
        self.recent.add(&self.latest, (self.recent.samples.saturating_add(1).min(MEMORY) as f64).recip());
    }

    /// Whether enough samples have come for the recent symptoms to be compared with the healthy ones.
    pub fn is_settled(&self) -> bool {
        self.recent.samples >= MEMORY
    }

    pub(super) fn fits(&self, errors: usize) -> bool {
        self.recent.fits(errors) && self.latest.len() == errors && [0, errors / 2].contains(&self.last.len())
    }
}

/// The direction of symptoms that are given in `spreads`, with a length of 1 unless they are all 0.
pub fn direction(spreads: &[f64]) -> Vector {
    let weighted = |spread: &f64| {
        let size = STRONG * (spread / STRONG).asinh();
        size.powi(3) / (size * size + FAINT * FAINT)
    };
    let direction = Vector::from_iterator(spreads.len(), spreads.iter().map(weighted));
    direction.try_normalize(0.0).unwrap_or(direction)
}

/// How strong the symptoms `now` are as a multiple of those of an `example`, both in spreads. A fault's size goes with an
/// error's mean, and with what it adds to its root mean square.
pub fn strength(baseline: &Baseline, now: &[f64], example: &[f64]) -> f64 {
    let added = |k: usize, spreads: f64| match k < now.len() / 2 {
        true => spreads,
        false => (2.0 * spreads * baseline.spread[k]).exp_m1().abs().sqrt().copysign(spreads),
    };
    let (direction, ratio) = (direction(example), |k: usize| added(k, now[k]) / added(k, example[k]));
    let ratios = (0..now.len()).filter(|&k| example[k] != 0.0).map(|k| direction[k].powi(2) * ratio(k));
    Some(ratios.sum::<f64>()).filter(|strength| strength.is_finite()).unwrap_or(1.0).max(0.0)
}
