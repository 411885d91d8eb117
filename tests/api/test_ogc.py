"""Master samples as OGC API - Features: the standard's Core requirements, and real clients."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import pytest
import schemathesis
import shapely
from doc_examples import run_page
from hypothesis import HealthCheck, given, seed, settings
from openapi_spec_validator import OpenAPIV30SpecValidator
from owslib.ogcapi.features import Features
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

import mastersample as ms

pytestmark = pytest.mark.slow

SOUTH = "/ogc/collections/nz-south"
PARK = (172.6, -41.2, 172.7, -41.1)
FIJI = ms.MasterSample(name="fiji", crs=3460, bbox=(1.8e6, 3.7e6, 2.3e6, 4.1e6), seed=(7, 11))
POLE = ms.MasterSample(name="pole", crs=3031, bbox=(-3e6, -3e6, 3e6, 3e6), seed=(7, 11))
EUROPE = ms.GridMasterSample(name="eu", crs=3035, origin=(2.5e6, 1.4e6), cell_size=10, seed=1)
SERVE = """import sys
from mastersample_api import Settings, create_app
from werkzeug.serving import make_server
server = make_server("127.0.0.1", 0, create_app(Settings(database=sys.argv[1], max_seconds=600)))
print(server.port, flush=True)
server.serve_forever()"""


def text(box):
    return ",".join(map(str, box))


def links(document):
    return {link["rel"]: link for link in document["links"]}


def followed(client, url):
    """Every feature, by the next links."""
    features = []
    while url:
        page = client.get(url).json
        assert page["numberReturned"] == len(page["features"])
        features += page["features"]
        url = links(page).get("next", {}).get("href")
    assert page.get("numberMatched", len(features)) == len(features)
    return features


def listed_in(master, box, count):
    """The numbers in a box, by a look at each of the first sites."""
    k, (west, south, east, north) = np.arange(1, count + 1), box
    to_degrees = pyproj.Transformer.from_crs(master.crs, 4326, always_xy=True)
    lon, lat = to_degrees.transform(*master.coordinates(k))
    with np.errstate(invalid="ignore"):
        across = (lon - west) % 360 <= (east - west if west <= east else east - west + 360)
    return k[across & (south <= lat) & (lat <= north)].tolist()


def drawn_in(region, box, n=1000):
    return ms.draw(shapely.box(*box), region, n, crs=4326)


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    """Another process serves, as pyogrio holds this one's GIL while it waits."""
    command = [sys.executable, "-c", SERVE, tmp_path_factory.mktemp("ogc") / "none.sqlite"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE)
    with server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        try:
            yield f"http://127.0.0.1:{int(server.stdout.readline())}/ogc"
        finally:
            server.kill()


def test_every_link_leads_to_its_type_behind_a_proxy(make_client):
    client, public = make_client(proxies=1), "https://maps.example.org/sampling"
    headers = {"X-Forwarded-Proto": "https", "X-Forwarded-Host": "maps.example.org"}
    headers["X-Forwarded-Prefix"] = "/sampling"
    waiting = {f"{public}/ogc": "application/json"}
    waiting[f"{public}{SOUTH}/items/7"] = "application/geo+json"
    seen = {}
    while waiting:
        href, media_type = waiting.popitem()
        assert href.startswith(f"{public}/ogc")
        answer = client.get(href.removeprefix(public), headers=headers | {"Accept": media_type})
        assert answer.status_code == 200 and answer.content_type.startswith(media_type), href
        seen[href] = document = answer.json or {}
        if "links" in document:
            assert links(document)["self"]["href"] == href
        for each in [document, *document.get("collections", ())]:
            found = {link["href"]: link["type"] for link in each.get("links", ())}
            waiting |= {href: kind for href, kind in found.items() if href not in seen}
    landing = links(seen[f"{public}/ogc"])
    assert set(landing) == {"self", "service-desc", "service-doc", "conformance", "data"}
    assert seen[landing["service-desc"]["href"]]["servers"] == [{"url": f"{public}/ogc"}]
    classes = seen[landing["conformance"]["href"]]["conformsTo"]
    assert [name.rpartition("/")[2] for name in classes] == ["core", "geojson", "oas30"]
    assert f"{public}{SOUTH}/items?offset=900" in seen


