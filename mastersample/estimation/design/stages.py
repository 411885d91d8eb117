"""The places, strata, stages and sampling fractions of a survey's sites."""

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints, divided
from mastersample.core.labels import Labels, sizes_by_label
from mastersample.errors import EstimateError
from mastersample.estimation.design.weights import Weights
from mastersample.estimation.sources.covariates import spread_space
from mastersample.estimation.sources.records import Records
from mastersample.estimation.sources.source import Source
from mastersample.estimation.variance.layout import Layout
from mastersample.limits import MAX_INDEX
from mastersample.sampling.rules.uses import LEGACY


def _positive(records: Records, name: str, option: str, rows: Ints, groups: Ints) -> Floats:
    """A column that is above 0, and the same throughout each group of rows."""
    values = records.results.numbers(name, option, rows)[rows]
    some = np.zeros(groups.max() + 1)
    some[groups] = values
    if (bad := ~(values > 0) | ~np.isclose(values, some[groups], rtol=1e-6, atol=0)).any():
        whole = "stratum" if option == "fpc" else "unit"
        raise EstimateError(
            f"{name} must be above 0, and the same throughout a {whole}, but is not in "
            f"{records.results.named(rows[bad])}. Correct it, or name another with `{option}`.",
            field=option,
        )
    return values


def _sampling_fractions(drawn: Floats, sizes: Floats, option: str) -> Floats:
    if (over := drawn > sizes * (1 + 1e-9)).any():
        raise EstimateError(
            f"`{option}` gives a population of {sizes[over][0]:g}, but {drawn[over][0]:g} were "
            "drawn from it. Give the number that could have been drawn.",
            field=option,
        )
    return np.minimum(drawn / sizes, 1)


def _population(records: Records, rows: Ints, weight: Floats, first: Ints) -> Floats:
    """For each site, the number of sites or units in its stratum's population."""
    fpc, strata = records.options.fpc, records.strata
    stratum = strata.codes[rows]
    if fpc is True:
        return np.bincount(stratum[first], weight[first]).astype(float)[stratum]
    if isinstance(fpc, str):
        return _positive(records, fpc, "fpc", rows, stratum)
    if isinstance(fpc, dict):
        present: Labels = strata.among(rows)
        return sizes_by_label(fpc, present, "fpc")[0][present.codes[rows]]
    if len(strata.names) > 1:
        raise EstimateError(
            "With strata, give `fpc` a size for each stratum, or the name of a column.", field="fpc"
        )
    return np.full(len(rows), float(fpc or 0))


def _is_legacy(records: Records, rows: Ints) -> Bools:
    """The legacy sites, less any that the master sample would have given by now anyway."""
    legacy = (records.use[rows] == LEGACY) & (records.options.legacy_variance != "pooled")
    numbers = records.results.usual_numbers("master_seq") if legacy.any() else None
    if numbers is None or not records.conventions.design_corrections:
        return np.asarray(legacy)
    stratum, last = records.strata.codes[rows], np.zeros(len(records.strata.names))
    np.fmax.at(last, stratum[~legacy], numbers[rows][~legacy])
    return np.asarray(legacy & ~((numbers[rows] <= last[stratum]) & (last[stratum] <= MAX_INDEX)))


def _fractions(source: Source, weights: Weights, rows: Ints, weight: Floats, first: Ints) -> Floats:
    """`Layout.fraction`. ``weight`` is that of each row's unit, whose first rows are ``first``."""
    records, options, probability = source.records, source.options, source.description.probability
    stratum = records.strata.codes[rows]
    by_site = records.conventions.design_corrections
    if options.fpc is None and by_site and probability is not None:
        # The local variance runs short on clustered points, so only likely sites gain much.
        fraction = (options.variance == "local") * (probability[rows] / weights.growth[rows]) ** 2
    elif options.fpc is None or options.fpc is False:
        return np.zeros(len(rows))
    elif options.variance in ("ht", "yg"):
        raise EstimateError(
            f"The {options.variance.upper()} variance already allows for a finite population. "
            "Leave out `fpc`.",
            field="fpc",
        )
    else:
        drawn = np.bincount(stratum[first])[stratum].astype(float)
        fraction = _sampling_fractions(drawn, _population(records, rows, weight, first), "fpc")
        if by_site and options.fpc is True:
            fraction = 1 / weight
    # Losing sites is chance too, even in a census.
    response = np.broadcast_to(weights.response, len(records.use))[rows] if by_site else 1
    return np.asarray(np.minimum(fraction, 1) * response)


