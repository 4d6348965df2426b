"""Validation by FMPy, the example script, and a log that FMPy wrote."""

import subprocess
import sys

import fmpy
import numpy as np
from fmpy.ssp.simulation import simulate_ssp
from fmpy.util import write_csv
from fmpy.validation import validate_fmu


def test_every_example_validates(zonodiag, examples, tmp_path):
    awkward = (examples / "paper_example.toml").read_text().replace('"actuator_1"', '''"1st <pump> & 'valve' 50%"''')
    (tmp_path / "awkward.toml").write_text(awkward)
    plants = [*examples.rglob("*.toml"), tmp_path / "awkward.toml"]
    assert len(plants) >= 10
    for plant in plants:
        zonodiag("build", plant, "-o", "out.fmu")
        assert validate_fmu(str(tmp_path / "out.fmu")) == [], plant


def test_the_example_script_names_the_fault(zonodiag, examples, tmp_path):
    zonodiag("build", examples / "paper_example.toml", "-o", "paper.fmu")
    lines = subprocess.check_output([sys.executable, examples / "closed_loop.py", tmp_path / "paper.fmu"], text=True)
    assert [line.split(": ")[1] for line in lines.splitlines() if "undecided" not in line] == ["healthy", "fault 1"]


def test_a_fine_log_from_fmpy_is_replayed(zonodiag, examples, tank, tmp_path):
    plant = str(tank(2, controlled=False))
    start = {"u[1]": 3.1, "u[2]": 2.9}
    result = fmpy.simulate_fmu(
        plant, stop_time=330, output_interval=0.5, start_values=start, output=[*start, "y[1]", "y[2]"]
    )
    write_csv(tmp_path / "log.csv", result)
    assert np.diff(result["time"]).max() < 3
    assert "Verdict: fault pump_2" in zonodiag("replay", examples / "tank/tank.toml", "log.csv")


def test_the_result_of_an_ssp_run_is_replayed_with_its_late_inputs(zonodiag, examples, made, tank, tmp_path):
    system, _ = made("loop.ssp", "connect", examples / "tank/tank.toml", tank(1))
    write_csv(tmp_path / "log.csv", simulate_ssp(str(system), stop_time=360, step_size=1))
    # FMPy stamps each row of an SSP run with the start of its step, so the row at 2 s holds the sample at 3 s.
    columns = ["--y", "plant.y[1],plant.y[2]", "--u", "plant.u_applied[1],plant.u_applied[2]", "--late-u", "--start=2"]
    assert "Verdict: fault pump_1" in zonodiag("replay", examples / "tank/tank.toml", "log.csv", *columns)
