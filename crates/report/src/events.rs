//! What happened when, in bounded memory.

use std::collections::VecDeque;

use zonodiag::Plant;
use zonodiag::internal::fmi::Output;

use zonodiag_host::DiagnosisUnit;
use zonodiag_logs::Origin;
use zonodiag_run::{Signals, signal_name};
use zonodiag_support::names::part_name;
use zonodiag_support::text::{rounded, seconds};

/// Of a longer list, this many first and last events are kept.
const KEPT: usize = 15;

/// A sample and its time.
#[derive(Clone, Copy, Default)]
pub struct EventTime {
    pub sample: u64,
    pub time: f64,
}

impl EventTime {
    /// The time alone, and on a log's calendar if it has one.
    pub fn time_shown(time: f64, origin: Option<Origin>) -> String {
        let clock = origin.and_then(|origin| origin.after(time)).map_or(String::new(), |clock| format!(" ({clock})"));
        seconds(time) + &clock
    }

    /// The same with the sample's number.
    pub fn shown(self, origin: Option<Origin>) -> String {
        let clock =
            origin.and_then(|origin| origin.after(self.time)).map_or(String::new(), |clock| format!("{clock}, "));
        format!("{} ({clock}sample {})", seconds(self.time), self.sample)
    }
}

/// The verdict of one sample, as far as a change in it is an event.
#[derive(Default)]
struct ModeStanding {
    detected: bool,
    diagnosis: f64,
    left: Vec<bool>,
    is_in_gap: bool,
}

/// The same for what the evidence says, which lasts through a recovery.
#[derive(Default)]
struct Suspicion {
    warns: bool,
    /// The code of the part that was last said to be likely under this warning, or 0.
    likely: f64,
}

/// The latest detection and what came of it.
#[derive(Clone, Default)]
pub struct Episode {
    pub detected: EventTime,
    pub isolated: Option<EventTime>,
    /// When no mode was left, and what broke its bound then.
    pub unexplained: Option<(EventTime, Option<String>)>,
}

#[derive(Default)]
pub struct Events {
    before: ModeStanding,
    suspicion: Suspicion,
    first: Vec<(EventTime, String)>,
    last: VecDeque<(EventTime, String)>,
    dropped: u64,
    pub samples: u64,
    pub upsets: u64,
    pub detections: u64,
    /// How often no mode was left.
    pub refutations: u64,
    pub first_detection: EventTime,
    pub warnings: u64,
    /// When the latest warning began.
    pub warned: EventTime,
    /// The samples that were out of range.
    pub strayed: u64,
    pub found_healthy: Option<EventTime>,
    pub episode: Episode,
}

/// Which output broke its bound at this sample, and by how many times.
fn breach(plant: &Plant, signals: &Signals, unit: &impl DiagnosisUnit) -> Option<String> {
    let i = (unit.read(Output::BreachOutput) as usize).checked_sub(1)?;
    let (name, factor) = (signal_name("y", i, plant.data().outputs.get(i)?), unit.read(Output::BreachFactor));
    // Rounded up, so that a bound that was only just broken does not read as 1 times.
    let times = rounded(if factor < 10.0 { (factor * 100.0).ceil() / 100.0 } else { factor }, 3);
    let is_outside = !(unit.read(Output::YMin(i))..=unit.read(Output::YMax(i))).contains(&signals.y[i]);
    let how = if is_outside { "" } else { " or more, over several samples together" };
    Some(format!("{name} broke its bound by {times} times{how}"))
}

impl Events {
    fn note(&mut self, moment: EventTime, text: String) {
        if self.first.len() < KEPT {
            return self.first.push((moment, text));
        }
        self.last.push_back((moment, text));
        if self.last.len() > KEPT {
            self.last.pop_front();
            self.dropped += 1;
        }
    }

