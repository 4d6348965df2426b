//! A split fit in words, and its structure for the report.

use zonodiag::internal::plant::Signal;
use zonodiag_support::text::{counted, joined, rounded};

use super::SplitFit;
use crate::Errors;
use crate::reach::{self, Reach};

/// What predicts one signal in one state of the switches.
pub struct Link {
    /// The number of its group, from 1. Groups that predict the same signals have the same one.
    pub group: usize,
    /// The signal that is predicted.
    pub signal: Signal,
    /// The state in words, if there are switches.
    pub condition: Option<String>,
    /// The signals that act on it, the strongest first, each with the factor by which the errors grow without it.
    pub causes: Vec<(Signal, f64)>,
    /// On held-out stretches.
    pub errors: Errors,
}

impl SplitFit {
    /// The names of `signals`, for a sentence.
    pub(super) fn names(&self, signals: &[Signal]) -> String {
        joined(&Vec::from_iter(signals.iter().map(|signal| self.subject.name_of(*signal))), "and")
    }

    fn commands(&self, numbers: &[usize]) -> String {
        self.names(&Vec::from_iter(numbers.iter().map(|&j| Signal::Input(j))))
    }

    /// What holds in the state with this `number`, or `None` if there is no other.
    pub(super) fn condition(&self, number: usize) -> Option<String> {
        let state = &self.switches.states[number];
        let moving = state.when.iter().filter(|(j, _)| self.ranges[0][*j] < self.ranges[1][*j]);
        let values = moving.map(|&(j, value)| format!("{} is {}", self.commands(&[j]), rounded(value, 6)));
        let rest =
            state.at_rest.map(|at_rest| if at_rest { "all commands rest" } else { "some command is not at rest" });
        let terms: Vec<_> = values.chain(rest.map(String::from)).collect();
        (!terms.is_empty()).then(|| joined(&terms, "and"))
    }

    /// The structure that was found, group by group.
    pub fn links(&self) -> Vec<Link> {
        let (mut links, mut number, count) = (Vec::new(), 0, self.subject.inputs.len());
        for place in self.groups.chunk_by(|a, b| a.outputs.iter().any(|signal| b.outputs.contains(signal))) {
            number += 1;
            let first = links.len();
            for group in place {
                links.extend(group.outputs.iter().zip(&group.errors).map(|(&signal, &errors)| {
                    let found = &self.networks[group.state].selections[signal.position(count)].causes;
                    let cause = |&(cause, gain): &(usize, f64)| (self.subject.signal(cause), (gain / 2.0).exp());
                    let mut causes: Vec<_> = found.iter().map(cause).collect();
                    causes.sort_by(|a, b| b.1.total_cmp(&a.1));
                    Link { group: number, signal, condition: self.condition(group.state), causes, errors }
                }));
            }
            links[first..].sort_by_key(|link| link.signal);
        }
        links
    }

    /// The most that any group can do for each actuator and each sensor.
    fn reach(&self) -> Vec<(String, Reach)> {
        let sensors = (0..self.subject.outputs.len()).map(Signal::Output);
        let of_part = |signal: Signal| {
            let tried = self.groups.iter().flat_map(|group| &group.reach).filter(|(own, _)| *own == signal);
            let twins = self.alike.iter().find(|set| set.iter().any(|&j| Signal::Input(j) == signal));
            let best = match twins {
                Some(set) => {
                    let is_twin = |own: &Signal| set.iter().any(|&j| Signal::Input(j) == *own);
                    let tried = self.groups.iter().flat_map(|group| &group.reach).filter(|(own, _)| is_twin(own));
                    tried.map(|(_, reach)| (*reach).min(Reach::Warned)).max()
                }
                None => tried.map(|(_, reach)| *reach).max(),
            };
            (self.subject.name_of(signal), best.unwrap_or(Reach::Unseen))
        };
        self.subject.actuators().map(Signal::Input).chain(sensors).map(of_part).collect()
    }

