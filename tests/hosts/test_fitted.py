"""From the nonlinear tank's FMU to its weak pump, with no number typed."""

import pytest
from test_tank import SSP_HOSTS

FLAGS = "--u u[1],u[2] --y y[1],y[2] --min=-0.5,-0.5 --max=0.5,0.5 --noise 0.05,0.05 --sample-time 3".split()
ONSET, SAMPLES = 100, 700


@pytest.fixture(scope="module")
def fitted(made, tank):
    return made("fitted.toml", "fit", tank(), *FLAGS)[0]


@pytest.mark.parametrize("pump", [1, 2])
def test_simulate_names_the_weak_pump(zonodiag, fitted, tank, pump):
    printed = zonodiag("simulate", fitted, "--plant", tank(), "--set", f"pump={pump}", "--samples", str(SAMPLES))
    assert f"Verdict: fault actuator_{pump}," in printed


@pytest.mark.parametrize("pump", [0, 1, 2])
@pytest.mark.parametrize("host", SSP_HOSTS)
def test_no_host_blames_a_sound_part_and_each_names_the_pump(made, fitted, tank, host, pump):
    system, printed = made("loop.ssp", "connect", fitted, tank(pump))
    verdicts = host(system, 3 * SAMPLES, 3)
    assert "Warning" not in printed
    assert set(verdicts[:ONSET]) <= {-1, 0} and set(verdicts[ONSET:]) <= {-1, 0, pump}
    assert verdicts[-1] == pump


def test_a_long_log_in_which_one_level_hardly_moves_does_not_blame_a_sensor(zonodiag, examples, tank):
    run = ["simulate", examples / "tank/tank.toml", "--plant", tank()]
    zonodiag(*run, "--samples", "15000", "--csv", "healthy.csv")
    zonodiag(*run, "--samples", "300", "--set", "pump=2", "--csv", "worn.csv")
    assert zonodiag("fit", "healthy.csv", "--sample-time", "3", "-o", "plant.toml").count("hardly moved") == 1
    verdict = zonodiag("replay", "plant.toml", "worn.csv").split("Verdict: ")[1].splitlines()[0]
    assert "actuator_2" in verdict and "actuator_1" not in verdict
