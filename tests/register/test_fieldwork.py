"""Field status, and its export."""

import numpy as np
import pandas as pd
import pytest
from mastersample_api.register import RegisterError

import mastersample as ms


@pytest.fixture
def programme(publish, sample):
    return publish(sample)


def counts(recorded=0, corrected=0, unchanged=0):
    return {"recorded": recorded, "corrected": corrected, "unchanged": unchanged}


def test_a_correction_adds_to_the_history(trust, programme, ids):
    assert trust.record(programme, ids[0], "No access", year=2026, note="Gate") == counts(1)
    assert trust.record(programme, ids[0], "No access", year=2026) == counts(unchanged=1)
    assert trust.record(programme, ids[0], "Sampled", year=2026) == counts(corrected=1)
    assert trust.record(programme, ids[0], "NT", year=2027) == counts(1)
    assert trust.record(programme, ids[0], "Not evaluated", year=2027) == counts(corrected=1)
    assert trust.history(programme)[["year", "status", "reported", "note"]].to_numpy().tolist() == [
        [2026, "not surveyed", "No access", "Gate"],
        [2026, "surveyed", "Sampled", ""],
        [2027, "non-target", "NT", ""],
        [2027, "not evaluated", "Not evaluated", ""],
    ]
    assert trust.status(programme, 2026)["status"][0] == "surveyed"
    assert trust.status(programme, 2027)["status"].isna().all()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".gpkg", ".geojson", ".parquet", ".shp.zip"])
@pytest.mark.slow
def test_the_export_gives_the_estimates_of_the_crew_s_own_table(
    publish, trust, park, tmp_path, suffix
):
    results = ms.examples.results()
    programme = publish(ms.draw(park, region="nz-south", n=60, oversample=20))
    evaluated = results["status"].notna().sum()
    assert trust.upload(programme, results) == counts(evaluated)
    assert trust.upload(programme, results) == counts(unchanged=evaluated)
    trust.export(programme, path := tmp_path / f"status{suffix}")

    own, exported = ms.Survey(results), ms.Survey(path)
    pd.testing.assert_frame_equal(exported.total("priority"), own.total("priority"), rtol=1e-6)
    joined = trust.status(programme).merge(results[["site_id", "cover"]])
    pd.testing.assert_frame_equal(ms.Survey(joined).mean("cover"), own.mean("cover"), rtol=1e-6)
    assert trust.upload(programme, path) == counts(unchanged=evaluated)


def test_the_export_has_the_sites_and_weights_as_drawn(publish, trust, park):
    sample = ms.draw(
        park,
        region="nz-south",
        stratum="block",
        n=12,
        legacy=ms.examples.plots()[:2],
        allocation="equal",
    )
    drawn, exported = sample.table().rows, trust.status(publish(sample))
    for name in ("site_id", "master_seq", "draw_order", "stratum", "site_use", "habitat"):
        assert exported[name].tolist() == drawn[name].tolist()
    np.testing.assert_allclose(exported[["x", "y"]], drawn[["x", "y"]], rtol=0, atol=1e-3)
    np.testing.assert_allclose(exported["weight"], drawn["weight"], rtol=1e-12)


def test_each_year_of_a_rotation_counts_only_its_own_failures(publish, trust, park):
    sample = ms.draw(park, region="nz-south", panels=[6, 6], revisit="[(1-1)^2]", oversample=4)
    programme, rows = publish(sample), sample.table().rows
    ids, area = rows["site_id"].tolist(), ms.examples.park().area.sum()
    stand_in = trust.replace(programme, ids[0], "Non-target", year=2026)["site_id"]
    for year, visited in (
        (2026, [*ids[1:6], stand_in]),
        (2027, ids[6:12]),
        (2028, [*ids[1:6], stand_in]),
    ):
        trust.upload(programme, pd.DataFrame({"site_id": visited, "status": "Sampled"}), year=year)

    def extent(year):
        survey = ms.Survey(trust.status(programme, year))
        return survey.total("x")["estimate"][0] / survey.mean("x")["estimate"][0]

    assert [extent(year) for year in (2026, 2027, 2028)] == pytest.approx(
        [area * 6 / 7, area, area * 6 / 7]
    )
    assert set(trust.status(programme)["year"]) == {2028}


