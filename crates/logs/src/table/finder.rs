//! Finding the headings that go by a signal's name.

use zonodiag::internal::plant::Label;
use zonodiag_support::names::{Wanted, squashed};
use zonodiag_support::text::listed;
use zonodiag_units::Conversion;

use super::request::Request;
use super::sheet::{Head, PREVIEW_ROWS};
use crate::cells::heading::Heading;

/// What only the time is called, most likely first.
const TIME_NAMES: [&str; 9] =
    ["time", "timestamp", "tstamp", "datetime", "elapsedtime", "simtime", "xvalue", "zeit", "zeitstempel"];
/// What it may be called, as other things are.
const LOOSE_TIME_NAMES: [&str; 9] = ["elapsed", "tout", "seconds", "millis", "minutes", "hours", "temps", "ts", "t"];
/// What a historian calls the column of the tags, most likely first.
pub const TAG_NAMES: &str = "entityid tag tagname tagpath field signal signalname variable varname channel point pointname \
                             name topic metric key sensor item parameter displayname nodeid tagid id";
/// The same for the values. Ignition has a column for each type.
pub const VALUE_NAMES: &str = "value varvalue floatvalue doublevalue intvalue realvalue val state wert valeur reading payload \
                               presentvalue";

/// How well a heading names the time. The best sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct TimeName {
    /// Whether it may as well be something else, such as `Tout` or a pump's `pump.time`.
    pub is_loose: bool,
    has_path: bool,
    rank: usize,
}

/// The place of `key` among the time's names.
pub fn time_rank(key: &str) -> Option<usize> {
    TIME_NAMES
        .iter()
        .chain(&LOOSE_TIME_NAMES)
        .position(|name| key == *name || name.len() > 1 && key.strip_suffix('s') == Some(name))
}

pub fn time_name(heading: &Heading) -> Option<TimeName> {
    let is_timed = |unit: &str| !unit.is_empty() && Conversion::between(unit, "s").is_ok();
    let named = |name: &str| {
        let last = name.rsplit(['.', '/']).next().unwrap_or(name);
        let (rank, has_path) =
            time_rank(&squashed(name)).zip(Some(false)).or(time_rank(&squashed(last)).zip(Some(true)))?;
        // A capital T is a temperature, unless it comes in a unit of time.
        let is_temperature = rank >= TIME_NAMES.len() && last.starts_with('T') && last.len() <= 4;
        let is_loose = has_path || rank >= TIME_NAMES.len();
        (!is_temperature || is_timed(&heading.unit) || is_timed(&heading.unit_below)).then_some(TimeName {
            is_loose,
            has_path,
            rank,
        })
    };
    named(&heading.text).or_else(|| named(&heading.name)).or_else(|| named(heading.suffixed()?.0))
}

/// The columns that have one of these `names`, in the order of the names.
pub fn all_called(headings: &[Heading], names: &str) -> Vec<usize> {
    let keys: Vec<_> = headings.iter().map(|heading| squashed(&heading.name)).collect();
    names.split(' ').filter_map(|name| keys.iter().position(|key| key == name)).collect()
}

/// Whether these headings are those of a historian's table, with one row for each tag, time and value.
pub fn is_long(headings: &[Heading]) -> bool {
    !all_called(headings, TAG_NAMES).is_empty() && !all_called(headings, VALUE_NAMES).is_empty()
}

/// The headings in the three spellings that are searched: whole, without brackets, and by their other names.
pub struct Finder<'a> {
    headings: &'a [Heading],
    spellings: [Vec<String>; 3],
}

impl<'a> Finder<'a> {
    pub fn new(headings: &'a [Heading]) -> Self {
        let spelled = |spell: fn(&Heading) -> &str| headings.iter().map(|heading| spell(heading).to_owned()).collect();
        let spellings = [spelled(|h| &h.text), spelled(|h| &h.name), spelled(Heading::other_name)];
        Self { headings, spellings }
    }

    fn matches(&self, wanted: &Wanted) -> Vec<usize> {
        let mut each = self.spellings.iter().map(|spelling| wanted.matches(spelling));
        let found = each.find(|found| !found.is_empty()).unwrap_or_default();
        // In the result of a connected system, the diagnoser's ports lag the plant's.
        let is_plants = |i: &usize| !self.headings[*i].text.split('.').any(|part| part == "diagnoser");
        if found.iter().any(is_plants) { found.into_iter().filter(is_plants).collect() } else { found }
    }

    pub fn called(&self, name: &str, others: &[&str], unit: &str) -> Vec<usize> {
        self.matches(&Wanted::new(name, others, unit, "", None))
    }

