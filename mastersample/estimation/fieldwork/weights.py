"""Weights adjusted for what happened in the field.

The published adjustments are those of Starcevich et al. (2016, appendix A). Each is kept as a
`Step`, so that the variance can allow for it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.names import natural_order
from mastersample.errors import EstimateError, listing
from mastersample.estimation.fieldwork.design_facts import DesignFacts, chances_among
from mastersample.estimation.fieldwork.records import Records
from mastersample.estimation.fieldwork.table import Labels
from mastersample.estimation.variance.layout import ratio, sums
from mastersample.readers.statuses import NOT_EVALUATED, NOT_SURVEYED, SURVEYED
from mastersample.sampling.rules.uses import LEGACY

FrameSize = float | dict[str, float] | None

# A class that expects fewer sites is too often empty to be scaled to its known extent.
_FEWEST_EXPECTED = 3


class Step(NamedTuple):
    """In each group, the weights ``after`` were scaled to add up to those ``before``.

    ``before`` is 0 where they were scaled to a known extent, which has no error.
    """

    groups: Labels
    before: Floats
    after: Floats

    def traced(self, rows: Ints, z: Floats) -> Floats:
        """Each row's part in the error of ``sum(z)``, once the scaling is allowed for."""
        codes, count = self.groups.codes[rows] + 1, len(self.groups.names) + 1
        before, after = self.before[rows, None], self.after[rows, None]
        return np.asarray(
            z + (before - after) * ratio(sums(codes, z, count), sums(codes, after, count))[codes]
        )


class Weights(NamedTuple):
    """One value a row."""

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
    steps: tuple[Step, ...] = ()
    losses: tuple[Step, ...] = ()
    #: The design's classes that were scaled to their known extents. Other rows are blank.
    known: Labels | None = None
    #: The share of the target, in each row's class, that was surveyed.
    response: Floats | float = 1.0

    def finest_classes(self) -> Labels:
        """The groups within which reserves may be used, and lost sites are made up for."""
        if self.known is None:
            return self.classes
        return self.classes.crossed(Labels(["", *self.known.names], self.known.codes + 1))


def sizes_by_label(
    sizes: dict[str, float], labels: Labels, option: str
) -> tuple[Floats, list[str]]:
    """An option's value for each label, and its keys that are no label."""

    def key(text: str) -> object:
        is_text, number, _ = natural_order(text)
        return text.casefold() if is_text else number

    loose = {key(name): name for name in sizes}
    keys = [name if name in sizes else loose.get(key(name)) for name in labels.names]
    if missing := [name for name, found in zip(labels.names, keys, strict=True) if found is None]:
        raise EstimateError(
            f"`{option}` has nothing for {listing(missing)}. "
            f"Give a size for each of {listing(labels.names, 30)}.",
            field=option,
        )
    return np.array([sizes[str(k)] for k in keys]), [name for name in sizes if name not in keys]


def _to_frame(
    records: Records, weight: Floats, size: FrameSize, labels: Labels, steps: list[Step]
) -> Floats:
    """Weights scaled to add up to a known extent."""
    if size is None:
        return weight
    if not isinstance(size, dict):
        labels, sizes = Labels.single(len(weight)), np.array([size])
    else:
        sizes, others = sizes_by_label(size, labels, "frame_size")
        if others:
            records.note(
                f"No site was surveyed in {listing(others)}, which the estimates leave out."
            )
    weight = weight * ratio(sizes, labels.totals(weight > 0, weight))[labels.codes]
    steps.append(Step(labels, 0 * weight, weight))
    return weight


