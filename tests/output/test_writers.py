"""Every format, read back by GDAL or Arrow and by our own readers."""

import csv
import json
import re
import warnings
import zipfile
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely

import mastersample as ms
from mastersample.errors import collected_warnings
from mastersample.frames.operations.points import read_points
from mastersample.output.formats import values
from mastersample.output.formats.waypoints import numbered_waypoints, waypoint_names
from mastersample.output.writers import FORMATS, write_sites
from mastersample.readers.tables import read_table

QUADRAT = shapely.box(1_500_000, 5_200_000, 1_500_001, 5_200_001)
PARK = shapely.box(1_500_000, 5_200_000, 1_520_000, 5_220_000)
FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "\t=1", " =1", "'=1", '=HYPERLINK("a","b")']
TEXTS = ["Ōtākou", "007", "NA", "true", "1.10", 'a "b", c', "two\nlines", "<b>&amp;</b>", "]]>"]
every_format = pytest.mark.parametrize("name", FORMATS)


def table_with(**columns):
    count = len(next(iter(columns.values())))
    table = ms.draw(PARK, region="nz-south", n=count).table()
    return table._replace(rows=table.rows.assign(**columns))


def written(table, name, folder):
    write_sites(table, path := folder / f"sites{FORMATS[name].suffix}")
    return path


def with_gdal(path):
    if path.suffix == ".parquet":  # GDAL's wheels have no Parquet driver.
        return gpd.read_parquet(path)
    options = {".csv": {"AUTODETECT_TYPE": "YES"}, ".xlsx": {"HEADERS": "FORCE"}}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "More than one layer")  # GPX always has five.
        table = pyogrio.read_dataframe(path, **options.get(path.suffix, {}))
    return table.rename(columns=lambda name: name.removeprefix("ms_"))


@pytest.fixture(scope="module")
def far_sites():
    frame = gpd.GeoDataFrame({"place": ["Tōtara"], "depth": [-3.5]}, geometry=[QUADRAT], crs=2193)
    sample = ms.draw(frame, region="nz-south", n=12, oversample=3)
    assert sample.master_seq.min() > 2**31
    return sample


@every_format
def test_gdal_reads_back_the_numbers_weights_and_places(far_sites, name, tmp_path):
    back, sites = with_gdal(written(far_sites.table(), name, tmp_path)), far_sites.sites
    assert back["site_id"].tolist() == sites["site_id"].tolist()
    assert back["master_seq"].tolist() == sites["master_seq"].tolist()
    assert back["x"].tolist() == sites["x"].tolist()
    assert back["depth"].tolist() == [-3.5] * 15
    np.testing.assert_allclose(back["weight"], sites["weight"], rtol=1e-13)
    if name not in ("csv", "xlsx"):
        assert back.crs.to_epsg() == (4326 if name in ("geojson", "kml", "gpx") else 2193)
        assert back.to_crs(2193).distance(sites).max() < 1e-3


@every_format
def test_our_readers_give_the_table_back(far_sites, name, tmp_path):
    back, rows = read_table(written(far_sites.table(), name, tmp_path)), far_sites.table().rows
    assert back["master_seq"].dtype == np.int64
    for column in ("site_id", "master_seq", "draw_order", "site_use", "x", "y", "place", "depth"):
        assert back[column].tolist() == rows[column].tolist()
    np.testing.assert_allclose(back["weight"], rows["weight"], rtol=1e-13)


@every_format
@pytest.mark.parametrize("crs", ["EPSG:2193", "EPSG:32759", "EPSG:2105"])
def test_our_site_files_land_right_as_legacy_sites_in_any_crs(far_sites, name, crs, tmp_path):
    points = read_points(written(far_sites.table(), name, tmp_path), default_crs=crs).projected(crs)
    expected = far_sites.sites.to_crs(crs).get_coordinates().to_numpy()
    np.testing.assert_allclose(points.xy, expected, rtol=0, atol=0 if "2193" in crs else 1e-3)
    assert not {"x", "y", "lon", "lat"} & set(points.attributes)


@every_format
def test_text_comes_back_as_it_was(name, tmp_path):
    texts = [*TEXTS, "=1+1", "-5", "'=1", "_x0041_", "1,5"]
    path = written(table_with(note=texts), name, tmp_path)
    assert read_table(path)["note"].tolist() == texts