    pub fn add(&mut self, plant: &Plant, signals: &Signals, unit: &impl DiagnosisUnit) {
        let (modes, is) = (&plant.data().modes, |output| unit.read(output) != 0.0);
        let now = ModeStanding {
            detected: is(Output::FaultDetected),
            diagnosis: unit.read(Output::Diagnosis),
            left: (0..modes.len()).map(|mode| is(Output::Consistent(mode))).collect(),
            is_in_gap: signals.u.is_none(),
        };
        let (moment, mut before) =
            (EventTime { sample: self.samples, time: signals.time }, std::mem::take(&mut self.before));
        let because = || breach(plant, signals, unit).map_or(String::new(), |breach| format!(": {breach}"));
        if is(Output::Recovered) {
            self.note(moment, "recovery: diagnosis begins again with every mode".into());
            before = ModeStanding { is_in_gap: before.is_in_gap, ..ModeStanding::default() };
        }
        if is(Output::Upset) {
            self.upsets += 1;
            self.note(moment, format!("upset{}", because()));
        }
        if now.detected && !before.detected {
            (self.detections, self.episode) = (self.detections + 1, Episode { detected: moment, ..Episode::default() });
            if self.detections == 1 {
                self.first_detection = moment;
            }
            self.note(moment, format!("fault detected{}", because()));
        }
        let gone = (1..modes.len()).filter(|&mode| !now.left[mode] && before.left.get(mode).is_none_or(|was| *was));
        let gone: Vec<_> = gone.map(|mode| modes[mode].name.as_str()).collect();
        if !gone.is_empty() {
            self.note(moment, format!("excluded: {}", gone.join(", ")));
        }
        if now.diagnosis == 0.0 && self.found_healthy.is_none() {
            self.found_healthy = Some(moment);
            self.note(moment, "found healthy".into());
        } else if now.diagnosis > 0.0 && now.diagnosis != before.diagnosis {
            self.episode.isolated = Some(moment);
            self.note(moment, format!("isolated: {}", modes[now.diagnosis as usize].name));
        } else if now.diagnosis == -2.0 && before.diagnosis != -2.0 {
            self.refutations += 1;
            self.episode.unexplained = Some((moment, breach(plant, signals, unit)));
            self.note(moment, format!("no mode is left{}", if before.detected { because() } else { String::new() }));
        }
        if now.is_in_gap != before.is_in_gap {
            self.note(moment, format!("a gap in the command {}", if now.is_in_gap { "begins" } else { "ends" }));
        }
        self.add_evidence(plant, moment, unit);
        (self.before, self.samples) = (now, self.samples + 1);
    }

    fn add_evidence(&mut self, plant: &Plant, moment: EventTime, unit: &impl DiagnosisUnit) {
        let (warns, likely) = (unit.read(Output::Warning) != 0.0, unit.read(Output::LikelyPart));
        if unit.read(Output::OutOfRange) != 0.0 {
            self.strayed += 1;
            if self.strayed == 1 {
                self.note(moment, "the plant first leaves the range of its model".into());
            }
        }
        if warns && !self.suspicion.warns {
            (self.warnings, self.warned) = (self.warnings + 1, moment);
            self.note(moment, "warning: the evidence says that the plant is not healthy".into());
        } else if !warns && self.suspicion.warns {
            self.suspicion.likely = 0.0;
            self.note(moment, "the warning ends".into());
        }
        if likely != 0.0 && likely != std::mem::replace(&mut self.suspicion.likely, likely) {
            let name = if likely > 0.0 {
                part_name(plant.data(), likely as usize - 1)
            } else {
                "nothing that is listed".into()
            };
            self.note(moment, format!("most likely: {name}"));
        }
        self.suspicion.warns = warns;
    }

    /// Each event's time and text, in order.
    pub fn listed(&self, origin: Option<Origin>) -> Vec<[String; 2]> {
        let shown = |(moment, text): &(EventTime, String)| [moment.shown(origin), text.clone()];
        let between =
            (self.dropped > 0).then(|| ["...".into(), format!("{} more; --csv has every sample", self.dropped)]);
        self.first.iter().map(shown).chain(between).chain(self.last.iter().map(shown)).collect()
    }
}
