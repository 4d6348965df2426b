"""An example plant in NumPy, kept healthy and in closed loop with its FMU, whose steps are timed."""

import subprocess
import tempfile
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

import fmpy
import numpy as np
from fmpy.fmi2 import FMU2Slave
from numpy.typing import NDArray
from scipy.linalg import solve_discrete_are

Array = NDArray[np.float64]


class Plant:
    """A discrete-time plant file whose bounds are boxes."""

    def __init__(self, path: Path) -> None:
        self.text = path.read_text()
        file = tomllib.loads(self.text)
        model, bounds = file["model"], file["bounds"]
        self.name: str = file["name"]
        self.period: float = file["sample_time"]
        self.a, self.b, self.c = (np.array(model[key], float) for key in "ABC")
        self.start = np.diag(bounds["initial_state"]["radius"])
        self.center = np.array(bounds["initial_state"].get("center", np.zeros(len(self.a))))
        self.disturbance = np.array(model.get("E", np.eye(len(self.a)))) * bounds["disturbance"]["radius"]
        self.noise = np.array(model.get("F", np.eye(len(self.c)))) * bounds["noise"]["radius"]
        inputs = self.b.shape[1]
        self.gains = [np.ones((inputs, 2)), *(np.array(fault["gains"]) for fault in file["fault"])]
        self.feedback = np.zeros(self.b.T.shape)
        if np.abs(np.linalg.eigvals(self.a)).max() > 1 + 1e-6:
            cost = solve_discrete_are(self.a, self.b, 1e-3 * np.eye(len(self.a)), np.eye(inputs))
            self.feedback = 2 * np.linalg.solve(np.eye(inputs) + self.b.T @ cost @ self.b, self.b.T @ cost @ self.a)


@dataclass
class Record:
    """One row per sample."""

    y: list[Array]
    u: list[Array]
    seconds: list[float]


def built_and_timed(command: Path, plant: Plant, design: str, samples: int) -> Record:
    """A seeded run, with `design` as the plant file's table of that name."""
    wiring = "past" if plant.feedback.any() else "own"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "plant.toml").write_text(f"{plant.text}\n[design]\n{design}\n[wiring]\napplied_input = '{wiring}'\n")
        subprocess.run([command, "build", folder / "plant.toml"], check=True, stdout=subprocess.DEVNULL)
        return timed_run(fmpy.extract(folder / "plant.fmu", folder / "fmu"), plant, samples)


def timed_run(unpacked: str, plant: Plant, samples: int) -> Record:
    description = fmpy.read_model_description(unpacked, validate=False)
    y_in, applied_in, u_out, diagnosis = (
        [v.valueReference for v in description.modelVariables if v.name.startswith(start)]
        for start in ("y[", "u_applied[", "u[", "diagnosis")
    )
    fmu = FMU2Slave(guid=description.guid, unzipDirectory=unpacked, modelIdentifier="zonodiag")
    fmu.instantiate()
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    random, record = np.random.default_rng(0), Record([], [], [])

    def draw(generators: Array) -> Array:
        return generators @ random.uniform(-1, 1, generators.shape[1])

    x, u = plant.center + draw(plant.start), np.zeros(len(u_out))
    for k in range(samples):
        y = plant.c @ x + draw(plant.noise)
        fmu.setReal(y_in + applied_in, [*y, *u])
        u = np.array(fmu.getReal(u_out)) - plant.feedback @ x
        before = time.perf_counter()
        fmu.doStep(k * plant.period, plant.period)
        record.seconds.append(time.perf_counter() - before)
        record.y.append(y)
        record.u.append(u)
        x = plant.a @ x + plant.b @ u + draw(plant.disturbance)
    if fmu.getInteger(diagnosis)[0] not in (-1, 0):
        raise RuntimeError(f"{plant.name}: false alarm")
    fmu.freeInstance()
    return record
