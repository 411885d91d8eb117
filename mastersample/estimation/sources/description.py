"""The description of a table's design that can be trusted: from its sample, or its own columns."""

from dataclasses import replace
from typing import Any

import numpy as np

from mastersample.core.arrays import Floats, Ints, divided
from mastersample.core.labels import Labels
from mastersample.errors import TableError, warn
from mastersample.estimation.sources.completeness import is_constant
from mastersample.estimation.sources.records import Records
from mastersample.limits import MAX_INDEX
from mastersample.sampling.rules.uses import BASE, LEGACY, OVER
from mastersample.sampling.sample import Sample
from mastersample.sampling.tables.describing import describe
from mastersample.sampling.tables.description import COLUMN_OF, DesignDescription, order_named_by

#: The orders that are balanced on the frame itself, or not at all, and so have no spacing.
_FITTED_ORDERS = {"grts", "srs", "halving"}
#: These describe the drawn weights, so they are of no use once those have been replaced.
_OF_DRAWN_WEIGHTS = (
    *("base_size", "first_size", "class_extent", "stratum_extent"),
    *("probability", "kept_share", "skipped_share"),
)


def _guessed_order(records: Records) -> str | None:
    """The order that a table's ids or master numbers show its sites to be from."""
    results = records.results
    if records.id_column is not None:
        ids = results.column(records.id_column, "site_id")
        if named := order_named_by(ids.iloc[np.argmax(records.use == BASE)]):
            if named != "grts" and records.conventions.estimator.placement:
                warn(
                    f"The sites' ids start with {named}, so they count as a simple random sample. "
                    "Say how they were drawn with `drawn_by`."
                )
            return named
    numbers = results.usual_numbers("master_seq")
    if numbers is not None and (numbers[records.use == BASE] > 0).any():
        return "halving" if (numbers > MAX_INDEX).any() else "bas"
    return "bas" if results.usual("spbalSeqID") else None


def _from_order(records: Records, order: str | None) -> DesignDescription:
    """All that the order alone tells. Ranked units, whose spacing it does not, count as random."""
    name = "srs" if order == "rank" else order or "grts"
    spacing = np.sqrt(abs(records.weight)) if order in ("bas", "grid") else None
    return DesignDescription(order=Labels([name], 0 * records.use), spacing=spacing)


def damaged(name: str, where: str) -> TableError:
    """The refusal of a field of the description that some rows lack."""
    return TableError(
        f"{COLUMN_OF[name]} is blank or damaged in {where}. It tells how the site was drawn: "
        "restore it from the site table, or give the `design`. For the rows of several "
        "samples, make a survey of each, and combine those.",
        field="design",
    )


def _numbers(records: Records, said: DesignDescription, *names: str) -> dict[str, Any]:
    """Some fields, each of which every site that counts must have, or none. Other rows get 1."""
    counted, found = records.counted(), {}
    for name in names:
        values = getattr(said, name)
        if values is not None and not np.isnan(values[counted]).all():
            if (bad := counted & ~(values >= 0)).any():
                raise damaged(name, records.results.named(bad))
            found[name] = np.where(counted, values, 1.0)
    return found


def _has_own_weights(
    records: Records, description: DesignDescription, drawn: Floats | None
) -> bool:
    """Whether the weights are not the drawn ones, in any unit."""
    rows = records.counted() & (records.weight > 0)
    if drawn is not None:
        return not is_constant(divided(drawn, records.weight), 0 * records.use, rows)
    # The column has been renamed or replaced. Drawn weights would give one extent for each stratum.
    if description.stratum_extent is None or records.units is not None:
        return False
    extents = records.weight * description.stratum_extent
    return not is_constant(extents, records.drawn_strata().codes, rows)


def _is_uneven(records: Records) -> bool:
    """Whether the sites, or the first-stage units, of any stratum differ in weight."""
    weight = records.weight if records.unit_weight is None else records.unit_weight
    rows = records.counted() & (records.weight > 0)
    return not is_constant(weight, records.drawn_strata().codes, rows)


