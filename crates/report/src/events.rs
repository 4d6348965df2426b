//! The events of a whole run and what they add up to, in bounded memory.

use std::collections::VecDeque;

use zonodiag::{Breach, Event, LikelyFault};

use super::chronicle::{Entry, Happening, Moment};
use super::words::Words;

/// Of a longer list, this many first and last events are kept.
const KEPT: usize = 5000;
/// The same for a list that a person reads.
const SHOWN: usize = 15;
/// This many of the latest faults that are over are kept.
const MOST_PAST: usize = 20;

/// The latest detection and what came of it.
#[derive(Clone, Default)]
pub struct Episode {
    pub detected: Moment,
    pub isolated: Option<Moment>,
    /// When no mode was left, what broke its bound then, and whether that lay within its band.
    pub unexplained: Option<(Moment, Option<Breach>, bool)>,
}

/// Something that was wrong, and is over.
#[derive(Clone, Copy)]
pub struct Past {
    /// Its onset is a time of the run.
    pub fault: Option<LikelyFault>,
    /// When it first showed.
    pub since: f64,
    pub until: f64,
    /// When its end showed.
    pub seen: f64,
    pub was_proven: bool,
    /// Whether the user has told of the repair.
    pub is_told: bool,
}

/// What has happened since the run began, or since its latest restart.
#[derive(Default)]
pub struct Counts {
    pub detections: u64,
    /// How often no mode was left.
    pub refutations: u64,
    pub first_detection: Moment,
    pub warnings: u64,
    /// When the latest warning began.
    pub warned: Moment,
    pub found_healthy: Option<Moment>,
    pub episode: Episode,
    /// How many likely faults have ended by themselves.
    pub endings: u64,
}

#[derive(Default)]
pub struct Events {
    first: Vec<Entry>,
    last: VecDeque<Entry>,
    pub dropped: u64,
    pub upsets: u64,
    pub counts: Counts,
    pub past: VecDeque<Past>,
    /// The time of the latest restart.
    pub restarted: Option<f64>,
    /// Since when something has been amiss, and the parts that were proven in that time.
    amiss: Option<(f64, Vec<usize>)>,
}

impl Events {
    pub fn add(&mut self, entry: Entry) {
        match &entry.what {
            Happening::Restart => (self.counts, self.restarted) = (Counts::default(), Some(entry.at.time)),
            Happening::Verdict(event) => {
                self.count(event, &entry);
                self.remember(event, &entry);
            }
            _ => {}
        }
        if self.first.len() < KEPT {
            return self.first.push(entry);
        }
        self.last.push_back(entry);
        if self.last.len() > KEPT {
            self.last.pop_front();
            self.dropped += 1;
        }
    }

    fn count(&mut self, event: &Event, &Entry { at, is_within_band, .. }: &Entry) {
        let counts = &mut self.counts;
        match event {
            Event::Upset(_) => self.upsets += 1,
            Event::Detected(_) => {
                (counts.detections, counts.episode) =
                    (counts.detections + 1, Episode { detected: at, ..Episode::default() });
                if counts.detections == 1 {
                    counts.first_detection = at;
                }
            }
            Event::FoundHealthy => counts.found_healthy = Some(at),
            Event::Isolated(_) => counts.episode.isolated = Some(at),
            Event::Unexplained(breach) => {
                counts.refutations += 1;
                counts.episode.unexplained = Some((at, *breach, is_within_band));
            }
            Event::Warning => (counts.warnings, counts.warned) = (counts.warnings + 1, at),
            Event::Ended(_) if self.restarted != Some(at.time) => counts.endings += 1,
            _ => {}
        }
    }

    /// Keeps what was wrong once it is over: a fault that had a name, or whatever a told repair has ended.
    fn remember(&mut self, event: &Event, entry: &Entry) {
        let (seen, until, is_told) = (entry.at.time, entry.ended, self.restarted == Some(entry.at.time));
        match event {
            Event::Warning | Event::Detected(_) => _ = self.amiss.get_or_insert((seen, Vec::new())),
            Event::Proven(part) => {
                let (_, proven) = self.amiss.get_or_insert((seen, Vec::new()));
                proven.extend((!proven.contains(part)).then_some(*part));
            }
            Event::Ended(fault) => {
                let was_proven = self.amiss.as_ref().is_some_and(|(_, proven)| proven.contains(&fault.part));
                self.past.push_back(Past { fault: Some(*fault), since: fault.onset, until, seen, was_proven, is_told });
            }
            Event::Cleared => {
                let is_unnamed = is_told && self.past.back().is_none_or(|past| past.until != until);
                let past = self.amiss.take().map(|(since, _)| Past {
                    fault: None,
                    since,
                    until,
                    seen,
                    was_proven: false,
                    is_told,
                });
                self.past.extend(past.filter(|_| is_unnamed));
            }
            _ => {}
        }
        self.past.drain(..self.past.len().saturating_sub(MOST_PAST));
    }

    /// Those that were kept, in order.
    pub fn kept(&self) -> impl Iterator<Item = &Entry> {
        self.first.iter().chain(&self.last)
    }

    /// The time and the text of the first events and of the last.
    pub fn listed(&self, words: &Words) -> Vec<[String; 2]> {
        let shown = |entry: &Entry| [words.moment(entry.at), words.event(entry)];
        let hidden = self.kept().count().saturating_sub(2 * SHOWN);
        let between =
            (hidden > 0).then(|| ["...".into(), format!("{} more; --json lists them", hidden as u64 + self.dropped)]);
        self.kept().take(SHOWN).map(shown).chain(between).chain(self.kept().skip(SHOWN + hidden).map(shown)).collect()
    }
}