def _design_growth(
    records: Records, facts: DesignFacts, evaluated: Bools, planned: Floats
) -> Floats:
    """A site's drawn chance over its chance of being among the sites that were evaluated.

    Legacy sites are taken to be spread evenly, so their density is added to the new sites'.
    """
    strata, codes = records.strata, records.strata.codes
    is_apart = facts.frame_n is not None and records.options.legacy_variance != "pooled"
    legacy = evaluated & (records.use == LEGACY) & is_apart
    old, new = (records.counts(strata, rows)[codes] for rows in (legacy, evaluated & ~legacy))
    kept = 1 if facts.kept_share is None else facts.kept_share
    of_legacy = 0 * old if facts.frame_n is None else ratio(old, facts.frame_n * kept)
    of_new = ratio(new, planned)
    is_pooled = not is_apart and (records.use == LEGACY).any()
    if facts.over_prob is not None and facts.draw_prob is not None and not is_pooled:
        rows = np.flatnonzero(evaluated)
        reserves = records.counts(strata, evaluated & ~records.in_base)[codes][rows]
        base, first, later = chances_among(facts.over_prob, records.results, rows, reserves)
        # A place in the base sample's order is as likely for any site as any other place.
        chance = first * ratio(np.minimum(new[rows] - reserves, base), base) + later
        # A point that is a legacy site cannot be drawn again.
        of_new[rows] = chance * (1 / facts.draw_prob - of_legacy)[rows]
    return ratio(evaluated.astype(float), of_legacy + of_new)


def _to_classes(
    records: Records, facts: DesignFacts, growth: Floats, steps: list[Step]
) -> tuple[Floats, Labels | None]:
    """The growth that makes each of the design's classes add up to its known extent."""
    classes, evaluated = facts.classes, growth > 0
    if classes is None or facts.class_n is None or facts.is_whole is False:
        return growth, None
    class_n = facts.class_n * (1 if facts.kept_share is None else facts.kept_share)
    part = ratio(growth * records.parts(evaluated), class_n)
    covered, found = classes.totals(evaluated, part), records.counts(classes, evaluated)
    large = ratio(found, covered) >= _FEWEST_EXPECTED - 1e-6
    known = Labels(classes.names, np.where(large[classes.codes], classes.codes, -1))
    # A class of one site has no spread of its own to show.
    steps.append(Step(classes, 0 * part, part * (large & (found > 1.5))[classes.codes]))
    return growth * np.where(large, ratio(large * 1.0, covered), 1)[classes.codes], known


def _growth(
    records: Records, facts: DesignFacts, evaluated: Bools, classes: Labels, steps: list[Step]
) -> tuple[Floats, Floats]:
    """`Weights.growth` and `Weights.planned`, before any scaling to known extents."""
    strata = records.strata
    listed = records.counts(strata, records.in_base)[strata.codes]
    planned = listed / facts.in_panels
    if facts.is_whole and facts.base_n is not None:
        planned = facts.base_n
    found = records.counts(strata, evaluated)[strata.codes]
    planned = np.where(planned > 0, planned, found)
    growth = _design_growth(records, facts, evaluated, planned)
    if classes is strata:
        return growth, planned
    # Reserves may have been used class by class, so only the base sites show the classes' shares.
    n, n_e, n_b = (
        records.counts(classes, rows)[classes.codes]
        for rows in (records.in_base, evaluated, evaluated & records.in_base)
    )
    if (n_e > n_b).any():
        each = records.parts(evaluated)
        before = np.where(n_b > 0, each * records.in_base * ratio(n_e, n_b), each)
        steps += [Step(classes, before, each), Step(strata, 0 * each, each)]
    return growth * np.where(n > 0, ratio(n * found, n_e * listed), 1), planned


def _check_classes(records: Records, classes: Labels, status: Ints, *, sized: bool) -> None:
    n, n_e, n_t, n_r = (
        classes.totals(rows)
        for rows in (
            records.in_base,
            status != NOT_EVALUATED,
            status <= NOT_SURVEYED,
            status == SURVEYED,
        )
    )
    if (unplanned := (n == 0) & (n_e > 0)).any() and not sized:
        raise EstimateError(
            f"There are reserves but no base site in {classes.named(unplanned)}, so its extent is "
            "not known. Keep the rows of the base sites that failed, merge it with another class, "
            "or give `frame_size`.",
            field="frame_size",
        )
    if (empty := (n_r == 0) & ((n_t > 0) | (n_e == 0))).any():
        records.note(
            f"No site was surveyed in {classes.named(empty)}, which the estimates leave out. "
            "Merge it with a similar stratum or class to cover it."
        )


