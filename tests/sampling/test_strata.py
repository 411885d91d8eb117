"""Strata, allocations and unequal probabilities."""

import numpy as np
import plain
import pytest
import shapely

import mastersample as ms

MASTER = plain.master()
STRIPS = plain.strips(zone=[1.0, 2.0, 10.0], cover=["open", "bush", "open"], w=[4, 1, 0])


def sizes(sample):
    return sample.sites.groupby("stratum", sort=False).size().to_dict()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"n": {"1": 3, 2: 4, 10.0: 5}}, [3, 4, 5]),
        ({"n": 11, "allocation": "equal"}, [4, 4, 3]),
        ({"n": 12, "allocation": "proportional"}, [2, 4, 6]),
        ({"n": 19, "allocation": "optimal", "sd": {1: 4, 2: 2, 10: 1}}, [8, 6, 5]),
    ],
)
def test_sizes(options, expected):
    sample = ms.draw(STRIPS, MASTER, stratum="zone", **options)
    assert sizes(sample) == dict(zip(["1", "2", "10"], expected, strict=True))
    for shape, (_, sites) in zip(STRIPS.geometry, sample.sites.groupby("zone"), strict=True):
        assert sites["master_seq"].tolist() == plain.scan(MASTER, shape, 99)[: len(sites)].tolist()
        assert sites["weight"].sum() == pytest.approx(shape.area)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 9}, r"\(1, 2, 10\).*`allocation`"),
        ({"n": {1: 1, 2: 1, 10: 1, 7: 1}}, "'7' but no feature.*1, 2, 10"),
        ({"n": {1: 1, 2: 1}}, "nothing for zone 10.*1, 2, 10"),
        ({"n": {"1": 1, "1.0": 1, 2: 1, 10: 1}}, "twice"),
        ({"n": 2, "allocation": "proportional"}, "leaves zone 1 empty.*Raise `n`"),
        ({"n": 9, "allocation": "optimal"}, "`sd`"),
        ({"n": 9, "allocation": "equal", "stratum": "zones"}, "no column 'zones'.*zone, cover"),
    ],
)
def test_sizes_that_do_not_fit_name_the_values_and_the_fix(options, message):
    with pytest.raises(ms.DesignError, match=message):
        ms.draw(STRIPS, MASTER, **{"stratum": "zone"} | options)


@pytest.mark.parametrize("blank", [None, " "])
def test_a_missing_stratum_is_refused(blank):
    with pytest.raises(ms.DesignError, match="missing in row 2.*a, b"):
        ms.draw(plain.strips(s=["a", blank, "b"]), MASTER, 4, stratum="s", allocation="equal")


def test_overlapping_strata_are_named():
    shapes = [
        shapely.box(0, 0, 600, 500),
        shapely.box(500, 0, 1000, 500),
        shapely.box(0, 500, 9, 600),
    ]
    with pytest.raises(ms.DesignError, match="s a and s b"):
        ms.draw(plain.frame(shapes, s=list("abc")), MASTER, 9, stratum="s", allocation="equal")


@pytest.mark.parametrize("sliver", [0, 0.2])
def test_no_site_is_drawn_twice_on_a_border_or_in_a_sliver(sliver):
    master = plain.master((1, 1))  # Site 1 lies on the border.
    halves = plain.frame(shapely.box([0, 500], 0, [500 + sliver, 1000], 1000), s=["a", "b"])
    sample = ms.draw(halves, master, 40_000, stratum="s", allocation="equal")
    assert len(set(sample.master_seq)) == 40_000 and 1 in sample.master_seq
    assert sample.weight.sum() == pytest.approx(1e6)


def test_expected_sizes_by_category():
    sample = ms.draw(STRIPS, MASTER, category="cover", expected={"open": 100, "bush": 300})
    by_cover = sample.sites.groupby("cover")["weight"]
    assert by_cover.size().tolist() == pytest.approx([300, 100], abs=5)
    assert by_cover.first().tolist() == pytest.approx([300_000 / 300, 700_000 / 100])


def test_expected_sizes_by_stratum_and_category():
    frame = plain.strips(s=["a", "a", "b"], c=["x", "y", "x"])
    expected = {"a": {"x": 30, "y": 10}, "b": {"x": 5}}
    sample = ms.draw(frame, MASTER, stratum="s", category="c", expected=expected)
    assert sizes(sample) == {"a": 40, "b": 5}
    weights = sample.sites.groupby(["s", "c"])["weight"].first().tolist()
    assert weights == pytest.approx([2e5 / 30, 3e5 / 10, 5e5 / 5])


def test_a_density_of_zero_is_never_drawn_and_is_reported():
    with pytest.warns(ms.MasterSampleWarning, match="1 of 3 features"):
        sample = ms.draw(STRIPS, MASTER, 500, proportional_to="w")
    assert sample.x.max() <= 500


def test_densities_that_differ_ten_thousand_fold():
    spot = shapely.box(0, 0, 10, 10)
    frame = plain.frame([spot, shapely.box(0, 0, 1000, 1000) - spot], w=[1e4, 1])
    sample = ms.draw(frame, MASTER, 2000, proportional_to="w")
    assert (sample.sites["w"] > 1).mean() == pytest.approx(0.5, abs=0.01)
    assert sample.weight.sum() == pytest.approx(1e6, rel=0.02)


def test_a_raster_in_another_crs_is_warped(tmp_path):
    path = plain.write_raster(
        tmp_path / "w.tif", [[1] * 50 + [4] * 50] * 80, (172, -42, 173.2, -41), "EPSG:4326"
    )
    sites = ms.draw(ms.examples.park(), "nz-south", 400, density=path).sites
    west, east = (sites["weight"][side] for side in (sites["lon"] < 172.58, sites["lon"] > 172.62))
    assert (west.max(), west.min()) == pytest.approx((4 * east.min(), 4 * east.max()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 9, "category": "cover", "expected": {"open": 2, "bush": 3}}, "adds up to 5"),
        ({"category": "cover", "expected": {"open": 2}}, "nothing for cover bush"),
        ({"n": 9, "category": "cover"}, "needs `expected`"),
        ({"n": 9, "proportional_to": "cover"}, "not a number in row 1, 2, 3"),
        ({"n": 9, "density": "nowhere.tif"}, "no density raster"),
        ({"n": 9, "density": __file__}, "cannot be read as a raster"),
    ],
)
def test_bad_densities_are_refused(options, message):
    with pytest.raises(ms.DesignError, match=message):
        ms.draw(STRIPS, MASTER, **options)


@pytest.mark.parametrize(("value", "message"), [(-1, "no-data"), (0, "zero all over")])
def test_bad_rasters_are_refused(tmp_path, value, message):
    path = plain.write_raster(tmp_path / "w.tif", np.full((2, 2), value))
    with pytest.raises(ms.DesignError, match=message):
        ms.draw(STRIPS, MASTER, 5, density=path)
