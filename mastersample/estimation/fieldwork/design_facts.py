"""How a table's sites were drawn: as its design says, or its own columns, or its ids."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.arrays import Bools, Floats, Ints
from mastersample.errors import TableError
from mastersample.estimation.fieldwork.records import Records
from mastersample.estimation.fieldwork.statuses import NOT_EVALUATED
from mastersample.estimation.fieldwork.table import FieldTable, Labels
from mastersample.estimation.options import SurveyOptions
from mastersample.sampling.design_columns import design_columns
from mastersample.sampling.rules.uses import BASE, OVER, USES
from mastersample.sampling.sample import Sample

_OWN_ID = re.compile(r"(grts|srs|rank)\d*-", re.IGNORECASE)
_KNOT = re.compile(r"(\d+)=([\d.e+-]+)")


class DesignFacts(NamedTuple):
    """One value a row. The optional ones are the site table's `DESIGN_COLUMNS`."""

    random: Bools
    #: The distance between the sites of a master sample, and 0 for other sites.
    gap: Floats
    #: Whether the table has every base site of its panels. None if it does not say.
    is_whole: bool | None = None
    #: Whether it is a site table of this library that lacks those columns, and has no design.
    is_bare: bool = False
    base_n: Floats | None = None
    classes: Labels | None = None
    class_n: Floats | None = None
    frame_n: Floats | None = None
    draw_prob: Floats | None = None
    over_prob: pd.Series | None = None
    kept_share: Floats | None = None
    skip_share: Floats | None = None

    @property
    def is_combined(self) -> bool:
        """Whether the table is of several samples, which have classes but no one size."""
        return self.classes is not None and self.base_n is None


def places_in(sample: Sample, results: FieldTable, column: str) -> Ints:
    """Each row's place in a sample, by its id in any letter case, or -1."""
    labels = results.labels(column, "site_id")
    ids = sample.roles.site_id.tolist()
    loose = {id_.casefold(): place for place, id_ in enumerate(ids)}
    exact = {id_: place for place, id_ in enumerate(ids)}
    places = [exact.get(name, loose.get(name.casefold(), -1)) for name in labels.names]
    return np.array([*places, -1])[labels.codes]


def reconciled(
    results: FieldTable, options: SurveyOptions, sample: Sample | None
) -> tuple[FieldTable, str | None]:
    """A site table with a design's weights and uses, and what to say if that changed it."""
    ids, weights, uses = (results.usual(name) for name in ("site_id", "weight", "site_use"))
    own = (options.site_id, options.weight, options.site_use) != (None, None, None)
    if sample is None or own or not options.adjust or ids is None or None in (weights, uses):
        return results, None
    places = places_in(sample, results, ids)
    given, drawn = results.numbers(weights, "weight", np.empty(0, int)), sample.roles.weight[places]
    other = (given > 0) & ~np.isclose(given, drawn, rtol=0.01)
    if (places < 0).any() or not other.any():
        return results, None
    table = results.table.copy()
    table[weights] = np.where(given > 0, drawn, given)
    table[uses] = np.array(USES)[sample.roles.use[places]]
    return FieldTable(table, results.lines), (
        f"The weights in {results.named(other)} are not the design's, so its weights and site uses "
        "replace the table's. That is right if the sample was extended. If the design is of "
        "another frame, give the one that was written with this table."
    )


def stratum_sizes(sample: Sample) -> float | dict[str, float]:
    """What the base sample's weights add up to."""
    strata, roles = sample.realised.population.strata, sample.roles
    sizes = np.bincount(sample.realised.sites.stratum, roles.weight * (roles.use <= BASE))
    if strata.column is None:
        return float(sizes[0])
    return {name: size for name, size in zip(strata.labels, sizes.tolist(), strict=False) if size}


def _counted(records: Records) -> Bools:
    return np.asarray(records.planned | (records.stated != NOT_EVALUATED))


