from fractions import Fraction

import numpy as np
import pyproj
import pytest

import mastersample as ms

SOUTH = "/v1/regions/nz-south"


def column(response, name):
    assert response.status_code == 200, response.text
    return [feature["properties"][name] for feature in response.json["features"]]


def next_link(response):
    return next((link["href"] for link in response.json["links"] if link["rel"] == "next"), None)


def scan(master, count):
    """The first sites by the formula, in exact fractions."""

    def phi(m, base):
        return Fraction(m % base + phi(m // base, base), base) if m else 0

    x0, y0, x1, y1 = master.bbox
    x = [x0 + float(phi(master.seed[0] + i, 2)) * (x1 - x0) for i in range(count)]
    y = [y0 + float(phi(master.seed[1] + i, 3)) * (y1 - y0) for i in range(count)]
    return np.array(x), np.array(y)


def test_regions_page_by_name(client):
    names, url = [], "/v1/regions?limit=3"
    while url:
        response = client.get(url)
        names += [region["name"] for region in response.json["regions"]]
        url = next_link(response)
    assert names == ["bc-marine", "nz-auckland-islands", "nz-north", "nz-south", "world"]


def test_a_code_works_as_a_name_does(client):
    region = client.get(SOUTH).json
    assert region["seed"] == [4887260, 18041662]
    assert client.get(f"/v1/regions/{region['code']}").json["bbox"] == region["bbox"]
    west, south, east, north = region["lon_lat_bbox"]
    assert 166 < west < 167 and 174 < east < 175 and -48 < south < -47 and -41 < north < -40


def test_site_one_is_the_published_one(client):
    site = client.get(f"{SOUTH}/sites/1").json
    properties = site["properties"]
    assert properties["site_id"] == "nz-south-1"
    assert (round(properties["x"], 4), round(properties["y"], 4)) == (1235673.3168, 5075613.0836)
    lon_lat = pyproj.Transformer.from_crs(2193, 4326, always_xy=True)
    assert site["geometry"]["coordinates"] == [*lon_lat.transform(properties["x"], properties["y"])]


@pytest.mark.parametrize(
    "box",
    [None, (1_400_000, 5_100_000, 1_600_000, 5_300_000), (170, -44, 172.5, -42.5)],
    ids=["whole", "projected", "degrees"],
)
def test_pages_are_a_plain_scan(client, box):
    x, y = scan(ms.region("nz-south"), 1000)
    inside = np.ones(len(x), bool)
    url = f"{SOUTH}/sites?limit=15"
    if box:
        lon_lat = pyproj.Transformer.from_crs(2193, 4326, always_xy=True)
        u, v = lon_lat.transform(x, y) if box[0] < 180 else (x, y)
        inside = (u >= box[0]) & (v >= box[1]) & (u <= box[2]) & (v <= box[3])
        url += "&bbox=" + ",".join(map(str, box))
    numbers, eastings = [], []
    for _ in range(3):
        response = client.get(url)
        numbers += column(response, "master_seq")
        eastings += column(response, "x")
        url = next_link(response)
        assert response.headers["Link"] == f'<{url}>; rel="next"'
    assert numbers == (np.flatnonzero(inside)[:45] + 1).tolist()
    assert eastings == x[inside][:45].tolist()


def test_a_box_may_be_the_world_or_span_180_degrees(client):
    assert column(client.get(f"{SOUTH}/sites?bbox=-180,-90,180,90"), "master_seq") == [
        *range(1, 101)
    ]
    fiji = ms.MasterSample(name="fiji", crs=3460, bbox=(1.9e6, 3.8e6, 2.3e6, 4.1e6), seed=(5, 7))
    url = f"/v1/regions/{fiji.code}/sites"
    everywhere = client.get(f"{url}?limit=200")
    pairs = zip(column(everywhere, "master_seq"), column(everywhere, "lon"), strict=True)
    expected = [k for k, lon in pairs if abs(lon) > 179.5][:20]
    found = client.get(f"{url}?bbox=179.5,-30,-179.5,0&limit=20")
    assert column(found, "master_seq") == expected
    assert min(column(found, "lon")) < 0 < max(column(found, "lon"))


def test_small_numbers_far_from_the_region_are_in_its_own_crs(client):
    tiny = ms.MasterSample(name="tiny", crs=5070, bbox=(0, 0, 80, 90), seed=(1, 1))
    url = f"/v1/regions/{tiny.code}/sites?bbox=0,0,30,90&limit=5"
    assert column(client.get(url), "x") == [20, 10, 30, 5, 25]
    assert column(client.get(url + "&bbox_crs=4326"), "x") == []


def test_the_last_page_has_no_next_link(client):
    grid = ms.GridMasterSample(name="g", crs=5070, origin=(0, 0), cell_size=10, seed=1, levels=2)
    response = client.get(f"/v1/regions/{grid.code}/sites?after=12&limit=4")
    assert column(response, "master_seq") == [13, 14, 15, 16]
    assert next_link(response) is None
    assert column(client.get(f"{SOUTH}/sites?bbox=0,0,1,1"), "x") == []


@pytest.mark.parametrize("url", ["/v1/regions", SOUTH, f"{SOUTH}/sites", f"{SOUTH}/sites/7"])
def test_etags(client, url):
    tag = client.get(url).headers["ETag"]
    again = client.get(url, headers={"If-None-Match": tag})
    assert (again.status_code, again.data) == (304, b"")
    assert client.get(f"{SOUTH}/sites/8", headers={"If-None-Match": tag}).status_code == 200


@pytest.mark.parametrize(
    ("url", "status", "field", "words"),
    [
        ("/v1/regions/nz-soth", 404, "region", "Did you mean nz-south"),
        ("/v1/regions/ms1_abc", 422, "region", "mistyped"),
        (f"{SOUTH}/sites/0", 404, "k", "no site 0"),
        (f"{SOUTH}/sites/one", 422, "k", "whole number"),
        (f"{SOUTH}/sites?limit=100001", 422, "limit", "100,000"),
        (f"{SOUTH}/sites?limt=5", 422, "limt", "Did you mean `limit`"),
        (f"{SOUTH}/sites?bbox=1,2,3", 422, "bbox", "xmin,ymin,xmax,ymax"),
        (f"{SOUTH}/sites?bbox=1,2,nan,4", 422, "bbox", "xmin,ymin,xmax,ymax"),
        (f"{SOUTH}/sites?bbox=900,2,3,4", 422, "bbox", "xmin,ymin,xmax,ymax"),
        (f"{SOUTH}/sites?bbox=1,2,300,4&bbox_crs=4326", 422, "bbox", "not in degrees"),
        (f"{SOUTH}/sites?bbox=1,2,3,4&bbox_crs=moon", 422, "bbox_crs", "moon"),
        (f"{SOUTH}/sites?bbox=-42,172,-41,173", 422, "bbox", "latitude first"),
        ("/v2", 404, None, "/docs"),
        ("/v1/samples", 405, None, "GET"),
    ],
)
def test_refusals(client, refused, url, status, field, words):
    assert words in refused(client.get(url), status, field)
