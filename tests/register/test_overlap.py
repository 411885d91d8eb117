"""Overlap and search, against plain scans of the samples themselves."""

import io

import numpy as np
import pandas as pd
import pytest
import shapely
from mastersample_api.register import RegisterError, years

import mastersample as ms
from mastersample.output.writers import FORMATS
from mastersample.readers.tables import read_table
from mastersample.sampling.storage.design_file import to_document

pytestmark = pytest.mark.slow

SOUTH = ms.region("nz-south")


def like_south(**changes):
    return ms.MasterSample(**{"crs": SOUTH.crs, "bbox": SOUTH.bbox, "seed": SOUTH.seed} | changes)


def random_box(random):
    x, y = random.uniform(0, 20_000, 2) + np.array([1_560_000, 5_430_000])
    return shapely.box(x, y, x + random.uniform(5000, 20_000), y + random.uniform(5000, 20_000))


def test_overlap_and_search_equal_a_plain_scan(publish, council):
    random = np.random.default_rng(8)
    samples = [
        ms.draw(random_box(random), region=SOUTH, n=int(random.integers(5, 40)), oversample=5)
        for _ in range(10)
    ]
    base = {
        publish(s, name=f"P{i}"): s.sites.query("site_use == 'base'") for i, s in enumerate(samples)
    }
    matches = 0
    for _ in range(6):
        area = random_box(random).centroid.buffer(random.uniform(2000, 6000))
        local = ms.draw(area, region=SOUTH, n=30)
        expected = {
            (site.site_id, programme)
            for site in local.sites.itertuples()
            for programme, rows in base.items()
            if rows.distance(site.geometry).min() < 1e-6
        }
        found = council.overlap(local)
        assert sorted(zip(found["site_id"], found["programme"], strict=True)) == sorted(expected)
        matches += len(expected)

        inside = {each: rows.intersects(area).sum() for each, rows in base.items()}
        found = council.search(ms.Frame.read(area, crs=2193)).set_index("id")["sites_in_area"]
        assert found.to_dict() == {each: count for each, count in inside.items() if count}

        west, south, east, north = box = local.sites.to_crs(4326).total_bounds + 1e-5
        inside = {
            each: (rows["lon"].between(west, east) & rows["lat"].between(south, north)).sum()
            for each, rows in base.items()
        }
        found = council.search(bbox=box).set_index("id")["sites_in_area"]
        assert found.to_dict() == {each: count for each, count in inside.items() if count}
    assert matches > 30


def test_the_definition_counts_and_not_the_name(publish, council, park, sample):
    publish(sample)
    renamed = ms.draw(park, region=like_south(name="mainland"), n=20)
    assert council.overlap(renamed)["site_id"].tolist() == [
        f"mainland-{k}" for k in sample.master_seq[:12]
    ]
    # The same name and the same numbers, at other places.
    whole = shapely.box(1.1e6, 4.8e6, 1.7e6, 5.5e6)
    publish(ms.draw(whole, region=like_south(name="twin"), n=20), name="Wide")
    assert council.overlap(ms.draw(whole, region=like_south(name="twin", seed=(5, 6)), n=20)).empty


def test_a_legacy_site_is_shared_if_it_is_a_master_site(publish, council, park, sample):
    publish(ms.draw(park, region=SOUTH, n=3, legacy=sample.sites.iloc[[9]]))
    assert council.overlap(sample)["draw_order"].tolist() == [1, 2, 10]


def test_a_sample_with_no_master_sample_shares_nothing(publish, council, park):
    own = ms.draw(park, method="grts", seed=1, n=10)
    programme = publish(own)
    with pytest.warns(ms.MasterSampleWarning, match="not from a master sample"):
        assert council.overlap(own).empty
    assert council.search(park)["id"].tolist() == [programme]


