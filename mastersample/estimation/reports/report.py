"""What a survey's report says."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.errors import collected_warnings, listing, noted
from mastersample.estimation.analyses.status import COLUMNS, estimates
from mastersample.estimation.analyses.tidy import Choices, statistics_of
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.domains import domains_of
from mastersample.estimation.observations.levels import COUNT, as_series
from mastersample.estimation.observations.tally import count_table
from mastersample.estimation.observations.variables import everywhere, is_measurement, numeric
from mastersample.estimation.reports.about import ABOUT, WARNINGS
from mastersample.estimation.reports.summary import summary_table
from mastersample.estimation.statistics import mean, total
from mastersample.estimation.tables.field_table import as_list
from mastersample.estimation.variance.estimators import Variance, ignore_fallbacks
from mastersample.output import plots
from mastersample.output.html_page import Page, rounded
from mastersample.readers.statuses import STATUSES
from mastersample.sampling.rules.uses import USES

# Area weights raise the variance of noise by about this factor, and must gain more than that.
_AREA_COST, _WORTH_SAYING = 1.25, 0.8
_VARIANCES = {
    "local": "local neighbourhood (Stevens and Olsen 2003)",
    "srs": "simple random sampling",
    "ht": "Horvitz-Thompson",
    "yg": "Yates-Grundy",
}
_POPULATIONS = {
    "target": "the target population: surveyed sites also stand for those that could not be",
    "sampled": "the sampled population: the part of the target that can be surveyed",
}
_HEADINGS = {"cdf": "CDF", "proportions": "Shares of the population", "extent": "Extents"}


def _counted(names: tuple[str, ...], codes: Any) -> str:
    counts = np.bincount(codes, minlength=len(names))
    return ", ".join(f"{n:,} {name}" for name, n in zip(names, counts, strict=True) if n)


def _variance(work: Fieldwork) -> str:
    options, sites = work.source.options, work.design.evaluated_sites().sites
    is_local = options.variance == "local" and not sites.random.all()
    parts = {
        _VARIANCES[options.variance if is_local or options.variance != "local" else "srs"]: True,
        f"with {options.legacy_variance} for legacy sites": is_local and sites.legacy.any(),
        "scaled to be unbiased for noise": is_local and options.is_debiased,
        "allowing for the frame's edge": is_local and sites.ground.any(),
        "corrected for a finite population": sites.fraction.any(),
    }
    return ", ".join(text for text, applies in parts.items() if applies)


def _design(work: Fieldwork, about: dict[str, str], confidence: float) -> dict[str, str]:
    records, options = work.records, work.source.options
    facts = {name.capitalize(): text for name, text in about.items() if name != "confidence"}
    facts["Sites in the table"] = _counted(USES, records.use).replace(" over", " in reserve")
    facts["In the field"] = _counted(STATUSES, records.status)
    facts["Strata"] = "none" if records.stratum_column is None else listing(records.strata.names)
    if records.units is not None:
        facts["First stage"] = (
            f"{len(np.unique(records.units.codes[work.design.surveyed])):,} units"
        )
    facts["Inference to"] = _POPULATIONS[options.population]
    facts["Variance"] = _variance(work)
    kinds = "Student's, allowing for skewness; Wilson's for shares and extents"
    facts["Limits"] = kinds if records.conventions.small_sample_limits else "normal, as in spsurvey"
    facts["Confidence level"] = f"{100 * confidence:g}%"
    return facts


def _add_map(page: Page, work: Fieldwork) -> None:
    x, y = work.source.xy
    if not (placed := ~np.isnan(x + y)).any():
        return
    frame = None if work.source.sample is None else work.source.sample.frame
    if frame is not None:
        x0, y0, x1, y1 = frame.bounds
        # The table's coordinates may have been changed to another CRS since the draw.
        if not (x0 <= np.median(x[placed]) <= x1 and y0 <= np.median(y[placed]) <= y1):
            frame = None
    with page.picture("A map of the sites, by their status", (7.5, 5.5)) as ax:
        statuses = np.array(STATUSES)[work.records.status]
        plots.draw_statuses(ax, x[placed], y[placed], statuses[placed], frame)


def _add_weights(page: Page, work: Fieldwork) -> None:
    weight, options = work.design.weights.final[work.design.surveyed], work.source.options
    span = " to ".join(dict.fromkeys(rounded(float(w)) for w in (weight.min(), weight.max())))
    source = "Design weights were multiplied by each class's factor, for the field statuses"
    if not options.adjust:
        source = "The table's weights were taken as final"
    if work.design.calibration is not None:
        source += f", and then calibrated to {listing(work.design.calibration.names, 60)}"
    elif options.has_area_weights:
        source = "Each site stands for the part of its stratum that is nearest to it"
    elif work.source.size_is_known or work.design.weights.known is not None:
        source += ", and scaled to the frame's known extent"
    unit = f" {work.source.extent_unit}" if work.source.extent_unit else ", in the design's unit"
    page.add("h2", "Weights")
    page.add("p", f"{source}. A surveyed site stands for {span}{unit}.")
    page.table(summary_table(work, []))


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    """One statistic's rows, without the columns that it has no use for."""
    if "extent_unit" in table:
        pairs = zip(table["variable"], table["statistic"], table["extent_unit"], strict=True)
        table = table.assign(extent_unit=[unit_of(*each) for each in pairs])
        table = table.rename(columns={"extent_unit": "unit"})
    keys = table.columns.difference(COLUMNS)
    table = table.drop(columns=["variable", "statistic", *keys[table[keys].isna().all()]])
    return (
        table.assign(percent=table["percent"].map("{:g}%".format)) if "percent" in table else table
    )


