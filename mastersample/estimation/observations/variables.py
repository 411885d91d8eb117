"""A variable as columns of numbers: itself, or an indicator for each category or value."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.labels import Labels, checked
from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation.design.fallbacks import Fallbacks, named_group
from mastersample.estimation.design.survey_design import Domain
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.domains import domains_of
from mastersample.estimation.observations.tally import is_attribute
from mastersample.estimation.results.measurements import Measurement, Transform
from mastersample.estimation.results.values import both_answers
from mastersample.estimation.tables.field_table import NO_ROWS, as_list

#: A CDF is given at every distinct value, or at this many of them if there are more.
MOST_CDF_VALUES = 1000
#: Indicators are made for this many sites times columns at once, which bounds the memory.
BLOCK = 2_000_000
# More categories than this that look like numbers are likely to be measurements.
_MANY = 12


class Variable(NamedTuple):
    """What a statistic is taken of, and its survey as weighted for the sites that have a value.

    Statistics see results only through `columns`, so those need not be a column of the site table.
    """

    work: Fieldwork
    name: str
    #: The rows of the site table that have a value.
    known: Bools
    #: Some of the columns, for some rows.
    columns: Callable[[Ints, slice], Floats]
    #: What tells the columns apart: the name of that column of the estimates, and its values.
    key: tuple[str, Any] | None = None
    #: Whether every value is 0 or 1 and at most any denominator, and whether none is below 0.
    is_share: bool = True
    is_amount: bool = True
    #: Whether it is the 1 at every site, whose total is the extent.
    is_extent: bool = False
    #: Whether its categories are the design's own strata or classes.
    is_designed: bool = False
    #: For a ratio, each row's value of the denominator.
    denominator: Floats | None = None
    measurement: Measurement | None = None
    #: The least and the greatest value that is possible.
    possible: tuple[float, float] = (-np.inf, np.inf)

    def arguments(self, rows: Ints, part: slice = slice(None)) -> list[Floats]:
        """What a statistic takes for some rows: some of the columns, and any denominator."""
        columns = self.columns(rows, part)
        return [columns] if self.denominator is None else [columns, self.denominator[rows, None]]

    def blocks(self, rows: Ints, height: int) -> Iterator[list[Floats]]:
        """The `arguments` for all columns, a few at a time if the table has this many rows."""
        width = 1 if self.key is None else len(self.key[1])
        step = max(1, BLOCK // height)
        return (self.arguments(rows, slice(i, i + step)) for i in range(0, width, step))

    def values(self, rows: Ints) -> Floats:
        """A measurement's values at some rows."""
        assert self.measurement is not None
        return self.measurement.values[rows]

    def domains(
        self, by: Any, fallbacks: Fallbacks | None = None, *, of_sums: bool = False
    ) -> list[Domain]:
        """The groups of ``by`` that can be estimated, and then the whole population.

        For statistics ``of_sums``, a group may borrow strength. That can give weights below 0,
        which would not do for shares or percentiles.
        """
        borrow = of_sums and self.key is None and (self.is_extent or not self.is_share)
        domains = domains_of(self.work, by, self.known, fallbacks, borrow=borrow)
        if (x := self.denominator) is None:
            return domains
        empty = [domain for domain in domains if domain.weight @ x[domain.value_rows] == 0]
        if domains[-1] in empty:
            raise EstimateError(
                f"The denominator of {self.name} adds up to 0. Name another column.",
                field="denominator",
            )
        if empty and fallbacks is not None:
            fallbacks.add("no denominator", listing(named_group(each.name) for each in empty))
        return [domain for domain in domains if domain not in empty]


def check_values(work: Fieldwork, name: object, known: Bools) -> None:
    """Refuse a variable with no values."""
    if not known[work.design.surveyed].any():
        raise EstimateError(
            f"{name} has no value at any surveyed site. Fill it in, or name another column.",
            field="variable",
        )


def _weighted(
    work: Fieldwork, measurement: Measurement, transform: Callable[[slice], Transform]
) -> Callable[[Ints, slice], Floats]:
    """`Variable.columns`, for a transform of a measurement."""
    weight = work.design.weights.final
    return lambda rows, part: measurement.of(rows, weight[rows], transform(part))


def numeric(work: Fieldwork, variable: Any, denominator: Any = None) -> Variable:
    """A measurement or, with a denominator, the two of a ratio. A site needs both."""
    y = work.values.measurement(variable)
    x = None if denominator is None else work.values.measurement(denominator, "denominator").values
    both = y.values[None] if x is None else np.array([y.values, x])
    known = np.asarray(~np.isnan(both).any(axis=0))
    name = str(variable) if x is None else f"{variable} / {denominator}"
    check_values(work, name, known)
    measured, work = both[:, known], work.knowing(known)
    is_binary = bool(((measured == 0) | (measured == 1)).all() and (measured >= measured[0]).all())
    indicator = work.values.indicator(variable) if x is None else None
    return Variable(
        work,
        name,
        known,
        _weighted(work, y, lambda _: np.asarray),
        is_share=is_binary and not work.values.is_added_up(variable),
        is_amount=bool(measured.min() >= 0),
        denominator=x,
        measurement=y,
        possible=(-np.inf, np.inf) if indicator is None else indicator.possible,
    )


