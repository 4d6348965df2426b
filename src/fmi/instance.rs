//! One FMU instance, in safe Rust. A refused call changes nothing, so the host may correct it and go on.

use serde::{Deserialize, Serialize};

use super::clock::Clock;
use super::variables::{Input, Kind, Output, Variable, variables};
use super::{Category, UNEXPLAINED_ADVICE, saved};
use crate::diagnoser::{self, Diagnoser, Diagnosis, Sample, Verdict};
use crate::plant::Plant;
use crate::plant::settings::{AppliedInput, SETTINGS, Settings};

/// Where an instance is in the standard's state machine.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Phase {
    Instantiated,
    Initializing,
    Stepping,
    Terminated,
}

/// The calls that are legal in some phases only. Getting values, setting inputs, resetting and saving or restoring
/// state are harmless in all of them.
#[derive(Clone, Copy)]
enum Call {
    SetUp,
    EnterInitialization,
    ExitInitialization,
    Step,
    Terminate,
}

impl Call {
    fn legal_in(self) -> &'static [Phase] {
        match self {
            Self::SetUp => &[Phase::Instantiated, Phase::Initializing],
            Self::EnterInitialization => &[Phase::Instantiated],
            Self::ExitInitialization => &[Phase::Initializing],
            Self::Step => &[Phase::Stepping],
            Self::Terminate => &[Phase::Stepping, Phase::Terminated],
        }
    }
}

/// All that an instance holds beside its diagnoser.
#[derive(Clone, Serialize, Deserialize)]
struct Ports {
    phase: Phase,
    #[serde(with = "saved::released_settings")]
    settings: Settings,
    clock: Clock,
    y: Vec<f64>,
    u_applied: Vec<f64>,
    y_valid: bool,
    excite: bool,
    restart: bool,
    /// `restart` as the last step saw it.
    restart_seen: bool,
    /// The first `u_applied` that was shown for the current interval.
    first_command: Option<Vec<f64>>,
    /// The output `u`, which lags the verdict's input until the plant is to get it.
    u: Vec<f64>,
}

pub struct Instance {
    plant: Plant,
    fingerprint: [u8; 16],
    variables: Vec<Variable>,
    /// The outputs before there is a diagnoser.
    blank: Verdict,
    ports: Ports,
    diagnoser: Option<Diagnoser>,
}

impl Ports {
    fn initial(plant: &Plant) -> Self {
        let [u_applied, y] = plant.parts.operating_point.clone();
        Self {
            phase: Phase::Instantiated,
            settings: plant.settings().clone(),
            clock: Clock::default(),
            y,
            u_applied,
            y_valid: true,
            excite: true,
            restart: false,
            restart_seen: false,
            first_command: None,
            u: plant.parts.limits.center.as_slice().to_vec(),
        }
    }
}

/// Whether `applied` differs from the `first` command of its interval. At a sample instant, `coming` shows the first
/// of a new interval and `past` the last of the old one.
fn has_moved(first: &mut Option<Vec<f64>>, applied: &[f64], wiring: AppliedInput, at_sample: bool) -> bool {
    let earlier = if at_sample { first.take() } else { Some(first.get_or_insert_with(|| applied.to_vec()).clone()) };
    if at_sample && wiring == AppliedInput::Coming {
        *first = Some(applied.to_vec());
        return false;
    }
    wiring != AppliedInput::Own && earlier.is_some_and(|earlier| earlier != applied)
}

impl Instance {
    pub fn new(plant: Plant) -> Self {
        let (variables, blank, ports) = (variables(&plant), Verdict::initial(&plant), Ports::initial(&plant));
        Self { fingerprint: plant.fingerprint(), plant, variables, blank, ports, diagnoser: None }
    }

    fn allow(&self, call: Call) -> Result<(), String> {
        let (phase, legal) = (self.ports.phase, call.legal_in());
        if legal.contains(&phase) {
            Ok(())
        } else {
            Err(format!("called in state {phase:?}, expected one of {legal:?}"))
        }
    }

    pub fn set_up(&mut self, start_time: f64) -> Result<(), String> {
        self.allow(Call::SetUp)?;
        if !start_time.is_finite() {
            return Err(format!("expected a finite start time, got {start_time}"));
        }
        self.ports.clock = Clock::starting_at(start_time);
        Ok(())
    }

