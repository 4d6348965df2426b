//! Tells a file's format from its first bytes, and sets the files of a log side by side. A new format is added here, as
//! another [`Sheet`].

use std::io::{Cursor, Read};

use anyhow::Result;

use super::finder::{Expected, Finder};
use super::heading::Heading;
use super::sheet::{Head, PREVIEW_ROWS, Sheet};
use super::{Columns, mat, pivot, table, workbook};

/// One file of a log.
pub struct Source<'a> {
    /// What messages call it, where the log has several.
    pub name: String,
    /// Its content.
    pub bytes: Box<dyn Read + 'a>,
}

/// The signals that are looked for. They show which line is the header, and which sheet or arrays hold the log.
pub struct Search<'a> {
    pub columns: &'a Columns,
    pub expected: &'a Expected<'a>,
}

/// An open file of a log.
pub struct LogFile<'a> {
    /// Empty if the log has no other.
    pub name: String,
    pub head: Head,
    pub sheet: Box<dyn Sheet + 'a>,
    /// How many columns the files before it have.
    pub first: usize,
}

/// A log's files, and the head of a table in which they stand side by side.
pub struct Opened<'a> {
    pub head: Head,
    pub files: Vec<LogFile<'a>>,
}

impl<'a> Source<'a> {
    /// The only file of a log.
    pub fn unnamed(bytes: impl Read + 'a) -> Self {
        Self { name: String::new(), bytes: Box::new(bytes) }
    }
}

impl Search<'_> {
    /// How many of the signals, and the time, these headings name.
    pub fn recognised(&self, headings: &[Heading]) -> usize {
        Finder::new(headings).recognised(self.columns, self.expected)
    }
}

/// `result`, with the file's name before its error if it has one.
pub fn named<T>(name: &str, result: Result<T>) -> Result<T> {
    result.map_err(|error| if name.is_empty() { error } else { error.context(name.to_owned()) })
}

fn open_file<'a>(mut source: impl Read + 'a, search: &Search) -> Result<(Head, Box<dyn Sheet + 'a>)> {
    let mut start = Vec::new();
    source.by_ref().take(mat::SIGNATURE_BYTES).read_to_end(&mut start)?;
    let (version, is_workbook) = (mat::version(&start), workbook::is_workbook(&start)?);
    let whole = Cursor::new(start).chain(source);
    let (head, sheet) = match version {
        Some(version) => return mat::open(whole, version, search).map(|(head, sheet)| (head, Box::new(sheet) as _)),
        None if is_workbook => workbook::open(whole, search)?,
        None => table::open(whole, search)?,
    };
    pivot::in_columns(head, Box::new(sheet), search)
}

fn side_by_side(files: &[LogFile]) -> Head {
    if let [only] = files {
        return only.head.clone();
    }
    let heads = || files.iter().map(|file| &file.head);
    let cells = |head: &Head, row: usize| {
        let mut cells = head.preview.get(row).cloned().unwrap_or_default();
        cells.resize(head.headings.len(), String::new());
        cells
    };
    let notes = files.iter().flat_map(|file| file.head.notes.iter().map(|note| format!("{}: {note}", file.name)));
    Head {
        headings: heads().flat_map(|head| head.headings.clone()).collect(),
        has_header: heads().any(|head| head.has_header),
        preview: (0..PREVIEW_ROWS).map(|row| heads().flat_map(|head| cells(head, row)).collect()).collect(),
        place: "the files side by side".into(),
        clocks: Vec::new(),
        notes: notes.collect(),
    }
}

/// Opens a log's files, each of any kind.
pub fn open<'a>(sources: Vec<Source<'a>>, search: &Search) -> Result<Opened<'a>> {
    let (is_alone, mut files, mut first) = (sources.len() == 1, Vec::new(), 0);
    for Source { name, bytes } in sources {
        let name = if is_alone { String::new() } else { name };
        let (head, sheet) = named(&name, open_file(bytes, search))?;
        let width = head.headings.len();
        files.push(LogFile { name, head, sheet, first });
        first += width;
    }
    Ok(Opened { head: side_by_side(&files), files })
}
