"""Weights adjusted for what happened in the field.

The published adjustments are those of Starcevich et al. (2016, appendix A). Each is kept as a
`Scaling`, so that the variance can allow for it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints, divided
from mastersample.core.labels import Labels, sizes_by_label
from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation.design.influence import Scaling
from mastersample.estimation.sources.description import damaged
from mastersample.estimation.sources.matching import stratum_sizes
from mastersample.estimation.sources.records import Records
from mastersample.estimation.sources.source import Source
from mastersample.readers.statuses import NOT_EVALUATED, NOT_SURVEYED, SURVEYED
from mastersample.sampling.rules.uses import LEGACY
from mastersample.sampling.tables.description import read_knots

FrameSize = float | dict[str, float] | None

# A class that expects fewer sites is too often empty to be scaled to its known extent.
_FEWEST_EXPECTED = 3


class Weights(NamedTuple):
    """The weights of each row, and how they came about."""

    #: The part of the frame that an evaluated site stands for.
    evaluated: Floats
    #: The weight of a surveyed site in the estimates.
    final: Floats
    #: The strata, or the user's classes within them.
    classes: Labels
    #: The factor on the weight of an evaluated site or unit, for the number that were evaluated.
    growth: Floats
    #: The sites or units that the drawn weights of the row's stratum are for.
    planned: Floats
    #: The scalings that gave ``evaluated``, and those that then made up for lost sites.
    steps: tuple[Scaling, ...] = ()
    losses: tuple[Scaling, ...] = ()
    #: The design's classes that were scaled to their known extents. Other rows are blank.
    known: Labels | None = None
    #: The share of the target, in each row's class, that was surveyed.
    response: Floats | float = 1.0

    def finest_classes(self) -> Labels:
        """The groups within which reserves may be used, and lost sites are made up for."""
        if self.known is None:
            return self.classes
        return self.classes.crossed(Labels(["", *self.known.names], self.known.codes + 1))

    def fixes(self, labels: Labels) -> bool:
        """Whether each of the `finest_classes` has just one label, so the design decided it."""
        rows = (self.evaluated > 0) & (labels.codes >= 0)
        classes = self.finest_classes().codes[rows]
        return len(np.unique(classes + 1j * labels.codes[rows])) == len(np.unique(classes))


def _to_frame(
    records: Records, weight: Floats, size: FrameSize, labels: Labels, steps: list[Scaling]
) -> Floats:
    """Weights scaled to add up to a known extent."""
    if size is None:
        return weight
    if not isinstance(size, dict):
        labels, sizes = Labels.single(len(weight)), np.array([size])
    else:
        sizes, others = sizes_by_label(size, labels, "frame_size")
        if others:
            warn(f"No site was surveyed in {listing(others)}, which the estimates leave out.")
    weight = weight * divided(sizes, labels.totals(weight > 0, weight))[labels.codes]
    steps.append(Scaling(labels, 0 * weight, weight))
    return weight


def _chances_among(source: Source, knots: Labels, rows: Ints, reserves: Floats) -> Floats:
    """Three rows: the size of the new base sample, each point's chance of being in that, and its
    chance of being among so many ``reserves`` after it.
    """
    found = np.empty((3, len(rows)))
    for place, (code, more) in enumerate(zip(knots.codes[rows], reserves, strict=True)):
        if not len(known := read_knots(knots.names[code] if code >= 0 else "")):
            raise damaged("later_probabilities", source.results.named(rows[place : place + 1]))
        size, chance = known[:, 0]
        found[:, place] = size, chance, np.interp(size + more, *known) - chance
    return found


def _design_growth(source: Source, evaluated: Bools, planned: Floats) -> Floats:
    """A site's drawn chance over its chance of being among the sites that were evaluated.

    Legacy sites are taken to be spread evenly, so their density is added to the new sites'.
    """
    records, said = source.records, source.description
    strata, codes = records.strata, records.strata.codes
    is_apart = said.stratum_extent is not None and records.options.legacy_variance != "pooled"
    legacy = evaluated & (records.use == LEGACY) & is_apart
    old, new = (records.counts(strata, rows)[codes] for rows in (legacy, evaluated & ~legacy))
    of_legacy = (
        0 * old if said.stratum_extent is None else divided(old, said.stratum_extent * said.kept)
    )
    of_new = divided(new, planned)
    is_pooled = not is_apart and (records.use == LEGACY).any()
    if said.later_probabilities is not None and said.probability is not None and not is_pooled:
        rows = np.flatnonzero(evaluated)
        reserves = records.counts(strata, evaluated & ~records.in_base)[codes][rows]
        base, first, later = _chances_among(source, said.later_probabilities, rows, reserves)
        # A place in the base sample's order is as likely for any site as any other place.
        chance = first * divided(np.minimum(new[rows] - reserves, base), base) + later
        # A point that is a legacy site cannot be drawn again.
        of_new[rows] = chance * (1 / said.probability - of_legacy)[rows]
    return divided(evaluated.astype(float), of_legacy + of_new)


def _to_classes(
    source: Source, growth: Floats, steps: list[Scaling]
) -> tuple[Floats, Labels | None]:
    """The growth that makes each of the design's classes add up to its known extent."""
    records, said = source.records, source.description
    classes, evaluated = said.classes, growth > 0
    if classes is None or said.class_extent is None or source.completeness.is_whole is False:
        return growth, None
    part = divided(growth * records.parts(evaluated), said.class_extent * said.kept)
    covered, found = classes.totals(evaluated, part), records.counts(classes, evaluated)
    large = divided(found, covered) >= _FEWEST_EXPECTED - 1e-6
    known = Labels(classes.names, np.where(large[classes.codes], classes.codes, -1))
    # A class of one site has no spread of its own to show.
    steps.append(Scaling(classes, 0 * part, part * (large & (found > 1.5))[classes.codes]))
    return growth * np.where(large, divided(large * 1.0, covered), 1)[classes.codes], known


