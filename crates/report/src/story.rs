//! The verdict of a whole run, in words.

use zonodiag::Plant;
use zonodiag::internal::fmi::{Output, UNEXPLAINED_ADVICE};

use super::events::{Episode, EventTime, Events};
use super::excursions::Excursions;
use super::headline::Naming;
use super::sizes::SizeBounds;
use zonodiag_host::DiagnosisUnit;
use zonodiag_run::{Account, Signals};
use zonodiag_support::text::{counted, joined};

/// Follows a run.
#[derive(Default)]
pub struct Story {
    events: Events,
    excursions: Excursions,
    cut_short: u64,
}

/// What is said at the end of a run.
pub struct Telling {
    /// The one sentence on the part, if anything is amiss.
    pub headline: Option<String>,
    /// What the sets say of the modes.
    pub verdict: String,
    pub details: Vec<String>,
    /// Each event's time and text.
    pub events: Vec<[String; 2]>,
}

/// A sentence for each mode that is left, if the data have narrowed its guaranteed bounds.
fn sizes(plant: &Plant, left: &[usize], unit: &impl DiagnosisUnit) -> Vec<String> {
    let data = plant.data();
    let sentence = |&mode: &usize| {
        let narrowed = SizeBounds::of(data, mode).into_iter().filter(|size| size.is_narrowed(data, size.read(unit)));
        let words: Vec<_> = narrowed.map(|size| size.words(data, unit)).collect();
        (!words.is_empty()).then(|| format!("Under {}, {}.", data.modes[mode].name, words.join(", and ")))
    };
    left.iter().filter_map(sentence).collect()
}

impl Story {
    pub fn add(&mut self, plant: &Plant, signals: &Signals, unit: &impl DiagnosisUnit) {
        self.events.add(plant, signals, unit);
        self.excursions.add(plant.data(), signals);
        self.cut_short += unit.read(Output::CutShort) as u64;
    }

    /// Whether `recover` has kept clearing one fault. The warning says so if the refutations come fast. If they come
    /// slowly, the run must have ended before the next was overdue.
    fn is_lasting(&self, naming: &Naming) -> bool {
        let Events { refutations, first_detection, episode, samples, .. } = &self.events;
        let pace = (episode.detected.sample - first_detection.sample) / refutations.saturating_sub(1).max(1);
        (*refutations >= 2 && naming.warns) || (*refutations >= 3 && samples - episode.detected.sample <= 2 * pace)
    }

    fn lasting(&self, account: &Account) -> (String, Vec<String>) {
        let (first, times) = (self.events.first_detection.shown(account.origin), self.events.refutations);
        let detail =
            format!("No mode was left {times} times, and each time diagnosis began again. {UNEXPLAINED_ADVICE}");
        (format!("Verdict: a lasting fault that no mode explains, first detected at {first}."), vec![detail])
    }

    /// The verdict and its details while the healthy mode is excluded.
    fn faulty(
        &self,
        plant: &Plant,
        account: &Account,
        naming: &Naming,
        unit: &impl DiagnosisUnit,
    ) -> (String, Vec<String>) {
        let (modes, Episode { detected, isolated, unexplained }) = (&plant.data().modes, &self.events.episode);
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
            _ if naming.is_withheld() => (
                format!("Verdict: a fault was detected at {detected}, but no part is named as certain."),
                format!(
                    "Only {names} is left, but the plant has lately left its range or its bounds, or the evidence does not agree."
                ),
            ),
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
        let sizes = if naming.is_withheld() { Vec::new() } else { sizes(plant, &left, unit) };
        (verdict, [vec![detail], sizes].concat())
    }

    /// The same while the healthy mode stands.
    fn sound(&self, plant: &Plant, account: &Account, naming: &Naming) -> (String, Vec<String>) {
        if naming.warns {
            let warned = self.events.warned.shown(account.origin);
            let detail = "A healthy plant could still give these data, with errors as large as its bounds allow.";
            return (format!("Verdict: a warning since {warned}, but no fault is proven."), vec![detail.into()]);
        }
        if account.is_thin && self.events.detections == 0 {
            let detail =
                "The few samples that could be used agree with a healthy plant, but a fault may lie in the others.";
            return ("Verdict: cannot tell, since most of the log's samples were lost.".into(), vec![detail.into()]);
        }
        let (Events { detections, found_healthy, warnings, .. }, faults) = (&self.events, &plant.data().modes[1..]);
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
        let passed =
            (*warnings > 0).then(|| format!("The evidence gave {} that did not last.", counted(*warnings, "warning")));
        (verdict, detail.into_iter().chain(passed).chain(small).collect())
    }

    /// `onset` is the run's time at which the likely fault began.
    pub fn tell(&self, plant: &Plant, account: &Account, unit: &impl DiagnosisUnit, onset: f64) -> Telling {
        let naming = Naming::read(plant.data(), unit);
        let is_faulty = unit.read(Output::FaultDetected) != 0.0 || unit.read(Output::Diagnosis) == -2.0;
        let (verdict, mut details) = match () {
            () if naming.proven.is_none() && self.is_lasting(&naming) => self.lasting(account),
            () if is_faulty => self.faulty(plant, account, &naming, unit),
            () => self.sound(plant, account, &naming),
        };
        details.splice(..0, naming.weights_in_words(plant.data()));
        details.extend(self.excursions.tell(plant.data()));
        if self.events.strayed > 0 {
            let samples = counted(self.events.strayed, "sample");
            details.push(format!("The plant was out of range at {samples}, and no part is named as certain there."));
        }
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
        let headline = naming.headline(plant.data(), &EventTime::time_shown(onset, account.origin));
        Telling { headline, verdict, details, events: self.events.listed(account.origin) }
    }
}

impl Telling {
    /// For a terminal: the source, the events, and last the verdict, which opens with the headline.
    pub fn text(&self, account: &Account) -> String {
        let width = self.events.iter().map(|[time, _]| time.chars().count()).max().unwrap_or(0);
        let events = self.events.iter().map(|[time, text]| format!("  {time:width$}  {text}"));
        let events = (!self.events.is_empty()).then(|| "Events:".to_owned()).into_iter().chain(events);
        let verdict = self.headline.iter().chain([&self.verdict]).chain(&self.details).cloned();
        let lines = account.source.iter().cloned().chain(events).chain(verdict);
        lines.collect::<Vec<_>>().join("\n")
    }
}
