"""No request makes the server open a path or a URL.

Each case names a file, or a loopback server, that the test sets up and watches.
"""

import ctypes
import io
import json
import os
import sqlite3
import stat
import subprocess
import sys
import zipfile
from contextlib import closing, suppress

import numpy as np
import pyogrio
import pytest

import mastersample as ms
from mastersample.masters import codes

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it watches files with inotify")

OPENED, CREATED = 0x20, 0x100
SECRET = "not-for-clients"
TMERC = "+proj=tmerc +lon_0=173 +k=0.9996 +x_0=1600000 +y_0=10000000 +ellps=GRS80"
SQUARE = "172.6,-41.2 172.7,-41.2 172.7,-41.1 172.6,-41.1 172.6,-41.2"
PLACEMARK = (
    "<Placemark><name>{}</name><Polygon><outerBoundaryIs><LinearRing>"
    f"<coordinates>{SQUARE}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
)
# GDAL holds Python's lock while it fetches, so the witness needs a process of its own.
WITNESS = """
import http.server, sys
class Handler(http.server.SimpleHTTPRequestHandler):
    def log_request(self, *_):
        print(self.path, flush=True)
server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
"""


class Private:
    """A folder that is also served on loopback, and a record of what is opened in it."""

    def __init__(self, folder, witness):
        self.folder, self.url = folder, f"http://127.0.0.1:{int(witness.stdout.readline())}"
        libc = ctypes.CDLL(None)
        self.watch = libc.inotify_init1(os.O_NONBLOCK)
        assert libc.inotify_add_watch(self.watch, bytes(folder), OPENED | CREATED) >= 0
        self.fetches = witness.stdout.fileno()
        os.set_blocking(self.fetches, False)

    def touched(self):
        """What has been opened, created or fetched since the last call."""
        found = b""
        for stream in (self.watch, self.fetches):
            with suppress(BlockingIOError):
                found += os.read(stream, 1_000_000)
        return found

    def names(self, name):
        """The ways to name one of its files."""
        path, url = self.folder / name, f"{self.url}/{name}"
        return [str(path), os.path.relpath(path), path.as_uri(), url, f"/vsicurl/{url}"]


def write_raster(path, crs="EPSG:2193", **overviews):
    rasterio = pytest.importorskip("rasterio")
    grid = {"crs": crs, "transform": rasterio.Affine(500, 0, 1.55e6, 0, -500, 5.46e6)}
    with rasterio.open(path, "w", width=80, height=80, count=1, dtype="uint8", **grid) as raster:
        raster.write(np.ones((1, 80, 80), "uint8"))
        raster.update_tags(ns="OVERVIEWS", **overviews)
    return path


@pytest.fixture(scope="module")
def _private(tmp_path_factory):
    folder = tmp_path_factory.mktemp("private")
    ms.examples.write(folder)
    park = ms.examples.park().assign(block=SECRET)
    park.to_file(folder / "park.shp")
    park.to_crs(4326).to_file(folder / "park.geojson")
    write_raster(folder / "density.tif")
    ms.draw(park, "nz-south", 3).save(folder / "design.json")
    (folder / "region.json").write_text(json.dumps(ms.region("nz-south").definition()))
    (folder / "park.kml").write_text(kml(PLACEMARK.format(SECRET)))
    (folder / "crs").write_text(f"<1> {TMERC} <>")
    (folder / "note.txt").write_text(SECRET)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", WITNESS], cwd=folder, **pipes) as witness:
        private = Private(folder, witness)
        yield private
        witness.terminate()
    os.close(private.watch)


@pytest.fixture
def private(_private):
    _private.touched()
    yield _private
    assert _private.touched() == b""


@pytest.fixture
def send(client, park, upload):
    """Post a good draw with some fields replaced. The answer holds nothing private."""

    def send(url="/v1/samples", **changes):
        form = {"region": "nz-south", "n": 3, "frame": upload("park.geojson", json.dumps(park))}
        response = client.post(url, data=form | changes)
        assert response.status_code in (200, 422) and SECRET not in response.text
        return response

    return send


def kml(inside, prologue=""):
    root = '<kml xmlns="http://www.opengis.net/kml/2.2">'
    return f'<?xml version="1.0"?>{prologue}{root}<Document>{inside}</Document></kml>'


def zipped(*entries):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in entries:
            archive.writestr(name, data)
    return buffer.getvalue()


def vrt(source):
    layer = f'<OGRVRTLayer name="park"><SrcDataSource>{source}</SrcDataSource></OGRVRTLayer>'
    return f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"


