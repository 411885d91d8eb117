"""The cache of compiled kernels never gives stale code, and never fails a draw."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mastersample as ms

CALL = """import numpy as np
from mastersample.kernels.candidates import values
print(values(1, np.arange(2), 0)[1], len(values.stats.cache_hits))"""


@pytest.fixture
def call(tmp_path):
    """Run a kernel from a copy of the package: its result, and whether it came from the cache."""
    package = Path(ms.__file__).parent
    shutil.copytree(
        package, tmp_path / "mastersample", ignore=shutil.ignore_patterns("__pycache__")
    )
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def call(before=""):
        command = [sys.executable, "-B", "-c", before + CALL]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        value, hits = done.stdout.split()
        return float(value), hits == "1"

    return call


def test_changes_and_damage(call, tmp_path):
    kernels = tmp_path / "mastersample" / "kernels"
    first, _ = call()
    assert call() == (first, True)
    for suffix in ("nbc", "nbi"):
        for path in kernels.glob(f"__pycache__/*.{suffix}"):
            path.write_bytes(b"")
        assert call() == (first, False)
    assert call() == (first, True)

    helper = kernels / "hashing.py"
    helper.write_text(helper.read_text().replace("/ 2.0**53", "/ 2.0**54"))
    assert call() == (first / 2, False)
    assert len(list(kernels.glob("__pycache__/*.nbi"))) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="it limits the size of files")
def test_a_full_disk(call):
    full = "import numba, resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    assert call(full) == call()
