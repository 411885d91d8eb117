"""A measurement in classes, by thresholds that may differ between groups of sites."""

from difflib import get_close_matches
from typing import Any

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.labels import Labels
from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation.indicators import Indicator
from mastersample.estimation.tables.field_table import FieldTable


def _keys(indicator: Indicator, groups: Labels) -> Ints:
    """Each row's place among the indicator's groups, or -1."""
    keys = Labels(list(indicator.breaks_of_groups), np.empty(0, np.int64))
    rest = keys.code("")
    found = [rest if (code := keys.code(name)) is None else code for name in groups.names]
    return np.array([-1 if code is None else code for code in (*found, None)])[groups.codes]


def _group_column(indicator: Indicator, sites: FieldTable, rows: Ints) -> Any:
    """The column whose values are the indicator's groups."""
    if indicator.breaks_by is not None:
        return indicator.breaks_by
    named = np.array([bool(key) for key in indicator.breaks_of_groups] + [False])
    names = [n for n in sites.table if n != "geometry" and n not in sites.disputed]
    found = {
        name: _keys(indicator, sites.labels(name, "by"))[rows]
        for name in names
        if sites.codes(name).max(initial=0) < 200
    }
    shares = {name: named[keys].mean() for name, keys in found.items()}
    best = [name for name, share in shares.items() if share == max(shares.values()) > 0]
    if len({found[name].tobytes() for name in best}) != 1:
        raise EstimateError(
            f"{indicator.variable} has `breaks` for {listing(indicator.breaks_of_groups)}. Name "
            "the column of those groups with `breaks_by`.",
            field="breaks_by",
        )
    return best[0]


def _check_groups(indicator: Indicator, column: Any, used: Labels, every: list[str]) -> None:
    """Warn if sites may have been given the breaks for all other groups by a slip."""
    named = Labels([key for key in indicator.breaks_of_groups if key], used.codes[:0])
    others = [name for name in used.names if named.code(name) is None]
    present = Labels(every, named.codes)
    absent = [key for key in named.names if present.code(key) is None]
    alike = [
        name
        for name in others
        if get_close_matches(name, named.names, 1, 0.8)
        or any(key.casefold() in name.casefold().split() for key in named.names)
    ]
    if others and (absent or alike):
        lack = f"No site's {column} is {listing(absent)}. " * bool(absent)
        warn(
            f"{indicator.variable}: {lack}{listing(alike or others)} has no `breaks` of its own, "
            "and so has those for all other groups. Spell the groups alike, or give each its row."
        )


def check_labels(labels: Labels, order: list[str], variable: Any) -> None:
    """Warn if an order names categories that are not found, and leaves out some that are."""
    wanted = Labels(order, labels.codes[:0])
    unnamed = [name for name in labels.names if wanted.code(name) is None]
    if unnamed and (unused := [name for name in order if labels.code(name) is None]):
        warn(
            f"{variable} is never {listing(unused)}, and its `labels` lack {listing(unnamed)}. "
            "They only order the categories, so spell them as the results do."
        )


def classified(indicator: Indicator, values: Floats, sites: FieldTable, site: Ints) -> Ints:
    """The class of each value, or -1. ``site`` is its row among the ``sites``."""
    if not isinstance(indicator.breaks, dict):
        return indicator.classes_of(values)
    known = ~np.isnan(values)
    name = _group_column(indicator, sites, site[known])
    groups = sites.labels(name, "by")
    keys = _keys(indicator, groups)[site]
    if (lacking := known & (keys < 0)).any():
        rows = np.unique(site[lacking])
        raise EstimateError(
            f"{indicator.variable} has no `breaks` for the {name} in {sites.named(rows)}, which is "
            f"{listing(groups.among(rows).names or ['blank'])}. Correct it, or give breaks for it.",
            field="breaks",
        )
    _check_groups(indicator, name, groups.among(site[known]), groups.names)
    codes = np.full(len(values), -1)
    for place, key in enumerate(indicator.breaks):
        codes[keys == place] = indicator.classes_of(values[keys == place], key)
    return codes


def in_order(labels: Labels, order: list[str]) -> Labels:
    """Categories in some order and spelling. Any that it does not name come after."""
    wanted = Labels(order, labels.codes[:0])
    spelt = [name if (code := wanted.code(name)) is None else order[code] for name in labels.names]
    names = list(dict.fromkeys([*order, *spelt]))
    return Labels(names, np.array([*map(names.index, spelt), -1])[labels.codes])
