"""The quick overlays give what GEOS does at one go."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import mastersample as ms
from mastersample.frames.geometry.polygons import Polygons
from mastersample.frames.operations import overlays
from mastersample.sampling.inputs import restriction

X, Y = 1_400_000, 5_100_000


def park(random, vertices=1500):
    angle = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    radius = 900 + 150 * np.sin(7 * angle) + random.uniform(-20, 20, vertices)
    outline = shapely.Polygon(
        np.column_stack([X + radius * np.cos(angle), Y + radius * np.sin(angle)])
    )
    return outline - shapely.Point(X + 100, Y).buffer(200)


def roads(random, count, step=60):
    starts = random.uniform(-1100, 1100, (count, 1, 2)) + np.array([X, Y])
    return shapely.linestrings(starts + random.normal(0, step, (count, 5, 2)).cumsum(axis=1))


@pytest.mark.parametrize("seed", range(3))
def test_shapes_cut_by_a_long_boundary(seed):
    random = np.random.default_rng(seed)
    area, lines = park(random), roads(random, 150)
    border = shapely.get_coordinates(area)
    lines[0] = shapely.LineString(border[10:40])
    lines[1] = shapely.LineString([(X - 500, Y), (X - 400, Y), (X - 450, Y)])
    for shapes, size in (
        (lines, shapely.length),
        (shapely.buffer(lines, 30, quad_segs=2), shapely.area),
    ):
        ours = overlays.intersections(shapes, np.array([area]), np.zeros(len(shapes), int))
        assert_allclose(size(ours), size(shapely.intersection(shapes, area)), rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("operation", [shapely.difference, shapely.intersection])
@pytest.mark.parametrize(("count", "width"), [(60, 5), (200, 25)])
def test_an_area_and_the_union_of_many(monkeypatch, operation, count, width):
    monkeypatch.setattr(overlays, "MANY_POLYGONS", 12)
    random = np.random.default_rng(count)
    area, buffers = park(random, 300), shapely.buffer(roads(random, count), width, quad_segs=2)
    ours = shapely.multipolygons(overlays.with_union(operation, area, buffers))
    right = operation(area, shapely.union_all(buffers))
    assert ours.is_valid and len(ours.geoms) == len(shapely.get_parts(right))
    assert_allclose([ours.area, ours.length], [right.area, right.length], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["area", "stands", "lines"])
@pytest.mark.parametrize("option", ["avoid", "within"])
def test_draws_are_those_of_one_overlay(monkeypatch, kind, option):
    random = np.random.default_rng(1)
    squares = shapely.box(
        *(corner := np.mgrid[-900:900:200, -900:900:200].reshape(2, -1) + np.array([[X], [Y]])),
        *(corner + 200),
    )
    frame = {"area": [park(random)], "stands": squares, "lines": roads(random, 200)}[kind]
    options = {option: gpd.GeoSeries(roads(random, 400), crs=2193), f"{option}_distance": 15}

    def sites():
        return ms.draw(gpd.GeoSeries(frame, crs=2193), "nz-south", 100, **options)

    ours = sites()
    for module in (overlays, restriction):
        monkeypatch.setattr(module, "MANY_POLYGONS", np.inf)
    monkeypatch.setattr(overlays, "_FEW_VERTICES", np.inf)
    right = sites()
    assert ours.master_seq.tolist() == right.master_seq.tolist()
    assert_allclose(ours.weight, right.weight, rtol=1e-9)


def test_the_stretches_of_straight_lines_in_neighbours():
    random = np.random.default_rng(1)
    area, west = park(random, 400), shapely.box(X - 2000, Y - 2000, X - 300, Y + 2000)
    starts = random.uniform(-1100, 1100, (200, 2)) + np.array([X, Y])
    ends = starts + random.normal(0, 400, (200, 2))
    starts[0], ends[0] = (X - 300, Y - 1500), (X - 300, Y + 1500)
    line, shares = Polygons(np.array([area & west, area - west]), "").stretches_of(starts, ends)
    right = shapely.intersection(shapely.linestrings(np.stack([starts, ends], axis=1)), area)
    lengths = np.bincount(line, np.diff(shares)[:, 0], 200) * np.hypot(*(ends - starts).T)
    assert_allclose(lengths, shapely.length(right), atol=1e-6)
    parts = shapely.get_num_geometries(right) * ~shapely.is_empty(right)
    assert np.bincount(line, minlength=200).tolist() == parts.tolist()
