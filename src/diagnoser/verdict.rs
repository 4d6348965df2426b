//! What a diagnoser says after a sample, in the user's units.

use serde::{Deserialize, Serialize};

use crate::evidence::FaultKind;
use crate::evidence::ranking::{LikelyFault, LikelyPart};
use crate::observer::Refutation;
use crate::observer::model::Model;
use crate::observer::ranges::Ranges;
use crate::plant::{Mode, Plant};
use crate::set::Interval;
use crate::solve::{Matrix, Vector};

/// The answer in one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Diagnosis {
    /// Several modes still explain the data.
    Undecided,
    /// No fault was present throughout the latest round or, if the mode never changes, none is present. Faults that
    /// contain healthy behaviour cannot be ruled out, and do not count here.
    Healthy,
    /// Only this fault explains the data. Faults count from 1, as in [`Plant::mode_names`].
    Fault(usize),
    /// No mode explains the data, so a bound, the wiring or the timing is wrong.
    Unexplained,
}

impl Diagnosis {
    /// The value of the FMU's `diagnosis` output: -1, 0, the fault's number, or -2.
    pub fn code(self) -> i32 {
        match self {
            Self::Undecided => -1,
            Self::Healthy => 0,
            Self::Fault(number) => number as i32,
            Self::Unexplained => -2,
        }
    }
}

/// What is known about one mode.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModeVerdict {
    /// Whether the mode may be the true one at this sample. While the plant stays within its bounds, this holds for
    /// the true mode. If a fault may begin at any sample, it holds for every fault as long as it does for `healthy`.
    pub consistent: bool,
    /// The paper's excluding degree of the mode's latest residual zonotope.
    pub excluding_degree: f64,
    /// The observer's latest gain, states by outputs, row after row.
    pub observer_gain: Vec<f64>,
    /// Bounds on each actuator's gain, if this mode is the true one.
    pub gains: Vec<Interval>,
    /// The same for each actuator's offset.
    #[serde(default)]
    pub input_offsets: Vec<Interval>,
    /// The same for each sensor's gain.
    #[serde(default)]
    pub sensor_gains: Vec<Interval>,
    /// The same for each sensor's offset. Its ends may be infinite.
    #[serde(default)]
    pub sensor_offsets: Vec<Interval>,
    /// The same for each entry of `[parameters]`, in the order of the file.
    #[serde(default)]
    pub parameters: Vec<Interval>,
    /// How many stretches within the last `upset_span` samples it could not explain. More than `upsets` exclude it.
    #[serde(default)]
    pub strikes: usize,
}

/// What is known about one part.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PartVerdict {
    /// Whether some mode of this part may be the true one. This is promised, as [`ModeVerdict::consistent`] is.
    pub consistent: bool,
    /// This part's share of the evidence, from 0 to 1. It promises nothing.
    pub weight: f64,
    /// Whether the evidence holds this part faulty now. That lasts through a second fault, and ends with a repair.
    #[serde(default)]
    pub likely: bool,
}

/// Where the data broke the bounds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Breach {
    /// The output, counted from 0.
    pub output: usize,
    /// Its distance from the middle of its predicted band, in half-widths. If every output lay within its band and only
    /// several samples together broke the bounds: how many times as wide they would at least have to be.
    pub factor: f64,
}

