//! The diagnoser: a sample in, a verdict out.

mod bank;
mod sample;
mod verdict;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::design::constraint::GainSet;
use crate::design::joint::{self, Candidate};
use crate::design::lookahead::{Pair, Planner, Responses};
use crate::design::passive::{PassiveDesign, Step};
use crate::observer::Observer;
use crate::observer::history::{History, Record};
use crate::observer::model::Model;
use crate::plant::settings::{AppliedInput, Settings, Strategy};
use crate::plant::{Plant, PlantError};
use crate::set::Interval;
use crate::solve::{Matrix, Vector};
use bank::{Bank, Suspect, hull};
pub use sample::{Sample, SampleError};
pub use verdict::{Diagnosis, ModeVerdict, Verdict};

/// How much a fault that this round has cleared still counts in the input design: it may begin at any sample.
const CLEARED_WEIGHT: f64 = 0.2;

/// Finds out which actuator has lost effectiveness, one sample at a time. See the [crate] page for an example.
#[derive(Clone, Debug)]
pub struct Diagnoser {
    setup: Arc<Setup>,
    state: State,
}

/// What is worked out once from the plant and the settings.
#[derive(Debug)]
struct Setup {
    model: Model,
    gain_set: GainSet,
    passive: PassiveDesign,
    /// For the look-ahead strategy only.
    responses: Option<Responses>,
}

/// Everything that changes from sample to sample.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct State {
    history: History,
    bank: Bank,
    planner: Option<Planner>,
    /// The designed input that the plant has over the current interval.
    acting: Vector,
    /// The command over the current interval, as far as it is known.
    command: Vector,
    joint_degree: Option<f64>,
    restart_due: bool,
    verdict: Verdict,
}

impl Diagnoser {
    /// A diagnoser with the settings of the plant file.
    pub fn new(plant: &Plant) -> Self {
        Self::with_settings(plant, plant.settings()).expect("a plant's own settings were checked when it was read")
    }

    /// A diagnoser with other settings.
    ///
    /// # Errors
    /// If a setting is out of range or does not suit the plant.
    pub fn with_settings(plant: &Plant, settings: &Settings) -> Result<Self, PlantError> {
        let model = Model::new(plant, settings)?;
        let responses = (settings.strategy == Strategy::Lookahead).then(|| Responses::new(&model));
        let state = State {
            history: History::default(),
            bank: Bank::initial(&model),
            planner: responses.as_ref().map(|_| Planner::new(&model)),
            acting: model.limits.center.clone(),
            command: model.limits.center.clone(),
            joint_degree: None,
            restart_due: false,
            verdict: Verdict::initial(plant),
        };
        let (gain_set, passive) = (GainSet::new(&model), PassiveDesign::new(&model));
        Ok(Self { setup: Arc::new(Setup { model, gain_set, passive, responses }), state })
    }

    /// The latest verdict. Before the first sample, its input is the centre of the limits.
    pub fn verdict(&self) -> &Verdict {
        &self.state.verdict
    }

    /// How many samples have been taken.
    pub fn samples(&self) -> u64 {
        self.state.history.samples()
    }

    /// Clears the verdict at the next sample, after a repair for example.
    pub fn restart(&mut self) {
        self.state.restart_due = true;
    }

    /// Takes one sample.
    ///
    /// # Errors
    /// If a signal has the wrong length or is not finite. Nothing has changed then.
    pub fn step(&mut self, sample: Sample) -> Result<&Verdict, SampleError> {
        let (setup, state) = (&*self.setup, &mut self.state);
        let model = &setup.model;
        let (record, coming) = state.read(model, sample)?;
        state.history.push(model, record);
        state.verdict.cut_short = false;
        state.advance_observers(setup);
        state.exclude_modes(model);
        let designed = state.design_input(setup, sample.excite);
        state.apply(model, designed, coming);
        state.report(model);
        Ok(&self.state.verdict)
    }

    /// Whether [`Self::step`] would take `sample`.
    pub(crate) fn accepts(&self, sample: Sample) -> Result<(), SampleError> {
        self.state.read(&self.setup.model, sample).map(drop)
    }

    /// Gives up what is known about the state, which is then found again from the outputs.
    pub(crate) fn lose_track(&mut self) {
        self.state.bank.adrift = true;
    }

    pub(crate) fn state(&self) -> &State {
        &self.state
    }

