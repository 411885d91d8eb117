"""Over many seeds, every kind of design draws at its stated density and is unbiased."""

import numpy as np
import pandas as pd
import plain
import pytest
import shapely

import mastersample as ms

pytestmark = pytest.mark.slow

COLUMNS = {"s": ["a", "a", "b"], "c": ["x", "y", "x"], "w": [6.0, 1, 2]}
POLYGONS = plain.strips(**COLUMNS)
LINES = plain.frame(
    shapely.linestrings([[(0, 0), (200, 150)], [(200, 900), (500, 900)], [(500, 0), (1000, 1000)]]),
    **COLUMNS,
)
EDGES = np.arange(0, 1001, 100)
STRIP = np.searchsorted([200, 500], EDGES[:-1], side="right")
RASTER = np.array([1.0, 5, 2, 0.5, 3, 3, 1, 8, 1, 2])
N, TRIALS = 12, 250

DESIGNS = {
    "equal": {"n": N, "oversample": 5},
    "strata": {"n": {"a": 8, "b": 4}, "stratum": "s"},
    "categories": {"category": "c", "expected": {"x": 4, "y": 8}},
    "proportional": {"n": N, "proportional_to": "w", "oversample": 20},
    "raster": {"n": N},
}


def stated_counts(design, extent):
    """The expected sites in each of the ten bands, worked out by hand."""
    first, second = STRIP < 2, STRIP == 1
    if design == "strata":
        return extent * np.where(first, 8 / extent[first].sum(), 4 / extent[~first].sum())
    if design == "categories":
        return extent * np.where(second, 8 / extent[second].sum(), 4 / extent[~second].sum())
    density = {"equal": 1, "proportional": np.array(COLUMNS["w"])[STRIP], "raster": RASTER}[design]
    return N * extent * density / (extent * density).sum()


def source(method, trial):
    if method == "grid":
        return {
            "region": ms.GridMasterSample(
                name="g", crs=plain.CRS, origin=(0, 0), cell_size=1, seed=trial, levels=10
            )
        }
    return {"region": plain.seeded(trial)} if method == "bas" else {"method": method, "seed": trial}


def assert_means(values, truth):
    """Each column's mean is within 4.2 standard errors of the truth."""
    values = np.asarray(values, float)
    error = values.std(axis=0) / np.sqrt(len(values))
    assert (abs(values.mean(axis=0) - truth) <= 4.2 * error + 1e-9 * abs(np.asarray(truth))).all()


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("frame", "method"),
    [
        (POLYGONS, "bas"),
        (POLYGONS, "grid"),
        (POLYGONS, "grts"),
        (POLYGONS, "srs"),
        (LINES, "grts"),
        (LINES, "srs"),
    ],
    ids=lambda value: getattr(value, "kind", value),
)
def test_continuous_frames(frame, method, design, tmp_path):
    bands = shapely.intersection(shapely.box(EDGES[:-1], 0, EDGES[1:], 1000), frame.geometry[STRIP])
    extent = shapely.area(bands) if frame is POLYGONS else shapely.length(bands)
    options = DESIGNS[design]
    if design == "raster":
        options = options | {"density": plain.write_raster(tmp_path / "w.tif", [RASTER] * 2)}
    counts, totals = [], []
    for trial in range(TRIALS):
        sample = ms.draw(frame, **source(method, trial), **options)
        x, y, weight = sample.x[:N], sample.y[:N], sample.weight[:N]
        counts.append(np.histogram(x, EDGES)[0])
        totals.append(weight @ (x + 2 * y))
    assert np.sum(counts) == N * TRIALS
    assert_means(counts, stated_counts(design, extent))
    assert_means(totals, extent @ (shapely.get_coordinates(shapely.centroid(bands)) @ [1, 2]))


