"""A raster as the frame gives what its cells would as polygons."""

import json

import geopandas as gpd
import numpy as np
import plain
import pytest
import shapely
from numpy.testing import assert_allclose

import mastersample as ms
from mastersample.errors import collected_warnings
from mastersample.frames.geometry import cell_shapes
from mastersample.frames.packing import cells as packed_cells
from mastersample.limits import limited
from mastersample.methods import raster

rasterio = pytest.importorskip("rasterio")

X, Y, SIDE = 1_570_000, 5_440_000, 100
COVER = np.random.default_rng(1).choice([0, 3, 7, 40], (12, 15), p=[0.2, 0.4, 0.35, 0.05])
COVER = COVER.repeat(3, axis=0).repeat(3, axis=1)
COVER[np.random.default_rng(2).random(COVER.shape) < 0.2] = 7
COVER[:2], COVER[:, -4:] = 0, 0
AREA = shapely.Point(X + 2030, Y + 1710).buffer(1500)
HALVES = gpd.GeoDataFrame(
    {"half": ["w", "e"]},
    geometry=[AREA & shapely.box(X + i, Y, X + i + 2050, Y + 4000) for i in (0, 2050)],
    crs=2193,
)
ROAD = gpd.GeoSeries([shapely.LineString([(X, Y + 100), (X + 4000, Y + 3000)])], crs=2193)
GRIDS = {
    "nztm": ("EPSG:2193", rasterio.Affine(SIDE, 0, X, 0, -SIDE, Y + 3600)),
    "south-up": ("EPSG:2193", rasterio.Affine(SIDE, 0, X, 0, SIDE / 2, Y)),
    "rotated": ("EPSG:2193", rasterio.Affine(96, 28, X - 500, 28, -96, Y + 3000)),
    "utm": ("EPSG:32759", rasterio.Affine(SIDE, 0, 637_800, 0, -SIDE, 5_443_900)),
    "degrees": ("EPSG:4326", rasterio.Affine(0.001, 0, 172.64, 0, -0.001, -41.157)),
    "date line": ("EPSG:4326", rasterio.Affine(0.01, 0, 179.8, 0, -0.01, -16)),
}
LATTICE = ms.GridMasterSample(name="g", crs=2193, origin=(X, Y), cell_size=40, seed=1, levels=7)
ORDERS = {
    "grts": {"method": "grts", "seed": 1},
    "srs": {"method": "srs", "seed": 2},
    "bas": {"region": "nz-south"},
    "world": {"region": "world"},
    "grid": {"region": LATTICE},
}
BY_VALUE = {"stratum": "value", "n": {3: 9, 7: 6, 40: 5}}
DESIGNS = {
    "plain": {"n": 20},
    "strata": BY_VALUE | {"oversample": 4, "min_distance": 90},
    "where": {"n": 20, "where": "value > 3"},
    "categories": {"category": "value", "expected": {3: 12, 7: 0, 40: 8}},
    "amounts": {"n": 20, "proportional_to": "value"},
    "left out": {"stratum": "value", "n": {3: 9, 7: 0, 40: 5}},
    "within": {"n": 30, "within": HALVES, "stratum": ["half", "value"], "allocation": "equal"},
    "avoid": BY_VALUE | {"avoid": ROAD, "avoid_distance": 333},
    "legacy": {"n": 12, "legacy": gpd.GeoSeries([shapely.Point(X + 1950, Y + 1850)], crs=2193)},
    "transects": {"n": 6, "transect": 700, "avoid": ROAD, "avoid_distance": 333},
    "units": {"n": 9, "units": True, "within": HALVES},
    "stages": {"n": 5, "per_unit": 2},
}


def written(path, values=COVER, grid="nztm", dtype="uint8", nodata=0, mask=None):
    crs, affine = GRIDS[grid]
    rows, columns = values.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, crs, affine, dtype, nodata) as file:
        file.write(values.astype(dtype), 1)
        if mask is not None:
            file.write_mask(mask)
    return path


def polygons(values=COVER, grid="nztm"):
    crs, affine = GRIDS[grid]
    row, column = np.nonzero(values)
    shapes = gpd.GeoSeries(shapely.box(column, row, column + 1, row + 1), crs=crs)
    shapes = shapes.affine_transform([affine.a, affine.b, affine.d, affine.e, affine.c, affine.f])
    # A site on the edge of two values has the lower.
    return gpd.GeoDataFrame({"value": values[row, column]}, geometry=shapes).sort_values("value")


def rows_of(frame, **options):
    with collected_warnings():
        return ms.draw(frame, **options).table().rows


def assert_same(ours, theirs, rtol=1e-9):
    assert ours.columns.tolist() == theirs.columns.tolist()
    assert ours["site_id"].tolist() == theirs["site_id"].tolist()
    assert ours["value"].tolist() == theirs["value"].tolist()
    assert_allclose(ours[["lon", "lat"]], theirs[["lon", "lat"]], rtol=0, atol=1e-9)
    for name in {"weight", "length_in", "class_n"} & set(ours):
        assert_allclose(ours[name], theirs[name], rtol=rtol)