def _lacks_columns(records: Records, said: DesignDescription, order: str) -> bool:
    """Whether the columns that a table has show that it had others."""
    if (said.classes is None) != (said.class_extent is None):
        return True
    if said.later_probabilities is not None and said.probability is None:
        return True
    if said.is_combined or not _is_uneven(records):
        return False
    if (records.use == LEGACY).any() and said.stratum_extent is None:
        return True
    has_rounds = order == "halving" or (order == "grts" and bool((records.use == OVER).any()))
    is_by_size = said.probability is not None and said.classes is None
    return has_rounds and is_by_size and said.later_probabilities is None


def _unrounded(records: Records, chance: Floats) -> Floats:
    """Chances that were saved with few decimals, from the weights, which are their inverses."""
    exact = np.where(records.counted(), divided(np.ones(len(chance)), records.weight), 1)
    for places in range(7):
        if np.allclose(chance, chance.round(places), rtol=0, atol=1e-12):
            if (abs(chance - exact) <= 10.0**-places).all() and exact.max() <= 1 + 1e-9:
                return np.where(exact > 0, exact, 1)
            break
    if not chance.all():
        raise TableError(
            f"{COLUMN_OF['probability']} is 0 in {records.results.named(chance == 0)}. Restore it "
            "from the site table, unrounded, or give the `design`.",
            field="design",
        )
    return chance


def _orders(records: Records, order: Labels) -> Labels:
    if (blank := records.counted() & (order.codes < 0)).any():
        raise TableError(
            f"{COLUMN_OF['order']} is blank in {records.results.named(blank)}. If those rows are "
            "from an older table of this sample, give the `design`. If they are from another "
            "sample, make a survey of each, and combine those.",
            field="design",
        )
    return Labels([text.lower() for text in order.names], order.codes)


def trusted_description(
    records: Records, said: DesignDescription, sample: Sample | None, places: Ints | None
) -> tuple[DesignDescription, bool]:
    """The description to estimate by, and whether the table lacks columns that it should have.

    It is the sample's, if the rows are at known ``places`` in that. Otherwise it is as much of
    what the table ``said`` as holds together.
    """
    results, options = records.results, records.options
    drawn = results.usual_numbers("weight")
    if sample is not None and places is not None:
        said = describe(sample.realised).take(places)
        drawn = sample.roles.weight[places]
    elif said.order is None and sample is not None:
        return _from_order(records, sample.realised.method.name), False
    elif said.order is not None and options.drawn_by is not None:
        said = replace(said, order=Labels([options.drawn_by], 0 * records.use))
    if said.order is None:
        is_ours = all(map(results.usual, ("master_seq", "draw_order", "site_use")))
        return _from_order(records, options.drawn_by or _guessed_order(records)), is_ours

    order = _orders(records, said.order)
    plain = DesignDescription(
        order=order,
        spread_over=said.spread_over,
        **_numbers(records, said, "spacing", "pool_share", "unit_size"),
    )
    if plain.spacing is None and set(order.names) - _FITTED_ORDERS:
        return _from_order(records, order.names[0]), True
    if not options.adjust:
        return plain, False
    whole = replace(plain, **_numbers(records, said, *_OF_DRAWN_WEIGHTS))
    if _has_own_weights(records, whole, drawn):
        needed = whole.stratum_extent, whole.kept_share, said.later_probabilities
        if records.conventions.design_checks and any(each is not None for each in needed):
            warn(
                f"{records.weight_column} is not the drawn weight, so the estimates cannot allow "
                "for the design's categories, legacy sites and exclusions. Use the drawn weights, "
                "or turn `adjust` off if yours are final."
            )
        elif places is not None and options.weight is None and records.conventions.design_checks:
            warn(
                f"{records.weight_column} is not the design's weight, but is used as one. If it is "
                "a measurement, rename it. If it is right, name it with `weight`."
            )
        return plain, False
    whole = replace(whole, later_probabilities=said.later_probabilities, panel_size=said.panel_size)
    if said.classes is not None:
        whole = replace(
            whole, classes=records.complete(said.classes, COLUMN_OF["classes"], "design")
        )
    has_all = said.column_set is not None and not said.lost_columns(results)
    if places is None and not has_all and _lacks_columns(records, whole, order.names[0]):
        return plain, True
    if places is None and whole.probability is not None and records.units is None:
        whole = replace(whole, probability=_unrounded(records, whole.probability))
    return whole, False
