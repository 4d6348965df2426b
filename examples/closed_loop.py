"""Wires a zonodiag FMU to a plant in FMPy. Copy it, and put your own plant in `Plant`.

zonodiag build examples/paper_example.toml -o paper.fmu
python examples/closed_loop.py paper.fmu
"""

import sys
import tempfile

import fmpy
import numpy as np
from numpy.typing import NDArray


class Plant:
    """The paper's example. Its first actuator loses 45% from sample 20 on."""

    A = np.array([[0.5, 0.3], [0.2, 0.6]])
    B = np.array([[0.05, 0.08], [0.07, 0.05]])
    E = np.array([[0.05, 0.03], [0.04, 0.05]])

    def __init__(self) -> None:
        self.x, self.random = np.array([0.6, 0.6]), np.random.default_rng(0)

    def measure(self) -> NDArray[np.float64]:
        return self.x + self.random.uniform(-0.01, 0.01, 2)

    def advance(self, sample: int, u: list[float]) -> None:
        gains = np.array([0.55 if sample >= 20 else 1.0, 1.0])
        self.x = self.A @ self.x + self.B @ (gains * u) + self.E @ self.random.uniform(-0.5, 0.5, 2)


def main(path: str, folder: str) -> None:
    description = fmpy.read_model_description(path)
    reference = {variable.name: variable.valueReference for variable in description.modelVariables}
    y, u, applied = ([reference[n] for n in reference if n.startswith(array)] for array in ("y[", "u[", "u_applied["))
    period = float(description.defaultExperiment.stepSize)

    diagnoser = fmpy.instantiate_fmu(fmpy.extract(path, folder), description)
    diagnoser.setInteger([reference["input_delay"]], [0])  # this loop gives the plant u within the same step
    diagnoser.setInteger([reference["applied_input"]], [3])  # and reports the command once it is past
    diagnoser.setupExperiment(startTime=0.0)
    diagnoser.enterInitializationMode()
    diagnoser.exitInitializationMode()

    plant, shown = Plant(), None
    for sample in range(60):
        diagnoser.setReal(y, list(plant.measure()))
        diagnoser.doStep(sample * period, period)
        command = diagnoser.getReal(u)  # add your controller's command here
        plant.advance(sample, command)
        diagnoser.setReal(applied, command)
        [diagnosis] = diagnoser.getInteger([reference["diagnosis"]])
        if diagnosis != shown:
            words = {-2: "no mode explains the data", -1: "undecided", 0: "healthy"}
            print(f"{sample * period:g} s: {words.get(diagnosis, f'fault {diagnosis}')}")
            shown = diagnosis
    diagnoser.terminate()
    diagnoser.freeInstance()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as unpacked:
        main(sys.argv[1], unpacked)
