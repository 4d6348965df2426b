//! `modelDescription.xml`, made from the same variable table that the C interface serves.

use std::collections::BTreeSet;

use anyhow::Result;
use zonodiag::Plant;
use zonodiag::internal::fmi::{Kind, LOG_CATEGORIES, MODEL_IDENTIFIER, Variable, guid, variables};
use zonodiag::internal::plant::SETTINGS;

use crate::xml::Element;
use zonodiag_units::{BASE_NAMES, Unit};

pub const TOOL: &str = concat!("zonodiag ", env!("CARGO_PKG_VERSION"));
/// What both interfaces can do.
const CAPABILITIES: [&str; 3] = ["canNotUseMemoryManagementFunctions", "canGetAndSetFMUstate", "canSerializeFMUstate"];
/// The samples of the default experiment.
pub const EXPERIMENT_SAMPLES: f64 = 200.0;

/// The model description of a plant's FMU.
pub fn model_description(plant: &Plant) -> Result<String> {
    let variables = variables(plant);
    let interface = |name| {
        let identified = Element::new(name).with("modelIdentifier", MODEL_IDENTIFIER);
        CAPABILITIES.into_iter().fold(identified, |interface, capability| interface.with(capability, true))
    };
    let units: BTreeSet<_> = variables.iter().filter_map(|variable| variable.unit(plant)).collect();
    let category = |(name, about)| Element::new("Category").with("name", name).with("description", about);
    let experiment = Element::new("DefaultExperiment")
        .with("startTime", 0)
        .with("stopTime", EXPERIMENT_SAMPLES * plant.sample_time())
        .with("stepSize", plant.sample_time());
    // Outputs change in a step or an event only. Saying so keeps hosts from taking the feedback for an algebraic loop.
    let outputs = |title| {
        let indices = (1..).zip(&variables).filter(|(_, variable)| causality(**variable) == "output");
        Element::new(title)
            .holding(indices.map(|(i, _)| Element::new("Unknown").with("index", i).with("dependencies", "")))
    };
    let root = Element::new("fmiModelDescription")
        .with("fmiVersion", "2.0")
        .with("modelName", plant.name())
        .with("guid", guid(plant))
        .with("description", "Finds out which part of a plant has failed")
        .with("license", "MIT")
        .with("generationTool", TOOL)
        .with("variableNamingConvention", "structured")
        .with("numberOfEventIndicators", 0);
    root.holding([
        interface("ModelExchange"),
        interface("CoSimulation").with("canHandleVariableCommunicationStepSize", true),
        Element::new("UnitDefinitions").holding(units.into_iter().map(unit)),
        Element::new("LogCategories").holding(LOG_CATEGORIES.map(category)),
        experiment,
        Element::new("ModelVariables").holding((0..).zip(&variables).map(|(i, variable)| scalar(plant, i, *variable))),
        Element::new("ModelStructure").holding([outputs("Outputs"), outputs("InitialUnknowns")]),
    ])
    .document()
}

/// A unit that is not in the table has only its name.
fn unit(name: &str) -> Element {
    let base = |Unit { exponents, factor, offset, .. }| {
        let powers = BASE_NAMES.into_iter().zip(exponents).filter(|(_, exponent)| *exponent != 0);
        powers
            .fold(Element::new("BaseUnit"), |element, (base, exponent)| element.with(base, exponent))
            .maybe("factor", (factor != 1.0).then(|| spelled(Kind::Real, factor)))
            .maybe("offset", (offset != 0.0).then(|| spelled(Kind::Real, offset)))
    };
    Element::new("Unit").with("name", name).holding(Unit::parse(name).map(base))
}

pub fn causality(variable: Variable) -> &'static str {
    match variable {
        Variable::Input(_) => "input",
        Variable::Output(_) | Variable::Constant(..) => "output",
        Variable::Parameter(_) => "parameter",
    }
}

pub fn spelled(kind: Kind, value: f64) -> String {
    match kind {
        Kind::Real => format!("{value:?}"),
        Kind::Integer => value.to_string(),
        Kind::Boolean => (value != 0.0).to_string(),
    }
}

fn scalar(plant: &Plant, reference: u32, variable: Variable) -> Element {
    let kind = variable.kind();
    let (variability, range) = match variable {
        Variable::Parameter(index) => ("fixed", (kind != Kind::Boolean).then(|| SETTINGS[index].domain.range())),
        Variable::Input(_) if kind == Kind::Real => ("continuous", None),
        _ => ("discrete", None),
    };
    let typed = Element::new(["Real", "Integer", "Boolean"][kind as usize])
        .maybe("unit", variable.unit(plant))
        .maybe("relativeQuantity", variable.is_relative().then_some(true))
        .maybe("min", range.map(|(min, _)| spelled(kind, min)))
        .maybe("max", range.map(|(_, max)| spelled(kind, max)))
        .maybe("start", variable.start(plant).map(|start| spelled(kind, start)));
    Element::new("ScalarVariable")
        .with("name", variable.name(plant))
        .with("valueReference", reference)
        .with("description", variable.description(plant))
        .with("causality", causality(variable))
        .with("variability", variability)
        .holding([typed])
}
