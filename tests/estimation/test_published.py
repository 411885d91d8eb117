"""Estimates beside spsurvey's and the NPS manual's."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mastersample as ms
from mastersample.estimation.options import STATISTICS

PUBLISHED = {"compat": "spsurvey"}
OURS = ["estimate", "std_error", "lower", "upper"]
THEIRS = ["Estimate", "StdError", "LCB95Pct", "UCB95Pct"]


@pytest.fixture
def answer(reference):
    return lambda name: pd.read_csv(reference / "answers" / f"{name}.csv")


@pytest.fixture
def lakes(reference):
    path = reference / "surveys" / "nla_pnw.csv"
    return lambda **options: ms.Survey(path, weight="WEIGHT", x="x", y="y", **PUBLISHED | options)


def check(ours, theirs, suffix="", scale=1):
    assert list(ours["group"]) == list(theirs["Subpopulation"].replace("All Sites", "All"))
    expected = theirs[[name + suffix for name in THEIRS]] / scale
    assert_allclose(ours[OURS], expected, rtol=1e-6, atol=1e-9)


def check_categories(survey, theirs, by):
    total = theirs["Category"] == "Total"
    shares = survey.proportions("NITR_COND", by)
    check(shares, theirs[~total], ".P", 100)
    assert list(shares["category"]) == list(theirs["Category"][~total])
    assert list(shares["n"]) == list(theirs["nResp"][~total])
    check(survey.extent("NITR_COND", by), theirs[~total], ".U")
    check(survey.extent(by=by), theirs[total], ".U")


@pytest.mark.parametrize("variance", ["local", "srs", "ht", "yg"])
def test_categories_match_spsurvey(lakes, answer, variance):
    check_categories(lakes(variance=variance), answer(f"categorical_{variance}"), "STATE")


def test_strata_match_spsurvey(lakes, answer):
    survey = lakes(stratum="URBAN")
    check_categories(survey, answer("categorical_stratified"), None)
    check(survey.mean("BMMI"), answer("continuous_mean_stratified"))


@pytest.mark.filterwarnings("ignore::mastersample.MasterSampleWarning")
@pytest.mark.parametrize("stratum", [None, "URBAN"])
def test_without_debias_and_domains_the_standard_errors_are_the_published_ones(lakes, stratum):
    levels = dict.fromkeys(["response_levels", "stressor_levels"], ("Poor", "Good"))
    found = []
    for options in ({}, {"compat": None, "debias": False, "domains": False}):
        survey = lakes(stratum=stratum, **options)
        names = [name for name in STATISTICS if name != "ratio"]
        table = survey.estimates(["BMMI", "NITR_COND"], "STATE", statistics=names)
        found.append(pd.concat([table, survey.risk("BMMI_COND", "PHOS_COND", **levels)]))
    assert_allclose(*(table[["estimate", "std_error"]] for table in found), rtol=1e-9, atol=1e-9)


def test_a_stratified_total_adds_its_strata_s_variances(lakes):
    assert lakes(stratum="URBAN").total("BMMI")["std_error"][0] == pytest.approx(
        84212.74, abs=0.005
    )


@pytest.mark.parametrize("statistic", ["mean", "total", "percentiles"])
def test_measurements_match_spsurvey(lakes, answer, statistic):
    check(
        getattr(lakes(stratum=None), statistic)("BMMI", by="STATE"),
        answer(f"continuous_{statistic}"),
    )


def test_cdfs_match_spsurvey(lakes, answer):
    theirs, shares = answer("continuous_cdf"), lakes().cdf("BMMI", by="STATE")
    check(shares, theirs, ".P", 100)
    check(lakes().cdf("BMMI", by="STATE", extent=True), theirs, ".U")
    assert_allclose(shares["value"], theirs["Value"], rtol=1e-9)
    assert list(shares["n"]) == list(theirs["nResp"])


@pytest.mark.parametrize(
    ("options", "mean", "total"),
    [
        ({"variance": "srs", "stratum": "URBAN"}, 2.24060222, 98648.899164),
        ({"variance": "srs", "fpc": 500}, 2.02375343, 88208.611826),
        ({"variance": "ht", "joint": "hartley-rao"}, 2.24794582, 97225.604979),
        ({"variance": "yg", "joint": "hartley-rao"}, 2.2473334, 97187.349447),
    ],
)
def test_other_designs_match_spsurvey_s_standard_errors(lakes, options, mean, total):
    errors = lakes(**options).estimates("BMMI", statistics=["mean", "total"])["std_error"]
    assert_allclose(errors, [mean, total], rtol=1e-6)


def test_the_manual_s_vegetation_survey(reference):
    survey = ms.Survey(reference / "surveys" / "nps_vegetation.csv", **PUBLISHED)
    gaps = survey.mean("Mean Canopy Gap Size m", by="mdcaty").set_index("group").round(2)
    assert list(gaps.loc["All", ["estimate", "lower", "upper"]]) == [3.06, 2.65, 3.46]
    assert list(gaps.loc["CR", ["estimate", "lower", "upper"]]) == [2.17, 1.65, 2.68]
    assert round(survey.extent()["estimate"][0]) == 145_884_452


def test_the_manual_s_water_quality_survey(reference):
    survey = ms.Survey(
        reference / "surveys" / "nps_water_quality.csv", weight="AdjWgt_km", **PUBLISHED
    )
    cdf = survey.cdf("CSCI")
    row = cdf[cdf["value"].round(6) == 0.686241]
    assert (100 * row[OURS]).round(2).to_numpy().tolist() == [[51.96, 7.84, 36.58, 67.33]]
    assert round(survey.percentiles("CSCI", percents=10)["estimate"][0], 6) == 0.450207


@pytest.mark.parametrize(
    ("population", "weight", "extent"), [("sampled", 1000, 12_000), ("target", 4000 / 3, 16_000)]
)
def test_the_manual_s_worked_weights(population, weight, extent):
    """100 sites in four panels; of this year's 25, 20 were evaluated and 12 surveyed."""
    statuses = ["Target - Surveyed", "Target - Not Surveyed", "Non-Target", "Not Evaluated"]
    table = pd.DataFrame(
        {"weight": 200, "site_use": "base", "status": np.repeat(statuses, [12, 4, 4, 80])}
    )
    survey = ms.Survey(table, population=population, variance="srs")
    assert_allclose(survey.sites["adj_weight"], np.repeat([weight, 0], [12, 88]))
    assert survey.extent()["estimate"][0] == pytest.approx(extent)


