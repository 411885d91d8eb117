"""Each published variance beside a plain, dense version of its formula."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from estimation.worlds import scattered
from numpy.testing import assert_allclose

import mastersample as ms
from mastersample.estimation.observations import variables as measures
from mastersample.estimation.variance import estimators

published = partial(ms.Survey, compat="spsurvey")


def plain_local(table, z):
    """Stevens and Olsen (2003), with a dense least-squares solve."""
    xy, w, z, n = table[["x", "y"]].to_numpy(), table["weight"].to_numpy(), np.array(z), len(table)
    distance = np.linalg.norm(xy[:, None] - xy, axis=2)
    near = np.zeros((n, n), bool)
    np.put_along_axis(near, distance.argsort(axis=1, kind="stable")[:, :4], True, axis=1)
    near |= near.T
    g = np.zeros((n, n))
    for i in range(n):
        members = sorted(np.flatnonzero(near[i]), key=lambda j, i=i: distance[i, j])
        g[i, members] = (1 - np.arange(len(members)) / len(members)) * w[members]
    g /= g.sum(axis=1, keepdims=True)
    i, j = np.nonzero(near)
    sums = np.vstack([i == np.arange(n)[:, None], j == np.arange(n)[:, None]]).astype(float)
    g[i, j] += np.linalg.lstsq(sums, 1 - sums @ g[i, j])[0]
    return (g * (z - (g @ z)[:, None]) ** 2).sum()


def plain_srs(z):
    return len(z) * np.var(z, ddof=1)


def residuals(table):
    w = table["weight"]
    return w * (table["value"] - np.average(table["value"], weights=w)) / w.sum()


def whole(estimates):
    return estimates["std_error"].iloc[-1] ** 2


@pytest.mark.parametrize("n", [4, 5, 9, 30, 70])
def test_the_local_variance_is_the_dense_one(n):
    table = scattered(n, seed=n)
    # Two far clusters make a graph of neighbours that falls into parts.
    table["x"] += 1e5 * (np.arange(n) % 2)
    survey = published(table)
    assert_allclose(whole(survey.mean("value")), plain_local(table, residuals(table)))
    assert_allclose(whole(survey.total("value")), plain_local(table, table.eval("weight * value")))


def test_ties_on_a_grid_go_to_the_earlier_row():
    x, y = np.mgrid[:6, :6].reshape(2, -1)
    table = scattered(36).assign(x=x, y=y)
    assert_allclose(whole(published(table).mean("value")), plain_local(table, residuals(table)))


def test_strata_and_groups_use_their_own_sites():
    table = scattered(50)
    parts = [part for _, part in table.groupby("side")]
    own = np.array([plain_local(part, residuals(part)) for part in parts])
    assert_allclose(published(table).mean("value", "side")["std_error"][:2] ** 2, own)
    shares = np.array([part["weight"].sum() for part in parts]) / table["weight"].sum()
    assert_allclose(whole(published(table, stratum="side").mean("value")), shares**2 @ own)


@pytest.mark.parametrize("method", ["ht", "yg"])
def test_joint_variances_are_the_double_sums(method):
    table = scattered(20)
    p, z, n = 1 / table["weight"].to_numpy(), table.eval("weight * value").to_numpy(), 20
    joint = 2 * (n - 1) * np.outer(p, p) / (2 * n - p[:, None] - p)
    np.fill_diagonal(joint, p)
    check = 1 - np.outer(p, p) / joint
    expected = z @ check @ z if method == "ht" else -(check * (z[:, None] - z) ** 2).sum() / 2
    assert_allclose(whole(published(table, variance=method).total("value")), expected)


def test_legacy_and_balanced_parts_enter_by_their_squared_shares():
    table = scattered(40, weight=10.0, site_use=np.repeat(["legacy", "base"], [10, 30]))
    old, new = table[:10], table[10:]
    balanced = (30 / 40) ** 2 * plain_local(new, residuals(new))
    expected = {
        "srs": balanced + (10 / 40) ** 2 * old["value"].var() / 10,
        "local": balanced + (10 / 40) ** 2 * plain_local(old, residuals(old)),
        "pooled": plain_local(table, residuals(table)),
    }
    for name, value in expected.items():
        assert_allclose(whole(published(table, legacy_variance=name).mean("value")), value)


@pytest.mark.parametrize("method", ["local", "srs"])
@pytest.mark.parametrize("fpc", [True, 160, "size"])
def test_the_finite_population_correction(method, fpc):
    table = scattered(40, weight=4.0, size=160)
    plain, corrected = (
        published(table, variance=method, fpc=f).mean("value") for f in (False, fpc)
    )
    assert_allclose(whole(corrected), 0.75 * whole(plain))


def test_each_stratum_has_its_own_correction():
    table, sizes = scattered(40), {"east": 100, "west": 30}
    expected = sum(
        (1 - len(part) / sizes[side]) * plain_srs(part.eval("weight * value"))
        for side, part in table.groupby("side")
    )
    survey = published(table, stratum="side", fpc=sizes, variance="srs")
    assert_allclose(whole(survey.total("value")), expected)


def test_two_stages_follow_cochran():
    """Cochran (1977), equation 10.15: 6 units of 20, and 5 sites of 50 in each."""
    table = scattered(30, unit_id=np.arange(30) // 5, unit_wgt=20 / 6, weight=20 / 6 * 10)
    units = table.groupby("unit_id")["value"]
    expected = 0.7 * units.mean().var() / 6 + 0.3 * 0.9 * units.var().mean() / 30
    survey = published(table, variance="srs", fpc=20, unit_size=50)
    assert_allclose(whole(survey.mean("value")), expected)
    assert_allclose(whole(published(table, variance="srs").mean("value")), units.mean().var() / 6)


def test_two_stages_with_local_variances():
    table = scattered(36, unit_id=np.arange(36) // 6, unit_wgt=4.0).eval("z = weight * value")
    units = table.groupby("unit_id").agg({"x": "mean", "y": "mean", "z": "sum"}).assign(weight=4.0)
    within = sum(plain_local(part, part["z"]) for _, part in table.groupby("unit_id"))
    assert_allclose(
        whole(published(table).total("value")), plain_local(units, units["z"]) + within / 4
    )


@pytest.mark.parametrize("method", ["local", "srs", "ht", "yg"])
def test_order_place_and_unit_do_not_matter(method):
    table = scattered(45, state=np.resize(["good", "poor"], 45))
    moved = table.sample(frac=1, random_state=1)
    moved = moved.assign(x=moved["y"] / 7 + 1e6, y=-moved["x"] / 7, value=3 * moved["value"] + 1e6)
    before, after = (
        ms.Survey(t, stratum="side", variance=method).mean("value", "state") for t in (table, moved)
    )
    assert_allclose(after["estimate"], 3 * before["estimate"] + 1e6)
    assert_allclose(after["std_error"], 3 * before["std_error"], rtol=1e-6)


def test_longitudes_and_latitudes_are_projected_even_across_the_antimeridian():
    table = scattered(40)
    lon, lat = 180 + (table["x"] - 500) / 55_800, 60 + table["y"] / 111_412
    degrees = table.drop(columns=["x", "y"]).assign(lon=(lon + 180) % 360 - 180, lat=lat)
    assert_allclose(*(whole(ms.Survey(t).mean("value")) for t in (table, degrees)), rtol=1e-3)


def test_missing_values_are_left_out_a_variable_at_a_time():
    table = scattered(40)
    table["patchy"] = table["value"].mask(np.arange(40) % 4 == 0)
    survey = published(table, missing="omit")
    pd.testing.assert_frame_equal(survey.mean("patchy"), published(table.dropna()).mean("value"))
    assert survey.mean("value")["n"][0] == 40
    with pytest.warns(ms.MasterSampleWarning, match="its total leaves out"):
        survey.total("patchy")


@pytest.mark.parametrize(("level", "z"), [(0.9, 1.644854), (99, 2.575829)])
def test_limits_follow_the_confidence_level(level, z):
    table = scattered()
    for means in (
        published(table, confidence=level).mean("value"),
        published(table).mean("value", confidence=level),
    ):
        assert_allclose(means.eval("(upper - estimate) / std_error"), z, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*most of the weight")
def test_local_weights_are_worked_out_once_for_a_set_of_sites(monkeypatch):
    calls, real = [], estimators.local_weights
    monkeypatch.setattr(estimators, "local_weights", lambda *a: calls.append(1) or real(*a))
    survey = ms.Survey(scattered())
    survey.estimates(["value", "state"], "side", statistics=["mean", "total", "cdf", "extent"])
    assert len(calls) == 1


def test_a_cdf_is_the_same_in_blocks(monkeypatch):
    survey = ms.Survey(scattered())
    at_once = survey.cdf("value", "side")
    monkeypatch.setattr(measures, "BLOCK", 130)
    pd.testing.assert_frame_equal(survey.cdf("value", "side"), at_once)
    shares = survey.proportions("state")
    assert_allclose(
        survey.cdf("value", at=24).iloc[0, 2:].astype(float), shares.iloc[1, 2:].astype(float)
    )
