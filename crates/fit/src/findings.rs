//! A fit in words.

use super::{Calibrated, DetectionTrial, Errors, Fit, Record};
use zonodiag_support::text::{counted, rounded, seconds};

/// Data should last this many times as long as the plant takes to respond.
const LONG_ENOUGH: usize = 20;
/// An output hardly moves if it varies by less than this many times its prediction error.
const STILL: f64 = 1.2;

fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

fn times(count: usize) -> String {
    if count == 1 { "once".into() } else { format!("{count} times") }
}

impl Fit {
    fn duration(&self, samples: f64) -> String {
        seconds(samples * self.numbers.subject.sample_time)
    }

    fn samples(&self) -> usize {
        self.records.iter().map(Record::samples).sum()
    }

    fn held_samples(&self) -> usize {
        self.records.iter().flat_map(|record| &record.held).filter(|held| **held).count()
    }

    fn model_in_words(&self) -> String {
        let (numbers, held) = (&self.numbers, self.held_samples());
        let mut text = format!("Fitted a model of {}", counted(numbers.order() as u64, "state"));
        if let Some(equations) = &numbers.equations {
            text += &format!(", as equations of {}", counted(equations.terms() as u64, "term"));
        }
        if numbers.delays.iter().any(|&delay| delay > 0) {
            let times: Vec<_> = numbers.delays.iter().map(|&delay| self.duration(delay as f64)).collect();
            text += &format!(", with dead time ({})", times.join(", "));
        }
        if numbers.d.amax() > 0.0 {
            text += ", with feedthrough";
        }
        let control = match self.quality.feedback.iter().filter(|is| **is).count() {
            0 => "",
            count if count == self.records.len() => ", recorded under a controller",
            _ => ", partly recorded under a controller",
        };
        text + &format!(", to {} samples{control}. Another {held} were held out, and on those:", self.samples() - held)
    }

    fn prediction_in_words(&self, i: usize) -> String {
        let (subject, Errors { next, ahead, variation }) = (&self.numbers.subject, self.quality.errors[i]);
        let unit = &subject.outputs[i].unit;
        let amount = |value: f64| format!("{} {unit}", rounded(value, 2)).trim_end().to_owned();
        let caution = if variation < STILL * next {
            " It hardly moved beyond its noise, so a fault that moves it far may be blamed on a sound part. Add data in \
             which it moves."
        } else {
            ""
        };
        format!(
            "- {} is predicted to {} rms one sample ahead, and to {} up to {} ahead, while it varies by {}. Its noise \
             bound is {}.{caution}",
            subject.output(i),
            amount(next),
            amount(ahead),
            self.duration(self.quality.horizon as f64),
            amount(variation),
            amount(self.numbers.noise(self.tuning.margin)[i])
        )
    }

    fn breaks_in_words(&self) -> String {
        let count = |breaks: &[Vec<usize>], held: bool| {
            let of_record =
                |(record, breaks): (&Record, &Vec<usize>)| breaks.iter().filter(|&&k| record.held[k] == held).count();
            times(self.records.iter().zip(breaks).map(of_record).sum())
        };
        let tuning = &self.tuning;
        format!(
            "- the bounds broke {} ({} without their margin of {}, and {} on the fitted samples). An alarm takes {} \
             within {}.",
            count(&self.breaks, true),
            count(&self.bare_breaks, true),
            rounded(tuning.margin, 3),
            count(&self.breaks, false),
            counted(tuning.budget.upsets as u64 + 1, "break"),
            self.duration(tuning.budget.span as f64)
        )
    }

    fn detection_in_words(&self, j: usize, detection_trials: &[DetectionTrial]) -> String {
        let name = self.numbers.subject.input(j);
        let Some(least) = detection_trials.iter().rfind(|trial| trial.is_visible()) else {
            return format!(
                "- even a loss of 50% in {name} mostly went unseen. It needs larger commands, a sensor nearer to it, or \
                 data over a range in which the plant is more linear."
            );
        };
        let half = detection_trials.iter().find(|trial| trial.loss == 0.5 && least.loss < 0.5);
        let half = half.map(|half| format!("; a loss of 50% after about {}", self.duration(half.delay())));
        format!(
            "- a loss of gain of {} in {name} can be seen, after about {} ({} of {} tries){}.",
            percent(least.loss),
            self.duration(least.delay()),
            least.found(),
            least.delays.len(),
            half.unwrap_or_default()
        )
    }

    fn evidence_in_words(Calibrated { written, named, clear, right, .. }: &Calibrated) -> String {
        let trust = match clear {
            0 => "No part ever had a weight above 0.9".into(),
            _ => format!(
                "A part with a weight above 0.9 was the right one at {} of such samples",
                percent(*right as f64 / *clear as f64)
            ),
        };
        format!(
            "- the evidence ended on the right part for {named} of {} (actuators that are halved, stick, lag or have \
             play or limited travel, and sensors that jump, drift or cut out). {trust}.",
            counted(*written as u64, "written fault")
        )
    }

    fn cautions(&self) -> Vec<String> {
        let (subject, response) = (&self.numbers.subject, self.quality.response.unwrap_or(0));
        let is_short = self.samples() < LONG_ENOUGH * response;
        let cautions = [
            (
                is_short,
                format!(
                    "The data are short for a plant that takes {} to respond. Record at least {} before you rely on this file.",
                    self.duration(response as f64),
                    self.duration((LONG_ENOUGH * response) as f64)
                ),
            ),
            (
                response > 2 * self.numbers.window,
                format!(
                    "The plant takes {response} samples to respond. A longer --sample-time would show smaller faults."
                ),
            ),
            (
                subject.outputs.len() == 1,
                "With one output, a faulty sensor can explain anything, so `sensor_1` stays beside any \
                other fault. Delete it from the file if you trust the sensor."
                    .into(),
            ),
            (
                true,
                "Bounds from data are evidence, not proof: they hold only for conditions like those of the data."
                    .into(),
            ),
        ];
        cautions.into_iter().filter(|(applies, _)| *applies).map(|(_, caution)| caution).collect()
    }

    /// What was fitted, how it fared, and what to beware of, in sentences.
    pub fn findings(&self) -> Vec<String> {
        let mut lines = vec![self.model_in_words()];
        lines.extend((0..self.quality.errors.len()).map(|i| self.prediction_in_words(i)));
        lines.push(self.breaks_in_words());
        let actuators = self
            .tuning
            .detection_trials
            .iter()
            .enumerate()
            .filter(|(_, detection_trials)| !detection_trials.is_empty());
        lines.extend(actuators.map(|(j, detection_trials)| self.detection_in_words(j, detection_trials)));
        lines.extend(self.calibrated.iter().filter(|one| one.written > 0).map(Self::evidence_in_words));
        let named = |(signal, reach): &(_, _)| (self.numbers.subject.name_of(*signal), *reach);
        let (blind, parts) = super::reach::in_words(&Vec::from_iter(self.reach.iter().map(named)));
        [Vec::from_iter(blind), lines, parts, self.notes.clone(), self.cautions()].concat()
    }
}
