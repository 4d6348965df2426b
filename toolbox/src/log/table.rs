//! The cells of a log: finds the header and the delimiter, then streams the wanted columns of each row.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use anyhow::{Context, Result, bail, ensure};
use csv::{ByteRecord, ReaderBuilder};

use crate::encoding;
use crate::names::{Wanted, locate};

const DELIMITERS: [u8; 5] = *b",;\t| ";
/// The header is among this many first lines.
const TITLE_LINES: u64 = 200;
const MAX_ROW_BYTES: u64 = 16 << 20;
/// Appended to every log. If it does not come back as a row of its own, an open quote has swallowed the rest.
const END: &[u8] = b"\x01end\x01";

pub struct Table<'a> {
    reader: csv::Reader<io::Take<Box<dyn Read + 'a>>>,
    record: ByteRecord,
    header_line: u64,
    /// The cells of the header, without empty ones at its end.
    width: usize,
    positions: Vec<usize>,
}

fn reader<R: Read>(delimiter: u8, source: R) -> csv::Reader<R> {
    ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(source)
}

/// A cell without the spaces around it, or the quotes that such a space has kept the CSV reader from seeing.
fn cleaned(cell: &[u8]) -> String {
    let is_padding = |c: char| c.is_whitespace() || ['"', '\u{feff}', '\u{200b}', '\u{1a}', '\0'].contains(&c);
    encoding::text(cell).trim_matches(is_padding).to_owned()
}

fn filled_width(record: &ByteRecord) -> usize {
    (0..record.len()).rev().find(|&i| !cleaned(&record[i]).is_empty()).map_or(0, |last| last + 1)
}

/// `line` as a header with this delimiter. NumPy writes `#` before it.
fn header(line: &[u8], delimiter: u8) -> Vec<String> {
    let line = line.strip_prefix(b"# ").or(line.strip_prefix(b"#")).unwrap_or(line);
    let record = reader(delimiter, line).byte_records().next().and_then(Result::ok).unwrap_or_default();
    record.iter().take(filled_width(&record)).map(cleaned).collect()
}

impl<'a> Table<'a> {
    /// Reads up to the first line that names every wanted column. Without one, the error is about the nearest miss.
    pub fn open(source: impl Read + 'a, wanted: &[Wanted]) -> Result<Self> {
        let mut lines = BufReader::new(encoding::normalised(source)?).take(MAX_ROW_BYTES);
        let mut nearest = ((0, 0), 1, Vec::new());
        for header_line in 1..=TITLE_LINES {
            let mut line = Vec::new();
            if lines.read_until(b'\n', &mut line)? == 0 {
                break;
            }
            ensure!(lines.limit() > 0, "no header within the first {} MiB", MAX_ROW_BYTES >> 20);
            for delimiter in DELIMITERS {
                let names = header(&line, delimiter);
                let found = wanted.iter().filter(|signal| !signal.matches(&names).is_empty()).count();
                if found == wanted.len() {
                    let positions = locate(wanted, &names, "column").with_context(|| format!("row {header_line}"))?;
                    let rest: Box<dyn Read> =
                        Box::new(lines.into_inner().chain(Cursor::new([b"\n", END, b"\n"].concat())));
                    let reader = reader(delimiter, rest.take(0));
                    return Ok(Self { reader, record: ByteRecord::new(), header_line, width: names.len(), positions });
                }
                if delimiter != b' ' && (found, names.len()) > nearest.0 {
                    nearest = ((found, names.len()), header_line, names);
                }
            }
        }
        ensure!(!nearest.2.is_empty(), "the file is empty");
        let problem = locate(wanted, &nearest.2, "column").err().context("no header")?;
        Err(problem.context(format!("row {}", nearest.1)))
    }

    /// The next row's line number and wanted cells. Blank rows and comments are passed over.
    pub fn next_row(&mut self) -> Result<Option<(u64, Vec<String>)>> {
        loop {
            self.reader.get_mut().set_limit(MAX_ROW_BYTES);
            self.reader.read_byte_record(&mut self.record)?;
            let (record, end) = (&self.record, self.header_line + self.reader.position().line());
            let breaks = record.as_slice().iter().filter(|&&byte| byte == b'\n').count() as u64;
            if record.as_slice() == END {
                return Ok(None);
            }
            if self.reader.get_ref().limit() == 0
                || record.is_empty()
                || record.as_slice().trim_ascii_end().ends_with(END)
            {
                bail!("row {}: a quote is never closed, or the row is over {} MiB", end - breaks, MAX_ROW_BYTES >> 20);
            }
            let (line, filled) = (end - breaks - 1, filled_width(record));
            if filled == 0 || record[0].starts_with(b"# ") {
                continue;
            }
            let hint = if filled > self.width { "; with decimal commas, separate cells by semicolons" } else { "" };
            ensure!(
                record.len() >= self.width && filled <= self.width,
                "row {line}: it has {} cell(s), but the header has {}{hint}",
                record.len(),
                self.width
            );
            return Ok(Some((line, self.positions.iter().map(|&i| cleaned(&record[i])).collect())));
        }
    }
}
