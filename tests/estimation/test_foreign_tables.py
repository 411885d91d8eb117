"""Results from other programs: their reserves, their status codes and their codes for missing."""

import numpy as np
import pandas as pd
import pytest

import mastersample as ms


def table(**columns):
    x, y = np.random.default_rng(1).uniform(1.565e6, 1.575e6, (2, 30))
    return pd.DataFrame({"x": x, "y": y + 3.87e6, "weight": 10.0, "status": "Sampled"} | columns)


def marked(base, over):
    return [base] * 20 + [over] * 10


@pytest.mark.parametrize(
    ("name", "base", "over"),
    [
        ("panel", "Lakes 2026", "Lakes_OverSamp"),
        ("PANEL_NAME", "A", "reserve"),
        ("is_oversample", "N", "Y"),
        ("OverSample", None, "x"),
        ("oversamp", 0, 1),
        ("is_base", True, False),
        ("Selection", "Base", "Over"),
        ("Site type", "Primary", "Over-sample"),
    ],
)
def test_reserves_under_other_names(name, base, over):
    results = table(**{name: marked(base, over)})
    for options in ({}, {"site_use": name}):
        survey = ms.Survey(results, adjust=True, **options)
        assert survey.extent()["estimate"].item() == pytest.approx(200)
    old = results.assign(status=marked("TS", "NotEval"))
    with pytest.warns(ms.MasterSampleWarning, match="reserves that were not evaluated: legacy-21"):
        ms.draw(ms.examples.park().buffer(9000), "nz-south", 40, legacy=old)


@pytest.mark.parametrize(
    ("name", "base", "over"),
    [
        ("panel", "Upland", "Upland backup"),
        ("reserve", "no", "yes"),
        ("type", "Park", "Reserve"),
        ("notes", "fine", "Oversample"),
    ],
)
def test_what_may_mark_reserves_is_named(name, base, over):
    with pytest.warns(ms.MasterSampleWarning, match=f"{name} has '{over}', which may mark"):
        assert len(ms.Survey(table(**{name: marked(base, over)}))) == 30


@pytest.mark.parametrize("code", ["NA", "N/A", "null"])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_status_code_is_never_missing(tmp_path, code, suffix):
    results = table(status=["Sampled", code, "NT"] * 10, depth=[1.5, "NA", "NA"] * 10)
    path = tmp_path / f"results{suffix}"
    (results.to_csv if suffix == ".csv" else results.to_excel)(path, index=False)
    survey = ms.Survey(path, statuses={code: "not surveyed"}, variance="srs")
    assert survey.extent()["estimate"].item() == pytest.approx(200)
    assert survey.extent("status")["estimate"].tolist() == pytest.approx([100] * 3)
    with pytest.warns(ms.MasterSampleWarning, match="keep_default_na"):
        ms.Survey(results.replace(code, None), statuses={code: "not surveyed"})


@pytest.mark.parametrize("code", [-999, -9999.0, -99, -9, 9999, 999.9, -32768, -666, -3.4e38])
def test_a_code_for_missing_is_named(code):
    depth = np.append(np.linspace(20, 50, 28), [code, code])
    with pytest.warns(ms.MasterSampleWarning, match="rows 29, 30, which looks like a code"):
        ms.Survey(table(depth=depth)).mean("depth")


@pytest.mark.parametrize(("low", "high"), [(-999, 500), (0, 99), (-9, 14), (10, 999)])
def test_a_measurement_that_only_reaches_such_a_value_is_not(low, high):
    survey = ms.Survey(table(level=np.linspace(low, high, 30)))
    assert survey.mean("level")["estimate"].item() == pytest.approx((low + high) / 2)


def test_degrees_under_other_names():
    results = table().assign(e=np.linspace(10, 14, 30), n=np.linspace(68, 69, 30))
    with pytest.warns(ms.MasterSampleWarning, match="look like degrees"):
        ms.Survey(results, x="e", y="n")


def test_spsurvey_s_reserves_are_known_without_siteuse(reference):
    table = pd.read_csv(reference / "answers" / "design_ne_lakes.csv").drop(columns="siteuse")
    assert ms.Survey(table).extent()["estimate"].item() == pytest.approx(195, rel=0.05)