@every_format
@pytest.mark.parametrize("texts", [["1", "2"], ["1.10", "1.1"], ["true", "false"], ["NA", "EU"]])
def test_text_that_looks_like_something_else_stays_text(name, texts, tmp_path):
    assert read_table(written(table_with(kind=texts), name, tmp_path))["kind"].tolist() == texts


@every_format
def test_every_type_of_attribute_is_written(name, tmp_path):
    table = table_with(
        whole=pd.array([2**40, None], "Int64"),
        small=np.float32([0.1, np.nan]),
        tiny=[1.5e-20, 1.0],
        huge=np.array([2**63 + 1, 0], np.uint64),
        flag=pd.array([True, None], "boolean"),
        kind=pd.Categorical(["fen", None]),
        day=pd.to_datetime(["2024-03-31", None]),
        zoned=pd.to_datetime(["2024-03-31T10:00+13:00", None]),
        span=pd.to_timedelta([1, None], "D"),
        mixed=[1, "a"],
        nested=[[1, 2], {"a": 1}],
        blob=[b"\xff", None],
        nothing=[None, None],
        odd=["a\x0b\x00b", np.inf],
        fid=[7, 7],
        geom=["a", "b"],
    )
    first = read_table(written(table, name, tmp_path)).iloc[0]
    assert (first["whole"], first["small"], first["kind"], first["fid"]) == (2**40, 0.1, "fen", 7)
    assert (float(first["tiny"]), first["huge"], first["flag"]) == (1.5e-20, str(2**63 + 1), True)
    assert (first["mixed"], first["nested"], first["geom"]) == ("1", "[1, 2]", "a")
    assert pd.Timestamp(first["day"]) == pd.Timestamp("2024-03-31")
    assert pd.Timestamp(first["zoned"]) == pd.Timestamp("2024-03-30T21:00Z")


@every_format
def test_pieces_join_up_and_no_geometry_is_built(name, tmp_path, monkeypatch):
    table = table_with(note=list("abcdefg"))
    monkeypatch.setattr(values, "_ROWS_AT_ONCE", 3)
    with monkeypatch.context() as patch:
        patch.setattr(shapely, "points", None)
        path = written(table, name, tmp_path)
    back = with_gdal(path)
    assert back["site_id"].tolist() == table.rows["site_id"].tolist()
    assert back["note"].tolist() == list("abcdefg")


@every_format
def test_a_table_with_no_rows_is_written(far_sites, name, tmp_path):
    table = far_sites.table()
    assert written(table._replace(rows=table.rows[:0]), name, tmp_path).stat().st_size > 50


@pytest.mark.parametrize("name", ["gpkg", "shp", "parquet"])
def test_a_crs_without_a_code_is_kept(name, tmp_path):
    frame = ms.Frame.read(shapely.box(170, -44, 171, -43), crs=4326)
    sample = ms.draw(frame, method="srs", seed=1, n=3)
    path = written(sample.table(), name, tmp_path)
    for back in (with_gdal(path), ms.Frame.read(path).to_geodataframe()):
        np.testing.assert_allclose(back.to_crs(4326).geometry.x, sample.sites["lon"], atol=1e-9)


def test_csv_has_no_live_formula(tmp_path):
    table = table_with(**{"=name": FORMULAS, "depth": -1.5, "code": "-5"})
    with written(table, "csv", tmp_path).open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header[-3] == "'=name"
    assert [row[-3:] for row in rows] == [[f"'{text}", "-1.5", "-5"] for text in FORMULAS]


def test_csv_has_a_byte_order_mark_only_for_accents(tmp_path):
    assert written(table_with(note=["a"]), "csv", tmp_path).read_bytes().startswith(b"site_id,")
    write_sites(table_with(note=["ā"]), tmp_path / "b.csv")
    assert (tmp_path / "b.csv").read_bytes().startswith(b"\xef\xbb\xbfsite_id,")


def test_excel_has_no_live_formula(tmp_path):
    path = written(table_with(**{"=name": FORMULAS, "depth": -1.5}), "xlsx", tmp_path)
    assert b"<f>" not in zipfile.ZipFile(path).read("xl/worksheets/sheet1.xml")
    *_, texts, depths = openpyxl.load_workbook(path).active.columns
    assert [(c.value, c.data_type) for c in texts] == [(t, "s") for t in ["=name", *FORMULAS]]
    assert (depths[1].value, depths[1].data_type) == (-1.5, "n")


def test_excel_refuses_more_rows_than_a_sheet_has(far_sites, tmp_path):
    table = far_sites.table()
    long = table._replace(rows=table.rows[["x"]].take(np.zeros(2**20, int)))
    with pytest.raises(ms.OutputError, match="1,048,575 rows"):
        written(long, "xlsx", tmp_path)


