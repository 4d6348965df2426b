import functools
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "examples/tank"))


def command(folder, *arguments):
    """Runs the executable that `cargo test` has built."""
    line = [ROOT / "target/debug/zonodiag", *arguments]
    return subprocess.run(line, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@pytest.fixture
def zonodiag(tmp_path):
    return functools.partial(command, tmp_path)


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """Runs a command once for all tests. Returns the file that it wrote, and what it printed."""

    @functools.cache
    def make(name, *arguments):
        folder = tmp_path_factory.mktemp("made")
        return folder / name, command(folder, *arguments, "-o", name)

    return make


@pytest.fixture(scope="session")
def tank(tmp_path_factory):
    """Compiles each variant of the tank's FMU once."""
    from build import build

    @functools.cache
    def compiled(*variant):
        return build(tmp_path_factory.mktemp("tank") / "tank.fmu", *variant)

    return lambda pump=0, noise=0.05, controlled=True, eager=False: compiled(pump, noise, controlled, eager)


@pytest.fixture(scope="session")
def diagnoser(made, examples):
    return made("diagnoser.fmu", "build", examples / "tank/tank.toml")[0]
