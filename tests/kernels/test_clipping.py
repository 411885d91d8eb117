"""The kernels against a plain scan of the sequence."""

import numpy as np
import plain
import pytest
import shapely

import mastersample as ms
from mastersample.sampling.sharing.master_sites import next_sites

SCANNED = 20_000
SEEDS = [(0, 0), (7, 11), (9_999_999, 18_041_662), (2**50 - 9000, 3**31 - 9000)]


def assert_matches_scan(master, shapes):
    expected = plain.scan(master, shapes, SCANNED)
    sample = ms.draw(plain.table(shapes), master, len(expected))
    x, y = plain.first_sites(master, SCANNED)
    np.testing.assert_array_equal(sample.master_seq, expected)
    np.testing.assert_array_equal([sample.x, sample.y], [x[expected - 1], y[expected - 1]])
    return sample


@pytest.mark.parametrize("trial", range(40))
def test_holes_slivers_and_overlaps(trial):
    shapes = plain.awkward_shapes(np.random.default_rng(trial))
    sample = assert_matches_scan(plain.master(SEEDS[trial % 4]), shapes)
    assert sample.weight.sum() == pytest.approx(shapely.union_all(shapes).area, rel=1e-10)


@pytest.mark.parametrize("trial", range(40))
def test_vertices_exactly_on_sites(trial):
    master, random = plain.master(SEEDS[trial % 4]), np.random.default_rng(trial)
    sites = np.column_stack(plain.first_sites(master, SCANNED))
    corners = random.choice(300, (4, 3), replace=False)
    sample = assert_matches_scan(master, shapely.polygons(sites[corners]))
    assert set(corners.ravel() + 1) <= set(sample.master_seq)


@pytest.mark.parametrize("trial", range(40))
def test_edges_exactly_through_sites_and_along_box_borders(trial):
    # With this box and no seed, the first thousands of sites have whole coordinates.
    master, random = plain.master((0, 0), (0, 0, 2**15, 3**10)), np.random.default_rng(trial)
    lattice = random.integers(0, [9, 10], (8, 2)) * [2**12, 3**8]
    hull = shapely.convex_hull(shapely.multipoints(lattice))
    x, y = master.site(int(random.integers(1, 200)))
    reach = min(x, y, 2**15 - x, 3**10 - y, 4000)
    diamond = shapely.Polygon([(x - reach, y - reach), (x + reach, y + reach), (x + reach, y)])
    holed = hull.difference(shapely.box(2**13, 3**9, 2**14, 2 * 3**9))
    assert_matches_scan(master, [holed, diamond] if reach else [holed])


@pytest.mark.parametrize("trial", range(20))
def test_an_edge_that_misses_a_site_by_one_rounding(trial):
    master, random = ms.region("nz-south"), np.random.default_rng(trial)
    x, y = plain.first_sites(master, SCANNED)
    inner = np.flatnonzero((abs(x - 1.4e6) < 1e5) & (abs(y - 5.1e6) < 1e5))[:200]
    centres = np.column_stack([x, y])[random.choice(inner, 12, replace=False), None]
    along, aside = random.uniform(-4e4, 4e4, (2, 12, 1, 2))
    shapes = shapely.polygons(centres + np.concatenate([-along, 0.7 * along, aside], axis=1))
    expected = plain.scan(master, shapes, SCANNED)
    frame = plain.table(shapes).set_crs(master.crs, allow_override=True)
    np.testing.assert_array_equal(ms.draw(frame, master, len(expected)).master_seq, expected)


@pytest.mark.parametrize("trial", range(5))
def test_a_smaller_draw_is_a_prefix_and_a_sub_area_keeps_its_sites(trial):
    master, random = plain.seeded(trial), np.random.default_rng(trial)
    shapes = plain.awkward_shapes(random)
    frame = plain.frame(shapes)
    whole = ms.draw(frame, master, 30_000)
    for n in (1, 2, 65, 1000, 29_999):
        np.testing.assert_array_equal(ms.draw(frame, master, n).master_seq, whole.master_seq[:n])
    inside = whole.master_seq[shapely.intersects_xy(shapes[3], whole.x, whole.y)]
    np.testing.assert_array_equal(ms.draw(shapes[3], master, len(inside)).master_seq, inside)


def test_thread_count_changes_nothing(monkeypatch):
    shapes, drawn = plain.awkward_shapes(np.random.default_rng(0)), []
    for threads in ("1", "2", "7"):
        monkeypatch.setenv("MASTERSAMPLE_THREADS", threads)
        sample = ms.draw(plain.table(shapes), plain.master(), 400_000)
        drawn.append([sample.master_seq, sample.x, sample.y])
    np.testing.assert_array_equal(drawn[0][0], plain.scan(plain.master(), shapes, drawn[0][0][-1]))
    assert np.array_equal(drawn[0], drawn[1]) and np.array_equal(drawn[0], drawn[2])


