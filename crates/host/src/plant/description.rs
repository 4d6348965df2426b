//! The model description of somebody else's FMU.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Context, Result, bail, ensure};
use quick_xml::events::{BytesDecl, BytesStart, Event};
use quick_xml::{Reader, Writer, XmlVersion};
use serde::{Deserialize, Serialize};
use zonodiag::internal::fmi::Kind;
use zonodiag_units::{BASE_NAMES, Unit};

use zonodiag_support::text::listed;

/// A variable's type. An enumeration counts as an Integer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum PortKind {
    Real,
    Integer,
    Boolean,
    String,
}

/// What a variable is to its host.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Input,
    Output,
    Parameter,
    Inner,
}

/// One variable, with what its declared type adds.
#[derive(Clone, Debug)]
pub struct Port {
    /// Its name.
    pub name: String,
    /// Its description, or nothing.
    pub about: String,
    /// Its unit, or nothing.
    pub unit: String,
    /// The least that it may be; infinite if the FMU does not say.
    pub min: f64,
    /// The most.
    pub max: f64,
    /// Its value unless a host sets another, if that is a number or a Boolean.
    pub start: Option<f64>,
    /// Whether a host may change it between steps, though it is a parameter.
    pub is_tunable: bool,
    pub(crate) reference: u32,
    pub(crate) kind: PortKind,
    pub(crate) role: Role,
    /// Whether a host may give it a value before initialisation.
    pub(crate) is_settable: bool,
    /// The name of its declared type, or nothing.
    pub(crate) declared_type: String,
}

impl Port {
    /// Its type, if it is not a String.
    pub fn number_kind(&self) -> Option<Kind> {
        match self.kind {
            PortKind::Real => Some(Kind::Real),
            PortKind::Integer => Some(Kind::Integer),
            PortKind::Boolean => Some(Kind::Boolean),
            PortKind::String => None,
        }
    }

    /// Whether it takes only whole numbers, as an Integer or a Boolean does.
    pub fn is_whole(&self) -> bool {
        [PortKind::Integer, PortKind::Boolean].contains(&self.kind)
    }
}

/// What an FMI 2.0 co-simulation FMU says about itself.
#[derive(Debug, Default)]
pub struct Description {
    /// The model's name.
    pub name: String,
    /// The tool that exported it, or nothing.
    pub tool: String,
    /// Where its default experiment starts.
    pub start_time: f64,
    /// Where that stops.
    pub stop_time: Option<f64>,
    /// The step that it prefers.
    pub step_size: Option<f64>,
    /// Every variable.
    pub variables: Vec<Port>,
    /// The number of each continuous state among them, counted from 1, and that of its derivative.
    states: Vec<(usize, usize)>,
    /// The numbers of the variables that an output or a derivative depends on, where the FMU says.
    dependencies: HashMap<usize, Vec<usize>>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) guid: String,
    /// The name of its binaries.
    pub(crate) identifier: String,
    pub(crate) takes_any_step: bool,
    pub(crate) units: HashMap<String, Unit>,
    /// The value and the name of each item, by the name of its enumeration.
    pub(crate) items: HashMap<String, Vec<(i32, String)>>,
    pub(crate) log_categories: Vec<String>,
}

#[derive(Clone, Default)]
struct Attributes(HashMap<String, String>);

impl Attributes {
    fn of(element: &BytesStart) -> Result<Self> {
        let mut all = Self::default();
        for attribute in element.attributes().with_checks(false) {
            let attribute = attribute?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0)?.into_owned();
            all.0.insert(attribute.key.as_ref().to_owned(), value);
        }
        Ok(all)
    }

    fn text(&self, key: &str) -> &str {
        self.0.get(key).map_or("", String::as_str)
    }

    fn number(&self, key: &str) -> Option<f64> {
        match self.text(key).trim() {
            "true" => Some(1.0),
            "false" => Some(0.0),
            text => text.parse().ok().filter(|number: &f64| number.is_finite()),
        }
    }
}

