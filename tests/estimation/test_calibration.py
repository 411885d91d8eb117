"""Weights calibrated to covariates: against R's survey package, plain formulas and simulation."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose

import mastersample as ms
from tests.estimation.filled import quietly, refused, results, same, sample, warns
from tests.estimation.worlds import scattered

PARK = ms.examples.park()


@pytest.fixture(scope="module")
def terrain(tmp_path_factory):
    ms.examples.terrain(path := tmp_path_factory.mktemp("maps") / "terrain.tif")
    return path


@pytest.fixture(scope="module")
def cells(terrain):
    """The raster's cells in the park, with their blocks."""
    with rasterio.open(terrain) as raster:
        rows, columns = np.indices(raster.shape).reshape(2, -1)
        table = pd.DataFrame(
            raster.read().reshape(3, -1).T.astype(float), columns=raster.descriptions
        )
        table["x"], table["y"] = raster.transform * (columns + 0.5, rows + 0.5)
    for block, shape in PARK.dissolve("block").geometry.items():
        table.loc[shapely.contains_xy(shape, table["x"], table["y"]), "block"] = block
    return table.dropna()


def test_weights_and_errors_are_those_of_r():
    """calibrate(svydesign(~1, weights=~weight), ~x + side, population), in survey 4.1.1."""
    table = scattered(40)
    totals = {"x": 560_000, "side": {"east": 600, "west": table["weight"].sum() - 600}}
    survey = ms.Survey(table, calibrate_totals=totals, variance="srs", debias=False)
    assert_allclose(
        survey.sites["adj_weight"][:3],
        [6.00810488, 14.22172675, 32.64970080],
        rtol=1e-6,
    )
    assert_allclose(
        quietly(lambda: survey.mean("value")).iloc[0][["estimate", "std_error"]].tolist(),
        [23.99700734, 0.36164256],
        rtol=1e-6,
    )


def test_known_means_give_the_regression_estimate():
    table = scattered(40, weight=10.0)
    survey = ms.Survey(table, calibrate={"x": 480, "y": 510})
    slopes = np.linalg.lstsq(np.column_stack([np.ones(40), table[["x", "y"]]]), table["value"])[0]
    assert survey.mean("value")["estimate"].item() == pytest.approx(slopes @ [1, 480, 510])
    assert survey.sites["adj_weight"].sum() == pytest.approx(400)


def test_the_frame_s_means_are_met_with_no_raster_at_hand(terrain, cells, tmp_path):
    drawn = ms.draw(PARK, "nz-south", 50, covariates=terrain, oversample=5)
    drawn.save(path := tmp_path / "a.design.json")
    table = drawn.table().rows
    for options in (
        {"design": path},
        {"design": ms.draw(PARK, "nz-south", 50, oversample=5), "covariates": terrain},
    ):
        survey = ms.Survey(table, calibrate=["x", "slope", "elevation"], **options)
        weight = survey.sites["adj_weight"]
        for name in ("x", "slope", "elevation"):
            gap = np.average(table[name], weights=weight) - cells[name].mean()
            assert abs(gap) < 0.01 * cells[name].std()


def test_a_class_gives_post_stratification():
    drawn = ms.draw(PARK, "nz-south", 60)
    table = drawn.table().rows.assign(cover=ms.examples.cover(drawn.x, drawn.y))
    survey = ms.Survey(table, design=drawn, calibrate="habitat")
    areas = PARK.area.groupby(PARK["habitat"]).sum()
    expected = table.groupby("habitat")["cover"].mean() @ areas
    assert survey.total("cover")["estimate"].item() == pytest.approx(expected)
    extents = survey.extent("habitat")
    assert_allclose(extents[["estimate", "lower", "upper"]].T, [areas] * 3)


def test_groups_borrow_strength_and_add_up(terrain):
    survey = ms.Survey(results(), design=sample(), covariates=terrain, calibrate=["elevation", "x"])
    totals = survey.total("cover", "block")["estimate"]
    assert totals[:3].sum() == pytest.approx(totals[3])
    drawn = ms.draw(PARK, "nz-south", 40, covariates=terrain)
    table = drawn.table().rows.eval("volume = 3 * elevation + 20")
    survey = ms.Survey(table, design=drawn, calibrate="elevation")
    areas = PARK.area.groupby(PARK["block"]).sum()
    assert_allclose(quietly(lambda: survey.extent(by="block"))["estimate"][:3], areas)
    assert (quietly(lambda: survey.mean("volume", "block"))["std_error"] < 1e-6).all()


