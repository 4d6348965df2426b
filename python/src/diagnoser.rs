//! The library's diagnoser, with its events.

use std::sync::Arc;

use anyhow::ensure;
use pyo3::prelude::*;
use zonodiag::{AppliedInput, LikelyPart, Sample};
use zonodiag_report::{Chronicle, State, Words};
use zonodiag_run::Signals;

use crate::plant::Plant;
use crate::work::briefly;

#[pyclass]
pub struct Diagnoser {
    plant: Arc<zonodiag::Plant>,
    diagnoser: zonodiag::Diagnoser,
    chronicle: Chronicle,
    is_restarting: bool,
}

/// The fields of Python's `Verdict`, with each event as JSON.
#[derive(IntoPyObject)]
struct Verdict {
    state: String,
    warning: bool,
    fault_detected: bool,
    likely_part: Option<String>,
    faulty_part: Option<String>,
    likely_kind: Option<&'static str>,
    likely_size: Option<f64>,
    likely_onset: Option<f64>,
    likely_parts: Vec<String>,
    weights: Vec<(String, f64)>,
    input: Vec<f64>,
    events: Vec<String>,
}

impl Diagnoser {
    /// A plant file that expects only the designed input would ignore a command, so one that is given counts as a log's.
    fn wire(&mut self, has_command: bool) -> anyhow::Result<()> {
        let mut settings = self.diagnoser.settings().clone();
        if has_command && settings.applied_input == AppliedInput::Own && !self.plant.data().measured.contains(&true) {
            ensure!(self.diagnoser.samples() == 0, "give u at every step or at none");
            settings.applied_input = AppliedInput::Coming;
            self.diagnoser = zonodiag::Diagnoser::with_settings(&self.plant, &settings)?;
        }
        Ok(())
    }

    fn verdict(&self, events: Vec<String>) -> Verdict {
        let (verdict, name) = (self.diagnoser.verdict(), |part: usize| self.plant.data().parts[part - 1].name.clone());
        Verdict {
            state: format!("{:?}", State::of(verdict)).to_lowercase(),
            warning: verdict.warning,
            fault_detected: verdict.fault_detected,
            likely_part: if let LikelyPart::Part(part) = verdict.likely_part { Some(name(part)) } else { None },
            faulty_part: verdict.faulty_part.map(name),
            likely_kind: verdict.likely_kind.map(zonodiag::FaultKind::word),
            likely_size: verdict.likely_size,
            likely_onset: verdict.likely_onset,
            likely_parts: verdict.likely_faults.iter().map(|fault| name(fault.part)).collect(),
            weights: (1..).zip(&verdict.parts).map(|(part, shown)| (name(part), shown.weight)).collect(),
            input: verdict.input.clone(),
            events,
        }
    }
}

#[pymethods]
impl Diagnoser {
    /// A new one, or one that goes on from what `save` gave.
    #[new]
    fn new(plant: &Plant, saved: Option<&[u8]>) -> PyResult<Self> {
        let plant = Arc::clone(&plant.0);
        briefly(|| {
            let Some(saved) = saved else {
                let (diagnoser, chronicle) = (zonodiag::Diagnoser::new(&plant), Chronicle::default());
                return Ok(Self { plant, diagnoser, chronicle, is_restarting: false });
            };
            let (bytes, chronicle, is_restarting): (Vec<u8>, _, _) = postcard::from_bytes(saved)?;
            Ok(Self { diagnoser: zonodiag::Diagnoser::restore(&plant, &bytes)?, plant, chronicle, is_restarting })
        })
    }

    fn save(&self) -> PyResult<Vec<u8>> {
        briefly(|| Ok(postcard::to_stdvec(&(self.diagnoser.save(&self.plant)?, &self.chronicle, self.is_restarting))?))
    }

    fn restart(&mut self) {
        self.is_restarting = true;
        self.diagnoser.lose_track();
        self.diagnoser.restart();
    }

    /// A reading that is NaN is missing.
    fn step(&mut self, y: Vec<f64>, u: Option<Vec<f64>>, excite: bool) -> PyResult<Verdict> {
        briefly(|| {
            self.wire(u.is_some())?;
            let (plant, u) = (&*self.plant, u.unwrap_or_default());
            let present = Vec::from_iter((0..plant.outputs()).map(|i| y.get(i).is_some_and(|y| !y.is_nan())));
            let time = self.diagnoser.samples() as f64 * plant.sample_time();
            let verdict = self.diagnoser.step(Sample::new(&y).present(&present).applied(&u).excite(excite))?;
            let is_restart = std::mem::take(&mut self.is_restarting);
            let entries =
                self.chronicle.add(plant, &Signals { time, y: &y, u: Some(&u), moved: None, is_restart }, verdict);
            let words = Words { data: plant.data(), origin: None };
            Ok(self.verdict(entries.iter().map(|entry| self.chronicle.json(entry, words)).collect()))
        })
    }
}