fn port(variable: &Attributes, kind: PortKind, typed: &Attributes, declared: Option<&Attributes>) -> Result<Port> {
    let name = variable.text("name").to_owned();
    let source = |key: &str| declared.filter(|_| typed.text(key).is_empty()).unwrap_or(typed);
    // Exporters write the largest double where there is no limit.
    let limit = |key| source(key).number(key).filter(|limit| limit.abs() < 1e50);
    let reference = variable.text("valueReference").trim().parse();
    Ok(Port {
        about: variable.text("description").to_owned(),
        unit: source("unit").text("unit").trim().to_owned(),
        min: limit("min").unwrap_or(if kind == PortKind::Boolean { 0.0 } else { f64::NEG_INFINITY }),
        max: limit("max").unwrap_or(if kind == PortKind::Boolean { 1.0 } else { f64::INFINITY }),
        declared_type: typed.text("declaredType").to_owned(),
        start: typed.number("start"),
        reference: reference.ok().with_context(|| format!("{} has no valid valueReference", listed(&[&name])))?,
        is_tunable: variable.text("variability") == "tunable",
        kind,
        role: match variable.text("causality") {
            "input" => Role::Input,
            "output" => Role::Output,
            "parameter" => Role::Parameter,
            _ => Role::Inner,
        },
        is_settable: ["input", "parameter"].contains(&variable.text("causality"))
            || (["exact", "approx"].contains(&variable.text("initial")) && variable.text("variability") != "constant"),
        name,
    })
}

/// The text of an XML file, by its byte order mark or else as UTF-8 or Latin-1, which are what exporters write.
fn decoded(bytes: &[u8]) -> String {
    let unmarked = if str::from_utf8(bytes).is_ok() { encoding_rs::UTF_8 } else { encoding_rs::WINDOWS_1252 };
    unmarked.decode(bytes).0.into_owned()
}

/// `modelDescription.xml`, changed to say that no output depends directly on anything.
pub fn without_dependencies(bytes: &[u8]) -> Result<Vec<u8>> {
    let text = decoded(bytes);
    let (mut reader, mut writer, mut is_in_outputs) = (Reader::from_str(&text), Writer::new(Vec::new()), false);
    let cleared = |unknown: &BytesStart| {
        let index = Attributes::of(unknown)?;
        anyhow::Ok(BytesStart::new("Unknown").with_attributes([("index", index.text("index")), ("dependencies", "")]))
    };
    loop {
        let event = match reader.read_event()? {
            Event::Eof => return Ok(writer.into_inner()),
            Event::Decl(_) => Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)),
            Event::Start(unknown) if is_in_outputs => Event::Start(cleared(&unknown)?),
            Event::Empty(unknown) if is_in_outputs => Event::Empty(cleared(&unknown)?),
            other => other,
        };
        match &event {
            Event::Start(element) if element.name().as_ref() == "Outputs" => is_in_outputs = true,
            Event::End(element) if element.name().as_ref() == "Outputs" => is_in_outputs = false,
            _ => {}
        }
        writer.write_event(event)?;
    }
}

impl Description {
    /// Reads `modelDescription.xml`.
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self> {
        let text = decoded(bytes);
        let (mut reader, mut description) = (Reader::from_str(&text), Self::default());
        let (mut open, mut types) = (Vec::<(String, Attributes)>::new(), HashMap::new());
        let mut has_root = false;
        loop {
            let place = |at: u64| text.as_bytes().iter().take(at as usize).filter(|byte| **byte == b'\n').count() + 1;
            let event = reader.read_event();
            let at = || format!("line {}", place(reader.buffer_position()));
            let (element, is_open) = match event.with_context(at)? {
                Event::Start(element) => (element, true),
                Event::Empty(element) => (element, false),
                Event::End(_) => {
                    open.pop();
                    continue;
                }
                Event::Eof => break,
                _ => continue,
            };
            let (name, attributes) = (element.name().as_ref().to_owned(), Attributes::of(&element).with_context(at)?);
            if has_root {
                description.take(&open, &name, &attributes, &mut types).with_context(at)?;
            } else {
                description.take_root(&name, &attributes)?;
                has_root = true;
            }
            if is_open {
                ensure!(open.len() < 1000, "its elements are nested more than 1000 deep");
                open.push((name, attributes));
            }
        }
        ensure!(has_root && open.is_empty(), "it is empty or cut short");
        ensure!(
            !description.identifier.is_empty(),
            "the FMU does not offer co-simulation, and Model Exchange alone brings no solver; export it again with that \
             interface"
        );
        Ok(description)
    }

