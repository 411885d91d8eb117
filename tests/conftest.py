import gc
import os
import re
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pyogrio
import pytest
from click.testing import CliRunner

import mastersample as ms
from mastersample.cli import cli

ROOT = Path(__file__).parents[1]
# Tests run the compiled kernels, here and in the processes that they start.
os.environ["MASTERSAMPLE_COMPILE"] = "now"
# Before pandas 3, the tests' own reading of a CSV file can miss a number's last bit.
if pd.__version__.startswith("2."):
    pd.read_csv = partial(pd.read_csv, float_precision="round_trip")


@pytest.fixture(scope="session")
def reference():
    """The folder of real frames, surveys and the peers' answers."""
    folder = Path(os.environ.get("MASTERSAMPLE_REFERENCE", ROOT.parent / "shared" / "reference"))
    if not (folder / "answers").is_dir():
        pytest.skip("no reference data: set MASTERSAMPLE_REFERENCE to its folder")
    return folder.resolve()


@pytest.fixture(autouse=True)
def _no_user_regions(monkeypatch):
    monkeypatch.delenv("MASTERSAMPLE_REGIONS", raising=False)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command in a scratch folder, check its exit status, and return click's result."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="session")
def _written_examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    ms.examples.write(folder)
    return folder


@pytest.fixture
def example_files(_written_examples, tmp_path):
    """The scratch folder, holding the files of `mastersample examples`."""
    return shutil.copytree(_written_examples, tmp_path, dirs_exist_ok=True)


def pytest_collection_finish():
    """Spare the garbage collector the libraries' million objects, which outlive every test."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_collection_modifyitems(items):
    if "LIBKML" in pyogrio.list_drivers():
        return
    for item in items:
        if re.search(r"\bkm[lz]\b", item.name.partition("[")[2]):
            item.add_marker(pytest.mark.skip(reason="the peer for KML comes with pyogrio 0.12"))


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    from browsers import chromium  # Only the tests of the page need Selenium.

    with chromium(tmp_path_factory.mktemp("profile")) as driver:
        yield driver
