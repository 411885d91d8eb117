"""Cover a frame with boxes of the master sample's tree, each an arithmetic progression of ``k``.

A box carries a list of *items*: for each feature in it, in order of precedence, the edges that
touch the box and then a marker. An edge is its first vertex's index. A marker is negative, and
packs the feature, whether the box's lower left corner is inside it, and whether its stratum still
needs smaller boxes here.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.buffers import with_room
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.predicates import crosses, edge_at, touches
from mastersample.kernels.raster import Raster, highest
from mastersample.kernels.rings import Box, Rings
from mastersample.kernels.sequence import Sequence, box_of, branch, branches

Items = NDArray[np.int32]
INSIDE, OPEN = 1, 2
#: Columns of an entry. Its target is a row of the tested boxes, or ``~feature`` if no edge is near.
STRATUM, STEP, FIRST, TARGET = range(4)
_LONGEST_STEP = 10**17


@helper
def _meets(a: Box, b: Box) -> bool:
    return a[0] <= b[2] and a[1] <= b[3] and a[2] >= b[0] and a[3] >= b[1]


@helper
def _surrounds(a: Box, b: Box) -> bool:
    return a[0] < b[0] and a[1] < b[1] and a[2] > b[2] and a[3] > b[3]


@helper
def _narrow(
    xy: Floats, items: Items, start: int, end: int, to: int, x0: float, y0: float, box: Box
) -> int:
    """Copy the items that matter in ``box`` to ``to``, from a parent with corner (x0, y0).

    Returns the copy's end, or ``to`` if no open feature is left.
    """
    top, feature_start, odd, any_open = to, to, False, False
    for i in range(start, end):
        item = items[i]
        if item >= 0:
            edge = edge_at(xy, item)
            odd ^= crosses(edge, x0, y0, box[0], box[1])
            if touches(edge, box):
                items[top] = item
                top += 1
            continue
        marker = ~item ^ INSIDE if odd else ~item
        has_edges = top > feature_start
        if has_edges or marker & INSIDE:
            items[top] = ~marker
            top += 1
            any_open |= marker & OPEN != 0
            if not has_edges:
                break  # It fills the box, and hides every later feature.
        feature_start, odd = top, False
    return top if any_open else to


@helper
def _root_items(rings: Rings, ring_order: Ints, density: Floats, items: Items) -> int:
    top = 0
    for place, ring in enumerate(ring_order):
        for vertex in range(rings.starts[ring], rings.starts[ring + 1] - 1):
            items[top] = vertex
            top += 1
        feature = rings.feature[ring]
        if place + 1 == len(ring_order) or rings.feature[ring_order[place + 1]] != feature:
            items[top] = ~(feature << 2 | (OPEN if density[feature] > 0 else 0))
            top += 1
    return top


@helper
def _thinned(u3: int, first: int, step: int, bound: float) -> tuple[int, int, int]:
    """Narrow a progression to the fifth, of a fifth, ... of the third axis that ``bound`` needs.

    Returns it with the number of fifths of what is left that lie under ``bound``.
    """
    power = 1
    while bound < 0.2 * (1 - 1e-9) and step < _LONGEST_STEP // 5:
        while (u3 + first - 1) // power % 5:
            first += step
        step, power, bound = 5 * step, 5 * power, 5 * bound
    return first, step, int(5 * bound + 1e-6) + 1


@helper
def _emit(
    u3: int, entries: Ints, count: int, entry: tuple[int, int, int, int], bound: float
) -> int:
    stratum, box_step, first, target = entry
    first, step, fifths = _thinned(u3, first, box_step, bound)
    parts = 1 if fifths > 3 else 5
    for part in range(parts):
        k = first + part * step
        if parts == 1 or (u3 + k - 1) // (step // box_step) % 5 < fifths:
            entries[count, STRATUM], entries[count, STEP] = stratum, parts * step
            entries[count, FIRST], entries[count, TARGET] = k, target
            count += 1
    return count


@helper
def _stratum_run(items: Items, start: int, end: int, stratum: Ints, density: Floats) -> Any:
    """The end of the first stratum's items, that stratum, and its top density among open ones."""
    found, top, stop = -1, 0.0, start
    for i in range(start, end):
        if items[i] < 0:
            feature = ~items[i] >> 2
            if found >= 0 and stratum[feature] != found:
                break
            found, stop = stratum[feature], i + 1
            if ~items[i] & OPEN:
                top = max(top, density[feature])
    return stop, found, top


