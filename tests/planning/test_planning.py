"""Sample sizes beside the manual's formulas, and power beside simulation."""

import numpy as np
import pytest
from estimation.worlds import shown, square
from numpy.testing import assert_allclose
from scipy import stats

import mastersample as ms

VARIANCES = {"site_var": 150, "year_var": 1, "site_year_var": 4, "residual_var": 5}
ROTATING = ("[1-0, (1-4)^5]", 10)


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"margin": 2, "sd": 10}, 97),
        ({"margin": 2, "sd": 10, "confidence": 0.9}, 68),
        ({"margin": 0.05, "proportion": 0.5}, 385),
        ({"margin": 2, "sd": 10, "difference": True}, 193),
        ({"margin": 0.1, "proportion": (0.3, 0.5)}, 185),
        ({"margin": 0.05, "proportion": 0.5, "population": 1000}, 278),
        ({"margin": 2, "sd": 10, "design_effect": 0.5}, 49),
    ],
)
def test_sample_sizes(options, size):
    assert ms.sample_size(**options) == size


def test_a_small_sample_allows_for_its_own_standard_deviation():
    size, published = (ms.sample_size(1, sd=1, compat=c) for c in (None, "spsurvey"))
    values = np.random.RandomState(1).normal(size=(20_000, size))

    def margin(n):
        return stats.t.isf(0.025, n - 1) * values[:, :n].std(axis=1, ddof=1).mean() / n**0.5

    assert published == 4 and margin(published) > 1.4 and margin(size) < 1.02 < margin(size - 1)


def test_sites_own_slopes_add_to_the_error_of_the_trend():
    scenario = {"trend": 1, "years": 8, **VARIANCES}
    plain, sloped = (
        ms.trend_power(("[1-0]", 20), site_slope_var=v, **scenario).table["std_error"] ** 2
        for v in (0, 0.5)
    )
    assert_allclose(sloped - plain, 0.5 / 20)


def test_the_size_gives_the_margin():
    means = (
        np.random.RandomState(1)
        .normal(0, 10, (2, 4000, ms.sample_size(2, sd=10, difference=True)))
        .mean(axis=2)
    )
    assert np.mean(abs(means[0] - means[1]) < 2) == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"margin": 1}, "either `sd`"),
        ({"margin": 0.1, "sd": 1, "proportion": 0.5}, "either `sd`"),
        ({"margin": 0, "sd": 1}, "`margin` cannot be 0"),
        ({"margin": 5, "proportion": 0.5}, "as a share of 1"),
        ({"margin": 0.1, "proportion": 50}, "`proportion` cannot be 50"),
        ({"margin": 1e-200, "sd": 1}, "so small a `margin`"),
    ],
)
def test_bad_sizes_are_refused(options, message):
    with pytest.raises(ms.DesignError, match=message):
        ms.sample_size(**options)


def simulated(visited, trend, site_correlation=1.0, year_correlation=0.0):
    """The sites, years and values of 20,000 programmes, and the values' covariance."""
    random, (sites, years) = np.random.RandomState(2), visited.shape
    site, year = np.nonzero(visited)

    def series(count, variance, correlation):
        values = random.normal(0, np.sqrt(variance), (years, count, 20_000))
        for t in range(1, years):
            values[t] = correlation * values[t - 1] + np.sqrt(1 - correlation**2) * values[t]
        return values

    values = (
        series(sites, 150, site_correlation)[year, site] + series(1, 1, year_correlation)[year, 0]
    )
    values += trend * year[:, None] + random.normal(0, 3, values.shape)
    lags = abs(year[:, None] - year)
    covariance = 150 * (site[:, None] == site) * site_correlation**lags + year_correlation**lags
    return year, values, covariance + 9 * np.eye(len(year))