    /// A diagnoser that goes on from `state`, if that has the shape of this one's.
    pub(crate) fn resumed(&self, state: State) -> Option<Self> {
        let (model, inputs) = (&self.setup.model, self.state.acting.len());
        let planner_fits = match (&state.planner, &self.setup.responses) {
            (Some(planner), Some(responses)) => planner.fits(model, responses),
            (planner, responses) => planner.is_none() && responses.is_none(),
        };
        let fits = planner_fits
            && state.history.fits(model)
            && state.bank.fits(model, &state.history)
            && (state.acting.len(), state.command.len()) == (inputs, inputs)
            && state.verdict.has_shape_of(&self.state.verdict);
        fits.then(|| Self { setup: Arc::clone(&self.setup), state })
    }
}

impl State {
    /// Checks the signals. Returns this sample's record, and the command over the coming interval if it was given.
    fn read(&self, model: &Model, sample: Sample) -> Result<(Record, Option<Vector>), SampleError> {
        let (taken, wiring) = (self.history.samples(), model.settings.applied_input);
        let y = sample.y.filter(|_| taken >= model.settings.skip_samples as u64);
        let y = y.map(|y| sample::checked("y", y, model.output_scale.len())).transpose()?;
        let applied = || sample::checked("u_applied", sample.applied, self.command.len());
        let input = if wiring == AppliedInput::Past && taken > 0 { applied()? } else { self.command.clone() };
        let coming = (wiring == AppliedInput::Coming).then(applied).transpose()?;
        Ok((Record { input, y: y.map(|y| y.component_div(&model.output_scale)) }, coming))
    }

    /// Brings every set from the last sample to this one. A suspect's gain is the one designed jointly a sample ago,
    /// or else the passive design's. Where that lacks a measurement, and for the watchers, it is the Kalman gain.
    fn advance_observers(&mut self, Setup { model, gain_set, passive, .. }: &Setup) {
        let sample = self.history.latest();
        if sample == 0 || self.bank.adrift {
            return;
        }
        let (before, now) = (self.history.at(sample - 1), self.history.at(sample));
        for watcher in &mut self.bank.watchers {
            watcher.advance(model, &self.history, &watcher.estimate.kalman_gain(model));
        }
        for Suspect { observer, open_loop, next_gain } in &mut self.bank.suspects {
            let gain = match (next_gain.take(), &before.y, &now.y) {
                (Some(gain), ..) => gain,
                (None, Some(y), Some(next_y)) => {
                    let step = Step { y, input: &now.input, gains: observer.gains_at(model, sample - 1), next_y };
                    let (gain, cut_short) = passive.gain(model, gain_set, &observer.estimate, &step);
                    self.verdict.cut_short |= cut_short;
                    gain
                }
                _ => observer.estimate.kalman_gain(model),
            };
            observer.advance(model, &self.history, &gain);
            if let Some(open_loop) = open_loop {
                open_loop.advance(model, observer.mode, &now.input, &observer.estimate.set);
            }
            show_gain(model, &gain, &mut self.verdict.modes[observer.mode]);
        }
    }

    fn exclude_modes(&mut self, model: &Model) {
        let sample = self.history.latest();
        let Record { input, y } = self.history.at(sample);
        let restarted = std::mem::take(&mut self.restart_due) && sample > 0;
        if restarted {
            self.bank.restart(model, sample);
        }
        self.bank.keep_track(model, y.as_ref(), sample);

        let leading = if self.bank.fault_detected() { &self.bank.suspects[..] } else { &self.bank.suspects[..1] };
        if let Some(band) = hull(leading.iter().map(|suspect| suspect.observer.estimate.outputs(model).bounds())) {
            self.verdict.predicted_outputs = in_user_units(band, &model.output_scale);
        }
        if let Some(y) = y {
            for Observer { mode, estimate, .. } in self.bank.suspects.iter().map(|suspect| &suspect.observer) {
                self.verdict.modes[*mode].excluding_degree = estimate.excluding_degree(model, y);
            }
            self.verdict.cut_short |= self.bank.test(model, &self.history);
        }
        let new_round = self.bank.turn_round(model, sample) || restarted;

        if let (Some(planner), Some(first)) = (&mut self.planner, self.bank.suspects.first()) {
            let state = first.observer.estimate.corrected_center(model, y.as_ref());
            planner.observe(model, (sample > 0).then_some((input, &self.acting)), &state);
            if new_round {
                planner.begin_round();
            }
        }
    }

