"""Area weights, beside the nearest site to each point of a fine grid."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import mastersample as ms

PARK = ms.examples.park()


def nearest_areas(shape, rows):
    x0, y0, x1, y1 = shape.bounds
    grid = np.mgrid[x0:x1:40, y0:y1:40].reshape(2, -1)
    grid = grid[:, shapely.contains_xy(shape, *grid)].T
    return 1600 * np.bincount(KDTree(rows[["x", "y"]]).query(grid)[1], minlength=len(rows))


def test_each_site_stands_for_the_nearest_part_of_its_stratum():
    design = {"stratum": "block", "n": 36, "allocation": "equal", "legacy": ms.examples.plots()}
    sample = ms.draw(PARK, "nz-south", **design)
    status = np.resize(["Sampled"] * 4 + ["Non-target"], 36)
    sites = ms.Survey(sample.sites.assign(status=status), design=sample, calibrate="area").sites
    for block, rows in sites.groupby("stratum"):
        areas = nearest_areas(PARK[PARK["block"] == block].union_all(), rows)
        assert_allclose(rows["adj_weight"], areas * (rows["status"] == "Sampled"), rtol=0.02)


def test_a_lost_site_s_ground_goes_to_its_neighbours():
    sample = ms.draw(PARK, "nz-south", 30)
    rows = sample.table().rows.assign(status=np.resize(["Sampled", "Sampled", "Denied"], 30))
    weights = ms.Survey(rows, design=sample, calibrate="area").sites.query("adj_weight > 0")
    assert_allclose(weights["adj_weight"], nearest_areas(PARK.union_all(), weights), rtol=0.02)


def test_categories_keep_their_extents():
    sizes = {"forest": 10, "scrub": 10, "wetland": 20}
    sample = ms.draw(PARK, "nz-south", category="habitat", expected=sizes)
    found = ms.Survey(sample.sites, design=sample, calibrate="area").extent("habitat")
    assert_allclose(found["estimate"], PARK.area.groupby(PARK["habitat"]).sum())


def test_the_report_says_when_they_would_help():
    sample = ms.draw(PARK, "nz-south", 100)
    rows = sample.sites.assign(slope=sample.x, noise=np.random.RandomState(1).normal(size=100))
    page = ms.Survey(rows).report(["slope", "noise"])
    assert "Area weights would narrow the limits of slope (by about" in page
    assert "noise (by" not in page
    assert "would narrow" not in ms.Survey(rows, design=sample, calibrate="area").report("slope")


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ({}, {"design": None}, "Give the sample's `design`"),
        ({}, {"site_id": False}, "Keep its site_id"),
        ({}, {"compat": "spsurvey"}, "Leave out `adjust` and `compat`"),
        ({"per_unit": 2}, {}, "not for two stages"),
        ({"units": True, "proportional_to": "priority"}, {}, "unequal probability"),
    ],
)
def test_refusals(design, options, message):
    sample = ms.draw(PARK, method="grts", seed=1, n=6, **design)
    with pytest.raises(ms.EstimateError, match=message):
        ms.Survey(sample.sites, calibrate="area", **{"design": sample} | options)
