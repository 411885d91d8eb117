"""A report as a page: the findings, what to beware of, each indicator, and the methods."""

import math
from typing import Any

import pandas as pd

from mastersample.core.progress import tracked
from mastersample.estimation.analyses.status import COLUMNS
from mastersample.estimation.observations.levels import COUNT, LEVELS
from mastersample.estimation.observations.tally import count_table
from mastersample.estimation.reports.about import ABOUT
from mastersample.estimation.reports.cautions import cautions
from mastersample.estimation.reports.contents import Contents
from mastersample.estimation.reports.figures import estimates_svg, title_of
from mastersample.estimation.reports.methods import add_map, add_weights, design_facts
from mastersample.output.html_page import Page

_HEADINGS = {
    "cdf": "CDF",
    "proportions": "Shares of the population",
    "extent": "Extents",
    "sd": "Standard deviation",
}

# On paper a table cannot scroll, and a list cannot unfold.
_PRINTED = """
@media print { body { font-size: 9pt; margin: 0; max-width: none; } .table { overflow: visible; }
  th, td { padding: .1rem .45rem; } img { max-width: 85%; } details { display: none; }
  h2 + p { break-after: avoid; } footer { break-before: avoid; margin: 1rem 0 0; } }
"""


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    """One statistic's rows, without the columns that it has no use for."""
    is_blank = dict(zip(table.columns, pd.isna(table.to_numpy(object)).all(axis=0), strict=True))
    is_blank |= dict.fromkeys(COLUMNS, False) | {"variable": True, "statistic": True}
    if not is_blank.get("extent_unit", True):
        pairs = zip(table["variable"], table["statistic"], table["extent_unit"], strict=True)
        table = table.assign(extent_unit=[unit_of(*each) for each in pairs])
        table = table.rename(columns={"extent_unit": "unit"})
    table = table[[name for name in table.columns if not is_blank.get(name)]]
    return (
        table.assign(percent=table["percent"].map("{:g}%".format)) if "percent" in table else table
    )


def unit_of(variable: str, statistic: str, unit: Any) -> Any:
    """The unit of an extent, or of a total, which is a measurement times an extent."""
    if statistic != "total" or pd.isna(unit) or unit == "not stated":
        return unit
    return f"{variable}, summed" if unit == "count" else f"{variable} per {unit} \u00d7 {unit}"


