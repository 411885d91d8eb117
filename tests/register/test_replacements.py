"""Replacements: in order, once each, whoever asks and however often."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from mastersample_api.register import RegisterError

import mastersample as ms


def site_ids(sample, where=None):
    rows = sample.table().rows
    return (rows.query(where) if where else rows)["site_id"].tolist()


def at_once(calls):
    start = threading.Barrier(len(calls))

    def run(call):
        start.wait()
        try:
            return call()
        except RegisterError as error:
            return error

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))


def test_replacements_follow_the_order_of_their_own_stratum(publish, trust, park):
    def draw(reserves):
        sizes = {"north": 4, "east": 4, "west": 4}
        return ms.draw(park, region="nz-south", stratum="block", n=sizes, oversample=reserves)

    programme = publish(draw(2))
    for block in ("west", "east"):
        order = site_ids(draw(10), f"stratum == '{block}'")
        given = [trust.replace(programme, each, "NT", year=2026)["site_id"] for each in order[:6]]
        assert given == order[4:10]
    assert trust.revisions(programme)["note"].tolist()[1:] == ["The register added reserves."] * 2
    before, after = draw(2).table().rows, trust.sample(programme).table().rows
    kept = after[after["site_id"].isin(before["site_id"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, before)


def test_a_retry_uses_no_second_reserve(publish, trust, sample, ids):
    programme = publish(sample)
    first = trust.replace(programme, ids[0], "No access", year=2026)
    trust.replace(programme, ids[1], "No access", year=2026)
    assert trust.replace(programme, ids[0], "No access", year=2026) == first | {"repeated": True}
    assert (first["site_id"], first["repeated"]) == (ids[12], False)
    assert (first["sites"][0]["x"], first["sites"][0]["y"]) == (sample.x[12], sample.y[12])
    assert trust.replacements(programme)["site_id"].tolist() == ids[12:14]
    assert len(trust.history(programme)) == 2


@pytest.mark.slow
def test_crews_on_two_servers_never_get_the_same_site(service, serve, token, publish, trust, park):
    programme = publish(ms.draw(park, region="nz-south", n=12, oversample=3))
    order = site_ids(ms.draw(park, region="nz-south", n=24))
    crews = [trust, serve(service.location).register(token)]
    # Each request is also sent twice, and the reserves run out on the way.
    answers = at_once(
        [
            lambda crew=crew, site=site: crew.replace(programme, site, "NT", year=2026)
            for site in order[:12]
            for crew in crews
        ]
    )
    given = [answer["site_id"] for answer in answers]
    assert given[::2] == given[1::2]
    assert sorted(given[::2]) == sorted(order[12:])
    assert sum(answer["repeated"] for answer in answers) == 12
    assert trust.replacements(programme)["site_id"].tolist() == order[12:]
    assert trust.programme(programme)["revision"] == 2


def test_of_crews_that_ask_about_one_site_only_one_is_sent(service, publish, trust, sample, ids):
    programme, other = publish(sample), service.register(service.token("Park Trust"))
    asking = [(trust, "north"), (trust, "south"), (other, "north")]
    answers = at_once(
        [
            lambda by=by, crew=crew: by.replace(programme, ids[0], "NT", year=2026, crew=crew)
            for by, crew in asking
        ]
    )
    refusals = [str(each) for each in answers if isinstance(each, RegisterError)]
    assert len(refusals) == 2
    assert all(f"already replaced by {ids[12]}" in each for each in refusals)
    assert len(trust.replacements(programme)) == 1


def test_only_a_site_that_failed_is_replaced(publish, trust, sample, ids):
    programme = publish(sample)
    trust.record(programme, ids[1], "Sampled", year=2026)
    for site, status, message in [
        (ids[0], None, "has no record for 2026"),
        (ids[0], "Sampled", "Only a site that failed"),
        (ids[1], "No access", "was surveyed in 2026"),
        (ids[14], "No access", "not in use"),
        ("nz-south-0", "No access", "has no site"),
    ]:
        with pytest.raises(RegisterError, match=message):
            trust.replace(programme, site, status, year=2026)
    assert len(trust.history(programme)) == 1
    trust.record(programme, ids[0], "No access", year=2026)
    assert trust.replace(programme, ids[0], year=2026)["site_id"] == ids[12]


def test_a_chain_of_replacements_keeps_the_panel(publish, trust, park):
    sample = ms.draw(park, region="nz-south", panels=[3, 3], revisit="[(1-1)^2]", oversample=3)
    programme, ids = publish(sample), site_ids(sample)
    trust.replace(programme, ids[4], "NT", year=2027)
    assert trust.replace(programme, ids[6], "NT", year=2027)["sites"][0]["panel"] == 2
    rows = trust.status(programme, 2027)
    assert rows[["replaces", "panel"]][6:8].to_numpy().tolist() == [[ids[4], 2], [ids[6], 2]]
    years = trust.overlap(sample).set_index("site_id")["years"]
    assert years[ids[7]] == "2027, 2029, 2031, 2033, 2035"


def test_reserves_that_crews_took_themselves_are_passed_over(publish, trust, sample, ids):
    programme = publish(sample)
    table = pd.DataFrame(
        {
            "site_id": [ids[0], ids[12], ids[13]],
            "status": ["NT", "Sampled", "Sampled"],
            "replaces": [None, ids[0], None],
        }
    )
    trust.upload(programme, table, year=2026)
    assert trust.replace(programme, ids[1], "NT", year=2026)["site_id"] == ids[14]
    with pytest.raises(RegisterError, match=f"{ids[14]} already replaces {ids[1]}"):
        trust.upload(programme, table.assign(replaces=[None, None, ids[1]]), year=2026)
    assert trust.replacements(programme)["replaces"].tolist() == ids[:2]


def test_a_replacement_stays_one_when_the_sample_grows(publish, trust, sample, ids):
    programme = publish(sample)
    trust.replace(programme, ids[0], "NT", year=2026)
    with pytest.warns(ms.MasterSampleWarning, match="1 fewer are due"):
        trust.revise(programme, sample.extend(3))
    assert trust.replace(programme, ids[1], "NT", year=2026)["site_id"] == ids[15]
    assert trust.replace(programme, ids[0], "NT", year=2026)["site_id"] == ids[12]


def test_near_sites_come_first(publish, trust):
    sample = ms.draw(ms.examples.lakes(), method="grts", seed=1, n=6, near=2, oversample=1)
    programme, failed = publish(sample), site_ids(sample)[0]
    for expected in site_ids(sample, f"replaces == '{failed}'") + site_ids(
        sample, "site_use == 'over'"
    ):
        failed = trust.replace(programme, failed, "LD", year=2026)["site_id"]
        assert failed == expected
    with pytest.raises(RegisterError, match="all used"):
        trust.replace(programme, failed, "LD", year=2026)


def test_a_two_stage_sample_replaces_whole_units(publish, trust, park):
    sample = ms.draw(park, method="grts", seed=1, n=3, per_unit=2, oversample=1)
    programme, rows = publish(sample), sample.table().rows
    with pytest.raises(RegisterError, match="whole units"):
        trust.replace(programme, rows["site_id"][0], "NT", year=2026)
    answer = trust.replace(programme, rows["unit_id"][0], "NT", year=2026)
    assert answer["site_id"] == rows["unit_id"][6]
    assert [site["site_id"] for site in answer["sites"]] == rows["site_id"][6:].tolist()


def test_a_frame_that_is_used_up_is_refused_with_nothing_recorded(publish, trust):
    sample = ms.draw(ms.examples.lakes()[:7], method="grts", seed=1, n=4)
    programme, ids = publish(sample), site_ids(sample)
    given = {trust.replace(programme, site, "NT", year=2026)["sites"][0]["x"] for site in ids[:3]}
    assert given | set(sample.x) == set(ms.examples.lakes()[:7].geometry.x)
    with pytest.raises(RegisterError, match="no more can be drawn"):
        trust.replace(programme, ids[3], "NT", year=2026)
    assert len(trust.history(programme)) == 3
