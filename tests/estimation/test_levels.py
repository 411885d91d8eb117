"""In seeded simulations with nothing to find, tests at the 5% level reject about 5% of the time."""

import numpy as np
import pandas as pd
import pytest
from estimation.worlds import about, balanced, coverage, shown, surface, table, trials
from scipy import stats

import mastersample as ms
from mastersample.estimation.analyses.mixed_model import fit_mixed

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::mastersample.MasterSampleWarning"),
]


def rejected(p_values):
    return (np.array(p_values) < 0.05).mean(axis=0)


def noise(random, sites, count):
    return pd.DataFrame(random.normal(size=(sites, count))).add_prefix("v")


@pytest.mark.parametrize("stratum", [None, "north"])
def test_the_cdf_test_holds_its_level_only_when_debiased(stratum):
    random, p_values = np.random.RandomState(1), []
    for _ in range(trials(280) // 40):
        x, y = balanced(random, 120)
        values = noise(random, 120, 40)
        rows = table(x, y, side=x < 500, north=y > 500).join(values)
        surveys = [ms.Survey(rows, stratum=stratum, debias=debias) for debias in (None, False)]
        p_values += [[s.cdf_test(v, "side")["p_value"][0] for s in surveys] for v in values]
    ours, theirs = shown(f"CDF test, strata {stratum}: ours, plain", rejected(p_values))
    assert ours == about(0.05, len(p_values)) and theirs > 1.5 * ours


def test_the_cdf_test_finds_a_shift():
    random = np.random.RandomState(2)
    x, y = balanced(random, 120)
    rows = table(x, y, side=x < 500, value=random.normal(size=120) + 1.5 * (x < 500))
    assert ms.Survey(rows).cdf_test("value", "side")["p_value"][0] < 1e-4


def two_surveys(random, shared, site_sd, visit_sd):
    """Sixty sites twice, of which some are shared, with no change between."""
    x, y = balanced(random, 120 - shared)
    lasting = surface(x, y) + random.normal(0, site_sd, len(x))
    return [
        ms.Survey(table(x[own], y[own], value=lasting[own] + random.normal(0, visit_sd, 60)))
        for own in (slice(60), slice(60 - shared, None))
    ]


def test_change_with_half_the_sites_revisited_needs_paired_differences():
    """The revisits are further apart than all the sites, so their local covariance is too high."""
    random, paired, subtracted = np.random.RandomState(3), [], []
    for _ in range(trials(80)):
        surveys = two_surveys(random, 30, 0.5, 0.5)
        paired.append(ms.change(*surveys, "value"))
        subtracted.append(ms.change(*surveys, "value", revisits="covariance"))
    covered = np.concatenate([coverage(tables, 0) for tables in (paired, subtracted)])
    ours, theirs = shown("change, half revisited: paired, covariance", covered)
    assert ours >= 0.92 and theirs <= 0.9


@pytest.mark.parametrize("shared", [0, 60])
def test_the_test_of_change_holds_its_level(shared):
    random = np.random.RandomState(4)
    changes = [ms.change(*two_surveys(random, shared, 3, 1), "value") for _ in range(trials(80))]
    level = shown(f"change, {shared} revisited", rejected([t["p_value"][0] for t in changes]))
    assert level == about(0.05, len(changes))


@pytest.mark.parametrize("method", ["simple", "weighted"])
def test_regressions_hold_their_level(method):
    """Each group is a trial of its own, with its own sites and its own good and bad years."""
    random, count = np.random.RandomState(5), trials(150)
    group, year, site = np.mgrid[:count, :6, :20].reshape(3, -1)
    value = random.normal(0, 3, (count, 20))[group, site] + random.normal(0, 1.5, len(site))
    value += random.normal(0, 1, (count, 6))[group, year]
    rows = pd.DataFrame({"group": group, "year": year, "value": value, "weight": 1})
    slopes = ms.trend(rows, "value", "group", method=method, variance="srs").table[:-1]
    assert shown(f"{method} regression", rejected(slopes["p_value"])) == about(0.05, count)


def test_the_mixed_model_needs_its_degrees_of_freedom():
    """With normal limits, as spsurvey's, six years count as if they were very many."""
    random, p_values = np.random.RandomState(6), []
    year, site = np.mgrid[:6, :25].reshape(2, -1)
    for _ in range(trials(100)):
        value = random.normal(0, 3, 25)[site] + random.normal(0, 0.1, 25)[site] * year
        value += random.normal(0, 1, 6)[year] + random.normal(0, 1.5, 150)
        fit = fit_mixed(value, site, year.astype(float))
        score = abs(fit.line[1]) / np.sqrt(fit.covariance[1, 1])
        p_values.append([2 * stats.t.sf(score, fit.freedom), 2 * stats.norm.sf(score)])
    ours, theirs = shown("mixed model: ours, normal", rejected(p_values))
    assert ours == about(0.05, len(p_values)) and theirs > 1.4 * ours