def _shown_change(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a change, without what is only the rounding of two equal estimates."""
    is_noise = table["estimate"].abs() < 1e-12 * table["first"].abs()
    table = _shown(table.assign(estimate=table["estimate"].mask(is_noise, 0)))
    p = table["p_value"].map(lambda p: "< 0.001" if p < 0.001 else f"{p:.3f}", na_action="ignore")
    names = {"first": "before", "second": "now", "estimate": "change", "n_revisited": "revisited"}
    return table.drop(columns=["n_first", "n_second"]).assign(p_value=p).rename(columns=names)


def _with_limits(row: dict[str, Any], names: tuple[str, str, str], sign: str = "") -> str:
    """An estimate and its limits, to the digits that the margin supports.

    >>> row = {"statistic": "mean", "a": 53.88, "b": 51.46, "c": 56.21}
    >>> _with_limits(row, ("a", "b", "c"))
    '53.9 (51.5 to 56.2)'
    """
    is_share = row["statistic"] == "proportions"
    value, lower, upper = (row.get(name, math.nan) * (100 if is_share else 1) for name in names)
    if math.isnan(value):
        return ""
    span = upper - lower if upper > lower else abs(value) / 10 or 1
    places = max(1 - math.floor(math.log10(span)), 0)
    unit = "" if not is_share else " points" if sign else "%"
    # A limit must show which side of 0 it is on.
    while any(0 < abs(each) < 0.5 / 10**places for each in (lower, upper)) and places < 6:
        places += 1
    value, lower, upper = (f"{each:{sign}z,.{places}f}" for each in (value, lower, upper))
    return f"{value}{unit}" + f" ({lower} to {upper})" * ("nan" not in lower)


def _finding(row: dict[str, Any], levels: list[str]) -> dict[str, str]:
    def text(name: str) -> str:
        return "" if pd.isna(row.get(name)) else str(row[name])

    statistic = row["statistic"]
    figure = {
        "proportions": text("category") + f", as a share of {text('of')}" * bool(text("of")),
        "extent": ", ".join(filter(None, [text("category"), "extent"])),
        "ratio": f"Ratio to {text('denominator')}",
        "percentiles": f"Percentile at {row.get('percent', 0):g}%",
    }.get(statistic, _HEADINGS.get(statistic, statistic.capitalize()))
    if text("extent_unit"):
        figure += f" ({unit_of(row['variable'], statistic, row['extent_unit'])})"
    shown = {
        "indicator": text("indicator") or text("variable"),
        "figure": ": ".join(filter(None, [*map(text, levels), figure])),
        "estimate": _with_limits(row, ("estimate", "lower", "upper")),
    }
    if "change" in row:
        shown["change"] = _with_limits(row, ("change", "change_lower", "change_upper"), "+")
        is_clear = row["change_lower"] > 0 or row["change_upper"] < 0
        shown[""] = ("Rose" if row["change"] > 0 else "Fell") * bool(is_clear)
    return shown


def _add_findings(page: Page, found: Contents) -> None:
    levels = found.said[LEVELS]
    table = pd.DataFrame([_finding(row, levels) for row in found.findings().to_dict("records")])
    page.add("h2", "Findings")
    where = found.work.source.options.where
    subject = f"the sites where {where}" if where else "the whole population"
    text = f"These are for {subject}, with {100 * found.confidence:g}% limits."
    if found.change is not None:
        since = found.previous.get("years") or found.previous.get("source") or "the previous survey"
        text += (
            f" The change is since {since}. It is marked where its limits leave out 0, which "
            f"chance alone does for about {100 * (1 - found.confidence):g}% of figures."
        )
    page.add("p", text)
    page.table(table.assign(indicator=table["indicator"].mask(table["indicator"].duplicated(), "")))


def _classes(found: Contents, name: str) -> str:
    """The thresholds of a variable's classes, in words."""
    if (own := found.work.values.classing(name)) is None or own.labels is None:
        return ""
    texts = []
    for group, breaks in own.breaks_of_groups.items():
        ranges = own.model_copy(update={"labels": None, "breaks": breaks}).class_names
        pairs = "; ".join(f"{a} is {b}" for a, b in zip(own.labels, ranges, strict=True))
        texts.append(f"In {group}, " * bool(group) + f"{pairs}.")
    return " ".join(texts)


def _add_variable(page: Page, found: Contents, name: str) -> None:
    work, rows, title = found.work, found.rows_of(found.table, name), title_of(found.work, name)
    level = found.confidence
    page.add("h2", title)
    counts = [count for count in found.said[COUNT] if count["variable"] == name]
    sizes = (f"From {c['with_value']:,} sites, of {c['surveyed']:,} surveyed." for c in counts)
    page.add("p", " ".join([*sizes, _classes(found, name)]).strip())
    if name in found.cdfs:
        page.chart(f"The CDF of {title}", estimates_svg(work, name, found.cdfs[name], level))
    for statistic, table in rows.groupby("statistic", sort=False):
        if statistic == "proportions":
            page.chart(f"Shares of {title}", estimates_svg(work, name, table, level))
        page.add("h3", _HEADINGS.get(statistic, statistic.capitalize()))
        page.table(_shown(table))
    if found.change is not None:
        for statistic, table in found.rows_of(found.change, name).groupby("statistic", sort=False):
            page.add("h3", f"Change: {_HEADINGS.get(statistic, statistic).lower()}")
            page.table(_shown_change(table))


def _add_methods(page: Page, found: Contents) -> None:
    work, said = found.work, found.said
    page.add("h2", "Design")
    facts = design_facts(work, said[ABOUT], found.confidence)
    if found.previous:
        facts["Previous survey"] = "; ".join(f"{k}: {text}" for k, text in found.previous.items())
    page.facts(facts)
    add_map(page, work)
    add_weights(page, work)
    if found.advice:
        page.add("p", found.advice.replace("`", ""))
    if found.extent is not None:
        page.add("h3", f"Extent of the {work.source.options.population} population")
        page.table(found.extent.drop(columns="group"))
    if said[COUNT]:
        page.add("h3", "What became of every site and row")
        page.table(count_table(said[COUNT]))


def report(found: Contents, title: str) -> str:
    """The HTML of a report."""
    page = Page(title, _PRINTED)
    counts = sorted({count["with_value"] for count in found.said[COUNT]} or {len(found.work)})
    sizes = " to ".join(dict.fromkeys(f"{count:,}" for count in (counts[0], counts[-1])))
    page.add("p", f"From {sizes} surveyed sites, with {100 * found.confidence:g}% limits.")
    kinds = cautions(found.warnings, found.variables)
    if kinds:
        page.add("p", "Read the cautions, which follow the findings, before you quote a figure.")
    _add_findings(page, found)
    if kinds:
        page.add("h2", "Cautions")
        page.notes(kinds)
    for name in tracked("Writing the report", found.variables):
        _add_variable(page, found, name)
    if not found.variables:
        page.add("h2", "Extent")
        page.table(_shown(found.table))
    _add_methods(page, found)
    return page.html()
