"""Classes from thresholds, tables of indicators, groups side by side, and the report."""

import re
from html import unescape

import numpy as np
import pandas as pd
import pytest

import mastersample as ms
from tests.estimation.filled import blanked, quietly, refused, results, same, trees, warns

LABELS = ["Poor", "Fair", "Good"]
BY_BLOCK = {"east": [45, 55], "north": [55, 65], "west": [35, 45]}
TABLE = """Variable,Name,Unit,Thresholds,Classes,Group,Min,Max,Notes
cover,Canopy cover,%,45; 55,"Poor, Fair, Good",East,0,100,
,,,"55, 65",,north,,,from the 2024 review
,,,35 45,,west,,,
browse,Deer browse,,,light; heavy,,,,
"""


def cut(table, breaks):
    """The classes of cover, as pandas finds them."""
    if isinstance(breaks, dict):
        return pd.concat(cut(rows, breaks[name]) for name, rows in table.groupby("block"))
    return pd.cut(table["cover"], [-np.inf, *breaks, np.inf], right=False, labels=LABELS)


@pytest.fixture
def listed(tmp_path):
    (path := tmp_path / "indicators.csv").write_text(TABLE)
    return path


@pytest.mark.parametrize("breaks", [[45, 60], BY_BLOCK])
@pytest.mark.slow
def test_classes_are_those_of_a_column_that_was_cut(breaks):
    def tables(name, **classes):
        first, second = (
            results(year).assign(cut=lambda t: cut(t, breaks)) for year in (2026, 2031)
        )
        yearly = ms.examples.yearly().assign(cut=lambda t: cut(t, breaks))
        return [
            ms.Survey(first).proportions(name, "habitat", **classes),
            ms.Survey(first).extent(name, **classes),
            ms.change(first, second, name, **classes),
            ms.trend(yearly[yearly["year"] < 2029], name, **classes).table,
            ms.moving(yearly[yearly["year"] < 2029], name, window=3, **classes),
        ]

    for found, expected in zip(
        tables("cover", breaks=breaks, labels=LABELS), tables("cut"), strict=True
    ):
        assert found["category"].tolist()[:3] == LABELS
        same(found, expected)


def test_a_break_belongs_to_the_class_above_and_every_class_has_a_row():
    survey = ms.Survey(results().assign(cover=lambda t: 0 * t["cover"] + 30))
    found = survey.proportions("cover", breaks=[30, 50])
    assert found["category"].tolist() == ["under 30", "30 to under 50", "50 or more"]
    assert found["estimate"].tolist() == [0, 1, 0] and (found["upper"] > 0).all()
    falling = survey.proportions("cover", breaks=[50, 30], labels=LABELS[::-1])
    assert falling.set_index("category")["estimate"].to_dict() == {"Good": 0, "Fair": 1, "Poor": 0}


def test_a_non_detect_is_below_a_break_at_its_limit():
    table = results().assign(zinc=lambda t: np.where(t["cover"] < 50, "<0.5", "2"))
    table = blanked(table, "zinc", table["cover"].isna())
    found = ms.Survey(table).proportions("zinc", breaks=0.5)
    same(found, ms.Survey(table).proportions("condition")[::-1])
    with warns("non-detects"):
        ms.Survey(table).proportions("zinc", breaks=0.3)


def test_classes_of_sites_and_of_records():
    options = {"records": trees(), "per_site": "sum", "absent": "zero", "plot_area": 0.05}
    survey = ms.Survey(results(), extent_unit="ha", **options)
    below = survey.cdf("basal_area", at=20)["estimate"].item()
    assert survey.proportions("basal_area", breaks=20)["estimate"][0] == pytest.approx(below)
    area = trees()["basal_area"]
    found = survey.proportions("basal_area", of="basal_area", breaks=0.1)
    assert found["estimate"][0] == pytest.approx(area[area < 0.1].sum() / area.sum())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"breaks": [30, 50, 40]}, "all rise"),
        ({"breaks": [30, 50], "labels": ["a", "b"]}, "one label more"),
        ({"breaks": {"east": 40, "west": 40}, "labels": ["a", "b"]}, "no `breaks` for .* north"),
        ({"breaks": {"up": 40}, "labels": ["a", "b"]}, "`breaks_by`"),
        ({"breaks": "low"}, "number"),
    ],
)
def test_refusals(options, message):
    with refused(message):
        ms.Survey(results()).proportions("cover", **options)


def test_a_table_of_indicators(listed):
    survey = ms.Survey(results(), indicators=listed)
    same(survey.proportions("cover"), survey.proportions("cover", breaks=BY_BLOCK, labels=LABELS))
    assert survey.proportions("browse")["category"].tolist() == ["light", "heavy"]
    assert survey.estimates()["variable"].unique().tolist() == ["cover", "browse"]
    levels = {"response_levels": "Poor", "stressor_levels": "heavy"}
    plain = ms.Survey(results().assign(cut=lambda t: cut(t, BY_BLOCK)))
    same(survey.risk("cover", "browse", **levels), plain.risk("cut", "browse", **levels))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("45; 55", "45; high", "not plain numbers"),
        ("0,100", "0,70", "outside its possible range"),
        (",north,", ",East,", "its own value"),
        ("Variable", "Thing", "named variable"),
    ],
)
def test_slips_in_that_table(listed, old, new, message):
    listed.write_text(TABLE.replace(old, new))
    with refused(message):
        ms.Survey(results(), indicators=listed).estimates()