@pytest.mark.parametrize(
    ("plan", "trend", "correlations"),
    [
        (("[1-0]", 8), 0.6, {}),
        (("[1-0, (1-2)^3]", 4), 0.6, {}),
        (("[1-0, (1-2)^3]", 4), 0, {}),
        (("[1-n]", 4), 2, {}),
        (("[(2-2)^4]", 4), 1, {"site_correlation": 0.9, "year_correlation": 0.5}),
    ],
)
def test_computed_power_is_simulated_power(plan, trend, correlations):
    if "n" in plan[0]:
        panels = np.eye(8, dtype=bool)
    else:
        panels = ms.RevisitPlan.parse(plan[0]).schedule(8).to_numpy()
    year, values, covariance = simulated(panels.repeat(plan[1], axis=0), trend, **correlations)
    design = np.column_stack([np.ones(len(year)), year])
    weighted = np.linalg.solve(covariance, design)
    slopes = np.linalg.solve(design.T @ weighted, weighted.T @ values)[1]
    last = ms.trend_power(
        plan, trend=trend, years=8, estimated=False, **VARIANCES, **correlations
    ).table.iloc[-1]
    found = np.mean(abs(slopes) > 1.959964 * slopes.std())
    shown(f"{plan[0]}, trend {trend}: computed, simulated", [last["power"], found])
    assert last["std_error"] == pytest.approx(slopes.std(), rel=0.02)
    assert last["power"] == pytest.approx(found, abs=0.015)


def test_power_with_estimated_variances_is_that_of_a_regression_on_yearly_means():
    _, values, _ = simulated(np.ones((8, 8), bool), 0.6)
    means = values.reshape(8, 8, -1).mean(axis=0)
    (slopes, _), squares, *_ = np.polyfit(np.arange(8), means, 1, full=True)
    found = np.mean(abs(slopes) > stats.t.isf(0.025, 6) * np.sqrt(squares / 6 / 42))
    power = ms.trend_power(("[1-0]", 8), trend=0.6, years=8, **VARIANCES)
    computed, found = shown(
        "estimated: computed, simulated", [power.table["power"].iloc[-1], found]
    )
    assert computed == pytest.approx(found, abs=0.015)


@pytest.mark.parametrize(
    ("correlations", "theirs"),
    [
        ({}, [0.057768175, 0.39077748, 0.95604556]),
        ({"site_correlation": 0.9, "year_correlation": 0.5}, [0.055557121, 0.13971599, 0.36711083]),
    ],
)
def test_power_after_2_6_and_10_years_is_spsurvey_s(correlations, theirs):
    power = ms.trend_power(
        ROTATING, trend=0.5, years=10, compat="spsurvey", **VARIANCES, **correlations
    )
    assert_allclose(power.table["power"][::4], theirs, rtol=1e-6)


def test_a_plan_is_text_a_table_or_a_sample():
    sample = ms.draw(square(), method="grts", seed=1, panels=[10] * 6, revisit=ROTATING[0])
    grid = 10 * np.vstack([np.ones(10), np.tile(np.eye(5), 2)])
    plans = {"text": ROTATING, "table": grid, "sample": sample}
    table = ms.trend_power(plans, trend=0.5, years=10, **VARIANCES).table
    figures = table[["sites", "visits", "power"]].to_numpy().reshape(3, 9, 3)
    assert_allclose(figures[1:], [figures[0]] * 2)
    assert figures[0, -1, :2].tolist() == [60, 200]


@pytest.mark.parametrize(
    ("plans", "options", "message"),
    [
        (ROTATING, {"site_var": -1}, "`site_var` cannot be -1"),
        (ROTATING, {"residual_var": 0, "site_year_var": 0}, "No measurement repeats exactly"),
        ("[1-0]", {}, "no usable numbers of sites"),
        (("[1-0]", 0), {}, "no usable numbers of sites"),
        (("[1-0]", 1e30), {}, "no usable numbers of sites"),
        ([[5, 0, 0]], {}, "under two of the years"),
        ([[5, 4, 5]], {}, "changes its size"),
        ({}, {}, "There is no plan"),
    ],
)
def test_bad_plans_are_refused(plans, options, message):
    with pytest.raises(ms.DesignError, match=message):
        ms.trend_power(plans, trend=1, **VARIANCES | options)
