"""Boundary changes, and the overlap of two samples."""

import pandas as pd
import plain
import pytest
import shapely

import mastersample as ms

MASTER = plain.master()
OLD, NEW = shapely.box(0, 0, 500, 500), shapely.box(100, 0, 900, 600)
IN_OLD, IN_NEW = (plain.scan(MASTER, shape, 2000).tolist() for shape in (OLD, NEW))


def assert_reports(change, before, after):
    assert change.sample.sites.query("site_use == 'base'")["master_seq"].tolist() == after
    found = [set(sites["master_seq"]) for sites in (change.kept, change.added, change.dropped)]
    assert found == [set(before) & set(after), set(after) - set(before), set(before) - set(after)]


def test_keeping_the_size():
    change = ms.draw(OLD, MASTER, 20, oversample=3).change_boundary(NEW)
    assert_reports(change, IN_OLD[:20], IN_NEW[:20])
    assert repr(change).startswith(f"{len(change.kept)} sites kept")


@pytest.mark.parametrize(("old", "new"), [(OLD, NEW), (NEW, OLD)], ids=["grown", "shrunk"])
def test_keeping_the_sites(old, new):
    before, inside = (
        plain.scan(MASTER, old, 999).tolist()[:20],
        plain.scan(MASTER, new, 999).tolist(),
    )
    change = ms.draw(old, MASTER, panels=[12, 8], oversample=2).change_boundary(new, keep="sites")
    after = [k for k in inside if k <= max(set(before) & set(inside))]
    assert_reports(change, before, after)
    assert change.sample.weight[0] == pytest.approx(new.area / len(after))


def test_keeping_the_sites_stratum_by_stratum():
    old = ms.draw(ms.examples.park(), "nz-south", 45, stratum="block", allocation="equal")
    grown = ms.examples.park(grown=True)
    change = old.change_boundary(grown, keep="sites")
    assert not change.dropped.intersects(grown.union_all()).any()
    for block, sites in change.sample.sites.groupby("block"):
        last = change.kept.query("block == @block")["master_seq"].max()
        expected = plain.scan(old.region, grown.geometry[grown["block"] == block].to_numpy(), last)
        assert sites["master_seq"].tolist() == expected.tolist()


def test_legacy_sites_that_fall_outside_are_dropped():
    plots = pd.DataFrame({"x": [50, 300], "y": [50, 300]})
    change = ms.draw(OLD, MASTER, 6, legacy=plots).change_boundary(NEW)
    assert "legacy-1" in change.dropped["site_id"].tolist()
    assert "legacy-2" in change.kept["site_id"].tolist() and len(change.sample) == 6


def test_only_a_master_sample_can_change_its_boundary():
    with pytest.raises(ms.DesignError, match="`legacy`"):
        ms.draw(plain.table(OLD), method="grts", n=5).change_boundary(plain.table(NEW))


def test_overlap_goes_by_definition_not_name():
    national = ms.draw(shapely.box(0, 0, 1000, 1000), plain.master(name="national"), 30)
    shared = ms.overlap(ms.draw(OLD, MASTER, 20), national)
    assert shared["master_seq"].tolist() == [k for k in IN_OLD if k <= 30]
    assert shared["draw_order_a"].tolist() == list(range(1, len(shared) + 1))
    assert shared["draw_order_b"].tolist() == shared["master_seq"].tolist()
    with pytest.raises(ms.DesignError, match="different definitions"):
        ms.overlap(ms.draw(OLD, plain.master((1, 2)), 5), ms.draw(OLD, MASTER, 5))


def test_keeping_the_sites_keeps_the_reserves_that_crews_may_have_used():
    change = ms.draw(OLD, MASTER, 20, oversample=6).change_boundary(NEW, keep="sites")
    last = max(set(IN_OLD[:26]) & set(IN_NEW))
    assert change.sample.master_seq.tolist() == [k for k in IN_NEW if k <= last]
    assert (change.sample.sites["site_use"] == "over").sum() > 6
    assert change.sample.sites.query("site_use == 'base'")["weight"].sum() == pytest.approx(
        NEW.area
    )


def test_an_exclusion_names_the_sites_that_change_panel():
    sample = ms.draw(OLD, MASTER, panels=[3, 3], oversample=1)
    with pytest.warns(ms.MasterSampleWarning, match=rf"panel: demo-{IN_OLD[3]} \(2 to 1\)\."):
        sample.extend(exclude=[IN_OLD[0]])
    assert sample.extend(exclude=[IN_OLD[4]]).sites["panel"].tolist()[:6] == [1, 1, 1, 2, 2, 2]


@pytest.mark.parametrize("panels", [2, [6, 4]])
def test_the_same_boundary_moves_no_site_of_an_extended_sample_to_another_panel(panels):
    sample = ms.draw(OLD, MASTER, 10, panels=panels, oversample=2).extend(6)
    again = sample.change_boundary(OLD, keep="sites").sample
    assert again.table().rows.equals(sample.table().rows)
    change = sample.change_boundary(NEW, keep="sites")
    last = max(set(IN_OLD[:16]) & set(IN_NEW))
    assert_reports(change, IN_OLD[:16], [k for k in IN_NEW if k <= last])


def test_a_size_that_is_not_used_is_named():
    with pytest.warns(ms.MasterSampleWarning, match="`n` is not used"):
        assert len(ms.draw(OLD, MASTER, 10).change_boundary(OLD, keep="sites", n=30).sample) == 10


def test_sizes_by_stratum_replace_an_allocation():
    park, sizes = ms.examples.park(), {"east": 5, "north": 6, "west": 7}
    sample = ms.draw(park, "nz-south", 30, stratum="block", allocation="equal")
    assert sample.change_boundary(park, n=sizes).sample.summary()["base"].to_dict() == sizes
