//! Finds the switches: measured inputs with a few values, and the rest of all commands, where one model does not serve
//! all their states.

use std::ops::Range;

use rayon::prelude::*;
use zonodiag::internal::plant::is_at;

use super::network::{Network, Roles};
use super::regression::{Regressors, lags, now};
use crate::record::{Record, values};

/// The most values of one switch, and the most states of all together. Each state has its own models.
const MOST_STATES: usize = 8;
/// A model needs about a window to find its state after a switch, so a shorter stretch is of no use.
const SHORTEST_STRETCH: usize = super::WINDOW;
/// The fewest samples of a state that gets models.
const FEWEST_SAMPLES: usize = crate::adequacy::SAMPLES.1;
/// The states with models must cover this share of the logs. Otherwise the input serves better as an ordinary one.
const COVERED: f64 = 0.75;
/// A model for each state must make the squared errors of some output this many times smaller.
const WORTHWHILE: f64 = 1.2;
/// The same for the commands' rest, which is only a sign that something else has changed.
const WORTHWHILE_AT_REST: f64 = 2.0;

/// One state of all switches.
#[derive(Clone, Debug, Default)]
pub struct State {
    /// Each switch's input and value.
    pub when: Vec<(usize, f64)>,
    /// Whether all commands rest, if that matters.
    pub at_rest: Option<bool>,
    /// The record and the samples of each stretch in this state.
    pub stretches: Vec<(usize, Range<usize>)>,
}

/// What selects the model.
pub struct Switches {
    /// The states that get models. Without a switch, there is one.
    pub states: Vec<State>,
    /// Each command's input and its value at rest, if the states depend on that.
    pub rest: Vec<(usize, f64)>,
}

/// Something that may be a switch.
enum Candidate {
    /// A measured input, with its values.
    Input(usize, Vec<f64>),
    /// Each command's input and its value at rest.
    Rest(Vec<(usize, f64)>),
}

impl State {
    /// All of the `records`, under no condition.
    pub fn whole(records: &[Record]) -> Self {
        Self { stretches: records.iter().map(|record| 0..record.samples()).enumerate().collect(), ..Self::default() }
    }

    pub fn samples(&self) -> usize {
        self.stretches.iter().map(|(_, range)| range.len()).sum()
    }

    /// The numbers of the `regressors`' samples that lie in this state together with their recent past.
    fn rows(&self, regressors: &Regressors) -> Vec<usize> {
        let before = |place: (usize, usize)| regressors.samples.partition_point(|sample| *sample < place);
        let of_stretch =
            |(record, range): &(usize, Range<usize>)| before((*record, range.start + 2))..before((*record, range.end));
        self.stretches.iter().flat_map(of_stretch).collect()
    }

    /// The stretches within this state's in which the inputs are such that `holds`.
    fn narrowed(&self, records: &[Record], holds: impl Fn(&[f64]) -> bool) -> Vec<(usize, Range<usize>)> {
        let mut found = Vec::new();
        for (number, range) in &self.stretches {
            let mut first = range.start;
            for k in range.start..=range.end {
                if k == range.end || !holds(records[*number].sample(k)[0]) {
                    found.extend((k - first >= SHORTEST_STRETCH).then_some((*number, first..k)));
                    first = k + 1;
                }
            }
        }
        found
    }
}

impl Candidate {
    /// The values that input `j` keeps for long enough, if they are few.
    fn of_input(records: &[Record], j: usize) -> Option<Self> {
        let mut all = values(records, |record| &record.u, j);
        // A switch passes between two values within a sample. An input that glides is none, however long it rests at its ends.
        let gliding = all.windows(3).filter(|three| !is_at(three[0], three[1]) && !is_at(three[2], three[1])).count();
        (gliding * SHORTEST_STRETCH <= all.len()).then_some(())?;
        all.sort_by(f64::total_cmp);
        let lasting = all.chunk_by(|a, b| is_at(*b, *a)).filter(|same| same.len() >= FEWEST_SAMPLES);
        let kept: Vec<_> = lasting.map(|same| same[same.len() / 2]).collect();
        (2..=MOST_STATES).contains(&kept.len()).then_some(Self::Input(j, kept))
    }

    /// The commands that are most often repeated all together, if the plant returns to them.
    fn of_rest(records: &[Record], roles: &Roles) -> Option<Self> {
        let mut spells = Vec::<(Vec<(usize, f64)>, usize, usize)>::new();
        for record in records {
            let samples = Vec::from_iter(0..record.samples());
            let rests = samples.chunk_by(|&a, &b| roles.commands().all(|j| is_at(record.u[(j, b)], record.u[(j, a)])));
            for rest in rests.filter(|rest| rest.len() >= SHORTEST_STRETCH) {
                let is_same =
                    |commands: &[(usize, f64)]| commands.iter().all(|&(j, value)| is_at(record.u[(j, rest[0])], value));
                match spells.iter_mut().find(|(commands, ..)| is_same(commands)) {
                    Some((_, times, samples)) => (*times, *samples) = (*times + 1, *samples + rest.len()),
                    None => {
                        spells.push((roles.commands().map(|j| (j, record.u[(j, rest[0])])).collect(), 1, rest.len()))
                    }
                }
            }
        }
        let longest = spells.into_iter().filter(|(_, times, _)| *times > 1).max_by_key(|(.., samples)| *samples);
        longest.map(|(commands, ..)| Self::Rest(commands))
    }

