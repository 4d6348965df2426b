//! A run and its events as JSON. These types are the format that `docs/json.md` describes: a key may be added to it, and any
//! other change needs a new [`FORMAT`].

use serde::Serialize;
use zonodiag::{Event, LikelyFault};

use super::advice::{Advice, HandStep};
use super::chronicle::{Chronicle, Entry, Happening, State};
use super::events::Past;
use super::story::{Story, Telling};
use super::words::{Words, capitalised};
use zonodiag_run::Account;
use zonodiag_support::text::rounded;

/// The version of every object that a command prints.
pub const FORMAT: u32 = 1;

#[derive(Serialize)]
struct Run<'a> {
    format: u32,
    state: State,
    worst_state: State,
    sentence: String,
    samples: u64,
    lost: u64,
    faulty_part: Option<&'a str>,
    likely: Vec<Part<'a>>,
    candidates: Vec<Part<'a>>,
    past: Vec<Part<'a>>,
    off: Vec<String>,
    next: Option<Next<'a>>,
    details: Vec<&'a str>,
    events: Vec<Happened<'a>>,
    events_left_out: u64,
}

#[derive(Serialize)]
struct Next<'a> {
    sentence: &'a str,
    #[serde(flatten)]
    step: Option<Step>,
}

#[derive(Serialize)]
struct Step {
    input: String,
    change: f64,
    seconds: f64,
}

/// A part, with as much as is known of its fault.
#[derive(Default, Serialize)]
struct Part<'a> {
    part: Option<&'a str>,
    label: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    weight: Option<f64>,
    #[serde(flatten)]
    fault: Option<Fault>,
    #[serde(skip_serializing_if = "Option::is_none")]
    until: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    until_stamp: Option<String>,
}

#[derive(Serialize)]
struct Fault {
    kind: &'static str,
    size: f64,
    onset: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    onset_stamp: Option<String>,
}

#[derive(Serialize)]
struct Happened<'a> {
    time: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    stamp: Option<String>,
    event: &'static str,
    state: State,
    #[serde(flatten)]
    part: Option<Part<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    signal: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    modes: Vec<&'a str>,
    sentence: String,
}

/// Writes a run's times and names.
struct Printer<'a> {
    words: Words<'a>,
    /// The run's time at its first sample.
    start: f64,
}

impl<'a> Printer<'a> {
    /// The seconds from the first sample, without the noise that a clock of ten digits leaves in the difference.
    fn time(&self, time: f64) -> f64 {
        let (elapsed, largest) = (time - self.start, time.abs().max(self.start.abs()));
        let lost = if elapsed == 0.0 { 0.0 } else { (largest / elapsed.abs()).log10().clamp(0.0, 13.0) };
        rounded(elapsed, 14 - lost as usize).parse().unwrap_or(elapsed)
    }

    fn stamp(&self, time: f64) -> Option<String> {
        self.words.origin?.stamp(time)
    }

