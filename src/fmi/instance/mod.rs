//! One FMU instance, in safe Rust: what both interfaces share. A refused call changes nothing, so the host may correct
//! it and go on.

mod cosimulation;
mod exchange;

use super::Category;
use super::clock::{Clock, is_same_time};
use super::notices::Message;
use super::sampler::Sampler;
use super::saved;
use super::snapshot::{Phase, Snapshot};
use super::variables::{Kind, Output, Variable, variables};
use crate::diagnoser::Verdict;
use crate::plant::Plant;
use crate::plant::settings::{SETTINGS, Settings};

const NOT_INITIALISED: &str = "the instance is not initialised";

/// `fmi2Type`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Interface {
    ModelExchange,
    CoSimulation,
}

/// The calls that are legal in some phases, or under one interface, only. Getting values, setting inputs, resetting and
/// saving or restoring state are harmless in all of them.
#[derive(Clone, Copy)]
pub enum Call {
    SetUp,
    EnterInitialization,
    ExitInitialization,
    Step,
    SetTime,
    /// Entering, iterating or leaving an event, or completing a solver's step. Their order does no harm.
    Event,
    /// Getting or setting the empty lists of continuous states and event indicators.
    States,
    Terminate,
}

impl Call {
    fn legal_in(self) -> (&'static [Phase], Option<Interface>) {
        use Phase::{Initializing, Instantiated, Stepping, Terminated};
        let (any, exchange) = (&[Instantiated, Initializing, Stepping, Terminated], Some(Interface::ModelExchange));
        match self {
            Self::SetUp => (&[Instantiated, Initializing], None),
            Self::EnterInitialization => (&[Instantiated], None),
            Self::ExitInitialization => (&[Initializing], None),
            Self::Step => (&[Stepping], Some(Interface::CoSimulation)),
            Self::SetTime | Self::States => (any, exchange),
            Self::Event => (&[Stepping], exchange),
            Self::Terminate => (&[Stepping, Terminated], None),
        }
    }
}

pub struct Instance {
    plant: Plant,
    interface: Interface,
    fingerprint: [u8; 16],
    variables: Vec<Variable>,
    /// The outputs before there is a diagnoser.
    blank: Verdict,
    now: Snapshot,
    /// The host's stop time, until it has been warned of passing it.
    stop_time: Option<f64>,
}

impl Instance {
    pub fn new(plant: Plant, interface: Interface) -> Self {
        let (variables, blank, now) = (variables(&plant), Verdict::initial(&plant), Snapshot::initial(&plant));
        Self { fingerprint: plant.fingerprint(), plant, interface, variables, blank, now, stop_time: None }
    }

    pub fn allow(&self, call: Call) -> Result<(), String> {
        let (phase, (legal, interface)) = (self.now.phase, call.legal_in());
        if let Some(needed) = interface.filter(|needed| *needed != self.interface) {
            Err(format!("this function belongs to {needed:?}, but the instance was made for {:?}", self.interface))
        } else if legal.contains(&phase) {
            Ok(())
        } else {
            Err(format!("called in state {phase:?}, expected one of {legal:?}"))
        }
    }

    pub fn set_up(&mut self, start_time: f64, stop_time: Option<f64>) -> Result<(), String> {
        self.allow(Call::SetUp)?;
        if !start_time.is_finite() {
            return Err(format!("expected a finite start time, got {start_time}"));
        }
        (self.now.clock, self.stop_time) = (Clock::starting_at(start_time), stop_time);
        Ok(())
    }

    /// Warns once if `time` is past the stop time. FMI 2.0 asks for an error there, but hosts may rely on running on.
    fn mind_stop_time(&mut self, time: f64) {
        let period = self.plant.sample_time();
        if let Some(stop) = self.stop_time.take_if(|stop| time > *stop && !is_same_time(period, time, *stop)) {
            let text =
                format!("{}: the time {time} s is past the stop time, {stop} s. Diagnosis goes on.", self.plant.name());
            self.now.notices.waiting.push((Category::Warning, text));
        }
    }

    pub fn enter_initialization(&mut self) -> Result<(), String> {
        self.allow(Call::EnterInitialization).map(|()| self.now.phase = Phase::Initializing)
    }

    pub fn exit_initialization(&mut self) -> Result<(), String> {
        self.allow(Call::ExitInitialization)?;
        self.now.sampler = Some(Sampler::new(&self.plant, &self.now.settings)?);
        self.now.phase = Phase::Stepping;
        Ok(())
    }

    pub fn terminate(&mut self) -> Result<(), String> {
        self.allow(Call::Terminate)?;
        self.announce();
        if self.samples() > self.now.settings.skip_samples as u64 + 1 {
            self.now.notices.voice_doubts(&self.plant, self.samples());
        }
        self.now.phase = Phase::Terminated;
        Ok(())
    }

    pub fn reset(&mut self) {
        (self.now, self.stop_time) = (Snapshot::initial(&self.plant), None);
    }

    /// What is to be logged since this was last called.
    pub fn take_messages(&mut self) -> Vec<Message> {
        std::mem::take(&mut self.now.notices.waiting)
    }

    fn samples(&self) -> u64 {
        self.now.sampler.as_ref().map_or(0, |sampler| sampler.diagnoser.samples())
    }

    fn variable(&self, kind: Kind, reference: u32) -> Result<Variable, String> {
        let variable = self.variables.get(reference as usize).filter(|variable| variable.kind() == kind);
        variable.copied().ok_or_else(|| format!("no {kind:?} variable has the value reference {reference}"))
    }

