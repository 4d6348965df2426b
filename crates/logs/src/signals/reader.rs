//! A log's rows in order, from its first sample instant on, each with a time of its own and the command from then on.

use std::collections::VecDeque;

use anyhow::{Result, ensure};
use zonodiag::internal::plant::Label;
use zonodiag::{AppliedInput, OutputFilter, Plant};

use super::angles::Angles;
use super::codes::ErrorCodes;
use super::filling::{Allowances, Filler};
use super::pace::SURVEY_ROWS;
use super::stamps::Stamps;
use crate::roles::files::{LogFile, Roles};
use crate::rows::merge::Merge;
use crate::rows::origin::Origin;
use crate::rows::row::Row;
use crate::table::request::Request;

/// The dates from 1970 to 2100, as spreadsheets store them.
const SERIAL_DAYS: std::ops::Range<f64> = 25_569.0..73_051.0;

pub struct Reader<'a> {
    pub roles: Roles,
    pub filler: Filler,
    stamps: Stamps<'a>,
    /// The rows that have been looked at, and not yet filled.
    ahead: VecDeque<Row>,
    /// The row after the latest one. With `late_u`, it has that one's command.
    following: Option<Row>,
    /// Rows before this time are passed over.
    start: f64,
    /// Whether each input has had a value.
    is_seen: Vec<bool>,
}

/// What a log is read for.
#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    /// To diagnose this plant.
    Diagnosis(&'a Plant),
    /// To learn a plant that is known to be healthy.
    Fitting,
}

impl Purpose<'_> {
    /// What the flags, the plant file and the headings allow.
    pub fn allowances(self, roles: &Roles, Request { columns, expected, period }: &Request) -> Result<Allowances> {
        ensure!(columns.start.is_none_or(f64::is_finite), "--start expects a finite time");
        let is_applied_late = roles.choice.is_applied
            && matches!(self, Self::Diagnosis(plant) if plant.settings().applied_input == AppliedInput::Past);
        Ok(Allowances {
            period: *period,
            hold: columns.hold.or(roles.form.hold),
            late_u: columns.late_u.or(roles.form.late_u).unwrap_or(is_applied_late),
            interpolate: columns.interpolate || expected.form.interpolate,
        })
    }

    /// The diagnoser follows an angle by itself, and more surely, unless readings are blended before it sees them.
    pub fn angles(self, outputs: &[Label], interpolate: bool) -> Angles {
        Angles::new(&match self {
            Self::Diagnosis(plant) if interpolate || plant.settings().output_filter != OutputFilter::None => {
                plant.data().signals.turns[..outputs.len()].to_vec()
            }
            Self::Diagnosis(_) => Vec::new(),
            Self::Fitting => outputs.iter().map(Label::turn).collect(),
        })
    }
}

/// Fails if a log that begins at `time`, with rows this far apart, counts days and says nothing of it.
pub fn check_days(roles: &Roles, time: f64, spacing: f64, period: f64) -> Result<()> {
    ensure!(
        !roles.is_unit_assumed() || !SERIAL_DAYS.contains(&time) || spacing > period / 2000.0,
        "the times look like a spreadsheet's count of days; give --time-unit d if they are, or else --time-unit s"
    );
    Ok(())
}

impl<'a> Reader<'a> {
    pub fn new(mut files: Vec<LogFile<'a>>, request: &Request, purpose: Purpose) -> Result<Self> {
        if let [only] = &mut files[..] {
            only.name.clear();
        }
        let roles = Roles::of(&Vec::from_iter(files.iter().map(|file| (file.name.as_str(), &file.head))), request)?;
        let (allowances, inputs) = (purpose.allowances(&roles, request)?, roles.choice.u.len());
        let codes = ErrorCodes::new(&request.expected.form.error_codes, inputs + roles.choice.y.len());
        let angles = purpose.angles(request.expected.outputs, allowances.interpolate);
        let healthy = matches!(purpose, Purpose::Fitting).then_some(&roles);
        let (mut stamps, mut rows) =
            (Stamps::new(Merge::new(files, &roles, request)?, codes, angles, healthy, allowances)?, Vec::new());
        while rows.len() < SURVEY_ROWS
            && let Some(row) = stamps.next()?
        {
            rows.push(row);
        }
        let mut filler = Filler::new(allowances, roles.shares_lines(), roles.choice.y.len());
        filler.survey(&rows);
        check_days(&roles, rows.first().map_or(0.0, |row| row.time), filler.rhythm.pace.spacing, request.period)?;
        // Where commands have rows of their own, the first of those need not be at a sample instant.
        let first_output =
            rows.iter().find(|row| row.has_outputs()).map(|row| row.time).filter(|_| filler.rhythm.is_mixed);
        let start =
            request.columns.start.or(first_output).map_or(f64::NEG_INFINITY, |start| start - 1e-6 * request.period);
        let mut reader =
            Self { roles, filler, stamps, ahead: rows.into(), following: None, start, is_seen: vec![false; inputs] };
        reader.following = reader.filled()?;
        Ok(reader)
    }

    fn filled(&mut self) -> Result<Option<Row>> {
        let next = if self.ahead.is_empty() { self.stamps.next()? } else { self.ahead.pop_front() };
        next.map(|row| self.filler.fill(row, &mut self.ahead, &mut || self.stamps.next())).transpose()
    }

    pub fn origin(&self) -> Option<Origin> {
        self.stamps.merge.origin()
    }

    pub fn error_codes(&self) -> &[Vec<f64>] {
        &self.stamps.codes.codes
    }

    /// What was assumed, converted or passed over so far.
    pub fn notes(&self) -> Vec<String> {
        let (Roles { notes, clock_notes, .. }, names) = (&self.roles, self.roles.names());
        [notes.clone(), self.filler.notes(&names), self.stamps.notes(&names), clock_notes.clone()].concat()
    }

    pub fn next(&mut self) -> Result<Option<Row>> {
        let mut skipped_bytes = 0;
        while let Some(mut row) = self.following.take() {
            self.following = self.filled()?;
            self.is_seen.iter_mut().zip(&row.u).for_each(|(is_seen, u)| *is_seen |= !u.is_nan());
            match &self.following {
                Some(next) if self.filler.allowances.late_u => row.u.clone_from(&next.u),
                Some(_) => {}
                None => self.check_commands()?,
            }
            row.bytes += skipped_bytes;
            if row.time >= self.start {
                return Ok(Some(row));
            }
            skipped_bytes = row.bytes;
        }
        Ok(None)
    }

    fn check_commands(&self) -> Result<()> {
        let unseen = self.roles.names().into_iter().zip(&self.is_seen).filter(|(_, is_seen)| !**is_seen);
        let names = Vec::from_iter(unseen.map(|(name, _)| name)).join(", ");
        ensure!(names.is_empty(), "the log has no command in {names}: every cell there is empty or marked as not good");
        Ok(())
    }
}