@kernel
def cover(
    sequence: Sequence,
    rings: Rings,
    bounds: Box,
    ring_order: Ints,
    stratum: Ints,
    density: Floats,
    raster: Raster,
    fineness: Floats,
    most: int,
) -> tuple[Ints, Floats, Ints, Items, bool]:
    """Split boxes until there are ``fineness[s]`` times the density in the whole, for stratum s.

    ``bounds`` are the rings' own, and ``ring_order`` lists them by precedence, each stratum's
    together. Returns the entries; the corners, item ranges and items of the boxes that need point
    tests; and False if the entries would pass ``most``.
    """
    xy = rings.xy
    items = np.empty(3 * (len(xy) + len(ring_order)), np.int32)
    entries, corners = np.empty((256, 4), np.int64), np.empty((64, 2))
    ranges, kept = np.empty((64, 2), np.int64), np.empty(1024, np.int32)
    entry_count = box_count = kept_count = 0

    root = (1, 1, 1, 0, 0, sequence.u1)
    box = box_of(sequence, root)
    size = _root_items(rings, ring_order, density, items)
    outside = min(box[0], bounds[0])
    outside -= 1 + abs(outside)
    stack = [(root, 0, size)]
    if not _surrounds(box, bounds):
        stack[0] = root, size, _narrow(xy, items, 0, size, size, outside, box[1], box)
    while stack and entry_count <= most:
        node, start, end = stack.pop()
        box, step = box_of(sequence, node), node[1] * node[2]
        count = branches(sequence, node)
        peak = highest(raster, box)
        target = ~(~items[start] >> 2) if end - start == 1 else box_count
        emitted, split, at = entry_count, False, start
        while at < end:
            stop, which, top = _stratum_run(items, at, end, stratum, density)
            bound = min(1.0, top * peak)
            if count and fineness[which] * bound > step:
                split = True
            elif bound > 0:
                if entry_count + 5 > len(entries):
                    entries = with_room(entries, entry_count + 5)
                entry = (which, step, node[0], target)
                entry_count = _emit(sequence.u3, entries, entry_count, entry, bound)
                for i in range(at, stop):
                    if items[i] < 0:
                        items[i] |= OPEN  # Markers are complemented: this closes the feature.
            at = stop
        if entry_count > emitted and target >= 0:
            corners, ranges = with_room(corners, box_count + 1), with_room(ranges, box_count + 1)
            kept = with_room(kept, kept_count + end - start)
            corners[box_count, 0], corners[box_count, 1] = box[0], box[1]
            ranges[box_count, 0], ranges[box_count, 1] = kept_count, kept_count + end - start
            for i in range(start, end):
                kept[kept_count + i - start] = items[i]
            box_count, kept_count = box_count + 1, kept_count + end - start
        if split:
            if end + count * (end - start) > len(items):
                items = with_room(items, end + count * (end - start))
            to = end
            for which in range(count):
                below = branch(sequence, node, count, which)
                part = box_of(sequence, below)
                if _surrounds(part, bounds):
                    stack.append((below, start, end))
                elif _meets(part, bounds):
                    stop = _narrow(xy, items, start, end, to, box[0], box[1], part)
                    if stop > to:
                        stack.append((below, to, stop))
                    to = stop
    finished = len(stack) == 0
    return (
        entries[:entry_count],
        corners[:box_count],
        ranges[:box_count],
        kept[:kept_count],
        finished,
    )
