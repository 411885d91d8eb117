"""Too few sites and unusable values give a stated fallback or a refusal, never a silent NaN."""

import numpy as np
import pytest
from estimation.worlds import scattered, trials
from numpy.testing import assert_allclose

import mastersample as ms
from mastersample.errors import collected_warnings

OURS = ["estimate", "std_error", "lower", "upper"]


def warned(message, table, statistic="mean", by=None, **options):
    with collected_warnings() as messages:
        estimates = getattr(ms.Survey(table, **options), statistic)("value", by)
    assert any(message in text for text in messages), messages
    return estimates


def srs(table, **options):
    with collected_warnings():
        return ms.Survey(table, variance="srs", **options).mean("value")[OURS]


@pytest.mark.parametrize("n", [2, 3])
def test_under_four_sites_fall_back_to_srs(n):
    assert_allclose(warned("fewer than four sites", scattered(n))[OURS], srs(scattered(n)))


def test_a_small_group_has_rough_limits():
    table = scattered(20, side=np.repeat(["few", "many"], [3, 17]), weight=1)
    few = warned("carry most of the weight in group few, so", table, by="side").iloc[0]
    assert few["upper"] - few["lower"] > 2 * 4.3 * few["std_error"]


def test_a_published_small_group_is_a_domain_of_the_srs_variance():
    table = scattered(20, side=np.repeat(["few", "many"], [3, 17]))
    ours = warned("fewer than four sites in group few", table, by="side", compat="spsurvey")
    plain = ms.Survey(table, variance="srs", compat="spsurvey").mean("value", "side")
    assert ours["std_error"][0] == pytest.approx(plain["std_error"][0])
    assert ours["std_error"][1] != pytest.approx(plain["std_error"][1])


def test_one_site_has_an_estimate_and_says_why_it_has_no_error():
    table = scattered(1)
    row = warned("so it has no standard error", table).iloc[0]
    assert row["estimate"] == table["value"][0] and np.isnan(row["std_error"])


def test_sites_all_at_one_place_fall_back_to_srs():
    table = scattered(9).assign(x=1.0, y=2.0)
    assert_allclose(warned("All sites are at one place", table)[OURS], srs(table))


@pytest.mark.parametrize("copies", [2, 6, 40])
def test_some_coincident_sites_are_named(copies):
    table = scattered(60)
    table.loc[: copies - 1, ["x", "y"]] = 500.0
    error = warned("at the same place as others", table)["std_error"][0]
    assert 0.4 < error / srs(table)["std_error"][0] < 1.2


@pytest.mark.parametrize("statistic", ["mean", "percentiles"])
def test_a_constant_has_no_error_and_says_so(statistic):
    estimates = warned("Every value is the same", scattered(value=0.1), statistic)
    assert (estimates[OURS] == [0.1, 0, 0.1, 0.1]).all(axis=None)


@pytest.mark.parametrize("variance", ["local", "srs", "ht", "yg"])
def test_a_stratum_of_one_adds_its_distance_from_the_mean(variance):
    table = scattered(12, weight=10.0, stratum=["lone"] + ["rest"] * 11)
    total = warned("only one site or unit in stratum lone", table, "total", variance=variance)
    rest = ms.Survey(table[1:], variance=variance).total("value")["std_error"][0]
    apart = 10 * (table["value"][0] - table["value"].mean())
    assert_allclose(total["std_error"], np.hypot(rest, apart))


def test_numbers_may_be_typed_as_text():
    table = scattered(5, weight=1, value=[" 1", "\u22122", "\uff17\uff0e\uff15", "N/A", "1.5e0"])
    assert ms.Survey(table, missing="omit").mean("value")["estimate"][0] == 2


