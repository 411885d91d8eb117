"""A site table that was renamed, trimmed, rounded or filtered gives its answer, or a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest

import mastersample as ms
from mastersample.sampling.tables.description import DESIGN_COLUMNS

PARK = ms.examples.park()
pytestmark = pytest.mark.filterwarnings("ignore:.*most of the weight")


def filled(sample, reserves=0):
    sites = sample.table().rows
    used = np.arange(len(sites)) < (sites["site_use"] != "over").sum() + reserves
    return sites.assign(
        status=np.where(used, "Sampled", ""), cover=ms.examples.cover(sites["x"], sites["y"])
    )


def answer(table, **options):
    return ms.Survey(table, **options).total("cover")[["estimate", "std_error"]].to_numpy()


def with_legacy():
    plots = ms.draw(PARK, method="srs", seed=2, n=20).sites[["geometry"]]
    return ms.draw(PARK, method="grts", seed=1, n=60, proportional_to="priority", legacy=plots)


def by_category():
    sizes = {"east": 25, "north": 15, "west": 10}
    return ms.draw(PARK, "nz-south", 50, category="block", expected=sizes)


def of_points():
    rng = np.random.default_rng(1)
    frame = ms.Frame.from_points(*rng.random((2, 5000)) * 1e4, 5070, {"a": rng.uniform(1, 3, 5000)})
    return ms.draw(frame, method="grts", seed=1, n=30, proportional_to="a", oversample=10)


@pytest.mark.parametrize("draw", [with_legacy, by_category, of_points])
def test_renaming_and_naming_the_order_change_nothing(draw):
    table = filled(draw(), 5)
    right = answer(table)
    assert answer(table.rename(columns={"weight": "wgt"})) == pytest.approx(right)
    assert answer(table.rename(columns={"weight": "m2"}), weight="m2") == pytest.approx(right)
    assert answer(table, drawn_by=table["drawn_by"][0]) == pytest.approx(right)
    assert answer(table.round({"draw_prob": 2})) == pytest.approx(right)


@pytest.mark.parametrize("draw", [with_legacy, by_category, of_points])
def test_a_lost_column_changes_no_estimate_silently(draw):
    table = filled(draw(), 5)
    for name in set(DESIGN_COLUMNS) & set(table):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = answer(table.drop(columns=name))
        assert caught or found[0, 0] == pytest.approx(answer(table)[0, 0]), name


def test_other_weights_are_told_that_the_design_is_ignored():
    table = filled(with_legacy())
    table["mine"] = table["weight"] * np.linspace(1, 2, len(table))
    for edited in (table, table.drop(columns="weight")):
        with pytest.warns(ms.MasterSampleWarning, match="mine is not the drawn weight"):
            ms.Survey(edited, weight="mine")


@pytest.mark.parametrize("options", [{}, {"calibrate": "area"}, {"where": "draw_order <= 30"}])
def test_weights_in_hectares_stay_so_with_a_design(options):
    sample = ms.draw(PARK, "nz-south", 40)
    table = filled(sample)
    hectares = table.assign(weight=table["weight"] / 1e4).drop(columns="ext_unit")
    found = answer(hectares, design=sample, **options)
    assert found == pytest.approx(answer(table, design=sample, **options) / 1e4)


def test_a_tenfold_extension_is_no_change_of_unit():
    sample = ms.draw(PARK, "nz-south", 10)
    with pytest.warns(ms.MasterSampleWarning, match="are not the design's"):
        extent = ms.Survey(filled(sample), design=sample.extend(90)).extent()
    assert extent["estimate"].item() == pytest.approx(PARK.area.sum())


@pytest.mark.parametrize("has_design", [False, True])
def test_a_subpopulation_in_where_is_pointed_to_by(has_design):
    sample = ms.draw(PARK, "nz-south", 60)
    with pytest.warns(ms.MasterSampleWarning, match="give its column as `by`"):
        answer(filled(sample), where="block = 'north'", design=sample if has_design else None)


@pytest.mark.parametrize("known", ["design", "frame_size"])
def test_deleted_rows_are_warned_of_when_the_size_is_known(known):
    sample = ms.draw(PARK, "nz-south", 30, oversample=10)
    options = {known: sample if known == "design" else PARK.area.sum()}
    with pytest.warns(ms.MasterSampleWarning, match="no row"):
        answer(filled(sample, 8).drop(index=[30, 33]), **options)


def test_the_design_of_another_draw_is_noticed():
    own, other = (ms.draw(PARK, method="grts", seed=seed, n=30) for seed in (5, 6))
    table = filled(own)
    with pytest.warns(ms.MasterSampleWarning, match="at other places"):
        assert answer(table, design=other) == pytest.approx(answer(table))
    in_degrees = table.drop(columns=["x", "y"])
    assert ms.Survey(in_degrees, design=own, calibrate="area").notes == []


@pytest.mark.filterwarnings("ignore:A minimum distance bends")
def test_an_old_table_with_a_minimum_distance_asks_for_its_design():
    table = filled(ms.draw(PARK, "nz-south", 50, min_distance=1500))
    with pytest.warns(ms.MasterSampleWarning, match="minimum distance"):
        ms.Survey(table.drop(columns=list(DESIGN_COLUMNS), errors="ignore"))


@pytest.mark.parametrize("stratum", [False, "habitat"])
def test_other_strata_than_the_drawn_ones(stratum):
    sample = ms.draw(PARK, "nz-south", 60, stratum="block", allocation="equal")
    extent = ms.Survey(filled(sample), stratum=stratum).extent()
    assert extent["estimate"].item() == pytest.approx(PARK.area.sum())


def test_combining_a_combined_survey_and_columns_of_the_visit():
    frames = (PARK, PARK[PARK["block"] == "north"], PARK[PARK["block"] == "east"])
    samples = [ms.draw(frame, "nz-south", 30) for frame in frames]
    a, b, c = (ms.Survey(filled(s).assign(crew=i), design=s) for i, s in enumerate(samples))
    pd.testing.assert_frame_equal(
        ms.combine(ms.combine(a, b), c).mean("cover"), ms.combine(a, b, c).mean("cover")
    )


def test_one_seed_on_two_like_frames_is_warned_of():
    lakes = ms.examples.lakes()
    frames = (lakes, lakes.drop(index=lakes.geometry.x.idxmax()))
    samples = [ms.draw(frame, method="srs", seed=3, n=40) for frame in frames]
    with pytest.warns(ms.MasterSampleWarning, match="drawn with one seed"):
        ms.combine(*(ms.Survey(filled(sample), design=sample) for sample in samples))


def test_an_occasion_that_has_lost_a_row_still_speaks_for_the_other_panels():
    plan = {"panels": [20] * 6, "revisit": "[1-0, (1-4)^5]", "oversample": 5}
    sample = ms.draw(ms.examples.park(), "nz-south", **plan)
    rows = sample.table_for(1).rows.query("site_use == 'base'").assign(status="Sampled", v="1")
    with pytest.warns(ms.MasterSampleWarning, match="which stand for 98% of the frame"):
        extent = ms.Survey(rows[1:]).extent()["estimate"].item()
    assert extent == pytest.approx(sample.weight[:120].sum() * 39 / 40)
    rows.loc[3, "v"] = "45%"
    with pytest.raises(ms.MasterSampleError, match=rf"row 4 \({rows['label'][3]}\)"):
        ms.Survey(rows).mean("v")
