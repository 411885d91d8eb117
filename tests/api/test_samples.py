import io
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from mastersample_api.web.answers import SAMPLE_FORMATS

import mastersample as ms

URL = "/v1/samples"
BOWTIE = shapely.Polygon([(172.6, -41.2), (172.7, -41.1), (172.7, -41.2), (172.6, -41.1)])

DESIGNS = {
    "plain": ("park.gpkg", {"region": "nz-south", "n": 20}),
    "strata": (
        "park.gpkg",
        {"region": "nz-south", "stratum": "block", "n": {"east": 3, "north": 4, "west": 5}}
        | {"oversample": 2, "exclude": ["nz-south-1448", "4040"]},
    ),
    "panels and legacy": (
        "park.gpkg",
        {"region": "nz-south", "panels": [10, 4, 4], "revisit": "[1-0, (1-1)^2]"}
        | {"legacy": "plots.csv", "legacy_spacing": True},
    ),
    "filtered": ("islands.geojson", {"region": "nz-south", "n": 9, "where": "island = 'South'"}),
    "categories": (
        "lakes.gpkg",
        {"method": "grts", "seed": 3, "category": "size", "expected": {"small": 4, "large": 6}},
    ),
    "within": ("lakes.gpkg", {"method": "srs", "seed": 1, "n": 3, "within": "islands.geojson"}),
    "two stages": ("streams.gpkg", {"method": "grts", "seed": 2, "n": 4, "per_unit": 2}),
}


def as_flags(options):
    for name, value in options.items():
        yield f"--{name.replace('_', '-')}"
        if value is not True:
            yield value if isinstance(value, str) else json.dumps(value)


def table(response):
    assert response.status_code == 200, response.text
    return pd.DataFrame([feature["properties"] for feature in response.json["features"]])


def assert_same_sites(found, expected):
    for name in ("site_id", "site_use", "draw_order", "x", "y", "weight", "lon", "lat"):
        assert found[name].tolist() == expected[name].tolist(), name


@pytest.mark.parametrize(("frame", "options"), DESIGNS.values(), ids=DESIGNS)
def test_three_doors_give_identical_sites(client, run, upload, example_files, frame, options):
    python = ms.draw(frame, **options)
    run("draw", frame, *as_flags(options), "-o", "sites.gpkg")
    assert_same_sites(gpd.read_file("sites.gpkg", layer="sites"), python.sites)

    def form():
        fields = {"frame": frame, **options}
        return {
            name: upload(example_files / value)
            if name in ("frame", "legacy", "within")
            else value
            if isinstance(value, str)
            else json.dumps(value)
            for name, value in fields.items()
        }

    assert_same_sites(table(client.post(URL, data=form())), python.sites)
    design = client.post(f"{URL}?format=design", data=form())
    assert design.data == (example_files / "sites.design.json").read_bytes()


def test_geojson_matches_the_peer(client, reference):
    frame = json.loads(gpd.read_file(reference / "frames/ruahine.gpkg").to_json())
    found = table(client.post(URL, json={"region": "nz-north", "frame": frame, "n": 65}))
    expected = pd.read_csv(reference / "answers/bas_ruahine.csv").head(65)
    assert found["master_seq"].tolist() == expected["master_seq"].tolist()
    assert np.allclose(found[["x", "y"]], expected[["x", "y"]], rtol=0, atol=1e-5)