@pytest.fixture
def cover(tmp_path):
    return written(tmp_path / "cover.tif")


@pytest.fixture
def no_polygons(monkeypatch):
    monkeypatch.setattr(cell_shapes, "_patches", None)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.slow
def test_every_design_has_the_sites_and_weights_of_the_polygons(cover, order, monkeypatch):
    monkeypatch.setattr(raster, "_MOST_TILES", 100)
    cells = ms.Frame.read(polygons())
    for name, design in DESIGNS.items():
        if order != "grid" or name not in ("units", "stages"):
            ours, theirs = (rows_of(f, **design, **ORDERS[order]) for f in (cover, cells))
            assert_same(ours, theirs, 2e-6 if order == "world" else 1e-9)


@pytest.mark.parametrize("grid", list(GRIDS)[1:])
@pytest.mark.parametrize("order", ["grts", "bas", "world"])
@pytest.mark.slow
def test_any_grid_does(tmp_path, grid, order):
    path, cells = written(tmp_path / "a.tif", grid=grid), polygons(grid=grid)
    designs = ["strata", "avoid"] if grid != "date line" else ["strata"] * (order != "bas")
    for design in designs:
        ours, theirs = (rows_of(f, **DESIGNS[design], **ORDERS[order]) for f in (path, cells))
        assert_same(ours, theirs, 1e-5)


@pytest.mark.parametrize(
    ("dtype", "nodata", "blank"),
    [("int8", -1, -1), ("int16", -9999, -9999), ("float32", None, np.nan), ("uint8", None, 3),
     ("float32", -3.4e38, np.finfo("float32").min)],
)  # fmt: skip
def test_any_kind_of_cell_does(tmp_path, no_polygons, dtype, nodata, blank):
    mask = COVER > 0 if blank == 3 else None
    path = written(tmp_path / "a.tif", np.where(COVER, COVER, blank), "nztm", dtype, nodata, mask)
    assert_same(*(rows_of(f, **BY_VALUE, region="nz-south") for f in (path, polygons())))


def test_a_rare_class_is_searched_for_where_it_lies(tmp_path, no_polygons):
    values = np.ones((1500, 1500), int)
    values[[7, 700, 1400], [1300, 11, 900]] = 2
    path = written(tmp_path / "a.tif", values)
    for region in ("nz-south", "world"):
        ours = rows_of(path, region=region, stratum="value", n={1: 5, 2: 300})[5:]
        theirs = rows_of(polygons(values * (values > 1)), region=region, n=300)
        assert ours["site_id"].tolist() == theirs["site_id"].tolist()
        assert_allclose(ours["weight"], theirs["weight"], rtol=1e-4)


@pytest.mark.slow
def test_weights_are_true_areas_all_over_the_earth(tmp_path, no_polygons):
    values = np.ones((900, 1800), int)
    values[100], values[449] = 2, 3
    path = plain.write_raster(
        tmp_path / "a.tif", values, (0, -90, 360, 90), "EPSG:4326", None, "uint8"
    )
    bands = gpd.GeoSeries(shapely.box(-180, [-90, 69.8, 0], 180, [90, 70, 0.2]), crs=4326)
    earth, north, equator = bands.to_crs(6933).area
    rows = rows_of(path, stratum="value", n={1: 1, 2: 200, 3: 1})
    found = rows.groupby("value")["weight"].sum()
    assert_allclose(found, [earth - north - equator, north, equator], rtol=1e-4)
    assert rows["lat"][1:-1].between(69.8, 70).all() and np.ptp(rows["lon"][1:-1]) > 350


def test_clipping_at_a_master_samples_box(cover, no_polygons):
    small = ms.MasterSample(name="s", crs=2193, bbox=(X - 10, Y, X + 2222, Y + 5000), seed=(1, 2))
    assert_same(*(rows_of(f, region=small, clip=True, **BY_VALUE) for f in (cover, polygons())))
    with pytest.raises(ms.FrameError, match=r"4\d\.\d% of the frame lies outside"):
        ms.draw(cover, small, 5)


def test_ranks_and_densities_use_polygons(tmp_path, cover):
    ranks = np.random.default_rng(1).permutation(COVER.size).reshape(COVER.shape)
    path = written(tmp_path / "ranks.tif", ranks, dtype="int32")
    assert_same(*(rows_of(f, n=5, order="value", within=HALVES) for f in (path, polygons(ranks))))
    options = {"n": 9, "density": path, "region": "nz-south"}
    assert_same(*(rows_of(f, **options) for f in (cover, polygons())))
    assert len(ms.rank(cover, "nz-south")) == np.count_nonzero(COVER)
    with limited(vertices=1000), pytest.raises(ms.LimitError, match="Give `within`"):
        ms.draw(cover, **options)


