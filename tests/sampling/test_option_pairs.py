"""Every pair of options does what both promise, or is refused by name."""

import itertools

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

import mastersample as ms
from mastersample.errors import collected_warnings
from mastersample.methods.halving import order
from mastersample.sampling.storage.design_file import to_document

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
OPTIONS = {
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
}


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

    kept = sample.frame
    sizes = {
        "point": 1,
        "line": shapely.length(kept.geometry),
        "polygon": shapely.area(kept.geometry),
    }
    extent = np.broadcast_to(1 if is_whole else sizes[kept.kind], len(kept)).sum()
    is_random = {"category", "proportional_to", "legacy_spacing", "exclude", "per_unit"} & set(
        options
    )
    total = sites["weight"][base].sum() * (1e6 if "extent_unit" in options else 1)
    assert total == pytest.approx(extent, rel=0.7 if is_random else 2e-3)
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
            options["region"] = ["nz-south", "world"][seed % 2]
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
