"""Weights adjusted for the field statuses."""

import numpy as np
import pandas as pd
import pytest
from estimation.worlds import AREA, drawn, scattered, square
from numpy.testing import assert_allclose

import mastersample as ms

WORDS = {"s": "Sampled", "x": "No access", "n": "Non-target", ".": None}


def field(statuses, base, **columns):
    """A site table with a letter for each status. Its weights add up to 1,200."""
    n = len(statuses)
    made = {
        "weight": 1200 / base,
        "status": [WORDS[letter] for letter in statuses],
        "site_use": np.where(np.arange(n) < base, "base", "over"),
        "draw_order": np.arange(1, n + 1),
    }
    table = scattered(n, **made | columns)
    return table.assign(value=table["value"].where(table["status"] == "Sampled"))


def final(table, **options):
    return ms.Survey(table, **options).sites["adj_weight"].to_numpy()


@pytest.mark.parametrize(("population", "extent"), [("target", 1000), ("sampled", 800)])
def test_reserves_frame_error_and_non_response(population, extent):
    table = field("ssnsxsnsxsss....", 8)
    survey = ms.Survey(table, population=population)
    assert_allclose(survey.sites["adj_weight"], (table["status"] == "Sampled") * extent / 8)
    assert_allclose(survey.extent()["estimate"], extent)
    assert survey.summary().iloc[0, 1:5].tolist() == [8, 12, 10, 8]


def test_the_extent_s_error_is_a_proportion_s():
    extent = ms.Survey(field("ssnsxsnsxsss....", 8), variance="srs").extent()
    assert_allclose(extent["std_error"], 1200 * np.sqrt(10 / 12 * 2 / 12 / 11))


def test_unused_reserves_may_be_deleted():
    table = field("ssnsxsnsxsss....", 8)
    assert_allclose(final(table[:12]), final(table)[:12])


def test_deleting_failed_sites_is_noticed():
    table = field("ssnsxsnsxsss....", 8).query("status == 'Sampled'")
    with pytest.warns(ms.MasterSampleWarning, match="Some of the drawn sites have no row"):
        ms.Survey(table).extent()
    with pytest.warns(ms.MasterSampleWarning, match="take all of `frame_size`"):
        assert_allclose(ms.Survey(table, frame_size=1000).extent()["estimate"], 1000)


def test_with_no_statuses_the_base_sample_was_surveyed():
    table = field("ssssss..", 6).assign(status=None)
    assert_allclose(final(table), [200] * 6 + [0] * 2)


def test_a_measurement_without_a_status_is_named():
    table = field("ssssss..", 6)
    table.loc[6, "value"] = 3
    with pytest.warns(ms.MasterSampleWarning, match="value in row 7, which the estimates leave"):
        assert ms.Survey(table).mean("value")["n"][0] == 6


def test_reserves_out_of_order_are_named():
    with pytest.warns(ms.MasterSampleWarning, match="out of order: rows 7, 8 came earlier"):
        ms.Survey(field("ssnsss..s.", 6))
    assert not ms.Survey(field("ssnssss...", 6).sample(frac=1, random_state=1)).notes


def test_strata_and_classes_are_adjusted_apart():
    table = field("ssssxxssssss", 12, side=np.repeat(["a", "b"], 6)).drop(columns="draw_order")
    expected = [150] * 4 + [0] * 2 + [100] * 6
    assert_allclose(final(table, stratum="side"), expected)
    assert_allclose(final(table, weight_class="side"), expected)
    assert_allclose(final(table).max(), 120)
    known = final(table, weight_class="side", frame_size={"a": 60, "b": 1200})
    assert_allclose(known, [15] * 4 + [0] * 2 + [200] * 6)


