"""A band of a raster as a layer: a row for each value, and the codes of its cells."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mastersample.core.arrays import Bools, Ints
from mastersample.core.names import free_name
from mastersample.errors import FrameError, warn
from mastersample.kernels.census import SIDE
from mastersample.kernels.workers import in_turn
from mastersample.limits import MAX_RASTER_CELLS, current_limits
from mastersample.readers.bands import Band, HeldBand, Window, area_of, paste
from mastersample.readers.blanks import BLANK_CODES
from mastersample.readers.layers import Entry, Layer, Layers
from mastersample.readers.rasters.extracts import Coded, Extract, check_values, places_among
from mastersample.readers.rasters.streaming import StreamedBand, squares_in
from mastersample.readers.rasters.windows import RasterFile, in_tasks

#: A window of more cells than this stays in its file.
MOST_HELD = 128_000_000


class Reading(NamedTuple):
    """How a raster is read."""

    #: Gives the windows of a file that hold the study area, as rows, or None for all of it.
    around: Callable[[RasterFile], Ints | None] | None = None
    executor: Executor | None = None


def _held(extract: Extract, executor: Executor | None) -> tuple[Band, NDArray[Any]]:
    """An extract in memory, and the stored value of each code."""
    whole, count = (0, 0, *extract.shape[::-1]), 0
    parts: list[tuple[Window, Coded]] = []
    tasks = in_tasks(extract.file.pieces(whole))
    is_bytes = np.dtype(extract.file.types[extract.band]).itemsize == 1
    results = in_turn("Reading the raster", extract.coded, tasks, executor)
    for done, task in zip(results, tasks, strict=True):
        parts += zip(task, done, strict=True)
        check_values(count := count + sum(len(each.values) for each in done) * (not is_bytes))
    if is_bytes and all(own.codes.itemsize == 1 for _, own in parts):
        values = parts[0][1].values
        codes = np.empty(extract.shape, np.uint8)
    else:
        values = np.unique(np.concatenate([own.values for _, own in parts]))
        codes = np.empty(extract.shape, np.min_scalar_type(len(values)))
    while parts:
        window, (own, cells) = parts.pop()
        if not np.array_equal(own, values):
            cells = places_among(values, own).take(cells)
        paste(codes, whole, cells, window)
    kinds = min(len(values) + 1, 256**codes.itemsize)
    return HeldBand(shape=extract.shape, kinds=kinds, affine=extract.affine, codes=codes), values


def _wanted(extract: Extract, windows: Ints) -> Bools:
    """The squares of an extract that meet some windows of its file."""
    wanted, windows = np.zeros(squares_in(extract.shape), bool), windows - extract.window[:2] * 2
    for axis, size in enumerate(extract.shape[::-1]):
        if extract.flips[axis]:
            windows[:, [axis, axis + 2]] = size - windows[:, [axis + 2, axis]]
    for u0, v0, u1, v1 in np.unique((windows - (0, 0, 1, 1)) // SIDE, axis=0).tolist():
        wanted[v0 : v1 + 1, u0 : u1 + 1] = True
    return wanted


def _has_blank_zeros(file: RasterFile, band: int) -> bool:
    if file.has_zeros_in_gaps(band):
        return True
    corners = np.array([(0, 0, 1, 1), (0, 1, 0, 1)]) * [[file.width - 1], [file.height - 1]]
    cells = file.picked([band], *corners)[0]
    return bool(file.has_data(cells, band).all() and not file.values_of(cells.data, band).any())


def layer_of(
    extract: Extract,
    *,
    streamed: bool,
    wanted: Bools | None = None,
    executor: Executor | None = None,
) -> Layer:
    """An extract's layer, which has a row for each ``value``, labelled with its code."""
    file, number = extract.file, extract.band
    band: Band
    if streamed:
        band = StreamedBand.of(extract, wanted, executor)
        stored = band.values
    else:
        band, stored = _held(extract, executor)
    has_data = np.flatnonzero(file.has_data(stored, number))
    values = file.values_of(stored[has_data], number)
    if values.dtype.kind != "f" and values.dtype != np.uint64:
        values = values.astype(np.int64)
    zeros = has_data[values == 0]
    has_zeros = len(zeros) and (not isinstance(band, HeldBand) or (band.codes == zeros[0]).any())
    doubtful = file.values_of(np.array(BLANK_CODES), number).tolist()
    doubtful += [0] if has_zeros and _has_blank_zeros(file, number) else []
    band = replace(band, number=number, file_window=extract.file_window, doubtful=tuple(doubtful))
    rows = pd.DataFrame({"value": values}, has_data)
    return Layer(rows, None, file.declared_crs, "The raster's CRS", band)


def _read_band(file: RasterFile, number: int | None, reading: Reading) -> Layer:
    if number is None and len(file.types) > 1 and not all(file.descriptions):
        warn(
            f"The raster has {len(file.types)} bands, and only the first is used. Choose one by "
            "its number with `layer`. If it is a picture of a map, get the classes that it was "
            "made from."
        )
    number, window = number or 0, (0, 0, file.width, file.height)
    if (windows := reading.around and reading.around(file)) is not None:
        window = (*windows[:, :2].min(axis=0).tolist(), *windows[:, 2:].max(axis=0).tolist())
    # A lower limit is on the time that it takes. It is for cells of eight bytes.
    if current_limits().raster_cells < MAX_RASTER_CELLS:
        width = min(np.dtype(file.types[number]).itemsize, 4)
        current_limits().check_raster(area_of(window), times=8 // width)
    if streamed := area_of(window) > MOST_HELD:
        tall, wide = (SIDE if each % SIDE else each for each in file.block)
        window = (window[0] // wide * wide, window[1] // tall * tall, *window[2:])
    extract = Extract(file, number, window)
    wanted = _wanted(extract, windows) if streamed and windows is not None else None
    return layer_of(extract, streamed=streamed, wanted=wanted, executor=reading.executor)


def open_raster(path: Path, reading: Reading) -> Layers:
    """The first band under the file's name, and as minor layers each of several bands."""
    if not (reading.executor is None or hasattr(reading.executor, "submit")):
        raise FrameError(
            "`executor` takes a concurrent.futures.Executor, such as client.get_executor().",
            field="executor",
        )
    file = RasterFile(path, "frame")
    if len(file.types) == 1:
        aliases = ("1", "band 1", *filter(None, file.descriptions))
        return {path.stem: Entry(partial(_read_band, file, 0, reading), aliases=aliases)}
    # A band that is named like its file keeps that name.
    whole = free_name(path.stem, {(text or "").strip().casefold() for text in file.descriptions})
    layers = {whole: Entry(partial(_read_band, file, None, reading))}
    for number, description in enumerate(file.descriptions):
        aliases = (f"band {number + 1}", str(number + 1))
        name = free_name((description or "").strip() or aliases[0], set(layers), str)
        layers[name] = Entry(partial(_read_band, file, number, reading), True, aliases)
    return layers
