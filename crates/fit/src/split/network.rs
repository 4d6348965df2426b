//! Which signals act on which, in one state of the switches, and what the data can say about each command.

use rayon::prelude::*;

use super::regression::{Candidate, Moments, Selection, lags, now};
use crate::Subject;
use crate::adequacy::OWN_SHARE;
use crate::record::{Record, values};

/// A reading that is missing more often than this would too often stop the groups that read it.
const MISSING: f64 = 0.02;
/// A command is under feedback if readings halve the squared errors of its prediction.
const FEEDBACK: f64 = 2.0;
/// It follows from the readings alone if they make those this many times smaller. Its effect is then the controller's
/// inverse, and says nothing of the plant.
const PURE_FEEDBACK: f64 = 1e4;

/// What may be done with each signal. The inputs come first.
pub struct Roles {
    pub inputs: usize,
    pub is_command: Vec<bool>,
    /// Whether other signals may be predicted from it.
    is_readable: Vec<bool>,
    /// Whether it is measured often enough to be predicted.
    pub is_sampled: Vec<bool>,
    allows_feedthrough: bool,
}

impl Roles {
    pub fn new(subject: &Subject, records: &[Record]) -> Self {
        let samples = records.iter().map(Record::samples).sum::<usize>() as f64;
        let (inputs, outputs) = (subject.inputs.len(), subject.outputs.len());
        let shares: Vec<_> =
            (0..outputs).map(|i| values(records, |record| &record.y, i).len() as f64 / samples).collect();
        // An angle jumps where it wraps, and only the group that predicts it can follow that.
        let is_readable = |i: usize| shares[i] > 1.0 - MISSING && subject.outputs[i].turn() == 0.0;
        Self {
            inputs,
            is_command: subject.measured.iter().map(|is| !is).chain(vec![false; outputs]).collect(),
            is_readable: vec![true; inputs].into_iter().chain((0..outputs).map(is_readable)).collect(),
            is_sampled: vec![true; inputs].into_iter().chain(shares.iter().map(|share| 3.0 * share >= 1.0)).collect(),
            allows_feedthrough: subject.allows_feedthrough,
        }
    }

    pub fn signals(&self) -> usize {
        self.is_command.len()
    }

    pub fn commands(&self) -> impl Iterator<Item = usize> {
        (0..self.inputs).filter(|&j| self.is_command[j])
    }
}

/// The structure in one state of the switches. Each list has an entry per signal.
pub struct Network {
    pub samples: f64,
    pub moves: Vec<bool>,
    /// What acts on each output, and what each command follows.
    pub selections: Vec<Selection>,
    /// Whether a command is under feedback.
    pub is_controlled: Vec<bool>,
}

impl Network {
    pub fn new(moments: &Moments, roles: &Roles) -> Self {
        let all = 0..roles.signals();
        let moves: Vec<_> = all.clone().map(|signal| moments.moves(signal)).collect();
        let select = |target: usize, offer: &(dyn Fn(usize) -> Option<bool> + Sync)| {
            let others = all.clone().filter(|&other| other != target && moves[other] && roles.is_readable[other]);
            let candidates: Vec<Candidate> =
                others.filter_map(|other| Some((other, lags(other, offer(other)?)))).collect();
            let is_predicted = moves[target] && roles.is_sampled[target];
            let base = [vec![0], lags(target, false)].concat();
            if is_predicted { moments.select(now(target), &base, &candidates) } else { Selection::default() }
        };
        let of_command = |j: usize| {
            let is_reading = |other: usize| (!roles.is_command[other]).then_some(true);
            let followed = if roles.is_command[j] { select(j, &is_reading) } else { Selection::default() };
            let follows_output = followed.causes.iter().any(|(cause, _)| *cause >= roles.inputs);
            let [is_controlled, is_slaved] =
                [FEEDBACK, PURE_FEEDBACK].map(|factor| follows_output && followed.gain > factor.ln());
            // What is left to watch of such a command is where it goes, and not that its controller still computes.
            let is_other =
                |other: usize| is_reading(other).filter(|_| followed.causes.iter().all(|(cause, _)| *cause != other));
            (if is_slaved { select(j, &is_other) } else { followed.clone() }, (is_controlled, is_slaved))
        };
        let (mut selections, (is_controlled, is_slaved)): (Vec<_>, (Vec<_>, Vec<_>)) =
            (0..roles.inputs).into_par_iter().map(of_command).unzip();
        // A controller ties a command to the readings of its own sample, so only its past may predict them.
        let offer = |other: usize| {
            (is_slaved.get(other) != Some(&true)).then_some(roles.allows_feedthrough && !roles.is_command[other])
        };
        selections.par_extend((roles.inputs..roles.signals()).into_par_iter().map(|output| select(output, &offer)));
        Self { samples: moments.samples, moves, selections, is_controlled }
    }

    /// The most that any output's prediction gains by `signal`.
    pub fn effect(&self, roles: &Roles, signal: usize) -> f64 {
        let causes = self.selections[roles.inputs..].iter().flat_map(|selection| &selection.causes);
        causes.filter(|(cause, _)| *cause == signal).map(|(_, gain)| *gain).fold(0.0, f64::max)
    }
}

/// The sets of commands that move together, so that their effects cannot be told apart.
pub fn alike(moments: &Moments, roles: &Roles) -> Vec<Vec<usize>> {
    let (moving, mut sets) = (Vec::from_iter(roles.commands().filter(|&j| moments.moves(j))), Vec::<Vec<usize>>::new());
    for &j in &moving {
        let others: Vec<_> =
            moving.iter().filter(|&&other| other != j).map(|&other| (other, vec![now(other)])).collect();
        let Selection { causes, gain } = moments.select(now(j), &[0], &others);
        if gain > -OWN_SHARE.ln() {
            // Only a partner without which the command would be its own counts.
            let partners = causes.iter().filter(|(_, own)| gain - own < -OWN_SHARE.ln()).map(|(other, _)| *other);
            let mut set: Vec<_> = partners.chain([j]).collect();
            let overlapping: Vec<_> = sets.extract_if(.., |known| known.iter().any(|one| set.contains(one))).collect();
            set.extend(overlapping.concat());
            set.sort_unstable();
            set.dedup();
            sets.extend((set.len() > 1).then_some(set));
        }
    }
    sets
}