    /// `state`, divided by this switch.
    fn divide(&self, state: &State, records: &[Record]) -> Vec<State> {
        let of_value = |j: usize, value: f64| State {
            when: [&state.when[..], &[(j, value)]].concat(),
            stretches: state.narrowed(records, |u| is_at(u[j], value)),
            ..*state
        };
        let of_rest = |rest: &[(usize, f64)], at_rest: bool| State {
            at_rest: Some(at_rest),
            stretches: state.narrowed(records, |u| rest.iter().all(|&(j, value)| is_at(u[j], value)) == at_rest),
            when: state.when.clone(),
        };
        let mut parts = match self {
            Self::Input(j, values) => values.iter().map(|value| of_value(*j, *value)).collect(),
            Self::Rest(rest) => vec![of_rest(rest, false), of_rest(rest, true)],
        };
        parts.retain(|part| part.samples() >= FEWEST_SAMPLES);
        parts
    }

    /// The logarithm of the factor by which the squared errors of `output` shrink, beyond what chance gives, if each of
    /// the sets of rows in a family has a model of its own. An input's state also has its own size of errors.
    fn gain(&self, regressors: &Regressors, network: &Network, output: usize, families: &[Vec<Vec<usize>>]) -> f64 {
        let causes = network.selections[output].causes.iter().flat_map(|(cause, _)| lags(*cause, false));
        // A switch whose effect is merely linear needs no second model.
        let own = if let Self::Input(j, _) = self { vec![now(*j)] } else { Vec::new() };
        let used: Vec<_> = [now(output), 0].into_iter().chain(lags(output, false)).chain(own).chain(causes).collect();
        let squares = |rows: &[usize]| regressors.moments_of(&used, rows).left(&Vec::from_iter(1..used.len()), 0);
        let (mut gain, mut samples) = (0.0, 0.0);
        for family in families.iter().filter(|family| family.len() > 1) {
            let (all, each) =
                (family.concat(), Vec::from_iter(family.iter().map(|rows| (rows.len() as f64, squares(rows)))));
            let (count, together) = (all.len() as f64, squares(&all));
            gain += match self {
                Self::Input(..) => each.iter().map(|(n, squares)| n * (together / count * n / squares).ln()).sum(),
                Self::Rest(_) => count * (together / each.iter().map(|(_, squares)| squares).sum::<f64>()).ln(),
            } - ((family.len() - 1) * used.len()) as f64 * count.ln();
            samples += count;
        }
        if samples > 0.0 { gain / samples } else { 0.0 }
    }
}

impl Switches {
    /// Takes the switches that gain most, one by one. `network` is the structure under a single model.
    pub fn find(records: &[Record], roles: &Roles, regressors: &Regressors, network: &Network) -> Self {
        let measured = || (0..roles.inputs).filter(|&j| !roles.is_command[j]);
        // An input that never moved may be a switch whose other state is unknown.
        let when = measured().filter(|&j| !network.moves[j]).map(|j| (j, records[0].u[(j, 0)])).collect();
        let mut switches = Self { states: vec![State { when, ..State::whole(records) }], rest: Vec::new() };
        let samples = switches.states[0].samples() as f64;
        let inputs = measured().filter_map(|j| Candidate::of_input(records, j)).collect();
        for mut candidates in [inputs, Vec::from_iter(Candidate::of_rest(records, roles))] {
            loop {
                let tried = |(number, candidate): (usize, &Candidate)| {
                    let families: Vec<_> =
                        switches.states.iter().map(|state| candidate.divide(state, records)).collect();
                    let states = families.concat();
                    let covered = states.iter().map(State::samples).sum::<usize>() as f64;
                    (states.len() <= MOST_STATES && covered >= COVERED * samples).then_some(())?;
                    let rows = |family: &Vec<State>| family.iter().map(|state| state.rows(regressors)).collect();
                    let families: Vec<_> = families.iter().map(rows).collect();
                    let outputs =
                        (roles.inputs..roles.signals()).into_par_iter().filter(|&output| network.moves[output]);
                    let gain = outputs
                        .map(|output| candidate.gain(regressors, network, output, &families))
                        .reduce(|| 0.0, f64::max);
                    let least = if matches!(candidate, Candidate::Rest(_)) { WORTHWHILE_AT_REST } else { WORTHWHILE };
                    (gain > least.ln()).then_some((gain, number, states))
                };
                let best = candidates.iter().enumerate().filter_map(tried).max_by(|a, b| a.0.total_cmp(&b.0));
                let Some((_, number, states)) = best else { break };
                switches.states = states;
                if let Candidate::Rest(rest) = candidates.remove(number) {
                    switches.rest = rest;
                }
            }
        }
        switches
    }
}
