"""What a design file keeps of a raster that is too large for memory: windows, and a sketch."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from mastersample.core.arrays import Ints
from mastersample.core.packing import from_text, to_text
from mastersample.limits import current_limits
from mastersample.readers.bands import Band, Overview, Window, paste


@dataclass(frozen=True, eq=False, kw_only=True)
class KeptBand(Band):
    """The codes of some ``windows``, one after another. Every other cell has the last code."""

    windows: Ints
    codes: NDArray[Any]
    #: Where each window's codes start, and where the last one's end.
    starts: Ints
    overview: Overview

    def read(self, window: Window, step: int = 1) -> NDArray[Any]:
        if step > 1:
            return self.overview.read(window, step)
        shape = window[3] - window[1], window[2] - window[0]
        current_limits().check_raster(shape[0] * shape[1])
        codes = np.full(shape, self.kinds - 1, self.codes.dtype)
        meets = (self.windows[:, :2] < window[2:]) & (self.windows[:, 2:] > window[:2])
        for row in np.flatnonzero(meets.all(axis=1)):
            u0, v0, u1, v1 = self.windows[row].tolist()
            own = self.codes[self.starts[row] : self.starts[row + 1]].reshape(v1 - v0, u1 - u0)
            paste(codes, window, own, (u0, v0, u1, v1))
        return codes

    def at(self, columns: Ints, rows: Ints) -> NDArray[Any]:
        tree = shapely.STRtree(shapely.box(*self.windows.T))
        cell, window = tree.query(shapely.points(columns + 0.5, rows + 0.5))
        u0, v0, u1, _ = self.windows[window].T
        codes = np.full(len(rows), self.kinds - 1, self.codes.dtype)
        within = (rows[cell] - v0) * (u1 - u0) + columns[cell] - u0
        codes[cell] = self.codes[self.starts[window] + within]
        return codes


def _packed(values: NDArray[Any]) -> str:
    return to_text(zlib.compress(values.astype(values.dtype.newbyteorder("<")).tobytes()))


def unpacked(text: str, count: int, kind: np.dtype[Any]) -> NDArray[Any]:
    """So many numbers, which were compressed. No more are ever unpacked."""
    current_limits().check_raster(count, times=max(8 // kind.itemsize, 1))
    data = zlib.decompressobj().decompress(from_text(text), max(count * kind.itemsize, 1))
    return np.frombuffer(data, kind.newbyteorder("<")).reshape(count).astype(kind)


def pack_kept(
    band: Band, new: NDArray[Any], windows: list[Window], sketch: Window, step: int
) -> dict[str, Any]:
    """Some windows of a band and every ``step``-th cell of its ``sketch``, as ``new`` codes."""
    # In the file's order, neighbours are read together.
    windows = sorted({*windows, *[sketch] * (step == 1)}, key=lambda each: (each[1], each))
    codes = [new.take(each).ravel() for each in band.each(windows)]
    overview = new.take(band.read(sketch, step))
    return {
        "count": len(windows),
        "windows": _packed(np.array(windows, np.int64)),
        "codes": _packed(np.concatenate([new[:0], *codes])),
        "overview": _packed(overview),
        "overview_grid": [*overview.shape, *sketch[:2], step],
    }


def unpack_kept(packed: dict[str, Any], kind: np.dtype[Any], **facts: Any) -> KeptBand:
    """The reverse of `pack_kept`, with the other ``facts`` of a band."""
    windows = unpacked(packed["windows"], 4 * packed["count"], np.dtype(np.int64)).reshape(-1, 4)
    rows, columns, u, v, step = map(int, packed["overview_grid"])
    sides = windows[:, 2:] - windows[:, :2]
    if min(rows, columns, step) < 1 or not ((sides > 0) & (sides < 2**20)).all():
        raise ValueError("the raster's windows are out of range")
    starts = np.append(0, sides.prod(axis=1).cumsum())
    codes = unpacked(packed["codes"], int(starts[-1]), kind)
    sketch = unpacked(packed["overview"], rows * columns, kind).reshape(rows, columns)
    if max(codes.max(initial=0), sketch.max()) >= facts["kinds"]:
        raise ValueError("the raster's values are out of range")
    overview = Overview(sketch, u, v, step)
    return KeptBand(windows=windows, codes=codes, starts=starts, overview=overview, **facts)
