//! Calibrates the evidence on stretches that its error model has not seen: the thresholds from how far healthy data
//! carry it, and the temperature from faults that are written into them.

use std::collections::VecDeque;
use std::ops::Range;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use zonodiag::internal::evidence::{CLEAR_LEAD, Odds, Rehearsal};
use zonodiag::internal::plant::Calibration;
use zonodiag::{LikelyPart, Plant};

use super::Subject;
use super::error_model::{Fold, learn};
use super::injection::Injection;
use super::record::{Record, without_spikes};

/// A threshold is this many times the most evidence that healthy stretches gave.
const HEADROOM: f64 = 2.0;
/// The most evidence that chance gives in a few thousand samples, if the model is right.
const CHANCE: f64 = 13.0;
/// Real errors are larger on some days than any fitted log shows, so scatter needs at least this many times the least evidence.
const SCATTER: f64 = 2.0;
/// A rehearsal starts this many samples before its stretch, so that the state and the bias are known by then.
const LEAD_IN: usize = 50;
/// So many faults are written, and each is watched for the second number of samples. Half of them set the temperature, and
/// the others say how well that serves.
const WRITTEN: (usize, usize) = (24, 100);
/// The temperature is raised by these factors in turn, until the weights mean what they say.
const FLATTENINGS: [f64; 3] = [1.0, 2.0, 4.0];

/// The calibration, and how it fared.
pub struct Calibrated {
    /// What goes into the plant file.
    pub calibration: Calibration,
    /// How many faults of a part were written into held-out stretches, beside those that set the temperature.
    pub written: usize,
    /// How many of them had their part leading clearly at the end.
    pub named: usize,
    /// At how many of their samples, and of those with a fault of the process, some part led clearly.
    pub clear: usize,
    /// At how many of those it was the right one.
    pub right: usize,
}

/// The part of a fault that was written, if it has one, and the odds at each sample that has a warning.
type Watched = (Option<usize>, Vec<Option<Odds>>);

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
    let silent = Calibration { threshold: f64::MAX, scatter_threshold: f64::MAX, errors, ..Calibration::default() };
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

/// Writes faults of every shape into the longest stretches of the `folds`, and watches each.
fn watched_faults(plant: &Plant, records: &[Record], folds: &[Fold], calibration: &Calibration) -> Vec<Watched> {
    let led_in_to = |fold: &Fold| {
        let (number, stretch) = fold.stretches.iter().max_by_key(|(_, stretch)| stretch.len())?;
        let fresh = Rehearsal::new(plant, Calibration { errors: Some(fold.model.clone()), ..calibration.clone() });
        let (record, onset) = (&records[*number], stretch.start + stretch.len() / 4);
        let watched = onset..stretch.end.min(onset + WRITTEN.1);
        (stretch.len() > LEAD_IN).then(|| (led_in(&fresh, record, onset), record, watched))
    };
    let starts: Vec<_> = folds.iter().filter_map(led_in_to).collect();
    let mut faults = Injection::all(plant, records, calibration, WRITTEN.1);
    faults.shuffle(&mut ChaCha8Rng::seed_from_u64(0));
    // The two halves take turns, so each pair of faults goes to the next stretch.
    let starts = starts.iter().flat_map(|start| [start; 2]).cycle();
    let runs: Vec<_> = faults.iter().cycle().zip(starts).take(WRITTEN.0).collect();
    let watch = |(fault, (before, record, watched)): (&Injection, &(Rehearsal, &Record, Range<usize>))| {
        let mut rehearsal = before.clone();
        let take = |[u, y]: [Vec<f64>; 2]| {
            rehearsal.step(&u, &y);
            rehearsal.odds()
        };
        (fault.part(plant), fault.written(plant, record, watched.clone()).map(take).collect())
    };
    runs.into_par_iter().map(watch).collect()
}

impl Calibrated {
    /// How the `runs` fare if the temperature of `calibration` is raised by this `factor`.
    fn judged<'a>(calibration: &Calibration, factor: f64, runs: impl Iterator<Item = &'a Watched>) -> Self {
        let calibration = Calibration { temperature: calibration.temperature * factor, ..calibration.clone() };
        let mut this = Self { calibration, written: 0, named: 0, clear: 0, right: 0 };
        let leader = |odds: &Option<Odds>| match odds.as_ref()?.flattened(factor).weights().likely_part() {
            LikelyPart::Part(number) => Some(number - 1),
            _ => None,
        };
        for (part, samples) in runs {
            this.written += usize::from(part.is_some());
            this.named += usize::from(part.is_some() && samples.last().and_then(leader) == *part);
            this.clear += samples.iter().filter_map(leader).count();
            this.right += samples.iter().filter_map(leader).filter(|led| Some(*led) == *part).count();
        }
        this
    }

    fn is_trustworthy(&self) -> bool {
        self.right as f64 >= CLEAR_LEAD * self.clear as f64
    }
}

/// The error model and the thresholds of `plant`, with the folds that gave them and the records as they were used.
fn learn_thresholds(
    plant: &Plant,
    subject: &Subject,
    records: &[Record],
) -> Option<(Calibration, Vec<Fold>, Vec<Record>)> {
    let records = with_stated_noise(subject, records);
    let cleaned = if subject.has_upsets { without_spikes(&records) } else { records.clone() };
    let learnt = learn(plant, &cleaned, subject.noise.is_empty())?;
    let peaks: Vec<_> = learnt.folds.par_iter().map(|fold| healthy_peaks(plant, &records, fold)).collect();
    let least = Calibration::default().threshold;
    let [threshold, scatter] =
        [0, 1].map(|sort| peaks.iter().map(|both| (HEADROOM * both[sort]).ceil()).fold(least, f64::max));
    let calibration = Calibration {
        threshold,
        scatter_threshold: scatter.max(SCATTER * least).max(threshold),
        // If healthy data give so many times the evidence that chance would, all evidence is overstated by as much.
        temperature: (threshold / HEADROOM / CHANCE).max(1.0),
        measured_parts: subject.measured.contains(&true),
        errors: Some(learnt.model),
    };
    Some((calibration, learnt.folds, records))
}

/// Calibrates the evidence of `plant` on its healthy `records`. `None` if they have too few whole samples. Unless it
/// `writes_faults`, the temperature rests on the healthy data alone, which takes half the time.
pub(super) fn calibrate(
    plant: &Plant,
    subject: &Subject,
    records: &[Record],
    writes_faults: bool,
) -> Option<Calibrated> {
    let (calibration, folds, records) = learn_thresholds(plant, subject, records)?;
    let runs = if writes_faults { watched_faults(plant, &records, &folds, &calibration) } else { Vec::new() };
    let half = |first: usize| runs.iter().skip(first).step_by(2);
    let is_enough = |factor: &f64| Calibrated::judged(&calibration, *factor, half(0)).is_trustworthy();
    let factor = FLATTENINGS.into_iter().find(is_enough).unwrap_or(FLATTENINGS[FLATTENINGS.len() - 1]);
    Some(Calibrated::judged(&calibration, factor, half(1)))
}
