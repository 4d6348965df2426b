//! The plant as the observers see it: in scaled states and outputs, with the settings in force.

use std::sync::Arc;

use super::history::History;
use super::ranges::Ranges;
use super::wrapping::Reducer;
use crate::plant::dynamics::{DelayLines, Dynamics};
use crate::plant::equations::Equations;
use crate::plant::settings::{GainConstraint, Settings};
use crate::plant::system::{System, dividing};
use crate::plant::{Mode, Plant, PlantError};
use crate::set::{Interval, Zonotope};
use crate::solve::limits::Limits;
use crate::solve::reuse::Short;
use crate::solve::{Matrix, Vector, orthonormaliser};

/// Noise that is thinner than these shares of an output's typical swing and of its offset is widened to them.
const THINNEST_NOISE: (f64, f64) = (1e-7, 1e-11);
/// Without a stated `window`: the samples that are always tested, and the most while modes stay undecided.
const AUTOMATIC_WINDOW: (u64, u64) = (24, 120);

/// Everything about a diagnoser that does not change from sample to sample.
#[derive(Clone, Debug)]
pub struct Model {
    /// The settings in force.
    pub settings: Settings,
    /// The scaled healthy system, with hidden states for dead times. Its noise set is never flat.
    pub system: System,
    /// The model in the user's units, if it is not stated as matrices. All matrices here are then its tangents.
    pub(crate) equations: Option<Arc<Equations>>,
    /// For such a model, each output that reads one state and nothing else, with that state.
    pub(crate) direct_sensors: Vec<(usize, usize)>,
    delay_lines: DelayLines,
    pub(crate) sample_time: f64,
    pub(crate) limits: Limits,
    pub(crate) measured: Vec<bool>,
    /// The modes, with their systems and sensor offsets scaled.
    pub(crate) modes: Vec<Mode>,
    /// The part that each mode belongs to, counted from 0. The healthy mode has none.
    pub(crate) part_of: Vec<Option<usize>>,
    /// What the observers need of each mode.
    pub(crate) mode_models: Vec<ModeModel>,
    /// The distinct dynamics of the modes, healthy first.
    pub(crate) scaled_dynamics: Vec<Arc<ScaledDynamics>>,
    /// Holds the plant's own states at the first sample.
    pub(crate) initial: Zonotope,
    pub(crate) open_loop_initial: Zonotope,
    /// What one scaled unit of each state of `system` is in the user's units.
    pub(crate) state_scale: Vector,
    pub(crate) output_scale: Vector,
    /// Each state's typical size, in scaled units.
    pub(crate) state_reach: Vector,
    pub(crate) output_reach: Vector,
    /// The input and the lag that each hidden state of `system` holds.
    hidden: Vec<(usize, usize)>,
}

/// How a measurement depends on the state and on noise.
#[derive(Clone, Debug, Default)]
pub struct OutputMap {
    pub c: Matrix,
    /// Generators, as rows.
    pub noise: Matrix,
}

/// Scaled dynamics, and what is worked out from them once.
#[derive(Debug)]
pub struct ScaledDynamics {
    /// Its place in [`Model::scaled_dynamics`].
    pub index: usize,
    pub dynamics: Dynamics,
    /// The output map of sound sensors when no output is missing.
    pub output_map: Arc<OutputMap>,
    /// Each input that shows through `D`, and how many samples late.
    pub feeds: Vec<(usize, usize)>,
    pub reducer: Arc<Reducer>,
}

/// One mode, as the observers need it.
#[derive(Clone, Debug)]
pub struct ModeModel {
    /// The dynamics and the ranges once the fault is there in full.
    pub scaled: Arc<ScaledDynamics>,
    pub ranges: Ranges,
    /// The same for a plant that may be anywhere between healthy and the fault.
    pub between: Arc<ScaledDynamics>,
    pub stretched: Ranges,
    pub is_constant: bool,
    pub is_gradual: bool,
    /// Whether some of its equations multiply the state with an unknown, and so need bounds on the state.
    pub needs_prior_bounds: bool,
    /// Whether a measurement's equations do.
    pub measures_with_prior: bool,
}

