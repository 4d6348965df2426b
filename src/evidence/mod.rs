//! The second voice: statistical evidence for each fault. It promises nothing, and never excludes a mode.
//!
//! A [`predictor`] turns the measurements into residuals that are white while the plant is healthy. Each mode has one or
//! several [`explanation`]s, such as a sensor's offset and its drift. A [`hypothesis`] is one explanation from one onset,
//! and its evidence is the logarithm of its likelihood ratio against the healthy plant. [`onsets`] keeps a fixed number
//! of them, and [`ranking`] turns their evidence into a weight for each part. [`Evidence::step`] is where it is updated.

mod explanation;
mod hypothesis;
mod nonlinear;
mod onsets;
mod predictor;
pub mod ranking;
pub mod rehearsal;
pub mod saved;
mod screen;
mod setup;
#[cfg(test)]
mod tests;
mod uncertainty;

use explanation::Scatter;
pub use explanation::{FaultKind, fault_kind};
use hypothesis::{Measurement, OnsetHypothesis, Workspace};
pub use hypothesis::{log_student, student_weight};
use onsets::{LONGEST_SEARCH, Onsets};
use predictor::{BiasStep, FilterModel, Predictor};
use screen::Screen;
pub use setup::EvidenceSetup;
use setup::{KNOCK, RECOVERY, UNLISTED};
use uncertainty::{Uncertainty, Use};

/// Evidence that is worth following, though far from a warning: odds of 150 to 1.
const NOTABLE: f64 = 5.0;
/// A warning ends once the plant has looked healthy again for as many samples as the warning had lasted, or for this many.
/// A real fault's bad spell must not clear it.
const LONGEST_PROBATION: u64 = 50;
/// A listed fault that has fitted for this many samples is established. If it fits worse later on, it has most likely
/// driven the plant to where the model is poor, and that is no reason to give up its name.
const ESTABLISHED: u64 = 100;
/// A size that wanders has no sharp onset, so it begins only once in this many samples.
const WANDERING_ONSETS: u64 = 16;

/// The evidence gathered so far.
#[derive(Clone, Debug)]
pub struct Evidence {
    /// The number of the next sample to be scored.
    sample: u64,
    /// The plant as healthy. The others' evidence is against it.
    healthy: OnsetHypothesis,
    /// One per explanation.
    onsets: Vec<Onsets>,
    /// One per predictor.
    uncertainties: Vec<Uncertainty>,
    screen: Screen,
    /// The variance of the estimates of the slow bias, as a multiple of the residuals'.
    bias_variance: f64,
    /// The latest command that is known of each input.
    command: Vec<f64>,
    /// For how many more samples a command that is not known may still move the state.
    adrift: usize,
    /// For how many samples in a row the evidence has been enough for a warning.
    alarming: u64,
    /// For how many samples in a row the plant has looked healthy again.
    recovering: u64,
    /// For how many samples in a row under this warning a listed fault has beaten the explanation for what is not listed.
    /// It stops at [`ESTABLISHED`].
    fitting: u64,
    work: Workspace,
}

impl Evidence {
    /// No evidence yet. The next sample has this `number`, and unless that is 0 the state is not known.
    pub fn new(setup: &EvidenceSetup, number: u64) -> Self {
        let mut healthy = OnsetHypothesis::unused();
        healthy.begin(&setup.explanations[RECOVERY], 0, number, &setup.initial_memory(), 0.0);
        let uncertainty = |predictor: &Predictor| Uncertainty::new(&predictor.filter, setup.initial.1.clone(), false);
        let mut evidence = Self {
            sample: number,
            healthy,
            onsets: vec![Onsets::default(); setup.explanations.len()],
            uncertainties: setup.predictors.iter().map(uncertainty).collect(),
            screen: Screen::new(setup),
            bias_variance: setup.bias_variance,
            command: setup.resting.clone(),
            adrift: 0,
            alarming: 0,
            recovering: 0,
            fitting: 0,
            work: Workspace::default(),
        };
        if number > 0 || setup.layout.longest_delay + setup.layout.lags > 0 {
            evidence.lose_track(setup);
        }
        evidence
    }

