"""The count, length or area of each feature, where each place belongs to only one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mastersample.arrays import Floats, Ints
from mastersample.crs import unit_metres
from mastersample.frames.frame import Frame, with_world
from mastersample.kernels.earth import true_lengths
from mastersample.kernels.overlay import Overlay, overlay
from mastersample.kernels.pieces import Pieces, raster_integrals, segments
from mastersample.kernels.raster import Raster
from mastersample.kernels.rings import Box

EVERYWHERE: Box = (-np.inf, -np.inf, np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Ground:
    """A frame's extent inside a box, each place given to one feature.

    Where polygons overlap, a place goes to the first in ``order``, which lists strata in turn.
    ``group`` tells apart the features whose overlaps are worth reporting. With ``cut``, the pass
    that measures polygons also makes their pieces. A raster must have been cut to the box already.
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

    @cached_property
    def on_world(self) -> "Ground | None":
        """The same on the world's map, if sites are chosen and extents measured there."""
        world = self.frame.on_world
        return None if world is None else Ground(world, self.order, self.group)

    @property
    def measured_in(self) -> str:
        """The CRS that extents are measured in."""
        return (self.frame.on_world or self.frame).crs_text

    def _overlay(self, *, keep: bool) -> Overlay:
        return overlay(self.frame.rings, self.rank, self.group, self.frame.bounds, self.box, keep)

    @cached_property
    def shares(self) -> Overlay:
        """The areas that polygons own, and contest with other groups."""
        return self.on_world.shares if self.on_world else self._overlay(keep=self.cut)

    @cached_property
    def _segments(self) -> tuple[Pieces, Floats]:
        return segments(self.frame.rings)

    @cached_property
    def pieces(self) -> Pieces:
        """Lines as segments, or polygons as disjoint trapezoids."""
        if self.frame.kind == "line":
            return self._segments[0]
        cut = self.shares if self.cut and not self.on_world else self._overlay(keep=True)
        return Pieces(cut.pieces, cut.owner, True)

    @cached_property
    def extent(self) -> Floats:
        """The count, length or area that each feature owns."""
        if self.frame.kind == "point":
            return np.ones(len(self.frame))
        metres = unit_metres(self.frame.crs_text) if self.on_world else 1
        if self.frame.kind == "line":
            pieces, lengths = (self.on_world or self)._segments
            lengths = true_lengths(pieces) / metres if self.on_world else lengths
            return np.bincount(pieces.owner, lengths, len(self.frame)).astype(float)
        if (cells := self.frame.cells) is not None:
            return cells.areas(self.measured_in) / metres**2
        return np.maximum(self.shares.owned, 0) / metres**2

    def integrals(self, raster: Raster) -> tuple[Floats, Floats]:
        """A raster's integral over each feature, and its largest value there."""
        totals, tops = raster_integrals(self.pieces, raster, len(self.frame))
        if self.on_world:
            mapped = replace(self, frame=with_world(self.frame, None)).extent
            totals *= self.extent / np.where(mapped > 0, mapped, 1)
        return totals, tops
