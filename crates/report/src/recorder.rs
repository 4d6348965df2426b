//! What `simulate` and `replay` keep of a run: its story, and on request a CSV file and a report.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result};
use zonodiag::{Diagnoser, Plant};

use super::chronicle::State;
use super::json;
use super::page::page;
use super::plotted::Plotted;
use super::story::Story;
use super::table::{Table, spelled};
use zonodiag_run::{Account, Signals};
use zonodiag_support::files::{Draft, Kind};

/// Keeps a run, sample by sample.
pub struct Recorder<'a> {
    plant: &'a Plant,
    story: Story,
    table: Option<(Table, csv::Writer<File>, Draft)>,
    report: Option<Plotted>,
    report_file: Option<Draft>,
}

/// A run in each of its forms.
pub struct Record {
    /// The words for a terminal.
    pub text: String,
    /// One line of JSON.
    pub json: String,
    /// The HTML report, if one was asked for.
    pub page: Option<String>,
    /// The worst state that the run reached, or `Unknown` if that is no fault and there were too few data to tell.
    pub worst: State,
}

impl<'a> Recorder<'a> {
    /// Opens the files at once, so that a bad path is refused before the run. They may not be among `inputs`.
    pub fn new(plant: &'a Plant, csv: Option<&Path>, report: Option<&Path>, inputs: &[&Path]) -> Result<Self> {
        let table = csv.map(|path| {
            let draft = Draft::new(path, Kind::Table, inputs)?;
            let (table, mut writer) = (Table::new(plant), csv::Writer::from_writer(draft.file()?));
            writer.write_record(table.headings(plant).map(|(name, _)| name))?;
            anyhow::Ok((table, writer, draft))
        });
        let taken: Vec<_> = inputs.iter().copied().chain(csv).collect();
        let report_file = report.map(|path| Draft::new(path, Kind::Page, &taken));
        Ok(Self {
            plant,
            story: Story::default(),
            table: table.transpose()?,
            report: report.map(|_| Plotted::new(plant)),
            report_file: report_file.transpose()?,
        })
    }

    /// A recorder that writes no file, and makes the report.
    pub fn in_memory(plant: &'a Plant) -> Self {
        Self { plant, story: Story::default(), table: None, report: Some(Plotted::new(plant)), report_file: None }
    }

    /// Takes in the sample that `diagnoser` has just taken.
    pub fn add(&mut self, signals: &Signals, diagnoser: &Diagnoser) -> Result<()> {
        self.story.add(self.plant, signals, diagnoser.verdict());
        if let Some(report) = &mut self.report {
            report.add(signals, diagnoser);
        }
        let Some((table, writer, _)) = &mut self.table else { return Ok(()) };
        let row = table.row(signals, diagnoser, &self.story.chronicle);
        writer.write_record(row.map(spelled)).context("cannot write the CSV file")
    }

    /// Puts the files in their places.
    pub fn finish(self, account: &Account, diagnoser: &Diagnoser) -> Result<Record> {
        let telling = self.story.tell(self.plant, account, diagnoser.verdict());
        let page =
            self.report.map(|plotted| page(self.plant.name(), &plotted, &self.story, &telling, account)).transpose()?;
        if let Some((_, mut writer, draft)) = self.table {
            writer.flush().context("cannot write the CSV file")?;
            drop(writer);
            draft.finish(&[])?;
        }
        if let Some((page, draft)) = page.as_ref().zip(self.report_file) {
            draft.finish(page.as_bytes())?;
        }
        let worst = if account.is_thin && self.story.worst < State::Fault { State::Unknown } else { self.story.worst };
        Ok(Record { text: telling.text(account), json: json::run(&self.story, &telling, account, worst), page, worst })
    }
}
