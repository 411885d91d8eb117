"""Frames in every format, as GDAL writes them and as people pack them."""

import functools
import json
import shutil
import subprocess
import sys
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import pytest
import shapely

import mastersample as ms
from mastersample.errors import collected_warnings
from mastersample.readers.formats import large_polygons as large_shapes

HOLED = shapely.box(170, -44, 170.1, -43.9) - shapely.box(170.02, -43.98, 170.05, -43.95)
PAIR = shapely.box(170.2, -44, 170.3, -43.9) | shapely.box(170.4, -44, 170.5, -43.9)
PARK = gpd.GeoDataFrame(
    {"block": ["Ōtaki", "007"], "rank": np.int32([1, 2])}, geometry=[HOLED, PAIR], crs=4326
)
DRIVERS = {"gdb": "OpenFileGDB", "kml": "LIBKML"}
pytestmark = pytest.mark.filterwarnings("ignore:::pyogrio")


def zipped(path, files, rename=lambda name: name):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.writestr(rename(file.name), file.read_bytes())
    return path


def save(folder, suffix, table=PARK):
    path = folder / f"park.{suffix}"
    if suffix == "parquet":
        table.to_parquet(path)
    elif suffix == "arrow.parquet":
        table.to_parquet(path, geometry_encoding="geoarrow", write_covering_bbox=True)
    elif suffix == "gdb.zip":
        zipped(path, save(folder, "gdb", table).iterdir(), lambda name: f"data/park.gdb/{name}")
    elif suffix == "kmz":
        zipped(path, [save(folder, "kml", table)], lambda _: "doc.kml")
    elif suffix == "csv":
        pd.DataFrame(table.to_wkt()).to_csv(path, index=False)
    else:
        options = {"SPATIAL_INDEX": "NO"} if suffix == "fgb" else {}
        table.to_file(path, driver=DRIVERS.get(suffix), promote_to_multi=True, **options)
    return path


def assert_is_park(frame, park=PARK):
    assert frame.crs_text == f"EPSG:{park.crs.to_epsg()}"
    assert frame.attributes[["block", "rank"]].to_numpy().tolist() == [["Ōtaki", 1], ["007", 2]]
    assert (shapely.hausdorff_distance(frame.geometry, park.geometry) < 1e-4).all()
    np.testing.assert_allclose(shapely.area(frame.geometry), shapely.area(park.geometry), 1e-6)


PROJECTABLE = ["gpkg", "geojson", "shp", "shp.zip", "fgb", "parquet", "arrow.parquet", "gdb.zip"]
EVERY = [*PROJECTABLE, "gdb", "kml", "kmz"]


@pytest.mark.parametrize("suffix", EVERY)
def test_every_format(suffix, tmp_path):
    assert_is_park(ms.Frame.read(save(tmp_path, suffix)))


@pytest.mark.parametrize("suffix", PROJECTABLE)
@pytest.mark.parametrize("crs", [2193, 2105])
def test_every_format_keeps_its_crs(suffix, crs, tmp_path):
    assert_is_park(ms.Frame.read(save(tmp_path, suffix, PARK.to_crs(crs))), PARK.to_crs(crs))


def test_wkt_as_text_a_file_and_a_column(tmp_path):
    assert_is_park(ms.Frame.read(save(tmp_path, "csv"), crs=4326))
    (path := tmp_path / "park.wkt").write_text(f"SRID=4326;{HOLED.wkt}\r\n{PAIR.wkt}\r\n", "utf-16")
    assert ms.Frame.read(path).geometry.tolist() == [HOLED, PAIR]
    assert ms.Frame.read(HOLED.wkt, crs=4326).geometry.tolist() == [HOLED]
    with pytest.raises(ms.FrameError, match="is missing.*`crs`"):
        ms.Frame.read(HOLED.wkt)


@pytest.mark.parametrize(
    "rename", [str.upper, lambda name: f"GIS data/2024/{name}", lambda name: f"dir\\{name}"]
)
def test_a_shapefile_as_people_zip_it(rename, tmp_path):
    save(tmp_path, "shp")
    path = zipped(tmp_path / "Park.ZIP", sorted(tmp_path.iterdir()), rename)
    with zipfile.ZipFile(path, "a") as archive:
        for name in ("__MACOSX/._park.shp", "._park.shp", ".DS_Store", "notes.csv", "park.shp.xml"):
            archive.writestr(name, b"\0\5\26\7")
    assert_is_park(ms.Frame.read(path))


