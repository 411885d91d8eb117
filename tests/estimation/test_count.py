"""Every row is used or set aside, and whatever could bias an estimate is warned of."""

import numpy as np
import pandas as pd
import pytest

import mastersample as ms
from tests.estimation.filled import (
    HECTARES,
    blanked,
    heard,
    quietly,
    refused,
    results,
    same,
    sample,
    surveyed,
    warns,
)

PARK = ms.examples.park()


def untyped(table):
    return blanked(table, "cover", table["block"] == "north")


@pytest.mark.parametrize(
    "estimate",
    [
        lambda t: ms.Survey(t).mean("cover"),
        lambda t: ms.Survey(t).total("cover"),
        lambda t: ms.Survey(t).percentiles("cover", percents=50),
        lambda t: ms.Survey(t).cdf("cover", at=50),
        lambda t: ms.Survey(t).ratio("cover", "year"),
        lambda t: ms.Survey(t).cdf_test("cover", "browse", classes=2),
        lambda t: ms.change(results(2025), t, "cover"),
        lambda t: ms.trend([results(2024), results(2025), t], "cover").table,
    ],
)
def test_an_untyped_block_gets_one_warning_from_every_statistic(estimate):
    table = untyped(results())
    found, said = heard(lambda: estimate(table))
    assert len(said) == 1 and found.attrs["warnings"] == said
    assert f"cover has a value at {table['cover'].count()} of the 60 surveyed sites" in said[0]
    assert "all of block north" in said[0]


def test_the_count_adds_up():
    table = untyped(results())
    table.loc[table.index[-1], "year"] = 2025
    survey = ms.Survey(table, where="year = 2026")
    count = survey.count("cover").iloc[0]
    assert count["rows"] == len(table) == count["used":].sum()
    assert (count["filtered"], count["used"]) == (1, table["cover"].count())
    assert count["surveyed"] == 60 == count["with_value"] + count["lacking"]
    assert survey.summary()["lacking cover"].item() == count["lacking"] == count["blank"]
    assert f"cover has a value at {count['used']} of" in quietly(lambda: survey.report("cover"))


def test_blanks_that_mean_no():
    table = results()
    is_poor = table["condition"] == "poor"
    table["deer"] = pd.Series("yes", table.index).where(is_poor)
    table["rimu"] = table["cover"].where(is_poor)
    for name in ("deer", "rimu"):
        with warns("If a blank means 0 or no, set `missing` to zero"):
            ms.Survey(table).estimates(name, statistics="mean" if name == "rimu" else None)
    survey = ms.Survey(table, missing="zero")
    assert survey.proportions("deer")["category"].tolist() == ["no", "yes"]
    same(survey.proportions("deer"), survey.proportions("condition"))
    assert survey.mean("rimu")["estimate"].item() == pytest.approx(table["rimu"].sum() / 60)


def test_lost_values_are_made_up_for_when_asked():
    table = results()
    lost = table.index.isin(table.index[surveyed(table)][::12])
    table = blanked(table, "cover", lost)
    with warns('If the values are lost, set `missing` to "not surveyed"'):
        ms.Survey(table).total("cover")
    marked = table.assign(status=table["status"].mask(lost, "No access"))
    same(ms.Survey(table, missing="not surveyed").total("cover"), ms.Survey(marked).total("cover"))


@pytest.mark.parametrize("status", ["Not sampled", "Denied", "Non-target", None])
def test_values_at_sites_that_do_not_count(status):
    table = results()
    table.loc[table.index[surveyed(table)][-4:], "status"] = status
    _, said = heard(lambda: ms.Survey(table).mean("cover"))
    assert any("56 surveyed" in text and 'Write "Sampled"' in text for text in said)


def test_a_stratum_whose_rows_are_gone():
    table = (
        ms.draw(PARK, "nz-south", 60, stratum="block", allocation="equal", oversample=3)
        .table()
        .rows.assign(cover=1.0)
    )
    with warns("3 strata, but the table has base sites only for east, west"):
        ms.Survey(table[table["stratum"] != "north"]).total("cover")
    with warns("only for east, west"):
        ms.Survey(table[(table["stratum"] != "north") | (table["site_use"] == "over")])


