"""What a method draws from: a projected frame, shared out among strata, with a density."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.crs import WORLD
from mastersample.frames.frame import Frame
from mastersample.frames.operations.groups import Groups
from mastersample.frames.preparation.projection import project_points
from mastersample.kernels.raster import NO_RASTER, Raster, values_at
from mastersample.methods.ground import Ground
from mastersample.methods.sites import NO_NUMBER, Sites


@dataclass(frozen=True, eq=False)
class Population:
    """Strata with a relative density, which is ``density[feature]`` times the raster's value.

    It peaks at 1 in each stratum; ``mass`` is its integral there.
    """

    ground: Ground
    strata: Groups
    extent: Floats
    density: Floats
    mass: Floats
    raster: Raster = field(default=NO_RASTER)

    @classmethod
    def of(
        cls, ground: Ground, strata: Groups, relative: Floats | None, raster: Raster
    ) -> "Population":
        """Scale relative densities, one a feature, to peak at 1 in each stratum."""
        frame, count = ground.frame, len(strata.labels)
        extent = np.bincount(strata.codes, ground.extent, count).astype(float)
        if relative is None and not raster.values.size:
            return cls(ground, strata, extent, np.ones(len(frame)), extent)
        density = np.ones(len(frame)) if relative is None else relative
        masses, peaks = ground.extent, np.sign(ground.extent)
        if raster.values.size and frame.shapes.is_finite:
            density, raster = density * values_at(raster, *frame.xy.T.copy()), NO_RASTER
        elif raster.values.size:
            masses, peaks = ground.integrals(raster)
        tops = np.zeros(count)
        np.maximum.at(tops, strata.codes, density * peaks)
        density = density / np.where(tops > 0, tops, 1)[strata.codes]
        mass = np.bincount(strata.codes, density * masses, count).astype(float)
        return cls(ground, strata, extent, density, mass, raster)

    @property
    def frame(self) -> Frame:
        return self.ground.frame

    @cached_property
    def members(self) -> "Members":
        """The points of each stratum, or the pieces of its lines or polygons."""
        return Members.of(self.strata.codes[self.ground.owners], len(self.mass))

    @cached_property
    def is_even(self) -> bool:
        """Whether every place that can be drawn is as likely as any other in its stratum."""
        return not self.raster.values.size and bool(np.isin(self.density, (0, 1)).all())

    @cached_property
    def drawable(self) -> Floats:
        """Each feature's extent that has a density above 0. The rest is in no sample."""
        extent, raster = self.ground.extent, self.raster
        if raster.values.size:
            marked = raster._replace(values=(raster.values > 0).astype(raster.values.dtype))
            extent = self.ground.integrals(marked)[0]
        return np.asarray(extent * (self.density > 0))

    def drawable_points(self, stratum: int) -> Ints:
        """The rows of a stratum's points that have a density above 0."""
        rows = self.members.within(stratum)
        return np.asarray(rows[self.density[rows] > 0])

    def all_points(self) -> Sites:
        """Every point that can be drawn, in an order that does not depend on the rows'."""
        codes, rows = self.strata.codes, np.flatnonzero(self.density > 0)
        x, y = self.frame.xy[rows].T
        order = np.lexsort((y, x, codes[rows]))
        counts, numbers = (
            np.bincount(codes[rows], minlength=len(self.mass)),
            np.full(len(rows), NO_NUMBER),
        )
        return Sites(counts, numbers, x[order], y[order], rows[order].astype(np.int32))

    def localised(self, sites: Sites) -> Sites:
        """Sites from where a master sample chose them, in the frame's CRS."""
        if self.frame.on_world is None:
            return sites
        chosen = np.column_stack([sites.x, sites.y])
        x, y = project_points(chosen, WORLD, self.frame.crs_text).T.copy()
        return replace(sites, x=x, y=y, on_world=chosen)

    def density_at(self, sites: Sites) -> Floats:
        """The relative density at each site."""
        density: Floats = self.density[sites.feature]
        if self.raster.values.size:
            density *= values_at(self.raster, sites.x, sites.y)
        return density

    def weights(self, sites: Sites, sizes: Ints) -> Floats:
        """1 / inclusion density, for samples of these sizes from a continuum."""
        weights: Floats = np.repeat(self.mass / sizes, sites.counts)
        return weights if self.is_even else weights / self.density_at(sites)


class Members(NamedTuple):
    """Rows sorted by stratum: those of stratum ``s`` are ``rows[starts[s]:starts[s + 1]]``."""

    rows: Ints
    starts: Ints

    @classmethod
    def of(cls, codes: Ints, count: int) -> "Members":
        rows = np.argsort(codes, kind="stable") if count > 1 else np.arange(len(codes))
        return cls(rows, np.concatenate([[0], np.bincount(codes, minlength=count).cumsum()]))

    def within(self, stratum: int) -> Ints:
        return self.rows[self.starts[stratum] : self.starts[stratum + 1]]
