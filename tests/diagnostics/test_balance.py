"""Balance, comparisons and summaries."""

import numpy as np
import pandas as pd
import plain
import pytest
import shapely

import mastersample as ms

PARK, LAKES, STREAMS = ms.examples.park(), ms.examples.lakes(), ms.examples.streams()


def plain_balance(xy, shapes, density=1):
    """The measures as methods define them, from GEOS's Voronoi cells."""
    reach = shapely.box(*shapely.total_bounds(shapes)).buffer(1e5)
    diagram = shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=reach, ordered=True)
    parts = shapely.intersection(shapely.get_parts(diagram)[:, None], np.asarray(shapes))
    measure = [lambda parts: ~shapely.is_empty(parts), shapely.length, shapely.area]
    masses = (measure[shapely.get_dimensions(shapes).max()](parts) * np.asarray(density)).sum(
        axis=1
    )
    p, e = masses / masses.sum(), 1 / len(xy)
    return pytest.approx(
        {
            "pielou": 1 + (p[p > 0] * np.log(p[p > 0])).sum() / np.log(len(p)),
            "simpsons": (p**2).sum() - e,
            "rmse": np.sqrt(((p - e) ** 2).mean()),
            "mse": ((p - e) ** 2).mean(),
            "mae": (abs(p - e) / e).mean(),
            "medae": np.median(abs(p - e) / e),
            "chisq": ((p - e) ** 2 / e).sum(),
        },
        rel=1e-7,
    )


@pytest.mark.parametrize("frame", [PARK, LAKES, STREAMS], ids=["polygons", "points", "lines"])
def test_by_stratum_with_unequal_probabilities(frame):
    frame = frame.assign(s=np.arange(len(frame)) % 2, w=1 + np.arange(len(frame)) % 3)
    options = {"stratum": "s", "proportional_to": "w"}
    sample = ms.draw(frame, method="srs", seed=1, n={0: 25, 1: 4}, oversample=3, **options)
    base = sample.sites.query("site_use == 'base'")
    found = [
        ms.balance(sample),
        ms.balance(sample, frame),
        ms.balance(sample.sites, frame, **options),
        ms.balance(base[["x", "y"]].to_numpy(), frame, **options),
    ]
    for code, part in frame.groupby("s"):
        expected = plain_balance(base[base["s"] == code][["x", "y"]], part.geometry, part["w"])
        assert [table.loc[str(code)].to_dict() for table in found] == [expected] * 4


@pytest.mark.parametrize("trial", range(5))
def test_awkward_polygons(trial):
    random = np.random.default_rng(trial)
    shapes, xy = plain.awkward_shapes(random), random.uniform(200, 800, (4**trial + 1, 2))
    found = ms.balance(xy, plain.table(shapes)).loc["All"].to_dict()
    assert found == plain_balance(xy, [shapely.union_all(shapes)])


def test_a_density_raster(tmp_path):
    path, strips = (
        plain.write_raster(tmp_path / "w.tif", [[3] * 2 + [1] * 3 + [7] * 5]),
        plain.strips(),
    )
    sample = ms.draw(strips, plain.master(), 30, density=path)
    expected = plain_balance(np.column_stack([sample.x, sample.y]), strips.geometry, [3, 1, 7])
    assert ms.balance(sample).loc["All"].to_dict() == expected


@pytest.mark.parametrize(
    "xy",
    [
        np.mgrid[50:1000:100, 50:1000:100].reshape(2, -1).T,
        [(x, 500) for x in range(50, 1000, 100)],
        [(250, 500), (750, 500)] * 3,
        [(1, 1)],
    ],
    ids=["grid", "row", "stacked", "one"],
)
def test_even_layouts_are_perfect(xy):
    assert ms.balance(xy, plain.strips()).to_numpy().max() < 1e-9


def test_sites_on_a_circle_and_lines_on_bisectors():
    angles = np.arange(36) * np.pi / 18
    xy = 50 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert ms.balance(xy, plain.table(shapely.Polygon(2 * xy))).to_numpy().max() < 1e-9
    tee = plain.table(shapely.MultiLineString([[(0, 0), (100, 0)], [(50, 0), (50, 100)]]))
    assert ms.balance([(25, 0), (75, 0)], tee)["simpsons"].item() == pytest.approx(0.125)


def test_sites_in_another_crs():
    sample = ms.draw(PARK, "nz-south", 20)
    moved = sample.sites.to_crs(32759).get_coordinates()
    with pytest.raises(ms.FrameError, match="`sites_crs`"):
        ms.balance(moved, PARK)
    pd.testing.assert_frame_equal(ms.balance(moved, PARK, sites_crs=32759), ms.balance(sample))


def test_a_stratum_without_sites_is_reported():
    with pytest.warns(ms.MasterSampleWarning, match="no sites in s b"):
        assert list(ms.balance([(10, 10)], plain.strips(s=list("aab")), stratum="s").index) == ["a"]


def test_compare_ranks_the_methods_for_whole_samples_and_prefixes():
    result = ms.compare(PARK, 48, repeats=30, prefixes=[16])
    means = result.prefixes.pivot(index="n", columns="method", values="pielou")
    assert list(means.index) == [16, 48] and len(result.draws) == 30 * 3 * 2
    assert (means["srs"] > 1.5 * means[["bas", "grts"]].max(axis=1)).all()
    assert result.table["pielou"].tolist() == means.loc[48].tolist()
    assert ms.compare(PARK, 48, repeats=30, prefixes=[16]).draws.equals(result.draws)


def test_compare_leaves_bas_out_for_points():
    assert ms.compare(LAKES, 9, repeats=2).table["method"].tolist() == ["halving", "grts", "srs"]


def test_a_summary_counts_overlaps_once_and_keeps_missing_values():
    frame = plain.table(shapely.box([0, 5, 50], 0, [10, 20, 51], 1), kind=["a", "a", None])
    summary = ms.frame_summary(frame, "kind")
    assert summary.to_numpy().tolist() == [[2, 20, 20 / 21], [1, 1, 1 / 21]]
    crossed = ms.frame_summary(PARK, ["block", "habitat"])["extent"]
    np.testing.assert_allclose(crossed, PARK.dissolve(["block", "habitat"]).area)
