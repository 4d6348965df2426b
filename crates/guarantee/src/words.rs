//! The findings as sentences, and the sequence as CSV.

use zonodiag::Interval;
use zonodiag::internal::plant::Mode;

use super::Findings;
use super::advice::{Advice, Remedy};
use super::branching::GAP;
use super::caveats::caveats;
use super::measurements::signal;
use super::never::{MimicSource, Reason};
use super::optimum::Optimum;
use super::pairs::{Answer, ModePair};
use super::search::Sequence;
use zonodiag_support::text::{counted, joined, rounded, seconds};

/// A remedy names at most this many of the pairs that it helps.
const MOST_NAMED: usize = 4;

impl Findings<'_> {
    /// All of them, in words.
    pub fn text(&self) -> String {
        let mut text = caveats(self.plant, &self.allowed);
        text += "Guarantees for every initial state, noise and fault within bounds, with the fault present from the start:\n";
        let width = self.pairs.iter().map(|pair| name(pair).len()).max().unwrap_or(0);
        for pair in &self.pairs {
            text += &format!("  {:width$}  {}\n", name(pair), self.answer(pair));
        }
        text += &format!("By part, whichever of its faults it has:\n{}\n", self.by_part().join("\n"));
        let lines = self.conclusion().into_iter().chain(self.advice.iter().map(|advice| self.advice(advice)));
        lines.chain(self.beyond_inputs_in_words()).chain(self.hints()).fold(text, |text, line| text + &line + "\n")
    }

    /// The best sequence as CSV, if it tells all modes apart or a partial one was asked for.
    pub fn csv(&self) -> Option<String> {
        let Sequence { samples, x } =
            self.optimum.best.as_ref().filter(|_| self.is_partial_wanted || self.is_complete())?;
        let (plant, inputs) = (self.plant, self.allowed.commands(&self.plant.data().limits.center, x, *samples));
        let header = (1..=plant.inputs()).fold("time".to_owned(), |row, i| format!("{row},u[{i}]")) + "\n";
        Some(inputs.column_iter().take(*samples).enumerate().fold(header, |text, (k, u)| {
            text + &u.iter().fold(rounded(k as f64 * plant.sample_time(), 15), |row, u| format!("{row},{u:?}")) + "\n"
        }))
    }

    /// The samples in which a pair is told apart, by its `own` sequence or by the one for all.
    pub(super) fn samples_for(&self, own: &Sequence) -> usize {
        self.optimum.best.as_ref().map_or(own.samples, |common| common.samples.min(own.samples))
    }

    pub(super) fn duration(&self, samples: usize) -> String {
        format!("{} ({})", counted(samples as u64, "sample"), seconds(samples as f64 * self.plant.sample_time()))
    }

    fn answer(&self, pair: &ModePair) -> String {
        match &pair.answer {
            Answer::Apart(own) => {
                let lingering = match pair.lingering[..] {
                    [] => String::new(),
                    [mode] => format!("; but {} is gradual, and may remain beside the other", mode.name),
                    _ => "; but both are gradual, and may remain beside each other".into(),
                };
                format!("told apart in {}{lingering}", self.duration(self.samples_for(own)))
            }
            Answer::Never(reason) => format!("never: {}", explained(reason, pair.modes)),
            Answer::Open => "no guarantee found".into(),
        }
    }

    fn conclusion(&self) -> Vec<String> {
        let apart = self.pairs.iter().filter(|pair| pair.sequence().is_some()).count();
        let typical = "A guarantee is for the worst case, and most runs are decided far sooner: see `zonodiag simulate --runs 100`.";
        let mut lines = Vec::new();
        if self.pairs.iter().any(|pair| matches!(pair.answer, Answer::Never(_))) {
            lines.push(format!(
                "It is proven that no sequence of any length is certain to tell every two modes apart. {typical}"
            ));
        } else if !self.is_complete() {
            let longest = self.duration(self.longest);
            lines.push(match self.too_short {
                proven if proven == self.longest => format!("It is proven that no input sequence of up to {longest} tells every two modes apart. A longer one was not ruled out. {typical}"),
                0 => format!("No input sequence was found that tells every two modes apart within {longest}. One may still exist. {typical}"),
                proven => format!("No input sequence was found that tells every two modes apart within {longest}. One may still exist, but it needs at least {}. {typical}", counted(proven as u64 + 1, "sample")),
            });
        }
        match &self.optimum.best {
            Some(best) if self.is_complete() => {
                lines.push(format!("One input sequence tells all modes apart in {}.", self.duration(best.samples)))
            }
            Some(best) if apart > 1 => lines.push(format!(
                "One sequence serves the {apart} pairs that are told apart, in {}.",
                self.duration(best.samples)
            )),
            _ => {}
        }
        lines.extend(
            self.optimum
                .best
                .iter()
                .filter(|_| self.is_complete() || self.is_partial_wanted)
                .map(|best| quality(best, &self.optimum)),
        );
        lines
    }

    /// The pairs at these `positions`.
    fn names(&self, positions: &[usize]) -> String {
        let mut names: Vec<_> = positions.iter().take(MOST_NAMED).map(|&i| name(&self.pairs[i])).collect();
        names.extend(positions.len().checked_sub(MOST_NAMED + 1).map(|more| counted(more as u64 + 1, "more pair")));
        joined(&names, "and")
    }

    /// That no input helps some pairs, and which sensors would.
    fn beyond_inputs_in_words(&self) -> Vec<String> {
        let (open, data, allowed) = (self.beyond_inputs(), self.plant.data(), &self.allowed);
        let ends = |(&j, Interval { min, max }): (&usize, &Interval)| {
            let (name, unit, [low, high]) =
                (signal(&data.inputs, 'u', j), &data.inputs[j].unit, [min, max].map(|end| rounded(*end, 4)));
            let words = match (min.is_finite(), max.is_finite()) {
                (true, true) => format!("{name} from {low} to {high} {unit}"),
                (true, false) => format!("{name} not below {low} {unit}"),
                (false, true) => format!("{name} not above {high} {unit}"),
                (false, false) => return None,
            };
            Some(words.trim_end().to_owned())
        };
        let travel: Vec<_> = allowed.driven.iter().zip(&allowed.travel).filter_map(ends).collect();
        let travel =
            if travel.is_empty() { ", nor a far larger one,".into() } else { format!(" ({})", travel.join(", ")) };
        let none = format!("No input within the limits{travel} was found that tells {} apart.", self.names(&open));
        let sensors = self.measurements.iter().map(|measurement| {
            format!("To tell {} apart, add a sensor on {}.", self.names(&measurement.pairs), measurement.words(data))
        });
        (!open.is_empty()).then_some(none).into_iter().chain(sensors).collect()
    }

    fn advice(&self, Advice { remedy, amount, pairs }: &Advice) -> String {
        let found = |pairs: &Vec<usize>| format!("A guarantee for {} is found", self.names(pairs));
        let subject = pairs.as_ref().map_or("One is found".into(), found);
        let larger = |keys: &str, verb: &str| {
            format!("{keys} {verb} too little to diagnose with. {subject} with {amount} times as much.")
        };
        match remedy {
            Remedy::OutputChange => larger("output_change", "leaves"),
            Remedy::Rate => larger("rate", "leaves"),
            Remedy::Gentleness => larger("output_change and rate together", "leave"),
            Remedy::Amplitude => {
                let reach: Vec<_> = self.allowed.wider_reach(*amount).iter().map(|reach| rounded(*reach, 4)).collect();
                let size = if self.allowed.is_ball {
                    format!("radius {}", reach[0])
                } else {
                    format!("centre ± {}", reach.join(", "))
                };
                let is_limited = self.allowed.output_cuts.is_some() || self.allowed.has_rate();
                let others = if is_limited { ", and any output_change and rate to match" } else { "" };
                format!("{subject} with an input amplitude {amount} times as large ({size}){others}.")
            }
            Remedy::Loss => {
                let (percent, gain) = (rounded(100.0 * amount, 3), rounded(1.0 - amount, 3));
                format!("{subject} for faults that lose at least {percent}% (gains up to {gain}).")
            }
        }
    }

    /// What would help the pairs that no remedy does.
    fn hints(&self) -> Vec<String> {
        let is_helped = |i: usize| {
            self.advice.iter().any(|advice| advice.helps(i))
                || self.measurements.iter().any(|one| one.pairs.contains(&i))
        };
        let hint = |pair: &ModePair| match &pair.answer {
            Answer::Apart(_) => None,
            Answer::Never(Reason::Overlap) if pair.modes.iter().all(|mode| includes_healthy(mode)) => Some(
                "A fault that includes healthy behaviour is found once it strays far enough. For a guarantee, give it \
                 intervals that leave the healthy value out.",
            ),
            Answer::Never(Reason::Overlap) => {
                Some("Where two modes overlap, the verdict names both. Narrow one of them, or make them one fault.")
            }
            Answer::Never(Reason::Unseen) => Some(
                "Where no trusted sensor sees the difference, add a sensor, or bound what the faulty one may read.",
            ),
            _ => Some(
                "Where a larger amplitude or loss did not help, try more --samples, tighter bounds, another sensor, \
                 constant = true, or one fault in place of several that act alike.",
            ),
        };
        let mut hints: Vec<_> =
            self.pairs.iter().enumerate().filter(|(i, _)| !is_helped(*i)).filter_map(|(_, pair)| hint(pair)).collect();
        if self.advice.is_empty() && self.measurements.is_empty() && hints.is_empty() && !self.is_complete() {
            hints.push("Each pair can be told apart, but not by one sequence so short. Try more --samples.");
        }
        hints.sort_unstable();
        hints.dedup();
        hints.into_iter().map(String::from).collect()
    }
}

