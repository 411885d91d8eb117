"""No write silently replaces another, and none counts twice."""

import json
import random

import pandas as pd
import pytest
from mastersample_api.register import RegisterError

import mastersample as ms

pytestmark = pytest.mark.slow


@pytest.fixture
def programme(publish, sample):
    return publish(sample, years="2026-2028")


@pytest.fixture
def post(service, token, programme):
    """Sends a write from a crew's phone, and returns the answer with its warnings."""

    def post(route, crew, key, **body):
        origin = {"crew": crew, "device": crew, "key": f"{crew}-{key}", "year": 2026}
        answer = service.http(token).post(f"/v1/programmes/{programme}/{route}", json=origin | body)
        assert answer.status_code < 300, answer.json
        warnings = json.loads(answer.headers.get("Mastersample-Warnings", "[]"))
        return answer.json | {"warnings": " ".join(warnings)}

    return post


def statuses(trust, programme):
    return trust.status(programme, 2026).set_index("site_id")["status"]


def years(trust, programme, sample):
    return trust.overlap(sample).set_index("site_id")["years"].to_dict()


def pairs(trust, programme):
    return trust.replacements(programme)[["site_id", "replaces"]].to_numpy().tolist()


@pytest.mark.parametrize("second", ["not surveyed", "not evaluated"])
@pytest.mark.parametrize("accept", [True, False])
def test_both_records_are_kept_and_a_person_chooses(trust, programme, post, ids, second, accept):
    post("status", "north", 1, site_id=ids[0], status="surveyed", seen=0)
    for _ in range(2):
        answer = post("status", "south", 1, site_id=ids[0], status=second, seen=0)
        assert answer["clashes"] == 1 and "as surveyed by north" in answer["warnings"]
    assert trust.history(programme)["outcome"].tolist() == ["applied", "clash"]
    with pytest.warns(ms.MasterSampleWarning, match="clash at NS-1448"):
        assert statuses(trust, programme)[ids[0]] == "surveyed"
    assert trust.clashes(programme)[["kind", "number", "crew"]].to_numpy().tolist() == [
        ["status", 2, "south"]
    ]
    for _ in range(2):
        assert trust.settle(programme, "status", 2, accept=accept).empty
    found = statuses(trust, programme).fillna("not evaluated")[ids[0]]
    assert found == (second if accept else "surveyed") and len(trust.history(programme)) == 3
    with pytest.raises(RegisterError, match="already chosen otherwise"):
        trust.settle(programme, "status", 2, accept=not accept)


def test_a_write_that_is_sent_again_after_a_correction_changes_nothing(trust, programme, post, ids):
    first = {"site_id": ids[0], "status": "surveyed", "seen": 0}
    post("status", "north", 1, **first)
    trust.record(programme, ids[0], "NT", year=2026)
    assert post("status", "north", 1, **first)["unchanged"] == 1
    assert statuses(trust, programme)[ids[0]] == "non-target"


def test_crews_that_agree_do_not_clash_and_a_note_can_be_cleared(trust, programme, post, ids):
    site = {"site_id": ids[0], "status": "surveyed"}
    post("status", "north", 1, **site, note="Wet", seen=0)
    assert post("status", "south", 1, **site, note="", seen=0)["clashes"] == 0
    assert trust.status(programme)["note"][0] == "Wet"
    assert post("status", "north", 2, **site, note="", seen=0)["corrected"] == 1
    assert trust.status(programme)["note"].isna().all()


def test_a_table_can_say_what_it_saw(trust, programme, ids):
    trust.record(programme, ids[0], "NT", year=2026)
    table = pd.DataFrame({"site_id": ids[:2], "status": "Sampled", "year": 2026})
    for new in (1, 0):
        with pytest.warns(ms.MasterSampleWarning, match="kept as clashes"):
            counts = trust.upload(programme, table, seen=0)
        assert (counts["recorded"], counts["clashes"]) == (new, 1)
    assert len(trust.history(programme)) == 3


def test_in_any_order_of_arrival_every_record_is_kept_once(trust, programme, post, ids):
    """Crews that never hear of each other, whose requests arrive late and more than once."""
    choose = random.Random(27)
    words = ["surveyed", "not surveyed", "non-target"]
    waiting = {
        crew: [(key, choose.choice(ids[:8]), choose.choice(words)) for key in range(12)]
        for crew in "abc"
    }
    sent, owner, holds, clashes = [], {}, {}, set()
    while crews := [crew for crew in waiting if waiting[crew]]:
        key, site, status = waiting[crew := choose.choice(crews)].pop(0)
        sent.append((crew, key, site, status))
        if owner.setdefault(site, crew) == crew:
            holds[site] = status
        elif status != holds[site]:
            clashes.add(f"{crew}{key}")
        for crew, key, site, status in [sent[-1], choose.choice(sent)]:
            post("status", crew, key, site_id=site, status=status, seen=0)
    history = trust.history(programme)
    assert history[["crew", "site_id", "status"]].to_numpy().tolist() == [
        [crew, site, status] for crew, _, site, status in sent
    ]
    assert len(trust.clashes(programme)) == len(clashes) > 0
    with pytest.warns(ms.MasterSampleWarning, match="clash"):
        assert statuses(trust, programme).dropna().to_dict() == holds


