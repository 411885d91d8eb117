"""The master sample of the whole Earth, against a plain scan and the geodesic's figures."""

import hashlib
import json
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import Geod, Transformer
from scipy.spatial.distance import pdist

import mastersample as ms
from mastersample.sampling.storage.design_file import to_document

EARTH = Geod(ellps="WGS84")
PLACES = [(30, 0), (-100, 45), (20, 70), (100, 85), (180, -17), (-179.9, 68), (0, 90), (60, -89.5)]


def centred(lon, lat):
    return f"+proj=laea +lon_0={lon} +lat_0={lat} +datum=WGS84"


def park(lon, lat, size=2e5):
    """An L with a hole, whose long edges are straight on a map that is centred on it."""
    shell = np.array([(-1, -1), (1, -1), (1, 0.2), (0.2, 0.2), (0.2, 1), (-1, 1)])
    shape = shapely.Polygon(shell * size, [shell * size / 5 - size / 2])
    return gpd.GeoDataFrame(geometry=[shape], crs=centred(lon, lat))


def in_degrees(frame):
    return frame.set_geometry(frame.segmentize(100)).to_crs(4326)


def apart(sites):
    i, j = np.triu_indices(len(sites), 1)
    lon, lat = sites[["lon", "lat"]].to_numpy().T
    return EARTH.inv(lon[i], lat[i], lon[j], lat[j])[2]


@pytest.fixture(scope="module")
def scan():
    """The first master sites, by plain digit reversal."""

    def mirrored(numbers, base):
        value, scale = np.zeros(len(numbers)), 1.0
        while numbers.any():
            numbers, digit = np.divmod(numbers, base)
            value += digit * (scale := scale / base)
        return value

    k = np.arange(150_000)
    x = (2 * mirrored(5141477 + k, 2) - 1) * 17367531
    y = (2 * mirrored(1966537 + k, 3) - 1) * 7342231
    return Transformer.from_crs(6933, 4326, always_xy=True).transform(x, y)


def test_the_seed_is_the_published_hash():
    digest = hashlib.sha256(b"mastersample world").digest()
    words = (int.from_bytes(digest[start : start + 8], "big") for start in (0, 8))
    assert ms.region("world").seed == tuple(word % 10**7 for word in words)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.slow
def test_sites_areas_and_distances(place, scan):
    frame = park(*place)
    x, y = Transformer.from_crs(4326, frame.crs, always_xy=True).transform(*scan)
    inside = np.flatnonzero(shapely.intersects_xy(frame.geometry[0], x, y))[:25]
    own, other = (ms.draw(each, n=25).sites for each in (frame, in_degrees(frame)))
    for sites in (own, other):
        assert sites["site_id"].tolist() == [f"world-{k + 1}" for k in inside]
        assert_allclose(sites["lat"], scan[1][inside], atol=1e-8)
        assert_allclose(sites["weight"].sum(), frame.area[0], rtol=1e-5)
        assert_allclose(pdist(sites[["x", "y"]]), apart(sites), rtol=1e-3)
    assert own.crs == frame.crs
    pd.testing.assert_frame_equal(own[["lon", "lat"]], other[["lon", "lat"]], check_exact=True)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.slow
def test_lines_have_their_true_lengths_and_the_same_sites_in_any_crs(place):
    lines = park(*place, 2e4).pipe(lambda frame: frame.set_geometry(frame.boundary))
    own, other = (ms.draw(each, n=30).sites for each in (lines, in_degrees(lines)))
    assert_allclose(own["weight"].sum(), lines.length[0], rtol=1e-3)
    assert own.distance(lines.geometry[0]).max() < 2
    shared = own.merge(other, on="site_id")
    assert len(shared) >= 24
    gaps = EARTH.inv(*shared[["lon_x", "lat_x", "lon_y", "lat_y"]].to_numpy().T)[2]
    assert np.median(gaps) < 1


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.slow
def test_points_have_the_same_sites_in_any_crs(place):
    xy = np.random.default_rng(1).uniform(-5e4, 5e4, (200, 2))
    points = gpd.GeoDataFrame(geometry=shapely.points(xy), crs=centred(*place))
    own, other = (ms.draw(each, n=30) for each in (points, points.to_crs(4326)))
    assert own.master_seq.tolist() == other.master_seq.tolist()
    assert ms.balance(own)["pielou"].item() < 0.04