def unit_of(variable: str, statistic: str, unit: Any) -> Any:
    """The unit of an extent, or of a total, which is a measurement times an extent."""
    if statistic != "total" or pd.isna(unit) or unit == "not stated":
        return unit
    return f"{variable}, summed" if unit == "count" else f"{variable} per {unit} \u00d7 {unit}"


def _add_variable(
    page: Page, name: str, rows: pd.DataFrame, cdf: pd.DataFrame | None, confidence: float
) -> None:
    page.add("h2", name)
    for count in rows.attrs[COUNT]:
        if count["variable"] == name:
            page.add("p", f"From {count['with_value']:,} sites, of {count['surveyed']:,} surveyed.")
    if cdf is not None:
        with page.picture(f"The CDF of {name}", (7.5, 4)) as ax:
            plots.draw_cdf(ax, as_series(cdf), name, confidence)
    for statistic in rows["statistic"].unique():
        table = rows[rows["statistic"] == statistic]
        if statistic == "proportions":
            of = table["of"].iloc[0] if "of" in table else None
            with page.picture(f"Shares of {name}", (7.5, min(9, 2.2 + len(table) / 6))) as ax:
                plots.draw_categories(ax, as_series(table), name, confidence, of)
        page.add("h3", _HEADINGS.get(statistic, statistic.capitalize()))
        page.table(_shown(table))


def _area_advice(work: Fieldwork, variables: list[Any]) -> str | None:
    """Name the measurements whose error comes mostly from where the sites fell."""
    sites = work.design.evaluated_sites().sites
    is_placed = (sites.ground > 0).any() or sites.legacy.any() or sites.random.any()
    if not (is_placed and work.design.conventions.design_corrections):
        return None
    if (
        sites.unit is not None
        or work.design.calibration is not None
        or work.source.description.probability is not None
        or work.source.description.is_combined
    ):
        return None
    none = np.zeros(len(sites), bool)
    inland = replace(
        sites, ground=0 * sites.ground, legacy=none, random=none, size_change=0 * sites.ground
    )
    without = Variance(inland, np.arange(len(sites)), work.design.evaluated_sites().estimator)
    gains = []
    for name in variables if work.values.dataset.options.each is None else ():
        measure = numeric(work, name)
        (group,) = domains_of(work, None, measure.known)
        found = group.estimate(mean, *measure.arguments(group.rows))
        before = found.variance(ignore_fallbacks)[0]
        after = _AREA_COST * without(found.influence.z, ignore_fallbacks)[0]
        if after < _WORTH_SAYING**2 * before:
            gains.append(f"{name} (by about {round(1 - (after / before) ** 0.5, 1):.0%})")
    if not gains:
        return None
    return (
        f"Area weights would narrow the limits of {listing(gains)}, which changes across the "
        "frame. To use them, give the design file and set `calibrate` to area. Decide on that "
        "once for the programme, and not by each year's result."
    )


class Findings(NamedTuple):
    """What a report adds to a table of estimates. Working it out may give more warnings."""

    #: The population's, where sites were lost.
    extent: pd.DataFrame | None
    cdfs: dict[str, pd.DataFrame]
    advice: str | None


def findings(
    work: Fieldwork, table: pd.DataFrame, variables: Any, by: Any, confidence: float
) -> Findings:
    """The `Findings` that go with a tidy table of estimates."""
    extent = None
    if len(work.design.lost) and as_list(variables):
        extent = estimates(everywhere(work), total, None, confidence)
    shown = set(table.loc[~table["statistic"].isin(["proportions", "extent", "ratio"]), "variable"])
    measured = [
        name for name in as_list(variables) if str(name) in shown and is_measurement(work, name)
    ]
    cdfs = {
        str(name): statistics_of(work, name, ["cdf"], Choices(by, confidence)) for name in measured
    }
    with collected_warnings():
        return Findings(extent, cdfs, _area_advice(work, measured))


def report(
    work: Fieldwork, table: pd.DataFrame, variables: Any, by: Any, confidence: float, title: str
) -> str:
    """The HTML of a report on a tidy table of estimates."""
    notes = list(table.attrs[WARNINGS])
    with noted(notes):
        extent, cdfs, advice = findings(work, table, variables, by, confidence)
    page = Page(title)
    counts = sorted({count["with_value"] for count in table.attrs[COUNT]} or {len(work)})
    sizes = " to ".join(dict.fromkeys(f"{count:,}" for count in (counts[0], counts[-1])))
    page.add("p", f"From {sizes} surveyed sites, with {100 * confidence:g}% limits.")
    if notes:
        page.notes(note.replace("`", "") for note in notes)
    page.add("h2", "Design")
    page.facts(_design(work, table.attrs[ABOUT], confidence))
    _add_map(page, work)
    _add_weights(page, work)
    if advice:
        page.add("p", advice.replace("`", ""))
    if extent is not None:
        page.add("h3", f"Extent of the {work.source.options.population} population")
        page.table(extent.drop(columns="group"))
    if table.attrs[COUNT]:
        page.add("h3", "What became of every site and row")
        page.table(count_table(table.attrs[COUNT]))
    for name in table["variable"].unique():
        _add_variable(page, name, table[table["variable"] == name], cdfs.get(name), confidence)
    return page.html()
