"""How much of a continuous frame is nearest to each site.

A box is halved until few sites can be nearest anywhere in it, and its pieces are then cut along
those sites' bisectors. No triangulation is made, so sites in a row or on a circle do no harm.
"""

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.buffers import with_room
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.pieces import Piece, Pieces, bounds_of, mass_in, meet, piece_at
from mastersample.kernels.raster import Raster, cell_box, window
from mastersample.kernels.rings import Box

_FEW_SITES, _LITTLE_WORK, _DEEPEST = 6, 200, 60


@helper
def _cut(shape: Floats, size: int, out: Floats, a: float, b: float, c: float, closed: bool) -> int:
    """Copy the part of a convex shape where ``a x + b y <= c``; on the line only if ``closed``."""
    count, any_inside = 0, False
    for i in range(size):
        j = i - 1 if i else size - 1
        before, here = a * shape[j, 0] + b * shape[j, 1] - c, a * shape[i, 0] + b * shape[i, 1] - c
        if before * here < 0 and count < len(out):
            share = before / (before - here)
            out[count, 0] = shape[j, 0] + share * (shape[i, 0] - shape[j, 0])
            out[count, 1] = shape[j, 1] + share * (shape[i, 1] - shape[j, 1])
            count += 1
        if here <= 0 and count < len(out):
            out[count, 0], out[count, 1] = shape[i, 0], shape[i, 1]
            count += 1
        any_inside |= here < 0
    return count if any_inside or closed else 0


@helper
def _extent(shape: Floats, size: int, areal: bool) -> float:
    """The area of a shape or, for a segment gone along and back, its length."""
    twice = 0.0
    for i in range(size):
        j = i - 1 if i else size - 1
        dx, dy = shape[i, 0] - shape[j, 0], shape[i, 1] - shape[j, 1]
        twice += (shape[i, 0] + shape[j, 0]) * dy if areal else np.sqrt(dx * dx + dy * dy)
    return abs(twice) / 2


@kernel
def _share_out(
    piece: Piece,
    areal: bool,
    box: Box,
    density: float,
    xy: Floats,
    sites: Ints,
    work: Floats,
    masses: Floats,
) -> None:
    """Credit the part of a piece in a box to the sites. Coordinates start at the box's corner."""
    x0, y0, x1, y1 = box
    shape, spare, other = work[0], work[1], work[2]
    shape[0, 0], shape[1, 0], shape[2, 0], shape[3, 0] = piece[2], piece[4], piece[5], piece[3]
    for i in range(4):
        shape[i, 0], shape[i, 1] = shape[i, 0] - x0, piece[i // 2] - y0
    size = _cut(shape, 4, spare, -1.0, 0.0, 0.0, True)
    size = _cut(spare, size, shape, 0.0, -1.0, 0.0, True)
    size = _cut(shape, size, spare, 1.0, 0.0, x1 - x0, False)
    size = _cut(spare, size, shape, 0.0, 1.0, y1 - y0, False)
    for site in sites:
        x, y, left, part = xy[site, 0] - x0, xy[site, 1] - y0, size, shape
        for rival in sites:
            if rival != site and left:
                u, v = xy[rival, 0] - x0, xy[rival, 1] - y0
                midway = ((u - x) * (u + x) + (v - y) * (v + y)) / 2
                left = _cut(part, left, spare, u - x, v - y, midway, site < rival)
                part, spare, other = spare, other, spare
        masses[site] += density * _extent(part, left, areal)


@helper
def _contenders(xy: Floats, lists: Ints, start: int, end: int, to: int, box: Box) -> int:
    """Copy the sites that the one nearest a box's centre does not beat all over the box."""
    x, y = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    best, least = 0, np.inf
    for i in range(start, end):
        squared = (xy[lists[i], 0] - x) ** 2 + (xy[lists[i], 1] - y) ** 2
        if squared < least:
            best, least = lists[i], squared
    for i in range(start, end):
        u, v = xy[lists[i], 0], xy[lists[i], 1]
        gain = abs(u - xy[best, 0]) * (box[2] - box[0]) + abs(v - xy[best, 1]) * (box[3] - box[1])
        lists[to] = lists[i]
        to += (u - x) ** 2 + (v - y) ** 2 - least <= gain * (1 + 1e-9)
    return to


@kernel
def nearest_masses(
    pieces: Pieces, members: Ints, density: Floats, raster: Raster, box: Box, xy: Floats
) -> Floats:
    """The integral of the density over the places nearest to each of some distinct sites."""
    masses, work = np.zeros(len(xy)), np.empty((3, 24 + len(xy), 2))
    # One array holds each box's pieces, and then its sites.
    lists = np.empty(4 * (len(members) + len(xy)), np.int64)
    for i in range(len(members) + len(xy)):
        lists[i] = members[i] if i < len(members) else i - len(members)
    stack = [(box, 0, len(members), len(members) + len(xy), 0)]
    while stack:
        box, start, middle, end, depth = stack.pop()
        lists = with_room(lists, end + 2 * (end - start) + 1)
        count = end - middle
        if count <= _FEW_SITES or (middle - start) * count**2 <= _LITTLE_WORK or depth == _DEEPEST:
            for i in lists[start:middle]:
                piece, weight = piece_at(pieces.rows, i), density[pieces.owner[i]]
                stop = _contenders(xy, lists, middle, end, end, meet(bounds_of(piece), box))
                if stop == end + 1:
                    masses[lists[end]] += weight * mass_in(piece, pieces.areal, raster, box)
                    continue
                sites = lists[end:stop]
                if not raster.values.size:
                    _share_out(piece, pieces.areal, box, weight, xy, sites, work, masses)
                row0, row1, column0, column1 = window(raster, meet(bounds_of(piece), box))
                for row in range(row0, row1):
                    for column in range(column0, column1):
                        cell = meet(cell_box(raster, row, column), box)
                        value = weight * raster.values[row, column]
                        _share_out(piece, pieces.areal, cell, value, xy, sites, work, masses)
            continue
        x0, y0, x1, y1 = box
        x, y = (x0 + x1) / 2, (y0 + y1) / 2
        wide, to = x1 - x0 > y1 - y0, end
        halves = ((x0, y0, x, y1), (x, y0, x1, y1)) if wide else ((x0, y0, x1, y), (x0, y, x1, y1))
        for half in halves:
            top = to
            for i in range(start, middle):
                common = meet(bounds_of(piece_at(pieces.rows, lists[i])), half)
                lists[top] = lists[i]
                top += common[0] <= common[2] and common[1] <= common[3]
            if top > to:
                stop = _contenders(xy, lists, middle, end, top, half)
                stack.append((half, to, top, stop, depth + 1))
                to = stop
    return masses
