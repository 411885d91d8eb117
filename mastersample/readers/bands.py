"""A raster's cells, each with the code of its value. Here (u, v) is a column and a row."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Ints

#: Some whole cells: the first column and row, and those past the last.
Window = tuple[int, int, int, int]


def area_of(window: Window) -> int:
    """The number of cells in a window."""
    return (window[2] - window[0]) * (window[3] - window[1])


def shifted(affine: tuple[float, ...], u: int, v: int) -> tuple[float, ...]:
    """A grid whose first cell is another's (u, v)."""
    a, b, c, d, e, f = affine
    return a, b, a * u + b * v + c, d, e, d * u + e * v + f


def paste(into: NDArray[Any], at: Window, cells: NDArray[Any], window: Window) -> None:
    """Copy the cells that two windows share."""
    u0, v0 = max(at[0], window[0]), max(at[1], window[1])
    u1, v1 = max(u0, min(at[2], window[2])), max(v0, min(at[3], window[3]))
    shared = cells[..., v0 - window[1] : v1 - window[1], u0 - window[0] : u1 - window[0]]
    into[..., v0 - at[1] : v1 - at[1], u0 - at[0] : u1 - at[0]] = shared


class Overview(NamedTuple):
    """Every ``step``-th cell from (u, v), for maps."""

    codes: NDArray[Any]
    u: int
    v: int
    step: int

    def read(self, window: Window, step: int) -> NDArray[Any]:
        """The nearest that it has to every ``step``-th cell of a window."""
        columns, rows = (
            ((np.arange(start, end, step) - first + self.step // 2) // self.step).clip(0, size - 1)
            for start, end, first, size in zip(
                window[:2], window[2:], (self.u, self.v), self.codes.shape[::-1], strict=True
            )
        )
        return np.asarray(self.codes[np.ix_(rows, columns)])


@dataclass(frozen=True, eq=False, kw_only=True)
class Band(ABC):
    """A band of a raster, or a window of one."""

    #: Its rows and columns.
    shape: tuple[int, int]
    #: How many codes there are. Those that label no row of the layer have no data.
    kinds: int
    #: ``x = a * u + b * v + c`` and ``y = d * u + e * v + f``.
    affine: tuple[float, ...]
    #: Its place among the file's bands, from 0.
    number: int = 0
    #: All of the file's cells, counted from this band's first.
    file_window: Window | None = None
    #: Values that may stand for no data. 0 is one if it is at every corner, or between tiles.
    doubtful: tuple[float, ...] = ()

    @property
    def window(self) -> Window:
        return 0, 0, self.shape[1], self.shape[0]

    @property
    def size(self) -> int:
        return area_of(self.window)

    @property
    def file_cells(self) -> int:
        return area_of(self.file_window or self.window)

    @property
    def nbytes(self) -> int:
        """What its codes take in memory, if they are all read."""
        return self.size * np.min_scalar_type(self.kinds - 1).itemsize

    @abstractmethod
    def read(self, window: Window, step: int = 1) -> NDArray[Any]:
        """The codes of every ``step``-th row and column of a window. A step is only for maps."""

    @abstractmethod
    def at(self, columns: Ints, rows: Ints) -> NDArray[Any]:
        """The codes of some cells."""

    def each(self, windows: Sequence[Window]) -> Iterator[NDArray[Any]]:
        """The codes of some small windows, in turn."""
        return map(self.read, windows)

    def held(self, window: Window) -> "HeldBand":
        """A window of the band, in memory."""
        codes = np.ascontiguousarray(self.read(window))
        facts = {each.name: getattr(self, each.name) for each in fields(Band)}
        facts |= {"shape": codes.shape, "affine": shifted(self.affine, *window[:2])}
        facts["file_window"] = None
        return HeldBand(codes=codes, **facts)


@dataclass(frozen=True, eq=False, kw_only=True)
class HeldBand(Band):
    """A band in memory."""

    codes: NDArray[Any]

    def read(self, window: Window, step: int = 1) -> NDArray[Any]:
        u0, v0, u1, v1 = window
        return self.codes[v0:v1:step, u0:u1:step]

    def at(self, columns: Ints, rows: Ints) -> NDArray[Any]:
        return self.codes[rows, columns]