    pub fn enter_initialization(&mut self) -> Result<(), String> {
        self.allow(Call::EnterInitialization).map(|()| self.ports.phase = Phase::Initializing)
    }

    pub fn exit_initialization(&mut self) -> Result<(), String> {
        self.allow(Call::ExitInitialization)?;
        self.diagnoser = Some(Diagnoser::with_settings(&self.plant, &self.ports.settings).map_err(|e| e.to_string())?);
        self.ports.phase = Phase::Stepping;
        Ok(())
    }

    pub fn terminate(&mut self) -> Result<(), String> {
        self.allow(Call::Terminate).map(|()| self.ports.phase = Phase::Terminated)
    }

    pub fn reset(&mut self) {
        (self.ports, self.diagnoser) = (Ports::initial(&self.plant), None);
    }

    fn variable(&self, kind: Kind, reference: u32) -> Result<Variable, String> {
        let variable = self.variables.get(reference as usize).filter(|variable| variable.kind() == kind);
        variable.copied().ok_or_else(|| format!("no {kind:?} variable has the value reference {reference}"))
    }

    pub fn get(&self, kind: Kind, reference: u32) -> Result<f64, String> {
        let ports = &self.ports;
        Ok(match self.variable(kind, reference)? {
            Variable::Input(Input::Y(i)) => ports.y[i],
            Variable::Input(Input::UApplied(i)) => ports.u_applied[i],
            Variable::Input(Input::YValid) => ports.y_valid.into(),
            Variable::Input(Input::Excite) => ports.excite.into(),
            Variable::Input(Input::Restart) => ports.restart.into(),
            Variable::Output(Output::U(i)) => ports.u[i],
            Variable::Output(output) => match &self.diagnoser {
                Some(diagnoser) => output.value(diagnoser.verdict(), diagnoser.samples()),
                None => output.value(&self.blank, 0),
            },
            Variable::Parameter(index) => (SETTINGS[index].get)(&ports.settings),
        })
    }

    /// Sets all the variables, or none.
    pub fn set(&mut self, kind: Kind, values: impl Iterator<Item = (u32, f64)>) -> Result<(), String> {
        let mut ports = self.ports.clone();
        for (reference, value) in values {
            let variable = self.variable(kind, reference)?;
            let refuse = |problem: &str| format!("{}: {problem}", variable.name(&self.plant));
            match variable {
                Variable::Input(Input::Y(i)) => ports.y[i] = value,
                Variable::Input(Input::UApplied(i)) => ports.u_applied[i] = value,
                Variable::Input(Input::YValid) => ports.y_valid = value != 0.0,
                Variable::Input(Input::Excite) => ports.excite = value != 0.0,
                Variable::Input(Input::Restart) => ports.restart = value != 0.0,
                Variable::Parameter(index) if (SETTINGS[index].get)(&ports.settings) == value => {}
                Variable::Parameter(_) if self.diagnoser.is_some() => {
                    return Err(refuse("fixed once initialisation has ended"));
                }
                Variable::Parameter(index) => {
                    SETTINGS[index].set(&mut ports.settings, value).map_err(|e| refuse(&e))?
                }
                Variable::Output(_) => return Err(refuse("an output cannot be set")),
            }
        }
        self.ports = ports;
        Ok(())
    }

    /// Takes a communication step. Returns a message for the log if the diagnosis changed.
    pub fn step(&mut self, time: f64, length: f64) -> Result<Option<(Category, String)>, String> {
        self.allow(Call::Step)?;
        let (ports, diagnoser) = (&mut self.ports, self.diagnoser.as_mut().ok_or("the instance is not initialised")?);
        let tick = ports.clock.tick(self.plant.sample_time(), time, length)?;
        let sample = if ports.y_valid { Sample::new(&ports.y) } else { Sample::missing() };
        let sample = sample.applied(&ports.u_applied).excite(ports.excite);
        let (before, refusal) = (diagnoser.verdict().diagnosis, |error| format!("at {time} s, {error}"));
        if tick.starts_at_sample {
            diagnoser.accepts(sample).map_err(refusal)?;
        }
        if ports.restart && !ports.restart_seen {
            diagnoser.restart();
        }
        // Some hosts begin with one step of zeros, so the command may move within a skipped sample.
        if diagnoser.samples() <= ports.settings.skip_samples as u64
            && has_moved(
                &mut ports.first_command,
                &ports.u_applied,
                ports.settings.applied_input,
                tick.starts_at_sample,
            )
        {
            diagnoser.lose_track();
        }
        if tick.starts_at_sample {
            diagnoser.step(sample).map_err(refusal)?;
        }
        // A host passes `u` on after this step. With an input delay, that must be at the next sample instant.
        if tick.ends_at_sample || ports.settings.input_delay == 0 {
            ports.u.clone_from(&diagnoser.verdict().input);
        }
        (ports.clock, ports.restart_seen) = (tick.clock, ports.restart);
        let after = diagnoser.verdict().diagnosis;
        Ok((after != before).then(|| self.announcement(after, time)))
    }

