//! The `[split]` and `[[group]]` tables, and the whole plant's modes that follow from those of its groups.

use std::sync::Arc;

use super::faults::{DEFAULT_FAULT, Modes};
use super::input::InputTable;
use super::model::{Sides, Stated};
use crate::plant::dynamics::{DelayLines, Dynamics, Timing};
use crate::plant::log_form::LogForm;
use crate::plant::node::{Node, Table};
use crate::plant::part::{self, Device};
use crate::plant::settings::{Feedthrough, Settings};
use crate::plant::split::{Group, MAX_SIGNALS, Signal, Split};
use crate::plant::system::System;
use crate::plant::{Mode, Plant, PlantError};
use crate::set::{Interval, Zonotope};
use crate::solve::{Matrix, Vector};

const MAX_GROUPS: usize = 2400;
/// The most faults of all groups together, once those of one name count as one.
const MAX_FAULTS: usize = 2 * MAX_SIGNALS;
/// The most states of a group. A larger model belongs in a plant file of its own.
const MAX_STATES: usize = 24;
const SPLIT_KEYS: [&str; 5] = ["inputs", "outputs", "rest", "unknown_effect", "alike"];
const GROUP_KEYS: [&str; 13] = [
    "inputs",
    "outputs",
    "when",
    "at_rest",
    "model",
    "operating_point",
    "bounds",
    "input",
    "fault",
    "range",
    "evidence",
    "names",
    "units",
];

/// The signal called `name`, in a plant with these numbers of inputs and outputs.
fn signal(name: &str, node: &Node, [inputs, outputs]: [usize; 2]) -> Result<Signal, PlantError> {
    let numbered = |letter: char, count: usize| {
        name.strip_prefix(letter)?.parse::<usize>().ok()?.checked_sub(1).filter(|index| *index < count)
    };
    numbered('u', inputs).map(Signal::Input).or(numbered('y', outputs).map(Signal::Output)).ok_or_else(|| {
        let name: String = name.escape_debug().take(80).collect();
        node.error(format!("expected a signal from u1 to u{inputs} or from y1 to y{outputs}, found \"{name}\""))
    })
}

fn input(name: &str, node: &Node, counts: [usize; 2]) -> Result<usize, PlantError> {
    match signal(name, node, counts)? {
        Signal::Input(j) => Ok(j),
        Signal::Output(_) => Err(node.error(format!("expected an input, but {name} is an output"))),
    }
}

fn input_list(node: &Node, counts: [usize; 2]) -> Result<Vec<usize>, PlantError> {
    node.items()?.iter().map(|item| input(item.text()?, item, counts)).collect()
}

/// A table such as `{ u3 = 1 }`, which may be missing.
fn input_values(node: Option<Node>, counts: [usize; 2]) -> Result<Vec<(usize, f64)>, PlantError> {
    let entries = node.map_or(Ok(Vec::new()), |node| node.entries())?;
    entries.iter().map(|(name, value)| Ok((input(name, value, counts)?, value.number()?))).collect()
}

fn group(node: &Node, split: &Split, sample_time: f64, settings: &Settings) -> Result<Group, PlantError> {
    let table = node.table(&GROUP_KEYS)?;
    let model = table.require("model")?;
    if let Some(key) = ["time", "f", "h"].iter().find_map(|key| model.entry(key)) {
        return Err(key.error("a group's model must be given as matrices in discrete time"));
    }
    if let Some(a) = model.entry("A") {
        a.limited(a.matrix(None, None)?.nrows(), MAX_STATES, "states")?;
    }
    let data = super::data(&table, sample_time, settings)?;
    let mut seen = Vec::new();
    let mut signals = |key: &str, count: usize| {
        let node = table.require(key)?;
        let items = node.items()?;
        if items.len() != count {
            return Err(node.error(format!("the group's model has {count} {key}, but {} are named", items.len())));
        }
        let first = seen.len();
        for item in items {
            let signal = signal(item.text()?, &item, split.signals)?;
            if seen.contains(&signal) {
                return Err(item.error(format!("{} is named twice in this group", signal.name())));
            }
            seen.push(signal);
        }
        Ok(seen[first..].to_vec())
    };
    let (inputs, outputs) = (signals("inputs", data.inputs.len())?, signals("outputs", data.outputs.len())?);
    let at_rest = table.get("at_rest");
    if let Some(node) = at_rest.as_ref().filter(|_| split.rest.is_empty()) {
        return Err(node.error("say where the commands rest, with `rest` under [split]"));
    }
    let (source, name, settings) = (String::new(), String::new(), settings.clone());
    Ok(Group {
        plant: Plant { source, name, sample_time, settings, data, log_form: LogForm::default() },
        inputs,
        outputs,
        when: input_values(table.get("when"), split.signals)?,
        at_rest: at_rest.map(|node| node.boolean()).transpose()?,
        modes: Vec::new(),
    })
}

