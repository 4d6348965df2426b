//! The sentences to act on: which part, what is wrong with it, how much, since when, and how sure that is.

use zonodiag::{LikelyFault, LikelyPart, Verdict};

use super::events::Past;
use super::words::Words;
use zonodiag_support::text::joined;

/// Parts with less weight than this are not mentioned.
const SLIGHT: f64 = 0.01;
/// Whatever has this much weight is a serious rival.
const SERIOUS: f64 = 0.1;
/// A sentence names at most this many other parts.
const MOST_NAMED: usize = 4;

/// What a verdict says about parts, which count from 1.
pub struct Naming<'a> {
    pub words: Words<'a>,
    pub verdict: &'a Verdict,
    /// The likely faults, the latest last, with their onsets as times of the run.
    pub faults: Vec<LikelyFault>,
    /// Whether `recover` keeps clearing a detection that keeps coming back.
    pub is_lasting: bool,
}

/// A weight in percent. It is never shown as certain.
pub fn percent(weight: f64) -> String {
    if weight > 0.99 { "over 99%".into() } else { format!("{:.0}%", 100.0 * weight) }
}

impl Past {
    pub fn sentence(&self, words: &Words) -> String {
        let until =
            format!("Until {} {}", if self.is_told { "the repair at" } else { "about" }, words.time(self.until));
        let Some(fault) = &self.fault else {
            return format!("{until}, something had been wrong since {}, and no part led.", words.time(self.since));
        };
        let (part, ailment) = (words.part(fault.part), words.fault(fault));
        match self.was_proven {
            true => format!("{until}, the faulty part was {part}, most likely {ailment}."),
            false => format!("{until}, the fault was most likely in {part}, {ailment}."),
        }
    }
}

