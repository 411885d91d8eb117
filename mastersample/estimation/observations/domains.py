"""The subpopulations that estimates are given for."""

from typing import Any

import numpy as np

from mastersample.core.arrays import Bools, Ints
from mastersample.core.labels import Labels, checked
from mastersample.errors import EstimateError, warn
from mastersample.estimation.design.checks import check_losses
from mastersample.estimation.design.fallbacks import Fallbacks, named_group
from mastersample.estimation.design.survey_design import ALL, Domain
from mastersample.estimation.fieldwork import Fieldwork


def _split(rows: Ints, labels: Labels) -> list[Ints]:
    """Those of some rows that have each label."""
    ordered = rows[np.argsort(labels.codes[rows], kind="stable")]
    starts = np.searchsorted(labels.codes[ordered], np.arange(len(labels.names)))
    return np.split(ordered, starts)[1:]


def domains_of(
    work: Fieldwork, by: Any, known: Bools, fallbacks: Fallbacks | None = None
) -> list[Domain]:
    """The groups of ``by`` in which some site's value is ``known``, and then the whole."""
    design, results = work.design, work.results
    rows = design.surveyed[known[design.surveyed]]
    whole = Domain(design, ALL, rows, design.lost)
    if by is None:
        return [whole]
    labels = results.crossed(by, "by")
    checked(labels.among(rows), by)
    if ALL in labels.names and len(labels.names) > 1:
        raise EstimateError(
            f'{by} has a value "All", which is the name of the whole population. Rename it.',
            field="by",
        )
    if (blank := labels.codes[rows] < 0).any():
        warn(f"{by} is blank in {results.named(rows[blank])}, counted only in All.")
    if len(design.lost) and work.source.options.calibrate is None:
        check_losses(work.records, design.weights, labels, by)
    lost_are_placed = bool((labels.codes[design.lost] >= 0).all())
    visits = labels.totals(work.records.visited)
    parts = zip(
        labels.names, _split(rows, labels), _split(design.lost, labels), visits, strict=True
    )
    domains = []
    for name, own, lost, visit_count in parts:
        if len(own) and name != ALL:
            domains.append(Domain(design, name, own, lost if lost_are_placed else None))
        elif visit_count and not len(own) and fallbacks is not None:
            fallbacks.add("empty", named_group(name))
    return [*domains, whole]