def test_each_master_sample_is_a_collection_that_tells_its_cap(client):
    found = client.get("/ogc/collections").json["collections"]
    assert [each["id"] for each in found] == sorted(master.name for master in ms.regions())
    for each in found:
        assert client.get(f"/ogc/collections/{each['id']}").json == each
        assert "first 1,000" in each["description"] and each["max_sites_in_bbox"] == 1000


@pytest.mark.parametrize("master", [*ms.regions(), FIJI, POLE], ids=lambda master: master.name)
def test_an_extent_holds_every_site(client, master):
    whole, *parts = client.get(f"/ogc/collections/{master.code}").json["extent"]["spatial"]["bbox"]
    assert whole[0] < whole[2] and len(parts) == 2 * (master is FIJI)
    for boxes in filter(None, [[whole], parts]):
        assert sum(len(listed_in(master, box, 20_000)) for box in boxes) == 20_000


@pytest.mark.parametrize(
    ("master", "box"),
    [
        (ms.region("nz-south"), (172, -42, 172.5, -41.5)),
        (ms.region("nz-south"), (-180, -41, 180, -40.9)),
        (ms.region("nz-south"), (173.9, -90, -100, 90)),
        (ms.region("world"), (-180, -90, 180, 90)),
        (ms.region("world"), (170, -20, -170, 0)),
        (ms.region("world"), (-100, 0, 100, 1)),
        (ms.region("world"), (100, 60, 90, 62)),
        (ms.region("world"), (-180, 84, 180, 90)),
        (FIJI, (179.8, -17, -179.8, -16.5)),
        (POLE, (-180, -90, 180, -88)),
        (EUROPE, (-180, -90, 180, 90)),
        (EUROPE, (0, 45, 10, 52)),
    ],
)
def test_a_box_gives_its_first_sites_in_order_and_then_ends(make_client, master, box):
    url = f"/ogc/collections/{master.code}/items?bbox={text(box)}&limit=45"
    features = followed(make_client(max_sites=100), url)
    assert [each["id"] for each in features] == listed_in(master, box, 100_000)[:100]
    assert len(features) == 100


@pytest.mark.parametrize("box", [(-100, 0, 100, 1), (100, 60, 90, 62)])
def test_v1_takes_a_box_of_over_half_the_earth_the_long_way_too(client, box):
    features = client.get(f"/v1/regions/world/sites?bbox={text(box)}").json["features"]
    numbers = [each["properties"]["master_seq"] for each in features]
    assert numbers == listed_in(ms.region("world"), box, 50_000)[:100]


@pytest.mark.parametrize(("crs", "origin"), [(3035, EUROPE.origin), (31370, (0, 0))])
def test_a_box_that_its_projection_cannot_hold_still_gives_its_first_sites(client, crs, origin):
    grid = ms.GridMasterSample(name="g", crs=crs, origin=origin, cell_size=10, seed=1)
    box = (-180, -90, 180, 0)
    features = followed(client, f"/ogc/collections/{grid.code}/items?bbox={text(box)}")
    assert [each["id"] for each in features] == listed_in(grid, box, 16_000) != []


def test_a_box_with_few_sites_gives_them_all(client):
    grid = ms.GridMasterSample(
        name="g", crs=2193, origin=(1.5e6, 5.4e6), cell_size=1000, seed=1, levels=8
    )
    features = followed(client, f"/ogc/collections/{grid.code}/items?bbox={text(PARK)}&limit=40")
    assert [each["id"] for each in features] == listed_in(grid, PARK, grid.last) != []
    assert followed(client, f"{SOUTH}/items?bbox=0,0,1,1") == []


def test_a_site_on_an_edge_is_in_the_box_and_one_just_past_it_is_not(client):
    lon, lat = client.get(f"{SOUTH}/items/50000").json["geometry"]["coordinates"]

    def has(*box):
        features = client.get(f"{SOUTH}/items?bbox={text(box)}").json["features"]
        return 50000 in [each["id"] for each in features]

    assert has(lon, lat, lon, lat) and has(lon, lat - 0.01, lon, lat + 0.01)
    assert has(lon, lat, lon + 0.1, lat + 0.1) and has(lon - 0.1, lat - 0.1, lon, lat)
    assert not has(lon + 1e-10, lat, lon + 0.1, lat + 0.1)
    assert not has(lon - 0.1, lat - 0.1, lon, lat - 1e-10)


