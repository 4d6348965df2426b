//! The change-point filter that runs at every sample: every listed explanation from every onset, against the healthy plant.
//! A hypothesis's evidence is the logarithm of its likelihood ratio. [`Detector::step`] is where it is updated.

use super::correction::Signals;
use super::hypothesis::{Given, Measurement, OnsetHypothesis, Workspace};
use super::likelihood::{Likelihood, SEGMENT};
use super::onsets::{LONGEST_SEARCH, Onsets};
use super::predictor::{BiasStep, FilterModel, Predictor};
use super::screen::Screen;
use super::setup::{KNOCK, RECOVERY, UNLISTED};
use super::uncertainty::{Uncertainty, Use};
use super::window::Window;
use super::{EvidenceSetup, NOTABLE};

/// A warning ends once the plant has looked healthy again for as many samples as the warning had lasted, or for this many.
/// A real fault's bad spell must not clear it.
pub const LONGEST_PROBATION: u64 = 50;
/// A size that wanders has no sharp onset, so it begins only once in this many samples.
const WANDERING_ONSETS: u64 = 16;

/// How a fault that can rest bears on a recovery.
#[derive(Clone, Copy)]
pub struct Patience {
    /// For how many samples the plant must look healthy.
    pub samples: u64,
    /// Whether the fault would show at this sample. If not, the sample does not count.
    pub would_show: bool,
}

/// The evidence gathered so far.
#[derive(Clone, Debug)]
pub struct Detector {
    /// The number of the next sample to be scored.
    pub sample: u64,
    /// The plant as healthy. The others' evidence is against it.
    pub healthy: OnsetHypothesis,
    /// One per explanation.
    pub onsets: Vec<Onsets>,
    /// One per predictor.
    pub uncertainties: Vec<Uncertainty>,
    pub screen: Screen,
    /// The variance of the estimates of the slow bias, as a multiple of the residuals'.
    pub bias_variance: f64,
    /// The latest command that is known of each input.
    pub command: Vec<f64>,
    /// For how many more samples a command that is not known may still move the state.
    pub adrift: usize,
    /// For how many samples in a row the evidence has been enough for a warning.
    pub alarming: u64,
    /// For how many samples in a row the plant has looked healthy again.
    pub recovering: u64,
    /// The parameters of the equations, without the faults that are searched for.
    pub parameters: Vec<f64>,
    pub window: Window,
    pub work: Workspace,
}

impl Detector {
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
            parameters: setup.healthy_parameters.clone(),
            window: Window::new(setup.resolution.len(), setup.resting.len(), number),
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

    /// The number of the next sample to be scored.
    pub fn sample(&self) -> u64 {
        self.sample
    }

    /// Whether some fault has evidence that is worth following.
    pub fn is_stirring(&self, setup: &EvidenceSetup) -> bool {
        self.alarming > 0 || self.strongest(setup, UNLISTED).1 > setup.calibration.threshold / 2.0
    }

