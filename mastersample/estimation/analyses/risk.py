"""Relative risk, attributable risk and risk difference (Dumelle et al. 2023, section 3.3)."""

from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats, Ints
from mastersample.core.labels import Labels, checked
from mastersample.core.progress import tracked
from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation import statistics
from mastersample.estimation.analyses.shares import limits_of_shares
from mastersample.estimation.analyses.status import check_weights
from mastersample.estimation.design.fallbacks import gathering, named_group
from mastersample.estimation.design.survey_design import ALL, Domain
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.domains import domains_of
from mastersample.estimation.observations.levels import analysed, stack
from mastersample.estimation.observations.variables import check_values
from mastersample.estimation.options import RISK_MEASURES
from mastersample.estimation.tables.field_table import NO_ROWS, as_list
from mastersample.estimation.variance.estimators import Notice
from mastersample.estimation.variance.limits import Error, multiplier

_POOR, _GOOD, _NEITHER = 0, 1, -1


class _Condition(NamedTuple):
    """Whether each row is poor or good, and the words for each."""

    codes: Ints
    words: tuple[str, str]


def _condition(work: Fieldwork, name: Any, levels: Any, role: str) -> _Condition:
    option, own = f"{role}_levels", work.values.categories(name)
    check_values(work, name, own.known)
    if not own.is_indicator:
        raise EstimateError(
            f"Some sites have several values of {name}, and a risk needs one. Pick them with "
            "`where`, or name their column of species or analytes with `each`.",
            field=role,
        )
    # A level may be named though only sites that were not surveyed have it.
    everywhere = work.values.cells(name, role).table.labels(name, role).names
    labels = Labels(list(dict.fromkeys([*own.names, *everywhere])), np.full(len(own.known), -1))
    labels.codes[own.site] = own.code
    found = checked(Labels(own.names, NO_ROWS), name).names
    sides = [] if levels is None else [as_list(side) for side in as_list(levels)]
    if len(sides) not in (1, 2) or not all(sides):
        raise EstimateError(
            f"Give `{option}` the poor level of {name} and then the good one, from: "
            f"{listing(found)}. Give only the poor level to set it against all the others.",
            field=option,
        )
    meaning = np.full(len(labels.names) + 1, _NEITHER)
    for side, values in enumerate(sides):
        for value in values:
            if (code := labels.code(value)) is None or meaning[code] != _NEITHER:
                fault = f"but no site has that {name}" if code is None else "twice"
                raise EstimateError(
                    f"`{option}` names {value!r} {fault}. Use the values found: {listing(found)}.",
                    field=option,
                )
            meaning[code] = side
    words = [" or ".join(map(str, values)) for values in sides]
    if len(sides) == 1:
        meaning[:-1][meaning[:-1] == _NEITHER] = _GOOD
        words.append(f"not {words[0]}")
    elif others := [text for text in found if meaning[labels.names.index(text)] == _NEITHER]:
        warn(
            f"Sites whose {name} is {listing(others)} are left out of the risks, as `{option}` "
            "does not name that. Give only the poor level to count them as good."
        )
    return _Condition(meaning[labels.codes], (f"{name} {words[0]}", f"{name} {words[1]}"))


def _published_difference(sides: list[Domain], cell: Ints, notice: Notice) -> float:
    """Stressed and unstressed sites are two subpopulations, each with its own share of poor."""
    if not all(len(side.rows) for side in sides):
        return np.nan
    poor = (cell[:, None] % 2 == _POOR).astype(float)
    shares = (side.estimate(statistics.mean, poor[side.rows]) for side in sides)
    return float(sum(share.variance(notice)[0] for share in shares))


def _difference_limits(
    groups: list[Domain], cells: Ints, risks: Floats, error: Error, confidence: float
) -> tuple[float, float]:
    """Newcombe's (1998) limits, from each risk's own. ``error`` is of all three."""
    sides = []
    for side, group in enumerate(groups):
        draws = max(len(group.first_stage_weights), 2)
        each = Error(error.variance[side + 1 : side + 2], min(error.freedom, draws - 1))
        poor = (cells[group.rows, None] % 2 == _POOR).astype(float)
        limits = limits_of_shares(
            group, risks[side : side + 1], each, confidence, poor, 0 * poor + 1
        )
        sides.append(np.concatenate(limits))
    (down, up), (other_down, other_up) = abs(np.array(sides) - risks[:, None])
    whole, first, second = error.variance
    shared = (first + second - whole) / (2 * np.sqrt(first * second)) if first * second else 0
    margins = (
        np.sqrt(max(a * a + b * b - 2 * shared * a * b, 0))
        for a, b in ((down, other_up), (up, other_down))
    )
    return risks[0] - risks[1] - next(margins), risks[0] - risks[1] + next(margins)