@pytest.mark.parametrize(
    "query",
    [
        "bbox=172.6,-41.2,-100,172.7,-41.1,3000",
        f"bbox={text(PARK)}&f=json",
        f"bbox={text(PARK)}&datetime=2018-02-12T23:20:52Z",
        f"bbox={text(PARK)}&datetime=2016-12-31t23:59:60.5z/..",
        f"bbox={text(PARK)}&datetime=/2018-03-18T12:31:12%2B13:00",
        f"bbox={text(PARK)}&datetime=2018-02-12T00:00:00Z/2018-03-18T12:31:12+13:00",
    ],
)
def test_heights_and_times_exclude_no_site(client, query):
    features = client.get(f"{SOUTH}/items?{query}").json["features"]
    assert [each["id"] for each in features] == drawn_in("nz-south", PARK, 100).master_seq.tolist()


def test_a_limit_above_the_maximum_is_the_maximum_and_no_offset_passes_the_cap(client):
    page = client.get(f"{SOUTH}/items?limit={10**30}").json
    assert page["numberReturned"] == 1000 and "next" not in links(page)
    for offset, count in [(990, 10), (1000, 0), (10**30, 0)]:
        assert client.get(f"{SOUTH}/items?offset={offset}").json["numberReturned"] == count


@pytest.mark.parametrize(
    "query",
    [
        *("limit=0", "limit=-1", "limit=ten", "limit=", "limit=1&limit=2", "offset=-1", "f=xml"),
        *(
            "bbox=",
            "bbox=1,2,3",
            "bbox=1,2,3,4,5",
            "bbox=a,b,c,d",
            "bbox=0,2,1,1",
            "bbox=0,0,nan,1",
        ),
        *("bbox=-41.2,172.6,-41.1,172.7", "bbox=0,0,181,1", "bbox=0,0,9,1,1,8", "bbox-crs=x"),
        *("datetime=", "datetime=2026", "datetime=../..", "datetime=2026-02-30T00:00:00Z"),
        *("datetime=2027-01-01T00:00:00Z/2026-01-01T00:00:00Z", "colour=red", "self=1"),
    ],
)
def test_a_bad_parameter_is_refused_with_400(client, refused, query):
    name = query.partition("=")[0]
    assert name in refused(client.get(f"{SOUTH}/items?{query}"), 400, name)


def test_every_route_is_described_and_refuses_an_unknown_parameter(client, refused):
    paths = client.get("/ogc/api").json["paths"]
    rules = [rule.rule for rule in client.application.url_map.iter_rules()]
    served = {re.sub("<.*?>", "*", rule) for rule in rules if rule.startswith("/ogc/")}
    assert served == {"/ogc" + re.sub("{.*?}", "*", path) for path in paths}
    for path in paths:
        url = "/ogc" + path.format(collectionId="world", featureId=1)
        assert client.get(f"{url}?f=json").status_code == 200
        refused(client.get(f"{url}?colour=red"), 400, "colour")


def test_one_site_by_its_number_or_its_id(client, refused):
    (listed,) = client.get("/ogc/collections/nz-north/items?offset=155&limit=1").json["features"]
    for name in (156, "nz-north-156"):
        site = client.get(f"/ogc/collections/nz-north/items/{name}").json
        assert set(links(site)) == {"self", "collection"}
        assert site == listed | {"links": site["links"]}
    place = [listed["properties"][name] for name in "xy"]
    assert listed["id"] == 156 and place == pytest.approx([1861822.279, 5579979.294], abs=1e-3)
    for name in ("0", "-1", "007", "1.0", "9" * 16, "9" * 5000, "nz-north-156", "a/b", "%00"):
        refused(client.get(f"{SOUTH}/items/{name}"), 404, "featureId")


