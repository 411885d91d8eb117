"""Selected units and transects in GeoJSON and GeoParquet, beside sites that read back alone."""

import json

import geopandas as gpd
import numpy as np
import pytest
import shapely
from mastersample_api import Settings, create_app

import mastersample as ms
from mastersample.readers.tables import read_table

PARK = ms.examples.park()
OPTIONS = {"n": 4, "per_unit": 2, "transect": 900, "revisit": "[(1-1)^2]"}


@pytest.fixture(scope="module")
def sample():
    return ms.draw(PARK, "nz-south", **OPTIONS)


def layer(document, name):
    return gpd.GeoDataFrame.from_features(document[name], crs=4326).to_crs(2193)


def assert_holds_shapes(document, sites):
    units, lines = layer(document, "selected_units"), layer(document, "site_transects")
    assert lines["label"].tolist() == sites["label"].tolist()
    np.testing.assert_allclose(lines.length, sites["length_in"], atol=0.01)
    assert units["unit_id"].tolist() == sites["unit_id"].unique().tolist()
    np.testing.assert_allclose(units.area, sites["weight"][::2] * 2 / sites["unit_wgt"][::2], 1e-5)
    assert units.exterior.is_ccw.all()


@pytest.mark.parametrize("occasion", [None, 2])
def test_geojson(sample, occasion, tmp_path):
    sample.write(path := tmp_path / "a.geojson", occasion=occasion)
    sites = sample.table_for(occasion).rows
    assert_holds_shapes(json.loads(path.read_bytes()), sites)
    for back in (gpd.read_file(path), read_table(path)):
        assert back["site_id"].tolist() == sites["site_id"].tolist()


def test_a_unit_has_what_its_sites_labels_share():
    sample = ms.draw(PARK, "nz-south", 2, per_unit=2, prefix="B")
    assert sample.sites["label"].tolist() == ["B-1.1", "B-1.2", "B-2.1", "B-2.2"]
    assert sample.units["label"].tolist() == ["B-1", "B-2"]


def test_parquet(sample, tmp_path):
    sample.write(path := tmp_path / "a.parquet")
    back = gpd.read_parquet(path)
    assert back.geom_equals(sample.sites.geometry).all()
    assert back["selected_units"].crs == back["site_transects"].crs == 2193
    assert back["selected_units"].contains(back.geometry).all()
    np.testing.assert_allclose(back["site_transects"].length, back["length_in"])
    assert list(read_table(path)) == list(sample.table().rows)


def test_the_services_answer(sample):
    client = create_app(Settings(log_requests=False)).test_client()
    body = {"frame": PARK.__geo_interface__, "crs": "2193", "region": "nz-south", **OPTIONS}
    answer = client.post("/v1/samples?occasion=2", json=body).json
    assert_holds_shapes(answer, sample.table_for(2).rows)
    assert len(answer["features"]) == 4 and answer["schedule"] == [[1], [2], [1], [2]]


def test_shapes_take_the_short_way_across_180_degrees(tmp_path):
    frame = gpd.GeoDataFrame(geometry=[shapely.box(179.9, -17, 180.1, -16)], crs=4326)
    ms.draw(frame, n=1, per_unit=3, transect=4e4, bearing=90).write(path := tmp_path / "a.geojson")
    document = json.loads(path.read_bytes())
    (unit,), lines = (
        [shapely.geometry.shape(each["geometry"]) for each in document[name]["features"]]
        for name in ("selected_units", "site_transects")
    )
    assert unit.area == pytest.approx(0.2, rel=1e-3) and shapely.length(lines).max() < 0.21
