"""The stated limits, fairness between requests, temporary files, and users' text."""

import io
import json
import logging
import tempfile
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely
from mastersample_api.web import inputs
from servers import until

import mastersample as ms
from mastersample.core.progress import report

pytestmark = pytest.mark.slow

URL = "/v1/samples"


@pytest.fixture
def body(park):
    return {"region": "nz-south", "frame": park, "n": 3}


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def test_the_limits_are_stated(make_client):
    client = make_client(max_sites=1234)
    assert client.get("/v1").json["limits"]["max_sites"] == 1234
    assert "1,234" in client.get("/docs").text


def test_body_size(make_client, refused, body, upload):
    client, padded = make_client(max_body_mb=0.1), json.dumps(body).encode() + b" " * 100_000
    assert client.post(URL, json=body).status_code == 200
    assert "0.1 MB" in refused(client.post(URL, data=padded), 413)
    refused(client.post(URL, data={"frame": upload("park.geojson", padded)}), 413)
    chunked = {"wsgi.input_terminated": True, "HTTP_TRANSFER_ENCODING": "chunked"}
    refused(client.post(URL, data=padded, environ_overrides=chunked), 413)


def test_unpacked_size(make_client, refused, body, upload):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("park.geojson", json.dumps(body["frame"]) + " " * 2_000_000)

    def post(megabytes):
        form = body | {"frame": upload("park.zip", buffer.getvalue())}
        return make_client(max_unpacked_mb=megabytes).post(URL, data=form)

    assert post(3).status_code == 200
    assert "limit of 1 MB" in refused(post(1), field="frame")


@pytest.mark.parametrize("levels", [40, 100_000])
def test_json_depth(client, refused, upload, levels):
    deep = '{"a":' * levels + "1" + "}" * levels
    for how in (
        {"data": f'{{"n": 1, "frame": {deep}}}'},
        {"data": f'{{"frame": {{}}, "n": {deep}}}'},
        {"data": {"frame": upload("park.geojson", "{}"), "n": deep}},
    ):
        assert "32 levels" in refused(client.post(URL, **how))
    assert "32 levels" in refused(client.post(f"{URL}/replay", data={"design": upload("d", deep)}))
    refused(client.post(URL, data={"frame": upload("park.geojson", deep), "n": 1}), field="frame")


def test_vertices(client, make_client, refused, body, upload, tmp_path):
    circle = shapely.Point(172.6, -41.2).buffer(0.05, quad_segs=300)
    strict = make_client(max_vertices=1000)
    detailed = body | {"frame": shapely.geometry.mapping(circle)}
    assert "1,000 vertices" in refused(strict.post(URL, json=detailed), field="frame")
    ms.Frame.read(circle, 4326).to_geodataframe().to_file(tmp_path / "circle.gpkg")
    form = body | {"frame": upload(tmp_path / "circle.gpkg")}
    assert "1,000 vertices" in refused(strict.post(URL, data=form), field="frame")
    long_edges = body | {"frame": shapely.geometry.mapping(shapely.box(168, -46, 173, -42))}
    assert "1,000 vertices" in refused(strict.post(URL, json=long_edges), field="frame")
    design = client.post(f"{URL}?format=design", json=detailed).json
    assert "1,000 vertices" in refused(strict.post(f"{URL}/replay", json=design))


@pytest.mark.parametrize(
    "more",
    [
        {"n": 21},
        {"n": 50_000_000},
        {"oversample": 18},
        {"n": None, "panels": [11, 10]},
        {"stratum": "block", "allocation": "equal", "oversample": 6},
        {"region": None, "method": "grts", "per_unit": 7},
    ],
)
def test_sites_however_they_are_asked_for(make_client, refused, body, more):
    client = make_client(max_sites=20)
    assert "the limit is 20" in refused(client.post(URL, json=body | more))


def test_sites_of_a_design_file(client, make_client, refused, body):
    design, strict = client.post(f"{URL}?format=design", json=body).json, make_client(max_sites=2)
    assert "the limit is 2" in refused(strict.post(f"{URL}/replay", json=design))
    longer = {"design": design, "n": 100_000}
    assert "the limit is 100,000" in refused(client.post(f"{URL}/extend", json=longer))


def test_attributes_that_every_site_would_repeat(client, refused, body):
    feature = body["frame"]["features"][0] | {"properties": {"notes": "x" * 10_000, "none": None}}
    assert client.post(URL, json=body | {"frame": feature}).status_code == 200
    assert "250 MB" in refused(client.post(URL, json=body | {"frame": feature, "n": 30_000}))


