"""In seeded simulations, limits hold the truth as often as they say."""

import numpy as np
import pandas as pd
import pytest
from estimation.worlds import (
    AREA,
    SIDE,
    about,
    balanced,
    coverage,
    mean_of,
    shown,
    spread_ratio,
    surface,
    table,
    trials,
)
from scipy.special import ndtr

import mastersample as ms
from mastersample.estimation import statistics
from mastersample.estimation.observations.domains import domains_of

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::mastersample.MasterSampleWarning"),
]


@pytest.mark.parametrize("spread", [0, 0.5])
def test_debias_restores_the_quarter_of_noise_that_the_local_variance_hides(spread):
    """Each column is another draw of noise on the same sites, so the true variance is known."""
    random = np.random.RandomState(2)
    weight = random.lognormal(3, spread, 60)
    noise, sites = random.normal(size=(60, 4000)), table(*balanced(random, 60), weight=weight)
    figures = []
    for debias in (False, True):
        work = ms.Survey(sites, debias=debias).fieldwork
        means = domains_of(work, None, np.ones(60, bool))[0].estimate(statistics.mean, noise)
        variances = means.variance(print)
        ratio = variances.mean() / (weight @ weight / weight.sum() ** 2)
        figures.append([ratio, np.mean(means.estimate**2 < 1.96**2 * variances)])
    plain, scaled = shown(f"noise, weights {spread}: variance ratio, coverage", figures)
    assert 0.65 < plain[0] < 0.8 and plain[1] < 0.92
    assert 0.95 < scaled[0] < 1.05 and 0.93 < scaled[1] < 0.96


def test_lost_sites_and_reserves_leave_estimates_unbiased_and_covered():
    """The frame's north-east corner and a tenth of the rest are non-target."""

    def target(x, y):
        return x + y < 1.5 * SIDE

    random, tables = np.random.RandomState(3), []
    for _ in range(trials(150)):
        x, y = balanced(random, 160)
        status = np.where(random.rand(160) < 0.15, "No access", "Sampled").astype(object)
        status[~target(x, y) | (random.rand(160) < 0.1)] = "Non-target"
        status[np.flatnonzero(status == "Sampled")[79] + 1 :] = ""
        rows = table(x, y, status=status, value=surface(x, y) + random.normal(0, 0.7, 160))
        rows = rows.assign(weight=AREA / 80, site_use=np.repeat(["base", "over"], 80))
        survey, usual = ms.Survey(rows), ms.Survey(rows, compat="spsurvey").mean("value")
        tables.append(
            pd.concat([survey.extent(), survey.total("value"), survey.mean("value"), usual])
        )
    extent = 0.9 * AREA * mean_of(target)
    total = 0.9 * AREA * mean_of(lambda x, y: surface(x, y) * target(x, y))
    truth = np.array([extent, total, total / extent, total / extent])
    assert np.mean([t["estimate"] for t in tables], axis=0) == pytest.approx(truth, rel=0.01)
    covered = shown("lost sites: extent, total, mean, spsurvey's mean", coverage(tables, truth))
    assert covered[:3] == about(0.95, len(tables))
    # Sites lost at random undo some of the balance, which the published variance does not see.
    assert covered[3] < 0.9


def test_a_stratified_total_needs_the_whole_of_each_stratum_s_variance():
    """spsurvey scales each by its squared share of the extent, which halves the error here."""
    random, totals = np.random.RandomState(4), []
    for _ in range(trials(150)):
        x, y = np.hstack([balanced(random, 40) * [[0.5], [1]] + [[east], [0]] for east in (0, 500)])
        rows = table(x, y, stratum=x < 500, value=surface(x, y) + random.normal(0, 0.7, 80))
        totals.append(ms.Survey(rows, compat="spsurvey").total("value"))
    truth = AREA * mean_of(surface)
    halved = np.mean([abs(t["estimate"][0] - truth) < 0.98 * t["std_error"][0] for t in totals])
    ours, theirs = shown("stratified total: ours, scaled", [coverage(totals, truth)[0], halved])
    # Forty sites on each half of so smooth a surface give limits that are a little wide.
    assert 0.92 <= ours < 0.995 and theirs < 0.8


def test_the_correction_for_a_finite_population_suits_the_local_variance():
    random, means = np.random.RandomState(5), []
    x, y = random.uniform(0, SIDE, (2, 120))
    lakes = table(x, y, weight=2.0, value=random.normal(size=120))
    for _ in range(trials(150)):
        rows = lakes.iloc[random.permutation(120)[:60]]
        means.append(ms.Survey(rows, fpc=True, debias=True).mean("value"))
    assert 0.88 < shown("finite population: error ratio", spread_ratio(means)) < 1.12


def test_percentiles_shares_and_risks_are_covered():
    random, tables = np.random.RandomState(6), []
    for _ in range(trials(120)):
        x, y = balanced(random, 200)
        stress, value = random.rand(200) < 0.4, random.normal(size=200)
        poor = random.rand(200) < np.where(stress, 0.6, 0.3)
        rows = table(x, y, stratum=x < 500, value=value, stress=stress, poor=poor)
        survey = ms.Survey(rows, debias=True)
        risks = survey.risk("poor", "stress", response_levels=True, stressor_levels=True)
        median = survey.percentiles("value", percents=50)
        tables.append(pd.concat([median, survey.cdf("value", at=0.5), risks]))
    covered = coverage(tables, [0, ndtr(0.5), 2, 1 - 0.3 / 0.42, 0.3])
    shown("median, CDF, relative, attributable, difference", covered)
    assert covered == about(0.95, len(tables))