def test_a_group_s_mean_of_a_covariate_is_its_own(terrain, cells):
    drawn = ms.draw(PARK, "nz-south", 40, covariates=terrain)
    survey = ms.Survey(drawn.table().rows, design=drawn, calibrate="elevation")
    found = quietly(lambda: survey.mean("elevation", "block"))["estimate"][:3]
    assert_allclose(found, cells.groupby("block")["elevation"].mean(), rtol=0.003)


def test_a_group_that_the_crew_redrew_does_not_borrow(terrain):
    table = results().assign(block=lambda t: t["block"].mask(t.index < 6, "east"))
    survey = ms.Survey(table, design=sample(), covariates=terrain, calibrate="elevation")
    sites = survey.sites.query("adj_weight > 0 and block == 'west'")
    expected = np.average(sites["cover"], weights=sites["adj_weight"])
    assert quietly(lambda: survey.mean("cover", "block"))["estimate"][2] == pytest.approx(expected)


def test_weights_stay_within_bounds():
    table = scattered(40, weight=10.0)
    weight = ms.Survey(table, calibrate={"x": 720}).sites["adj_weight"]
    assert weight.min() == pytest.approx(0.1) and np.average(
        table["x"], weights=weight
    ) == pytest.approx(720)
    with warns("Check those figures and their units"):
        weight = ms.Survey(table, calibrate={"x": 1500}).sites["adj_weight"]
    assert weight.min() >= 0.1 - 1e-9 and weight.max() <= 100 + 1e-9


def test_too_many_covariates():
    noise = {f"c{k}": np.random.RandomState(k).normal(size=30) for k in range(28)}
    table = scattered(30, **noise)
    with warns("7 covariates and classes for 30 sites"):
        ms.Survey(table, calibrate=dict.fromkeys(list(noise)[:7], 0))
    with refused("too many"):
        ms.Survey(table, calibrate=dict.fromkeys(noise, 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"calibrate": ["x"], "design": None}, "needs the sample's `design`"),
        ({"calibrate": ["depth"]}, "no band of `covariates`"),
        ({"calibrate": ["x"], "compat": "spsurvey"}, "Leave out `compat`"),
        ({"calibrate": ["x"], "where": "block = north"}, "give the part's column as `by`"),
        ({"calibrate": {"replaces": 1}}, "is blank in"),
        ({"calibrate": {"browse": {"heavy": 0.4}}}, "nothing for browse light"),
    ],
)
def test_refusals(options, message):
    with refused(message):
        quietly(lambda: ms.Survey(results(), **{"design": sample()} | options))


@pytest.mark.slow
def test_change_and_trend_use_the_same_weights(terrain):
    options = {"design": sample(), "covariates": terrain, "calibrate": True}
    tables = [results(year) for year in (2026, 2028, 2031)]
    means = [ms.Survey(table, **options).mean("cover", "block") for table in tables]
    change = ms.change(tables[0], tables[2], "cover", "block", **options)
    assert_allclose(change["estimate"], means[2]["estimate"] - means[0]["estimate"])
    yearly = ms.trend(tables, "cover", "block", **options).yearly
    same(yearly[yearly["year"] == 2028], means[1])


def test_a_spread_sample_s_table_is_enough_for_its_narrower_limits(terrain):
    drawn = ms.draw(PARK, "nz-south", 60, covariates=terrain, spread=["elevation", "slope"])
    table = drawn.table().rows
    found = ms.Survey(table).mean("greenness")
    same(found, ms.Survey(table.drop(columns="slope"), design=drawn).mean("greenness"))
    with warns("spread over elevation, slope, which the table has lost"):
        wider = ms.Survey(table.drop(columns=["slope", "elevation"])).mean("greenness")
    assert wider["std_error"].item() > 1.15 * found["std_error"].item()


def test_a_pilot_gives_a_sample_size():
    pilot = ms.Survey(results())
    assert pilot.sd("cover")["estimate"].item() == pytest.approx(results()["cover"].std())
    margin = 2 * pilot.mean("cover")["std_error"].item()
    assert ms.sample_size(margin, pilot=pilot, variable="cover") == pytest.approx(60, abs=3)


def test_designs_compared_on_a_map(terrain, cells, tmp_path):
    found = ms.compare(
        PARK, 30, variable="greenness", covariates=terrain, repeats=3, methods=["srs", "calibrated"]
    )
    table = found.table.set_index("method")
    assert found.truth == pytest.approx(cells["greenness"].mean(), rel=1e-3)
    assert table["sites_needed"]["srs"] == 30 > 1.4 * table["sites_needed"]["calibrated"]
    assert table["error"]["calibrated"] > 1e-4, "The variable is not one of its own covariates."
    assert len(found.plot(tmp_path / "margins.png").axes) == 2