@pytest.mark.filterwarnings("ignore:A minimum distance")
@pytest.mark.parametrize("crs", [4326, 6933, 3857])
def test_distances_are_true_whatever_the_frames_crs(crs):
    frame = park(20, 70, 1e4)
    given = in_degrees(frame).to_crs(crs)
    sites = ms.draw(given, n=40, min_distance=1500).sites
    assert 1499 < apart(sites).min() < 1700
    plots = ms.draw(frame, method="srs", seed=1, n=5).sites[["geometry"]]
    for options in ({"near": 2}, {"legacy": plots, "legacy_spacing": True}):
        a, b = (ms.draw(each, n=20, **options) for each in (frame, given))
        assert a.master_seq.tolist() == b.master_seq.tolist()
        assert_allclose(a.weight, b.weight, rtol=1e-3)
        assert_allclose(ms.balance(a)["pielou"], ms.balance(b)["pielou"], rtol=1e-3)


def test_weights_are_true_areas_in_the_units_of_the_frames_crs():
    feet = gpd.GeoSeries([shapely.box(6.0e6, 2.1e6, 6.05e6, 2.15e6)], crs=2227)
    sample = ms.draw(feet, n=10)
    true = abs(EARTH.geometry_area_perimeter(feet.segmentize(300).to_crs(4269)[0])[0])
    assert sample.crs == feet.crs
    assert_allclose(sample.weight.sum() * (1200 / 3937) ** 2, true, rtol=1e-6)


SEAMS = {
    "EPSG:6933": 180,
    "EPSG:8857": 180,
    "+proj=moll +lon_0=150 +datum=WGS84": -30,
    "+proj=aea +lat_1=-10 +lat_2=-30 +lon_0=10 +datum=WGS84": -170,
    "+proj=sinu +lon_0=-60 +datum=WGS84": 120,
}


@pytest.mark.parametrize(("crs", "seam"), SEAMS.items())
@pytest.mark.parametrize("source", ["halves", "whole", "projected"])
def test_a_frame_across_a_seam_keeps_its_area(crs, seam, source):
    whole = gpd.GeoSeries([shapely.box(seam - 2, -18, seam + 3, -16)], crs=4326)
    true = abs(EARTH.geometry_area_perimeter(whole[0].segmentize(0.01))[0])
    east = seam - 360 * (seam == 180)
    halves = [shapely.box(seam - 2, -18, seam, -16), shapely.box(east, -18, east + 3, -16)]
    frame = {
        "halves": gpd.GeoSeries(halves, crs=4326),
        "whole": whole,
        "projected": gpd.GeoSeries([whole[0].segmentize(0.1)], crs=4326).to_crs(centred(seam, -17)),
    }[source]
    master = ms.MasterSample(name="m", crs=crs, bbox=(-4e7, -4e7, 4e7, 4e7), seed=(1, 2))
    sites = ms.draw(frame, master, 50).sites
    assert_allclose(sites["weight"].sum(), true, rtol=0.007 if "moll" in crs else 1e-4)
    offsets = (sites["lon"] - seam + 180) % 360 - 180
    assert -2.01 < offsets.min() < -1 and 2 < offsets.max() < 3.01
    outline = ms.Frame.read(frame.boundary)
    assert_allclose(*(ms.frame_summary(f)["extent"] for f in (outline, outline.to_crs(crs))), 0.5)


def test_the_whole_earth_is_a_frame():
    with pytest.warns(ms.MasterSampleWarning, match="too much of the Earth"):
        sample = ms.draw(shapely.box(-180, -90, 180, 90), n=20, crs=4326)
    assert sample.master_seq.tolist() == list(range(1, 21))
    assert_allclose(sample.weight.sum(), 5.10065622e14, rtol=1e-8)


def test_a_regional_master_sample_is_not_left_by_accident():
    with pytest.raises(ms.DesignError, match="Choose the `region`: nz-south, world"):
        ms.draw(ms.examples.park(), n=5)
    assert ms.draw(ms.examples.park(), "world", 5).crs == "EPSG:2193"