@pytest.mark.parametrize("measure", ["relative", "attributable", "difference"])
def test_risks_match_spsurvey(lakes, answer, measure):
    levels = dict.fromkeys(["response_levels", "stressor_levels"], ("Poor", "Good"))
    ours = lakes().risk("BMMI_COND", "PHOS_COND", measure=measure, **levels)
    theirs = answer(f"risk_{measure}")
    if measure != "difference":
        ours["std_error"], theirs["StdError"] = ours["std_error_log"], theirs["StdError_log"]
    check(ours, theirs)
    shares = answer("risk_relative")[["Estimate_num", "Estimate_denom"]]
    assert_allclose(ours[["risk_stressed", "risk_unstressed"]], shares, rtol=1e-6)


def test_risks_by_group_and_with_strata_match_spsurvey(lakes):
    levels = dict.fromkeys(["response_levels", "stressor_levels"], ("Poor", "Good"))

    def errors(survey, by):
        risks = survey.risk("BMMI_COND", "PHOS_COND", by, **levels)
        return risks["std_error_log"].fillna(risks["std_error"]).to_numpy().reshape(3, -1)

    theirs = [[0.963328489, 1.205621671], [0.731207151, 0.294145657], [0.15668094, 0.01913739]]
    assert_allclose(errors(lakes(), "URBAN")[:, :2], theirs, rtol=1e-6)
    assert_allclose(errors(lakes(stratum="URBAN"), None)[::2, 0], [0.88659905, 0.11046415], 1e-6)


def test_the_cdf_test_matches_spsurvey(lakes, answer):
    ours, theirs = lakes(debias=False).cdf_test("BMMI", "STATE"), answer("cdf_test")
    assert ours[["group", "other"]].to_numpy().tolist() == theirs.iloc[:, 1:3].to_numpy().tolist()
    assert_allclose(ours.loc[:, "statistic":], theirs.iloc[:, 4:], rtol=1e-6)


def surveys(reference, name, *years):
    path = reference / "surveys" / f"{name}.csv"
    return [ms.Survey(path, where={"YEAR": year}, **PUBLISHED) for year in years]


def check_change(ours, theirs, suffix="", scale=1):
    check(ours, theirs.rename(columns={f"DiffEst{suffix}": f"Estimate{suffix}"}), suffix, scale)
    both = theirs[[f"Estimate{suffix}_1", f"Estimate{suffix}_2"]] / scale
    assert_allclose(ours[["first", "second"]], both, rtol=1e-6)


# The survey gives a revisited river a new id in each cycle.
@pytest.mark.filterwarnings("ignore:.*under other ids")
def test_change_matches_spsurvey(reference, answer):
    rivers = surveys(reference, "nrsa_epa7", "2008-09", "2013-14")
    check_change(ms.change(*rivers, "BMMI"), answer("change_mean"))
    theirs = answer("change_categorical")
    check_change(ms.change(*rivers, "BMMI_COND"), theirs, ".P", 100)
    check_change(ms.change(*rivers, "BMMI_COND", statistic="extent"), theirs, ".U")


def test_change_with_revisits_matches_spsurvey(reference, answer):
    ours = ms.change(
        *surveys(reference, "simulated_panel", 2010, 2019), "COUNT", revisits="covariance"
    )
    check_change(ours, answer("change_mean_revisits"))
    assert ours["n_revisited"][0] == 15


def panel_trend(reference, method):
    return ms.trend(
        reference / "surveys" / "simulated_panel.csv", "COUNT", method=method, **PUBLISHED
    ).table


@pytest.mark.parametrize(("method", "name"), [("simple", "slr"), ("weighted", "wlr")])
def test_regressions_match_spsurvey(reference, answer, method, name):
    ours, theirs = panel_trend(reference, method), answer(f"trend_{name}")
    assert_allclose(
        ours[[*OURS, "p_value"]], theirs.loc[:, "Trend_Estimate":"Trend_p_Value"], rtol=1e-6
    )
    assert_allclose(
        ours[["intercept", "intercept_std_error", "r_squared"]],
        theirs[["Intercept_Estimate", "Intercept_Std_Error", "R_Squared"]],
        rtol=1e-6,
    )


def test_the_mixed_model_matches_spsurvey(reference, answer):
    ours, theirs = panel_trend(reference, "mixed"), answer("trend_lmm")
    assert_allclose(ours[OURS[:2]], theirs[["Trend_Estimate", "Trend_Std_Error"]], rtol=1e-4)
    assert_allclose(ours["intercept"], theirs["Intercept_Estimate"], rtol=1e-5)
    assert_allclose(
        ours.loc[:, "site_var":], theirs.loc[:, "Var_SiteID_Int":"Var_Residual"], rtol=1e-3
    )
