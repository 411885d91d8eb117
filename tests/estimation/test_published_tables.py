"""Tables as other programmes publish them: final weights, few columns, and names of their own."""

import numpy as np
import pandas as pd
import pytest

import mastersample as ms
from tests.estimation.filled import heard, same, warns
from tests.estimation.worlds import scattered

PANELS = ["Base"] * 12 + ["OverSamp"] * 8


def extent(table, **options):
    return ms.Survey(table, **options).extent()["estimate"].item()


def test_final_weights_of_surveyed_sites_alone():
    table = scattered(20, weight=50.0, panel=PANELS, status="Target_Sampled")
    with warns("If they were final already, turn `adjust` off"):
        extent(table)
    assert extent(table, adjust=False) == pytest.approx(1000)
    assert extent(table, adjust=True) == pytest.approx(600)


def test_weights_that_are_called_final():
    status = ["Sampled"] * 8 + ["No access"] * 4 + ["Sampled"] * 8
    table = scattered(20, Wgt_Final=5.0, panel=PANELS, status=status).drop(columns="weight")
    with warns("Wgt_Final is named like a final weight"):
        extent(table, weight="Wgt_Final")
    survey = ms.Survey(table, weight="Wgt_Final", adjust=False)
    assert survey.extent("status")["estimate"].sum() == pytest.approx(100)


def test_measured_reserves_with_no_statuses():
    table = scattered(20, weight=50.0, panel=PANELS)
    with warns("turn `status` off"):
        extent(table, adjust=False)
    assert extent(table, adjust=False, status=False) == pytest.approx(1000)


def test_a_filter_keeps_failed_sites_that_are_blank():
    columns = {"status": ["Sampled", "Sampled", "Non-target"] * 10, "year": [2026, 2026, None] * 10}
    table = scattered(30, weight=10.0, **columns)
    assert extent(table, where="year = 2026", frame_size=300) == pytest.approx(200)


def test_stratum_sizes_stand_in_for_weights():
    table = pd.DataFrame({"stratum": np.repeat(["a", "b"], 10), "crop": [1] * 8 + [0] * 11 + [1]})
    survey = ms.Survey(table, frame_size={"a": 100, "b": 900}, variance="srs")
    assert heard(lambda: survey.total("crop"))[0]["estimate"].item() == pytest.approx(170)


def test_a_random_sample_needs_no_coordinates():
    table = pd.DataFrame({"weight": 1e6, "volume": np.arange(12.0)})
    error = ms.Survey(table, drawn_by="srs").mean("volume")["std_error"].item()
    assert error == pytest.approx(table["volume"].sem(), rel=1e-3)


def test_whole_clusters_need_one_weight():
    tract = np.repeat(range(6), 3)
    table = scattered(18, weight=40.0, tract=tract, basal=tract + np.tile([-1, 0, 1], 6))
    found, _ = heard(lambda: ms.Survey(table, unit="tract", variance="srs").mean("basal"))
    assert found["std_error"].item() == pytest.approx(pd.Series(range(6)).sem(), rel=0.02)


@pytest.mark.parametrize("prefix", ["Rank", "SRS"])
def test_a_site_s_name_does_not_choose_the_variance_in_silence(prefix):
    table = scattered(40, weight=10.0)
    named = table.assign(site_id=[f"{prefix}-{i:03}" for i in range(40)])
    with warns("`drawn_by`"):
        ms.Survey(named).mean("value")
    same(ms.Survey(named, drawn_by="grts").mean("value"), ms.Survey(table).mean("value"))


def test_a_lost_design_column_is_warned_of():
    park = ms.examples.park()
    gone = ms.draw(park, "nz-south", 10).sites["site_id"].tolist()
    drawn = ms.draw(park, "nz-south", 60, exclude=gone)
    table = drawn.table().rows.assign(cover=ms.examples.cover(drawn.x, drawn.y))
    for name in ("kept_share", "base_n", "site_gap", "drawn_by"):
        _, said = heard(lambda name=name: ms.Survey(table.drop(columns=name)).total("cover"))
        assert name in said[0] and "`design`" in said[0]
        found = ms.Survey(table.drop(columns=name), design=drawn).total("cover")
        same(found, ms.Survey(table, design=drawn).total("cover"))


@pytest.mark.parametrize(
    ("lat", "lon", "options"),
    [
        ("Latitude (north)", "Longitude (west)", {}),
        ("Latitude_NAD83", "Longitude_NAD83", {}),
        ("up", "across", {"x": "across", "y": "up"}),
    ],
)
def test_a_frame_s_coordinate_columns(tmp_path, lat, lon, options):
    table = pd.DataFrame({lat: [41.1, 41.2, 41.3], lon: [-70.1, -70.2, -70.4]})
    table["plot_geom"] = [f"POINT({x} {y})" for y, x in table.to_numpy()]
    table.to_csv(path := tmp_path / "stations.csv", index=False)
    frame = ms.Frame.read(path, **options, crs=4326 if options else None)
    np.testing.assert_allclose(frame.xy, table[[lon, lat]])
