//! The lines of a live stream as cells. Its first lines show its layout and the roles of its columns.
//!
//! A historian's lines, with a tag and a value, are read as JSON lines are: each holds some of the keys.

use anyhow::{Context, Result, anyhow, bail, ensure};

use crate::cells::is_value;
use crate::formats::json::{self, Keys, Record};
use crate::formats::layout::{self, TextLayout, misshapen};
use crate::roles::files::Roles;
use crate::roles::pivot::LongColumns;
use crate::roles::qualities;
use crate::rows::parser::Parser;
use crate::table::finder::VALUE_NAMES;
use crate::table::request::Request;
use crate::table::sheet::Head;

/// How a stream's lines are read.
pub struct Layout {
    /// It has none if it is JSON.
    text: Option<TextLayout>,
    /// The columns of a historian's text.
    long: Option<LongColumns>,
    /// The keys, where each line has some of them.
    keys: Option<Keys>,
    pub roles: Roles,
    pub parser: Parser,
}

/// What a stream's first lines show.
pub enum Opening {
    /// Its layout, and how many of them come before its rows.
    Shown(Box<Layout>, usize),
    /// Not enough yet, for this reason.
    Unfinished(anyhow::Error),
    /// Headings and a row that are not this plant's.
    Foreign(anyhow::Error),
}

/// A historian's row under this `head`, with its value and what qualifies that under the name of its tag.
fn widened(long: &LongColumns, head: &Head, cells: &[String]) -> Record {
    let cell = |column: usize| cells.get(column).map_or("", String::as_str);
    let ([time, value, unit], tag) = (long.read(&|column| cell(column).into()), cell(long.tag));
    let unit = [&unit, &head.headings[long.values[0]].unit].into_iter().find(|unit| !unit.is_empty());
    let name = unit.map_or_else(|| tag.into(), |unit| format!("{tag} [{unit}]"));
    let carried = long.carried.iter().map(|&column| {
        let heading = &head.headings[column];
        let is_quality = qualities::bare(heading).is_some();
        (if is_quality { format!("{tag} {}", heading.text) } else { heading.text.clone() }, cell(column).into())
    });
    [(head.headings[long.time].text.clone(), time), (name, value)].into_iter().chain(carried).collect()
}

fn json_record(line: &[u8], request: &Request) -> Result<Record> {
    let (record, mut keys) = (json::record(line)?, Keys::default());
    if !record.iter().any(|(key, _)| VALUE_NAMES.split(' ').any(|name| key.eq_ignore_ascii_case(name))) {
        return Ok(record);
    }
    keys.add(&record);
    let head = keys.head([&record].into_iter());
    Ok(LongColumns::find(&head, request).map_or(record, |long| widened(&long, &head, &head.preview[0])))
}

fn text_cells(text: &TextLayout, line: &[u8]) -> Result<Vec<String>> {
    let (cells, width) = (text.cells(line), text.head.headings.len());
    let usual = text.head.preview.first().map_or(0, Vec::len).min(width);
    let is_sound = cells.len() >= usual && cells.iter().skip(width).all(String::is_empty);
    ensure!(is_sound, misshapen(cells.len(), width, text.head.has_header));
    Ok(cells)
}

fn record(text: Option<&TextLayout>, long: Option<&LongColumns>, line: &[u8], request: &Request) -> Result<Record> {
    match text.zip(long) {
        Some((text, long)) => Ok(widened(long, &text.head, &text_cells(text, line)?)),
        None => json_record(line, request),
    }
}

impl Opening {
    pub fn of(lines: &[Vec<u8>], request: &Request) -> Self {
        let text = match lines.iter().any(|line| json::is_json(line)) {
            true => None,
            false => match layout::find(lines, request) {
                Ok(text) if text.head.preview.is_empty() => {
                    return Self::Unfinished(anyhow!("there are no rows to read below the header"));
                }
                Ok(text) => Some(text),
                Err(error) => return Self::Unfinished(error),
            },
        };
        let skipped = text.as_ref().map_or(0, |text| text.skipped);
        let long = text.as_ref().and_then(|text| LongColumns::find(&text.head, request));
        let (head, keys) = match text.as_ref().filter(|_| long.is_none()) {
            Some(text) => (text.head.clone(), None),
            None => {
                let records =
                    lines[skipped..].iter().filter_map(|line| record(text.as_ref(), long.as_ref(), line, request).ok());
                let (records, mut keys) = (Vec::from_iter(records), Keys::default());
                records.iter().for_each(|record| _ = keys.add(record));
                (keys.head(records.iter()), Some(keys))
            }
        };
        match Roles::of(&[("", &head)], request) {
            Ok(roles) if roles.channels[0].len() > 1 => {
                Self::Foreign(anyhow!("a stream must have one column of times, and not one for each signal"))
            }
            Ok(roles) => {
                let parser = Parser::new(
                    &head,
                    &roles.channels[0],
                    request,
                    request.columns.decimal_mark.or(roles.form.decimal_mark),
                );
                Self::Shown(Box::new(Layout { text, long, keys, roles, parser }), skipped)
            }
            Err(error) if keys.is_none() && head.has_header => Self::Foreign(error),
            Err(error) => Self::Unfinished(error),
        }
    }
}

impl Layout {
    /// Whether `line` is another header than the stream's own.
    pub fn is_new_header(&self, line: &[u8], request: &Request) -> bool {
        self.text.as_ref().map(|text| text.cells(line)).is_some_and(|cells| {
            !cells.iter().any(|cell| is_value(cell)) && request.recognised(&Head::headings(&cells)) > 1
        })
    }

    /// The cells of `line`, and whether it has a key that no line before it had.
    pub fn cells(&mut self, line: &[u8], request: &Request) -> Result<(Vec<String>, bool)> {
        let Some(keys) = &mut self.keys else {
            return Ok((text_cells(self.text.as_ref().context("the stream has no layout")?, line)?, false));
        };
        let record = record(self.text.as_ref(), self.long.as_ref(), line, request)?;
        if record.is_empty() {
            bail!("it holds no value");
        }
        let is_new = keys.add(&record);
        Ok((keys.cells(&record), is_new))
    }
}
