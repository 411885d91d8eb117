import json
import string

import plain
import pytest
import shapely
from pyproj import CRS, Geod

import mastersample as ms

PUBLISHED = {
    "world": (6933, (-17367531, -7342231, 17367531, 7342231), (5141477, 1966537)),
    "nz-south": (2193, (1089354, 4747979, 1721164, 5516919), (4887260, 18041662)),
    "nz-north": (2193, (1510593, 5390569, 2092000, 6223164), (5137598, 8906854)),
    "nz-auckland-islands": (3788, (3490761, 4355830, 3525662, 4405196), (1925006, 6242772)),
    "bc-marine": (3005, (85148, 33745, 1280999, 1351981), (37916, 85846)),
}
LOCAL = "+proj=laea +lat_0=-17 +lon_0=178 +datum=WGS84 +units=m"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MASTERSAMPLE_REGIONS", str(tmp_path / "mine"))
    return tmp_path / "mine"


def test_the_published_master_samples():
    found = {m.name: (CRS(m.crs).to_epsg(), m.bbox, m.seed) for m in ms.regions() if m.source}
    assert found == PUBLISHED


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(ms.UnknownRegionError, match="Did you mean nz-north"):
        ms.region("nz-nroth")


def test_a_registered_name_is_found_and_never_overwritten(folder):
    mine = plain.master(name="County")
    path = ms.add_region(mine)
    assert ms.add_region(mine) == path
    for rival in (plain.master((1, 2), name="county"), plain.master(name="nz-south")):
        with pytest.raises(ms.RegionError, match="another master sample"):
            ms.add_region(rival)
    with pytest.raises(ms.RegionError, match="another master sample"):
        ms.save_region(plain.master((1, 2)), path)
    assert ms.region("county") == ms.region(path) == ms.regions()[-1] == mine


def test_a_users_file_cannot_shadow_a_published_name_or_break_the_rest(folder):
    ms.add_region(plain.master(name="good"))
    ms.save_region(plain.master(name="nz-south"), folder / "nz-south.json")
    (folder / "broken.json").write_text("{")
    with pytest.warns(ms.MasterSampleWarning) as caught:
        assert {master.name for master in ms.regions()} == {*PUBLISHED, "good"}
    assert len(caught) == 2
    assert ms.region("nz-south").seed == PUBLISHED["nz-south"][2]


@pytest.mark.parametrize(
    "master",
    [
        ms.MasterSample(name="Māui", crs=LOCAL, bbox=(-0.1, 1 / 3, 1e5, 2e5), seed=(10**15, 0, 5)),
        ms.MasterSample(name="w", crs=CRS(LOCAL).to_wkt(), bbox=(0, 0, 9, 9), seed=(1, 2)),
        ms.GridMasterSample(name="g", crs=2193, origin=(1e6, 4.7e6), cell_size=12.5, seed=3),
    ],
    ids=["proj", "wkt", "grid"],
)
def test_a_share_code_carries_the_whole_definition(master):
    assert set(master.code) <= set(string.ascii_letters + string.digits + "-_")
    assert ms.region(master.code) == master
    assert ms.region(f" {master.code[:30]}\n{master.code[30:]} ").site(99) == master.site(99)


def test_every_single_slip_in_a_code_is_refused():
    code = ms.region("nz-north").code
    for i, letter in enumerate(code):
        swapped = code[:i] + code[i + 1 : i + 2] + letter + code[i + 2 :]
        slips = {code[:i], code[:i] + code[i + 1 :], swapped}
        for slip in (slips | {code[:i] + other + code[i + 1 :] for other in "Ab0_"}) - {code}:
            with pytest.raises(ms.RegionError):
                ms.region(slip)


def test_a_code_from_a_later_release_says_to_upgrade():
    with pytest.raises(ms.RegionError, match="upgrade"):
        ms.region("ms2_abcdef")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"crs": 4326}, "not projected"),
        ({"crs": "EPSG:3857"}, "Web Mercator"),
        ({"crs": "ESRI:102100"}, "Web Mercator"),
        ({"crs": "+proj=webmerc +datum=WGS84"}, "Web Mercator"),
        ({"crs": "nonsense"}, "not a coordinate reference system"),
        ({"bbox": (5, 0, 1, 1)}, "maximum above"),
        ({"bbox": (0, 0, float("nan"), 1)}, "finite"),
        ({"seed": (-1, 1)}, "seed"),
        ({"seed": (2 * 10**15, 1)}, "seed"),
        ({"name": "../up"}, "letters"),
    ],
)
def test_a_bad_definition_is_refused(change, cause):
    with pytest.raises(ms.RegionError, match=cause):
        ms.MasterSample(**plain.master().definition() | change)


def test_a_region_file_from_a_later_release_says_to_upgrade(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps({"format": 2, **plain.master().definition()}))
    with pytest.raises(ms.RegionError, match="Upgrade"):
        ms.region(tmp_path / "r.json")


def test_creating_from_lon_lat_picks_an_equal_area_crs():
    outline = shapely.box(10, 55, 25, 68)
    frame = ms.Frame.read(outline, crs=4326)
    master = ms.MasterSample.create(frame, name="north")
    sample = ms.draw(frame, master, 10)
    area = abs(Geod(ellps="WGS84").geometry_area_perimeter(outline.segmentize(0.01))[0])
    assert sample.weight.sum() == pytest.approx(area, rel=1e-6)


def test_site_one_of_a_new_master_sample_is_in_the_frame():
    corner = plain.frame(shapely.Polygon([(0, 0), (1000, 0), (10, 10), (0, 1000)]))
    masters = [ms.MasterSample.create(corner, "new", margin=50) for _ in range(10)]
    assert {master.bbox for master in masters} == {(-50, -50, 1050, 1050)}
    assert len({master.seed for master in masters}) == 10
    assert all(ms.draw(corner, master, 1).master_seq[0] == 1 for master in masters)
