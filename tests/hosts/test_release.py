"""The release script's wheel and command, and the FMUs that they build, must load on an old Linux."""

import os
import re
import subprocess
import zipfile


def test_the_release_needs_no_glibc_after_2_17(examples, tmp_path):
    # The linker decides which symbols there are, so this saves the minutes that optimising takes. tests/install has
    # the optimised wheel.
    quick = {f"CARGO_PROFILE_{profile}_OPT_LEVEL": "0" for profile in ("RELEASE", "FMU")}
    quick |= {"CARGO_PROFILE_FMU_LTO": "off", "CARGO_TARGET_DIR": str(examples.parent / "target/unoptimised")}
    subprocess.run([examples.parent / "scripts/release-linux", tmp_path], env=os.environ | quick, check=True)
    [wheel], command = tmp_path.glob("zonodiag-*-manylinux_2_17_*.whl"), tmp_path / "zonodiag"
    packed = zipfile.ZipFile(wheel)
    assert [packed.read(name) for name in packed.namelist() if name.endswith("/zonodiag")] == [command.read_bytes()]

    subprocess.run([command, "build", examples / "paper_example.toml", "-o", tmp_path / "old.fmu"], check=True)
    library = zipfile.ZipFile(tmp_path / "old.fmu").extract("binaries/linux64/zonodiag.so", tmp_path)
    for binary in (command, library):
        versions = re.findall(r"GLIBC_2\.(\d+)", subprocess.check_output(["objdump", "-T", binary], text=True))
        assert max(map(int, versions)) <= 17
    verdict = subprocess.check_output(
        [command, "simulate", examples / "paper_example.toml", "--fault", "actuator_2=0.5"]
    )
    assert b"Verdict: fault actuator_2" in verdict
