//! Finds a text log's delimiter, header, units and first row of data among its first lines.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use csv::{ByteRecord, ReaderBuilder};

use super::scope;
use crate::cells::heading::{bare, is_known};
use crate::cells::stamp::is_stamp;
use crate::cells::{is_value, is_word, number};
use crate::table::finder::is_long;
use crate::table::request::Request;
use crate::table::sheet::{Head, PREVIEW_ROWS};
use zonodiag_support::encoding;
use zonodiag_support::names::squashed;

/// A space stands for any run of spaces and tabs.
const DELIMITERS: [u8; 5] = *b",;\t| ";
/// The header is among this many first lines.
pub const TITLE_LINES: usize = 200;
/// At most this many lines describe the columns between the header and the data.
const DESCRIBING_LINES: usize = 20;
/// A name before this many values in a row may be that of a signal in a transposed table.
const TRANSPOSED_VALUES: usize = 4;

pub struct TextLayout {
    pub head: Head,
    pub delimiter: u8,
    /// Whether runs of the delimiter only align the columns.
    pub is_padded: bool,
    /// The header's line, which a log that was appended to repeats.
    pub header: Vec<String>,
    /// How many lines come before the data.
    pub skipped: usize,
}

pub fn reader<R: std::io::Read>(delimiter: u8, source: R) -> csv::Reader<R> {
    ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(source)
}

/// A cell without the spaces around it, or the quotes that such a space has kept the CSV reader from seeing.
pub fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || ['"', '\u{feff}', '\u{200b}', '\u{1a}', '\0'].contains(&c))
}

/// The cells of a row whose columns are aligned by spaces. While there are more than `width`, a sign joins its number
/// and a date its time.
pub fn aligned(record: &ByteRecord, width: usize) -> Vec<String> {
    let words = record.iter().flat_map(|cell| cell.split(|&byte| byte == b'\t')).map(encoding::text);
    let words: Vec<_> = words.map(|word| trimmed(&word).to_owned()).filter(|word| !word.is_empty()).collect();
    let (mut surplus, mut cells) = (words.len().saturating_sub(width), Vec::<String>::new());
    for word in words {
        let belongs = |last: &&mut String| match word.as_str() {
            "AM" | "PM" => is_stamp(last),
            _ if surplus == 0 => false,
            _ if word.starts_with(char::is_uppercase) => last.contains(':') && is_stamp(&format!("{last} {word}")),
            _ if ["+", "-"].contains(&last.as_str()) => number::split(&word).is_some(),
            _ => word.contains(':') && !last.contains(':') && is_stamp(last) && is_stamp(&word),
        };
        match cells.last_mut().filter(belongs) {
            Some(last) => (*last, surplus) = (format!("{last} {word}"), surplus.saturating_sub(1)),
            None => cells.push(word),
        }
    }
    cells
}

/// The cells of one line. A `width` of 0 is not known.
fn split(line: &[u8], delimiter: u8, width: usize) -> Vec<String> {
    // Setting up a reader takes far longer than splitting a line.
    let record: ByteRecord = match line.contains(&b'"') {
        true => reader(delimiter, line).byte_records().next().and_then(Result::ok).unwrap_or_default(),
        false => line.split(|&byte| byte == delimiter).collect(),
    };
    if delimiter == b' ' {
        return aligned(&record, width);
    }
    record.iter().map(|cell| trimmed(&encoding::text(cell)).to_owned()).collect()
}

