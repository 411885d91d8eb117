"""How a table's sites were drawn: as its design says, or its own columns, or its ids."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.errors import TableError
from mastersample.estimation.fieldwork.records import Records
from mastersample.estimation.fieldwork.table import FieldTable, Labels
from mastersample.estimation.variance.layout import ratio
from mastersample.limits import MAX_INDEX
from mastersample.readers.statuses import NOT_EVALUATED
from mastersample.sampling.rules.uses import BASE, LEGACY, OVER
from mastersample.sampling.sample import Sample
from mastersample.sampling.tables.description import design_columns

_OWN_ID = re.compile(r"(grts|srs|rank)\d*-", re.IGNORECASE)
#: The orders that are balanced on the frame itself, or not at all, and so have no `gap`.
FITTED_ORDERS = {"grts", "srs", "halving"}

_KNOT = re.compile(r"(\d+)=([\d.e+-]+)")


class DesignFacts(NamedTuple):
    """One value a row. The optional ones are the site table's `DESIGN_COLUMNS`."""

    random: Bools
    #: The distance between the sites of a master sample, and 0 for other sites.
    gap: Floats
    #: Whether the site's order is best balanced at the size that it was drawn for, as GRTS is.
    in_rounds: Bools
    #: Whether the table has every base site of its panels. None if it does not say.
    is_whole: bool | None = None
    #: Whether it is a site table of this library that lacks those columns, and has no design.
    is_bare: bool = False
    base_n: Floats | None = None
    first_n: Floats | None = None
    #: The share of its stratum's base sample that is in the table's panels.
    in_panels: Floats | float = 1.0
    classes: Labels | None = None
    class_n: Floats | None = None
    frame_n: Floats | None = None
    draw_prob: Floats | None = None
    over_prob: pd.Series | None = None
    kept_share: Floats | None = None
    skip_share: Floats | None = None
    pool_share: Floats | None = None

    @property
    def is_combined(self) -> bool:
        """Whether the table is of several samples, which have classes but no one size."""
        return self.classes is not None and self.base_n is None


def _guessed_order(records: Records) -> str | None:
    """The order that a table's ids or numbers show its sites to be from."""
    results = records.results
    if records.id_column is not None:
        ids = results.column(records.id_column, "site_id")
        if own := _OWN_ID.match(str(ids.iloc[np.argmax(records.use == BASE)])):
            return own[1].lower()
    numbers = results.usual_numbers("master_seq")
    if numbers is not None and (numbers[records.use == BASE] > 0).any():
        return "halving" if (numbers > MAX_INDEX).any() else "bas"
    return "bas" if results.usual("spbalSeqID") else None


def _from_order(records: Records, order: str | None, *, is_bare: bool) -> DesignFacts:
    """All that the order alone tells. Ranked units, whose spacing it does not, count as random."""
    random = np.full(len(records.use), order in ("srs", "rank"))
    gap = np.sqrt(abs(records.weight)) * (order in ("bas", "grid"))
    return DesignFacts(random, gap, np.full(len(gap), order in ("grts", None)), None, is_bare)


def _numbers(columns: FieldTable, name: str, counted: Bools) -> Floats | None:
    """A design column, which every site that counts must have. Other rows get 1."""
    values = columns.usual_numbers(name)
    if values is None or np.isnan(values[counted]).all():
        return None
    if (bad := counted & ~(values >= 0)).any():
        raise TableError(
            f"{name} is blank or damaged in {columns.named(bad)}. It tells how the site was drawn: "
            "restore it from the site table, or give the `design`. For the rows of several "
            "samples, make a survey of each, and combine those.",
            field="design",
        )
    return np.where(counted, values, 1)


def _is_whole(records: Records, columns: FieldTable, base_n: Floats) -> bool | None:
    """Whether no base site is missing, unless with the rest of its panel or its stratum."""
    if not np.array_equal(records.drawn_strata().codes, records.strata.codes):
        return None
    planned, groups, wanted = records.planned, records.strata, base_n
    if (sizes := columns.usual_numbers("panel_n")) is not None and records.panels().names:
        groups, wanted = groups.crossed(records.panels()), sizes
        most = np.zeros(len(records.strata.names))
        np.maximum.at(most, records.strata.codes[planned], base_n[planned])
        if (most[records.strata.codes] != base_n)[planned].any():
            return False
    if not planned.any() or (groups.codes[planned] < 0).any():
        return False
    if records.units is not None and np.ptp(records.parts(planned)[planned]) > 1e-9:
        return False
    found = records.counts(groups, planned)[groups.codes]
    return bool(np.allclose(found[planned], wanted[planned]))


