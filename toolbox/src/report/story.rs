//! The verdict of a whole run, in words.

use zonodiag::Plant;
use zonodiag::internal::{Output, UNEXPLAINED_ADVICE, parts};

use super::events::{Episode, Events};
use super::sizes::Size;
use crate::host::Unit;
use crate::run::{Account, Signals};
use crate::text::counted;

/// Follows a run.
#[derive(Default)]
pub struct Story {
    events: Events,
    cut_short: u64,
}

/// What is said at the end of a run.
pub struct Telling {
    pub verdict: String,
    pub details: Vec<String>,
    /// Each event's time and text.
    pub events: Vec<[String; 2]>,
}

/// `a`, `a or b`, `a, b or c`.
fn joined(names: &[&str], word: &str) -> String {
    match names {
        [first @ .., last] if !first.is_empty() => format!("{} {word} {last}", first.join(", ")),
        _ => names.concat(),
    }
}

/// A sentence for each mode that is left, with its guaranteed bounds.
fn sizes(plant: &Plant, left: &[usize], unit: &impl Unit) -> Vec<String> {
    let parts = parts(plant);
    let sentence = |&number: &usize| {
        let (mode, sizes) = (&parts.modes[number], Size::of(parts, number));
        let is_open = |size: &Size| matches!(size.read(unit), [min, max] if min < max && (max - min).is_finite());
        let may_narrow = !mode.constant && !mode.gradual && sizes.iter().any(is_open);
        let hint = if may_narrow { " With `constant = true`, that would be narrowed down." } else { "" };
        let words: Vec<_> = sizes.iter().map(|size| size.words(parts, unit)).collect();
        (!words.is_empty()).then(|| format!("Under {}, {}.{hint}", mode.name, words.join(", and ")))
    };
    left.iter().filter_map(sentence).collect()
}

impl Story {
    pub fn add(&mut self, plant: &Plant, signals: &Signals, unit: &impl Unit) {
        self.events.add(plant, signals, unit);
        self.cut_short += unit.read(Output::CutShort) as u64;
    }

    /// The verdict and its details while the healthy mode is excluded.
    fn faulty(&self, plant: &Plant, account: &Account, unit: &impl Unit) -> (String, Vec<String>) {
        let (modes, Episode { detected, isolated, unexplained }) = (&parts(plant).modes, &self.events.episode);
        let detected = detected.shown(account.origin);
        if let Some((moment, breach)) = unexplained {
            let moment = moment.shown(account.origin);
            let breach = breach.iter().map(|breach| format!("At {moment}, {breach}."));
            let remedy = "If single samples may break the bounds, set `upsets` and `recover` under [design].";
            let remedy = (plant.settings().upsets == 0).then(|| remedy.to_owned());
            let details = breach.chain([UNEXPLAINED_ADVICE.to_owned()]).chain(remedy).collect();
            return (format!("Verdict: no mode explains the data, at {moment}."), details);
        }
        let left: Vec<_> = (1..modes.len()).filter(|&mode| unit.read(Output::Consistent(mode)) != 0.0).collect();
        let names = joined(&left.iter().map(|&mode| modes[mode].name.as_str()).collect::<Vec<_>>(), "or");
        let (verdict, detail) = match isolated {
            Some(moment) => (
                format!("Verdict: fault {names}, isolated at {}.", moment.shown(account.origin)),
                format!("The plant was first known to be faulty at {detected}."),
            ),
            None => (
                format!("Verdict: a fault was detected at {detected}, and it is {names}."),
                format!(
                    "These {} modes all explain the data. `zonodiag check` says whether an input can tell them apart.",
                    left.len()
                ),
            ),
        };
        (verdict, [vec![detail], sizes(plant, &left, unit)].concat())
    }

    /// The same while the healthy mode stands.
    fn sound(&self, plant: &Plant, account: &Account) -> (String, Vec<String>) {
        let (Events { detections, found_healthy, .. }, faults) = (&self.events, &parts(plant).modes[1..]);
        let lasting: Vec<_> =
            faults.iter().filter(|mode| mode.contains_healthy()).map(|mode| mode.name.as_str()).collect();
        let such = if lasting.is_empty() { "" } else { " with a least size" };
        let (verdict, detail) = match found_healthy {
            _ if *detections > 0 => (
                format!(
                    "Verdict: no fault at the end, after {} that later data refuted.",
                    counted(*detections, "detection")
                ),
                Some("The bounds were broken more often than `upsets` allows, or a fault came and went.".to_owned()),
            ),
            _ if lasting.len() == faults.len() => ("Verdict: healthy. No fault was found.".into(), None),
            Some(moment) => (
                "Verdict: healthy. No fault was found.".into(),
                Some(format!(
                    "Every fault{such} was first ruled out at {}, and none has shown since.",
                    moment.shown(account.origin)
                )),
            ),
            None => (
                "Verdict: no fault was found.".into(),
                Some(format!(
                    "The diagnosis stays undecided, with no fault detected: the inputs were too weak or too few to rule \
                     out every fault{such}."
                )),
            ),
        };
        let small = (!lasting.is_empty()).then(|| {
            format!("Faults that may be arbitrarily small can never be ruled out: {}.", joined(&lasting, "and"))
        });
        (verdict, detail.into_iter().chain(small).collect())
    }

    pub fn tell(&self, plant: &Plant, account: &Account, unit: &impl Unit) -> Telling {
        let is_faulty = unit.read(Output::FaultDetected) != 0.0 || unit.read(Output::Diagnosis) == -2.0;
        let (verdict, mut details) =
            if is_faulty { self.faulty(plant, account, unit) } else { self.sound(plant, account) };
        if self.events.upsets > 0 {
            let (upsets, settings) = (counted(self.events.upsets, "upset"), plant.settings());
            details.push(format!(
                "The run had {upsets}; the plant file allows {} in any {} samples.",
                settings.upsets, settings.upset_span
            ));
        }
        if self.cut_short > 0 {
            let samples = counted(self.cut_short, "sample");
            details.push(format!(
                "A solver was cut short in {samples}. That may delay a verdict, but never makes it wrong."
            ));
        }
        details.extend(account.closing.iter().cloned());
        Telling { verdict, details, events: self.events.listed(account.origin) }
    }
}

impl Telling {
    /// For a terminal: the source, the events, and the verdict last.
    pub fn text(&self, account: &Account) -> String {
        let width = self.events.iter().map(|[time, _]| time.chars().count()).max().unwrap_or(0);
        let events = self.events.iter().map(|[time, text]| format!("  {time:width$}  {text}"));
        let events = (!self.events.is_empty()).then(|| "Events:".to_owned()).into_iter().chain(events);
        let lines =
            account.source.iter().cloned().chain(events).chain([self.verdict.clone()]).chain(self.details.clone());
        lines.collect::<Vec<_>>().join("\n")
    }
}
