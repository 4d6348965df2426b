//! The test input of one sample: which modes it should tell apart, and which design is asked for it.

use super::bank::{Bank, Suspect};
use super::{Setup, State, note_own_command};
use crate::design::joint::{self, Candidate};
use crate::design::lookahead::Pair;
use crate::observer::model::Model;
use crate::plant::settings::Strategy;
use crate::solve::Vector;

/// How much a fault that this round has cleared still counts in the input design: it may begin at any sample.
const CLEARED_WEIGHT: f64 = 0.2;

impl State {
    /// Designs the next input and offers it. `acting` is still the designed input over the interval that has ended.
    pub(super) fn probe(&mut self, setup: &Setup, is_new_round: bool, excite: bool) {
        let model = &setup.model;
        self.inform_planner(model, is_new_round);
        let designed = self.design_input(setup, excite);
        let offered = std::mem::replace(&mut self.verdict.input, designed.as_slice().to_vec());
        self.acting = if model.settings.input_delay == 0 { designed } else { offered.into() };
        note_own_command(model, &mut self.history, self.acting.as_slice());
    }

    fn inform_planner(&mut self, model: &Model, is_new_round: bool) {
        let (Some(planner), Some(first)) = (&mut self.planner, self.bank.suspects.first()) else { return };
        let (estimate, sample) = (&first.observer.estimate, self.history.latest());
        if let Some(view) = first.observer.view().filter(|view| !view.is_free()) {
            let state = model.with_hidden_states(estimate.corrected_center(view), &self.history);
            let applied = sample.checked_sub(1).map(|before| &self.history.at(before).command.mean);
            let applied = applied.filter(|applied| !applied.sum().is_nan());
            planner.observe(model, applied.map(|applied| (applied, &self.acting)), &state);
        }
        if is_new_round {
            planner.begin_round();
        }
    }

    fn design_input(&mut self, setup: &Setup, excite: bool) -> Vector {
        let model = &setup.model;
        if !excite
            || !self.bank.is_probing(model, self.history.latest())
            || model.settings.strategy == Strategy::Passive
        {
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

    /// The joint design, which needs a measurement at this sample.
    fn design_jointly(&mut self, Setup { model, gain_set, .. }: &Setup) -> Option<Vector> {
        self.history.at(self.history.latest()).y.iter().find(|y| !y.is_nan())?;
        let takes_part = |suspect: &&mut Suspect| suspect.observer.view().is_some_and(|view| !view.is_free());
        let candidates =
            self.bank.suspects.iter_mut().filter(takes_part).map(|Suspect { observer, open_loop, .. }| {
                let (estimate, view) = (&observer.estimate, observer.view()?);
                Some(Candidate { mode: observer.mode, estimate, view, open_loop: open_loop.as_mut()? })
            });
        let mut candidates = candidates.collect::<Option<Vec<_>>>().filter(|candidates| !candidates.is_empty())?;
        let design = joint::design(model, gain_set, &mut candidates, self.joint_degree);
        for (suspect, gain) in self.bank.suspects.iter_mut().filter(takes_part).zip(design.gains) {
            self.verdict.modes[suspect.observer.mode].show_gain(model, &gain);
            suspect.next_gain = Some(gain);
        }
        self.joint_degree = Some(design.degree);
        self.verdict.cut_short |= design.cut_short;
        Some(design.input)
    }
}

/// Every ordered pair of modes that the input should tell apart.
fn pairs(model: &Model, bank: &Bank) -> Vec<Pair> {
    let standing = |mode: usize| match bank.suspect(mode) {
        Some(suspect) => Some((mode, suspect.observer.ranges.lists()[0], 1.0)),
        None => bank.is_monitoring().then_some((mode, &model.modes[mode].gains[..], CLEARED_WEIGHT)),
    };
    let modes: Vec<_> = (0..model.modes.len()).filter_map(standing).collect();
    let both = modes.iter().flat_map(|truth| modes.iter().map(move |rival| (truth, rival)));
    both.filter(|(truth, rival)| truth.0 != rival.0)
        .map(|(truth, rival)| Pair::new(truth.1, rival.1, truth.2 * rival.2))
        .collect()
}
