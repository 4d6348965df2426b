//! The one sentence to act on: which part, what is wrong with it, how much, since when, and how sure that is.

use zonodiag::internal::fmi::Output;
use zonodiag::internal::plant::{Label, PlantData};
use zonodiag::{FaultKind, LikelyPart};

use zonodiag_host::DiagnosisUnit;
use zonodiag_run::amount;
use zonodiag_support::names::part_name;
use zonodiag_support::text::{joined, rounded};

/// Parts with less weight than this are not mentioned.
const SLIGHT: f64 = 0.01;
/// A sentence names at most this many other parts.
const MOST_NAMED: usize = 4;

/// What a unit's outputs say about parts. Parts count from 0.
pub struct Naming {
    pub proven: Option<usize>,
    pub likely: LikelyPart,
    pub is_detected: bool,
    pub warns: bool,
    pub is_out_of_range: bool,
    /// The parts that the sets have not excluded.
    left: Vec<usize>,
    weights: Vec<f64>,
    kind: Option<FaultKind>,
    size: f64,
}

/// A weight in percent. It is never shown as certain.
fn percent(weight: f64) -> String {
    if weight > 0.99 { "over 99%".into() } else { format!("{:.0}%", 100.0 * weight) }
}

/// The label of the first actuator or sensor that `part` touches, which gives a size its unit.
fn label_of(data: &PlantData, part: usize, is_sensor: bool) -> Label {
    let mut modes = data.parts[part].modes.iter().map(|&mode| &data.modes[mode]);
    let label = modes.find_map(|mode| match is_sensor {
        true => mode.faulty_sensors().next().map(|i| &data.outputs[i]),
        false => mode.faulty_actuators().next().map(|j| &data.inputs[j]),
    });
    label.cloned().unwrap_or_default()
}

impl Naming {
    pub fn read(data: &PlantData, unit: &impl DiagnosisUnit) -> Self {
        let (is, numbers) = (|output| unit.read(output) != 0.0, 0..data.parts.len());
        Self {
            proven: (unit.read(Output::FaultyPart) as usize).checked_sub(1),
            likely: match unit.read(Output::LikelyPart) {
                0.0 => LikelyPart::Undecided,
                ..0.0 => LikelyPart::Unlisted,
                number => LikelyPart::Part(number as usize),
            },
            is_detected: is(Output::FaultDetected),
            warns: is(Output::Warning),
            is_out_of_range: is(Output::OutOfRange),
            left: numbers.clone().filter(|&part| is(Output::PartConsistent(part))).collect(),
            weights: numbers.map(|part| unit.read(Output::PartWeight(part))).collect(),
            kind: zonodiag::internal::evidence::fault_kind(unit.read(Output::LikelyKind) as i32),
            size: unit.read(Output::LikelySize),
        }
    }

    /// Whether the sets leave one part, and its name is withheld all the same.
    pub fn is_withheld(&self) -> bool {
        self.is_detected && self.left.len() == 1 && self.proven.is_none()
    }

    /// What is wrong with `part` and by how much, such as `at 50% of its gain`.
    fn ailment(&self, data: &PlantData, part: usize) -> String {
        let sized = |size: f64, is_sensor: bool| amount(&rounded(size, 3), &label_of(data, part, is_sensor));
        let (share, side) = (format!("{:.0}%", 100.0 * self.size), if self.size < 0.0 { "low" } else { "high" });
        match self.kind {
            Some(FaultKind::Gain) => format!("at {share} of its gain"),
            Some(FaultKind::Stuck) => format!("stuck at {}", sized(self.size, false)),
            Some(FaultKind::InputOffset) => format!(
                "delivering {} too {}",
                sized(self.size.abs(), false),
                if self.size < 0.0 { "little" } else { "much" }
            ),
            Some(FaultKind::SensorOffset) => format!("reading {} too {side}", sized(self.size.abs(), true)),
            Some(FaultKind::Drift) => format!("drifting by {} per second", sized(self.size, true)),
            Some(FaultKind::SensorGain) => format!("reading {share} of the true value"),
            Some(FaultKind::Frozen) => format!("frozen at {}", sized(self.size, true)),
            Some(FaultKind::Erratic) => format!("erratic by about {}", sized(self.size, true)),
            Some(FaultKind::Parameter) => {
                let first = data.parts[part].modes.iter().find_map(|&mode| data.modes[mode].faulty_parameters().next());
                let parameter = data.equations.as_ref().zip(first).map(|(equations, k)| &equations.parameters[k]);
                let (name, healthy) = parameter.map_or(("", 0.0), |parameter| (&parameter.name, parameter.healthy));
                let subject = if name == data.parts[part].name { String::new() } else { format!("with {name} ") };
                format!("{subject}at {} instead of {}", rounded(self.size, 3), rounded(healthy, 6))
            }
            Some(FaultKind::ChangedModel) if self.size < 1.0 => {
                format!("about {share} of the way to its changed model")
            }
            _ => "with its changed model".into(),
        }
    }