def test_years_follow_the_revisit_plan(publish, council, park):
    sample = ms.draw(park, region=SOUTH, panels=[2, 2, 2, 2], revisit="[1-0, (1-2)^3]")
    publish(sample, years="2026-2038/2")
    expected = {site_id: [] for site_id in sample.sites["site_id"]}
    for occasion, year in enumerate(range(2026, 2039, 2), 1):
        for site_id in sample.visit(occasion)["site_id"]:
            expected[site_id].append(year)
    found = council.overlap(sample)
    assert {s: list(years.parsed(y)) for s, y in found[["site_id", "years"]].to_numpy()} == expected
    assert council.search(park, year=2028)["sites_in_area"].tolist() == [4]
    assert council.search(park, year=2029).empty


def test_years_follow_the_field_work(publish, trust, council, sample, ids):
    programme = publish(sample)
    trust.record(programme, ids[0], "Non-target", year=2026)
    trust.record(programme, ids[1], "No access", year=2028)
    trust.replace(programme, ids[2], "No access", year=2030)
    trust.record(programme, ids[13], "Sampled", year=2033)

    def monitored():
        found = council.overlap(sample).set_index("site_id")["years"]
        return [found.get(ids[place]) for place in (0, 1, 2, 3, 12, 13, 14)]

    gap = "2026-2027, 2029-2035"
    assert monitored() == [None, gap, "2026-2029", "2026-2035", "2030-2035", "2033-2035", None]
    before = monitored()
    trust.revise(programme, sample.extend(oversample=2))
    assert monitored() == before
    trust.revise(programme, years="2026-2040")
    assert monitored() == [text and text.replace("2035", "2040") for text in before]


def test_a_draw_reports_overlap_in_any_table(service, publish, council, park, park_json):
    def draw(n):
        return ms.draw(park_json, region=SOUTH, n=n)

    birds = publish(draw(3))
    weeds = publish(draw(2), by=council, name="Weeds; all", measures="weeds,soil", years=2027)
    body = {"region": "nz-south", "frame": park_json, "n": 4}
    answer = service.http().post("/v1/samples?overlap=true", json=body)
    assert answer.headers["Cache-Control"] == "private, no-store"
    sites = [each["properties"] for each in answer.json["features"]]
    assert [site["shared"] for site in sites] == [2, 2, 1, 0]
    assert {name: value for name, value in sites[0].items() if "shared_" in name} == {
        "shared_by": "Park birds (Park Trust); Weeds, all (Regional Council)",
        "shared_for": "birds; weeds, soil",
        "shared_in": "2026-2035; 2027",
        "shared_ids": f"{birds}; {weeds}",
    }
    assert sites[3]["shared_by"] is None
    design = {"design": to_document(draw(4).realised)}
    text = service.http().post("/v1/samples/replay?overlap=true&format=csv", json=design).data
    assert pd.read_csv(io.BytesIO(text))["shared"].tolist() == [2, 2, 1, 0]
    assert len(service.http().post("/v1/overlap", json=design).json["shared"]) == 5


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_takes_the_columns(service, publish, sample, name, tmp_path):
    path = f"/v1/samples/replay?overlap=true&format={name}"
    unshared = service.http().post(path, json=to_document(sample.realised))
    publish(sample)
    shared = service.http().post(path, json=to_document(sample.realised))
    assert (unshared.status_code, shared.status_code) == (200, 200)
    if name in ("gpx", "kml"):
        assert shared.text.count("Park birds (Park Trust)") >= 12
        return
    (file := tmp_path / f"sites{FORMATS[name].suffix}").write_bytes(shared.data)
    assert read_table(file)["shared_in"].fillna("").tolist() == ["2026-2035"] * 12 + [""] * 6


def test_one_occasion_s_sites_have_their_own_overlap(service, publish, park):
    publish(ms.draw(park, region=SOUTH, n=3))
    legacy = ms.examples.plots()[:1]
    local = ms.draw(park, region=SOUTH, panels=[3, 3], revisit="[(1-1)^2]", legacy=legacy)
    for occasion, expected in (1, [0, 1, 1]), (2, [1, 0, 0]):
        path = f"/v1/samples/replay?overlap=true&occasion={occasion}"
        sites = service.http().post(path, json=to_document(local.realised)).json["features"]
        assert [site["properties"]["shared"] for site in sites] == expected


