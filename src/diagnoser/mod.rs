//! The diagnoser: a sample in, a verdict out.

mod bank;
mod front;
pub(crate) mod healthy;
mod joined;
mod naming;
mod probing;
mod sample;
pub(crate) mod saved;
mod turns;
mod verdict;

use std::sync::Arc;

use crate::design::constraint::GainSet;
use crate::design::passive::{PassiveDesign, PassiveWork};
use crate::design::prober::{Probe, Prober};
use crate::evidence::{Evidence, EvidenceSetup};
use crate::observer::ObserverWork;
use crate::observer::history::{Command, History};
use crate::observer::model::Model;
use crate::plant::part::Part;
use crate::plant::range::Range;
use crate::plant::settings::{AppliedInput, Settings};
use crate::plant::signals::SignalTypes;
use crate::plant::{Mode, Plant, PlantError};
use crate::set::Interval;
use crate::solve::Vector;
use crate::solve::reuse::{Refill, Scratch, Short};
use bank::{Bank, Suspect, hull};
pub use front::Diagnoser;
use naming::Misgivings;
use sample::CheckedCommand;
pub use sample::{Sample, SampleError};
use verdict::show_bounds;
pub use verdict::{Breach, Diagnosis, ModeVerdict, PartVerdict, Verdict};

/// The diagnoser of a plant that has a single model, or of one group of a split plant. [`Diagnoser`] is its public face.
#[derive(Clone, Debug)]
pub(crate) struct Single {
    setup: Arc<Setup>,
    state: State,
}

/// What is worked out once from the plant and the settings.
#[derive(Debug)]
struct Setup {
    model: Model,
    /// In the user's units.
    modes: Vec<Mode>,
    parts: Vec<Part>,
    range: Range,
    signals: SignalTypes,
    evidence: EvidenceSetup,
    gain_set: GainSet,
    passive: PassiveDesign,
    probe: Probe,
}

/// Everything that changes from sample to sample.
#[derive(Clone, Debug)]
struct State {
    history: History,
    bank: Bank,
    evidence: Evidence,
    misgivings: Misgivings,
    /// The whole turns, in each output's unit, that are added to its readings.
    unwound: Vec<f64>,
    prober: Prober,
    /// The designed input that the plant has over the current interval.
    acting: Vector,
    joint_degree: Option<f64>,
    restart_due: bool,
    /// Whether the command that the next sample brings for the past interval is not to be trusted.
    is_after_gap: bool,
    verdict: Verdict,
    work: Scratch<Box<(ObserverWork, PassiveWork)>>,
}

impl Single {
    pub fn with_settings(plant: &Plant, settings: &Settings) -> Result<Self, PlantError> {
        let model = Model::new(plant, settings)?;
        let probe = Probe::new(plant, &model)?;
        let evidence = EvidenceSetup::new(&plant.data, settings, plant.data.calibration.clone());
        let verdict = Verdict::initial(plant);
        let state = State {
            history: History::default(),
            bank: Bank::initial(&model),
            evidence: Evidence::new(&evidence, 0),
            misgivings: Misgivings::default(),
            unwound: vec![0.0; plant.outputs()],
            prober: Prober::new(&model, &probe),
            acting: Vector::from_column_slice(&verdict.input),
            joint_degree: None,
            restart_due: false,
            is_after_gap: false,
            verdict,
            work: Scratch::default(),
        };
        let (gain_set, passive) = (GainSet::new(&model), PassiveDesign::new(&model));
        let (modes, parts, range) = (plant.data.modes.clone(), plant.data.parts.clone(), plant.data.range.clone());
        let setup = Setup {
            model,
            modes,
            parts,
            range,
            signals: plant.data.signals.clone(),
            evidence,
            gain_set,
            passive,
            probe,
        };
        Ok(Self { setup: Arc::new(setup), state })
    }

    pub fn verdict(&self) -> &Verdict {
        &self.state.verdict
    }

    fn verdict_mut(&mut self) -> &mut Verdict {
        &mut self.state.verdict
    }

    pub fn samples(&self) -> u64 {
        self.state.history.samples()
    }

    pub fn settings(&self) -> &Settings {
        &self.setup.model.settings
    }

    pub fn restart(&mut self) {
        self.state.restart_due = true;
    }

