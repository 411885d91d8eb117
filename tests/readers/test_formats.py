"""Files as other programs write them: read whole, or refused by name."""

import contextlib
import html
import json
import shutil
import sqlite3
import struct
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import plain
import pyogrio
import pytest
import shapely

import mastersample as ms
from mastersample.readers.tables import read_table

SQUARES = [
    shapely.box(1.57e6 + 200 * i, 5.44e6, 1.57e6 + 200 * i + 100, 5.4401e6) for i in range(4)
]
STANDS = gpd.GeoDataFrame({"age": [5, 20, 60, 90]}, geometry=SQUARES, crs=2193)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def kml(*placemarks):
    body = "".join(f"<Placemark>{each}</Placemark>" for each in placemarks)
    return saved("a.kml", f'<kml xmlns:gx="urn:gx"><Document>{body}</Document></kml>')


@pytest.mark.parametrize(
    "mark",
    [
        {"exceededTransferLimit": True},
        {"properties": {"exceededTransferLimit": True}},
        {"numberMatched": 9},
        {"totalFeatures": "9"},
        {"context": {"matched": 9}},
        {"links": [{"rel": "next", "href": "page2"}]},
    ],
)
def test_a_partial_download(mark):
    whole = json.loads(STANDS.to_json()) | {"numberMatched": "unknown"}
    assert len(ms.Frame.read(whole | {"totalFeatures": 4})) == 4
    with pytest.warns(ms.MasterSampleWarning, match="incomplete: the server sent only 4"):
        ms.Frame.read(whole | mark)


def test_a_geopackages_latest_edits_count_however_it_is_reached():
    Path("open").mkdir()
    STANDS.to_file("open/stands.gpkg", SPATIAL_INDEX=False)
    with contextlib.closing(sqlite3.connect("open/stands.gpkg", isolation_level=None)) as gis:
        gis.executescript("PRAGMA journal_mode=WAL; DELETE FROM stands WHERE age > 10")
        shutil.copytree("open", "kept")
    Path("link.gpkg").symlink_to("kept/stands.gpkg")
    for source in (shutil.make_archive("kept", "zip", "kept"), "kept", "link.gpkg"):
        assert ms.Frame.read(source).attributes["age"].tolist() == [5]


def test_a_geopackages_own_key_and_32_bit_numbers():
    table = STANDS.assign(stand=[3, 8, 9, 40], ph=np.float32([4.1, 4.3, 6.7, 7]))
    table.to_file("a.gpkg", FID="stand")
    assert ms.Frame.read("a.gpkg", where="ph <= 4.3").attributes["stand"].tolist() == [3, 8]


@pytest.mark.parametrize(
    ("encoding", "cpg", "name"),
    [
        ("cp1251", "ANSI 1251", "Озеро"),
        ("cp1250", "windows-1250", "Łąka"),
        ("cp852", "OEM 852", "Łąka"),
        ("iso8859-2", "88592", "Łąka"),
        ("iso8859-7", "28597", "Λίμνη"),
        ("cp932", "SJIS", "湖"),
        ("utf-8", "65001", "Tōtara"),
        ("utf-8", "System", "Tōtara"),
    ],
)
def test_code_pages(encoding, cpg, name):
    STANDS[:1].assign(name=name).to_file("a.shp", encoding=encoding.replace("iso", "iso-"))
    saved("a.cpg", cpg)
    assert ms.Frame.read("a.shp").attributes["name"].tolist() == [name]


@pytest.mark.parametrize("cpg", ["OEM", "UTF-8"])
def test_a_code_page_that_is_unknown_or_wrong(cpg):
    STANDS[:1].assign(name="Peña alta").to_file("a.shp", encoding="cp850")
    saved("a.cpg", cpg)
    with pytest.warns(ms.MasterSampleWarning, match=".cpg file"):
        ms.Frame.read("a.shp")


def test_kml_tracks_at_any_depth():
    track = "<gx:Track><gx:coord>10 {0} 0</gx:coord><gx:coord>11 {0} 0</gx:coord></gx:Track>"
    pauses = f"<gx:MultiTrack>{track.format(1)}{track.format(2)}</gx:MultiTrack>"
    frame = ms.Frame.read(kml(pauses, f"<MultiGeometry>{pauses}{track.format(3)}</MultiGeometry>"))
    assert shapely.length(frame.geometry).tolist() == [2, 3]


@pytest.mark.parametrize(
    "layout",
    [
        "<table><tr><td>Well</td></tr><tr><td><table><tr><td>Depth</td><td>8</td></tr>"
        "<tr><td>Use</td><td>a &amp; b</td></tr></table></td></tr></table>",
        "<TABLE><TR><TH>Field Name<TH>Field Value<TR><TD>Depth<TD>8<TR><TD>Use<TD>a & b</TABLE>",
        "<table><tr><th>Depth</th><th>Use</th></tr><tr><td>8</td><td>a &amp; b</td></tr></table>",
        "<b>Depth</b> = 8<br/><b>Use</b> = a &amp; b<br/>",
    ],
)
def test_attributes_in_a_kml_description(layout):
    point = "<Point><coordinates>10,1</coordinates></Point>"
    found = ms.Frame.read(kml(f"<description>{html.escape(layout)}</description>{point}"))
    assert found.attributes[["Depth", "Use"]].values.tolist() == [[8, "a & b"]]


def test_the_fields_of_gpx_tracks():
    points = '<trkseg><trkpt lon="1" lat="1"/><trkpt lon="2" lat="1"/></trkseg>'
    extras = "<extensions><garmin><colour>red</colour></garmin></extensions>"
    name = saved("a.gpx", f"<gpx><trk><type>boat</type>{extras}{points}</trk></gpx>")
    assert ms.Frame.read(name).attributes[["type", "colour"]].values.tolist() == [["boat", "red"]]


