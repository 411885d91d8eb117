"""What a method draws from: a projected frame, shared out among strata, with a density."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mastersample.frames.frame import Frame
from mastersample.frames.labels import Groups
from mastersample.kernels.overlay import Overlay, overlay
from mastersample.kernels.pieces import Pieces, raster_integrals, segments
from mastersample.kernels.raster import NO_RASTER, Raster, values_at
from mastersample.kernels.rings import Box, Floats, Ints

EVERYWHERE: Box = (-np.inf, -np.inf, np.inf, np.inf)

#: The ``master_seq`` of a site that is in no master sample.
NO_NUMBER = -1


@dataclass(frozen=True, eq=False)
class Ground:
    """A frame's extent inside a box, each place given to one feature.

    Where polygons overlap, a place goes to the first in ``order``, which lists strata in turn.
    ``group`` tells apart the features whose overlaps are worth reporting. With ``cut``, the pass
    that measures polygons also makes their pieces.
    """

    frame: Frame
    order: Ints
    group: Ints
    box: Box = EVERYWHERE
    cut: bool = False

    @cached_property
    def rank(self) -> Ints:
        """Each feature's place in ``order``."""
        rank = np.empty_like(self.order)
        rank[self.order] = np.arange(len(rank))
        return rank

    def _overlay(self, *, keep: bool) -> Overlay:
        return overlay(self.frame.rings, self.rank, self.group, self.frame.bounds, self.box, keep)

    @cached_property
    def shares(self) -> Overlay:
        """The areas that polygons own, and contest with other groups."""
        return self._overlay(keep=self.cut)

    @cached_property
    def _segments(self) -> tuple[Pieces, Floats]:
        return segments(self.frame.rings)

    @cached_property
    def pieces(self) -> Pieces:
        """Lines as segments, or polygons as disjoint trapezoids."""
        if self.frame.kind == "line":
            return self._segments[0]
        cut = self.shares if self.cut else self._overlay(keep=True)
        return Pieces(cut.pieces, cut.owner, True)

    @cached_property
    def extent(self) -> Floats:
        """The count, length or area that each feature owns."""
        if self.frame.kind == "point":
            return np.ones(len(self.frame))
        if self.frame.kind == "line":
            pieces, lengths = self._segments
            return np.bincount(pieces.owner, lengths, len(self.frame)).astype(float)
        return np.maximum(self.shares.owned, 0)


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
        if raster.values.size and frame.kind == "point":
            density, raster = density * values_at(raster, *frame.xy.T.copy()), NO_RASTER
        elif raster.values.size:
            masses, peaks = raster_integrals(ground.pieces, raster, len(frame))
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
        codes = self.strata.codes
        owned = codes if self.frame.kind == "point" else codes[self.ground.pieces.owner]
        return Members.of(owned, len(self.mass))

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
            extent = raster_integrals(self.ground.pieces, marked, len(self.frame))[0]
        return np.asarray(extent * (self.density > 0))

    def density_at(self, sites: "Sites") -> Floats:
        """The relative density at each site."""
        density: Floats = self.density[sites.feature]
        if self.raster.values.size:
            density *= values_at(self.raster, sites.x, sites.y)
        return density

    def weights(self, sites: "Sites", sizes: Ints) -> Floats:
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


@dataclass(frozen=True, eq=False)
class Sites:
    """Sites in order, a stratum after a stratum, with ``counts`` in each."""

    counts: Ints
    master_seq: Ints
    x: Floats
    y: Floats
    feature: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.x)

    @property
    def stratum(self) -> Ints:
        return np.arange(len(self.counts)).repeat(self.counts)

    @property
    def place(self) -> Ints:
        """Each site's place in its stratum, from 1."""
        starts: Ints = self.counts.cumsum() - self.counts
        return np.arange(1, len(self) + 1) - starts.repeat(self.counts)

    def take(self, rows: Ints) -> "Sites":
        """The sites at some positions, which must keep the strata in order."""
        counts = np.bincount(self.stratum[rows], minlength=len(self.counts))
        return Sites(counts, self.master_seq[rows], self.x[rows], self.y[rows], self.feature[rows])

    def then(self, other: "Sites") -> tuple["Sites", Ints]:
        """Each stratum's sites followed by the other's, and their positions in the two joined."""
        rows = np.argsort(np.concatenate([self.stratum, other.stratum]), kind="stable")
        columns = {
            name: np.concatenate([getattr(self, name), getattr(other, name)])[rows]
            for name in ("master_seq", "x", "y", "feature")
        }
        return replace(self, counts=self.counts + other.counts, **columns), rows


class Method(Protocol):
    """An order of the sites of each stratum."""

    def first(self, counts: Ints) -> Sites:
        """The first sites of each stratum; fewer only where there are no more."""

    def weights(self, sites: Sites, sizes: Ints) -> Floats:
        """The weights of some sites, in a sample of the first ``sizes``."""

    def why_no_more(self) -> str:
        """Why a stratum runs out of sites, and the remedy."""