def _rows(group: Domain, cells: Ints, confidence: float, notice: Notice) -> list[dict[str, Any]]:
    """A group's row for each measure of risk, from the cell of each row of the table."""
    conventions = group.design.conventions
    found = group.estimate(statistics.risks, cells[group.rows])
    values, error = found.estimate, found.error(notice, shaped=False)
    is_stressed = cells[group.rows] < 2
    sides = [replace(group, rows=group.rows[own]) for own in (is_stressed, ~is_stressed)]
    if not (conventions.domains and conventions.small_sample_limits):
        error.variance[2] = _published_difference(sides, cells, notice)
    errors, t = error.std_error, multiplier(confidence)
    if conventions.small_sample_limits:
        t = multiplier(confidence, error.freedom) * error.stretch**0.5
    limits = values[:2, None] * np.exp(errors[:2, None] * [-t, t])
    difference = values[2] - t * errors[2], values[2] + t * errors[2]
    if conventions.small_sample_limits and np.isfinite(errors[2:]).all():
        own = error._replace(variance=error.variance[2:])
        difference = _difference_limits(sides, cells, values[3:], own, confidence)
    figures = (
        (values[0], values[0] * errors[0], *limits[0], errors[0]),
        (1 - values[1], values[1] * errors[1], *(1 - limits[1, ::-1]), errors[1]),
        (values[2], errors[2], *np.clip(difference, -1, 1), np.nan),
    )
    names = ("estimate", "std_error", "lower", "upper", "std_error_log")
    count = round(group.site_count)
    return [
        {"measure": measure, "group": group.name, "n": count}
        | dict(zip(names, row, strict=True))
        | {"risk_stressed": values[3], "risk_unstressed": values[4]}
        for measure, row in zip(RISK_MEASURES, figures, strict=True)
    ]


def _check_cells(group: Domain, cell: Ints, response: _Condition, stressor: _Condition) -> None:
    empty = np.bincount(cell, minlength=4) == 0
    if not empty.any():
        return
    pairs = [
        f"{response.words[c % 2]} with {stressor.words[c // 2]}" for c in np.flatnonzero(empty)
    ]
    cause = f"No site of {named_group(group.name)} has {', nor '.join(pairs)}"
    if group.name == ALL and (empty[:2].all() or empty[2:].all() or empty[::2].all()):
        raise EstimateError(
            f"{cause}, so there is no risk to compare. Merge levels, or choose others.",
            field="response_levels" if empty[::2].all() else "stressor_levels",
        )
    warn(
        f"{cause}. Any figure that needs such a site is left blank, and the other limits are too "
        "narrow. Merge levels or groups to fill the cell."
    )


def risks(
    work: Fieldwork,
    names: tuple[Any, Any],
    levels: tuple[Any, Any],
    by: Any,
    measures: Any,
    confidence: float,
) -> pd.DataFrame:
    """The measures of risk for a response and a stressor, in each group."""
    measures = list(dict.fromkeys(RISK_MEASURES if measures is None else as_list(measures)))
    if not measures or not set(measures) <= set(RISK_MEASURES):
        raise EstimateError(
            f"`measure` cannot be {listing(measures)}. Use some of: {listing(RISK_MEASURES)}.",
            field="measure",
        )
    response = _condition(work, names[0], levels[0], "response")
    stressor = _condition(work, names[1], levels[1], "stressor")
    known, cells = (
        (response.codes >= 0) & (stressor.codes >= 0),
        response.codes + 2 * stressor.codes,
    )
    rows, work = [], work.knowing(known)
    with gathering(work.records, f"{names[0]} by {names[1]}") as fallbacks:
        groups = domains_of(work, by, known, fallbacks)
        for group in tracked("Estimating", groups[::-1]):
            _check_cells(group, cells[group.rows], response, stressor)
        for group in tracked("Estimating", groups):
            rows += _rows(group, cells, confidence, fallbacks.of(group.name))
            check_weights(group, fallbacks)
    table = pd.DataFrame([row for name in measures for row in rows if row["measure"] == name])
    return table.assign(
        response_levels=" against ".join(response.words),
        stressor_levels=" against ".join(stressor.words),
    )


def risk_table(work: Fieldwork, responses: Any, stressors: Any, *choices: Any) -> pd.DataFrame:
    """`risks` for each response and each stressor, which it names if either is a list."""
    is_named = not (isinstance(responses, str) and isinstance(stressors, str))
    tables = []
    for pair in product(as_list(responses), as_list(stressors)):
        for name, role in zip(pair, ("response", "stressor"), strict=True):
            work.values.cells(name, role).table.column(name, role)
        (table,) = analysed([work], list(pair), lambda works: [risks(works[0], pair, *choices)])  # noqa: B023
        tables.append(table.assign(response=pair[0], stressor=pair[1]) if is_named else table)
    return stack(tables, ["response", "stressor"])
