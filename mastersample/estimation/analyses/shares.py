"""The limits of shares: Wilson's for one binomial, and mid-p limits across unequal strata."""

import numpy as np

from mastersample.core.arrays import Bools, Floats, divided, sums
from mastersample.estimation.design.survey_design import Domain
from mastersample.estimation.variance.limits import Error, Limits, multiplier, share_limits
from mastersample.estimation.variance.shares import Strata, stratified_limits


def _strata(group: Domain, cases: Floats, others: Floats | None) -> Strata:
    design, classes, kept = group.design, group.design.weight_classes, group.classes
    weight, codes = design.weights.final[group.rows, None], classes.codes[group.rows]
    extent, each = classes.extent[kept, None], classes.site_weight[kept, None]
    yes = sums(codes, weight * cases, len(kept))[kept].clip(0, extent)
    no = extent if others is None else sums(codes, weight * others, len(kept))[kept]
    no = no.clip(0, extent - yes)
    always = np.ones((len(extent), 1), bool)
    is_partial = yes + no < extent * (1 - 1e-6)
    return Strata(extent, extent / each, yes / each, no / each, (always, always, is_partial))


def mid_p_limits(
    group: Domain,
    share: Floats,
    error: Error,
    confidence: float,
    values: tuple[Floats, Floats | None],
    possible: tuple[Bools, Bools, Bools] | None = None,
) -> Limits:
    """The limits of shares, stratum by stratum.

    ``values`` mark the cases and the other sites among the group's rows. None for the second makes
    them shares of all the ground of the group's classes. ``possible`` is as in `Strata`, where the
    design rules some kinds of site out of some classes.
    """
    strata = _strata(group, *values)
    if possible is not None:
        strata = strata._replace(possible=possible)
    base = ((strata.cases + strata.others) * strata.extent / strata.size).sum(axis=0)
    variance, plain = np.nan_to_num(error.variance) * base**2, strata.srs_variance(share)

    # The design's variance is itself an estimate. But balance is never worse than chance.
    draws = len(group.first_stage_weights)
    unsure = (multiplier(confidence, max(draws - 1, 1)) / multiplier(confidence)) ** 2
    if group.design.units is None:
        variance = np.minimum(variance * unsure, np.maximum(variance, plain))
    else:
        variance = variance * unsure
        strata = strata.thinned(divided(variance, plain).clip(1, len(group.rows) / draws))
    lower, upper = stratified_limits(share, strata, variance, confidence)
    is_known = np.where(np.isnan(error.variance), np.nan, 1)
    return lower * is_known, upper * is_known


def limits_of_shares(
    group: Domain, share: Floats, error: Error, confidence: float, cases: Floats, base: Floats
) -> Limits:
    """The limits of the shares that some ``cases`` are of a ``base``, which marks some rows."""
    if group.classes.sum() > 1:
        return mid_p_limits(group, share, error, confidence, (cases, base - cases))
    design, rows = group.design, group.rows[base[:, 0] > 0]
    size = design.effective_sample_size(rows, design.weights.final)
    return share_limits(share, error, size, confidence)
