"""Estimates are those of 0.2.0 and, with compat="spsurvey", those of 0.1.0.

Each release wrote the estimates.csv in its folder.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from released import surveys

import mastersample as ms

pytestmark = pytest.mark.filterwarnings("ignore::mastersample.MasterSampleWarning")

FIGURES = ["estimate", "std_error", "lower", "upper"]
PARK, LAKES = {"frame": ms.examples.park()}, {"frame": ms.examples.lakes()}
GRTS, PLOTS = {"method": "grts", "seed": 1}, {"legacy": ms.examples.plots()}
HABITATS = {"category": "habitat", "expected": {"forest": 15, "scrub": 10, "wetland": 9}}
DESIGNS = {
    "strata": PARK | PLOTS | {"region": "nz-south", "stratum": "block", "panels": [7, 7]},
    "categories": PARK | GRTS | PLOTS | HABITATS | {"oversample": 10},
    "by size": LAKES | GRTS | {"n": 30, "proportional_to": "area_ha", "oversample": 20},
    "near": LAKES | GRTS | {"n": 30, "near": 2},
    "two stages": PARK | GRTS | {"n": 7, "per_unit": 5, "oversample": 2},
}


def figures(name, **options):
    random, rows = np.random.RandomState(1), ms.draw(**DESIGNS[name]).table().rows
    count, statuses = len(rows), ["Sampled", "No access", "Non-target", ""]
    years = [
        rows.assign(
            year=year,
            status=random.choice(statuses, count, p=[0.7, 0.1, 0.1, 0.1]),
            count=random.poisson(4, count),
            seen=random.randint(2, size=count),
            side=np.where(rows["x"] > rows["x"].median(), "east", "west"),
        )
        for year in range(2020, 2024)
    ]
    survey = ms.Survey(years[0], **options)
    tables = [
        survey.estimates(["count", "seen"], "side", percents=[25, 50]),
        survey.total("count", "side"),
        survey.extent("seen"),
        survey.risk("seen", "side", response_levels=1, stressor_levels="east"),
        ms.change(years[0], years[1], "count", "side", **options),
        ms.trend(pd.concat(years), "count", **options).table,
    ]
    return pd.concat(tables)[FIGURES]


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.slow
def test_past_reports_can_be_reproduced(name):
    expected = pd.read_csv(Path(__file__).parent / "1" / "estimates.csv").query("design == @name")
    assert_allclose(figures(name, compat="spsurvey"), expected[FIGURES], rtol=1e-8, atol=1e-9)


@pytest.fixture(scope="module")
def pinned():
    return pd.read_csv(Path(__file__).parent / "2" / "estimates.csv").groupby("case")


def assert_as_pinned(found, expected, is_exact=False):
    """Errors at a frame's edge and after resizing have since been corrected, and so have limits."""
    assert found["call"].tolist() == expected["call"].tolist()
    same = surveys.FIGURES if is_exact else ["estimate"]
    assert_allclose(found[same], expected[same], rtol=1e-7, atol=1e-9)
    assert_allclose(found["std_error"], expected["std_error"], rtol=0.2, atol=1e-9)


def marked(case):
    return pytest.param(case, id=surveys.case_name(*case), marks=[pytest.mark.slow] * bool(case[1]))


@pytest.mark.parametrize("case", [marked(case) for case in surveys.CASES])
def test_estimates_are_unchanged(case, pinned):
    found = surveys.figures(surveys.calls(*case))
    assert_as_pinned(found, pinned.get_group(surveys.case_name(*case)), "compat" in case[1])


@pytest.mark.parametrize("name", surveys.COMBINED)
def test_those_of_combined_surveys_are_unchanged(name, pinned):
    found = surveys.figures(surveys.combined_calls(surveys.COMBINED[name]))
    assert_as_pinned(found, pinned.get_group(name))
