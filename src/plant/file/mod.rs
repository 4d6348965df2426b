//! Turns the text of a plant file into a [`Plant`], one table at a time.

mod equations;
mod faults;
mod groups;
mod input;
mod model;

use std::sync::Arc;

use toml::de::{DeTable, DeValue};

use super::node::{Node, Side, Table, line_at};
use super::settings::{Domain, SETTINGS, Settings};
use super::{Label, MAX_FILE_BYTES, Plant, PlantData, PlantError, calibration, checks, range, signals};
use crate::solve::Vector;
use faults::Modes;
use input::InputTable;
use model::{Sides, Stated};

const TOP_LEVEL: [&str; 20] = [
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
    "range",
    "evidence",
    "parameters",
    "signals",
    "split",
    "group",
    "symptoms",
    "taught",
];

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
    let tables = [design_table(&root, "design")?, design_table(&root, "wiring")?];
    let find = |name: &str| tables.iter().flatten().find_map(|table| table.get(name));
    let settings = settings(find)?;
    let data = data(&root, sample_time, &settings)?;
    data.admits(&settings).and_then(|()| data.output_bound(sample_time)).map_err(|error| {
        let elsewhere = || ["input", "model"].iter().find_map(|title| root.get(title)?.entry(&error.key));
        find(&error.key).or_else(elsewhere).map_or(error.clone(), |node| node.error(error.problem.clone()))
    })?;
    let log_form = super::log_form::read(&root, data.inputs.len(), data.outputs.len())?;
    Ok(Plant { name: name.text()?.to_owned(), sample_time, settings, data, log_form, source: source.clone() })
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

fn data(root: &Table, sample_time: f64, settings: &Settings) -> Result<PlantData, PlantError> {
    let mut split = groups::read(root, sample_time, settings)?;
    let mut stated = match &split {
        Some(split) => groups::stand_in(root, split, sample_time)?,
        None => Stated::read(root, sample_time)?,
    };
    let Sides { states, inputs, outputs } = stated.sides;
    let mut input = InputTable::read(&root.require("input")?, stated.sides, &stated.point[0])?;
    if stated.table.get("f").is_some() && root.get("operating_point").and_then(|point| point.entry("u")).is_none() {
        // Equations are in absolute values, so they rest in the middle of the inputs' limits.
        for (center, range) in input.limits.center.iter_mut().zip(&input.measured_range) {
            *center = range.map_or(*center, |range| range.middle());
        }
        stated.point[0] = input.limits.center.clone();
    }
    let (range, calibration) = (range::read(root, inputs, outputs)?, calibration::read(root, inputs, outputs)?);
    let (states_named, inputs, outputs) =
        (labels(root, "x", states)?, labels(root, "u", inputs)?, labels(root, "y", outputs)?);
    let Modes { modes, mut parts, delay_lines, equations } = match &mut split {
        Some(split) => groups::modes(root, split, &stated, &input, settings.feedthrough)?,
        None => faults::modes(root, &stated, (&input, &range), settings.feedthrough)?,
    };
    let InputTable { limits, measured, measured_range, amplitude, output_change, rate } = input;
    if calibration.measured_parts {
        super::part::add_measured(&mut parts, &measured);
    }
    let errors = split.as_ref().map_or(outputs.len(), |split| split.groups.iter().map(|one| one.outputs.len()).sum());
    let taught = super::taught::read(root, inputs.len() + outputs.len(), errors, &mut parts)?;
    if equations.is_some() {
        let dynamics = &modes[0].dynamics;
        stated.point[1] =
            &dynamics.c * &stated.system.initial.center + &dynamics.d * &stated.point[0] + &dynamics.level;
    }
    if split.is_none()
        && let Err(problem) = checks::detectable(&modes[0].system, &amplitude)
    {
        return Err(stated.outputs_node().error(problem));
    }
    let open_loop_initial = match design_table(root, "design")?.and_then(|table| table.get("open_loop_initial_state")) {
        Some(node) => model::bound(&node, states)?.0,
        None => stated.system.initial.clone(),
    };
    Ok(PlantData {
        system: modes[0].system.clone(),
        equations,
        split: split.map(Arc::new),
        limits,
        measured,
        measured_range,
        output_change,
        rate,
        modes,
        parts,
        range,
        signals: signals::read(root, [stated.sides.inputs, stated.sides.outputs], &outputs)?,
        calibration,
        taught,
        operating_point: stated.point.map(|point: Vector| point.data.into()),
        sigma_entries: stated.sigma_entries,
        open_loop_initial,
        states: states_named,
        inputs,
        outputs,
        amplitude,
        initial: stated.system.initial,
        timing: stated.timing,
        delay_lines,
    })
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

fn settings<'a>(find: impl Fn(&str) -> Option<Node<'a>>) -> Result<Settings, PlantError> {
    let mut settings = Settings::default();
    for setting in SETTINGS {
        let Some(node) = find(setting.name) else { continue };
        let number = match setting.domain {
            Domain::Choice(words) => (node.choice(words)? + 1) as f64,
            Domain::Flag => node.boolean()?.into(),
            _ => node.number()?,
        };
        setting.set(&mut settings, number).map_err(|problem| node.error(problem))?;
    }
    Ok(settings)
}