@pytest.mark.parametrize("accept", [True, False])
def test_two_crews_take_the_same_reserve(trust, programme, post, ids, accept):
    for crew, site in (("north", ids[0]), ("south", ids[1])):
        post("status", crew, 1, site_id=site, status="non-target", seen=0)
        for _ in range(2):
            answer = post("replacements", crew, 2, site_id=site, reserve=ids[12])
            assert answer["clash"] == (crew == "south")
    assert pairs(trust, programme) == [[ids[12], ids[0]]]
    (number,) = trust.clashes(programme)["number"]
    assert trust.settle(programme, "replacement", number, accept=accept).empty
    assert pairs(trust, programme) == [[ids[12], ids[int(accept)]]]
    assert not post("replacements", "south", 2, site_id=ids[1], reserve=ids[12])["clash"]
    assert trust.replace(programme, ids[int(not accept)], year=2026)["site_id"] == ids[13]


def test_one_site_is_replaced_twice(trust, programme, post, ids):
    trust.replace(programme, ids[0], "NT", year=2026, crew="north")
    assert not post("replacements", "south", 1, site_id=ids[0], reserve=ids[12])["clash"]
    answer = post("replacements", "west", 1, site_id=ids[0], reserve=ids[13])
    assert answer["clash"] and f"already replaces {ids[0]}, for north" in answer["warnings"]
    assert pairs(trust, programme) == [[ids[12], ids[0]]]


def test_a_replacement_for_a_site_that_another_crew_surveyed(trust, programme, post, ids):
    trust.record(programme, ids[0], "Sampled", year=2026)
    post("status", "south", 1, site_id=ids[0], status="non-target", seen=0)
    assert post("replacements", "south", 2, site_id=ids[0], reserve=ids[12])["clash"]
    with pytest.raises(RegisterError, match="needs no replacement"):
        trust.settle(programme, "replacement", 1, accept=True)
    trust.settle(programme, "status", 2, accept=True)
    assert trust.settle(programme, "replacement", 1, accept=True).empty
    assert pairs(trust, programme) == [[ids[12], ids[0]]]


@pytest.mark.parametrize("status", ["Not evaluated", "Sampled"])
def test_taking_back_a_failure_frees_a_reserve_that_no_one_visited(
    trust, programme, sample, ids, status
):
    trust.replace(programme, ids[0], "NT", year=2026)
    with pytest.warns(ms.MasterSampleWarning, match="replacement is taken back"):
        trust.record(programme, ids[0], status, year=2026)
    assert years(trust, programme, sample) == dict.fromkeys(ids[:12], "2026-2028")
    assert trust.replace(programme, ids[1], "NT", year=2026)["site_id"] == ids[12]


def test_a_reserve_that_was_visited_stays_until_that_is_taken_back_too(
    trust, programme, sample, ids
):
    trust.replace(programme, ids[0], "NT", year=2026)
    trust.record(programme, ids[12], "Sampled", year=2026)
    with pytest.warns(ms.MasterSampleWarning, match="that stands"):
        trust.record(programme, ids[0], "Sampled", year=2026)
    due = years(trust, programme, sample)
    assert (due[ids[0]], due[ids[12]]) == ("2026", "2026-2028")
    with pytest.warns(ms.MasterSampleWarning, match="replacement is taken back"):
        trust.record(programme, ids[12], "Not evaluated", year=2026)
    assert years(trust, programme, sample) == dict.fromkeys(ids[:12], "2026-2028")


def test_a_whole_unit_is_taken_and_taken_back(service, token, trust, publish, park):
    sample = ms.draw(park, method="grts", seed=1, n=2, per_unit=2, oversample=2, prefix="U")
    programme, rows = publish(sample, name="Units"), sample.table().rows
    body = {"site_id": "U-1", "reserve": "u-3", "status": "NT", "year": 2026}
    service.http(token).post(f"/v1/programmes/{programme}/replacements", json=body)
    assert trust.replacements(programme)["site_id"].tolist() == rows["site_id"][4:6].tolist()
    with pytest.warns(ms.MasterSampleWarning, match="taken back"):
        trust.record(programme, rows["label"][1], "Sampled", year=2026)
    assert trust.replacements(programme).empty


def test_a_reserve_out_of_order_is_warned_of(trust, programme, ids):
    with pytest.warns(ms.MasterSampleWarning, match=f"out of order: {ids[15]} before {ids[12]}"):
        trust.record(programme, ids[15], "Sampled", year=2026)
    with pytest.warns(ms.MasterSampleWarning, match="no site is waiting for one"):
        trust.record(programme, ids[12], "Sampled", year=2026)


