"""Labels are for life, and are accepted wherever ids are."""

import json

import numpy as np
import pandas as pd
import pytest

import mastersample as ms
from mastersample.sampling.storage.design_file import to_document

PARK = ms.examples.park()
DESIGNS = {
    "plain": {"n": 20, "oversample": 4},
    "strata": {"n": 18, "stratum": "habitat", "allocation": "equal", "oversample": 2},
    "panels": {"n": 20, "panels": 4},
    "two stages": {"n": 3, "per_unit": 2},
    "legacy": {"n": 20, "legacy": ms.examples.plots()[:3]},
}


def labels(sample):
    rows = sample.table().rows
    return dict(zip(rows["site_id"], rows["label"], strict=True))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mastersample.errors.MasterSampleWarning")
@pytest.mark.parametrize("prefix", ["BIRD", None])
@pytest.mark.parametrize("name", DESIGNS)
def test_through_any_changes_an_id_and_a_label_stand_for_each_other(name, prefix):
    random = np.random.default_rng(27)
    sample = ms.draw(PARK, "nz-south", **DESIGNS[name], prefix=prefix)
    given = labels(sample)
    for step in range(8):
        if step % 3 == 2:
            last = sample.table().rows.iloc[-1]
            sample = sample.extend(1, exclude=[last.get("unit_id", last["site_id"])])
        else:
            frame = PARK.iloc[np.sort(random.choice(len(PARK), 9, replace=False))]
            sample = sample.change_boundary(frame, ["size", "sites"][step % 2]).sample
        now = labels(sample)
        sample = ms.replay(json.loads(json.dumps(to_document(sample.realised))))
        assert labels(sample) == now
        assert all(given.setdefault(site, label) == label for site, label in now.items())
        assert len(set(given.values())) == len(given)
    assert len(given) > len(now)


def test_new_sites_are_numbered_on_and_the_table_says_what_changed():
    old = ms.draw(PARK, "nz-south", 40, panels=4, prefix="BIRD")
    change = old.change_boundary(ms.examples.park(grown=True))
    assert change.added["label"].tolist() == [f"BIRD-{41 + i}" for i in range(len(change.added))]
    table = change.table().set_index("site_id")
    assert table["label"].is_unique and set(table["change"]) == {"kept", "added", "dropped"}
    for sample, column, absent in (
        (old, "old_panel", "added"),
        (change.sample, "panel", "dropped"),
    ):
        own = table[table["change"] != absent]
        assert own[column].to_dict() == sample.sites.set_index("site_id")["panel"].to_dict()
        assert own["label"].to_dict() == labels(sample)
        assert table[column][table["change"] == absent].isna().all()
    assert (table["panel"] != table["old_panel"]).sum() == len(change.moved) > 0


def test_a_design_file_has_labels_only_if_it_needs_them():
    plain = ms.draw(PARK, "nz-south", 9).change_boundary(PARK[:6]).sample
    longer = ms.draw(PARK, "nz-south", 9, prefix="B").extend(3)
    assert [to_document(each.realised)["version"] for each in (plain, longer)] == [1, 2]
    document = to_document(longer.change_boundary(PARK[:6]).sample.realised)
    assert document["version"] == 3
    document["labels"] = dict.fromkeys(document["labels"], "B-1")
    with pytest.raises(ms.MasterSampleError, match="labels are not all different"):
        ms.replay(document)


@pytest.mark.parametrize("prefix", ["BIRD", None])
def test_sites_are_excluded_by_label(prefix):
    longer = ms.draw(PARK, "nz-south", 8, prefix=prefix).sites
    # The seventh is in the sample only once the second has gone.
    ids, names = (longer[column][[1, 6]].tolist() for column in ("site_id", "label"))
    expected = ms.draw(PARK, "nz-south", 6, prefix=prefix, exclude=ids)
    found = ms.draw(PARK, "nz-south", 6, prefix=prefix, exclude=[names[0].lower(), names[1]])
    assert found.design == expected.design
    sample = ms.draw(PARK, "nz-south", 6, prefix=prefix)
    assert sample.extend(exclude=names[0]).design.exclude == ids[:1]
    assert sample.change_boundary(PARK, exclude=names[0]).dropped["site_id"].tolist() == ids[:1]
    with pytest.warns(ms.MasterSampleWarning, match="not in this sample: BIRD-99"):
        ms.draw(PARK, "nz-south", 6, prefix=prefix, exclude="BIRD-99")


def test_a_boundary_change_names_the_filter_that_the_draw_had(run, example_files):
    where = ("--where", "block = 'east'")
    run("draw", "park.gpkg", *where, "--region", "nz-south", "-n", 20, "-o", "old.csv")
    with pytest.warns(ms.MasterSampleWarning, match="had the filter block = 'east'.*7 of its 12"):
        ms.replay("old.design.json").change_boundary("park.gpkg")
    run("reframe", "old.design.json", "park.gpkg", *where, "-o", "new.csv", "--changes", "c.csv")
    assert pd.read_csv("c.csv")["change"].tolist() == ["kept"] * 20


def test_a_revisit_plan_is_added_to_panels():
    sample = ms.draw(PARK, "nz-south", 9, panels=3)
    planned = sample.extend(revisit="[(1-2)^3]")
    assert planned.visit(2)["site_id"].tolist() == sample.sites["site_id"][3:6].tolist()
    with pytest.raises(ms.MasterSampleError, match="panels"):
        planned.extend(revisit="[(1-1)^2]")
    with pytest.raises(ms.MasterSampleError, match="no panels"):
        ms.draw(PARK, "nz-south", 9).extend(revisit="[1-0]")
