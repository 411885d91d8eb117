"""What a survey's report says."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mastersample.errors import listing
from mastersample.estimation.fieldwork.statuses import STATUSES, USES
from mastersample.estimation.fieldwork.table import as_list
from mastersample.output.atomic import StrPath, check_target, whole_file
from mastersample.output.estimate_plots import draw_categories, draw_cdf, draw_statuses
from mastersample.output.report import Page, rounded

if TYPE_CHECKING:
    from mastersample.estimation.survey import Survey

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


def _design(survey: Survey, confidence: float) -> dict[str, str]:
    work, options = survey.fieldwork, survey.options
    roster, sites = work.roster, work.roll.sites
    facts = {} if survey.design is None else {"Sample": survey.design.title()}
    facts["Sites in the table"] = _counted(USES, roster.use).replace(" over", " in reserve")
    facts["In the field"] = _counted(STATUSES, roster.status)
    if options.where:
        facts["Rows"] = str(options.where)
    facts["Strata"] = "none" if roster.stratum_column is None else listing(roster.strata.names)
    if sites.unit is not None:
        facts["First stage"] = f"{sites.draws().sum():,} units"
    facts["Inference to"] = _POPULATIONS[options.population]
    facts["Variance"] = _VARIANCES[options.variance]
    if options.variance == "local" and sites.legacy.any():
        facts["Variance"] += f", with {options.legacy_variance} for legacy sites"
    if options.variance == "local" and options.debias:
        facts["Variance"] += ", scaled to be unbiased for noise"
    if options.fpc is not False:
        facts["Variance"] += ", corrected for a finite population"
    facts["Confidence level"] = f"{100 * confidence:g}%"
    return facts


def _add_map(page: Page, survey: Survey) -> None:
    work = survey.fieldwork
    x, y = work.xy
    if not (placed := ~np.isnan(x + y)).any():
        return
    frame = None if survey.design is None else survey.design.frame
    if frame is not None:
        x0, y0, x1, y1 = frame.bounds
        # The table's coordinates may have been changed to another CRS since the draw.
        if not (x0 <= np.median(x[placed]) <= x1 and y0 <= np.median(y[placed]) <= y1):
            frame = None
    with page.picture("A map of the sites, by their status", (7.5, 5.5)) as ax:
        statuses = np.array(STATUSES)[work.roster.status]
        draw_statuses(ax, x[placed], y[placed], statuses[placed], frame)


def _add_weights(page: Page, survey: Survey) -> None:
    weight, options = survey.fieldwork.roll.sites.weight, survey.options
    span = " to ".join(dict.fromkeys(rounded(float(w)) for w in (weight.min(), weight.max())))
    source = "Design weights were multiplied by each class's factor, for the field statuses"
    if not options.adjust:
        source = "The table's weights were taken as final"
    if survey.fieldwork.size_is_known:
        source += ", and scaled to the frame's known extent"
    page.add("h2", "Weights")
    page.add("p", f"{source}. A surveyed site stands for {span}, in the design's unit.")
    page.table(survey.summary())


def _add_variable(
    page: Page, name: str, rows: pd.DataFrame, cdf: pd.DataFrame | None, confidence: float
) -> None:
    page.add("h2", name)
    if cdf is not None:
        with page.picture(f"The CDF of {name}", (7.5, 4)) as ax:
            draw_cdf(ax, cdf, name, confidence)
    for statistic, table in rows.groupby("statistic", sort=False):
        if statistic == "proportions":
            with page.picture(f"Shares of {name}", (7.5, min(9, 2.2 + len(table) / 6))) as ax:
                draw_categories(ax, table, name, confidence)
        keys = [key for key in ("category", "value", "percent") if key in table]
        table = table.drop(columns=["variable", "statistic"])
        table = table.drop(columns=[key for key in keys if table[key].isna().all()])
        if "percent" in table:
            table = table.assign(percent=table["percent"].map("{:g}%".format))
        page.add("h3", _HEADINGS.get(statistic, statistic.capitalize()))
        page.table(table)


def report(
    survey: Survey,
    variables: Any,
    by: Any,
    path: StrPath | None,
    *,
    title: str,
    overwrite: bool,
    **choices: Any,
) -> str:
    """The report's HTML, which is also saved if there is a path."""
    if path is not None:
        check_target(path, overwrite=overwrite)
    confidence = survey.level(choices.get("confidence"))
    estimates = survey.estimates(variables, by, **choices)
    is_estimated = len(survey.fieldwork.lost) and as_list(variables)
    extent = survey.extent(confidence=confidence) if is_estimated else None
    measured = set(
        estimates.loc[~estimates["statistic"].isin(["proportions", "extent"]), "variable"]
    )
    cdfs = {
        str(name): survey.cdf(name, by, confidence=confidence)
        for name in as_list(variables)
        if str(name) in measured
    }

    page = Page(title)
    page.add("p", f"From {len(survey):,} surveyed sites, with {100 * confidence:g}% limits.")
    if survey.notes:
        page.notes(note.replace("`", "") for note in survey.notes)
    page.add("h2", "Design")
    page.facts(_design(survey, confidence))
    _add_map(page, survey)
    _add_weights(page, survey)
    if extent is not None:
        page.add("h3", f"Extent of the {survey.options.population} population")
        page.table(extent.drop(columns="group"))
    for name, rows in estimates.groupby("variable", sort=False):
        _add_variable(page, name, rows, cdfs.get(name), confidence)
    html = page.html()
    if path is not None:
        with whole_file(path, overwrite=overwrite) as scratch:
            scratch.write_text(html, encoding="utf-8")
    return html
