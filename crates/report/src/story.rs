//! The verdict of a whole run, in words.

use zonodiag::internal::fmi::UNEXPLAINED_ADVICE;
use zonodiag::{Plant, Verdict};

use super::advice::{Advice, advice};
use super::chronicle::{Chronicle, State};
use super::events::{Counts, Episode, Events};
use super::excursions::Excursions;
use super::headline::Naming;
use super::sizes::SizeBounds;
use super::words::{Words, capitalised};
use zonodiag_run::{Account, Signals};
use zonodiag_support::text::{counted, joined};

/// This many of the latest faults that are over get a sentence.
const MOST_TOLD: usize = 3;

/// Follows a run.
#[derive(Default)]
pub struct Story {
    pub chronicle: Chronicle,
    pub events: Events,
    excursions: Excursions,
    /// The worst that any sample has said.
    pub worst: State,
    /// The latest command that is known.
    command: Vec<f64>,
    /// The samples that were out of range.
    strayed: u64,
    cut_short: u64,
}

/// What is said at the end of a run.
pub struct Telling<'a> {
    pub naming: Naming<'a>,
    pub state: State,
    /// The sentences on the parts, if anything is amiss or has been.
    pub headline: Option<String>,
    /// What the sets say of the modes, in the user's names.
    pub verdict: String,
    /// The same with the modes' names in the plant file, which are those that `--fault` takes.
    keyed_verdict: String,
    /// What to do next, if anything is amiss.
    pub advice: Option<Advice>,
    pub details: Vec<String>,
    /// Each event's time and text.
    pub events: Vec<[String; 2]>,
}

/// A sentence for each mode that is left, if the data have narrowed its guaranteed bounds.
fn sizes(Naming { words, verdict, .. }: &Naming, left: &[usize]) -> Vec<String> {
    let sentence = |&mode: &usize| {
        let all = SizeBounds::of(words.data, mode).into_iter();
        let narrowed = all.filter(|size| size.is_narrowed(words.data, size.read(verdict)));
        let told: Vec<_> = narrowed.map(|size| size.words(words, verdict)).collect();
        (!told.is_empty()).then(|| format!("If the fault is {}, {}.", words.mode(mode), told.join(", and ")))
    };
    left.iter().filter_map(sentence).collect()
}

impl Story {
    pub fn add(&mut self, plant: &Plant, signals: &Signals, verdict: &Verdict) {
        self.chronicle.add(plant, signals, verdict).into_iter().for_each(|entry| self.events.add(entry));
        self.excursions.add(plant.data(), signals);
        signals.u.into_iter().for_each(|u| u.clone_into(&mut self.command));
        self.worst = self.worst.max(State::of(verdict));
        self.strayed += u64::from(verdict.out_of_range);
        self.cut_short += u64::from(verdict.cut_short);
    }

    /// Whether `recover` has kept clearing one fault. The warning says so if the refutations come fast. If they come
    /// slowly, the run must have ended before the next was overdue, and not on a repair.
    fn is_lasting(&self, verdict: &Verdict) -> bool {
        let Counts { refutations, first_detection, episode, .. } = &self.events.counts;
        let pace = (episode.detected.sample - first_detection.sample) / refutations.saturating_sub(1).max(1);
        let is_over = self.events.past.back().is_some_and(|past| past.seen >= episode.detected.time);
        let is_due = *refutations >= 3 && self.chronicle.samples() - episode.detected.sample <= 2 * pace && !is_over;
        verdict.faulty_part.is_none() && (*refutations >= 2 && verdict.warning || is_due)
    }

    fn lasting(&self, words: &Words) -> (String, Vec<String>) {
        let (first, times) = (words.moment(self.events.counts.first_detection), self.events.counts.refutations);
        let detail = format!("No mode was left {times} times, and each time diagnosis began again.");
        (format!("a lasting fault that no mode explains, first detected at {first}."), vec![detail])
    }

