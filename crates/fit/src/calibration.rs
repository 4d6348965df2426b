//! Calibrates the evidence on stretches that its error model has not seen: the thresholds from how far healthy data
//! carry it, and the temperature from faults that are written into them.

use std::collections::VecDeque;
use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use zonodiag::internal::evidence::{CLEAR_LEAD, Odds, Rehearsal};
use zonodiag::internal::plant::Calibration;
use zonodiag::{LikelyPart, Plant};
use zonodiag_run::WrittenFault;

use super::Subject;
use super::error_model::{Fold, learn};
use super::record::{Record, Scale, without_spikes};

/// A threshold is this many times the most evidence that healthy stretches gave.
const HEADROOM: f64 = 1.5;
/// Real errors are larger on some days than any fitted log shows, so scatter needs at least this many times the least evidence.
const SCATTER: f64 = 2.0;
/// A rehearsal starts this many samples before its stretch, so that the state and the bias are known by then.
const LEAD_IN: usize = 50;
/// A written fault is watched for this many samples, and at most the second number of stretches of a fold get one.
const WRITTEN: (usize, usize) = (200, 2);
/// The temperature is raised by these factors in turn, until the weights mean what they say.
const WARMINGS: [f64; 5] = [1.0, 2.0, 4.0, 8.0, 16.0];

/// The calibration, and how it fared.
pub struct Calibrated {
    /// What goes into the plant file.
    pub calibration: Calibration,
    /// How many faults were written into held-out stretches.
    pub written: usize,
    /// How many of them had their part leading clearly at the end.
    pub named: usize,
    /// At how many of their samples some part led clearly.
    pub clear: usize,
    /// At how many of those it was the right one.
    pub right: usize,
}

/// The evidence for each part at each sample of `watched` that has a warning, if `fault` begins with it.
fn watch(fault: WrittenFault, mut rehearsal: Rehearsal, record: &Record, watched: Range<usize>) -> Vec<Option<Odds>> {
    let take = |(age, k): (usize, usize)| {
        let [mut u, mut y] = record.sample(k).map(<[f64]>::to_vec);
        fault.apply(age, &mut u, &mut y);
        rehearsal.step(&u, &y);
        rehearsal.odds()
    };
    watched.enumerate().map(take).collect()
}

/// The records as the diagnoser will see them. An FMU's have no noise yet, and get it at its stated bounds.
fn with_stated_noise(subject: &Subject, records: &[Record]) -> Vec<Record> {
    let (mut random, mut noisy) = (ChaCha8Rng::seed_from_u64(0), records.to_vec());
    for record in noisy.iter_mut().filter(|_| !subject.noise.is_empty()) {
        record.y = record
            .y
            .map_with_location(|i, _, y| y + subject.noise[i] * if random.random_bool(0.5) { 1.0 } else { -1.0 });
    }
    noisy
}

/// A rehearsal that has followed `record` up to sample `first`.
fn led_in(fresh: &Rehearsal, record: &Record, first: usize) -> Rehearsal {
    let mut rehearsal = fresh.clone();
    (first.saturating_sub(LEAD_IN)..first).map(|k| record.sample(k)).for_each(|[u, y]| rehearsal.step(u, y));
    rehearsal
}

/// The most evidence of either sort that lasts longer than a glitch may, within the stretches of `fold`.
fn healthy_peaks(plant: &Plant, records: &[Record], fold: &Fold) -> [f64; 2] {
    let errors = Some(fold.model.clone());
    let silent = Calibration { threshold: f64::MAX, scatter_threshold: f64::MAX, temperature: 1.0, errors };
    let (fresh, mut peaks) = (Rehearsal::new(plant, silent), [0.0_f64; 2]);
    for (number, stretch) in &fold.stretches {
        let mut rehearsal = led_in(&fresh, &records[*number], stretch.start);
        let mut latest = VecDeque::from(vec![[0.0; 2]; plant.settings().upsets + 1]);
        for [u, y] in stretch.clone().map(|k| records[*number].sample(k)) {
            rehearsal.step(u, y);
            latest.pop_front();
            latest.push_back(rehearsal.strongest());
            peaks = [0, 1].map(|sort| latest.iter().map(|both| both[sort]).fold(f64::MAX, f64::min).max(peaks[sort]));
        }
    }
    peaks
}

