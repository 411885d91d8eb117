"""The halving order of points, units and lines."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import stats

import mastersample as ms
from mastersample.errors import collected_warnings
from mastersample.kernels.pairing import mates
from mastersample.methods.halving import order
from mastersample.sampling.storage.design_file import to_document

LAKES, STREAMS, PARK = ms.examples.lakes(), ms.examples.streams(), ms.examples.park()
KINDS = {"points": (LAKES, {}), "lines": (STREAMS, {}), "units": (STREAMS, {"units": True})}
every_kind = pytest.mark.parametrize(("frame", "options"), KINDS.values(), ids=KINDS)
every_region = pytest.mark.parametrize("region", ["nz-south", "world"])


def master(seed):
    return ms.region("nz-south").model_copy(update={"seed": (seed, 1)}).definition()


def ids(sample):
    return sample.sites["site_id"].tolist()


@pytest.fixture
def small_tiers(monkeypatch):
    """Quicker, and it reaches the later tiers."""
    monkeypatch.setattr(order, "_FIRST_TIER", 64)


def plain_mates(xyz, numbers):
    def split(rows):
        axis = np.ptp(xyz[rows], axis=0).argmax()
        rows = sorted(rows, key=lambda row: (xyz[row, axis], numbers[row]))
        half = len(rows) // 4 * 2
        return split(rows[:half]) + split(rows[half:]) if half else rows

    rows = split(list(range(len(xyz))))
    squares = ((xyz[rows, None] - xyz[rows]) ** 2).sum(axis=2)
    cost, mate, swapped = np.sqrt(np.sqrt(squares)), np.arange(len(rows)) ^ 1, True
    near = [[j for j in row.argsort(kind="stable") if j != i][:6] for i, row in enumerate(squares)]
    while swapped:
        swapped = False
        for a, c in [(i, j) for i, others in enumerate(near) for j in others]:
            b, d = mate[a], mate[c]
            if c != b and cost[a, c] + cost[b, d] < cost[a, b] + cost[c, d] - 1e-9:
                mate[[a, c, b, d]], swapped = (c, a, d, b), True
    return np.array(rows)[mate][np.argsort(rows)]


@pytest.mark.parametrize("count", [2, 4, 6, 50, 402])
@pytest.mark.parametrize("lattice", [False, True])
def test_pairs_are_those_of_a_plain_version(count, lattice):
    rng = np.random.default_rng(count)
    xyz = rng.integers(0, 5, (count, 3)).astype(float) if lattice else rng.random((count, 3))
    numbers = rng.permutation(count)
    assert mates(xyz, numbers).tolist() == plain_mates(xyz, numbers).tolist()


@every_kind
@every_region
def test_prefixes_rows_directions_and_replay(frame, options, region):
    sample = ms.draw(frame, region, 25, **options)
    assert ids(ms.draw(frame, region, 7, **options)) == ids(sample)[:7]
    assert ids(ms.draw(frame, region, 7, oversample=3, **options).extend(15)) == ids(sample)
    turned = frame.sample(frac=1, random_state=1).pipe(lambda f: f.set_geometry(f.reverse()))
    other = ms.draw(turned, region, 25, **options)
    assert ids(other) == ids(sample)
    assert_allclose(other.x, sample.x, atol=1e-6, rtol=0)
    assert ids(ms.replay(to_document(sample.realised))) == ids(sample)
    assert sample.sites.distance(frame.union_all()).max() < 0.01
    extent = frame.length.sum() if frame is STREAMS and not options else len(frame)
    assert sample.weight.sum() == pytest.approx(extent, rel=1e-3)


def test_a_sites_number_is_no_number_of_the_halton_sequence():
    with pytest.raises(ms.RegionError, match="has no site"):
        ms.region("world").site(ms.draw(LAKES, "world", 1).master_seq[0])


@pytest.mark.parametrize("count", [7, 101])
def test_every_point_has_the_same_chance(count, small_tiers):
    frame, trials, n = ms.Frame.read(LAKES[:count]), 500, count * 3 // 4
    rows = [ms.draw(frame, master(seed), n).realised.sites.feature for seed in range(trials)]
    for size in (2, n):
        hits, p = np.bincount(np.array(rows)[:, :size].ravel(), minlength=count), size / count
        assert (
            stats.chi2.sf(((hits - trials * p) ** 2).sum() / (trials * p * (1 - p)), count) > 0.001
        )


@pytest.mark.parametrize("n", [2, 6, 11])
@pytest.mark.slow
def test_unequal_weights_are_unbiased_for_every_point(n):
    amounts = [1, 1, 1, 2, 2, 3, 3, 5, 5, 8, 12, 30]
    frame, totals = ms.Frame.read(LAKES[:12].assign(a=amounts)), np.zeros((1000, 12))
    for seed, row in enumerate(totals):
        sample = ms.draw(frame, master(seed), n, proportional_to="a")
        row[sample.realised.sites.feature] = sample.weight
    assert (abs(totals.mean(axis=0) - 1) < 3.5 * stats.sem(totals) + 0.003).all()
    assert totals.sum(axis=1).mean() == pytest.approx(12, rel=0.06)


@pytest.mark.slow
def test_lines_are_sampled_evenly_by_length_and_density(small_tiers):
    lines = [
        [(0, 0), (130, 0)],
        [(10, -40), (10, 90)],
        [(0, 5), (90, 95), (20, 60)],
        [(0, 0), (130, 0)],
    ]
    shapes = [shapely.LineString(np.add(line, (1_570_000, 5_440_000))) for line in lines]
    frame = ms.Frame.read(gpd.GeoDataFrame({"a": [1, 1, 3, 2]}, geometry=shapes, crs=2193))
    counts = np.zeros((4, 5))
    for seed in range(250):
        sites = ms.draw(frame, master(seed), 8, proportional_to="a").realised.sites
        points = shapely.points(sites.x, sites.y)
        along = shapely.line_locate_point(frame.geometry[sites.feature], points, normalized=True)
        np.add.at(counts, (sites.feature, (along * 5).astype(int)), 1)
    shares = (shapely.length(shapes) * frame.attributes["a"].to_numpy()).repeat(5)
    assert stats.chisquare(counts.ravel(), 2000 * shares / shares.sum()).pvalue > 0.01


def test_later_tiers_follow_the_first(small_tiers):
    for frame in (LAKES, STREAMS):
        long = ms.draw(frame, "nz-south", 290)
        assert len(set(ids(long))) == 290 and ids(ms.draw(frame, "nz-south", 70)) == ids(long)[:70]


def test_strata_that_share_a_cell_share_no_id():
    sample = ms.draw(STREAMS, "world", 2000, stratum="strahler", allocation="equal")
    assert sample.sites["site_id"].is_unique
    assert (sample.sites["stratum"].astype(int) == sample.sites["strahler"]).all()


@pytest.mark.parametrize("frame", [LAKES, STREAMS], ids=["points", "lines"])
@pytest.mark.slow
def test_a_part_of_the_frame_reuses_its_sites(frame):
    part, reused = frame[frame.centroid.x < frame.centroid.x.quantile(0.3)], []
    for seed in range(8):
        whole = ms.draw(frame, master(seed), 50)
        there = whole.sites[whole.sites.distance(part.union_all()) < 0.01]
        shared = ms.overlap(whole, ms.draw(part, master(seed), 4 * len(there)))
        reused += there["site_id"].isin(shared["site_id"]).tolist()
    assert np.mean(reused) > 0.9


def test_a_key_names_lakes_however_they_are_digitised():
    moved = LAKES.set_geometry(LAKES.translate(7, -4)).to_crs(4326)
    a, b = (ms.draw(frame, "world", 300, key="lake").sites for frame in (LAKES, moved))
    assert dict(zip(a["lake"], a["site_id"], strict=True)) == dict(
        zip(b["lake"], b["site_id"], strict=True)
    )
    with pytest.raises(ms.DesignError, match="size repeats"):
        ms.draw(LAKES, "world", 5, key="size")
    with pytest.raises(ms.DesignError, match="`key` names the points or units"):
        ms.draw(STREAMS, "world", 5, key="strahler")


def test_round_coordinates_keep_their_ids_through_another_crs():
    assert ids(ms.draw(LAKES.to_crs(4326), "nz-south", 50)) == ids(ms.draw(LAKES, "nz-south", 50))


def test_points_at_one_place_are_told_apart_by_what_they_are():
    twins = LAKES[:20].set_geometry([LAKES.geometry[0]] * 20, crs=2193)
    with pytest.warns(ms.MasterSampleWarning, match="share their places"):
        a, b = (ms.draw(frame, "world", 20).sites for frame in (twins, twins[::-1]))
    assert a["site_id"].is_unique and a[["site_id", "lake"]].equals(b[["site_id", "lake"]])


@every_region
@pytest.mark.parametrize(("frame", "options"), [KINDS["points"], (PARK, {"units": True})])
def test_ranks(frame, options, region):
    ranked, sample = ms.rank(frame, region), ms.draw(frame, region, 8, **options)
    assert sorted(ranked["rank"]) == list(range(1, len(frame) + 1)) and ranked.crs == frame.crs
    assert ms.draw(ranked, n=8, order="rank").sites["master_id"].tolist() == ids(sample)
    assert ids(ms.draw(ranked, region, 8, order="rank")) == ids(sample)
    with pytest.raises(ms.DesignError, match="that the frame was ranked with"):
        ms.draw(ranked, {"world": "nz-south"}.get(region, "world"), 8, order="rank")
    part = ranked[::2]
    there = [each for each in ids(sample) if each in set(part["master_id"])]
    local = ms.draw(part, region, len(there), order="rank")
    assert ms.overlap(sample, local)["site_id"].tolist() == there


@every_region
@pytest.mark.parametrize("frame", [LAKES, STREAMS], ids=["points", "lines"])
def test_legacy_sites_exclusions_and_near_sites(frame, region):
    first = ms.draw(frame, region, 20)
    for old in (first.sites[:5], first.sites[["geometry"]][:5]):
        again = ms.draw(frame, region, 20, legacy=old)
        assert again.master_seq.tolist() == first.master_seq.tolist()
    assert ids(first.extend(exclude=ids(first)[3]))[:19] == ids(first)[:3] + ids(first)[4:]
    near = ms.draw(frame, region, 20, near=1).sites
    assert not set(near["master_seq"][20:]) & set(first.master_seq)


@every_region
@pytest.mark.parametrize("frame", [PARK, STREAMS], ids=["polygons", "lines"])
def test_a_second_stage_takes_the_master_samples_sites(frame, region):
    sample = ms.draw(frame, region, 3, per_unit=4)
    alone = ms.draw(sample.units[:1][["geometry"]], region, 4)
    assert_allclose(sample.x[:4], alone.x)
    assert_allclose(sample.weight[:4], alone.weight * len(frame) / 3)
    assert ids(ms.replay(to_document(sample.realised))) == ids(sample)


@pytest.mark.filterwarnings("ignore:Keeping the old sites", "ignore:.*keep their ids")
@pytest.mark.parametrize("frame", [LAKES, STREAMS], ids=["points", "lines"])
def test_a_boundary_change_can_keep_the_sites(frame):
    old = ms.draw(frame[: len(frame) * 2 // 3], "world", 15)
    change = old.change_boundary(frame, keep="sites")
    assert len(change.kept) == 15 and ids(change.sample)[-1] in ids(old)
    assert len(old.change_boundary(frame).sample) == 15


@pytest.mark.parametrize("frame", [LAKES, STREAMS], ids=["points", "lines"])
def test_clipping_to_a_box(frame):
    box = (1.5e6, 5.3e6, 1_570_500, 5.5e6)
    region = ms.MasterSample(name="half", crs=2193, bbox=box, seed=(1, 1))
    with pytest.raises(ms.FrameError, match="outside the box"):
        ms.draw(frame, region, 20)
    sample, inside = ms.draw(frame, region, 20, clip=True), frame.clip(box)
    assert sample.x.max() <= box[2]
    assert sample.weight.sum() == pytest.approx(inside.length.sum() or len(inside))


@pytest.mark.filterwarnings("ignore:.*limits there are rough")
@pytest.mark.parametrize("frame", [LAKES, STREAMS], ids=["points", "lines"])
@pytest.mark.slow
def test_two_surveys_combine_without_bias(frame, small_tiers):
    def value(points):
        return points.x.to_numpy() / 1000 - 1500

    west = frame[frame.centroid.x < frame.centroid.x.quantile(0.4)]
    frames, found = [ms.Frame.read(each) for each in (frame, west)], []
    for seed in range(40):
        samples = [ms.draw(each, master(seed), 30) for each in frames]
        parts = [ms.Survey(s.sites.assign(v=value(s.sites.geometry)), design=s) for s in samples]
        both = ms.combine(*parts)
        shared = ms.overlap(*samples)
        assert len(both) == 60 - len(shared.query("metres_apart < 1"))
        found.append(both.mean("v"))
    truth = np.average(value(frame.centroid), weights=frame.length + 1e-9)
    found = pd.concat(found)
    assert abs(stats.ttest_1samp(found["estimate"], truth).statistic) < 3
    assert found.eval("lower < @truth < upper").mean() >= 0.85


def test_compare_has_the_order():
    table = ms.compare(LAKES, 30, repeats=10, prefixes=False).table.set_index("method")["pielou"]
    assert list(table.index) == ["halving", "grts", "srs"] and table["halving"] < table["srs"]


def test_a_frame_that_was_ranked_by_key_needs_no_key():
    ranked = ms.rank(LAKES, "world", key="lake")
    assert ids(ms.draw(ranked, "world", 5, order="rank")) == ids(
        ms.draw(LAKES, "world", 5, key="lake")
    )


def test_row_numbers_as_keys_share_nothing():
    with pytest.warns(ms.MasterSampleWarning, match="only small numbers"):
        a, b = (
            ms.draw(frame.assign(fid=range(300)), "world", 50, key="fid")
            for frame in (LAKES, LAKES.set_crs(32633, allow_override=True))
        )
    with pytest.warns(ms.MasterSampleWarning, match="far apart"):
        assert ms.overlap(a, b).empty


def test_one_lake_with_two_ids_is_noticed():
    a, b = (ms.draw(LAKES, "world", 200, key=key) for key in (None, "lake"))
    with pytest.warns(ms.MasterSampleWarning, match="draw both with one `key`"):
        assert ms.overlap(a, b).empty


@pytest.mark.parametrize("column", ["site_id", "lake"])
def test_legacy_lakes_are_known_by_id_wherever_the_gps_put_them(column):
    first = ms.draw(LAKES, "world", 40, key="lake")
    old = first.sites[:10].pipe(lambda sites: sites.set_geometry(sites.translate(15, 0)))
    again = ms.draw(LAKES, "world", 40, key="lake", legacy=old[[column, "geometry"]])
    assert again.master_seq.tolist() == first.master_seq.tolist()
    assert again.weight.sum() == pytest.approx(300)
    assert len(again.change_boundary(LAKES).kept) == 40


def test_the_same_boundary_changes_nothing():
    west = shapely.box(1.5e6, 5.3e6, 1.58e6, 5.5e6)
    sample = ms.draw(LAKES, "world", 30, legacy=ms.examples.plots(), within=west)
    assert ids(sample.change_boundary(LAKES, within=west).sample) == ids(sample)
    with pytest.raises(ms.FrameError, match="crs"):
        ms.draw(PARK, "world", 5).change_boundary(west)


def test_a_units_id_does_not_depend_on_how_it_is_stored():
    corners = [(0, 0), (90, 0), (90, 20), (40, 20), (40, 40), (0, 40)]
    ring = np.add(corners, (1_570_000, 5_440_000))
    turned, halves = np.roll(ring, 2, axis=0)[::-1], [ring[3:], ring[:4]]
    for shapes in (
        map(shapely.Polygon, (ring, turned)),
        (shapely.LineString(ring), shapely.MultiLineString(halves)),
    ):
        frames = [gpd.GeoSeries([shape], crs=2193) for shape in shapes]
        frames.append(frames[0].to_crs(32759))
        assert len({ids(ms.draw(frame, "world", 1, units=True))[0] for frame in frames}) == 1


@pytest.mark.slow
def test_estimates_allow_for_the_luck_of_thinning():
    frame, found = ms.Frame.read(LAKES), []
    for seed in range(100):
        sites = ms.draw(frame, master(seed), 40, proportional_to="area_ha").table().rows
        with collected_warnings():
            found.append(ms.Survey(sites.assign(v=sites["area_ha"] + 2)).total("v"))
    found, truth = pd.concat(found), (LAKES["area_ha"] + 2).sum()
    assert found["estimate"].mean() == pytest.approx(truth, rel=0.01)
    assert found["estimate"].std() < 0.04 * truth
    assert found.eval("lower < @truth < upper").mean() >= 0.9
