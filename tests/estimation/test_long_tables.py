"""Records give what the same sums, worked out by hand for each site, give."""

import numpy as np
import pandas as pd
import pytest

import mastersample as ms
from tests.estimation.filled import (
    blanked,
    by_hand,
    heard,
    quietly,
    refused,
    results,
    same,
    sample,
    trees,
    warns,
)

PER_HECTARE = {"per_site": "sum", "absent": "zero", "plot_area": 0.05, "extent_unit": "ha"}
SPECIES = ["beech", "kamahi", "rimu", "All"]


def of_species(name, year=2026):
    rows = trees(year)
    return by_hand(results(year), rows if name == "All" else rows[rows["species"] == name])


def beside(year=2026):
    return results(year), {"records": trees(year)}


def merged(year=2026):
    return results(year).merge(trees(year), how="left"), {}


def ids_alone(year=2026):
    table = results(year).dropna(subset="status")[["site_id", "status", "year"]]
    return table.merge(trees(year), how="left").sample(frac=1, random_state=1), {"design": sample()}


LAYOUTS = pytest.mark.parametrize("layout", [beside, merged, ids_alone])


@LAYOUTS
def test_every_statistic_for_each_species(layout):
    table, options = layout()
    survey = ms.Survey(table, each="species", **options, **PER_HECTARE)
    asked = {"statistics": ["mean", "total", "percentiles", "cdf"], "percents": 75, "at": 5}
    found = quietly(lambda: survey.estimates("basal_area", "block", **asked))
    assert found["species"].unique().tolist() == SPECIES
    for name in SPECIES:
        wide = ms.Survey(of_species(name), extent_unit="ha")
        expected = quietly(lambda wide=wide: wide.estimates("basal_area", "block", **asked))
        same(found[found["species"] == name], expected)
    assert survey.mean("basal_area").attrs["warnings"] == []
    same(survey.extent(), ms.Survey(results(), extent_unit="ha").extent())


@LAYOUTS
def test_composition_is_a_ratio_of_totals(layout):
    table, options = layout()
    found = ms.Survey(table, **options, **PER_HECTARE).proportions("species", of="basal_area")
    assert found["estimate"].sum() == pytest.approx(1)
    wide = of_species("All").assign(rimu=of_species("rimu")["basal_area"])
    expected = ms.Survey(wide).ratio("rimu", "basal_area")
    np.testing.assert_allclose(
        found.loc[[2], ["estimate", "std_error"]], expected[["estimate", "std_error"]]
    )


@LAYOUTS
@pytest.mark.slow
def test_change_and_trend(layout):
    years = [2026, 2029, 2031]
    tables, options = zip(*map(layout, years), strict=True)
    options = options[0] | {"each": "species"} | PER_HECTARE
    wide = [of_species("kamahi", year) for year in years]
    if "records" in options:
        options["records"] = pd.concat([trees(year).assign(year=year) for year in years])
    found = ms.change(tables[0], tables[2], "basal_area", **options)
    same(found[found["species"] == "kamahi"], ms.change(wide[0], wide[2], "basal_area"))
    found = ms.trend(pd.concat(tables), "basal_area", **options).table
    same(found[found["species"] == "kamahi"], ms.trend(wide, "basal_area").table)


def test_records_with_years_beside_one_table_of_sites():
    years = [2026, 2029, 2031]
    rows = pd.concat([trees(year).assign(year=year) for year in years])
    found = ms.trend(results().drop(columns="year"), "basal_area", records=rows, **PER_HECTARE)
    same(found.table, ms.trend([of_species("All", year) for year in years], "basal_area").table)


def test_what_changes_the_answer_is_asked_and_each_answer_is_right():
    options = {"records": trees()}
    with refused("Set `per_site` to sum or mean"):
        ms.Survey(results(), **options).mean("dbh")
    with refused("Set `absent` to zero or missing"):
        ms.Survey(results(), per_site="mean", **options).mean("dbh")
    plots = trees().groupby("site_id")["dbh"]
    for how in ("sum", "mean", "max", "min", "count"):
        for absent, count in (("zero", 60), ("missing", plots.ngroups)):
            survey = ms.Survey(results(), per_site=how, absent=absent, **options)
            found = quietly(lambda survey=survey: survey.mean("dbh"))
            assert found["estimate"].item() == pytest.approx(plots.agg(how).sum() / count)
            assert found["n"].item() == count


