import json

import geopandas as gpd
import numpy as np
import pytest
import shapely

from mastersample.diagnostics.inspection import inspect

BLOCKS = gpd.GeoDataFrame(
    {"block": ["Ōtaki", "Ōtaki", None], "area": [1.5, np.inf, 2.0]},
    geometry=shapely.box([1.5e6, 1.51e6, 1.52e6], 5.2e6, [1.51e6, 1.52e6, 1.53e6], 5.21e6),
    crs=2193,
)


@pytest.fixture
def two_layers(tmp_path):
    BLOCKS.to_file(tmp_path / "park.gpkg", layer="blocks")
    BLOCKS.set_geometry(BLOCKS.centroid)[:1].to_file(tmp_path / "park.gpkg", layer="huts")
    return tmp_path / "park.gpkg"


def test_every_layer_is_shown(run, two_layers):
    text = run("inspect", two_layers).stdout
    for part in ("3 polygons", "1 point", "EPSG:2193", "x 1500000 to 1530000", "nz-south"):
        assert part in text
    assert "Ōtaki (2); 1 missing" in text
    assert "Other layers: blocks" in run("inspect", two_layers, "--layer", "huts").stdout


def test_json(run, two_layers):
    text = run("inspect", two_layers, "--json", "--where", "area > 1.5").stdout
    blocks, huts = json.loads(text, parse_constant=pytest.fail)["layers"]
    assert (blocks["features"], blocks["regions"]) == (2, ["nz-south", "world"])
    assert blocks["lon_lat_bounds"] == pytest.approx(BLOCKS[1:].to_crs(4326).total_bounds)
    assert blocks["columns"][0]["values"] == {"Ōtaki": 1}
    assert "No row matches" in huts["problem"]


def test_a_file_with_no_crs_is_still_described(run, tmp_path):
    BLOCKS.to_file(tmp_path / "park.shp")
    (tmp_path / "park.prj").unlink()
    text = run("inspect", "park.shp").stdout
    assert all(part in text for part in (".prj file is missing", "--crs", "x 1500000", "Ōtaki"))
    assert "nz-south" in run("inspect", "park.shp", "--crs", "2193").stdout


def test_a_plain_table_shows_its_columns_and_no_control_characters(run, tmp_path):
    (tmp_path / "a.csv").write_text("id,note\n" + "".join(f"{i},\x1b[2J{i}\n" for i in range(300)))
    text = run("inspect", "a.csv").stdout
    assert "300 values, from 0 to 299" in text
    assert "\x1b" not in repr(inspect("a.csv"))


def test_an_extent_across_the_antimeridian():
    (layer,) = inspect(shapely.box(179, -17, 181, -16), crs=4326).layers
    assert (layer.lon_lat_bounds, layer.regions) == ((179, -17, -179, -16), ["world"])


def test_a_bad_file_is_an_error(run, tmp_path):
    (tmp_path / "a.gpkg").write_bytes(b"\1\2\3")
    assert "damaged" in run("inspect", "a.gpkg", status=2).stderr