    /// The continuous states that these `outputs` hang on, directly or through other states.
    pub fn states_behind(&self, outputs: &[Port]) -> Vec<Port> {
        let number = |output: &Port| self.variables.iter().position(|port| port.name == output.name).map(|at| at + 1);
        let derivatives: HashMap<_, _> = self.states.iter().copied().collect();
        let (mut open, mut found) = (Vec::from_iter(outputs.iter().filter_map(number)), BTreeSet::new());
        while let Some(variable) = open.pop().filter(|_| found.len() < derivatives.len()) {
            // Without a list, a variable may depend on every state.
            let on = self.dependencies.get(&variable).cloned().unwrap_or_else(|| derivatives.keys().copied().collect());
            open.extend(
                on.into_iter()
                    .chain([variable])
                    .filter_map(|state| derivatives.get(&state).filter(|_| found.insert(state))),
            );
        }
        let ports = found.into_iter().filter_map(|number| self.variables.get(number.checked_sub(1)?));
        ports.filter(|port| port.kind == PortKind::Real).cloned().collect()
    }

    fn take_root(&mut self, name: &str, root: &Attributes) -> Result<()> {
        ensure!(name == "fmiModelDescription", "expected fmiModelDescription, found {}", listed(&[name]));
        let version: String = root.text("fmiVersion").chars().take(20).collect();
        if !version.starts_with("2.") {
            bail!("expected FMI version 2.0, found {version:?}; export the model again as FMI 2.0 for co-simulation");
        }
        [self.name, self.tool, self.guid] = ["modelName", "generationTool", "guid"].map(|key| root.text(key).into());
        Ok(())
    }

    /// Notes what the element `name` says, inside the elements that are `open`.
    fn take(
        &mut self,
        open: &[(String, Attributes)],
        name: &str,
        own: &Attributes,
        types: &mut HashMap<String, Attributes>,
    ) -> Result<()> {
        let Some((parent_name, parent)) = open.last() else { return Ok(()) };
        let kind = match name {
            "Real" => Some(PortKind::Real),
            "Integer" | "Enumeration" => Some(PortKind::Integer),
            "Boolean" => Some(PortKind::Boolean),
            "String" => Some(PortKind::String),
            _ => None,
        };
        match (open.len(), parent_name.as_str(), name, kind) {
            (1, _, "CoSimulation", _) => {
                self.identifier = own.text("modelIdentifier").to_owned();
                let is_plain = !self.identifier.is_empty() && !self.identifier.contains(['/', '\\', ':']);
                ensure!(is_plain, "expected a plain name as modelIdentifier, found {}", listed(&[&self.identifier]));
                self.takes_any_step = own.number("canHandleVariableCommunicationStepSize") == Some(1.0);
            }
            (1, _, "DefaultExperiment", _) => {
                let positive = |key| own.number(key).filter(|number| *number > 0.0);
                (self.start_time, self.stop_time) = (own.number("startTime").unwrap_or(0.0), own.number("stopTime"));
                (self.step_size, self.tolerance) = (positive("stepSize"), positive("tolerance"));
            }
            (3, "Outputs" | "Derivatives", "Unknown", _) if own.0.contains_key("dependencies") => {
                let on = own.text("dependencies").split_whitespace().filter_map(|number| number.parse().ok());
                self.dependencies.extend(own.text("index").trim().parse().ok().map(|index| (index, on.collect())));
            }
            (2, "LogCategories", "Category", _) => self.log_categories.push(own.text("name").to_owned()),
            (4, "Enumeration", "Item", _) => {
                let item = own.number("value").map(|value| (value as i32, own.text("name").to_owned()));
                self.items.entry(open[2].1.text("name").to_owned()).or_default().extend(item);
            }
            (3, "Unit", "BaseUnit", _) => {
                let unit = Unit {
                    exponents: BASE_NAMES.map(|key| own.number(key).unwrap_or(0.0) as i32),
                    factor: own.number("factor").filter(|factor| *factor > 0.0).unwrap_or(1.0),
                    offset: own.number("offset").unwrap_or(0.0),
                };
                self.units.insert(parent.text("name").to_owned(), unit);
            }
            (3, "SimpleType", _, Some(_)) => drop(types.insert(parent.text("name").to_owned(), own.clone())),
            (3, "ScalarVariable", _, Some(kind)) => {
                let mut port = port(parent, kind, own, types.get(own.text("declaredType")))?;
                if let Some(items) = self.items.get(&port.declared_type) {
                    let values = || items.iter().map(|(value, _)| f64::from(*value));
                    port.min = port.min.max(values().fold(f64::INFINITY, f64::min));
                    port.max = port.max.min(values().fold(f64::NEG_INFINITY, f64::max));
                }
                let state = own.text("derivative").trim().parse().ok();
                self.states.extend(state.map(|state| (state, self.variables.len() + 1)));
                self.variables.push(port);
            }
            _ => {}
        }
        Ok(())
    }
}
