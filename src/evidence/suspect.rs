//! One place under review: the unknown signal that fits it best, and then the shape that fits on top of that.

use std::iter::successors;

use super::account::{Account, Form, LEVELS, MEMORIES, Unknown};
use super::likelihood::SEGMENT;
use super::response::{Place, Pulse, Response};
use super::shapes::linear::{Linear, Sizes};
use super::shapes::{FAMILIES, intermittent};
use super::unknown::{Filtered, Prior, Stretch, filter};
use crate::set::Interval;

/// How often the step between a shape's sizes is halved around the best.
const REFINEMENTS: usize = 3;
/// The shapes for which the unknown signal beside them is fitted anew.
const FINALISTS: usize = 2;
/// A shape is followed up only if it has this share of the evidence that the best one has.
const CLOSE: f64 = 0.85;

/// The sample at which a known shape begins.
#[derive(Clone, Copy)]
pub enum Onset {
    /// It acts from this one on.
    Acts(u64),
    /// It first shows at this one, and has acted for as long as that takes.
    Shows(u64),
}

/// A shape with its signal at a size of 1.
struct Trial {
    form: Form,
    signal: Vec<f64>,
}

pub struct Suspect<'a> {
    response: &'a Response<'a>,
    stretch: &'a Stretch<'a>,
    pub place: Place,
    pub pulse: Pulse,
    /// The pulse's energy for each of the memories.
    energies: [f64; 3],
    /// The position in the stretch from which a known shape acts.
    pub onset: usize,
    /// The earliest from which a signal shows in the samples that are scored.
    pub first: usize,
    step: Vec<f64>,
    /// The best account without a shape.
    pub plain: Account,
    /// The best with one.
    pub shaped: Option<Account>,
}

impl<'a> Suspect<'a> {
    /// Takes a first look at `place`, with this `unknown` signal.
    pub fn new(response: &'a Response, stretch: &'a Stretch, place: Place, onset: Onset, unknown: Unknown) -> Self {
        let pulse = response.pulse(&place);
        let before = |shown: u64| stretch.position(shown.saturating_sub(pulse.delay() as u64));
        let first = before(stretch.scored);
        let onset = match onset {
            Onset::Acts(sample) => stretch.position(sample),
            Onset::Shows(sample) => before(sample),
        };
        let onset = onset.min(stretch.position(u64::MAX) - 1);
        let step = (0..stretch.position(u64::MAX)).map(|k| f64::from(k >= onset)).collect();
        let plain = Account { form: Form::Nothing, sizes: Sizes::default(), unknown, evidence: f64::NEG_INFINITY };
        let energies = MEMORIES.map(|memory| pulse.energy(response, memory));
        let mut this = Self { response, stretch, place, pulse, energies, onset, first, step, plain, shaped: None };
        this.plain = this.without_shape(unknown);
        if unknown.is_late && onset > first + SEGMENT as usize {
            this.plain = this.plain.or_better(this.without_shape(Unknown { is_late: false, ..unknown }));
        }
        this
    }

    /// The account that fits best.
    pub fn best(&self) -> Account {
        self.shaped.into_iter().fold(self.plain, Account::or_better)
    }

    fn energy(&self, memory: f64) -> f64 {
        self.energies[MEMORIES.iter().position(|known| *known == memory).unwrap_or(0)]
    }

