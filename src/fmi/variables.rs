//! The variable table. It feeds the C interface, the model description and the command's CSV columns.
//! A variable's value reference is its position in [`variables`].

use crate::diagnoser::Verdict;
use crate::plant::settings::{Domain, SETTINGS};
use crate::plant::{Label, Plant};

/// The FMI type of a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// `fmi2Real`.
    Real,
    /// `fmi2Integer`.
    Integer,
    /// `fmi2Boolean`.
    Boolean,
}

/// An input of the FMU. Indices count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "Variable::description says what each one is")]
pub enum Input {
    Y(usize),
    YValid,
    UApplied(usize),
    Excite,
    Restart,
}

/// An output of the FMU. Indices count from 0, and a mode's comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "Variable::description says what each one is")]
pub enum Output {
    U(usize),
    Diagnosis,
    FaultDetected,
    CutShort,
    Samples,
    XMin(usize),
    XMax(usize),
    YMin(usize),
    YMax(usize),
    Consistent(usize),
    ExcludingDegree(usize),
    ObserverGain(usize, usize, usize),
    GainMin(usize, usize),
    GainMax(usize, usize),
}

/// A variable of the FMU.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variable {
    /// Set by the host at any time.
    Input(Input),
    /// Part of the verdict.
    Output(Output),
    /// The setting at this position in the table of settings.
    Parameter(usize),
}

/// The settings of release 0.1.0, in the order of their value references.
const FIRST_PARAMETERS: [&str; 17] = [
    "strategy",
    "gain_constraint",
    "solver",
    "segments",
    "window",
    "window_solver",
    "onset",
    "rest",
    "horizon",
    "order",
    "size_slack",
    "input_coupling",
    "stability_margin",
    "max_iterations",
    "input_delay",
    "applied_input",
    "skip_samples",
];

/// Every variable of a plant's FMU. Those of release 0.1.0 come first, so that their value references stay.
pub fn variables(plant: &Plant) -> Vec<Variable> {
    let (states, inputs, outputs) = (0..plant.states(), 0..plant.inputs(), 0..plant.outputs());
    let mut given: Vec<_> = outputs.clone().map(Input::Y).chain(inputs.clone().map(Input::UApplied)).collect();
    given.extend([Input::YValid, Input::Excite, Input::Restart]);
    let mut shown: Vec<_> = inputs.clone().map(Output::U).collect();
    shown.extend([Output::Diagnosis, Output::FaultDetected, Output::CutShort, Output::Samples]);
    shown.extend(states.clone().map(Output::XMin).chain(states.clone().map(Output::XMax)));
    shown.extend(outputs.clone().map(Output::YMin).chain(outputs.clone().map(Output::YMax)));
    for mode in 0..plant.mode_names().len() {
        shown.extend([Output::Consistent(mode), Output::ExcludingDegree(mode)]);
        shown.extend(states.clone().flat_map(|i| outputs.clone().map(move |j| Output::ObserverGain(mode, i, j))));
        for end in [Output::GainMin, Output::GainMax].into_iter().filter(|_| mode > 0) {
            shown.extend(inputs.clone().map(|i| end(mode, i)));
        }
    }
    let ports = given.into_iter().map(Variable::Input).chain(shown.into_iter().map(Variable::Output));
    let first = FIRST_PARAMETERS.iter().filter_map(|name| SETTINGS.iter().position(|setting| setting.name == *name));
    let further = (0..SETTINGS.len()).filter(|&index| !FIRST_PARAMETERS.contains(&SETTINGS[index].name));
    ports.chain(first.chain(further).map(Variable::Parameter)).collect()
}

impl Output {
    /// Its value in `verdict`, which was given after this many samples.
    pub fn value(self, verdict: &Verdict, samples: u64) -> f64 {
        match self {
            Self::U(i) => verdict.input[i],
            Self::Diagnosis => verdict.diagnosis.code().into(),
            Self::FaultDetected => verdict.fault_detected.into(),
            Self::CutShort => verdict.cut_short.into(),
            Self::Samples => samples.min(i32::MAX as u64) as f64,
            Self::XMin(i) => verdict.state[i].min,
            Self::XMax(i) => verdict.state[i].max,
            Self::YMin(i) => verdict.predicted_outputs[i].min,
            Self::YMax(i) => verdict.predicted_outputs[i].max,
            Self::Consistent(mode) => verdict.modes[mode].consistent.into(),
            Self::ExcludingDegree(mode) => verdict.modes[mode].excluding_degree,
            Self::ObserverGain(mode, i, j) => {
                verdict.modes[mode].observer_gain[i * verdict.predicted_outputs.len() + j]
            }
            Self::GainMin(mode, i) => verdict.modes[mode].gains[i].min,
            Self::GainMax(mode, i) => verdict.modes[mode].gains[i].max,
        }
    }
}

/// A mode's name as part of a structured name: in quotes unless it is an identifier.
fn quoted(name: &str) -> String {
    let is_plain = |(i, c): (usize, char)| c.is_ascii_alphabetic() || c == '_' || (i > 0 && c.is_ascii_digit());
    if name.chars().enumerate().all(is_plain) {
        return name.to_owned();
    }
    format!("'{}'", name.replace('\\', "\\\\").replace('\'', "\\'").replace('"', "\\\""))
}

impl Variable {
    /// Its FMI type.
    pub fn kind(self) -> Kind {
        match self {
            Self::Input(Input::YValid | Input::Excite | Input::Restart)
            | Self::Output(Output::FaultDetected | Output::CutShort | Output::Consistent(_)) => Kind::Boolean,
            Self::Output(Output::Diagnosis | Output::Samples) => Kind::Integer,
            Self::Parameter(index) if matches!(SETTINGS[index].domain, Domain::Flag) => Kind::Boolean,
            Self::Parameter(index) if !matches!(SETTINGS[index].domain, Domain::Real(..)) => Kind::Integer,
            _ => Kind::Real,
        }
    }

