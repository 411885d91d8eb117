import numpy as np
import pandas as pd
import plain
import pytest
import shapely

import mastersample as ms
from mastersample.kernels.grts import reverse_hierarchical
from mastersample.methods.grts.probabilities import capped, marked

PARK, LAKES, STREAMS = ms.examples.park(), ms.examples.lakes(), ms.examples.streams()
FRAMES = pytest.mark.parametrize(
    "frame", [PARK, LAKES, STREAMS], ids=["polygons", "points", "lines"]
)
METHODS = pytest.mark.parametrize("method", ["grts", "srs"])


def test_table_6_1_of_olsen():
    cells = np.array([8, 6, 5, 7, 1, 3, 4, 2, 12, 11, 10, 9, 15, 14, 13, 16])
    lakes = np.array([105, 12, 172, 241, 63, 159, 231, 236, 78, 34, 184, 96, 63, 113, 145, 25])
    assert capped(lakes / 1.0, 8)[:4].round(3).tolist() == [0.429, 0.049, 0.703, 0.985]
    chosen = marked(capped(np.ones(1957), 8), 8, 0.45)
    assert cells.repeat(lakes)[chosen].tolist() == [6, 7, 3, 4, 2, 10, 9, 13]
    within = chosen + 1 - (lakes.cumsum() - lakes).repeat(lakes)[chosen]
    assert within.tolist() == [6, 66, 7, 92, 106, 3, 63, 36]


@pytest.mark.parametrize("size", [1, 4, 5, 16, 50])
def test_reverse_hierarchical_order_reads_the_digits_backwards(size):
    expected = sorted(range(size), key=lambda i: np.base_repr(i, 4).zfill(4)[::-1])
    assert reverse_hierarchical(size, size).tolist() == expected


@FRAMES
@METHODS
def test_sites_lie_in_their_features_and_weights_add_up(frame, method):
    sites = ms.draw(frame.assign(row=frame.index), method=method, seed=3, n=70, oversample=90).sites
    assert len(sites) == 160 and sites["site_id"].is_unique and sites.geometry.is_unique
    assert shapely.distance(sites.geometry.values, frame.geometry.values[sites["row"]]).max() < 1e-6
    extent = frame.area.sum() or frame.length.sum() or len(frame)
    assert sites["weight"][:70].sum() == pytest.approx(extent)


@FRAMES
@METHODS
def test_row_order_changes_nothing(frame, method):
    frame = frame.assign(s=np.arange(len(frame)) % 2, w=1 + np.arange(len(frame)) % 3)
    options = {"method": method, "seed": 5, "stratum": "s", "proportional_to": "w", "near": 1}
    one, other = (
        ms.draw(rows, n={0: 20, 1: 9}, oversample=25, **options).table().rows
        for rows in (frame, frame.sample(frac=1, random_state=1))
    )
    pd.testing.assert_frame_equal(
        one.drop(columns="weight"), other.drop(columns="weight"), check_exact=True
    )
    np.testing.assert_allclose(one["weight"], other["weight"], rtol=1e-12)


def test_a_seed_is_picked_and_recorded():
    first, second = (ms.draw(LAKES, method="grts", n=10) for _ in range(2))
    assert first.design.seed != second.design.seed
    assert ms.draw(LAKES, design=first.design).x.tolist() == first.x.tolist()


@METHODS
def test_duplicate_points_are_separate_units_in_any_row_order(method):
    stacked = plain.table(shapely.points([[0, 0]] * 6 + [[5, 5]] * 6), name=list("abcdefghijkl"))
    drawn = [
        ms.draw(rows, method=method, seed=2, n=5, oversample=7) for rows in (stacked, stacked[::-1])
    ]
    assert sorted(drawn[0].sites["name"]) == list("abcdefghijkl")
    assert drawn[0].sites["name"].tolist() == drawn[1].sites["name"].tolist()


@pytest.mark.parametrize("options", [{"n": 301}, {"n": 290, "oversample": 11}])
def test_more_sites_than_points_is_refused(options):
    with pytest.raises(ms.DesignError, match="needs 301.*only 300"):
        ms.draw(LAKES, method="grts", **options)


def test_probabilities_above_one_are_capped():
    frame = plain.table(shapely.points(np.arange(6), 0), w=[100, 20, 1, 1, 2, 4])
    sites = ms.draw(frame, method="grts", seed=1, n=4, proportional_to="w", oversample=2).sites
    assert dict(zip(sites["w"], sites["weight"], strict=True)) == {100: 1, 20: 1, 1: 4, 2: 2, 4: 1}
    assert {100, 20, 4} <= set(sites["w"][:4])


