//! What each variable is called, what it means, and its unit.

use super::variables::{Input, Kind, Output, Variable};
use crate::evidence::FaultKind;
use crate::plant::settings::{Domain, SETTINGS};
use crate::plant::{Label, Plant};

/// A mode's or a part's name as part of a structured name: in quotes unless it is an identifier.
fn quoted(name: &str) -> String {
    let is_plain = |(i, c): (usize, char)| c.is_ascii_alphabetic() || c == '_' || (i > 0 && c.is_ascii_digit());
    if name.chars().enumerate().all(is_plain) {
        return name.to_owned();
    }
    format!("'{}'", name.replace('\\', "\\\\").replace('\'', "\\'").replace('"', "\\\""))
}

impl Variable {
    /// Its structured name.
    pub fn name(self, plant: &Plant) -> String {
        let item = |array: &str, i: usize| format!("{array}[{}]", i + 1);
        let of = |mode: usize, field: &str| format!("mode.{}.{field}", quoted(&plant.data.modes[mode].name));
        let parameter = |k: usize| plant.parameter_names().nth(k).unwrap_or_default();
        let of_part = |part: usize, field: &str| format!("part.{}.{field}", quoted(&plant.data.parts[part].name));
        match self {
            Self::Input(Input::Y(i)) => item("y", i),
            Self::Input(Input::UApplied(i)) => item("u_applied", i),
            Self::Input(Input::YValid) => "y_valid".into(),
            Self::Input(Input::Excite) => "excite".into(),
            Self::Input(Input::Restart) => "restart".into(),
            Self::Input(Input::YMissing(i)) => item("y_missing", i),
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
            Self::Output(Output::Upset) => "upset".into(),
            Self::Output(Output::Recovered) => "recovered".into(),
            Self::Output(Output::BreachOutput) => "breach_output".into(),
            Self::Output(Output::BreachFactor) => "breach_factor".into(),
            Self::Output(Output::Strikes(mode)) => of(mode, "strikes"),
            Self::Output(Output::InputOffsetMin(mode, i)) => of(mode, &item("input_offset_min", i)),
            Self::Output(Output::InputOffsetMax(mode, i)) => of(mode, &item("input_offset_max", i)),
            Self::Output(Output::SensorGainMin(mode, i)) => of(mode, &item("sensor_gain_min", i)),
            Self::Output(Output::SensorGainMax(mode, i)) => of(mode, &item("sensor_gain_max", i)),
            Self::Output(Output::SensorOffsetMin(mode, i)) => of(mode, &item("sensor_offset_min", i)),
            Self::Output(Output::SensorOffsetMax(mode, i)) => of(mode, &item("sensor_offset_max", i)),
            Self::Output(Output::ParameterMin(mode, k)) => of(mode, &format!("parameter_min.{}", parameter(k))),
            Self::Output(Output::ParameterMax(mode, k)) => of(mode, &format!("parameter_max.{}", parameter(k))),
            Self::Output(Output::FaultyPart) => "faulty_part".into(),
            Self::Output(Output::Warning) => "warning".into(),
            Self::Output(Output::LikelyPart) => "likely_part".into(),
            Self::Output(Output::LikelyKind) => "likely_kind".into(),
            Self::Output(Output::LikelySize) => "likely_size".into(),
            Self::Output(Output::LikelyOnset) => "likely_onset".into(),
            Self::Output(Output::OutOfRange) => "out_of_range".into(),
            Self::Output(Output::PartConsistent(part)) => of_part(part, "consistent"),
            Self::Output(Output::PartWeight(part)) => of_part(part, "weight"),
            Self::Output(Output::PartLikely(part)) => of_part(part, "likely"),
            Self::Output(Output::YOff(i)) => item("y_off", i),
            Self::Output(Output::LikelyY(i)) => item("likely_y", i),
            Self::Input(Input::TypedY(i, kind)) => item(&format!("y_{}", kind.word()), i),
            Self::Input(Input::TypedUApplied(i, kind)) => item(&format!("u_applied_{}", kind.word()), i),
            Self::Output(Output::TypedU(i, kind)) => item(&format!("u_{}", kind.word()), i),
            Self::Constant(k, _) => format!("constant_{}", k + 1),
            Self::Parameter(index) => SETTINGS[index].name.into(),
        }
    }

