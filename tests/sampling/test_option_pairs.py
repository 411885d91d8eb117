"""Every pair of options does what both promise, or is refused by name."""

import itertools

import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import mastersample as ms
from mastersample.errors import collected_warnings
from mastersample.kernels.raster import Raster
from mastersample.methods.halving import order
from mastersample.sampling.storage.design_file import to_document

pytestmark = pytest.mark.slow

X, Y, N = 1_570_000, 5_440_000, 8
CORNERS = np.array(list(itertools.product(range(X, X + 8000, 1000), range(Y, Y + 8000, 1000))))
SQUARES = shapely.box(*CORNERS.T, *(CORNERS + 900).T)
SHAPES = {
    "polygon": SQUARES,
    "line": shapely.linestrings(np.stack([CORNERS, CORNERS + 900], axis=1)),
    "point": shapely.centroid(SQUARES),
}
COLUMNS = {
    "side": np.repeat(["w", "e"], 32),
    "soil": np.tile(["clay", "sand"], 32),
    "amount": np.tile([1, 2, 3, 1], 16),
    "rank": np.random.default_rng(1).permutation(64),
    "name": [f"unit {number}" for number in range(64)],
}
AREA = shapely.box(X + 300, Y + 300, X + 7400, Y + 6400)
HUT = shapely.Point(X + 5500, Y + 3400)
PLOTS = gpd.GeoSeries(SHAPES["point"][[9, 18]], crs=2193)
BOX = (X - 100, Y - 100, X + 6700, Y + 9000)
SMALL = ms.MasterSample(name="small", crs=2193, bbox=BOX, seed=(5, 8))
# The northern half is twice as dense.
DENSITY = Raster(np.array([[1.0], [2.0]]), X - 50.0, Y - 50.0, 9000.0, 4000.0)
OPTIONS = {
    "density": {"density": DENSITY},
    "clip": {"region": SMALL, "clip": True},
    "stratum": {"stratum": "side", "allocation": "equal"},
    "floor": {"stratum": ["side", "soil"], "allocation": "proportional", "min_per_stratum": 2},
    "none": {"stratum": "side", "n": {"w": N, "e": 0}},
    "category": {"category": "soil", "expected": {"clay": 5, "sand": 3}},
    "amount": {"proportional_to": "amount"},
    "reserves": {"oversample": "50%"},
    "exclude": {"exclude": [1]},
    "panels": {"panels": 2, "panel_names": ["a", "b"]},
    "legacy": {"legacy": PLOTS},
    "spread": {"legacy": PLOTS, "revisit": "[(1-1)^2]", "legacy_panels": "spread"},
    "spacing": {"legacy": PLOTS, "legacy_spacing": True},
    "distance": {"min_distance": 150},
    "near": {"near": 1},
    "units": {"units": True},
    "stages": {"per_unit": 2},
    "order": {"order": "rank"},
    "key": {"key": "name"},
    "within": {"within": AREA},
    "touches": {"within": AREA, "within_rule": "touches"},
    "avoid": {"avoid": HUT, "avoid_distance": 700},
    "prefix": {"prefix": "P"},
    "unit": {"extent_unit": "km2"},
    "transect": {"transect": 300},
    "even": {"spread": True, "covariates": ["amount", "soil"]},
}


