//! A log's rows in order, each with a time of its own and the command from then on.

use std::collections::VecDeque;

use anyhow::{Context, Result, ensure};
use zonodiag::internal::plant::LogForm;

use super::Columns;
use super::columns::choose;
use super::finder::Expected;
use super::pace::{CoarseClock, Pace, SURVEY_ROWS};
use super::rows::{Row, RowParser, TimeColumn};
use super::sheet::{Head, Sheet};
use zonodiag_support::text::seconds;

/// More rows than this with one time cannot be told apart.
const MAX_REPEATS: usize = 100_000;
/// The dates from 1970 to 2100, as spreadsheets store them.
const SERIAL_DAYS: std::ops::Range<f64> = 25_569.0..73_051.0;

pub struct Reader<'a> {
    pub rows: RowParser<'a>,
    pub pace: Pace,
    pub late_u: bool,
    pub interpolate: bool,
    /// Rows that have been read ahead. The first `ready` of them have their final times.
    ahead: VecDeque<Row>,
    ready: usize,
    has_ended: bool,
    coarse: Option<CoarseClock>,
    stamps: u64,
    last_time: f64,
    /// Rows before this time are passed over.
    start: f64,
}

fn clock(stated: Option<&str>, columns: &Columns, form: &LogForm, period: f64) -> Result<TimeColumn> {
    let Some(stated) = stated else {
        let spacing = columns.row_time.or(form.row_time).unwrap_or(period);
        ensure!(spacing > 0.0 && spacing <= 1e50, "--row-time expects a positive number of seconds, found {spacing}");
        return Ok(TimeColumn::Counted(spacing));
    };
    let units = [columns.time_unit.as_deref(), Some(stated).filter(|unit| !unit.is_empty()), form.time_unit.as_deref()];
    Ok(TimeColumn::Column(units.into_iter().flatten().next().unwrap_or("s").to_owned()))
}

impl<'a> Reader<'a> {
    /// `is_applied_late` is what to assume of columns called `u_applied`, if nothing else says when they acted.
    pub fn new(
        (head, sheet): (Head, Box<dyn Sheet + 'a>),
        columns: &Columns,
        expected: &Expected,
        period: f64,
        is_applied_late: bool,
    ) -> Result<Self> {
        ensure!(columns.start.is_none_or(f64::is_finite), "--start expects a finite time");
        let mut choice = choose(&head, columns, expected).with_context(|| head.place.clone())?;
        let form = if choice.has_form { expected.form } else { &LogForm::default() };
        let clock = clock(choice.time.as_ref().map(|time| time.stated.as_str()), columns, form, period)?;
        if matches!(clock, TimeColumn::Counted(_)) && columns.row_time.or(form.row_time).is_none() {
            choice.notes.push(format!("The log has no time, so its rows were taken to be {} apart.", seconds(period)));
        }
        let late_u = columns.late_u.or(form.late_u).unwrap_or(choice.is_applied && is_applied_late);
        let mut reader = Self {
            rows: RowParser::new(sheet, head.headings, choice, clock),
            pace: Pace::of(&[], period),
            late_u,
            interpolate: columns.interpolate || expected.form.interpolate,
            ahead: VecDeque::new(),
            ready: 0,
            has_ended: false,
            coarse: None,
            stamps: 0,
            last_time: f64::NEG_INFINITY,
            start: columns.start.map_or(f64::NEG_INFINITY, |start| start - 1e-6 * period),
        };
        reader.survey(period)?;
        let is_stated =
            columns.time_unit.is_some() || reader.rows.choice.time.as_ref().is_none_or(|time| !time.stated.is_empty());
        let is_serial = reader.ahead.front().is_some_and(|row| SERIAL_DAYS.contains(&row.time));
        ensure!(
            is_stated || form.time.is_some() || !is_serial || reader.pace.spacing > period / 2000.0,
            "the times look like a spreadsheet's count of days; give --time-unit d if they are, or else --time-unit s"
        );
        Ok(reader)
    }

    fn survey(&mut self, period: f64) -> Result<()> {
        while self.ahead.len() < SURVEY_ROWS && self.read_ahead()? {}
        self.coarse = CoarseClock::of(self.ahead.make_contiguous());
        if self.coarse.is_some() {
            self.rows.choice.notes.push("Rows that share a time stamp were spaced evenly up to the next stamp.".into());
        }
        let surveyed = self.ahead.len();
        while self.ready < surveyed {
            self.settle()?;
        }
        self.pace = Pace::of(&self.ahead.make_contiguous()[..self.ready], period);
        Ok(())
    }

    fn read_ahead(&mut self) -> Result<bool> {
        let row = if self.has_ended { None } else { self.rows.next()? };
        let Some(row) = row else {
            self.has_ended = true;
            return Ok(false);
        };
        let (line, last) = (row.line, std::mem::replace(&mut self.last_time, row.time));
        ensure!(
            row.time >= last,
            "row {line}: the time goes back from {} to {}; sort the rows, or cut the log there",
            seconds(last),
            seconds(row.time)
        );
        self.ahead.push_back(row);
        Ok(true)
    }

    /// Gives the next row its final time, and all that share its stamp.
    fn settle(&mut self) -> Result<()> {
        let (first, mut end) = (self.ready, self.ready + 1);
        if let Some(clock) = self.coarse {
            let line = self.ahead[first].line;
            while (end < self.ahead.len() || self.read_ahead()?) && self.ahead[end].time == self.ahead[first].time {
                end += 1;
                ensure!(end - first <= MAX_REPEATS, "row {line}: more than {MAX_REPEATS} rows have this time");
            }
            let (is_first, is_last) = (self.stamps == 0, end == self.ahead.len());
            ensure!(
                self.interpolate || end - first == clock.rows || (is_first || is_last) && end - first < clock.rows,
                "row {line}: the time stamps are coarser than the rows, and this one has {} row(s) where most have {}, \
                 so their times are not known. Give --row-time if the rows are evenly spaced, or --interpolate if the \
                 bounds allow for times that are off by a row",
                end - first,
                clock.rows
            );
            clock.spread(&mut self.ahead.make_contiguous()[first..end], is_first, is_last);
        }
        (self.ready, self.stamps) = (end, self.stamps + 1);
        Ok(())
    }

    pub fn next(&mut self) -> Result<Option<Row>> {
        let mut skipped_bytes = 0;
        loop {
            while self.ready < 2 && (self.ready < self.ahead.len() || self.read_ahead()?) {
                self.settle()?;
            }
            let Some(mut row) = self.ahead.pop_front() else { return Ok(None) };
            self.ready -= 1;
            if let Some(next) = self.ahead.front().filter(|_| self.late_u) {
                row.u.clone_from(&next.u);
            }
            row.bytes += skipped_bytes;
            if row.time >= self.start {
                return Ok(Some(row));
            }
            skipped_bytes = row.bytes;
        }
    }
}