    pub fn step(&mut self, sample: Sample) -> Result<&Verdict, SampleError> {
        if (1..=self.setup.model.settings.skip_commands as u64).contains(&self.samples()) {
            self.accepts(sample)?;
            self.lose_track();
        }
        let (setup, state) = (&*self.setup, &mut self.state);
        let model = &setup.model;
        let mut signals = state.read(model, sample)?;
        state.verdict.cut_short = state.bank.catch_up(model, &state.history);
        state.follow_turns(setup, &mut signals);
        state.record(model, &signals);
        if state.restart_due {
            state.evidence.restart(&setup.evidence);
            state.misgivings = Misgivings::default();
        }
        state.propagate_observers(setup);
        let is_new_round = state.exclude_modes(model);
        state.gather_evidence(setup, signals.y.as_slice());
        state.note_misgivings(setup, signals.y.as_slice());
        state.probe(setup, is_new_round, sample.excite);
        state.report(setup);
        state.name_part(setup);
        state.wrap_band();
        Ok(&self.state.verdict)
    }

    /// A full turn of each output, or 0 if it never wraps.
    pub(crate) fn turns(&self) -> &[f64] {
        &self.setup.signals.turns
    }

    /// Whether [`Self::step`] would take `sample`.
    pub(crate) fn accepts(&self, sample: Sample) -> Result<(), SampleError> {
        self.state.read(&self.setup.model, sample).map(drop)
    }

    pub fn lose_track(&mut self) {
        self.state.evidence.lose_track(&self.setup.evidence);
        self.lose_sets();
    }

    /// What [`Self::lose_track`] does to the sets.
    fn lose_sets(&mut self) {
        let (State { history, bank, is_after_gap, .. }, model) = (&mut self.state, &self.setup.model);
        history.forget_commands();
        bank.postponed.clear();
        *is_after_gap = true;
        let next = history.samples();
        bank.observers().for_each(|observer| observer.lose_track(model, next.saturating_sub(1), next));
    }
}

/// The checked signals of a sample.
struct CheckedSample {
    /// In the user's units, with NaN for each output that is missing.
    y: Short<f64>,
    /// The command over the interval that has just ended, if it is only known now.
    past: Option<CheckedCommand>,
    /// The command over the coming interval, as far as it is known.
    coming: CheckedCommand,
}

impl State {
    fn read(&self, model: &Model, sample: Sample) -> Result<CheckedSample, SampleError> {
        let (taken, inputs) = (self.history.samples(), self.acting.len());
        let y = sample.outputs(model.output_scale.len(), taken < model.settings.skip_samples as u64)?;
        let (mut past, mut coming) = (None, CheckedCommand::unknown(inputs));
        match model.settings.applied_input {
            AppliedInput::Past if taken == 0 => {}
            AppliedInput::Past => past = Some(sample.command(inputs, |_| true)?),
            AppliedInput::Coming => coming = sample.command(inputs, |_| true)?,
            AppliedInput::Own if model.measured.contains(&true) => {
                coming = sample.command(inputs, |j| model.measured[j])?
            }
            AppliedInput::Own => {}
        }
        Ok(CheckedSample { y, past, coming })
    }

    fn record(&mut self, model: &Model, CheckedSample { y, past, coming }: &CheckedSample) {
        if let Some((latest, past)) = self.history.latest_command().zip(past.as_ref()).filter(|_| !self.is_after_gap) {
            past.write(latest);
        }
        let record = self.history.push(model.memory());
        let scaled = y.iter().zip(model.output_scale.as_slice()).map(|(y, scale)| y / scale);
        record.y.refill(y.len(), |entries| entries.extend(scaled));
        coming.write(&mut record.command);
        self.is_after_gap = false;
        if model.settings.input_delay > 0 {
            note_own_command(model, &mut self.history, &self.verdict.input);
        }
    }