def test_labels_stand_for_ids_after_a_boundary_change(trust, publish, park):
    old = ms.draw(park, "nz-south", 12, oversample=2, prefix="BIRD")
    sample = old.change_boundary(ms.examples.park()[3:]).sample
    programme, sites = publish(sample, name="Labelled"), sample.sites
    trust.record(programme, sites["label"][0].lower(), "NT", year=2026)
    given = trust.replace(programme, sites["label"][0], year=2026)
    assert (given["site_id"], given["sites"][0]["label"]) == tuple(
        sites.loc[12, ["site_id", "label"]]
    )
    trust.upload(programme, sites[["label"]][1:3].assign(status="Sampled"), year=2026)
    assert trust.history(programme)["site_id"].tolist() == sites["site_id"][:3].tolist()
    both = pd.DataFrame({"site_id": sites.loc[3, ["site_id", "label"]], "status": ["TS", "NT"]})
    with pytest.raises(RegisterError, match="is both surveyed and non-target"):
        trust.upload(programme, both, year=2026)


def test_the_commands(run, service, token, trust, programme, ids):
    def command(*arguments, **options):
        return run("register", *arguments, "--server", service.url, "--token", token, **options)

    trust.record(programme, ids[0], "NT", year=2026)
    said = command("record", programme, ids[0], "Sampled", "--year", 2026, "--seen", 0)
    assert "1 clashes" in said.output and ids[0] in command("clashes", programme).output
    assert "--accept or --decline" in command("settle", programme, "status", 2, status=2).output
    command("settle", programme, "status", 2, "--accept")
    assert statuses(trust, programme)[ids[0]] == "surveyed"


def test_a_choice_settles_only_its_own_clash(trust, programme, post, ids):
    for crew, status in zip("abc", ["surveyed", "non-target", "not surveyed"], strict=True):
        post("status", crew, 1, site_id=ids[0], status=status, seen=0)
    assert trust.settle(programme, "status", 2, accept=False)["number"].tolist() == [3]
    assert trust.settle(programme, "status", 3, accept=True).empty
    assert statuses(trust, programme)[ids[0]] == "not surveyed"


def test_the_status_in_a_replacement_can_say_what_it_saw(trust, programme, post, ids):
    post("status", "north", 1, site_id=ids[0], status="non-target", seen=0)
    post("replacements", "south", 1, site_id=ids[0], status="not surveyed", seen=0)
    assert trust.history(programme)["outcome"].tolist() == ["applied", "clash"]
    assert len(pairs(trust, programme)) == 1


def test_another_spelling_keeps_the_note_and_is_no_clash(trust, programme, post, ids):
    post("status", "north", 1, site_id=ids[0], status="surveyed", note="Wasps")
    table = pd.DataFrame({"site_id": ids[:1], "status": "Sampled", "year": 2026})
    for _ in range(2):
        assert trust.upload(programme, table, seen=0)["clashes"] == 0
    assert trust.upload(programme, table)["corrected"] == 1
    assert trust.status(programme)["note"][0] == "Wasps" and len(trust.history(programme)) == 3


def test_a_phone_s_older_write_does_not_undo_its_later_one(trust, programme, post, ids):
    for key, status in ((11, "surveyed"), (10, "non-target")):
        made = f"2026-03-01T{key}:00:00Z"
        post("status", "north", key, site_id=ids[0], status=status, seen=0, made_at=made)
    assert trust.history(programme)["outcome"].tolist() == ["applied", "clash"]


def test_a_table_s_reserve_that_is_taken_or_not_needed_is_a_clash(trust, programme, ids):
    taken = trust.replace(programme, ids[0], "NT", year=2026)["site_id"]
    second = ids[ids.index(taken) + 1]
    rows = [(ids[1], "NT", None), (taken, "Sampled", ids[1])]
    rows += [(ids[2], "Sampled", None), (second, "Sampled", ids[2])]
    table = pd.DataFrame(rows, columns=["site_id", "status", "replaces"])
    with pytest.warns(ms.MasterSampleWarning, match="already replaces .* was surveyed"):
        assert trust.upload(programme, table, year=2026, seen=0)["clashes"] == 2
    trust.upload(programme, table, year=2026, seen=0)
    assert len(trust.clashes(programme)) == 2 and pairs(trust, programme) == [[taken, ids[0]]]


def test_two_rows_of_one_status_keep_both_notes(trust, programme, ids):
    table = pd.DataFrame({"site_id": ids[0], "status": "No access", "note": ["River", "Gate"]})
    trust.upload(programme, table, year=2026)
    assert trust.history(programme)["note"].tolist() == ["River; Gate"]


def test_a_revision_warns_of_new_labels_and_of_replacements_that_move_up(trust, publish):
    park = ms.examples.park()
    first = ms.draw(park, "nz-south", 10, oversample=5, prefix="B")
    programme = publish(first, years="2026-2028")
    trust.replace(programme, "b-01", "NT", year=2026)
    with pytest.warns(ms.MasterSampleWarning, match="1 fewer are due"):
        trust.revise(programme, first.extend(2))
    north = ms.draw(park[park["block"] == "north"], "nz-south", 10, prefix="B")
    with ms.errors.collected_warnings() as warnings:
        trust.revise(programme, north, drop_sites=True)
    assert any("do not name the sites that they did" in text for text in warnings)
