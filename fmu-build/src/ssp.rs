//! An SSP 1.0 system of two components, `plant` and `diagnoser`, with what FMPy, libcosim and OMSimulator each need.

use anyhow::Result;
use zonodiag::Plant;
use zonodiag::internal::fmi::{Kind, Output, Variable, variables};

use crate::description::{TOOL, causality};
use crate::xml::Element;

const NAMESPACE: &str = "http://ssp-standard.org/SSP1";
const OMS_NAMESPACE: &str = "https://raw.githubusercontent.com/OpenModelica/OMSimulator/master/schema/oms.xsd";
const OSP_NAMESPACE: &str = "http://opensimulationplatform.com/SSP/OSPAnnotations";
const PLANT: &str = "plant";
const DIAGNOSER: &str = "diagnoser";

/// How a system is run, in seconds.
#[derive(Clone, Copy)]
pub struct Experiment {
    /// The first time.
    pub start: f64,
    /// The last.
    pub stop: f64,
    /// The communication step.
    pub step: f64,
}

/// A type of the plant's FMU that has a name for each of its values.
#[derive(Clone)]
pub struct Enumeration {
    /// What the FMU calls it.
    pub name: String,
    /// The value and the name of each item.
    pub items: Vec<(i32, String)>,
    /// The plant's variables that are of this type.
    pub variables: Vec<String>,
}

