//! The `[[fault]]` tables.

use std::sync::Arc;

use super::equations::Draft;
use super::input::InputTable;
use super::model::Stated;
use crate::plant::dynamics::{DelayLines, Dynamics};
use crate::plant::equations::Equations;
use crate::plant::node::{Node, Side, Table};
use crate::plant::part::{self, Part};
use crate::plant::range::Range;
use crate::plant::settings::Feedthrough;
use crate::plant::system::System;
use crate::plant::{Mode, PlantError, between, sampling};
use crate::set::Interval;
use crate::solve::Vector;

const MAX_FAULTS: usize = 64;
/// Modes times states times outputs: each entry of each observer gain is a variable of the FMU.
const MAX_GAIN_ENTRIES: usize = 250_000;
pub const DEFAULT_FAULT: Interval = Interval { min: 0.0, max: 0.8 };
const KEYS: [&str; 10] = [
    "name",
    "gains",
    "input_offsets",
    "sensor_gains",
    "sensor_offsets",
    "model",
    "parameters",
    "constant",
    "gradual",
    "part",
];

/// The fields of [`PlantData`](crate::plant::PlantData) with these names.
pub struct Modes {
    pub modes: Vec<Mode>,
    pub parts: Vec<Part>,
    pub delay_lines: DelayLines,
    pub equations: Option<Arc<Equations>>,
}

/// The healthy mode and the faults.
pub fn modes<'a>(
    root: &Table<'a>,
    stated: &Stated<'a>,
    (input, range): (&InputTable, &Range),
    feedthrough: Feedthrough,
) -> Result<Modes, PlantError> {
    let InputTable { limits, measured, amplitude, .. } = input;
    let faults = match root.get("fault") {
        Some(node) if node.is_table() => return Err(node.error("write `[[fault]]`, with double brackets")),
        Some(node) => node.items()?,
        None => Vec::new(),
    };
    if let Some(extra) = faults.get(MAX_FAULTS) {
        extra.limited(faults.len(), MAX_FAULTS, "faults")?;
    }
    let actuators: Vec<_> = (0..measured.len()).filter(|&j| faults.is_empty() && !measured[j]).collect();
    if (1 + faults.len() + actuators.len()) * stated.system.c.len() > MAX_GAIN_ENTRIES {
        let problem = format!("modes times states times outputs is more than the limit of {MAX_GAIN_ENTRIES}");
        return Err(stated.outputs_node().error(problem));
    }
    // Sampling a large plant takes long, so every table is read first, and the modes hold a stand-in until then.
    let system = stated.absolute(None)?;
    let stand_in = Arc::new(Dynamics::discrete(&system, &stated.timing));
    let (mut modes, mut changes) = (vec![Mode::healthy(system, stand_in)], Vec::new());
    let (mut part_names, mut draft, mut changed_parameters) =
        (Vec::new(), Draft::read(root, stated)?, vec![Vec::new()]);
    for node in &faults {
        let parameters = draft.as_mut().map(|draft| draft.changes(&node.table(&KEYS)?)).transpose()?;
        let (mode, change) = fault(node, stated, &modes, parameters.as_deref())?;
        changes.extend(change.map(|node| (modes.len(), node)));
        modes.push(mode);
        changed_parameters.push(parameters.unwrap_or_default());
        part_names.push(node.entry("part").map(|name| name.variable_name("part")).transpose()?);
    }
    for actuator in actuators {
        let mut mode = Mode { name: format!("actuator_{}", actuator + 1), ..modes[0].clone() };
        mode.gains[actuator] = DEFAULT_FAULT;
        modes.push(mode);
    }

    let equations = match draft {
        Some(draft) => {
            set_parameters(&mut modes, &draft, &changed_parameters);
            let equations = draft.finish(root, stated, &modes, (&input.commands(&stated.point[0]), range))?;
            let (state, resting) = (stated.system.initial.center.as_slice(), &equations.resting);
            modes.iter_mut().for_each(|mode| {
                mode.dynamics = Arc::new(equations.tangent(state, resting, &mode.typical_parameters()))
            });
            Some(Arc::new(equations))
        }
        None => sample(&mut modes, changes, stated, amplitude).map(|()| None)?,
    };

    let start = |j: usize| Interval::around(limits.center[j], amplitude[j]);
    let all: Vec<_> = modes.iter().map(|mode| &*mode.dynamics).collect();
    let delay_lines = DelayLines::new(&stated.timing, &all, (0..measured.len()).map(start).collect(), feedthrough);
    for mode in &mut modes {
        mode.system = mode.dynamics.augmented(&stated.timing, &delay_lines, &stated.system.initial);
    }
    let parts = part::group(&modes, &part_names);
    Ok(Modes { modes, parts, delay_lines, equations })
}

