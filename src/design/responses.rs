//! How each way in which two modes can differ shows in a rival's [`Filter`]: its *signature*.
//!
//! A signature is linear in the inputs and the state, whatever the kind of fault, so the planner knows no kinds.

use std::sync::OnceLock;

use super::filter::{Departure, Filter};
use super::visibility::Visibility;
use crate::observer::model::{ModeModel, Model};
use crate::observer::ranges::Ranges;
use crate::plant::Mode;
use crate::plant::system::System;
use crate::set::Interval;
use crate::solve::Matrix;
use crate::solve::kernel::column_of;

/// Inputs further back than this are forgotten.
pub const MEMORY: usize = 24;
/// Signatures are worked out beforehand if modes squared times states cubed is below this, and else when needed.
const PREPARED: usize = 20_000_000;

/// A way in which a mode can differ from another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    Gain(usize),
    InputOffset(usize),
    SensorGain(usize),
    SensorOffset(usize),
    /// The plant follows the equations of this mode.
    Equations(usize),
}

/// The residuals, sample after sample, for one unit of a [`Cause`].
#[derive(Clone, Debug)]
pub struct Signature {
    /// For a step on each input that matters.
    pub steps: Vec<(usize, Vec<f64>)>,
    /// With no input and no state.
    pub constant: Vec<f64>,
    /// For each state, if the state matters. Such a signature starts afresh with each plan.
    pub states: Option<Matrix>,
}

/// A filter that some modes share, with a place for each signature.
#[derive(Debug)]
struct RivalFilter {
    mode: usize,
    seen: Vec<usize>,
    filter: Filter,
    signatures: Vec<OnceLock<Signature>>,
}

/// The signatures of one plant.
#[derive(Debug)]
pub struct Responses {
    /// The samples that a plan covers.
    pub horizon: usize,
    /// The residuals per sample.
    pub outputs: usize,
    /// For each mode, the causes in which it differs from the healthy one.
    pub(super) causes: Vec<Vec<Cause>>,
    /// For each mode, the first mode with the same equations.
    pub(super) equations: Vec<usize>,
    view_of: Vec<usize>,
    rival_filters: Vec<RivalFilter>,
    /// For each input, the silent samples that are left out of its responses.
    skipped: Vec<usize>,
}

impl Cause {
    /// Its value in a healthy plant.
    pub fn healthy(self) -> f64 {
        f64::from(matches!(self, Self::Gain(_) | Self::SensorGain(_)))
    }

    /// Its values among `ranges`.
    pub fn range(self, ranges: &Ranges) -> Interval {
        match self {
            Self::Gain(a) => ranges.actuator(a)[0],
            Self::InputOffset(a) => ranges.actuator(a)[1],
            Self::SensorGain(i) => ranges.sensor(i)[0],
            Self::SensorOffset(i) => ranges.sensor(i)[1],
            Self::Equations(_) => Interval::ZERO,
        }
    }

    fn departure(self, model: &Model, system: &System) -> Departure {
        let whole = Departure::of(system);
        let (mut to_state, mut to_outputs) = (&whole.to_state * 0.0, &whole.to_outputs * 0.0);
        let (states, one) = (to_state.nrows(), to_state.ncols() - 1);
        match self {
            Self::Gain(a) | Self::InputOffset(a) => {
                let entry = if self == Self::Gain(a) { states + a } else { one };
                to_state.set_column(entry, &system.b.column(a));
                to_outputs.set_column(entry, &system.d.column(a));
            }
            Self::SensorGain(i) => to_outputs.set_row(i, &whole.to_outputs.row(i)),
            Self::SensorOffset(i) => to_outputs[(i, one)] = 1.0,
            Self::Equations(mode) => {
                let truth = Departure::of(&model.modes[mode].system);
                (to_state, to_outputs) = (truth.to_state - whole.to_state, truth.to_outputs - whole.to_outputs);
            }
        }
        Departure { to_state, to_outputs }
    }
}

/// Whether sensor `output` may read anything in `mode`.
pub(super) fn is_blind(mode: &Mode, output: usize) -> bool {
    mode.sensor_offsets[output] == Interval::ALL
}

