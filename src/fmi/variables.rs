//! The variable table. It feeds the C interface, the model description and the command's CSV columns.
//! A variable's value reference is its position in [`variables`].

use crate::diagnoser::Verdict;
use crate::plant::Plant;
use crate::plant::settings::{Domain, SETTINGS};
pub use crate::plant::signals::Kind;
use crate::set::Interval;

/// An input of the FMU. Indices count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "Variable::description says what each one is")]
pub enum Input {
    Y(usize),
    YValid,
    UApplied(usize),
    Excite,
    Restart,
    YMissing(usize),
    TypedY(usize, Kind),
    TypedUApplied(usize, Kind),
}

/// An output of the FMU. Indices count from 0, and a mode's or a part's comes first.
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
    Upset,
    Recovered,
    BreachOutput,
    BreachFactor,
    Strikes(usize),
    InputOffsetMin(usize, usize),
    InputOffsetMax(usize, usize),
    SensorGainMin(usize, usize),
    SensorGainMax(usize, usize),
    SensorOffsetMin(usize, usize),
    SensorOffsetMax(usize, usize),
    FaultyPart,
    Warning,
    LikelyPart,
    LikelyKind,
    LikelySize,
    LikelyOnset,
    OutOfRange,
    PartConsistent(usize),
    PartWeight(usize),
    LikelyY(usize),
    ParameterMin(usize, usize),
    ParameterMax(usize, usize),
    TypedU(usize, Kind),
    PartLikely(usize),
    YOff(usize),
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
    /// An output that always shows the constant at this position in the plant file.
    Constant(usize, Kind),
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

/// Every variable of a plant's FMU. Those of earlier releases come first, so that their value references stay.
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
            let is_shown = |i: &usize| plant.data.split.is_none() || plant.data.modes[mode].gains[*i] != Interval::ONE;
            shown.extend(inputs.clone().filter(is_shown).map(|i| end(mode, i)));
        }
    }
    let ports = given.into_iter().map(Variable::Input).chain(shown.into_iter().map(Variable::Output));
    let first = FIRST_PARAMETERS.iter().filter_map(|name| SETTINGS.iter().position(|setting| setting.name == *name));
    let further = (0..SETTINGS.len()).filter(|&index| !FIRST_PARAMETERS.contains(&SETTINGS[index].name));
    let released = ports.chain(first.map(Variable::Parameter));
    released
        .chain(further_ports(plant))
        .chain(further.map(Variable::Parameter))
        .chain(part_ports(plant))
        .chain(parameter_ports(plant))
        .chain(typed_ports(plant))
        .chain((0..plant.part_names().len()).map(Output::PartLikely).map(Variable::Output))
        .chain(outputs.map(Output::YOff).map(Variable::Output))
        .collect()
}

/// A second port for each signal that is not Real, since hosts connect only ports of one type; and the constants.
fn typed_ports(plant: &Plant) -> impl Iterator<Item = Variable> {
    let signals = &plant.data.signals;
    let ports = |kinds: &[Kind], port: fn(usize, Kind) -> Variable| {
        Vec::from_iter((0..kinds.len()).filter(|&i| kinds[i] != Kind::Real).map(|i| port(i, kinds[i])))
    };
    let typed = [
        ports(&signals.y, Variable::y),
        ports(&signals.u_applied, Variable::u_applied),
        ports(&signals.u, Variable::u),
    ];
    typed
        .into_iter()
        .flatten()
        .chain(signals.constants.iter().enumerate().map(|(k, (kind, _))| Variable::Constant(k, *kind)))
}

/// The bounds on each parameter that a fault changes.
fn parameter_ports(plant: &Plant) -> impl Iterator<Item = Variable> {
    let changed = plant
        .data
        .modes
        .iter()
        .enumerate()
        .flat_map(|(number, mode)| mode.faulty_parameters().map(move |k| (number, k)));
    let named = changed.filter(|(_, k)| *k < plant.parameter_names().len());
    named.flat_map(|(mode, k)| [Output::ParameterMin(mode, k), Output::ParameterMax(mode, k)]).map(Variable::Output)
}

/// The outputs that name a part, by proof or by evidence.
fn part_ports(plant: &Plant) -> impl Iterator<Item = Variable> {
    use Output::{FaultyPart, LikelyKind, LikelyOnset, LikelyPart, LikelySize, OutOfRange, Warning};
    let each_part =
        (0..plant.part_names().len()).flat_map(|part| [Output::PartConsistent(part), Output::PartWeight(part)]);
    let overall = [FaultyPart, Warning, LikelyPart, LikelyKind, LikelySize, LikelyOnset, OutOfRange];
    overall.into_iter().chain(each_part).chain((0..plant.outputs()).map(Output::LikelyY)).map(Variable::Output)
}

/// The ports for missing outputs, upsets and faults other than a loss of gain. Only a faulty entry has bounds.
fn further_ports(plant: &Plant) -> impl Iterator<Item = Variable> {
    let mut shown = vec![Output::Upset, Output::Recovered, Output::BreachOutput, Output::BreachFactor];
    for (number, mode) in plant.data.modes.iter().enumerate() {
        shown.push(Output::Strikes(number));
        type End = fn(usize, usize) -> Output;
        let kinds: [(_, _, [End; 2]); 3] = [
            (&mode.input_offsets, Interval::ZERO, [Output::InputOffsetMin, Output::InputOffsetMax]),
            (&mode.sensor_gains, Interval::ONE, [Output::SensorGainMin, Output::SensorGainMax]),
            (&mode.sensor_offsets, Interval::ZERO, [Output::SensorOffsetMin, Output::SensorOffsetMax]),
        ];
        for (ranges, healthy, ends) in kinds {
            let faulty = (0..ranges.len()).filter(|&i| ranges[i] != healthy);
            shown.extend(ends.into_iter().flat_map(|end| faulty.clone().map(move |i| end(number, i))));
        }
    }
    (0..plant.outputs()).map(Input::YMissing).map(Variable::Input).chain(shown.into_iter().map(Variable::Output))
}