    /// Why `part` is only likely.
    fn doubt(&self, data: &PlantData, part: usize) -> String {
        let others: Vec<_> =
            self.left.iter().filter(|&&other| other != part).map(|&other| part_name(data, other)).collect();
        match others.len() {
            _ if self.is_out_of_range => "Not proven: the plant is outside the range of its model.".into(),
            _ if !self.is_detected => "Not yet proven: a healthy plant cannot be ruled out.".into(),
            0 => "Not proven: the data have lately broken the model's bounds or left its range.".into(),
            count if count > MOST_NAMED => format!("Not yet proven: {count} other parts cannot be ruled out."),
            _ => format!("Not yet proven: {} cannot be ruled out.", joined(&others, "and")),
        }
    }

    /// The parts that have some weight, the heaviest first, each with its weight.
    fn ranked(&self, data: &PlantData) -> Vec<String> {
        let mut ranked: Vec<_> = self.weights.iter().enumerate().filter(|(_, weight)| **weight >= SLIGHT).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(a.1));
        let shown = |(part, weight): (usize, &f64)| format!("{} ({})", part_name(data, part), percent(*weight));
        ranked.into_iter().take(MOST_NAMED).map(shown).collect()
    }

    /// The sentence, and another on how sure it is. `onset` says when the likely fault began. `None` if nothing is amiss.
    pub fn headline(&self, data: &PlantData, onset: &str) -> Option<String> {
        let wrong = if self.is_detected { "Something is wrong" } else { "Something seems to be wrong" };
        let proof = "Proven while the plant stays within its bounds: no other listed part explains the data.";
        Some(match (self.proven, self.likely) {
            (Some(part), LikelyPart::Part(_)) => {
                let (name, ailment) = (part_name(data, part), self.ailment(data, part));
                format!("The faulty part is {name}, most likely {ailment} since {onset}. {proof}")
            }
            (Some(part), _) => format!("The faulty part is {}. {proof}", part_name(data, part)),
            (None, LikelyPart::Part(number)) => {
                let (name, ailment) = (part_name(data, number - 1), self.ailment(data, number - 1));
                format!("Most likely {name}, {ailment} since {onset}. {}", self.doubt(data, number - 1))
            }
            (None, LikelyPart::Unlisted) => format!("{wrong}, but no fault that the plant file lists fits the data."),
            (None, LikelyPart::Undecided) if self.is_detected || self.warns => {
                format!("{wrong}, but which part cannot be told yet.")
            }
            (None, LikelyPart::Undecided) => return None,
        })
    }

    /// A sentence on the weights, if something is amiss and no part is proven.
    pub fn weights_in_words(&self, data: &PlantData) -> Option<String> {
        let mut ranked = self.ranked(data);
        let rest = 1.0 - self.weights.iter().sum::<f64>();
        ranked.extend((rest >= SLIGHT).then(|| format!("something that is not listed ({})", percent(rest))));
        let is_worth_saying =
            (self.is_detected || self.warns) && self.proven.is_none() && self.likely != LikelyPart::Unlisted;
        is_worth_saying.then(|| format!("The evidence, which proves nothing, points to {}.", joined(&ranked, "or")))
    }
}
