//! The files of a log, and which signals each holds. They may follow each other in time, stand side by side, or both.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use zonodiag::internal::plant::LogForm;
use zonodiag_support::text::listed;
use zonodiag_units::Conversion;

use super::channels::{Channel, Timing, channels};
use super::identity::{self, Certainty};
use super::signals::{ColumnChoice, Signal, choose};
use super::{clock, pivot};
use crate::cells::heading::Heading;
use crate::cells::stamp::is_stamp;
use crate::formats;
use crate::formats::source::Source;
use crate::table::finder::{VALUE_NAMES, all_called, none_matches, time_name};
use crate::table::request::{Expected, Request};
use crate::table::sheet::{Head, PREVIEW_ROWS, Sheet};

/// An open file of a log.
pub struct LogFile<'a> {
    /// Empty if the log has no other.
    pub name: String,
    pub head: Head,
    pub sheet: Box<dyn Sheet + 'a>,
}

/// What a log's columns are for.
pub struct Roles {
    /// The head in which `choice` counts its columns.
    pub head: Head,
    pub choice: ColumnChoice,
    /// The channels of each file.
    pub channels: Vec<Vec<Channel>>,
    /// The plant file's `[log]` table, or an empty one if that does not describe this log.
    pub form: LogForm,
    /// What was assumed or converted, and then which clocks were chosen.
    pub notes: Vec<String>,
    pub clock_notes: Vec<String>,
}

/// `result`, with the file's name before its error if it has one.
pub fn named<T>(name: &str, result: Result<T>) -> Result<T> {
    result.map_err(|error| if name.is_empty() { error } else { error.context(name.to_owned()) })
}

/// The name of the point that a file is called after, without the file's endings or a date at its end.
fn point_name(file: &str) -> &str {
    let file = Path::new(file).file_name().and_then(|name| name.to_str()).unwrap_or("");
    let file = file.strip_suffix(".gz").unwrap_or(file);
    let stem = file.rsplit_once('.').map_or(file, |(stem, _)| stem);
    let is_date =
        |text: &str| is_stamp(&text.replace('_', "-")) || is_stamp(text) || is_stamp(&format!("{text} 0:00:00"));
    let dated = stem
        .match_indices(['_', '-', ' ', '.'])
        .find(|(at, _)| stem.len() > at + 8 && stem[at + 1..].starts_with("20") && is_date(&stem[at + 1..]));
    dated.map_or(stem, |(at, _)| &stem[..at])
}

/// Where a file holds one point's values under a heading that names nothing, calls them after the file.
fn name_point(head: &mut Head, file: &str, request: &Request) {
    let (name, width) = (point_name(file), head.headings.len());
    let is_asked = request.recognised(&[Heading::new(name)]) > 0;
    let value = all_called(&head.headings, VALUE_NAMES).first().copied().or((width == 2 && is_asked).then_some(1));
    let others: Vec<_> = head.headings.iter().filter(|heading| time_name(heading).is_none()).cloned().collect();
    let is_point =
        (is_asked || width == 2 && !name.is_empty()) && head.clocks.is_empty() && request.recognised(&others) == 0;
    if let Some(column) = value.filter(|_| is_point) {
        let (own, point) = (&head.headings[column], Heading::new(name));
        let unit = if own.unit.is_empty() { &point.unit } else { &own.unit }.clone();
        head.headings[column] = Heading { unit, unit_below: own.unit_below.clone(), ..point };
        head.has_header = true;
    }
}

impl<'a> LogFile<'a> {
    pub fn open(Source { name, content }: Source<'a>, request: &Request) -> Result<Self> {
        let (mut head, sheet) = pivot::in_columns(formats::open(content, request)?, request)?;
        name_point(&mut head, &name, request);
        Ok(Self { name, head, sheet })
    }
}

/// The head of a table in which the files with these `heads` stand side by side.
pub fn side_by_side(heads: &[&Head]) -> Head {
    if let [only] = heads {
        return (*only).clone();
    }
    let cells = |head: &Head, row: usize| {
        let mut cells = head.preview.get(row).cloned().unwrap_or_default();
        cells.resize(head.headings.len(), String::new());
        cells
    };
    let ends = heads.iter().scan(0, |end, head| {
        *end += head.headings.len();
        Some(*end)
    });
    Head {
        headings: heads.iter().flat_map(|head| head.headings.clone()).collect(),
        has_header: heads.iter().any(|head| head.has_header),
        preview: (0..PREVIEW_ROWS).map(|row| heads.iter().flat_map(|head| cells(head, row)).collect()).collect(),
        place: "the files side by side".into(),
        file_starts: ends.take(heads.len().saturating_sub(1)).collect(),
        ..Head::default()
    }
}