    fn switches_in_words(&self) -> Vec<String> {
        let states = &self.switches.states;
        let each = (0..states.len()).filter_map(|number| {
            Some(format!("while {} ({})", self.condition(number)?, counted(states[number].samples() as u64, "sample")))
        });
        let (each, mut lines) = (Vec::from_iter(each), Vec::new());
        lines.extend((!each.is_empty()).then(|| {
            format!(
                "Each group has a model of its own {}. Any other state is out of range, and is not watched.",
                joined(&each, "and")
            )
        }));
        lines.extend((!self.switches.rest.is_empty()).then(|| {
            "The plant behaves differently while all commands rest. If a column of the log says when it is stopped, name that \
             with --measured."
                .to_owned()
        }));
        let fixed: Vec<_> =
            states[0].when.iter().map(|(j, _)| *j).filter(|&j| self.ranges[0][j] == self.ranges[1][j]).collect();
        lines.extend((!fixed.is_empty()).then(|| {
            format!(
                "The logs show only one value of {}, and at any other the plant is not watched. Add logs with the other \
                 values, or leave it out of --measured.",
                self.commands(&fixed)
            )
        }));
        lines
    }

    fn commands_in_words(&self) -> Vec<String> {
        let together = |set: &Vec<usize>| {
            format!(
                "{} move together, so a fault of one is shared among them. Record a run in which each steps at its own times.",
                self.commands(set)
            )
        };
        let mut lines: Vec<_> = self.alike.iter().map(together).collect();
        let unknown: Vec<_> =
            self.unknown_effect.iter().copied().filter(|j| !self.alike.concat().contains(j)).collect();
        lines.extend((!unknown.is_empty()).then(|| {
            format!(
                "The data do not show clearly what is done by {}. Move each further or for longer; under a controller, \
                 change the set points one at a time.",
                self.commands(&unknown)
            )
        }));
        lines.extend((!self.unknown_effect.is_empty()).then(|| {
            "A fault of such an actuator might explain anything, so no other part can be proven. If you trust one, take it \
             out of `unknown_effect` in the file."
                .to_owned()
        }));
        let is_symptom = |&j: &usize| self.groups.iter().any(|group| group.outputs.contains(&Signal::Input(j)));
        let symptoms: Vec<_> = self.subject.actuators().filter(is_symptom).collect();
        lines.extend((!symptoms.is_empty()).then(|| {
            format!(
                "A controller moves {}, and an unusual command there raises a warning, as an unusual reading does. So may a \
                 set point that the logs never showed.",
                self.commands(&symptoms)
            )
        }));
        lines
    }

    fn unwatched_in_words(&self) -> Vec<String> {
        let failed = self.failures.iter().map(|(outputs, state, reason)| {
            let condition = self.condition(*state).map_or(String::new(), |condition| format!(" while {condition}"));
            format!("No model was found for {}{condition}: {reason}.", self.names(outputs))
        });
        let is_tried = |signal: &Signal| {
            self.groups
                .iter()
                .map(|group| &group.outputs)
                .chain(self.failures.iter().map(|one| &one.0))
                .any(|own| own.contains(signal))
        };
        let idle: Vec<_> =
            (0..self.subject.outputs.len()).map(Signal::Output).filter(|signal| !is_tried(signal)).collect();
        let idle = (!idle.is_empty())
            .then(|| format!("Not watched, since they never move or are mostly missing: {}.", self.names(&idle)));
        failed.chain(idle).collect()
    }

    /// What was fitted, what it can do for each part, and what to record to do better, in sentences.
    pub fn findings(&self) -> Vec<String> {
        let (blind, mut parts) = reach::in_words(&self.reach());
        if self.groups.iter().flat_map(|group| &group.inputs).any(|signal| matches!(signal, Signal::Output(_))) {
            parts.push(
                "A group that reads another group's sensor can always blame that, and so proves nothing alone.".into(),
            );
        }
        let summary = format!(
            "Fitted {} as {}, to {}. --report shows which signals act on which.",
            counted((self.subject.inputs.len() + self.subject.outputs.len()) as u64, "signal"),
            counted(self.links().last().map_or(0, |link| link.group) as u64, "group"),
            counted(self.samples as u64, "sample")
        );
        let shortcoming =
            self.shortcoming.iter().map(|reason| format!("The data cannot support a single model: {reason}."));
        let cautions = [
            "A split plant has no test input, so a fault shows only as far as the plant moves by itself.",
            "Bounds from data are evidence, not proof: they hold only for conditions like those of the data.",
        ];
        let head = blind.into_iter().chain([summary]).chain(shortcoming).collect();
        let (switches, commands, unwatched) =
            (self.switches_in_words(), self.commands_in_words(), self.unwatched_in_words());
        [head, switches, parts, commands, unwatched, self.notes.clone(), cautions.map(String::from).into()].concat()
    }
}
