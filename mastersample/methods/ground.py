"""The count, length or area of each feature, where each place belongs to only one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mastersample.arrays import Floats, Ints
from mastersample.frames.frame import Frame
from mastersample.kernels.overlay import Overlay, overlay
from mastersample.kernels.pieces import Pieces, segments
from mastersample.kernels.rings import Box

EVERYWHERE: Box = (-np.inf, -np.inf, np.inf, np.inf)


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
