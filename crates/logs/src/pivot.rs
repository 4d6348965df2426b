//! A historian's table, with one row for each tag, time and value. It is shown as a sheet in which every tag has two
//! columns, its time and its value, and each row fills one such pair.

use std::borrow::Cow;
use std::collections::{HashMap, VecDeque};

use anyhow::{Context, Result, ensure};

use super::calendar::is_stamp;
use super::clocks::date_column;
use super::columns::choose;
use super::finder::Finder;
use super::formats::Search;
use super::heading::Heading;
use super::number::{self, LOST_WORDS};
use super::pace::SURVEY_ROWS;
use super::sheet::{Cell, Head, PREVIEW_ROWS, Sheet};
use zonodiag_support::names::squashed;
use zonodiag_support::text::listed;

/// What each column may be called, most likely first.
const TAG_NAMES: [&str; 20] = [
    "entityid",
    "tag",
    "tagname",
    "tagpath",
    "field",
    "signal",
    "signalname",
    "variable",
    "varname",
    "channel",
    "point",
    "name",
    "topic",
    "metric",
    "key",
    "sensor",
    "item",
    "parameter",
    "tagid",
    "id",
];
const VALUE_NAMES: [&str; 9] =
    ["value", "varvalue", "floatvalue", "val", "state", "wert", "valeur", "reading", "payload"];
const UNIT_NAMES: [&str; 5] = ["unit", "units", "unitofmeasurement", "uom", "einheit"];
const QUALITY_NAMES: [&str; 4] = ["quality", "qualitycode", "status", "validity"];
/// How a quality in words begins if the value does not count.
const DOUBTS: [&str; 4] = ["bad", "uncertain", "questionable", "invalid"];
const MAX_TAGS: usize = 10_000;

/// The columns of the historian's table.
struct Roles {
    tag: usize,
    time: usize,
    date: Option<usize>,
    value: usize,
    unit: Option<usize>,
    quality: Option<usize>,
    /// The most common quality, if that is a code. Zero means good in OPC UA and bad in OPC DA.
    good_code: Option<f64>,
}

/// One of its rows.
#[derive(Default)]
struct Entry {
    line: u64,
    bytes: u64,
    tag: usize,
    time: String,
    value: String,
}

struct Pivot<'a> {
    table: Box<dyn Sheet + 'a>,
    roles: Roles,
    numbers: HashMap<String, usize>,
    /// Each tag's name and its first unit.
    tags: Vec<(String, String)>,
    ahead: VecDeque<Entry>,
    has_ended: bool,
    current: Entry,
}

fn called(headings: &[Heading], names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| headings.iter().position(|heading| squashed(&heading.name) == *name))
}

/// Whether these headings are such as a historian writes.
pub fn is_header(headings: &[Heading]) -> bool {
    called(headings, &TAG_NAMES).is_some() && called(headings, &VALUE_NAMES).is_some()
}

impl Roles {
    /// By their headings, or else as the only column of words and the only one of numbers beside the time.
    fn find(head: &Head, search: &Search) -> Option<Self> {
        let (headings, finder) = (&head.headings[..], Finder::new(&head.headings));
        let cells = |column: usize| head.preview.iter().filter_map(move |row| row.get(column));
        let mostly = |column: usize, test: &dyn Fn(&str) -> bool| {
            2 * cells(column).filter(|cell| test(cell)).count() > head.preview.len()
        };
        let given = search.columns.time.as_ref().and_then(|name| finder.given(name, true).first().copied());
        let stamped = || (0..headings.len()).rfind(|&column| mostly(column, &is_stamp));
        let is_number = |cell: &str| number::split(cell).is_some();
        let named = [&TAG_NAMES[..], &VALUE_NAMES, &QUALITY_NAMES].map(|names| called(headings, names));
        let is_free =
            |column: &usize| is_header(headings) && !named.contains(&Some(*column)) && mostly(*column, &is_number);
        let unnamed = || {
            Some(Vec::from_iter((0..headings.len()).filter(is_free))).filter(|free| free.len() == 1).map(|free| free[0])
        };
        let time = given.or(finder.time().into_iter().find(|&column| mostly(column, &is_stamp))).or_else(stamped);
        let time = time.or(finder.time().first().copied()).or_else(unnamed)?;
        let [tag, value, quality] = named;
        let only = |test: &dyn Fn(&str) -> bool| {
            let found = Vec::from_iter((0..headings.len()).filter(|&column| column != time && mostly(column, test)));
            (found.len() == 1).then(|| found[0])
        };
        let is_word = |cell: &str| !is_number(cell) && !is_stamp(cell) && !number::is_nothing(cell);
        let codes = Vec::from_iter(quality.into_iter().flat_map(cells).filter_map(|cell| cell.parse::<f64>().ok()));
        Some(Self {
            tag: tag.or_else(|| only(&is_word))?,
            value: value.or_else(|| only(&is_number))?,
            date: date_column(head, time),
            unit: called(headings, &UNIT_NAMES),
            good_code: codes.iter().copied().max_by_key(|code| codes.iter().filter(|other| *other == code).count()),
            time,
            quality,
        })
    }

    fn is_doubtful(&self, quality: &str) -> bool {
        match quality.parse::<f64>() {
            Ok(code) => self.good_code.is_some_and(|good| good != code),
            Err(_) => DOUBTS.iter().any(|doubt| quality.to_lowercase().starts_with(doubt)),
        }
    }
}