def _growth(
    source: Source, evaluated: Bools, classes: Labels, steps: list[Scaling]
) -> tuple[Floats, Floats]:
    """`Weights.growth` and `Weights.planned`, before any scaling to known extents."""
    records, strata = source.records, source.records.strata
    listed = records.counts(strata, records.in_base)[strata.codes]
    planned = listed / source.completeness.in_panels
    if source.completeness.is_whole and source.description.base_size is not None:
        planned = source.description.base_size
    found = records.counts(strata, evaluated)[strata.codes]
    planned = np.where(planned > 0, planned, found)
    growth = _design_growth(source, evaluated, planned)
    if classes is strata:
        return growth, planned
    # Reserves may have been used class by class, so only the base sites show the classes' shares.
    n, n_e, n_b = (
        records.counts(classes, rows)[classes.codes]
        for rows in (records.in_base, evaluated, evaluated & records.in_base)
    )
    if (n_e > n_b).any():
        each = records.parts(evaluated)
        before = np.where(n_b > 0, each * records.in_base * divided(n_e, n_b), each)
        steps += [Scaling(classes, before, each), Scaling(strata, 0 * each, each)]
    return growth * np.where(n > 0, divided(n * found, n_e * listed), 1), planned


def _check_classes(records: Records, classes: Labels, status: Ints, *, sized: bool) -> None:
    evaluated = classes.totals(status != NOT_EVALUATED) > 0
    if (unplanned := evaluated & (classes.totals(records.in_base) == 0)).any() and not sized:
        raise EstimateError(
            f"There are reserves but no base site in {classes.named(unplanned)}, so its extent is "
            "not known. Keep the rows of the base sites that failed, merge it with another class, "
            "or give `frame_size`.",
            field="frame_size",
        )
    may_be_target = (classes.totals(status <= NOT_SURVEYED) > 0) | ~evaluated
    if (empty := may_be_target & (classes.totals(status == SURVEYED) == 0)).any():
        warn(
            f"No site was surveyed in {classes.named(empty)}, which the estimates leave out. "
            "Merge it with a similar stratum or class to cover it."
        )


def _passed_on(weight: Floats, surveyed: Bools, groups: Labels, steps: list[Scaling]) -> Floats:
    """The weights of a group's lost sites, given to its surveyed ones if it has any."""
    whole, own = (groups.totals(rows, weight) for rows in (weight > 0, surveyed))
    has_any = (own > 0)[groups.codes] & (groups.codes >= 0)
    after = np.where(has_any, weight * surveyed * divided(whole, own)[groups.codes], weight)
    if (weight != after).any():
        steps.append(Scaling(groups, weight, after))
    return after


