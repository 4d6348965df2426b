//! Turns the text of a plant file into a [`Plant`], one table at a time.

use toml::de::{DeTable, DeValue};

use super::node::{Node, Table, line_at};
use super::settings::{Domain, SETTINGS, Settings};
use super::system::System;
use super::{Label, MAX_FILE_BYTES, MAX_INPUTS, Mode, Parts, Plant, PlantError, checks, sampling};
use crate::set::{Interval, Zonotope};
use crate::solve::limits::Limits;
use crate::solve::{Matrix, Vector};

const MAX_STATES: usize = 200;
const MAX_OUTPUTS: usize = 100;
const MAX_FAULTS: usize = 64;
const MAX_GENERATORS: usize = 500;
/// Modes times states times outputs: each entry of each observer gain is a variable of the FMU.
const MAX_GAIN_ENTRIES: usize = 250_000;
const DEFAULT_FAULT: Interval = Interval { min: 0.0, max: 0.8 };
const TOP_LEVEL: [&str; 12] = [
    "name",
    "sample_time",
    "model",
    "operating_point",
    "bounds",
    "input",
    "fault",
    "design",
    "wiring",
    "names",
    "units",
    "log",
];

/// A count, and what it counts.
type Side = (usize, &'static str);

#[derive(Clone, Copy)]
struct Sides {
    states: Side,
    inputs: Side,
    outputs: Side,
}

pub fn read(text: &str) -> Result<Plant, PlantError> {
    if text.len() > MAX_FILE_BYTES {
        let problem = format!("larger than the limit of {} MiB", MAX_FILE_BYTES >> 20);
        return Err(PlantError { key: "plant file".into(), line: None, problem });
    }
    let source = tidied(text);
    let document = DeValue::Table(DeTable::parse(&source).map_err(|e| syntax_error(&source, &e))?.into_inner());
    let root = Node::root(&source, &document).table(&TOP_LEVEL)?;
    let name = root.require("name")?;
    if name.text()?.trim().is_empty() {
        return Err(name.error("the name is empty"));
    }
    let period = root.require("sample_time")?;
    let sample_time = period.number()?;
    if sample_time <= 0.0 {
        return Err(period.error(format!("expected a positive number of seconds, found {sample_time}")));
    }
    let parts = parts(&root, sample_time)?;
    let settings = settings(&root, &parts)?;
    let log_form = super::log_form::read(&root, parts.inputs.len(), parts.outputs.len())?;
    Ok(Plant { name: name.text()?.to_owned(), sample_time, settings, parts, log_form, source: source.clone() })
}

/// Removes what editors and web pages add to text: a byte-order mark, other line ends, spaces and minus signs.
fn tidied(text: &str) -> String {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    text.replace(['\u{a0}', '\u{202f}'], " ").replace('\u{2212}', "-").trim_end().to_owned() + "\n"
}

fn syntax_error(source: &str, error: &toml::de::Error) -> PlantError {
    let line = line_at(source, error.span().map_or(0, |span| span.start));
    let lines: Vec<_> = source.lines().take(line).map(str::trim).collect();
    let is_header = |text: &str| text.trim_start_matches('[').starts_with(char::is_alphabetic) && !text.contains(',');
    let start = lines.iter().rev().find(|text| !text.starts_with('#') && (text.contains('=') || is_header(text)));
    let (key, value) = start.map_or(("plant file", ""), |text| text.split_once('=').unwrap_or((text, "")));
    let hint = if value.contains(['“', '”', '‘', '’']) {
        "; use straight quotes"
    } else if value.contains('[') && !error.message().contains("duplicate") {
        "; a matrix pasted from MATLAB or NumPy goes in quotes (triple quotes over several lines)"
    } else {
        ""
    };
    let key = key.trim().escape_debug().take(80).collect();
    PlantError { key, line: Some(line), problem: format!("not valid TOML: {}{hint}", error.message()) }
}

fn limited(node: &Node, count: usize, limit: usize, what: &str) -> Result<usize, PlantError> {
    match count {
        0 => Err(node.error(format!("there are no {what}"))),
        _ if count > limit => Err(node.error(format!("{count} {what} are more than the limit of {limit}"))),
        _ => Ok(count),
    }
}

fn parts(root: &Table, sample_time: f64) -> Result<Parts, PlantError> {
    let model = root.require("model")?.table(&["time", "A", "B", "C", "E", "F"])?;
    let (mut system, sides) = system(&model, &root.require("bounds")?)?;
    let point = root.optional("operating_point", &["u", "y"])?;
    let (u0, y0) = (vector_or_zeros(&point, "u", sides.inputs)?, vector_or_zeros(&point, "y", sides.outputs)?);
    let limits = limits(&root.require("input")?, sides.inputs, &u0)?;
    let modes = modes(root, sides)?;
    if modes.len() * system.c.len() > MAX_GAIN_ENTRIES {
        let problem = format!("modes times states times outputs is more than the limit of {MAX_GAIN_ENTRIES}");
        return Err(model.require("C")?.error(problem));
    }
    if let Some(time) = model.get("time")
        && time.choice(&["discrete", "continuous"])? == 1
    {
        system = sampling::sample(&system, sample_time, &limits.reach).map_err(|problem| time.error(problem))?;
    }
    if let Err(problem) = checks::detectable(&system, &limits.reach) {
        return Err(model.require("C")?.error(problem));
    }
    // The gain acts on the whole command, so the input term is B (G u - u0).
    system.disturbance.center -= &system.b * &u0;
    system.noise.center += &y0;
    let open_loop_initial = match design_table(root, "design")?.and_then(|table| table.get("open_loop_initial_state")) {
        Some(node) => zonotope(&node, sides.states)?,
        None => system.initial.clone(),
    };
    Ok(Parts {
        system,
        limits,
        modes,
        operating_point: [u0.data.into(), y0.data.into()],
        open_loop_initial,
        states: labels(root, "x", sides.states)?,
        inputs: labels(root, "u", sides.inputs)?,
        outputs: labels(root, "y", sides.outputs)?,
    })
}

fn system(model: &Table, bounds: &Node) -> Result<(System, Sides), PlantError> {
    let [a_node, b_node, c_node] = [model.require("A")?, model.require("B")?, model.require("C")?];
    let states = (limited(&a_node, a_node.matrix(None, None)?.nrows(), MAX_STATES, "states")?, "one per state");
    let a = a_node.matrix(Some(states), Some(states))?;
    let (b, c) = (b_node.matrix(Some(states), None)?, c_node.matrix(None, Some(states))?);
    let inputs = (limited(&b_node, b.ncols(), MAX_INPUTS, "actuators")?, "one per actuator");
    let outputs = (limited(&c_node, c.nrows(), MAX_OUTPUTS, "outputs")?, "one per output");

    let bounds = bounds.table(&["initial_state", "disturbance", "noise"])?;
    let mapped = |key: &str, map: &str, side: Side, what: &'static str| match model.get(map) {
        None => zonotope(&bounds.require(key)?, side),
        Some(node) => {
            let matrix = node.matrix(Some(side), None)?;
            let columns = limited(&node, matrix.ncols(), MAX_GENERATORS, "columns")?;
            Ok(zonotope(&bounds.require(key)?, (columns, what))?.map(&matrix))
        }
    };
    let initial = zonotope(&bounds.require("initial_state")?, states)?;
    let disturbance = mapped("disturbance", "E", states, "one per column of E")?;
    let noise = mapped("noise", "F", outputs, "one per column of F")?;
    Ok((System { a, b, c, initial, disturbance, noise, moving_gains: Vec::new() }, Sides { states, inputs, outputs }))
}