    fn announcement(&self, diagnosis: Diagnosis, time: f64) -> (Category, String) {
        let finding = match diagnosis {
            Diagnosis::Undecided => "undecided".to_owned(),
            Diagnosis::Healthy => "healthy".to_owned(),
            Diagnosis::Fault(number) => format!("fault {} isolated", self.plant.parts.modes[number].name),
            Diagnosis::Unexplained => {
                format!("no mode explains the data, so u rests until restart. {UNEXPLAINED_ADVICE}")
            }
        };
        let category = if diagnosis == Diagnosis::Unexplained { Category::Warning } else { Category::Event };
        (category, format!("{} at {time} s: {finding}", self.plant.name()))
    }

    pub fn save(&self) -> Result<Vec<u8>, String> {
        saved::encode(&self.fingerprint, &(&self.ports, self.diagnoser.as_ref().map(Diagnoser::state)))
    }

    /// Checks that `bytes` could be restored.
    pub fn accepts(&self, bytes: &[u8]) -> Result<(), String> {
        self.decode(bytes).map(drop)
    }

    pub fn restore(&mut self, bytes: &[u8]) -> Result<(), String> {
        self.decode(bytes).map(|restored| (self.ports, self.diagnoser) = restored)
    }

    fn decode(&self, bytes: &[u8]) -> Result<(Ports, Option<Diagnoser>), String> {
        let (mut ports, state): (Ports, Option<diagnoser::State>) = saved::decode(&self.fingerprint, bytes)?;
        ports.settings = saved::released_settings::over(self.plant.settings(), &ports.settings);
        let misfit = || "the saved state does not fit this plant".to_owned();
        let inputs = self.plant.inputs();
        if [ports.y.len(), ports.u_applied.len(), ports.u.len()] != [self.plant.outputs(), inputs, inputs] {
            return Err(misfit());
        }
        let Some(state) = state else { return Ok((ports, None)) };
        let diagnoser = match self.diagnoser.as_ref().filter(|_| ports.settings == self.ports.settings) {
            Some(current) => current.resumed(state),
            None => Diagnoser::with_settings(&self.plant, &ports.settings).map_err(|e| e.to_string())?.resumed(state),
        };
        Ok((ports, Some(diagnoser.ok_or_else(misfit)?)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plant::digest;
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
            let mut instance = Instance::new(plant);
            instance.enter_initialization().and_then(|()| instance.exit_initialization()).unwrap();
            for k in 0..3 {
                instance.ports.y = vec![0.3 * 0.8f64.powi(k); 2];
                instance.step(k.into(), 1.0).unwrap();
            }
            let (good, mut refused) = (instance.save().unwrap(), 0);
            for _ in 0..cases {
                let mut bytes = good[..good.len() - 16].to_vec();
                for _ in 0..=random.below(2) {
                    let (at, any) = (random.below(bytes.len()), random.below(256) as u8);
                    bytes[at] = [0, 1, 2, 0x7f, 0xff, any][random.below(6)];
                }
                bytes.extend(digest(&bytes));
                refused += usize::from(instance.restore(&bytes).is_err());
                for k in 3..7 {
                    let _ = instance.step(k.into(), 1.0);
                }
                assert!(
                    (0..instance.variables.len()).all(|v| instance.get(instance.variables[v].kind(), v as u32).is_ok())
                );
            }
            assert!(refused > 0 && refused < cases);
        }
    }
}
