import numpy as np
import plain
import pytest
import shapely

import mastersample as ms

MASTER, SQUARE = plain.master(), shapely.box(0, 0, 700, 1000)
ORDER = plain.scan(MASTER, SQUARE, 300).tolist()
PARK, LAKES, STREAMS = map(
    ms.Frame.read, (ms.examples.park(), ms.examples.lakes(), ms.examples.streams())
)
DESIGNS = {
    "bas": (PARK, {"region": "nz-south", "stratum": "block", "allocation": "equal"}),
    "bas apart": (
        PARK,
        {"region": "nz-south", "stratum": "block", "allocation": "equal", "min_distance": 900},
    ),
    "bas legacy": (
        PARK,
        {"region": "nz-south", "legacy": ms.examples.plots(), "legacy_spacing": True},
    ),
    "grts polygons": (PARK, {"method": "grts", "seed": 1, "proportional_to": "priority"}),
    "grts lines": (STREAMS, {"method": "grts", "seed": 1}),
    "grts points": (LAKES, {"method": "grts", "seed": 1, "proportional_to": "area_ha"}),
    "srs points": (LAKES, {"method": "srs", "seed": 1, "stratum": "size", "allocation": "equal"}),
}


def test_reserves_are_the_next_sites_and_carry_the_base_weight():
    sites = ms.draw(SQUARE, MASTER, 10, oversample=4).sites
    assert sites["master_seq"].tolist() == ORDER[:14]
    assert sites["site_use"].tolist() == ["base"] * 10 + ["over"] * 4
    assert set(sites["weight"]) == {70_000}


def test_excluding_a_site_moves_the_later_ones_up():
    gone = [ORDER[1], f"demo-{ORDER[4]}", ORDER[8]]
    sites = ms.draw(SQUARE, MASTER, panels=[3, 3], oversample=2, exclude=gone).sites
    assert sites["master_seq"].tolist() == [ORDER[i] for i in (0, 2, 3, 5, 6, 7, 9, 10)]
    assert sites["panel"].fillna(0).tolist() == [1, 1, 1, 2, 2, 2, 0, 0]
    # Two of the first eight were non-target, so the six stand for six eighths of the frame.
    assert sites["weight"][:6].sum() == pytest.approx(SQUARE.area * 6 / 8)


def test_excluding_an_unknown_site_is_reported():
    with pytest.warns(ms.MasterSampleWarning, match="not in this sample: other-3"):
        assert ms.draw(SQUARE, MASTER, 5, exclude=["other-3"]).master_seq.tolist() == ORDER[:5]


@pytest.mark.filterwarnings("ignore:A minimum distance")
@pytest.mark.parametrize("name", DESIGNS)
def test_extending_changes_no_site(name, tmp_path):
    frame, options = DESIGNS[name]
    first = ms.draw(frame, n=18, panels=2, oversample=3, **options)
    first.save(tmp_path / "d.json")
    strata = first.sites["stratum"].nunique() or 1
    more = ms.replay(tmp_path / "d.json").extend(2).extend(9, oversample=5)
    assert len(more) == len(first) + 16 * strata and more.sites["site_id"].is_unique
    before, after = (sample.sites.set_index("site_id") for sample in (first, more))
    kept = ["x", "y", "draw_order", "stratum"]
    assert after.loc[before.index, kept].equals(before[kept])
    base = before.index[before["site_use"] != "over"]
    assert after.loc[base, "panel"].tolist() == before.loc[base, "panel"].tolist()
    without = ms.draw(frame, n=18, **options).sites
    assert without["x"].tolist() == before.loc[base, "x"].tolist()


def test_extending_one_stratum_reweights_only_that_one():
    first = ms.draw(plain.strips(s=list("abc")), MASTER, 30, stratum="s", allocation="equal")
    weights = first.extend({"b": 5}).sites.groupby("s")["weight"].first()
    assert weights.tolist() == pytest.approx([2e5 / 10, 3e5 / 15, 5e5 / 10])


def drawn(schedule):
    return ["".join("X" if visit else "." for visit in row) for row in schedule.to_numpy()]


