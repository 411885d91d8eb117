"""Tables that look right, and would give a wrong figure if they were taken at their word."""

import numpy as np
import pandas as pd
import pytest

import mastersample as ms
from tests.estimation.filled import (
    heard,
    quietly,
    refused,
    results,
    same,
    sample,
    surveyed,
    trees,
    warns,
)

PER_HECTARE = {"per_site": "sum", "absent": "zero", "plot_area": 0.05, "extent_unit": "ha"}
IDS = results().query("status == 'Sampled'")["site_id"].to_numpy()
PARK = ms.examples.park()


def mean(rows, **options):
    survey = ms.Survey(results(), records=rows, **PER_HECTARE, **options)
    return survey.mean("basal_area")["estimate"].iloc[-1]


def right(rows):
    return pytest.approx(rows["basal_area"].sum() / 60 / 0.05)


@pytest.mark.parametrize("has_design", [False, True])
def test_a_stratum_that_some_years_lack(has_design):
    drawn = ms.draw(PARK, "nz-south", 60, stratum="block", allocation="equal")
    table = drawn.table().rows.assign(cover=ms.examples.cover(drawn.x, drawn.y))
    years = pd.concat([table.assign(year=year) for year in (2026, 2027, 2028)])
    years = years.query("year < 2028 or stratum != 'west'")
    options = {"design": drawn if has_design else None}
    _, said = heard(lambda: ms.trend(years, "cover", **options))
    assert any("In 2028: The design has 3 strata" in text for text in said)
    assert not ms.Survey(table, where="block != west", **options).notes


def test_a_season_that_runs_over_a_new_year():
    dates = np.where(trees()["site_id"].isin(IDS[:40]), "2026-12-10", "2027-01-12")
    assert mean(trees().assign(date=dates)) == right(trees())


def test_a_mistyped_year_among_records():
    with warns("for a year that the site lacks"):
        mean(trees().assign(year=np.where(trees().index % 10, 2026, 2062)))


@pytest.mark.parametrize("name", ["survey_year", "INVYR", "census"])
def test_two_censuses_are_not_added_in_silence(name):
    both = pd.concat([trees(year).assign(**{name: year}) for year in (2026, 2031)])
    with warns(f"{name} differs between a site's records"):
        mean(both)
    assert mean(both, where=f"{name} = 2026") == right(trees())
    assert mean(both.rename(columns={name: "year"})) == right(trees())


def test_records_that_are_blank_in_a_filter():
    rows = trees().assign(note=np.resize([None] * 8 + ["leaning", "dead"], len(trees())))
    with warns("OR note IS NULL"):
        mean(rows, where="note != dead")
    assert mean(rows, where="note != dead OR note IS NULL") == right(rows[rows["note"] != "dead"])
    assert mean(rows, where="note = dead AND note IS NOT NULL") == right(
        rows[rows["note"] == "dead"]
    )


def test_trees_have_a_status_of_their_own():
    rows = trees().assign(status=np.resize(["live", "live", "dead"], len(trees())))
    for where in ("status != dead", "status = live"):
        assert mean(rows, where=where) == right(rows[rows["status"] == "live"])


def test_a_filter_that_misses_another_spelling():
    rows = trees()
    rows.loc[::2, "species"] = rows["species"].str.title()
    with warns("'Rimu', .*'rimu'"):
        mean(rows, where="species = rimu")
    assert mean(rows, where="species LIKE rimu") == right(trees().query("species == 'rimu'"))


def test_a_filter_names_what_is_not_a_number():
    rows = trees().astype({"dbh": object})
    rows.loc[0, "dbh"] = "<5"
    with refused("it has '<5'"):
        mean(rows, where="dbh >= 5")


def test_statuses_under_another_heading():
    table = results().rename(columns={"status": "Visit outcome"})
    with warns("Visit outcome seems to hold statuses"):
        ms.Survey(table)
    phone = table.dropna(subset="Visit outcome")[["label", "Visit outcome"]]
    survey = ms.Survey(phone, design=sample(), records=trees(), **PER_HECTARE)
    assert survey.mean("basal_area")["estimate"].item() == right(trees())