    fn design_input(&mut self, setup: &Setup, excite: bool) -> Vector {
        let model = &setup.model;
        if !excite || !self.bank.is_probing() || model.settings.strategy == Strategy::Passive {
            return model.limits.center.clone();
        }
        let offered = Vector::from_column_slice(&self.verdict.input);
        let designed = match (&mut self.planner, &setup.responses) {
            (Some(planner), Some(responses)) => {
                planner.next_input(model, responses, &pairs(model, &self.bank), &offered)
            }
            _ => self.design_jointly(setup).unwrap_or(offered),
        };
        model.limits.nearest(&designed)
    }

    /// The joint design, which needs this sample's measurement.
    fn design_jointly(&mut self, Setup { model, gain_set, .. }: &Setup) -> Option<Vector> {
        let y = self.history.at(self.history.latest()).y.as_ref()?;
        let candidates = self.bank.suspects.iter_mut().map(|Suspect { observer, open_loop, .. }| {
            Some(Candidate { mode: observer.mode, estimate: &observer.estimate, open_loop: open_loop.as_mut()? })
        });
        let design = joint::design(model, gain_set, &mut candidates.collect::<Option<Vec<_>>>()?, y, self.joint_degree);
        for (suspect, gain) in self.bank.suspects.iter_mut().zip(design.gains) {
            show_gain(model, &gain, &mut self.verdict.modes[suspect.observer.mode]);
            suspect.next_gain = Some(gain);
        }
        self.joint_degree = Some(design.degree);
        self.verdict.cut_short |= design.cut_short;
        Some(design.input)
    }

    /// Offers the designed input, and notes what the plant gets over the coming interval.
    fn apply(&mut self, model: &Model, designed: Vector, coming: Option<Vector>) {
        let offered = std::mem::replace(&mut self.verdict.input, designed.as_slice().to_vec());
        self.acting = if model.settings.input_delay == 0 { designed } else { offered.into() };
        self.command = coming.unwrap_or_else(|| self.acting.clone());
    }

    fn report(&mut self, model: &Model) {
        let (bank, verdict) = (&self.bank, &mut self.verdict);
        verdict.diagnosis = bank.diagnosis();
        verdict.fault_detected = bank.fault_detected();
        for (mode, shown) in verdict.modes.iter_mut().enumerate() {
            let suspect = bank.suspect(mode).filter(|_| !bank.is_monitoring());
            shown.consistent = bank.is_monitoring() || suspect.is_some();
            shown.gains.clone_from(suspect.map_or(&model.modes[mode].gains, |suspect| &suspect.observer.gains));
        }
        let y = self.history.at(self.history.latest()).y.as_ref();
        if bank.adrift {
            verdict.state.fill(Interval::around(0.0, f64::MAX));
        } else if let Some(bounds) = hull(bank.enclosing().into_iter().map(|o| o.estimate.state_bounds(model, y))) {
            verdict.state = in_user_units(bounds, &model.state_scale);
        }
    }
}

/// Every ordered pair of modes that the input should tell apart.
fn pairs(model: &Model, bank: &Bank) -> Vec<Pair> {
    let standing = |mode: usize| match bank.suspect(mode) {
        Some(suspect) => Some((mode, &suspect.observer.gains, 1.0)),
        None => bank.is_monitoring().then_some((mode, &model.modes[mode].gains, CLEARED_WEIGHT)),
    };
    let modes: Vec<_> = (0..model.modes.len()).filter_map(standing).collect();
    let both = modes.iter().flat_map(|truth| modes.iter().map(move |rival| (truth, rival)));
    both.filter(|(truth, rival)| truth.0 != rival.0)
        .map(|(truth, rival)| Pair::new(truth.1, rival.1, truth.2 * rival.2))
        .collect()
}

fn show_gain(model: &Model, gain: &Matrix, shown: &mut ModeVerdict) {
    for (i, row) in shown.observer_gain.chunks_exact_mut(gain.ncols()).enumerate() {
        for (j, entry) in row.iter_mut().enumerate() {
            *entry = gain[(i, j)] * model.state_scale[i] / model.output_scale[j];
        }
    }
}

fn in_user_units(bounds: Vec<Interval>, scale: &Vector) -> Vec<Interval> {
    bounds
        .into_iter()
        .zip(scale)
        .map(|(side, scale)| Interval { min: side.min * scale, max: side.max * scale })
        .collect()
}
