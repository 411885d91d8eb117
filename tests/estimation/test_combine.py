"""Several surveys as one. Their simulations are in test_field_conditions.py."""

import io

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import mastersample as ms

pytestmark = pytest.mark.slow

PARK, LAKES = ms.examples.park(), ms.examples.lakes()
NORTH = PARK[PARK["block"] == "north"]
AREA, OF_NORTH = PARK.area.sum(), NORTH.area.sum()


def filled(sample):
    rows = sample.table().rows
    return rows.assign(cover=ms.examples.cover(rows["x"], rows["y"]).round(3))


def survey(frame, change=None, **design):
    design = design if {"method", "order"} & set(design) else {"region": "nz-south"} | design
    sample = ms.draw(frame, **design)
    return ms.Survey((change or (lambda rows: rows))(filled(sample)), design=sample)


def test_nested_surveys_are_strata_and_a_shared_site_counts_once():
    national, local = survey(PARK, n=40), survey(NORTH, n=50)
    both = ms.combine(national, local)
    others = national.sites.query("block != 'north'")
    assert len(both) == 50 + len(others) and both.sites["site_id"].is_unique
    by_hand = OF_NORTH * local.sites["cover"].mean() + (AREA - OF_NORTH) * others["cover"].mean()
    assert_allclose(both.total("cover")["estimate"], by_hand)
    assert_allclose(both.extent()[["estimate", "upper"]], AREA)
    assert both.mean("cover")["std_error"][0] < national.mean("cover")["std_error"][0]
    pd.testing.assert_frame_equal(ms.combine(local, national).mean("cover"), both.mean("cover"))


def test_a_spread_stratum_stays_whole_with_the_survey_that_cuts_it():
    halves = PARK.assign(half=np.where(PARK["block"] == "west", "west", "rest"))
    national = survey(halves, stratum="half", n={"west": 15, "rest": 30}, spread=True)
    both = ms.combine(national, survey(NORTH, n=50, spread=True))
    strata = both.sites.groupby("block")["stratum"].unique().map(list).to_dict()
    assert strata == {b: [f"survey 1: {h}"] for b, h in halves[["block", "half"]].to_numpy()}
    by_block = both.sites.groupby("block")["cover"].mean() * PARK.dissolve("block").area
    assert_allclose(both.total("cover")["estimate"], by_block.sum())
    alone, together = (s.mean("cover", "block").set_index("group") for s in (national, both))
    assert_allclose(together["std_error"]["west"], alone["std_error"]["west"], rtol=0.05)


def test_independent_surveys_add_their_densities():
    national, local = (survey(f, method="grts", seed=i, n=40) for i, f in enumerate((PARK, NORTH)))
    sites = ms.combine(national, local).sites
    north = sites["block"] == "north"
    assert len(sites) == 80 and sites["site_id"].is_unique
    assert_allclose(sites["weight"], 1 / (40 / AREA + north * 40 / OF_NORTH))
    assert_allclose(sites["adj_weight"][north], OF_NORTH / north.sum())


def test_frames_that_cross_or_lie_apart_or_differ_in_crs():
    x0, y0, _, y1 = PARK.total_bounds
    strip = (
        ms.examples.park()
        .iloc[:1]
        .set_geometry([shapely.box(x0 - 5e3, y0, x0 + 6e3, y1)], crs=2193)
    )
    far = strip.set_geometry(strip.translate(1e5))
    whole = shapely.union_all([*PARK.geometry, *strip.geometry, *far.geometry]).area
    feet = "+proj=laea +lon_0=172.6 +lat_0=-41.2 +ellps=GRS80 +units=ft"
    parts = (
        survey(PARK, n=40),
        survey(strip.to_crs(feet), method="grts", seed=1, n=30),
        survey(far, n=20),
    )
    assert_allclose(ms.combine(*parts).extent()["estimate"], whole, rtol=2e-3)


def test_other_panels_of_a_master_sample_add_to_its_density():
    def last_panel(rows):
        return rows.query("panel == 4")

    both = ms.combine(survey(PARK, last_panel, panels=[30] * 4), survey(NORTH, n=12)).sites
    north = both.query("block == 'north'")
    assert set(both["survey"]) == {"1", "2"}
    assert_allclose(north["weight"], OF_NORTH / len(north), rtol=0.15)


def test_national_sites_that_a_local_survey_took_as_legacy_count_once():
    national = survey(PARK, method="grts", seed=1, n=40)
    old = national.sites.query("block == 'north'")[["site_id", "x", "y"]]
    both = ms.combine(national, survey(NORTH, n=40, legacy=old)).sites
    assert len(both) == 80 - len(old)
    assert_allclose(
        both.query("block == 'north'")["weight"], 1 / (40 / AREA + (40 - len(old)) / OF_NORTH)
    )


def test_lakes_drawn_by_size_and_some_of_them_again():
    large = LAKES[LAKES["size"] == "large"]
    by_size = survey(LAKES, method="grts", seed=1, n=60, proportional_to="area_ha")
    sites = ms.combine(by_size, survey(large, method="grts", seed=2, n=40)).sites
    known = sites.merge(by_size.sites[["lake", "weight"]], on="lake", suffixes=("", "_1"))
    assert len(sites) == 100 and (sites["survey"] == "1+2").any()
    assert_allclose(
        1 / known["weight"], 1 / known["weight_1"] + (known["size"] == "large") * 40 / len(large)
    )


