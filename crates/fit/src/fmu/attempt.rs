//! A fit with its runs in closed loop: whether it serves, and how it fared in words.

use zonodiag_run::closed_loop::Scenario;
use zonodiag_support::text::{listed, rounded, seconds};

use crate::Fit;
use crate::closing::ClosingRun;

/// The gain of the weak actuator in the closing runs.
pub const WEAK: f64 = 0.5;

/// A weak actuator or a changed parameter in closed loop.
pub struct FaultyRun {
    pub words: String,
    pub scenario: Scenario,
    /// `None` if the FMU failed in it.
    pub run: Option<ClosingRun>,
}

/// How a fit fared in closed loop.
pub struct Runs {
    pub healthy: (Scenario, ClosingRun),
    pub faulty: Vec<FaultyRun>,
}

/// A fit to experiments with gains down to `cover`.
pub struct Attempt {
    pub fit: Fit,
    pub cover: f64,
    pub runs: Runs,
    /// The largest prediction error, in multiples of the stated noise, and the output that has it.
    pub error: f64,
    pub worst: usize,
}

impl Runs {
    fn count(&self, test: fn(&ClosingRun) -> bool) -> usize {
        self.faulty.iter().filter(|faulty| faulty.run.as_ref().is_some_and(test)).count()
    }

    pub fn named(&self) -> usize {
        self.count(|run| run.named_after.is_some())
    }

    pub fn names_all(&self) -> bool {
        self.named() == self.faulty.len()
    }

    /// Whether the healthy run stayed quiet, and no true fault was ruled out.
    pub fn is_sound(&self) -> bool {
        !self.healthy.1.has_alarmed && self.count(|run| run.is_wrong) == 0
    }

    /// Whether each fault was also detected.
    pub fn works(&self) -> bool {
        self.is_sound() && self.count(|run| !run.has_alarmed) == 0
    }

    /// The runs in which the plant left the bounds of its true mode.
    pub fn broken(&self) -> impl Iterator<Item = (&Scenario, &ClosingRun)> {
        let (scenario, run) = &self.healthy;
        let faulty = self.faulty.iter().filter_map(|faulty| Some((&faulty.scenario, faulty.run.as_ref()?)));
        (run.has_alarmed || run.was_upset)
            .then_some((scenario, run))
            .into_iter()
            .chain(faulty.filter(|(_, run)| run.is_wrong))
    }
}

impl Attempt {
    /// Higher is better.
    pub fn merit(&self) -> (bool, bool, usize, usize, usize) {
        let (runs, detection_trials) = (&self.runs, self.fit.tuning.detection_trials.iter().flatten());
        let seen = detection_trials.filter(|seen| seen.loss >= 1.0 - WEAK && seen.is_visible()).count();
        (runs.works(), runs.is_sound(), runs.named(), runs.count(|run| run.has_alarmed), seen)
    }

    /// Whether narrower limits are not worth trying. A parameter's effect that the bounds hide is left to the evidence.
    pub fn serves(&self) -> bool {
        self.runs.works() || self.runs.is_sound() && (self.error < 1.0 || !self.fit.numbers.subject.faults.is_empty())
    }

    /// What went wrong in closed loop, and how large the model's errors are.
    pub fn symptom(&self) -> String {
        let first =
            |test: fn(&ClosingRun) -> bool| self.runs.faulty.iter().find(|one| one.run.as_ref().is_some_and(test));
        let event = match (first(|run| run.is_wrong), first(|run| !run.has_alarmed)) {
            _ if self.runs.healthy.1.has_alarmed => "a healthy run raised an alarm".into(),
            (Some(wrong), _) => format!("with {}, the plant left that fault's bounds", wrong.words),
            (_, Some(unseen)) => format!("{} stayed within the healthy bounds", unseen.words),
            _ => "the FMU failed in closed loop".into(),
        };
        format!("{event}, and {}", self.errors_in_words())
    }

    fn errors_in_words(&self) -> String {
        let output = self.fit.numbers.subject.output(self.worst);
        format!("the model's errors in {output} are {} times its noise bound", rounded(self.error, 2))
    }

    /// The fit, with the runs in its notes.
    pub fn into_fit(mut self) -> Fit {
        let duration = |samples: usize| seconds(samples as f64 * self.fit.numbers.subject.sample_time);
        let mut notes = vec![format!(
            "In closed loop with the diagnoser, the healthy FMU raised no alarm in {}, and:",
            duration(self.runs.healthy.1.record.samples())
        )];
        for FaultyRun { words, run, .. } in &self.runs.faulty {
            let fate = match run {
                None => "could not be tried, since the FMU failed".into(),
                Some(ClosingRun { is_wrong: true, .. }) => {
                    "left its own bounds, so a sound part may be blamed for it".into()
                }
                Some(ClosingRun { named_after: Some(samples), .. }) => {
                    format!("was named after {}", duration(*samples))
                }
                Some(ClosingRun { suspected_after: Some(samples), has_alarmed, rivals, .. }) => {
                    let left = if *has_alarmed { listed(rivals) } else { "a healthy plant".into() };
                    let why =
                        if rivals.is_empty() { String::new() } else { format!(": the bounds do not rule out {left}") };
                    format!("was the likely fault after {}, but can only be suspected{why}", duration(*samples))
                }
                Some(ClosingRun { has_alarmed: true, rivals, .. }) => {
                    format!("was detected, but not told from {}", listed(rivals))
                }
                Some(_) => "went unseen; wider limits or less noise would help".into(),
            };
            notes.push(format!("- {words} {fate}."));
        }
        if !self.runs.works() && self.error >= 1.0 {
            notes.push(format!("The bounds are too wide for a proof of each fault, since {}.", self.errors_in_words()));
        }
        if self.fit.tuning.budget.upsets == 0 {
            notes.push(
                "That takes `upsets = 0`, so one bad sample can mislead the verdict. On a real plant, set it to 2; a \
                 verdict may then name several faults."
                    .into(),
            );
        }
        notes.push(match self.cover {
            0.0 => "The bounds cover the experiments at gains down to 0.".into(),
            1.0 => "The bounds cover only the healthy experiments. Long after a fault, the plant may leave them.".into(),
            gain => format!("The bounds cover the experiments at gains down to {gain}. After a worse fault, the plant may leave them."),
        });
        self.fit.notes.extend(notes);
        self.fit
    }
}
