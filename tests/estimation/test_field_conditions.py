"""A seeded slice of `make bench ARGS=coverage`, on a made-up frame with a ragged edge."""

import numpy as np
import pytest
import shapely
from estimation.worlds import shown, trials

import mastersample as ms
from benchmarks import covariate_trials
from benchmarks import trials as field

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::mastersample.MasterSampleWarning"),
]

#: With so many trials, limits that truly hold 88% fall below this 98 times in 100, and those that
#: hold 94% do so 2 times in 1,000.
TRIALS, LEAST_HELD = trials(500), 0.91


@pytest.fixture(scope="module")
def shore():
    """A band along a winding shore, with islands off it."""
    angle = np.linspace(0, 5.2, 300)
    radius = 2e4 * (1 + 0.2 * np.sin(5 * angle) + 0.08 * np.sin(17 * angle))
    band = shapely.LineString(np.c_[1.5 * radius * np.cos(angle), radius * np.sin(angle)])
    islands = shapely.multipoints(np.random.RandomState(0).uniform(-1.5e4, 1.5e4, (12, 2)))
    shape = shapely.union(band.buffer(1200), islands.buffer(1500))
    return field.World(
        ms.Frame.read(shapely.transform(shape, lambda xy: xy + 1e6), crs=5070), 60_000
    )


@pytest.fixture(scope="module")
def lakes():
    return field.World(ms.examples.lakes())


def check(table):
    shown(", ".join(table["case"]), table[["bias", "held", "width"]].to_numpy())
    table = table[~table["case"].str.contains("median of small")].set_index("case")
    assert (table["bias"].abs() < 0.02 + 3 * table["error"]).all(), table
    assert (table["held"] > LEAST_HELD).all(), table
    assert table["held"].mean() > 0.93, table
    assert (table["width"] < 3.5 * (1 + (2 / TRIALS) ** 0.5)).all(), table


@pytest.mark.parametrize("condition", field.CONDITIONS, ids=lambda each: each.__name__)
def test_a_shore(shore, condition):
    method = "grts" if condition is field.two_stages else "bas"
    check(field.simulate(shore, method, 60, TRIALS, [condition], [{}]))


@pytest.mark.parametrize("condition", [field.strata, field.unequal, field.excluded])
def test_lakes(lakes, condition):
    check(field.simulate(lakes, "grts", 60, TRIALS, [condition], [{}]))


def test_grts_that_is_used_for_another_size_than_it_was_drawn_for(shore):
    table = field.simulate(shore, "grts", 200, TRIALS, [field.resized], [{}])
    check(table)
    assert (table["width"] > 1.7).all()


def test_a_filter_cuts_a_part_from_a_sample_that_was_balanced_as_a_whole(shore):
    check(field.simulate(shore, "grts", 60, TRIALS, [covariate_trials.filtered], [{}]))


def test_a_spread_survey_is_cut_by_another_that_it_is_combined_with(shore):
    check(field.simulate(shore, "bas", 60, TRIALS // 2, [covariate_trials.combined], [{}]))


def test_a_random_sample_gets_the_variance_of_one(shore):
    check(field.simulate(shore, "srs", 60, TRIALS, [field.means], [{}]))


def test_the_published_limits_miss_the_error_of_the_edge(shore):
    options = [{}, {"compat": "spsurvey"}]
    table = field.simulate(shore, "bas", 100, 100, [field.means], options)
    ours, theirs = table.loc[table["case"] == "mean on a gradient", "held"]
    assert ours >= 0.92 and theirs < 0.75


def test_area_weights_are_more_precise_than_grts_on_a_gradient(shore):
    area = field.simulate(shore, "bas", 100, TRIALS, [field.area_weights], [{}])
    grts = field.simulate(shore, "grts", 100, TRIALS, [field.means], [{}])
    assert area["rmse"][0] < grts["rmse"][0] and area["rmse"][1] < 1.4 * 0.3 / 10
    assert (area["bias"].abs() < 0.01).all() and (area["held"] > LEAST_HELD).all()


@pytest.mark.parametrize(("name", "method"), [("shore", "bas"), ("lakes", "grts")])
def test_combined_surveys_are_more_precise_than_the_national_one(request, name, method):
    table = field.simulate(
        request.getfixturevalue(name), method, 40, TRIALS, [field.combined], [{}]
    )
    check(table)
    assert (table.loc[table["case"].str.startswith("mean"), "rmse"] < table["rmse"][0]).all()