def test_the_other_verbs_need_no_polygons(cover, no_polygons):
    cells = polygons()
    a, b = (ms.draw(f, "nz-south", **BY_VALUE) for f in (cover, cells))
    assert_allclose(ms.balance(a)["pielou"], ms.balance(b)["pielou"], rtol=0.03)
    assert_allclose(*(ms.frame_summary(f, "value")["extent"] for f in (cover, cells)))
    assert ms.inspect(cover).layers[0].bounds == tuple(cells.total_bounds)
    own = ms.MasterSample.create(cover, name="own")
    assert cells.intersects(shapely.Point(own.site(1).x, own.site(1).y)).any()
    changes = [s.change_boundary(f, "sites", avoid=ROAD, avoid_distance=300)
               for s, f in ((a, cover), (b, cells))]  # fmt: skip
    assert_same(*(change.sample.table().rows for change in changes))

    def means(sample, frame):
        local = ms.draw(frame, method="grts", seed=1, n=15, where="value = 7")
        surveys = [ms.Survey(s.sites.assign(z=s.x - X), design=s) for s in (sample, local)]
        by_area = ms.Survey(sample.sites.assign(z=sample.x - X), design=sample, calibrate="area")
        return [each.mean("z")["estimate"].item() for each in (by_area, ms.combine(*surveys))]

    with collected_warnings():
        assert_allclose(means(a, cover), means(b, cells), rtol=2e-3)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("design", ["strata", "within", "legacy", "transects"])
@pytest.mark.slow
def test_a_design_file_replays_with_all_of_the_cells_or_few(cover, order, design, monkeypatch):
    monkeypatch.setattr(cell_shapes, "_SKETCH_SIDE", 5)
    with collected_warnings():
        sample = ms.draw(cover, **DESIGNS[design], **ORDERS[order])
        for most in (10**6, 0):
            monkeypatch.setattr(packed_cells, "MOST_BYTES", most)
            sample.save(path := cover.with_name("d.json"), overwrite=True)
            (again := ms.replay(path)).save(path, overwrite=True)
            assert again.frame.cells.is_whole == bool(most) and len(again.frame.for_maps.xy)
            for each in (again, ms.replay(path)):
                assert each.table().rows.equals(sample.table().rows)
                assert each.extend(3).table().rows.equals(sample.extend(3).table().rows)


def test_the_cells_that_a_design_file_lacks_come_from_a_raster_beside_it(tmp_path, monkeypatch):
    monkeypatch.setattr(packed_cells, "MOST_BYTES", 20_000)
    monkeypatch.setattr(cell_shapes, "_SKETCH_SIDE", 20)
    noise = np.random.default_rng(1).integers(0, 21, (700, 700))
    sample = ms.draw(written(tmp_path / "a.tif", noise), "world", 20, where="value < 19")
    sample.save(path := tmp_path / "birds.design.json")
    assert path.stat().st_size < 30_000
    for verb in (ms.balance, lambda short: short.extend(500)):
        with pytest.raises(ms.FrameError, match="needs the whole raster"):
            verb(ms.replay(path))
    written(beside := tmp_path / "birds.design.tif", noise, dtype="int16")
    assert ms.replay(path).extend(500).table().rows.equals(sample.extend(500).table().rows)
    noise[350, 350] = noise[350, 350] % 5 + 1
    written(beside, noise)
    with pytest.raises(ms.ReplayError, match="not the raster that the design was drawn from"):
        ms.replay(path)


def test_a_damaged_design_file_is_refused(cover):
    ms.draw(cover, "world", **BY_VALUE).save(path := cover.with_name("d.json"))
    for part in ("order", "cells"):
        whole = json.loads(path.read_text())
        for name in whole.get(part) or whole["frame"][part]:
            for damage in ("AAAAAAAAAAA=", [], 7):
                document = json.loads(path.read_text())
                (document.get(part) or document["frame"][part])[name] = damage
                with pytest.raises(ms.ReplayError):
                    ms.replay(document)


def test_refusals(tmp_path, cover):
    for options, message in (
        ({"where": "value = 9"}, "no cell with data"),
        ({"within": shapely.box(X - 9e3, Y, X - 8e3, Y + 9)}, "None of the frame lies `within`"),
        ({"within": shapely.box(X, Y + 3450, X + 900, Y + 3550)}, "None of the frame lies"),
        ({"within": AREA, "avoid": cover}, "None of the frame is clear of `avoid`"),
        ({"legacy": cover}, "Sites are points"),
    ):
        with pytest.raises(ms.FrameError, match=message):
            ms.draw(cover, "nz-south", 5, **options)
    with pytest.raises(ms.TableError, match="is a raster"):
        ms.Survey(cover)


@pytest.mark.parametrize(("dtype", "blank"), [("float32", -9999), ("uint8", 255), ("uint8", 0)])
def test_undeclared_no_data_is_warned_of_and_inspected(tmp_path, dtype, blank):
    values = np.pad(np.where(COVER, COVER, blank), 1, constant_values=blank)
    path = written(tmp_path / "a.tif", values, dtype=dtype, nodata=None)
    with pytest.warns(ms.MasterSampleWarning, match=f"cells are {blank}, and count as ground"):
        ms.draw(path, "nz-south", 5)
    layer = ms.inspect(path, where=f"value <> {blank}").layers[0]
    assert layer.cells == np.count_nonzero(COVER) and not layer.warnings
    assert layer.columns[0].values == {str(v): (v == COVER).sum() for v in (3, 7, 40)}
