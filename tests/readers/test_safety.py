"""Nothing inside a file makes a reader open another path or a URL."""

import json
import sqlite3
import stat
import threading
import zipfile
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import geopandas as gpd
import openpyxl
import pytest
import shapely

import mastersample as ms
from mastersample.readers.tables import read_table

SQUARE = gpd.GeoDataFrame({"n": [1]}, geometry=[shapely.box(170, -44, 171, -43)], crs=4326)


@pytest.fixture(scope="module")
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked = []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def url(server):
    """An address on a server of the test's own, which must never be asked for."""
    yield f"http://127.0.0.1:{server.server_port}/other.geojson"
    assert server.asked == []


@pytest.fixture(params=["file", "url", "vsicurl"])
def other(request, url, tmp_path):
    """A frame elsewhere, which a file under test names."""
    (path := tmp_path / "other.geojson").write_text(SQUARE.to_json())
    return {"file": str(path), "url": url, "vsicurl": f"/vsicurl/{url}"}[request.param]


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


@pytest.mark.parametrize("form", ["{}", "/vsicurl/{}", "/vsizip//vsicurl/{}", "GeoJSON:{}"])
def test_a_url_is_not_fetched(form, url):
    with pytest.raises(ms.FrameError, match="not a local file|no file"):
        ms.Frame.read(form.format(url))


@pytest.mark.parametrize("suffix", ["vrt", "geojson", "shp", "fgb", "kml", "gpkg", "csv", "json"])
def test_a_file_that_points_elsewhere_is_refused_under_any_name(suffix, other, tmp_path):
    vrt = (
        f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    pipeline = {"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline ! read {other}"}
    for text in (vrt, json.dumps(pipeline), f"fgb\x03fgb\0{vrt}", f"\0\0\x27\x0a{vrt}"):
        (path := tmp_path / f"park.{suffix}").write_text(text)
        for source in (path, zipped(tmp_path / "park.zip", {path.name: text})):
            with pytest.raises(ms.MasterSampleError):
                ms.Frame.read(source)


def test_kml_links_and_entities_are_not_followed(other, tmp_path):
    link = f"<kml><NetworkLink><Link><href>{other}</href></Link></NetworkLink></kml>"
    with pytest.raises(ms.FrameError, match="never followed"):
        ms.Frame.read(zipped(tmp_path / "park.kmz", {"doc.kml": link}))
    entity = f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{other}">]><kml><name>&e;</name></kml>'
    for encoding in ("utf-8", "utf-16"):
        (path := tmp_path / "park.kml").write_text(entity, encoding)
        with pytest.raises(ms.FrameError, match="DOCTYPE"):
            ms.Frame.read(path)


def test_a_workbook_with_entities_is_refused(other, tmp_path):
    openpyxl.Workbook().save(path := tmp_path / "plots.xlsx")
    with zipfile.ZipFile(path) as book:
        members = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet] = f'<!DOCTYPE w [<!ENTITY e SYSTEM "{other}">]>'.encode() + members[sheet]
    with pytest.raises(ms.TableError, match="DOCTYPE"):
        read_table(zipped(path, members))


def test_a_crs_in_a_file_names_no_other_file(other, tmp_path):
    texts = [other, f"+init={other}:1", f"+proj=longlat +ellps=GRS80 +nadgrids={other}"]
    members = [{"type": "name", "properties": {"name": text}} for text in texts]
    for member in [*members, {"type": "link", "properties": {"href": other}}]:
        with pytest.raises(ms.FrameError, match="`crs`"):
            ms.Frame.read(json.loads(SQUARE.to_json()) | {"crs": member})
    SQUARE.to_file(path := tmp_path / "park.shp")
    for text in texts:
        path.with_suffix(".prj").write_text(text)
        with pytest.raises(ms.FrameError, match=r"\.prj file (depends|is damaged)"):
            ms.Frame.read(path)


def test_a_geopackage_view_is_not_run(tmp_path):
    SQUARE.to_file(path := tmp_path / "park.gpkg")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "CREATE VIEW seen AS SELECT * FROM park;"
            "UPDATE gpkg_geometry_columns SET table_name = 'seen';"
        )
    with pytest.raises(ms.FrameError, match="is a view"):
        ms.Frame.read(path)


def test_archive_entries_that_climb_out_or_link_are_refused(tmp_path):
    link = zipfile.ZipInfo("park.geojson")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    for name in ("../park.geojson", "a\\..\\..\\park.geojson", f"{tmp_path}/park.geojson", link):
        with pytest.raises(ms.FrameError, match="is a link, or leads out"):
            ms.Frame.read(zipped(tmp_path / "park.zip", {name: SQUARE.to_json()}))
    assert [path.name for path in tmp_path.iterdir()] == ["park.zip"]


def test_temporary_files_always_go(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    SQUARE.to_file(tmp_path / "park.shp.zip")
    assert len(ms.Frame.read(tmp_path / "park.shp.zip")) == 1
    with pytest.raises(ms.FrameError):
        ms.Frame.read(zipped(tmp_path / "bad.zip", {"a.shp": "no", "b.gpkg": "no"}))
    assert list(scratch.iterdir()) == []