impl Output {
    /// Its value in `verdict`, which was given after this many samples. Times count from the first sample.
    pub fn value(self, verdict: &Verdict, samples: u64) -> f64 {
        match self {
            Self::U(i) | Self::TypedU(i, _) => verdict.input[i],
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
            Self::Upset => verdict.upset.into(),
            Self::Recovered => verdict.recovered.into(),
            Self::BreachOutput => verdict.breach.map_or(0.0, |breach| breach.output as f64 + 1.0),
            Self::BreachFactor => verdict.breach.map_or(0.0, |breach| breach.factor),
            Self::Strikes(mode) => verdict.modes[mode].strikes as f64,
            Self::InputOffsetMin(mode, i) => verdict.modes[mode].input_offsets[i].min,
            Self::InputOffsetMax(mode, i) => verdict.modes[mode].input_offsets[i].max,
            Self::SensorGainMin(mode, i) => verdict.modes[mode].sensor_gains[i].min,
            Self::SensorGainMax(mode, i) => verdict.modes[mode].sensor_gains[i].max,
            Self::SensorOffsetMin(mode, i) => verdict.modes[mode].sensor_offsets[i].min.max(f64::MIN),
            Self::SensorOffsetMax(mode, i) => verdict.modes[mode].sensor_offsets[i].max.min(f64::MAX),
            Self::ParameterMin(mode, k) => verdict.modes[mode].parameters[k].min,
            Self::ParameterMax(mode, k) => verdict.modes[mode].parameters[k].max,
            Self::FaultyPart => verdict.faulty_part.unwrap_or(0) as f64,
            Self::Warning => verdict.warning.into(),
            Self::LikelyPart => verdict.likely_part.code().into(),
            Self::LikelyKind => verdict.likely_kind.map_or(0, |kind| kind.code()).into(),
            Self::LikelySize => verdict.likely_size.unwrap_or(0.0),
            Self::LikelyOnset => verdict.likely_onset.unwrap_or(0.0),
            Self::OutOfRange => verdict.out_of_range.into(),
            Self::PartConsistent(part) => verdict.parts[part].consistent.into(),
            Self::PartWeight(part) => verdict.parts[part].weight,
            Self::PartLikely(part) => verdict.parts[part].likely.into(),
            Self::YOff(i) => verdict.y_off[i].into(),
            Self::LikelyY(i) => verdict.likely_outputs[i],
        }
    }
}

impl Variable {
    /// The input that takes measurement `i` as this type.
    pub fn y(i: usize, kind: Kind) -> Self {
        Self::Input(if kind == Kind::Real { Input::Y(i) } else { Input::TypedY(i, kind) })
    }

    /// The input that takes command `j` as this type.
    pub fn u_applied(j: usize, kind: Kind) -> Self {
        Self::Input(if kind == Kind::Real { Input::UApplied(j) } else { Input::TypedUApplied(j, kind) })
    }

    /// The output that gives designed input `j` as this type.
    pub fn u(j: usize, kind: Kind) -> Self {
        Self::Output(if kind == Kind::Real { Output::U(j) } else { Output::TypedU(j, kind) })
    }

    /// Its FMI type.
    pub fn kind(self) -> Kind {
        match self {
            Self::Input(Input::TypedY(_, kind) | Input::TypedUApplied(_, kind))
            | Self::Output(Output::TypedU(_, kind))
            | Self::Constant(_, kind) => kind,
            Self::Input(Input::YValid | Input::Excite | Input::Restart | Input::YMissing(_))
            | Self::Output(Output::Upset | Output::Recovered | Output::PartLikely(_) | Output::YOff(_))
            | Self::Output(Output::Warning | Output::OutOfRange | Output::PartConsistent(_))
            | Self::Output(Output::FaultDetected | Output::CutShort | Output::Consistent(_)) => Kind::Boolean,
            Self::Output(Output::FaultyPart | Output::LikelyPart | Output::LikelyKind)
            | Self::Output(Output::Diagnosis | Output::Samples | Output::BreachOutput | Output::Strikes(_)) => {
                Kind::Integer
            }
            Self::Parameter(index) if matches!(SETTINGS[index].domain, Domain::Flag) => Kind::Boolean,
            Self::Parameter(index) if !matches!(SETTINGS[index].domain, Domain::Real(..)) => Kind::Integer,
            _ => Kind::Real,
        }
    }

    /// The start value of an input or a parameter.
    pub fn start(self, plant: &Plant) -> Option<f64> {
        match self {
            Self::Input(Input::Y(i)) => Some(plant.data.operating_point[1][i]),
            Self::Input(Input::UApplied(i)) => Some(plant.data.operating_point[0][i]),
            Self::Input(Input::TypedY(i, _)) => Some(plant.data.operating_point[1][i].trunc()),
            Self::Input(Input::TypedUApplied(i, _)) => Some(plant.data.operating_point[0][i].trunc()),
            Self::Input(input) => Some(matches!(input, Input::YValid | Input::Excite).into()),
            Self::Parameter(index) => Some((SETTINGS[index].get)(plant.settings())),
            Self::Output(_) | Self::Constant(..) => None,
        }
    }
}