impl Responses {
    pub fn new(model: &Model, visibility: Visibility) -> Self {
        let (modes, (outputs, states), inputs) = (&model.modes, model.system.c.shape(), model.system.b.ncols());
        let (horizon, skipped) = visibility.horizon(model.settings.horizon);
        let is_same = |a: &System, b: &System| (&a.a, &a.b, &a.c, &a.d) == (&b.a, &b.b, &b.c, &b.d);
        let first_like = |mode: &Mode| modes.iter().position(|other| is_same(&other.system, &mode.system)).unwrap_or(0);
        let equations: Vec<_> = modes.iter().map(first_like).collect();
        let causes = |mode_model: &ModeModel| {
            let actuators = (0..inputs).flat_map(|a| [Cause::Gain(a), Cause::InputOffset(a)]);
            let sensors = (0..outputs).flat_map(|i| [Cause::SensorGain(i), Cause::SensorOffset(i)]);
            actuators
                .chain(sensors)
                .filter(|cause| cause.range(&mode_model.ranges) != cause.range(&model.mode_models[0].ranges))
                .collect()
        };
        let (mut rival_filters, mut healthy) = (Vec::<RivalFilter>::new(), Some(visibility.filter));
        let view_of = |(mode, &like): (&Mode, &usize)| {
            let seen: Vec<_> = (0..outputs).filter(|&output| !is_blind(mode, output)).collect();
            rival_filters
                .iter()
                .position(|rival_filter| rival_filter.mode == like && rival_filter.seen == seen)
                .unwrap_or_else(|| {
                    let filter = healthy.take().unwrap_or_else(|| Filter::new(&mode.system, &seen));
                    let signatures = vec![OnceLock::new(); 2 * (inputs + outputs) + modes.len()];
                    rival_filters.push(RivalFilter { mode: like, seen, filter, signatures });
                    rival_filters.len() - 1
                })
        };
        let view_of = modes.iter().zip(&equations).map(view_of).collect();
        let this = Self {
            horizon,
            outputs,
            causes: model.mode_models.iter().map(causes).collect(),
            equations,
            view_of,
            rival_filters,
            skipped,
        };
        if modes.len().pow(2) * states.pow(3) < PREPARED {
            for (truth, rival) in (0..modes.len()).flat_map(|truth| (0..modes.len()).map(move |rival| (truth, rival))) {
                this.differences(model, truth, rival).for_each(|cause| _ = this.signature(model, rival, cause));
            }
        }
        this
    }

    /// The most samples that an input takes to show, beyond the horizon.
    pub(super) fn longest_silence(&self) -> usize {
        self.skipped.iter().copied().max().unwrap_or(0)
    }

    /// The causes in which `rival` may see that `truth` differs from it. A true sensor that may read anything is taken
    /// to be cut off.
    pub(super) fn differences(&self, model: &Model, truth: usize, rival: usize) -> impl Iterator<Item = Cause> {
        let as_cut_off = move |cause: &Cause| match *cause {
            Cause::SensorOffset(i) if is_blind(&model.modes[truth], i) => Cause::SensorGain(i),
            cause => cause,
        };
        let is_seen = move |cause: &Cause| match *cause {
            Cause::SensorGain(i) | Cause::SensorOffset(i) => !is_blind(&model.modes[rival], i),
            _ => true,
        };
        let own = self.causes[truth].iter().map(as_cut_off);
        let others = self.causes[rival].iter().copied().filter({
            let own = own.clone();
            move |cause| !own.clone().any(|own| own == *cause)
        });
        let equations =
            (self.equations[truth] != self.equations[rival]).then_some(Cause::Equations(self.equations[truth]));
        own.chain(others).chain(equations).filter(is_seen)
    }

    /// How `cause` shows to the filter of `rival`.
    pub(super) fn signature(&self, model: &Model, rival: usize, cause: Cause) -> &Signature {
        let (rival_filter, inputs) = (&self.rival_filters[self.view_of[rival]], self.skipped.len());
        let place = match cause {
            Cause::Gain(a) => a,
            Cause::InputOffset(a) => inputs + a,
            Cause::SensorGain(i) => 2 * inputs + i,
            Cause::SensorOffset(i) => 2 * inputs + self.outputs + i,
            Cause::Equations(mode) => 2 * (inputs + self.outputs) + mode,
        };
        rival_filter.signatures[place].get_or_init(|| self.work_out(model, rival_filter, cause))
    }

    fn work_out(&self, model: &Model, rival_filter: &RivalFilter, cause: Cause) -> Signature {
        let (system, (states, inputs)) = (&model.modes[rival_filter.mode].system, model.system.b.shape());
        let (departure, one) = (cause.departure(model, system), states + inputs);
        let plant = match cause {
            Cause::Equations(mode) => Some(Departure::of(&model.modes[mode].system).to_state),
            Cause::SensorGain(_) => Some(Departure::of(system).to_state),
            _ => None,
        };
        let first = self.skipped.iter().copied().min().unwrap_or(0);
        let (entries, samples, skipped): (Vec<_>, _, _) = match cause {
            _ if plant.is_some() => ((0..=one).collect(), self.horizon, first),
            Cause::Gain(a) => (vec![states + a, one], self.horizon + MEMORY + 1, first),
            Cause::InputOffset(a) => (vec![one], self.horizon + MEMORY + 1, self.skipped[a]),
            _ => (vec![one], self.horizon + MEMORY + 1, 0),
        };
        let longest = samples + self.longest_silence();
        let residuals = rival_filter.filter.residuals(&departure, plant.as_ref(), &entries, longest);
        let cut = |index: usize, skipped: usize| {
            column_of(&residuals, index)[skipped * self.outputs..][..samples * self.outputs].to_vec()
        };
        let steps = entries.iter().enumerate().filter(|(_, entry)| (states..one).contains(entry));
        let steps = steps.map(|(index, entry)| (entry - states, cut(index, self.skipped[entry - states])));
        Signature {
            steps: steps.filter(|(_, step)| step.iter().any(|value| *value != 0.0)).collect(),
            constant: cut(entries.len() - 1, skipped),
            states: plant
                .map(|_| residuals.view((first * self.outputs, 0), (samples * self.outputs, states)).into_owned()),
        }
    }
}
