"""A raster that stays in its file gives what it would in memory, from as few of its cells."""

import json
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mastersample as ms
from mastersample.core.packing import sealed
from mastersample.core.progress import listener
from mastersample.frames.geometry import streamed_cells
from mastersample.kernels.census import census
from mastersample.readers.rasters import classes, windows
from mastersample.readers.rasters.streaming import Census, StreamedBand

pytestmark = pytest.mark.filterwarnings("ignore::mastersample.MasterSampleWarning")

X, Y = 1_400_000, 5_200_000
COVER = np.random.default_rng(1).choice([0, 3, 7, 40], (70, 90), p=[0.2, 0.4, 0.39, 0.01])
COVER = COVER.repeat(13, axis=0).repeat(13, axis=1)
COVER[:300], COVER[:, -7:], COVER[700:704, 20:23] = 0, 0, 99
GRIDS = {
    "nztm": ("EPSG:2193", rasterio.Affine(30, 0, X, 0, -30, Y)),
    "south-up": ("EPSG:2193", rasterio.Affine(30, 0, X, 0, 30, Y - 27_300)),
    "rotated": ("EPSG:2193", rasterio.Affine(29, 7, X - 3000, 7, -29, Y - 3000)),
    "degrees": ("EPSG:4326", rasterio.Affine(0.0004, 0, 170.52, 0, -0.0003, -43.32)),
}
PARK = shapely.Point(X + 17_000, Y - 17_000).buffer(9000)
PARKS = gpd.GeoDataFrame(
    {"park": ["a", "b"]},
    geometry=[PARK, shapely.Point(X + 32_000, Y - 24_000).buffer(900)],
    crs=2193,
)
ROAD = gpd.GeoSeries([shapely.LineString([(X, Y - 9000), (X + 30_000, Y - 25_000)])], crs=2193)
STRATA = {"stratum": "value", "allocation": "equal", "n": 24}
DESIGNS = {
    "strata": STRATA | {"oversample": 3},
    "where": {"n": 20, "where": "value > 7"},
    "amounts": {"n": 20, "proportional_to": "value"},
    "within": STRATA | {"within": PARKS, "stratum": ["park", "value"]},
    "near": {"n": 20, "within": ROAD, "within_distance": 800},
    "avoid": STRATA | {"avoid": ROAD, "avoid_distance": 333},
    "legacy": {"n": 9, "legacy": gpd.GeoSeries([shapely.Point(X + 645, Y - 21_060)], crs=2193)},
    "transects": {"n": 6, "transect": 700},
    "units": {"n": 9, "units": True, "within": PARKS[1:]},
}
ORDERS = {
    "bas": {"region": "nz-south"},
    "world": {"region": "world"},
    "grts": {"method": "grts", "seed": 1},
}


def written(path, values=COVER, grid="nztm", dtype="uint8", nodata=0, **options):
    crs, affine = GRIDS.get(grid, grid)
    options = {"tiled": True, "compress": "deflate"} | options
    with rasterio.open(
        path, "w", "GTiff", *values.shape[::-1], 1, crs, affine, dtype, nodata, **options
    ) as file:
        file.write(values.astype(dtype), 1)
    return path


@pytest.fixture(scope="module")
def cover(tmp_path_factory):
    return written(tmp_path_factory.mktemp("rasters") / "cover.tif")


@contextmanager
def streaming(*, by_squares=False):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(classes, "MOST_HELD", 0)
        patch.setattr(windows, "_CELLS_A_PIECE", 1)
        patch.setattr(windows, "_CELLS_A_TASK", (100_000, 100_000))
        if by_squares:
            patch.setattr(streamed_cells, "MOST_BYTES_HELD", 0)
        yield


@pytest.fixture
def cells_read(monkeypatch):
    """The number of cells in each window that GDAL is asked for."""
    sizes, read = [], rasterio.io.DatasetReader.read

    def counted(dataset, *arguments, **options):
        sizes.append((cells := read(dataset, *arguments, **options)).size)
        return cells

    monkeypatch.setattr(rasterio.io.DatasetReader, "read", counted, raising=False)
    return sizes


def assert_same(ours, theirs, rtol=1e-9):
    ours, theirs = ours.table().rows, theirs.table().rows
    assert ours["site_id"].tolist() == theirs["site_id"].tolist()
    assert ours["value"].tolist() == theirs["value"].tolist()
    assert_allclose(ours[["lon", "lat"]], theirs[["lon", "lat"]], rtol=0, atol=1e-8)
    for name in {"weight", "length_in"} & set(ours):
        assert_allclose(ours[name], theirs[name], rtol=rtol)


