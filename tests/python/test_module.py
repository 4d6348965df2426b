import io
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import zonodiag

ROOT = Path(__file__).resolve().parents[2]
TANK = ROOT / "examples/tank/tank.toml"
PAPER = ROOT / "examples/plants/paper_example.toml"
SIGNALS = ["u[1]", "u[2]", "y[1]", "y[2]"]


def python(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)


def command(*arguments):
    done = python("-m", "zonodiag", *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def worn(tmp_path_factory):
    """A log of the paper's plant with a weak actuator, as a file and as a frame."""
    path = tmp_path_factory.mktemp("log") / "worn.csv"
    command("simulate", PAPER, "--fault", "actuator_2=0.5", "--onset", 30, "--samples", 40, "--csv", path)
    return path, pd.read_csv(path)[["time", *SIGNALS]]


def test_a_replay_is_the_commands(worn, tmp_path):
    files = ["--csv", tmp_path / "out.csv", "--report", tmp_path / "out.html"]
    expected = json.loads(command("replay", PAPER, worn[0], "--json", "--restart", 10, *files))
    result = zonodiag.Plant.load(PAPER).replay(worn[0], restart=10)
    assert result.verdict == expected and expected["faulty_part"] == "actuator_2"
    assert result.report == (tmp_path / "out.html").read_text() and "&lt;h1&gt;" in result._repr_html_()
    assert expected["sentence"] in str(result)
    table = pd.read_csv(tmp_path / "out.csv")
    pd.testing.assert_frame_equal(result.table, table, check_dtype=False, check_exact=True)


def test_every_form_of_frame_gives_the_same_events(worn):
    plant, frame = zonodiag.Plant.load(PAPER), worn[1]
    stamps = pd.to_datetime(frame["time"], unit="s", origin="2026-03-29 00:59:30")
    # The clocks change within this log.
    zoned = frame[SIGNALS].set_index(stamps.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin"))
    polars = pl.DataFrame({name: frame[name].to_numpy() for name in SIGNALS} | {"time": stamps.to_numpy()})
    forms = [
        frame,
        frame.set_index("time"),
        frame[SIGNALS],
        frame[SIGNALS].set_index(stamps),
        frame[SIGNALS].set_index(pd.to_timedelta(frame["time"], unit="s")),
        frame.set_axis(frame.index * 3).assign(note="text").convert_dtypes(),
        frame.astype(str),
        zoned,
        polars,
        polars.with_columns(pl.col("time").dt.replace_time_zone("UTC")),
        frame.to_records(index=False),
        frame.to_dict("list"),
    ]

    def events(log, **flags):
        return [(event["time"], event["event"]) for event in plant.replay(log, **flags).verdict["events"]]

    expected = events(worn[0])
    for number, form in enumerate(forms):
        assert events(form) == expected, number
    assert events(frame.to_numpy(), time=1, u=[2, 3], y=[4, 5]) == expected
    assert plant.replay(forms[3]).verdict["likely"][0]["onset_stamp"].startswith("2026-03-29T01:00:00")
    assert plant.replay(polars).table["faulty_part"].to_list()[-1] == 2


def test_it_needs_no_other_package(worn):
    script = f"""
import sys, zonodiag
result = zonodiag.Plant.load({str(PAPER)!r}).replay({worn[1].to_dict("list")!r})
print(result.table["faulty_part"][-1], "numpy" in sys.modules)
"""
    assert python("-S", "-c", script).stdout == "2.0 False\n"


def test_a_refusal_has_the_commands_message(worn, tmp_path):
    plant, bad = zonodiag.Plant.load(PAPER), tmp_path / "bad.csv"
    bad.write_text("time,u1,u2,y1\n0,0,0,0\n")
    with pytest.raises(zonodiag.Error) as refusal:
        plant.replay(bad)
    assert python("-m", "zonodiag", "replay", PAPER, bad).stderr == f"error: {refusal.value}\n"
    bad.write_bytes(worn[0].read_bytes())
    result = plant.replay(bad)
    worn[1][:20].to_csv(bad, index=False)
    for words, work in [
        ("has changed", lambda: result.table),
        ("--colour", lambda: plant.replay(worn[1], colour="red")),
        ("not a float", lambda: plant.replay(1.5)),
        ("sample-time", lambda: zonodiag.fit(worn[1], sample_time=-1)),
        ("log", lambda: plant.replay([])),
        ("line 1", lambda: zonodiag.Plant("sampletime = 1")),
        ("expected 2", lambda: zonodiag.Diagnoser(plant).step([1.0])),
    ]:
        with pytest.raises(ValueError, match=words) as refusal:
            work()
        assert refusal.type is zonodiag.Error
    assert pickle.loads(pickle.dumps(refusal.value)).args == refusal.value.args


def test_a_diagnoser_that_is_pickled_at_every_sample_gives_the_replays_events(worn):
    plant, frame = pickle.loads(pickle.dumps(zonodiag.Plant.load(PAPER))), worn[1].copy()
    frame.loc[10:14, "y[1]"] = np.nan
    diagnoser, events = zonodiag.Diagnoser(plant), []
    for row in frame[SIGNALS].to_numpy():
        diagnoser = pickle.loads(pickle.dumps(diagnoser))
        verdict = diagnoser.step(y=row[2:], u=row[:2], excite=False)
        events += verdict.events
    assert events == plant.replay(frame).verdict["events"]
    assert verdict.fault_detected and verdict.likely_part == verdict.faulty_part == "actuator_2"
    diagnoser.restart()
    assert diagnoser.step([None, None], [0, 0]).state == "healthy"


def test_the_test_input_finds_a_fault():
    diagnoser = zonodiag.Diagnoser(zonodiag.Plant.load(PAPER))
    a, b = np.array([[0.5, 0.3], [0.2, 0.6]]), np.array([[0.05, 0.08], [0.07, 0.05]])
    x, acting = np.array([0.55, 0.55]), np.zeros(2)
    for _ in range(60):
        verdict = diagnoser.step(x)
        x, acting = a @ x + b @ (acting * [0.4, 1]), np.array(verdict.input)
    assert verdict.faulty_part == "actuator_1" and verdict.likely_size == pytest.approx(0.4, abs=0.1)


def test_save_and_build_write_the_commands_files(tmp_path):
    plant = zonodiag.Plant.load(TANK)
    plant.save(tmp_path / "plant.toml")
    plant.build(tmp_path / "module.fmu")
    command("build", tmp_path / "plant.toml")
    assert (tmp_path / "module.fmu").read_bytes() == (tmp_path / "plant.fmu").read_bytes()
    assert "modelDescription.xml" in zipfile.ZipFile(io.BytesIO((tmp_path / "plant.fmu").read_bytes())).namelist()


def test_fit_steps_an_fmu(tmp_path):
    assert python(ROOT / "examples/tank/build.py", tmp_path / "tank.fmu").returncode == 0
    flags = dict(u=SIGNALS[:2], y=SIGNALS[2:], min=[-0.5, -0.5], max=0.5, noise=0.05, sample_time=3)
    plant = zonodiag.fit(tmp_path / "tank.fmu", **flags)
    assert plant.parts[:2] == ["actuator_1", "actuator_2"] and plant.findings and "<svg" in plant.report


def test_long_work_lets_other_threads_run_and_stops_on_ctrl_c():
    plant, zeros = zonodiag.Plant.load(TANK), np.zeros((3_000_000, 4))
    # Threads of earlier tests may still be ending, so only new ones are counted.
    earlier = set(os.listdir("/proc/self/task"))

    def new_threads():
        return set(os.listdir("/proc/self/task")) - earlier

    def interrupt():
        # This thread gets the interpreter only if the work has let go of it.
        while len(new_threads()) < 2:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        plant.replay(zeros, u=[1, 2], y=[3, 4])
    assert any(time.sleep(0.1) or not new_threads() for _ in range(300))


def test_the_example_ends_on_the_taught_fault():
    done = python(ROOT / "examples/blocked_line.py")
    wednesday, saturday = done.stdout.splitlines()[:2] or [done.stderr] * 2
    assert "No fault was found" in wednesday and "Most likely blocked_line" in saturday, done.stdout + done.stderr
