//! A plant, and the command's work on it.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::ensure;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use zonodiag_cli::replay::Reading;
use zonodiag_cli::teach::teach;
use zonodiag_cli::{fit as fitting, parsed};
use zonodiag_logs::Log;
use zonodiag_report::{Chronicle, Recorder, Table, fit_page};
use zonodiag_run::Signals;
use zonodiag_support::files::{Draft, Kind, read_plant};

use crate::logs::{Given, logs};
use crate::work::{at_length, briefly};

#[pyclass(frozen)]
pub struct Plant(pub Arc<zonodiag::Plant>);

/// A replay, with all that it takes to make its rows on request. They can be many times as large as the log.
#[pyclass(frozen)]
pub struct Replay {
    #[pyo3(get)]
    text: String,
    #[pyo3(get)]
    json: String,
    #[pyo3(get)]
    page: Option<String>,
    source: Arc<(Arc<zonodiag::Plant>, Vec<Log>, Reading)>,
    verdict: zonodiag::Verdict,
}

/// The plant, what the fit has found, and its report.
#[pyfunction]
pub fn fit(py: Python, name: String, given: Vec<Given>, flags: Vec<String>) -> PyResult<(Plant, Vec<String>, String)> {
    let sources = logs(given)?;
    at_length(py, move |progress| {
        let fit = fitting::fit(&name, &sources, &parsed(&flags)?, progress)?;
        Ok((Plant(fit.plant()?.into()), fit.findings(), fit_page(&fit)?))
    })
}

#[pymethods]
impl Plant {
    #[new]
    fn new(py: Python, text: String) -> PyResult<Self> {
        at_length(py, move |_| Ok(Self(zonodiag::Plant::parse(&text)?.into())))
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        at_length(py, move |_| Ok(Self(read_plant(&path)?.into())))
    }

    #[getter]
    fn text(&self) -> &str {
        self.0.source()
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    #[getter]
    fn sample_time(&self) -> f64 {
        self.0.sample_time()
    }

    #[getter]
    fn parts(&self) -> Vec<&str> {
        self.0.part_names().collect()
    }

    /// Returns a sentence if a backup was kept.
    fn save(&self, path: PathBuf) -> PyResult<Option<String>> {
        briefly(|| Draft::new(&path, Kind::Plant, &[])?.finish(self.0.source().as_bytes()))
    }

    fn build(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let (plant, draft) = (Arc::clone(&self.0), briefly(|| Draft::new(&path, Kind::Fmu, &[]))?);
        let fmu = at_length(py, move |_| fmu_build::fmu(&plant, &[]))?;
        briefly(|| draft.finish(&fmu).map(drop))
    }

    /// The taught plant, and what was found.
    fn teach(&self, py: Python, given: Vec<Given>, flags: Vec<String>) -> PyResult<(Self, Vec<String>)> {
        let (plant, logs) = (Arc::clone(&self.0), logs(given)?);
        at_length(py, move |progress| {
            let learnt = teach(&plant, &logs, &parsed(&flags)?, progress)?;
            Ok((Self(learnt.plant.into()), learnt.findings))
        })
    }

    fn replay(&self, py: Python, given: Vec<Given>, flags: Vec<String>) -> PyResult<Replay> {
        let source = Arc::new((Arc::clone(&self.0), logs(given)?, briefly(|| parsed::<Reading>(&flags))?));
        at_length(py, move |progress| {
            let (plant, logs, reading) = &*source;
            let (recorder, run) =
                reading.replay(plant, logs, progress, || Ok(Recorder::in_memory(plant)), Recorder::add)?;
            let (record, verdict) = (recorder.finish(&run.account, &run.diagnoser)?, run.diagnoser.verdict().clone());
            Ok(Replay { text: record.text, json: record.json, page: record.page, source, verdict })
        })
    }
}

#[pymethods]
impl Replay {
    /// Each column's name, whether it holds whole numbers, and its cells as doubles.
    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Vec<(String, bool, Bound<'py, PyByteArray>)>> {
        let (source, verdict) = (Arc::clone(&self.source), self.verdict.clone());
        let columns = at_length(py, move |progress| {
            let ((plant, logs, reading), table) = (&*source, Table::new(&source.0));
            let begin = || Ok((Chronicle::default(), vec![Vec::new(); table.headings(plant).count()]));
            let add = |(chronicle, columns): &mut (Chronicle, Vec<Vec<u8>>),
                       signals: &Signals,
                       diagnoser: &zonodiag::Diagnoser| {
                chronicle.add(plant, signals, diagnoser.verdict());
                let cells = columns.iter_mut().zip(table.row(signals, diagnoser, chronicle));
                cells.for_each(|(column, cell)| column.extend(cell.to_ne_bytes()));
                Ok(())
            };
            let ((_, columns), run) = reading.replay(plant, logs, progress, begin, add)?;
            // As text, since a verdict may hold NaN.
            let is_same = format!("{verdict:?}") == format!("{:?}", run.diagnoser.verdict());
            ensure!(is_same, "the log has changed since it was replayed; replay it again");
            Ok(Vec::from_iter(table.headings(plant).zip(columns)))
        })?;
        Ok(columns
            .into_iter()
            .map(|((name, is_whole), cells)| (name, is_whole, PyByteArray::new(py, &cells)))
            .collect())
    }
}
