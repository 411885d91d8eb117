"""Values below a limit of detection, or above a method's range."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mastersample as ms
from tests.estimation.filled import refused, same, warns
from tests.estimation.worlds import balanced, table

RANDOM = np.random.RandomState(1)
X, Y = balanced(RANDOM, 60)
TRUE = RANDOM.lognormal(0, 1, 60).round(3)
IS_LOW = TRUE < 0.5
SHOWN = np.where(IS_LOW, 0.5, TRUE)


def written(text):
    return np.where(IS_LOW, text, TRUE.astype(str))


def survey(values, **options):
    return ms.Survey(table(X, Y, lead=values), **options)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"lead": written("<0.5")}, {}),
        ({"lead": written("< 0,5")}, {}),
        ({"lead": written("ND")}, {"detection_limit": 0.5}),
        ({"lead": written("ND"), "MDL": 0.5}, {}),
        ({"lead": SHOWN, "qualifier": np.where(IS_LOW, "U", None)}, {}),
        ({"lead_flag": np.where(IS_LOW, "<", "J"), "lead": SHOWN}, {}),
        ({"lead": SHOWN, "under": IS_LOW}, {"qualifier": "under"}),
    ],
)
def test_every_way_to_write_one(columns, options):
    for method, value in (("zero", 0), ("half", 0.25), ("limit", 0.5)):
        found = ms.Survey(table(X, Y, **columns), nondetects=method, **options).mean("lead")
        same(found, survey(np.where(IS_LOW, value, TRUE)).mean("lead"))


def test_by_default_they_are_half_and_the_range_is_given():
    low, high = (np.where(IS_LOW, value, TRUE).mean() for value in (0, 0.5))
    with warns(f"{IS_LOW.sum()} of 60 values.*{low:.4g} if they are 0, and {high:.4g}"):
        found = survey(written("<0.5")).mean("lead")
    assert found["estimate"].item() == pytest.approx((low + high) / 2)


def test_what_needs_no_assumption_is_exact_and_has_no_warning():
    censored, known = survey(written("<0.5")), survey(TRUE)
    same(censored.cdf("lead", at=[0.5, 2]), known.cdf("lead", at=[0.5, 2]))
    same(censored.percentiles("lead", percents=75), known.percentiles("lead", percents=75))
    with warns("non-detects"):
        censored.percentiles("lead", percents=5)


def test_a_limit_that_is_not_given_is_asked_for():
    with refused("with `detection_limit`"):
        survey(written("ND")).mean("lead")


def test_values_above_a_limit():
    values = np.where(TRUE > 3, ">3", TRUE.astype(str))
    with warns("above an upper limit"):
        found = survey(values).mean("lead")
    assert found["estimate"].item() == pytest.approx(TRUE.clip(max=3).mean())
    same(survey(values).cdf("lead", at=[1, 3]), survey(TRUE).cdf("lead", at=[1, 3]))


def with_limits(values, limits):
    return np.where(values < limits, np.char.add("<", limits.astype(str)), values.astype(str))


def test_kaplan_meier_is_scipy_s_with_several_limits():
    limits = np.resize([0.0005, 0.4, 1.1], 60)
    flipped = stats.CensoredData.right_censored(-np.maximum(TRUE, limits), limits > TRUE)
    curve, at = stats.ecdf(flipped).sf, np.array([0.2005, 0.7005, 1.5005])
    km = survey(with_limits(TRUE, limits), nondetects="km")
    np.testing.assert_allclose(km.cdf("lead", at=at)["estimate"], curve.evaluate(-at))
    mean = curve.quantiles @ np.diff(curve.probabilities, prepend=1)
    assert km.mean("lead")["estimate"].item() == pytest.approx(mean)


def test_kaplan_meier_s_error_is_the_jackknife_s():
    rows = table(X, Y, lead=with_limits(TRUE, np.resize([0.0005, 0.4, 1.1], 60)))

    def share(rows):
        return ms.Survey(rows, nondetects="km", variance="srs").cdf("lead", at=0.6).iloc[0]

    left_out = np.array([share(rows.drop(index=row))["estimate"] for row in range(60)])
    assert share(rows)["std_error"] == pytest.approx(np.sqrt(59 * left_out.var()), rel=0.05)


def with_limit(values, limit, year=2026):
    table = ms.examples.results(year)
    cells = [f"<{limit}" if value < limit else str(value) for value in values]
    return table.assign(zinc=pd.Series(cells, table.index[table["status"] == "Sampled"]))


@pytest.mark.parametrize("method", ["km", "half"])
def test_a_new_limit_of_detection_is_no_change(method):
    values = np.random.default_rng(1).lognormal(0, 1, 60).round(2)
    with pytest.warns(ms.MasterSampleWarning, match="under it as <1"):
        ms.change(with_limit(values, 1), with_limit(values, 0.1, 2031), "zinc", nondetects=method)
    tables = with_limit(values, 1), with_limit(values, 1, 2031)
    with ms.errors.collected_warnings() as warnings:
        found = ms.change(*tables, "zinc", nondetects=method)
    assert found["estimate"].item() == 0 and "limit of detection" not in " ".join(warnings)


def test_a_rejected_result_is_warned_of():
    table = with_limit(np.arange(60.0), 0).assign(qualifier=[None, "R", *[None] * 78])
    with pytest.warns(ms.MasterSampleWarning, match="rejected in row 2 "):
        ms.Survey(table).mean("zinc")
