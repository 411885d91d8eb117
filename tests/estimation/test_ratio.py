"""Ratios of totals: beside R's survey package, and in every door that Python has."""

import numpy as np
import pandas as pd
import pytest
from mastersample_api import create_app

import mastersample as ms

pytestmark = pytest.mark.filterwarnings("ignore:.*carry most of the weight")


def plots(year=0):
    """Two strata of tracts with three plots each. Only forest has volume."""
    random = np.random.RandomState(1)
    x, y = random.uniform(0, 1e4, (2, 60))
    forest = random.choice([0, 0.5, 1, 1], 60)
    volume = forest * (random.gamma(4, 50, 60) + year * random.normal(5, 2, 60))
    rows = {"site_id": range(60), "x": x, "y": y, "forest": forest, "volume": volume.round(1)}
    rows |= {"zone": np.repeat(["hill", "plain"], [24, 36]), "tract": np.arange(60) // 3}
    rows |= {"weight": np.repeat([5.0, 12.0], [24, 36]), "size": np.repeat([120, 432], [24, 36])}
    return pd.DataFrame(rows).assign(side=np.where(x < 5e3, "west", "east"), year=2026 + year)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({}, 17.99671695153),
        ({"stratum": "zone"}, 18.10522019954),
        ({"stratum": "zone", "fpc": "size"}, 17.28330442668),
        ({"stratum": "zone", "unit": "tract", "unit_weight": "weight"}, 16.76252718203),
    ],
)
def test_it_is_svyratio(options, error):
    """The figures are those of svyratio, in survey 4.1.1."""
    found = ms.Survey(plots(), variance="srs", **options).ratio("volume", "forest")
    assert found[["estimate", "std_error"]].iloc[0].tolist() == pytest.approx(
        [198.8320661157, error]
    )


def test_groups_are_those_of_svyby():
    found = ms.Survey(plots(), variance="srs", stratum="zone").ratio("volume", "forest", by="side")
    assert found["estimate"][:2].tolist() == pytest.approx([219.6805755396, 181.1076452599])
    assert found["std_error"][:2].tolist() == pytest.approx([26.28388783290, 24.26429598668])


@pytest.mark.parametrize("options", [{}, {"debias": False}, {"stratum": "zone", "domains": False}])
def test_a_ratio_to_one_is_the_mean(options):
    survey = ms.Survey(plots().assign(one=1), **options)
    pd.testing.assert_frame_equal(
        survey.ratio("volume", "one", "side"), survey.mean("volume", "side")
    )


def test_change_and_trend():
    years = [plots(year) for year in range(4)]
    ratios = [ms.Survey(rows).ratio("volume", "forest")["estimate"].item() for rows in years]
    change = ms.change(years[0], years[2], "volume", denominator="forest").iloc[0]
    assert change["estimate"] == pytest.approx(ratios[2] - ratios[0])
    assert change["lower"] < 10 < change["upper"] < 12
    trend = ms.trend(pd.concat(years), "volume", statistic="ratio", denominator="forest")
    assert trend.table["estimate"].item() == pytest.approx(np.polyfit(range(4), ratios, 1)[0])


def test_the_command_and_the_service(run, tmp_path):
    plots().to_csv(tmp_path / "plots.csv", index=False)
    printed = run("estimate", "plots.csv", "volume", "--denominator", "forest").stdout
    assert "volume,ratio,forest,All,60,198.83" in printed
    body = {"results": plots().to_dict("records"), "variables": "volume", "denominator": "forest"}
    (row,) = create_app().test_client().post("/v1/estimates", json=body).json["estimates"]
    assert (row["statistic"], row["estimate"]) == ("ratio", pytest.approx(198.8320661157))


def test_a_denominator_of_zero():
    rows = plots().assign(forest=lambda rows: rows["forest"] * (rows["side"] == "east"), none=0)
    with pytest.warns(ms.MasterSampleWarning, match="adds up to 0 in group west"):
        found = ms.Survey(rows).ratio("volume", "forest", "side")
    assert found["group"].tolist() == ["east", "All"]
    with pytest.raises(ms.EstimateError, match="adds up to 0"):
        ms.Survey(rows).ratio("volume", "none")
    with pytest.raises(ms.EstimateError, match="go together"):
        ms.Survey(rows).estimates("volume", statistics="ratio")
