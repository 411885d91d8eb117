"""What every kind of frame can be asked."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from mastersample.core.arrays import Floats, Ints, Shapes
from mastersample.core.packing import from_text, to_text
from mastersample.frames.preparation.cleaning import Kind
from mastersample.frames.preparation.projection import project
from mastersample.frames.preparation.rings import rings_of
from mastersample.kernels.anchors import anchors, centroids
from mastersample.kernels.rings import Box, Rings


class Geometry(ABC):
    """The shapes of a frame's features, in one CRS. The defaults suit shapely geometries."""

    #: What `Frame.kind` says, and the key of this kind in tables such as `METHODS`.
    kind: ClassVar[Kind]
    name: ClassVar[str]
    dimension: ClassVar[int]
    #: What its extent is called: a count, a length or an area.
    measure: ClassVar[str]
    #: Whether a site is a whole feature, and not a place within one.
    is_finite: ClassVar[bool] = False
    is_areal: ClassVar[bool] = False
    #: Whether its extent within a box can be measured without cutting it to the box first.
    measures_within_box: ClassVar[bool] = False
    #: A site this near a feature, in metres, is on that feature.
    tolerance: ClassVar[float] = 0.0
    #: The ids of the shapely types that a design file may hold.
    type_ids: ClassVar[tuple[int, ...]] = ()

    def __init__(self, data: Any, crs: str) -> None:
        self.data = data
        self.crs = crs

    @property
    def noun(self) -> str:
        """What one feature is called."""
        return self.kind

    @property
    def objects(self) -> Shapes:
        """One shapely geometry for each feature."""
        return np.asarray(self.data)

    @cached_property
    def rings(self) -> Rings:
        return rings_of(self.objects, areal=self.is_areal)

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.objects)

    @property
    def xy(self) -> Floats:
        return self.outline.rings.xy

    @property
    def outline(self) -> Geometry:
        """Shapes that enclose the features and are quick to make."""
        return self

    @property
    def sketch(self) -> Geometry:
        """A shape for each feature that is good enough for a map."""
        return self

    def moved(self, target: str, longest: float | None) -> Any:
        """The data in another CRS, with no edge longer than ``longest`` metres."""
        return project(self.data, self.crs, target, longest)

    def anchors(self) -> Floats:
        """A point within each feature."""
        return anchors(self.rings, len(self.data), self.is_areal)

    def centroids(self) -> Floats:
        return centroids(self.rings, len(self.data), self.is_areal)

    def near(self, box: Box) -> Shapes:
        """Shapes that hold all of the frame that is in a box."""
        return np.asarray(self.objects[self.tree.query(shapely.box(*box))])

    def stretches_of(self, starts: Floats, ends: Floats) -> tuple[Ints, Floats]:
        """For areas, the stretches of some straight lines that are in them, in order.

        Each has its line, and the shares of the way along that where it starts and ends.
        """
        raise TypeError(f"A frame of {self.noun}s holds no lines.")

    def nearest(self, xy: Floats) -> Ints:
        """The feature that is nearest to each place."""
        return np.asarray(self.tree.query_nearest(shapely.points(xy), all_matches=False)[1])

    @abstractmethod
    def features_at(self, xy: Floats, rank: Ints | None = None, metres: float = 0) -> Ints:
        """The feature at each place, or -1. Where areas overlap, it is the one of lowest ``rank``.

        A point or a line counts if it is within so many ``metres``.
        """

    def features_of_sites(self, xy: Floats, rank: Ints | None = None) -> Ints:
        """The feature that each of some existing sites is on, within the `tolerance`, or -1."""
        return self.features_at(xy, rank, self.tolerance)

    def sizes(self, shapes: Shapes) -> Floats:
        """The extent of each of some shapes of this dimension."""
        return np.asarray((shapely.area if self.is_areal else shapely.length)(shapes))

    def pack(self) -> Any:
        """The data as a JSON value."""
        return [to_text(wkb) for wkb in shapely.to_wkb(self.data, output_dimension=2, byte_order=1)]

    @classmethod
    def unpack(cls, packed: Any) -> NDArray[Any]:
        """The reverse of `pack`."""
        shapes = shapely.from_wkb([from_text(text) for text in packed])
        if not (
            np.isin(shapely.get_type_id(shapes), cls.type_ids) & ~shapely.is_empty(shapes)
        ).all():
            raise ValueError(f"the frame is not all {cls.kind}s")
        return np.asarray(shapes)

    # Only a raster answers the rest in another way.

    #: Whether all of the data is here. A design file may hold only a part of a raster.
    is_whole = True

    def whole_outline(self) -> Geometry | None:
        """A polygon around all of the file, if only a window of it was read."""
        return None

    def cell_counts(self) -> Floats | None:
        """The number of cells in each feature, if features are made of cells."""
        return None

    def needs_polygons(self, *, edges: bool, square_grid: bool) -> bool:
        """Whether `as_vectors` must come before a draw.

        The draw may need the ``edges`` of features, or lay a ``square_grid`` of its own.
        """
        return False

    def as_vectors(self, *, units: bool, around: Box | None) -> tuple[Geometry, Ints]:
        """Features that have shapes of their own, and the feature that each is from."""
        return self, np.arange(len(self.data))

    def cut(self, attributes: pd.DataFrame, operation: Cut) -> tuple[Geometry, pd.DataFrame]:
        """What is left after an operation that cuts or picks shapes, and may add columns."""
        return operation(self, attributes)


Cut = Callable[[Geometry, pd.DataFrame], tuple[Geometry, pd.DataFrame]]


def lowest_ranked(count: int, place: Ints, feature: Ints, rank: Ints | None) -> Ints:
    """From pairs of a place and a feature, each place's feature of lowest rank, or -1.

    >>> lowest_ranked(3, np.array([0, 0, 2]), np.array([0, 1, 0]), np.array([5, 4])).tolist()
    [1, -1, 0]
    """
    last_wins = np.argsort(-(feature if rank is None else rank[feature]))
    found = np.full(count, -1)
    found[place[last_wins]] = feature[last_wins]
    return found