    /// The verdict and its details while the healthy mode is excluded, with each mode by its `name`.
    fn faulty(&self, plant: &Plant, naming: &Naming, name: impl Fn(usize) -> String) -> (String, Vec<String>) {
        let (words, Episode { detected, isolated, unexplained }) = (&naming.words, &self.events.counts.episode);
        let detected = words.moment(*detected);
        if let Some((moment, breach, is_within_band)) = *unexplained {
            let moment = words.moment(moment);
            let breach = breach.map(|breach| format!("At {moment}, {}.", words.breach(breach, is_within_band)));
            let remedy = "If single samples may break the bounds, set `upsets` and `recover` under [design].";
            let remedy = (plant.settings().upsets == 0 && naming.faults.is_empty()).then(|| remedy.to_owned());
            return (format!("no mode explains the data, at {moment}."), breach.into_iter().chain(remedy).collect());
        }
        let left: Vec<_> = (1..words.data.modes.len()).filter(|&mode| naming.verdict.modes[mode].consistent).collect();
        let names = joined(&words.modes(&left, name), "or");
        let (verdict, detail) = match isolated {
            _ if naming.is_withheld() => (
                format!("a fault was detected at {detected}, but no part is named as certain."),
                format!(
                    "Only {} is left, but the plant has lately left its range or its bounds, or the evidence does not agree.",
                    joined(&words.modes(&left, |mode| words.mode(mode)), "or")
                ),
            ),
            Some(moment) => (
                format!("fault {names}, isolated at {}.", words.moment(*moment)),
                format!("The plant was first known to be faulty at {detected}."),
            ),
            None => (
                format!("a fault was detected at {detected}, and it is {names}."),
                format!(
                    "These {} modes all explain the data.{}",
                    left.len(),
                    if plant.data().split.is_some() {
                        ""
                    } else {
                        " `zonodiag check` says whether an input can tell them apart."
                    }
                ),
            ),
        };
        let sizes = if naming.is_withheld() { Vec::new() } else { sizes(naming, &left) };
        (verdict, [vec![detail], sizes].concat())
    }

    /// The same while the healthy mode stands.
    fn sound(&self, account: &Account, Naming { words, verdict, .. }: &Naming) -> (String, Vec<String>) {
        let Counts { detections, found_healthy, warnings, warned, endings, .. } = self.events.counts;
        if verdict.warning {
            let detail = "A healthy plant could still give these data, with errors as large as its bounds allow.";
            return (format!("a warning since {}, but no fault is proven.", words.moment(warned)), vec![detail.into()]);
        }
        if account.is_thin && detections == 0 {
            let detail =
                "The few samples that could be used agree with a healthy plant, but a fault may lie in the others.";
            return ("cannot tell, since too few of the log's samples could be used.".into(), vec![detail.into()]);
        }
        if endings > 0 {
            return ("no fault at the end. What was wrong has been repaired, or comes and goes.".into(), Vec::new());
        }
        let faults = 1..words.data.modes.len();
        let lasting: Vec<_> = faults.clone().filter(|&mode| words.data.modes[mode].contains_healthy()).collect();
        let such = if lasting.is_empty() { "" } else { " with a least size" };
        let since = self.events.restarted.map_or(String::new(), |time| format!(" after {}", words.time(time)));
        let (verdict, detail) = match found_healthy {
            _ if detections > 0 => (
                format!("no fault at the end, after {} that later data refuted.", counted(detections, "detection")),
                Some("The bounds were broken more often than `upsets` allows, or a fault came and went.".to_owned()),
            ),
            _ if lasting.len() == faults.len() => (format!("healthy. No fault was found{since}."), None),
            Some(moment) => (
                format!("healthy. No fault was found{since}."),
                Some(format!(
                    "Every fault{such} was first ruled out at {}, and none has shown since.",
                    words.moment(moment)
                )),
            ),
            None => (
                format!("no fault was found{since}."),
                Some(format!(
                    "The diagnosis stays undecided, with no fault detected: the inputs were too weak or too few to rule \
                     out every fault{such}."
                )),
            ),
        };
        let small = (!lasting.is_empty()).then(|| {
            let names = joined(&words.modes(&lasting, |mode| words.mode(mode)), "and");
            format!("Faults that may be arbitrarily small can never be ruled out: {names}.")
        });
        let passed =
            (warnings > 0).then(|| format!("The evidence gave {} that did not last.", counted(warnings, "warning")));
        (verdict, detail.into_iter().chain(passed).chain(small).collect())
    }

