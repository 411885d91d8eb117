"""Two stages on a frame of points: units, and then so many points in each."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import mastersample as ms
from mastersample.diagnostics.comparison import trial

STAGES = {"unit": "cell", "per_unit": 4}


@pytest.fixture(scope="module")
def points():
    """Points in 80 cells, which have from 1 to 12 each."""
    random = np.random.RandomState(1)
    cell = np.arange(80).repeat(random.randint(1, 13, 80))
    xy = 1000 * (np.column_stack([cell % 10, cell // 10]) + random.uniform(size=(len(cell), 2)))
    value = xy[:, 0] / 2000 + random.normal(0, 1, 80)[cell] + random.normal(0, 2, len(cell))
    columns = {"cell": cell, "side": np.where(cell % 10 < 4, "west", "east"), "value": value}
    places = shapely.points(xy + np.array([1_570_000, 5_440_000]))
    return gpd.GeoDataFrame(columns, geometry=places, crs=2193)


@pytest.mark.parametrize("source", [{"region": "world"}, {"method": "grts", "seed": 2}])
def test_each_unit_gives_its_own_points(points, source, tmp_path):
    sample = ms.draw(points, n=20, oversample=5, **STAGES, **source)
    rows, sizes = sample.table().rows, points.groupby("cell").size()
    found = rows.groupby("cell").size()
    assert len(found) == rows["unit_id"].nunique() == 25
    assert list(found) == list(sizes[found.index].clip(upper=4))
    assert_allclose(rows["weight"], 80 / 20 * (sizes / found)[rows["cell"]])
    own = points.set_index("value").loc[rows["value"]].geometry
    assert_allclose(shapely.get_coordinates(own), rows[["x", "y"]])
    assert rows["value"].is_unique and not ms.balance(sample).isna().any(axis=None)

    shuffled = ms.draw(
        points.sample(frac=1, random_state=1), n=20, oversample=5, **STAGES, **source
    )
    sample.save(tmp_path / "design.json")
    for other in (shuffled, ms.replay(tmp_path / "design.json")):
        pd.testing.assert_frame_equal(other.table().rows, rows)
    assert list(sample.extend(3).sites["value"][: len(rows)]) == list(rows["value"])


def test_a_census_has_no_error(points):
    rows = ms.draw(points, "world", 80, unit="cell", per_unit=12).table().rows
    found = ms.Survey(rows, fpc=True).total("value").iloc[0]
    assert (found["estimate"], found["std_error"]) == pytest.approx((points["value"].sum(), 0))


@pytest.mark.filterwarnings("ignore:.*too few sites for the local")
def test_a_lost_row_is_noticed_though_units_differ_in_size(points):
    rows = ms.draw(points, "world", 30, **STAGES).table().rows
    assert ms.Survey(rows).total("value")["n"].item() == len(rows)
    with pytest.warns(ms.MasterSampleWarning, match="row"):
        ms.Survey(rows.drop(index=rows.index[rows["site_id"].str.endswith(".4")][0])).total("value")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per_unit": 4}, "Name that with `unit`"),
        ({"unit": "cell"}, "`unit` needs `per_unit`"),
        ({"unit": "side", "per_unit": 2, "stratum": "cell"}, "cell differs among the points"),
        ({**STAGES, "near": 1}, "Leave those out"),
        ({**STAGES, "covariates": "value"}, "known means"),
    ],
)
def test_refusals(points, options, message):
    with pytest.raises(ms.DesignError, match=message):
        ms.draw(points, "world", 2, **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mastersample.MasterSampleWarning")
def test_totals_are_unbiased_and_their_limits_hold(points):
    frame, found, chosen = ms.Frame.read(points), [], []
    for seed in range(300):
        sample = trial(
            frame, "bas", seed, {"n": {"east": 18, "west": 12}, "stratum": "side"} | STAGES
        )
        found.append(ms.Survey(rows := sample.table().rows).total("value").iloc[0])
        chosen.append(rows.set_index("value")["weight"])
    found, truth = pd.DataFrame(found), points["value"].sum()
    assert abs(found["estimate"].mean() - truth) < 0.2 * found["estimate"].std()
    assert ((found["lower"] <= truth) & (truth <= found["upper"])).mean() >= 0.92
    # Each point's weight makes up for its chance, which a shared order would bend.
    shares = pd.concat(chosen).groupby(level=0).sum() / 300
    assert len(shares) == len(points) and shares.std() < 0.13
