"""The part of a report that says how its figures came about: the design, map and weights."""

from typing import Any

import numpy as np

from mastersample.errors import listing
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.reports.summary import summary_table
from mastersample.output import plots
from mastersample.output.html_page import Page, rounded
from mastersample.readers.statuses import STATUSES
from mastersample.sampling.rules.uses import USES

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


def design_facts(work: Fieldwork, about: dict[str, str], confidence: float) -> dict[str, str]:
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
    kinds = "Student's, allowing for skewness; Wilson's or mid-p for shares and extents"
    facts["Limits"] = kinds if records.conventions.small_sample_limits else "normal, as in spsurvey"
    facts["Confidence level"] = f"{100 * confidence:g}%"
    return facts


def add_map(page: Page, work: Fieldwork) -> None:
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


def add_weights(page: Page, work: Fieldwork) -> None:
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
    page.add("h3", "Weights")
    page.add("p", f"{source}. A surveyed site stands for {span}{unit}.")
    page.table(summary_table(work, []))