    fn filter<'s>(&'s self, unknown: Unknown, others: impl Iterator<Item = &'s Trial>) -> Filtered {
        let (energy, first) = (self.energy(unknown.memory), if unknown.is_late { self.onset } else { 0 });
        let variance = if energy > 0.0 { 10_f64.powf(unknown.level) / energy } else { 0.0 };
        let known: Vec<_> =
            std::iter::once(&self.step).chain(others.map(|trial| &trial.signal)).map(|s| &s[..]).collect();
        filter(self.response, &self.place, self.stretch, Prior { memory: unknown.memory, variance, first }, &known)
    }

    fn without_shape(&self, unknown: Unknown) -> Account {
        let filtered = self.filter(unknown, std::iter::empty());
        Account::fit(Form::Nothing, 0, unknown, &filtered).or_better(Account::fit(Form::Step, 0, unknown, &filtered))
    }

    fn with_shapes(&self, unknown: Unknown, trials: &[Trial]) -> Vec<Account> {
        let filtered = self.filter(unknown, trials.iter());
        (1..).zip(trials).map(|(number, trial)| Account::fit(trial.form, number, unknown, &filtered)).collect()
    }

    /// The best of the accounts that `try_with` gives, found by moving the level and the memory from those of `best`.
    fn climb(&self, mut best: Account, try_with: impl Fn(Unknown) -> Account) -> Account {
        let moved = |best: &Account, step: f64| {
            let level = best.unknown.level + step;
            let is_allowed = (LEVELS.0..=LEVELS.1).contains(&level);
            is_allowed.then(|| try_with(Unknown { level, ..best.unknown })).filter(|new| new.evidence > best.evidence)
        };
        let walk = |best: Account| {
            let first = [1.0, -1.0].into_iter().find_map(|step| Some((step, moved(&best, step)?)));
            first.and_then(|(step, first)| successors(Some(first), |best| moved(best, step)).last()).unwrap_or(best)
        };
        best = walk(best);
        if self.onset > self.first {
            best = best.or_better(try_with(Unknown { is_late: !best.unknown.is_late, ..best.unknown }));
        }
        let Unknown { memory, level, is_late } = best.unknown;
        // A faint signal keeps its level when its memory changes, and one that stands out keeps the size of its steps.
        let changed = |other: f64| {
            let shift = (self.energy(other) / self.energy(memory)).log10();
            let level = (level + shift).max(level.min(0.0)).min(LEVELS.1);
            try_with(Unknown { memory: other, level, is_late })
        };
        best = MEMORIES.into_iter().filter(|other| *other != memory).map(changed).fold(best, Account::or_better);
        if best.unknown.memory != memory {
            best = walk(best);
        }
        [-0.4, 0.4].into_iter().find_map(|step| moved(&best, step)).unwrap_or(best)
    }

    /// Fits the unknown signal's size and memory.
    pub fn fit_unknown(&mut self) {
        self.plain = self.climb(self.plain, |unknown| self.without_shape(unknown));
    }

    /// The whole signal as it is estimated without any shape, from position `first` on.
    pub fn estimate(&self) -> Vec<f64> {
        let unknown = Unknown { memory: MEMORIES[0], is_late: false, ..self.plain.unknown };
        let estimate = self.filter(unknown, std::iter::empty()).estimate;
        // What is known of a signal after a sample is what it was as long ago as it takes to show.
        estimate.into_iter().skip(self.first + self.pulse.delay()).collect()
    }

    /// The best account among `trials`. The unknown signal is fitted anew for so many `finalists`.
    fn best_of(&self, trials: Vec<Trial>, finalists: usize) -> Option<Account> {
        let mut ranked: Vec<_> = self.with_shapes(self.remainder(), &trials).into_iter().zip(trials).collect();
        ranked.retain(|(account, _)| account.evidence.is_finite());
        ranked.sort_by(|a, b| b.0.evidence.total_cmp(&a.0.evidence));
        let refitted = |(account, trial): &(Account, Trial)| {
            self.climb(*account, |unknown| self.with_shapes(unknown, std::slice::from_ref(trial))[0])
        };
        let close = ranked.first()?.0.evidence * CLOSE;
        let is_close = |(rank, one): &(usize, &(Account, Trial))| *rank == 0 || one.0.evidence > close;
        ranked
            .iter()
            .take(finalists)
            .enumerate()
            .filter(is_close)
            .map(|(_, one)| one)
            .map(refitted)
            .reduce(Account::or_better)
    }

    /// The unknown signal beside which shapes are compared. A shape that fits leaves less to it.
    fn remainder(&self) -> Unknown {
        Unknown { level: (self.plain.unknown.level - 1.0).max(LEVELS.0), ..self.plain.unknown }
    }

    fn linear(&self, shapes: &[(Linear, &[f64])]) -> Vec<Trial> {
        let trial = |(shape, values): &(Linear, &[f64])| Trial {
            form: Form::Linear(*shape),
            signal: shape.signal(values, self.first, self.onset, self.pulse.delay()),
        };
        shapes.iter().map(trial).collect()
    }

    /// The best of the `linear` shapes, each on the values beside it.
    pub fn best_linear(&self, linear: &[(Linear, &[f64])]) -> Option<Account> {
        self.best_of(self.linear(linear), 1)
    }

    /// Fits the `linear` shapes, a signal that comes and goes, and every distortion of the `commands` if there are any.
    pub fn fit_shapes(&mut self, linear: &[(Linear, &[f64])], commands: Option<&[f64]>) {
        let mut trials = self.linear(linear);
        trials.extend(commands.into_iter().flat_map(|commands| self.distortions(self.remainder(), commands)));
        let switching = intermittent::patterns(&self.estimate(), self.first, self.step.len(), commands);
        trials.extend(
            switching.into_iter().map(|(signal, price, mean)| Trial { form: Form::Switching { price, mean }, signal }),
        );
        self.shaped = self.best_of(trials, FINALISTS);
    }

    /// The few distortions that fit best, each of another family, with their best sizes and onsets.
    fn distortions(&self, unknown: Unknown, commands: &[f64]) -> Vec<Trial> {
        let range = commands.iter().skip(self.first).map(|&u| Interval::around(u, 0.0)).reduce(Interval::hull);
        let Some(range) = range.filter(|range| range.radius() > 0.0) else { return Vec::new() };
        let from = |first: usize, (family, share): (usize, f64)| {
            let distortion = (FAMILIES[family].sized)(share, range);
            Trial { form: Form::Distorted(distortion, first), signal: distortion.signal(commands, first) }
        };
        let trial = |size: &(usize, f64)| from(self.first, *size);
        let spacing = |family: usize| (FAMILIES[family].trials as f64).recip();
        let evenly =
            |family: usize| (0..FAMILIES[family].trials).map(move |k| (family, (k as f64 + 0.5) * spacing(family)));
        let mut tried: Vec<_> = (0..FAMILIES.len()).flat_map(evenly).collect();
        let mut best = [(f64::NEG_INFINITY, 0.5); FAMILIES.len()];
        for round in 1..=REFINEMENTS + 1 {
            let accounts = self.with_shapes(unknown, &tried.iter().map(trial).collect::<Vec<_>>());
            for (account, &(family, share)) in accounts.iter().zip(&tried) {
                best[family] = if account.evidence > best[family].0 { (account.evidence, share) } else { best[family] };
            }
            let around = |family: usize| {
                [-1.0, 1.0].map(|side| (family, best[family].1 + side * spacing(family) / f64::from(1 << round)))
            };
            let most = best.iter().map(|one| one.0).fold(f64::NEG_INFINITY, f64::max);
            let is_close = |family: &usize| best[*family].0 >= most.min(CLOSE * most);
            tried = (0..FAMILIES.len()).filter(is_close).flat_map(around).collect();
        }
        // The stretch may begin well before the fault does.
        let later = successors(Some(4), |delay| Some(2 * delay))
            .map(|delay| self.first + delay)
            .take_while(|first| *first < self.onset);
        let onsets: Vec<_> =
            [self.first].into_iter().chain(later).chain(Some(self.onset).filter(|onset| *onset > self.first)).collect();
        let best_onset = |family: usize| {
            let trials: Vec<_> = onsets.iter().map(|&first| from(first, (family, best[family].1))).collect();
            let accounts = self.with_shapes(unknown, &trials);
            accounts
                .into_iter()
                .zip(trials)
                .max_by(|a, b| a.0.evidence.total_cmp(&b.0.evidence))
                .map(|(_, trial)| trial)
        };
        let mut ranked: Vec<_> = (0..FAMILIES.len()).collect();
        ranked.sort_by(|a, b| best[*b].0.total_cmp(&best[*a].0));
        ranked.into_iter().take(FINALISTS).filter_map(best_onset).collect()
    }
}