def adjusted(source: Source, status: Ints) -> Weights:
    """The weights of the sites, when they have these statuses."""
    records, options, strata = source.records, source.options, source.records.strata
    surveyed = status == SURVEYED
    evaluated = status != NOT_EVALUATED
    target = status <= NOT_SURVEYED
    by_counts = not records.conventions.design_weights
    sizes = None
    if source.sample is not None and (by_counts or not source.completeness.is_whole):
        sizes = stratum_sizes(source.sample, records, source.unit_factor)
    given = classes = strata
    if (name := options.weight_class) is not None:
        given = records.complete(records.results.labels(name, "weight_class"), name, "weight_class")
        classes = given if records.stratum_column is None else strata.crossed(given)
    steps: list[Scaling] = []

    def to_frame(weight: Floats) -> Floats:
        weight = _to_frame(records, weight, sizes, strata, steps)
        return _to_frame(records, weight, options.frame_size, given, steps)

    if not options.adjust:
        weight, planned = to_frame(records.weight * surveyed), records.counts(strata, surveyed)
        return Weights(weight, weight, classes, surveyed * 1.0, planned[strata.codes], tuple(steps))
    _check_classes(
        records, classes, status, sized=options.frame_size is not None or sizes is not None
    )
    if by_counts:
        n, n_e, n_t, n_r = map(classes.totals, (records.planned, evaluated, target, surveyed))
        growth = evaluated * divided(np.where(n > 0, n, n_e), n_e)[classes.codes]
        weight = to_frame(records.weight * growth)
        if options.population == "sampled":
            return Weights(weight, weight * surveyed, classes, growth, n[classes.codes])
        final = weight * surveyed * divided(n_t, n_r)[classes.codes]
        step = Scaling(classes, weight * target, final)
        return Weights(weight, final, classes, growth, n[classes.codes], (), (step,))

    growth, planned = _growth(source, evaluated, classes, steps)
    growth, known = _to_classes(source, growth, steps)
    weight = records.weight * growth
    if (units := records.units) is not None:
        # A unit's evaluated plots stand for all that were drawn in it.
        drawn = records.in_base | (units.totals(records.in_base) == 0)[units.codes] & (
            status == records.stated
        )
        whole, seen = (units.totals(rows, records.weight) for rows in (drawn, evaluated))
        weight = weight * divided(whole, seen)[units.codes]
    weight = to_frame(weight)
    weights = Weights(weight, weight * surveyed, classes, growth, planned, tuple(steps), (), known)
    if options.population == "sampled":
        return weights
    reached, steps = weight * target, []
    if units is not None:
        reached = _passed_on(reached, surveyed, units, steps)
    final = reached
    if known is not None:
        # The classes of a combined survey cut across its strata.
        own = known if options.weight_class is None else known.crossed(given)
        final = _passed_on(final, surveyed, own, steps)
    final = _passed_on(final, surveyed, classes, steps) * surveyed
    response = divided(*(classes.totals(surveyed, each) for each in (reached, final)))[
        classes.codes
    ]
    return weights._replace(final=final, losses=tuple(steps), response=response)


def account(records: Records, weights: Weights) -> pd.DataFrame:
    """A row a class: its sites by status, its weights' growth, and the extents they add up to."""
    classes, status = weights.classes, records.status
    surveyed, evaluated = status == SURVEYED, status != NOT_EVALUATED
    extent = classes.totals(records.visited, weights.final)
    columns = {
        "planned": records.planned,
        "evaluated": evaluated,
        "target": status <= NOT_SURVEYED,
        "surveyed": surveyed,
    }
    return pd.DataFrame(
        {
            "class": classes.names,
            **{name: classes.totals(rows).astype(int) for name, rows in columns.items()},
            "factor": divided(extent, classes.totals(surveyed, records.weight)),
            "frame_extent": classes.totals(evaluated, weights.evaluated),
            "extent": extent,
        }
    )