/// The signals of each file, by its own columns, out of a `choice` among all of them side by side.
fn shared_out(heads: &[&Head], choice: &ColumnChoice) -> Vec<Vec<Signal>> {
    let mut end = 0;
    let own = |head: &&Head| {
        let within = end..end + head.headings.len();
        end = within.end;
        let own = |signal: &Signal| {
            let all = [&signal.column].into_iter().chain(&signal.twins).filter(|column| within.contains(column));
            let columns: Vec<_> = all.map(|column| column - within.start).collect();
            Some(Signal { column: *columns.first()?, twins: columns[1..].into(), ..signal.clone() })
        };
        choice.signals().filter_map(own).collect()
    };
    heads.iter().map(own).collect()
}

fn add_new(notes: &mut Vec<String>, more: impl IntoIterator<Item = String>) {
    for note in more {
        if !notes.contains(&note) {
            notes.push(note);
        }
    }
}

impl Roles {
    /// The roles in the files that have these names and heads.
    pub fn of(files: &[(&str, &Head)], request: &Request) -> Result<Self> {
        let heads: Vec<_> = files.iter().map(|file| file.1).collect();
        let (head, choice, signals) = match heads.iter().map(|head| choose(head, request)).collect::<Result<Vec<_>>>() {
            Ok(each) if !each.is_empty() => (
                heads[0].clone(),
                each[0].clone(),
                each.iter().map(|choice| choice.signals().cloned().collect()).collect(),
            ),
            _ => {
                let head = side_by_side(&heads);
                let choice = choose(&head, request).with_context(|| head.place.clone())?;
                let signals = shared_out(&heads, &choice);
                (head, choice, signals)
            }
        };
        let form = if choice.has_form { request.expected.form.clone() } else { LogForm::default() };
        let request = Request { expected: Expected { form: &form, ..request.expected }, ..*request };
        // Of several files, each may have another name for the time.
        if let Some(name) = &request.columns.time
            && heads.iter().all(|head| head.clocks.is_empty() && clock::given(head, &request).is_none())
        {
            return Err(none_matches(&head, name, "--time").context(head.place.clone()));
        }
        let (mut notes, mut clock_notes, mut all) = (Vec::new(), Vec::new(), Vec::new());
        for ((name, head), mut signals) in files.iter().zip(signals) {
            let (mut own, mut timed) = (head.notes.clone(), Vec::new());
            let mut find = || {
                ensure!(!signals.is_empty(), "this file has none of the signals");
                signals.iter_mut().try_for_each(|signal| signal.convert(&head.headings[signal.column], &mut own))?;
                channels(head, &signals, &request, &mut timed)
            };
            let found = named(name, find().with_context(|| head.place.clone()))?;
            if let (Timing::Column(time), true) = (&found[0].timing, timed.is_empty()) {
                timed.push(time.note(head));
            }
            add_new(&mut notes, own);
            add_new(&mut clock_notes, timed);
            all.push(found);
        }
        for text in &request.columns.only {
            let (name, value) = identity::entry(text)?;
            let mut identities = all.iter().flatten().flat_map(|channel| &channel.identities);
            let is_found = identities.any(|identity| identity.certainty == Certainty::Chosen(value.into()));
            ensure!(is_found, "--only names {}, which is none of the log's other columns", listed(&[name]));
        }
        add_new(&mut notes, choice.notes.clone());
        Ok(Self { head, choice, channels: all, form, notes, clock_notes })
    }

    /// The heading of each signal, for a sentence.
    pub fn names(&self) -> Vec<String> {
        self.choice.signals().map(|signal| listed(&[&self.head.headings[signal.column].text])).collect()
    }

    /// How each signal is converted, in the first file that has it.
    pub fn conversions(&self) -> Vec<Conversion> {
        let all = || self.channels.iter().flatten().flat_map(|channel| &channel.signals);
        let first =
            |index| all().find(|signal| signal.index == index).map_or(Conversion::NONE, |signal| signal.conversion);
        (0..self.choice.signals().count()).map(first).collect()
    }

    pub fn timings(&self) -> impl Iterator<Item = &Timing> {
        self.channels.iter().flatten().map(|channel| &channel.timing)
    }

    /// Whether any clock is taken to count seconds only since nothing says otherwise.
    pub fn is_unit_assumed(&self) -> bool {
        self.timings().any(|timing| matches!(timing, Timing::Column(time) if time.is_assumed))
    }

    /// For each input, whether it is written in the same lines as an output.
    pub fn shares_lines(&self) -> Vec<bool> {
        let inputs = self.choice.u.len();
        let is_shared = |channel: &Channel, j: usize| {
            channel.signals.iter().any(|signal| signal.index == j)
                && channel.signals.iter().any(|signal| signal.index >= inputs)
        };
        (0..inputs).map(|j| self.channels.iter().flatten().any(|channel| is_shared(channel, j))).collect()
    }
}
