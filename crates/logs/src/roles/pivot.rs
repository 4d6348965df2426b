//! A historian's table, with one row for each tag, time and value. It is shown as a sheet in which every tag has columns
//! of its own, for its time, its value and what qualifies that, and each row fills one such group.

use std::borrow::Cow;
use std::collections::{HashMap, VecDeque};

use anyhow::{Result, ensure};
use zonodiag_support::text::listed;

use super::clock::{self, TimeColumn};
use super::signals::choose;
use super::spelling::Spelling;
use super::{identity, qualities};
use crate::cells::heading::Heading;
use crate::cells::{is_word, number, words};
use crate::formats::Table;
use crate::table::finder::{TAG_NAMES, VALUE_NAMES, all_called, is_long, time_name};
use crate::table::request::Request;
use crate::table::sheet::{Cell, Head, PREVIEW_ROWS, Sheet};

const UNIT_NAMES: &str = "unit units unitofmeasurement unitsabbreviation uom einheit";
const MAX_TAGS: usize = 10_000;
/// At most this many columns of qualities and identities go along with each value.
const MAX_CARRIED: usize = 8;
/// Whether all signals have shown is first asked after this many rows.
const FIRST_LOOK: usize = 2000;

/// The columns of the historian's table.
pub struct LongColumns {
    pub tag: usize,
    pub time: usize,
    spelling: Option<Spelling>,
    /// The first of these that is not empty has the value.
    pub values: Vec<usize>,
    unit: Option<usize>,
    pub carried: Vec<usize>,
}

/// One of its rows.
#[derive(Default)]
struct Entry {
    line: u64,
    bytes: u64,
    tag: usize,
    /// The time, the value, and the carried cells.
    cells: Vec<String>,
    flaw: Option<String>,
}

struct Pivot<'a> {
    table: Box<dyn Sheet + 'a>,
    columns: LongColumns,
    numbers: HashMap<String, usize>,
    /// Each tag's name and its first unit.
    tags: Vec<(String, String)>,
    ahead: VecDeque<Entry>,
    has_ended: bool,
    current: Entry,
}

impl LongColumns {
    /// By their headings, or else as the only column of words and the only one of numbers beside the time.
    pub fn find(head: &Head, request: &Request) -> Option<Self> {
        let (headings, is_headed) = (&head.headings[..], is_long(&head.headings));
        let (given, all) = (clock::given(head, request), 0..headings.len());
        // The columns of the time do not count, of which a historian may write two.
        let is_other = |&column: &usize| Some(column) != given && time_name(&headings[column]).is_none();
        let others: Vec<_> = all.clone().filter(is_other).map(|column| headings[column].clone()).collect();
        let is_numbered = [&request.columns.y, &request.expected.form.y]
            .into_iter()
            .flatten()
            .any(|name| name.parse::<usize>().is_ok());
        if request.recognised(&others) > usize::from(is_headed) || is_numbered && !is_headed {
            return None;
        }
        let mostly = |column: usize, test: &dyn Fn(&str) -> bool| {
            2 * head.cells(column).filter(|cell| test(cell)).count() > head.preview.len()
        };
        let is_number = |cell: &str| number::split(cell).is_some();
        let is_chosen = |column: &usize| {
            matches!(identity::certainty(head, *column, request), Some(identity::Certainty::Chosen(_)))
        };
        let tag = all_called(headings, TAG_NAMES).into_iter().find(|column| !is_chosen(column));
        let (mut values, unit) = (all_called(headings, VALUE_NAMES), all_called(headings, UNIT_NAMES).first().copied());
        // Only a table with a column for each type of value has several.
        let is_typed = values.iter().filter(|&&column| headings[column].name.to_lowercase().ends_with("value")).count();
        values.truncate(is_typed.max(1));
        let is_taken = |column: usize| {
            [tag, unit].contains(&Some(column))
                || values.contains(&column)
                || qualities::bare(&headings[column]).is_some()
        };
        let only = |test: &dyn Fn(&str) -> bool, time: &[usize]| {
            let found = Vec::from_iter(
                all.clone().filter(|&column| !time.contains(&column) && !is_taken(column) && mostly(column, test)),
            );
            (found.len() == 1).then(|| found[0])
        };
        let time = clock::choose(head, request, &is_taken).ok().flatten();
        let time = TimeColumn::of(head, time.or_else(|| only(&is_number, &[]).filter(|_| is_headed))?, request).ok()?;
        let timed = time.columns();
        // Niagara's flags stand in braces.
        let tag = tag.or_else(|| only(&|cell| is_word(cell) && !cell.starts_with('{'), &timed))?;
        let values = if values.is_empty() { vec![only(&is_number, &timed)?] } else { values.clone() };
        let is_carried = |&column: &usize| {
            let is_free =
                column != tag && !timed.contains(&column) && !values.contains(&column) && Some(column) != unit;
            is_free
                && (qualities::bare(&headings[column]).is_some()
                    || identity::certainty(head, column, request).is_some())
        };
        let mut carried: Vec<_> = all.filter(is_carried).collect();
        carried.sort_by_key(|column| (!is_chosen(column), qualities::bare(&headings[*column]).is_none()));
        carried.truncate(MAX_CARRIED);
        Some(Self { tag, time: time.column, spelling: time.spelling, values, unit, carried })
    }

