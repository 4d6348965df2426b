import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "examples/tank"))


@pytest.fixture
def examples():
    return ROOT / "examples"


@pytest.fixture
def zonodiag(tmp_path):
    def run(*arguments):
        command = [ROOT / "target/release/zonodiag", *arguments]
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True).stdout

    return run