/// The groups, if the file has any. Their `modes` are still empty.
pub fn read(root: &Table, sample_time: f64, settings: &Settings) -> Result<Option<Split>, PlantError> {
    if root.get("split").or(root.get("group")).is_none() {
        return Ok(None);
    }
    if let Some(stray) = ["model", "bounds", "fault", "parameters"].iter().find_map(|key| root.get(key)) {
        return Err(stray.error("in a split plant, this belongs in each [[group]]"));
    }
    let table = root.require("split")?.table(&SPLIT_KEYS)?;
    let count = |key: &str| {
        let node = table.require(key)?;
        match node.number()? {
            count if count >= 0.0 && count.fract() == 0.0 => node.limited(count as usize, MAX_SIGNALS, key),
            other => Err(node.error(format!("expected the number of {key}, found {other}"))),
        }
    };
    let signals = [count("inputs")?, count("outputs")?];
    table.node.limited(signals[0] + signals[1], MAX_SIGNALS, "inputs and outputs")?;
    let alike = table.get("alike").map_or(Ok(Vec::new()), |node| node.items())?;
    let mut split = Split {
        signals,
        groups: Vec::new(),
        rest: input_values(table.get("rest"), signals)?,
        unknown_effect: table.get("unknown_effect").map_or(Ok(Vec::new()), |node| input_list(&node, signals))?,
        alike: alike.iter().map(|set| input_list(set, signals)).collect::<Result<_, _>>()?,
    };
    let node = root.require("group")?;
    let (nodes, settings) = (node.items()?, Split::of_groups(settings));
    node.limited(nodes.len(), MAX_GROUPS, "groups")?;
    split.groups = nodes.iter().map(|node| group(node, &split, sample_time, &settings)).collect::<Result<_, _>>()?;
    Ok(Some(split))
}

/// A model with the whole plant's signals and no states, against which the other tables are read.
pub fn stand_in<'a>(root: &Table<'a>, split: &Split, period: f64) -> Result<Stated<'a>, PlantError> {
    let [m, p] = split.signals;
    let (inputs, outputs) = ((m, "one per input"), (p, "one per output"));
    let point = match root.optional("operating_point", &["u", "y"])? {
        Some(point) => [point.vector_or_zeros("u", inputs)?, point.vector_or_zeros("y", outputs)?],
        None => [Vector::zeros(m), Vector::zeros(p)],
    };
    let origin = |size: usize| Zonotope { center: Vector::zeros(size), generators: Matrix::zeros(0, size) };
    let [a, b, c, d] = [(0, 0), (0, m), (p, 0), (p, m)].map(|(rows, columns)| Matrix::zeros(rows, columns));
    Ok(Stated {
        table: root.require("split")?.table(&SPLIT_KEYS)?,
        sides: Sides { states: (0, "a split plant has no states of its own"), inputs, outputs },
        system: System {
            a,
            b,
            c,
            d,
            level: point[1].clone(),
            initial: origin(0),
            disturbance: origin(0),
            noise: origin(p),
        },
        point,
        timing: Timing { period, is_continuous: false, dead_time: vec![0.0; m] },
        sigma_entries: [0; 3],
    })
}