def analytes():
    sites = results().query("status == 'Sampled'")
    long = sites.rename(columns={"cover": "N"}).assign(P=sites["cover"] / 10)
    return long.melt("site_id", ["N", "P"], "analyte", "result")


def test_a_row_for_each_analyte_needs_no_other_answer():
    with refused("name that column with `each`"):
        ms.Survey(results(), records=analytes()).mean("result")
    found = ms.Survey(results(), records=analytes(), each="analyte").mean("result")
    assert found["analyte"].tolist() == ["N", "P"]
    same(found[:1], ms.Survey(results()).mean("cover"))
    filtered = ms.Survey(results(), records=analytes(), where="analyte = N").total("result")
    same(filtered, ms.Survey(results()).total("cover"))


def test_a_long_table_s_refusal_leads_to_the_right_answer():
    table = results().merge(analytes(), how="left")
    with refused("`each`"):
        ms.Survey(table)
    with warns("Name it with `each` in place of `by`"):
        ms.Survey(table, visits="average").total("result", by="analyte")
    same(ms.Survey(table, each="analyte").total("result")[:1], ms.Survey(results()).total("cover"))
    with refused("Name it with `each` in place of `by`"):
        ms.Survey(table, each="analyte").mean("result", by="analyte")


def test_a_filter_on_records_keeps_their_sites():
    survey = ms.Survey(results(), records=trees(), where="dbh >= 50", **PER_HECTARE)
    wide = ms.Survey(by_hand(results(), trees().query("dbh >= 50")))
    same(survey.mean("basal_area"), wide.mean("basal_area"))


def test_nested_plots_have_an_area_for_each_tree():
    rows = trees().assign(area=lambda t: np.where(t["dbh"] > 30, 0.1, 0.02))
    survey = ms.Survey(results(), records=rows, **PER_HECTARE | {"plot_area": "area"})
    wide = by_hand(results(), rows.eval("basal_area = basal_area / area"), area=1)
    same(survey.mean("basal_area"), ms.Survey(wide).mean("basal_area"))
    same(survey.mean("cover"), ms.Survey(wide).mean("cover"))


def north(rows):
    return rows["site_id"].isin(results().query("block == 'north'")["site_id"])


@pytest.mark.parametrize(
    ("slip", "text"),
    [
        (lambda t: blanked(t, "basal_area", t.index == 3), "blank in 1 record"),
        (lambda t: blanked(t, "species", t.index == 3), "species is blank in row 4"),
        (lambda t: blanked(t, "site_id", t.index == 3), "naming no known site: row 4"),
        (lambda t: pd.concat([t, t[:12]]), "repeated exactly"),
        (lambda t: t[~north(t)], "no record at all"),
        (lambda t: t.assign(species=t["species"].mask(t.index == 3, "Beech ")), "Beech"),
        (
            lambda t: pd.concat(
                [t, t[:1].assign(site_id=results().query("status == 'No access'")["site_id"].min())]
            ),
            "are left out, as the status says",
        ),
    ],
)
def test_slips_in_records_are_named(slip, text):
    options = {"records": slip(trees()), "each": "species", **PER_HECTARE}
    _, said = heard(lambda: ms.Survey(results(), **options).mean("basal_area"))
    assert any(text in each for each in said), said
    count = quietly(lambda: ms.Survey(results(), **options).count("basal_area")).iloc[0]
    assert count["rows"] == len(options["records"])


def test_empty_plots_may_be_shown_by_a_row_with_only_an_id():
    rows = trees()[~north(trees())]
    empty = results().query("block == 'north' and status == 'Sampled'")[["site_id"]]
    survey = ms.Survey(results(), records=pd.concat([rows, empty]), each="species", **PER_HECTARE)
    same(survey.mean("basal_area")[-1:], ms.Survey(by_hand(results(), rows)).mean("basal_area"))


def test_subplots_that_lack_a_species():
    rows = trees().assign(subplot=lambda t: t.index % 4)
    rows = rows.groupby(["site_id", "subplot", "species"], as_index=False)["basal_area"].sum()
    options = {"records": rows, "each": "species", "absent": "zero"}
    with warns("give it a row with 0. Or set `per_site` to sum"):
        ms.Survey(results(), per_site="mean", **options).mean("basal_area")
    found = ms.Survey(results(), per_site="sum", plot_area=4, **options).mean("basal_area")
    assert found["estimate"].iloc[-1] == pytest.approx(rows["basal_area"].sum() / 4 / 60)
    full = rows.set_index(["site_id", "subplot", "species"])["basal_area"]
    every = pd.MultiIndex.from_product(full.index.levels)
    options["records"] = full.reindex(every, fill_value=0).reset_index()
    same(ms.Survey(results(), per_site="mean", **options).mean("basal_area"), found[:3])