def in_memory(path, **options):
    """The draw from all of a raster."""
    return ms.draw(ms.Frame.read(path, where=options.pop("where", None)), **options)


@pytest.mark.parametrize("kinds", [5, 600])
def test_the_census_has_each_codes_cells_their_centre_and_their_patches(kinds):
    codes = np.random.default_rng(1).choice([0, 1, 2, kinds - 1], (12, 11)).astype(np.uint16)
    codes = codes.repeat(25, axis=0).repeat(27, axis=1)
    found = census(codes, kinds)
    counted = Census(None, None, *found.T[3:])
    assert counted.cells.sum() == codes.size
    for (row, column, code, _, patches), *facts in zip(
        found.tolist(), counted.cells, *counted.centres, strict=True
    ):
        v, u = np.nonzero(codes[256 * row :, 256 * column :][:256, :256] == code)
        assert_allclose(facts, [len(u), u.mean() + 0.5, v.mean() + 0.5])
        assert {bit for bit in range(64) if patches >> bit & 1} == set(v // 32 * 8 + u // 32)


@pytest.mark.slow
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("design", DESIGNS)
def test_every_design_is_as_in_memory(cover, order, design):
    options = DESIGNS[design] | ORDERS[order]
    whole, rtol = in_memory(cover, **options), 2e-5 if order == "world" else 1e-9
    assert_same(ms.draw(cover, **options), whole, rtol)
    with streaming():
        assert_same(ms.draw(cover, **options), whole, rtol)
        assert_same(in_memory(cover, **options), whole, rtol)


@pytest.mark.slow
@pytest.mark.parametrize("grid", list(GRIDS)[1:])
@pytest.mark.parametrize("design", ["strata", "within", "near"])
def test_so_is_any_grid(tmp_path, grid, design):
    path, options = written(tmp_path / "a.tif", grid=grid), DESIGNS[design] | ORDERS["world"]
    whole = in_memory(path, **options)
    assert_same(ms.draw(path, **options), whole, 1e-5)
    with streaming():
        assert_same(ms.draw(path, **options), whole, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dtype", "blank", "options"),
    [("int16", -9999, {}), ("float32", np.nan, {}), ("int32", -1, {"tiled": False}),
     ("int8", -1, {"blockxsize": 512, "blockysize": 512})],
)  # fmt: skip
def test_so_is_any_kind_of_cell(tmp_path, cover, dtype, blank, options):
    path = written(
        tmp_path / "a.tif", np.where(COVER, COVER, blank), "nztm", dtype, blank, **options
    )
    whole = ms.draw(cover, "nz-south", **STRATA)
    with streaming():
        assert_same(ms.draw(path, "nz-south", **STRATA), whole)


@pytest.mark.slow
def test_a_class_in_the_corner_of_a_coarse_square_has_its_true_area(tmp_path):
    values = np.ones((1800, 3600), int)
    values[258, 5] = 2
    earth = ("EPSG:4326", rasterio.Affine(0.1, 0, -180, 0, -0.1, 90))
    with streaming():
        sample = ms.draw(
            written(tmp_path / "a.tif", values, earth), stratum="value", n={1: 1, 2: 1}
        )
    boxes = gpd.GeoSeries(shapely.box([-180, 0], [-90, 64.1], [180, 0.1], [90, 64.2]), crs=4326)
    whole, cell = boxes.to_crs(6933).area
    assert_allclose(sample.weight[1], cell, rtol=1e-4)
    # A square is 25 degrees high here, which is ten times that of any raster that is streamed.
    assert_allclose(sample.weight[0], whole, rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "area",
    [shapely.box(179, 50, 180, 51) | shapely.box(-180, 50, -179.5, 51), (3832, 3.34e6, 6.5e6),
     (3031, 1e5, 0)],
)  # fmt: skip
def test_a_study_area_across_the_rasters_seam_or_around_a_pole(tmp_path, area):
    values = np.random.default_rng(1).integers(1, 3, (360, 720))
    path = written(
        tmp_path / "a.tif", values, ("EPSG:4326", rasterio.Affine(0.5, 0, -180, 0, -0.5, 90))
    )
    crs = area[0] if isinstance(area, tuple) else 4326
    area = shapely.Point(area[1:]).buffer(3e5) if isinstance(area, tuple) else area
    options = {"n": 30, "within": gpd.GeoSeries([area], crs=crs)}
    sample, truth = ms.draw(path, **options), ms.draw(options["within"], n=30)
    assert_same(sample, in_memory(path, **options), 1e-3)
    assert_array_equal(sample.master_seq, truth.master_seq)
    assert_allclose(sample.weight, truth.weight, rtol=0.01)


def test_only_the_study_areas_window_is_read(cover, cells_read):
    ms.draw(cover, "nz-south", 5, within=PARKS[1:])
    assert sum(cells_read) < 70**2


@pytest.mark.slow
def test_only_the_squares_of_scattered_areas_and_of_candidates_are_read(cover, cells_read):
    corners = shapely.points([(X + 900, Y - 10_000), (X + 33_000, Y - 26_000)])
    with streaming():
        ms.draw(cover, "nz-south", 4, within=gpd.GeoSeries(shapely.buffer(corners, 500), crs=2193))
        assert sum(cells_read) < COVER.size / 2
        cells_read.clear()
        frame = ms.Frame.read(cover)
        assert isinstance(frame.cells.band, StreamedBand) and sum(cells_read) >= COVER.size
        cells_read.clear()
        ms.draw(frame, "nz-south", 5)
        assert sum(cells_read) < COVER.size / 10


def test_the_whole_raster_decides_whether_a_region_must_be_chosen(tmp_path, cover):
    with pytest.raises(ms.DesignError, match="Choose the `region`"):
        ms.draw(cover, n=5, within=PARKS[1:])
    wide = ("EPSG:2193", rasterio.Affine(2e4, 0, X - 1e6, 0, -2e4, Y + 1e6))
    path = written(tmp_path / "a.tif", np.ones((100, 100)), wide)
    with pytest.warns(ms.MasterSampleWarning, match="study area lies in nz-south"):
        assert ms.draw(path, n=5, within=PARKS).region.name == "world"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["grts", "srs"])