@pytest.mark.parametrize("side", [100, 1])
def test_a_tiny_plot_in_a_national_box(side):
    """The plot lies in a few Halton boxes, whose residues the Chinese remainder theorem gives."""
    master, (x, y) = ms.region("nz-south"), (1_400_000.5, 5_100_000.25)
    plot, (x0, y0, x1, y1) = shapely.box(x, y, x + side, y + side), master.bbox
    sample = ms.draw(plot, master, 100)
    classes = []
    for base, low, span, u in zip(
        (2, 3), (x - x0, y - y0), (x1 - x0, y1 - y0), master.seed, strict=True
    ):
        size = base ** int(np.log(span / side) / np.log(base))
        cells = range(int(low / span * size), int((low + side) / span * size) + 1)
        classes.append((size, [int(plain.phi(cell, base) * size) - u + 1 for cell in cells]))
    (a, twos), (b, threes) = classes
    firsts = [(r + a * ((s - r) * pow(a, -1, b) % b)) % (a * b) for r in twos for s in threes]
    candidates = sorted(
        k for first in firsts for k in range(first, sample.master_seq[-1] + 1, a * b)
    )
    expected = [k for k in candidates if shapely.intersects_xy(plot, *plain.site(master, k))]
    assert sample.master_seq.tolist() == expected
    assert expected[-1] > 2**31


def test_pages_of_sites_join_up():
    master, shapes = plain.master(), plain.awkward_shapes(np.random.default_rng(3))
    frame, found = plain.frame(shapes), [0]
    for count in (1, 7, 100, 500):
        found += next_sites(master, frame, count, found[-1])[0].tolist()
    assert found[1:] == plain.scan(master, shapes, found[-1]).tolist()


@pytest.mark.parametrize("trial", range(10))
def test_strata_and_densities_match_a_plain_scan(trial):
    random, master = np.random.default_rng(trial), plain.seeded(trial)
    cells = shapely.voronoi_polygons(shapely.multipoints(random.uniform(0, 1000, (12, 2))))
    shapes = shapely.intersection(shapely.get_parts(cells), shapely.box(0, 0, 1000, 1000))
    stratum, density = np.arange(12) % 3, 10 ** random.uniform(-3, 0, 12)
    frame = plain.frame(shapes, s=stratum, w=density)
    sample = ms.draw(frame, master, {0: 40, 1: 5, 2: 90}, stratum="s", proportional_to="w")
    z = plain.phis(sum(master.seed), SCANNED, 5)
    for code, sites in sample.sites.groupby("s"):
        own = np.flatnonzero(stratum == code)
        scans = {i: plain.scan(master, shapes[i], SCANNED) for i in own}
        kept = [k[z[k - 1] < density[i] / density[own].max()] for i, k in scans.items()]
        assert sites["master_seq"].tolist() == sorted(np.concatenate(kept))[: len(sites)]
        integral = density[own] @ shapely.area(shapes[own])
        np.testing.assert_allclose(sites["weight"], integral / (len(sites) * sites["w"]))


def test_a_raster_thins_as_a_plain_scan_does(tmp_path):
    random, master = np.random.default_rng(1), plain.master((7, 11, 1234))
    values = 10 ** random.uniform(-4, 0, (8, 10))
    values[0, :5] = -9999
    path = plain.write_raster(tmp_path / "w.tif", values, nodata=-9999)
    shape = shapely.Point(500, 500).buffer(500)
    sample = ms.draw(shape, master, 300, density=path)
    bottom, left = np.mgrid[875:-1:-125, 0:1000:100].reshape(2, -1)
    cells = shapely.box(left, bottom, left + 100, bottom + 125)
    areas, w = shapely.area(shapely.intersection(cells, shape)), values.clip(0).ravel()
    k, (x, y) = plain.scan(master, shape, SCANNED), plain.first_sites(master, SCANNED)
    at = values.clip(0)[7 - (y[k - 1] // 125).astype(int), (x[k - 1] // 100).astype(int)]
    kept = plain.phis(1234, SCANNED, 5)[k - 1] < at / w[areas > 0].max()
    np.testing.assert_array_equal(sample.master_seq, k[kept][:300])
    np.testing.assert_allclose(sample.weight, areas @ w / (300 * at[kept][:300]))
