import copy
import json
import random

import pandas as pd
import plain
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

import mastersample as ms

PARK = ms.examples.park()


@pytest.fixture
def saved(tmp_path):
    sample = ms.draw(PARK, "nz-south", 12, legacy=ms.examples.plots(), panels=3, oversample=2)
    sample.save(tmp_path / "birds.design.json")
    return json.loads((tmp_path / "birds.design.json").read_text())


def test_a_lon_lat_frame_is_saved_as_projected(tmp_path, monkeypatch):
    master = ms.MasterSample.create(PARK.to_crs(4326), "private", margin=10)
    monkeypatch.setenv("MASTERSAMPLE_REGIONS", str(tmp_path / "regions"))
    ms.add_region(master)
    sample = ms.draw(PARK.to_crs(4326), "private", 30, stratum="block", allocation="equal")
    sample.save(tmp_path / "a.json")
    monkeypatch.delenv("MASTERSAMPLE_REGIONS")
    again = ms.replay(tmp_path / "a.json")
    assert_geodataframe_equal(again.sites, sample.sites)
    assert (again.x.tobytes(), again.region) == (sample.x.tobytes(), master)
    assert again.frame.crs.is_projected


def test_attributes_of_every_type_survive(tmp_path):
    frame = plain.table(shapely.box([0, 10, 20], 0, [10, 20, 30], 10)).assign(
        text=["007", "Tōtara", None],
        whole=pd.array([1, None, 2**60], "Int64"),
        real=[0.1, None, 1e-300],
        flag=[True, False, True],
        when=pd.to_datetime(["2026-01-02", None, "1999-12-31"]),
    )
    sample = ms.draw(frame, method="grts", n=9)
    sample.save(tmp_path / "a.json")
    assert_geodataframe_equal(ms.replay(tmp_path / "a.json").sites, sample.sites)


@pytest.mark.parametrize(
    "edit",
    [
        lambda d: d["design"].update(n=13),
        lambda d: d["design"].update(panels=2),
        lambda d: d["region"].update(seed=[1, 2]),
        lambda d: d["region"].update(name="other"),
        lambda d: d["region"]["bbox"].__setitem__(0, d["region"]["bbox"][0] + 1e-6),
        lambda d: d.update(legacy=None),
        lambda d: d["sites"].update(weight_sum=d["sites"]["weight_sum"] * 1.000001),
        lambda d: d.pop("sites"),
    ],
)
def test_an_edit_that_changes_a_site_or_weight_fails_loudly(saved, edit):
    assert len(ms.replay(saved)) == 14
    edit(saved)
    with pytest.raises(ms.ReplayError, match="do not match"):
        ms.replay(saved)


def test_a_later_version_asks_for_an_upgrade(saved):
    with pytest.raises(ms.ReplayError, match="Upgrade"):
        ms.replay(saved | {"version": 99})


@pytest.mark.parametrize("text", ["", "[]", '{"format": "mastersample-des', '{"type": "Feature"}'])
def test_other_files_are_refused(tmp_path, text):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(ms.ReplayError, match=r"\.design\.json"):
        ms.replay(tmp_path / "a.json")


@pytest.mark.slow
def test_any_damage_is_refused_or_harmless(saved):
    def places(node):
        for key in node if isinstance(node, dict) else range(min(len(node), 2)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    chance, right, refused = random.Random(1), ms.replay(saved), 0
    for _ in range(300):
        document = copy.deepcopy(saved)
        node, key = chance.choice(list(places(document)))
        node[key] = chance.choice([None, 0, -1, 1e308, "", "AAAA", [], [[]], {}, True])
        try:
            sample = ms.replay(document)
        except ms.ReplayError:
            refused += 1
        else:
            assert sample.sites["x"].tolist() == right.x.tolist()
            assert sample.weight.tolist() == right.weight.tolist()
    assert refused > 200


def test_saving_replaces_a_file_only_on_request(tmp_path):
    (path := tmp_path / "a.json").write_text("notes")
    sample = ms.draw(PARK, "nz-south", 3)
    with pytest.raises(ms.OutputError, match="overwrite"):
        sample.save(path)
    assert path.read_text() == "notes"
    sample.save(path, overwrite=True)
    assert len(ms.replay(path)) == 3


def test_a_crs_keeps_the_wording_that_it_was_stored_with(saved, tmp_path):
    # As if the release that wrote the file had known no code for this CRS.
    text = PARK.crs.to_wkt("WKT2_2015")
    for part in ("region", "frame", "legacy"):
        saved[part]["crs"] = text
    ms.replay(saved).extend(1).save(tmp_path / "again.json")
    master = ms.replay(tmp_path / "again.json").region
    assert master.crs == ms.region(master.code).crs == text
