"""The places, strata, stages and sampling fractions of a survey's sites."""

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.errors import EstimateError, TableError
from mastersample.estimation.fieldwork.design_facts import DesignFacts
from mastersample.estimation.fieldwork.records import Records
from mastersample.estimation.fieldwork.table import Labels, Places
from mastersample.estimation.fieldwork.weights import Weights, sizes_by_label
from mastersample.estimation.variance.layout import Layout, ratio
from mastersample.limits import MAX_INDEX
from mastersample.sampling.rules.uses import LEGACY


def places(records: Records, rows: Ints) -> Places:
    """The coordinates of every row, NaN if unknown. The local variance needs those of ``rows``."""
    options, results = records.options, records.results
    found = results.coordinates(options.x, options.y, rows)
    unknown = np.full(len(results), np.nan)
    x, y, _ = given = found or Places(unknown, unknown)
    if options.variance == "local" and (blank := np.isnan(x[rows] + y[rows])).any():
        cause = "no coordinates" + ("" if found is None else f" in {results.named(rows[blank])}")
        raise TableError(
            f"The table has {cause}, and the local variance needs them. Fill them in, name their "
            "columns with `x` and `y`, or choose srs as the `variance`.",
            field="x",
        )
    if options.variance == "local" and given.look_like_degrees():
        records.note(
            "The coordinates look like degrees, but are taken as distances, which distorts the "
            "neighbourhoods. If they are longitude and latitude, name their columns lon and lat."
        )
    return given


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


def _fractions(drawn: Floats, sizes: Floats, option: str) -> Floats:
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
    if numbers is None or records.options.compat or not records.options.has_domains:
        return np.asarray(legacy)
    stratum, last = records.strata.codes[rows], np.zeros(len(records.strata.names))
    np.fmax.at(last, stratum[~legacy], numbers[rows][~legacy])
    return np.asarray(legacy & ~((numbers[rows] <= last[stratum]) & (last[stratum] <= MAX_INDEX)))


def _chances(
    records: Records, facts: DesignFacts, weights: Weights, rows: Ints, weight: Floats, first: Ints
) -> Floats:
    """`Layout.fraction`. ``weight`` is that of each row's unit, whose first rows are ``first``."""
    options, stratum = records.options, records.strata.codes[rows]
    by_site = options.has_domains and options.compat is None
    if options.fpc is None and by_site and facts.draw_prob is not None:
        # The local variance runs short on clustered points, so only likely sites gain much.
        fraction = (facts.draw_prob[rows] / weights.growth[rows]) ** 2 * (
            options.variance == "local"
        )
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
        fraction = _fractions(drawn, _population(records, rows, weight, first), "fpc")
        if by_site and options.fpc is True:
            fraction = 1 / weight
    # Losing sites is chance too, even in a census.
    response = np.broadcast_to(weights.response, len(records.use))[rows] if by_site else 1
    return np.asarray(np.minimum(fraction, 1) * response)


def _loose(records: Records, facts: DesignFacts, weights: Weights, rows: Ints) -> Floats:
    """`Layout.loose`: a sample of a random pool has the pool's error, unless that is the frame."""
    if facts.pool_share is None or records.options.compat or not records.options.has_domains:
        return np.zeros(len(rows))
    share = facts.pool_share - (0 if facts.draw_prob is None else facts.draw_prob)
    return np.clip(ratio(share, weights.growth)[rows], 0, 1)


def _is_cut(records: Records, facts: DesignFacts, weights: Weights) -> Bools:
    """`Layout.cut`. Excluded sites had their places in the order too."""
    evaluated = records.counts(records.strata, weights.evaluated > 0)[records.strata.codes]
    reached = evaluated / (1 if facts.kept_share is None else facts.kept_share)
    drawn_for = weights.planned if facts.first_n is None else facts.first_n
    return np.asarray(facts.in_rounds & ~np.isclose(reached, drawn_for))


def layout_of(
    records: Records,
    facts: DesignFacts,
    weights: Weights,
    weight: Floats,
    rows: Ints,
    xy: tuple[Floats, Floats],
) -> Layout:
    """Some rows as sites, with the given weights."""
    options = records.options
    unit = unit_weight = unit_fraction = None
    first, first_weight = np.arange(len(rows)), weight[rows]
    if records.units is not None:
        unit = records.units.among(rows).codes[rows]
        first = np.unique(unit, return_index=True)[1]
        # Reserves and panels change the number of units, and so their weights.
        growth = (
            weights.evaluated[rows] / records.weight[rows]
            if options.compat
            else weights.growth[rows]
        )
        drawn = _positive(records, records.unit_weight_column, "unit_weight", rows, unit)
        first_weight = unit_weight = drawn * growth[first][unit]
        if (size := options.unit_size) is not None:
            sizes = (
                _positive(records, size, "unit_size", rows, unit)
                if isinstance(size, str)
                else np.full(len(rows), size)
            )
            unit_fraction = _fractions(np.bincount(unit)[unit].astype(float), sizes, "unit_size")
    return Layout(
        weight=weight[rows],
        x=xy[0][rows],
        y=xy[1][rows],
        stratum=records.strata.codes[rows],
        legacy=_is_legacy(records, rows) & (options.calibrate is None),
        random=facts.random[rows] & options.is_by_design,
        ground=facts.gap[rows] ** 2 * weights.planned[rows] * options.is_by_design,
        fraction=_chances(records, facts, weights, rows, first_weight, first),
        cut=_is_cut(records, facts, weights)[rows],
        loose=_loose(records, facts, weights, rows),
        unit=unit,
        unit_weight=unit_weight,
        unit_fraction=unit_fraction,
    )
