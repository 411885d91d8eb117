"""A variable as columns of numbers: itself, or an indicator for each category or value."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.labels import checked
from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation.design.checks import check_extent
from mastersample.estimation.design.fallbacks import Fallbacks, named_group
from mastersample.estimation.design.survey_design import Domain
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.domains import domains_of
from mastersample.estimation.tables.field_table import as_list
from mastersample.readers.statuses import NOT_EVALUATED

_CODE = re.compile(
    r"-?(9{2,}(\.9+)?|8{3,}|7{3,}|3276[78]|214748364[78]|[\d.]+e\+3\d)|-9|-9{2,}[78]|65535"
)


#: A CDF is given at every distinct value, or at this many of them if there are more.
MOST_CDF_VALUES = 1000
#: Indicators are made for this many sites times columns at once, which bounds the memory.
BLOCK = 2_000_000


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
    #: Whether every value is 0 or 1, and whether none is below 0.
    is_share: bool = True
    is_amount: bool = True
    #: Whether it is the 1 at every site, whose total is the extent.
    is_extent: bool = False
    #: Whether its categories are the design's own strata or classes.
    is_designed: bool = False
    #: For a ratio, each row's value of the denominator.
    denominator: Floats | None = None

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
        return self.columns(rows, slice(None))[:, 0]

    def domains(self, by: Any, fallbacks: Fallbacks | None = None) -> list[Domain]:
        """The groups of ``by`` that can be estimated, and then the whole population."""
        domains = domains_of(self.work, by, self.known, fallbacks)
        if (x := self.denominator) is None:
            return domains
        empty = [domain for domain in domains if domain.weight @ x[domain.rows] == 0]
        if domains[-1] in empty:
            raise EstimateError(
                f"The denominator of {self.name} adds up to 0. Name another column.",
                field="denominator",
            )
        if empty and fallbacks is not None:
            fallbacks.add("no denominator", listing(named_group(each.name) for each in empty))
        return [domain for domain in domains if domain not in empty]


def check_values(work: Fieldwork, name: object, known: Bools) -> None:
    """Refuse a variable with no values, and warn of values at sites that do not count."""
    if not known[work.design.surveyed].any():
        raise EstimateError(
            f"{name} has no value at any surveyed site. Fill it in, or name another column.",
            field="variable",
        )
    # A column with no blanks at all is an attribute of the frame, and not a measurement.
    ignored = known & (work.records.stated == NOT_EVALUATED) & (work.records.weight > 0)
    if ignored.any() and not known.all():
        warn(
            f"{name} has a value in {work.results.named(ignored)}, which the estimates leave "
            'out for want of a status. Write "Sampled" for each site that was measured, and '
            "the reason for each that was not."
        )


def _codes_for_missing(values: Floats) -> list[float]:
    """The values at either end that look like codes, and stand well apart from the rest."""
    distinct = np.unique(values)
    ends = np.unique([*distinct[:3], *distinct[-3:]]).tolist()
    codes = [end for end in ends if _CODE.fullmatch(f"{end:.12g}")]
    # Among amounts, any far negative whole number is one.
    if len(distinct) > 5 and distinct[3] >= 0:
        codes += [end for end in ends if end % 1 == 0 and end < -max(distinct[-1], 50)]
    if not codes or not len(rest := np.setdiff1d(distinct, codes)):
        return []

    def is_apart(code: float) -> bool:
        gap = max(rest[0] - code, code - rest[-1])
        spreads = 5 if code == 99 else 1
        return bool(code < 0 <= rest[0] or (len(rest) > 2 and gap > max(spreads * np.ptp(rest), 5)))

    return sorted(set(filter(is_apart, codes)))


def _numbers(work: Fieldwork, name: Any, option: str = "variable") -> Floats:
    """A measurement at each row, after warnings of what may be wrong with it."""
    surveyed = work.design.surveyed
    values = work.results.numbers(name, option, surveyed)
    check_values(work, name, known := ~np.isnan(values))
    for code in _codes_for_missing(values[surveyed[known[surveyed]]]):
        rows = work.results.named(work.records.visited & (values == code))
        warn(
            f"{name} is {code:.12g} in {rows}, which looks like a code for missing, but counts "
            "as a measurement. If it is one, leave those cells blank."
        )
    return values


def numeric(work: Fieldwork, variable: Any, denominator: Any = None) -> Variable:
    """A measurement or, with a denominator, the two of a ratio. A site needs both."""
    y = _numbers(work, variable)
    x = None if denominator is None else _numbers(work, denominator, "denominator")
    both = y[None] if x is None else np.array([y, x])
    known = ~np.isnan(both).any(axis=0)
    name = str(variable) if x is None else f"{variable} / {denominator}"
    if x is not None and not known[work.design.surveyed].any():
        check_values(work, name, known)
    measured = both[:, known & work.records.visited]
    return Variable(
        work.knowing(known),
        name,
        known,
        lambda rows, _: y[rows, None],
        is_share=x is None and bool(((measured == 0) | (measured == 1)).all()),
        is_amount=bool(measured.min() >= 0),
        denominator=x,
    )


def is_measurement(work: Fieldwork, variable: Any) -> bool:
    """Whether a column is best shown by its mean and its CDF. One of 0s and 1s is a share."""
    if not work.results.is_numeric(variable, "variable", work.design.surveyed):
        return False
    values = work.results.numbers(variable, "variable", work.design.surveyed)[work.design.surveyed]
    return not (
        work.design.conventions.binary_shares and np.isin(values[~np.isnan(values)], (0, 1)).all()
    )


def _for_categories(work: Fieldwork, variable: Any) -> Fieldwork:
    is_status = work.results.column(variable, "variable").name == work.records.status_column
    return work.by_status() if is_status and work.source.options.adjust else work


def categories_of(work: Fieldwork, variable: Any) -> list[str]:
    """The categories that surveyed sites have. A column of one answer also has the other."""
    work = _for_categories(work, variable)
    labels = work.results.labels(variable, "variable").among(work.design.surveyed)
    names = checked(labels, variable).names
    if len(names) == 1 and work.design.conventions.binary_shares:
        for pair in (["0", "1"], ["False", "True"], ["no", "yes"], ["No", "Yes"], ["N", "Y"]):
            if names[0] in pair:
                return pair
    return names


def categorical(work: Fieldwork, variable: Any, names: list[str] | None = None) -> Variable:
    """An indicator for each category that was found, or for each of ``names``."""
    names = categories_of(work, variable) if names is None else names
    work, labels = _for_categories(work, variable), work.results.labels(variable, "variable")
    check_values(work, variable, labels.codes >= 0)
    places = {name: code for code, name in enumerate(labels.names)}
    codes = np.array([places.get(name, -2) for name in names])
    designed = work.design.weights.finest_classes().names
    return Variable(
        work.knowing(labels.codes >= 0),
        str(variable),
        labels.codes >= 0,
        lambda rows, part: (labels.codes[rows, None] == codes[part]).astype(float),
        ("category", names),
        is_designed=set(names) <= {part for name in designed for part in name.split(" / ")},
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
    measure = numeric(work, variable)
    if at is None:
        at = np.unique(measure.values(work.design.surveyed[measure.known[work.design.surveyed]]))
        at = at[np.linspace(0, len(at) - 1, min(len(at), MOST_CDF_VALUES)).round().astype(int)]
    limits = number_list(at, "at")
    return measure._replace(
        columns=lambda rows, part: (measure.columns(rows, part) <= limits[part]).astype(float),
        key=("value", limits),
        is_share=True,
        is_amount=True,
    )


def check_complete(measure: Variable) -> None:
    """Warn of what would make a total too small."""
    work = measure.work
    check_extent(work.source)
    if len(blank := work.design.surveyed[~measure.known[work.design.surveyed]]):
        share = work.design.weights.final[blank].sum() / work.design.weights.final.sum()
        warn(
            f"{measure.name} is missing in {work.results.named(blank)}, so its total leaves out "
            f'{share:.1%} of the population. Set `missing` to "not surveyed" to cover it all.'
        )
