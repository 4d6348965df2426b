//! A log's rows in order, from its first sample instant on, each with a time of its own and the command from then on.

use anyhow::{Context, Result, ensure};
use zonodiag::internal::plant::{Label, LogForm};
use zonodiag::{AppliedInput, OutputFilter, Plant};

use super::Columns;
use super::angles::Angles;
use super::clocks::{ClockHints, Timing};
use super::columns::choose;
use super::filling::{Allowances, Filler};
use super::finder::Expected;
use super::formats::Opened;
use super::habits::Rhythm;
use super::merge::Merge;
use super::repeats::Repeats;
use super::rows::Row;
use super::stamps::Stamps;
use zonodiag_support::text::listed;

/// The dates from 1970 to 2100, as spreadsheets store them.
const SERIAL_DAYS: std::ops::Range<f64> = 25_569.0..73_051.0;

pub struct Reader<'a> {
    pub rhythm: Rhythm,
    pub late_u: bool,
    pub interpolate: bool,
    filler: Filler<'a>,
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

impl<'a> Reader<'a> {
    pub fn new(
        opened: Opened<'a>,
        columns: &Columns,
        expected: &Expected,
        period: f64,
        purpose: Purpose,
    ) -> Result<Self> {
        ensure!(columns.start.is_none_or(f64::is_finite), "--start expects a finite time");
        let choice = choose(&opened.head, columns, expected).with_context(|| opened.head.place.clone())?;
        let form = if choice.has_form { expected.form } else { &LogForm::default() };
        let is_applied_late = choice.is_applied
            && matches!(purpose, Purpose::Diagnosis(plant) if plant.settings().applied_input == AppliedInput::Past);
        let late_u = columns.late_u.or(form.late_u).unwrap_or(is_applied_late);
        let (interpolate, is_seen) = (columns.interpolate || expected.form.interpolate, vec![false; choice.u.len()]);
        let merge = Merge::new(opened, choice, &ClockHints { columns, form, period })?;
        let is_unstated =
            merge.timings().any(|timing| matches!(timing, Timing::Column(time) if time.stated.is_empty()));
        // The diagnoser follows an angle by itself, and more surely, unless readings are blended before it sees them.
        let turns = match purpose {
            Purpose::Diagnosis(plant) if interpolate || plant.settings().output_filter != OutputFilter::None => {
                plant.data().signals.turns[..expected.outputs.len()].to_vec()
            }
            Purpose::Diagnosis(_) => Vec::new(),
            Purpose::Fitting => expected.outputs.iter().map(Label::turn).collect(),
        };
        let repeats = Repeats::new(matches!(purpose, Purpose::Fitting));
        let stamps = Stamps::new(merge, repeats, Angles::new(&turns), interpolate)?;
        let mut filler =
            Filler::new(stamps, Allowances { period, hold: columns.hold.or(form.hold), late_u, interpolate })?;

        let (rhythm, rows) = (filler.rhythm, filler.surveyed());
        let is_serial = is_unstated && rows.front().is_some_and(|row| SERIAL_DAYS.contains(&row.time));
        ensure!(
            !is_serial || columns.time_unit.is_some() || form.time.is_some() || rhythm.pace.spacing > period / 2000.0,
            "the times look like a spreadsheet's count of days; give --time-unit d if they are, or else --time-unit s"
        );
        // Where commands have rows of their own, the first of those need not be at a sample instant.
        let first_output = rows.iter().find(|row| row.has_outputs()).map(|row| row.time).filter(|_| rhythm.is_mixed);
        let start = columns.start.or(first_output).map_or(f64::NEG_INFINITY, |start| start - 1e-6 * period);
        Ok(Self { rhythm, late_u, interpolate, following: filler.next()?, filler, start, is_seen })
    }

    pub fn merge(&self) -> &Merge<'a> {
        &self.filler.stamps.merge
    }

    /// What was assumed or converted so far.
    pub fn notes(&self) -> Vec<String> {
        let Stamps { merge, repeats, angles, .. } = &self.filler.stamps;
        let wrapped = angles.wrapped().map(|i| listed(&[&merge.headings[merge.choice.y[i].column].text]));
        let wrapped = wrapped.map(|name| format!("{name} wraps, and was followed through each full turn."));
        merge.choice.notes.iter().cloned().chain(self.filler.notes()).chain(repeats.notes()).chain(wrapped).collect()
    }

    pub fn next(&mut self) -> Result<Option<Row>> {
        let mut skipped_bytes = 0;
        while let Some(mut row) = self.following.take() {
            self.following = self.filler.next()?;
            self.is_seen.iter_mut().zip(&row.u).for_each(|(is_seen, u)| *is_seen |= !u.is_nan());
            match &self.following {
                Some(next) if self.late_u => row.u.clone_from(&next.u),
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
        let unseen = self.merge().choice.u.iter().zip(&self.is_seen).filter(|(_, is_seen)| !**is_seen);
        let names: Vec<_> = unseen.map(|(signal, _)| &self.merge().headings[signal.column].text).collect();
        ensure!(names.is_empty(), "the log has no command in {}: every cell there is empty", listed(&names));
        Ok(())
    }
}