@pytest.mark.parametrize("method", ["bas", "grts"])
@pytest.mark.parametrize("design", ["panel", "extended", "excluded", "legacy"])
def test_parts_and_changes_of_a_sample_stay_unbiased(method, design):
    totals, truth = [], 1e6 * 500
    for trial in range(TRIALS):
        options = source(method, trial) | {"n": N}
        if design == "legacy":
            x, y = np.random.default_rng([1, trial]).uniform(0, 1000, (2, 4))
            options["legacy"] = ms.Frame.from_points(x, y, plain.CRS)
        sample = ms.draw(POLYGONS, **options, oversample=30 * (design == "excluded"))
        if design == "extended":
            sample = sample.extend(7)
        elif design == "excluded":  # The target population is the east, beyond x = 200.
            target = sample.x > 200
            gone = sample.roles.site_id[~target & (target.cumsum() < N)]
            sample, truth = ms.draw(POLYGONS, **options, exclude=gone), 8e5 * 600
        rows, scale = (slice(4, 8), 3) if design == "panel" else (slice(None), 1)
        totals.append(scale * sample.weight[rows] @ sample.x[rows])
    if design == "excluded":  # Sampling until n are found is a ratio estimate: nearly unbiased.
        assert np.mean(totals) == pytest.approx(truth, rel=0.03)
    else:
        assert_means(totals, truth)


def test_spacing_from_fixed_legacy_sites_is_unbiased():
    plots, totals = ms.Frame.from_points([200, 300], [500, 600], plain.CRS), []
    for trial in range(100):
        sample = ms.draw(POLYGONS, plain.seeded(trial), 40, legacy=plots, legacy_spacing=100)
        totals.append(sample.weight[2:] @ sample.x[2:] * 40 / 38)
    assert_means(totals, 1e6 * 500)


POINTS = ms.Frame.from_points(
    *np.random.default_rng(1).uniform(0, 100, (2, 20)).round(-1),
    plain.CRS,
    pd.DataFrame({"s": ["a"] * 5 + ["b"] * 15, "w": [60, *range(1, 20)]}),
)
_W = np.arange(1, 20) / 190


@pytest.mark.parametrize("method", ["grts", "srs"])
@pytest.mark.parametrize(
    ("options", "chances"),
    [
        ({"n": 6, "oversample": 9}, [0.3] * 20),
        ({"n": {"a": 3, "b": 3}, "stratum": "s"}, [0.6] * 5 + [0.2] * 15),
        ({"category": "s", "expected": {"a": 4, "b": 2}}, [0.8] * 5 + [2 / 15] * 15),
        ({"n": 6, "proportional_to": "w", "oversample": 6}, [1, *(5 * _W)]),
        ({"n": 4, "added": 2}, [0.3] * 20),
    ],
    ids=["equal", "strata", "categories", "proportional", "extended"],
)
def test_points(method, options, chances):
    drawn = np.zeros((500, 20))
    for trial, row in enumerate(drawn):
        sample = ms.draw(POINTS, method=method, seed=trial, **options)
        features = sample.realised.sites.feature[:6]
        row[features] = 1
        if trial < 20:
            np.testing.assert_allclose(sample.weight[:6], 1 / np.array(chances)[features])
    assert set(drawn.sum(axis=1)) == {6}
    assert_means(drawn, chances)


@pytest.mark.parametrize("method", ["grts", "srs"])
def test_extended_unequal_points_are_unbiased(method):
    samples = (
        ms.draw(POINTS, method=method, seed=s, n=5, added=3, proportional_to="w")
        for s in range(600)
    )
    w = POINTS.attributes["w"].to_numpy()
    assert_means(
        [s.weight @ np.sqrt(w[s.realised.sites.feature]) for s in samples], np.sqrt(w).sum()
    )


def test_two_stages():
    samples = (ms.draw(POLYGONS, method="grts", seed=s, n=2, per_unit=3) for s in range(TRIALS))
    assert_means([sample.weight @ sample.x for sample in samples], 1e6 * 500)
