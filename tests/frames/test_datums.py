"""A frame gets the same datum shift on every machine."""

import hashlib
import json
import os
import struct
import subprocess
import sys
from importlib.resources import files

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from numpy.testing import assert_allclose

import mastersample as ms
from mastersample.core.crs import transform

PLACES = np.random.default_rng(1).uniform(0, 5e4, (400, 2)) + np.array([2_400_000, 5_750_000])
LAKES = gpd.GeoDataFrame(geometry=shapely.points(PLACES), crs=27200)
# What PROJ 9.5.1 gives with no grids.
KNOWN = [
    ("EPSG:27200", "EPSG:6933", (2400000, 5750000), (16560980.8223, -5037423.0298)),
    ("EPSG:27200", "EPSG:2193", (2400000, 5750000), (1490022.8338, 5188380.4968)),
    ("EPSG:27700", "EPSG:6933", (400000, 300000), (-193110.8365, 5822947.6264)),
    ("EPSG:26710", "EPSG:3005", (500000, 5500000), (1216558.2429, 519928.8946)),
    ("EPSG:4267", "EPSG:6933", (-100, 40), (-9648668.1237, 4707083.865)),
    ("EPSG:4267", "EPSG:6933", (-150, 62), (-14473161.9217, 6476354.3325)),
    ("EPSG:5070", "EPSG:6933", (0, 2000000), (-9262682.9041, 4805513.164)),
    ("EPSG:23030", "EPSG:6933", (440000, 4470000), (-357779.6222, 4743986.9597)),
    ("EPSG:27572", "EPSG:6933", (600000, 2400000), (225441.0876, 5496572.3375)),
    ("EPSG:7855", "EPSG:6933", (320000, 5800000), (13985868.0414, -4500652.3588)),
    ("EPSG:28355", "EPSG:6933", (320000, 5800000), (13985868.0414, -4500652.3588)),
    ("EPSG:3067", "EPSG:6933", (400000, 7000000), (2413864.62, 6542666.1658)),
    ("EPSG:25832", "EPSG:6933", (500000, 5500000), (868376.5223, 5585230.1206)),
    ("EPSG:2056", "EPSG:6933", (2600000, 1200000), (717725.9724, 5354278.4309)),
    ("EPSG:6350", "EPSG:6933", (0, 2000000), (-9262682.9041, 4805513.164)),
    ("EPSG:2958", "EPSG:6933", (500000, 5000000), (-7815389.0756, 5194022.6991)),
    ("EPSG:6933", "EPSG:27200", (16600000, -5000000), (2432221.2044, 5794910.1277)),
]


def test_the_table_of_shifts_never_changes():
    lines = (files("mastersample") / "data/datum_shifts.tsv").read_text("utf-8").splitlines()
    rows = "\n".join(line for line in lines if not line.startswith("#"))
    assert hashlib.sha256(rows.encode()).hexdigest()[:16] == "54bb25f3cf48dbf0"


@pytest.mark.parametrize(("source", "target", "place", "right"), KNOWN)
def test_known_places(source, target, place, right):
    found = transform(*np.array([place], float).T, source, target)
    assert_allclose(np.ravel(found), right, rtol=0, atol=1e-3)


@pytest.mark.slow
@pytest.mark.skipif(pyproj.proj_version_str != "9.5.1", reason="other releases choose otherwise")
@pytest.mark.parametrize("target", [6933, 4326])
def test_each_place_gets_the_shift_that_proj_gives_it_with_no_grids(target):
    random = np.random.default_rng(1)
    every = [each.code for each in pyproj.database.query_crs_info("EPSG", "PROJECTED_CRS")]
    for code in [4267, 4269, 4230, 4807, 26717, 27700, 31467, 20355, *random.choice(every, 20)]:
        crs = pyproj.CRS.from_epsg(code)
        west, south, east, north = crs.area_of_use.bounds
        lon = (west + random.random(300) * ((east - west) % 360 or 360) + 180) % 360 - 180
        lat = random.uniform(south, north, 300)
        x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
        right = pyproj.Transformer.from_crs(crs, target, always_xy=True).transform(x, y)
        found = transform(x, y, f"EPSG:{code}", f"EPSG:{target}")
        assert_allclose(found, right, rtol=0, atol=1e-4 if target == 6933 else 1e-9)


