"""The release script's binary must load on an old Linux."""

import re
import subprocess
import zipfile


def test_the_release_needs_no_glibc_after_2_17(examples, tmp_path):
    root = examples.parent
    subprocess.run([root / "scripts/release-linux"], check=True)
    command = root / "dist/zonodiag"
    subprocess.run([command, "build", examples / "paper_example.toml", "-o", tmp_path / "old.fmu"], check=True)
    library = zipfile.ZipFile(tmp_path / "old.fmu").extract("binaries/linux64/zonodiag.so", tmp_path)
    for binary in (command, library):
        versions = re.findall(r"GLIBC_2\.(\d+)", subprocess.check_output(["objdump", "-T", binary], text=True))
        assert max(map(int, versions)) <= 17
    verdict = subprocess.check_output(
        [command, "simulate", examples / "paper_example.toml", "--fault", "actuator_2=0.5"]
    )
    assert b"Verdict: fault actuator_2" in verdict
