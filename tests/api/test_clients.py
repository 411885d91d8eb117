"""Other programs call the service: the docs' examples, and GDAL."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from doc_examples import BLOCK, run_page
from mastersample_api import Settings
from servers import in_thread

pytestmark = pytest.mark.slow

DOCS, ADDRESS = Path(__file__).parents[2] / "docs", "http://127.0.0.1:8000"


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def example(language, url):
    blocks = BLOCK.findall((DOCS / "http.md").read_text(encoding="utf-8"))
    (code,) = (code for name, code in blocks if name == language)
    return code.replace(ADDRESS, url)


@pytest.fixture
def url(client, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with in_thread(client.application) as url:
        yield url


@needs("curl")
@pytest.mark.parametrize("page", ["http.md", "serving.md"])
def test_curl_and_python_examples(url, example_files, page):
    assert run_page(DOCS / page, example_files, {ADDRESS: url}) > 1


@needs("Rscript")
def test_the_r_example(url, example_files):
    check = 'if (!all(c("httr2", "sf") %in% .packages(TRUE))) quit(status = 3)\n'
    how = {"cwd": example_files, "capture_output": True, "text": True}
    done = subprocess.run(["Rscript", "-"], input=check + example("r", url), **how)
    if done.returncode == 3:
        pytest.skip("R lacks httr2 or sf")
    assert done.returncode == 0, done.stderr
    assert re.findall(r"nz-south-(\d+)", done.stdout)[:2] == ["1448", "4040"]


@needs("ogrinfo")
def test_ogrinfo_opens_a_sites_url(url, client):
    command = example("console", url).removeprefix("$ ")
    text = subprocess.check_output(command, shell=True, text=True)
    sites = client.get(command.split("'")[1]).json["features"]
    assert "Feature Count: 500" in text
    assert re.findall(r"site_id \(String\) = (\S+)", text) == [
        site["properties"]["site_id"] for site in sites
    ]


def test_every_setting_is_in_the_docs_with_its_default():
    text = (DOCS / "serving.md").read_text(encoding="utf-8")
    defaults = dict(re.findall(r"\| `MASTERSAMPLE_(\w+)` \|(.*?)\|", text))
    for name, field in Settings.model_fields.items():
        stated = defaults[name.upper()].strip().replace(",", "")
        assert type(field.default) is not int or stated == str(field.default), name