    /// The time, the value and the unit in a row. A row that has no value for its tag says that the signal is lost.
    pub fn read<'a>(&self, cell: &dyn Fn(usize) -> Cow<'a, str>) -> [String; 3] {
        let time = self.spelling.as_ref().map_or_else(|| cell(self.time), |spelling| spelling.text(cell));
        let value = self.values.iter().map(|&column| cell(column)).find(|value| !words::is_nothing(value));
        [time, value.unwrap_or("bad".into()), self.unit.map(cell).unwrap_or_default()].map(Cow::into_owned)
    }
}

impl Pivot<'_> {
    fn read(&mut self) -> Result<Option<Entry>> {
        let Some(line) = (if self.has_ended { None } else { self.table.advance()? }) else {
            self.has_ended = true;
            return Ok(None);
        };
        let (bytes, text) = (self.table.bytes(), |column: usize| self.table.cell(column).into_text());
        if let flaw @ Some(_) = self.table.flaw(Some(0)) {
            return Ok(Some(Entry { line, bytes, flaw, ..Entry::default() }));
        }
        let (name, [time, mut value, unit]) = (text(self.columns.tag).into_owned(), self.columns.read(&text));
        let tag = *self.numbers.entry(name.clone()).or_insert(self.tags.len());
        if tag == self.tags.len() {
            ensure!(tag < MAX_TAGS, "row {line}: the log has more than {MAX_TAGS} tags; export fewer");
            self.tags.push((name, unit.clone()));
        }
        if unit != self.tags[tag].1 && number::split(&value).is_some() {
            value = format!("{value} {unit}").trim().into();
        }
        let cells =
            [time, value].into_iter().chain(self.columns.carried.iter().map(|&column| text(column).into_owned()));
        Ok(Some(Entry { line, bytes, tag, cells: cells.collect(), flaw: None }))
    }

    fn group_width(&self) -> usize {
        2 + self.columns.carried.len()
    }

    /// The head for the tags that have been seen so far.
    fn head(&self, own: &Head) -> Head {
        let (time, value, width) =
            (&own.headings[self.columns.time], &own.headings[self.columns.values[0]], self.group_width());
        let group = |(name, unit): &(String, String)| {
            let units = [unit, &value.unit, &value.unit_below];
            let unit_below = units.into_iter().find(|unit| !unit.is_empty()).cloned().unwrap_or_default();
            let carried = self.columns.carried.iter().map(|&column| own.headings[column].clone());
            [time.clone(), Heading { unit_below, ..Heading::new(name) }].into_iter().chain(carried)
        };
        let (mut preview, mut filled) =
            (vec![vec![String::new(); width * self.tags.len()]; PREVIEW_ROWS], vec![0; self.tags.len()]);
        for entry in self.ahead.iter().filter(|entry| entry.flaw.is_none()) {
            if let Some(row) = preview.get_mut(filled[entry.tag]) {
                row[width * entry.tag..][..width].clone_from_slice(&entry.cells);
            }
            filled[entry.tag] += 1;
        }
        let [tag, value] = [&own.headings[self.columns.tag], value].map(|heading| listed(&[&heading.text]));
        let note =
            format!("Each row was read as one value, with its tag in the column {tag} and its number in {value}.");
        preview.truncate(filled.iter().copied().max().unwrap_or(0));
        Head {
            headings: self.tags.iter().flat_map(group).collect(),
            has_header: true,
            preview,
            place: format!("the tags in the column {tag}"),
            clocks: (0..self.tags.len()).map(|tag| width * tag).collect(),
            notes: own.notes.iter().cloned().chain([note]).collect(),
            file_starts: Vec::new(),
        }
    }
}

/// `table` with a group of columns for each tag if it is a historian's, and else as it is. It is read ahead only until
/// every signal has shown.
pub fn in_columns<'a>((head, table): Table<'a>, request: &Request) -> Result<Table<'a>> {
    let Some(columns) = LongColumns::find(&head, request) else { return Ok((head, table)) };
    let (numbers, tags, ahead, current) = Default::default();
    let mut pivot = Pivot { table, columns, numbers, tags, ahead, has_ended: false, current };
    let (mut next_look, is_known) = (FIRST_LOOK, !request.expected.inputs.is_empty());
    while let Some(entry) = pivot.read()? {
        pivot.ahead.push_back(entry);
        if is_known && pivot.ahead.len() == next_look {
            if choose(&pivot.head(&head), request).is_ok() {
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

    fn flaw(&self, _: Option<usize>) -> Option<String> {
        self.current.flaw.clone()
    }

    fn bytes(&self) -> u64 {
        self.current.bytes
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        let own = self.current.cells.get(column.wrapping_sub(self.current.tag * self.group_width()));
        Cell::Text(own.map_or("", String::as_str).into())
    }
}
