"""Covariates in the site table and the design file, and samples that are spread over them."""

import json
import os
import signal

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import mastersample as ms
from mastersample.kernels.pairing import mates

PARK = ms.examples.park()
NAMES = ["elevation", "slope", "greenness"]


@pytest.fixture(scope="module")
def terrain(tmp_path_factory):
    ms.examples.terrain(path := tmp_path_factory.mktemp("maps") / "terrain.tif")
    return path


def rewritten(source, path, change, **profile):
    with rasterio.open(source) as raster:
        values, own = change(raster.read()), raster.profile
    with rasterio.open(
        path, "w", **own | {"count": len(values), "dtype": values.dtype} | profile
    ) as raster:
        raster.write(values)
    return path


def by_gdal(path, sample):
    with rasterio.open(path) as raster:
        places = sample.sites.to_crs(raster.crs).get_coordinates().to_numpy()
        return np.array(list(raster.sample(places)))


def frames(terrain):
    lakes = ms.examples.lakes()
    return {
        "area": PARK,
        "raster": ms.Frame.read(terrain, where="value > 700"),
        "points": gpd.GeoDataFrame(geometry=lakes.scale(0.25, 0.25, origin=(1_570_000, 5_440_000))),
        "lines": ms.examples.streams().clip(PARK.union_all()),
    }


@pytest.mark.parametrize("region", ["nz-south", "world"])
@pytest.mark.parametrize("kind", ["area", "raster", "points", "lines"])
@pytest.mark.slow
def test_a_spread_sample_is_ordered_and_needs_no_raster_later(terrain, tmp_path, kind, region):
    (copy := tmp_path / "copy.tif").write_bytes(terrain.read_bytes())
    frame = frames(terrain)[kind]
    sample = ms.draw(frame, region, 30, covariates=copy, spread=["slope", "elevation"])
    assert_array_equal(sample.sites[NAMES], by_gdal(terrain, sample))
    sample.save(path := tmp_path / "a.design.json")
    copy.unlink()
    longer = ms.draw(frame, region, 70, covariates=terrain, spread=["Elevation", "slope"])
    extended = ms.replay(path).extend(40)
    assert_array_equal(longer.master_seq[:30], sample.master_seq)
    pd.testing.assert_frame_equal(extended.table().rows, longer.table().rows)
    plain = ms.draw(frame, region, 120).master_seq
    assert np.isin(sample.master_seq, plain).mean() > 0.85
    assert json.loads(path.read_text())["version"] == 3


@pytest.mark.slow
def test_spreading_lowers_the_error_of_a_covariate(terrain):
    options = {"variable": "greenness", "covariates": terrain, "methods": ["bas", "spread"]}
    error = ms.compare(PARK, 30, repeats=12, **options).table.set_index("method")["error"]
    assert error["spread"] < 0.75 * error["bas"]


def test_by_place_alone():
    spread, plain = (ms.draw(PARK, "nz-south", 60, spread=each) for each in (True, False))
    assert ms.balance(spread)["pielou"].item() < 0.012
    assert 0.6 < np.isin(spread.master_seq, plain.master_seq).mean() < 0.9
    assert_allclose(spread.weight, plain.weight)
    region = ms.region("nz-south")
    assert_allclose(region.site(int(spread.master_seq[7])), (spread.x[7], spread.y[7]))


def test_the_order_depends_on_no_unit_and_no_order_of_rows(terrain, tmp_path):
    sample = ms.draw(PARK, "nz-south", 40, covariates=terrain, spread=[*NAMES, "habitat"])
    doubled = rewritten(terrain, tmp_path / "t.tif", lambda values: 2 * values)
    other = ms.draw(
        PARK[::-1],
        "nz-south",
        40,
        covariates=[doubled, "habitat"],
        spread=["t_1", "t_3", "t_2", "habitat"],
    )
    assert set(other.sites["spread_by"]) == {"habitat (class); t_1; t_2; t_3"}
    assert np.isin(other.master_seq, sample.master_seq).mean() > 0.95


