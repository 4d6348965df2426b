//! An Excel workbook. Its sheet is spelled out as text, so that titles, headers and units are found as in any table.

use std::io::{self, Cursor, Read};

use anyhow::{Context, Result, ensure};
use calamine::{DataRef, Dimensions, ExcelDateTime, Reader, SheetVisible, Style, Xlsx};
use zip::ZipArchive;

use super::layout::TITLE_LINES;
use super::text::{self, TextTable};
use crate::cells::heading::{Heading, bare, is_known};
use crate::cells::is_value;
use crate::table::finder::is_long;
use crate::table::request::Request;
use crate::table::sheet::{Head, PREVIEW_ROWS};
use zonodiag_support::text::{listed, rounded};

/// A workbook is held in memory, and may be this large before and after unpacking.
const MAX_BYTES: u64 = 512 << 20;
const TOO_LARGE: &str = "a workbook may unpack to at most 512 MiB; save its sheet as CSV";
const UNREADABLE: &str = "this archive is no .xlsx workbook that can be read; unpack it, or save its sheet as CSV";
/// The rows and the columns that a sheet can have.
const SHEET: (u32, u32) = (1 << 20, 1 << 14);
/// The log is looked for in this many first sheets.
const MAX_SHEETS: usize = 50;

/// A date before this day is a time that has elapsed, in a cell whose format shows only a time of day.
const ELAPSED_DAYS: f64 = 1000.0;

type Workbook = Xlsx<Cursor<Vec<u8>>>;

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
    if moment.is_duration() || moment.as_f64() < ELAPSED_DAYS {
        let milliseconds = (moment.as_f64() * 86_400e3).round() as u64;
        let (minutes, within) = (milliseconds / 60_000, milliseconds % 60_000);
        return format!("{:02}:{:02}:{:02}.{:03}", minutes / 60, minutes % 60, within / 1000, within % 1000);
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
}

/// Whether a cell in this `style` shows its number as a percentage. A sign in quotes or after a backslash is only text.
fn is_percentage(style: &Style) -> bool {
    let Some(format) = &style.number_format else { return false };
    let is_sign = |unquoted: &str| unquoted.replace("\\%", "").contains('%');
    matches!(format.format_id, Some(9 | 10)) || format.format_code.split('"').step_by(2).any(is_sign)
}

/// A cell as the sheet's CSV has it.
fn spelled(value: &DataRef, is_percentage: bool) -> String {
    match value {
        DataRef::Int(number) if is_percentage => format!("{number}00%"),
        DataRef::Float(number) if is_percentage => rounded(100.0 * number, 15) + "%",
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(is) => is.to_string(),
        DataRef::DateTime(moment) => stamp(moment),
        DataRef::SharedString(text) => text.replace(char::is_control, " "),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.replace(char::is_control, " ")
        }
        DataRef::Error(_) | DataRef::Empty => String::new(),
    }
}

/// Makes one row of a header that has two or more, as it has where a heading is `merged` over them.
fn join_header(rows: &mut [Vec<String>], merged: &[Dimensions], request: &Request) {
    let is_header = |area: &&Dimensions| {
        let covered = rows.get(area.start.0 as usize..=area.end.0 as usize).unwrap_or_default();
        (2..=4).contains(&covered.len()) && !covered.iter().flatten().any(|cell| cell.len() > 1 && is_value(cell))
    };
    // A title is merged over rows too, but over several columns, and stands further up.
    let tall =
        merged.iter().filter(|area| area.start.1 == area.end.1).filter(is_header).max_by_key(|area| area.start.0);
    let Some((top, bottom)) = tall.map(|area| (area.start.0 as usize, area.end.0 as usize)) else { return };
    let cell = |row: usize, column: usize| {
        let covers = |area: &&Dimensions| area.start.0 as usize == row && area.contains(row as u32, column as u32);
        rows[row]
            .get(merged.iter().find(covers).map_or(column, |area| area.start.1 as usize))
            .map_or("", |cell| cell.trim())
    };
    let heading = |column: usize| {
        let mut parts: Vec<_> = (top..=bottom).map(|row| cell(row, column)).filter(|part| !part.is_empty()).collect();
        let has_unit = parts.len() > 1 && parts.last().is_some_and(|last| *last != "1" && is_known(bare(last)));
        let unit = parts.pop_if(|_| has_unit).map_or(String::new(), |unit| format!(" [{}]", bare(unit)));
        // The heading of a group is left out where the column's own is enough.
        let own = parts.last().filter(|own| request.recognised(&[Heading::new(own)]) > 0);
        own.map_or_else(|| parts.join(" "), ToString::to_string) + &unit
    };
    let header = (0..rows[top..=bottom].iter().map(Vec::len).max().unwrap_or(0)).map(heading).collect();
    rows[top..bottom].fill(Vec::new());
    rows[bottom] = header;
}