/// Everything that a diagnoser says after a sample.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The answer.
    pub diagnosis: Diagnosis,
    /// Whether the healthy mode has been excluded.
    pub fault_detected: bool,
    /// The designed input.
    pub input: Vec<f64>,
    /// The healthy mode, then the faults.
    pub modes: Vec<ModeVerdict>,
    /// Bounds on each state, over all consistent modes. They keep their last values once no mode is left. While a
    /// state is being found again, they are the largest finite numbers. An upset that goes unnoticed can bend them.
    pub state: Vec<Interval>,
    /// What was predicted for this sample's outputs: by the healthy mode until it is excluded, then by the faults left.
    pub predicted_outputs: Vec<Interval>,
    /// Whether a solver hit its cap or failed in this sample. The verdict is sound all the same, but may come later.
    pub cut_short: bool,
    /// Whether the healthy mode, or else the only fault left, failed to explain this sample and stays for now.
    #[serde(default)]
    pub upset: bool,
    /// Whether diagnosis began again by itself at this sample, as `recover` asks.
    #[serde(default)]
    pub recovered: bool,
    /// What broke the bounds, at the sample of an upset, of a detection or of the last mode's exclusion.
    #[serde(default)]
    pub breach: Option<Breach>,
    /// In the order of [`Plant::part_names`].
    #[serde(default)]
    pub parts: Vec<PartVerdict>,
    /// The part, counted from 1, that every mode left belongs to once a fault is detected. It is right while the plant
    /// stays within its bounds, and is withheld while anything speaks against the model.
    #[serde(default)]
    pub faulty_part: Option<usize>,
    /// Whether the evidence says that the plant is not healthy. Like all that is called likely, it promises nothing.
    #[serde(default)]
    pub warning: bool,
    /// Where the evidence points, under a warning or a detection.
    #[serde(default)]
    pub likely_part: LikelyPart,
    /// What is most likely wrong with that part, if one leads.
    #[serde(default)]
    pub likely_kind: Option<FaultKind>,
    /// By how much. [`FaultKind`] says what the size of each kind is.
    #[serde(default)]
    pub likely_size: Option<f64>,
    /// When that began, in seconds after the first sample.
    #[serde(default)]
    pub likely_onset: Option<f64>,
    /// What the model predicted for this sample's outputs under that fault; zeros if no part leads.
    #[serde(default)]
    pub likely_outputs: Vec<f64>,
    /// Whether a measurement, or what an actuator delivers under the likely fault, lies outside the file's `[range]`.
    #[serde(default)]
    pub out_of_range: bool,
    /// Every fault that is likely now, the oldest first. The fields above describe the last.
    #[serde(default)]
    pub likely_faults: Vec<LikelyFault>,
    /// The share of the evidence for a fault of the process, or of anything else that the plant file does not list.
    #[serde(default)]
    pub process_weight: f64,
    /// Under a warning, whether each reading is among those that show the fault.
    #[serde(default)]
    pub y_off: Vec<bool>,
    /// What each actuator delivers for its latest command, under the likely faults.
    #[serde(default)]
    pub likely_inputs: Vec<f64>,
    /// What the model predicted for this sample's outputs, taking the plant to be healthy.
    #[serde(default)]
    pub healthy_outputs: Vec<f64>,
    /// If the evidence has seen the latest fault end, and no other begin: when it ended, in seconds after the first sample.
    #[serde(default)]
    pub repaired: Option<f64>,
}

impl Verdict {
    /// Brings all that follows from `likely_faults` and `likely_part` up to date.
    pub(crate) fn show_likely_faults(&mut self) {
        let latest = self.likely_faults.last().filter(|fault| self.likely_part == LikelyPart::Part(fault.part));
        self.likely_kind = latest.map(|fault| fault.kind);
        self.likely_size = latest.map(|fault| fault.size);
        self.likely_onset = latest.map(|fault| fault.onset);
        for (number, part) in (1..).zip(&mut self.parts) {
            part.likely = self.likely_faults.iter().any(|fault| fault.part == number);
        }
    }

