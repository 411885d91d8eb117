"""CRSs that distort, datums with no shift, and density rasters on other grids."""

import geopandas as gpd
import numpy as np
import plain
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import Geod

import mastersample as ms

UNTIED = "+proj=tmerc +lon_0=173 +x_0=1600000 +y_0=10000000 +ellps=intl"
TIED = f"{UNTIED} +towgs84=59.47,-5.04,187.44"
BLOCK = gpd.GeoSeries([shapely.box(1.57e6, 5.44e6, 1.574e6, 5.444e6)], crs=2193)


def grts(frame, n=10, **options):
    return ms.draw(frame, method="grts", seed=1, n=n, **options)


@pytest.mark.parametrize(("crs", "lat"), [(3395, 50), (4087, -30), (3031, -50), (32629, 40)])
def test_a_crs_that_distorts_the_frame(crs, lat):
    block = gpd.GeoSeries([shapely.box(12, lat, 12.2, lat + 0.1).segmentize(0.01)], crs=4326)
    true = abs(Geod(ellps="WGS84").geometry_area_perimeter(block[0])[0])
    with pytest.warns(ms.MasterSampleWarning, match="distorts") as caught:
        ratio = grts(block.to_crs(crs)).weight.sum() / true
    assert float(str(caught[0].message).split("up to ")[1].split()[0]) == pytest.approx(ratio, 0.02)
    with pytest.warns(ms.MasterSampleWarning, match="true length"):
        grts(block.to_crs(crs).boundary)
    assert ms.draw(block.to_crs(crs), "world", 5).weight.sum() == pytest.approx(true, rel=1e-4)
    assert grts(block.to_crs(32633)).weight.sum() == pytest.approx(true, rel=0.005)


def test_a_large_feature_with_few_vertices_is_judged():
    shapes = [shapely.Point(10, 0).buffer(0.3), shapely.box(10, 40, 15, 45)]
    with pytest.warns(ms.MasterSampleWarning, match="distorts"):
        grts(gpd.GeoSeries(shapes, crs=4326).to_crs(3395))


def test_a_datum_with_no_shift():
    at_sea = gpd.GeoSeries([shapely.box(730e3, 600e3, 731e3, 601e3)], crs=27700)
    for frame in (BLOCK.set_crs(UNTIED, allow_override=True), at_sea):
        with pytest.warns(ms.MasterSampleWarning, match="No shift is known here for the datum"):
            ms.draw(frame, "world", 5)
    assert len(grts(at_sea.translate(-300e3, -300e3))) == len(grts(BLOCK.to_crs(TIED)))


def test_a_shapefile_cannot_keep_a_shift(tmp_path):
    sample = grts(BLOCK.to_crs(TIED))
    with pytest.warns(ms.MasterSampleWarning, match=r"datum shift.* \d{3} m from"):
        sample.write(tmp_path / "sites.zip")
    sample.write(tmp_path / "sites.gpkg")
    seen = gpd.read_file(tmp_path / "sites.gpkg").to_crs(4326)
    assert_allclose(seen.get_coordinates(), sample.sites[["lon", "lat"]], atol=1e-7)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "kml", "gpx", "geojson", "gpkg", "parquet"])
def test_a_site_file_comes_back_at_its_x_and_y(tmp_path, suffix):
    valley = gpd.GeoSeries([shapely.box(385e3, 5817e3, 388e3, 5820e3)], crs=24879)
    sample = grts(valley, 5)
    sample.write(path := tmp_path / f"sites.{suffix}")
    assert_allclose(grts(valley, 9, legacy=path).x[:5], sample.x, atol=1e-6, rtol=0)


@pytest.mark.parametrize(("west", "east"), [(170, 190), (-190, -170), (0, 360), (-180, 180)])
def test_a_rasters_longitudes_wrap(tmp_path, west, east):
    fiji = gpd.GeoSeries([shapely.box(179.5, -17, 181, -16.5)], crs=4326)
    plain.write_raster(tmp_path / "w.tif", np.ones((20, 40)), (west, -20, east, -10), "EPSG:4326")
    covered = grts(fiji, density=tmp_path / "w.tif").weight.sum()
    assert covered == pytest.approx(grts(fiji).weight.sum())


def test_a_raster_in_another_crs(tmp_path):
    def draw(margin):
        rows, columns = np.mgrid[-margin : 10 + margin, -margin : 10 + 2 * margin]
        bounds = np.add((172.6, -41.22, 172.7, -41.12), np.array([-1, -1, 2, 1]) * margin / 100)
        path = tmp_path / f"{margin}.tif"
        plain.write_raster(path, 1.0 * ((rows + columns) % 2), bounds, "EPSG:4326")
        with pytest.warns(ms.MasterSampleWarning, match="may get the density of a neighbouring"):
            return ms.draw(BLOCK, "nz-south", 300, density=path).sites

    sites = draw(0)
    cells = np.floor((sites["lon"] - 172.6) * 100) + np.floor((-41.12 - sites["lat"]) * 100)
    assert (cells % 2 == 1).mean() > 0.97
    assert sites["site_id"].tolist() == draw(7)["site_id"].tolist()


@pytest.mark.parametrize("declared", [3.4028e38, -3.4e38, -3.402823e38])
def test_no_data_that_is_declared_with_few_digits(tmp_path, declared):
    rasterio = pytest.importorskip("rasterio")
    cells = np.float32([[2, np.copysign(np.finfo("float32").max, declared)]])
    grid = rasterio.Affine(2000, 0, 1.57e6, 0, -4000, 5.444e6)
    with rasterio.open(
        tmp_path / "w.tif", "w", "GTiff", 2, 1, 1, "EPSG:2193", grid, "float32", declared
    ) as file:
        file.write(cells[None])
    assert grts(BLOCK, density=tmp_path / "w.tif").weight.sum() == pytest.approx(8e6)


@pytest.mark.filterwarnings("ignore:The density raster is not on the grid")
@pytest.mark.parametrize("crs", ["EPSG:2193", "EPSG:32759"])
@pytest.mark.slow
def test_a_small_fine_raster_in_a_large_frame(tmp_path, crs):
    x, y = BLOCK.to_crs(crs).centroid.get_coordinates().iloc[0]
    plain.write_raster(tmp_path / "w.tif", np.ones((100, 100)), (x, y, x + 10, y + 10), crs)
    assert grts(BLOCK, density=tmp_path / "w.tif").weight.sum() == pytest.approx(100, rel=0.01)