def test_the_watch_sees_what_plain_gdal_opens(private, tmp_path):
    for name in (private.folder / "park.geojson", f"{private.url}/park.geojson"):
        (tmp_path / "park.vrt").write_text(vrt(name))
        assert pyogrio.read_dataframe(tmp_path / "park.vrt")["block"][0] == SECRET
        assert b"park.geojson" in private.touched()


@pytest.mark.parametrize(
    ("url", "field", "name"),
    [
        ("/v1/samples", "frame", "park.geojson"),
        ("/v1/samples", "region", "region.json"),
        ("/v1/samples", "legacy", "plots.csv"),
        ("/v1/samples", "within", "park.geojson"),
        ("/v1/samples", "density", "density.tif"),
        ("/v1/samples/replay", "design", "design.json"),
        ("/v1/samples/extend", "design", "design.json"),
        ("/v1/inspect", "frame", "park.geojson"),
        ("/v1/regions", "frame", "park.geojson"),
        ("/v1/balance", "sites", "plots.csv"),
        ("/v1/balance", "design", "design.json"),
        ("/v1/estimates", "results", "results-2031.csv"),
    ],
)
def test_a_field_is_never_a_path_or_a_url(client, private, refused, park, url, field, name):
    rest = {
        "/v1/samples": {"region": "nz-south", "n": 3, "frame": park},
        "/v1/regions": {"name": "mine"},
        "/v1/balance": {"frame": park},
    }.get(url, {})
    form = {key: json.dumps(value).strip('"') for key, value in rest.items()}
    for value in private.names(name):
        refused(client.post(url, json=rest | {field: value}), field=field)
        how = {"data": form | {field: value}, "content_type": "multipart/form-data"}
        refused(client.post(url, **how), field=field)


def test_a_region_in_a_url_is_never_a_path(client, private, monkeypatch):
    monkeypatch.chdir(private.folder)
    assert client.get("/v1/regions/region.json").status_code == 404
    for route in ("static", "leaflet", "examples", "v1/regions"):
        for path in (f"{'../' * 20}{private.folder}/note.txt", f"{private.folder}/note.txt"):
            for text in (path, path.replace("/", "%2F")):
                assert client.get(f"/{route}/{text}").status_code == 404


def file_crss(private):
    path = private.folder / "crs"
    return [
        f"+init={path}:1",
        f"{TMERC} +nadgrids={path}",
        f"{TMERC} +geoidgrids={path}",
        f"{TMERC} +nadgrids={private.url}/crs",
        f"{TMERC} +nadgrids=@null,{path}",
        f'{TMERC} +nadgrids="{path}"',
        f"+proj=pipeline +step +proj=tinshift +file={path}",
        'PROJCS["x",GEOGCS["x",DATUM["x",SPHEROID["x",6378137,298.257],'
        f'EXTENSION["PROJ4_GRIDS","{path}"]],PRIMEM["x",0],UNIT["degree",0.0174532925199433]],'
        'PROJECTION["Transverse_Mercator"],UNIT["metre",1]]',
        f"{private.url}/park.prj",
    ]


@pytest.mark.slow
def test_a_crs_never_names_a_file(client, private, send, refused, park, upload):
    south, plots = ms.region("nz-south"), ms.examples.plots().to_csv()
    design = send("/v1/samples?format=design").json
    refused(send(crs=str(private.folder / "park.prj")), field="crs")
    for crs in file_crss(private):
        definition = south.definition() | {"crs": crs}
        refused(send(crs=crs), field="crs")
        refused(send(legacy=upload("plots.csv", plots), legacy_crs=crs), field="legacy_crs")
        refused(send(region=json.dumps(definition)), field="region")
        refused(send(region=codes.encode(definition)), field="region")
        body = {"name": "mine", "frame": park, "to_crs": crs}
        refused(client.post("/v1/regions", json=body), field="to_crs")
        query = {"bbox": "1,2,3,4", "bbox_crs": crs}
        refused(client.get("/v1/regions/nz-south/sites", query_string=query), field="bbox_crs")
        for part in ("frame", "region"):
            changed = design | {part: design[part] | {"crs": crs}}
            refused(client.post("/v1/samples/replay", json=changed), field="design")


