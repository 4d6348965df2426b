//! Streams the rows of a text log.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use anyhow::{Result, bail, ensure};
use csv::ByteRecord;

use super::layout::{self, TITLE_LINES, TextLayout, aligned, misshapen, trimmed};
use crate::table::request::Request;
use crate::table::sheet::{Cell, Head, MAX_ROW_BYTES, PREVIEW_ROWS, Sheet};
use zonodiag_support::encoding;

/// Appended to every log. If it does not come back as a row of its own, an open quote has swallowed the rest.
const END: &[u8] = b"\x01end\x01";

pub struct TextTable<'a> {
    reader: csv::Reader<io::Take<Box<dyn Read + 'a>>>,
    record: ByteRecord,
    delimiter: u8,
    is_padded: bool,
    header: Vec<String>,
    skipped: u64,
    /// The length of the latest row.
    bytes: u64,
    /// The number of columns.
    width: usize,
    /// The cells of the first row, which may leave out the header's last columns.
    first_width: Option<usize>,
    /// Whether any row may leave out its last cells, as a workbook's do where they are empty.
    pub is_ragged: bool,
}

pub fn open<'a>(source: impl Read + 'a, request: &Request) -> Result<(Head, TextTable<'a>)> {
    let (text, guess) = encoding::normalised(source)?;
    let (mut text, mut lines) = (BufReader::new(text).take(MAX_ROW_BYTES), Vec::new());
    while lines.len() < TITLE_LINES + PREVIEW_ROWS {
        let mut line = Vec::new();
        if text.read_until(b'\n', &mut line)? == 0 {
            break;
        }
        lines.push(line);
    }
    let whole = lines.len() - usize::from(text.limit() == 0);
    ensure!(whole > 0 || lines.is_empty(), "no header within the first {} MiB", MAX_ROW_BYTES >> 20);
    let TextLayout { mut head, delimiter, is_padded, header, skipped } = layout::find(&lines[..whole], request)?;
    head.place.extend(guess.map(|guess| format!(" ({guess})")));
    let ending = Cursor::new([b"\n", END, b"\n"].concat());
    let rest: Box<dyn Read> = Box::new(Cursor::new(lines[skipped..].concat()).chain(text.into_inner()).chain(ending));
    let (reader, width) = (layout::reader(delimiter, rest.take(0)), head.headings.len());
    let record = ByteRecord::new();
    Ok((
        head,
        TextTable {
            reader,
            record,
            delimiter,
            is_padded,
            header,
            skipped: skipped as u64,
            bytes: 0,
            width,
            first_width: None,
            is_ragged: false,
        },
    ))
}

impl TextTable<'_> {
    fn text(&self, column: usize) -> Cow<'_, str> {
        let bytes = self.record.get(column).unwrap_or_default();
        str::from_utf8(bytes)
            .map_or_else(|_| trimmed(&encoding::text(bytes)).to_owned().into(), |text| trimmed(text).into())
    }

    fn filled_width(&self) -> usize {
        (0..self.record.len()).rev().find(|&i| !self.text(i).is_empty()).map_or(0, |last| last + 1)
    }

    /// Drops the empty cells that padding leaves. One space between cells, or one tab, leaves none.
    fn close_up(&mut self) {
        let is_plain = self.record.len() == self.width && !self.record[0].is_empty();
        if self.delimiter == b' ' && !is_plain {
            self.record = aligned(&self.record, self.width).into();
        } else if self.delimiter == b'\t' && self.filled_width() > self.width {
            self.record = self.record.iter().filter(|cell| !cell.is_empty()).collect();
        }
    }
}

impl Sheet for TextTable<'_> {
    /// Blank rows, comments and repeats of the header are passed over.
    fn advance(&mut self) -> Result<Option<u64>> {
        loop {
            self.reader.get_mut().set_limit(MAX_ROW_BYTES);
            self.reader.read_byte_record(&mut self.record)?;
            let (bytes, end) = (self.record.as_slice(), self.skipped + self.reader.position().line());
            let breaks = bytes.iter().filter(|&&byte| byte == b'\n').count() as u64;
            if bytes == END {
                return Ok(None);
            }
            if self.reader.get_ref().limit() == 0 || self.record.is_empty() || bytes.trim_ascii_end().ends_with(END) {
                bail!("row {}: a quote is never closed, or the row is over {} MiB", end - breaks, MAX_ROW_BYTES >> 20);
            }
            self.bytes = (bytes.len() + self.record.len()) as u64;
            if self.is_padded {
                self.close_up();
            }
            let first = self.text(0);
            let is_comment = first.starts_with(['#', '%']) && !first.starts_with("#N/A");
            let is_header =
                !self.header.is_empty() && self.header.iter().enumerate().all(|(i, name)| self.text(i) == *name);
            if self.filled_width() > 0 && !is_comment && !is_header {
                self.first_width.get_or_insert(self.record.len());
                return Ok(Some(end - breaks - 1));
            }
        }
    }

    fn flaw(&self, needed: Option<usize>) -> Option<String> {
        let (found, filled) = (self.record.len(), self.filled_width());
        let usual = self.width.min(self.first_width.unwrap_or(0));
        let is_short = !self.is_ragged && needed.is_some_and(|needed| found < usual.max(needed));
        (is_short || filled > self.width).then(|| misshapen(found, self.width, !self.header.is_empty()))
    }

    fn bytes(&self) -> u64 {
        self.bytes
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        Cell::Text(self.text(column))
    }
}