/// `noise`, widened where it is too thin for the arithmetic.
fn thickened(noise: &Zonotope, level: &Vector, output_reach: &Vector) -> Zonotope {
    let thinnest = output_reach * THINNEST_NOISE.0 + (&noise.center + level).abs() * THINNEST_NOISE.1;
    let widened = noise.clone().widened(&thinnest);
    let whitening = orthonormaliser(widened.generators.clone());
    let is_thin = whitening.row_iter().zip(&thinnest).any(|(row, thinnest)| row.norm() * thinnest > 0.01);
    if is_thin { widened } else { noise.clone() }
}

fn direct_sensors(equations: &Equations, Dynamics { c, d, .. }: &Dynamics) -> Vec<(usize, usize)> {
    let lone_state = |output: usize| {
        let mut states = (0..c.ncols()).filter(|&state| c[(output, state)] != 0.0);
        states.next().filter(|_| states.next().is_none() && d.row(output).amax() == 0.0).map(|state| (output, state))
    };
    (0..c.nrows()).filter(|_| equations.has_linear_outputs).filter_map(lone_state).collect()
}

impl Model {
    /// Prepares `plant` for these settings, or refuses them.
    pub fn new(plant: &Plant, settings: &Settings) -> Result<Self, PlantError> {
        let (data, own) = (&plant.data, plant.states());
        data.admits(settings)?;
        let all: Vec<_> = data.modes.iter().map(|mode| &*mode.dynamics).collect();
        let delay_lines = DelayLines::new(&data.timing, &all, data.delay_lines.start.clone(), settings.feedthrough);
        let augmented = |mode: &Mode| mode.dynamics.augmented(&data.timing, &delay_lines, &data.initial);
        let (states, outputs) = augmented(&data.modes[0]).reach(&data.amplitude);
        // The paper's constraints and objective are stated in the user's units. Only `size` is free of them.
        let scale =
            |reach: &Vector| reach.map(|r| if settings.gain_constraint == GainConstraint::Size { r } else { 1.0 });
        let (state_scale, output_scale) = (scale(&states), scale(&outputs));
        let (state_reach, output_reach) = (states.component_div(&state_scale), outputs.component_div(&output_scale));
        let (own_scale, own_reach) = (state_scale.rows(0, own).into_owned(), state_reach.rows(0, own).into_owned());
        let healthy = data.modes[0].dynamics.scaled(&own_scale, &output_scale);
        let noise = thickened(&healthy.noise, &healthy.level, &output_reach);

        let scaled_mode = |mode: &Mode| Mode {
            system: System { noise: noise.clone(), ..augmented(mode).scaled(&state_scale, &output_scale) },
            sensor_offsets: mode.sensor_offsets.iter().zip(&output_scale).map(|(b, s)| b.scaled(s.recip())).collect(),
            ..mode.clone()
        };
        let (modes, mut scaled_dynamics): (Vec<_>, Vec<Arc<ScaledDynamics>>) =
            (data.modes.iter().map(scaled_mode).collect(), Vec::new());
        let mut scaled = |dynamics: &Dynamics| {
            let dynamics = Dynamics { noise: noise.clone(), ..dynamics.scaled(&own_scale, &output_scale) };
            let fed = (0..plant.inputs()).filter(|&j| dynamics.feeds(j));
            scaled_dynamics.push(Arc::new(ScaledDynamics {
                index: scaled_dynamics.len(),
                output_map: Arc::new(OutputMap { c: dynamics.c.clone(), noise: noise.generators.clone() }),
                feeds: fed.map(|j| (j, data.timing.shown_lag(j, settings.feedthrough))).collect(),
                reducer: Arc::new(Reducer::new(&dynamics, &own_reach, &output_reach, settings.order)),
                dynamics,
            }));
            Arc::clone(&scaled_dynamics[scaled_dynamics.len() - 1])
        };
        let healthy = scaled(&modes[0].dynamics);
        let mode_model = |mode: &Mode| {
            let ranges = Ranges::of(mode);
            let is_scaled = mode.sensor_gains.iter().any(|gain| *gain != Interval::ONE);
            let can_be_bounded = |b: &Interval| !b.is_bounded() && (mode.constant || *b != Interval::ALL);
            let has_nonlinear_outputs =
                data.equations.as_ref().map_or(mode.changes_model(), |model| !model.has_linear_outputs);
            let measures_with_prior =
                has_nonlinear_outputs || is_scaled || mode.sensor_offsets.iter().any(can_be_bounded);
            ModeModel {
                scaled: if mode.changes_model() { scaled(&mode.dynamics) } else { Arc::clone(&healthy) },
                between: mode.between.as_ref().map_or_else(|| Arc::clone(&healthy), |between| scaled(between)),
                stretched: ranges.hull(&Ranges::of(&modes[0])),
                ranges,
                is_constant: mode.constant && !mode.gradual,
                is_gradual: mode.gradual,
                needs_prior_bounds: measures_with_prior || data.equations.is_some(),
                measures_with_prior,
            }
        };
        let part_of = |mode: usize| data.parts.iter().position(|part| part.modes.contains(&mode));
        let line = |(input, length): (usize, &usize)| (1..=*length).map(move |lag| (input, lag));
        Ok(Self {
            settings: settings.clone(),
            system: modes[0].system.clone(),
            equations: data.equations.clone(),
            direct_sensors: data
                .equations
                .as_ref()
                .map_or(Vec::new(), |model| direct_sensors(model, &healthy.dynamics)),
            sample_time: plant.sample_time(),
            limits: data.limits.clone(),
            measured: data.measured.clone(),
            part_of: (0..modes.len()).map(part_of).collect(),
            mode_models: modes.iter().map(mode_model).collect(),
            scaled_dynamics,
            initial: data.initial.map(&dividing(&own_scale)),
            open_loop_initial: data.open_loop_initial.map(&dividing(&own_scale)),
            hidden: delay_lines.lengths.iter().enumerate().flat_map(line).collect(),
            delay_lines,
            modes,
            state_scale,
            output_scale,
            state_reach,
            output_reach,
        })
    }

