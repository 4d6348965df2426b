"""The nonlinear tank, whose pump fails after 300 s, in every host."""

import hosts
import linearise
import numpy as np
import pytest
import rumoca
from build import build
from fmpy.ssp.ssd import read_ssd
from fmpy.validation import validate_fmu

STOP = 600


def check(verdicts, step, pump):
    times = np.arange(len(verdicts)) * step
    assert set(verdicts[times < 300]) == {-1, 0}
    assert set(verdicts[times >= 300]) <= {-1, 0, pump}
    assert set(verdicts[times >= 330]) == {pump}


@pytest.mark.parametrize("step", [3, 0.5])
@pytest.mark.parametrize("pump", [0, 1, 2])
def test_own_loop(zonodiag, examples, tmp_path, pump, step):
    zonodiag("build", examples / "tank/tank.toml", "-o", "diagnoser.fmu")
    verdicts, levels = hosts.own_loop(build(tmp_path / "tank.fmu", pump), tmp_path / "diagnoser.fmu", STOP, step)
    check(verdicts, step, pump)
    assert ((levels > linearise.LOWEST) & (levels < linearise.HIGHEST)).all()


@pytest.mark.parametrize("controlled", [True, False])
@pytest.mark.parametrize("step", [3, 0.5])
@pytest.mark.parametrize("pump", [0, 1, 2])
@pytest.mark.parametrize("host", [hosts.fmpy_ssp, hosts.libcosimpy_ssp])
def test_ssp(zonodiag, examples, tmp_path, host, pump, step, controlled):
    text, stop = (examples / "tank/tank.toml").read_text(), STOP
    if not controlled:
        # u is then the whole command, and a failed pump soon drains its tanks out of the linearisation's range.
        text, stop = text.replace("[-0.5, -0.5]", "[2.7, 2.7]").replace("[0.5, 0.5]", "[3.3, 3.3]"), 336
    (tmp_path / "tank.toml").write_text(text)
    printed = zonodiag("connect", "tank.toml", build(tmp_path / "tank.fmu", pump, controlled=controlled))
    assert f'applied_input = "{"past" if controlled else "coming"}"' in printed
    check(host(tmp_path / "loop.ssp", stop, step), step, pump)


def test_the_plant_fmu_and_the_system_are_valid(zonodiag, examples, tmp_path):
    assert validate_fmu(str(build(tmp_path / "tank.fmu"))) == []
    zonodiag("connect", examples / "tank/tank.toml", "tank.fmu")
    assert len(read_ssd(str(tmp_path / "loop.ssp"), validate=True).system.connections) == 6


def test_the_plant_file_is_current(examples):
    assert (examples / "tank/tank.toml").read_text() == linearise.plant_file()


@pytest.mark.parametrize("pump", [1, 2])
def test_the_modelica_model_agrees_with_the_fmu(examples, tmp_path, pump):
    tank, levels = hosts.Loaded(build(tmp_path / "tank.fmu", pump, noise=0)), []
    tank["u"] = [0.3, -0.2]
    for time in range(0, STOP, 3):
        tank.fmu.doStep(time, 3)
        levels.append(tank["h"])
    driven = f"model Driven\n  extends QuadrupleTank(pump = {pump}, u = {{0.3, -0.2}});\nend Driven;\n"
    (tmp_path / "Driven.mo").write_text((examples / "tank/QuadrupleTank.mo").read_text() + driven)
    result = rumoca.Session().load(str(tmp_path / "Driven.mo"), model="Driven").simulate(STOP, dt=1.0)
    for i, level in enumerate(np.transpose(levels)):
        assert np.abs(np.interp(np.arange(3, STOP + 1, 3), result.time, result[f"h[{i + 1}]"]) - level).max() < 1e-3
