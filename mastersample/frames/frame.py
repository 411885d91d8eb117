"""The sampling frame: checked once, then projected and indexed on demand."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Executor
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS
from typing_extensions import TypeAliasType

from mastersample.core import crs as systems
from mastersample.core.arrays import Floats, Ints
from mastersample.core.crs import CrsLike
from mastersample.core.names import CROSS, label
from mastersample.core.progress import report
from mastersample.core.text import TEXT, with_text
from mastersample.errors import DesignError, FrameError, listing
from mastersample.frames.geometry.base import Geometry
from mastersample.frames.geometry.cells import Cells
from mastersample.frames.geometry.kinds import geometry_of
from mastersample.frames.loading.from_layer import read_frame
from mastersample.frames.preparation.cleaning import Kind
from mastersample.frames.preparation.projection import project_points
from mastersample.interface import display
from mastersample.interface.keywords import INPUT_HELP, Keyword, takes
from mastersample.kernels.rings import Box, Rings
from mastersample.readers.features import filtered
from mastersample.readers.layers import Layer
from mastersample.readers.rasters.classes import Reading
from mastersample.readers.tables import TableSource

if TYPE_CHECKING:
    import geopandas as gpd

T = TypeVar("T")
_MOST_PREPARED = 24

#: The options that say how to read a frame.
READING = [
    Keyword("crs", CrsLike | None, INPUT_HELP["crs"]),
    *(Keyword(name, str | None, INPUT_HELP[name]) for name in ("layer", "where", "x", "y")),
]
READING_NAMES = tuple(each.name for each in READING)
EXECUTOR = Keyword(
    "executor",
    Executor | None,
    "Who reads a raster frame: any executor, such as a Dask client's `get_executor()`. By "
    "default, threads.",
)


class Frame:
    """The points, lines or polygons that sites are drawn from, with their attributes.

    A frame never changes, and keeps its projections and indexes: read it once and pass it to
    every draw. Make one with `Frame.read` or `Frame.from_points`.

    Attributes
    ----------
    kind : {"point", "line", "polygon"}
    attributes : DataFrame
        One row a feature.
    crs_text : str
        The CRS as a code, a PROJ string or WKT.
    shapes : Geometry
        The features' shapes, which answer whatever depends on their kind.
    cells : Cells or None
        For a raster, whose features are its values: the cells, in the raster's own CRS.
    on_world : Frame or None
        For the frame of a sample from ``world``: the same features where their sites are chosen.
    """

    def __init__(
        self,
        shapes: NDArray[Any] | Cells | Geometry,
        attributes: pd.DataFrame,
        crs: str,
        kind: Kind,
        on_world: Frame | None = None,
    ):
        self.shapes = geometry_of(shapes, crs, kind)
        self.cells: Cells | None = getattr(self.shapes, "cells", None)
        self.attributes = with_text(attributes)
        self.crs_text = crs
        self.kind: Kind = kind
        self.on_world = on_world
        #: The filter that it was read with.
        self.where: str | None = None
        self._prepared: dict[Hashable, Any] = {}
        self._lock = threading.Lock()

    @classmethod
    @takes(*READING, EXECUTOR, error=FrameError)
    def read(
        cls,
        source: FrameSource,
        crs: CrsLike | None = None,
        layer: str | None = None,
        where: str | None = None,
        *,
        x: str | None = None,
        y: str | None = None,
        executor: Executor | None = None,
    ) -> Frame:
        """Read, check and repair a frame.

        Parameters
        ----------
        source : path, GeoDataFrame, GeoSeries, GeoJSON mapping, shapely geometry or Frame

        Examples
        --------
        >>> Frame.read(shapely.box(0, 0, 300, 200), crs="EPSG:5070")
        <Frame: 1 polygon in EPSG:5070>
        """
        if isinstance(source, Frame):
            if crs is None and where is None:
                return source
            if source.cells is not None and crs is None:
                kept = filtered(Layer(source.attributes), where)
                return source.take(kept.attributes.index.values)._read_with(where)
            source = source.to_geodataframe()
        return read_as(Reading(executor=executor), source, crs, layer, where, x, y)

    def _read_with(self, where: str | None) -> Frame:
        self.where = where
        return self

    @classmethod
    def from_points(
        cls, x: ArrayLike, y: ArrayLike, crs: CrsLike, attributes: TableSource | None = None
    ) -> Frame:
        """Make a point frame from coordinates, with no geometry objects.

        Examples
        --------
        >>> Frame.from_points([0, 10], [5, 5], "EPSG:5070", {"lake": ["A", "B"]})
        <Frame: 2 points in EPSG:5070>
        """
        try:
            xy = np.column_stack([np.asarray(x, dtype=float), np.asarray(y, dtype=float)])
            table = pd.DataFrame(attributes).reset_index(drop=True)
        except (TypeError, ValueError):
            raise FrameError("x, y and each attribute must be lists of one length.") from None
        if xy.shape[1] != 2 or not len(xy) or not np.isfinite(xy).all():
            raise FrameError("x and y must be finite numbers. Remove the points that lack them.")
        if not len(table.columns):
            table = pd.DataFrame(index=range(len(xy)))
        if len(table) != len(xy):
            raise FrameError(f"There are {len(xy)} points but {len(table)} rows of attributes.")
        return cls(xy, table, systems.crs_text(crs), "point")

    def __len__(self) -> int:
        return len(self.shapes.data)

    def __repr__(self) -> str:
        plural = "" if len(self) == 1 else "s"
        crs = systems.crs_name(self.crs_text)
        return f"<Frame: {len(self):,} {self.shapes.noun}{plural} in {crs}>"

    def _repr_html_(self) -> str:
        columns = self.attributes.head().to_html() if len(self.attributes.columns) else ""
        return display.card(repr(self)[1:-1], sketch_of(self), columns)

    def __reduce__(self) -> tuple[Any, ...]:
        return Frame, (self.shapes.data, self.attributes, self.crs_text, self.kind, self.on_world)

    @property
    def crs(self) -> CRS:
        """The coordinate reference system."""
        return systems.parse_crs(self.crs_text)

    @property
    def geometry(self) -> NDArray[np.object_]:
        """One shapely geometry a feature. A raster's are slow to make, and seldom needed."""
        return self.shapes.objects

    @cached_property
    def outline(self) -> Frame:
        """The frame itself or, for a raster, one polygon around its cells."""
        return with_shapes(self, self.shapes.outline, pd.DataFrame(index=range(1)))

    @cached_property
    def for_maps(self) -> Frame:
        """The frame itself or, for a raster, polygons of its cells: coarser ones if it is large."""
        return with_shapes(self, self.shapes.sketch, self.attributes)

    def polygon_at(self, xy: Floats, rank: Ints | None = None) -> Ints:
        """The polygon that holds each place, or -1. Of several, the one of lowest rank."""
        return self.shapes.features_of_sites(xy, rank)

    def shapes_near(self, box: Box) -> NDArray[np.object_]:
        """Lines or polygons that hold all of the frame that is in a box."""
        return self.shapes.near(box)

    @property
    def xy(self) -> Floats:
        """Every vertex of the `outline`, as rows of (x, y). For points, one row a feature."""
        return self.shapes.xy

    @property
    def rings(self) -> Rings:
        """The rings of polygons, or the strands of lines, as flat arrays for the kernels."""
        return self.shapes.rings

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """``(xmin, ymin, xmax, ymax)``."""
        x, y = self.xy.T
        bounds = float(x.min()), float(y.min()), float(x.max()), float(y.max())
        if not all(abs(value) < 1e12 for value in bounds):
            raise FrameError(
                "The frame has coordinates that are missing or impossibly large. "
                "Remove those features.",
                field="frame",
            )
        return bounds

    def to_crs(self, crs: CrsLike) -> Frame:
        """The frame in another CRS. Lon/lat edges are densified to 0.01 degrees first."""
        return self.projected(systems.crs_text(crs))

    def projected(self, target: str | None = None) -> Frame:
        """The frame in a CRS given as text or, without one, in a CRS fit for sampling.

        That is the frame's own, unless it is geographic or Web Mercator: then an equal-area one.
        """
        if target is None and systems.unfit_for_sampling(self.crs_text):
            target = self.prepared("equal area", self._equal_area)
        if target is None or target == self.crs_text:
            return self
        return self.prepared(("crs", target), lambda: self.moved(target))

    def moved(self, target: str, longest: float | None = None) -> Frame:
        """`projected`, made anew, with no edge over the ``longest`` in metres."""
        return Frame(self.shapes.moved(target, longest), self.attributes, target, self.kind)

    def _equal_area(self) -> str:
        lon, lat = project_points(self.xy, self.crs_text, systems.LON_LAT).T
        return systems.equal_area_crs(lon, lat)

    def take(self, rows: NDArray[np.integer[Any]]) -> Frame:
        """A frame of the rows at some positions."""
        attributes = self.attributes.iloc[rows].reset_index(drop=True)
        world = self.on_world and self.on_world.take(rows)
        return Frame(self.shapes.data[rows], attributes, self.crs_text, self.kind, world)

    def column(self, name: str, option: str) -> pd.Series:
        """The attribute that an option names: exactly, or else in any letter case.

        A name such as ``basin / order`` stands for those columns' values together.
        """
        columns = list(self.attributes.columns)
        found = [column for column in columns if str(column) == name] or [
            column for column in columns if str(column).casefold() == name.casefold()
        ]
        if not found and CROSS in name:
            parts = [self.column(part.strip(), option) for part in name.split(CROSS)]
            texts = [
                each.astype(object).map(label, na_action="ignore").astype(TEXT) for each in parts
            ]
            first, *others = (each.mask(each == "") for each in texts)
            return first.str.cat(others, CROSS).rename(CROSS.join(str(each.name) for each in parts))
        if len(found) != 1:
            remedy = f"Set `{option}` to one of: {listing(columns, 40)}."
            if not len(columns):
                remedy = "It has no columns at all. Use a file that has that one."
            raise DesignError(f"The frame has no column {name!r}. {remedy}", field=option)
        return self.attributes[found[0]]

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """The frame as a GeoDataFrame."""
        import geopandas as gpd

        table = self.attributes.rename(columns={"geometry": "geometry_1"})
        return gpd.GeoDataFrame(table, geometry=self.geometry, crs=self.crs)

    def prepared(self, key: Hashable, build: Callable[[], T]) -> T:
        """Build a projection or an index once and keep it; the least recently used goes first."""
        with self._lock:
            if key in self._prepared:
                self._prepared[key] = self._prepared.pop(key)
                return cast("T", self._prepared[key])
        value = build()
        with self._lock:
            self._prepared[key] = value
            if len(self._prepared) > _MOST_PREPARED:
                del self._prepared[next(iter(self._prepared))]
        return value