def ring(low, high):
    return [[low, low], [low, high], [high, high], [high, low], [low, low]]


@pytest.mark.parametrize(
    ("shape", "size"),
    [
        ({"rings": [ring(1, 9)[::-1], ring(0, 10), ring(3, 7), ring(4, 5)[::-1]]}, 100 - 64 + 15),
        ({"rings": [ring(0, 10)[::-1]]}, 100),
        ({"xmin": 0, "ymin": 0, "xmax": 2, "ymax": 3}, 6),
        ({"paths": [[[0, 0, 5], [3, 4, 5]], [[9, 9], [9, 10]]]}, 6),
        ({"curvePaths": [[[0, 0], {"c": [[2, 0], [1, 1]]}]]}, np.pi),
        ({"curvePaths": [[[1, 0], {"c": [[0, 1], [-1, 0]]}]]}, 1.5 * np.pi),
        ({"curvePaths": [[[1, 0], {"c": [[0, 1], [0.6, 0.8]]}]]}, 0.5 * np.pi),
        ({"curvePaths": [[[0, 0], {"b": [[3, 0], [1, 0], [2, 0]]}]]}, 3),
        ({"curveRings": [[[1, 0], {"a": [[1, 0], [0, 0], 0, 1]}]]}, np.pi),
        ({"points": [[0, 0], [1, 1]]}, 2),
        ({"x": 1, "y": 2}, 1),
    ],
)
def test_arcgis_json(shape, size):
    feature = {"attributes": {"zone": "core"}, "geometry": shape}
    frame = ms.Frame.read({"spatialReference": {"wkid": 102003}, "features": [feature]})
    assert (frame.crs_text, frame.attributes["zone"][0]) == ("ESRI:102003", "core")
    assert ms.frame_summary(frame)["extent"].item() == pytest.approx(size, rel=1e-3)


@pytest.mark.parametrize(
    ("address", "crs"),
    [
        ("http://www.opengis.net/def/crs/OGC/1.3/CRS84", "EPSG:4326"),
        ("https://www.opengis.net/def/crs/OGC/0/CRS84h", "EPSG:4326"),
        ("http://www.opengis.net/def/crs/EPSG/9.9.1/4167", "EPSG:4167"),
        ("http://www.opengis.net/gml/srs/epsg.xml#4167", "EPSG:4167"),
    ],
)
def test_a_crs_as_a_web_address(address, crs):
    point = {"type": "Point", "coordinates": [172, -41]}
    assert ms.Frame.read(point | {"crs": {"properties": {"name": address}}}).crs_text == crs


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("CIRCULARSTRING (0 0, 1 1, 2 0)", np.pi),
        ("CompoundCurveZ (CircularStringZ (0 0 1, 1 1 1, 2 0 1), (2 0 1, 3 0 1))", np.pi + 1),
        ("MULTISURFACE (CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0)))", np.pi),
    ],
)
def test_curved_wkt(text, size):
    frame = ms.Frame.read(saved("a.tsv", f"wkt\tname\n{text}\tx\n"), crs=5070)
    assert ms.frame_summary(frame)["extent"].item() == pytest.approx(size, rel=2e-3)


@pytest.mark.filterwarnings("ignore:.*been repaired")
def test_a_multipatch_gives_its_footprint():
    faces = [[(0, 0, 1), (4, 0, 2), (0, 4, 3)], [(4, 0, 2), (0, 4, 3), (4, 4, 9)]]
    triangles = [
        struct.pack("<B3I", 1, 1017, 1, 4) + np.array([*f, f[0]], float).tobytes() for f in faces
    ]
    surface = np.array([struct.pack("<B2I", 1, 1016, 2) + b"".join(triangles)], object)
    options = {"geometry_type": "Unknown", "layer_options": {"SHPT": "MULTIPATCH"}}
    pyogrio.raw.write("a.shp", surface, [], [], crs="EPSG:5070", **options)
    assert shapely.area(ms.Frame.read("a.shp").geometry).sum() == 16


def test_other_formats_are_refused_by_name():
    Path("estate").mkdir()
    for name in ("a.mif", "estate/a.tab"):
        STANDS.to_file(name, driver="MapInfo File")
    STANDS[["geometry"]].to_file("a.dxf", driver="DXF")
    plain.write_raster("mask.img", np.ones((2, 2)))
    names = {
        **dict.fromkeys(["a.mif", "a.mid", "estate/a.tab", "estate"], "MapInfo"),
        shutil.make_archive("estate", "zip", "estate"): "MapInfo",
        "a.dxf": "CAD",
        shutil.make_archive("mask", "zip", ".", "mask.img"): "a raster",
        saved("grid.dat", "GRIB...\x02"): "a raster",
    }
    for name, kind in names.items():
        with pytest.raises(ms.FrameError, match=kind):
            ms.Frame.read(name)


def test_an_old_excel_workbook():
    table = read_table(Path(__file__).parent / "data" / "plots.xls")
    assert table["plot_id"].tolist() == ["007", "Tōtara"]
    assert table[["x", "y"]].values.tolist() == [[1570000.5, 5440000], [1571000, 5441000.25]]
    assert table["cover"].isna().tolist() == [False, True]
    assert table["checked"].tolist() == [True, False] and str(table["date"][1])[:10] == "2026-03-02"


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.slow
def test_python_exits_cleanly_just_after_reading_parquet():
    STANDS.to_parquet("a.parquet")
    script = """import os, sys, pyarrow.parquet, mastersample as ms
ms.Frame
for _ in range(6):
    children = [os.fork() or (ms.Frame.read("a.parquet"), sys.exit()) for _ in range(4)]
    assert not any([os.waitpid(child, 0)[1] for child in children])"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