    pub fn get(&mut self, kind: Kind, reference: u32) -> Result<f64, String> {
        Ok(match (self.variable(kind, reference)?, &self.now.sampler) {
            (Variable::Input(input), _) => self.now.inputs.get(input),
            (Variable::Constant(k, _), _) => self.plant.data.signals.constants[k].1,
            (Variable::Output(Output::U(i) | Output::TypedU(i, _)), Some(sampler)) => {
                self.now.open.iter_mut().for_each(|open| open.u_was_read = true);
                sampler.u[i]
            }
            (Variable::Output(Output::LikelyOnset), Some(sampler)) => {
                sampler.diagnoser.verdict().likely_onset.map_or(0.0, |onset| self.now.clock.start + onset)
            }
            (Variable::Output(output), Some(sampler)) => output.value(sampler.diagnoser.verdict(), self.samples()),
            (Variable::Output(output), None) => output.value(&self.blank, 0),
            (Variable::Parameter(index), _) => (SETTINGS[index].get)(&self.now.settings),
        })
    }

    /// Sets all the variables, or none.
    pub fn set(&mut self, kind: Kind, values: impl Iterator<Item = (u32, f64)> + Clone) -> Result<(), String> {
        let mut settings = self.now.settings.clone();
        for (reference, value) in values.clone() {
            let variable = self.variable(kind, reference)?;
            let refuse = |problem: &str| format!("{}: {problem}", variable.name(&self.plant));
            match variable {
                Variable::Input(_) => {}
                Variable::Parameter(index) if (SETTINGS[index].get)(&settings) == value => {}
                Variable::Parameter(_) if !self.takes_parameters() => {
                    return Err(refuse("fixed once initialisation has ended"));
                }
                Variable::Parameter(index) => SETTINGS[index].set(&mut settings, value).map_err(|e| refuse(&e))?,
                Variable::Output(_) | Variable::Constant(..) => return Err(refuse("an output cannot be set")),
            }
        }
        if settings != self.now.settings {
            self.adopt(settings)?;
        }
        for (reference, value) in values {
            if let Variable::Input(input) = self.variables[reference as usize] {
                self.now.inputs.set(input, value);
            }
        }
        Ok(())
    }

    /// OpenModelica's import wrapper sets parameters after initialisation, so Model Exchange takes them for as long as
    /// the first sample can still be revised.
    fn takes_parameters(&self) -> bool {
        let is_beginning = self.samples() <= u64::from(self.is_at_open_sample());
        self.now.sampler.is_none() || (self.interface == Interface::ModelExchange && is_beginning)
    }

    fn adopt(&mut self, settings: Settings) -> Result<(), String> {
        if self.now.sampler.is_some() {
            let fresh = Sampler::new(&self.plant, &settings)?;
            self.now.sampler = Some(match &mut self.now.open {
                Some(open) => {
                    let sampler = fresh.after_event(&self.plant, &settings, &open.inputs, open.time)?;
                    open.before = fresh;
                    sampler
                }
                None => fresh,
            });
        }
        self.now.settings = settings;
        Ok(())
    }

    pub fn save(&self) -> Result<Vec<u8>, String> {
        saved::encode(&self.fingerprint, &self.now)
    }

    /// Checks that `bytes` could be restored.
    pub fn accepts(&self, bytes: &[u8]) -> Result<(), String> {
        saved::decode(&self.plant, &self.fingerprint, &self.now, bytes).map(drop)
    }

    pub fn restore(&mut self, bytes: &[u8]) -> Result<(), String> {
        saved::decode(&self.plant, &self.fingerprint, &self.now, bytes).map(|restored| self.now = restored)
    }
}

/// Restores a saved state's `payload` as if its checksum were right, steps on from it and saves it again. Returns whether
/// it was accepted. This is how damage gets past the checksum in tests and fuzzing.
pub fn resume_payload(plant: &Plant, version: u32, payload: &[u8]) -> bool {
    let mut instance = Instance::new(plant.clone(), Interface::CoSimulation);
    if instance.restore(&saved::sealed(&instance.fingerprint, version, payload)).is_err() {
        return false;
    }
    for _ in 0..4 {
        drop(instance.step(instance.now.clock.next_sample, plant.sample_time()));
    }
    let mut variables = instance.variables.clone().into_iter().zip(0..);
    variables.all(|(variable, reference)| instance.get(variable.kind(), reference).is_ok()) && instance.save().is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{PAPER_EXAMPLE, Random};

    /// `ZONODIAG_FUZZ` sets the number of cases, for a longer hunt.
    #[test]
    fn damaged_state_with_a_valid_checksum_is_refused_or_runs_on() {
        let mut random = Random::new(13);
        let cases = std::env::var("ZONODIAG_FUZZ").map_or(1500, |cases| cases.parse().unwrap());
        for design in ["strategy = 'joint'\nwindow = 2", "window = 3\norder = 1\n[wiring]\napplied_input = 'past'"] {
            let plant =
                Plant::parse(&format!("{PAPER_EXAMPLE}constant = true\n[design]\nmax_iterations = 30\n{design}"))
                    .unwrap();
            let mut instance = Instance::new(plant, Interface::CoSimulation);
            instance.enter_initialization().and_then(|()| instance.exit_initialization()).unwrap();
            for k in 0..3 {
                instance.now.inputs.y = vec![0.3 * 0.8f64.powi(k); 2];
                instance.step(k.into(), 1.0).unwrap();
            }
            let (good, mut refused) = (instance.save().unwrap(), 0);
            for _ in 0..cases {
                let mut payload = good[24..good.len() - 16].to_vec();
                for _ in 0..=random.below(2) {
                    let (at, any) = (random.below(payload.len()), random.below(256) as u8);
                    payload[at] = [0, 1, 2, 0x7f, 0xff, any][random.below(6)];
                }
                refused += usize::from(!resume_payload(&instance.plant, 3, &payload));
            }
            assert!(refused > 0 && refused < cases);
        }
    }
}
