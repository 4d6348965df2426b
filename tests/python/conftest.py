"""Puts the package together from its sources and from the library that `cargo build` has made."""

import atexit
import os
import shutil
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
HOME = Path(tempfile.mkdtemp())
atexit.register(shutil.rmtree, HOME)
shutil.copytree(ROOT / "python/zonodiag", HOME / "zonodiag")
(HOME / "zonodiag/_native.abi3.so").symlink_to(ROOT / "target/debug/lib_native.so")
sys.path.insert(0, str(HOME))
os.environ["PYTHONPATH"] = str(HOME)
