//! An SSP 1.0 system of two components, `plant` and `diagnoser`.

use anyhow::Result;
use zonodiag::Plant;
use zonodiag::internal::{Input, Kind, Output, Variable, variables};

use crate::description::{EXPERIMENT_SAMPLES, TOOL, causality};
use crate::xml::Element;

const NAMESPACE: &str = "http://ssp-standard.org/SSP1";
const PLANT: &str = "plant";
const DIAGNOSER: &str = "diagnoser";

/// The ports of the plant's FMU that meet the diagnoser's.
pub struct Wiring {
    /// The outputs that feed `y`.
    pub y: Vec<String>,
    /// The inputs that `u` feeds.
    pub u: Vec<String>,
    /// The outputs that feed `u_applied`. Without them, the diagnoser's `u` does.
    pub u_applied: Option<Vec<String>>,
}

/// A component and one of its ports.
type End = (&'static str, String);

impl Wiring {
    /// Every connection, from its source to its sink.
    pub fn connections(&self, plant: &Plant) -> Vec<[End; 2]> {
        let input = |input| (DIAGNOSER, Variable::Input(input).name(plant));
        let u = |i| (DIAGNOSER, Variable::Output(Output::U(i)).name(plant));
        let theirs = |ports: &[String], i: usize| (PLANT, ports[i].clone());
        let applied = |i| self.u_applied.as_ref().map_or_else(|| u(i), |ports| theirs(ports, i));
        let measured = (0..self.y.len()).map(|i| [theirs(&self.y, i), input(Input::Y(i))]);
        let driven = (0..self.u.len()).map(|i| [u(i), theirs(&self.u, i)]);
        measured.chain(driven).chain((0..self.u.len()).map(|i| [applied(i), input(Input::UApplied(i))])).collect()
    }
}

fn connector(name: &str, direction: &str, kind: Kind) -> Element {
    let typed = Element::new(["ssc:Real", "ssc:Integer", "ssc:Boolean"][kind as usize]);
    Element::new("ssd:Connector").with("name", name).with("kind", direction).holding([typed])
}

fn component(name: &str, connectors: impl Iterator<Item = Element>) -> Element {
    Element::new("ssd:Component")
        .with("name", name)
        .with("source", format!("resources/{name}.fmu"))
        .with("type", "application/x-fmu-sharedlibrary")
        .holding([Element::new("ssd:Connectors").holding(connectors)])
}

/// The system of the two FMUs. It has no ports of its own, since libcosim cannot read connections to them.
pub fn ssp(plant: &Plant, diagnoser_fmu: &[u8], plant_fmu: &[u8], wiring: &Wiring) -> Result<Vec<u8>> {
    let verdict = [Output::Diagnosis, Output::FaultDetected].map(Variable::Output);
    // Only wired inputs are listed: some hosts hold every listed one at zero, which would switch `y_valid` off.
    let is_wired = |variable: &Variable| {
        matches!(variable, Variable::Input(Input::Y(_) | Input::UApplied(_)) | Variable::Output(Output::U(_)))
    };
    let port = |variable: Variable| connector(&variable.name(plant), causality(variable), variable.kind());
    let ours = variables(plant).into_iter().filter(is_wired).chain(verdict).map(port);
    let outputs = wiring.y.iter().chain(wiring.u_applied.iter().flatten()).map(|name| (name, "output"));
    let theirs = outputs.chain(wiring.u.iter().map(|name| (name, "input")));

    let connection = |[(from, source), (to, sink)]: [End; 2]| {
        let start = Element::new("ssd:Connection").with("startElement", from).with("startConnector", source);
        start.with("endElement", to).with("endConnector", sink)
    };
    let system = Element::new("ssd:System").with("name", "loop").holding([
        Element::new("ssd:Elements").holding([
            component(PLANT, theirs.map(|(name, direction)| connector(name, direction, Kind::Real))),
            component(DIAGNOSER, ours),
        ]),
        Element::new("ssd:Connections").holding(wiring.connections(plant).into_iter().map(connection)),
    ]);
    let stop = EXPERIMENT_SAMPLES * plant.sample_time();
    let structure = Element::new("ssd:SystemStructureDescription")
        .with("xmlns:ssc", format!("{NAMESPACE}/SystemStructureCommon"))
        .with("xmlns:ssd", format!("{NAMESPACE}/SystemStructureDescription"))
        .with("version", "1.0")
        .with("name", plant.name())
        .with("generationTool", TOOL)
        .holding([system, Element::new("ssd:DefaultExperiment").with("startTime", 0).with("stopTime", stop)]);
    crate::archive::pack(&[
        ("SystemStructure.ssd", structure.document()?.as_bytes()),
        (&format!("resources/{PLANT}.fmu"), plant_fmu),
        (&format!("resources/{DIAGNOSER}.fmu"), diagnoser_fmu),
    ])
}
