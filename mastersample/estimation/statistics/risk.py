"""Relative risk, attributable risk and risk difference (Dumelle et al. 2023, section 3.3)."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.errors import EstimateError, listing
from mastersample.estimation.fieldwork.fieldwork import ALL, Fieldwork, Group, Linear, named_group
from mastersample.estimation.fieldwork.table import as_list
from mastersample.estimation.options import RISK_MEASURES
from mastersample.estimation.statistics.status import normal_margin
from mastersample.estimation.variance.estimators import Notice
from mastersample.estimation.variance.layout import Floats, Ints

_POOR, _GOOD, _NEITHER = 0, 1, -1


class _Condition(NamedTuple):
    """Whether each row is poor or good, and the words for each."""

    codes: Ints
    words: tuple[str, str]


def _condition(work: Fieldwork, name: Any, levels: Any, role: str) -> _Condition:
    labels, option = work.results.labels(name, role), f"{role}_levels"
    work.check_values(name, labels.codes >= 0)
    found = work.roster.checked(labels.among(work.surveyed), name).names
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
        work.note(
            f"Sites whose {name} is {listing(others)} are left out of the risks, as `{option}` "
            "does not name that. Give only the poor level to count them as good."
        )
    return _Condition(meaning[labels.codes], (f"{name} {words[0]}", f"{name} {words[1]}"))


def _linearised(cells: Floats) -> tuple[Floats, Floats]:
    """The three measures, and the slope of the first two's logs in each cell's extent.

    The cells are: poor and stressed, good and stressed, poor and unstressed, good and unstressed.
    Attributable risk is ``1 - ratio``; the ratio is what is returned.
    """
    poor, stressed = np.array([1, 0, 1, 0]), np.array([1, 1, 0, 0])
    parts = np.array([stressed, 1 - stressed, np.ones(4)])
    with np.errstate(divide="ignore", invalid="ignore"):
        extent = parts @ cells
        risk = parts @ (cells * poor) / extent
        slope = parts * (poor - risk[:, None]) / extent[:, None]
        log = slope / risk[:, None]
        values = np.array([risk[0] / risk[1], risk[1] / risk[2], risk[0] - risk[1], *risk[:2]])
        return values, np.column_stack([log[0] - log[1], log[1] - log[2]])


def _difference_error(work: Fieldwork, group: Group, cell: Ints, notice: Notice) -> float:
    """Stressed and unstressed sites are two subpopulations, each with its own share of poor."""
    variance = 0.0
    for own in (cell < 2, cell >= 2):
        if not own.any():
            return np.nan
        poor = (cell[own, None] % 2 == _POOR).astype(float)
        variance += work.mean(group._replace(rows=group.rows[own]), poor).variances(notice)[0]
    return float(np.sqrt(variance))


def _rows(
    work: Fieldwork, group: Group, cell: Ints, confidence: float, notice: Notice
) -> list[dict[str, Any]]:
    weight = work.weights.final[group.rows]
    values, slopes = _linearised(np.bincount(cell, weight, 4).astype(float))
    values[~np.isfinite(values)] = np.nan
    defined = np.isfinite(slopes).all(axis=0)
    z = weight[:, None] * np.where(defined, slopes, 0)[cell]
    logs = Linear(values[:2], z, group.rows, work.roll)
    logs = work.as_domain(logs) if work.has_domains else logs
    errors = np.where(defined, np.sqrt(logs.variances(notice)), np.nan)
    errors = np.append(errors, _difference_error(work, group, cell, notice))
    rows = []
    for measure, value, error in zip(RISK_MEASURES, values, errors, strict=False):
        margins = np.array([0, -1, 1]) * normal_margin(confidence) * error
        margins[0] = 0
        if measure == "difference":
            estimate, lower, upper = (value + margins).clip(-1, 1)
        else:
            estimate, lower, upper = value * np.exp(margins)
        if measure == "attributable":
            estimate, lower, upper = 1 - estimate, 1 - upper, 1 - lower
        rows.append(
            {
                "measure": measure,
                "group": group.name,
                "n": len(cell),
                "estimate": estimate,
                "std_error": error if measure == "difference" else value * error,
                "lower": lower,
                "upper": upper,
                "std_error_log": np.nan if measure == "difference" else error,
                "risk_stressed": values[3],
                "risk_unstressed": values[4],
            }
        )
    return rows


def _check_cells(
    work: Fieldwork, group: Group, cell: Ints, response: _Condition, stressor: _Condition
) -> None:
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
    work.note(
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
    rows = []
    with work.fallbacks(f"{names[0]} by {names[1]}") as fallbacks:
        groups = work.groups(by, known, fallbacks)
        for group in reversed(groups):
            _check_cells(work, group, cells[group.rows], response, stressor)
        for group in groups:
            rows += _rows(work, group, cells[group.rows], confidence, fallbacks.of(group.name))
    return pd.DataFrame([row for name in measures for row in rows if row["measure"] == name])