def _in_panels(records: Records, columns: FieldTable, base_n: Floats) -> Floats | float:
    """`DesignFacts.in_panels`. A panel with no row is for another occasion.

    But in a table that has lost most of its rows, as to a filter, it may just have been unlucky.
    """
    strata, planned, panels = records.strata, records.planned, records.panels()
    if (sizes := columns.usual_numbers("panel_n")) is None or not panels.names:
        return 1.0
    groups = strata.crossed(panels)
    if not planned.any() or (groups.codes[planned] < 0).any() or not (sizes[planned] > 0).all():
        return 1.0
    first = np.zeros(len(planned), bool)
    first[np.flatnonzero(planned)[np.unique(groups.codes[planned], return_index=True)[1]]] = True
    due = strata.totals(first, np.nan_to_num(sizes))
    is_occasion = 2 * records.counts(strata, planned).sum() > due.sum()
    if not is_occasion or not _is_constant(base_n, strata.codes, planned):
        return 1.0
    share = ratio(due[strata.codes], base_n)
    return np.where(share > 0, np.minimum(share, 1), 1)


def _is_constant(values: Floats, groups: Ints, rows: Bools) -> bool:
    some = np.zeros(groups.max() + 2)
    some[groups[rows]] = values[rows]
    return bool(np.allclose(values[rows], some[groups[rows]], rtol=0.02))


def _has_own_weights(records: Records, facts: DesignFacts, drawn: Floats | None) -> bool:
    """Whether the weights are not the drawn ones, in any unit."""
    rows, weight = records.counted() & (records.weight > 0), records.weight
    if drawn is not None:
        return not _is_constant(ratio(drawn, weight), np.zeros(len(rows), np.int64), rows)
    # The column has been renamed, or replaced. Times a drawn weight, frame_n is an extent.
    if facts.frame_n is None or records.units is not None:
        return False
    return not _is_constant(weight * facts.frame_n, records.drawn_strata().codes, rows)


def _is_uneven(records: Records) -> bool:
    rows = records.counted() & (records.weight > 0)
    weight = records.weight
    if records.units is not None:
        weight = records.results.numbers(
            records.unit_weight_column, "unit_weight", np.empty(0, int)
        )
    return not _is_constant(weight, records.drawn_strata().codes, rows)


def _lacks_columns(records: Records, facts: DesignFacts, order: str) -> bool:
    """Whether the columns that a table has show that it had others."""
    if (facts.classes is None) != (facts.class_n is None):
        return True
    if facts.over_prob is not None and facts.draw_prob is None:
        return True
    if facts.is_combined or not _is_uneven(records):
        return False
    has_legacy = bool((records.use == LEGACY).any())
    in_rounds = (
        order in ("grts", "halving") and facts.draw_prob is not None and facts.classes is None
    )
    return (has_legacy and facts.frame_n is None) or bool(
        in_rounds
        and facts.over_prob is None
        and (order == "halving" or (records.use == OVER).any())
    )


def _unrounded(records: Records, chance: Floats, counted: Bools) -> Floats:
    """Chances that were saved with few decimals, from the weights, which are their inverses."""
    exact = np.where(counted, ratio(np.ones(len(chance)), records.weight), 1)
    for places in range(7):
        if np.allclose(chance, chance.round(places), rtol=0, atol=1e-12):
            if (abs(chance - exact) <= 10.0**-places).all() and exact.max() <= 1 + 1e-9:
                return np.where(exact > 0, exact, 1)
            break
    if not chance.all():
        raise TableError(
            f"draw_prob is 0 in {records.results.named(chance == 0)}. Restore it from the site "
            "table, unrounded, or give the `design`.",
            field="design",
        )
    return chance


def _orders(records: Records, columns: FieldTable, name: str | None) -> Labels:
    """How each row's site was drawn."""
    if (given := records.options.drawn_by) is not None and columns is records.results:
        return Labels([given], np.zeros(len(columns), np.int64))
    orders = columns.labels(name, "design")
    if (blank := records.counted() & (orders.codes < 0)).any():
        raise TableError(
            f"{name} is blank in {columns.named(blank)}. If those rows are from an older table of "
            "this sample, give the `design`. If they are from another sample, make a survey of "
            "each, and combine those.",
            field="design",
        )
    return Labels([text.lower() for text in orders.names], orders.codes)


