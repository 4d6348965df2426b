"""Compiles tank.c into a plant FMU. Needs a C compiler, and FMPy for the FMI headers."""

import argparse
import subprocess
import tempfile
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import fmpy


def description(parameters: dict[str, float], controlled: bool) -> bytes:
    root = Element("fmiModelDescription", fmiVersion="2.0", modelName="tank", guid="tank")
    root.set("variableNamingConvention", "structured")
    SubElement(root, "CoSimulation", modelIdentifier="tank", canHandleVariableCommunicationStepSize="true")
    units = SubElement(root, "UnitDefinitions")
    SubElement(SubElement(units, "Unit", name="V"), "BaseUnit", kg="1", m="2", s="-3", A="-1")
    SubElement(SubElement(units, "Unit", name="cm"), "BaseUnit", m="1", factor="0.01")
    variables, structure = SubElement(root, "ModelVariables"), SubElement(root, "ModelStructure")
    unknowns = [SubElement(structure, title) for title in ("Outputs", "InitialUnknowns")]
    arrays = [("u", 2, "input"), ("y", 2, "output"), ("u_applied", 2, "output" if controlled else "local")]
    ports = [(f"{name}[{i + 1}]", kind) for name, size, kind in [*arrays, ("h", 4, "output")] for i in range(size)]
    for reference, (name, causality) in enumerate(ports + [(name, "parameter") for name in parameters]):
        variable = SubElement(variables, "ScalarVariable", name=name, valueReference=str(reference))
        variable.set("causality", causality)
        variable.set("variability", "fixed" if causality == "parameter" else "continuous")
        if causality == "parameter":
            SubElement(variable, "Real", start=str(parameters[name]))
        else:
            start = {"start": "0" if controlled else "3"} if causality == "input" else {}
            SubElement(variable, "Real", start, unit="cm" if name.startswith("h") else "V")
        for listing in unknowns if causality == "output" else []:
            SubElement(listing, "Unknown", index=str(reference + 1), dependencies="")
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True))


def build(output: Path, pump: int = 0, noise: float = 0.05, controlled: bool = True, eager: bool = False) -> Path:
    """`pump` (1 or 2, or 0 for none) loses 45% after 300 s. tank.c explains `eager`."""
    parameters = {"pump": pump, "gain": 0.55, "onset": 300.0, "noise": noise}
    switches = {"controlled": int(controlled), "eager": int(eager)}
    macros = [f"-D{name.upper()}={value}" for name, value in (parameters | switches).items()]
    headers, source = Path(fmpy.__file__).with_name("c-code"), Path(__file__).with_name("tank.c")
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / f"tank{fmpy.sharedLibraryExtension}"
        subprocess.run(
            ["cc", "-O2", "-shared", "-fPIC", *macros, "-I", headers, source, "-o", library, "-lm"], check=True
        )
        with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("modelDescription.xml", description(parameters, controlled))
            archive.write(library, f"binaries/{fmpy.platform}/{library.name}")
    return output


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--pump", type=int, choices=(0, 1, 2), default=0, help="the pump that fails; 0 for none")
    parser.add_argument("--open-loop", dest="controlled", action="store_false", help="leave out the controllers")
    build(**vars(parser.parse_args()))
