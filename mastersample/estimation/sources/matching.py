"""A table beside its design: which sites its rows are, and whether their weights agree."""

import numpy as np

from mastersample.core.arrays import Floats, Ints, divided, sums
from mastersample.errors import warn
from mastersample.estimation.conventions import Conventions
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.results.ids import places_in
from mastersample.estimation.sources.records import Records
from mastersample.estimation.tables.field_table import NO_ROWS, FieldTable
from mastersample.sampling.rules.uses import BASE, USES
from mastersample.sampling.sample import Sample

# Metres to feet and miles, square metres to acres, and any power of ten.
_UNITS = np.array([0.3048, 1609.344, 0.3048**2, 1609.344**2, 4046.856, *10.0 ** np.arange(1, 10)])
# Fewer sites can lie alike by chance, and a map projection explains all but this of their spread.
_FEWEST_TO_COMPARE, _MOST_MISFIT = 8, 0.2


def _is_other_unit(factors: Floats, listed: int, planned: int) -> bool:
    """Whether weights differ from a design's by their unit, and not by the size of the sample."""
    factor = float(np.median(factors))
    is_unit = np.isclose(max(factor, 1 / factor), _UNITS, rtol=1e-3).any()
    is_constant = np.allclose(factors, factor, rtol=0.01)
    return bool(is_unit and is_constant and not np.isclose(factor * listed, planned, rtol=0.2))


def reconciled(
    results: FieldTable, options: SurveyOptions, conventions: Conventions, sample: Sample | None
) -> tuple[FieldTable, float]:
    """A site table with its design's weights and uses.

    Weights that differ only in their unit are kept, and the second result is the factor that puts
    the design's into that unit.
    """
    ids, weights, uses = (results.usual(name) for name in ("site_id", "weight", "site_use"))
    own = (options.site_id, options.weight, options.site_use) != (None, None, None)
    if sample is None or own or not options.adjust or ids is None or None in (weights, uses):
        return results, 1
    places = places_in(sample, results, ids)
    given, drawn = results.numbers(weights, "weight", NO_ROWS), sample.weight[places]
    other = (given > 0) & ~np.isclose(given, drawn, rtol=0.01)
    if (places < 0).any() or not other.any():
        return results, 1
    factors, is_base = (given / drawn)[given > 0], sample.roles.use <= BASE
    listed = int(is_base[np.unique(places)].sum())
    if conventions.design_weights and _is_other_unit(factors, listed, int(is_base.sum())):
        return results, float(np.median(factors))
    table = results.table.copy()
    table[weights] = np.where(given > 0, drawn, given)
    table[uses] = np.array(USES)[sample.roles.use[places]]
    warn(
        f"The weights in {results.named(other)} are not the design's, so its weights and site uses "
        "replace the table's, and extents are in its units. That is right if the sample "
        "was extended. If the design is of another frame, give the one that was written with this "
        "table."
    )
    return results.holding(table), 1


def stratum_sizes(sample: Sample, records: Records, unit: float) -> float | dict[str, float]:
    """What the base sample's weights add up to: by stratum, if the table is read with strata."""
    strata, roles = sample.realised.population.strata, sample.roles
    sizes = unit * np.bincount(sample.realised.sites.stratum, sample.weight * (roles.use <= BASE))
    if strata.column is None or records.stratum_column is None:
        return float(sizes.sum())
    return {name: size for name, size in zip(strata.labels, sizes.tolist(), strict=False) if size}


def _lie_alike(drawn: Floats, found: Floats, stratum: Ints) -> bool:
    """Whether two sets of places, a row a site, are the same in some map projection."""
    known = np.isfinite(found).all(axis=1)
    codes = np.unique(stratum[known], return_inverse=True)[1]
    count = np.bincount(codes)[:, None]
    if known.sum() - len(count) < _FEWEST_TO_COMPARE - 1:
        return True
    drawn, found = (
        xy[known] - divided(sums(codes, xy[known], len(count)), count)[codes]
        for xy in (drawn, found)
    )
    misfit = found - drawn @ np.linalg.lstsq(drawn, found)[0]
    moved = np.median(np.hypot(*(found - drawn).T))
    return bool(
        min(moved, np.median(np.hypot(*misfit.T))) <= _MOST_MISFIT * np.median(np.hypot(*found.T))
    )


def matched_places(
    records: Records, sample: Sample | None, xy: tuple[Floats, Floats]
) -> Ints | None:
    """Each row's place in its design, if that has every site that counts, and where it is."""
    if sample is None or records.id_column is None:
        return None
    places, counted = places_in(sample, records.results, records.id_column), records.counted()
    if (own := places[counted]).min(initial=0) < 0:
        return None
    drawn, found = np.column_stack([sample.x, sample.y])[own], np.column_stack(xy)[counted]
    if _lie_alike(drawn, found, sample.realised.sites.stratum[own]):
        return places
    warn(
        "The design's sites have this table's ids, but are at other places, so it seems to be of "
        "another draw. Only its frame's extent is used. Give this table's own design."
    )
    return None
