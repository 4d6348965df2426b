//! Small plant FMUs for tests, made from a few lines of C.

use std::io::{Cursor, Write};
use std::process::Command;

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::Folder;

/// A plant. Its C statements see the inputs `u[]`, outputs `y[]` and parameters `p[]` in the order given here, states
/// `x[]` that start at zero, the time `t`, the step `h`, and `LOG(format, ...)` or `WARN`. They may `return 3` for
/// `fmi2Error`. The FMU can be neither reset nor saved, and aborts on any call that FMI 2.0 forbids.
#[derive(Clone, Copy, Default)]
pub struct Model<'a> {
    /// Each is a name, and then any attributes of its `Real` element: `u1 unit="V" min="0"`. Another type
    /// follows the name: `relay:Boolean`.
    pub inputs: &'a [&'a str],
    pub outputs: &'a [&'a str],
    /// A parameter's value is its `start` attribute.
    pub parameters: &'a [&'a str],
    /// Runs when initialisation ends.
    pub start: &'a str,
    /// Runs in `fmi2DoStep`.
    pub step: &'a str,
    /// Runs whenever values are read, to set `y`.
    pub read: &'a str,
    /// XML before the variables, such as `UnitDefinitions` or `DefaultExperiment`.
    pub xml: &'a str,
    /// Whether its parameters may be set between steps.
    pub is_tunable: bool,
}

/// The first value reference of the inputs, the outputs and the parameters is 0, 1 and 2 times this.
const GROUP: usize = 32;

pub fn zipped(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

impl Model<'_> {
    /// Each variable's value reference, causality, name and attributes.
    fn variables(&self) -> impl Iterator<Item = (usize, &str, &str, &str)> {
        let groups = [("input", self.inputs), ("output", self.outputs), ("parameter", self.parameters)];
        groups.into_iter().enumerate().flat_map(|(group, (causality, variables))| {
            variables.iter().enumerate().map(move |(i, variable)| {
                let (name, attributes) = variable.split_once(' ').unwrap_or((variable, ""));
                (group * GROUP + i, causality, name, attributes)
            })
        })
    }

    pub fn description(&self) -> String {
        let variable = |(reference, causality, name, attributes): (usize, &str, &str, &str)| {
            let (name, kind) = name.split_once(':').unwrap_or((name, "Real"));
            let tunable = if self.is_tunable && causality == "parameter" { " variability=\"tunable\"" } else { "" };
            format!(
                "<ScalarVariable name=\"{name}\" valueReference=\"{reference}\" causality=\"{causality}\"{tunable}>\
                 <{kind} {attributes}/></ScalarVariable>\n"
            )
        };
        format!(
            "<fmiModelDescription fmiVersion=\"2.0\" modelName=\"model\" guid=\"model\">\n\
             <CoSimulation modelIdentifier=\"model\" canHandleVariableCommunicationStepSize=\"true\"/>\n\
             {}\n<ModelVariables>\n{}</ModelVariables>\n</fmiModelDescription>\n",
            self.xml,
            self.variables().map(variable).collect::<String>()
        )
    }

    fn library(&self) -> Vec<u8> {
        let start = |(reference, _, _, attributes): (usize, &str, &str, &str)| {
            Some(format!("[{reference}] = {},", attributes.split_once("start=\"")?.1.split_once('"')?.0))
        };
        let starts: String = self.variables().filter_map(start).collect();
        let kind = |(reference, _, name, _): (usize, &str, &str, &str)| {
            Some(format!(
                "[{reference}] = {},",
                name.split_once(':')?.1.replace("Enumeration", "Integer").to_uppercase()
            ))
        };
        let (kinds, tunable) =
            (self.variables().filter_map(kind).collect::<String>(), if self.is_tunable { "1" } else { "0" });
        let macros = [
            ("KINDS", kinds.as_str()),
            ("TUNABLE", tunable),
            ("VALUES", starts.as_str()),
            ("START", self.start),
            ("STEP", self.step),
            ("READ", self.read),
        ];
        let folder = tempfile::tempdir().unwrap();
        let compiled = Command::new("cc")
            .args(macros.map(|(name, code)| format!("-D{name}={}", code.replace('\n', " "))))
            .args(["-shared", "-fPIC", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/command/model.c"), "-lm", "-o"])
            .arg(folder.path().join("model.so"))
            .status();
        assert!(compiled.unwrap().success());
        std::fs::read(folder.path().join("model.so")).unwrap()
    }

    /// Compiles it, and writes the FMU `name` into `folder`.
    pub fn write(&self, folder: &Folder, name: &str) {
        let (description, library) = (self.description(), self.library());
        let files = [("modelDescription.xml", description.as_bytes()), ("binaries/linux64/model.so", &library)];
        folder.write(name, zipped(&files));
    }
}