fn vector_or_zeros(table: &Option<Table>, key: &str, side: Side) -> Result<Vector, PlantError> {
    table.as_ref().and_then(|table| table.get(key)).map_or(Ok(Vector::zeros(side.0)), |node| node.vector(side))
}

fn zonotope(node: &Node, side: Side) -> Result<Zonotope, PlantError> {
    let table = node.table(&["center", "radius", "generators"])?;
    let shape = (table.get("radius"), table.get("generators"));
    let center = vector_or_zeros(&Some(table), "center", side)?;
    match shape {
        (Some(node), None) => {
            let radius = node.vector(side)?;
            if radius.min() < 0.0 {
                return Err(node.error(format!("a radius cannot be negative, found {}", radius.min())));
            }
            Ok(Zonotope::from_box(center, &radius))
        }
        (None, Some(node)) => {
            let generators = node.matrix(Some(side), None)?.transpose();
            limited(&node, generators.nrows().max(1), MAX_GENERATORS, "generators")?;
            Ok(Zonotope { center, generators })
        }
        _ => Err(node.error("give either `radius` or `generators`")),
    }
}

fn limits(node: &Node, inputs: Side, operating_point: &Vector) -> Result<Limits, PlantError> {
    let table = node.table(&["radius", "center", "min", "max"])?;
    match ["radius", "center", "min", "max"].map(|key| table.get(key)) {
        [Some(node), center, None, None] => {
            let radius = node.number()?;
            if radius < 0.0 {
                return Err(node.error(format!("a radius cannot be negative, found {radius}")));
            }
            let center = center.map_or(Ok(operating_point.clone()), |center| center.vector(inputs))?;
            Ok(Limits { center, reach: Vector::from_element(inputs.0, radius), is_ball: true })
        }
        [None, None, Some(lower), Some(upper)] => {
            let (min, max) = (lower.vector(inputs)?, upper.vector(inputs)?);
            if let Some(i) = (0..inputs.0).find(|&i| min[i] > max[i]) {
                return Err(lower.error(format!(
                    "reversed limits for input {}: min {} is above max {}",
                    i + 1,
                    min[i],
                    max[i]
                )));
            }
            Ok(Limits { center: (&min + &max) / 2.0, reach: (max - min) / 2.0, is_ball: false })
        }
        _ => Err(node.error("give either `radius` (with an optional `center`) or both `min` and `max`")),
    }
}

