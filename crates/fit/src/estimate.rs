//! From records to numbers: scales the signals, finds models and their bounds, and returns to the user's units.
//!
//! Each signal is counted in standard deviations, so units do not matter. Spikes are left out while models and bounds
//! are found.

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;
use zonodiag::internal::linalg::spectral_radius;

use super::adequacy::Shortcoming;
use super::algebra::{Matrix, Vector};
use super::arx::is_pure_feedback;
use super::bounds::{Bounds, worst_pieces};
use super::file::FittedModel;
use super::model::{InnovationsModel, Prediction};
use super::prediction_error::{HORIZON, PredictionErrorProblem};
use super::quality::{Quality, response_time};
use super::record::{Record, Scale, extremes, without_spikes};
use super::sensor::resolution;
use super::structure::{Structure, StructureSearch};
use super::tuning::choose;
use super::{Fit, Subject};
use zonodiag_support::progress::Progress;

const NO_MODEL: &str = "no model could be computed from these data; record longer runs with larger steps";
/// An error below this share of an output's standard deviation is not worth a better model or a narrower bound.
const NEGLIGIBLE: f64 = 1e-3;
/// The same, as a share of a stated noise bound.
const BELOW_NOISE: f64 = 0.05;
const WINDOWS: (usize, usize) = (24, 100);
/// The longest window, for a plant that takes as long to respond.
const LONGEST_WINDOW: usize = 250;
/// The most readings in a window of a plant with many outputs. The test of a window costs about the square of that number.
const WINDOW_READINGS: usize = 300;
/// The bounds are shaped for the narrowest band so many samples ahead, or a window divided by the second number if
/// that is more. Further ahead, noise takes more of the blame and the disturbance less.
const BANDS: [(usize, usize); 2] = [(14, 4), (4, 16)];
/// How many times as far as the state went in the data it may start.
const WIDE_START: f64 = 3.0;
/// The test input may move an output by this many times what noise and disturbance do in so many samples.
const NOTICEABLE: (f64, usize) = (4.0, 10);

/// The records as they were given, and the scales of their inputs and outputs.
struct ScaledData<'a> {
    subject: &'a Subject,
    records: &'a [Record],
    u: Scale,
    y: Scale,
    /// The least and the most of each output, without its spikes.
    output_range: [Vec<f64>; 2],
}

fn fitted_errors(problem: &PredictionErrorProblem, predictions: &[Prediction]) -> Vec<Matrix> {
    let of_record = |(record, prediction): (&Record, &Prediction)| {
        let errors = &record.y - &prediction.next;
        record.stretches(false).into_iter().map(move |range| errors.columns_range(range).into_owned())
    };
    problem.records.iter().zip(predictions).flat_map(of_record).collect()
}

impl<'a> ScaledData<'a> {
    /// With the records in standard deviations, and without their spikes.
    fn new(subject: &'a Subject, records: &'a [Record]) -> (Self, Vec<Record>) {
        let cleaned = if subject.has_upsets { without_spikes(records) } else { records.to_vec() };
        let (u, y) = (Scale::of(&cleaned, |record| &record.u), Scale::of(&cleaned, |record| &record.y));
        let output_range = extremes(&cleaned, |record| &record.y);
        let scaled = cleaned.into_iter().map(|r| Record { u: u.apply(&r.u), y: y.apply(&r.y), ..r }).collect();
        (Self { subject, records, u, y, output_range }, scaled)
    }

    /// The disturbances that matter, each counted in the unit of the signal that it belongs to.
    fn disturbances(&self, bounds: &Bounds) -> Vec<(Vector, f64, String)> {
        let (subject, u, y) = (self.subject, &self.u.deviation, &self.y.deviation);
        let meanings = (0..u.len())
            .map(|j| (format!("an error in {}", subject.input(j)), u[j]))
            .chain((0..y.len()).map(|i| (format!("a knock that shows in {}", subject.output(i)), y[i])))
            .chain((0..y.len()).map(|i| (format!("a slow offset of {}", subject.output(i)), y[i])));
        let all = bounds.directions.column_iter().zip(&bounds.disturbance).zip(meanings);
        let kept = all.filter(|((_, radius), _)| **radius > 0.0);
        kept.map(|((column, radius), (meaning, unit))| (column / unit, radius * unit, meaning)).collect()
    }

    /// The least that is fitted of output `i`'s noise.
    fn least_noise(&self, i: usize) -> f64 {
        if let Some(stated) = self.subject.noise.get(i) {
            return stated * BELOW_NOISE / 10.0;
        }
        (resolution(self.records, i) / 2.0).max(NEGLIGIBLE * self.y.deviation[i])
    }

    /// What the test input may add to each output: enough to stand out, and otherwise half of what the data did.
    fn output_change(&self, model: &InnovationsModel, bounds: &Bounds, noise: &Vector) -> Vec<f64> {
        let pushes =
            model.observations().take(NOTICEABLE.1).map(|row| (row * &bounds.directions).abs() * &bounds.disturbance);
        let pushes = pushes.fold(Vector::zeros(noise.len()), |sum, push| sum + push);
        let of_output = |(i, deviation): (usize, &f64)| {
            let hidden = pushes[i] * deviation + noise[i] + self.subject.noise.get(i).unwrap_or(&0.0);
            (NOTICEABLE.0 * hidden).max(deviation / 2.0)
        };
        self.y.deviation.iter().enumerate().map(of_output).collect()
    }

