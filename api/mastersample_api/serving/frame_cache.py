"""Frames that have been read, with their projections and indexes. No result is ever kept."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import NamedTuple

import shapely

from mastersample.errors import collected_warnings, warn
from mastersample.frames.frame import Frame
from mastersample.frames.preparation.projection import LONGEST_EDGE_DEGREES

# A vertex is held by GEOS and as an array, before and after projection, and in the indexes.
_BYTES_A_VERTEX = 150
_BYTES_A_FEATURE = 500
_BYTES_A_FRAME = 500_000


class _Entry(NamedTuple):
    frame: Frame
    warnings: list[str]
    size: int


def footprint(frame: Frame) -> int:
    """About how many bytes a frame takes once it has been drawn from."""
    vertices, features = float(len(frame.xy)), 0
    if frame.kind != "point":
        features = len(frame)
        if frame.crs.is_geographic:
            vertices += shapely.length(frame.outline.geometry).sum() / LONGEST_EDGE_DEGREES
    size = _BYTES_A_FRAME + _BYTES_A_VERTEX * vertices + _BYTES_A_FEATURE * features
    if frame.cells is not None:
        size += 2 * frame.cells.band.nbytes
    for _, values in frame.attributes.items():
        size += values.memory_usage(deep=True) if values.dtype == object else values.nbytes
    return int(size)


class FrameCache:
    """Holds frames up to a size. The least recently used goes first."""

    def __init__(self, most_bytes: float) -> None:
        self.most_bytes = most_bytes
        self.size = 0
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, key: Hashable, read: Callable[[], Frame]) -> Frame:
        """The frame under a key, read if need be. What reading warned of is warned of again."""
        with self._lock:
            if (entry := self._entries.get(key)) is not None:
                self._entries.move_to_end(key)
        if entry is None:
            with collected_warnings() as warnings:
                frame = read()
            entry = _Entry(frame, warnings, footprint(frame))
            self._keep(key, entry)
        for message in entry.warnings:
            warn(message)
        return entry.frame

    def _keep(self, key: Hashable, entry: _Entry) -> None:
        with self._lock:
            if entry.size > self.most_bytes or key in self._entries:
                return
            self._entries[key] = entry
            self.size += entry.size
            while self.size > self.most_bytes:
                self.size -= self._entries.popitem(last=False)[1].size
