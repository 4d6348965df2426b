//! A log whose lines are taken as they arrive: text with a header, or JSON lines.

mod clock;
mod flow;
mod lines;

use anyhow::{Context, Error, Result, anyhow, ensure};
use serde::{Deserialize, Serialize};
use zonodiag::Plant;
use zonodiag_support::text::seconds;

use crate::cells::quality::Codes;
use crate::rows::origin::Origin;
use crate::rows::parser::{Parsed, doubt_note};
use crate::rows::row::Row;
use crate::samples::grid::{Rules, Take};
use crate::samples::tally::Tally;
use crate::signals::codes::ErrorCodes;
use crate::signals::filling::Filler;
use crate::signals::reader::{Purpose, check_days};
use crate::table::request::{Columns, Expected, Request};
use crate::table::sheet::Cell;
use crate::whole::LogAccount;
use clock::Clock;
use flow::Flow;
use lines::{Layout, Opening};

/// The header, and each signal, must show within this many first lines. No more are kept to show the layout.
const OPENING_LINES: usize = 250;
/// A row that is more than this many samples after the latest counts only once the next row follows it. A single
/// garbled time would otherwise make all later rows seem old.
const LEAP_SAMPLES: f64 = 20.0;
/// A bookmark begins with these bytes. It holds the stages as they are, so the last changes whenever one of those does.
const BOOKMARK: &[u8] = b"rows\x01";

/// What a line turned out to be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Line {
    /// A row that was taken.
    Row,
    /// An empty line, a comment, a header, or another machine's row.
    Blank,
    /// A row that is earlier than the latest, or the same.
    Seen,
    /// A line that was passed over, and why.
    Bad(String),
}

#[derive(Serialize, Deserialize)]
struct State {
    /// The lines that show the layout.
    opening: Vec<Vec<u8>>,
    lines: u64,
    first_row: Option<Vec<u8>>,
    clock: Clock,
    origin: Option<Origin>,
    qualities: Option<Codes>,
    codes: ErrorCodes,
    /// A row that has leapt ahead.
    leap: Option<Row>,
    flow: Option<Flow>,
}

/// Makes samples of a log's lines as they arrive. Each is given as soon as the row of the next sample instant has come.
///
/// It reads what `read` does, but learns the log's habits from the rows so far, and cannot look further ahead than one.
pub struct Stream {
    plant: Plant,
    columns: Columns,
    layout: Option<Box<Layout>>,
    /// How many of the opening lines come before the rows.
    titles: usize,
    /// Whether no row has come since it was resumed.
    is_resumed: bool,
    state: State,
}

fn request<'a>(plant: &'a Plant, columns: &'a Columns) -> Request<'a> {
    let expected = Expected { inputs: &plant.data().inputs, outputs: &plant.data().outputs, form: plant.log_form() };
    Request { columns, expected, period: plant.sample_time() }
}

impl Stream {
    /// A stream that has had no line.
    pub fn new(plant: &Plant, columns: &Columns) -> Result<Self> {
        let (opening, lines, first_row, clock, origin, qualities, leap, flow) = Default::default();
        let codes = ErrorCodes::new(&plant.log_form().error_codes, plant.inputs() + plant.outputs());
        let state = State { opening, lines, first_row, clock, origin, qualities, codes, leap, flow };
        Ok(Self { plant: plant.clone(), columns: columns.clone(), layout: None, titles: 0, is_resumed: false, state })
    }

    /// The stream at a [`Self::bookmark`] of the same plant's. Its lines may go on from there, or from anywhere before.
    pub fn resume(plant: &Plant, columns: &Columns, bookmark: &[u8]) -> Result<Self> {
        let state = bookmark.strip_prefix(BOOKMARK).and_then(|bytes| postcard::from_bytes::<State>(bytes).ok());
        let state = state.context("its place in the stream is damaged, or another version has saved it")?;
        ensure!(state.codes.codes.len() == plant.inputs() + plant.outputs(), "it is of a stream with other signals");
        let mut stream = Self { state, is_resumed: true, ..Self::new(plant, columns)? };
        stream.open()?;
        Ok(stream)
    }

    /// All that it remembers.
    pub fn bookmark(&self) -> Vec<u8> {
        postcard::to_extend(&self.state, BOOKMARK.to_vec()).unwrap_or_default()
    }

    /// The first row's date and time of day, if the stream has those.
    pub fn origin(&self) -> Option<Origin> {
        self.state.origin
    }

