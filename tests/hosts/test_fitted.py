"""From the nonlinear tank's FMU to its weak pump, with no number typed."""

import re

import pytest
from test_tank import SSP_HOSTS

FLAGS = "--u u[1],u[2] --y y[1],y[2] --min=-0.5,-0.5 --max=0.5,0.5 --noise 0.05,0.05 --sample-time 3".split()
ONSET, SAMPLES = 100, 250


@pytest.fixture(scope="module")
def fitted(made, tank):
    return made("fitted.toml", "fit", tank(), *FLAGS)[0]


@pytest.fixture(scope="module")
def never_stuck(fitted):
    """The same file without its stuck pumps, which a test input this small may never tell from weak ones."""
    tables = re.split(r"(?m)^(?=\[)", fitted.read_text())
    path = fitted.with_name("never_stuck.toml")
    path.write_text("".join(table for table in tables if not re.search(r'(?m)^name = "\w+_stuck"', table)))
    return path


@pytest.mark.parametrize("pump", [1, 2])
def test_simulate_leaves_only_faults_of_the_weak_pump(zonodiag, fitted, tank, pump):
    fault = ["--fault", f"actuator_{pump}=0.55", "--onset", "300", "--samples", "200"]
    [verdict] = re.findall(r"Verdict: .*", zonodiag("simulate", fitted, "--plant", tank(), *fault))
    assert set(re.findall(r"(?:actuator|sensor)_\w+", verdict)) - {f"actuator_{pump}_stuck"} == {f"actuator_{pump}"}


@pytest.mark.parametrize("pump", [0, 1, 2])
@pytest.mark.parametrize("host", SSP_HOSTS)
def test_no_host_blames_a_sound_part_and_each_names_the_pump(made, fitted, never_stuck, tank, host, pump):
    for plant in (fitted, never_stuck):
        system, printed = made("loop.ssp", "connect", plant, tank(pump))
        verdicts = host(system, 3 * SAMPLES, 3)
        assert "Warning" not in printed
        assert set(verdicts[:ONSET]) <= {-1, 0} and set(verdicts[ONSET:]) <= {-1, 0, pump}
    assert verdicts[-1] == pump
