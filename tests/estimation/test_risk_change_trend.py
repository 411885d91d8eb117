"""Risk, change and trend beside plain versions, and their refusals."""

import numpy as np
import pandas as pd
import pytest
from estimation.worlds import scattered
from numpy.testing import assert_allclose
from scipy import stats

import mastersample as ms
from mastersample.estimation.analyses.mixed_model import fit_mixed

LEVELS = {"response_levels": ("poor", "good"), "stressor_levels": ("high", "low")}


def cells(*counts):
    """Sites that are poor and stressed, good and stressed, poor and not, and good and not."""
    cell = np.repeat(range(4), counts)
    stress, state = np.where(cell < 2, "high", "low"), np.where(cell % 2, "good", "poor")
    return scattered(len(cell), weight=10.0, stress=stress, state=state)


def test_risks_are_the_textbook_s():
    risks = ms.Survey(cells(12, 8, 6, 24), variance="srs").risk("state", "stress", **LEVELS)
    assert_allclose(risks["estimate"], [3, 1 - 0.2 / 0.36, 0.4])
    katz, wald = 1 / 12 - 1 / 20 + 1 / 6 - 1 / 30, 0.6 * 0.4 / 20 + 0.2 * 0.8 / 30
    assert_allclose(
        [risks["std_error_log"][0], risks["std_error"][2]],
        np.sqrt(np.array([katz, wald]) * 50 / 49),
    )


def test_a_third_level_is_merged_or_named():
    table = cells(12, 8, 6, 24)
    table.loc[46:, "state"] = "fair"
    survey = ms.Survey(table)
    with pytest.warns(ms.MasterSampleWarning, match="state is fair are left out"):
        assert survey.risk("state", "stress", **LEVELS)["n"][0] == 46
    for levels in ("poor", ("poor", ["fair", "good"])):
        risks = survey.risk("state", "stress", response_levels=levels, stressor_levels="HIGH")
        assert risks["estimate"][0] == pytest.approx(3)


def test_an_empty_cell_is_named():
    with pytest.warns(ms.MasterSampleWarning, match="No site .* has state poor with stress low"):
        risks = ms.Survey(cells(12, 8, 0, 24)).risk("state", "stress", **LEVELS)
    assert_allclose(risks["estimate"], [np.nan, 1, 0.6])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"response_levels": None},
            "the poor level of state and then the good one, from: good, poor",
        ),
        ({"response_levels": ("bad", "good")}, "'bad' but no site has that state"),
        ({"stressor_levels": ("high", "high")}, "'high' twice"),
        ({"stressor_levels": [["high", "low"]]}, "there is no risk to compare"),
        ({"measure": "odds"}, "`measure` cannot be odds"),
    ],
)
def test_bad_levels_are_refused(options, message):
    with pytest.raises(ms.EstimateError, match=message):
        ms.Survey(cells(5, 5, 5, 5)).risk("state", "stress", **LEVELS | options)


def revisited():
    first = scattered(30, weight=10.0, site_id=[f"s{i}" for i in range(30)])
    return first, first.assign(value=first["value"] + np.random.RandomState(1).normal(1, 1, 30))


@pytest.mark.parametrize("revisits", ["paired", "covariance"])
@pytest.mark.parametrize("by_place", [False, True])
def test_change_at_the_same_sites_is_the_mean_of_their_differences(revisits, by_place):
    first, second = (t.drop(columns=["site_id"] * by_place) for t in revisited())
    differences = first.assign(value=second["value"] - first["value"])
    for statistic in ("mean", "total"):
        change = ms.change(
            first, second[::-1], "value", "side", statistic=statistic, revisits=revisits
        )
        plain = getattr(ms.Survey(differences), statistic)("value", "side")
        assert_allclose(change.loc[:, "estimate":"upper"], plain.loc[:, "estimate":"upper"])
        assert change["n_revisited"].tolist() == plain["n"].tolist()


def test_change_with_some_revisits_adds_three_independent_parts():
    first, second = revisited()
    before, after = first["value"], second["value"]
    change = ms.change(first[:20], second[10:], "value", variance="srs", statistic="total")
    shared = (after - before)[10:20]
    assert_allclose(
        change["std_error"] ** 2, 1000 * (before[:10].var() + shared.var() + after[20:].var())
    )


def test_change_between_new_sites_adds_their_variances():
    first, second = scattered(30), scattered(25, seed=1)
    second.loc[:4, "state"] = "new"
    change = ms.change(first, second, "state").set_index("category")
    errors = [
        ms.Survey(t).proportions("state").set_index("category")["std_error"]
        for t in (first, second)
    ]
    assert_allclose(change["std_error"] ** 2, (errors[0] ** 2).add(errors[1] ** 2, fill_value=0))
    assert change.loc["new", "first"] == 0 and change["estimate"].sum() == pytest.approx(0)