    /// What can be said before the first sample.
    pub(crate) fn initial(plant: &Plant) -> Self {
        let (system, states) = (&plant.data.system, plant.states());
        let mode = |mode: &Mode| ModeVerdict {
            consistent: true,
            excluding_degree: 0.0,
            observer_gain: vec![0.0; states * plant.outputs()],
            gains: mode.gains.clone(),
            input_offsets: mode.input_offsets.clone(),
            sensor_gains: mode.sensor_gains.clone(),
            sensor_offsets: mode.sensor_offsets.clone(),
            parameters: mode.parameters[..plant.parameter_names().len()].to_vec(),
            strikes: 0,
        };
        let mut input = plant.data.limits.center.as_slice().to_vec();
        plant.data.signals.round(&mut input, 0);
        let mut seen = system.initial.map(&system.c);
        seen.center += &system.level + &system.d * &plant.data.limits.center;
        Self {
            diagnosis: Diagnosis::Undecided,
            fault_detected: false,
            input,
            modes: plant.data.modes.iter().map(mode).collect(),
            state: plant.data.initial.bounds(),
            predicted_outputs: seen.bounds().into_iter().zip(system.noise.bounds()).map(|(a, b)| a.plus(b)).collect(),
            cut_short: false,
            upset: false,
            recovered: false,
            breach: None,
            parts: vec![PartVerdict { consistent: true, weight: 0.0, likely: false }; plant.part_names().len()],
            faulty_part: None,
            warning: false,
            likely_part: LikelyPart::Undecided,
            likely_kind: None,
            likely_size: None,
            likely_onset: None,
            likely_outputs: vec![0.0; plant.outputs()],
            out_of_range: false,
            likely_faults: Vec::new(),
            process_weight: 0.0,
            repaired: None,
            y_off: vec![false; plant.outputs()],
            likely_inputs: plant.data.limits.center.as_slice().to_vec(),
            healthy_outputs: vec![0.0; plant.outputs()],
        }
    }
}

impl ModeVerdict {
    /// Shows the bounds in `ranges`, which lie within those that `mode` states.
    pub(super) fn show(&mut self, ranges: &Ranges, mode: &Mode, output_scale: &Vector) {
        let [gains, input_offsets, sensor_gains, sensor_offsets] = ranges.lists();
        self.parameters
            .iter_mut()
            .zip(ranges.parameter_entries())
            .for_each(|(shown, entry)| *shown = ranges.entries[entry]);
        self.gains.copy_from_slice(gains);
        self.input_offsets.copy_from_slice(input_offsets);
        self.sensor_gains.copy_from_slice(sensor_gains);
        for (i, shown) in self.sensor_offsets.iter_mut().enumerate() {
            let (range, mut stated) = (sensor_offsets[i].scaled(output_scale[i]), mode.sensor_offsets[i]);
            if mode.gradual {
                stated = stated.hull(Interval::ZERO);
            }
            let rounding = Interval { min: -1e-15 * range.min.abs(), max: 1e-15 * range.max.abs() };
            *shown = range.plus(rounding).intersection(stated).unwrap_or(stated);
        }
    }

    /// Shows an observer `gain` in the user's units.
    pub(super) fn show_gain(&mut self, model: &Model, gain: &Matrix) {
        for (i, row) in self.observer_gain.chunks_exact_mut(gain.ncols()).enumerate() {
            for (j, entry) in row.iter_mut().enumerate() {
                *entry = gain[(i, j)] * model.state_scale[i] / model.output_scale[j];
            }
        }
    }
}

/// Shows scaled `bounds` in the user's units. An infinite end becomes the largest finite number.
pub(super) fn show_bounds(shown: &mut [Interval], bounds: &[Interval], scale: &Vector) {
    for ((shown, bounds), scale) in shown.iter_mut().zip(bounds).zip(scale) {
        *shown = Interval { min: (bounds.min * scale).max(f64::MIN), max: (bounds.max * scale).min(f64::MAX) };
    }
}

impl Breach {
    /// For scaled outputs `y`, their predicted `band`, and what the failed test says.
    pub(super) fn new(y: &Vector, band: &[Interval], refutation: Refutation) -> Self {
        let outside =
            |output: usize| Self { output, factor: (y[output] - band[output].middle()).abs() / band[output].radius() };
        let furthest =
            (0..y.len()).map(outside).filter(|breach| breach.factor > 1.0).max_by(|a, b| a.factor.total_cmp(&b.factor));
        let Self { output, factor } = furthest.unwrap_or(Self { output: refutation.output, factor: refutation.factor });
        Self { output, factor: factor.min(f64::MAX) }
    }
}
