"""The options that programmes would otherwise script in a GIS."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import Geod
from scipy.spatial.distance import pdist

import mastersample as ms
from mastersample.readers.tables import read_table
from mastersample.sampling.storage.design_file import to_document

PARK, LAKES, STREAMS = ms.examples.park(), ms.examples.lakes(), ms.examples.streams()
X, Y = 1_570_000, 5_440_000
CELLS = gpd.GeoDataFrame(
    {"rank": np.random.default_rng(1).permutation(25)},
    geometry=[
        shapely.box(X + i, Y + j, X + i + 1000, Y + j + 1000)
        for i in range(0, 5000, 1000)
        for j in range(0, 5000, 1000)
    ],
    crs=2193,
)
ORDERS = {
    "grts": {"method": "grts", "seed": 1},
    "bas": {"region": "nz-south"},
    "world": {"region": "world"},
}
every_order = pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
pytestmark = pytest.mark.filterwarnings("ignore:A minimum distance bends")


def counts(sample, use="base"):
    return sample.sites.query("site_use == @use")["stratum"].value_counts().to_dict()


@every_order
def test_a_minimum_distance_holds_between_the_plots_of_two_stages(order):
    sample = ms.draw(CELLS, n=12, per_unit=5, min_distance=250, oversample=2, **order)
    assert len(sample) == 70 and pdist(np.c_[sample.x, sample.y]).min() >= 250
    assert_allclose(sample.extend(3).x[:70], sample.x)
    assert_allclose(ms.replay(to_document(sample.realised)).x, sample.x)
    with pytest.raises(ms.DesignError, match="sites fit in"):
        ms.draw(CELLS, n=2, per_unit=5, min_distance=1200, **order)


@every_order
def test_the_second_stage_keeps_within_the_area(order):
    area = shapely.box(X + 700, Y + 700, X + 3300, Y + 3300)
    sample = ms.draw(CELLS, n=16, per_unit=3, within=area, **order)
    assert sample.sites.intersects(area).all()
    assert sample.weight.sum() == pytest.approx(area.area, rel=1e-3)


def test_a_floor_percentages_and_crossed_strata():
    options = {"stratum": ["block", "habitat"], "allocation": "proportional", "oversample": "50%"}
    usual, floored = (
        ms.draw(PARK, "nz-south", 80, min_per_stratum=m, **options) for m in (None, 8)
    )
    assert set(counts(usual)) == set(PARK["block"] + " / " + PARK["habitat"])
    assert min(counts(usual).values()) < 8 == min(counts(floored).values())
    assert sum(counts(floored).values()) == 80
    assert counts(floored, "over") == {name: -(-n // 2) for name, n in counts(floored).items()}
    sizes = {tuple(name.split(" / ")): n for name, n in counts(usual).items()}
    assert counts(ms.draw(PARK, "nz-south", sizes, stratum=["block", "habitat"])) == counts(usual)


@every_order
def test_a_size_of_zero_leaves_a_stratum_out(order):
    sample = ms.draw(
        PARK, n={"east": 9, "north": 0, "west": 8}, stratum="block", oversample=2, **order
    )
    assert counts(sample.extend(1)) == {"east": 10, "west": 9}
    with pytest.warns(ms.MasterSampleWarning, match="left out north, which the estimates do not"):
        extent = ms.Survey(sample.sites).extent()["estimate"].item()
    assert extent == pytest.approx(PARK.query("block != 'north'").area.sum(), rel=1e-3)
    if "region" in order:
        assert counts(sample.change_boundary(ms.examples.park(grown=True)).sample) == counts(sample)


@every_order
def test_categories_in_some_strata_only(order):
    expected = {"north": dict.fromkeys(PARK.query("block == 'north'")["habitat"], 4)}
    n = {"east": 9, "north": sum(expected["north"].values()), "west": 8}
    sites = ms.draw(
        PARK, n=n, stratum="block", category="habitat", expected=expected, **order
    ).sites
    assert sites.groupby("stratum")["weight"].nunique()[["east", "west"]].tolist() == [1, 1]
    assert sites.query("stratum == 'north'")["weight"].nunique() > 1


@every_order
@pytest.mark.parametrize("frame", [PARK, STREAMS, LAKES], ids=["areas", "lines", "points"])
def test_ground_near_roads_and_clear_of_huts(frame, order):
    road = shapely.LineString([(X - 3e4, Y - 9000), (X + 3e4, Y + 9000)])
    huts = gpd.GeoSeries(shapely.points([(X, Y), (X - 9000, Y - 2000)]), crs=2193)
    options = {"within": road, "within_distance": 4000, "avoid": huts, "avoid_distance": 1500}
    sample = ms.draw(frame, n=20, **options, **order)
    assert sample.sites.distance(road).max() <= 4000
    assert sample.sites.distance(huts.union_all()).min() >= 1500
    left = frame.clip(road.buffer(4000) - huts.buffer(1500).union_all())
    extent = left.area.sum() or left.length.sum() or len(left)
    assert sample.weight.sum() == pytest.approx(extent, rel=2e-3)


def test_areas_take_the_attributes_of_what_they_lie_within():
    halves = [shapely.box(X - 9e3, Y, X, Y + 9e3), shapely.box(X - 10, Y, X + 9e3, Y + 9e3)]
    zones = gpd.GeoDataFrame({"side": ["w", "e"]}, geometry=halves, crs=2193)
    for frame, size in ((PARK, "area"), (STREAMS, "length")):
        sample = ms.draw(frame, "nz-south", {"w": 5, "e": 7}, stratum="side", within=zones)
        assert ((sample.x > X) == (sample.sites["side"] == "e")).all()
        assert sample.weight.sum() == pytest.approx(getattr(frame.clip(zones), size).sum())


def test_units_that_touch():
    area = shapely.box(X + 900, Y + 900, X + 2000, Y + 1100)
    assert ms.draw(CELLS, n=4, order="rank", within=area, within_rule="touches").weight.sum() == 4
    with pytest.raises(ms.FrameError, match="None of the frame"):
        ms.draw(CELLS, n=4, order="rank", within=area)
    assert ms.draw(CELLS, n=3, order="rank", avoid=area, within_rule="touches").weight.sum() == 21


def test_legacy_sites_among_named_panels():
    plots = ms.examples.plots().assign(year=[2027, 2026, 2028, 2028, 2028, 2027])
    options = {"legacy": plots, "panels": 3, "panel_names": [2026, 2027, 2028]}
    for how, wanted in (("spread", [2026, 2027, 2028] * 2), ("year", plots["year"])):
        sites = ms.draw(PARK, "nz-south", 15, legacy_panels=how, **options).sites
        assert sites["panel_name"][:6].tolist() == list(map(str, wanted))
        assert sites["panel_name"].value_counts().tolist() == [5, 5, 5]
    with pytest.raises(ms.DesignError, match="more legacy sites"):
        ms.draw(PARK, "nz-south", 6, legacy_panels="year", **options)


def test_a_prefix():
    own = ms.draw(PARK, n=2, prefix="LAKES26", **ORDERS["grts"])
    assert own.sites["site_id"].tolist() == ["LAKES26-1", "LAKES26-2"]
    shared = ms.draw(PARK, "nz-south", 2, prefix="B", near=1, exclude=[1448]).sites
    assert shared["label"].tolist() == ["B-2", "B-3", "B-2-near1", "B-3-near1"]
    assert shared["site_id"][0] == "nz-south-4040"


@pytest.mark.parametrize(
    ("frame", "unit", "size"),
    [(PARK, "ha", 1e4), (PARK, "acre", 4046.8564224), (STREAMS, "mi", 1609.344)],
)
@pytest.mark.parametrize("has_design", [False, True])
@pytest.mark.filterwarnings("ignore:.*too few sites to bound")
@pytest.mark.slow
def test_totals_are_in_the_designs_unit(frame, unit, size, has_design):
    found = []
    for each in (None, unit):
        sample = ms.draw(frame, "nz-south", 40, extent_unit=each)
        sites = sample.sites.assign(trees=ms.examples.cover(sample.x, sample.y))[:35]
        survey = ms.Survey(
            sites if has_design else sample.sites.assign(trees=sample.y),
            design=sample if has_design else None,
        )
        found.append(survey.total("trees"))
    figures = ["estimate", "std_error"]
    assert_allclose(found[0][figures], found[1][figures] * size)
    assert found[1]["extent_unit"].item() == unit and found[0]["extent_unit"].item() in ("m", "m2")
    assert f" {unit}." in survey.report("trees")


@every_order
def test_transects(order):
    sites = ms.draw(PARK, n=60, transect=3000, **order).sites
    ends = [sites[f"{end}_{axis}"] for end in ("start", "end") for axis in ("lon", "lat")]
    heading, _, metres = Geod(ellps="WGS84").inv(*ends)
    assert_allclose((heading - sites["bearing"] + 180) % 360, 180, atol=0.05)
    assert_allclose(metres, sites["length_in"], rtol=0.05)
    is_cut = sites.distance(PARK.union_all().exterior) < 1500
    assert_allclose(sites["length_in"][~is_cut], 3000)
    assert sites["length_in"].min() < 2500 and sites["bearing"].nunique() > 40


def test_surveys_share_their_transects():
    wide, local = (
        ms.draw(f, "world", 30, transect=100).sites for f in (PARK, PARK[:4].to_crs(4326))
    )
    both = wide.merge(local, on="site_id")
    assert len(both) > 3
    assert_allclose(both[["end_lon_x", "end_lat_x"]], both[["end_lon_y", "end_lat_y"]], atol=1e-6)


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp.zip", "a.kml", "a.gpx"])
def test_units_and_transects_are_written_beside_the_sites(tmp_path, name):
    sample = ms.draw(CELLS, "nz-south", 3, per_unit=2, transect=50, bearing=0)
    sample.write(path := tmp_path / name)
    assert read_table(path)["site_id"].tolist() == sample.sites["site_id"].tolist()
    prefix = "a-" * name.endswith("zip")
    if name.endswith("gpx"):
        outlines = ms.Frame.read(path, layer="tracks").to_crs(2193).geometry
        assert shapely.length(outlines).sum() == pytest.approx(
            12_000 + sample.sites["length_in"].sum(), 1e-4
        )
        return
    units, lines = (
        ms.Frame.read(path, layer=prefix + layer).to_crs(2193).geometry
        for layer in ("selected_units", "site_transects")
    )
    assert_allclose(shapely.area(units), 1e6, rtol=1e-4)
    assert_allclose(shapely.length(lines), sample.sites["length_in"], atol=0.01)


def test_the_command(run, example_files):
    flags = "--stratum block --stratum habitat --allocation equal -n 27 --oversample 50%"
    more = "--avoid streams.gpkg --avoid-distance 200 --panels 2 --panel-names a,b -o s.csv"
    run("draw", "park.gpkg", "-r", "nz-south", "--extent-unit", "ha", *flags.split(), *more.split())
    sites = pd.read_csv("s.csv")
    assert set(sites["panel_name"].dropna()) == {"a", "b"} and " / " in sites["stratum"][0]
    left = PARK.union_all() - STREAMS.buffer(200).union_all()
    assert sites.query("site_use == 'base'")["weight"].sum() == pytest.approx(left.area / 1e4, 1e-3)


def test_a_table_to_avoid_is_in_the_sample_s_crs():
    plots = ms.examples.plots()
    sample = ms.draw(PARK, "nz-south", 200, avoid=plots, avoid_distance=1500)
    gaps = np.hypot(sample.x - plots[["x"]].to_numpy(), sample.y - plots[["y"]].to_numpy())
    assert 1500 <= gaps.min() < 1800
