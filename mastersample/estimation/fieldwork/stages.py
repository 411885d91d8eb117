"""The places, strata, stages and sampling fractions of a survey's sites."""

import numpy as np

from mastersample.errors import EstimateError, TableError
from mastersample.estimation.fieldwork.records import Roster
from mastersample.estimation.fieldwork.statuses import LEGACY
from mastersample.estimation.fieldwork.table import Labels, Places
from mastersample.estimation.fieldwork.weights import Weights, sizes_by_label
from mastersample.estimation.variance.layout import Floats, Ints, Sites


def places(roster: Roster, rows: Ints) -> Places:
    """The coordinates of every row, NaN if unknown. The local variance needs those of ``rows``."""
    options, results = roster.options, roster.results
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
    return given


def _positive(roster: Roster, name: str, option: str, rows: Ints, groups: Ints) -> Floats:
    """A column that is above 0, and the same throughout each group of rows."""
    values = roster.results.numbers(name, option, rows)[rows]
    some = np.zeros(groups.max() + 1)
    some[groups] = values
    if (bad := ~(values > 0) | ~np.isclose(values, some[groups], rtol=1e-6, atol=0)).any():
        whole = "stratum" if option == "fpc" else "unit"
        raise EstimateError(
            f"{name} must be above 0, and the same throughout a {whole}, but is not in "
            f"{roster.results.named(rows[bad])}. Correct it, or name another with `{option}`.",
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


def _units(roster: Roster, rows: Ints) -> tuple[Ints, Floats] | None:
    """Each site's first-stage unit, and that unit's design weight."""
    options, results = roster.options, roster.results
    weight = options.unit_weight or results.usual("unit_wgt")
    name = options.unit
    if name is None and weight is not None:
        name = results.usual("unit_id")
    if name is None or name is False:
        if options.unit_size is not None or (options.unit_weight and name is None):
            raise EstimateError("Name the column of first-stage units with `unit`.", field="unit")
        return None
    if weight is None:
        raise EstimateError(
            "A two-stage sample needs the weight of each unit. Name its column with `unit_weight`; "
            "`weight` is the product of the two stages' weights.",
            field="unit_weight",
        )
    units = roster.strata.crossed(roster.complete(results.labels(name, "unit"), name, "unit"))
    codes = units.among(rows).codes[rows]
    return codes, _positive(roster, weight, "unit_weight", rows, codes)


def _population(roster: Roster, rows: Ints, weight: Floats, first: Ints) -> Floats:
    """For each site, the number of sites or units in its stratum's population."""
    fpc, strata = roster.options.fpc, roster.strata
    stratum = strata.codes[rows]
    if fpc is True:
        return np.bincount(stratum[first], weight[first]).astype(float)[stratum]
    if isinstance(fpc, str):
        return _positive(roster, fpc, "fpc", rows, stratum)
    if isinstance(fpc, dict):
        present: Labels = strata.among(rows)
        return sizes_by_label(fpc, present, "fpc")[0][present.codes[rows]]
    if len(strata.names) > 1:
        raise EstimateError(
            "With strata, give `fpc` a size for each stratum, or the name of a column.", field="fpc"
        )
    return np.full(len(rows), float(fpc))


def sites_of(
    roster: Roster, weights: Weights, weight: Floats, rows: Ints, xy: tuple[Floats, Floats]
) -> Sites:
    """Some rows as sites, with the given weights."""
    options, stratum = roster.options, roster.strata.codes[rows]
    unit = unit_weight = unit_fraction = None
    first, first_weight = np.arange(len(rows)), weight[rows]
    if (units := _units(roster, rows)) is not None:
        unit, first = units[0], np.unique(units[0], return_index=True)[1]
        # Reserves and panels change the number of units, and so their weights.
        growth = weights.evaluated[rows] / roster.weight[rows]
        first_weight = unit_weight = units[1] * growth[first][unit]
        if (size := options.unit_size) is not None:
            sizes = (
                _positive(roster, size, "unit_size", rows, unit)
                if isinstance(size, str)
                else np.full(len(rows), size)
            )
            unit_fraction = _fractions(np.bincount(unit)[unit].astype(float), sizes, "unit_size")
    fraction = np.zeros(len(rows))
    if options.fpc is not False:
        if options.variance in ("ht", "yg"):
            raise EstimateError(
                f"The {options.variance.upper()} variance already allows for a finite population. "
                "Leave out `fpc`.",
                field="fpc",
            )
        drawn = np.bincount(stratum[first])[stratum].astype(float)
        fraction = _fractions(drawn, _population(roster, rows, first_weight, first), "fpc")
    legacy = (roster.use[rows] == LEGACY) & (options.legacy_variance != "pooled")
    x, y = xy[0][rows], xy[1][rows]
    return Sites(weight[rows], x, y, stratum, legacy, fraction, unit, unit_weight, unit_fraction)