def is_measurement(work: Fieldwork, variable: Any) -> bool:
    """Whether a column is best shown by its mean and its CDF. One of 0s and 1s is a share."""
    if not work.values.is_numeric(variable):
        return False
    values = work.values.parsed(variable).values[work.values.cells(variable).rows]
    is_binary = np.isin(values[~np.isnan(values)], (0, 1)).all()
    return work.values.is_added_up(variable) or not (
        is_binary and work.design.conventions.binary_shares
    )


def _for_categories(work: Fieldwork, variable: Any) -> Fieldwork:
    cells = work.values.cells(variable)
    is_status = cells.table.column(variable, "variable").name == work.records.status_column
    return work.by_status() if is_status else work


def categories_of(work: Fieldwork, variable: Any) -> list[str]:
    """The categories that surveyed sites have. A column of one answer also has the other."""
    names = _for_categories(work, variable).values.category_names(variable)
    if (
        len(names) > _MANY
        and len(names) > len(work) / 2
        and sum(bool(re.match(r"\W?\d", n)) for n in names) > len(names) / 2
        and not work.values.is_numeric(variable)
    ):
        warn(
            f"{variable} has values such as {listing(map(repr, names[:3]))}, which are not plain "
            "numbers, so each counts as a category. For a mean, write them as numbers."
        )
    return both_answers(names) if work.design.conventions.binary_shares else names


def _is_designed(work: Fieldwork, variable: Any) -> bool:
    """Whether the design or its calibration fixes a column's shares, and no crew observed it."""
    results, calibration = work.results, work.design.calibration
    if work.values.dataset.is_of_records(variable):
        return False
    name = results.find(variable)
    if calibration is not None and name in calibration.names:
        return True
    labels = results.labels(name, "by")
    is_given = name == work.records.stratum_column or is_attribute(work, name, labels.codes >= 0)
    is_given |= name == results.find(work.source.options.weight_class or "")
    return is_given and work.design.weights.fixes(labels)


def categorical(
    work: Fieldwork,
    variable: Any,
    names: list[str] | None = None,
    *,
    of: Any = None,
    totals: bool = False,
) -> Variable:
    """How much each site has of each category that was found, or of each of ``names``.

    Shares ``of`` a measurement, or of a site's records, are ratios to the sum over categories.
    """
    names = categories_of(work, variable) if names is None else names
    checked(Labels(names, NO_ROWS), variable)
    work = _for_categories(work, variable)
    found = work.values.categories(variable, of)
    check_values(work, variable, found.known)
    places = {name: code for code, name in enumerate(found.names)}
    codes = np.array([places.get(name, -1) for name in names])
    is_ratio = (of is not None or work.values.counts_records(variable)) and not totals
    is_share = found.is_indicator and not is_ratio
    return Variable(
        work.knowing(found.known),
        str(variable),
        found.known,
        lambda rows, part: found.columns(rows, codes[part]),
        ("category", names),
        is_share=is_share,
        is_designed=is_share and _is_designed(work, variable),
        denominator=found.sums if is_ratio else None,
    )


def everywhere(work: Fieldwork) -> Variable:
    """A 1 at every site, whose total is the extent."""
    known = np.ones(len(work.results), bool)
    return Variable(work, "Extent", known, lambda rows, _: np.ones((len(rows), 1)), is_extent=True)


def number_list(values: Any, option: str) -> Floats:
    """One number or several, given for an option."""
    try:
        numbers = np.array(as_list(values.tolist() if hasattr(values, "tolist") else values), float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.ndim != 1 or not len(numbers) or not np.isfinite(numbers).all():
        raise EstimateError(
            f"`{option}` cannot be {values!r:.60}. Give one number or a list of them.", field=option
        )
    return numbers


def cumulative(work: Fieldwork, variable: Any, at: Any) -> Variable:
    """An indicator of being at or below each value."""
    found = numeric(work, variable)
    if at is None:
        # Nothing is known of the CDF below a limit of detection.
        values = replace(work.values, nondetects="limit").measurement(variable).values
        at = np.unique(values[found.known])
        at = at[np.linspace(0, len(at) - 1, min(len(at), MOST_CDF_VALUES)).round().astype(int)]
    limits = number_list(at, "at")
    assert found.measurement is not None
    columns = _weighted(
        found.work, found.measurement, lambda part: lambda y: (y <= limits[part]).astype(float)
    )
    return found._replace(columns=columns, key=("value", limits), is_share=True, is_amount=True)
