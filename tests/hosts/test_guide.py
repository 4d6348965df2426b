"""Runs the guide's commands, and finds each line that it quotes in what they print."""

import os
import re
import subprocess

from conftest import ROOT

# The tests cannot depend on OpenModelica. The command's own tests take this route with an FMU of their own.
NEEDS_OPENMODELICA = "From a Modelica model"


def test_the_guide_works_as_written(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    environment = os.environ | {"PATH": f"{ROOT / 'target/debug'}{os.pathsep}{os.environ['PATH']}"}
    guide = (ROOT / "docs/guide.md").read_text(encoding="utf-8")
    sections = [section for section in guide.split("\n## ") if not section.startswith(NEEDS_OPENMODELICA)]
    blocks = re.findall(r"```sh\n(.*?)```\n(?:\n> ([^\n]*))?", "".join(sections), re.DOTALL)
    assert len(sections) == guide.count("\n## ") and sum(bool(quoted) for _, quoted in blocks) >= 4
    for script, quoted in blocks:
        done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0 and quoted in done.stdout, f"{script}{done.stdout}{done.stderr}"