def test_a_fault_says_which_survey_it_is_in():
    first, second = revisited()
    with pytest.raises(ms.EstimateError, match="In the second survey: weight is negative"):
        ms.change(first, second.assign(weight=-1), "value")
    with pytest.raises(ms.EstimateError, match="the same `variance`"):
        ms.change(ms.Survey(first), ms.Survey(second, variance="srs"), "value")
    with pytest.warns(ms.MasterSampleWarning, match="Every site changed alike"):
        assert ms.change(first, first, "value")["p_value"][0] == 1


def years(*which):
    return pd.concat(
        [
            scattered(20, year - 2000, year=year, weight=9).eval("value = value + year")
            for year in which
        ]
    )


def test_regressions_are_scipy_s_and_numpy_s():
    table = years(2020, 2021, 2024, 2025, 2030)
    assert_allclose(
        *(ms.trend(table, "value", compat=c).table["estimate"] for c in (None, "spsurvey"))
    )
    trend = ms.trend(table, "value", compat="spsurvey")
    time, means, errors = (trend.yearly[name] for name in ("year", "estimate", "std_error"))
    assert means[2] == ms.Survey(table, where={"year": 2024}).mean("value")["estimate"][0]
    line = stats.linregress(time - 2020, means)
    assert_allclose(
        trend.table.loc[0, ["estimate", "std_error", "p_value", "intercept"]].astype(float),
        [line.slope, line.stderr, line.pvalue, line.intercept],
    )
    line, covariance = np.polyfit(time - 2020, means, 1, w=1 / errors, cov=True)
    weighted = ms.trend(table, "value", method="weighted", compat="spsurvey").table
    assert_allclose(weighted[["estimate", "std_error"]], [[line[0], covariance[0, 0] ** 0.5]])


def test_the_mixed_model_is_at_the_top_of_the_dense_likelihood():
    random = np.random.RandomState(1)
    year, site = np.nonzero(random.rand(7, 15) < 0.8)
    value = random.normal(0, 3, 15)[site] + random.normal(1, 0.6, 15)[site] * year
    value += random.normal(0, 1.5, 7)[year] + random.normal(0, 1, len(site))
    design = np.column_stack([np.ones(len(year)), year])

    def dense(intercepts, slopes, correlation, between_years, residual):
        both = correlation * np.sqrt(intercepts * slopes)
        v = (site[:, None] == site) * (design @ [[intercepts, both], [both, slopes]] @ design.T)
        v += between_years * (year[:, None] == year) + residual * np.eye(len(year))
        information = design.T @ np.linalg.solve(v, design)
        line = np.linalg.solve(information, design.T @ np.linalg.solve(v, value))
        left = value - design @ line
        logs = np.linalg.slogdet(v)[1] + np.linalg.slogdet(information)[1]
        return logs + left @ np.linalg.solve(v, left), line, np.linalg.inv(information)

    fit = fit_mixed(value, site, year.astype(float))
    best = np.array(list(fit.components.values()))
    deviance, line, covariance = dense(*best)
    assert_allclose(fit.line, line, rtol=1e-6)
    assert_allclose(fit.covariance, covariance, rtol=1e-6)
    steps = 1 + 0.03 * np.vstack([np.eye(5), -np.eye(5)])
    assert all(dense(*best * step)[0] > deviance for step in steps)


def test_years_may_be_dates_and_categories_have_trends():
    table = years(2020, 2021, 2023, 2024)
    dated = table.assign(year=table["year"].map("{}-06-30".format))
    shares = ms.trend(dated, "state").table
    pd.testing.assert_frame_equal(shares, ms.trend(table, "state").table)
    assert shares["estimate"].sum() == pytest.approx(0) and shares["estimate"][0] != 0


@pytest.mark.parametrize(
    ("which", "variable", "options", "message"),
    [
        ((2020, 2021), "value", {}, "needs 3 years, but value has values in 2"),
        ((2020, 2021, 2022), "value", {"method": "mixed"}, "three revisited sites"),
        ((2020, 2021, 2022), "state", {"method": "mixed"}, "for the mean of a measurement"),
        ((2020, 2021, 2022), "value", {"year": "side"}, "which is not a year"),
        ((2020, 2021, 2022), "value", {"weight": "state"}, "In 2020: state must be a number"),
    ],
)
def test_bad_trends_are_refused(which, variable, options, message):
    with pytest.raises(ms.MasterSampleError, match=message):
        ms.trend(years(*which), variable, **options)
