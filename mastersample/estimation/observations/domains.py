"""The subpopulations that estimates are given for."""

from dataclasses import replace
from typing import Any

import numpy as np

from mastersample.core.arrays import Bools, Ints
from mastersample.core.labels import Labels, checked
from mastersample.core.names import CROSS
from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation.design.checks import check_losses
from mastersample.estimation.design.fallbacks import Fallbacks, named_group
from mastersample.estimation.design.survey_design import ALL, Domain
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.results.dataset import OF_AN_OCCASION
from mastersample.estimation.tables.field_table import as_list


def rows_by_label(rows: Ints, labels: Labels) -> list[Ints]:
    """Those of some rows that have each label."""
    # NumPy sorts short integers by radix, which is several times faster.
    codes = labels.codes[rows].astype(np.min_scalar_type(-len(labels.names) - 1))
    ordered = rows[np.argsort(codes, kind="stable")]
    starts = np.searchsorted(labels.codes[ordered], np.arange(len(labels.names)))
    return np.split(ordered, starts)[1:]


def _check_of_sites(work: Fieldwork, by: Any) -> None:
    dataset = work.values.dataset
    for name in as_list(by) if dataset.records is not None else ():
        found = dataset.sites.find(name)
        if dataset.is_of_records(name) and (found is None or found in (dataset.varying or ())):
            raise EstimateError(
                f"{name} has a value for each record, so it does not divide the sites. Name it "
                "with `each` in place of `by`.",
                field="by",
            )


def check_parts(by: Any) -> None:
    """Warn that the totals of occasions or panels are parts of one total."""
    if dated := [
        name
        for each in as_list(by or [])
        for name in as_list(each)
        if OF_AN_OCCASION.search(str(name))
    ]:
        warn(
            f"The total or extent for each {listing(dated)} is only its sites' part of the whole, "
            "and they add up to All. For the population's total on one occasion, pick that with "
            "`where`, or estimate the trend of the total."
        )


def groupings(work: Fieldwork, by: Any) -> dict[str, Any]:
    """The sets of columns to cross, by what their groups' names start with.

    Several sets are side by side: each list within ``by``, or with `side_by_side` each column.
    """
    names = as_list(by)
    is_apart = work.source.options.side_by_side or any(isinstance(n, list | tuple) for n in names)
    if not is_apart or len(names) < 2:
        return {"": names[0] if is_apart and names else by}
    return {f"{CROSS.join(map(str, as_list(each)))}: ": each for each in names}


def domains_of(
    work: Fieldwork,
    by: Any,
    known: Bools,
    fallbacks: Fallbacks | None = None,
    *,
    borrow: bool = False,
) -> list[Domain]:
    """The groups of ``by`` in which some site's value is ``known``, and then the whole.

    Groups whose covariates are known may ``borrow`` their slopes from the whole sample.
    """
    design = work.design
    whole = Domain(design, ALL, design.surveyed[known[design.surveyed]], design.lost)
    domains = []
    for start, columns in groupings(work, by).items() if by is not None else ():
        groups = _groups(work, columns, whole.rows, fallbacks)
        groups = _borrowing(groups, whole, columns) if borrow else groups
        domains += [replace(each, name=start + each.name) if start else each for each in groups]
    return [*domains, whole]


def _groups(work: Fieldwork, by: Any, rows: Ints, fallbacks: Fallbacks | None) -> list[Domain]:
    design, results = work.design, work.results
    _check_of_sites(work, by)
    labels = results.crossed(by, "by")
    site = design.site[design.surveyed]
    if (labels.codes[design.surveyed] != labels.codes[site]).any():
        warn(
            f"{by} differs between the visits to a site, so each of its groups has only a part of "
            "that site's weight, and of the population's total and extent. Name it with `each` in "
            "place of `by`, or pick one value with `where`."
        )
    checked(labels.among(rows), by)
    if ALL in labels.names and len(labels.names) > 1:
        raise EstimateError(
            f'{by} has a value "All", which is the name of the whole population. Rename it.',
            field="by",
        )
    if (blank := labels.codes[rows] < 0).any():
        warn(f"{by} is blank in {results.named(rows[blank])}, counted only in All.")
    if len(design.lost) and not work.source.options.has_area_weights:
        check_losses(work.records, design.weights, labels, by)
    lost_are_placed = bool((labels.codes[design.lost] >= 0).all())
    visits = labels.totals(work.records.visited)
    parts = zip(
        labels.names,
        rows_by_label(rows, labels),
        rows_by_label(design.lost, labels),
        visits,
        strict=True,
    )
    is_designed = design.weights.fixes(labels)
    classes = design.weights.finest_classes().codes
    domains = []
    for name, own, lost, visit_count in parts:
        if len(own) and name != ALL:
            whole = np.isin(classes, classes[own]) if is_designed else None
            placed = lost if lost_are_placed else None
            domains.append(Domain(design, name, own, placed, whole_classes=whole))
        elif visit_count and not len(own) and fallbacks is not None:
            fallbacks.add("empty", named_group(name))
    return domains


def _borrowing(groups: list[Domain], whole: Domain, by: Any) -> list[Domain]:
    if not groups or (calibration := whole.design.calibration) is None:
        return groups
    known = calibration.borrowings(by)
    found = [replace(g, borrowing=known.get(g.name), all_rows=whole.rows) for g in groups]
    # A group that is nearly all outside the population has too little left to correct.
    return [
        new if new.borrowing and new.weight.sum() > old.weight.sum() / 10 else old
        for old, new in zip(groups, found, strict=True)
    ]
