"""The commands give what Python gives, and their files hold it."""

import base64
import io
import re
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from estimation.worlds import scattered
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import mastersample as ms

pytestmark = pytest.mark.slow

POWER = ["--trend", -0.5, "--site-var", 150, "--year-var", 1, "--residual-var", 9]


@pytest.fixture
def table(tmp_path):
    table = scattered(48, stress=np.resize(["high", "low", "mid"], 48), status="Sampled", size=200)
    table.to_csv(tmp_path / "field.csv", index=False)
    return table


@pytest.fixture
def yearly(tmp_path):
    sites = scattered(24, weight=10.0)
    noise = np.random.RandomState(1).normal(size=(4, 24))
    table = pd.concat(
        sites.assign(year=2020 + t, value=sites["value"] + t + noise[t]) for t in range(4)
    )
    table.to_csv(tmp_path / "yearly.csv", index=False)
    return table


def same(result, expected):
    printed = pd.read_csv(io.StringIO(result.stdout))
    pd.testing.assert_frame_equal(printed[expected.columns], expected, check_dtype=False)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        (
            "--stratum side --variance HT --confidence 90",
            {"stratum": "side", "variance": "ht", "confidence": 0.9},
        ),
        (
            "--fpc 200 --status off --debias --domains",
            {"fpc": 200, "debias": True, "domains": True},
        ),
        ("--compat spsurvey --no-debias", {"compat": "spsurvey"}),
        ("--drawn-by SRS --visits average --missing omit", {"drawn_by": "srs"}),
        ("--fpc size --frame-size 50 --no-adjust", {"fpc": 200, "frame_size": 50}),
        ("--fpc true --where side=east", {"fpc": True, "where": {"side": "east"}}),
        (
            "--stratum side --fpc east=90,west=70",
            {"stratum": "side", "fpc": {"east": 90, "west": 70}},
        ),
    ],
)
def test_flags_are_the_survey_s_options(run, table, flags, options):
    result = run("estimate", "field.csv", "value", "-s", "mean", "-s", "total", *flags.split())
    same(result, ms.Survey(table, **options).estimates("value", statistics=["mean", "total"]))


@pytest.mark.filterwarnings("ignore:.*under 25 sites")
def test_what_estimate_shows(run, table):
    survey = ms.Survey(table)
    flags = ["value", "state", "--by", "side", "--at", "20,25", "--percents", "50"]
    expected = survey.estimates(["value", "state"], "side", at=[20, 25], percents=50)
    same(run("estimate", "field.csv", *flags), expected)
    assert set(expected["statistic"]) == {"mean", "percentiles", "cdf", "proportions"}
    same(run("estimate", "field.csv"), survey.extent())
    same(run("estimate", "field.csv", "--summary"), survey.summary())
    tested = run("estimate", "field.csv", "value", "--by", "side", "--cdf-test", "--classes", 2)
    same(tested, survey.cdf_test("value", "side", classes=2))