def test_statuses_after_a_merge():
    table = results()
    merged = table.assign(status=None).merge(table[["site_id", "status"]], on="site_id")
    with warns("status_y"):
        ms.Survey(merged).extent()
    same(ms.Survey(merged, status="status_y").extent(), ms.Survey(table).extent())


def test_a_result_has_no_earlier_call_s_warnings():
    survey = ms.Survey(untyped(results()))
    with warns("cover"):
        survey.mean("cover")
    assert survey.proportions("browse").attrs["warnings"] == []
    assert "all of block north" not in survey.report("browse")
    assert "notes" not in survey.tables("browse")


def test_categories_that_differ_in_case_between_years():
    second = results(2031)
    respelt = second.assign(condition=second["condition"].str.title())
    with warns("Good.*good|good.*Good"):
        ms.change(results(), respelt, "condition")


@pytest.mark.parametrize("spell", ["{}%".format, lambda v: str(v).replace(".", ","), " {} ".format])
def test_numbers_as_people_type_them(spell):
    table = results()
    typed = table.assign(cover=table["cover"].map(spell, na_action="ignore"))
    same(ms.Survey(typed).estimates("cover"), ms.Survey(table).estimates("cover"))


@pytest.mark.parametrize("suffix", ["csv", "gpkg", "xlsx"])
def test_na_can_be_a_name(tmp_path, suffix):
    frame = PARK.assign(country=PARK["block"].map({"north": "NA", "east": "ZA", "west": "BW"}))
    drawn = ms.draw(frame, "nz-south", 30, stratum="country", allocation="equal")
    drawn.write(path := tmp_path / f"sites.{suffix}")
    found = ms.Survey(path).extent(by="country").set_index("group")["estimate"]
    assert found["NA"] == pytest.approx(PARK.area[PARK["block"] == "north"].sum())


def test_a_year_typed_short_is_asked_about():
    tables = [results(2026), results(2027), results(2029).assign(year=29)]
    with refused("29"):
        ms.trend(pd.concat(tables), "cover")
    with refused("29"):
        ms.trend([t.drop(columns="year") for t in tables], "cover", years=[2026, 2027, 29])
    with warns("backwards in time"):
        ms.change(tables[0], tables[2], "cover")


def test_the_year_may_be_blank_where_nobody_went():
    tables = [results(year) for year in (2026, 2027, 2028)]
    stacked = pd.concat([blanked(t, "year", ~surveyed(t)) for t in tables])
    for statistic in ("mean", "total"):
        found, expected = (ms.trend(t, "cover", statistic=statistic) for t in (stacked, tables))
        same(found.yearly, expected.yearly)
    same(
        ms.Survey(stacked, where="year = 2027").total("cover"), ms.Survey(tables[1]).total("cover")
    )


def test_a_surveyed_site_with_no_year_is_named():
    table = results()
    table.loc[table.index[surveyed(table)][3], "year"] = np.nan
    _, said = heard(lambda: ms.Survey(table, where="year = 2026").mean("cover"))
    assert "1 row is left out because year is blank" in said[0]


def rotating():
    """Five panels, each surveyed in its year, with the next reserve for each site that failed."""
    drawn = ms.draw(PARK, "nz-south", panels=[20] * 5, oversample=30)
    table, random = drawn.table().rows.assign(status=None, year=np.nan), np.random.RandomState(1)
    reserves = list(table.index[table["site_use"] == "over"])
    for panel in range(1, 6):
        due = list(table.index[table["panel"] == panel])
        for row in due:
            status = random.choice(["Sampled", "Non-target", "Denied"], p=[0.86, 0.07, 0.07])
            table.loc[row, ["status", "year"]] = status, 2025 + panel
            due += [reserves.pop(0)] if status != "Sampled" else []
    cover = pd.Series(ms.examples.cover(table["x"], table["y"])).where(surveyed(table))
    return drawn, table.assign(cover=cover)


