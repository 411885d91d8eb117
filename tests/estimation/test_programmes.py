"""What monitoring programmes do with their results, in small cases with one right answer."""

import numpy as np
import pandas as pd
import pytest
from estimation.worlds import AREA, scattered, square
from numpy.testing import assert_allclose
from scipy import stats

import mastersample as ms
from mastersample.errors import collected_warnings

pytestmark = pytest.mark.slow

LIMITS = ["lower", "upper"]


def grts(seed=1, **design):
    rows = ms.draw(square(), method="grts", seed=seed, **design).table().rows
    return rows.assign(v=rows["x"] / 100 + np.random.RandomState(seed).normal(size=len(rows)))


def warns(text):
    return pytest.warns(ms.MasterSampleWarning, match=text)


@pytest.mark.parametrize("seed", range(2, 12))
def test_independent_draws_are_not_revisits(seed):
    first, second = grts(n=30), grts(seed, n=30)
    found = ms.change(first, second, "v")
    errors = [ms.Survey(each).mean("v")["std_error"][0] for each in (first, second)]
    assert found["n_revisited"][0] == 0
    assert_allclose(found["std_error"], np.hypot(*errors))


def test_the_mixed_model_does_not_take_independent_draws_for_revisits():
    years = pd.concat([grts(year, n=20).assign(year=year) for year in range(2020, 2024)])
    with pytest.raises(ms.EstimateError, match="three revisited sites"):
        ms.trend(years, "v", method="mixed")


def test_a_revisit_may_have_another_fix_or_another_crs():
    first = grts(n=30)
    later = first.assign(v=first["v"] ** 2)
    fixes = later.assign(x=later["x"] + 8, y=later["y"] - 5)
    for second in (fixes, later.drop(columns=["x", "y"]), later.eval("x = 3.28 * x + 1e5")):
        assert ms.change(first, second, "v")["n_revisited"][0] == 30
    later.loc[4, "x"] += 400
    with warns(r"row 5 \(GRTS-5\) are far from the earlier ones with their ids"):
        assert ms.change(first, later, "v")["n_revisited"][0] == 29


def test_the_extent_of_each_status_covers_every_evaluated_site():
    status = ["Sampled"] * 6 + ["Denied"] * 2 + ["Non-target"] * 2 + ["Sampled"] * 4 + [None] * 6
    survey = ms.Survey(grts(n=10, oversample=10).assign(status=status))
    assert survey.extent("status")["category"].tolist() == ["Denied", "Non-target", "Sampled"]
    assert_allclose(survey.extent("status")["estimate"], AREA * np.array([2, 2, 10]) / 14)
    assert_allclose(survey.proportions("status")["estimate"], np.array([2, 2, 10]) / 14)


def test_near_sites_tried_for_a_non_target_one_change_no_extent():
    rows = grts(n=20, near=1)
    status = np.where(rows["site_use"] == "base", "Sampled", None)
    status[:4], status[20:24] = "Non-target", "Sampled"
    with warns(r"near sites in rows 21, 22, 23, 24 \(G1N-1, .*\) are left out"):
        assert_allclose(ms.Survey(rows.assign(status=status)).extent()["estimate"], 0.8 * AREA)


def test_losses_are_made_up_by_weight():
    table = scattered(40, status=np.resize(["Sampled", "Sampled", "Denied"], 40))
    assert_allclose(ms.Survey(table).extent()["estimate"], table["weight"].sum())


