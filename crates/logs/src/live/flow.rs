//! The rows of a live stream as samples, by the same stages as a file's.
//!
//! Those stages wait for the row after the latest, which may share its time or hold its command. So the latest row is
//! held back from them, and tried on a copy: that gives the sample before it at once.

use std::collections::VecDeque;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::rows::row::Row;
use crate::samples::grid::{Grid, Rules, Sample, Take};
use crate::samples::tally::Tally;
use crate::signals::angles::Angles;
use crate::signals::filling::Filler;
use crate::signals::habits::Rhythm;
use crate::signals::pace::SURVEY_ROWS;
use crate::signals::repeats::Repeats;

/// Fewer rows do not show their pace, so until then they are taken to come once a sample.
const FEW_ROWS: usize = 6;

#[derive(Clone, Serialize, Deserialize)]
struct Stages {
    repeats: Repeats,
    angles: Angles,
    filler: Filler,
    /// The row that waits for its command, if that is late.
    waiting: Option<Row>,
    grid: Grid,
    start: f64,
    has_begun: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Flow {
    stages: Stages,
    /// The latest row, which the stages have not had.
    latest: Option<Row>,
    /// The first rows, until they are enough to show the habits.
    surveyed: Option<Vec<Row>>,
    /// The time of the latest sample that was handed on.
    given: f64,
}

impl Stages {
    /// Passes `row` on. Of the rows after it, only `next` has come.
    fn pass(&mut self, mut row: Row, next: Option<&Row>, samples: &mut Vec<Sample>) -> Result<()> {
        if self.repeats.is_stale(&row) {
            return Ok(());
        }
        self.angles.unwrap(&mut row);
        self.filler.look_again();
        let row = self.filler.fill(row, &mut VecDeque::from_iter(next.cloned()), &mut || Ok(None))?;
        match self.filler.allowances.late_u {
            true => self
                .waiting
                .replace(row.clone())
                .map_or(Ok(()), |earlier| self.add(Row { u: row.u, ..earlier }, samples)),
            false => self.add(row, samples),
        }
    }

    fn add(&mut self, row: Row, samples: &mut Vec<Sample>) -> Result<()> {
        self.has_begun |= row.time >= self.start && row.has_outputs();
        if self.has_begun { self.grid.add(row, &mut kept_in(samples)) } else { Ok(()) }
    }

    /// The grid as it is if `row` is the last.
    fn ended(mut self, row: Option<Row>, samples: &mut Vec<Sample>) -> Result<Option<Grid>> {
        row.map_or(Ok(()), |row| self.pass(row, None, samples))?;
        self.waiting.take().map_or(Ok(()), |row| self.add(row, samples))?;
        Ok(self.has_begun.then_some(self.grid))
    }
}

fn kept_in(samples: &mut Vec<Sample>) -> impl Take {
    |sample: &Sample| {
        samples.push(sample.clone());
        Ok(())
    }
}

impl Flow {
    /// Rows before `start` are passed over.
    pub fn new(
        rules: Rules,
        filler: Filler,
        angles: Angles,
        [inputs, outputs]: [usize; 2],
        start: f64,
    ) -> Result<Self> {
        let grid = Grid::new(rules, filler.rhythm, inputs, outputs)?;
        let stages =
            Stages { repeats: Repeats::new(false), angles, filler, waiting: None, grid, start, has_begun: false };
        Ok(Self { stages, latest: None, surveyed: Some(Vec::new()), given: f64::NEG_INFINITY })
    }

    /// Gives back what a bookmark leaves out.
    pub fn follow(&mut self, rules: Rules) {
        self.stages.grid.rules = rules;
    }

    pub fn latest(&self) -> Option<&Row> {
        self.latest.as_ref()
    }

    pub fn filler(&self) -> &Filler {
        &self.stages.filler
    }

    pub fn tally(&self) -> Tally {
        self.stages.grid.tally
    }

    pub fn notes(&self, names: &[String], inputs: usize) -> Vec<String> {
        let Stages { filler, repeats, angles, .. } = &self.stages;
        [filler.notes(names), repeats.notes(), angles.notes(&names[inputs..])].concat()
    }

    /// Learns the habits anew from the rows before the one that begins now, ever less often. Once those are enough to
    /// show their pace, it gives that. It fails if they are too far apart.
    pub fn survey(&mut self) -> Result<Option<Rhythm>> {
        let Some((rows, latest)) = self.surveyed.as_mut().zip(self.latest.clone()) else { return Ok(None) };
        if rows.last().is_some_and(|last| last.time == latest.time) {
            return Ok(None);
        }
        rows.push(latest);
        let (count, filler) = (rows.len(), &mut self.stages.filler);
        if count.is_multiple_of((count / 32).next_power_of_two()) || count == SURVEY_ROWS {
            let guessed = filler.rhythm;
            filler.survey(rows);
            if count < FEW_ROWS && filler.rhythm.pace.spacing > guessed.pace.spacing {
                filler.rhythm = guessed;
            }
            self.stages.grid.follow(filler.rhythm)?;
        }
        self.surveyed.take_if(|_| count == SURVEY_ROWS);
        Ok((count == FEW_ROWS).then_some(filler.rhythm))
    }

    fn new_ones(&mut self, mut samples: Vec<Sample>) -> Vec<Sample> {
        samples.retain(|sample| sample.time > self.given + 1e-3 * self.stages.grid.rules.period);
        self.given = samples.last().map_or(self.given, |last| last.time);
        samples
    }

    /// Takes a row that is no earlier than the latest, and gives the samples that it completes. A row for which it fails
    /// is passed over.
    pub fn add(&mut self, mut row: Row) -> Result<Vec<Sample>> {
        let (mut stages, mut samples) = (self.stages.clone(), Vec::new());
        match self.latest.clone() {
            Some(mut latest) if latest.time == row.time => {
                latest.join(&row);
                row = latest;
            }
            Some(latest) => stages.pass(latest, Some(&row), &mut samples).inspect_err(|_| self.latest = None)?,
            None => {}
        }
        if let Some(mut grid) = stages.clone().ended(Some(row.clone()), &mut samples)? {
            grid.close(&mut kept_in(&mut samples))?;
        }
        (self.stages, self.latest) = (stages, Some(row));
        Ok(self.new_ones(samples))
    }

    /// The samples that are left at the end, and the count of all.
    pub fn finish(&mut self) -> Result<(Vec<Sample>, Tally)> {
        let mut samples = Vec::new();
        let grid = self.stages.clone().ended(self.latest.take(), &mut samples)?;
        let tally = grid.map(|grid| grid.finish(&mut kept_in(&mut samples))).transpose()?;
        Ok((self.new_ones(samples), tally.unwrap_or_default()))
    }
}
