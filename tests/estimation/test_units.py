"""Totals and extents are in a stated unit, which can be chosen."""

import pandas as pd
import pytest

import mastersample as ms
from tests.estimation.filled import HECTARES, refused, results, same, sample, warns

PARK = ms.examples.park()


def whole(**options):
    drawn = ms.draw(options.pop("frame", PARK), "nz-south", 40, **options)
    table = drawn.table().rows
    return drawn, table.assign(stems=ms.examples.cover(table["x"], table["y"]))


@pytest.mark.parametrize("drawn_in", [None, "ha", "km2", "acre"])
@pytest.mark.parametrize("has_design", [False, True])
def test_any_draw_gives_a_total_in_hectares(drawn_in, has_design):
    drawn, table = whole(extent_unit=drawn_in)
    design = drawn if has_design else None
    assert ms.Survey(table, design=design).extent()["extent_unit"].item() == (drawn_in or "m2")
    total = ms.Survey(table, design=design, extent_unit="hectares").total("stems")
    assert total["estimate"].item() == pytest.approx(table["stems"].mean() * HECTARES)
    assert total["extent_unit"].item() == "ha"
    assert "per ha" in total.attrs["about"]["totals"]


def test_lengths_and_counts():
    streams = ms.examples.streams()
    table = ms.draw(streams, method="grts", seed=1, n=20).sites
    length = ms.Survey(table, extent_unit="km").extent()["estimate"].item()
    assert length == pytest.approx(streams.length.sum() / 1000)
    with refused("in m, which cannot be put in ha"):
        ms.Survey(table, extent_unit="ha")
    lakes = ms.draw(ms.examples.lakes(), method="grts", seed=1, n=20).sites
    assert ms.Survey(lakes).extent()["extent_unit"].item() == "count"


def test_another_program_s_table_can_be_told_its_unit():
    table = whole()[1][["x", "y", "weight", "stems"]]
    assert ms.Survey(table).extent()["extent_unit"].item() == "not stated"
    with refused("too large to be in ha. Say which it is with `weight_unit`"):
        ms.Survey(table, extent_unit="ha")
    found = ms.Survey(table, weight_unit="m2", extent_unit="ha").extent()
    assert found["estimate"].item() == pytest.approx(HECTARES)


def test_a_table_of_an_earlier_release_can_be_told_its_unit():
    table = whole()[1].drop(columns=["ext_unit", "col_set"])
    assert ms.Survey(table).extent()["extent_unit"].item() == "not stated"
    for options in ({"weight_unit": "m2"}, {"design": whole()[0]}):
        found = ms.Survey(table, extent_unit="ha", **options).extent()
        assert found["estimate"].item() == pytest.approx(HECTARES)


@pytest.mark.parametrize("has_design", [False, True])
def test_weights_that_were_rescaled(has_design):
    drawn, table = whole(extent_unit="ha")
    table["weight"] /= 100
    options = {"design": drawn if has_design else None}
    with warns("said to be in ha, but their size shows km2"):
        assert ms.Survey(table, **options).extent()["extent_unit"].item() == "km2"
    found = ms.Survey(table, weight_unit="km2", extent_unit="ha", **options).extent()
    assert found["estimate"].item() == pytest.approx(HECTARES)


def test_combine_and_change_bring_tables_to_one_unit():
    north = PARK[PARK["block"] == "north"]
    surveys = [ms.Survey(t, design=d) for d, t in (whole(), whole(frame=north, extent_unit="ha"))]
    totals = [ms.combine(*surveys[::step]).total("stems") for step in (1, -1)]
    same(*totals)
    assert pd.concat(totals)["extent_unit"].tolist() == ["ha", "ha"]
    assert totals[0]["estimate"].item() == pytest.approx(55 * HECTARES, rel=0.05)
    second = whole(extent_unit="ha")[1].eval("stems = stems + draw_order % 2 * 2")
    change = ms.change(whole()[1], second, "stems", statistic="total").iloc[0]
    assert (change["estimate"], change["extent_unit"]) == (pytest.approx(HECTARES), "ha")


def test_a_frame_s_size_in_another_unit():
    with warns("If it is in another unit, give that as `extent_unit`"):
        ms.Survey(results(), frame_size=HECTARES)
    found = ms.Survey(results(), frame_size=HECTARES, extent_unit="ha").total("cover")
    expected = ms.Survey(results(), design=sample(), extent_unit="ha").total("cover")
    assert found["estimate"].item() == pytest.approx(expected["estimate"].item())