def test_plots_that_are_lost_are_made_up_within_their_unit():
    table = scattered(40, unit_id=np.arange(40) // 4, unit_wgt=3.0, weight=6.0, status="Sampled")
    table.loc[1:3, "status"] = "No access"
    assert ms.Survey(table).sites["adj_weight"].tolist() == [24, 0, 0, 0] + [6] * 36


@pytest.mark.parametrize("options", [{}, {"fpc": True}])
def test_units_that_are_certain_add_no_variance(options):
    xy = np.random.RandomState(0).uniform(0, 1e4, (2, 100))
    lakes = ms.Frame.from_points(*xy, 5070, {"area": [1000.0] * 3 + [1.0] * 97})
    sites = ms.draw(lakes, method="grts", seed=1, n=20, proportional_to="area").sites
    total = ms.Survey(sites, **options).total("area").iloc[0]
    assert total["estimate"] == pytest.approx(3097) and total["std_error"] < 1e-6


def test_a_census_has_no_error_until_sites_are_lost():
    sites = ms.draw(ms.examples.lakes(), method="grts", seed=1, n=300).sites
    shares = ms.Survey(sites).proportions("size")
    assert_allclose(shares[LIMITS], np.c_[shares["estimate"], shares["estimate"]], atol=1e-5)
    lost = sites.assign(status=np.resize(["Sampled", "Denied"], 300))
    half = (0.5 * sites["area_ha"][::2].var() / 150) ** 0.5
    assert ms.Survey(lost).mean("area_ha")["std_error"][0] == pytest.approx(half, rel=0.2)


def test_cycles_in_one_table_are_warned_of():
    status = ["Sampled", "Denied"] * 10 + ["Sampled"] * 20
    table = scattered(40, weight=5.0, cycle=np.repeat(["first", "second"], 20), status=status)
    with warns("Give cycle as the `weight_class`"):
        ms.Survey(table.assign(value=table["value"].where(table["status"] == "Sampled"))).mean(
            "value", by="cycle"
        )
    with warns("only its sites' part of the whole"):
        found = ms.Survey(table, weight_class="cycle").extent(by="cycle")
    assert_allclose(found["estimate"], [100, 100, 200])


def test_reserves_may_be_used_within_their_class():
    status = ["Sampled"] * 7 + ["Non-target", None, "Sampled", None, None]
    table = scattered(12, kind=["a", "b"] * 6, site_use=["base"] * 8 + ["over"] * 4, status=status)
    assert not ms.Survey(table, weight_class="kind").notes
    with warns("out of order"):
        ms.Survey(table)


def test_repeat_visits_share_their_site_s_weight():
    once = grts(n=20).assign(c="good")
    again = once[:6].assign(v=once["v"][:6] + 2, c="poor")
    visits = pd.concat([once, again, once[:1].assign(v=np.nan, c=None)])
    survey = ms.Survey(visits, visits="average", missing="omit")
    averaged = ms.Survey(once.assign(v=once["v"] + (once.index < 6)))
    assert len(survey) == 20
    for statistic in ("mean", "total"):
        pd.testing.assert_frame_equal(
            *(getattr(each, statistic)("v") for each in (survey, averaged))
        )
    assert_allclose(survey.proportions("c")["estimate"], [17 / 20, 3 / 20])
    with pytest.raises(ms.EstimateError, match="far from others with the same site_id"):
        ms.Survey(pd.concat([once, grts(2, n=20)]), visits="average")


def test_weights_may_be_adjusted_for_each_variable():
    rows = grts(n=40).assign(c=["good"] * 30 + [None] * 10)
    with warns('set `missing` to "not surveyed"'):
        assert_allclose(ms.Survey(rows).extent("c")["estimate"], 0.75 * AREA)
    rows["v"] = rows["v"].where(rows["c"].notna())
    marked = ms.Survey(rows.assign(status=np.where(rows["c"].isna(), "Denied", "Sampled")))
    pd.testing.assert_frame_equal(
        ms.Survey(rows, missing="not surveyed").total("v"), marked.total("v")
    )


def test_change_and_trend_in_the_median():
    first = grts(n=30)
    found = ms.change(first, first.assign(v=first["v"] + 5), "v", statistic="median").iloc[0]
    assert_allclose(found[["first", "estimate"]].tolist(), [first["v"].median(), 5])
    years = pd.concat([first.assign(v=first["v"] + t + t % 2, year=t) for t in range(5)])
    assert_allclose(ms.trend(years, "v", statistic="median").table["estimate"], 1)


def test_a_trend_has_the_error_of_the_sites_own_slopes():
    first, slopes = grts(n=30), np.random.RandomState(1).normal(-0.5, 0.4, 30)
    years = pd.concat([first.assign(v=first["v"] + slopes * t, year=t) for t in range(6)])
    found, plain = ms.trend(years, "v").table, ms.Survey(first.assign(v=slopes)).mean("v")
    assert_allclose(found[["estimate", "std_error"]], plain[["estimate", "std_error"]])


@pytest.mark.parametrize("count", [0, 1, 7, 20])
def test_the_limits_of_a_share_are_wilson_s(count):
    table = scattered(20, weight=1, hit=np.arange(20) < count)
    found = ms.Survey(table, variance="srs").mean("hit")[LIMITS].iloc[0]
    wilson = stats.binomtest(count, 20).proportion_ci(method="wilson")
    assert_allclose(found, wilson, atol=1e-9 if count in (0, 20) else 0.03)
    assert found["lower"] <= wilson.low + 1e-9 and found["upper"] >= wilson.high - 1e-9


def test_the_limits_of_a_symmetric_sample_are_student_s():
    values = stats.norm.ppf((np.arange(12) + 0.5) / 12)
    found = ms.Survey(scattered(12, weight=1, value=values), variance="srs").mean("value")
    assert_allclose(found[LIMITS].iloc[0], stats.ttest_1samp(values, 0).confidence_interval())


@pytest.mark.parametrize("seed", range(6))
def test_a_p_value_is_the_level_at_which_the_limits_reach_zero(seed):
    random, first = np.random.RandomState(seed), grts(n=40)
    first["hit"] = random.rand(40) < 0.1
    second = first.assign(
        v=first["v"] + random.exponential(size=40) * (-1) ** seed - 0.7 * (-1) ** seed
    )
    second["hit"] |= np.arange(40) < 5 + seed
    for name in ("v", "hit"):
        p = ms.change(first, second, name, statistic="mean")["p_value"][0]
        limits = ms.change(first, second, name, statistic="mean", confidence=1 - p)[LIMITS]
        assert limits.abs().min(axis=None) == pytest.approx(0, abs=1e-9)


def test_percentiles_interpolate_only_between_untied_values():
    def found(values, percents):
        with collected_warnings():
            survey = ms.Survey(scattered(len(values), weight=1, value=values))
            return survey.percentiles("value", percents=percents)["estimate"]

    untied, percents = np.random.RandomState(1).normal(size=31), [5, 25, 50, 90]
    assert_allclose(found(untied, percents), np.percentile(untied, percents, method="hazen"))
    counts = np.random.RandomState(1).poisson(2, 200).clip(0, 5)
    assert_allclose(found(counts, percents), np.percentile(counts, percents, method="inverted_cdf"))
    assert found([2, 2, 3, 3], 50)[0] == 2.5


@pytest.mark.parametrize("answers", [(0, 1), (False, True), ("no", "yes"), ("N", "Y")])
def test_a_column_of_two_answers_is_a_share(answers):
    survey = ms.Survey(scattered(30, weight=1, seen=np.resize([*answers, answers[0]], 30)))
    table = survey.estimates("seen")
    assert set(table["statistic"]) == {"proportions"}
    assert_allclose(
        survey.mean("seen").loc[0, "estimate":].tolist(), table.loc[1, "estimate":].tolist()
    )
    assert "CDF of" not in survey.report("seen") and "CDF" not in survey.plot("seen").get_title(
        "left"
    )


@pytest.mark.parametrize("seed", range(8))
def test_limits_stay_within_what_is_possible(seed):
    random = np.random.RandomState(seed)
    rows = grts(seed, n=14, oversample=4).assign(
        count=random.negative_binomial(0.3, 0.1, 18),
        kind=random.choice(["a", "b", "c"], 18, p=[0.8, 0.1, 0.1]),
        side=random.choice(["east", "west"], 18),
        status=random.choice(["Sampled", "Non-target", "Denied"], 18, p=[0.8, 0.1, 0.1]),
    )
    with collected_warnings():
        survey = ms.Survey(rows)
        statistics = ["mean", "total", "percentiles", "cdf", "proportions", "extent"]
        table = survey.estimates(["count", "kind"], "side", statistics=statistics)
        centred = survey.percentiles("count", "side", symmetric=True)
    table = pd.concat([table, centred]).dropna(subset=LIMITS)
    assert table.eval("0 <= lower <= estimate + 1e-9 and estimate <= upper + 1e-9").all()
    assert table.query("statistic in ('cdf', 'proportions')")["upper"].max() <= 1
    assert table.query("statistic == 'extent'")["upper"].max() <= AREA * (1 + 1e-9)