def test_json_takes_tables_and_every_form_of_region(client, park):
    south, plots = ms.region("nz-south"), ms.examples.plots()
    expected = ms.draw(park, south, 12, legacy=plots).sites
    described = client.get("/v1/regions/nz-south").json
    for region in ("NZ-South", south.code, south.definition(), described):
        body = {"region": region, "frame": park, "n": 12, "legacy": plots.to_dict("records")}
        assert_same_sites(table(client.post(URL, json=body | {"seed": None})), expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_as_windows_and_curl_send_it(client, park, encoding):
    body = json.dumps({"region": "nz-south", "frame": park, "n": 3}).encode(encoding)
    response = client.post(URL, data=body, content_type="application/x-www-form-urlencoded")
    assert table(response)["master_seq"].tolist()[:2] == [1448, 4040]


def test_a_form_takes_geojson_as_text_blanks_and_repeated_names(client, park, upload):
    form = {"frame": json.dumps(park), "region": "nz-south", "n": "2", "stratum": ""}
    form |= {"exclude": ["1448", "nz-south-4040"], "legacy": upload("", b"")}
    expected = ms.draw(park, "nz-south", 4).master_seq[2:].tolist()
    assert table(client.post(URL, data=form))["master_seq"].tolist() == expected


def test_a_shapefile_may_come_as_its_parts(client, upload, refused, tmp_path):
    ms.examples.park().to_file(tmp_path / "park.shp")
    parts = sorted(tmp_path.glob("park.*"))
    form = {"region": "nz-south", "n": 5}
    found = table(client.post(URL, data=form | {"frame": [upload(part) for part in parts]}))
    assert_same_sites(found, ms.draw(tmp_path / "park.shp", "nz-south", 5).sites)
    two = [upload(tmp_path / "park.shp"), upload(tmp_path / "park.shp")]
    assert "one shapefile" in refused(client.post(URL, data=form | {"frame": two}), field="frame")


def test_a_density_raster(client, upload, park, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    grid = {"crs": "EPSG:2193", "transform": rasterio.Affine(2e4, 0, 1.55e6, 0, -4e4, 5.46e6)}
    path = tmp_path / "density.tif"
    with rasterio.open(path, "w", width=2, height=1, count=1, dtype="uint8", **grid) as raster:
        raster.write(np.array([[[0, 1]]], "uint8"))
    form = {"frame": json.dumps(park), "region": "nz-south", "n": 20, "density": upload(path)}
    found = table(client.post(URL, data=form))
    assert found["x"].min() >= 1.57e6
    assert_same_sites(found, ms.draw(park, "nz-south", 20, density=path).sites)


@pytest.mark.parametrize("name", SAMPLE_FORMATS)
@pytest.mark.slow
def test_every_format_by_name_and_by_accept(client, park, tmp_path, name):
    body, (suffix, media_type) = {"region": "nz-south", "frame": park, "n": 4}, SAMPLE_FORMATS[name]
    response = client.post(f"{URL}?format={name}", json=body)
    assert (response.status_code, response.mimetype) == (200, media_type)
    accepted = client.post(URL, json=body, headers={"Accept": f"{media_type}, */*;q=0.1"})
    assert accepted.mimetype == ("application/geo+json" if name == "html" else media_type)
    path = tmp_path / f"sites{suffix}"
    path.write_bytes(response.data)
    expected = ms.draw(park, "nz-south", 4)
    if name == "design":
        assert_same_sites(ms.replay(path).sites, expected.sites)
    elif name in ("png", "svg", "pdf", "html"):
        assert name.encode() in response.data[:200].lower()
    elif name == "xlsform":
        assert set(expected.sites["site_id"]) < set(pd.read_excel(path, "choices")["name"])
    else:
        found = ms.Frame.read(path).to_crs(2193).xy
        assert np.allclose(found, np.column_stack([expected.x, expected.y]), rtol=0, atol=0.05)


def test_a_picked_seed_comes_back(client, park):
    body = {"frame": park, "method": "grts", "n": 5}
    response = client.post(f"{URL}?format=csv", json=body)
    again = client.post(URL, json=body | {"seed": response.headers["Mastersample-Seed"]})
    first = pd.read_csv(io.BytesIO(response.data))
    assert np.allclose(first["x"], table(again)["x"], rtol=0, atol=1e-3)
    assert client.post(URL, json=body).json["design"]["seed"] != again.json["design"]["seed"]


def test_one_occasion(client, park):
    body = {"region": "nz-south", "frame": park, "n": 9, "revisit": "[1-0, (1-1)^2]"}
    assert table(client.post(f"{URL}?occasion=2", json=body))["panel"].unique().tolist() == [1, 3]


def test_warnings_reach_each_client_that_earns_them(client, park):
    body = {"region": "nz-south", "frame": shapely.geometry.mapping(BOWTIE), "n": 3}
    first, cached = (client.post(URL, json=body) for _ in range(2))
    assert "repaired" in first.json["warnings"][0]
    assert cached.json["warnings"] == first.json["warnings"]
    header = client.post(f"{URL}?format=csv", json=body).headers["Mastersample-Warnings"]
    assert json.loads(header) == first.json["warnings"]
    assert client.post(URL, json=body | {"frame": park}).json["warnings"] == []


def test_replay_and_extend(client, park, upload, refused):
    body = {"region": "nz-south", "frame": park, "n": 5, "oversample": 2}
    design, sites = client.post(f"{URL}?format=design", json=body).data, client.post(URL, json=body)
    for how in (
        {"data": design, "content_type": "application/json"},
        {"json": {"design": json.loads(design)}},
        {"data": {"design": upload("birds.design.json", design)}},
    ):
        assert client.post(f"{URL}/replay", **how).json == sites.json
    longer = client.post(f"{URL}/extend", data={"design": upload("d.json", design), "n": 3})
    assert_same_sites(table(longer), ms.draw(park, "nz-south", 5, oversample=2).extend(3).sites)
    edited = design.replace(b'"n": 5', b'"n": 6')
    assert "digest" in refused(client.post(f"{URL}/replay", data=edited), field="design")
    assert "not a design" in refused(client.post(f"{URL}/replay", json={"design": []}))


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"n": 0}, "n", "greater than or equal to 1"),
        ({"n": None}, "n", "no size"),
        ({"regoin": "x"}, "regoin", "Did you mean `region`"),
        ({"region": "nz-auckland-islands"}, "region", "Use the region"),
        ({"region": "atlantis"}, "region", "no master sample"),
        ({"region": {"name": "x"}}, "region", "missing"),
        ({"frame": None}, "frame", "missing"),
        ({"frame": {"type": "Polygon"}}, "frame", "GeoJSON"),
        ({"frame": [1, 2]}, "frame", "row of a table"),
        ({"stratum": "blok", "allocation": "equal"}, "stratum", "block"),
        ({"crs": "moon"}, "crs", "moon"),
        ({"legacy": [{"plot": 1}]}, "legacy", "Legacy sites"),
        ({"density": {}}, "density", "Upload"),
    ],
)
def test_a_refusal_names_its_field(client, park, refused, change, field, words):
    body = {"region": "nz-south", "frame": park, "n": 5} | change
    assert words in refused(client.post(URL, json=body), field=field)