/// The fault `own` of `group` as one of the whole plant, whose `healthy` mode is given. `None` if it has no part there.
fn lifted(group: &Group, own: &Mode, healthy: &Mode, measured: &[bool]) -> Result<Option<Mode>, String> {
    let device = Device::of(own).ok_or("must be of one actuator or one sensor, as every fault of a group must")?;
    let mut mode = Mode { constant: own.constant, gradual: own.gradual, ..healthy.clone() };
    let whole = match (Signal::of(device), group.whole(Signal::of(device))) {
        (Signal::Input(from), Signal::Input(j)) if !measured[j] => {
            (mode.gains[j], mode.input_offsets[j]) = (own.gains[from], own.input_offsets[from]);
            Device::Actuator(j)
        }
        (Signal::Output(from), Signal::Output(i)) => {
            (mode.sensor_gains[i], mode.sensor_offsets[i]) = (own.sensor_gains[from], own.sensor_offsets[from]);
            Device::Sensor(i)
        }
        (Signal::Output(_), Signal::Input(_)) => return Ok(None),
        (Signal::Input(_), signal) => return Err(format!("acts on {}, which is no command", signal.name())),
    };
    mode.name = match own.name.strip_prefix(&device.name()).filter(|rest| rest.is_empty() || rest.starts_with('_')) {
        Some(rest) => whole.name() + rest,
        None => format!("{}_{}", whole.name(), own.name),
    };
    Ok(Some(mode))
}

/// Narrows `mode` to what `other` covers too, since only that is safe from exclusion in both of their groups.
fn narrow(mode: &mut Mode, other: &Mode) -> Result<(), String> {
    let own = [&mut mode.gains, &mut mode.input_offsets, &mut mode.sensor_gains, &mut mode.sensor_offsets];
    let others = [&other.gains, &other.input_offsets, &other.sensor_gains, &other.sensor_offsets];
    for (range, other) in own.into_iter().flatten().zip(others.into_iter().flatten()) {
        *range = range.intersection(*other).ok_or("has no size in common with the same fault of an earlier group")?;
    }
    (mode.constant, mode.gradual) = (mode.constant || other.constant, mode.gradual && other.gradual);
    Ok(())
}

/// The healthy mode, the faults of the actuators and then those of the sensors. Tells each group which are its own.
pub fn modes(
    root: &Table,
    split: &mut Split,
    stated: &Stated,
    InputTable { measured, .. }: &InputTable,
    feedthrough: Feedthrough,
) -> Result<Modes, PlantError> {
    let dynamics = Arc::new(Dynamics::discrete(&stated.system, &stated.timing));
    let delay_lines = DelayLines::new(&stated.timing, &[&dynamics], vec![Interval::ZERO; measured.len()], feedthrough);
    let (mut modes, mut names) = (vec![Mode::healthy(stated.system.clone(), dynamics)], Vec::new());
    for (group, node) in split.groups.iter().zip(root.require("group")?.items()?) {
        let mut own_names = vec![Some(modes[0].name.clone())];
        for own in &group.plant.data.modes[1..] {
            let refusal = |problem| node.error(format!("the fault \"{}\" {problem}", own.name));
            let mode = lifted(group, own, &modes[0], measured).map_err(refusal)?;
            own_names.push(mode.as_ref().map(|mode| mode.name.clone()));
            let Some(mode) = mode else { continue };
            match modes.iter_mut().find(|known| known.name == mode.name) {
                Some(known) => narrow(known, &mode).map_err(refusal)?,
                None => modes.push(mode),
            }
            node.limited(modes.len() - 1, MAX_FAULTS, "faults")?;
        }
        names.push(own_names);
    }
    for &j in split.unknown_effect.iter().chain(split.alike.iter().flatten()) {
        if measured[j] {
            return Err(stated.table.node.error(format!("u{} is only measured, so it has no actuator", j + 1)));
        }
        if !modes.iter().any(|mode| Device::of(mode) == Some(Device::Actuator(j))) {
            let mut mode = Mode { name: Device::Actuator(j).name(), gradual: true, ..modes[0].clone() };
            mode.gains[j] = DEFAULT_FAULT;
            modes.push(mode);
        }
    }
    stated.table.node.limited(modes.len() - 1, MAX_FAULTS, "faults")?;
    modes.sort_by_cached_key(|mode| Device::of(mode).map(Signal::of));
    for (group, names) in split.groups.iter_mut().zip(names) {
        let number = |name: Option<String>| modes.iter().position(|mode| Some(&mode.name) == name.as_ref());
        group.modes = names.into_iter().map(number).collect();
    }
    Ok(Modes { parts: part::group(&modes, &[]), modes, delay_lines, equations: None })
}
