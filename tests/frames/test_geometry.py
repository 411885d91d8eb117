"""Geometry as it comes."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from shapely import LineString, MultiPolygon, Point, Polygon, box

import mastersample as ms
from mastersample.errors import collected_warnings
from mastersample.frames.preparation import repair, validity
from mastersample.frames.preparation.validity import invalid_rows, without_lone_holes

X, Y = 1_500_000, 5_200_000
SQUARE = box(X, Y, X + 1000, Y + 1000)
BESIDE = box(X + 2000, Y, X + 3000, Y + 1000)


def read(shapes, crs=2193, where=None, **columns):
    with collected_warnings() as messages:
        frame = ms.Frame.read(gpd.GeoDataFrame(columns, geometry=shapes, crs=crs), where=where)
    return frame, messages


def numbers(frame):
    return ms.draw(frame, region="nz-south", n=20).master_seq.tolist()


def true_area(shape):
    dense = shapely.segmentize(shape, 0.005)
    return abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(dense)[0])


def total_weight(frame):
    return ms.draw(frame, method="srs", seed=1, n=10).weight.sum()


@pytest.mark.parametrize(("kind", "extra"), [("Z", "5"), ("M", "5"), ("ZM", "5 6")])
def test_z_and_m_values_change_nothing(kind, extra):
    ring = ", ".join(f"{x} {y} {extra}" for x, y in SQUARE.exterior.coords)
    frame, messages = read([shapely.from_wkt(f"POLYGON {kind} (({ring}))")])
    assert (numbers(frame), messages) == (numbers(read([SQUARE])[0]), [])
    point = shapely.from_wkt(f"POINT {kind} ({X} {Y} {extra})")
    assert read([point])[0].xy.tolist() == [[X, Y]]


def test_empty_null_mixed_and_collected_features_keep_their_attributes():
    nested = shapely.GeometryCollection([shapely.GeometryCollection([BESIDE, Point(X, Y)])])
    shapes = [None, MultiPolygon([SQUARE]), Polygon(), LineString([(X, Y), (X + 5, Y)]), nested]
    frame, (message,) = read(shapes, name=list("abcde"))
    assert frame.attributes["name"].to_dict() == {0: "b", 1: "e"}
    assert "no geometry: 2 features (rows 1, 3)" in message
    assert "(rows 4, 5)" in message
    assert numbers(frame) == numbers(read([SQUARE, BESIDE])[0])


def test_messages_name_rows_as_the_file_numbers_them():
    frame, (message,) = read([SQUARE, BESIDE, None], where="n > 1", n=[1, 2, 3])
    assert "(row 3)" in message
    assert frame.attributes["n"].to_dict() == {0: 2}


def test_each_point_of_a_multipoint_is_a_row():
    frame, _ = read(
        [shapely.MultiPoint([(X, Y), (X + 1, Y)]), Point(), Point(X, Y + 1)], n=[1, 2, 3]
    )
    assert frame.xy.tolist() == [[X, Y], [X + 1, Y], [X, Y + 1]]
    assert frame.attributes["n"].tolist() == [1, 1, 3]


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))", 2),
        ("MULTIPOLYGON (((0 0, 2 0, 2 2, 0 2, 0 0)), ((1 1, 3 1, 3 3, 1 3, 1 1)))", 7),
        ("POLYGON ((0 0, 4 0, 4 4, 2 4, 3 2, 1 2, 2 4, 0 4, 0 0))", 14),
        ("POLYGON ((0 0, 2 0, 2 2, 5 5, 2 2, 0 2, 0 0))", 4),
    ],
)
@pytest.mark.parametrize("step", [9, 2**-6, 2**-10])
def test_invalid_rings_are_repaired_without_losing_area(text, area, step):
    parts = [
        Polygon(shapely.segmentize(LineString(part.exterior), step).coords)
        for part in shapely.get_parts(shapely.from_wkt(text))
    ]
    frame, messages = read(
        [shapely.transform(MultiPolygon(parts), lambda xy: xy + np.array([X, Y]))]
    )
    assert messages == ["1 of 1 polygons was invalid and has been repaired."]
    assert frame.geometry[0].is_valid
    assert frame.geometry[0].area == pytest.approx(area)


def test_the_short_cut_for_pinched_rings_agrees_with_geos():
    random, taken = np.random.default_rng(1), 0
    for _ in range(600):
        ring = np.array([(0, 0), (9, 0), (9, 9), (0, 9)])
        for _ in range(random.integers(1, 3)):
            place = random.integers(len(ring))
            ring = np.vstack([ring[: place + 1], random.integers(0, 12, (2, 2)), ring[place:]])
        polygon = Polygon(ring)
        if (quick := repair._unpinched(polygon)) is not None:
            taken += 1
            assert not polygon.is_valid
            assert (quick ^ shapely.make_valid(polygon, method="structure")).area < 1e-9
    assert taken > 20


def test_leaving_out_lone_holes_never_changes_validity():
    random, outcomes = np.random.default_rng(2), []

    def ring(size):
        corner = random.integers(0, 14, 2)
        return np.vstack([corner, corner + random.integers(-size, size + 1, (2, 2))])

    for _ in range(800):
        holes = [ring(random.choice([2, 6])) for _ in range(random.integers(1, 4))]
        lake = [box(15, 2, 19, 12).exterior] * random.integers(2)
        parts = [Polygon(box(-1, -1, 20, 15).exterior, holes + lake)]
        islands = [box(16, 3, 17, 4), box(30, 0, 31, 1), box(15, 2, 17, 4), Polygon(ring(2))]
        shape = MultiPolygon(parts + [islands[random.integers(4)]] * random.integers(2))
        reduced = without_lone_holes(shape)
        assert reduced.is_valid == shape.is_valid
        outcomes.append((shape.is_valid, reduced.area > shape.area))
    assert min(outcomes.count((valid, True)) for valid in (True, False)) > 50


@pytest.mark.parametrize(
    ("name", "count"), [("lake_ontario.gpkg", 12), ("joshua_tree_polygons.zip", 2)]
)
def test_real_invalid_frames_keep_their_area(reference, name, count):
    with pytest.warns(ms.MasterSampleWarning, match=f"^{count} of") as caught:
        frame = ms.Frame.read(reference / "frames" / name)
    assert len(caught) == 1
    assert shapely.is_valid(frame.geometry).all()
    published = gpd.read_file(reference / "frames" / name)
    np.testing.assert_allclose(shapely.area(frame.geometry), published.area, rtol=1e-9)


def test_checking_on_threads_leaves_the_warning_filters_alone():
    discs = shapely.buffer(shapely.points(X + np.arange(60), Y), 9, quad_segs=1000)
    bow_tie = Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(3) as pool:
        before = list(warnings.filters)
        found = pool.map(invalid_rows, [np.append(discs, bow_tie)] * 3)
        assert [rows.tolist() for rows in found] == [[60]] * 3
        assert (warnings.filters, caught) == (before, [])


def test_other_geometry_names_and_clashing_attributes():
    columns = {"shape": [SQUARE], "weight": [7], "Stratum": ["a"], "x": [1], "geometry": ["text"]}
    table = gpd.GeoDataFrame(columns, geometry="shape", crs=2193)
    site = ms.draw(table, region="nz-south", n=1).sites.iloc[0]
    assert site[["weight_1", "Stratum_1", "x_1", "geometry_1"]].tolist() == [7, "a", 1, "text"]
    assert site["weight"] == pytest.approx(1e6)
    assert list(table.columns) == list(columns)


def test_a_frame_does_not_follow_changes_to_its_source():
    table = gpd.GeoDataFrame({"n": [1]}, geometry=[SQUARE], crs=2193)
    frame = ms.Frame.read(table)
    table.loc[0, ["n", "geometry"]] = [2, BESIDE]
    assert (frame.attributes["n"][0], frame.geometry[0]) == (1, SQUARE)


@pytest.mark.parametrize(
    ("shape", "crs", "cause"),
    [
        (SQUARE, 4326, "not in degrees"),
        (box(-44, 170, -43, 171), 4326, "swapped"),
        (SQUARE, None, "is missing"),
        (Polygon(), 2193, "empty"),
        (Polygon([(X, Y), (X + 1, Y), (X + 2, Y)]), 2193, "no area"),
        (box(0, 0, 1e300, 1), 2193, "impossibly large"),
        (Point(np.inf, 0), 2193, "impossibly large"),
        (SQUARE, 4978, "does not place it"),
    ],
)
def test_coordinates_that_cannot_be_right_are_refused(shape, crs, cause):
    with pytest.raises(ms.FrameError, match=cause):
        read([shape], crs)


def test_swapped_axes_are_named_when_the_frame_misses_the_region():
    with pytest.raises(ms.FrameError, match="Easting and northing seem to be swapped"):
        ms.draw(box(Y, X, Y + 9, X + 9), crs=2193, region="nz-south", n=1)


def test_coordinates_that_are_probably_wrong_are_warned_of():
    assert "swapped" in read([box(52, -2, 53, -1)], 4277)[1][0]
    assert "look like longitude" in read([box(170, -44, 171, -43)], 2193)[1][0]


def test_a_crs_in_feet_gives_the_same_sites():
    feet = pyproj.CRS(2193).to_json_dict()
    del feet["id"]
    for axis in feet["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": "foot", "conversion_factor": 0.3048}
    frame, _ = read([shapely.transform(SQUARE, lambda xy: xy / 0.3048)], pyproj.CRS(feet))
    assert numbers(frame) == numbers(read([SQUARE])[0])
    assert ms.draw(frame, region="nz-south", n=4).weight.sum() == pytest.approx(1e6)


def test_a_polygon_with_many_holes_is_projected_as_any_other(monkeypatch):
    shape = (box(169, -45, 171, -44) - box(169.5, -44.8, 170, -44.2)) | box(172, -44, 173, -43)
    usual = read([shape], 4326)[0].to_crs(2193).xy
    monkeypatch.setattr(validity, "_FEWEST_VERTICES", 0)
    monkeypatch.setattr(validity, "_MOST_STEPS", 0)
    assert np.array_equal(read([shape], 4326)[0].to_crs(2193).xy, usual)


def test_long_lon_lat_edges_are_densified():
    frame = read([box(169, -45, 171, -44)], 4326)[0].to_crs(2193)
    lon, lat = pyproj.Transformer.from_crs(2193, 4326, always_xy=True).transform(*frame.xy.T)
    assert np.hypot(np.diff(lon), np.diff(lat)).max() < 0.01 + 1e-9
    sites = ms.draw(box(169, -45, 171, -44), crs=4326, region="nz-south", n=20_000).table().rows
    assert sites["lat"].between(-45 - 1e-6, -44 + 1e-6).all()


@pytest.mark.parametrize(
    "shape",
    [
        Polygon([(179, -17), (-179, -17), (-179, -16), (179, -16)]),
        box(179, -17, 181, -16),
        MultiPolygon([box(179, -17, 180, -16), box(-180, -17, -179, -16)]),
    ],
)
def test_a_frame_across_the_antimeridian(shape):
    frame, messages = read([shape], 4326)
    assert messages == []
    assert total_weight(frame) == pytest.approx(true_area(box(0, -17, 2, -16)), rel=1e-6)
    lon = ms.draw(frame, region=ms.MasterSample.create(frame, name="fiji"), n=100).sites["lon"]
    assert lon.abs().min() >= 179
    assert 45 <= (lon < 0).sum() <= 55


def test_a_line_across_the_antimeridian_goes_the_short_way():
    frame, _ = read([LineString([(179.5, 0), (-179.5, 0)])], 4326)
    assert total_weight(frame) == pytest.approx(111_319.5, rel=1e-4)


def test_new_zealand_with_the_chathams():
    mainland, chathams = box(172, -44, 173, -43), box(-177, -44, -176, -43)
    frame, _ = read([mainland, chathams], 4326)
    assert total_weight(frame) == pytest.approx(2 * true_area(mainland), rel=1e-6)
    assert ms.MasterSample.create(frame, name="all").bounds[2] < 2e6


@pytest.mark.parametrize("pole", [90, -90])
@pytest.mark.parametrize("form", ["ring", "box"])
def test_a_frame_around_a_pole(pole, form):
    edge = pole * 88 / 90
    ring = Polygon([(lon, edge) for lon in range(-170, 190, 20)])
    frame, _ = read([ring if form == "ring" else box(-180, edge, 180, pole)], 4326)
    cap = 4 * true_area(box(0, edge, 90, pole))
    assert total_weight(frame) == pytest.approx(cap, rel=1e-6)