def test_a_frame_s_size_with_a_filter():
    table = pd.DataFrame({"owner": ["public", "private"] * 10})
    options = {"frame_size": 1000, "drawn_by": "srs"}
    with warns("give its column as `by`"):
        ms.Survey(table, where="owner = public", **options)
    assert ms.Survey(table, **options).extent(by="owner")["estimate"][1] == pytest.approx(500)


@pytest.mark.parametrize(
    ("name", "low", "high", "options"),
    [
        ("detected", "N", "Y", {"qualifier": "detected"}),
        ("detect_flag", "N", "Y", {}),
        ("lab_qual", "K", None, {}),
        ("q", "U*", None, {"qualifier": "q"}),
    ],
)
def test_qualifiers_belong_to_their_own_measurement(name, low, high, options):
    table = results()
    true = pd.Series(np.random.RandomState(1).lognormal(size=80)).where(surveyed(table))
    table = table.assign(tp=true.clip(0.5), **{name: np.where(true < 0.5, low, high)})
    survey = ms.Survey(table, nondetects="half", **options)
    assert survey.mean("tp")["estimate"].item() == pytest.approx(true.mask(true < 0.5, 0.25).mean())
    same(survey.mean("cover"), ms.Survey(results()).mean("cover"))


def test_a_decimal_comma_is_not_taken_for_thousands(tmp_path):
    table = results().assign(depth=lambda t: (t["cover"] / 40).astype(object))
    table.loc[1, "depth"] = "1,548"
    table.to_csv(path := tmp_path / "results.csv", index=False)
    for source in (table, path):
        with refused("'1,548' in row 2"):
            ms.Survey(source).mean("depth")


def test_units_that_differ_between_years():
    lab = pd.DataFrame({"site_id": IDS, "analyte": "TP", "result": np.arange(60.0)})
    records = [lab.assign(units="mg/L"), lab.assign(units="ug/L").eval("result = 1000 * result")]
    with warns("in mg/l, ug/l"):
        ms.change(results(), results(2031), "result", each="analyte", records=records)


def test_the_largest_tree_is_not_divided_by_its_plot():
    survey = ms.Survey(results(), records=trees(), **PER_HECTARE | {"per_site": "max"})
    largest = trees().groupby("site_id")["dbh"].max()
    assert survey.mean("dbh")["estimate"].item() == pytest.approx(largest.sum() / 60)


def test_subtotals_and_records_that_stop():
    sums = trees().groupby("site_id", as_index=False)["basal_area"].sum().assign(species="Total")
    with refused("'Total', which seems to be a sum"), warns("Delete any subtotals"):
        mean(pd.concat([trees(), sums]), each="species")
    assert mean(pd.concat([trees(), sums]), each="species", where="species != Total") == right(
        trees()
    )
    with warns("none of the last 20"):
        mean(trees()[trees()["site_id"].isin(IDS[:40])])


def test_one_slip_does_not_make_a_site_s_column_add_up():
    table = results().merge(trees(), how="left")
    table.loc[3, "cover"] = 62.0
    with refused("cover is the same in all the rows of most sites"):
        ms.Survey(table, per_site="sum", absent="zero").mean("cover")


def test_a_report_of_records_and_sites_together():
    survey = ms.Survey(results(), records=trees(), each="species", **PER_HECTARE)
    assert "Shares of condition" in quietly(lambda: survey.report(["basal_area", "condition"]))


def test_combined_programmes_with_plots_of_two_sizes():
    def survey(area, **design):
        drawn = ms.draw(PARK, "nz-south", 40, **design)
        table = drawn.table().rows.assign(dense=ms.examples.cover(drawn.x, drawn.y))
        rows = table[["site_id"]].assign(stems=table["dense"] * area)
        return ms.Survey(table, design=drawn, records=rows, **PER_HECTARE | {"plot_area": area})

    both = ms.combine(survey(0.1), survey(0.05, where="block = north"), visits="average")
    same(both.mean("stems"), both.mean("dense"))


def test_rotating_panels_that_each_stand_for_the_frame():
    table = results().query("status == 'Sampled'")[["site_id", "x", "y", "weight", "cover"]]
    years = pd.concat(
        [table[start : start + 30].assign(year=2026 + start // 15) for start in (0, 15, 30)]
    )
    with warns("Pick a year with `where`, or give `frame_size`"):
        ms.Survey(years, visits="average").extent()
