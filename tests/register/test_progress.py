"""A crew's list of sites, and the labels that it knows them by."""

import re

import pytest

import mastersample as ms


@pytest.fixture
def progress(service, token):
    def progress(programme, query):
        answer = service.http(token).get(f"/v1/programmes/{programme}/progress?{query}")
        return answer.json.get("sites", answer.json)

    return progress


@pytest.mark.parametrize(
    "design",
    [
        {"region": "world"},
        {"region": "nz-south", "prefix": "BIRDS", "legacy": ms.examples.plots()},
        {"method": "grts", "seed": 1, "legacy": ms.examples.plots()},
        {"method": "grts", "seed": 1, "prefix": "bats"},
    ],
)
@pytest.mark.slow
def test_every_door_names_a_site_as_the_gpx_does(
    service, publish, trust, progress, park, tmp_path, design
):
    def waypoints(sample):
        sample.write(path := tmp_path / f"{len(sample)}.gpx")
        names = re.findall("<wpt.*?<name>(.*?)</name>", path.read_text(), re.S)
        return dict(zip(sample.sites["site_id"], names, strict=True))

    sample = ms.draw(park, n=24, stratum="block", allocation="equal", **design)
    programme, names = publish(sample), waypoints(sample)
    assert {each["site_id"]: each["label"] for each in progress(programme, "year=2026")} == names
    # With no reserves, this makes a revision.
    (new,) = trust.replace(programme, list(names)[-1], "NT", year=2026)["sites"]
    names = waypoints(sample.extend(oversample={new["stratum"]: 20}))
    assert new["label"] == names[new["site_id"]]
    features = service.http().get(f"/ogc/collections/{programme}/items").json["features"]
    assert {each["id"]: each["properties"]["label"] for each in features} == names


def test_the_list_follows_the_plan_the_records_and_the_replacements(publish, trust, progress, park):
    sample = ms.draw(park, "nz-south", 4, panels=2, revisit="[(1-1)^2]", oversample=2)
    programme, (a, b, c, d, reserve, spare) = publish(sample), sample.sites["site_id"]
    trust.replace(programme, a, "NT", year=2026, note="A lake")
    trust.record(programme, b, "No access", year=2026)

    def due(year):
        return [each["site_id"] for each in progress(programme, f"year={year}") if each["due"]]

    assert (due(2026), due(2027), due(2028)) == ([a, b, reserve], [c, d], [b, reserve])
    found = {each["site_id"]: each for each in progress(programme, "year=2028")}
    lake = {"year": 2026, "status": "non-target", "reported": "NT", "note": "A lake"}
    assert (found[a]["record"], found[a]["replaced_by"], found[b]["record"]) == (
        lake,
        reserve,
        None,
    )
    assert (found[reserve]["replaces"], found[reserve]["panel"]) == (a, 1)
    assert [name for name, each in found.items() if not each["in_use"]] == [spare]
    assert progress(programme, f"year=2028&site_id={reserve}") == [found[reserve]]
    assert progress(programme, f"year=2028&limit=1&site_id={b}&site_id={a}&site_id=%00") == [
        found[a],
        found[b],
    ]
    assert progress(programme, "year=2028&after=1&limit=2") == [found[b], found[c]]
    assert progress(programme, "") == progress(programme, "year=2026")
    assert progress(programme, "year=2025")["field"] == "year"
