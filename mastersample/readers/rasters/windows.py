"""A raster of any size, of which only the windows that are asked for are read."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.crs import crs_text, quarter_turn, transform, whole_turn
from mastersample.core.quiet import quietly
from mastersample.errors import DesignError, FrameError, MasterSampleError
from mastersample.kernels.census import SIDE
from mastersample.kernels.workers import in_turn
from mastersample.limits import MAX_RASTER_CELLS, current_limits
from mastersample.readers.bands import Window, area_of, paste
from mastersample.readers.blanks import seem_blank
from mastersample.readers.rasters.tiles import Tile, laid_out, tiles_in, warn_of_subfolders
from mastersample.readers.rasters.vetting import Unfit, Vetted, vetted

# These hold whatever the user's own settings are. Direct reading misses a file's end.
_SETTINGS = {
    "GTIFF_DIRECT_IO": "NO",
    "GTIFF_VIRTUAL_MEM_IO": "NO",
    "GTIFF_IGNORE_READ_ERRORS": "NO",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_NUM_THREADS": "1",
}
_WITH_SIDE_FILES = {"GDAL_DISABLE_READDIR_ON_OPEN": "YES", "GDAL_PAM_ENABLED": "YES"}
_ALONE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}
# GDAL keeps what it decodes until a file is closed, so each task opens the file anew.
_CELLS_A_PIECE, _CELLS_A_TASK, _TASKS = 1_000_000, (2_000_000, 32_000_000), 64
_MOST_OPEN, _MOST_DECIMALS = 64, 10

#: Gives the masked cells of some bands, counted from 0, in a window.
Reader = Callable[[Sequence[int], Window], Any]


def need_rasterio(error: type[MasterSampleError] = FrameError, option: str = "frame") -> Any:
    """The rasterio module, or an error that says how to get it."""
    try:
        import rasterio
    except ImportError:
        raise error(
            'A raster needs rasterio. Install it with: pip install ".[raster]"', field=option
        ) from None
    return rasterio


def moved(grid: Any, x: Any, y: Any) -> Floats:
    """An affine transform's x and y, as two rows."""
    return np.array([grid.a * x + grid.b * y + grid.c, grid.d * x + grid.e * y + grid.f])


def without_data(cells: Any, declared: float | None) -> Bools:
    """The cells that are masked, or have the no-data value.

    That may once have been 32 bits long, and the end of a type's range may have few digits.
    """
    values = np.ma.getdata(cells)
    empty = np.ma.getmaskarray(cells) | np.isnan(values)
    if declared is not None and not math.isnan(declared):
        slack = 0.003 if abs(declared) > 1e9 else 1.2e-7 * (values.dtype.kind == "f")
        is_near = np.isclose(values.astype(float), declared, rtol=slack, atol=0)
        if slack and values.dtype.kind != "f":
            ends = np.iinfo(values.dtype)
            is_near &= (values <= ends.min + 1) | (values >= ends.max - 1) | (values == declared)
        empty |= is_near
    return np.asarray(empty)


def _decimals(number: float) -> int:
    """The decimal places of a number as it was typed, though it may have been held in 32 bits."""
    with np.errstate(over="ignore"):
        short = np.float32(number)
    typed = short if math.isclose(short, number, rel_tol=1e-13) else number
    return len(np.format_float_positional(typed).partition(".")[2])


def scaled(stored: NDArray[Any], scale: float, offset: float) -> Floats:
    """What stored values stand for. With a scale of 0.1, 7 is 0.7 and not a hair over it.

    >>> scaled(np.array([3, 7]), 0.1, 0).tolist()
    [0.3, 0.7]
    """
    values: Floats = stored.astype(float)
    if (scale, offset) == (1, 0):
        return values
    places = max(_decimals(scale), _decimals(offset))
    with np.errstate(over="ignore"):
        if places > _MOST_DECIMALS:
            return values * scale + offset
        unit = 10.0**places
        return (values * round(scale * unit) + round(offset * unit)) / unit