def design_facts(records: Records, sample: Sample | None, places: Ints | None) -> DesignFacts:
    """The facts of a design whose sites are at ``places`` in the table, or else the table's own."""
    columns, options, counted = records.results, records.options, records.counted()
    drawn = columns.usual_numbers("weight")
    if sample is not None and places is not None:
        own = pd.DataFrame(design_columns(sample.realised)).iloc[places]
        columns = FieldTable(own, columns.lines)
        drawn = sample.roles.weight[places]
    elif sample is not None and not columns.usual("drawn_by"):
        return _from_order(records, sample.realised.method.name, is_bare=False)
    if (name := columns.usual("drawn_by")) is None:
        is_ours = all(map(columns.usual, ("master_seq", "draw_order", "site_use")))
        return _from_order(records, options.drawn_by or _guessed_order(records), is_bare=is_ours)

    orders = _orders(records, columns, name)
    random, in_rounds = (
        np.array([*(text == order for text in orders.names), False])[orders.codes]
        for order in ("srs", "grts")
    )
    gap = _numbers(columns, "site_gap", counted)
    if gap is None and set(orders.names) - FITTED_ORDERS:
        return _from_order(records, orders.names[0], is_bare=True)
    pool = _numbers(columns, "pool_share", counted)
    plain = DesignFacts(random, 0.0 * random if gap is None else gap, in_rounds, pool_share=pool)
    if not options.adjust:
        return plain
    names = ("base_n", "first_n", "class_n", "frame_n", "draw_prob", "kept_share", "skip_share")
    numbers: dict[str, Any] = {name: _numbers(columns, name, counted) for name in names}
    facts = plain._replace(**numbers)
    if _has_own_weights(records, facts, drawn):
        needed = numbers["frame_n"], numbers["kept_share"], columns.usual("over_prob")
        if options.compat is None and any(each is not None for each in needed):
            records.note(
                f"{records.weight_column} is not the drawn weight, so the estimates cannot allow "
                "for the design's categories, legacy sites and exclusions. Use the drawn weights, "
                "or turn `adjust` off if yours are final."
            )
        return plain
    if (name := columns.usual("over_prob")) is not None:
        facts = facts._replace(over_prob=columns.column(name, "design"))
    if (name := columns.usual("wgt_class")) is not None:
        classes = records.complete(columns.labels(name, "design"), name, "design")
        facts = facts._replace(classes=classes)
    if columns is records.results and _lacks_columns(records, facts, orders.names[0]):
        return plain._replace(is_bare=True)
    if facts.draw_prob is not None and columns is records.results and records.units is None:
        facts = facts._replace(draw_prob=_unrounded(records, facts.draw_prob, counted))
    if facts.base_n is None:
        return facts
    is_whole = _is_whole(records, columns, facts.base_n)
    in_panels = _in_panels(records, columns, facts.base_n) if is_whole is False else 1.0
    return facts._replace(is_whole=is_whole, in_panels=in_panels)


def chances_among(texts: pd.Series, results: FieldTable, rows: Ints, reserves: Floats) -> Floats:
    """From ``over_prob``, three rows: the new base sites, a site's chance among them, and its
    chance among so many ``reserves`` after them.
    """
    found = np.empty((3, len(rows)))
    for place, (text, more) in enumerate(zip(texts.iloc[rows].tolist(), reserves, strict=True)):
        if not (knots := _KNOT.findall(str(text))):
            raise TableError(
                f"over_prob is blank or damaged in {results.named(rows[place : place + 1])}. "
                "Restore it from the site table, or give the `design`.",
                field="design",
            )
        counts, chances = np.array(knots, float).T
        found[:, place] = (
            counts[0],
            chances[0],
            np.interp(counts[0] + more, counts, chances) - chances[0],
        )
    return found


def doubt_of_extent(records: Records, facts: DesignFacts) -> tuple[str, bool] | None:
    """Why the weights might not add up to the frame, and whether that is all but certain."""
    if records.use_column is None and (records.status == NOT_EVALUATED)[records.planned].any():
        return (
            "Sites that were not evaluated are taken to be of the base sample, as no column "
            "marks the reserves (name one with `site_use`)"
        ), False
    if facts.is_whole is False:
        return "Some of the drawn sites have no row, as base_n shows", True
    order = records.draw_order() if records.use_column is not None else None
    strata, panels = records.drawn_strata(), records.panels().names
    if order is None or (facts.is_whole and panels):
        return None
    listed = (records.use <= OVER) & (strata.codes >= 0) & (order > 0)
    places = np.unique(strata.codes[listed] + 1j * order[listed])
    base = records.planned & listed
    # Base sites fill every place up to the last of them, and the first reserve comes next.
    last = np.zeros(len(strata.names))
    np.maximum.at(last, strata.codes[base], order[base])
    beyond = places[places.imag > last[places.real.astype(int)]]
    first = beyond[np.unique(beyond.real, return_index=True)[1]]
    late = (first.imag > last[first.real.astype(int)] + 1).any()
    if len(places) - len(beyond) < last.sum() or late:
        return "Some of the drawn sites have no row, as draw_order shows", True
    if panels and not (records.use == OVER).any():
        return "The table may hold only one occasion's panels", len(panels) == 1
    return None


def listed_share(records: Records, facts: DesignFacts) -> float | None:
    """About how much of their strata a table's base sites stand for, if some have no row."""
    if facts.is_whole is not False or facts.base_n is None or not records.planned.any():
        return None
    listed = records.counts(records.strata, records.planned)[records.strata.codes]
    weight = (records.weight / facts.in_panels)[records.planned]
    shares = ratio(listed / facts.in_panels, facts.base_n)[records.planned]
    whole = ratio(weight, shares).sum()
    return float(weight.sum() / whole) if weight.sum() < whole else None
