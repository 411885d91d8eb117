"""Limits of the library, each well above real use. docs/limits.md explains them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

from mastersample.errors import LimitError

#: ``u + k - 1`` stays below this, so that a site's coordinates are exact and JSON holds ``k``.
MAX_INDEX = 2 * 10**15

#: Bytes of one file that is read.
MAX_FILE_BYTES = 4 * 10**9

#: Bytes that one archive, workbook or compressed table may grow to.
MAX_UNPACKED_BYTES = 8 * 10**9

#: Sites in one draw, reserves included.
MAX_SITES = 50_000_000

#: Vertices in one frame, after lon/lat edges are densified.
MAX_VERTICES = 50_000_000

#: Cells of a density raster, after it is cut to the frame.
MAX_RASTER_CELLS = 100_000_000

#: Sites that one draw may test and reject. Only hair-thin slivers come near it.
MAX_POINT_TESTS = 200_000_000

#: Entries in one archive.
MAX_ENTRIES = 20_000

#: Columns of one table: as many as an Excel sheet has.
MAX_COLUMNS = 16_384

#: Levels of collections within collections, or of brackets in a filter.
MAX_NESTING = 32

# A table's cell counts as this many unpacked bytes, even when it is empty.
_CELL_BYTES = 8


def _size(count: float) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= scale:
            return f"{count / scale:,.4g} {unit}"
    return f"{count:.0f} bytes"


@dataclass(frozen=True)
class Limits:
    """The limits that a caller can change with `limited`."""

    file_bytes: int = MAX_FILE_BYTES
    unpacked_bytes: int = MAX_UNPACKED_BYTES
    vertices: int = MAX_VERTICES
    sites: int = MAX_SITES
    raster_cells: int = MAX_RASTER_CELLS
    #: Whether a raster may have side files, and name other local rasters.
    named_files: bool = True

    def check_file(self, size: int) -> None:
        """Refuse a file that is too large."""
        if size > self.file_bytes:
            raise LimitError(
                f"The file is {_size(size)}, and the limit is {_size(self.file_bytes)}. "
                "Save only the layer, the area and the columns that you need."
            )

    def check_raster(self, cells: int, field: str = "frame", times: int = 1) -> None:
        """Refuse too large a part of a raster. Of small cells, there may be some ``times`` more."""
        if cells > self.raster_cells * times:
            raise LimitError(
                f"The raster has {cells:,} cells around the frame, and the limit is "
                f"{self.raster_cells * times:,}. Cut it to the study area, or resample it to "
                "larger cells.",
                field=field,
            )

    def check_unpacked(self, size: int) -> None:
        """Refuse a file whose contents are too large."""
        if size > self.unpacked_bytes:
            raise LimitError(
                f"Unpacked, the file passes the limit of {_size(self.unpacked_bytes)}. "
                "Save only the layer, the area and the columns that you need."
            )

    def check_table(self, rows: int, columns: int) -> None:
        """Refuse a table that would be too large in memory, however sparse its file is."""
        if columns > MAX_COLUMNS:
            raise LimitError(
                f"The table has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
                "Save only those that you need."
            )
        self.check_unpacked(rows * max(columns, 1) * _CELL_BYTES)

    def check_vertices(self, count: int) -> None:
        """Refuse a frame with too many vertices."""
        if count > self.vertices:
            raise LimitError(
                f"The frame passes the limit of {self.vertices:,} vertices. "
                "Simplify it, or work on a part at a time.",
                field="frame",
            )


_DEFAULTS = Limits()
_current: ContextVar[Limits] = ContextVar("limits", default=_DEFAULTS)


def current_limits() -> Limits:
    """The limits in force in this thread or task."""
    return _current.get()


@contextmanager
def limited(limits: Limits | None = None, /, **changes: Any) -> Iterator[Limits]:
    """Set other limits for a block of code, in this thread or task only.

    Parameters
    ----------
    limits : Limits, optional
        By default, those in force.
    **changes
        Fields of `Limits` to replace.

    Examples
    --------
    >>> with limited(vertices=1000):
    ...     current_limits().vertices
    1000
    """
    token = _current.set(replace(limits or current_limits(), **changes))
    try:
        yield current_limits()
    finally:
        _current.reset(token)