def test_correct_fieldwork_with_panels_and_reserves_gets_no_warning():
    drawn, table = rotating()
    phone = table.dropna(subset="status")[["label", "status", "year", "cover"]]
    expected = ms.trend(table, "cover", statistic="total", extent_unit="ha").yearly
    assert (expected["n"] == 20).all()
    np.testing.assert_allclose(expected["estimate"], 55 * HECTARES, rtol=0.25)
    for source in (table, phone):
        options = {"design": drawn, "extent_unit": "ha"}
        same(ms.trend(source, "cover", statistic="total", **options).yearly, expected)
        assert ms.Survey(source, **options).mean("cover")["n"].item() == 100
        assert len(ms.Survey(source, where="year = 2029", **options)) == 20


def test_totals_by_year_name_the_way_to_each_year_s():
    _, table = rotating()
    with warns("pick that with `where`"):
        ms.Survey(table).total("cover", by="year")
    found = ms.Survey(table, where="year = 2028", extent_unit="ha").total("cover")
    assert found["estimate"].item() == pytest.approx(55 * HECTARES, rel=0.25)


def test_control_rows_with_no_weight():
    table = results().assign(kind="site")
    control = table[:2].assign(
        kind="control", weight=np.nan, site_id=["C1", "C2"], status="Sampled"
    )
    both = pd.concat([table, control], ignore_index=True)
    with refused("`where`"):
        ms.Survey(both)
    same(ms.Survey(both, where="kind = site").total("cover"), ms.Survey(table).total("cover"))


def test_a_result_says_what_it_is_about(tmp_path):
    for year in (2026, 2031):
        results(year).to_csv(tmp_path / f"park{year}.csv", index=False)
    first, second = sorted(tmp_path.iterdir())
    survey = ms.Survey(first, where="year = 2026", extent_unit="ha", population="sampled")
    survey.write(tmp_path / "out.csv", "cover", statistics="total")
    row = pd.read_csv(tmp_path / "out.csv").iloc[0]
    assert row[["source", "years", "filter", "extent_unit", "options", "n"]].tolist() == [
        *("park2026.csv", 2026, "year = 2026", "ha", "population = sampled", 60)
    ]
    about = ms.change(first, second, "cover").attrs["about"]
    assert about["source"] == "first: park2026.csv; second: park2031.csv"
    assert about["years"] == "first: 2026; second: 2031"
    risk = survey.risk("condition", "browse", response_levels="poor", stressor_levels="heavy")
    assert "heavy" in risk["stressor_levels"][0]


@pytest.mark.parametrize("name", ["r.docx", "r.pdf"])
def test_a_report_is_html(tmp_path, name):
    with refused("html"):
        ms.Survey(results()).report("cover", path=tmp_path / name)
    assert not list(tmp_path.iterdir())


def local(frame="north", **columns):
    drawn = ms.draw(PARK[PARK["block"] == frame], "nz-south", 30)
    table = drawn.table().rows
    if columns:
        known = table["site_id"].map(results().set_index("site_id")["status"])
        table = table.assign(status=known.fillna("Sampled"), **columns)
        table = blanked(table, "moss", ~surveyed(table))
    return ms.Survey(table, design=drawn)


def test_combined_programmes_are_each_counted():
    national = ms.Survey(results(), design=sample())
    with warns("Survey 2 has no statuses and no results"):
        ms.combine(local(moss=5.0, frame="east"), local())
    with refused("same table twice"):
        ms.combine(national, national)
    with warns("2019"):
        ms.combine(national, local(moss=5.0, year=2019))
    other = local(moss=5.0, year=2026)
    shared = len(
        set.intersection(
            *(set(s.sites.query("adj_weight > 0")["site_id"]) for s in (national, other))
        )
    )
    about = quietly(lambda: ms.combine(national, other).mean("cover")).attrs["about"]
    assert (
        f"survey 1: 60 surveyed, {shared} shared; survey 2: {len(other)} surveyed"
        in about["programmes"]
    )


def test_an_untyped_survey_is_not_all_zeros_in_silence():
    with warns("second survey: .* blank at every site"):
        ms.change(results(), results(2031).assign(cover=np.nan), "cover", missing="zero")