fn modes(root: &Table, sides: Sides) -> Result<Vec<Mode>, PlantError> {
    let healthy = Mode { name: "healthy".into(), gains: vec![Interval::ONE; sides.inputs.0], constant: false };
    let faults = match root.get("fault") {
        Some(node) if node.is_table() => return Err(node.error("write `[[fault]]`, with double brackets")),
        Some(node) => node.items()?,
        None => Vec::new(),
    };
    if let Some(extra) = faults.get(MAX_FAULTS) {
        limited(extra, faults.len(), MAX_FAULTS, "faults")?;
    }
    let mut modes = vec![healthy.clone()];
    for node in &faults {
        modes.push(fault(node, sides.inputs, &modes)?);
    }
    for actuator in (0..sides.inputs.0).filter(|_| faults.is_empty()) {
        modes.push(Mode { name: format!("actuator_{}", actuator + 1), ..healthy.clone() });
        modes[actuator + 1].gains[actuator] = DEFAULT_FAULT;
    }
    Ok(modes)
}

fn fault(node: &Node, inputs: Side, earlier: &[Mode]) -> Result<Mode, PlantError> {
    let table = node.table(&["name", "gains", "constant"])?;
    let (label, intervals) = (table.require("name")?, table.require("gains")?);
    let name = label.text()?.to_owned();
    if name.trim().is_empty() || !name.is_ascii() || name.contains('`') {
        return Err(label
            .error("a fault's name becomes part of FMI variable names, so it must be ASCII text without backticks"));
    }
    if earlier.iter().any(|mode| mode.name == name) {
        return Err(label.error(format!("duplicate name \"{name}\": another mode has it")));
    }
    let ends: Matrix = intervals.matrix(Some(inputs), Some((2, "low and high")))?;
    let gains: Vec<_> = ends.row_iter().map(|row| Interval { min: row[0], max: row[1] }).collect();
    if let Some(i) = gains.iter().position(|gain| gain.min > gain.max) {
        let Interval { min, max } = gains[i];
        return Err(intervals.error(format!("the interval [{min}, {max}] of actuator {} is reversed", i + 1)));
    }
    if gains == earlier[0].gains {
        return Err(intervals.error("every gain is 1, which is the healthy mode"));
    }
    Ok(Mode { name, gains, constant: table.get("constant").map_or(Ok(false), |node| node.boolean())? })
}

fn labels(root: &Table, signal: &str, (count, what): Side) -> Result<Vec<Label>, PlantError> {
    let texts = |table: &str| -> Result<Vec<String>, PlantError> {
        let Some(node) = root.optional(table, &["x", "u", "y"])?.and_then(|table| table.get(signal)) else {
            return Ok(vec![String::new(); count]);
        };
        let items = node.items()?;
        if items.len() != count {
            return Err(node.error(format!("expected {count} texts ({what}), found {}", items.len())));
        }
        items.iter().map(|item| Ok(item.text()?.trim().to_owned())).collect()
    };
    Ok(texts("names")?.into_iter().zip(texts("units")?).map(|(name, unit)| Label { name, unit }).collect())
}

fn design_table<'a>(root: &Table<'a>, title: &str) -> Result<Option<Table<'a>>, PlantError> {
    let mut known: Vec<_> =
        SETTINGS.iter().filter(|setting| setting.table == title).map(|setting| setting.name).collect();
    known.extend((title == "design").then_some("open_loop_initial_state"));
    root.optional(title, &known)
}

fn settings(root: &Table, parts: &Parts) -> Result<Settings, PlantError> {
    let tables = [design_table(root, "design")?, design_table(root, "wiring")?];
    let find = |name: &str| tables.iter().flatten().find_map(|table| table.get(name));
    let mut settings = Settings::default();
    for setting in SETTINGS {
        let Some(node) = find(setting.name) else { continue };
        let number = match setting.domain {
            Domain::Choice(words) => (node.choice(words)? + 1) as f64,
            _ => node.number()?,
        };
        setting.set(&mut settings, number).map_err(|problem| node.error(problem))?;
    }
    parts
        .admits(&settings)
        .map_err(|error| find(&error.key).map_or(error.clone(), |node| node.error(error.problem)))?;
    Ok(settings)
}
