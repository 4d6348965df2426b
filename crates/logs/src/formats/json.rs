//! JSON lines: one object for each row. Its keys are the headings, as `a.b` within an object and `a[1]` within a list.

use std::collections::{HashMap, VecDeque};
use std::io::{BufRead, BufReader, Read};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use crate::table::sheet::{Cell, Head, MAX_ROW_BYTES, PREVIEW_ROWS, Sheet};

/// A key must show within this many first lines.
const TELLING_LINES: usize = 2000;
const MAX_KEYS: usize = 10_000;

/// Each value of a line, with its key.
pub type Record = Vec<(String, String)>;

/// Gives each key a column.
#[derive(Default)]
pub struct Keys {
    names: Vec<String>,
    columns: HashMap<String, usize>,
}

pub struct JsonLines<'a> {
    source: Box<dyn BufRead + 'a>,
    keys: Keys,
    lines: u64,
    ahead: VecDeque<(u64, u64, Result<Record>)>,
    bytes: u64,
    cells: Vec<String>,
    flaw: Option<String>,
}

/// `line` without a byte-order mark, or the brackets and commas of a list that has one object on each line. Nothing is
/// left of a comment.
fn unmarked(line: &[u8]) -> &[u8] {
    let line = line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line).trim_ascii();
    let line = line.strip_prefix(b"[").unwrap_or(line);
    let line = line.strip_suffix(b",").or(line.strip_suffix(b"]")).unwrap_or(line).trim_ascii();
    if line.starts_with(b"#") || line.starts_with(b"//") { &[] } else { line }
}

pub fn is_json(start: &[u8]) -> bool {
    let first = start.split(|byte| *byte == b'\n').map(unmarked).find(|line| !line.is_empty());
    first
        .and_then(|line| line.strip_prefix(b"{"))
        .is_some_and(|rest| rest.is_empty() || rest.trim_ascii_start().starts_with(b"\""))
}

fn flatten(key: String, value: Value, record: &mut Record) {
    match value {
        Value::Object(fields) => {
            let path = if key.is_empty() { key } else { key + "." };
            fields.into_iter().for_each(|(name, value)| flatten(format!("{path}{name}"), value, record));
        }
        Value::Array(items) => {
            items.into_iter().zip(1..).for_each(|(item, n)| flatten(format!("{key}[{n}]"), item, record))
        }
        Value::Null => record.push((key, String::new())),
        Value::String(text) => record.push((key, text.trim().into())),
        plain => record.push((key, plain.to_string())),
    }
}

pub fn record(line: &[u8]) -> Result<Record> {
    // Python writes `NaN`, which JSON does not have.
    let text = String::from_utf8_lossy(unmarked(line)).replace(": NaN", ": null").replace(":NaN", ":null");
    let (value, mut record) = (serde_json::from_str::<Value>(&text).context("expected one JSON object")?, Vec::new());
    ensure!(value.is_object(), "expected one JSON object");
    flatten(String::new(), value, &mut record);
    Ok(record)
}

impl Keys {
    /// Adds the keys of `record`, and says whether any was new.
    pub fn add(&mut self, record: &Record) -> bool {
        let before = self.names.len();
        for (key, _) in record {
            if !self.columns.contains_key(key) && self.names.len() < MAX_KEYS {
                self.columns.insert(key.clone(), self.names.len());
                self.names.push(key.clone());
            }
        }
        self.names.len() > before
    }

    pub fn cells(&self, record: &Record) -> Vec<String> {
        let mut cells = vec![String::new(); self.names.len()];
        for (key, value) in record {
            if let Some(&column) = self.columns.get(key) {
                cells[column].clone_from(value);
            }
        }
        cells
    }

    /// The head of a table that begins with these `records`.
    pub fn head<'a>(&self, records: impl Iterator<Item = &'a Record>) -> Head {
        let preview = records.take(PREVIEW_ROWS).map(|record| self.cells(record)).collect();
        Head {
            headings: Head::headings(&self.names),
            has_header: true,
            preview,
            place: "the keys".into(),
            ..Head::default()
        }
    }
}

impl JsonLines<'_> {
    /// Reads the next line that is not blank, if there is one.
    fn read_ahead(&mut self) -> Result<bool> {
        let mut line = Vec::new();
        while unmarked(&line).is_empty() {
            (line, self.lines) = (Vec::new(), self.lines + 1);
            match self.source.by_ref().take(MAX_ROW_BYTES).read_until(b'\n', &mut line)? as u64 {
                0 => return Ok(false),
                MAX_ROW_BYTES => bail!("row {}: it is over {} MiB", self.lines, MAX_ROW_BYTES >> 20),
                _ => {}
            }
        }
        self.ahead.push_back((self.lines, line.len() as u64, record(&line)));
        Ok(true)
    }
}

pub fn open<'a>(source: impl Read + 'a) -> Result<(Head, JsonLines<'a>)> {
    let (keys, lines, ahead, bytes, cells, flaw) = Default::default();
    let mut sheet = JsonLines { source: Box::new(BufReader::new(source)), keys, lines, ahead, bytes, cells, flaw };
    let mut held = 0;
    while sheet.ahead.len() < TELLING_LINES && held < MAX_ROW_BYTES && sheet.read_ahead()? {
        held += sheet.ahead.back().map_or(0, |line| line.1);
    }
    let records = || sheet.ahead.iter().filter_map(|line| line.2.as_ref().ok());
    ensure!(records().next().is_some(), "this is JSON, but not with one object on each line; save it so, or as CSV");
    for record in records() {
        sheet.keys.add(record);
    }
    Ok((sheet.keys.head(records()), sheet))
}

impl Sheet for JsonLines<'_> {
    fn advance(&mut self) -> Result<Option<u64>> {
        if self.ahead.is_empty() {
            self.read_ahead()?;
        }
        let Some((line, bytes, record)) = self.ahead.pop_front() else { return Ok(None) };
        self.flaw = record.as_ref().err().map(ToString::to_string);
        (self.bytes, self.cells) = (bytes, self.keys.cells(&record.unwrap_or_default()));
        Ok(Some(line))
    }

    fn flaw(&self, _: Option<usize>) -> Option<String> {
        self.flaw.clone()
    }

    fn bytes(&self) -> u64 {
        self.bytes
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        Cell::Text(self.cells[column].as_str().into())
    }
}
