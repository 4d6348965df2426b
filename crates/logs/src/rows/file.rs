//! One file, read line by line into the lanes of its channels. Lines that hold no row are passed over, while they are few.

use anyhow::{Context, Error, Result, anyhow};
use zonodiag_support::text::{counted, listed};

use super::lane::{LATE_ROWS, Lane};
use super::parser::{Memory, Parsed, Parser};
use crate::cells::is_value;
use crate::cells::quality::Scheme;
use crate::roles::channels::{Channel, Timing};
use crate::roles::files::{LogFile, named};
use crate::roles::identity::Certainty;
use crate::table::request::Request;
use crate::table::sheet::Sheet;

/// More damaged rows than this, in a run or beyond a tenth of the sound ones, are no accident but another layout.
const DAMAGED_ROWS: u64 = 20;

/// The lines that were passed over.
#[derive(Default)]
struct Passed {
    messages: u64,
    damaged: u64,
    /// How many were damaged since the latest sound row, and why the first of those was.
    run: Option<(u64, String)>,
    /// Why the first line was passed over.
    first: Option<String>,
}

pub struct FileReader<'a> {
    pub name: String,
    sheet: Box<dyn Sheet + 'a>,
    pub parser: Parser,
    pub channels: Vec<(Channel, Memory)>,
    pub lanes: Vec<Lane>,
    /// How many cells a row needs, unless it may end anywhere.
    needed: Option<usize>,
    has_ended: bool,
    /// The bytes that no row has been charged with yet.
    bytes: u64,
    rows: u64,
    passed: Passed,
    second_pass: Option<f64>,
}

impl<'a> FileReader<'a> {
    pub fn new(
        LogFile { name, head, sheet }: LogFile<'a>,
        channels: &[Channel],
        request: &Request,
        mark: Option<char>,
    ) -> Self {
        let time = if let Timing::Column(time) = &channels[0].timing { time.columns() } else { Vec::new() };
        let last = channels[0].signals.iter().map(|signal| signal.column).chain(time).max();
        Self {
            name,
            sheet,
            parser: Parser::new(&head, channels, request, mark),
            lanes: channels.iter().map(|_| Lane::default()).collect(),
            needed: last.map(|last| last + 1).filter(|_| !channels[0].is_partial),
            channels: channels.iter().map(|channel| (channel.clone(), Memory::default())).collect(),
            has_ended: false,
            bytes: 0,
            rows: 0,
            passed: Passed::default(),
            second_pass: None,
        }
    }

    /// Reads on until every lane has its next row. If it `looks_ahead`, also so far that late rows can be put in place.
    pub fn fill(&mut self, looks_ahead: bool) -> Result<()> {
        let is_short = |lanes: &[Lane]| {
            lanes.iter().any(|lane| lane.len() == 0)
                || looks_ahead && lanes.iter().map(Lane::len).sum::<usize>() < LATE_ROWS
        };
        while !self.has_ended && is_short(&self.lanes) {
            let read = self.read_line();
            named(&self.name, read)?;
        }
        Ok(())
    }

    /// Whether a row is left after [`Self::fill`]. If none is, what the lanes remember is let go.
    pub fn has_rows_or_close(&mut self) -> bool {
        let has_rows = self.lanes.iter().any(|lane| lane.len() > 0);
        self.lanes.iter_mut().filter(|_| !has_rows).for_each(Lane::close);
        has_rows
    }

    fn pass_over(&mut self, line: u64, reason: &Error, is_message: bool) -> Result<()> {
        let (passed, reason) = (&mut self.passed, format!("row {line}: {reason:#}"));
        passed.first.get_or_insert_with(|| reason.clone());
        if is_message {
            passed.messages += 1;
            return Ok(());
        }
        // Counted rows keep their places.
        self.channels.iter_mut().for_each(|(_, memory)| memory.count += 1);
        let run = passed.run.get_or_insert((0, reason));
        (run.0, passed.damaged) = (run.0 + 1, passed.damaged + 1);
        if run.0 > DAMAGED_ROWS || passed.damaged > DAMAGED_ROWS + self.rows / 10 {
            Err(anyhow!(run.1.clone()))
        } else {
            Ok(())
        }
    }

    fn end(&mut self) -> Result<()> {
        self.has_ended = true;
        let chosen = self.channels[0].0.identities.iter().find_map(|identity| match &identity.certainty {
            Certainty::Chosen(value) => Some(value),
            _ => None,
        });
        match (&self.passed.first, chosen) {
            (Some(reason), _) if self.rows == 0 || self.passed.damaged > self.rows => Err(anyhow!(reason.clone())),
            (_, Some(value)) if self.rows == 0 => {
                Err(anyhow!("no row has {}, which --only asks for", listed(&[value])))
            }
            _ => self.lanes.iter_mut().try_for_each(Lane::end),
        }
    }

    /// Takes back the values whose code of quality has turned out to be a bad one.
    fn revoke(&mut self, line: u64) -> Result<()> {
        for ((channel, _), lane) in self.channels.iter().zip(&mut self.lanes) {
            for qualifier in channel.qualifiers.iter().filter(|qualifier| qualifier.scheme == Scheme::Coded) {
                let count = lane.revoke(&qualifier.signals).with_context(|| {
                    format!("row {line}: its quality shows that those of all rows before it are not good; give --good-quality")
                })?;
                self.parser.count_doubted(qualifier.column, count);
            }
        }
        Ok(())
    }

    fn read_line(&mut self) -> Result<()> {
        let Some(line) = self.sheet.advance()? else { return self.end() };
        self.bytes += self.sheet.bytes();
        if let Some(flaw) = self.sheet.flaw(self.needed) {
            let has_values =
                self.channels[0].0.signals.iter().any(|signal| is_value(&self.sheet.cell(signal.column).text()));
            let is_message = !has_values && self.needed.is_some() && !is_value(&self.sheet.cell(0).text());
            return self.pass_over(line, &anyhow!(flaw), is_message);
        }
        for lane in 0..self.lanes.len() {
            let (channel, memory) = &mut self.channels[lane];
            let parsed = self.parser.read(channel, memory, &|column| self.sheet.cell(column), line);
            let mut row = match parsed.with_context(|| format!("row {line}"))? {
                Parsed::Row(row) => row,
                Parsed::Nothing => continue,
                Parsed::Message(reason) => return self.pass_over(line, &reason, true),
                Parsed::Damaged(reason) => return self.pass_over(line, &reason, false),
            };
            if self.parser.codes.has_erred() {
                self.revoke(line)?;
            }
            (row.bytes, self.rows, self.passed.run) = (std::mem::take(&mut self.bytes), self.rows + 1, None);
            let (channel, memory) = &self.channels[lane];
            self.lanes[lane].add(row, self.second_pass).map_err(|error| {
                let cause = self.parser.other_machine(channel, memory, &|column| self.sheet.cell(column), false);
                cause.map_or(error, |cause| cause.context(format!("row {line}: the time goes back")))
            })?;
            self.second_pass = self.lanes[lane].second_pass();
        }
        Ok(())
    }

    /// A sentence on the lines that were passed over, if there are any.
    pub fn note(&self) -> Option<String> {
        let Passed { messages, damaged, first, .. } = &self.passed;
        let file = if self.name.is_empty() { String::new() } else { format!(" of {}", self.name) };
        let count = counted(messages + damaged, "line");
        first.as_ref().map(|first| format!("Passed over {count}{file} with no complete row. The first is {first}."))
    }
}
