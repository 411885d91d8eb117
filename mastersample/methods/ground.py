"""The count, length or area of each feature, where each place belongs to only one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.crs import unit_metres
from mastersample.frames.frame import Frame, with_world
from mastersample.kernels.earth import true_lengths
from mastersample.kernels.overlay import Overlay, overlay
from mastersample.kernels.pieces import Pieces, raster_integrals, segments
from mastersample.kernels.raster import Raster
from mastersample.kernels.rings import Box

EVERYWHERE: Box = (-np.inf, -np.inf, np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Ground(ABC):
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
    #: Whether the features are cut into `pieces`.
    has_pieces: ClassVar[bool] = False

    @cached_property
    def rank(self) -> Ints:
        """Each feature's place in ``order``."""
        rank = np.empty_like(self.order)
        rank[self.order] = np.arange(len(rank))
        return rank

    @cached_property
    def on_world(self) -> Self | None:
        """The same on the world's map, if sites are chosen and extents measured there."""
        world = self.frame.on_world
        return None if world is None else type(self)(world, self.order, self.group)

    @property
    def measured_in(self) -> str:
        """The CRS that extents are measured in."""
        return (self.frame.on_world or self.frame).crs_text

    @property
    def metres(self) -> float:
        """The units of `measured_in` in one unit of the frame's CRS."""
        return unit_metres(self.frame.crs_text) if self.on_world else 1

    @property
    @abstractmethod
    def extent(self) -> Floats:
        """The count, length or area that each feature owns."""

    @cached_property
    def pieces(self) -> Pieces:
        """Lines as segments, or polygons as disjoint trapezoids."""
        raise TypeError(f"A frame of {self.frame.shapes.noun}s has no pieces.")

    @property
    def owners(self) -> Ints:
        """The feature of each point, or of each of the `pieces`."""
        return self.pieces.owner if self.has_pieces else np.arange(len(self.frame))

    @property
    def overlaps(self) -> Overlay | None:
        """The areas that features own and contest, if features can overlap."""
        return None

    def integrals(self, raster: Raster) -> tuple[Floats, Floats]:
        """A raster's integral over each feature, and its largest value there."""
        totals, tops = raster_integrals(self.pieces, raster, len(self.frame))
        if self.on_world:
            mapped = replace(self, frame=with_world(self.frame, None)).extent
            totals *= self.extent / np.where(mapped > 0, mapped, 1)
        return totals, tops


class _PointGround(Ground):
    @cached_property
    def extent(self) -> Floats:
        return np.ones(len(self.frame))


class _LineGround(Ground):
    has_pieces = True

    @cached_property
    def _segments(self) -> tuple[Pieces, Floats]:
        return segments(self.frame.rings)

    @cached_property
    def pieces(self) -> Pieces:
        return self._segments[0]

    @cached_property
    def extent(self) -> Floats:
        pieces, lengths = (self.on_world or self)._segments
        lengths = true_lengths(pieces) / self.metres if self.on_world else lengths
        return np.bincount(pieces.owner, lengths, len(self.frame)).astype(float)


class _PolygonGround(Ground):
    has_pieces = True

    def _overlay(self, *, keep: bool) -> Overlay:
        return overlay(self.frame.rings, self.rank, self.group, self.frame.bounds, self.box, keep)

    @cached_property
    def overlaps(self) -> Overlay:
        return self.on_world.overlaps if self.on_world else self._overlay(keep=self.cut)

    @cached_property
    def pieces(self) -> Pieces:
        cut = self.overlaps if self.cut and not self.on_world else self._overlay(keep=True)
        return Pieces(cut.pieces, cut.owner, True)

    @cached_property
    def extent(self) -> Floats:
        return np.maximum(self.overlaps.owned, 0) / self.metres**2


class _RasterGround(Ground):
    @cached_property
    def extent(self) -> Floats:
        return np.asarray(self.frame.shapes.data.areas(self.measured_in) / self.metres**2)


_GROUNDS: dict[str, type[Ground]] = {
    "point": _PointGround,
    "line": _LineGround,
    "polygon": _PolygonGround,
    "raster": _RasterGround,
}


def measured(
    frame: Frame, order: Ints, group: Ints, box: Box = EVERYWHERE, cut: bool = False
) -> Ground:
    """The `Ground` of a frame of any kind."""
    return _GROUNDS[frame.shapes.name](frame, order, group, box, cut)