def test_grts_by_squares_is_even_and_extends(cover, method):
    options = {"method": method, "within": PARKS, "proportional_to": "value"}
    with streaming(by_squares=True):
        frame = ms.Frame.read(cover)
        sample = ms.draw(frame, seed=1, n=4000, **options)
        assert_array_equal(sample.extend(5).x[:4000], sample.x)
        few = [ms.draw(frame, seed=seed, n=40, **options) for seed in range(8)]
    x, y = X + 30 * np.arange(0.5, COVER.shape[1]), Y - 30 * np.arange(0.5, len(COVER))
    mass = COVER * shapely.contains_xy(PARKS.union_all(), *np.meshgrid(x, y))
    row, column = ((Y - sample.y) // 30).astype(int), ((sample.x - X) // 30).astype(int)
    assert_array_equal(COVER[row, column], sample.sites["value"])
    assert shapely.intersects_xy(PARKS.union_all(), sample.x, sample.y).all()
    assert_allclose(sample.weight * sample.sites["value"], 900 * mass.sum() / 4000, rtol=1e-3)
    expected = mass.reshape(7, 130, 9, 130).sum(axis=(1, 3)).ravel() * 4000 / mass.sum()
    found = np.bincount(row // 130 * 9 + column // 130, minlength=63)
    chi_square = ((found - expected)[expected > 5] ** 2 / expected[expected > 5]).sum()
    chance = stats.chi2.cdf(chi_square, (expected > 5).sum())
    assert chance < 1e-6 if method == "grts" else 0.001 < chance < 0.999
    assert len({each.x[0] for each in few}) == 8


@pytest.mark.slow
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("design", ["strata", "within", "legacy", "transects"])
def test_a_design_file_replays_alone_and_extends_with_the_raster(tmp_path, cover, order, design):
    with streaming(by_squares=True):
        sample = ms.draw(cover, **DESIGNS[design], **ORDERS[order])
        sample.save(path := tmp_path / "birds.design.json")
        (again := ms.replay(path)).save(path, overwrite=True)
        assert json.loads(path.read_text())["version"] == 3 and len(again.frame.for_maps.xy)
        for each in (again, ms.replay(path)):
            assert each.table().rows.equals(sample.table().rows)
            assert each.extend(3).table().rows.equals(sample.extend(3).table().rows)
        with pytest.raises(ms.FrameError, match="needs the whole raster"):
            again.extend(100)
        written(tmp_path / "birds.design.tif", dtype="int16")
        assert_same(ms.replay(path).extend(100), sample.extend(100))
        written(tmp_path / "birds.design.tif", np.roll(COVER, 1, axis=1))
        with pytest.raises(ms.ReplayError, match="not the raster"):
            ms.replay(path)


@pytest.mark.slow
def test_a_windows_design_file_finds_its_cells_in_the_whole_raster(tmp_path, monkeypatch):
    monkeypatch.setattr("mastersample.frames.packing.cells.MOST_BYTES", 0)
    path = written(tmp_path / "a.design.tif", grid="south-up")
    sample = ms.draw(path, "nz-south", 5, within=PARKS)
    sample.save(path.with_suffix(".json"))
    assert_same(ms.replay(path.with_suffix(".json")).extend(200), sample.extend(200))


@pytest.mark.slow
def test_damage_to_the_kept_cells_is_refused(tmp_path, cover):
    with streaming():
        ms.draw(cover, "world", **STRATA).save(path := tmp_path / "d.json")
    for name in json.loads(path.read_text())["frame"]["cells"]["kept"]:
        for damage in ("AAAAAAAAAAA=", [], 10**6, -1, [1, 1, 0, 0, 0]):
            document = json.loads(path.read_text())
            document["frame"]["cells"]["kept"][name] = damage
            document["frame"]["cells"] = sealed(document["frame"]["cells"])
            with pytest.raises(ms.ReplayError):
                ms.replay(document)


@pytest.mark.slow
def test_the_other_verbs(tmp_path, cover):
    whole = ms.draw(cover, "nz-south", **STRATA)
    with streaming():
        sample = ms.draw(pickle.loads(pickle.dumps(ms.Frame.read(cover))), "nz-south", **STRATA)
        assert ms.inspect(cover).layers[0].cells == np.count_nonzero(COVER)
        assert sample.frame.bounds == whole.frame.bounds
        assert_allclose(ms.balance(sample)["pielou"], ms.balance(whole)["pielou"])
        sample.plot(tmp_path / "map.png")


def test_a_file_that_changes_after_its_census_is_refused(tmp_path):
    with streaming():
        frame = ms.Frame.read(path := written(tmp_path / "a.tif", COVER[300:400, :100]))
    written(path, COVER[400:600, :100])
    with pytest.raises(ms.FrameError, match="has changed since it was read"):
        ms.draw(frame, "nz-south", 5)


@pytest.mark.slow
@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_any_executor_gives_the_same_bits(cover, pool):
    options = {} if pool is ThreadPoolExecutor else {"mp_context": get_context("spawn")}
    with pool(2, **options) as executor:
        held = ms.draw(cover, "world", **STRATA, executor=executor)
        with streaming():
            frame = ms.Frame.read(cover, executor=executor)
    assert held.table().rows.equals(ms.draw(cover, "world", **STRATA).table().rows)
    # The executor has been shut down by now.
    with streaming():
        ours, theirs = (ms.draw(each, "world", **STRATA).table().rows for each in (frame, cover))
    assert ours.equals(theirs)
    with pytest.raises(ms.FrameError, match="workers could not read"):
        ms.Frame.read(cover, executor=executor)
    with pytest.raises(ms.FrameError, match="takes a concurrent.futures.Executor"):
        ms.Frame.read(cover, executor=4)


@pytest.mark.slow
def test_a_dask_worker_that_is_killed_midway_changes_nothing(tmp_path):
    from distributed import Client, LocalCluster

    path, killed = written(tmp_path / "a.tif", np.tile(COVER, (4, 3))), []
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with streaming(), LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        workers = client.run(os.getpid)

        def kill(stage, done, total):
            if stage == "Counting cells" and done == 3:
                busy = [address for address, tasks in client.processing().items() if tasks]
                killed.append(workers[busy[0]])
                os.kill(killed[0], signal.SIGKILL)

        token = listener.set(kill)
        try:
            ours = ms.draw(path, "world", **STRATA, executor=client.get_executor())
        finally:
            listener.reset(token)
        assert killed and killed[0] not in client.run(os.getpid).values()
        assert ours.table().rows.equals(ms.draw(path, "world", **STRATA).table().rows)
        address = ["--dask", cluster.scheduler_address]
        command = [sys.executable, "-m", "mastersample", "draw", path, "-r", "world", "-n", "9"]
        tables = [subprocess.check_output(command + more) for more in ([], address, ["--dask=1"])]
    assert tables[0].count(b"world-") == 9 and len(set(tables)) == 1