    /// Brings every set from the last sample to this one. A suspect's gain is the one designed jointly a sample ago,
    /// or else the passive design's. The watchers take the Kalman gain.
    fn propagate_observers(&mut self, Setup { model, gain_set, passive, .. }: &Setup) {
        let (history, held, verdict) = (&self.history, self.bank.held(self.history.latest()), &mut self.verdict);
        if history.latest() == 0 {
            return self.bank.observers().for_each(|observer| observer.innovate(model, history));
        }
        let (work, passive_work) = &mut **self.work;
        for watcher in &mut self.bank.watchers {
            watcher
                .propagate(model, history, held, work, |step, gain| step.innovation.kalman_gain(step.transition, gain));
        }
        for Suspect { observer, open_loop, next_gain } in &mut self.bank.suspects {
            let designed = next_gain.take();
            let moved = observer.propagate(model, history, held, work, |step, gain| match designed {
                Some(designed) => *gain = designed,
                None => verdict.cut_short |= passive.gain(model, gain_set, step, gain, passive_work),
            });
            let Some((gain, transition)) = moved else { continue };
            if let Some(open_loop) = open_loop {
                let input = &history.at(history.latest() - 1).command.mean;
                open_loop.propagate(model, observer.mode, input, transition, &observer.estimate.set);
            }
            verdict.modes[observer.mode].show_gain(model, gain);
        }
    }

    /// Tests the suspects. Returns whether a round begins.
    fn exclude_modes(&mut self, model: &Model) -> bool {
        let (history, bank, verdict) = (&self.history, &mut self.bank, &mut self.verdict);
        verdict.recovered = model.settings.recover && bank.suspects.is_empty();
        let restarts = (std::mem::take(&mut self.restart_due) || verdict.recovered) && history.latest() > 0;
        if restarts {
            bank.restart(model, history);
        }
        let leading = if bank.fault_detected() { &bank.suspects[..] } else { &bank.suspects[..1] };
        let band = hull(leading.iter().map(|suspect| suspect.observer.predicted_outputs(model, history)));
        let (band, y) = (band.unwrap_or_default(), &history.at(history.latest()).y);
        show_bounds(&mut verdict.predicted_outputs, &band, &model.output_scale);
        for Suspect { observer, .. } in bank.suspects.iter().filter(|_| y.iter().any(|y| !y.is_nan())) {
            verdict.modes[observer.mode].excluding_degree =
                observer.innovation().map_or(0.0, |innovation| innovation.excluding_degree(model));
        }
        let findings = bank.test(model, history);
        (verdict.upset, verdict.cut_short) = (findings.upset, verdict.cut_short || findings.cut_short);
        verdict.breach = findings.refutation.map(|refutation| Breach::new(y, &band, refutation));
        let is_due = bank.end_round(model, history);
        if is_due {
            verdict.cut_short |= bank.catch_up(model, history);
            bank.begin_round(model, history);
        }
        is_due || restarts
    }

    fn report(&mut self, Setup { model, modes, .. }: &Setup) {
        let (bank, verdict, is_monitoring) = (&self.bank, &mut self.verdict, self.bank.is_monitoring());
        verdict.diagnosis = if self.history.samples() > 0 { bank.diagnosis(model) } else { Diagnosis::Undecided };
        verdict.fault_detected = bank.fault_detected();
        for (mode, shown) in verdict.modes.iter_mut().enumerate() {
            let observer = match bank.suspect(mode) {
                _ if is_monitoring && mode > 0 => bank.watchers.get(mode - 1),
                suspect => suspect.map(|suspect| &suspect.observer),
            };
            let mode_model = &model.mode_models[mode];
            let ranges = observer.map_or(&mode_model.ranges, |observer| &observer.ranges);
            shown.show(
                if mode_model.is_gradual { &mode_model.stretched } else { ranges },
                &modes[mode],
                &model.output_scale,
            );
            shown.consistent = observer.is_some();
            shown.strikes = observer.map_or(0, |observer| observer.strikes());
        }
        // A watcher that has yet to be tested may have been misled by an upset.
        let untested = bank.postponed.first().map(|_| Short::from_elem(Interval::ALL, model.states()));
        let enclosing = bank.enclosing().map(|observer| observer.state_bounds(model, &mut self.work.0));
        if let Some(bounds) = hull(enclosing.chain(untested)) {
            show_bounds(&mut verdict.state, &bounds, &model.state_scale);
        }
    }
}

/// If the plant gets the designed input and nothing else, notes `designed` as the command over the coming interval.
fn note_own_command(model: &Model, history: &mut History, designed: &[f64]) {
    let command = history.latest_command().filter(|_| model.settings.applied_input == AppliedInput::Own);
    if let Some(Command { mean, .. }) = command {
        (0..mean.len()).filter(|&j| !model.measured[j]).for_each(|j| mean[j] = designed[j]);
    }
}
