"""Values that are known only to be below a limit of detection, or above the method's range."""

import re
from typing import Any

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.names import plain_name
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.estimation.tables.numbers import (
    ABOVE,
    BELOW,
    NOT_DETECTED,
    TOO_HIGH,
    ParsedNumbers,
)

#: What a non-detect counts as, as a share of its limit. "highest" also raises those above a limit,
#: to show whether an estimate depends on them.
SHARES = {"half": 0.5, "zero": 0.0, "limit": 1.0, "km": 1.0, "highest": 1.0}

_QUALIFIER = (
    "qualifiers?|qual|flag|remark(code|cd)?|rmk|cen(sored|soring|s)?|nd|nondetect|sign|"
    "detect(ed)?(flag)?|(result|lab|data|measure)(qual(ifier)?|flag)(code)?|resultdetectionconditiontext"
)
_LIMIT = (
    "(method)?(detection|reporting|quantification)limit|limit|dl|mdl|lod|loq|rl|mrl|"
    "detectionquantitationlimitmeasuremeasurevalue"
)
_RESULT = re.compile("result|value|conc|measure")
_REJECTED = re.compile(r"(?i)\b(r|rej(ect(ed)?)?|invalid)\b")


def _companion(table: FieldTable, variable: Any, pattern: str) -> Any:
    """The column of a kind that is about a variable: one named for it, or else one beside it."""
    names = list(table.table.columns)
    plain = dict(zip(names, map(plain_name, names), strict=True))
    own = re.escape(plain[variable])
    for name in names:
        if re.fullmatch(f"{own}({pattern})|({pattern}){own}", plain[name]):
            return name
    for name in (name for name in names if name != variable and re.fullmatch(pattern, plain[name])):
        low, high = sorted([names.index(name), names.index(variable)])
        between = [n for n in names[low + 1 : high] if not re.fullmatch(_LIMIT, plain[n])]
        is_next = not any(table.table[n].dtype.kind in "if" for n in between)
        is_after = high == names.index(name) or high == low + 1
        if _RESULT.search(plain[variable]) or (is_next and is_after):
            return name
    return None


def _qualified(table: FieldTable, name: Any, option: str) -> Ints:
    """`BELOW` or `ABOVE` where a column of qualifiers, or one of yes and no, says so."""
    labels = table.labels(name, option)
    below = NOT_DETECTED + "|k"
    if re.search("(?<!non)(?<!not)(?<!un)detect(?!ion)", plain_name(name)):
        below += "|false|no|n|0"
    elif re.search("cen|nd|nondetect", plain_name(name)) or option == "qualifier":
        below += "|true|yes|y|1"
    sides = []
    for text in labels.names:
        words = [text.lower(), *re.split("[;,*+ ]+", text.lower())]
        is_above = any(re.fullmatch(TOO_HIGH, word) for word in words)
        sides.append(ABOVE if is_above else BELOW * any(re.fullmatch(below, w) for w in words))
    return np.array([*sides, 0])[labels.codes]


def _is_another_s(table: FieldTable, qualifier: Any, variable: Any, marked: Bools) -> bool:
    """Whether the measurement before a qualifier has limits in its rows, and this one has not."""

    def has_limits(name: Any) -> bool:
        return bool(2 * len(np.unique(table.codes(name)[marked])) <= marked.sum())

    names = table.table.columns[: table.table.columns.get_loc(qualifier)]
    measured = [name for name in names if table.table[name].dtype.kind in "if"]
    measured = [name for name in measured if not re.fullmatch(_LIMIT, plain_name(name))]
    if not measured or _RESULT.search(plain_name(variable)):
        return False
    return has_limits(measured[-1]) and not has_limits(variable)


def _qualifiers(table: FieldTable, variable: Any, options: SurveyOptions) -> Any:
    """The column of a variable's qualifiers, or None."""
    name = options.qualifier
    name = _companion(table, variable, _QUALIFIER) if name is None else name
    return table.find(name) if name else None


def rejected_values(table: FieldTable, variable: Any, options: SurveyOptions) -> Bools:
    """The rows whose qualifier says that the laboratory rejected the result."""
    if (name := _qualifiers(table, variable, options)) is None:
        return np.zeros(len(table), bool)
    labels = table.labels(name, "design")
    return labels.are(*filter(_REJECTED.search, labels.names))


def with_limits(
    table: FieldTable, variable: Any, option: str, options: SurveyOptions
) -> ParsedNumbers:
    """A measurement, with what its columns of qualifiers and of limits add."""
    found, variable = table.parsed(variable, option), table.column(variable, option).name
    side, values = found.side, found.values
    if (name := _qualifiers(table, variable, options)) is not None:
        said = _qualified(table, name, "qualifier" if options.qualifier else "design")
        if not _is_another_s(table, name, variable, said != 0):
            side = np.where(side != 0, side, said)
    # Beside a qualifier, the value is the limit, unless it is blank or 0.
    if (lacking := (side != 0) & ~(values > 0)).any():
        limit = options.detection_limit or _companion(table, variable, _LIMIT)
        if isinstance(limit, str):
            limit = table.numbers(limit, "detection_limit", np.flatnonzero(lacking))
        unknown = np.where(found.side != 0, values, np.nan)
        values = np.where(lacking, unknown if limit is None else limit, values)
    return found._replace(values=values, side=side)


def substituted(values: Floats, side: Ints, method: str) -> Floats:
    """Values with each non-detect at its share of the limit, and those above a limit just above."""
    above = abs(values) * 10 + 1 if method == "highest" else np.nextafter(values, np.inf)
    below = np.zeros(len(values)) if method == "zero" else SHARES[method] * values
    return np.select([side == BELOW, side == ABOVE], [below, above], values)