def in_tasks(windows: Sequence[Window], least: int = 0) -> list[Sequence[Window]]:
    """Windows in runs that are each worth a task. A window costs at ``least`` so many cells."""
    ends = np.cumsum([max(area_of(each), least) for each in windows], dtype=np.int64)
    size = int(np.clip(ends[-1:].sum() // _TASKS, *_CELLS_A_TASK))
    starts = np.flatnonzero(np.diff((ends - 1) // size, prepend=-1)).tolist()
    return [windows[a:b] for a, b in zip(starts, [*starts[1:], len(windows)], strict=False)]


class RasterFile:
    """The grid of a raster, and its bands' values. ``option`` is what the user gave it as.

    It holds no open file, so it can be sent to another process. If it ``guesses_no_data``, cells
    that `seem_blank` have none, whatever the file declares.
    """

    def __init__(self, path: Path, option: str, *, guesses_no_data: bool = False) -> None:
        self.path = path = path.parent.resolve() / path.name if path.is_file() else path.resolve()
        self.option, self._guesses_no_data = option, guesses_no_data
        self._error = FrameError if option == "frame" else DesignError
        self._settings = _SETTINGS | (_WITH_SIDE_FILES if current_limits().named_files else _ALONE)
        with self._guarded() as rasterio:
            paths = tiles_in(path) if path.is_dir() else [path]
            if not paths:
                raise Unfit(f"The folder {path.name} has no raster. Check its path.")
            self.tiles, affine = laid_out([self._tile(rasterio, vetted(each)) for each in paths])
            self.grid, self.stamp = rasterio.Affine(*affine), self._stamp()
        if path.is_dir():
            warn_of_subfolders(path)
        first, self._windows = self.tiles[0], np.array([each.window for each in self.tiles])
        self.width, self.height = self._windows[:, 2:].max(axis=0).tolist()
        self.descriptions, self.types, self.block = first.descriptions, first.types, first.block
        #: The file's CRS as WKT, if it has one.
        self.declared_crs: str | None = first.crs and first.crs.to_wkt()
        self._shares_no_data = len({repr(each.no_data) for each in self.tiles}) == 1
        self._no_data = first.no_data if self._shares_no_data else (None,) * len(self.types)
        self._held: tuple[Window, Any] | None = None

    @contextmanager
    def _guarded(self) -> Iterator[Any]:
        """GDAL, with our settings and our errors."""
        rasterio = need_rasterio(self._error, self.option)
        try:
            with quietly("rasterio"), rasterio.Env(**self._settings):
                yield rasterio
        except Unfit as reason:
            raise self._error(str(reason), field=self.option) from None
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError, OSError) as error:
            if isinstance(error, PermissionError):
                fault = "may not be read. Check its permissions"
            elif not self.path.exists():
                fault = "cannot be found. Keep it in place, where any worker can read it too"
            else:
                fault = "is damaged, and cannot be read as a raster. Copy or download it again"
            raise self._error(f"{self.path.name} {fault}.", field=self.option) from error

    @staticmethod
    def _tile(rasterio: Any, source: Vetted) -> Tile:
        name = source.files[0].name
        with rasterio.open(source.name, driver=source.driver) as dataset:
            # Without side files, GDAL looks for no overviews.
            notes = dataset.tags(ns="OVERVIEWS") if current_limits().named_files else {}
            if "OVERVIEW_FILE" in map(str.upper, notes):
                raise Unfit(f"{name} names another file as its overviews. Save it again.")
            if dataset.transform.is_identity or dataset.transform.is_degenerate:
                raise Unfit(
                    f"{name} does not say where it is. Put its world file beside it, or save it as "
                    "a GeoTIFF from a GIS."
                )
            if any(kind.startswith("complex") for kind in dataset.dtypes):
                raise Unfit(f"{name} holds complex numbers. Give a raster of classes or amounts.")
            return Tile.of(source, dataset)

    def _stamp(self) -> tuple[tuple[Path, int, int], ...]:
        files = ((path, path.stat()) for tile in self.tiles for path in tile.source.files)
        return tuple((path, status.st_size, status.st_mtime_ns) for path, status in files)

    def check_unchanged(self) -> None:
        """Refuse to mix the cells of a file with what was read of an earlier one."""
        with self._guarded():
            if self._stamp() != self.stamp:
                raise Unfit(f"{self.path.name} has changed since it was read. Read it again.")

    @cached_property
    def crs(self) -> str:
        if self.declared_crs is None:
            raise self._error(
                f"{self.path.name} has no CRS. Assign one in a GIS.", field=self.option
            )
        return crs_text(self.declared_crs)

    # Cells

    @contextmanager
    def opened(self) -> Iterator[Reader]:
        """A reader, whose cells have the file's own mask. No-data values are not masked yet.

        GDAL would decode the file once more for each band to find those.
        """
        datasets: dict[int, Any] = {}

        def of_tile(place: int, bands: Sequence[int], window: Window) -> Any:
            tile, numbers = self.tiles[place], [band + 1 for band in bands]
            if place not in datasets:
                if len(datasets) == _MOST_OPEN:
                    stack.close()
                    datasets.clear()
                dataset = rasterio.open(tile.source.name, driver=tile.source.driver)
                datasets[place] = dataset
                stack.callback(dataset.close)
            u, v = window[0] - tile.window[0], window[1] - tile.window[1]
            part = rasterio.windows.Window(u, v, window[2] - window[0], window[3] - window[1])
            kind = tile.types[bands[0]]
            cells = np.ma.array(datasets[place].read(numbers, window=part, out_dtype=kind))
            for row, band in enumerate(bands):
                if tile.masked[band]:
                    cells[row, datasets[place].read_masks(band + 1, window=part) == 0] = (
                        np.ma.masked
                    )
            return cells

        with self._guarded() as rasterio, ExitStack() as stack:
            yield partial(of_tile, 0) if len(self.tiles) == 1 else partial(self._joined, of_tile)

    def _joined(self, of_tile: Callable[..., Any], bands: Sequence[int], window: Window) -> Any:
        """A window of several tiles. Where they overlap, the last that has data prevails."""
        u0, v0, u1, v1 = window
        parts = self._windows.clip((u0, v0, u0, v0), (u1, v1, u1, v1))
        places = np.flatnonzero((parts[:, 2:] > parts[:, :2]).all(axis=1)).tolist()
        if len(places) == 1 and self._shares_no_data and (parts[places[0]] == window).all():
            return of_tile(places[0], bands, window)
        cells = np.zeros((len(bands), v1 - v0, u1 - u0), self.types[bands[0]])
        gaps = np.ones(cells.shape, bool)
        for place in places:
            left, top, right, bottom = parts[place].tolist()
            own = of_tile(place, bands, (left, top, right, bottom))
            here = np.s_[:, top - v0 : bottom - v0, left - u0 : right - u0]
            has_data = ~np.ma.getmaskarray(own)
            if not (self._shares_no_data and gaps[here].all()):
                no_data = (self.tiles[place].no_data[band] for band in bands)
                has_data = ~np.array(list(map(without_data, own, no_data)))
            np.copyto(cells[here], own.data, where=has_data)
            gaps[here] &= ~has_data
        return np.ma.array(cells, mask=gaps if gaps.any() else np.ma.nomask)

    def pieces(self, window: Window, wanted: Bools | None = None) -> list[Window]:
        """A window in pieces that suit the file's blocks, and have whole squares of `SIDE`.

        Squares that are not ``wanted`` may be left out.
        """
        u0, v0, u1, v1 = window
        tall, wide = (-(-each // SIDE) for each in self.block)
        wide *= max(1, _CELLS_A_PIECE // (tall * wide * SIDE**2))
        if wanted is None:
            wanted = np.ones((-(-(v1 - v0) // SIDE), -(-(u1 - u0) // SIDE)), bool)
        found = []
        for row in range(0, len(wanted), tall):
            steps = np.diff(wanted[row : row + tall].any(axis=0), prepend=False, append=False)
            top, bottom = v0 + row * SIDE, min(v0 + (row + tall) * SIDE, v1)
            for start, end in np.flatnonzero(steps).reshape(-1, 2).tolist():
                for column in range(start, end, wide):
                    right = min(u0 + min(column + wide, end) * SIDE, u1)
                    found.append((u0 + column * SIDE, top, right, bottom))
        return found

    def _each(self, bands: Sequence[int], windows: Sequence[Window]) -> list[tuple[Window, Any]]:
        with self.opened() as read:
            return [(window, read(bands, window)) for window in windows]

    def _cells(self, bands: Sequence[int], window: Window) -> Any:
        """The masked cells of some bands in a window."""
        shape = len(bands), window[3] - window[1], window[2] - window[0]
        cells = np.ma.array(np.empty(shape, self.types[bands[0]]))
        tasks = in_tasks(self.pieces(window))
        for done in in_turn("Reading the raster", partial(self._each, bands), tasks):
            for piece, own in done:
                paste(cells, window, own, piece)
        return cells

    def _pick(self, bands: Sequence[int], task: list[tuple[Window, Ints, Ints]]) -> Any:
        with self.opened() as read:
            found = [read(bands, at)[:, v - at[1], u - at[0]] for at, u, v in task]
        return np.ma.concatenate(found, axis=1)  # type: ignore[no-untyped-call]

    def picked(
        self, bands: Sequence[int], columns: Ints, rows: Ints, executor: Executor | None = None
    ) -> Any:
        """Some scattered cells, masked, with a row for each band. A block is decoded once."""
        found = np.ma.array(np.empty((len(bands), len(rows)), self.types[bands[0]]))
        if not len(rows):
            return found
        wide = max(self.block[1], SIDE)
        tall = max(self.block[0], SIDE**2 // wide)
        block = rows // tall * self.width + columns // wide
        order = np.argsort(block, kind="stable")
        starts = np.flatnonzero(np.diff(block[order], prepend=-1))
        uv = np.column_stack([columns, rows])[order]
        windows = np.hstack([np.minimum.reduceat(uv, starts), np.maximum.reduceat(uv, starts) + 1])
        # Memory does not limit this, but a service must not be kept reading.
        if current_limits().raster_cells < MAX_RASTER_CELLS:
            read = np.prod(windows[:, 2:] - windows[:, :2], axis=1).sum()
            current_limits().check_raster(int(read), self.option)
        groups = iter(np.split(uv, starts[1:]))
        runs = in_tasks(list(map(tuple, windows.tolist())), tall * wide)
        tasks = [[(window, *next(groups).T) for window in run] for run in runs]
        done = in_turn("Looking up cells", partial(self._pick, bands), tasks, executor)
        found[:, order] = np.ma.concatenate(list(done), axis=1)  # type: ignore[no-untyped-call]
        return found

    # Values

    def has_data(self, cells: Any, band: int) -> Bools:
        empty = without_data(cells, self._no_data[band])
        return ~(empty | seem_blank(np.ma.getdata(cells)) if self._guesses_no_data else empty)

    def has_zeros_in_gaps(self, band: int) -> bool:
        """Whether it is a VRT with no no-data value, so that ground between its tiles is 0."""
        first = self.tiles[0]
        return first.source.has_gaps and not first.masked[band] and first.no_data[band] is None

    def values_of(self, stored: NDArray[Any], band: int) -> NDArray[Any]:
        """What some cells of a band stand for. They keep their type if they have no scale."""
        scale = self.tiles[0].scales[band]
        return stored if scale == (1, 0) else scaled(stored, *scale)

    def _numbers(self, cells: Any, band: int) -> Floats:
        """Some masked cells of a band as what they stand for, with NaN for no data."""
        values = scaled(cells.data, *self.tiles[0].scales[band])
        values[~self.has_data(cells, band)] = np.nan
        return values

    def window(self, band: int, window: Window) -> Floats:
        """The values of a band, counted from 0, in a window."""
        current_limits().check_raster(area_of(window), self.option)
        return self._numbers(self._cells([band], window)[0], band)

    # Places

    def cells_at(self, x: Floats, y: Floats, crs: str, own: str | None = None) -> Floats:
        """The column and the row at some places. Longitudes wrap into the raster's own turn.

        ``own`` replaces the raster's CRS.
        """
        own = own or self.crs
        x, y = transform(x, y, crs, own)
        corners = np.array([(0, 0, 1, 1), (0, 1, 0, 1)]) * [[self.width], [self.height]]
        west = moved(self.grid, *corners)[0].min()
        with np.errstate(invalid="ignore"):
            if turn := whole_turn(own) if crs != own or quarter_turn(own) else None:
                x = (x - west) % turn + west
            return moved(~self.grid, x, y)

    def hold(self, x: Floats, y: Floats, crs: str, most: int) -> None:
        """Keep the window around some places in memory, unless it has over so many values."""
        uv = self.cells_at(x, y, crs)
        if not (uv := uv[:, np.isfinite(uv).all(axis=0)]).size:
            return
        ends = np.clip([uv.min(axis=1) - 2, uv.max(axis=1) + 3], 0, (self.width, self.height))
        u0, v0, u1, v1 = ends.astype(int).ravel().tolist()
        if 0 < area_of(window := (u0, v0, u1, v1)) * len(self.types) <= most:
            self._held = window, self._cells(range(len(self.types)), window)

    def values_at(self, x: Floats, y: Floats, crs: str, bands: int | None = None) -> Floats:
        """A column for each band, or for the first so many. It is NaN off the raster."""
        found = np.full((len(x), bands or len(self.types)), np.nan)
        u, v = self.cells_at(x, y, crs)
        places = np.flatnonzero((u >= 0) & (u < self.width) & (v >= 0) & (v < self.height))
        u, v, parts = u[places].astype(int), v[places].astype(int), []
        if self._held is not None:
            (u0, v0, u1, v1), cells = self._held
            held = (u >= u0) & (u < u1) & (v >= v0) & (v < v1)
            parts.append((places[held], cells[:, v[held] - v0, u[held] - u0]))
            places, u, v = places[~held], u[~held], v[~held]
        parts.append((places, self.picked(range(found.shape[1]), u, v)))
        for rows, cells in parts:
            for band in range(found.shape[1]):
                found[rows, band] = self._numbers(cells[band], band)
        return found
