//! Finding the headings that go by a signal's name.

use zonodiag::internal::plant::{Label, LogForm};
use zonodiag_units::Conversion;

use super::Columns;
use super::heading::Heading;
use super::sheet::{Head, PREVIEW_ROWS};
use zonodiag_support::names::Wanted;
use zonodiag_support::text::listed;

/// What the time may be called, most likely first.
pub const TIME_NAMES: [&str; 15] = [
    "time",
    "timestamp",
    "tstamp",
    "datetime",
    "elapsedtime",
    "elapsed",
    "simtime",
    "x_value",
    "tout",
    "seconds",
    "millis",
    "minutes",
    "hours",
    "zeit",
    "temps",
];

/// The signals that a log should hold.
pub struct Expected<'a> {
    pub inputs: &'a [Label],
    pub outputs: &'a [Label],
    pub form: &'a LogForm,
}

/// The headings in the three spellings that are searched: whole, without brackets, and without a unit at the end.
pub struct Finder<'a> {
    headings: &'a [Heading],
    spellings: [Vec<String>; 3],
}

impl<'a> Finder<'a> {
    pub fn new(headings: &'a [Heading]) -> Self {
        let spelled = |spell: fn(&Heading) -> &str| headings.iter().map(|heading| spell(heading).to_owned()).collect();
        let spellings =
            [spelled(|h| &h.text), spelled(|h| &h.name), spelled(|h| h.suffixed().map_or("", |pieces| pieces.0))];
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

    pub fn time(&self) -> Vec<usize> {
        let mut named = TIME_NAMES.iter().map(|name| self.called(name, &[], "s"));
        // A capital T is a temperature, unless it comes in a unit of time.
        let is_short = |&i: &usize| {
            let Heading { name, unit, unit_below, .. } = &self.headings[i];
            let name = self.headings[i].suffixed().map_or(name.as_str(), |pieces| pieces.0);
            name.rsplit('.').next() == Some("t")
                || [unit, unit_below].iter().any(|unit| Conversion::between(unit, "s").is_ok())
        };
        named
            .find(|found| !found.is_empty())
            .unwrap_or_else(|| self.called("t", &[], "s").into_iter().filter(is_short).collect())
    }

    /// How many of the signals these headings name.
    pub fn recognised(&self, columns: &Columns, expected: &Expected) -> usize {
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
        let mut found: Vec<_> =
            given.chain(elements).chain([self.time()]).filter_map(|found| found.first().copied()).collect();
        found.sort_unstable();
        found.dedup();
        found.len()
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
    let texts: Vec<_> = others.map(|(_, heading)| &heading.text).collect();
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
