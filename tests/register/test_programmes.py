"""Publishing and revising."""

import io
import json

import numpy as np
import pytest
from mastersample_api.register import RegisterError, years

import mastersample as ms
from mastersample.sampling.storage.design_file import to_document, to_text

pytestmark = pytest.mark.slow


def test_a_programme_keeps_its_details_and_its_design(service, trust, sample, details):
    details |= {"name": " Kōkako \n counts ", "measures": "birds; nests, birds"}
    made = trust.publish(sample, **details | {"years": "2026 to 2028, 2030-2040/5"})
    anyone = service.register()
    assert anyone.programme(made["id"]) == made
    assert (made["name"], made["agency"], made["revision"]) == ("Kōkako counts", "Park Trust", 1)
    assert made["measures"] == ["birds", "nests"]
    assert made["years"] == [2026, 2027, 2028, 2030, 2035, 2040]
    assert to_text(anyone.sample(made["id"]).realised) == to_text(sample.realised)
    assert trust.programme("KŌKAKO COUNTS") == made


def test_a_form_uploads_the_design_file(service, token, sample, details):
    form = details | {
        "design": (io.BytesIO(to_text(sample.realised).encode()), "birds.design.json")
    }
    answer = service.http(token).post("/v1/programmes", data=form)
    assert answer.status_code == 201
    assert service.http().get(answer.headers["Location"]).json == answer.json


@pytest.mark.parametrize(
    "edit",
    [
        lambda document: document["design"].update(n=13),
        lambda document: document["region"].update(seed=[1, 2]),
        lambda document: document["sites"].update(weight_sum=1.0),
        lambda document: document.pop("frame"),
        lambda document: document.clear(),
    ],
)
def test_a_design_that_does_not_replay_is_refused(service, token, sample, details, edit):
    edit(document := json.loads(to_text(sample.realised)))
    answer = service.http(token).post("/v1/programmes", json=details | {"design": document})
    assert (answer.status_code, answer.json["error"]) == (422, "ReplayError")
    assert service.contents()["programmes"] == []


def test_bad_details_are_refused_by_name(publish, sample, service):
    for field, value in [
        ("name", " "),
        ("name", "n" * 201),
        ("contact", ""),
        ("measures", ", ;"),
        ("measures", [7]),
        ("years", "2035-2026"),
        ("years", "26-35"),
        ("years", "2026/27"),
        ("years", []),
        ("visibility", "secret"),
        ("visibility", None),
    ]:
        with pytest.raises(RegisterError, match=field) as refusal:
            publish(sample, **{field: value})
        assert (refusal.value.status, refusal.value.field) == (422, field)
    assert service.contents()["programmes"] == []


def test_publishing_again_makes_no_second_programme(publish, council, sample):
    first = publish(sample)
    assert publish(sample) == first
    with pytest.raises(RegisterError, match=f"already has .* {first}"):
        publish(sample.extend(1), name="park BIRDS")
    assert publish(sample, by=council) != first


def test_every_revision_is_kept(publish, trust, sample):
    programme, larger = publish(sample), sample.extend(5)
    assert trust.revise(programme, larger, note="More funds")["revision"] == 2
    assert trust.revise(programme, larger, note="More funds")["revision"] == 2
    trust.revise(programme, name="Forest birds", years=range(2026, 2041))
    trust.revise(programme, sample)
    rows = trust.revisions("Forest birds")
    assert rows[["revision", "name", "years", "site_count", "note"]].to_numpy().tolist() == [
        [1, "Park birds", "2026-2035", 18, ""],
        [2, "Park birds", "2026-2035", 23, "More funds"],
        [3, "Forest birds", "2026-2040", 23, ""],
        [4, "Forest birds", "2026-2040", 18, ""],
    ]
    assert to_text(trust.sample(programme, 3).realised) == to_text(larger.realised)
    with pytest.raises(RegisterError, match="no such `revision`"):
        trust.sample(programme, 5)


def test_a_revision_cannot_take_another_programme_s_name(publish, trust, sample):
    publish(sample)
    with pytest.raises(RegisterError, match="already has"):
        trust.revise(publish(sample, name="Weeds"), name="Park birds")


def test_a_site_with_records_never_moves(publish, trust, park):
    programme = publish(ms.draw(park, method="grts", seed=1, n=8))
    trust.revise(programme, ms.draw(park, method="grts", seed=2, n=8))
    trust.record(programme, "grts-3", "Sampled", year=2026)
    with pytest.raises(RegisterError, match="other places: grts-3"):
        trust.revise(programme, ms.draw(park, method="grts", seed=3, n=8), drop_sites=True)


def test_a_site_with_records_is_dropped_only_on_purpose(publish, trust, park, sample, ids):
    programme, smaller = publish(sample), ms.draw(park, region="nz-south", n=5)
    trust.record(programme, ids[9], "Sampled", year=2026)
    with pytest.raises(RegisterError, match=f"lacks sites .* {ids[9]}"):
        trust.revise(programme, smaller)
    trust.revise(programme, smaller, drop_sites=True)
    assert trust.history(programme)["site_id"].tolist() == [ids[9]]
    trust.revise(programme, sample)
    assert trust.status(programme)["status"][9] == "surveyed"


def test_an_excluded_site_may_leave_the_design(publish, trust, sample, ids):
    programme = publish(sample)
    trust.record(programme, ids[0], "Non-target", year=2026)
    assert trust.revise(programme, sample.extend(exclude=[ids[0]]))["revision"] == 2
    assert trust.overlap(sample)["site_id"].tolist() == ids[1:13]


def test_years_with_records_stay_in_the_programme(publish, trust, sample, ids):
    programme = publish(sample)
    trust.record(programme, ids[0], "Sampled", year=2026)
    trust.record(programme, ids[0], "Sampled", year=2030)
    for fewer in ("2027-2035", "2026-2029"):
        with pytest.raises(RegisterError, match="has field records"):
            trust.revise(programme, years=fewer)
    assert trust.revise(programme, years="2026-2030")["revision"] == 2


def test_the_server_s_limits_hold_for_a_design(serve, service, token, sample, details):
    http = serve(service.location, max_sites=10).http(token)
    answer = http.post("/v1/programmes", json=details | {"design": to_document(sample.realised)})
    assert answer.status_code == 422
    assert "10" in answer.json["detail"]


def test_sites_come_in_pages(service, publish, sample, ids):
    link, found = f"/v1/programmes/{publish(sample)}/sites?limit=5", []
    while link:
        page = service.http().get(link).json
        found += [each["properties"] for each in page["features"]]
        link = page["links"] and page["links"][0]["href"]
    assert [site["site_id"] for site in found] == ids
    assert [site["x"] for site in found] == sample.x.tolist()
    assert [site["years"] for site in found] == ["2026-2035"] * 12 + [None] * 6


def test_any_set_of_years_is_read_as_it_was_written():
    random = np.random.default_rng(1)
    for _ in range(200):
        chosen = np.unique(random.integers(2000, 2030, random.integers(1, 30))).tolist()
        assert list(years.parsed(years.written(chosen))) == chosen


@pytest.mark.parametrize("name", ["[2026]", "{draft} birds"])
def test_a_name_in_brackets_is_text_in_a_form_and_a_query(service, token, publish, sample, name):
    http, programme = service.http(token), publish(sample)
    path, form = f"/v1/programmes/{programme}/revisions", "multipart/form-data"
    assert http.post(path, data={"name": name}, content_type=form).json["name"] == name
    found = http.get("/v1/programmes", query_string={"q": name}).json["programmes"]
    assert [each["id"] for each in found] == [programme]
