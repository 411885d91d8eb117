"""The accuracy of a map, and the areas of its classes (Olofsson et al. 2014; Stehman 2014).

Each figure is a ratio or a total of indicators, so the strata need not be the map's classes.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.labels import Labels, checked
from mastersample.core.names import free_name
from mastersample.core.progress import tracked
from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation import statistics
from mastersample.estimation.analyses.shares import mid_p_limits
from mastersample.estimation.analyses.status import COLUMNS, estimates
from mastersample.estimation.design.fallbacks import Fallbacks, gathering, named_group
from mastersample.estimation.design.survey_design import ALL, Domain
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.domains import domains_of
from mastersample.estimation.observations.variables import Variable, check_values
from mastersample.estimation.results.classes import in_order
from mastersample.estimation.tables.field_table import NO_ROWS
from mastersample.estimation.variance.estimators import ignore_fallbacks
from mastersample.estimation.variance.limits import Error, t_limits

MATRIX_VALUES = ("share", "extent", "count")
_MOST_CLASSES = 200


class Classified(NamedTuple):
    """Each row's class on the map and in the reference, as places in one list of names, or -1."""

    work: Fieldwork
    names: list[str]
    mapped: Ints
    reference: Ints
    #: Whether each stratum is within one class of the map.
    is_by_map: bool

    @property
    def known(self) -> Bools:
        return np.asarray((self.mapped >= 0) & (self.reference >= 0))


def _classes_of(work: Fieldwork, name: Any, option: str) -> Labels:
    found = work.values.categories(name)
    check_values(work, name, found.known)
    if not found.is_indicator or len(found.names) > _MOST_CLASSES:
        raise EstimateError(
            f"{name} must give each site one class, of at most {_MOST_CLASSES}. Name another "
            f"column as `{option}`.",
            field=option,
        )
    codes = np.full(len(found.known), -1)
    codes[found.site] = found.code
    return checked(Labels(found.names, codes), name)


def classified(work: Fieldwork, mapped: Any, reference: Any) -> Classified:
    """A survey's two columns of classes, which are matched in any letter case."""
    on_map, seen = _classes_of(work, mapped, "mapped"), _classes_of(work, reference, "reference")
    if work.results.find(mapped) == work.results.find(reference):
        raise EstimateError("Name two columns: `mapped` and `reference`.", field="reference")
    both = in_order(seen, on_map.names)
    unmapped = both.names[len(on_map.names) :]
    if not np.isin(both.codes, np.arange(len(on_map.names))).any():
        raise EstimateError(
            f"{reference} has {listing(seen.names, 6)}, and {mapped} has "
            f"{listing(on_map.names, 6)}, so no site agrees. Name the classes alike in both.",
            field="reference",
        )
    if unmapped:
        rows = both.codes >= len(on_map.names)
        warn(
            f"{reference} is {listing(map(repr, unmapped))} in {work.results.named(rows)}, which "
            "no site has on the map, so it counts as a class that the map missed. Correct any "
            "slip. If a site could not be labelled, leave it blank, and set `missing` to "
            '"not surveyed".'
        )
    checked(Labels(both.names, NO_ROWS), reference)
    weights = work.design.weights
    is_by_map = len(weights.finest_classes().names) > 1 and weights.fixes(on_map)
    found = Classified(work, both.names, on_map.codes, both.codes, is_by_map)
    check_values(work, f"{mapped} with {reference}", found.known)
    return found._replace(work=work.knowing(found.known))


def _possible(sites: Classified, group: Domain, name: str, code: int) -> Any:
    """`Strata.possible`. A stratum that is one class of the map has no site of any other."""
    if not sites.is_by_map or name == "overall":
        return None
    is_own = group.design.weight_classes.having(sites.mapped == code)[group.classes, None]
    return (is_own, is_own, ~is_own) if name == "users" else (is_own, ~is_own, is_own | ~is_own)


def _row(
    sites: Classified, group: Domain, name: str, code: int, level: float, fallbacks: Fallbacks
) -> tuple[Any, ...]:
    """One accuracy's `COLUMNS`."""
    mapped, reference = sites.mapped[group.rows, None], sites.reference[group.rows, None]
    base = {"overall": mapped >= 0, "users": mapped == code, "producers": reference == code}[name]
    if not base.any():
        return 0, *[np.nan] * 4
    agrees = 1.0 * (base & (mapped == reference))
    found = group.estimate(statistics.ratio, agrees, 1.0 * base)
    is_single = found.denominators is not None and len(found.denominators) == 1
    if is_single:
        fallbacks.add("single", f"class {sites.names[code]} of {named_group(group.name)}")
    error = found.error(ignore_fallbacks if is_single else fallbacks.of(group.name), shaped=False)
    share = found.estimate.clip(0, 1)
    count = round(float(group.design.visit_share[group.rows] @ base[:, 0]))
    if not group.design.conventions.small_sample_limits:
        limits = t_limits(share, Error(error.variance), level)
    else:
        # A class with one site has no standard error, but its strata still bound it.
        known = error._replace(variance=np.nan_to_num(error.variance))
        if name == "users" and not sites.is_by_map:
            group = replace(group, name=sites.names[code], rows=group.rows[base[:, 0]])
            agrees, base = agrees[base[:, 0]], base[base[:, 0]]
        values = agrees, base - agrees
        limits = mid_p_limits(
            group, share, known, level, values, _possible(sites, group, name, code)
        )
    return count, share[0], error.std_error[0], *(np.clip(each[0], 0, 1) for each in limits)


def _marks(codes: Ints, count: int) -> Any:
    return lambda rows, part: 1.0 * (codes[rows, None] == np.arange(count)[part])


def accuracies(sites: Classified, by: Any, level: float) -> pd.DataFrame:
    """Overall, user's and producer's accuracy, and each class's true extent, in each group."""
    work, names = sites.work, sites.names
    asked = [("overall", -1), *((n, c) for n in ("users", "producers") for c in range(len(names)))]
    with gathering(work.records, "Accuracy") as fallbacks:
        groups = domains_of(work, by, sites.known, fallbacks)
        rows = [
            (
                name,
                group.name,
                [*names, ALL][code],
                *_row(sites, group, name, code, level, fallbacks),
            )
            for name, code in tracked("Estimating", asked)
            for group in groups
        ]
    columns = _marks(sites.reference, len(names))
    true = Variable(work, "Extent", sites.known, columns, ("category", names))
    extents = estimates(true, statistics.total, by, level).assign(statistic="extent")
    table = pd.DataFrame(rows, columns=["statistic", "group", "category", *COLUMNS])
    return pd.concat([table, extents], ignore_index=True)


def error_matrix(sites: Classified, values: str) -> pd.DataFrame:
    """A row for each class of the map, and a column for each class of the reference."""
    design, count = sites.work.design, len(sites.names)
    rows = design.surveyed[sites.known[design.surveyed]]
    weight: Floats = design.visit_share if values == "count" else design.weights.final
    cells = np.bincount(sites.mapped[rows] * count + sites.reference[rows], weight[rows], count**2)
    table = pd.DataFrame(
        cells.reshape(count, count) / (cells.sum() if values == "share" else 1),
        pd.Index(sites.names, name="mapped"),
        pd.Index(sites.names, name="reference"),
    )
    return table.round().astype(int) if values == "count" else table


def as_sheet(matrix: pd.DataFrame) -> pd.DataFrame:
    """An error matrix with the map's classes as its first column."""
    name = free_name("mapped", {str(each).casefold() for each in matrix.columns})
    return matrix.rename_axis(index=name, columns=None).reset_index()
