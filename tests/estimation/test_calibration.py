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
        table["x"], table["y"] = raster.xy(rows, columns)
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


def copied(terrain, path, change=lambda cells: cells, **profile):
    """The terrain's first band, in a file of its own."""
    path.parent.mkdir(exist_ok=True)
    with (
        rasterio.open(terrain) as old,
        rasterio.open(path, "w", **old.profile | {"count": 1} | profile) as new,
    ):
        new.write(change(old.read(1)), 1)
    return path


def test_undeclared_no_data_in_a_covariate_is_no_data(terrain, tmp_path):
    def holed(cells):
        cells[::40] = -9999
        return cells

    found = []
    for no_data in (None, -9999):
        copied(terrain, tmp_path / "height" / "a.tif", holed, nodata=no_data)
        with ms.errors.collected_warnings() as warnings:
            drawn = ms.draw(PARK, "nz-south", 40, covariates=str(tmp_path / "height"))
            sites = drawn.sites.assign(cover=ms.examples.cover(drawn.x, drawn.y))
            found.append(ms.Survey(sites, design=drawn, calibrate=True).mean("cover"))
        assert any("no data over" in text for text in warnings)
    pd.testing.assert_frame_equal(*found)


def test_strata_keep_the_sizes_that_are_given(terrain, cells):
    drawn = ms.draw(PARK, "nz-south", 60, stratum="block", allocation="equal", covariates=terrain)
    sizes = dict.fromkeys(cells["block"].unique(), 1e8)
    survey = ms.Survey(drawn.sites, design=drawn, calibrate=["elevation"], frame_size=sizes)
    means = cells.groupby("block")["elevation"].mean()
    totals = survey.total("elevation", "block")["estimate"]
    assert_allclose(totals, [*1e8 * means, 1e8 * means.sum()], rtol=2e-3)


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"side": {"east": 0.45, "west": 0.45}}, "add up to 0.9"),
        ({"wet": 0.7}, "known figure of wet than chance"),
        ({"wet": 0.5, "twice": 1.2}, "calibrated to wet, twice, which"),
        ({"wet": 0.5, "same": 1}, "calibrated to same, which"),
    ],
)
def test_slips_in_known_figures_are_named(known, message):
    wet = np.linspace(0, 1, 60)
    table = pd.DataFrame({"wet": wet, "twice": 2 * wet, "same": 1, "side": ["east", "west"] * 30})
    with pytest.warns(ms.MasterSampleWarning, match=message):
        ms.Survey(table.assign(weight=1), calibrate=known, variance="srs")


def test_covariates_that_nothing_uses_are_warned_of(terrain):
    drawn = ms.draw(PARK, "nz-south", 20)
    with pytest.warns(ms.MasterSampleWarning, match="until `calibrate`"):
        ms.Survey(drawn.sites, design=drawn, covariates=terrain)


def test_a_covariate_may_be_named_like_the_variable(terrain, tmp_path):
    old, new = (copied(terrain, tmp_path / year / "height.tif") for year in ("2025", "2026"))
    options = {"covariates": old, "methods": ["calibrated"], "repeats": 2, "margin": 100}
    other, itself = (ms.compare(PARK, 20, variable=each, **options).table for each in (new, old))
    assert other["error"].item() < 1e-6 < itself["error"].item()


def test_no_more_sites_are_needed_than_a_frame_has():
    lakes = ms.Frame.read(scattered(80)[["x", "y"]].assign(depth=np.arange(80.0)), crs=32633)
    found = ms.compare(lakes, 30, variable="depth", methods=["srs"], repeats=8, margin=2)
    right = ms.sample_size(2, sd=np.arange(80).std(ddof=1), population=80)
    assert right - 3 <= found.table["sites_needed"].item() < 80