    /// How many samples have been of use.
    pub fn tally(&self) -> Tally {
        self.state.flow.as_ref().map(Flow::tally).unwrap_or_default()
    }

    /// Takes the layout from the opening lines, or says why they do not show it yet.
    fn open(&mut self) -> Result<Option<Error>> {
        let (request, state) = (request(&self.plant, &self.columns), &mut self.state);
        let (mut layout, titles) = match Opening::of(&state.opening, &request) {
            Opening::Shown(layout, titles) => (layout, titles),
            Opening::Unfinished(reason) if state.opening.len() < OPENING_LINES => return Ok(Some(reason)),
            Opening::Unfinished(error) | Opening::Foreign(error) => return Err(error),
        };
        let purpose = Purpose::Diagnosis(&self.plant);
        let allowances = purpose.allowances(&layout.roles, &request)?;
        let rules = Rules::of(&self.plant, allowances, layout.roles.is_unit_assumed());
        match &mut state.flow {
            Some(flow) => flow.follow(rules),
            None => {
                let filler = Filler::new(allowances, layout.roles.shares_lines(), self.plant.outputs());
                let start = self.columns.start.map_or(f64::NEG_INFINITY, |start| start - 1e-6 * request.period);
                let (angles, sizes) = (
                    purpose.angles(request.expected.outputs, allowances.interpolate),
                    [self.plant.inputs(), self.plant.outputs()],
                );
                state.flow = Some(Flow::new(rules, filler, angles, sizes, start)?);
            }
        }
        layout.parser.codes = state.qualities.unwrap_or(layout.parser.codes);
        (self.layout, self.titles) = (Some(layout), titles);
        Ok(None)
    }