def test_nor_does_the_crs_inside_an_upload(private, send, park, upload, tmp_path):
    ms.examples.park().to_file(tmp_path / "park.shp")
    parts = [(f"park.{end}", (tmp_path / f"park.{end}").read_bytes()) for end in ("shp", "shx")]
    ms.examples.park().to_file(package := tmp_path / "park.gpkg")
    for crs in file_crss(private):
        for member in (
            {"type": "name", "properties": {"name": crs}},
            {"type": "link", "properties": {"href": crs, "type": "proj4"}},
        ):
            send(frame=upload("park.geojson", json.dumps(park | {"crs": member})))
        send(frame=upload("park.zip", zipped(*parts, ("park.prj", crs))))
        with closing(sqlite3.connect(package)) as database, database:
            change = "UPDATE gpkg_spatial_ref_sys SET organization = 'none', definition = ?"
            database.execute(change, [crs])
        send(frame=upload(package))


@pytest.mark.parametrize("suffix", ["vrt", "geojson", "gpkg", "shp", "kml", "csv", "gdalg.json"])
def test_a_file_that_points_elsewhere_is_refused(private, send, refused, upload, suffix):
    for name in private.names("park.geojson"):
        pipeline = {"type": "gdal_streamed_alg", "command_line": f"gdal vector convert {name}"}
        wfs = f"<OGRWFSDataSource><URL>{name}</URL></OGRWFSDataSource>"
        for text in (vrt(name), wfs, json.dumps(pipeline), name):
            refused(send(frame=upload(f"park.{suffix}", text)))
        refused(send(frame=upload("park.zip", zipped((f"park.{suffix}", vrt(name))))))
        refused(send(legacy=upload(f"plots.{suffix}", vrt(name))), field="legacy")


def test_links_and_entities_in_kml_are_not_followed(private, send, upload):
    own = PLACEMARK.format("mine")
    for link, note in zip(private.names("park.kml"), private.names("note.txt"), strict=True):
        linked = kml(f"<NetworkLink><Link><href>{link}</href></Link></NetworkLink>{own}")
        assert send(frame=upload("park.kml", linked)).status_code == 200
        assert send(frame=upload("park.kmz", zipped(("doc.kml", linked)))).status_code == 200
        for doctype in (f'[<!ENTITY e SYSTEM "{note}">]', f'SYSTEM "{note}"'):
            text = kml(PLACEMARK.format("&e;"), f"<!DOCTYPE kml {doctype}>")
            assert send(frame=upload("park.kml", text)).status_code == 422


def test_zip_entries_neither_climb_out_nor_link(private, send, refused, park, upload):
    link = zipfile.ZipInfo("park.geojson")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    target = f"{private.folder}/new.geojson"
    for entry in (
        (link, str(private.folder / "park.geojson")),
        (target, json.dumps(park)),
        ("../" * 20 + target, json.dumps(park)),
    ):
        assert "leads out" in refused(send(frame=upload("park.zip", zipped(entry))), field="frame")


def test_an_uploads_name_is_never_its_path(private, send, park, upload):
    for name in (*private.names("new.geojson"), f"{'../' * 20}{private.folder}/new.geojson"):
        assert send(frame=upload(name, json.dumps(park))).status_code == 200


def test_a_raster_holds_its_own_cells(private, send, refused, upload, tmp_path):
    for name in private.names("density.tif"):
        source = f"<SimpleSource><SourceFilename>{name}</SourceFilename></SimpleSource>"
        band = f'<VRTRasterBand dataType="Byte" band="1">{source}</VRTRasterBand>'
        text = f'<VRTDataset rasterXSize="80" rasterYSize="80">{band}</VRTDataset>'
        for suffix in ("vrt", "tif"):
            refused(send(density=upload(f"density.{suffix}", text)), field="density")
        with_overviews = write_raster(tmp_path / "density.tif", OVERVIEW_FILE=name)
        assert send(density=upload(with_overviews)).status_code == 200
    for crs in file_crss(private)[1:3]:
        path = write_raster(tmp_path / "density.tif", crs)
        private.touched()  # Writing it may look for the grid.
        send(density=upload(path))
        assert private.touched() == b""


def test_filters_and_layers_are_not_sql(private, send, refused, upload, example_files):
    def park():
        return upload(example_files / "park.gpkg")

    assert send(frame=park(), where="block = 'east' AND priority >= 1").status_code == 200
    other = private.folder / "park.gpkg"
    for text in (
        f"1 = 1; ATTACH DATABASE '{other}' AS other",
        f"block = 'east' OR ogr_datasource_load_layers('{other}')",
        "block IN (SELECT name FROM sqlite_master)",
        "block = 'east' UNION SELECT * FROM gpkg_contents",
        f"__import__('os').listdir('{private.folder}')",
    ):
        refused(send(frame=park(), where=text), field="where")
        refused(send(frame=park(), layer=f'park" WHERE {text} --'), field="layer")