def test_a_total_needs_the_unit_of_the_plot():
    survey = ms.Survey(results(), records=trees(), **PER_HECTARE | {"extent_unit": None})
    same(survey.mean("basal_area"), ms.Survey(of_species("All")).mean("basal_area"))
    with refused("Give it as `extent_unit`"):
        survey.total("basal_area")


def test_units_that_differ_between_records():
    rows = analytes().assign(unit="mg/L")
    rows.loc[2, "unit"] = "ug/L"
    with warns("unit differs from that of the other rows in row 3"):
        ms.Survey(results(), records=rows, each="analyte").mean("result")


def test_combined_programmes_keep_their_records():
    park = ms.examples.park()
    drawn = ms.draw(park[park["block"] == "east"], method="grts", seed=1, n=20)
    sites = drawn.table().rows.assign(status="Sampled", year=2026)
    rows = trees()[:200].assign(site_id=np.resize(sites["site_id"], 200))
    parts = [(results(), trees(), sample()), (sites, rows, drawn)]
    long = [ms.Survey(s, records=r, design=d, each="species", **PER_HECTARE) for s, r, d in parts]
    wide = [ms.Survey(by_hand(s, r), design=d, extent_unit="ha") for s, r, d in parts]
    same(ms.combine(*long).total("basal_area")[-1:], ms.combine(*wide).total("basal_area"))


def whole_mean(records, table=None, **options):
    survey = ms.Survey(
        results() if table is None else table, records=records, **PER_HECTARE | options
    )
    return survey.mean("basal_area")["estimate"].iloc[-1]


def test_sites_whose_only_records_are_of_another_year():
    late = trees()["site_id"].isin(trees()["site_id"].unique()[:25])
    with warns("for a year that the site lacks"):
        whole_mean(trees().assign(year=np.where(late, 2027, 2026)))
    with warns("second survey: 1,161 rows are left out for a year"):
        first_only = trees().assign(year=2026)
        ms.change(results(), results(2031), "basal_area", records=first_only, **PER_HECTARE)


@pytest.mark.parametrize(
    ("name", "keys"), [("visit", (1, 2)), ("date", ("2026-03-01", "2026-09-01"))]
)
def test_two_visits_in_the_records_and_the_remedy(name, keys):
    twice = [trees(), trees().eval("basal_area = 3 * basal_area")]
    records = pd.concat(rows.assign(**{name: key}) for rows, key in zip(twice, keys, strict=True))
    with warns(f"{name} differs between a site's records"):
        whole_mean(records)
    records["visit"] = np.repeat([1, 2], len(trees()))
    sites = pd.concat(results().assign(visit=number) for number in (1, 2))
    assert whole_mean(records, sites, visits="average") == pytest.approx(2 * whole_mean(trees()))


@pytest.mark.parametrize("missing", ["omit", "not surveyed"])
def test_only_zero_explains_a_blank_in_a_sum(missing):
    with warns("a site's sum is too low"):
        whole_mean(blanked(trees(), "basal_area", trees().index % 5 == 0), missing=missing)


def test_subtotals_under_any_name():
    sums = trees().groupby("site_id", as_index=False)["basal_area"].sum().round(3)
    with warns("Delete any subtotals"):
        whole_mean(pd.concat([trees(), sums.assign(species="Gesamt")]), each="species")


def test_surveys_that_pick_different_records():
    first = ms.Survey(results(), records=trees(), where="dbh > 20", **PER_HECTARE)
    with warns("different filters"):
        ms.change(first, ms.Survey(results(2031), records=trees(2031), **PER_HECTARE), "basal_area")


def test_breaks_for_each_level():
    breaks = {"beech": [10], "kamahi": [5], "rimu": [1]}
    survey = ms.Survey(results(), records=trees(), each="species", **PER_HECTARE)
    with warns("All: A site's value is of several species"):
        found = survey.proportions(
            "basal_area", breaks=breaks, breaks_by="species", labels=["a", "b"]
        )
    for name, own in breaks.items():
        right = ms.Survey(of_species(name)).proportions("basal_area", breaks=own, labels=["a", "b"])
        same(found[found["species"] == name], right)
