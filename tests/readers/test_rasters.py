"""The forms that a raster comes in, its side files, and those that are refused."""

import io
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
from mastersample_api import create_app

import mastersample as ms
from mastersample.limits import limited
from mastersample.readers.rasters.windows import RasterFile

X, Y = 1_400_000, 5_110_000
CELLS = np.random.default_rng(1).choice(np.array([1, 3, 7], "uint8"), (200, 300))
AREA = shapely.box(X + 100, Y - 2000, X + 3000, Y - 100)


def written(path, values=CELLS, driver="GTiff", at=(0, 0), side=100, **options):
    grid = rasterio.Affine(side, 0, X + 100 * at[0], 0, -side, Y - 100 * at[1])
    values, options = np.array(values, ndmin=3), {"crs": "EPSG:2193", "transform": grid} | options
    count, rows, columns = values.shape
    with rasterio.open(path, "w", driver, columns, rows, count, dtype=values.dtype, **options) as f:
        f.write(values)
    return path


def counts(source, **options):
    frame = ms.Frame.read(source, **options)
    return dict(zip(frame.attributes["value"], frame.shapes.cell_counts(), strict=True))


def counts_of(values):
    return dict(zip(*np.unique(values, return_counts=True), strict=True))


def sites(source, **options):
    return ms.draw(source, "nz-south", 30, **options).table().rows[["site_id", "weight"]]


def vrt(path, *names, inside="", band="", relative=1):
    sources = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="{relative}">{name}</SourceFilename>'
        '<SourceBand>1</SourceBand><SrcRect xOff="0" yOff="0" xSize="300" ySize="200"/>'
        f'<DstRect xOff="{300 * place}" yOff="0" xSize="300" ySize="200"/></SimpleSource>'
        for place, name in enumerate(names)
    )
    path.write_text(
        f'<VRTDataset rasterXSize="{300 * len(names)}" rasterYSize="200"><SRS>EPSG:2193</SRS>'
        f"<GeoTransform>{X},100,0,{Y},0,-100</GeoTransform>"
        f'<VRTRasterBand dataType="Byte" band="1" {band}>{inside}{sources}</VRTRasterBand>'
        "</VRTDataset>"
    )
    return path