def test_table_1_of_van_dam_bates():
    sample = ms.draw(SQUARE, MASTER, panels=[20, 10, 10, 10], revisit="[1-0, (1-2)^3]")
    assert drawn(sample.schedule(10)) == ["XXXXXXXXXX", "X..X..X..X", ".X..X..X..", "..X..X..X."]
    panels = sample.sites.groupby("panel")["master_seq"].agg(list).tolist()
    assert panels == [ORDER[:20], ORDER[20:30], ORDER[30:40], ORDER[40:50]]
    assert sample.visit(5)["master_seq"].tolist() == ORDER[:20] + ORDER[30:40]


def test_the_abel_tasman_plan():
    sample = ms.draw(SQUARE, MASTER, panels=[15, 10, 10, 10, 10, 10], revisit="[1-0, (1-4)^5]")
    years = [set(sample.visit(year)["master_seq"]) for year in range(1, 7)]
    assert [len(sites) for sites in years] == [25] * 6 and years[5] == years[0]
    assert set.intersection(*years) == set(ORDER[:15]) and set.union(*years) == set(ORDER[:65])


@pytest.mark.parametrize(
    ("plan", "panels", "rows"),
    [
        ("[1-0]", None, ["XXXXXXX"]),
        ("[1\u20130, (1\u20131)\u00b2]", None, ["XXXXXXX", "X.X.X.X", ".X.X.X."]),
        ("[2-1]", None, ["XX.XX.X", ".XX.XX.", "..XX.XX"]),
        ("[1-n]", 3, ["X......", ".X.....", "..X...."]),
        ("[1-0, 2-n]", 3, ["XXXXXXX", "XX.....", ".XX...."]),
        ("[(2-1-1-n)^1]", None, ["XX.X..."]),
    ],
)
def test_mcdonalds_notation(plan, panels, rows):
    assert drawn(ms.RevisitPlan.parse(plan, panels).schedule(7)) == rows


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 9, "revisit": "yearly"}, "cannot be read"),
        ({"n": 9, "revisit": "[0-1]"}, "never visits"),
        ({"panels": [2, 2], "revisit": "[1-0, (1-2)^3]"}, "is for 4 panels.*has 2"),
        ({"n": 9, "panels": [2, 2]}, "adds up to 4"),
        ({"n": 2, "panels": 3}, "at least 3 sites"),
    ],
)
def test_bad_panels_are_refused(options, message):
    with pytest.raises(ms.DesignError, match=message):
        ms.draw(SQUARE, MASTER, **options)


def test_a_minimum_distance_walks_the_order():
    kept = []
    for k in plain.scan(MASTER, SQUARE, 3000):
        xy = np.array(plain.site(MASTER, int(k)))
        if len(kept) < 45 and all(np.hypot(*(xy - other)) >= 100 for _, other in kept):
            kept.append((k, xy))
    with pytest.warns(ms.MasterSampleWarning, match="bends the inclusion probabilities"):
        sample = ms.draw(SQUARE, MASTER, 45, min_distance=100)
    assert sample.master_seq.tolist() == [k for k, _ in kept]


@pytest.mark.filterwarnings("ignore:A minimum distance")
@pytest.mark.parametrize("name", ["grts polygons", "grts lines", "grts points", "bas legacy"])
def test_an_impossible_distance_says_how_many_fit(name):
    frame, options = DESIGNS[name]
    with pytest.raises(ms.DesignError, match=r"Only \d+ sites fit") as refusal:
        ms.draw(frame, n=250, min_distance=3000, **options)
    fit = int(str(refusal.value).split()[1])
    sites = ms.draw(frame, n=fit * 3 // 4, min_distance=3000, **options).sites
    new = sites.geometry[sites["site_use"] == "base"].to_numpy()
    gaps = shapely.distance(new[:, None], sites.geometry.to_numpy())
    assert gaps[gaps > 0].min() >= 3000


def test_printing_summarises_by_stratum_panel_and_use():
    sample = ms.draw(plain.strips(s=list("aab")), MASTER, stratum="s", panels=[3, 2], oversample=1)
    lines = [line.split() for line in repr(sample).splitlines()]
    assert lines[0][:6] == ["Sample", "of", "12", "sites", "from", "demo"]
    assert lines[1:5] == [
        ["stratum", "panel", "base", "over"],
        list("a130"),
        list("a220"),
        list("a-01"),
    ]