#: A frame as the path of a file, a GeoDataFrame or GeoSeries, a table with coordinates, a GeoJSON
#: mapping, a shapely geometry or a `Frame`.
FrameSource = TypeAliasType(
    "FrameSource",
    str
    | os.PathLike[str]
    | Frame
    | pd.DataFrame
    | pd.Series
    | shapely.Geometry
    | Mapping[str, Any],
)


def read_as(
    reading: Reading,
    source: Any,
    crs: CrsLike | None = None,
    layer: str | None = None,
    where: str | None = None,
    x: str | None = None,
    y: str | None = None,
) -> Frame:
    """`Frame.read` for what is not a frame yet, with a way of ``reading`` a raster."""
    report("Reading the frame")
    return Frame(*read_frame(source, crs, layer, where, x, y, reading))._read_with(where)


def with_shapes(frame: Frame, shapes: Geometry, attributes: pd.DataFrame) -> Frame:
    """A frame of some shapes. If they are this frame's own, it is kept, with its indexes."""
    return frame if shapes is frame.shapes else Frame(shapes, attributes, shapes.crs, shapes.kind)


def with_world(frame: Frame, world: Frame | None) -> Frame:
    """A frame with another `Frame.on_world`, or with none."""
    if world is frame.on_world:
        return frame
    return Frame(frame.shapes, frame.attributes, frame.crs_text, frame.kind, world)


def sketch_of(frame: Frame, sites: Floats | None = None) -> str:
    """A small map of a frame, or of some sites in it."""
    if frame.shapes.is_finite:
        return display.sketch(frame.bounds, dots=frame.xy if sites is None else sites)
    return display.sketch(frame.bounds, frame.for_maps.geometry, sites)
