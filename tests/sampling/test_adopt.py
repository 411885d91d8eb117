"""A design that was drawn elsewhere keeps all that it had, and works as any other."""

import json
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mastersample as ms
from mastersample.diagnostics.comparison import trial

LIMITS = ["estimate", "std_error", "lower", "upper"]
REAL = {"ne_lakes": {}, "ruahine": {"where": "BlockName > 0"}}


@pytest.fixture
def old():
    return ms.examples.old_design()


def adopted(table, **options):
    return ms.adopt(table, ms.examples.lakes(), **options)


def filled(table, ids):
    """Results that depend on the id alone, with two base sites lost and two reserves used."""
    number = table[ids].str.extract(r"(\d+)$")[0].astype(int)
    use = table["siteuse" if "siteuse" in table else "site_use"].str.lower()
    status = pd.Series("Sampled", table.index).where(use == "base", "")
    status[number.isin([2, 5])] = "Access denied"
    status[number.isin(number[use == "over"].nsmallest(2))] = "Sampled"
    return table.assign(status=status, value=np.sin(number).where(status == "Sampled"))


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_spsurvey_s_own_designs_lose_nothing(name, reference, tmp_path):
    table = pd.read_csv(reference / f"answers/design_{name}.csv", keep_default_na=False)
    path = reference / f"frames/{name}.gpkg"
    sample = ms.adopt(reference / f"answers/design_{name}.csv", path, **REAL[name])
    sample.save(tmp_path / "old.json")
    again = ms.replay(tmp_path / "old.json")
    rows = again.table().rows
    pd.testing.assert_frame_equal(rows, sample.table().rows)
    rows = rows.set_index("site_id").loc[table["siteID"]]
    assert len(sample) == len(table)
    assert list(rows["site_use"]) == list(table["siteuse"].str.lower().str[:4])
    assert list(rows["replaces"].fillna("None")) == list(table["replsite"].replace("Next", "None"))
    assert list(rows["stratum"].fillna("None")) == list(table["stratum"])
    assert list(rows[again.design.category].astype(str)) == list(table["caty"].astype(str))
    assert_allclose(rows["weight"], table["wgt"], rtol=1e-12)
    assert_allclose(rows[["lon", "lat"]], table[["lon_WGS84", "lat_WGS84"]], atol=1e-7)
    for _, own in rows[rows["site_use"] != "near"].groupby("stratum", dropna=False):
        assert list(own["draw_order"]) == list(range(1, len(own) + 1))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MasterSampleWarning)
        table[["x", "y"]] = rows[["x", "y"]].to_numpy()
        alone = ms.Survey(filled(table, "siteID"), x="x", y="y")
        ours = filled(sample.table().rows, "site_id")
        for survey in (ms.Survey(ours), ms.Survey(ours, design=again)):
            assert_allclose(survey.mean("value")[LIMITS], alone.mean("value")[LIMITS], rtol=1e-6)
            assert_allclose(survey.extent()["estimate"], alone.extent()["estimate"], rtol=1e-6)


def test_the_order_of_the_rows_does_not_matter(old):
    first, second = (
        adopted(each).table().rows for each in (old, old.sample(frac=1, random_state=1))
    )
    pd.testing.assert_frame_equal(first, second)
    assert adopted(old).design.expected == pytest.approx({"large": 25, "small": 15})


def test_a_table_of_spsurvey_4_with_panels_in_hectares():
    park = ms.examples.park()
    options = {"stratum": "block", "panels": 2, "oversample": 3, "extent_unit": "ha"}
    drawn = ms.draw(park, method="grts", seed=4, n={"east": 8, "north": 6, "west": 4}, **options)
    rows = drawn.table().rows
    table = pd.DataFrame(
        {
            "siteID": [f"PARK-{number:03}" for number in range(1, len(rows) + 1)],
            "xcoord": rows["x"],
            "ycoord": rows["y"],
            "mdcaty": "Equal",
            "wgt": rows["weight"].round(2),
            "stratum": rows["stratum"].str.title(),
            "panel": rows["panel"].map({1: "PanelOne", 2: "PanelTwo"}).fillna("OverSamp"),
            "EvalStatus": "NotEval",
        }
    )
    sample = ms.adopt(table, park, revisit="[(1-1)^2]")
    kept = ["stratum", "panel", "site_use", "draw_order", "x", "y", "ext_unit"]
    pd.testing.assert_frame_equal(sample.table().rows[kept], rows[kept])
    assert sample.design.panel_names == ["PanelOne", "PanelTwo"]
    assert list(sample.visit(2)["site_id"]) == list(table["siteID"][table["panel"] == "PanelTwo"])


