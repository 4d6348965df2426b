"""The nonlinear tank, whose pump fails after 300 s, in every host."""

import re

import hosts
import imitations
import linearise
import numpy as np
import pytest
import rumoca
from fmpy.ssp.simulation import simulate_ssp
from fmpy.ssp.ssd import Parameter, ParameterSet, read_ssd
from fmpy.validation import validate_fmu

SSP_HOSTS = [hosts.fmpy_ssp, hosts.libcosimpy_ssp, imitations.omsimulator_ssp]
STOP = 600


def check(verdicts, step, pump):
    times = np.arange(len(verdicts)) * step
    assert set(verdicts[times < 300]) == {-1, 0}
    assert set(verdicts[times >= 300]) <= {-1, 0, pump}
    assert set(verdicts[times >= 330]) == {pump}


@pytest.mark.parametrize("step", [3, 0.5])
@pytest.mark.parametrize("pump", [0, 1, 2])
def test_own_loop(tank, diagnoser, pump, step):
    verdicts, levels = hosts.own_loop(tank(pump), diagnoser, STOP, step)
    check(verdicts, step, pump)
    assert ((levels > linearise.LOWEST) & (levels < linearise.HIGHEST)).all()


@pytest.fixture(scope="module")
def open_loop_file(examples, tmp_path_factory):
    text, path = (examples / "tank/tank.toml").read_text(), tmp_path_factory.mktemp("open") / "tank.toml"
    path.write_text(text.replace("[-0.5, -0.5]", "[2.7, 2.7]").replace("[0.5, 0.5]", "[3.3, 3.3]"))
    return path


@pytest.mark.parametrize("controlled", [True, False])
@pytest.mark.parametrize("step", [3, 0.5])
@pytest.mark.parametrize("pump", [0, 1, 2])
@pytest.mark.parametrize("host", SSP_HOSTS)
def test_ssp(made, examples, open_loop_file, tank, host, pump, step, controlled):
    # Where u is the whole command, a failed pump soon drains its tanks out of the linearisation's range.
    plant, stop = (examples / "tank/tank.toml", STOP) if controlled else (open_loop_file, 336)
    system, printed = made("loop.ssp", "connect", plant, tank(pump, controlled=controlled))
    assert f'applied_input = "{"past" if controlled else "coming"}"' in printed
    check(host(system, stop, step), step, pump)


@pytest.mark.parametrize(("step", "pump"), [(3, 0), (3, 1), (0.3, 0), (0.3, 2)])
@pytest.mark.parametrize("host", SSP_HOSTS)
def test_a_plant_with_the_timing_of_openmodelica(made, examples, tank, host, step, pump):
    """Steps of 0.3 s add up to a hair before some sample instants and a hair after others."""
    system, printed = made("loop.ssp", "connect", examples / "tank/tank.toml", tank(pump, eager=True))
    assert 'applied_input = "coming"' in printed
    check(host(system, 360, step), step, pump)


@pytest.mark.parametrize("pump", [0, 1, 2])
def test_the_block_in_a_modelica_model(tank, diagnoser, pump):
    check(imitations.imported_block(tank(pump), diagnoser, 360), 3, pump)


def test_the_system_carries_its_step_its_stop_time_and_the_plants_parameters(made, examples, tank):
    plant = examples / "tank/tank.toml"
    system, _ = made("loop.ssp", "connect", plant, tank(), "--set", "pump=1", "--step=1.5", "--stop=345")
    check(hosts.libcosimpy_ssp(system, 345, 1.5, is_given=False), 1.5, 1)
    assert len(imitations.omsimulator_ssp(system)) == 345 / 1.5
    # FMPy takes none of the three from the system.
    values = ParameterSet(name="values")
    values.parameters.append(Parameter(name="plant.pump", value=1))
    check(simulate_ssp(str(system), stop_time=345, step_size=1.5, parameter_set=values)["diagnoser.diagnosis"], 1.5, 1)


def test_the_plant_fmu_and_the_system_are_valid(made, examples, tank):
    assert validate_fmu(str(tank())) == []
    system, _ = made("loop.ssp", "connect", examples / "tank/tank.toml", tank())
    assert len(read_ssd(str(system), validate=True).system.connections) == 6


def test_the_modelica_tank_has_no_discrete_output(examples):
    """OpenModelica makes a state of every Real output, and so cannot export one that a `when` sets."""
    text = (examples / "tank/QuadrupleTank.mo").read_text()
    outputs, sampled = re.findall(r"output Real (\w+)", text), re.findall(r"(\w+) =", text.partition("  when ")[2])
    assert "u_applied" in outputs and "command" in sampled and not set(outputs) & set(sampled)


def test_the_modelica_loop_wires_every_input_of_the_block(examples, diagnoser):
    """An imported block has `y_1_` for `y[1]`."""
    used = set(re.findall(r"diagnoser[.(](\w+)", (examples / "tank/DiagnosedTank.mo").read_text()))
    variables = {re.sub(r"\W", "_", v.name): v.causality for v in hosts.Loaded(diagnoser).description.modelVariables}
    assert {name for name, causality in variables.items() if causality == "input"} <= used <= set(variables)


def test_the_plant_file_is_current(examples):
    assert (examples / "tank/tank.toml").read_text() == linearise.plant_file()


@pytest.mark.parametrize("pump", [1, 2])
def test_the_modelica_model_agrees_with_the_fmu(examples, tank, tmp_path, pump):
    plant, levels = hosts.Loaded(tank(pump, noise=0)), []
    plant["u"] = [0.3, -0.2]
    for time in range(0, STOP, 3):
        plant.fmu.doStep(time, 3)
        levels.append(plant["h"])
    driven = f"model Driven\n  extends QuadrupleTank(pump = {pump}, u = {{0.3, -0.2}});\nend Driven;\n"
    (tmp_path / "Driven.mo").write_text((examples / "tank/QuadrupleTank.mo").read_text() + driven)
    result = rumoca.Session().load(str(tmp_path / "Driven.mo"), model="Driven").simulate(STOP, dt=1.0)
    for i, level in enumerate(np.transpose(levels)):
        assert np.abs(np.interp(np.arange(3, STOP + 1, 3), result.time, result[f"h[{i + 1}]"]) - level).max() < 1e-3