    fn part(&self, number: usize, weight: Option<f64>) -> Part<'a> {
        let part = Some(self.words.data.parts[number - 1].name.as_str());
        Part { part, label: Some(self.words.part(number)), weight, ..Part::default() }
    }

    fn fault(&self, &LikelyFault { part, kind, size, onset, .. }: &LikelyFault, weight: Option<f64>) -> Part<'a> {
        let fault = Fault { kind: kind.word(), size, onset: self.time(onset), onset_stamp: self.stamp(onset) };
        Part { fault: Some(fault), ..self.part(part, weight) }
    }

    fn past(&self, past: &Past) -> Part<'a> {
        let part = past.fault.as_ref().map(|fault| self.fault(fault, None)).unwrap_or_default();
        Part { until: Some(self.time(past.until)), until_stamp: self.stamp(past.until), ..part }
    }

    fn event(&self, entry: &Entry) -> Happened<'a> {
        let (mut part, mut output, mut modes) = (None, None, &[][..]);
        match &entry.what {
            Happening::Silent(i) | Happening::SilenceEnded(i) => output = Some(*i),
            Happening::Verdict(Event::Upset(breach) | Event::Detected(breach) | Event::Unexplained(breach)) => {
                output = breach.map(|breach| breach.output)
            }
            Happening::Verdict(Event::Excluded(excluded)) => modes = excluded,
            Happening::Verdict(Event::Isolated(mode)) => modes = std::slice::from_ref(mode),
            Happening::Verdict(Event::Likely(fault)) => part = Some(self.fault(fault, Some(entry.weight))),
            Happening::Verdict(Event::Ended(fault)) => part = Some(self.fault(fault, None)),
            Happening::Verdict(Event::Proven(number) | Event::Withdrawn(number)) => {
                part = Some(self.part(*number, None))
            }
            _ => {}
        }
        Happened {
            time: self.time(entry.at.time),
            stamp: self.stamp(entry.at.time),
            event: name(&entry.what),
            state: entry.state,
            part,
            signal: output.map(|i| self.words.output(i)),
            modes: modes.iter().map(|&mode| self.words.data.modes[mode].name.as_str()).collect(),
            sentence: capitalised(&self.words.event(entry)) + ".",
        }
    }
}

fn name(what: &Happening) -> &'static str {
    match what {
        Happening::Restart => "restart",
        Happening::Gap => "gap",
        Happening::GapEnded => "gap_ended",
        Happening::Silent(_) => "silent",
        Happening::SilenceEnded(_) => "silence_ended",
        Happening::Stalled(_) => "stalled",
        Happening::StallEnded => "stall_ended",
        Happening::Verdict(event) => match event {
            Event::Recovered => "recovered",
            Event::Upset(_) => "upset",
            Event::Detected(_) => "detected",
            Event::Excluded(_) => "excluded",
            Event::FoundHealthy => "healthy",
            Event::Isolated(_) => "isolated",
            Event::Unexplained(_) => "unexplained",
            Event::OutOfRange => "out_of_range",
            Event::Warning => "warning",
            Event::Ended(_) => "ended",
            Event::Likely(_) => "likely",
            Event::Unlisted => "unlisted",
            Event::Withdrawn(_) => "withdrawn",
            Event::Proven(_) => "proven",
            Event::Cleared => "cleared",
            _ => "other",
        },
    }
}

/// `value` on one line.
pub fn line(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every key is text")
}

impl Chronicle {
    /// One of its events, as a line of JSON.
    pub fn json(&self, entry: &Entry, words: Words) -> String {
        line(&Printer { words, start: self.start() }.event(entry))
    }
}

/// The whole of a run.
pub fn run(story: &Story, telling: &Telling, account: &Account, worst_state: State) -> String {
    let (naming, verdict) = (&telling.naming, telling.naming.verdict);
    let printer = Printer { words: naming.words, start: story.chronicle.start() };
    let likely = |fault: &LikelyFault| printer.fault(fault, Some(verdict.parts[fault.part - 1].weight));
    let told = |HandStep { input, change, seconds }| Step { input: naming.words.input(input), change, seconds };
    line(&Run {
        format: FORMAT,
        state: telling.state,
        worst_state,
        sentence: telling.sentence(),
        samples: story.chronicle.samples(),
        lost: account.lost,
        faulty_part: verdict.faulty_part.map(|part| naming.words.data.parts[part - 1].name.as_str()),
        likely: naming.faults.iter().map(likely).collect(),
        candidates: naming.ranked().into_iter().map(|(part, weight)| printer.part(part, Some(weight))).collect(),
        past: story.events.past.iter().map(|past| printer.past(past)).collect(),
        off: naming.readings_off(),
        next: telling.advice.as_ref().map(|Advice { sentence, step }| Next { sentence, step: step.map(told) }),
        details: telling.details.iter().chain(&account.source).map(|line| line.trim()).collect(),
        events: story.events.kept().map(|entry| printer.event(entry)).collect(),
        events_left_out: story.events.dropped,
    })
}