def test_a_shapefile_with_upper_case_suffixes_and_no_index(tmp_path):
    save(tmp_path, "shp").with_suffix(".shx").unlink()
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_suffix(part.suffix.upper()))
    assert_is_park(ms.Frame.read(tmp_path / "park.SHP"))
    assert_is_park(ms.Frame.read(tmp_path))


@pytest.mark.parametrize(
    ("text", "cause"), [(None, "missing"), ('PROJCS["NZ', "damaged"), ("", "damaged")]
)
def test_a_missing_or_damaged_prj_is_named_and_crs_mends_it(text, cause, tmp_path):
    path = save(tmp_path, "shp")
    path.with_suffix(".prj").unlink()
    if text is not None:
        path.with_suffix(".prj").write_text(text)
    with pytest.raises(ms.FrameError, match=rf"\.prj file is {cause}"):
        ms.Frame.read(path)
    assert_is_park(ms.Frame.read(path, crs=4326))


def test_real_frames_are_read_as_gdal_reads_them(reference):
    with pytest.raises(ms.FrameError, match=r"\.prj file is damaged"):
        ms.Frame.read(reference / "frames" / "santa_rosa_streams.zip")
    assert len(ms.Frame.read(reference / "frames" / "santa_rosa_streams.zip", crs=26910)) == 434
    for name in ("ruahine", "nz_rivers", "ne_lakes", "bc_marine_protected_areas"):
        ours, theirs = (
            r(reference / "frames" / f"{name}.gpkg") for r in (ms.Frame.read, gpd.read_file)
        )
        assert np.array_equal(ours.xy, theirs.get_coordinates())
        assert ours.crs.equals(theirs.crs, ignore_axis_order=True)
        attributes = pd.DataFrame(theirs.drop(columns="geometry"))
        pd.testing.assert_frame_equal(ours.attributes, attributes, check_dtype=False)


@pytest.mark.parametrize("suffix", ["gpkg", "gdb", "kml"])
def test_several_layers_are_listed(suffix, tmp_path):
    path, driver = tmp_path / f"two.{suffix}", DRIVERS.get(suffix)
    PARK[:1].to_file(path, layer="huts", driver=driver)
    pyogrio.write_dataframe(
        PARK, path, layer="blocks", driver=driver, append=True, promote_to_multi=True
    )
    with pytest.raises(ms.FrameError, match="2 layers: huts, blocks"):
        ms.Frame.read(path)
    with pytest.raises(ms.FrameError, match="no layer 'tracks'.*huts, blocks"):
        ms.Frame.read(path, layer="tracks")
    assert_is_park(ms.Frame.read(path, layer="Blocks"))