def test_pairs_in_many_dimensions_are_near():
    points = np.random.default_rng(1).normal(size=(400, 7))
    mate = mates(points, np.arange(400))
    apart = np.linalg.norm(points[:, None] - points, axis=2) + 99 * np.eye(400)
    assert_array_equal(mate[mate], np.arange(400))
    assert apart[np.arange(400), mate].mean() < 1.2 * apart.min(axis=1).mean()


def test_with_strata_panels_reserves_and_exclusions(terrain, tmp_path):
    options = {"stratum": "block", "panels": [6, 6], "oversample": 5, "covariates": terrain}
    sample = ms.draw(PARK, "nz-south", spread=True, legacy=ms.examples.plots(), **options)
    sample.save(path := tmp_path / "a.design.json")
    gone = sample.sites.query("site_use == 'over'")["site_id"].iloc[0]
    later = ms.replay(path).extend(exclude=gone, oversample=3)
    assert set(sample.sites["site_id"]) - set(later.sites["site_id"]) == {gone}
    assert_array_equal(later.sites[NAMES], by_gdal(terrain, later))


def test_far_more_sites_need_the_same_rasters(terrain, tmp_path):
    ms.draw(PARK, "nz-south", 10, covariates=terrain).save(path := tmp_path / "a.design.json")
    with pytest.raises(ms.DesignError, match="Give `covariates` again"):
        ms.replay(path).extend(500)
    with pytest.raises(ms.DesignError, match="Give the same files"):
        ms.replay(path).extend(
            500, covariates=rewritten(terrain, tmp_path / "t.tif", lambda v: v + 1)
        )
    more = ms.replay(path).extend(500, covariates=terrain)
    assert_array_equal(more.sites[NAMES], by_gdal(terrain, more))
    with pytest.raises(ms.DesignError, match="Give `covariates` again"):
        ms.replay(path).change_boundary(ms.examples.park(grown=True))


def test_classes_no_data_and_another_crs(tmp_path):
    values = np.repeat([[1, 2, 3, 255]], 4, axis=0).repeat(10, axis=0).repeat(10, axis=1)
    west, south, east, north = PARK.to_crs(4326).total_bounds
    grid = rasterio.transform.from_bounds(
        west - 0.01, south - 0.01, east + 0.01, north + 0.01, 40, 40
    )
    profile = {"crs": 4326, "transform": grid, "dtype": "uint8", "nodata": 255}
    with rasterio.open(path := tmp_path / "soil.tif", "w", "GTiff", 40, 40, 1, **profile) as raster:
        raster.write(values, 1)
    with pytest.warns(ms.MasterSampleWarning, match="no data for soil at"):
        sample = ms.draw(PARK, "nz-south", 60, covariates=path, spread=True)
    assert_array_equal(sample.sites["soil"].fillna(255), by_gdal(path, sample)[:, 0])
    assert set(sample.sites["spread_by"]) == {"soil (class)"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spread": True, "region": None, "method": "grts"}, "reorders the sites of a master"),
        ({"spread": ["hight"]}, "use one of: elevation, slope, greenness, block"),
        ({"covariates": "nowhere.tif"}, "no raster nowhere.tif"),
        ({"frame": PARK.assign(slope=1)}, "two columns named slope"),
        ({"frame": shapely.box(1.4e6, 5.2e6, 1.41e6, 5.21e6)}, "no data at any site"),
    ],
)
def test_refusals(terrain, options, message):
    with pytest.raises(ms.DesignError, match=message):
        ms.draw(**{"frame": PARK, "region": "nz-south", "n": 9, "covariates": terrain} | options)


def test_a_damaged_design_file(terrain, tmp_path):
    ms.draw(PARK, "nz-south", 10, covariates=terrain).save(path := tmp_path / "a.design.json")
    document = json.loads(path.read_text())
    document["covariates"]["bands"][0] = "other"
    with pytest.raises(ms.ReplayError, match="damaged"):
        ms.replay(document)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_can_read_rasters(terrain):
    ms.Frame.read(terrain)
    if not (child := os.fork()):
        signal.alarm(30)
        os._exit(int(len(ms.Frame.read(terrain)) == 0))
    assert os.waitpid(child, 0)[1] == 0
