"""Whether a site table has a row for every site that was drawn."""

from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints, divided
from mastersample.estimation.sources.records import Records
from mastersample.readers.statuses import NOT_EVALUATED
from mastersample.sampling.rules.uses import OVER
from mastersample.sampling.tables.description import COLUMN_OF, DesignDescription

_NO_ROW = "Some of the drawn sites have no row, as {} shows"


class Completeness(NamedTuple):
    """What a table has of its base sample, and of its design's columns."""

    #: Whether it has every base site of its panels. None if it does not say.
    is_whole: bool | None = None
    #: The share of each row's stratum's base sample that is in the table's panels.
    in_panels: Floats | float = 1.0
    #: Whether it is a site table of this library that lacks the design's columns.
    lacks_columns: bool = False


class Doubt(NamedTuple):
    """Why a table's weights might not add up to the frame."""

    cause: str
    is_likely: bool
    is_missing_rows: bool = False


def completeness_of(records: Records, description: DesignDescription) -> Completeness:
    """The rows of a table, against the sizes that its description gives."""
    if description.base_size is None:
        return Completeness()
    sizes = description.base_size, description.panel_size
    is_whole = _is_whole(records, *sizes, description.unit_size)
    return Completeness(is_whole, _in_panels(records, *sizes) if is_whole is False else 1.0)


def _is_whole(
    records: Records, base_size: Floats, sizes: Floats | None, points: Floats | None
) -> bool | None:
    """Whether no base site is missing, unless with the rest of its panel or its stratum."""
    if not np.array_equal(records.drawn_strata().codes, records.strata.codes):
        return None
    planned, groups, wanted = records.planned, records.strata, base_size
    if sizes is not None and records.panels().names:
        groups, wanted = groups.crossed(records.panels()), sizes
        most = np.zeros(len(records.strata.names))
        np.maximum.at(most, records.strata.codes[planned], base_size[planned])
        if (most[records.strata.codes] != base_size)[planned].any():
            return False
    if not planned.any() or (groups.codes[planned] < 0).any():
        return False
    if records.units is not None:
        # A unit of few ``points`` has only those.
        rows = 1 / records.parts(planned)[planned]
        if not np.allclose(
            rows, np.minimum(rows.max(), np.inf if points is None else points[planned])
        ):
            return False
    found = records.counts(groups, planned)[groups.codes]
    return bool(np.allclose(found[planned], wanted[planned]))


def _in_panels(records: Records, base_size: Floats, sizes: Floats | None) -> Floats | float:
    """`Completeness.in_panels`. A panel with no row is for another occasion.

    But in a table that has lost most of its rows, as to a filter, it may just have been unlucky.
    """
    strata, planned, panels = records.strata, records.planned, records.panels()
    if sizes is None or not panels.names:
        return 1.0
    groups = strata.crossed(panels)
    if not planned.any() or (groups.codes[planned] < 0).any() or not (sizes[planned] > 0).all():
        return 1.0
    first = np.zeros(len(planned), bool)
    first[np.flatnonzero(planned)[np.unique(groups.codes[planned], return_index=True)[1]]] = True
    due = strata.totals(first, np.nan_to_num(sizes))
    is_occasion = 2 * records.counts(strata, planned).sum() > due.sum()
    if not is_occasion or not is_constant(base_size, strata.codes, planned):
        return 1.0
    share = divided(due[strata.codes], base_size)
    return np.where(share > 0, np.minimum(share, 1), 1)


def is_constant(values: Floats, groups: Ints, rows: Bools) -> bool:
    """Whether some rows' values are the same within each group, but for rounding."""
    some = np.zeros(groups.max() + 2)
    some[groups[rows]] = values[rows]
    return bool(np.allclose(values[rows], some[groups[rows]], rtol=0.02))


def doubt_of_extent(records: Records, is_whole: bool | None, has_every_panel: bool) -> Doubt | None:
    """Why the weights might not add up to the frame, if there is a reason."""
    if records.use_column is None and (records.status == NOT_EVALUATED)[records.planned].any():
        return Doubt(
            "Sites that were not evaluated are taken to be of the base sample, as no column "
            "marks the reserves (name one with `site_use`)",
            False,
        )
    if is_whole is False:
        return Doubt(_NO_ROW.format(COLUMN_OF["base_size"]), True, True)
    order = records.draw_order() if records.use_column is not None else None
    strata, panels = records.drawn_strata(), records.panels().names
    if order is None:
        return None
    listed = (records.use <= OVER) & (strata.codes >= 0) & (order > 0)
    places = np.unique(strata.codes[listed] + 1j * order[listed])
    last = np.zeros(len(strata.names))
    np.maximum.at(last, strata.codes[listed], order[listed])
    if is_whole and panels:
        has_gaps = has_every_panel and len(places) < last.sum()
        return Doubt(_NO_ROW.format("draw_order"), True, True) if has_gaps else None
    if len(places) < last.sum():
        return Doubt(_NO_ROW.format("draw_order"), True, True)
    if panels and not (records.use == OVER).any():
        return Doubt("The table may hold only one occasion's panels", len(panels) == 1)
    return None


def listed_share(
    records: Records, completeness: Completeness, base_size: Floats | None
) -> float | None:
    """About how much of their strata a table's base sites stand for, if some have no row."""
    if completeness.is_whole is not False or base_size is None or not records.planned.any():
        return None
    listed = records.counts(records.strata, records.planned)[records.strata.codes]
    weight = (records.weight / completeness.in_panels)[records.planned]
    shares = divided(listed / completeness.in_panels, base_size)[records.planned]
    whole = divided(weight, shares).sum()
    return float(weight.sum() / whole) if weight.sum() < whole else None