def test_final_weights_are_left_alone():
    assert_allclose(final(field("ssnsss..", 6), adjust=False), [200, 200, 0, 200, 200, 200, 0, 0])


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("Target - Surveyed", "surveyed"),
        (" target_sampled ", "surveyed"),
        ("Target - Not Sampled", "not surveyed"),
        ("Target \u2013 Not Surveyed", "not surveyed"),
        ("\uff2e\uff34", "non-target"),
        ("NonTarget", "non-target"),
        ("NotEval", "not evaluated"),
    ],
)
def test_real_spellings(text, meaning):
    table = field("ssssss", 6)
    table.loc[5, "status"] = text
    assert ms.Survey(table).sites["counted_as"][5] == meaning


def test_unknown_statuses_are_named_and_can_be_explained():
    table = field("ssssssss", 8)
    table.loc[[2, 3], "status"] = ["Flooded", "?"]
    with pytest.raises(ms.EstimateError, match=r"not known: 'Flooded', '\?'"):
        ms.Survey(table)
    survey = ms.Survey(table, statuses={"flooded": "non-target", "?": "not surveyed"})
    assert_allclose(survey.extent()["estimate"], 1050)


def test_one_year_of_a_panel_design(tmp_path):
    sample = ms.draw(square(), method="grts", seed=1, panels=[10] * 4, revisit="[1-0, (1-2)^3]")
    sample.save(tmp_path / "a.design.json")
    rows = sample.table().rows
    rows["status"] = np.where(rows["site_id"].isin(sample.visit(2)["site_id"]), "Sampled", None)
    assert_allclose(final(rows), rows["status"].notna() * AREA / 20)
    year = rows.dropna(subset="status")
    for known in ({"design": sample}, {"design": tmp_path / "a.design.json"}, {"frame_size": AREA}):
        assert_allclose(final(year, **known), AREA / 20)
    assert_allclose(ms.Survey(year).extent()["estimate"], AREA)
    with pytest.warns(ms.MasterSampleWarning, match="give `design` or `frame_size`"):
        ms.Survey(year[1:]).extent()


def test_a_near_site_stands_in_for_its_base_site():
    rows = ms.draw(ms.examples.lakes(), method="grts", seed=1, n=10, near=1).table().rows
    rows["status"] = np.where(rows["site_use"] == "base", "Sampled", None)
    failed = rows["site_id"][0]
    rows.loc[0, "status"], rows.loc[rows["replaces"] == failed, "status"] = "No access", "Sampled"
    assert_allclose(final(rows), (rows["status"] == "Sampled") * 30)


@pytest.mark.parametrize(
    "design",
    [
        {"stratum": "block", "allocation": "equal", "oversample": 4},
        {"legacy": ms.examples.plots(), "panels": 3},
    ],
)
@pytest.mark.parametrize("suffix", [".csv", ".gpkg", ".geojson"])
def test_our_own_files_need_no_options(design, suffix, tmp_path):
    park = ms.examples.park()
    sample = ms.draw(park, region="nz-south", n=30, **design)
    sample.write(path := tmp_path / f"sites{suffix}")
    survey = ms.Survey(path, design=sample if "panels" in design else None)
    assert len(survey) == 30
    assert_allclose(survey.extent()["estimate"], park.area.sum())
    assert_allclose(
        survey.mean("x")["std_error"], ms.Survey(sample.sites).mean("x")["std_error"], rtol=1e-4
    )


@pytest.mark.filterwarnings("ignore:.*A few sites or units")
def test_our_own_two_stage_table_needs_no_options():
    rows = ms.draw(ms.examples.park(), method="grts", seed=1, n=6, per_unit=4).table().rows
    units = rows.eval("z = weight * x").groupby("unit_id")["z"].sum()
    total = ms.Survey(rows, variance="srs").total("x")
    assert_allclose(total["std_error"] ** 2, 6 * units.var())


def test_several_visits_to_a_site_are_refused():
    rows = drawn(square(), np.random.RandomState(1), 8)
    years = pd.concat([rows.assign(year=2026), rows.assign(year=2027)])
    with pytest.raises(ms.EstimateError, match="more than one row"):
        ms.Survey(years)
    for where in ("year = 2027", "year > 2026 AND NOT year IN (2028, 2029)", {"year": 2027}):
        assert len(ms.Survey(years, where=where)) == 8