    /// Gives up what is known of the state and of the commands so far. The evidence stays.
    pub fn lose_track(&mut self, setup: &EvidenceSetup) {
        self.adrift = setup.layout.longest_delay + 1;
        // A filter on equations is linearised at a wrong state until it has found the right one.
        let finding = if setup.predictors[0].equations.is_some() { setup.layout.states } else { 0 };
        self.screen.settling = self.adrift + setup.layout.lags + 1 + finding;
    }

    /// Whether the evidence says that the plant is not healthy. It has to last longer than a glitch may.
    pub fn warns(&self, setup: &EvidenceSetup) -> bool {
        self.alarming > setup.upsets as u64
    }

    /// Takes in the measurement `y`, with the commands over the interval that has `ended` and over the `coming` one.
    /// Whatever is not known is NaN. While a fault `is_detected`, no onset is too old.
    pub fn step(&mut self, setup: &EvidenceSetup, y: &[f64], ended: &[f64], coming: &[f64], is_detected: bool) {
        if self.sample > 0 {
            self.note_command(setup, ended, true);
            self.propagate(setup);
        }
        self.note_command(setup, coming, setup.needs_coming_command);
        self.find_state(setup);
        self.begin_hypotheses(setup, is_detected);
        self.screen_outputs(setup, y);
        self.score(setup, y);
        self.judge(setup);
        self.sample = self.sample.saturating_add(1);
    }