def test_limits_stay_within_the_possible_range():
    table = results().assign(closed=lambda t: (t["cover"] + 65).clip(upper=100))
    rows = [{"variable": "closed", "maximum": 100}]
    assert quietly(lambda: ms.Survey(table).mean("closed", "block"))["upper"].max() > 100
    bounded = quietly(lambda: ms.Survey(table, indicators=rows).mean("closed", "block"))
    assert bounded["upper"].max() == 100
    with warns("no column closd"):
        ms.Survey(table, indicators=[{"variable": "closd", "maximum": 100}])


def test_groups_side_by_side():
    survey = ms.Survey(results())
    apart = [survey.mean("cover", name) for name in ("block", "browse")]
    found = ms.Survey(results(), side_by_side=True).mean("cover", ["block", "browse"])
    assert found["group"].tolist()[2:] == ["block: west", "browse: heavy", "browse: light", "All"]
    same(found, pd.concat([apart[0][:-1], apart[1]]))
    mixed = quietly(lambda: survey.mean("cover", [["block"], ["block", "browse"]]))
    same(mixed[3:], quietly(lambda: survey.mean("cover", ["block", "browse"])))
    change = ms.change(results(), results(2031), "cover", ["block", "browse"], side_by_side=True)
    same(change[3:], ms.change(results(), results(2031), "cover", "browse"))


def test_the_standard_deviation():
    expected = results()["cover"].std()
    assert ms.Survey(results()).sd("cover")["estimate"].item() == pytest.approx(expected)


def test_a_report_opens_with_its_findings_and_their_change(listed, tmp_path):
    survey = ms.Survey(results(2031), indicators=listed)
    page = unescape(survey.report(previous=results(), path=tmp_path / "report.xlsx"))
    assert re.findall("<h2>(.*?)<", page) == [
        "Findings",
        "Canopy cover (%)",
        "Deer browse",
        "Design",
    ]
    change = ms.change(results(), results(2031), "cover").iloc[0]
    first = re.search("<tbody>(.*?)</tr>", page)[1]
    assert f"{change['estimate']:+.1f} ({change['lower']:+.1f} to" in first and "Fell" in first
    assert "since 2026" in page and "In west, Poor is under 35" in page
    sheets = pd.read_excel(tmp_path / "report.xlsx", sheet_name=None)
    assert list(sheets)[:3] == ["findings", "estimates", "change"]
    assert sheets["findings"]["change"][0] == pytest.approx(change["estimate"])
    assert sheets["findings"]["category"].tolist()[1:] == [*LABELS, "light", "heavy"]
    with refused("cannot be saved as .docx"):
        survey.report(path=tmp_path / "report.docx")


def test_a_report_gathers_warnings_by_kind_and_orders_known_scales():
    table = results()
    table["state"] = cut(table, [45, 60]).astype(object)
    names = [f"v{k}" for k in range(8)]
    table = table.assign(**{n: table["cover"].mask(table.index == k) for k, n in enumerate(names)})
    page = quietly(lambda: ms.Survey(table).report([*names, "state"], "block"))
    assert page.count("<li>") == 2 and "<li>v0, v1, v2" in page
    assert re.findall("<td>(Good|Fair|Poor)<", page)[:3] == ["Good", "Fair", "Poor"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mastersample.MasterSampleWarning")
@pytest.mark.parametrize("where", ["block = north", "year = 2031 and block = 'north'"])
def test_the_previous_cycle_is_filtered_alike(where, tmp_path):
    old, new = ms.examples.results(), ms.examples.results(2031)
    page = ms.Survey(new, where=where).report("cover", path=tmp_path / "r.xlsx", previous=old)
    expected = ms.change(old, new, "cover", where="block = north")["estimate"].item()
    found = pd.read_excel(tmp_path / "r.xlsx", "change")["estimate"].item()
    assert found == pytest.approx(expected) and "for the sites where" in page


def test_slips_in_groups_labels_and_categories_are_warned_of():
    table, classes = ms.examples.results(), {"labels": ["Poor", "Good"], "breaks_by": "habitat"}
    with pytest.warns(ms.MasterSampleWarning, match="No site's habitat is forrest"):
        ms.Survey(table).proportions("cover", breaks={"forrest": 60, "": 40}, **classes)
    respelt = table.assign(habitat=table["habitat"].mask(table.index < 9, "Native forest"))
    with pytest.warns(ms.MasterSampleWarning, match="Native forest has no `breaks` of its own"):
        ms.Survey(respelt).proportions("cover", breaks={"forest": 60, "": 40}, **classes)
    with pytest.warns(ms.MasterSampleWarning, match="never haevy, and its `labels` lack heavy"):
        ms.Survey(table).proportions("browse", labels=["light", "haevy"])
    with pytest.warns(ms.MasterSampleWarning, match="no category twice"):
        ms.change(table.assign(condition=table["condition"].str[0]), table, "condition")
