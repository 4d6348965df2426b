//! An Excel workbook. Its sheet is spelled out as text, so that titles, headers and units are found as in any table.

use std::io::{self, Cursor, Read};

use anyhow::{Context, Result, bail, ensure};
use calamine::{DataRef, ExcelDateTime, Reader, Xlsx};
use zip::ZipArchive;

use super::formats::Search;
use super::layout::TITLE_LINES;
use super::pivot;
use super::sheet::{Head, PREVIEW_ROWS};
use super::table::{self, TextTable};
use zonodiag_support::text::listed;

/// A workbook is held in memory, and may be this large before and after unpacking.
const MAX_BYTES: u64 = 512 << 20;
const TOO_LARGE: &str = "a workbook may unpack to at most 512 MiB; save its sheet as CSV";
const UNREADABLE: &str = "this archive is no .xlsx workbook that can be read; unpack it, or save its sheet as CSV";
/// The rows and the columns that a sheet can have.
const SHEET: (u32, u32) = (1 << 20, 1 << 14);
/// The log is looked for in this many first sheets.
const MAX_SHEETS: usize = 50;

type Workbook = Xlsx<Cursor<Vec<u8>>>;

/// Whether a file that starts so is a zip archive, as a workbook is. It fails for Excel's older container.
pub fn is_workbook(start: &[u8]) -> Result<bool> {
    if start.starts_with(&[0xd0, 0xcf, 0x11, 0xe0]) {
        bail!("this is an .xls workbook, or one with a password; save it as plain .xlsx, or as CSV");
    }
    Ok(start.starts_with(b"PK\x03\x04"))
}

/// Unpacks every entry once without keeping it, since the sizes that an archive states may be false.
fn check_size(bytes: &[u8]) -> Result<()> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).context(UNREADABLE)?;
    ensure!(archive.decompressed_size().is_none_or(|stated| stated <= MAX_BYTES.into()), TOO_LARGE);
    let mut left = MAX_BYTES;
    for index in 0..archive.len() {
        let mut entry = archive.by_index(index).context(UNREADABLE)?.take(left + 1);
        left = left.checked_sub(io::copy(&mut entry, &mut io::sink()).context(UNREADABLE)?).context(TOO_LARGE)?;
    }
    Ok(())
}

/// A date with its time, or the time alone where the cell holds no date.
fn stamp(moment: &ExcelDateTime) -> String {
    if moment.is_duration() || moment.as_f64() < 2.0 {
        let milliseconds = (moment.as_f64() * 86_400e3).round() as u64;
        let (minutes, within) = (milliseconds / 60_000, milliseconds % 60_000);
        return format!("{:02}:{:02}:{:02}.{:03}", minutes / 60, minutes % 60, within / 1000, within % 1000);
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
}

fn spelled(value: &DataRef) -> String {
    let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\"").replace(char::is_control, " "));
    match value {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(is) => is.to_string(),
        DataRef::DateTime(moment) => stamp(moment),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => quoted(text),
        DataRef::Error(_) | DataRef::Empty => String::new(),
    }
}

/// The first `rows` of a sheet, one line each, with tabs between the cells.
fn text(workbook: &mut Workbook, sheet: &str, rows: u32) -> Result<String> {
    let mut cells = workbook.worksheet_cells_reader(sheet)?;
    let (mut text, mut at) = (String::new(), (0, 0));
    while let Some(cell) = cells.next_cell()?.filter(|cell| cell.get_position().0 < rows) {
        let (row, column) = cell.get_position();
        ensure!((row, column) >= at && column < SHEET.1, "its cells are out of order");
        let tabs = if row > at.0 { column } else { column - at.1 };
        text.extend([("\n", row - at.0), ("\t", tabs)].map(|(mark, count)| mark.repeat(count as usize)));
        text += &spelled(cell.get_value());
        ensure!(text.len() as u64 <= MAX_BYTES, TOO_LARGE);
        at = (row, column);
    }
    Ok(text)
}

/// Opens the sheet that names the most signals.
pub fn open<'a>(source: impl Read, search: &Search) -> Result<(Head, TextTable<'a>)> {
    let mut bytes = Vec::new();
    source.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, TOO_LARGE);
    check_size(&bytes)?;
    let mut workbook = Workbook::new(Cursor::new(bytes)).context(UNREADABLE)?;
    let sheets = workbook.sheet_names();
    let mut table = |sheet: &String, rows| table::open(Cursor::new(text(&mut workbook, sheet, rows)?), search);
    let mut worth = |sheet: &String| {
        let (head, _) =
            table(sheet, (TITLE_LINES + PREVIEW_ROWS) as u32).ok().filter(|(head, _)| !head.preview.is_empty())?;
        Some(search.recognised(&head.headings).max(2 * usize::from(pivot::is_header(&head.headings))))
    };
    let worths: Vec<_> = sheets.iter().take(MAX_SHEETS).map(&mut worth).collect();
    let most = *worths.iter().max().context("the workbook has no sheet")?;
    let tied: Vec<_> = sheets.iter().zip(worths).filter(|(_, worth)| *worth == most).map(|(sheet, _)| sheet).collect();
    ensure!(
        tied.len() == 1 || most < Some(2),
        "the sheets {} each hold signals of the log. Put them on one sheet, or save as CSV each that is meant",
        listed(&tied)
    );
    let (best, name) = (tied[0], listed(&tied[..1]));
    let (mut head, mut sheet) = table(best, SHEET.0).with_context(|| format!("the sheet {name}"))?;
    sheet.is_ragged = true;
    head.place = format!("the sheet {name} of {}, {}", sheets.len(), head.place);
    if sheets.len() > 1 {
        head.notes.push(format!("Of the sheets {}, only {name} was read.", listed(&sheets)));
    }
    Ok((head, sheet))
}
