"""Measures zonodiag beside its peers in one run. Start it with `benches/speed/run [steps] [design]`."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import peer_scip
import peer_zonoopt
from plants import Plant, built_and_timed

ROOT = Path(__file__).resolve().parents[2]
SAMPLES, PEER_SAMPLES, REPEATS = 3000, 300, 5


def steps() -> None:
    print("| Plant | ZonoOpt, µs | joint, µs | faster | p99.9 / median | default, µs | faster | p99.9 / median |")
    print("|---" * 8 + "|")
    for plant in map(Plant, sorted((ROOT / "examples/plants").glob("*.toml"))):
        command = ROOT / "target/release/zonodiag"
        joint, default, peers = [], [], []
        # They take turns, so that a busy spell of the machine hits all three alike.
        for _ in range(REPEATS):
            joint.append(built_and_timed(command, plant, "strategy='joint'\nwindow=1", SAMPLES))
            default.append(built_and_timed(command, plant, "", SAMPLES))
            peers.append(peer_zonoopt.seconds_per_step(plant, default[0], PEER_SAMPLES))
        # A step does the same work in every repeat, so its least time leaves out the system's interruptions.
        peer = np.min(peers, axis=0).mean()
        cells = [plant.name, f"{peer * 1e6:.0f}"]
        for runs in (joint, default):
            work = np.min([run.seconds for run in runs], axis=0)
            tail = np.quantile(work, 0.999) / np.median(work)
            cells += [f"{work.mean() * 1e6:.0f}", f"{peer / work.mean():.1f}", f"{tail:.1f}"]
        print("|", " | ".join(cells), "|", flush=True)


def design() -> None:
    ours = subprocess.run(["cargo", "bench", "--quiet", "--bench=design"], cwd=ROOT, check=True, stdout=subprocess.PIPE)
    print("| y[0] | Exact: degree | µs | Piecewise: degree | s | SCIP: degree | s | Exact is faster than SCIP |")
    print("|---" * 8 + "|")
    for case in map(json.loads, ours.stdout.splitlines()):
        before = time.perf_counter()
        degree = peer_scip.best_degree(case)
        seconds = time.perf_counter() - before
        (exact, exact_seconds), (piecewise, piecewise_seconds) = case["exact"], case["piecewise"]
        print(
            f"| {case['y']} | {exact:.7f} | {exact_seconds * 1e6:.0f} | {piecewise:.7f} | {piecewise_seconds:.2f} "
            f"| {degree:.7f} | {seconds:.1f} | {seconds / exact_seconds:,.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["steps", "design"]:
        {"steps": steps, "design": design}[part]()
        print()
