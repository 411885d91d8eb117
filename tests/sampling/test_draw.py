import pickle
from concurrent.futures import ThreadPoolExecutor

import geopandas as gpd
import numpy as np
import plain
import pytest
import shapely
from pyproj import Transformer

import mastersample as ms

SQUARE = shapely.box(100, 100, 900, 900)


def test_the_site_table():
    sample = ms.draw(plain.strips(name=["a", "b", "c"], weight=[7, 8, 9]), plain.master(), 20)
    sites = sample.sites
    assert list(sites) == [
        *("site_id", "master_seq", "draw_order", "stratum", "panel", "site_use", "replaces"),
        *("weight", "status", "x", "y", "lon", "lat", "label", "name", "weight_1"),
        *("ext_unit", "base_n", "site_gap", "col_set", "drawn_by", "geometry"),
    ]
    assert sites["site_id"].tolist() == [f"demo-{k}" for k in range(1, 21)]
    assert sites["draw_order"].tolist() == list(range(1, 21))
    assert set(sites["weight"]) == {50_000}
    assert sites["name"].tolist() == ["abc"[i] for i in np.searchsorted([200, 500], sample.x)]
    np.testing.assert_array_equal(sites.get_coordinates().T, [sample.x, sample.y])
    np.testing.assert_allclose(sites.to_crs(4326).get_coordinates(), sites[["lon", "lat"]])


def test_every_kind_of_source_gives_the_same_sites(tmp_path):
    table = plain.table(SQUARE)
    table.to_file(tmp_path / "f.gpkg")
    sources = [SQUARE, table, table.geometry, ms.Frame.read(table), str(tmp_path / "f.gpkg")]
    expected = plain.scan(plain.master(), SQUARE, 100)[:20].tolist()
    for source in [*sources, pickle.loads(pickle.dumps(sources[3]))]:
        assert ms.draw(source, plain.master().code, 20).master_seq.tolist() == expected


def test_lon_lat_edges_are_straight_in_lon_lat():
    """Undensified, the long edges of this box would be kilometres out when projected."""
    south, (west, bottom, east, top) = ms.region("nz-south"), (168, -45, 173, -44.9)
    sample = ms.draw(shapely.box(west, bottom, east, top), south, 500, crs="EPSG:4326")
    x, y = plain.first_sites(south, int(sample.master_seq[-1]))
    lon, lat = Transformer.from_crs(2193, 4326, always_xy=True).transform(x, y)
    inside = (lon >= west) & (lon <= east) & (lat >= bottom) & (lat <= top)
    np.testing.assert_array_equal(sample.master_seq, np.flatnonzero(inside) + 1)


def test_a_frame_in_another_projected_crs_is_projected():
    park = ms.examples.park()
    here, there = (ms.draw(frame, "nz-south", 50) for frame in (park, park.to_crs(32759)))
    np.testing.assert_array_equal([here.x, here.y], [there.x, there.y])


def test_a_trace_outside_the_box_is_dropped_with_a_warning():
    with pytest.warns(ms.MasterSampleWarning, match="0.05% of the frame lies outside"):
        sample = ms.draw(shapely.box(-0.5, 0, 999.5, 1000), plain.master(), 10)
    assert sample.weight.sum() == pytest.approx(999_500)


def test_more_outside_the_box_needs_clip():
    frame = shapely.box(-500, 0, 500, 1000)
    with pytest.raises(ms.FrameError, match="50.0% of the frame lies outside.*`clip`"):
        ms.draw(frame, plain.master(), 10)
    sample = ms.draw(frame, plain.master(), 10, clip=True)
    assert sample.weight.sum() == pytest.approx(500_000)
    assert sample.master_seq.tolist() == plain.scan(plain.master(), frame, 99)[:10].tolist()


@pytest.mark.parametrize("clip", [False, True])
def test_the_wrong_region_names_the_right_one(clip):
    with pytest.raises(ms.FrameError, match="Use the region nz-north, nz-south"):
        ms.draw(ms.examples.park(), "bc-marine", 5, clip=clip)


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        (plain.table([]), {}, "empty"),
        (shapely.Polygon(), {}, "empty"),
        (gpd.GeoSeries([SQUARE]), {}, "`crs`"),
        ("nowhere.gpkg", {}, "no file"),
        (SQUARE, {"n": 0}, "`n` cannot be 0"),
        (SQUARE, {"n": 2.5}, "`n` cannot be"),
        (SQUARE, {"n": True}, "`n` cannot be"),
        (SQUARE, {"n": 10**12}, "`n` cannot be"),
        (SQUARE, {"n": None}, "Give `n`"),
        (plain.table(SQUARE), {"region": None, "seed": 1}, "has its own seed"),
        (SQUARE, {"seed": 1}, "fixes the method and the seed"),
        (SQUARE, {"oversamples": 1}, "Did you mean `oversample`"),
        (shapely.Point(5, 5), {}, "has only 1"),
        (
            SQUARE.exterior,
            {"region": ms.GridMasterSample.create(plain.table(SQUARE), "g", cell_size=9)},
            "grid master sample",
        ),
        (SQUARE, {"region": 50}, "give n=50"),
        (shapely.box(5, 5, 5.0001, 5.0001), {"n": 1000}, "index limit"),
        (SQUARE, {"region": plain.master((2 * 10**15 - 4, 0))}, "index limit"),
        (shapely.Polygon([(0, 0), (999, 998), (999, 998 + 1e-9)]), {"n": 500}, "thin|index limit"),
    ],
)
@pytest.mark.slow
def test_a_draw_that_cannot_be_made_says_why(frame, options, cause):
    with pytest.raises(ms.MasterSampleError, match=cause):
        ms.draw(frame, **{"region": plain.master(), "n": 5} | options)


def test_a_sample_cannot_be_changed_by_accident():
    table = plain.table(SQUARE, name=["a"])
    sample = ms.draw(table, plain.master(), 3)
    table.loc[0, ["name", "geometry"]] = "b", shapely.box(0, 0, 1, 1)
    with pytest.raises(ValueError, match="read-only"):
        sample.x[0] = 0
    assert sample.extend(1).sites["name"].tolist() == ["a"] * 4


def test_threads_can_share_a_frame():
    frame = plain.frame(SQUARE)
    with ThreadPoolExecutor(4) as pool:
        drawn = list(pool.map(lambda i: ms.draw(frame, plain.seeded(i % 40), 9), range(120)))
    for sample in drawn:
        assert sample.master_seq.tolist() == plain.scan(sample.region, SQUARE, 99)[:9].tolist()
