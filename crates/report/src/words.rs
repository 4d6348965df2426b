//! The user's names for times, signals, parts and modes, and each event in those words.

use zonodiag::internal::plant::{Label, PlantData};
use zonodiag::{Breach, Event, LikelyFault};

use super::ailment::ailment;
use super::chronicle::{Entry, Happening, Moment};
use zonodiag_logs::Origin;
use zonodiag_support::names::part_name;
use zonodiag_support::text::{counted, rounded, seconds};

/// A list in a sentence names at most this many modes.
const MOST_MODES: usize = 8;

/// What it takes to word a run. Parts and faults count from 1, as in a verdict, and signals from 0.
#[derive(Clone, Copy)]
pub struct Words<'a> {
    /// The plant.
    pub data: &'a PlantData,
    /// The date and the time of day at which the run's time is zero, if it has those.
    pub origin: Option<Origin>,
}

/// `text` with a capital first letter.
pub fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// A span of time in the unit that a person would choose.
pub fn duration(span: f64) -> String {
    let units = [(86_400.0, "days"), (3600.0, "h"), (60.0, "min")];
    let (unit, word) = units.into_iter().find(|(unit, _)| span >= 2.0 * unit).unwrap_or((1.0, "s"));
    format!("{} {word}", rounded(span / unit, 3))
}

fn signal(array: &str, index: usize, label: &Label) -> String {
    if label.name.is_empty() { format!("{array}[{}]", index + 1) } else { label.name.clone() }
}

impl Words<'_> {
    fn clock(&self, time: f64) -> Option<String> {
        self.origin.and_then(|origin| origin.after(time))
    }

    /// A time of the run, and on its calendar if it has one.
    pub(crate) fn time(&self, time: f64) -> String {
        seconds(time) + &self.clock(time).map_or(String::new(), |clock| format!(" ({clock})"))
    }

    /// The same with the sample's number.
    pub(crate) fn moment(&self, Moment { sample, time }: Moment) -> String {
        format!("{} ({}sample {sample})", seconds(time), self.clock(time).map_or(String::new(), |clock| clock + ", "))
    }

    pub(crate) fn output(&self, i: usize) -> String {
        signal("y", i, &self.data.outputs[i])
    }

    pub(crate) fn input(&self, j: usize) -> String {
        signal("u", j, &self.data.inputs[j])
    }

    pub(crate) fn part(&self, number: usize) -> String {
        part_name(self.data, number - 1)
    }

    /// A mode that is named after its part goes by the user's name for that.
    pub(crate) fn mode(&self, mode: usize) -> String {
        let name = &self.data.modes[mode].name;
        let part = self.data.parts.iter().position(|part| part.modes.contains(&mode));
        let rest = part.and_then(|part| name.strip_prefix(&self.data.parts[part].name));
        match part.map(|part| (part_name(self.data, part), &self.data.parts[part].name)).zip(rest) {
            Some(((own, _), "")) => own,
            Some(((own, key), rest)) if own != *key && rest.starts_with('_') => format!("{own} ({})", &rest[1..]),
            _ => name.clone(),
        }
    }

    /// Each of `modes` by its `name`, or the first of them and how many more there are.
    pub(crate) fn modes(&self, modes: &[usize], name: impl Fn(usize) -> String) -> Vec<String> {
        let named = if modes.len() > MOST_MODES + 1 { MOST_MODES } else { modes.len() };
        let more = (named < modes.len()).then(|| counted((modes.len() - named) as u64, "other"));
        modes[..named].iter().map(|&mode| name(mode)).chain(more).collect()
    }

    /// Such as `at 50% of its gain since 300 s`. The onset must be a time of the run.
    pub(crate) fn fault(&self, fault: &LikelyFault) -> String {
        format!("{} since {}", ailment(self.data, fault), self.time(fault.onset))
    }

    /// Which output broke its bound, and by how many times.
    pub(crate) fn breach(&self, Breach { output, factor, .. }: Breach, is_within_band: bool) -> String {
        // Rounded up, so that a bound that was only just broken does not read as 1 times.
        let times = rounded(if factor < 10.0 { (factor * 100.0).ceil() / 100.0 } else { factor }, 3);
        let how = if is_within_band { " or more, over several samples together" } else { "" };
        format!("{} broke its bound by {times} times{how}", self.output(output))
    }

    /// What happened, as it stands in a list.
    pub(crate) fn event(&self, entry: &Entry) -> String {
        let because = |breach: &Option<Breach>| {
            breach.map_or(String::new(), |breach| format!(": {}", self.breach(breach, entry.is_within_band)))
        };
        match &entry.what {
            Happening::Restart => "restart: a repair was made, and diagnosis begins afresh".into(),
            Happening::Gap => "a gap in the command begins".into(),
            Happening::GapEnded => "a gap in the command ends".into(),
            Happening::Silent(i) => format!("no more readings of {}", self.output(*i)),
            Happening::SilenceEnded(i) => format!("readings of {} come again", self.output(*i)),
            Happening::Stalled(wait) => format!("no row has come for {}", duration(*wait)),
            Happening::StallEnded => "rows come again".into(),
            Happening::Verdict(event) => match event {
                Event::Recovered => "recovery: diagnosis begins again with every mode".into(),
                Event::Upset(breach) => format!("upset{}", because(breach)),
                Event::Detected(breach) => format!("fault detected{}", because(breach)),
                Event::Excluded(modes) => format!("excluded: {}", self.modes(modes, |mode| self.mode(mode)).join(", ")),
                Event::FoundHealthy => "found healthy".into(),
                Event::Isolated(mode) => format!("isolated: {}", self.mode(*mode)),
                Event::Unexplained(breach) => format!("no mode is left{}", because(breach)),
                Event::OutOfRange => "the plant first leaves the range of its model".into(),
                Event::Warning => "warning: the evidence says that the plant is not healthy".into(),
                Event::Ended(fault) => format!("the fault of {} is taken to be over", self.part(fault.part)),
                Event::Likely(fault) => format!("most likely: {}, {}", self.part(fault.part), self.fault(fault)),
                Event::Unlisted => "most likely: nothing that is listed".into(),
                Event::Withdrawn(part) => format!("no longer proven: {}", self.part(*part)),
                Event::Proven(part) => format!("proven: {}", self.part(*part)),
                Event::Cleared => "the warning ends".into(),
                other => format!("{other:?}"),
            },
        }
    }
}