def _unbalanced_fractions(source: Source, weights: Weights) -> Floats:
    """A sample of a random pool of candidates has the pool's error, unless that is the frame."""
    said = source.description
    if said.pool_share is None or not source.records.conventions.design_corrections:
        return np.zeros(len(weights.growth))
    share = said.pool_share - (0 if said.probability is None else said.probability)
    return np.clip(divided(share, weights.growth), 0, 1)


def _size_change(source: Source, weights: Weights) -> Floats:
    """How many more or fewer sites a row's stratum used than it was balanced for.

    GRTS is balanced for one size. Any order that is balanced on its stratum is so only with all its
    sites, and not in the part of them that a filter leaves.
    """
    records, said = source.records, source.description
    evaluated = records.counts(records.strata, weights.evaluated > 0)[records.strata.codes]
    drawn_for = weights.planned if said.first_size is None else said.first_size
    assert said.order is not None
    change = said.order.are("grts") * abs(evaluated / said.kept - drawn_for)
    if source.completeness.is_whole is False and said.spacing is None:
        assert said.base_size is not None
        change = np.fmax(change, said.base_size - weights.planned)
    return np.nan_to_num(change).round(3)


def layout_of(source: Source, weights: Weights, weight: Floats, rows: Ints) -> Layout:
    """Some rows as the variance estimators see them, with the given ``weight``."""
    records, options, said = source.records, source.options, source.description
    assert said.order is not None
    unit = unit_weight = unit_fraction = None
    first, first_weight = np.arange(len(rows)), weight[rows]
    if records.units is not None:
        unit = records.units.among(rows).codes[rows]
        first = np.unique(unit, return_index=True)[1]
        # Reserves and panels change the number of units, and so their weights.
        growth = weights.growth[rows]
        if not records.conventions.design_weights:
            growth = weights.evaluated[rows] / records.weight[rows]
        if records.unit_weight_column is None:
            # Whole clusters were measured, so a cluster has its sites' weight and no second stage.
            drawn = (np.bincount(unit, records.weight[rows]) / np.bincount(unit))[unit]
            unit_fraction = np.ones(len(rows))
        else:
            drawn = _positive(records, records.unit_weight_column, "unit_weight", rows, unit)
        first_weight = unit_weight = drawn * growth[first][unit]
        if (size := options.unit_size) is not None:
            sizes = (
                _positive(records, size, "unit_size", rows, unit) if isinstance(size, str) else size
            )
            plots = np.bincount(unit)[unit].astype(float)
            unit_fraction = _sampling_fractions(plots, sizes + 0 * plots, "unit_size")
        elif said.unit_size is not None and options.unit is None:
            unit_fraction = np.minimum(np.bincount(unit)[unit] / said.unit_size[rows], 1)
    placement = records.conventions.estimator.placement
    spacing = 0 if said.spacing is None else said.spacing[rows]
    return Layout(
        weight=weight[rows],
        x=source.xy[0][rows],
        y=source.xy[1][rows],
        stratum=records.strata.codes[rows],
        legacy=_is_legacy(records, rows) & (not options.has_area_weights),
        random=said.order.are("srs")[rows] & placement,
        ground=spacing**2 * weights.planned[rows] * placement,
        fraction=_fractions(source, weights, rows, first_weight, first),
        size_change=_size_change(source, weights)[rows],
        unbalanced_fraction=_unbalanced_fractions(source, weights)[rows],
        covariates=spread_space(source, rows),
        unit=unit,
        unit_weight=unit_weight,
        unit_fraction=unit_fraction,
    )