def test_places_on_the_worlds_map_are_those_of_proj_to_two_millimetres():
    x, y = np.random.default_rng(1).uniform(-1, 1, (2, 999)) * [[17_367_531], [7_342_230]]
    x[:3], y[2] = (17_367_531, -17_367_531, 0), 7_342_231
    right = pyproj.Transformer.from_crs(6933, 4326, always_xy=True).transform(x, y)
    found = np.array(transform(x, y, "EPSG:6933", "EPSG:4326"))
    assert np.isinf(found[:, 2]).all()
    found, right = (np.delete(each, 2, axis=1) for each in (found, right))
    assert_allclose(
        found, right, rtol=0, atol=1e-11 if pyproj.proj_version_str == "9.5.1" else 2e-8
    )


def ntv2_grid():
    """A grid for New Zealand that moves every place 9 seconds north."""

    def records(**values):
        forms = {int: "<8si4x", float: "<8sd", bytes: "<8s8s"}
        return b"".join(
            struct.pack(forms[type(v)], k.ljust(8).encode(), v) for k, v in values.items()
        )

    head = records(NUM_OREC=11, NUM_SREC=11, NUM_FILE=1, GS_TYPE=b"SECONDS ", VERSION=b"1")
    head += records(
        SYSTEM_F=b"A", SYSTEM_T=b"B", MAJOR_F=1.0, MINOR_F=1.0, MAJOR_T=1.0, MINOR_T=1.0
    )
    head += records(
        SUB_NAME=b"NZ", PARENT=b"NONE    ", CREATED=b"", UPDATED=b"", S_LAT=-48 * 3600.0
    )
    head += records(N_LAT=-34 * 3600.0, E_LONG=-180 * 3600.0, W_LONG=-166 * 3600.0, LAT_INC=3600.0)
    head += records(LONG_INC=3600.0, GS_COUNT=225)
    return head + struct.pack("<4f", 9, 0, 0, 0) * 225 + records(END=0)


@pytest.mark.slow
def test_an_installed_grid_changes_no_site(tmp_path):
    LAKES.to_file(tmp_path / "lakes.gpkg")
    script = """import mastersample as ms, pyproj
print(pyproj.Transformer.from_crs(27200, 4326).transform(2.4e6, 5.75e6))
for region in ("world", "nz-south"):
    print(ms.draw("lakes.gpkg", region, 30).table().rows.to_csv())"""

    def lines():
        settings = {"PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path), "PROJ_NETWORK": "OFF"}
        command = [sys.executable, "-c", script]
        return subprocess.check_output(
            command, cwd=tmp_path, env=os.environ | settings
        ).splitlines()

    without = lines()
    (tmp_path / "nzgd2kgrid0005.gsb").write_bytes(ntv2_grid())
    with_grid = lines()
    assert with_grid[0] != without[0], "PROJ itself must be using the grid."
    assert with_grid[1:] == without[1:]


def test_the_design_file_records_the_shift(tmp_path):
    ms.draw(LAKES, "world", 3).save(path := tmp_path / "d.json")
    ms.replay(path).extend(1).save(path, overwrite=True)
    (shift,) = json.loads(path.read_text())["datum_shifts"]
    assert (shift["from"], shift["name"]) == ("EPSG:27200", "NZGD49 to WGS 84 (2)")
    lon, lat = pyproj.Transformer.from_pipeline(shift["proj"]).transform(172.0, -43.0)
    right = transform(np.array([172.0]), np.array([-43.0]), "EPSG:4272", "EPSG:4326")
    assert_allclose([lon, lat], np.ravel(right), rtol=0, atol=1e-12)