    /// Its structured name.
    pub fn name(self, plant: &Plant) -> String {
        let item = |array: &str, i: usize| format!("{array}[{}]", i + 1);
        let of = |mode: usize, field: &str| format!("mode.{}.{field}", quoted(&plant.parts.modes[mode].name));
        match self {
            Self::Input(Input::Y(i)) => item("y", i),
            Self::Input(Input::UApplied(i)) => item("u_applied", i),
            Self::Input(Input::YValid) => "y_valid".into(),
            Self::Input(Input::Excite) => "excite".into(),
            Self::Input(Input::Restart) => "restart".into(),
            Self::Output(Output::U(i)) => item("u", i),
            Self::Output(Output::Diagnosis) => "diagnosis".into(),
            Self::Output(Output::FaultDetected) => "fault_detected".into(),
            Self::Output(Output::CutShort) => "cut_short".into(),
            Self::Output(Output::Samples) => "samples".into(),
            Self::Output(Output::XMin(i)) => item("x_min", i),
            Self::Output(Output::XMax(i)) => item("x_max", i),
            Self::Output(Output::YMin(i)) => item("y_min", i),
            Self::Output(Output::YMax(i)) => item("y_max", i),
            Self::Output(Output::Consistent(mode)) => of(mode, "consistent"),
            Self::Output(Output::ExcludingDegree(mode)) => of(mode, "excluding_degree"),
            Self::Output(Output::ObserverGain(mode, i, j)) => of(mode, &format!("L[{},{}]", i + 1, j + 1)),
            Self::Output(Output::GainMin(mode, i)) => of(mode, &item("gain_min", i)),
            Self::Output(Output::GainMax(mode, i)) => of(mode, &item("gain_max", i)),
            Self::Parameter(index) => SETTINGS[index].name.into(),
        }
    }

    /// What it means, with the user's name for its signal.
    pub fn description(self, plant: &Plant) -> String {
        let meaning = match self {
            Self::Input(Input::Y(_)) => "Measured output",
            Self::Input(Input::UApplied(_)) => "The command that the actuator got; read unless applied_input is own",
            Self::Input(Input::YValid) => "False: this sample's y is missing",
            Self::Input(Input::Excite) => "False: u stays at the centre of its limits",
            Self::Input(Input::Restart) => "A rising edge clears the verdict",
            Self::Output(Output::U(_)) => "Designed input",
            Self::Output(Output::Diagnosis) => {
                "-1 undecided, 0 healthy, n the n-th fault, -2 no mode explains the data"
            }
            Self::Output(Output::FaultDetected) => "The healthy mode has been excluded; holds until restart",
            Self::Output(Output::CutShort) => {
                "A solver hit its cap or failed in this sample; the verdict is still sound"
            }
            Self::Output(Output::Samples) => "Samples taken so far",
            Self::Output(Output::XMin(_)) => "Lower bound on the state",
            Self::Output(Output::XMax(_)) => "Upper bound on the state",
            Self::Output(Output::YMin(_)) => "Lower end of the band predicted for this sample's output",
            Self::Output(Output::YMax(_)) => "Upper end of the band predicted for this sample's output",
            Self::Output(Output::Consistent(_)) => "This mode may be the true one",
            Self::Output(Output::ExcludingDegree(_)) => "Squared centre over squared size of the residual zonotope",
            Self::Output(Output::ObserverGain(..)) => "The observer's latest gain",
            Self::Output(Output::GainMin(..)) => "Lower bound on the actuator's gain if this mode is the true one",
            Self::Output(Output::GainMax(..)) => "Upper bound on the actuator's gain if this mode is the true one",
            Self::Parameter(index) => SETTINGS[index].description,
        };
        if let Self::Parameter(index) = self
            && let Domain::Choice(words) = SETTINGS[index].domain
        {
            let numbered: Vec<_> = words.iter().zip(1..).map(|(word, number)| format!("{number} {word}")).collect();
            return format!("{meaning}: {}", numbered.join(", "));
        }
        let name = self.label(plant).map(|label| &label.name).filter(|name| !name.is_empty());
        name.map_or_else(|| meaning.into(), |name| format!("{meaning}: {name}"))
    }

    /// Its unit, if it has one.
    pub fn unit(self, plant: &Plant) -> Option<&str> {
        match self {
            Self::Parameter(index) => (SETTINGS[index].name == "rest").then_some("s"),
            _ => self.label(plant).map(|label| label.unit.as_str()).filter(|unit| !unit.is_empty()),
        }
    }

    /// The start value of an input or a parameter.
    pub fn start(self, plant: &Plant) -> Option<f64> {
        match self {
            Self::Input(Input::Y(i)) => Some(plant.parts.operating_point[1][i]),
            Self::Input(Input::UApplied(i)) => Some(plant.parts.operating_point[0][i]),
            Self::Input(input) => Some((input != Input::Restart).into()),
            Self::Parameter(index) => Some((SETTINGS[index].get)(plant.settings())),
            Self::Output(_) => None,
        }
    }

    fn label(self, plant: &Plant) -> Option<&Label> {
        match self {
            Self::Input(Input::Y(i)) | Self::Output(Output::YMin(i) | Output::YMax(i)) => Some(&plant.parts.outputs[i]),
            Self::Input(Input::UApplied(i)) | Self::Output(Output::U(i)) => Some(&plant.parts.inputs[i]),
            Self::Output(Output::XMin(i) | Output::XMax(i)) => Some(&plant.parts.states[i]),
            _ => None,
        }
    }
}