FORMS = {
    "strips": ("a.tif", "GTiff", {}),
    "tiles": ("a.tif", "GTiff", {"tiled": True, "compress": "deflate", "blockxsize": 64}),
    "big": ("a.tif", "GTiff", {"bigtiff": "yes", "endianness": "big"}),
    "imagine": ("a.img", "HFA", {}),
    "packed imagine": ("a.img", "HFA", {"compressed": "yes"}),
    "spill": ("a.img", "HFA", {"use_spill": "yes"}),
    "ascii": ("a.asc", "AAIGrid", {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_read_whole_and_refused_if_cut_short(tmp_path, form):
    name, driver, options = FORMS[form]
    path = written(tmp_path / name, CELLS, driver, **options)
    assert counts(path) == counts_of(CELLS)
    short = path.with_suffix(".ige") if form == "spill" else path
    for share in (0.995, 0.5, 0.01):
        os.truncate(short, int(short.stat().st_size * share))
        with pytest.raises(ms.FrameError, match="cut short|damaged"):
            ms.draw(path, "nz-south", 5, within=AREA)
        for option in ("density", "covariates"):
            with pytest.raises(ms.DesignError, match="cut short|damaged|cannot be read"):
                ms.draw(AREA, "nz-south", 5, **{option: path})


def test_any_band_by_number_or_name(tmp_path):
    path = written(tmp_path / "a.tif", [CELLS, CELLS + 1, CELLS + 2])
    with pytest.warns(ms.MasterSampleWarning, match="only the first is used. Choose one"):
        assert counts(path) == counts_of(CELLS)
    with rasterio.open(path, "r+") as file:
        file.set_band_description(3, "Cover 2020")
    for layer, added in (("1", 0), (2, 1), ("Band 2", 1), ("3", 2), ("cover 2020", 2)):
        assert counts(path, layer=layer) == counts_of(CELLS + added)
    with pytest.raises(ms.FrameError, match="one of: a, band 1, band 2, Cover 2020"):
        counts(path, layer="4")


def test_side_files_are_obeyed_but_not_by_the_service(tmp_path):
    path = written(tmp_path / "a.tif", crs=None, transform=None)
    with pytest.raises(ms.FrameError, match="Put its world file beside it"):
        counts(path)
    path.with_suffix(".tfw").write_text(f"100\n0\n0\n-100\n{X + 50}\n{Y - 50}\n")
    plain = written(tmp_path / "b.tif")
    assert sites(path, crs=2193).equals(sites(plain))
    notes = '<PAMDataset><SRS>EPSG:2193</SRS><PAMRasterBand band="1"><NoDataValue>7</NoDataValue>'
    Path(f"{path}.aux.xml").write_text(notes)
    with pytest.raises(ms.FrameError, match="aux.xml is damaged"):
        counts(path)
    Path(f"{path}.aux.xml").write_text(f"{notes}</PAMRasterBand></PAMDataset>")
    assert counts(path) == counts_of(CELLS[CELLS < 7])
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(plain, "r+") as file:
        file.write_mask(CELLS > 1)
    assert counts(plain) == counts_of(CELLS[CELLS > 1])
    assert sites(AREA, density=plain).equals(
        sites(AREA, density=written(tmp_path / "c.tif", CELLS * (CELLS > 1)))
    )
    with limited(named_files=False):
        assert counts(plain) == counts_of(CELLS)
    os.truncate(f"{plain}.msk", 500)
    with pytest.raises(ms.FrameError, match="msk is damaged or cut short"):
        counts(plain)


@pytest.mark.parametrize(
    ("scale", "offset", "right"), [(0.1, 0, 0.7), (np.float32(0.1), 0, 0.7), (0.01, -0.3, -0.23)]
)
def test_a_scaled_value_is_the_one_that_a_person_would_type(tmp_path, scale, offset, right):
    with rasterio.open(path := written(tmp_path / "a.tif"), "r+") as file:
        file.scales, file.offsets = (float(scale),), (offset,)
    assert counts(path, where=f"value = {right}") == {right: (CELLS == 7).sum()}


def test_a_folder_of_tiles_is_one_raster(tmp_path):
    (folder := tmp_path / "tiles").mkdir()
    whole = CELLS.copy()
    whole[120:, 150:] = 0
    written(folder / "z.tif", CELLS[:120, :160])
    written(folder / "b.img", CELLS[:120, 150:], "HFA", (150, 0), nodata=255)
    # Its edge overlaps another's, and has no data there.
    written(folder / "zz.TIF", np.pad(CELLS[120:, :150], [(9, 0), (0, 0)]), at=(0, 111), nodata=0)
    (folder / "legend.csv").write_text("value,name\n1,forest\n")
    one = written(tmp_path / "a.tif", whole, nodata=0)
    assert sites(folder).equals(sites(one))
    assert sites(folder, within=AREA).equals(sites(one, within=AREA))
    wide = shapely.box(X, Y - 20_000, X + 30_000, Y)
    assert sites(wide, density=folder).equals(sites(wide, density=one))
    for options, message in (
        ({"at": (300.5, 0)}, "not on one grid"),
        ({"at": (300, 0), "side": 50}, "not on one grid"),
        ({"at": (300, 0), "crs": "EPSG:32759"}, "differ in their CRS"),
        ({}, "cover much the same ground"),
    ):
        written(folder / "odd.tif", **options)
        with pytest.raises(ms.FrameError, match=message):
            counts(folder)


def test_a_vrt_of_local_tiles(tmp_path):
    tiles = written(tmp_path / "a&b.tif"), written(tmp_path / "b.img", CELLS + 1, "HFA")
    inner = vrt(tmp_path / "inner.vrt", tiles[1], relative=0)
    path = vrt(tmp_path / "all.vrt", "a&amp;b.tif", inner.name)
    whole = written(tmp_path / "whole.tif", np.hstack([CELLS, CELLS + 1]), nodata=3)
    assert counts(path) == counts_of([CELLS, CELLS + 1])
    rasterio.shutil.copy(whole, copy := tmp_path / "copy.vrt", driver="VRT")
    assert sites(copy).equals(sites(whole))
    assert np.array_equal(
        RasterFile(path, "density").window(0, (299, 0, 301, 1)), [[*CELLS[0, -1:], CELLS[0, 0] + 1]]
    )
    os.truncate(tiles[0], 30_000)
    with pytest.raises(ms.FrameError, match="a&b.tif is damaged or cut short"):
        counts(path)
    tiles[0].unlink()
    with pytest.raises(ms.FrameError, match="a&b.tif, which is missing"):
        counts(path)


def test_what_would_be_taken_for_the_tiles_is_warned_of(tmp_path):
    names = [written(tmp_path / f"{n}.tif", at=(300 * n, 0)).name for n in range(2)]
    path = vrt(tmp_path / "a.vrt", *names)
    path.write_text(path.read_text().replace('xOff="300"', 'xOff="400"').replace("600", "700"))
    with pytest.warns(ms.MasterSampleWarning, match="14.3% of the raster's cells are 0"):
        counts(path)
    ms.draw(tmp_path, "nz-south", 3).write(tmp_path / "sites.gpkg")
    with pytest.warns(ms.MasterSampleWarning, match="not as its rasters"):
        ms.Frame.read(tmp_path)


@pytest.fixture
def url():
    """An address on a server of the test's own, which must never be asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/a.tif"
        server.shutdown()
    assert asked == []


def test_a_vrt_names_only_local_rasters_and_runs_no_code(tmp_path, url, monkeypatch):
    monkeypatch.setenv("GDAL_VRT_ENABLE_PYTHON", "YES")
    tile, path, mark = written(tmp_path / "a.tif"), tmp_path / "a.vrt", tmp_path / "ran"
    (tmp_path / "notes.txt").write_text("Not a raster.")
    vrt(tmp_path / "inner.vrt", f"/vsicurl/{url}")
    code = (
        "<PixelFunctionType>f</PixelFunctionType><PixelFunctionLanguage>Python"
        f"</PixelFunctionLanguage><PixelFunctionCode>open('{mark}', 'w')</PixelFunctionCode>"
    )
    for name, options, message in (
        (url, {}, "not a local file"),
        (f"/vsicurl/{url}", {"relative": 0}, "not a local file"),
        (f"vrt://{tile}", {"relative": 0}, "not a local file"),
        ("inner.vrt", {}, "not a local file"),
        ("a.vrt", {}, "names itself"),
        ("notes.txt", {}, "cannot be read as a raster"),
        ("a.tif", {"band": 'subClass="VRTDerivedRasterBand"', "inside": code}, "may only put"),
        ("a.tif", {"band": 'subClass="VRTRawRasterBand"'}, "may only put"),
        ("a.tif", {"inside": f'<SimpleSource SourceFilename="{url}"/>'}, "may only put"),
    ):
        with pytest.raises(ms.FrameError, match=message):
            counts(vrt(path, name, **options))
    assert not mark.exists()
    vrt(Path(f"{tile}.msk"), f"/vsicurl/{url}")
    with pytest.raises(ms.FrameError, match="msk is damaged, or is not a TIFF"):
        counts(tile)


def test_the_service_opens_nothing_that_an_upload_names(tmp_path):
    client, tile = create_app().test_client(), written(tmp_path / "a.tif")
    named = vrt(tmp_path / "a.vrt", tile, relative=0)
    spilt = written(tmp_path / "a.img", CELLS, "HFA", use_spill="yes")

    def posted(route, **files):
        files = {name: (io.BytesIO(path.read_bytes()), path.name) for name, path in files.items()}
        options = {"region": "nz-south", "n": "3"} if route == "samples" else {}
        return client.post(f"/v1/{route}", data=files | options)

    assert posted("samples", frame=tile).status_code == 200
    for path in (named, spilt):
        for field in ("frame", "within", "avoid", "legacy", "density", "covariates"):
            answer = posted("samples", **{"frame": tile} | {field: path})
            assert answer.status_code == 422 and "GeoTIFF" in answer.json["detail"]
        assert "Send one GeoTIFF" in posted("inspect", frame=path).text


def test_a_band_that_is_named_like_its_file(tmp_path):
    with rasterio.open(written(tmp_path / "ndvi.tif", [CELLS, CELLS + 1]), "r+") as file:
        file.descriptions = "red", "ndvi"
    assert counts(tmp_path / "ndvi.tif", layer="ndvi") == counts_of(CELLS + 1)


@pytest.mark.parametrize("beside", ["link.tif", "target.tif"])
def test_side_files_beside_a_link_or_its_target(tmp_path, beside):
    (tmp_path / "link.tif").symlink_to(written(tmp_path / "target.tif"))
    (tmp_path / f"{beside}.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><NoDataValue>7</NoDataValue></PAMRasterBand>'
        "</PAMDataset>"
    )
    assert counts(tmp_path / "link.tif") == counts_of(CELLS[CELLS != 7])


@pytest.mark.parametrize(
    ("blank", "kind", "scale"),
    [(-9999, "int16", 0.1), (np.inf, "float32", 1), (-np.finfo("float32").max, "float64", 1)],
)
def test_the_advice_on_undeclared_no_data_removes_it(tmp_path, blank, kind, scale):
    path = written(tmp_path / "a.tif", np.where(CELLS == 7, blank, CELLS.astype(kind)))
    with rasterio.open(path, "r+") as file:
        file.scales = (scale,)
    with pytest.warns(ms.MasterSampleWarning, match="count as ground") as caught:
        ms.Frame.read(path)
    where = str(caught[0].message).split('"')[1]
    assert sum(counts(path, where=where).values()) == (CELLS != 7).sum()


def test_large_values_near_the_no_data_value_are_ground(tmp_path):
    cells = np.array([[2_145_000_000, 2**31 - 1, 5]], "int32")
    assert set(counts(written(tmp_path / "a.tif", cells, nodata=2**31 - 1))) == {5, 2_145_000_000}


def test_ascii_tiles_with_and_without_decimals(tmp_path):
    for name, west, cells in (("a", X, "1 2"), ("b", X + 200, "1.5 2")):
        (tmp_path / f"{name}.asc").write_text(
            f"ncols 2\nnrows 1\nxllcorner {west}\nyllcorner {Y}\ncellsize 100\n{cells}\n"
        )
    assert counts(tmp_path, crs="EPSG:2193") == {1: 1, 1.5: 1, 2: 2}


def test_tiles_whose_bands_are_in_another_order_are_refused(tmp_path):
    for place, names in enumerate([("red", "green"), ("green", "red")]):
        path = written(tmp_path / f"{place}.tif", [CELLS, CELLS], at=(300 * place, 0))
        with rasterio.open(path, "r+") as file:
            file.descriptions = names
    with pytest.raises(ms.FrameError, match="order of bands"):
        ms.Frame.read(tmp_path)


@pytest.mark.parametrize(("crs", "edge"), [("EPSG:3857", 20_037_508), ("EPSG:6933", 17_367_530)])
@pytest.mark.parametrize("side", [100, 100_000])
def test_a_map_that_runs_past_longitude_180(tmp_path, crs, edge, side):
    grid = rasterio.Affine(side, 0, edge - 150.5 * side, 0, -100, -2e6)
    path = written(tmp_path / "a.tif", np.ones_like(CELLS), crs=crs, transform=grid)
    cells = gpd.GeoSeries([shapely.box(edge - 9000, -2.02e6, edge + 9000, -2e6)], crs=crs)
    park = gpd.GeoSeries([shapely.Point(edge, -2.01e6)], crs=crs).to_crs(3832).buffer(4000)
    theirs = ms.draw(cells, "world", 30, within=park)
    for frame in (path, ms.Frame.read(path))[: 1 + (side == 100)]:
        ours = ms.draw(frame, "world", 30, within=park)
        assert ours.master_seq.tolist() == theirs.master_seq.tolist()
        assert ours.weight == pytest.approx(theirs.weight, rel=1e-3)


def test_a_density_s_undeclared_no_data_is_warned_of(tmp_path):
    path = written(tmp_path / "a.tif", np.where(CELLS == 7, 65535, CELLS.astype("uint16")))
    with pytest.warns(ms.MasterSampleWarning, match="cells of 65535"):
        ms.draw(AREA, "nz-south", 5, density=path)


@pytest.mark.parametrize("box", [(-180, -90, 180, 90), (20, -80, 179, 0)])
def test_a_study_area_that_the_frame_s_map_cannot_show(box):
    frame = gpd.GeoSeries([shapely.box(5e5, 5.08e6, 5.2e5, 5.1e6)], crs=32759)
    within = gpd.GeoSeries([shapely.box(*box)], crs=4326)
    ours, theirs = (ms.draw(frame, "world", 9, within=each) for each in (within, None))
    assert ours.master_seq.tolist() == theirs.master_seq.tolist()
