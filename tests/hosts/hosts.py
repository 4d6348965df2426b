"""The three host set-ups. Each returns the diagnosis after every communication step."""

import tempfile

import fmpy
import numpy as np
from fmpy.ssp.simulation import simulate_ssp
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
from libcosimpy.CosimObserver import CosimObserver

# By default libcosim logs every call that an FMU tells it of.
log_output_level(CosimLogLevel.WARNING)


class Loaded:
    """An initialised FMU whose arrays are read and written by name."""

    def __init__(self, path, interface="CoSimulation"):
        self.folder = tempfile.TemporaryDirectory()
        self.description = description = fmpy.read_model_description(path, validate=False)
        self.references = {variable.name: variable.valueReference for variable in description.modelVariables}
        self.fmu = fmpy.instantiate_fmu(fmpy.extract(path, self.folder.name), description, interface)
        self.fmu.setupExperiment(startTime=0.0)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def array(self, name):
        return [reference for key, reference in self.references.items() if key.startswith(name + "[")]

    def integer(self, name):
        return self.fmu.getInteger([self.references[name]])[0]

    def __getitem__(self, name):
        return self.fmu.getReal(self.array(name))

    def __setitem__(self, name, values):
        self.fmu.setReal(self.array(name), values)


def own_loop(tank, diagnoser, stop, step):
    """Also returns the levels."""
    tank, diagnoser, verdicts, levels = Loaded(tank), Loaded(diagnoser), [], []
    for time in np.arange(0, stop, step):
        diagnoser["y"], diagnoser["u_applied"] = tank["y"], tank["u_applied"]
        diagnoser.fmu.doStep(time, step)
        tank["u"] = diagnoser["u"]
        tank.fmu.doStep(time, step)
        verdicts.append(diagnoser.integer("diagnosis"))
        levels.append(tank["h"])
    return np.array(verdicts), np.array(levels)


def fmpy_ssp(system, stop, step):
    return simulate_ssp(str(system), stop_time=stop, step_size=step)["diagnoser.diagnosis"]


def libcosimpy_ssp(system, stop, step, is_given=True):
    """Unless `step` is given to it, libcosim takes the system's own."""
    execution = CosimExecution.from_ssp_file(str(system), round(step * 1e9) if is_given else None)
    observer, verdicts = CosimObserver.create_last_value(), []
    execution.add_observer(observer)
    index = execution.slave_index_from_instance_name("diagnoser")
    [reference] = [variable.reference for variable in execution.slave_variables(index) if variable.name == b"diagnosis"]
    for _ in range(round(stop / step)):
        assert execution.step(1)
        verdicts += observer.last_integer_values(index, [reference])
    assert execution.status().current_time == round(stop * 1e9)
    return np.array(verdicts)