    /// `fixed_window` is that of a split plant, which its groups share.
    fn finish(
        &self,
        search: &StructureSearch,
        candidate: &Structure,
        (least, share): (usize, usize),
        fixed_window: Option<usize>,
    ) -> Result<(FittedModel, Quality)> {
        let Structure { model, delays, direct, .. } = candidate.clone();
        let (problem, Self { subject, records, u, y, .. }) = (search.problem(&delays, &direct), self);
        let (model, input) =
            model.normalised(&problem.predictions(&model, HORIZON), HORIZON).context(NO_MODEL)?.centred();
        // An unstable plant is not predicted for longer than its errors take to treble.
        let growth = spectral_radius(&model.a()).ln();
        let foresight = if growth > 0.0 { (growth.recip() as usize).max(2) } else { usize::MAX };
        let (horizon, response) = (HORIZON.min(foresight), response_time(&model, foresight));
        let samples: usize = records.iter().map(Record::samples).sum();
        let settling = (growth * (samples as f64) < -1.0 && 2 * response < samples).then_some(response);
        let window = (2 * response).clamp(WINDOWS.0, WINDOWS.1).max(settling.unwrap_or(0).min(LONGEST_WINDOW));
        let window =
            if search.is_full() { window } else { window.min(WINDOW_READINGS / model.outputs()).max(WINDOWS.0) };
        let window = fixed_window.unwrap_or(window);

        let predictions = problem.predictions(&model, horizon);
        // A group's bounds are widened afterwards in any case, so its few worst pieces will do.
        let count = Bounds::affordable(&model, window).min(fixed_window.map_or(usize::MAX, |_| 4 * model.outputs()));
        let pieces = worst_pieces(&fitted_errors(&problem, &predictions), window, count, subject.has_upsets);
        let bounds = Bounds::new(&model, &pieces, foresight.min(least.max(window / share)), problem.negligible)?;

        let [from_u, to_y] =
            [u.deviation.map(f64::recip), y.deviation.clone()].map(|sizes| Matrix::from_diagonal(&sizes));
        let noise = (&to_y * &bounds.noise).map_with_location(|i, _, noise| noise.max(self.least_noise(i)));
        let reach = |i| predictions.iter().map(|prediction| prediction.states.row(i).amax()).fold(1.0, f64::max);
        let absolute = |scale: &Scale, point: &Vector| point.component_mul(&scale.deviation) + &scale.mean;
        let numbers = FittedModel {
            subject: self.subject.clone(),
            a: model.a(),
            b: model.b() * &from_u,
            c: &to_y * model.c(),
            d: to_y * model.d() * from_u,
            disturbances: self.disturbances(&bounds),
            initial: Vector::from_fn(model.order(), |i, _| WIDE_START * reach(i)),
            operating_point: [absolute(u, &input), absolute(y, &model.output_at(&input))],
            range: extremes(records, |record| &record.u),
            output_range: self.output_range.clone(),
            output_change: self.output_change(&model, &bounds, &noise),
            noise,
            delays,
            window,
            equations: None,
        };
        Ok((numbers, Quality::new(&problem, &predictions, y, horizon, settling)))
    }
}

/// The model and the bounds that serve best.
pub(super) fn estimate(subject: &Subject, records: &[Record], progress: &dyn Progress) -> Result<Fit> {
    let (data, scaled) = ScaledData::new(subject, records);
    let y = &data.y;
    for j in subject.actuators() {
        ensure!(
            !is_pure_feedback(&scaled, j),
            Shortcoming(format!(
                "{} follows from the outputs alone, so the data show the controller and not the plant. Record a run in which \
             the set points change, or add a test signal to the command",
                subject.input(j)
            ))
        );
    }
    let negligible = |i: usize, _| match subject.noise.get(i) {
        Some(noise) => (BELOW_NOISE * noise / y.deviation[i]).max(NEGLIGIBLE / 100.0),
        None => NEGLIGIBLE,
    };
    let search = StructureSearch::new(&scaled, subject, Vector::from_fn(subject.outputs.len(), negligible), progress);
    let finalists = search.run();
    let best = finalists.first().context(NO_MODEL)?;
    for j in subject.actuators() {
        ensure!(
            search.shows_effect(best, j),
            Shortcoming(format!(
                "{} has no effect on any output that stands out from the noise. Move it further or for longer (under a \
             controller, move the set points), give a longer --sample-time, or leave it out of --u",
                subject.input(j)
            ))
        );
    }
    let bands = if search.is_full() { &BANDS[..] } else { &BANDS[..1] };
    let entries: Vec<_> =
        finalists.iter().flat_map(|finalist| bands.iter().map(move |band| (finalist, *band))).collect();
    progress.stage("Finding the bounds", 0);
    let bounded: Vec<_> =
        entries.into_par_iter().map(|(finalist, band)| data.finish(&search, finalist, band, None)).collect();
    choose(bounded.into_iter(), records, progress)
}

/// A model and its bounds for one group of a split plant, by a short search.
pub(super) fn of_group(
    subject: &Subject,
    records: &[Record],
    window: usize,
    longest_delay: usize,
) -> Result<(FittedModel, Quality)> {
    let (data, scaled) = ScaledData::new(subject, records);
    let search = StructureSearch::within_plant(&scaled, subject, Vector::repeat(subject.outputs.len(), NEGLIGIBLE));
    data.finish(&search, &search.run_briefly(longest_delay).context(NO_MODEL)?, BANDS[0], Some(window))
}