@pytest.mark.parametrize("name", ["nz-sooth", "0123456789abcdef", "ms1_AAAA", "a.json"])
def test_an_unknown_collection_is_404(client, refused, name):
    for rest in ("", "/items", "/items/1"):
        refused(client.get(f"/ogc/collections/{name}{rest}"), 404)


def test_the_definition_is_openapi_3_0_and_the_answers_keep_to_it(client):
    document = client.get("/ogc/api").json
    OpenAPIV30SpecValidator(document).validate()
    assert document["components"]["parameters"]["limit"]["schema"]["maximum"] == 1000
    wanted = [not_a_server_error, checks.status_code_conformance, checks.content_type_conformance]
    wanted.append(checks.response_schema_conformance)
    schema = schemathesis.openapi.from_wsgi("/ogc/api", client.application)
    known = {"collectionId": "nz-south", "featureId": "7"}
    for result in schema.get_all_operations():

        @seed(1)
        @settings(
            max_examples=8, deadline=None, database=None, suppress_health_check=list(HealthCheck)
        )
        @given(result.ok().as_strategy())
        def run(case):
            case.path_parameters = {name: known[name] for name in case.path_parameters or ()}
            case.call_and_validate(checks=wanted)

        run()


# The second box has numbers of over 32 bits, which the first page of the layer gives no hint of.
BOXES = [("nz-south", PARK), ("world", (15, 1, 15.01, 1.01))]


@pytest.mark.parametrize(("region", "box"), BOXES)
def test_pyogrio_reads_the_sites_that_the_library_draws(url, region, box):
    found = pyogrio.read_dataframe(f"OAPIF:{url}", layer=region, bbox=box)
    sites = drawn_in(region, box).sites
    assert found["site_id"].tolist() == sites["site_id"].tolist()
    assert found["master_seq"].tolist() == sites["master_seq"].tolist()
    assert found.get_coordinates().to_numpy() == pytest.approx(sites[["lon", "lat"]], abs=1e-7)


def test_pyogrio_lists_the_layers_and_finishes_with_no_box(url):
    assert set(pyogrio.list_layers(f"OAPIF:{url}")[:, 0]) == {each.name for each in ms.regions()}
    found = pyogrio.read_dataframe(f"OAPIF:{url}/collections/world")
    assert found["master_seq"].tolist() == list(range(1, 1001))


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="ogrinfo is not installed")
@pytest.mark.parametrize(("region", "box"), BOXES)
def test_ogrinfo_reads_the_sites_that_the_library_draws(url, region, box):
    command = ["ogrinfo", f"OAPIF:{url}", region, "-oo", "PAGE_SIZE=300"]
    said = subprocess.check_output([*command, "-spat", *map(str, box)], text=True)
    numbers = drawn_in(region, box).master_seq.tolist()
    assert "Feature Count: 1000" in said
    assert list(map(int, re.findall(r"master_seq \(\w+\) = (\S+)", said))) == numbers
    one = subprocess.check_output([*command, "-fid", str(numbers[-1])], text=True)
    assert f"= {region}-{numbers[-1]}" in one


def test_owslib_reads_the_sites_that_the_library_draws(url):
    service = Features(url)
    assert service.api()["openapi"].startswith("3.0") and service.conformance()["conformsTo"]
    assert "world" in service.feature_collections()
    page = service.collection_items("nz-south", bbox=PARK, limit=30, offset=20)
    ids = drawn_in("nz-south", PARK, 50).sites["site_id"].tolist()
    assert [each["properties"]["site_id"] for each in page["features"]] == ids[20:]
    assert service.collection_item("nz-south", ids[0])["properties"]["site_id"] == ids[0]


def test_the_examples_in_the_manual_run(url, tmp_path):
    page = Path(__file__).parents[2] / "docs" / "gis.md"
    assert run_page(page, tmp_path, {"http://127.0.0.1:8000/ogc": url}) == 2


def test_an_endless_layer_claims_no_number_of_matches(client):
    assert "numberMatched" not in client.get("/ogc/collections/world/items").json
    assert client.get("/ogc/collections/nz-south/items?bbox=0,0,1,1").json["numberMatched"] == 0
