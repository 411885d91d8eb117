"""How densely a survey sampled any place, and the parts that several frames make."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.crs import transform, unit_metres
from mastersample.errors import EstimateError
from mastersample.frames.geometry.lines import Lines
from mastersample.frames.geometry.points import Points
from mastersample.frames.operations.groups import Groups
from mastersample.kernels.raster import NO_RASTER
from mastersample.methods.frame_population import Population
from mastersample.methods.method import Request
from mastersample.methods.sites import Sites
from mastersample.methods.table import METHODS
from mastersample.sampling.sample import Sample
from mastersample.sampling.tables.describing import class_codes

#: A part of the frames, as each survey's class there, or -1 where it does not reach.
Part = tuple[int, ...]

# Even points that measure each class. Where frames cross, a part's extent is good to about 0.1%.
_NODES, _MOST_NODES, _FEWEST_NODES = 4096, 65_536, 256
# More near misses than this share show the same lakes or rivers, digitised twice.
_MOST_MISSED = 0.3


class Located(NamedTuple):
    """Where some places lie in one survey's frame. Outside it the feature is -1."""

    feature: Ints
    #: The design's relative density there, which is 0 outside.
    density: Floats


class Coverage:
    """A sample's frame, for places that are given in the ``crs`` of the combined survey."""

    def __init__(self, sample: Sample, crs: str) -> None:
        self.population, self.crs = sample.realised.population, crs
        self.frame = frame = self.population.frame
        self.classes, names = class_codes(self.population, sample.design)
        self.names = names
        #: The combined survey's units of extent in one of this frame's.
        self.scale = (unit_metres(frame.crs_text) / unit_metres(crs)) ** frame.shapes.dimension
        self.extents = np.bincount(self.classes, self.population.drawable) * self.scale

    def shared(self, x: Floats, y: Floats) -> Floats:
        """The frame's own coordinates, in the combined survey's CRS."""
        own = self.frame.crs_text
        return np.column_stack((x, y) if own == self.crs else transform(x, y, own, self.crs))

    def locate(self, xy: Floats, metres: float = Points.tolerance) -> Located:
        """The features at some places. Ground that no site could be drawn from is outside."""
        if self.frame.crs_text != self.crs:
            xy = np.column_stack(transform(xy[:, 0], xy[:, 1], self.crs, self.frame.crs_text))
        box, feature = self.population.ground.box, np.full(len(xy), -1)
        inside = np.isfinite(xy).all(axis=1) & ((xy >= box[:2]) & (xy <= box[2:])).all(axis=1)
        feature[inside] = self.frame.shapes.features_at(
            xy[inside], self.population.ground.rank, metres
        )
        sites = Sites(
            np.array([len(xy)]), feature, xy[:, 0].copy(), xy[:, 1].copy(), feature.astype(np.int32)
        )
        density = np.where(feature >= 0, self.population.density_at(sites), 0)
        return Located(np.where(density > 0, feature, -1), density)

    def class_at(self, located: Located) -> Ints:
        return np.where(located.feature >= 0, self.classes[located.feature], -1)

    def nodes(self) -> tuple[Floats, Ints]:
        """Places that fill each class evenly, with their classes. Of points, all of them."""
        population = self.population
        if self.frame.shapes.is_finite:
            rows = np.flatnonzero(population.density > 0)
            return self.shared(*self.frame.xy[rows].T.copy()), self.classes[rows]
        groups = Groups(None, [str(code) for code in range(len(self.names))], self.classes)
        even = Population.of(population.ground, groups, np.sign(population.density), NO_RASTER)
        each = np.clip(_MOST_NODES // len(self.names), _FEWEST_NODES, _NODES)
        counts = each * (self.extents > 0)
        order = METHODS["grts"][self.frame.shapes.name]
        sites = order(Request(even, counts)).first(counts)
        sites = sites.take(np.flatnonzero(population.density_at(sites) > 0))
        return self.shared(sites.x, sites.y), self.classes[sites.feature]

    def legacy_density(self, located: Located, counts: Floats) -> Floats:
        """The density of so many legacy sites in each stratum, which are taken to be even."""
        strata = self.population.strata.codes
        extents = np.bincount(strata, self.population.drawable) * self.scale
        return np.where(located.feature >= 0, (counts / extents)[strata[located.feature]], 0)


def new_density(
    sample: Sample, coverage: Coverage, located: Located, base: Floats, reserves: Floats
) -> Floats:
    """The density of a stratum's new sites, of which so many base ones and reserves were seen."""
    population, realised = coverage.population, sample.realised
    stratum = population.strata.codes[located.feature]
    if not coverage.frame.shapes.is_finite or population.is_even:
        counts = (base + reserves) / (population.mass * coverage.scale)
        return np.asarray(located.density * counts[stratum])
    found = np.zeros(len(stratum))
    free = realised.method.request._replace(legacy=np.empty(0, np.int64))
    for code in np.unique(stratum[located.feature >= 0]):
        rows, own = population.members.within(code), (stratum == code) & (located.feature >= 0)
        rows = rows[population.density[rows] > 0]
        size = realised.sizes.base[code] + realised.selection.passed[code]
        # The other surveys' sites may be at this one's legacy points, so those count as free.
        rounds = type(realised.method)(free).rounds(code) or ()
        places = np.searchsorted(rows, located.feature[own])
        counts, chances = zip(*((count, chance[places]) for count, chance in rounds), strict=True)
        first, last = np.transpose(
            [np.interp([size, size + reserves[code]], counts, row) for row in np.transpose(chances)]
        )
        found[own] = first * base[code] / size + last - first
    return found


def _check_digitising(coverage: Coverage, xy: Floats, inside: Bools) -> None:
    if coverage.frame.shapes.is_areal or inside.all():
        return
    missed = (coverage.locate(xy[~inside], Lines.tolerance).feature >= 0).sum()
    if missed > max(_MOST_MISSED * (missed + inside.sum()), 0.05 * len(xy)):
        raise EstimateError(
            f"The frames cannot be related: many of their {coverage.frame.kind}s lie close "
            "together without coinciding, as if digitised twice. Draw from one source, or "
            "estimate each survey on its own.",
            field="design",
        )


def part_extents(coverages: list[Coverage]) -> dict[Part, float]:
    """The extent of each part. A frame that lies within a class of another is measured exactly."""

    def build() -> dict[Part, float]:
        extents: dict[Part, float] = defaultdict(float)
        order = np.argsort([coverage.extents.sum() for coverage in coverages], kind="stable")
        for place, own in enumerate(order):
            xy, classes = coverages[own].nodes()
            codes = np.column_stack(
                [
                    classes if other == own else each.class_at(each.locate(xy))
                    for other, each in enumerate(coverages)
                ]
            )
            for other in order[place + 1 :]:
                _check_digitising(coverages[other], xy, codes[:, other] >= 0)
            # Smaller frames have measured their own ground, and more closely.
            left = coverages[own].extents.copy()
            for part, extent in extents.items():
                left[part[own]] -= extent * (part[own] >= 0)
            codes = codes[(codes[:, order[:place]] < 0).all(axis=1)]
            per_node = np.maximum(left, 0) / np.bincount(codes[:, own], minlength=len(left)).clip(1)
            for part, count in zip(*np.unique(codes, axis=0, return_counts=True), strict=True):
                extents[tuple(part.tolist())] += count * per_node[part[own]]
        return dict(extents)

    key = ("parts", coverages[0].crs, *(coverage.population for coverage in coverages))
    return coverages[0].frame.prepared(key, build)