def test_spbal_s_sites_share_their_frame_s_extent():
    park = ms.examples.park()
    drawn = trial(ms.Frame.read(park), "bas", 1, {"n": 12})
    columns = {"SiteID": drawn.master_seq, "spbalSeqID": np.arange(1, 13)}
    sample = ms.adopt(gpd.GeoDataFrame(columns, geometry=drawn.sites.geometry)[::-1], park)
    assert sample.title() == "12 sites adopted from a BAS design"
    assert list(sample.roles.site_id) == list(map(str, drawn.master_seq))
    assert_allclose(sample.weight, park.area.sum() / 12)


def test_any_table_whose_columns_are_named(old):
    names = {"siteID": "Code", "wgt": "Gewicht", "siteuse": "Rolle", "caty": "Klasse"}
    options = {"site_id": "Code", "weight": "Gewicht", "site_use": "Rolle", "category": "Klasse"}
    sample = adopted(old.rename(columns=names), **options)
    assert list(sample.weight) == list(old["wgt"]) and sample.design.oversample == 10


def test_results_stay_in_the_table_and_out_of_the_design_file(old, tmp_path):
    sample = adopted(filled(old, "siteID").assign(owner="council"))
    assert sample.sites["value"].count() == (sample.sites["status"] == "Sampled").sum() == 40
    sample.save(tmp_path / "old.json")
    rows = ms.replay(tmp_path / "old.json").table().rows
    assert "value" not in rows and not rows["status"].count() and "owner" in rows


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda t: t.assign(siteID=t["siteID"].replace("Site-02", "Site-01")), "several rows"),
        (lambda t: t.assign(wgt=t["wgt"].mask(t.index == 3)), "not a number above 0 at Site-04"),
        (lambda t: t.assign(lon_WGS84=t["lon_WGS84"] + 1), "off the frame"),
        (lambda t: t.drop(index=range(20)), "keep the row of every base site"),
        (lambda t: t.drop(columns="wgt"), "categories but no weights"),
        (lambda t: t.assign(stratum=np.resize(["a", "b"], 50)), "No column of the frame"),
    ],
)
def test_slips_are_refused_with_their_cause(old, slip, message):
    with pytest.raises(ms.DesignError, match=message):
        adopted(slip(old))


def test_it_has_no_more_sites_to_give(old):
    sample = adopted(old)
    for change in ({"n": 1}, {"oversample": 1}, {"exclude": "Site-01"}):
        with pytest.raises(ms.DesignError, match="combine their surveys"):
            sample.extend(**change)
    with pytest.raises(ms.DesignError, match="combine their surveys"):
        sample.change_boundary(ms.examples.lakes())


def test_a_changed_design_file_is_refused(old, tmp_path):
    adopted(old).save(tmp_path / "old.json")
    document = json.loads((tmp_path / "old.json").read_text())
    assert document["version"] == 3
    document["adopted"]["ids"][0] = "Site-99"
    with pytest.raises(ms.ReplayError):
        ms.replay(document)


def test_unexplained_weights_can_be_estimated_but_not_combined(old):
    lakes = ms.examples.lakes().drop(columns=["size", "area_ha"])
    with pytest.warns(ms.MasterSampleWarning, match="no column of the frame explains"):
        sample = ms.adopt(old, lakes)
    new = ms.draw(lakes, "nz-south", 30)
    surveys = [ms.Survey(s.table().rows.assign(v=s.x), design=s) for s in (sample, new)]
    expected = np.average(sample.x[:40], weights=old["wgt"][:40])
    assert surveys[0].mean("v")["estimate"].item() == pytest.approx(expected)
    with pytest.raises(ms.EstimateError, match="Add its categories"):
        ms.combine(*surveys)