def test_raster_cells(make_client, refused, body, upload, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    grid = {"crs": "EPSG:2193", "transform": rasterio.Affine(100, 0, 1.55e6, 0, -100, 5.46e6)}
    size = {"width": 400, "height": 400, "count": 1, "dtype": "uint8"}
    with rasterio.open(tmp_path / "density.tif", "w", **size, **grid) as raster:
        raster.write(np.ones((1, 400, 400), "uint8"))
    form = body | {"frame": json.dumps(body["frame"]), "density": upload(tmp_path / "density.tif")}
    assert "limit is 900" in refused(make_client(max_raster_cells=900).post(URL, data=form))


def test_work_past_its_time_is_refused_and_stops(make_client, refused, body, monkeypatch, scratch):
    stopped = threading.Event()

    def endless(*_, **__):
        try:
            while not stopped.wait(0.01):
                report("Drawing")
        finally:
            stopped.set()

    monkeypatch.setattr(inputs, "draw", endless)
    form = body | {"frame": (io.BytesIO(json.dumps(body["frame"]).encode()), "park.geojson")}
    assert "over 0.5 seconds" in refused(make_client(max_seconds=0.5).post(URL, data=form))
    assert stopped.wait(30)
    until(lambda: not list(scratch.iterdir()))


def test_costly_requests_starve_no_other(make_client, refused, body, monkeypatch):
    app, draw = make_client(jobs=2, queue=0).application, inputs.draw
    held, release = [], threading.Event()

    def slow(*arguments, design, **options):
        if design.n == 13:
            held.append(design)
            release.wait(120)
        return draw(*arguments, design=design, **options)

    def post(n):
        return app.test_client().post(URL, json=body | {"n": n})

    monkeypatch.setattr(inputs, "draw", slow)
    with ThreadPoolExecutor() as pool:
        try:
            first = pool.submit(post, 13)
            until(lambda: len(held) == 1)
            assert post(3).status_code == 200
            second = pool.submit(post, 13)
            until(lambda: len(held) == 2)
            busy = post(3)
            assert "busy" in refused(busy, 503) and busy.headers["Retry-After"] == "5"
            for url in ("/healthz", "/v1/regions/nz-south/sites", "/"):
                assert app.test_client().get(url).status_code == 200
        finally:
            release.set()
    assert first.result().json == second.result().json
    assert post(3).status_code == 200


@pytest.mark.parametrize("outcome", ["sites", "refusal", "fault"])
def test_temporary_files_go(client, upload, example_files, scratch, monkeypatch, outcome):
    during, draw = [], inputs.draw

    def watched(*arguments, **options):
        during.extend(path.suffix for path in scratch.rglob("*.*"))
        assert outcome != "fault", "a fault"
        return draw(*arguments, **options)

    monkeypatch.setattr(inputs, "draw", watched)
    form = {"region": "nz-south" if outcome == "sites" else "bc-marine", "n": 9}
    form |= {"frame": upload(example_files / "park.gpkg")}
    form |= {"legacy": upload(example_files / "plots.csv")}
    response = client.post(f"{URL}?format=gpkg", data=form)
    assert response.status_code == {"sites": 200, "refusal": 422, "fault": 500}[outcome]
    assert sorted(during) == [".csv", ".gpkg"] and list(scratch.iterdir()) == []
    assert b"a fault" not in response.data.replace(b"has a fault", b"")


@pytest.mark.parametrize("field", ["frame", "legacy", "density"])
def test_a_refusal_names_the_upload_and_no_folder(client, refused, body, upload, scratch, field):
    form = body | {"frame": json.dumps(body["frame"]), field: upload("C:\\mine\\Tūī.gpkg", b"\0\1")}
    detail = refused(client.post(URL, data=form), field=field)
    assert "Tūī.gpkg" in detail and scratch.name not in detail and "uploaded-" not in detail


@pytest.mark.filterwarnings("ignore:Glyph")
def test_users_text_stays_out_of_headers_file_names_and_the_log(client, upload, caplog):
    text = 'a"\r\nSet-Cookie: b=<c>/../ū'
    rows = [{"x": i, "y": i % 3, "weight": 1, text: i if i else None} for i in range(8)]
    with caplog.at_level(logging.INFO, "mastersample_api"):
        plot = client.post("/v1/estimates?format=svg", json={"results": rows, "variables": [text]})
        client.get("/v1/regions/a%0D%0Ab?token=private")
    assert plot.headers["Content-Disposition"] == 'attachment; filename="a-Set-Cookie-b-c.svg"'
    assert "<c>" not in plot.text and "Set-Cookie" not in plot.headers
    assert all(value.isascii() and value.isprintable() for _, value in plot.headers)
    assert "default-src 'self'" in plot.headers["Content-Security-Policy"]
    assert caplog.messages[-1].startswith("127.0.0.1 GET /v1/regions/a%0D%0Ab 4")
    assert "private" not in caplog.text
