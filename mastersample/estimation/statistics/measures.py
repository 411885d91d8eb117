"""A variable as columns of numbers: itself, or an indicator for each category or value."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.errors import EstimateError
from mastersample.estimation.fieldwork.fieldwork import Fieldwork
from mastersample.estimation.fieldwork.table import as_list

_CODE = re.compile(
    r"-?(9{2,}(\.9+)?|8{3,}|7{3,}|3276[78]|214748364[78]|[\d.]+e\+3\d)|-9|-9{2,}[78]|65535"
)


#: A CDF is given at every distinct value, or at this many of them if there are more.
MOST_CDF_VALUES = 1000
#: Indicators are made for this many sites times columns at once, which bounds the memory.
BLOCK = 2_000_000


class Measure(NamedTuple):
    """A variable, and its survey as weighted for the sites that have a value."""

    work: Fieldwork
    name: str
    #: The rows of the table that have a value.
    known: Bools
    #: Some of the columns, for some rows.
    columns: Callable[[Ints, slice], Floats]
    #: What tells indicators apart: the name of that column of the results, and its values.
    key: tuple[str, Any] | None = None
    #: Whether every value is 0 or 1, and whether none is below 0.
    is_share: bool = True
    is_amount: bool = True
    #: Whether it is the 1 at every site, whose total is the extent.
    is_extent: bool = False
    #: Whether its categories are the design's own strata or classes.
    is_designed: bool = False

    def blocks(self, rows: Ints, height: int) -> Iterator[Floats]:
        width, step = 1 if self.key is None else len(self.key[1]), max(1, BLOCK // height)
        return (self.columns(rows, slice(i, i + step)) for i in range(0, width, step))

    def values(self, rows: Ints) -> Floats:
        """A measurement's values at some rows."""
        return self.columns(rows, slice(None))[:, 0]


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


def numeric(work: Fieldwork, variable: Any) -> Measure:
    """A measurement."""
    values = work.results.numbers(variable, "variable", work.surveyed)
    work.check_values(variable, known := ~np.isnan(values))
    measured = values[work.surveyed[known[work.surveyed]]]
    for code in _codes_for_missing(measured):
        rows = work.results.named(work.records.visited & (values == code))
        work.note(
            f"{variable} is {code:.12g} in {rows}, which looks like a code for missing, but counts "
            "as a measurement. If it is one, leave those cells blank."
        )
    return Measure(
        work.knowing(known),
        str(variable),
        known,
        lambda rows, _: values[rows, None],
        is_share=bool(((measured == 0) | (measured == 1)).all()),
        is_amount=bool(measured.min() >= 0),
    )


def is_measurement(work: Fieldwork, variable: Any) -> bool:
    """Whether a column is best shown by its mean and its CDF. One of 0s and 1s is a share."""
    if not work.results.is_numeric(variable, "variable", work.surveyed):
        return False
    values = work.results.numbers(variable, "variable", work.surveyed)[work.surveyed]
    return work.options.compat is not None or not np.isin(values[~np.isnan(values)], (0, 1)).all()


def _for_categories(work: Fieldwork, variable: Any) -> Fieldwork:
    is_status = work.results.column(variable, "variable").name == work.records.status_column
    return work.by_status() if is_status and work.options.adjust else work


def categories_of(work: Fieldwork, variable: Any) -> list[str]:
    """The categories that surveyed sites have. A column of one answer also has the other."""
    work = _for_categories(work, variable)
    labels = work.results.labels(variable, "variable").among(work.surveyed)
    names = work.records.checked(labels, variable).names
    if len(names) == 1 and work.options.compat is None:
        for pair in (["0", "1"], ["False", "True"], ["no", "yes"], ["No", "Yes"], ["N", "Y"]):
            if names[0] in pair:
                return pair
    return names


def categorical(work: Fieldwork, variable: Any, names: list[str] | None = None) -> Measure:
    """An indicator for each category that was found, or for each of ``names``."""
    names = categories_of(work, variable) if names is None else names
    work, labels = _for_categories(work, variable), work.results.labels(variable, "variable")
    work.check_values(variable, labels.codes >= 0)
    places = {name: code for code, name in enumerate(labels.names)}
    codes = np.array([places.get(name, -2) for name in names])
    designed = work.weights.finest_classes().names
    return Measure(
        work.knowing(labels.codes >= 0),
        str(variable),
        labels.codes >= 0,
        lambda rows, part: (labels.codes[rows, None] == codes[part]).astype(float),
        ("category", names),
        is_designed=set(names) <= {part for name in designed for part in name.split(" / ")},
    )


def everywhere(work: Fieldwork) -> Measure:
    """A 1 at every site, whose total is the extent."""
    known = np.ones(len(work.results), bool)
    return Measure(work, "Extent", known, lambda rows, _: np.ones((len(rows), 1)), is_extent=True)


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


def cumulative(work: Fieldwork, variable: Any, at: Any) -> Measure:
    """An indicator of being at or below each value."""
    measure = numeric(work, variable)
    if at is None:
        at = np.unique(measure.values(work.surveyed[measure.known[work.surveyed]]))
        at = at[np.linspace(0, len(at) - 1, min(len(at), MOST_CDF_VALUES)).round().astype(int)]
    limits = number_list(at, "at")
    return measure._replace(
        columns=lambda rows, part: (measure.columns(rows, part) <= limits[part]).astype(float),
        key=("value", limits),
        is_share=True,
        is_amount=True,
    )


def check_complete(measure: Measure) -> None:
    """Warn of what would make a total too small."""
    work = measure.work
    work.check_extent()
    if len(blank := work.surveyed[~measure.known[work.surveyed]]):
        share = work.weights.final[blank].sum() / work.weights.final.sum()
        work.note(
            f"{measure.name} is missing in {work.results.named(blank)}, so its total leaves out "
            f'{share:.1%} of the population. Set `missing` to "not surveyed" to cover it all.'
        )
