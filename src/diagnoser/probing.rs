//! The test input of one sample: which modes it should tell apart, and which design is asked for it.

use super::bank::{Bank, Suspect};
use super::{Setup, State, note_own_command};
use crate::design::joint::{self, JointMember};
use crate::design::lookahead::{Standing, Task};
use crate::design::prober::{Source, suits_joint_design};
use crate::observer::history::History;
use crate::observer::model::Model;
use crate::plant::settings::{AppliedInput, Strategy};
use crate::solve::Vector;
use crate::solve::reuse::Short;

impl State {
    /// Designs the next input and offers it. `acting` is still the designed input over the interval that has ended.
    pub(super) fn probe(&mut self, setup: &Setup, is_new_round: bool, excite: bool) {
        let model = &setup.model;
        if model.settings.strategy != Strategy::Passive {
            self.inform_prober(model, is_new_round);
            let mut designed = self.design_input(setup, excite);
            setup.signals.round(designed.as_mut_slice(), self.history.samples());
            self.acting.copy_from_slice(if model.settings.input_delay == 0 {
                designed.as_slice()
            } else {
                &self.verdict.input
            });
            self.verdict.input.copy_from_slice(designed.as_slice());
        }
        note_own_command(model, &mut self.history, self.acting.as_slice());
    }

    fn inform_prober(&mut self, model: &Model, is_new_round: bool) {
        let (prober, history) = (&mut self.prober, &self.history);
        let applied = history.latest().checked_sub(1).map(|before| &history.at(before).command.mean);
        let inputs = applied.filter(|applied| !applied.sum().is_nan()).map(|applied| (applied, &self.acting));
        if let Some((applied, designed)) = inputs.filter(|_| model.settings.applied_input != AppliedInput::Own) {
            prober.listening.observe(&model.limits, applied, designed);
        }
        if let Some(planner) = &mut prober.planner {
            planner.observe(model, inputs, &|| likely_state(model, &self.bank, history));
        }
        if is_new_round {
            prober.listening.begin_round();
            prober.planner.iter_mut().for_each(|planner| planner.begin_round());
        }
    }

    fn design_input(&mut self, setup: &Setup, excite: bool) -> Vector {
        let (model, bank) = (&setup.model, &self.bank);
        let waits = bank.is_monitoring() && self.prober.listening.waits(bank.is_cleared(model));
        if waits || !excite || !bank.is_probing(model, self.history.latest()) {
            return self.prober.next_input(model, &setup.probe, Source::Rest);
        }
        if model.settings.strategy == Strategy::Joint {
            let wanted = self.design_jointly(setup).unwrap_or_else(|| Vector::from_column_slice(&self.verdict.input));
            if self.bank.suspects.iter().all(|suspect| suits_joint_design(&model.modes[suspect.observer.mode])) {
                return self.prober.next_input(model, &setup.probe, Source::Given(wanted));
            }
        }
        let bank = &self.bank;
        let task = Task {
            modes: bank.suspects.iter().map(|suspect| 1 << suspect.observer.mode).sum(),
            is_monitoring: bank.is_monitoring(),
            wants_verdict: (!bank.found_healthy || model.settings.rest > 0.0) && !bank.is_cleared(model),
            standings: &|| standings(model, bank),
            state: &|| likely_state(model, bank, &self.history),
        };
        self.prober.next_input(model, &setup.probe, Source::Planner(task))
    }

    /// The joint design, which needs a measurement at this sample.
    fn design_jointly(&mut self, Setup { model, gain_set, .. }: &Setup) -> Option<Vector> {
        self.history.at(self.history.latest()).y.iter().find(|y| !y.is_nan())?;
        let takes_part =
            |suspect: &&mut Suspect| suspect.observer.innovation().is_some_and(|innovation| !innovation.is_free());
        let candidates =
            self.bank.suspects.iter_mut().filter(takes_part).map(|Suspect { observer, open_loop, .. }| {
                let (estimate, innovation) = (&observer.estimate, observer.innovation()?);
                Some(JointMember { mode: observer.mode, estimate, innovation, open_loop: open_loop.as_mut()? })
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

/// The suspects, and while monitoring the faults that this round has cleared as well.
fn standings<'a>(model: &'a Model, bank: &'a Bank) -> Vec<Standing<'a>> {
    let standing = |mode: usize| match bank.suspect(mode) {
        Some(suspect) => Some(Standing { mode, in_question: true, ranges: &suspect.observer.ranges }),
        None => bank.is_monitoring().then_some(Standing {
            mode,
            in_question: false,
            ranges: &model.mode_models[mode].ranges,
        }),
    };
    (0..model.modes.len()).filter_map(standing).collect()
}

/// The state at the latest sample, as the first suspect that has found it sees it.
fn likely_state(model: &Model, bank: &Bank, history: &History) -> Option<Short<f64>> {
    let own = bank.suspects.iter().find_map(|Suspect { observer, .. }| {
        Some(observer.estimate.corrected_center(observer.innovation().filter(|innovation| !innovation.is_free())?))
    });
    own.map(|own| model.with_hidden_states(own, history))
}

#[cfg(test)]
mod tests {
    use crate::testing::PAPER_EXAMPLE;
    use crate::{Diagnoser, Plant, Sample};

    #[test]
    fn a_restored_test_input_goes_on_as_it_would_have() {
        for lines in
            ["", "[design]\nstrategy = 'joint'", "[design]\nonset = 'before_start'\n[wiring]\napplied_input = 'past'"]
        {
            let text = PAPER_EXAMPLE.replace("[input]", "[input]\noutput_change = [0.2, 0.3]\nrate = [1, 1.5]");
            let fresh = Diagnoser::new(&Plant::parse(&format!("{text}\n{lines}")).unwrap());
            let (mut kept, mut restored, mut x, mut moved) = (fresh.clone(), fresh.clone(), [0.5; 2], 0.0);
            let mut applied = vec![0.0; 2];
            for k in 0..60 {
                let bytes = postcard::to_stdvec(&restored.saved()).unwrap();
                restored = fresh.resumed(postcard::from_bytes(&bytes).unwrap(), None, None).unwrap();
                let acting = kept.verdict().input.clone();
                let [a, b] = [&mut kept, &mut restored].map(|d| d.step(Sample::new(&x).applied(&applied)).unwrap());
                assert_eq!(a.input, b.input, "{lines} at {k}");
                let [u, v] = [acting[0], acting[1] * if k < 30 { 1.0 } else { 0.5 }];
                x = [0.5 * x[0] + 0.3 * x[1] + 0.05 * u + 0.08 * v, 0.2 * x[0] + 0.6 * x[1] + 0.07 * u + 0.05 * v];
                (applied, moved) = (acting, moved + u.abs() + v.abs());
            }
            assert!(moved > 5.0, "{lines}");
        }
    }
}