    /// Takes in one sample. While a fault `is_detected`, no onset is too old. If a warning ends here because the plant has
    /// recovered, returns the sample from which it has looked healthy.
    pub fn step(
        &mut self,
        setup: &EvidenceSetup,
        Signals { y, ended, coming, parameters }: &Signals,
        is_detected: bool,
        patience: Option<Patience>,
    ) -> Option<u64> {
        self.parameters.copy_from_slice(parameters);
        if self.sample > 0 {
            self.note_command(setup, ended, true);
            self.window.amend(&self.command);
            self.propagate(setup);
        }
        self.note_command(setup, coming, setup.needs_coming_command);
        self.find_state(setup);
        self.begin_hypotheses(setup, is_detected);
        self.touch_outputs(setup);
        self.screen_outputs(setup, y);
        self.score(setup, y);
        let recovery = self.judge(setup, patience);
        self.sample = self.sample.saturating_add(1);
        recovery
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

    /// How the estimates of the slow bias move on after a sample of which something `is_scored`.
    pub fn bias_step(&self, setup: &EvidenceSetup, is_scored: bool) -> BiasStep {
        let share = self.bias_variance * setup.settled_share(&self.uncertainties[0]);
        BiasStep { gain: if is_scored { share / (1.0 + share) } else { 0.0 }, persistence: setup.bias_persistence }
    }

    /// Moves everything on from the last sample to this one.
    fn propagate(&mut self, setup: &EvidenceSetup) {
        let tangent = self.relinearise(setup);
        let bias = self.bias_step(setup, self.screen.uses.contains(&Use::Scored));
        let given = Given { number: self.sample - 1, command: &self.command, parameters: &self.parameters };
        for (number, hypothesis) in Self::each(&mut self.healthy, &mut self.onsets) {
            let explanation = &setup.explanations[number];
            hypothesis.deliver(setup, explanation, given);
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
        self.bias_variance = lasting * (1.0 - bias.gain) * self.bias_variance + (1.0 - lasting) * setup.bias_variance;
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
        let given = Given { number: self.sample - 1, command: &self.command, parameters: &self.parameters };
        leader.deliver(setup, &setup.explanations[number], given);
        let tangent = equations.filter_at(&setup.layout, &leader.memories, filter, setup.sigma_entries);
        self.uncertainties[0] = Uncertainty::new(&tangent, self.uncertainties[0].covariance.clone(), false);
        Some(tangent)
    }

    /// For outputs that are not linear: works out the residuals' covariance with their slopes at the predicted state.
    fn touch_outputs(&mut self, setup: &EvidenceSetup) {
        let Predictor { filter, equations, .. } = &setup.predictors[0];
        let memory = || self.best_memory(setup);
        if let Some(c) = equations.as_ref().and_then(|equations| equations.output_slopes(&setup.layout, memory)) {
            let covariance = self.uncertainties[0].covariance.clone();
            self.uncertainties[0] = Uncertainty::new(&FilterModel { c, ..filter.clone() }, covariance, false);
        }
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
    pub fn standing(&self, setup: &EvidenceSetup, number: usize) -> f64 {
        self.onsets[number].best().evidence - setup.handicaps[number]
    }

    /// The explanation from number `first` on that stands best, with its standing.
    pub fn strongest(&self, setup: &EvidenceSetup, first: usize) -> (usize, f64) {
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
        let given = Given { number: sample, command: &self.command, parameters: &self.parameters };
        for (number, hypothesis) in
            Self::each(&mut self.healthy, &mut self.onsets).filter(|_| setup.needs_coming_command)
        {
            hypothesis.deliver(setup, &setup.explanations[number], given);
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
        let reference = (healthy, healthy.density());
        for (onsets, explanation) in self.onsets.iter_mut().zip(&setup.explanations) {
            for hypothesis in onsets.used() {
                let score =
                    hypothesis.update(explanation, &sample, &self.uncertainties[explanation.predictor], &mut self.work);
                // Until its onset it was the healthy plant.
                if hypothesis.onset == self.sample {
                    hypothesis.likelihood = self.healthy.likelihood;
                }
                if self.sample.is_multiple_of(SEGMENT) {
                    hypothesis.likelihood.carry_over(&self.healthy.likelihood);
                }
                hypothesis.credit(explanation, score, reference);
            }
        }
        if self.sample.is_multiple_of(SEGMENT) {
            self.healthy.likelihood = Likelihood::default();
        }
        self.healthy.likelihood.count += healthy.dimensions as f64;
        self.healthy.likelihood.distance += healthy.distance;
        let scatter = self.uncertainties[0].scatter();
        let residuals = self.healthy.memories[setup.layout.residuals.clone()].iter().zip(uses);
        let residuals = residuals.map(|(residual, used)| if *used == Use::Missing { f64::NAN } else { *residual });
        let deviations = uses.iter().enumerate().map(|(i, used)| match used {
            Use::Scored if healthy.dimensions > 0 => (scatter[(i, i)] * sample.widening).sqrt(),
            _ => f64::INFINITY,
        });
        let readings = self.screen.readings.iter().map(|reading| if reading.is_nan() { 0.0 } else { *reading });
        self.window.push(
            residuals.chain(deviations).chain(readings).chain(self.command.iter().copied()).chain([healthy.distance]),
        );
    }

    /// For how many samples the plant must look healthy to end the warning, unless its fault can rest.
    pub fn probation(&self) -> u64 {
        self.alarming.saturating_sub(self.recovering).min(LONGEST_PROBATION)
    }

    /// Decides whether the evidence is enough for a warning, or whether the plant has shown itself healthy again. If that
    /// ends a warning, returns the sample from which it has.
    fn judge(&mut self, setup: &EvidenceSetup, patience: Option<Patience>) -> Option<u64> {
        let (threshold, warns) = (setup.calibration.threshold, self.warns(setup));
        let against = self.strongest(setup, UNLISTED).1.max(0.0);
        let [recovery, knock] = [RECOVERY, KNOCK].map(|number| self.standing(setup, number));
        let (sound, standing) = if recovery > knock { (RECOVERY, recovery) } else { (KNOCK, knock) };
        let is_sound = standing > against + if warns || sound == KNOCK { threshold } else { NOTABLE };
        let is_enough = if warns { against > threshold / 2.0 } else { against > threshold.max(knock) };
        let patience = patience.filter(|_| warns);
        // A short spell of a fault that comes and goes does not outweigh the rests around it, but it does end them.
        let is_resting =
            if patience.is_some() { (is_sound || !is_enough) && self.screen.outliers == 0 } else { is_sound };
        let counted = u64::from(patience.is_none_or(|patience| patience.would_show));
        self.recovering = if is_resting { self.recovering.saturating_add(counted) } else { 0 };
        let probation = if warns { self.probation() } else { 0 };
        let has_ended = self.recovering > patience.map_or(probation, |patience| patience.samples);
        let is_knock_old = self.sample.saturating_sub(self.onsets[KNOCK].places[0].onset) > LONGEST_SEARCH / 2;
        if has_ended && is_sound {
            let repair = self.onsets[sound].best().onset;
            self.begin_again(setup, sound);
            return warns.then_some(repair);
        }
        if is_knock_old && !warns && knock > against {
            self.begin_again(setup, KNOCK);
            return None;
        }
        if is_knock_old {
            self.onsets[KNOCK].clear();
        }
        let goes_on = is_enough || (patience.is_some() && !has_ended);
        self.alarming = if goes_on { self.alarming.saturating_add(1) } else { 0 };
        None
    }

    /// Takes the best hypothesis of explanation `number` for the healthy plant, and drops all evidence.
    fn begin_again(&mut self, setup: &EvidenceSetup, number: usize) {
        self.healthy.memories.copy_from_slice(&self.onsets[number].best().memories[..setup.layout.length()]);
        self.onsets.iter_mut().for_each(Onsets::clear);
        (self.alarming, self.recovering) = (0, 0);
    }

    /// Drops all evidence, as after a repair.
    pub fn restart(&mut self, setup: &EvidenceSetup) {
        match self.strongest(setup, RECOVERY) {
            (leader, standing) if standing > NOTABLE => self.begin_again(setup, leader),
            _ => self.onsets.iter_mut().for_each(Onsets::clear),
        }
        (self.alarming, self.recovering) = (0, 0);
    }

    /// Lets every hypothesis be compared with the others afresh from the next sample on.
    pub fn close_sums(&mut self) {
        Self::each(&mut self.healthy, &mut self.onsets).for_each(|(_, one)| one.likelihood = Likelihood::default());
    }
}