def test_ranked_files_are_nested_if_their_ranks_agree():
    ranked = LAKES.assign(rank=np.random.RandomState(1).permutation(300))
    west = ranked[ranked.geometry.x < ranked.geometry.x.median()]
    whole = survey(ranked, order="rank", n=30)
    assert len(ms.combine(whole, survey(west, order="rank", n=40))) < 60
    assert len(ms.combine(whole, survey(west.eval("rank = 999 - rank"), order="rank", n=40))) == 70


def test_two_values_for_one_site():
    national, local = survey(PARK, n=40), survey(NORTH, lambda r: r.eval("cover = cover + 2"), n=50)
    with pytest.raises(ms.EstimateError, match=r"two values of cover for nz-south-1448.*`visits`"):
        ms.combine(national, local)
    both = ms.combine(national, local, visits="average")
    north = local.sites["cover"] - local.sites["site_id"].isin(national.sites["site_id"])
    assert_allclose(both.mean("cover", "block")["estimate"][1], north.mean())


def test_text_that_differs_is_refused_only_if_it_is_used():
    both = ms.combine(
        *(survey(f, lambda r, c=c: r.assign(crew=c), n=30) for f, c in ((PARK, "A"), (NORTH, "B")))
    )
    assert both.mean("cover")["n"][0] == len(both)
    with pytest.raises(ms.TableError, match="two values of crew"):
        both.mean("cover", by="crew")


def test_a_site_that_one_survey_lost_takes_the_other_s_value():
    def first_lost(status):
        return lambda rows: rows.assign(status=[status] + ["Sampled"] * 49, cover=rows["cover"][1:])

    national = survey(PARK, n=40)
    plain, mended = (
        ms.combine(national, survey(NORTH, c, n=50)) for c in (None, first_lost("Denied"))
    )
    pd.testing.assert_frame_equal(plain.mean("cover"), mended.mean("cover"))
    with pytest.raises(
        ms.EstimateError, match="nz-south-1448 as target, and another as non-target"
    ):
        ms.combine(national, survey(NORTH, first_lost("Non-target"), n=50))


def test_a_variable_of_one_survey_keeps_each_part_s_weight():
    national = survey(PARK, n=40)
    local = survey(NORTH, lambda rows: rows.rename(columns={"cover": "moss"}), n=50)
    means = national.sites.groupby(national.sites["block"] == "north")["cover"].mean()
    with pytest.warns(ms.MasterSampleWarning, match="take in all of survey 2"):
        total = ms.combine(national, local).total("cover")
    assert_allclose(total["estimate"], means @ [AREA - OF_NORTH, OF_NORTH])


def test_combined_surveys_have_a_change():
    def year(shift):
        return ms.combine(
            *(survey(f, lambda r: r.eval(f"cover = cover * {shift}"), n=30) for f in (PARK, NORTH))
        )

    found = ms.change(first := year(1), year(1.1), "cover").iloc[0]
    assert found["n_revisited"] == len(first)
    assert_allclose(found["std_error"], first.mean("cover")["std_error"] / 10)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: ms.Survey(filled(ms.draw(NORTH, "nz-south", 9))), "Survey 2 has no `design`"),
        (
            lambda: survey(LAKES, method="grts", seed=1, n=9),
            "samples polygons, and survey 2 points",
        ),
        (lambda: survey(NORTH, n=9, proportional_to="priority"), "Survey 2 thinned its master"),
        (lambda: survey(PARK, method="grts", seed=1, n=4, per_unit=3), "has two stages"),
        (lambda: "results.csv", "Give two surveys or more"),
    ],
)
def test_refusals(other, message):
    with pytest.raises(ms.EstimateError, match=message):
        ms.combine(survey(PARK, n=20), other())


def test_one_draw_twice_and_rivers_digitised_twice_are_refused():
    with pytest.raises(ms.EstimateError, match="one seed from one frame"):
        ms.combine(*(survey(PARK, method="grts", seed=1, n=n) for n in (20, 25)))
    streams = ms.examples.streams()
    rivers = [streams, streams.set_geometry(streams.translate(20, 15))]
    with pytest.raises(ms.EstimateError, match="digitised twice"):
        ms.combine(*(survey(each, method="grts", seed=s, n=20) for s, each in enumerate(rivers)))


def test_the_command_takes_several_tables(run):
    samples = {"all": ms.draw(PARK, "nz-south", 40), "north": ms.draw(NORTH, "nz-south", 50)}
    for name, sample in samples.items():
        filled(sample).to_csv(f"{name}.csv", index=False)
        sample.save(f"{name}.design.json")
    expected = ms.combine(survey(PARK, n=40), survey(NORTH, n=50)).mean("cover")
    command = ["estimate", "all.csv", "north.csv", "cover", "-s", "mean"]
    for designs in ([], ["--design", "all.design.json", "--design", "north.design.json"]):
        printed = pd.read_csv(io.StringIO(run(*command, *designs).stdout))
        pd.testing.assert_frame_equal(printed[expected.columns], expected)
    assert (
        "Give --design once for each"
        in run(*command, "--design", "all.design.json", status=2).stderr
    )
    run(*command, "--report", "both.html")
