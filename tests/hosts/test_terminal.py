"""What a user sees of long work on a terminal."""

import os
import pty
import re
import subprocess
import termios

import pytest
from conftest import ROOT


@pytest.mark.parametrize("flags", [[], ["--runs", "1"]])
def test_a_long_run_shows_its_time_left_before_it_ends(examples, tmp_path, flags):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    line = [ROOT / "target/debug/zonodiag", "simulate", examples / "paper_example.toml", "--samples", "100000000"]
    environment = {**os.environ, "TERM": "xterm", "TMPDIR": str(tmp_path)}
    with subprocess.Popen([*line, *flags], stderr=terminal, env=environment) as child:
        os.close(terminal)
        # The bar is drawn twice a second, so this reads for a minute or so at most.
        is_shown = any(re.search(rb"Simulating .* about \d+ \w+ left", os.read(screen, 9999)) for _ in range(300))
        child.terminate()
    os.close(screen)
    assert is_shown