def test_legacy_sites_of_unequal_weight_are_sent_to_adopt(old):
    with pytest.warns(ms.MasterSampleWarning, match="wgt differs by up to .* `adopt`"):
        ms.draw(ms.examples.lakes(), "nz-south", 60, legacy=old[:40])
    sizes = {"large": 40, "small": 40}
    assert (
        len(ms.draw(ms.examples.lakes(), "nz-south", sizes, stratum="size", legacy=old[:40])) == 80
    )


@pytest.mark.slow
def test_the_command_and_a_crew_s_workbook(run, example_files):
    run("adopt", "old-design.csv", "lakes.gpkg", "-o", "adopted.xlsx", "-o", "adopted.gpx")
    sheet = pd.read_excel("adopted.xlsx")
    assert (
        list(sheet["site_id"])
        == list(sheet["label"].str.title())
        == list(ms.examples.old_design()["siteID"])
    )
    assert len(ms.replay("adopted.design.json")) == 50
    refusal = run("adopt", "old-design.csv", "lakes.gpkg", "--weight", "off", status=2).stderr
    assert "--weight" in refusal


def test_weights_are_never_taken_to_be_equal_in_silence(old):
    old = old.drop(columns="caty")
    with pytest.raises(ms.DesignError, match="Does AdjWgt hold"):
        adopted(old.rename(columns={"wgt": "AdjWgt"}))
    assert_allclose(
        adopted(old.assign(ip=1 / old.pop("wgt"))).weight, ms.examples.old_design()["wgt"]
    )
    with pytest.raises(ms.DesignError, match="some values of size have far more"):
        adopted(old[old["siteuse"] == "Base"][ms.examples.old_design()["caty"][:40] == "large"])
    even = (
        ms.draw(ms.examples.lakes(), method="grts", seed=1, n=30)
        .table()
        .rows[["site_id", "x", "y"]]
    )
    with pytest.warns(ms.MasterSampleWarning, match="taken to have been equally likely"):
        adopted(even)
    assert set(adopted(even, weight=False).weight) == {10}


def test_reserves_and_units_as_r_prints_them(old):
    table = old.assign(replsite=np.where(old.pop("siteuse") == "Over", "Next", "None"))
    sample = adopted(table.assign(wgt=old["wgt"].map("{} [1]".format)))
    assert (sample.design.n, sample.design.oversample) == (40, 10)


def test_rounded_weights_are_still_explained_by_size():
    drawn = ms.draw(ms.examples.lakes(), method="grts", seed=1, n=20, proportional_to="area_ha")
    table = drawn.table().rows[["site_id", "x", "y", "weight"]].round({"weight": 1})
    assert adopted(table).design.proportional_to == "area_ha"


def test_named_panels_keep_their_turn(old):
    old["panel"] = np.repeat(["Annual", "2019", "2020", ""], [20, 10, 10, 10])
    with pytest.warns(ms.MasterSampleWarning, match="panels as Annual, 2019, 2020"):
        sample = adopted(old, revisit="[1-0, (1-1)^2]")
    assert set(sample.visit(2)["panel_name"]) == {"Annual", "2020"}
    sample = adopted(old, revisit="[1-0, (1-1)^2]", panel_names=["Annual", 2020, 2019])
    assert set(sample.visit(2)["panel_name"]) == {"Annual", "2019"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mastersample.MasterSampleWarning")
def test_lakes_that_the_frame_lacks_count_once_in_a_combined_survey():
    lakes = ms.examples.lakes()
    drawn = ms.draw(lakes[5:], method="grts", seed=2, n=30, legacy=lakes[:5][["geometry"]])
    # Four decimals of a degree put the other sites some metres from their lakes.
    table = drawn.table().rows[["site_id", "site_use", "weight", "lon", "lat"]].round(4)
    new = ms.draw(lakes[5:], method="grts", seed=5, n=20)
    for old in (drawn, ms.adopt(table, lakes[5:])):
        both = ms.combine(*(ms.Survey(s.sites.assign(z=s.x), design=s) for s in (old, new)))
        assert both.extent()["estimate"].item() == pytest.approx(300)
