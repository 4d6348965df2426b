//! What `simulate` and `replay` keep of a run: its story, and on request a CSV file and a report.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result};
use zonodiag::Plant;
use zonodiag::internal::fmi::{Input, Output, Variable, variables};

use super::page::Report;
use super::story::Story;
use zonodiag_host::DiagnosisUnit;
use zonodiag_run::{Account, Signals};
use zonodiag_support::files::Draft;
use zonodiag_support::text::rounded;

/// The CSV file. Its `u` is the command that acts from a row's time on, so that it can be replayed.
struct CsvTable {
    writer: csv::Writer<File>,
    columns: Vec<Variable>,
}

/// The time of each sample. It is not simply counted, since a log may start at any time and skip most of a long gap.
#[derive(Default)]
struct Timeline {
    samples: u64,
    /// From each of these counted times on, so much has to be added.
    shifts: Vec<[f64; 2]>,
}

impl Timeline {
    fn add(&mut self, time: f64, period: f64) {
        let counted = self.samples as f64 * period;
        if self.shifts.last().is_none_or(|[_, shift]| (counted + shift - time).abs() > period / 2.0) {
            self.shifts.push([counted, time - counted]);
        }
        self.samples += 1;
    }

    /// The run's time at which the likely fault began, or 0 if there is none.
    fn onset(&self, unit: &impl DiagnosisUnit) -> f64 {
        let counted = unit.read(Output::LikelyOnset);
        let shift =
            self.shifts.iter().rfind(|[from, _]| *from <= counted).filter(|_| unit.read(Output::LikelyKind) != 0.0);
        shift.map_or(0.0, |[_, shift]| counted + shift)
    }
}

/// Keeps a run, sample by sample.
pub struct Recorder<'a> {
    plant: &'a Plant,
    story: Story,
    timeline: Timeline,
    table: Option<(CsvTable, Draft)>,
    report: Option<(Report<'a>, Draft)>,
}

impl CsvTable {
    fn new(plant: &Plant, file: File) -> Result<Self> {
        let mut columns = variables(plant);
        columns
            .retain(|variable| matches!(variable, Variable::Input(Input::Y(_) | Input::YValid) | Variable::Output(_)));
        columns.retain(|variable| !matches!(variable, Variable::Output(Output::TypedU(..))));
        let mut writer = csv::Writer::from_writer(file);
        writer.write_record(["time".into()].into_iter().chain(columns.iter().map(|column| column.name(plant))))?;
        Ok(Self { writer, columns })
    }

    fn add(&mut self, signals: &Signals, unit: &impl DiagnosisUnit, onset: f64) -> csv::Result<()> {
        let spelled = |value: f64| {
            if value.fract() == 0.0 && value.abs() < 1e15 { value.to_string() } else { format!("{value:?}") }
        };
        let cell = |column: &Variable| match *column {
            Variable::Input(Input::Y(i)) => Some(signals.y[i]).filter(|y| !y.is_nan()).map(spelled).unwrap_or_default(),
            Variable::Output(Output::U(i)) => signals.u.map(|u| spelled(u[i])).unwrap_or_default(),
            Variable::Output(Output::LikelyOnset) => rounded(onset, 15),
            Variable::Output(output) => spelled(unit.read(output)),
            _ => u8::from(signals.y.iter().any(|y| !y.is_nan())).to_string(),
        };
        self.writer.write_record([rounded(signals.time, 15)].into_iter().chain(self.columns.iter().map(cell)))
    }
}

impl<'a> Recorder<'a> {
    /// Opens the files at once, so that a bad path is refused before the run. They may not be among `inputs`.
    pub fn new(plant: &'a Plant, csv: Option<&Path>, report: Option<&Path>, inputs: &[&Path]) -> Result<Self> {
        let table = csv.map(|path| {
            let draft = Draft::new(path, inputs)?;
            anyhow::Ok((CsvTable::new(plant, draft.file()?)?, draft))
        });
        let taken: Vec<_> = inputs.iter().copied().chain(csv).collect();
        let report = report.map(|path| Draft::new(path, &taken).map(|draft| (Report::new(plant), draft)));
        Ok(Self {
            plant,
            story: Story::default(),
            timeline: Timeline::default(),
            table: table.transpose()?,
            report: report.transpose()?,
        })
    }

    /// Takes in one sample.
    pub fn add(&mut self, signals: &Signals, unit: &impl DiagnosisUnit) -> Result<()> {
        self.timeline.add(signals.time, self.plant.sample_time());
        self.story.add(self.plant, signals, unit);
        if let Some((report, _)) = &mut self.report {
            report.add(signals, unit);
        }
        let Some((table, _)) = &mut self.table else { return Ok(()) };
        table.add(signals, unit, self.timeline.onset(unit)).context("cannot write the CSV file")
    }

    /// Puts the files in their places, and returns the text to print.
    pub fn finish(self, account: &Account, unit: &impl DiagnosisUnit) -> Result<String> {
        let telling = self.story.tell(self.plant, account, unit, self.timeline.onset(unit));
        let page =
            self.report.map(|(report, draft)| report.page(account, &telling).map(|page| (page, draft))).transpose()?;
        if let Some((mut table, draft)) = self.table {
            table.writer.flush().context("cannot write the CSV file")?;
            drop(table);
            draft.finish(&[])?;
        }
        if let Some((page, draft)) = page {
            draft.finish(page.as_bytes())?;
        }
        Ok(telling.text(account))
    }
}