def check_weights(sample, sites, options):
    """Each weight is one over its site's inclusion density, so weights add up to the frame."""
    ground = sample.frame.to_geodataframe()
    if "clip" in options and not (sample.design.selects_units or sample.frame.kind == "point"):
        ground = ground.clip(BOX, sort=True)
    sizes = {"point": 1, "line": ground.length, "polygon": ground.area}[sample.frame.kind]
    ground["size"] = 1 if sample.design.selects_units else sizes
    ground["y"] = ground.centroid.y
    scale = 1e6 if "extent_unit" in options else 1
    weight = sites["unit_wgt"] if "per_unit" in options else sites["weight"] * scale
    if "per_unit" in options:
        own = sizes.set_axis(ground["name"])
        assert_allclose(sites["weight"] * scale, weight * own[sites["name"]].values / 2, 2e-3)

    stratum = options.get("stratum", [])
    by = [stratum] if isinstance(stratum, str) else stratum
    for key, part in ground.groupby(by) if by else [((), ground)]:
        own = sites[(sites[by] == list(key)).all(axis=1)]

        def density(rows, part=part):
            found = np.ones(len(rows)) * rows.get(options.get("proportional_to"), 1)
            if "category" in options:
                extents = part.groupby("soil")["size"].sum()
                found *= rows["soil"].map(options["expected"]) / rows["soil"].map(extents)
            return found * (1 + (rows["y"] > Y + 3950) * ("density" in options))

        passed = sample.realised.selection.passed[sample.realised.sites.stratum[own.index[0]]]
        count = own["site_use"].isin(["base", "legacy"]).sum() / options.get("per_unit", 1) + passed
        found = weight[own.index] * density(own) * count / (density(part) @ part["size"])
        # The halving order thins points to a pool whose size is random.
        is_pooled = "region" in options and (ground["size"] == 1).all() and np.ptp(density(part))
        found = found[own["site_use"] != "legacy"] if is_pooled else found
        assert_allclose(found, found.mean() if is_pooled else 1, 2e-3)
        assert found.between(0.4, 2).all()


def check(frame, options):
    sample = ms.draw(frame, **options)
    sites, each = sample.table().rows, options.get("per_unit", 1)
    base, points = sites["site_use"].isin(["base", "legacy"]), shapely.points(sample.x, sample.y)
    assert base.sum() == N * each and sites["site_id"].is_unique
    assert (sites["site_use"] == "over").sum() == N // 2 * each * ("oversample" in options)
    assert (sites["site_use"] == "near").sum() == N * each * options.get("near", 0)

    is_whole = each == 1 and (options.get("units") or "order" in options)
    ground = shapely.union_all(frame.geometry)
    assert shapely.distance(points, ground).max() < 0.01
    if "within" in options and not (is_whole and "within_rule" in options):
        assert shapely.distance(points, AREA).max() < 0.01
    if "avoid" in options:
        assert shapely.distance(points, HUT).min() > 699.99
    if "min_distance" in options:
        spaced = sites[sites["site_use"] != "near"] if each == 1 else sites
        assert pdist(spaced[["x", "y"]]).min() >= 150
    if "panels" in options or "revisit" in options:
        assert sites["panel"][base].value_counts().tolist() == [N * each // 2] * 2

    if "clip" in options:
        assert sample.x.max() <= BOX[2]
    if "legacy_spacing" not in options:
        check_weights(sample, sites[sites["site_use"] != "near"], options)
    assert ms.replay(to_document(sample.realised)).table().rows.equals(sites)


@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.parametrize("method", ["grts", "master"])
def test_every_pair(kind, method, monkeypatch):
    monkeypatch.setattr(order, "_FIRST_TIER", 64)
    frame = ms.Frame.read(gpd.GeoDataFrame(COLUMNS, geometry=SHAPES[kind], crs=2193))
    drawn = 0
    for seed, (first, second) in enumerate(itertools.combinations(OPTIONS.values(), 2)):
        if any(
            first[name] is not second[name] and first[name] != second[name]
            for name in first.keys() & second.keys()
        ):
            continue
        options = {"n": N} | first | second
        if method == "master":
            options.setdefault("region", ["nz-south", "world"][seed % 2])
        elif "order" not in options:
            options |= {"method": ["grts", "srs"][seed % 2], "seed": seed}
        try:
            with collected_warnings():
                check(frame, options)
            drawn += 1
        except ms.MasterSampleError as refusal:
            assert any(f"`{name}`" in str(refusal) for name in options), (options, refusal)
        except AssertionError as fault:
            raise AssertionError(f"{list(first)} with {list(second)}") from fault
    assert drawn > 80