def test_a_region_of_ones_own_named_world_keeps_its_sites(tmp_path, monkeypatch):
    own = {"name": "world", "crs": "EPSG:5070", "bbox": [0, 0, 9, 9], "seed": [1, 1]}
    (tmp_path / "world.json").write_text(json.dumps(own))
    monkeypatch.setenv("MASTERSAMPLE_REGIONS", str(tmp_path))
    with pytest.warns(ms.MasterSampleWarning, match="is your own"):
        assert ms.region("world").crs == "EPSG:5070"


def test_replay_and_boundary_changes():
    frame = in_degrees(park(180, 60, 2e4))
    sample = ms.draw(frame, n=30, oversample=5)
    again = ms.replay(json.loads(json.dumps(to_document(sample.realised))))
    pd.testing.assert_frame_equal(again.table().rows, sample.table().rows)
    change = again.change_boundary(park(180, 60, 2.5e4), keep="sites")
    inside = sample.sites[:30].to_crs(centred(180, 60)).within(park(180, 60, 2.5e4).geometry[0])
    assert set(change.kept["site_id"]) == set(sample.sites["site_id"][:30][inside])
    assert change.sample.crs == sample.crs


def test_a_design_file_works_as_a_region(tmp_path):
    master = ms.MasterSample.create(park(10, 10), "mine")
    ms.draw(park(10, 10), master, 5).save(tmp_path / "a.design.json")
    assert ms.region(tmp_path / "a.design.json") == master
    ms.draw(park(10, 10), method="grts", n=5).save(tmp_path / "b.design.json")
    with pytest.raises(ms.RegionError, match="not from a master sample"):
        ms.region(tmp_path / "b.design.json")


@pytest.mark.parametrize("size", [50, 5e3])
def test_long_numbers_stay_distinct_on_a_gps(tmp_path, size):
    sample = ms.draw(park(10, 10, size), n=500)
    sample.write(tmp_path / "sites.gpx")
    names = re.findall("<name>(.*?)</name>", (tmp_path / "sites.gpx").read_text())
    assert len(set(names)) == 500 and max(map(len, names)) <= 10 and sample.master_seq.max() > 1e9
    assert all(name.endswith(str(k)[-9:]) for name, k in zip(names, sample.master_seq, strict=True))


def test_a_density_raster(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    frame = gpd.GeoSeries([shapely.box(-1e4, -1e4, 1e4, 1e4)], crs=centred(180, 70))
    shape = {"width": 2, "height": 1, "count": 1, "dtype": "float64", "crs": frame.crs.to_wkt()}
    grid = rasterio.Affine(1e4, 0, -1e4, 0, -2e4, 1e4)
    with rasterio.open(tmp_path / "w.tif", "w", transform=grid, **shape) as file:
        file.write(np.array([[[1.0, 4.0]]]))
    for given, extent in ((frame, 4e8), (frame.buffer(-5000).boundary, 4e4)):
        sample = ms.draw(given, n=500, density=tmp_path / "w.tif")
        assert (sample.x > 0).mean() == pytest.approx(0.8, abs=0.02)
        assert sample.weight.sum() == pytest.approx(extent, rel=0.04)


def test_a_small_frame_on_a_pole():
    square = gpd.GeoSeries([shapely.box(-500, -500, 500, 500)], crs=centred(0, 90))
    assert_allclose(ms.draw(square, n=5).weight.sum(), 1e6, rtol=1e-3)


@pytest.mark.parametrize(("west", "east"), [(100, 300), (0, 360), (-180.1, 180.1), (-250, -170)])
@pytest.mark.slow
def test_a_frame_from_pole_to_pole_and_past_180_degrees(west, east):
    with ms.errors.collected_warnings():
        sample = ms.draw(shapely.box(west, -90, east, 90), crs=4326, n=40)
    assert sample.weight.sum() == pytest.approx(510.0656e12 * min(east - west, 360) / 360, 1e-6)
    assert ((sample.sites["lon"] - west) % 360 <= east - west).all()
