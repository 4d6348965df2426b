"""What the Python module costs beside the command, and how the memory of `watch` grows with its rows.

Run it with the wheel and pandas installed: `python benches/outlets.py [ZONODIAG]`. The command is the wheel's, unless
another is given. Times are processor times, and the least of three.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import zonodiag

PLANT = Path(__file__).resolve().parents[1] / "examples/paper_example.toml"
COMMAND = sys.argv[1:] or [sys.executable, "-m", "zonodiag"]
COLUMNS = ["time", "u[1]", "u[2]", "y[1]", "y[2]"]
REPLAYED, WATCHED = 100_000, 1_000_000


def run(*arguments: object) -> None:
    subprocess.run([*COMMAND, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def least_time(work: Callable[[], object]) -> float:
    def once() -> float:
        before = sum(os.times()[:4])
        work()
        return sum(os.times()[:4]) - before

    return min(once() for _ in range(3))


def peak_memory(process: int) -> float:
    """In MB, so far."""
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1000


def compare_replays(frame: pd.DataFrame, log: Path) -> None:
    frame.to_csv(log, index=False)
    plant, command = zonodiag.Plant.load(PLANT), least_time(lambda: run("replay", PLANT, log))
    from_path, from_frame = least_time(lambda: plant.replay(log)), least_time(lambda: plant.replay(frame))
    print(f"Replay of {len(frame):,} rows: the command takes {command:.2f} s.")
    print(f"Python / command: {from_path / command:.2f} from a path, {from_frame / command:.2f} from a frame")


def watch(frame: pd.DataFrame, state: Path) -> None:
    """Plays the frame again and again, with a gap between each two times."""
    line = [*COMMAND, "watch", str(PLANT), "--state", str(state)]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
        assert process.stdin is not None
        peaks = []
        for turn in range(WATCHED // len(frame)):
            later = frame.assign(time=frame["time"] + turn * (len(frame) + 20))
            later.to_csv(process.stdin, index=False, header=turn == 0)
            peaks.append(peak_memory(process.pid))
    assert process.returncode == 0
    print(f"Peak memory of watch: {peaks[0]:.1f} MB after {len(frame):,} rows, {peaks[-1]:.1f} MB after {WATCHED:,}")


with tempfile.TemporaryDirectory() as folder:
    log = Path(folder, "log.csv")
    run("simulate", PLANT, "--samples", REPLAYED - 1, "--csv", log)
    healthy = pd.read_csv(log, usecols=COLUMNS)
    compare_replays(healthy, log)
    watch(healthy, Path(folder, "state"))