def test_two_crews_tables_add_up(trust, programme, sample):
    rows = sample.table().rows
    for part in (slice(0, 5), slice(5, 12)):
        filled = rows.assign(status=pd.Series("Sampled", rows.index[part]))
        trust.upload(programme, filled, year=2026)
    assert trust.status(programme)["status"].notna().tolist() == [True] * 12 + [False] * 6


def test_a_table_is_read_as_a_spreadsheet_saves_it(service, token, trust, programme, ids, tmp_path):
    text = (
        f"Site ID;Outcome;YEAR;Comments\r\n {ids[0]} ;Inondé;2026;Rivière\r\n{ids[1]};TS;2027;\r\n"
    )
    (path := tmp_path / "crew.csv").write_text(text, "utf-16", newline="")
    options = {"status_column": "outcome", "statuses": '{"inondé": "not surveyed"}'}
    with path.open("rb") as file:
        form = options | {"table": file}
        answer = service.http(token).post(f"/v1/programmes/{programme}/status", data=form)
    assert answer.json == counts(2)
    assert trust.history(programme)[["site_id", "year", "status", "note"]].to_numpy().tolist() == [
        [ids[0], 2026, "not surveyed", "Rivière"],
        [ids[1], 2027, "surveyed", ""],
    ]


def test_a_table_with_one_fault_records_nothing(trust, programme, sample, ids):
    good = sample.table().rows[:4].assign(status="Sampled", year=2026)

    def last(**values):
        return pd.concat([good[:3], good[3:].assign(**values)])

    for table, message in [
        (last(site_id="nz-south-0"), "has no site 'nz-south-0'"),
        (last(site_id=None), "Row 4 has a status but no site_id"),
        (last(status="Maybe"), "not known: 'Maybe'"),
        (last(year=2062), "outside the programme's years"),
        (last(year=26), "four digits"),
        (last(year=None), "Row 4 has a status but no year"),
        (last(site_id=ids[0], status="No access"), "both surveyed and, in row 4, not surveyed"),
        (good.assign(lat=good["lat"] + 0.1), "not where the programme has them"),
        (good.assign(status=None), "No site in the table has been evaluated"),
        (good.drop(columns="status"), "status"),
    ]:
        with pytest.raises(ms.MasterSampleError, match=message):
            trust.upload(programme, table)
    with pytest.raises(RegisterError, match="`year` is 2027, but row 1 has the year 2026"):
        trust.upload(programme, good, year=2027)
    assert trust.history(programme).empty


def test_text_that_a_database_cannot_hold_is_no_fault(service, token, trust, programme, ids):
    path, http = f"/v1/programmes/{programme}", service.http(token)
    record = {"site_id": ids[0], "status": "No access", "year": 2026}
    for route in ("status", "replacements"):
        assert http.post(f"{path}/{route}", json=record | {"site_id": "a\0b"}).status_code == 422
    assert http.post(f"{path}/status", json=record | {"note": "a\0b\nc 🦜"}).status_code == 200
    assert trust.history(programme)["note"].tolist() == ["a b c 🦜"]
    assert http.get("/v1/programmes/a%00b").status_code == 404


def test_a_long_table_and_its_history_are_whole(publish, trust, park):
    sample = ms.draw(park, region="nz-south", n=1200)
    programme, rows = publish(sample), sample.table().rows
    assert trust.upload(programme, rows.assign(status="NT"), year=2026) == counts(1200)
    assert trust.history(programme)["site_id"].tolist() == rows["site_id"].tolist()
    assert trust.overlap(sample).empty