    /// What else bears on the verdict.
    fn cautions(&self, plant: &Plant, words: &Words) -> Vec<String> {
        let (settings, mut lines) = (plant.settings(), self.excursions.tell(words));
        if self.strayed > 0 {
            let samples = counted(self.strayed, "sample");
            lines.push(format!("The plant was out of range at {samples}, and no part is named as certain there."));
        }
        if self.events.upsets > 0 {
            lines.push(format!(
                "The run had {}; the plant file allows {} in any {} samples.",
                counted(self.events.upsets, "upset"),
                settings.upsets,
                settings.upset_span
            ));
        }
        if self.cut_short > 0 {
            let samples = counted(self.cut_short, "sample");
            lines.push(format!(
                "A solver was cut short in {samples}. That may delay a verdict, but never makes it wrong."
            ));
        }
        lines
    }

    /// The headline, and the sentences on faults that are over which it does not hold. Those come first if nothing else
    /// is amiss, or only a detection that they account for.
    fn opening(&self, naming: &Naming) -> (Option<String>, Vec<String>) {
        let mut past = self.events.past.iter().rev().take(MOST_TOLD).map(|past| past.sentence(&naming.words));
        let ended = self.events.past.back().filter(|past| past.seen > self.events.counts.episode.detected.time);
        let is_quiet = !naming.verdict.warning && naming.faults.is_empty() && naming.verdict.faulty_part.is_none();
        let headline = match naming.headline() {
            Some(headline) if !(is_quiet && ended.is_some()) => Some(headline),
            _ => past.next().map(|past| format!("{past} No fault shows now.")),
        };
        (headline, past.collect())
    }

    pub fn tell<'a>(&self, plant: &'a Plant, account: &Account, verdict: &'a Verdict) -> Telling<'a> {
        let words = Words { data: plant.data(), origin: account.origin };
        let faults = verdict.likely_faults.iter().copied().map(|fault| self.chronicle.placed(fault)).collect();
        let naming = Naming { words, verdict, faults, is_lasting: self.is_lasting(verdict) };
        let of_sets = |name: &dyn Fn(usize) -> String| match () {
            () if naming.is_lasting => self.lasting(&words),
            () if verdict.fault_detected => self.faulty(plant, &naming, name),
            () => self.sound(account, &naming),
        };
        let (keyed_verdict, _) = of_sets(&|mode| words.data.modes[mode].name.clone());
        let ((told, of_sets), (headline, past)) = (of_sets(&|mode| words.mode(mode)), self.opening(&naming));
        let is_unexplained = naming.is_lasting || verdict.modes.iter().all(|mode| !mode.consistent);
        let causes = (is_unexplained && naming.faults.is_empty()).then(|| UNEXPLAINED_ADVICE.to_owned());
        let details = (past.into_iter().chain(naming.weights_in_words()).chain(of_sets).chain(causes))
            .chain(self.cautions(plant, &words))
            .chain(account.closing.iter().cloned());
        let state = match State::of(verdict) {
            _ if naming.is_lasting => State::Fault,
            State::Healthy if account.is_thin => State::Unknown,
            state => state,
        };
        let (details, events) = (details.collect(), self.events.listed(&words));
        let advice = advice(plant, &naming, &self.command);
        Telling { naming, state, advice, headline, verdict: told, keyed_verdict, details, events }
    }
}

impl Telling<'_> {
    /// The headline, or else what the sets say.
    pub fn sentence(&self) -> String {
        self.headline.clone().unwrap_or_else(|| capitalised(&self.verdict))
    }

    /// For a terminal: the source, the events, and last the verdict, which opens with the headline.
    pub fn text(&self, account: &Account) -> String {
        let width = self.events.iter().map(|[time, _]| time.chars().count()).max().unwrap_or(0);
        let events = self.events.iter().map(|[time, text]| format!("  {time:width$}  {text}"));
        let events = (!self.events.is_empty()).then(|| "Events:".to_owned()).into_iter().chain(events);
        let next = self.advice.as_ref().map(|advice| format!("Next: {}", advice.sentence));
        let verdict = self.headline.clone().into_iter().chain(next).chain([format!("Verdict: {}", self.keyed_verdict)]);
        let lines = account.source.iter().cloned().chain(events).chain(verdict).chain(self.details.iter().cloned());
        lines.collect::<Vec<_>>().join("\n")
    }
}