def test_a_lon_lat_frame_is_projected_to_equal_area():
    sample = ms.draw(shapely.box(0, 0, 40, 80), crs=4326, method="grts", seed=1, n=2000)
    share = np.sin(np.radians(30)) / np.sin(np.radians(80))
    assert (sample.sites["lat"] < 30).mean() == pytest.approx(share, abs=0.01)


def test_overlapping_polygons_are_not_sampled_twice_as_densely():
    sample = ms.draw(
        plain.table(shapely.box([0, 300], 0, [700, 1000], 100)), method="grts", seed=1, n=500
    )
    assert (abs(sample.x - 500) < 200).sum() == pytest.approx(200, abs=8)
    assert sample.weight.sum() == pytest.approx(1e5)


def test_near_replacements_are_the_nearest_points_outside_the_sample():
    sites = ms.draw(LAKES, method="grts", seed=1, n=20, oversample=5, near=2).sites
    free = LAKES[~LAKES["lake"].isin(sites["lake"][:25])]
    for base in sites[:20].itertuples():
        nearest = free["lake"][free.distance(base.geometry).nsmallest(2).index]
        assert sites["lake"][sites["replaces"] == base.site_id].tolist() == nearest.tolist()


def test_near_replacements_on_a_grid_break_ties_by_place():
    x, y = np.indices((30, 30)).reshape(2, -1) * 100.0
    sample = ms.draw(ms.Frame.from_points(x, y, 5070), method="grts", seed=1, n=20, near=2)
    places = list(zip(sample.x, sample.y, strict=True))
    free = set(zip(x, y, strict=True)) - set(places[:20])
    for i, (x0, y0) in enumerate(places[:20]):
        nearest = sorted(((x - x0) ** 2 + (y - y0) ** 2, x, y) for x, y in free)[:2]
        assert places[20 + 2 * i : 22 + 2 * i] == [place[1:] for place in nearest]


@pytest.mark.parametrize(
    ("frame", "options"), [(STREAMS, {"method": "grts", "seed": 1}), (PARK, {"region": "nz-south"})]
)
def test_near_replacements_in_a_continuum_are_close_by(frame, options):
    sites = ms.draw(frame, n=20, near=1, **options).sites
    base, near = np.split(sites.geometry.to_numpy(), 2)
    assert sites["replaces"][20:].tolist() == sites["site_id"][:20].tolist()
    gaps = np.sort(shapely.distance(base[:, None], base))[:, 1]
    assert (
        0
        < shapely.distance(base, near).min()
        <= shapely.distance(base, near).mean()
        < gaps.mean() / 2
    )


def test_polygons_as_units():
    cells = plain.table(
        [shapely.Point(10 * i, 0).buffer(4) - shapely.Point(10 * i, 0).buffer(3) for i in range(20)]
    )
    sample = ms.draw(cells, method="grts", seed=1, n=5, units=True)
    assert set(sample.weight) == {4} and sample.units.geometry.is_unique
    assert sample.units.contains(sample.sites.geometry).all()


def test_two_stages_multiply_their_weights():
    sample = ms.draw(PARK, method="grts", seed=1, n=4, per_unit=5, proportional_to="priority")
    units = sample.units.set_index("site_id").loc[sample.sites["unit_id"]]
    assert shapely.contains_xy(units.geometry.values, sample.x, sample.y).all()
    first_stage = PARK["priority"].sum() / (4 * units["priority"])
    np.testing.assert_allclose(sample.weight, first_stage * units.area / 5)


ORDERED = plain.table(
    shapely.box(
        *np.tile(np.mgrid[0:100:10, 0:100:10].reshape(2, -1), (2, 1)) + np.c_[[0, 0, 10, 10]]
    ),
    rank=np.random.default_rng(1).permutation(100) * 3,
    zone=["south"] * 5 * 10 + ["north"] * 50,
)


def test_an_ordered_file_is_drawn_in_its_order_by_sub_area_stratum_and_panel():
    area = shapely.box(0, 0, 100, 60)
    sample = ms.draw(
        ORDERED, order="rank", within=area, stratum="zone", panels=[3, 2], oversample=1
    )
    inside = ORDERED[ORDERED.centroid.within(area)].sort_values(["zone", "rank"])
    assert sample.master_seq.tolist() == inside.groupby("zone").head(6)["rank"].tolist()
    assert sample.sites["panel"].fillna(0).tolist() == [1, 1, 1, 2, 2, 0] * 2
    assert set(sample.weight) == {30 / 5}


@pytest.mark.parametrize(("ranks", "message"), [(1, "repeats 1"), (0.5, "not a whole number")])
def test_bad_ranks_are_refused(ranks, message):
    with pytest.raises(ms.DesignError, match=message):
        ms.draw(ORDERED.assign(rank=ranks), order="rank", n=3)
