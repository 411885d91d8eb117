"""The extent of each part of a frame, and its covariates' means there, for calibration."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats, Ints, divided
from mastersample.core.progress import report
from mastersample.frames.operations.groups import Groups
from mastersample.kernels.raster import NO_RASTER
from mastersample.methods.frame_population import Population
from mastersample.methods.method import Request
from mastersample.methods.sites import Sites
from mastersample.methods.table import METHODS
from mastersample.sampling.covariates.values import Covariates, FrameTotals, numbers_in

# An area or a line is measured at this many even places, which is good to about 0.1% of a
# covariate's standard deviation. No stratum has fewer than the second number.
_PLACES, _FEWEST = 2**17, 2048
#: A column of the frame can be a group with known covariates if it has no more values than this.
_MOST_GROUPS = 500
_MOST_PARTS = 20_000


def _feature_groups(population: Population) -> tuple[Ints, list[str]]:
    """A code for each feature, which is equal where all the columns of few values are."""
    codes, names = population.strata.codes, list[str]()
    columns = {str(n): v for n, v in population.frame.attributes.items() if v.dtype.kind in "Oiubf"}
    for name, values in sorted(columns.items(), key=lambda item: item[1].dtype.kind == "f"):
        try:
            own, distinct = pd.factorize(values)
        except TypeError:
            continue
        crossed, every = pd.factorize(codes * (len(distinct) + 1) + own + 1)
        if len(distinct) <= _MOST_GROUPS and len(every) <= _MOST_PARTS // 10:
            codes, names = crossed, [*names, name]
    return codes, names


def _places(population: Population) -> tuple[Sites, Floats]:
    """Even places in all that can be drawn, and the extent that each stands for."""
    if population.frame.shapes.is_finite:
        sites = population.all_points()
        return sites, np.ones(len(sites))
    strata = Groups(None, population.strata.labels, population.strata.codes)
    even = Population.of(population.ground, strata, np.sign(population.density), NO_RASTER)
    counts = (_PLACES * even.mass / even.mass.sum()).astype(np.int64)
    counts = counts.clip(min(_FEWEST, 4 * _PLACES // len(counts)) + 1)
    sites = METHODS["grts"][population.frame.shapes.name](Request(even, counts)).first(counts)
    sites = sites.take(np.flatnonzero(population.density_at(sites) > 0))
    return sites, (even.mass / counts)[sites.stratum]


def frame_totals(population: Population, covariates: Covariates) -> FrameTotals:
    """The `FrameTotals` of all that a design can draw."""
    report("Measuring the covariates")
    frame, (sites, weight) = population.frame, _places(population)
    codes, groups = _feature_groups(population)
    # Extents are known exactly, and so are the means of the frame's own columns.
    for own in (np.arange(len(frame)), codes, population.strata.codes):
        found = np.bincount(own[sites.feature], weight, own.max() + 1)
        whole = np.bincount(own, population.drawable)
        if (found[whole > 0] > 0).all() or own is population.strata.codes:
            weight = weight * divided(whole, found)[own[sites.feature]]
            break
    bands = covariates.bands_at(sites, frame.crs_text)[0]
    numbers = frame.attributes.select_dtypes("number").iloc[:, :100]
    own_columns = numbers_in(numbers)
    part = pd.factorize(codes[sites.feature])[0]
    for name, values in zip(covariates.bands, bands.T, strict=True):
        if name in covariates.classes:
            part = pd.factorize(part * (len(sites) + 1) + pd.factorize(values)[0] + 1)[0]
    extent, first = np.bincount(part, weight).astype(float), np.unique(part, return_index=True)[1]
    names = ["x", "y", *covariates.bands, *map(str, numbers)]
    means, known = np.empty((2, len(extent), len(names)))
    columns = (sites.x, sites.y, *bands.T, *(each[sites.feature] for each in own_columns.T))
    for place, values in enumerate(columns):
        has_data = np.isfinite(values)
        covered = np.bincount(part, weight * has_data)
        # About a value of its own, the mean of a constant, such as a class, is exact.
        base = np.nan_to_num(values[first], posinf=0, neginf=0)
        sums = np.bincount(part, weight * np.where(has_data, values - base[part], 0))
        means[:, place] = np.where(covered > 0, base + divided(sums, covered), np.nan)
        known[:, place] = covered / extent
    return FrameTotals(sites.feature[first].astype(np.int64), extent, means, known, names, groups)