    /// Every hypothesis in use, with the number of its explanation.
    fn each<'a>(
        healthy: &'a mut OnsetHypothesis,
        onsets: &'a mut [Onsets],
    ) -> impl Iterator<Item = (usize, &'a mut OnsetHypothesis)> {
        let numbered =
            onsets.iter_mut().enumerate().flat_map(|(number, onsets)| onsets.used().map(move |one| (number, one)));
        std::iter::once((RECOVERY, healthy)).chain(numbered)
    }

    /// The best hypothesis of the `strongest` explanation if that is notable, and else the healthy one, with its number.
    fn leader<'a>(
        (number, standing): (usize, f64),
        healthy: &'a mut OnsetHypothesis,
        onsets: &'a mut [Onsets],
    ) -> (usize, &'a mut OnsetHypothesis) {
        let place = onsets[number].best_place();
        if standing > NOTABLE { (number, &mut onsets[number].places[place]) } else { (RECOVERY, healthy) }
    }

    /// Remembers what is known of `command`. Track is lost if it `is_needed` and some of it is not known.
    fn note_command(&mut self, setup: &EvidenceSetup, command: &[f64], is_needed: bool) {
        self.command.iter_mut().zip(command).filter(|(_, new)| !new.is_nan()).for_each(|(known, new)| *known = *new);
        if is_needed && command.iter().any(|value| value.is_nan()) {
            self.lose_track(setup);
        }
    }

    /// Moves everything on from the last sample to this one.
    fn propagate(&mut self, setup: &EvidenceSetup) {
        let tangent = self.relinearise(setup);
        let is_scored = self.screen.uses.contains(&Use::Scored);
        let share = self.bias_variance * setup.settled_share(&self.uncertainties[0]);
        let gain = if is_scored { share / (1.0 + share) } else { 0.0 };
        let bias = BiasStep { gain, persistence: setup.bias_persistence };
        for (number, hypothesis) in Self::each(&mut self.healthy, &mut self.onsets) {
            let explanation = &setup.explanations[number];
            hypothesis.deliver(setup, explanation, &self.command);
            hypothesis.propagate(
                setup,
                explanation,
                (&self.uncertainties[explanation.predictor], bias),
                &mut self.work,
            );
        }
        for (uncertainty, predictor) in self.uncertainties.iter_mut().zip(&setup.predictors) {
            uncertainty.propagate(tangent.as_ref().unwrap_or(&predictor.filter), &self.screen.uses);
        }
        let lasting = bias.persistence * bias.persistence;
        self.bias_variance = lasting * (1.0 - gain) * self.bias_variance + (1.0 - lasting) * setup.bias_variance;
        self.screen.propagate(setup);
        if let Some((tangent, learnt)) = tangent.zip(setup.learnt()) {
            self.screen.doubt_model(&tangent, learnt);
        }
    }

    /// For equations: works out the filter's gain anew at the state of the leading hypothesis, and returns its model there.
    fn relinearise(&mut self, setup: &EvidenceSetup) -> Option<FilterModel> {
        let Predictor { filter, equations, .. } = &setup.predictors[0];
        let equations = equations.as_ref()?;
        let (number, leader) = Self::leader(self.strongest(setup, RECOVERY), &mut self.healthy, &mut self.onsets);
        leader.deliver(setup, &setup.explanations[number], &self.command);
        let tangent = equations.filter_at(&setup.layout, &leader.memories, filter, setup.sigma_entries);
        self.uncertainties[0] = Uncertainty::new(&tangent, self.uncertainties[0].covariance.clone(), false);
        Some(tangent)
    }

    /// Forgets the state while commands that are not known still move it, or if its numbers have overflowed, as those
    /// of an unstable plant do while nothing is measured.
    fn find_state(&mut self, setup: &EvidenceSetup) {
        let is_finite = |uncertainty: &Uncertainty| uncertainty.covariance.trace().is_finite();
        if !self.healthy.memories.iter().sum::<f64>().is_finite() || !self.uncertainties.iter().all(is_finite) {
            for (_, hypothesis) in Self::each(&mut self.healthy, &mut self.onsets) {
                hypothesis.memories.fill(0.0);
                hypothesis.memories[..setup.layout.length()].copy_from_slice(&setup.initial_memory());
            }
            self.lose_track(setup);
        }
        if self.adrift > 0 {
            self.adrift -= 1;
            for (uncertainty, predictor) in self.uncertainties.iter_mut().zip(&setup.predictors) {
                *uncertainty = Uncertainty::new(&predictor.filter, setup.lost.clone(), false);
            }
        }
    }

    /// The evidence for explanation `number`, less its handicap.
    fn standing(&self, setup: &EvidenceSetup, number: usize) -> f64 {
        self.onsets[number].best().evidence - setup.handicaps[number]
    }

    /// The explanation from number `first` on that stands best, with its standing.
    fn strongest(&self, setup: &EvidenceSetup, first: usize) -> (usize, f64) {
        let standings = (first..self.onsets.len()).map(|number| (number, self.standing(setup, number)));
        standings.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((first, f64::NEG_INFINITY))
    }

    /// Lets each fault begin at this sample, and lets the one that leads end here.
    fn begin_hypotheses(&mut self, setup: &EvidenceSetup, is_detected: bool) {
        let (length, outputs, sample) = (setup.layout.length(), self.screen.uses.len(), self.sample);
        let (leader, standing) = self.strongest(setup, UNLISTED);
        let (recovery, others) = self.onsets.split_at_mut(KNOCK);
        let place = recovery[RECOVERY].make_room(sample, self.alarming > 0);
        if standing > NOTABLE {
            let memory = &others[leader - KNOCK].best().memories[..length];
            place.begin(&setup.explanations[RECOVERY], outputs, sample, memory, standing);
        }
        let keeps_old = is_detected || self.alarming > 0;
        for (onsets, explanation) in self.onsets.iter_mut().zip(&setup.explanations).skip(UNLISTED) {
            let place = onsets.make_room(sample, keeps_old);
            if explanation.wander == 0.0 || sample.is_multiple_of(WANDERING_ONSETS) {
                place.begin(explanation, outputs, sample, &self.healthy.memories, 0.0);
            }
        }
        for (number, hypothesis) in
            Self::each(&mut self.healthy, &mut self.onsets).filter(|_| setup.needs_coming_command)
        {
            hypothesis.deliver(setup, &setup.explanations[number], &self.command);
        }
    }

    /// Sorts the outputs by how well the leading hypothesis predicted them. A glitch may turn out to be a knock.
    fn screen_outputs(&mut self, setup: &EvidenceSetup, y: &[f64]) {
        let (number, leader) = Self::leader(self.strongest(setup, RECOVERY), &mut self.healthy, &mut self.onsets);
        let explanation = &setup.explanations[number];
        leader.innovate(setup, explanation, self.sample, y, &mut self.work);
        let judged = (&leader.memories[setup.layout.residuals.clone()], explanation.blind());
        let glitch = self.screen.sort(setup, y, judged, &self.uncertainties[explanation.predictor]);
        if let Some(size) = glitch.filter(|_| self.alarming == 0 && number != KNOCK) {
            let knock = &mut self.onsets[KNOCK].places[0];
            knock.begin(&setup.explanations[KNOCK], y.len(), self.sample, &self.healthy.memories, 0.0);
            knock.covariance.iter_mut().for_each(|entry| *entry *= size);
        }
    }

    /// Adds the sample to the evidence of every hypothesis.
    fn score(&mut self, setup: &EvidenceSetup, y: &[f64]) {
        let Screen { uses, repeats, doubt, .. } = &self.screen;
        self.uncertainties.iter_mut().for_each(|uncertainty| uncertainty.prepare(uses, setup.learnt(), doubt));
        let sample = Measurement { setup, number: self.sample, y, repeats, uses, widening: 1.0 + self.bias_variance };
        let healthy =
            self.healthy.update(&setup.explanations[RECOVERY], &sample, &self.uncertainties[0], &mut self.work);
        for (onsets, explanation) in self.onsets.iter_mut().zip(&setup.explanations) {
            for hypothesis in onsets.used() {
                let density =
                    hypothesis.update(explanation, &sample, &self.uncertainties[explanation.predictor], &mut self.work);
                hypothesis.credit(explanation, density - healthy);
            }
        }
    }

    /// Decides whether the evidence is enough for a warning, or whether the plant has shown itself healthy again.
    fn judge(&mut self, setup: &EvidenceSetup) {
        let (threshold, warns) = (setup.calibration.threshold, self.warns(setup));
        let against = self.strongest(setup, UNLISTED).1.max(0.0);
        let [recovery, knock] = [RECOVERY, KNOCK].map(|number| self.standing(setup, number));
        let (sound, standing) = if recovery > knock { (RECOVERY, recovery) } else { (KNOCK, knock) };
        let margin = if warns { threshold } else { NOTABLE };
        let margin = if sound == KNOCK { threshold } else { margin };
        self.recovering = if standing > against + margin { self.recovering.saturating_add(1) } else { 0 };
        let probation = if warns { self.alarming.saturating_sub(self.recovering).min(LONGEST_PROBATION) } else { 0 };
        let is_knock_old = self.sample.saturating_sub(self.onsets[KNOCK].places[0].onset) > LONGEST_SEARCH / 2;
        if self.recovering > probation {
            return self.begin_again(setup, sound);
        }
        if is_knock_old && !warns && knock > against {
            return self.begin_again(setup, KNOCK);
        }
        if is_knock_old {
            self.onsets[KNOCK].clear();
        }
        let is_enough = if warns { against > threshold / 2.0 } else { against > threshold.max(knock) };
        self.alarming = if is_enough { self.alarming.saturating_add(1) } else { 0 };
        let fits = self.fitting >= ESTABLISHED || self.strongest_sized(setup) > self.onsets[UNLISTED].best().evidence;
        self.fitting = if is_enough && fits { self.fitting.saturating_add(1).min(ESTABLISHED) } else { 0 };
    }

    /// The best standing of a listed fault that has a size. An erratic sensor has none, and fits nearly anything.
    fn strongest_sized(&self, setup: &EvidenceSetup) -> f64 {
        let is_sized = |&number: &usize| !matches!(setup.explanations[number].scatter, Scatter::Erratic(_));
        let numbers = (UNLISTED + 1..self.onsets.len()).filter(is_sized);
        numbers.map(|number| self.standing(setup, number)).fold(f64::NEG_INFINITY, f64::max)
    }

    /// Takes the best hypothesis of explanation `number` for the healthy plant, and drops all evidence.
    fn begin_again(&mut self, setup: &EvidenceSetup, number: usize) {
        self.healthy.memories.copy_from_slice(&self.onsets[number].best().memories[..setup.layout.length()]);
        self.onsets.iter_mut().for_each(Onsets::clear);
        (self.alarming, self.recovering, self.fitting) = (0, 0, 0);
    }

    /// Drops all evidence, as after a repair.
    pub fn restart(&mut self, setup: &EvidenceSetup) {
        match self.strongest(setup, RECOVERY) {
            (leader, standing) if standing > NOTABLE => self.begin_again(setup, leader),
            _ => self.onsets.iter_mut().for_each(Onsets::clear),
        }
    }
}