    /// The model for planning near `state`, in the user's units: each mode's `system` becomes its tangent there.
    pub(crate) fn planned_at(&self, state: &[f64]) -> Self {
        let mut local = self.clone();
        for (mode, equations) in local.modes.iter_mut().zip(self.equations.iter().cycle()) {
            let tangent = equations.tangent(state, &equations.resting, &mode.typical_parameters());
            let system = tangent
                .augmented(&equations.timing, &self.delay_lines, &self.initial)
                .scaled(&self.state_scale, &self.output_scale);
            mode.system = System { initial: self.system.initial.clone(), noise: self.system.noise.clone(), ..system };
        }
        local.system = local.modes[0].system.clone();
        local
    }

    /// The tangent of the equations of `mode` at the scaled `state`, for the joint design. `None` for matrices.
    pub(crate) fn tangent(&self, mode: usize, state: &Vector) -> Option<ScaledDynamics> {
        let (equations, scale) = (self.equations.as_ref()?, self.state_scale.rows(0, state.len()).into_owned());
        let tangent = equations.tangent(
            state.component_mul(&scale).as_slice(),
            &equations.resting,
            &self.modes[mode].typical_parameters(),
        );
        Some(self.mode_models[mode].scaled.with(tangent.scaled(&scale, &self.output_scale)))
    }

    /// The number of the plant's own states, which are all that the observers follow.
    pub(crate) fn states(&self) -> usize {
        self.initial.center.len()
    }

    /// The samples that a window always covers, and the most that it grows to while modes stay undecided.
    pub(crate) fn window(&self) -> (u64, u64) {
        match self.settings.window as u64 {
            0 => AUTOMATIC_WINDOW,
            stated => (stated, stated),
        }
    }

    /// The samples between two anchors. A window can start only at an anchor, so it is often longer than asked for: with
    /// `window = 24` the spacing is 12, and a window covers 24 to 35 samples.
    pub(crate) fn anchor_spacing(&self) -> u64 {
        self.window().0.div_ceil(2)
    }

    /// How many samples the history must hold.
    pub(crate) fn memory(&self) -> u64 {
        let longest_lag = self.hidden.iter().map(|(_, lag)| *lag).max().unwrap_or(0);
        self.window().1 + self.anchor_spacing() + 1 + longest_lag as u64
    }

    /// The state of `system`: the plant's `own`, then the commands that are still on their way at the latest sample.
    pub(crate) fn with_hidden_states(&self, own: Short<f64>, history: &History) -> Short<f64> {
        let (states, mut all) = (own.len(), own);
        all.extend(self.hidden.iter().enumerate().map(|(i, &(input, lag))| {
            let command = history.command(history.latest(), lag, input);
            command.map_or(self.limits.center[input], |(mean, _)| mean) / self.state_scale[states + i]
        }));
        all
    }
}