def test_every_server_reports_a_revision_at_once(service, serve, publish, trust, sample):
    programme, other = publish(sample), serve(service.location).register()
    for name in ("Forest birds", "Shore birds"):
        trust.revise(programme, name=name)
        assert set(other.overlap(sample)["name"]) == {name}
    trust.revise(programme, visibility="private")
    assert len(trust.overlap(sample)) == 12
    assert other.overlap(sample).empty


def test_an_attribute_named_shared_is_kept(service, park_json):
    features = [each | {"properties": {"Shared": "yes"}} for each in park_json["features"]]
    body = {"region": "nz-south", "frame": park_json | {"features": features}, "n": 1}
    site = service.http().post("/v1/samples?overlap=true", json=body).json["features"][0]
    assert (site["properties"]["Shared_1"], site["properties"]["shared"]) == ("yes", 0)


def test_site_numbers_beyond_32_bits_are_matched(publish, trust):
    plot = ms.draw(shapely.box(1_570_000, 5_440_000, 1_570_020, 5_440_020), region=SOUTH, n=8)
    assert plot.master_seq.max() > 2**32
    programme = publish(plot)
    assert trust.overlap(plot)["master_seq"].tolist() == plot.master_seq.tolist()
    assert trust.status(programme)["master_seq"].tolist() == plot.master_seq.tolist()


@pytest.mark.filterwarnings("ignore:.*3832 distorts")
def test_search_works_across_180_degrees(publish, council):
    strait = ms.Frame.read(shapely.box(3.28e6, -1.92e6, 3.40e6, -1.85e6), crs=3832)
    sample = ms.draw(strait, method="grts", seed=1, n=30)
    east = int((sample.sites["lon"] < 0).sum())
    assert 0 < east < 30
    west, _, other, _ = council.programme(publish(sample))["lon_lat_bbox"]
    assert west > 179 and other < -179
    assert council.search(strait)["sites_in_area"].tolist() == [30]
    assert council.search(bbox=(179, -20, -179, -10))["sites_in_area"].tolist() == [30]
    assert council.search(bbox=(-180, -20, -179, -10))["sites_in_area"].tolist() == [east]
    assert council.search(bbox=(-170, -20, 170, -10)).empty


def test_search_by_words_year_and_owner(service, publish, council, sample):
    publish(sample)
    publish(sample, name="Kōkako", measures="nests", years="2040")
    publish(sample, by=council, name="Weeds", measures="weeds")

    def names(**query):
        return council.search(**query)["name"].tolist()

    assert names() == ["Kōkako", "Park birds", "Weeds"]
    assert names(words="NESTS trust") == names(year=2040) == ["Kōkako"]
    assert names(words="kokako") == names(words="kōkako") == ["Kōkako"]
    assert names(mine=True) == ["Weeds"]
    assert names(words="%") == []
    link, pages = "/v1/programmes?limit=1&year=2026", []
    while link:
        page = service.http().get(link).json
        pages.append([each["name"] for each in page["programmes"]])
        link = page["links"] and page["links"][0]["href"]
    assert sorted(pages) == [["Park birds"], ["Weeds"]]


def test_a_bad_area_is_refused(council):
    with pytest.raises(RegisterError, match="not in degrees"):
        council.search(bbox=(1.5e6, 5.4e6, 1.6e6, 5.5e6))


def test_an_attribute_makes_way_for_the_columns(service, publish):
    publish(sample := ms.draw(ms.examples.park().assign(Shared="fence"), region=SOUTH, n=2))
    http, path = service.http(), "/v1/samples/replay?overlap=true"
    site = http.post(path, json=to_document(sample.realised)).json["features"][0]["properties"]
    table = pd.read_csv(
        io.BytesIO(http.post(f"{path}&format=csv", json=to_document(sample.realised)).data)
    )
    assert list(site) == list(table)
    assert (site["Shared_1"], site["shared"]) == ("fence", 1)
