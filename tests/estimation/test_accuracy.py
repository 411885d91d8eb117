"""A map's accuracy, and the limits of any share across strata of unequal weight."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mastersample as ms
from benchmarks.accuracy import MATRICES, labelled, simulated
from tests.estimation.filled import quietly, refused, results, same, warns
from tests.estimation.worlds import trials


def olofsson(**options):
    return ms.Survey(labelled(*MATRICES["Olofsson"]), variance="srs", **options)


def marsh(counts, areas=(1000, 99_000)):
    table = labelled(counts, areas).replace({"stratum": {0: "marsh", 1: "dry"}})
    table["reference"] = table["reference"].map({0: "marsh", 1: "dry"})
    return table.assign(agrees=1 * (table["stratum"] == table["reference"]))


def test_olofsson_s_figures():
    """Olofsson et al. (2014), section 5.2 and table 9."""
    found = olofsson(compat="spsurvey").accuracy("stratum", "reference")
    of = dict(list(found.groupby("statistic")))
    assert of["overall"]["estimate"].round(3).item() == 0.947
    assert of["users"]["estimate"].round(2).tolist() == [0.88, 0.73, 0.93, 0.96]
    assert of["producers"]["estimate"].round(2).tolist() == [0.75, 0.85, 0.93, 0.96]
    area = of["extent"].iloc[0]
    assert (round(area["estimate"]), round(1.96 * area["std_error"])) == (21_158, 6158)
    matrix = olofsson().error_matrix("stratum", "reference")
    assert matrix.iloc[0].round(4).tolist() == [0.0176, 0, 0.0013, 0.0011]
    counts = olofsson().error_matrix("stratum", "reference", values="count")
    assert counts.to_numpy().tolist() == MATRICES["Olofsson"][0]


@pytest.mark.parametrize(("right", "size"), [(50, 50), (49, 50), (66, 75), (12, 30), (0, 40)])
def test_one_stratum_s_limits_are_the_binomial_s_mid_p(right, size):
    def mid_p(p, tail):
        return stats.binom.cdf(right, size, p) - stats.binom.pmf(right, size, p) / 2 - tail

    exact = [
        end if right == end * size else optimize.brentq(mid_p, 1e-9, 1 - 1e-9, (tail,))
        for end, tail in ((0, 0.975), (1, 0.025))
    ]
    survey = ms.Survey(marsh([[right, size - right], [3, 97]]), variance="srs")
    found = survey.accuracy("stratum", "reference").query("statistic == 'users'").iloc[1]
    assert_allclose(found[["lower", "upper"]].tolist(), exact, atol=0.004)


def test_strata_that_are_not_the_map_s_classes():
    table = results().assign(mapped=lambda t: np.where(t["x"] > 1.569e6, "good", "poor"))
    survey = ms.Survey(
        table.assign(agrees=(table["mapped"] == table["condition"])[table["cover"] > 0])
    )
    found = survey.accuracy("mapped", "condition").set_index("statistic")
    figures = ["estimate", "std_error"]
    for name, by in (("users", "mapped"), ("producers", "condition")):
        assert_allclose(found.loc[name, figures], survey.mean("agrees", by)[figures][:2])
    same(found.loc["extent"], survey.extent("condition"))


def test_labels_as_people_type_them():
    table = marsh([[45, 5], [2, 98]])
    clean = ms.Survey(table, variance="srs").accuracy("stratum", "reference")
    typed = table.assign(reference=table["reference"].str.title() + " ")
    same(ms.Survey(typed, variance="srs").accuracy("stratum", "reference"), clean)
    typed.loc[3, "reference"], typed.loc[60, "reference"] = "cloud", None
    with warns("'cloud' in row 4"), warns("missing in row 61"), warns("in class cloud"):
        ms.Survey(typed, variance="srs").accuracy("stratum", "reference")
    with refused("Name the classes alike"):
        ms.Survey(table, variance="srs").accuracy("stratum", "agrees")


@pytest.mark.parametrize("as_ratio", [False, True])
@pytest.mark.parametrize(
    ("counts", "areas", "lower", "upper"),
    [
        ([[45, 5], [0, 100]], (1000, 99_000), (0.15, 0.4), (1, 1)),
        ([[57, 13], [1, 299]], (1400, 60_000), (0.5, 0.6), (0.97, 1)),
    ],
)
def test_a_heavy_stratum_may_hide_a_group(counts, areas, lower, upper, as_ratio):
    table = (
        marsh(counts, areas).eval("true = reference == 'marsh'").eval("found = true & agrees > 0")
    )
    survey = ms.Survey(table, variance="srs")
    row = (
        survey.ratio("found", "true").iloc[0]
        if as_ratio
        else survey.mean("agrees", "reference").iloc[1]
    )
    assert lower[0] <= row["lower"] <= lower[1] and upper[0] <= row["upper"] <= upper[1]


def test_a_heavy_stratum_elsewhere_hides_nothing():
    """Half of the light stratum is the group, and the heavy one lies far away."""
    random, table = np.random.default_rng(1), marsh([[40, 40], [0, 60]])
    table["x"] = random.uniform(0, 1e4, 140) + 1e5 * (table["stratum"] == "dry")
    table = table.assign(y=random.uniform(0, 1e4, 140), seen=random.integers(0, 2, 140))
    far = ms.Survey(table).mean("seen", "reference").iloc[1]
    near = ms.Survey(table.assign(x=table["x"] % 1e5)).mean("seen", "reference").iloc[1]
    assert far["upper"] - far["lower"] < 0.35 and near["upper"] - near["lower"] > 0.6


@pytest.mark.parametrize("by", [None, "stratum"])
def test_a_variable_s_spelling_does_not_change_its_limits(by):
    table = marsh([[50, 0], [0, 100]])
    found, respelt = (
        ms.Survey(each, variance="srs").proportions("reference", by)
        for each in (table, table.assign(reference=table["reference"] + "land"))
    )
    same(found, respelt)
    assert (found["upper"] - found["lower"] > 0.01).all()
    fixed = ms.Survey(table, variance="srs").proportions("stratum")
    assert_allclose(fixed["lower"], fixed["upper"])


@pytest.mark.slow
@pytest.mark.parametrize("name", MATRICES)
def test_the_limits_hold_and_are_near_jeffreys_s(name):
    count = trials(250)
    found = simulated(name, count)
    assert found["held"].min() > 0.92 - 2 * np.sqrt(0.08 / count) and found["held"].mean() > 0.94
    assert found["width"].max() < 1.3


@pytest.mark.slow
def test_shares_hold_with_a_rare_class_in_a_heavy_stratum():
    random, held = np.random.default_rng(2), []
    shares, areas = np.array([[0.8, 0.2], [0.008, 0.992]]), (1000, 99_000)
    cells = shares * np.array(areas)[:, None]
    for _ in range(trials(300)):
        survey = ms.Survey(marsh(random.multinomial([50, 100], shares)), variance="srs")
        found = quietly(
            lambda s=survey: pd.concat(
                [
                    s.mean("agrees", "reference")[1:2],
                    s.proportions("reference"),
                    s.extent("reference"),
                ]
            )
        )
        truth = [cells[0, 0] / cells[:, 0].sum(), *cells.sum(0)[::-1] / 1e5, *cells.sum(0)[::-1]]
        held.append(((found["lower"] <= truth) & (truth <= found["upper"])).to_numpy())
    assert np.mean(held, axis=0).min() >= 0.92


def test_warnings_name_a_blind_sheet_s_own_ids(tmp_path):
    sample = ms.draw(ms.examples.park(), "nz-south", 60, stratum="habitat", allocation="equal")
    sample.write(tmp_path / "sheet.csv", blind=True)
    sheet = pd.read_csv(tmp_path / "sheet.csv")
    sheet["reference"] = [None, *np.resize(["forest", "scrub", "wetland"], 59)]
    with ms.errors.collected_warnings() as warnings:
        ms.Survey(sheet[:-1], design=sample).accuracy("stratum", "reference")
    assert all(name in " ".join(warnings) for name in sheet["site_id"].iloc[[0, -1]])