    /// The columns with exactly this heading, or else the one with this number.
    pub fn given(&self, name: &str, allow_number: bool) -> Vec<usize> {
        let found = self.matches(&Wanted::new(name, &[], "", "", Some(&name.to_owned())));
        let numbered = name.trim().parse().ok().filter(|n| allow_number && (1..=self.headings.len()).contains(n));
        if found.is_empty() { numbered.map(|number| number - 1).into_iter().collect() } else { found }
    }

    /// The names that a flag gives, with those put together again that were split at a heading's own comma.
    pub fn rejoined(&self, pieces: &[String]) -> Vec<String> {
        let (mut names, mut rest) = (Vec::new(), pieces);
        while !rest.is_empty() {
            let joined = |count: usize| rest[..count].join(",").trim().trim_matches('"').to_owned();
            let is_heading = |count: &usize| self.spellings[0].contains(&joined(*count));
            let count = (2..=rest.len().min(4)).rev().find(is_heading).unwrap_or(1);
            names.push(joined(count));
            rest = &rest[count..];
        }
        names
    }

    /// The number of an array's first element, which is 0 in a log from Python or C.
    pub fn base(&self, array: &str) -> usize {
        usize::from(self.called(&format!("{array}[0]"), &[], "").is_empty())
    }

    /// The columns of one of `count` elements, whose number in the log is `number`.
    pub fn element(&self, array: &str, number: usize, count: usize, label: &Label) -> Vec<usize> {
        let alone = if count == 1 { array } else { "" };
        match array.strip_prefix('u').filter(|suffix| !suffix.is_empty()) {
            Some(suffix) => {
                let named = if label.name.is_empty() { String::new() } else { format!("{}{suffix}", label.name) };
                self.called(&format!("{array}[{number}]"), &[alone, &format!("u{number}{suffix}"), &named], &label.unit)
            }
            None => self.called(&format!("{array}[{number}]"), &[alone, &label.name], &label.unit),
        }
    }

    /// The columns of the signals, and of the time, that these headings name.
    fn recognised(&self, Request { columns, expected, .. }: &Request) -> Vec<usize> {
        let form = expected.form;
        let lists = [&columns.u, &columns.y, &columns.measured].map(|pieces| self.rejoined(pieces));
        let given = lists.iter().chain([&form.u, &form.y]).flatten().chain(&columns.time).chain(&form.time);
        let given = given.filter(|name| name.parse::<f64>().is_err()).map(|name| self.given(name, false));
        let arrays = [("u", expected.inputs), ("u_applied", expected.inputs), ("y", expected.outputs)];
        let elements = arrays.into_iter().flat_map(|(array, labels)| {
            let unnamed = (0..3).map(move |number| self.element(array, number, 1, &Label::default()));
            labels
                .iter()
                .zip(1..)
                .map(move |(label, number)| self.element(array, number, labels.len(), label))
                .chain(unnamed)
        });
        let mut found: Vec<_> = given.chain(elements).filter_map(|found| found.first().copied()).collect();
        let times = self.headings.iter().zip(0..).filter_map(|(heading, column)| Some((time_name(heading)?, column)));
        found.extend(times.min().map(|(_, column)| column));
        found.sort_unstable();
        found.dedup();
        found
    }
}

impl Request<'_> {
    /// How many of the signals, and the time, these headings name.
    pub fn recognised(&self, headings: &[Heading]) -> usize {
        Finder::new(headings).recognised(self).len()
    }
}

/// The error of a file that lacks a signal. Another file may have it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NoColumn(String);

/// Why there is no column for `name`, and what there is instead.
pub fn none_matches(head: &Head, name: &str, flag: &str) -> anyhow::Error {
    let (width, rows) = (head.headings.len(), head.preview.len());
    let others = head.headings.iter().enumerate().filter(|(column, _)| head.clocks.binary_search(column).is_err());
    let mut seen = std::collections::HashSet::new();
    let texts: Vec<_> = others.map(|(_, heading)| &heading.text).filter(|text| seen.insert(*text)).collect();
    let choice = match head.has_header {
        true => format!("no column matches `{name}`; choose with {flag} among: {}", listed(&texts)),
        false => format!("choose `{name}` with {flag}, by the number of its column from 1 to {width}"),
    };
    let is_transposed = (2..PREVIEW_ROWS).contains(&rows) && width > 4 * rows;
    let hint = if is_transposed { ". The table looks transposed: each signal needs a column, not a row" } else { "" };
    NoColumn(choice + hint).into()
}

/// The same where not even one input has a column, though the outputs have.
pub fn no_command(head: &Head, name: &str) -> anyhow::Error {
    let reason = "the log has no command. A diagnosis compares the measurements with what the actuators were told to do, \
                  so that must be logged too. If it is there under another name";
    NoColumn(format!("{reason}, {}", none_matches(head, name, "--u"))).into()
}