/// Gives each of `modes` the healthy parameters, and then its own `changes`.
fn set_parameters(modes: &mut [Mode], draft: &Draft, changes: &[Vec<(usize, Interval)>]) {
    for (number, mode) in modes.iter_mut().enumerate() {
        mode.healthy_parameters = draft.parameters.iter().map(|parameter| parameter.healthy).collect();
        mode.parameters = mode.healthy_parameters.iter().map(|healthy| Interval::around(*healthy, 0.0)).collect();
        changes.get(number).into_iter().flatten().for_each(|(index, range)| mode.parameters[*index] = *range);
    }
}

/// Gives each of `modes` its dynamics from sample to sample. `changes` holds those that have matrices of their own.
fn sample(
    modes: &mut [Mode],
    changes: Vec<(usize, Node)>,
    stated: &Stated,
    amplitude: &Vector,
) -> Result<(), PlantError> {
    let sampled = |mode: &Mode| sampling::sample(&mode.system, &stated.timing, amplitude).map(Arc::new);
    let healthy = sampled(&modes[0])
        .map_err(|problem| stated.table.get("time").unwrap_or(stated.table.node.clone()).error(problem))?;
    modes.iter_mut().for_each(|mode| mode.dynamics = Arc::clone(&healthy));
    for (changed, node) in changes {
        let refusal = |problem| node.error(problem);
        modes[changed].dynamics = sampled(&modes[changed]).map_err(refusal)?;
        let [from, to] = [&modes[0], &modes[changed]].map(|mode| (&mode.system, &*mode.dynamics));
        modes[changed].between =
            Some(Arc::new(between::enclose(from, to, &stated.timing, amplitude).map_err(refusal)?));
    }
    Ok(())
}

/// A fault whose `system` is still the one that the file states, as are those of the `earlier` modes, and its
/// `model` table if that changes a matrix. For equations, `parameters` holds those that it changes.
fn fault<'a>(
    node: &Node<'a>,
    stated: &Stated,
    earlier: &[Mode],
    parameters: Option<&[(usize, Interval)]>,
) -> Result<(Mode, Option<Node<'a>>), PlantError> {
    let (table, healthy) = (node.table(&KEYS)?, &earlier[0]);
    let label = table.require("name")?;
    let name = label.variable_name("fault")?;
    if earlier.iter().any(|mode| mode.name == name) {
        return Err(label.error(format!("duplicate name \"{name}\": another mode has it")));
    }
    let (actuators, sensors) = ((stated.sides.inputs, "actuator"), (stated.sides.outputs, "sensor"));
    let flag = |key| table.get(key).map_or(Ok(false), |node| node.boolean());
    let mut mode = Mode {
        name,
        gains: intervals(table.get("gains"), actuators, Interval::ONE)?,
        input_offsets: intervals(table.get("input_offsets"), actuators, Interval::ZERO)?,
        sensor_gains: intervals(table.get("sensor_gains"), sensors, Interval::ONE)?,
        sensor_offsets: intervals(table.get("sensor_offsets").map(Node::unbounded), sensors, Interval::ZERO)?,
        constant: flag("constant")?,
        gradual: flag("gradual")?,
        ..healthy.clone()
    };
    if let Some(stray) = table.get("parameters").filter(|_| parameters.is_none()) {
        return Err(stray.error("this is for a model with `f` and `h`; give a changed matrix under `model`"));
    }
    if let Some(changes) = table.get("model").filter(|_| parameters.is_none()) {
        mode.system = stated.absolute(Some(&changes))?;
    }
    let matrices = |System { a, b, c, d, .. }: &System| [a, b, c, d].map(Clone::clone);
    let change = table.get("model").filter(|_| matrices(&mode.system) != matrices(&healthy.system));
    if change.is_none()
        && parameters.is_none_or(<[_]>::is_empty)
        && mode.faulty_actuators().chain(mode.faulty_sensors()).next().is_none()
    {
        let at = KEYS[1..7].iter().find_map(|key| table.get(key)).unwrap_or(node.clone());
        return Err(at.error(
            "every gain is 1, every offset is 0 and no matrix differs, which is the healthy mode; state the fault \
             with gains, input_offsets, sensor_gains, sensor_offsets, model or parameters",
        ));
    }
    Ok((mode, change))
}

/// One interval per actuator or sensor, each `healthy` if there is no `node`.
fn intervals(node: Option<Node>, (side, what): (Side, &str), healthy: Interval) -> Result<Vec<Interval>, PlantError> {
    node.map_or(Ok(vec![healthy; side.0]), |node| node.intervals(side, what))
}