/// The same without empty ones at its end.
fn cells(line: &[u8], delimiter: u8, width: usize) -> Vec<String> {
    let mut cells = split(line, delimiter, width);
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

pub fn is_data(cells: &[String]) -> bool {
    cells.iter().filter(|cell| is_value(cell)).nth(1).is_some()
}

fn uncommented(line: &[u8]) -> &[u8] {
    let marks: [&[u8]; 4] = [b"#", b"% ", b"%", b"//"];
    marks.iter().find_map(|mark| line.strip_prefix(*mark).filter(|rest| !rest.starts_with(b","))).unwrap_or(line)
}

/// `line` as a header. Names such as `L[1,1]` may lack their quotes, and `Time (s)` may stand among spaces.
fn names(line: &[u8], delimiter: u8, width: usize) -> Vec<String> {
    let (line, mut names) = (uncommented(line), Vec::<String>::new());
    let is_open = |name: &str| name.matches(['[', '(']).count() > name.matches([']', ')']).count();
    let pieces = cells(line, delimiter, 0);
    for part in &pieces {
        match names.last_mut() {
            Some(last) if last.len() < 300 && (is_open(last) || delimiter == b' ' && part.starts_with(['[', '('])) => {
                *last = format!("{last}{}{part}", char::from(delimiter));
            }
            _ => names.push(part.clone()),
        }
    }
    if delimiter == b' ' && names.len() != width {
        let text = encoding::text(line).replace('\t', "  ");
        let apart: Vec<_> = text.split("  ").map(trimmed).filter(|name| !name.is_empty()).map(String::from).collect();
        return if apart.len() == width || apart.len() > 2 && apart.len() + 1 == width { apart } else { names };
    }
    if names.last().is_some_and(|last| is_open(last)) { pieces } else { names }
}

/// The delimiter that finds the most numbers, the first line from which such rows follow each other, and its width.
fn data_block(lines: &[Vec<u8>]) -> Option<(u8, usize, usize)> {
    let split = |line: &[u8], delimiter| cells(&line[..line.len().min(1 << 16)], delimiter, 0);
    let score = |&delimiter: &u8| {
        let rows = lines.iter().rev().take(20).map(|line| split(line, delimiter)).filter(|row| is_data(row));
        let worth = |row: Vec<String>| {
            let numbers = row.iter().filter(|cell| number::split(cell).is_some()).count();
            let stamps = row.iter().filter(|cell| is_stamp(cell)).count();
            5 * (numbers + stamps.min(1)) as i64 - row.iter().filter(|cell| !cell.is_empty()).count() as i64
        };
        rows.map(worth).sum::<i64>()
    };
    // Where tabs part the rows evenly, a space is within a cell, as in the tag `valve 1`.
    let tabbed: Vec<_> =
        lines.iter().rev().take(20).map(|line| split(line, b'\t')).filter(|row| is_data(row)).collect();
    let has_tabs = 2 * tabbed.len() > lines.len().min(20)
        && tabbed.iter().all(|row| row.len() == tabbed[0].len() && row.iter().all(|cell| !cell.is_empty()));
    let delimiter =
        DELIMITERS.into_iter().filter(|delimiter| *delimiter != b' ' || !has_tabs).rev().max_by_key(score)?;
    let filled =
        lines.iter().enumerate().map(|(at, line)| (at, split(line, delimiter))).filter(|row| !row.1.is_empty());
    let is_row = |row: &[String]| is_data(row) && (row[0].is_empty() || is_value(&row[0]));
    let rows: Vec<_> = filled.map(|(at, row)| (at, is_row(&row), is_data(&row))).collect();
    let first = match (0..rows.len()).find(|&i| rows[i..].iter().take(3).all(|row| row.1)) {
        // A bad row among the first must be refused as that, and not taken for a title.
        Some(first) => rows[first.saturating_sub(3)..first].iter().find(|row| row.1).unwrap_or(&rows[first]).0,
        // Each row begins with a word, such as its tag.
        None => rows.windows(3).find(|three| three.iter().all(|row| row.2))?[0].0,
    };
    let widths = lines[first..].iter().take(5).map(|line| cells(line, delimiter, 0).len());
    Some((delimiter, first, widths.max()?))
}

/// What a row below the header says about the units, unless it is no description but data.
fn described(line: &[u8], delimiter: u8, width: usize) -> Option<Vec<String>> {
    let is_comment = uncommented(line).len() < line.len();
    let row = cells(uncommented(line), delimiter, width);
    if !is_comment && row.iter().any(|cell| cell != "1" && is_value(cell)) {
        return None;
    }
    if !row.iter().any(|cell| is_word(cell)) {
        return row.iter().all(|cell| cell != "1").then(Vec::new);
    }
    let is_unit_key = |key: &str| ["unit", "units"].contains(&key.trim_end_matches(':').to_lowercase().as_str());
    let unit = |cell: &String| match cell.split_once(": ").or(cell.strip_suffix(':').map(|key| (key, ""))) {
        Some((key, value)) => if is_unit_key(key) { bare(value.trim()) } else { "" }.to_owned(),
        None if is_unit_key(cell) || cell.len() > 1 && cell.chars().all(|c| "-=_:+".contains(c)) => String::new(),
        None => bare(cell).to_owned(),
    };
    let is_remark = is_comment && (row.len() != width || !row.iter().any(|cell| is_known(bare(cell))));
    let is_message = width > 2 && row.len() == 1 && !is_known(bare(&row[0])) && !row[0].contains(':');
    let is_other_key = row[0].ends_with(':') && !is_unit_key(&row[0]);
    Some(if is_remark || is_message || is_other_key { Vec::new() } else { row.iter().map(unit).collect() })
}

/// The units in a row above the header that has one for each column, or a label as LabVIEW's `Y_Unit_Label`.
fn labelled_units(line: &[u8], delimiter: u8, width: usize) -> Option<Vec<String>> {
    let row = cells(uncommented(line), delimiter, width);
    let is_labelled = ["unit", "units", "yunitlabel"].contains(&squashed(row.first()?).as_str());
    let is_full =
        row.len() == width && 2 * row.iter().filter(|cell| is_known(bare(cell)) && !is_value(cell)).count() > width;
    let units = row.iter().enumerate().map(|(i, unit)| if i == 0 && is_labelled { "" } else { bare(unit) }.to_owned());
    (is_labelled && (3..=width).contains(&row.len()) || is_full).then(|| units.collect())
}

/// Gives the headings in line `at` the units that stand below or above them. Returns how many lines below describe them.
fn add_units(head: &mut Head, lines: &[Vec<u8>], at: usize, delimiter: u8) -> usize {
    let (width, below) = (head.headings.len(), lines[at + 1..].iter().take(DESCRIBING_LINES));
    let rows: Vec<_> = below.map_while(|line| described(line, delimiter, width)).collect();
    let above = lines[..at].iter().rev().take(DESCRIBING_LINES).find_map(|line| labelled_units(line, delimiter, width));
    let worth = |row: &&Vec<String>| {
        (row.iter().filter(|unit| is_known(unit)).count(), row.iter().any(|unit| !unit.is_empty()))
    };
    let units = rows.iter().chain(&above).rev().max_by_key(worth);
    for (heading, unit) in head.headings.iter_mut().zip(units.into_iter().flatten()) {
        heading.unit_below.clone_from(unit);
    }
    rows.len()
}

/// The line that names the most signals, or else the first of those above the data that is as wide as they are.
fn header_line(lines: &[Vec<u8>], block: Option<(u8, usize, usize)>, request: &Request) -> Option<(usize, u8)> {
    let (usual, first, width) = block.unwrap_or((b',', lines.len(), 0));
    let mut best = None;
    for (at, line) in lines.iter().enumerate().take(TITLE_LINES) {
        if at >= first && is_data(&cells(&line[..line.len().min(1 << 10)], usual, width)) {
            continue;
        }
        for delimiter in DELIMITERS {
            let names = names(line, delimiter, width);
            let headings = Head::headings(&names);
            let found = request.recognised(&headings) + 2 * usize::from(is_long(&headings));
            let is_units =
                names.iter().filter(|name| is_known(bare(name)) || name.contains(": ")).count() * 2 > names.len();
            let is_plausible =
                at < first && names.len() > 1 && !is_data(&names) && (delimiter == usual || block.is_none());
            let fits = names.len() == width || block.is_none() && delimiter != b' ';
            let named = if found > 1 { found } else { 0 };
            let rank = (named, at < first, fits, !is_units, delimiter == usual, if named > 0 { 0 } else { at });
            if (named > 0 || is_plausible && (fits || names.len() > 2)) && best.is_none_or(|(best, _)| rank > best) {
                // A title that is narrower than the data names nothing.
                best = (named > 0 || names.len() + 1 >= width).then_some((rank, (at, delimiter))).or(best);
            }
        }
    }
    best.map(|(_, found)| found)
}

/// Fails if the signals' names stand down the first column, each before its values.
fn check_upright(lines: &[Vec<u8>], request: &Request) -> Result<()> {
    for delimiter in DELIMITERS {
        let rows = lines.iter().take(TITLE_LINES).map(|line| cells(&line[..line.len().min(1 << 10)], delimiter, 0));
        let is_series = |row: &Vec<String>| row.iter().filter(|cell| is_value(cell)).count() >= TRANSPOSED_VALUES;
        let names: Vec<_> =
            rows.filter(is_series).map(|mut row| row.swap_remove(0)).filter(|name| !is_value(name)).collect();
        let is_each_once = names.iter().collect::<HashSet<_>>().len() == names.len();
        ensure!(
            !is_each_once || request.recognised(&Head::headings(&names)) < 2,
            "the table looks transposed: each signal has a row. Transpose it, so that each has a column"
        );
    }
    Ok(())
}

/// What is wrong with a row that has `found` cells.
pub fn misshapen(found: usize, width: usize, has_header: bool) -> String {
    let hint = if found > width { "; with decimal commas, separate cells by semicolons" } else { "" };
    format!("it has {found} cell(s), but the {} has {width}{hint}", if has_header { "header" } else { "first row" })
}

impl TextLayout {
    /// The cells of one line below the header.
    pub fn cells(&self, line: &[u8]) -> Vec<String> {
        split(line, self.delimiter, self.head.headings.len())
    }
}

pub fn find(lines: &[Vec<u8>], request: &Request) -> Result<TextLayout> {
    ensure!(lines.iter().any(|line| !line.trim_ascii().is_empty()), "the file is empty");
    if let Some((head, delimiter, skipped)) = scope::find(lines, request) {
        return Ok(TextLayout { head, delimiter, is_padded: false, header: Vec::new(), skipped });
    }
    check_upright(lines, request)?;
    let block = data_block(lines);
    let (mut head, mut header) = (Head::default(), Vec::new());
    let (delimiter, skipped) = match (header_line(lines, block, request), block) {
        (Some((at, own)), _) => {
            header = names(&lines[at], own, block.map_or(0, |block| block.2));
            let delimiter = block.filter(|_| own == b' ').map_or(own, |block| block.0);
            (head.headings, head.has_header, head.place) = (Head::headings(&header), true, format!("row {}", at + 1));
            (delimiter, at + 1 + add_units(&mut head, lines, at, delimiter))
        }
        (None, Some((delimiter, first, width))) => {
            (head.headings, head.place) = (Head::numbered(width), "the log has no header".into());
            (delimiter, first)
        }
        (None, None) => anyhow::bail!("the first {TITLE_LINES} lines hold neither a header nor rows of numbers"),
    };
    let rows = lines[skipped..].iter().map(|line| cells(line, delimiter, head.headings.len()));
    head.preview = rows.filter(|row| is_data(row)).take(PREVIEW_ROWS).collect();
    Ok(TextLayout { head, delimiter, is_padded: true, header, skipped })
}