@pytest.mark.filterwarnings("ignore:.*too few sites to bound")
def test_estimate_writes_every_kind_of_file(run, table):
    files = [
        "-o",
        "e.csv",
        "-o",
        "e.xlsx",
        "--sites",
        "s.csv",
        "--plot",
        "p.svg",
        "--report",
        "r.html",
    ]
    run("estimate", "field.csv", "value", "state", *files)
    expected, sheets = ms.Survey(table).estimates(["value", "state"]), pd.read_excel("e.xlsx", None)
    assert list(sheets) == ["estimates", "weights", "notes", "count", "about"]
    for written in (pd.read_csv("e.csv"), sheets["estimates"]):
        pd.testing.assert_frame_equal(written[list(expected)], expected, check_dtype=False)
    assert_allclose(pd.read_csv("s.csv")["adj_weight"], table["weight"])
    assert "CDF of value" in Path("p-value.svg").read_text()
    assert "Share of the population" in Path("p-state.svg").read_text()
    assert f">{expected['estimate'][0]:.2f}<" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("estimate field.csv depth", "no column 'depth'. Its columns are"),
        ("estimate field.csv value --weight w", "Set --weight to one of"),
        ("estimate field.csv value -o e.txt", "End it in .csv or .xlsx"),
        ("estimate field.csv value -o e.csv --plot p.gif", "not a picture's name"),
        ("estimate field.csv value -o e.csv --sites e.csv", "the same name"),
        ("estimate field.csv value --sites field.csv --overwrite", "is an input"),
        ("estimate field.csv value -o e.csv --report no/r.html", "does not exist"),
        ("estimate field.csv state -s cdf -o e.csv", "state must be a number"),
        ("estimate field.csv --plot p.png", "Name a column"),
        ("estimate field.csv value --cdf-test", "Name their column with --by"),
        ("estimate field.csv value --percents half", "--percents cannot be"),
        ("risk field.csv state stress", "Give --response-levels"),
        ("change field.csv value", "Give two tables and a column"),
        ("change field.csv value --years 1 2", "no column 'year'"),
        ("trend field.csv value", "Set --year to one of"),
        ("plan size --margin 1", "either --sd"),
        ("plan power [1-0] --trend 1 --site-var 1 --year-var 1 --residual-var 1", "not a plan"),
    ],
)
def test_refusals_name_flags_and_write_nothing(run, table, arguments, message):
    assert message in run(*arguments.split(), status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["field.csv"]


def test_risk(run, table):
    result = run(
        "risk",
        "field.csv",
        "state",
        "stress",
        "--response-levels",
        "poor,good",
        "--stressor-levels",
        "high|mid,low",
    )
    levels = {"response_levels": ("poor", "good"), "stressor_levels": (["high", "mid"], "low")}
    same(result, ms.Survey(table).risk("state", "stress", **levels))


def test_change(run, yearly):
    tables = [yearly[yearly["year"] == year] for year in (2020, 2023)]
    for name, rows in zip(["a.csv", "b.csv"], tables, strict=True):
        rows.to_csv(name, index=False)
    same(
        run("change", "a.csv", "b.csv", "value", "--by", "side"),
        ms.change(*tables, "value", "side"),
    )
    one = run(
        "change",
        "yearly.csv",
        "value",
        "--years",
        2020,
        2023,
        "--where",
        "side = east",
        "-s",
        "total",
    )
    same(one, ms.change(*tables, "value", where="side = east", statistic="total"))


def test_change_between_years_of_dates(run, yearly):
    days = yearly["year"].astype("str") + np.resize(["-01-05", "-11-30"], len(yearly))
    yearly.assign(day=days).to_csv("dated.csv", index=False)
    common = ["change", "dated.csv", "value", "--years", 2020]
    assert run(*common, 2022, "--year", "day").stdout == run(*common, 2022).stdout
    assert "year has no 2030" in run(*common, 2030, status=2).stderr


def test_trend(run, yearly):
    trend = ms.trend(yearly, "value", method="weighted")
    same(
        run("trend", "yearly.csv", "value", "--method", "weighted", "--plot", "t.svg"), trend.table
    )
    same(run("trend", "yearly.csv", "value", "--yearly"), trend.yearly)
    assert "by weighted regression" in Path("t.svg").read_text()


def test_plan(run):
    assert run("plan", "size", "--margin", 0.1, "--proportion", "0.3,0.5").stdout == "185\n"
    ms.draw(
        ms.examples.lakes(), method="grts", seed=1, panels=[8, 4, 4], revisit="[1-0, (1-1)^2]"
    ).save("saved.design.json")
    result = run("plan", "power", "typed=[1-0, (1-1)^2]:8,4,4", "saved.design.json", *POWER)
    plans = dict.fromkeys(["typed", "saved"], ("[1-0, (1-1)^2]", [8, 4, 4]))
    power = ms.trend_power(plans, trend=0.5, site_var=150, year_var=1, residual_var=9)
    same(result, power.table)
    assert f"saved: after {power.years_needed()['saved']} years" in result.stderr


def axes():
    return Figure().add_subplot()


def test_plots_draw_the_estimates(table, yearly):
    survey = ms.Survey(table)
    cdf, shares = survey.cdf("value"), survey.proportions("state", "side")
    curve = survey.plot("value", ax=axes()).lines[0].get_xydata()
    assert_allclose(curve[1:], cdf[["value", "estimate"]])
    bars = survey.plot("state", "side", ax=axes())
    assert_allclose([bar.get_width() for bar in bars.patches], shares["estimate"])
    ends = np.concatenate([lines.get_segments() for lines in bars.collections])[:, :, 0]
    assert_allclose(ends, shares[["lower", "upper"]])
    trend = ms.trend(yearly, "value")
    points, line = (drawn.get_ydata() for drawn in trend.plot(ax=axes()).lines)
    assert_allclose([points, line], [trend.yearly["estimate"], trend.fitted["estimate"]])
    shares = ms.trend(yearly.assign(state=yearly["value"] > 25), "state").plot(ax=axes())
    assert len(shares.get_legend().get_texts()) == 2
    power = ms.trend_power(("[1-0]", 9), trend=1, site_var=9, year_var=1, residual_var=1)
    assert_allclose(power.plot(ax=axes()).lines[0].get_ydata(), power.table["power"])


def test_the_report_is_self_contained_and_escapes_users_text():
    name = "<script>$\\x$"
    table = scattered(23, side=[name] * 3 + ["Taupō"] * 20)
    with pytest.warns(ms.MasterSampleWarning, match="few|25"):
        page = ms.Survey(table).report("value", "side", title=name)
    assert "<script" not in page and "href" not in page
    assert re.findall(r"<h2>(\w+)", page) == ["Findings", "Cautions", "value", "Design"]
    assert f"most of the weight in group {name}" in unescape(page)
    plot, map_ = map(base64.b64decode, re.findall(r'src="data:image/.*?,(.*?)"', page))
    assert name in ElementTree.fromstring(plot).itertext() and map_[1:4] == b"PNG"


def test_a_spreadsheet_runs_no_group_s_name(tmp_path):
    survey = ms.Survey(scattered(30, weight=1, side=np.resize(["=1+1", "-5", "Taupō\x01"], 30)))
    for name in ("e.csv", "e.xlsx"):
        survey.write(tmp_path / name, "value", "side", statistics="mean")
    assert (tmp_path / "e.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert pd.read_csv(tmp_path / "e.csv")["group"][:2].tolist() == ["-5", "'=1+1"]
    cell = openpyxl.load_workbook(tmp_path / "e.xlsx")["estimates"]["C3"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    with pytest.raises(ms.OutputError, match="exists"):
        survey.write(tmp_path / "e.csv")