@pytest.mark.parametrize(
    "member",
    [
        {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2193"}},
        {"type": "name", "properties": {"name": "http://www.opengis.net/def/crs/EPSG/0/2193"}},
        {"type": "EPSG", "properties": {"code": 2193}},
    ],
)
def test_geojson_with_an_old_crs_member(member):
    document = json.loads(PARK.to_crs(2193).to_json()) | {"crs": member}
    assert_is_park(ms.Frame.read(document), PARK.to_crs(2193))


@pytest.mark.parametrize("deleted", [False, True])
def test_polygons_with_many_holes_are_put_together_as_gdal_does(deleted, tmp_path, monkeypatch):
    monkeypatch.setattr(large_shapes, "_FEWEST_BYTES", 0)
    monkeypatch.setattr(large_shapes, "_MOST_STEPS", 0)
    corners = np.random.default_rng(6).random((2, 4, 12)) * 100 + 1e6
    boxes = shapely.box(*corners, *(corners + 30))
    nested = shapely.buffer(shapely.Point(1e6, 1e6), [9, 7, 5, 3])
    shapes = [functools.reduce(shapely.symmetric_difference, row) for row in [*boxes, nested]]
    table = gpd.GeoDataFrame({"n": range(5)}, geometry=shapely.force_3d(shapes), crs=2193)
    table.to_file(path := tmp_path / "lakes.shp")
    if deleted:
        data = bytearray(path.with_suffix(".dbf").read_bytes())
        data[int.from_bytes(data[8:10], "little")] = ord("*")
        path.with_suffix(".dbf").write_bytes(data)
    frame = ms.Frame.read(path)
    assert frame.attributes["n"].tolist() == list(range(deleted, 5))
    assert shapely.equals(frame.geometry, shapes[deleted:]).all()
    assert shapely.equals(frame.geometry, gpd.read_file(path).geometry.array).all()
    assert 4 in large_shapes.take_large_polygons(path)


def test_rings_that_are_open_or_too_short():
    ring, dot = [[170, -44], [171, -44], [171, -43]], [[170.9, -43.9]]
    frame = ms.Frame.read({"type": "MultiPolygon", "coordinates": [[ring, dot, []], [dot]]})
    assert frame.geometry[0].equals(shapely.Polygon(ring))


def test_layers_of_one_name_in_an_archive_can_each_be_chosen(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "years.zip", "w") as archive:
        archive.writestr("2023/park.geojson", PARK[:1].to_json())
        archive.writestr("2024/park.geojson", PARK.to_json())
    with pytest.raises(ms.FrameError, match="2 layers: park, 2024/park.geojson"):
        ms.Frame.read(path)
    assert_is_park(ms.Frame.read(path, layer="2024/park.geojson"))


def test_arcs_are_straightened(tmp_path):
    ring = np.array([0, 0, 200, 0, 0, 0.0]) + np.tile([1.5e6, 5.2e6], 3)
    circle = bytes.fromhex("010a00000001000000" + "010800000003000000") + ring.tobytes()
    options = {"geometry_name": "g", "geometry_type": "Unknown", "crs": "EPSG:2193"}
    pyogrio.write_arrow(pa.table({"g": [circle]}), tmp_path / "arc.gpkg", **options)
    area = ms.Frame.read(tmp_path / "arc.gpkg").geometry[0].area
    assert area == pytest.approx(np.pi * 100**2, rel=2e-3)


@pytest.mark.parametrize("suffix", [*PROJECTABLE, "kml", "kmz", "csv"])
def test_no_damaged_file_ends_in_a_traceback(suffix, tmp_path):
    path, random, refused = save(tmp_path, suffix), np.random.default_rng(5), 0
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    for trial in range(24):
        data = whole[: random.integers(len(whole))].copy() if trial % 3 == 0 else whole.copy()
        places = random.integers(0, len(data), trial % 3 * 4)
        data[places] = random.integers(0, 256, len(places))
        path.write_bytes(data.tobytes())
        try:
            with collected_warnings():
                assert len(ms.Frame.read(path, crs=4326 if suffix == "csv" else None)) in (1, 2)
        except ms.MasterSampleError:
            refused += 1
    assert refused >= 4


def test_a_file_is_known_by_its_content(tmp_path):
    assert_is_park(ms.Frame.read(shutil.copy(save(tmp_path, "gpkg"), tmp_path / "download")))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("nowhere.gpkg", "no file"),
        ("", "no file"),
        (7, "not a frame"),
        ({"a": 1}, "not valid GeoJSON"),
    ],
)
def test_what_is_not_a_frame_is_refused(source, cause):
    with pytest.raises(ms.FrameError, match=cause):
        ms.Frame.read(source)


@pytest.mark.slow
def test_a_file_goes_to_csv_without_geopandas(tmp_path):
    script = (
        "import sys, mastersample as ms\n"
        "ms.draw(sys.argv[1], region='nz-south', n=3).write(sys.argv[2])\n"
        "assert not {'geopandas', 'pyogrio', 'matplotlib', 'openpyxl'} & set(sys.modules)"
    )
    paths = [save(tmp_path, "gpkg"), tmp_path / "sites.csv"]
    subprocess.run([sys.executable, "-c", script, *paths], check=True)
    assert len(paths[1].read_text("utf-8").splitlines()) == 4