fn write_row(text: &mut String, cells: &[String]) {
    for (column, cell) in cells.iter().enumerate() {
        text.extend((column > 0).then_some('\t'));
        match cell.contains([' ', '"', ',', ';', '|']) {
            true => *text += &format!("\"{}\"", cell.replace('"', "\"\"")),
            false => *text += cell,
        }
    }
    text.push('\n');
}

/// The first `rows` of a sheet, one line each, with tabs between the cells.
fn text(workbook: &mut Workbook, sheet: &str, rows: u32, request: &Request) -> Result<String> {
    let mut merged = workbook.merge_cells_by_sheet_name(sheet).unwrap_or_default();
    merged.retain(|area| (area.end.0 as usize) < TITLE_LINES);
    merged.truncate(SHEET.1 as usize);
    let mut cells = workbook.worksheet_cells_reader(sheet)?;
    let percentages: Vec<_> = cells.styles().iter().map(is_percentage).collect();
    let (mut titles, mut text, mut row, mut at) = (Vec::new(), String::new(), Vec::new(), (0, 0));
    let mut end_row = |row: Vec<String>| {
        if titles.len() < TITLE_LINES {
            titles.push(row)
        } else {
            write_row(&mut text, &row)
        }
        ensure!(text.len() as u64 <= MAX_BYTES, TOO_LARGE);
        Ok(())
    };
    while let Some((cell, style)) = cells.next_cell_with_style_id()?.filter(|(cell, _)| cell.get_position().0 < rows) {
        let place = cell.get_position();
        ensure!(place >= at && place.1 < SHEET.1, "its cells are out of order");
        (at.0..place.0).try_for_each(|_| end_row(std::mem::take(&mut row)))?;
        row.resize(place.1 as usize, String::new());
        row.push(spelled(cell.get_value(), percentages.get(style) == Some(&true)));
        at = place;
    }
    end_row(row)?;
    join_header(&mut titles, &merged, request);
    let mut start = String::new();
    titles.iter().for_each(|row| write_row(&mut start, row));
    text.insert_str(0, &start);
    Ok(text)
}

/// Opens the sheet that names the most signals. Hidden sheets do not count.
pub fn open<'a>(source: impl Read, request: &Request) -> Result<(Head, TextTable<'a>)> {
    let mut bytes = Vec::new();
    source.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, TOO_LARGE);
    check_size(&bytes)?;
    let mut workbook = Workbook::new(Cursor::new(bytes)).context(UNREADABLE)?;
    let shown = workbook.sheets_metadata().iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
    let sheets: Vec<_> = shown.map(|sheet| sheet.name.clone()).collect();
    let mut table = |sheet: &String, rows| text::open(Cursor::new(text(&mut workbook, sheet, rows, request)?), request);
    let mut worth = |sheet: &String| {
        let (head, _) =
            table(sheet, (TITLE_LINES + PREVIEW_ROWS) as u32).ok().filter(|(head, _)| !head.preview.is_empty())?;
        Some(request.recognised(&head.headings).max(2 * usize::from(is_long(&head.headings))))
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
