"""Model Exchange in FMPy gives the verdicts that co-simulation gives for the same record."""

import fmpy
import numpy as np
import pytest
from hosts import Loaded

PERIOD, SAMPLES = 3.0, 115
SIGNALS = ["y[1]", "y[2]", "u_applied[1]", "u_applied[2]"]
OUTPUTS = ["diagnosis", "samples", "u[1]", "u[2]", "mode.pump_2.gain_max[2]", "x_min[3]"]


def outputs(unit):
    return [unit.integer(name) for name in OUTPUTS[:2]] + unit.fmu.getReal([unit.references[n] for n in OUTPUTS[2:]])


def give(unit, signals):
    unit["y"], unit["u_applied"] = signals[:2], signals[2:]


@pytest.fixture(scope="module")
def record(tank, diagnoser):
    """The signals of each sample of a closed loop whose second pump fails, and what co-simulation made of them."""
    plant, unit, signals, verdicts = Loaded(tank(2)), Loaded(diagnoser), [], []
    for time in np.arange(SAMPLES) * PERIOD:
        signals.append(plant["y"] + plant["u_applied"])
        give(unit, signals[-1])
        unit.fmu.doStep(time, PERIOD)
        plant["u"] = unit["u"]
        plant.fmu.doStep(time, PERIOD)
        verdicts.append(outputs(unit))
    assert {row[0] for row in verdicts} == {-1, 0, 2}
    return signals, verdicts


@pytest.mark.parametrize("lead", [0.0, 1.2])
@pytest.mark.parametrize(("solver", "step"), [("Euler", 3.0), ("Euler", 0.5), ("Euler", 0.7), ("CVode", 1.9)])
def test_fixed_and_variable_steps(diagnoser, record, solver, step, lead):
    """The signals jump to each sample's values `lead` seconds before it."""
    signals, verdicts = record
    edges = np.maximum(np.arange(SAMPLES + 1) * PERIOD - lead, 0)
    rows = [(edges[k + side], *signals[k]) for k in range(SAMPLES) for side in (0, 1)]
    result = fmpy.simulate_fmu(
        str(diagnoser),
        validate=False,
        fmi_type="ModelExchange",
        solver=solver,
        step_size=step,
        output_interval=step,
        stop_time=(SAMPLES - 0.5) * PERIOD,
        input=np.array(rows, dtype=[(name, float) for name in ["time", *SIGNALS]]),
        output=OUTPUTS,
    )
    last_of_each_sample = np.searchsorted(result["samples"], np.arange(1, SAMPLES + 1), side="right") - 1
    assert result["samples"][-1] == SAMPLES
    # FMPy interpolates its inputs, which costs their last digit.
    assert np.abs(np.array(result[OUTPUTS][last_of_each_sample].tolist()) - verdicts).max() < 1e-9


def test_an_event_iterated_with_changing_inputs_counts_once(diagnoser, record):
    unit = Loaded(diagnoser, "ModelExchange")
    for k, (signals, verdict) in enumerate(zip(*record, strict=True)):
        if k:
            unit.fmu.setTime(k * PERIOD)
            unit.fmu.completedIntegratorStep()
            unit.fmu.enterEventMode()
        for iterate in ([0.0] * 4, signals, signals):
            give(unit, iterate)
            assert unit.fmu.newDiscreteStates()[-2:] == (True, (k + 1) * PERIOD)
        unit.fmu.enterContinuousTimeMode()
        assert outputs(unit) == verdict
