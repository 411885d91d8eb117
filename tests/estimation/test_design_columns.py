"""The site table alone is enough to estimate from, and an older one asks for its design."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mastersample as ms
from mastersample.errors import collected_warnings
from mastersample.sampling.tables.description import DESIGN_COLUMNS

PARK, LAKES, PLOTS = ms.Frame.read(ms.examples.park()), ms.examples.lakes(), ms.examples.plots()
AREA = ms.examples.park().area.sum()
SOUTH, GRTS = {"frame": PARK, "region": "nz-south"}, {"frame": LAKES, "method": "grts", "seed": 1}
HABITATS = {"category": "habitat", "expected": {"forest": 14, "scrub": 12, "wetland": 14}}
DESIGNS = {
    "plain": {**SOUTH, "n": 40, "oversample": 10},
    "categories and legacy": {**SOUTH, **HABITATS, "legacy": PLOTS, "oversample": 10},
    "categories apart": {**SOUTH, **HABITATS, "min_distance": 900},
    "density and legacy": {**SOUTH, "n": 40, "proportional_to": "priority", "legacy": PLOTS},
    "excluded": {**SOUTH, "n": 40, "exclude": [1448, 4040]},
    "panels": {**SOUTH, "stratum": "block", "panels": [8, 8], "oversample": 3},
    "by size": {**GRTS, "n": 40, "oversample": 50, "proportional_to": "area_ha"},
    "by size and legacy": {**GRTS, "n": 40, "proportional_to": "area_ha", "legacy": LAKES[:9]},
    "two stages": {**GRTS, "frame": PARK, "n": 8, "per_unit": 4, "oversample": 2},
    "random": {**GRTS, "method": "srs", "n": 40},
}


def drawn(name):
    with collected_warnings():
        return ms.draw(**DESIGNS[name])


def filled(rows):
    status = np.resize(["Sampled"] * 6 + ["No access", "Sampled", "Non-target"], len(rows))
    return rows.assign(status=status, cover=ms.examples.cover(rows["x"], rows["y"]))


def figures(table, **options):
    with collected_warnings() as messages:
        found = ms.Survey(table, **options).estimates("cover", statistics=["mean", "total"])
    return found[["estimate", "std_error", "lower", "upper"]].to_numpy(), messages


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.slow
def test_a_written_table_gives_what_its_design_does(name, suffix, tmp_path):
    sample = drawn(name)
    sample.write(path := tmp_path / f"sites{suffix}")
    rows = filled(pd.read_csv(path) if suffix == ".csv" else pd.read_excel(path))
    (rows.to_csv if suffix == ".csv" else rows.to_excel)(path, index=False)
    assert_allclose(figures(path)[0], figures(filled(sample.table().rows), design=sample)[0], 1e-6)


@pytest.mark.parametrize("name", DESIGNS)
def test_an_older_table_is_right_with_its_design_and_asks_for_it(name):
    sample = drawn(name)
    rows = filled(sample.table().rows)
    right, older = figures(rows)[0], rows.drop(columns=list(DESIGN_COLUMNS), errors="ignore")
    assert_allclose(figures(older, design=sample)[0], right)
    with collected_warnings() as messages:
        mean = ms.Survey(older).mean("cover")
    if not any("`design`" in message for message in messages):
        assert_allclose(mean["estimate"], right[0, 0])
        assert_allclose(mean["std_error"], right[0, 1], rtol=0.05)
    assert any("`design`" in message for message in figures(older)[1])


@pytest.mark.parametrize("name", DESIGNS)
def test_weights_may_be_put_in_another_unit(name):
    rows = filled(drawn(name).table().rows)
    right = figures(rows)[0] * [[1], [1e-4]]
    assert_allclose(figures(rows.assign(weight=rows["weight"] / 1e4))[0], right, 1e-6)
    assert_allclose(figures(rows.assign(ha=rows["weight"] / 1e4), weight="ha")[0], right, 1e-6)


def test_each_category_has_its_known_extent():
    rows = drawn("categories and legacy").table().rows
    found = ms.Survey(rows).extent("habitat").set_index("category")
    park = ms.examples.park()
    for column in ("estimate", "lower", "upper"):
        assert_allclose(found[column], park.area.groupby(park["habitat"]).sum())


def test_the_chances_of_reserves_are_those_of_a_larger_draw():
    sample = ms.draw(**GRTS, n=20, oversample=70, proportional_to="area_ha")
    for used in (0, 7, 20, 45):
        rows = sample.table().rows[: 20 + used].assign(status="Sampled")
        larger = sample.extend(used).weight[: 20 + used]
        assert_allclose(ms.Survey(rows).sites["adj_weight"], larger, rtol=1e-6)


def test_a_part_of_the_table_is_not_taken_for_the_whole_frame():
    rows = drawn("plain").table().rows
    with pytest.warns(ms.MasterSampleWarning, match="Some of the drawn sites have no row"):
        north = ms.Survey(rows, where="block = north").extent()
    assert_allclose(north["estimate"], (rows["block"][:40] == "north").mean() * AREA)


def test_one_panel_s_rows_stand_for_the_whole_frame():
    rows = drawn("panels").table().rows.query("panel == 2")
    assert_allclose(ms.Survey(rows).extent()["estimate"], AREA)


def test_excluded_sites_make_the_extent_an_estimate():
    found = ms.Survey(drawn("excluded").sites).extent().iloc[0]
    assert_allclose(
        found[["estimate", "std_error"]].tolist(),
        AREA * np.array([40 / 42, (40 * 2 / 42**2 / 41) ** 0.5]),
    )
    assert found["upper"] <= AREA


def test_a_table_from_other_software_can_say_how_it_was_drawn():
    rows = filled(drawn("plain").table().rows[:40])
    bare = rows[["x", "y", "weight", "status", "cover"]]
    assert_allclose(figures(bare, drawn_by="bas")[0], figures(rows)[0])
    assert_allclose(figures(bare, drawn_by="srs")[0], figures(bare, variance="srs")[0])
    kilometres = rows.assign(x=rows["x"] / 1000, y=rows["y"] / 1000)
    assert figures(kilometres)[0][0, 1] > 0.95 * figures(rows)[0][0, 1] > figures(bare)[0][0, 1]


@pytest.mark.parametrize("column", ["drawn_by", "base_n", "site_gap", "class_n", "wgt_class"])
def test_a_damaged_design_column_is_named(column):
    rows = drawn("categories and legacy").table().rows.astype({column: object})
    rows.loc[3, column] = None
    with pytest.raises(ms.TableError, match=f"{column} is blank.* row 4"):
        ms.Survey(rows)


def test_a_minimum_distance_that_skips_many_sites_is_warned_of():
    with collected_warnings():
        sample = ms.draw(**SOUTH, n=40, min_distance=1700)
    with pytest.warns(ms.MasterSampleWarning, match=r"skipped \d+% of the sites"):
        ms.Survey(sample.sites)
    assert not ms.Survey(sample.sites, design=sample, calibrate="area").notes


@pytest.mark.filterwarnings("ignore:.*`adopt` their design")
def test_an_old_table_as_legacy_sites_brings_no_design_columns():
    first = drawn("categories and legacy").sites[:5]
    assert not {"class_n", "drawn_by_1"} & set(ms.draw(**SOUTH, n=9, legacy=first).sites)
