"""A band that is too large for memory. One pass counts its cells, and the file keeps them."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.kernels.census import COLUMN_BIT, ROW_BIT, SIDE, census
from mastersample.kernels.workers import in_turn, still_open
from mastersample.readers.bands import Band, Overview, Window, area_of, paste
from mastersample.readers.rasters.extracts import Extract, check_values, coded, places_among
from mastersample.readers.rasters.windows import in_tasks

# A map of fewer cells than this is read from the file, and not from the overview.
_FEW_CELLS, _OVERVIEW_SIDE = 16_000_000, 2048


class Census(NamedTuple):
    """A row for each code in each square of `SIDE` cells. Squares are numbered row by row."""

    square: NDArray[np.int32]
    code: NDArray[Any]
    sums: Ints
    #: A bit for each patch of the square that has the code.
    patches: Ints

    @property
    def cells(self) -> Ints:
        return self.sums & (1 << ROW_BIT) - 1

    @property
    def centres(self) -> tuple[Floats, Floats]:
        """The mean (u, v) of each row's cells, within its square."""
        rows, cells = self.sums >> ROW_BIT & (2 ** (COLUMN_BIT - ROW_BIT) - 1), self.cells
        return (self.sums >> COLUMN_BIT) / cells + 0.5, rows / cells + 0.5


class _Count(NamedTuple):
    """What a task finds: a `Census` with stored values for codes, and pieces of the overview."""

    square: NDArray[np.int32]
    value: NDArray[Any]
    sums: Ints
    patches: Ints
    glimpses: list[Any]


def squares_in(shape: tuple[int, int]) -> tuple[int, int]:
    """The rows and columns of squares that hold some cells."""
    return -(-shape[0] // SIDE), -(-shape[1] // SIDE)


def _count(extract: Extract, step: int, windows: Sequence[Window]) -> _Count:
    parts, glimpses, across = [], [], squares_in(extract.shape)[1]
    with extract.file.opened() as read:
        for window in windows:
            cells = extract.cells(read, window)
            values, codes = coded(cells, 2)
            found = census(codes, len(values) + 1)
            row, column, code, sums, patches = found[found[:, 2] < len(values)].T
            square = (row + window[1] // SIDE) * across + column + window[0] // SIDE
            parts.append((square.astype(np.int32), values[code], sums, patches))
            glimpses.append(cells[::step, ::step].copy())
    square, value, sums, patches = map(np.concatenate, zip(*parts, strict=True))
    has_data = extract.file.has_data(value, extract.band)
    return _Count(square[has_data], value[has_data], sums[has_data], patches[has_data], glimpses)


def _codes(values: NDArray[Any], cells: Any) -> NDArray[Any]:
    own, codes = coded(cells, 1)
    return places_among(values, own).take(codes)


@dataclass(frozen=True, eq=False, kw_only=True)
class StreamedBand(Band):
    """A cell's code is its place among the stored ``values``, or past them if it has no data."""

    extract: Extract
    values: NDArray[Any]
    census: Census
    overview: Overview
    #: The squares that have any data. Those that the pass left out have none.
    filled: Bools
    executor: Executor | None

    @classmethod
    def of(
        cls, extract: Extract, wanted: Bools | None, executor: Executor | None
    ) -> "StreamedBand":
        """Count the cells of all the squares, or of those that are ``wanted``."""
        rows, columns = extract.shape
        step = min(SIDE, 1 << (max(rows, columns) // _OVERVIEW_SIDE).bit_length())
        tasks = in_tasks(extract.file.pieces((0, 0, columns, rows), wanted))
        kind, parts, count = extract.file.types[extract.band], [], 0
        glimpsed = np.ma.array(np.zeros((-(-rows // step), -(-columns // step)), kind), mask=True)
        work = partial(_count, extract, step)
        for part, task in zip(in_turn("Counting cells", work, tasks, executor), tasks, strict=True):
            for (u, v, _, _), cells in zip(task, part.glimpses, strict=True):
                glimpsed[v // step :, u // step :][: len(cells), : cells.shape[1]] = cells
            kept = slice(None) if wanted is None else wanted.ravel()[part.square]
            parts.append([each[kept] for each in part[:-1]])
            check_values(count := count + len(part.square))
        extract.file.check_unchanged()
        square, value, sums, patches = map(np.concatenate, zip(*parts, strict=True))
        parts.clear()
        distinct, code = coded(np.ma.array(value), 2) if len(value) else (value, square)
        values = np.sort(distinct[np.bincount(code, minlength=len(distinct)) > 0])
        filled = np.zeros(squares_in(extract.shape), bool)
        filled.ravel()[square] = True
        return cls(
            shape=extract.shape,
            kinds=len(values) + 1,
            affine=extract.affine,
            extract=extract,
            values=values,
            census=Census(square, places_among(values, distinct).take(code), sums, patches),
            overview=Overview(_codes(values, glimpsed), 0, 0, step),
            filled=filled,
            executor=executor,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self, executor=None))

    def _read(self, windows: Sequence[Window]) -> list[NDArray[Any]]:
        found = []
        for window, (own, codes) in zip(windows, self.extract.coded(windows), strict=True):
            found.append(places_among(self.values, own).take(codes))
            u0, v0, u1, v1 = window
            if not self.filled[v0 // SIDE : -(-v1 // SIDE), u0 // SIDE : -(-u1 // SIDE)].all():
                squares = np.ix_(np.arange(v0, v1) // SIDE, np.arange(u0, u1) // SIDE)
                found[-1][~self.filled[squares]] = len(self.values)
        return found

    def each(self, windows: Sequence[Window]) -> Iterator[NDArray[Any]]:
        self.extract.file.check_unchanged()
        tasks = in_tasks(windows, max(SIDE**2, int(np.prod(self.extract.file.block))))
        for done in in_turn("Reading the raster", self._read, tasks):
            yield from done

    def read(self, window: Window, step: int = 1) -> NDArray[Any]:
        if step > 1 and area_of(window) > _FEW_CELLS:
            return self.overview.read(window, step)
        codes = np.empty((window[3] - window[1], window[2] - window[0]), self.census.code.dtype)
        pieces = self.extract.file.pieces(window)
        for own, piece in zip(self.each(pieces), pieces, strict=True):
            paste(codes, window, own, piece)
        return codes[::step, ::step]

    def at(self, columns: Ints, rows: Ints) -> NDArray[Any]:
        self.extract.file.check_unchanged()
        codes = np.full(len(rows), len(self.values), self.census.code.dtype)
        if len(some := np.flatnonzero(self.filled[rows // SIDE, columns // SIDE])):
            cells = self.extract.picked(columns[some], rows[some], still_open(self.executor))
            codes[some] = _codes(self.values, cells)
        return codes