def passed_on(weight: Floats, surveyed: Bools, groups: Labels, steps: list[Step]) -> Floats:
    """The weights of a group's lost sites, given to its surveyed ones if it has any."""
    whole, own = (groups.totals(rows, weight) for rows in (weight > 0, surveyed))
    has_any = (own > 0)[groups.codes] & (groups.codes >= 0)
    after = np.where(has_any, weight * surveyed * ratio(whole, own)[groups.codes], weight)
    if (weight != after).any():
        steps.append(Step(groups, weight, after))
    return after


def adjusted(
    records: Records, facts: DesignFacts, status: Ints, stratum_sizes: FrameSize
) -> Weights:
    """The weights of the sites with these statuses. A design may give ``stratum_sizes``."""
    options, strata = records.options, records.strata
    surveyed, evaluated, target = (
        status == SURVEYED,
        status != NOT_EVALUATED,
        status <= NOT_SURVEYED,
    )
    given = classes = strata
    if (name := options.weight_class) is not None:
        given = records.complete(records.results.labels(name, "weight_class"), name, "weight_class")
        classes = given if records.stratum_column is None else strata.crossed(given)
    steps: list[Step] = []

    def to_frame(weight: Floats) -> Floats:
        weight = _to_frame(records, weight, stratum_sizes, strata, steps)
        return _to_frame(records, weight, options.frame_size, given, steps)

    if not options.adjust:
        weight, planned = to_frame(records.weight * surveyed), records.counts(strata, surveyed)
        return Weights(weight, weight, classes, surveyed * 1.0, planned[strata.codes], tuple(steps))
    is_sized = options.frame_size is not None or stratum_sizes is not None
    _check_classes(records, classes, status, sized=is_sized)
    if options.compat is not None:
        n, n_e, n_t, n_r = map(classes.totals, (records.planned, evaluated, target, surveyed))
        growth = evaluated * ratio(np.where(n > 0, n, n_e), n_e)[classes.codes]
        weight = to_frame(records.weight * growth)
        if options.population == "sampled":
            return Weights(weight, weight * surveyed, classes, growth, n[classes.codes])
        final = weight * surveyed * ratio(n_t, n_r)[classes.codes]
        step = Step(classes, weight * target, final)
        return Weights(weight, final, classes, growth, n[classes.codes], (), (step,))

    growth, planned = _growth(records, facts, evaluated, classes, steps)
    growth, known = _to_classes(records, facts, growth, steps)
    weight = records.weight * growth
    if (units := records.units) is not None:
        # A unit's evaluated plots stand for all that were drawn in it.
        drawn = records.in_base | (units.totals(records.in_base) == 0)[units.codes] & (
            status == records.stated
        )
        whole, seen = (units.totals(rows, records.weight) for rows in (drawn, evaluated))
        weight = weight * ratio(whole, seen)[units.codes]
    weight = to_frame(weight)
    weights = Weights(weight, weight * surveyed, classes, growth, planned, tuple(steps), (), known)
    if options.population == "sampled":
        return weights
    reached, steps = weight * target, []
    if units is not None:
        reached = passed_on(reached, surveyed, units, steps)
    final = reached
    if known is not None:
        # The classes of a combined survey cut across its strata.
        own = known if options.weight_class is None else known.crossed(given)
        final = passed_on(final, surveyed, own, steps)
    final = passed_on(final, surveyed, classes, steps) * surveyed
    response = ratio(*(classes.totals(surveyed, each) for each in (reached, final)))[classes.codes]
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
            "factor": ratio(extent, classes.totals(surveyed, records.weight)),
            "frame_extent": classes.totals(evaluated, weights.evaluated),
            "extent": extent,
        }
    )