/// For each fault that is written into the longest stretches of `fold`: its part, and the evidence at each sample.
fn written_faults(
    plant: &Plant,
    records: &[Record],
    fold: &Fold,
    calibration: &Calibration,
) -> Vec<(usize, Vec<Option<Odds>>)> {
    let fresh = Rehearsal::new(plant, Calibration { errors: Some(fold.model.clone()), ..calibration.clone() });
    let sizes = Scale::of(records, |record| &record.y).deviation;
    let sensors = sizes
        .iter()
        .enumerate()
        .flat_map(|(i, &size)| [WrittenFault::Offset(i, size), WrittenFault::Drift(i, -size / WRITTEN.0 as f64)]);
    let part_of = |fault: WrittenFault| plant.data().parts.iter().position(|part| part.device == Some(fault.device()));
    let faults = (0..plant.inputs()).map(|j| WrittenFault::Gain(j, 0.5)).chain(sensors);
    let faults: Vec<_> = faults.filter_map(|fault| Some((part_of(fault)?, fault))).collect();
    let (mut stretches, mut runs) = (fold.stretches.clone(), Vec::new());
    stretches.sort_by_key(|(_, stretch)| std::cmp::Reverse(stretch.len()));
    for (number, stretch) in stretches.into_iter().take(WRITTEN.1).filter(|(_, stretch)| stretch.len() > LEAD_IN) {
        let (record, onset) = (&records[number], stretch.start + stretch.len() / 4);
        let (before, watched) = (led_in(&fresh, record, onset), onset..stretch.end.min(onset + WRITTEN.0));
        runs.extend(faults.iter().map(|(part, fault)| (*part, watch(*fault, before.clone(), record, watched.clone()))));
    }
    runs
}

impl Calibrated {
    /// How `calibration` fares on the `runs` with written faults.
    fn judged(calibration: Calibration, runs: &[(usize, Vec<Option<Odds>>)]) -> Self {
        let leader =
            |odds: &Option<Odds>| match odds.clone()?.weights(calibration.temperature, calibration.threshold, true).1 {
                LikelyPart::Part(number) => Some(number - 1),
                _ => None,
            };
        let clear =
            runs.iter().flat_map(|(part, samples)| samples.iter().filter_map(leader).map(move |led| led == *part));
        let named = runs.iter().filter(|(part, samples)| samples.last().and_then(leader) == Some(*part)).count();
        let (clear, right) = clear.fold((0, 0), |(clear, right), is_right| (clear + 1, right + usize::from(is_right)));
        Self { calibration, written: runs.len(), named, clear, right }
    }

    fn is_trustworthy(&self) -> bool {
        self.right as f64 >= CLEAR_LEAD * self.clear as f64
    }
}

/// Calibrates the evidence of `plant` on its healthy `records`. `None` if they have too few whole samples.
pub(super) fn calibrate(plant: &Plant, subject: &Subject, records: &[Record]) -> Option<Calibrated> {
    let records = with_stated_noise(subject, records);
    let cleaned = if subject.has_upsets { without_spikes(&records) } else { records.clone() };
    let learnt = learn(plant, &cleaned, subject.noise.is_empty())?;
    let peaks: Vec<_> = learnt.folds.par_iter().map(|fold| healthy_peaks(plant, &records, fold)).collect();
    let least = Calibration::default().threshold;
    let [threshold, scatter] =
        [0, 1].map(|sort| peaks.iter().map(|both| (HEADROOM * both[sort]).ceil()).fold(least, f64::max));
    // If healthy data give so many times the evidence that chance would, all evidence is overstated by as much.
    let (errors, temperature) = (Some(learnt.model), threshold / least);
    let calibration =
        Calibration { threshold, scatter_threshold: scatter.max(SCATTER * least).max(threshold), temperature, errors };
    let runs: Vec<_> =
        learnt.folds.par_iter().flat_map(|fold| written_faults(plant, &records, fold, &calibration)).collect();
    let warmed = |factor: f64| {
        Calibrated::judged(Calibration { temperature: temperature * factor, ..calibration.clone() }, &runs)
    };
    WARMINGS.into_iter().map(warmed).reduce(|cooler, warmer| if cooler.is_trustworthy() { cooler } else { warmer })
}
