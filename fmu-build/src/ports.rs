//! The real inputs and outputs of somebody else's FMU.

use std::io::{Cursor, Read};

use anyhow::{Context, Result, ensure};
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use zip::ZipArchive;

const MAX_DESCRIPTION_BYTES: u64 = 256 << 20;

/// The names of an FMU's Real ports, in the order of its model description.
#[derive(Default)]
pub struct Ports {
    /// Those with causality `input`.
    pub inputs: Vec<String>,
    /// Those with causality `output`.
    pub outputs: Vec<String>,
}

fn attribute(element: &BytesStart, key: &str) -> Result<String> {
    let Some(attribute) = element.try_get_attribute(key)? else { return Ok(String::new()) };
    Ok(attribute.normalized_value(XmlVersion::Implicit1_0)?.into_owned())
}

impl Ports {
    /// Reads the model description of an FMI 2.0 co-simulation FMU.
    pub fn read(fmu: &[u8]) -> Result<Self> {
        let mut archive = ZipArchive::new(Cursor::new(fmu)).context("not an FMU")?;
        let entry = archive.by_name("modelDescription.xml").context("not an FMU: it has no modelDescription.xml")?;
        let mut bytes = Vec::new();
        entry.take(MAX_DESCRIPTION_BYTES + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= MAX_DESCRIPTION_BYTES, "modelDescription.xml is over the limit of 256 MiB");
        Self::parse(&String::from_utf8_lossy(&bytes)).context("modelDescription.xml")
    }

    fn parse(description: &str) -> Result<Self> {
        let (mut reader, mut ports) = (Reader::from_str(description), Self::default());
        let (mut is_co_simulation, mut variable) = (false, None);
        loop {
            let element = match reader.read_event()? {
                Event::Start(element) | Event::Empty(element) => element,
                Event::Eof => break,
                _ => continue,
            };
            match (element.name().as_ref(), variable.take()) {
                ("fmiModelDescription", _) => {
                    let version = attribute(&element, "fmiVersion")?;
                    ensure!(version == "2.0", "expected FMI version 2.0, found \"{version}\"");
                }
                ("CoSimulation", _) => is_co_simulation = true,
                ("ScalarVariable", _) => {
                    variable = Some((attribute(&element, "name")?, attribute(&element, "causality")?))
                }
                ("Real", Some((name, causality))) if causality == "input" => ports.inputs.push(name),
                ("Real", Some((name, causality))) if causality == "output" => ports.outputs.push(name),
                _ => {}
            }
        }
        ensure!(is_co_simulation, "the FMU does not offer co-simulation; export it again with that interface");
        Ok(ports)
    }
}