fn name(pair: &ModePair) -> String {
    format!("{} / {}", pair.modes[0].name, pair.modes[1].name)
}

/// Whether healthy behaviour lies within the mode's own intervals.
fn includes_healthy(mode: &Mode) -> bool {
    Mode::contains_healthy(&{
        let mut arrived = mode.clone();
        arrived.gradual = false;
        arrived
    })
}

fn explained(reason: &Reason, modes: [&Mode; 2]) -> String {
    let has_offsets = |mode: &&Mode| {
        mode.input_offsets.iter().chain(&mode.sensor_offsets).any(|offset| *offset != Interval { min: 0.0, max: 0.0 })
    };
    match reason {
        Reason::Overlap if !modes.iter().any(has_offsets) => "the same gains belong to both".into(),
        Reason::Overlap if modes.into_iter().all(includes_healthy) => "both include healthy behaviour".into(),
        Reason::Overlap => "the same gains and offsets belong to both".into(),
        Reason::Unseen => "their difference reaches no sensor that both trust".into(),
        Reason::Mimicked(sources) => {
            let source = |source: &MimicSource| match source {
                MimicSource::Disturbance => "the disturbance",
                MimicSource::Noise => "the noise",
                MimicSource::Offset => "a changing offset",
            };
            format!(
                "{} can mimic their smallest difference for ever, within bounds",
                joined(&sources.iter().map(source).collect::<Vec<_>>(), "and")
            )
        }
    }
}

/// The sequence's size, and how far it is known to be the best.
fn quality(best: &Sequence, optimum: &Optimum) -> String {
    let (norm, mut bounds) = (best.x.norm(), Vec::new());
    let size = match norm {
        0.0 => "It needs no test input".to_owned(),
        _ => format!("Its norm is {} (energy {})", rounded(norm, 5), rounded(norm * norm, 5)),
    };
    bounds.push(match optimum.is_shortest() {
        true => "no sequence is shorter".to_owned(),
        false => format!("any sequence needs at least {}", counted(optimum.too_short as u64 + 1, "sample")),
    });
    bounds.extend((norm > 0.0).then(|| match optimum.is_cheapest() {
        true => format!("none as short has a norm more than {}% smaller", 100.0 * GAP),
        false => format!("none as short has a norm below {}", rounded(optimum.least_norm * (1.0 - 5e-4), 4)),
    }));
    let standing = match optimum.is_shortest() && optimum.is_cheapest() {
        true => "It is proven optimal",
        false => "It is the best found, and not proven optimal. Lower bounds",
    };
    format!("{size}, and its certificate was verified. {standing}: {}.", bounds.join(", and "))
}
