import json
from pathlib import Path

import pytest

import mastersample as ms

pytestmark = pytest.mark.usefixtures("example_files")


def test_list_and_show(run):
    assert [line.split()[0] for line in run("regions").stdout.splitlines()] == [
        "name",
        *(master.name for master in ms.regions()),
    ]
    south = ms.region("nz-south")
    assert "4887260, 18041662" in run("regions", "show", "nz-south").stdout
    assert run("regions", "show", "nz-south", "--code").stdout.strip() == south.code
    assert json.loads(run("regions", "show", south.code, "--json").stdout)["bbox"] == [*south.bbox]


def test_a_new_region_travels_as_a_name_a_file_or_a_code(run, monkeypatch):
    monkeypatch.setenv("MASTERSAMPLE_REGIONS", "mine")
    run("regions", "create", "totara", "park.gpkg", "--margin", 5000)
    code = run("regions", "show", "totara", "--code").stdout.strip()
    sites = run("draw", "park.gpkg", "-r", "totara", "-n", 5).stdout
    assert sites.splitlines()[1].startswith("totara-1,1,")

    monkeypatch.setenv("MASTERSAMPLE_REGIONS", "theirs")
    run("draw", "park.gpkg", "-r", "totara", "-n", 5, status=2)
    run("regions", "add", code)
    for region in (code, "mine/totara.json", "totara"):
        assert run("draw", "park.gpkg", "-r", region, "-n", 5).stdout == sites


@pytest.mark.parametrize("folder", ["", "mine"])
def test_a_name_is_never_overwritten(run, monkeypatch, folder):
    monkeypatch.setenv("MASTERSAMPLE_REGIONS", folder)
    run("regions", "create", "totara", "park.gpkg", "--seed", "1,2")
    saved = Path(folder, "totara.json").read_text()
    for name in ("totara", "nz-south"):
        result = run("regions", "create", name, "park.gpkg", "--seed", "3,4", status=2)
        assert "Choose another name" in result.stderr
    assert Path(folder, "totara.json").read_text() == saved


def test_the_crs_of_a_new_region(run):
    run("regions", "create", "nz", "islands.geojson")
    assert "Equal Area" in ms.Frame.read("park.gpkg").to_crs(ms.region("nz.json").crs).crs.to_wkt()
    for crs in (4326, 3857):
        result = run("regions", "create", "bad", "park.gpkg", "--to-crs", crs, status=2)
        assert "equal-area" in result.stderr


def test_a_grid(run):
    run("regions", "create", "grid", "park.gpkg", "--cell-size", 10, "--seed", 7)
    sample = ms.draw("park.gpkg", "grid.json", 5)
    assert sample.region.seed == 7 and set(sample.x % 10) == {5}
