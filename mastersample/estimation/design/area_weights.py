"""Area weights: each site stands for the part of its stratum that is nearest to it."""

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints, divided
from mastersample.core.labels import Labels
from mastersample.diagnostics.voronoi import shares
from mastersample.errors import EstimateError
from mastersample.estimation.design.weights import Weights
from mastersample.estimation.sources.source import Source
from mastersample.readers.statuses import NON_TARGET, NOT_EVALUATED, NOT_SURVEYED, SURVEYED
from mastersample.sampling.sample import Sample


def _sample_of(source: Source) -> tuple[Sample, Ints]:
    """The sample and each row's place in it, unless the survey cannot have area weights."""
    records, sample, places = source.records, source.sample, source.in_design
    if sample is None:
        cause = "need the frame. Give the sample's `design`"
    elif places is None:
        cause = "need every site's place in the `design`. Keep its site_id, and give its own design"
    elif not records.options.adjust or not records.conventions.design_weights:
        cause = "replace the table's. Leave out `adjust` and `compat`"
    elif records.units is not None:
        cause = "are not for two stages. Leave out `calibrate`"
    elif (each := sample.realised.population).frame.shapes.is_finite and not each.is_even:
        cause = "are not for points drawn with unequal probability. Leave out `calibrate`"
    else:
        return sample, places
    raise EstimateError(f"Area weights {cause}.", field="design" if sample is None else "calibrate")


def _nearest(sample: Sample, places: Ints, rows: Bools) -> Floats:
    """For some rows, the share of the stratum's inclusion density that is nearest to each.

    Excluded sites keep their ground, which is no part of the population.
    """
    population, sites = sample.realised.population, sample.realised.sites
    out, found = sample.realised.selection.passed_sites(), np.zeros(len(rows))
    strata, out_strata = sites.stratum[places], out.stratum
    for code in np.unique(strata[rows]):
        own, others = np.flatnonzero(rows & (strata == code)), out_strata == code
        x = np.append(sites.x[places[own]], out.x[others])
        y = np.append(sites.y[places[own]], out.y[others])
        found[own] = shares(population, code, np.column_stack([x, y]))[: len(own)]
    return found


def _scaled(weight: Floats, like: Floats, groups: Labels) -> Floats:
    """Weights that add up as others do, in each group."""
    wanted, found = (groups.totals(each > 0, each) for each in (like, weight))
    return weight * np.where(groups.codes >= 0, divided(wanted, found)[groups.codes], 1)


def area_weights(source: Source, status: Ints, plain: Weights) -> tuple[Weights, Floats]:
    """Area weights in place of ``plain`` ones, and the factor by which they raise noise.

    A lost site shows that its ground is target, and its surveyed neighbours stand for that ground.
    """
    records = source.records
    sample, places = _sample_of(source)
    population, sites, strata = sample.realised.population, sample.realised.sites, records.strata
    whole = population.mass[sites.stratum] / population.density_at(sites)
    # The table's weights may be in another unit than the design's.
    drawn = np.median((records.weight / sample.roles.weight[places])[status == SURVEYED])

    def extents(share: Floats) -> Floats:
        weight = share * whole[places] * drawn
        if plain.known is not None:
            weight = _scaled(weight, plain.evaluated, plain.known)
        if records.options.frame_size is not None:
            weight = _scaled(weight, plain.evaluated, plain.classes)
        return np.asarray(weight)

    share = _nearest(sample, places, status != NOT_EVALUATED)
    evaluated = final = extents(share)
    if records.options.population == "target" and (status == NOT_SURVEYED).any():
        share = _nearest(sample, places, (status == SURVEYED) | (status == NON_TARGET))
        target = evaluated * (status <= NOT_SURVEYED)
        final = _scaled(extents(share) * (status == SURVEYED), target, plain.classes)
    count, total, squares = (strata.totals(share > 0, share**power) for power in (0, 1, 2))
    noise = np.sqrt(divided(count * squares, total**2))[strata.codes]
    # A site that is nearest to nothing keeps a trace of weight, to carry its influence value.
    final = np.maximum(final, 1e-40 * final.max())
    return plain._replace(evaluated=evaluated, final=final * (status == SURVEYED)), noise
