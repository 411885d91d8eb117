"""A window of one band, turned north-up, with its cells as codes."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mastersample.core.arrays import Ints
from mastersample.errors import LimitError
from mastersample.limits import current_limits
from mastersample.readers.bands import Window, shifted
from mastersample.readers.rasters.windows import RasterFile, Reader


class Coded(NamedTuple):
    """Some stored values, and each cell's place among them, or past them if it is masked."""

    values: NDArray[Any]
    codes: NDArray[Any]


def coded(cells: Any, widest: int) -> Coded:
    """Masked cells as codes. One of up to ``widest`` bytes is its own code."""
    stored, is_masked = np.ascontiguousarray(cells.data), bool(np.ma.is_masked(cells))
    bits = stored.view(f"u{stored.itemsize}")
    if stored.itemsize <= widest:
        values = np.arange(256**stored.itemsize, dtype=bits.dtype).view(stored.dtype)
        codes = bits.astype(np.min_scalar_type(len(values))) if is_masked else bits
    else:
        # Most cells are like the one before, and only the others need looking up.
        bits = bits.ravel()
        starts = np.append(0, np.flatnonzero(bits[1:] != bits[:-1]) + 1)
        codes, values = pd.factorize(stored.ravel()[starts], use_na_sentinel=False)
        codes = codes.astype(np.min_scalar_type(len(values)))
        codes = codes.repeat(np.diff(starts, append=len(bits))).reshape(stored.shape)
    if is_masked:
        codes[cells.mask] = len(values)
    return Coded(values, codes)


def places_among(values: NDArray[Any], own: NDArray[Any]) -> NDArray[Any]:
    """The place of each of some values among sorted ones, or past them; and past them once more.

    >>> places_among(np.array([3, 7]), np.array([7, 5, 3])).tolist()
    [1, 2, 0, 2]
    """
    places = np.searchsorted(values, own)
    if len(values):
        places[values.take(places, mode="clip") != own] = len(values)
    return np.append(places, len(values)).astype(np.min_scalar_type(len(values)))


def check_values(count: int) -> None:
    if count > current_limits().vertices:
        raise LimitError(
            "The raster has too many different values. Round them, or give `within`.",
            field="frame",
        )


@dataclass(frozen=True)
class Extract:
    """A ``window`` of a file's band. Other windows are counted from its north-west corner."""

    file: RasterFile
    band: int
    window: Window

    @property
    def shape(self) -> tuple[int, int]:
        u0, v0, u1, v1 = self.window
        return v1 - v0, u1 - u0

    @property
    def flips(self) -> tuple[bool, bool]:
        """Whether the file's columns run west, and whether its rows run north."""
        grid = self.file.grid
        is_upright = not (grid.b or grid.d)
        return is_upright and grid.a < 0, is_upright and grid.e > 0

    @property
    def affine(self) -> tuple[float, ...]:
        u0, v0, u1, v1 = self.window
        west, north = self.flips
        a, b, c, d, e, f = shifted(self.file.grid[:6], u1 if west else u0, v1 if north else v0)
        return -a if west else a, b, c, d, -e if north else e, f

    @property
    def file_window(self) -> Window:
        """All of the file's cells."""
        u0, v0, u1, v1 = self.window
        west, north = self.flips
        u, v = u1 - self.file.width if west else -u0, v1 - self.file.height if north else -v0
        return u, v, u + self.file.width, v + self.file.height

    def _in_file(self, u: Any, v: Any) -> tuple[Any, Any]:
        u0, v0, u1, v1 = self.window
        west, north = self.flips
        return u1 - 1 - u if west else u0 + u, v1 - 1 - v if north else v0 + v

    def cells(self, read: Reader, window: Window) -> Any:
        """The masked cells of a window."""
        ends = self._in_file(*window[:2]), self._in_file(window[2] - 1, window[3] - 1)
        (u0, u1), (v0, v1) = map(sorted, zip(*ends, strict=True))
        west, north = self.flips
        cells = read([self.band], (u0, v0, u1 + 1, v1 + 1))
        return cells[0, :: -1 if north else 1, :: -1 if west else 1]

    def coded(self, windows: Sequence[Window]) -> list[Coded]:
        with self.file.opened() as read:
            return [coded(self.cells(read, window), 1) for window in windows]

    def picked(self, columns: Ints, rows: Ints, executor: Executor | None) -> Any:
        """Some scattered cells, masked."""
        return self.file.picked([self.band], *self._in_file(columns, rows), executor)[0]