    /// What it means, with the user's name for its signal.
    pub fn description(self, plant: &Plant) -> String {
        let meaning = match self {
            Self::Input(Input::Y(_)) => "Measured output",
            Self::Input(Input::UApplied(i)) if plant.data.measured[i] => "Measured input",
            Self::Input(Input::UApplied(_)) => "The command that the actuator got; read unless applied_input is own",
            Self::Input(Input::YValid) => "False: this sample's y is missing",
            Self::Input(Input::Excite) => "False: u stays at the centre of its limits",
            Self::Input(Input::Restart) => "A rising edge clears the verdict",
            Self::Input(Input::YMissing(_)) => "True: this output alone is missing at this sample",
            Self::Output(Output::U(i)) if plant.data.measured[i] => {
                "Stays at the operating point; this input is only read"
            }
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
            Self::Output(Output::Upset) => "This sample broke the bounds of the leading mode, which stays for now",
            Self::Output(Output::Recovered) => "Diagnosis began again by itself at this sample",
            Self::Output(Output::BreachOutput) => "The output that broke its bound at this sample, from 1; 0 for none",
            Self::Output(Output::BreachFactor) => "By how many times that output broke its bound; 0 for none",
            Self::Output(Output::Strikes(_)) => "Stretches within upset_span that this mode could not explain",
            Self::Output(Output::InputOffsetMin(..)) => {
                "Lower bound on the actuator's offset if this mode is the true one"
            }
            Self::Output(Output::InputOffsetMax(..)) => {
                "Upper bound on the actuator's offset if this mode is the true one"
            }
            Self::Output(Output::SensorGainMin(..)) => "Lower bound on the sensor's gain if this mode is the true one",
            Self::Output(Output::SensorGainMax(..)) => "Upper bound on the sensor's gain if this mode is the true one",
            Self::Output(Output::SensorOffsetMin(..)) => {
                "Lower bound on the sensor's offset if this mode is the true one"
            }
            Self::Output(Output::SensorOffsetMax(..)) => {
                "Upper bound on the sensor's offset if this mode is the true one"
            }
            Self::Output(Output::ParameterMin(..)) => "Lower bound on the parameter if this mode is the true one",
            Self::Output(Output::ParameterMax(..)) => "Upper bound on the parameter if this mode is the true one",
            Self::Output(Output::FaultyPart) => "Proven: the part that every mode left belongs to; 0 for none yet",
            Self::Output(Output::Warning) => "Not proven: the evidence says that the plant is not healthy",
            Self::Output(Output::LikelyPart) => {
                "Not proven: the part that leads clearly; 0 for none, -2 if nothing listed fits"
            }
            Self::Output(Output::LikelyKind) => "Not proven: what is wrong with the likely part; 0 for no such part",
            Self::Output(Output::LikelySize) => "Not proven: the likely fault's size, which its kind defines",
            Self::Output(Output::LikelyOnset) => "Not proven: the time at which the likely fault began",
            Self::Output(Output::OutOfRange) => {
                "A measurement, or what an actuator delivers, lies outside the model's range"
            }
            Self::Output(Output::PartConsistent(_)) => "Some mode of this part may be the true one",
            Self::Output(Output::PartWeight(_)) => "Not proven: this part's share of the evidence, from 0 to 1",
            Self::Output(Output::PartLikely(_)) => "Not proven: this part is thought to be faulty now",
            Self::Output(Output::YOff(_)) => {
                "Not proven: under a warning, this reading is among those that show the fault"
            }
            Self::Output(Output::LikelyY(_)) => {
                "What the model predicted for this sample's output under the likely fault"
            }
            Self::Input(Input::TypedY(..)) => "Sets y, for a port of this type",
            Self::Input(Input::TypedUApplied(..)) => "Sets u_applied, for a port of this type",
            Self::Output(Output::TypedU(..)) => "The same as u, for a port of this type",
            Self::Constant(..) => "A constant of the plant file, for an input that is to stay fixed",
            Self::Parameter(index) => SETTINGS[index].description,
        };
        let choices: Vec<&str> = match self {
            Self::Parameter(index) => match SETTINGS[index].domain {
                Domain::Choice(words) => words.to_vec(),
                _ => Vec::new(),
            },
            Self::Output(Output::FaultyPart | Output::LikelyPart) => plant.part_names().collect(),
            Self::Output(Output::LikelyKind) => FaultKind::ALL.iter().map(|(_, word)| *word).collect(),
            _ => Vec::new(),
        };
        if !choices.is_empty() {
            let numbered: Vec<_> = choices.iter().zip(1..).map(|(word, number)| format!("{number} {word}")).collect();
            return format!("{meaning}: {}", numbered.join(", "));
        }
        let name = self.label(plant).map(|label| &label.name).filter(|name| !name.is_empty());
        name.map_or_else(|| meaning.into(), |name| format!("{meaning}: {name}"))
    }

    /// Its unit, if it has one.
    pub fn unit(self, plant: &Plant) -> Option<&str> {
        match self {
            Self::Parameter(index) => (SETTINGS[index].name == "rest").then_some("s"),
            Self::Output(Output::LikelyOnset) => Some("s"),
            _ if self.kind() != Kind::Real => None,
            _ => self.label(plant).map(|label| label.unit.as_str()).filter(|unit| !unit.is_empty()),
        }
    }

    /// Whether it is a difference of two values, to which its unit's offset does not apply.
    pub fn is_relative(self) -> bool {
        use Output::{InputOffsetMax, InputOffsetMin, SensorOffsetMax, SensorOffsetMin};
        matches!(
            self,
            Self::Output(InputOffsetMin(..) | InputOffsetMax(..) | SensorOffsetMin(..) | SensorOffsetMax(..))
        )
    }

    fn label(self, plant: &Plant) -> Option<&Label> {
        match self {
            Self::Input(Input::Y(i)) | Self::Output(Output::YMin(i) | Output::YMax(i) | Output::LikelyY(i)) => {
                Some(&plant.data.outputs[i])
            }
            Self::Input(Input::UApplied(i)) | Self::Output(Output::U(i)) => Some(&plant.data.inputs[i]),
            Self::Input(Input::TypedY(i, _)) => Some(&plant.data.outputs[i]),
            Self::Input(Input::TypedUApplied(i, _)) | Self::Output(Output::TypedU(i, _)) => Some(&plant.data.inputs[i]),
            Self::Output(Output::XMin(i) | Output::XMax(i)) => Some(&plant.data.states[i]),
            Self::Input(Input::YMissing(i))
            | Self::Output(Output::YOff(i))
            | Self::Output(Output::SensorOffsetMin(_, i) | Output::SensorOffsetMax(_, i)) => {
                Some(&plant.data.outputs[i])
            }
            Self::Output(Output::InputOffsetMin(_, i) | Output::InputOffsetMax(_, i)) => Some(&plant.data.inputs[i]),
            _ => None,
        }
    }
}