def matched_places(records: Records, sample: Sample | None) -> Ints | None:
    """Each row's place in its design, if that has every site that counts."""
    if sample is None or records.id_column is None:
        return None
    places = places_in(sample, records.results, records.id_column)
    return None if (places[_counted(records)] < 0).any() else places


def _guessed_order(records: Records) -> str | None:
    """The order that a table's ids or numbers show its sites to be from."""
    results = records.results
    if records.id_column is not None:
        ids = results.column(records.id_column, "site_id")
        if own := _OWN_ID.match(str(ids.iloc[np.argmax(records.use == BASE)])):
            return own[1].lower()
    numbers = results.usual_numbers("master_seq")
    if numbers is not None and (numbers[records.use == BASE] > 0).any():
        return "bas"
    return "bas" if results.usual("spbalSeqID") else None


def _from_order(records: Records, order: str | None, *, is_bare: bool) -> DesignFacts:
    """All that the order alone tells. Ranked units, whose spacing it does not, count as random."""
    random = np.full(len(records.use), order in ("srs", "rank"))
    return DesignFacts(
        random, np.sqrt(abs(records.weight)) * (order in ("bas", "grid")), None, is_bare
    )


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


def _is_whole(records: Records, columns: FieldTable, base_n: Floats) -> bool:
    """Whether no base site is missing, unless with the rest of its panel or its stratum."""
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


def _has_own_weights(records: Records, drawn: Floats | None, counted: Bools) -> bool:
    """Whether the weights are not the drawn ones, in any unit."""
    if drawn is None or not (rows := counted & (records.weight > 0)).any():
        return True
    scale = drawn[rows] / records.weight[rows]
    return not np.allclose(scale, np.median(scale), rtol=0.01)


def design_facts(records: Records, sample: Sample | None, places: Ints | None) -> DesignFacts:
    """The facts of a design whose sites are at ``places`` in the table, or else the table's own."""
    columns, options, counted = records.results, records.options, _counted(records)
    drawn = columns.usual_numbers("weight")
    if sample is not None and places is not None:
        own = pd.DataFrame(design_columns(sample.realised)).iloc[places]
        columns = FieldTable(own, columns.lines)
        drawn = sample.roles.weight[places]
    elif sample is not None:
        return _from_order(records, sample.realised.method.name, is_bare=False)
    elif options.drawn_by is not None:
        return _from_order(records, options.drawn_by, is_bare=False)
    if (name := columns.usual("drawn_by")) is None:
        is_ours = all(map(columns.usual, ("master_seq", "draw_order", "site_use")))
        return _from_order(records, _guessed_order(records), is_bare=is_ours)

    orders = columns.labels(name, "design")
    if (blank := counted & (orders.codes < 0)).any():
        raise TableError(
            f"{name} is blank in {columns.named(blank)}. If those rows are from an older table of "
            "this sample, give the `design`. If they are from another sample, make a survey of "
            "each, and combine those.",
            field="design",
        )
    random = np.array([*(text.lower() == "srs" for text in orders.names), False])[orders.codes]
    gap = _numbers(columns, "site_gap", counted)
    if gap is None and {text.lower() for text in orders.names} - {"grts", "srs"}:
        return _from_order(records, orders.names[0].lower(), is_bare=True)
    facts = DesignFacts(random, np.zeros(len(random)) if gap is None else gap)
    if not options.adjust or _has_own_weights(records, drawn, counted):
        return facts
    names = ("base_n", "class_n", "frame_n", "draw_prob", "kept_share", "skip_share")
    numbers: dict[str, Any] = {name: _numbers(columns, name, counted) for name in names}
    facts = facts._replace(**numbers)
    if (name := columns.usual("over_prob")) is not None:
        facts = facts._replace(over_prob=columns.column(name, "design"))
    if (name := columns.usual("wgt_class")) is not None and facts.class_n is not None:
        facts = facts._replace(
            classes=records.complete(columns.labels(name, "design"), name, "design")
        )
    if facts.base_n is None:
        return facts
    return facts._replace(is_whole=_is_whole(records, columns, facts.base_n))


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
    strata, panels = records.strata, records.panels().names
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
