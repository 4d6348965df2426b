"""OpenModelica's tools cannot be installed with pip, so these call the FMUs as those were seen to."""

import re
import tempfile
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from hosts import Loaded

OMS = "{https://raw.githubusercontent.com/OpenModelica/OMSimulator/master/schema/oms.xsd}"


def exchange_order(system, units):
    """Backwards through the connections, but an output after the inputs on which its FMU says that it depends."""
    ends = ("startElement", "startConnector", "endElement", "endConnector")
    waiting = [tuple(wire.get(end) for end in ends) for wire in reversed(system.find("{*}Connections"))]
    depends = {
        (name, output.variable.name): {(name, variable.name) for variable in output.dependencies}
        for name, unit in units.items()
        for output in unit.description.outputs
    }
    while waiting:
        ready = next(wire for wire in waiting if not depends[wire[:2]] & {other[2:] for other in waiting})
        waiting.remove(ready)
        yield ready


def omsimulator_ssp(archive, stop=None, step=None):
    """OMSimulator 2.1.3: it reads each output just as it passes it on, adds up its steps and clips the last."""
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(archive).extractall(folder)
        root = ElementTree.parse(Path(folder, "SystemStructure.ssd")).getroot()
        system = root.find("{*}System")
        units = {part.get("name"): Loaded(Path(folder, part.get("source"))) for part in system.find("{*}Elements")}
    assert all(re.fullmatch(r"[A-Za-z]\w*", part.get("name"), re.ASCII) for part in (root, system))
    master = system.find("{*}Annotations")[0].find(f"{OMS}Annotations/{OMS}SimulationInformation/{OMS}FixedStepMaster")
    assert master.get("description") == "oms-ma"
    step, stop = step or float(master.get("stepSize")), stop or float(root.find("{*}DefaultExperiment").get("stopTime"))
    order, time, verdicts = list(exchange_order(system, units)), 0.0, []
    while time < stop:
        for source, output, sink, inlet in order:
            value = units[source].fmu.getReal([units[source].references[output]])
            units[sink].fmu.setReal([units[sink].references[inlet]], value)
        end = min(time + step, stop)
        for unit in units.values():
            unit.fmu.doStep(time, end - time)
        time = end
        verdicts.append(units["diagnoser"].integer("diagnosis"))
    return np.array(verdicts)


def imported_block(tank, diagnoser, stop):
    """DiagnosedTank.mo in OpenModelica 1.26. The block that `importFMU` makes sets its parameters after initialisation,
    meets each time event a hair after the controllers', and updates once. Returns the diagnosis at each sample."""
    tank, block, verdicts = Loaded(tank), Loaded(diagnoser, "ModelExchange"), []
    block.fmu.setInteger([block.references["applied_input"]], [2])
    for time in np.arange(0, stop, 3.0):
        # The controllers have sampled, with the u of the sample before.
        tank.fmu.doStep(time, 1e-9)
        block.fmu.setTime(time + 1e-10 * (1 + time))
        block["y"], block["u_applied"] = tank["y"], tank["u_applied"]
        block.fmu.enterEventMode()
        assert abs(block.fmu.newDiscreteStates()[-1] - (time + 3)) < 1e-9
        block.fmu.enterContinuousTimeMode()
        block.fmu.completedIntegratorStep()
        tank["u"] = block["u"]
        tank.fmu.doStep(time + 1e-9, 3 - 1e-9)
        verdicts.append(block.integer("diagnosis"))
    return np.array(verdicts)