impl Pivot<'_> {
    fn read(&mut self) -> Result<Option<Entry>> {
        let Some(line) = (if self.has_ended { None } else { self.table.advance()? }) else {
            self.has_ended = true;
            return Ok(None);
        };
        self.table.check_width(None).with_context(|| format!("row {line}"))?;
        let (roles, text) = (&self.roles, |column: usize| self.table.cell(column).text().into_owned());
        let (name, unit) = (text(roles.tag), roles.unit.map(text).unwrap_or_default());
        let tag = *self.numbers.entry(name.clone()).or_insert(self.tags.len());
        if tag == self.tags.len() {
            ensure!(tag < MAX_TAGS, "row {line}: the log has more than {MAX_TAGS} tags; export fewer");
            self.tags.push((name, unit.clone()));
        }
        let value = match text(roles.value) {
            _ if roles.quality.is_some_and(|column| roles.is_doubtful(&text(column))) => LOST_WORDS[0].into(),
            // A row that has no value for its tag says that the signal is lost.
            value if number::is_nothing(&value) => LOST_WORDS[0].into(),
            value if unit != self.tags[tag].1 && number::split(&value).is_some() => {
                format!("{value} {unit}").trim().into()
            }
            value => value,
        };
        let time = roles.date.map_or_else(|| text(roles.time), |date| format!("{} {}", text(date), text(roles.time)));
        Ok(Some(Entry { line, bytes: self.table.bytes(), tag, time, value }))
    }

    /// The head for the tags that have been seen so far.
    fn head(&self, own: &Head) -> Head {
        let (time, value) = (&own.headings[self.roles.time], &own.headings[self.roles.value]);
        let pair = |(name, unit): &(String, String)| {
            let units = [unit, &value.unit, &value.unit_below];
            let unit_below = units.into_iter().find(|unit| !unit.is_empty()).cloned().unwrap_or_default();
            [time.clone(), Heading { unit_below, ..Heading::new(name) }]
        };
        let (mut preview, mut filled) =
            (vec![vec![String::new(); 2 * self.tags.len()]; PREVIEW_ROWS], vec![0; self.tags.len()]);
        for entry in &self.ahead {
            if let Some(row) = preview.get_mut(filled[entry.tag]) {
                (row[2 * entry.tag], row[2 * entry.tag + 1]) = (entry.time.clone(), entry.value.clone());
            }
            filled[entry.tag] += 1;
        }
        let [tag, value] = [&own.headings[self.roles.tag], value].map(|heading| listed(&[&heading.text]));
        let note =
            format!("Each row was read as one value, with its tag in the column {tag} and its number in {value}.");
        Head {
            headings: self.tags.iter().flat_map(pair).collect(),
            has_header: true,
            preview,
            place: format!("the tags in the column {tag}"),
            clocks: (0..self.tags.len()).map(|tag| 2 * tag).collect(),
            notes: own.notes.iter().cloned().chain([note]).collect(),
        }
    }
}

/// `table` with a pair of columns for each tag if it is a historian's, and else as it is. It is read ahead only until
/// every signal has shown.
pub fn in_columns<'a>(head: Head, table: Box<dyn Sheet + 'a>, search: &Search) -> Result<(Head, Box<dyn Sheet + 'a>)> {
    let (columns, expected) = (search.columns, search.expected);
    let is_numbered = |names: &[String]| names.iter().any(|name| name.parse::<usize>().is_ok());
    // The columns of the time do not count, of which a historian may write two.
    let finder = Finder::new(&head.headings);
    let named_time = columns.time.iter().chain(&expected.form.time).flat_map(|name| finder.given(name, false));
    let times: Vec<_> = named_time.chain(finder.time()).collect();
    let others =
        (0..).zip(&head.headings).filter(|(column, _)| !times.contains(column)).map(|(_, heading)| heading.clone());
    let names_signals = search.recognised(&others.collect::<Vec<_>>()) > usize::from(is_header(&head.headings))
        || [&columns.y, &expected.form.y].into_iter().any(|names| is_numbered(names)) && !is_header(&head.headings);
    let Some(roles) = Roles::find(&head, search).filter(|_| !names_signals) else { return Ok((head, table)) };
    let (numbers, tags, ahead, current) = Default::default();
    let mut pivot = Pivot { table, roles, numbers, tags, ahead, has_ended: false, current };
    let (mut next_look, is_known) = (SURVEY_ROWS, !expected.inputs.is_empty());
    while let Some(entry) = pivot.read()? {
        pivot.ahead.push_back(entry);
        if is_known && pivot.ahead.len() == next_look {
            if choose(&pivot.head(&head), columns, expected).is_ok() {
                break;
            }
            next_look *= 2;
        }
    }
    Ok((pivot.head(&head), Box::new(pivot)))
}

impl Sheet for Pivot<'_> {
    fn advance(&mut self) -> Result<Option<u64>> {
        let next = if self.ahead.is_empty() { self.read()? } else { self.ahead.pop_front() };
        Ok(next.map(|entry| {
            self.current = entry;
            self.current.line
        }))
    }

    fn check_width(&self, _: Option<usize>) -> Result<()> {
        Ok(())
    }

    fn bytes(&self) -> u64 {
        self.current.bytes
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        let pair = [&self.current.time, &self.current.value];
        Cell::Text(Cow::Borrowed(if column / 2 == self.current.tag { pair[column % 2] } else { "" }))
    }
}