def test_a_zero_weight_leaves_its_site_out():
    table = scattered(12, weight=5.0)
    table.loc[3, "weight"] = 0
    assert_allclose(
        warned("weight is 0 in row 4", table)[OURS], ms.Survey(table.drop(3)).mean("value")[OURS]
    )


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("weight", -1, "weight is negative or missing in row 4"),
        ("weight", None, "weight is negative or missing in row 4"),
        ("weight", np.inf, "weight must be a number, but is 'inf' in row 4"),
        ("value", "0.5 or so", "value must be a number, but is '0.5 or so' in row 4"),
        ("x", None, "no coordinates in row 4"),
        ("site_use", None, "site_use is blank in row 4"),
        ("stratum", None, "stratum is blank in row 4"),
    ],
)
def test_a_bad_cell_is_named(column, value, message):
    table = scattered(12, stratum="a", site_use="base").astype({column: object})
    table.loc[3, column] = value
    with pytest.raises(ms.MasterSampleError, match=message):
        ms.Survey(table).mean("value")


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"weight": 0}, {}, "0 for every surveyed site"),
        ({"value": np.nan}, {}, "no value at any surveyed site"),
        ({"status": "Non-target"}, {}, "No site was surveyed"),
        ({"weight": 0.5}, {"variance": "ht"}, "takes 1 / weight as a probability"),
        ({}, {"fpc": 10}, "gives a population of 10, but 40 were drawn"),
        ({}, {"fpc": 99, "stratum": "side"}, "a size for each stratum"),
        ({}, {"fpc": 99, "variance": "yg"}, "already allows for a finite population"),
        ({}, {"frame_size": {"east": 5}, "stratum": "side"}, "has nothing for west"),
        ({}, {"weight": "wgt"}, "no column 'wgt'"),
        ({}, {"wieght": "weight"}, "Did you mean `weight`"),
        ({}, {"confidence": 100}, "between 0.01 and 1"),
        ({}, {"where": "side = north"}, "No row matches.*east, west"),
    ],
)
def test_refusals_say_what_is_wrong(columns, options, message):
    with pytest.raises(ms.MasterSampleError, match=message):
        ms.Survey(scattered(**columns), **options).mean("value")


@pytest.mark.parametrize(
    "call",
    [
        lambda table: ms.Survey(table).proportions("state"),
        lambda table: ms.Survey(table, variance="srs").mean("value", "state"),
        lambda table: ms.Survey(table, stratum="state"),
        lambda table: ms.Survey(table).risk(
            "state", "side", response_levels="poor", stressor_levels="east"
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*most of the weight")
def test_a_value_typed_in_two_ways_is_named(call):
    with pytest.warns(ms.MasterSampleWarning, match="state has 'Poor', 'poor', which count as"):
        call(scattered(state=np.resize(["good", "poor", "Poor"], 40)))


def awkward(random):
    n = random.choice([1, 2, 3, 5, 9, 20])
    table = scattered(n, random.randint(1000), side=random.choice(list("abc"), n))
    table[["x", "y"]] //= random.choice([1, 400, 2000])
    table["value"] = (table["value"] // random.choice([0.01, 4, 100])).mask(random.rand(n) < 0.1)
    table["status"] = random.choice(["sampled", "non-target", "no access"], n, p=[0.8, 0.1, 0.1])
    table["site_use"] = random.choice(["base", "legacy", "over"], n, p=[0.6, 0.3, 0.1])
    table["stratum"] = random.randint(random.choice([1, 3]), size=n)
    table["stress"] = random.choice(["high", "low"], n)
    if random.rand() < 0.3:
        table = table.assign(unit_id=random.randint(4, size=n), unit_wgt=2.0)
    return table


@pytest.mark.parametrize("variance", ["local", "srs", "ht", "yg"])
@pytest.mark.slow
def test_no_awkward_table_gives_a_silent_nan(variance):
    random, answered = np.random.RandomState(len(variance) + ord(variance[0])), 0
    levels = {"response_levels": "poor", "stressor_levels": "high"}
    calls = [
        lambda survey: survey.mean("value", "side")[OURS],
        lambda survey: survey.total("value", "side")[OURS],
        lambda survey: survey.percentiles("value", "side")[OURS],
        lambda survey: survey.proportions("state", "side")[OURS],
        lambda survey: survey.risk("state", "stress", "side", **levels)[OURS],
        lambda survey: survey.cdf_test("value", "side")[["p_value"]],
        lambda survey: ms.change(survey, survey, "value", "side")[[*OURS, "p_value"]],
    ]
    for _ in range(count := trials(8)):
        table, careful = awkward(random), dict.fromkeys(["debias", "domains"], random.rand() < 0.4)
        for call in calls:
            try:
                with collected_warnings() as messages:
                    numbers = call(ms.Survey(table, variance=variance, **careful))
            except ms.MasterSampleError:
                continue
            answered += 1
            explained = any("no standard error" in m or "left blank" in m for m in messages)
            assert explained or np.isfinite(numbers).all(axis=None), (table, numbers, messages)
    assert answered > 2 * count