    /// Takes one line, with or without its end, and hands the samples that it completes to `take`.
    ///
    /// # Errors
    /// If the stream is not this plant's, by its headings or its pace, or if `take` fails. A bad row is no error.
    pub fn push(&mut self, line: &[u8], mut take: impl Take) -> Result<Line> {
        let line = line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line);
        let line = line.strip_suffix(b"\n").map_or(line, |line| line.strip_suffix(b"\r").unwrap_or(line));
        self.state.lines += 1;
        if self.layout.is_some() {
            let is_title = self.state.opening[..self.titles].iter().any(|title| title == line);
            if is_title || line.trim_ascii().is_empty() || line.starts_with(b"#") {
                return Ok(Line::Blank);
            }
            match self.take_line(line, self.state.lines, &mut take)? {
                Line::Bad(_)
                    if self
                        .layout
                        .as_ref()
                        .is_some_and(|layout| layout.is_new_header(line, &request(&self.plant, &self.columns))) =>
                {
                    (self.layout, self.state.opening) = (None, Vec::new());
                }
                outcome => return Ok(outcome),
            }
        }
        if line.trim_ascii().is_empty() {
            return Ok(Line::Blank);
        }
        self.state.opening.push(line.into());
        if self.open()?.is_some() {
            return Ok(Line::Blank);
        }
        let (rows, mut outcome) = (self.state.opening[self.titles..].to_vec(), Line::Blank);
        for (row, number) in rows.iter().zip((self.state.lines + 1).saturating_sub(rows.len() as u64)..) {
            let taken = self.take_line(row, number, &mut take)?;
            outcome = if matches!(outcome, Line::Bad(_)) { outcome } else { taken };
        }
        Ok(outcome)
    }

    /// The row in `line`, unless it is another machine's, with the clock as it is after that.
    fn parse(&mut self, line: &[u8], number: u64) -> Result<Option<(Row, Clock)>> {
        let layout = self.layout.as_mut().context("the stream has no header")?;
        let (mut cells, has_new_key) = layout.cells(line, &request(&self.plant, &self.columns))?;
        if has_new_key && self.state.opening.len() < OPENING_LINES {
            // The key may be a signal's quality. Where it spoils the layout, the one before stands.
            self.state.opening.push(line.into());
            if !matches!(self.open(), Ok(None)) {
                self.state.opening.pop();
            }
            let layout = self.layout.as_mut().context("the stream has no header")?;
            cells = layout.cells(line, &request(&self.plant, &self.columns))?.0;
        }
        let Layout { parser, roles, .. } = &mut **self.layout.as_mut().context("the stream has no header")?;
        let is_from_the_start = self.is_resumed && self.state.first_row.as_deref() == Some(line);
        let mut clock = if is_from_the_start { Clock::default() } else { self.state.clock.clone() };
        let cell = |column: usize| Cell::Text(cells.get(column).map_or("", String::as_str).into());
        let parsed = parser.read(&roles.channels[0][0], &mut clock.memory, &cell, number);
        self.state.qualities = Some(parser.codes);
        match parsed? {
            Parsed::Row(row) => Ok(Some((row, clock))),
            Parsed::Nothing => Ok(None),
            Parsed::Message(reason) | Parsed::Damaged(reason) => Err(reason),
        }
    }

    fn take_line(&mut self, line: &[u8], number: u64, take: &mut impl Take) -> Result<Line> {
        let bad = |reason: Error| Line::Bad(format!("row {number}: {reason:#}"));
        let (mut row, mut clock) = match self.parse(line, number) {
            Ok(Some(parsed)) => parsed,
            Ok(None) => return Ok(Line::Blank),
            Err(reason) => {
                // Where rows are counted, a damaged one keeps its place.
                self.state.clock.memory.count += u64::from(
                    line.first().is_some_and(|first| !first.is_ascii_alphabetic())
                        && line.iter().any(u8::is_ascii_digit),
                );
                return Ok(bad(reason));
            }
        };
        let (state, period) = (&mut self.state, self.plant.sample_time());
        clock.place(&mut row, &mut state.origin);
        state.codes.mask(&mut row);
        (state.clock, self.is_resumed) = (clock, false);
        state.first_row.get_or_insert_with(|| line.into());
        let latest = state.flow.as_ref().and_then(Flow::latest);
        let is_known =
            |latest: &Row| row.values().zip(latest.values()).all(|(own, known)| own.is_nan() || own == known);
        if latest.is_some_and(|latest| row.time < latest.time || row.time == latest.time && is_known(latest)) {
            return Ok(Line::Seen);
        }
        let has_leapt = latest.is_some_and(|latest| row.time - latest.time > LEAP_SAMPLES * period);
        let (mut outcome, mut rows) = (Line::Row, Vec::new());
        match state.leap.take() {
            Some(leap) if row.time >= leap.time => rows.push(leap),
            Some(leap) => {
                let lead = seconds((leap.time - row.time).round());
                outcome = Line::Bad(format!("row {}: its time is {lead} ahead of the row after it", leap.line));
            }
            None => {}
        }
        if has_leapt && rows.is_empty() {
            state.leap = Some(row)
        } else {
            rows.push(row)
        }
        let (Some(flow), Some(layout)) = (&mut state.flow, &self.layout) else { return Ok(outcome) };
        for row in rows {
            if flow.latest().is_some_and(|latest| latest.time < row.time)
                && let Some(rhythm) = flow.survey()?
            {
                check_days(&layout.roles, row.time, rhythm.pace.spacing, period)?;
            }
            match flow.add(row) {
                Ok(samples) => samples.iter().try_for_each(&mut *take)?,
                Err(reason) => outcome = Line::Bad(format!("{reason:#}")),
            }
        }
        Ok(outcome)
    }

    /// Hands on the last sample, and says how the stream was read. A stream that is resumed gives that sample again.
    pub fn finish(mut self, mut take: impl Take) -> Result<LogAccount> {
        if self.layout.is_none() && self.state.flow.is_none() {
            return Err(self.open()?.unwrap_or_else(|| anyhow!("there are no rows to read")));
        }
        let flow = self.state.flow.as_mut().context("there are no rows to read")?;
        if let Some(samples) = self.state.leap.take().and_then(|leap| flow.add(leap).ok()) {
            samples.iter().try_for_each(&mut take)?;
        }
        let (samples, tally) = flow.finish()?;
        samples.iter().try_for_each(&mut take)?;
        let notes = self.layout.iter().flat_map(|layout| {
            let (roles, names) = (&layout.roles, layout.roles.names());
            let (codes, doubted) = (self.state.codes.notes(&names), Vec::from_iter(doubt_note(&layout.parser.doubted)));
            [roles.notes.clone(), flow.notes(&names, self.plant.inputs()), codes, doubted, roles.clock_notes.clone()]
                .concat()
        });
        Ok(LogAccount {
            notes: notes.collect(),
            late_u: flow.filler().allowances.late_u,
            origin: self.state.origin,
            tally,
        })
    }
}