@pytest.mark.parametrize(
    ("how", "status"),
    [
        ({"data": b'{"n": 5', "content_type": "application/json"}, 400),
        ({"data": b"[]", "content_type": "application/json"}, 400),
        ({"data": b'{"stratum": "\xff"}', "content_type": "application/json"}, 400),
        ({"data": b'{"n": 1e999}', "content_type": "application/json"}, 400),
        ({"data": b"--x", "content_type": "multipart/form-data"}, 400),
        ({"data": b"<n/>", "content_type": "application/xml"}, 415),
        ({"json": {"n": 1, "frame": {}}, "headers": {"Accept": "audio/ogg"}}, 406),
        ({"json": {"n": 1, "frame": {}}, "query_string": "format=doc"}, 422),
    ],
)
def test_malformed_requests(client, refused, how, status):
    assert refused(client.post(URL, **how), status).endswith(".")


def test_the_cache_is_bounded_and_holds_frames_not_results(make_client, monkeypatch):
    client, reads, read = make_client(cache_mb=2), [], ms.Frame.read
    monkeypatch.setattr(
        ms.Frame, "read", lambda source, **how: reads.append(type(source)) or read(source, **how)
    )

    def numbers(west, n):
        frame = shapely.geometry.mapping(shapely.box(west, -42, west + 0.1, -41.9))
        found = table(client.post(URL, json={"region": "nz-south", "frame": frame, "n": n}))
        assert found["lon"].between(west, west + 0.1).all() and len(found) == n

    for n in (3, 4, 5):
        numbers(172, n)
    assert reads.count(dict) == 1
    for step in range(1, 9):
        numbers(172 + step / 10, 3)
        numbers(172, 3)
    cache = client.application.extensions["frames"]
    assert reads.count(dict) == 9
    assert len(cache) == 3 and cache.size <= 2e6


@pytest.mark.parametrize(
    ("query", "name", "more", "field", "words"),
    [
        ("?region=nz-south", "frame", {}, "region", "in the body"),
        ("", "frame", {"format": "csv"}, "format", "in the URL"),
        ("", "file", {}, "file", "Upload it as: `frame`"),
        ("", "frame", {"stratum": "block", "n": "{east:3}"}, "n", "double quotes"),
    ],
)
def test_slips_with_curl(client, park, upload, refused, query, name, more, field, words):
    form = {name: upload("park.geojson", json.dumps(park)), "region": "nz-south", "n": 3} | more
    assert words in refused(client.post(URL + query, data=form), field=field)


def test_bare_geojson_is_not_a_body(client, park, refused):
    assert "bare GeoJSON" in refused(client.post(URL, json=park), field="frame")


def test_the_outline_of_a_narrow_strip_is_not_its_box(client):
    strip = shapely.LineString([(172.6, -41.2), (172.7, -41.1)]).buffer(1e-6, cap_style="flat")
    body = {"region": "nz-south", "n": 1, "frame": strip.__geo_interface__}
    (shown,) = client.post(f"{URL}?outline=true", json=body).json["outline"]["features"]
    assert 0 < shapely.geometry.shape(shown["geometry"]).area < 2 * strip.area


@pytest.mark.slow
def test_a_design_is_adopted_and_then_written_blind(client, upload, example_files, refused):
    files = {"sites": "old-design.csv", "frame": "lakes.gpkg"}

    def adopt(**options):
        data = {name: upload(example_files / file) for name, file in files.items()}
        return client.post("/v1/samples/adopt?format=design", data=data | options)

    design = json.loads(adopt().data)
    assert list(ms.replay(design).weight) == pytest.approx(list(ms.examples.old_design()["wgt"]))
    assert "categories but no weights" in refused(adopt(weight="off"), field="weight")
    sheet = client.post("/v1/samples/replay?format=csv&blind=true", json=design).text
    assert sheet.count("\nB-") == 40 and "Site-" not in sheet