impl Naming<'_> {
    /// The parts whose listed faults the sets have not excluded.
    fn left(&self) -> impl Iterator<Item = usize> {
        let parts = (1..).zip(self.verdict.parts.iter().zip(&self.words.data.parts));
        parts.filter(|(_, (shown, part))| shown.consistent && !part.modes.is_empty()).map(|(number, _)| number)
    }

    /// Whether the plant is known not to be healthy.
    pub fn is_faulty(&self) -> bool {
        self.verdict.fault_detected || self.is_lasting
    }

    /// Whether it is, or seems to be.
    pub fn is_amiss(&self) -> bool {
        self.is_faulty() || self.verdict.warning
    }

    /// Whether the sets leave one part, and its name is withheld all the same.
    pub fn is_withheld(&self) -> bool {
        self.verdict.fault_detected && self.left().count() == 1 && self.verdict.faulty_part.is_none()
    }

    /// Why `part` is only likely.
    fn doubt(&self, part: usize) -> String {
        let others: Vec<_> = self.left().filter(|&other| other != part).map(|other| self.words.part(other)).collect();
        match others.len() {
            _ if self.words.data.parts[part - 1].modes.is_empty() => "Not proven: it rests on evidence alone.".into(),
            _ if self.verdict.out_of_range => "Not proven: the plant is outside the range of its model.".into(),
            _ if self.faults.len() > 1 => "Not proven: the proof covers one fault at a time.".into(),
            _ if self.is_lasting || self.left().next().is_none() => {
                "Not proven: no listed fault explains the data within the bounds.".into()
            }
            _ if !self.verdict.fault_detected => "Not yet proven: a healthy plant cannot be ruled out.".into(),
            _ if !self.verdict.parts[part - 1].consistent => {
                "Not proven: the faults that are listed for it do not explain the data.".into()
            }
            0 => {
                "Not proven: the data have lately left the model's bounds or range, or could have another cause.".into()
            }
            count if count > MOST_NAMED => format!("Not yet proven: {count} other parts cannot be ruled out."),
            _ => format!("Not yet proven: {} cannot be ruled out.", joined(&others, "and")),
        }
    }

    /// What a proof rests on. Only `fit` writes a model of the errors, and it takes the bounds from the same data.
    fn proof(&self) -> &'static str {
        match self.words.data.calibration.errors {
            Some(_) => {
                "Proven only among the listed faults, and only if the bounds still hold that were fitted to healthy data."
            }
            None => "Proven while the plant stays within its bounds: no other listed part explains the data.",
        }
    }

    /// The parts that have some weight, the heaviest first, each with its weight.
    pub fn ranked(&self) -> Vec<(usize, f64)> {
        let weights = (1..).zip(self.verdict.parts.iter().map(|part| part.weight));
        let mut ranked: Vec<_> = weights.filter(|(_, weight)| *weight >= SLIGHT && self.is_amiss()).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        ranked
    }

    /// The serious rivals for a fault that has no name yet, the heaviest first. `None` stands for the process.
    pub fn leaders(&self) -> Vec<Option<usize>> {
        let named = |part: usize| self.faults.iter().any(|fault| fault.part == part);
        let parts =
            self.ranked().into_iter().filter(|(part, _)| !named(*part)).map(|(part, weight)| (Some(part), weight));
        let process = self.is_amiss().then_some((None, self.verdict.process_weight));
        let mut all: Vec<_> = parts.chain(process).filter(|(_, weight)| *weight >= SERIOUS).collect();
        all.sort_by(|a, b| b.1.total_cmp(&a.1));
        all.into_iter().map(|(leader, _)| leader).take(MOST_NAMED).collect()
    }

    /// Each of `leaders` by name.
    pub fn named(&self, leaders: &[Option<usize>]) -> Vec<String> {
        leaders.iter().map(|leader| leader.map_or("the process".into(), |part| self.words.part(part))).collect()
    }

    /// The names of the readings that show the fault.
    pub fn readings_off(&self) -> Vec<String> {
        (0..self.verdict.y_off.len()).filter(|&i| self.verdict.y_off[i]).map(|i| self.words.output(i)).collect()
    }

    /// What can be said of a fault that has no name: what it may be, and where it shows.
    fn unnamed(&self, opening: &str) -> String {
        let (leaders, mut off) = (self.leaders(), self.readings_off());
        if let Some(more) = off.len().checked_sub(MOST_NAMED).filter(|more| *more > 1) {
            off.splice(MOST_NAMED.., [format!("{more} other readings")]);
        }
        let shows = if off.is_empty() { String::new() } else { format!(" It shows in {}.", joined(&off, "and")) };
        match self.verdict.likely_part {
            LikelyPart::Unlisted => format!(
                "{opening}, but no fault that the plant file lists fits the data. It may lie in the process.{shows}"
            ),
            _ if leaders.len() > 1 => {
                format!(
                    "{opening}, but which part cannot be told yet. It may be {}.{shows}",
                    joined(&self.named(&leaders), "or")
                )
            }
            _ => format!("{opening}, but which part cannot be told yet.{shows}"),
        }
    }

    /// The sentence, and another on how sure it is. `None` if nothing is amiss.
    pub fn headline(&self) -> Option<String> {
        let (words, proven) = (&self.words, self.verdict.faulty_part);
        let wrong = if self.is_faulty() { "Something is wrong" } else { "Something seems to be wrong" };
        let main = self.faults.iter().find(|fault| Some(fault.part) == proven).or(self.faults.first());
        let others = self.faults.iter().filter(|fault| Some(fault.part) != proven.or(main.map(|main| main.part)));
        let also: String = others
            .map(|fault| format!(" Most likely also {}, {}.", words.part(fault.part), words.fault(fault)))
            .collect();
        Some(match (proven, main) {
            (Some(part), Some(fault)) if fault.part == part => {
                format!(
                    "The faulty part is {}, most likely {}. {}{also}",
                    words.part(part),
                    words.fault(fault),
                    self.proof()
                )
            }
            (Some(part), _) => format!("The faulty part is {}. {}{also}", words.part(part), self.proof()),
            (None, Some(fault)) => {
                format!(
                    "Most likely {}, {}.{also} {}",
                    words.part(fault.part),
                    words.fault(fault),
                    self.doubt(fault.part)
                )
            }
            _ if self.is_amiss() => self.unnamed(wrong),
            _ => return None,
        })
    }

    /// A sentence on the weights, if something is amiss and no part is proven.
    pub fn weights_in_words(&self) -> Option<String> {
        let shown = |(part, weight): (usize, f64)| format!("{} ({})", self.words.part(part), percent(weight));
        let mut ranked: Vec<_> = self.ranked().into_iter().take(MOST_NAMED).map(shown).collect();
        let rest = self.verdict.process_weight;
        ranked.extend(
            (rest >= SLIGHT).then(|| format!("the process, or something that is not listed ({})", percent(rest))),
        );
        let Verdict { fault_detected, warning, faulty_part, likely_part, .. } = *self.verdict;
        let is_worth_saying =
            (fault_detected || warning) && faulty_part.is_none() && likely_part != LikelyPart::Unlisted;
        is_worth_saying.then(|| format!("The evidence, which proves nothing, points to {}.", joined(&ranked, "or")))
    }
}