/// How the plant's FMU meets the diagnoser. The names are those of the plant's variables.
pub struct SspSystem {
    /// The outputs that feed `y`.
    pub y: Vec<String>,
    /// The input that each `u` feeds, if any.
    pub u: Vec<Option<String>>,
    /// The output that feeds each `u_applied`. Where there is none, the diagnoser's `u` does.
    pub u_applied: Vec<Option<String>>,
    /// The inputs that the plant file's constants feed, since an SSP system can give an input no value of its own.
    pub held: Vec<String>,
    /// The types of the ports of `y`, `u` and `u_applied`.
    pub kinds: [Vec<Kind>; 3],
    /// The plant's enumerations. SSP calls it an error to declare a port of one as an Integer.
    pub enumerations: Vec<Enumeration>,
    /// Values for the plant, each with its element in an SSP parameter set, such as `ssv:Real`.
    pub values: Vec<(String, (&'static str, String))>,
    /// How it is run.
    pub experiment: Experiment,
}

#[derive(Clone, Copy, PartialEq)]
enum Port<'a> {
    Plant(&'a str, Kind),
    Diagnoser(Variable),
}

/// A component and one of its ports.
type End = (&'static str, String);

fn connector(name: &str, direction: &str, kind: Kind, enumeration: Option<&Enumeration>) -> Element {
    let typed = match enumeration {
        Some(enumeration) => Element::new("ssc:Enumeration").with("name", &enumeration.name),
        None => Element::new(["ssc:Real", "ssc:Integer", "ssc:Boolean"][kind as usize]),
    };
    Element::new("ssd:Connector").with("name", name).with("kind", direction).holding([typed])
}

fn component(name: &str, connectors: impl Iterator<Item = Element>) -> Element {
    Element::new("ssd:Component")
        .with("name", name)
        .with("source", format!("resources/{name}.fmu"))
        .with("type", "application/x-fmu-sharedlibrary")
        .with("implementation", "CoSimulation")
        .holding([Element::new("ssd:Connectors").holding(connectors)])
}

/// `inner` inside each of `names`, the first outermost.
fn nested(names: &[&'static str], inner: Element) -> Element {
    names.iter().rfold(inner, |inner, name| Element::new(name).holding([inner]))
}

fn annotation(tool: &str, content: Element) -> Element {
    Element::new("ssc:Annotation").with("type", tool).holding([content])
}

/// The name as OMSimulator takes it: a letter, and then letters, digits and underscores.
fn identifier(name: &str) -> String {
    let words: Vec<_> = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let has_letter_first = words.first().is_some_and(|word| word.starts_with(|c: char| c.is_ascii_alphabetic()));
    // The name goes into those of folders and result files too.
    [if has_letter_first { &[][..] } else { &["system"] }, &words].concat().join("_").chars().take(60).collect()
}

impl Experiment {
    /// The step as libcosim needs it. That cuts it off to whole nanoseconds, so one a hair too short would lose one.
    fn step_for_libcosim(self) -> f64 {
        let nanoseconds = self.step * 1e9;
        if nanoseconds.trunc() == nanoseconds.round() { self.step } else { (nanoseconds.round() + 0.01) / 1e9 }
    }

    fn element(self) -> Element {
        let algorithm = Element::new("osp:FixedStepAlgorithm").with("baseStepSize", self.step_for_libcosim());
        // OMSimulator reads the first annotation only, and warns unless it is its own.
        let annotations = Element::new("ssd:Annotations").holding([
            annotation("org.openmodelica", Element::new("oms:Annotations")),
            annotation("com.opensimulationplatform", nested(&["osp:Algorithm"], algorithm)),
        ]);
        Element::new("ssd:DefaultExperiment")
            .with("startTime", self.start)
            .with("stopTime", self.stop)
            .holding([annotations])
    }

    /// What tells OMSimulator that this is a co-simulation. It aborts without.
    fn master(self) -> Element {
        let master = Element::new("oms:FixedStepMaster").with("description", "oms-ma").with("stepSize", self.step);
        let master = master.with("absoluteTolerance", 1e-4).with("relativeTolerance", 1e-4);
        let content = nested(&["oms:Annotations", "oms:SimulationInformation"], master);
        Element::new("ssd:Annotations").holding([annotation("org.openmodelica", content)])
    }
}

impl SspSystem {
    /// Each connection, as the port that gives and the port that takes.
    fn links(&self, plant: &Plant) -> Vec<[Port<'_>; 2]> {
        let [y_kinds, u_kinds, applied_kinds] = &self.kinds;
        let u = |j: usize| Variable::u(j, u_kinds[j]);
        let into = |ours: Variable, theirs| [Port::Diagnoser(ours), Port::Plant(theirs, ours.kind())];
        let from = |theirs, ours: Variable| [Port::Plant(theirs, ours.kind()), Port::Diagnoser(ours)];
        let driven = self.u.iter().enumerate().filter_map(|(j, port)| Some(into(u(j), port.as_deref()?)));
        let constants = plant.data().signals.constants.iter().enumerate();
        let held = constants.zip(&self.held).map(|((k, (kind, _)), port)| into(Variable::Constant(k, *kind), port));
        let applied = self.u_applied.iter().enumerate().map(|(j, port)| match port {
            Some(port) => from(port, Variable::u_applied(j, applied_kinds[j])),
            None => [Variable::u(j, Kind::Real), Variable::u_applied(j, Kind::Real)].map(Port::Diagnoser),
        });
        let measured = self.y.iter().enumerate().map(|(i, port)| from(port, Variable::y(i, y_kinds[i])));
        driven.chain(held).chain(applied).chain(measured).collect()
    }

    /// Every connection, from its source to its sink. OMSimulator works through them backwards, and so reads the plant
    /// before it sets the plant's inputs, as the other hosts do.
    pub fn connections(&self, plant: &Plant) -> Vec<[End; 2]> {
        let end = |port| match port {
            Port::Plant(name, _) => (PLANT, name.to_owned()),
            Port::Diagnoser(variable) => (DIAGNOSER, variable.name(plant)),
        };
        self.links(plant).into_iter().map(|link| link.map(end)).collect()
    }

    fn enumeration(&self, variable: &str) -> Option<&Enumeration> {
        self.enumerations.iter().find(|enumeration| enumeration.variables.iter().any(|own| own == variable))
    }

    /// The enumerations of these `variables`, if any has one.
    fn declared(&self, variables: &[&str]) -> Option<Element> {
        let declare = |Enumeration { name, items, .. }: &Enumeration| {
            let item = |(value, name): &(i32, String)| Element::new("ssc:Item").with("name", name).with("value", value);
            Element::new("ssc:Enumeration").with("name", name).holding(items.iter().map(item))
        };
        let is_used =
            |enumeration: &&Enumeration| enumeration.variables.iter().any(|own| variables.contains(&own.as_str()));
        let used: Vec<_> = self.enumerations.iter().filter(is_used).map(declare).collect();
        (!used.is_empty()).then(|| Element::new("ssd:Enumerations").holding(used))
    }

    fn bindings(&self) -> Option<Element> {
        let parameter = |(name, (kind, value)): &(String, (&'static str, String))| {
            Element::new("ssv:Parameter").with("name", name).holding([Element::new(kind).with("value", value)])
        };
        let parameters = Element::new("ssv:Parameters").holding(self.values.iter().map(parameter));
        let set = Element::new("ssv:ParameterSet").with("version", "1.0").with("name", "values").holding([parameters]);
        (!self.values.is_empty())
            .then(|| nested(&["ssd:ParameterBindings", "ssd:ParameterBinding", "ssd:ParameterValues"], set))
    }

    /// The archive with the two FMUs. The system has no ports of its own, since libcosim cannot read connections to them.
    pub fn pack(&self, plant: &Plant, diagnoser_fmu: &[u8], plant_fmu: &[u8]) -> Result<Vec<u8>> {
        let proven = [Output::Diagnosis, Output::FaultDetected, Output::FaultyPart, Output::OutOfRange];
        let likely = [Output::Warning, Output::LikelyPart, Output::LikelyKind, Output::LikelySize, Output::LikelyOnset];
        let verdict = proven.into_iter().chain(likely).map(Variable::Output);
        // Only wired inputs are listed: some hosts hold every listed one at zero, which would switch `y_valid` off.
        let links = self.links(plant);
        let is_wired = |variable: &Variable| {
            matches!(variable, Variable::Output(Output::U(_)))
                || links.iter().flatten().any(|port| *port == Port::Diagnoser(*variable))
        };
        let port = |variable: Variable| connector(&variable.name(plant), causality(variable), variable.kind(), None);
        let ours = variables(plant).into_iter().filter(is_wired).chain(verdict).map(port);
        let theirs = [(0, "output"), (1, "input")].into_iter().flat_map(|(end, direction)| {
            links.iter().filter_map(move |link| match link[end] {
                Port::Plant(name, kind) => Some(connector(name, direction, kind, self.enumeration(name))),
                Port::Diagnoser(_) => None,
            })
        });

        // The units are known to agree. A host would scale by a unit's factor where only one side defines it.
        let connection = |[(from, source), (to, sink)]: [End; 2]| {
            let start = Element::new("ssd:Connection").with("startElement", from).with("startConnector", source);
            start.with("endElement", to).with("endConnector", sink).with("suppressUnitConversion", true)
        };
        let system = Element::new("ssd:System").with("name", "loop").holding([
            Element::new("ssd:Elements")
                .holding([component(PLANT, theirs).holding(self.bindings()), component(DIAGNOSER, ours)]),
            Element::new("ssd:Connections").holding(self.connections(plant).into_iter().map(connection)),
            self.experiment.master(),
        ]);
        let wired =
            links.iter().flatten().filter_map(|port| if let Port::Plant(name, _) = port { Some(*name) } else { None });
        let wired: Vec<_> = wired.collect();
        let structure = Element::new("ssd:SystemStructureDescription")
            .with("xmlns:ssc", format!("{NAMESPACE}/SystemStructureCommon"))
            .with("xmlns:ssd", format!("{NAMESPACE}/SystemStructureDescription"))
            .with("xmlns:ssv", format!("{NAMESPACE}/SystemStructureParameterValues"))
            .with("xmlns:oms", OMS_NAMESPACE)
            .with("xmlns:osp", OSP_NAMESPACE)
            .with("version", "1.0")
            .with("name", identifier(plant.name()))
            .with("description", plant.name())
            .with("generationTool", TOOL)
            .holding([system].into_iter().chain(self.declared(&wired)).chain([self.experiment.element()]));
        crate::archive::pack(&[
            ("SystemStructure.ssd", structure.document()?.as_bytes()),
            (&format!("resources/{PLANT}.fmu"), plant_fmu),
            (&format!("resources/{DIAGNOSER}.fmu"), diagnoser_fmu),
        ])
    }
}