@pytest.mark.parametrize("name", ["kml", "gpx"])
def test_no_markup_reaches_a_viewer(name, tmp_path):
    text = '<img src="x"></name>]]>&'
    table = table_with(site_id=[text], label=[text], stratum=[text], **{'<i a="b">': [text]})
    elements = list(ElementTree.parse(written(table, name, tmp_path)).iter())
    shown = [e.text for e in elements if re.search(r"}(name|description|desc|cmt)$", e.tag)]
    assert len(shown) >= 3
    assert not re.search("[<>]", "".join(shown))
    assert [element.text for element in elements].count(text) == 4


def test_geojson_follows_rfc_7946(far_sites, tmp_path):
    table = far_sites.table()
    table.rows["depth"] = np.inf
    text = written(table, "geojson", tmp_path).read_text("utf-8")
    document = json.loads(text, parse_constant=pytest.fail)
    assert "crs" not in document
    point = document["features"][0]["geometry"]
    assert point == {"type": "Point", "coordinates": table.rows.loc[0, ["lon", "lat"]].tolist()}


def test_a_shapefile_says_what_it_had_to_shorten(tmp_path):
    table = table_with(vegetation_class=["ā" * 200], vegetation_code=["b"], vegetation=["c"])
    with collected_warnings() as messages:
        path = written(table, "shp", tmp_path)
    (message,) = messages
    assert "vegetation_class is vegetati_1" in message
    assert "254 bytes" in message
    assert with_gdal(path).iloc[0, -4:-1].tolist() == ["ā" * 127, "b", "c"]
    parts = ["sites.cpg", "sites.dbf", "sites.prj", "sites.shp", "sites.shx"]
    assert zipfile.ZipFile(path).namelist() == parts


def test_waypoints_are_short_and_distinct(far_sites, tmp_path):
    back = with_gdal(written(far_sites.table(), "gpx", tmp_path))
    assert back["name"].nunique() == 15
    assert back["name"].str.len().max() <= 10
    assert back["cmt"].tolist() == far_sites.sites["site_id"].tolist()


def test_waypoints_of_strata_that_start_alike_differ():
    ids = ["grts-upland-1", "grts-urban-1", "grts-1-12", "grts-11-2", "nz-auckland-islands-40"]
    assert waypoint_names(ids, [False] * 5) == ["GU-1", "GUR-1", "G1-12", "G11-2", "NAI-40"]


@pytest.mark.parametrize("prefix", ["nz-south", "world", "rank", "a-2", "山"])
def test_numbers_give_the_waypoints_of_their_ids(prefix):
    numbers = np.array([7, 99_999, 100_000, 10**9, 10**10 + 5, 2 * 10**10 + 5, 2**52])
    expected = waypoint_names([f"{prefix}-{k}" for k in numbers], [False] * 7)
    assert numbered_waypoints(prefix, numbers).to_pylist() == expected


def test_any_ids_give_distinct_waypoints():
    random = np.random.default_rng(4)
    pieces = ["a", "A", "ā", "-", " ", "1", "D1", "0000000000", "long name ", "山"]
    ids = ["".join(random.choice(pieces, random.integers(0, 5))) for _ in range(3000)]
    names = waypoint_names(ids, random.random(3000) < 0.5)
    assert len(set(names)) == 3000
    assert all(re.fullmatch(r"[A-Z0-9-]{1,10}", name) for name in names)


@every_format
def test_a_file_is_replaced_only_on_request(far_sites, name, tmp_path):
    (folder := tmp_path / "a!b.zip é").mkdir()
    (path := folder / f"sites{FORMATS[name].suffix.upper()}").write_text("notes")
    with pytest.raises(ms.OutputError, match="field notes"):
        far_sites.write(path)
    assert path.read_text() == "notes"
    far_sites.write(path, overwrite=True)
    assert len(read_table(path)) == 15
    assert list(folder.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("sites.docx", r"\.csv, \.xlsx"),
        ("sites.shp", "sites.shp.zip"),
        ("missing/sites.csv", "does not exist"),
        ("a" * 300 + ".csv", "cannot be written"),
        ("a\0.csv", "cannot be written"),
    ],
)
def test_a_bad_name_is_refused(far_sites, name, cause, tmp_path):
    with pytest.raises(ms.OutputError, match=cause):
        far_sites.write(tmp_path / name)
    assert not list(tmp_path.iterdir())
