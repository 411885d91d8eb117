"""Exact tests of points against edges, so that a site on an edge is decided as GEOS decides it.

Parity is counted for a point nudged right by an infinitesimal, and up by its square. No edge
passes through a nudged point, so paths between such points cross edges cleanly.
"""

import numpy as np

from mastersample.core.arrays import Floats
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.rings import Box

Edge = tuple[float, float, float, float]

# Bounds the rounding of the plain determinant (Shewchuk 1997, error bound A).
_ERROR = 3.4e-16
_SPLITTER = 2.0**27 + 1


@helper
def _two_product(a: float, b: float) -> tuple[float, float]:
    """A product and its rounding error (Dekker 1971)."""
    a_high = _SPLITTER * a - (_SPLITTER * a - a)
    b_high = _SPLITTER * b - (_SPLITTER * b - b)
    a_low, b_low = a - a_high, b - b_high
    product = a * b
    return product, a_low * b_low - (product - a_high * b_high - a_low * b_high - a_high * b_low)


@kernel
def _exact_orientation(ax: float, ay: float, bx: float, by: float, x: float, y: float) -> int:
    """Sum the determinant's six products as an expansion, whose last nonzero term has its sign."""
    terms = np.empty(12)
    size = 0
    for a, b in ((ax, by), (-ax, y), (-ay, bx), (ay, x), (bx, y), (-by, x)):
        for value in _two_product(a, b):
            carry = value
            for i in range(size):
                total = carry + terms[i]
                virtual = total - carry
                terms[i] = (carry - (total - virtual)) + (terms[i] - virtual)
                carry = total
            terms[size] = carry
            size += 1
    for i in range(size - 1, -1, -1):
        if terms[i] != 0:
            return 1 if terms[i] > 0 else -1
    return 0


@helper
def edge_at(xy: Floats, vertex: int) -> Edge:
    return xy[vertex, 0], xy[vertex, 1], xy[vertex + 1, 0], xy[vertex + 1, 1]


@helper
def orientation(edge: Edge, x: float, y: float) -> int:
    """1 if the point is left of the edge, -1 if right, 0 if on its line."""
    ax, ay, bx, by = edge
    left, right = (bx - ax) * (y - ay), (by - ay) * (x - ax)
    if abs(left - right) > _ERROR * (abs(left) + abs(right)):
        return 1 if left > right else -1
    if (ax == bx or ay == y) and (ay == by or ax == x):
        return 0
    return _exact_orientation(ax, ay, bx, by, x, y)


@helper
def _is_left(edge: Edge, x: float, y: float) -> bool:
    """The side that the nudged point is on."""
    ax, ay, bx, by = edge
    side = orientation(edge, x, y)
    if side != 0:
        return side > 0
    return by < ay if ay != by else bx > ax


@helper
def crosses(edge: Edge, x0: float, y0: float, x: float, y: float) -> bool:
    """Whether the path up from (x0, y0) and then right to (x, y) crosses the edge an odd time."""
    ax, ay, bx, by = edge
    odd = False
    if (ax > x0) != (bx > x0) and y != y0:
        odd = _is_left(edge, x0, y0) != _is_left(edge, x0, y)
    if (ay > y) != (by > y) and x != x0:
        odd ^= _is_left(edge, x0, y) != _is_left(edge, x, y)
    return odd


@helper
def touches(edge: Edge, box: Box) -> bool:
    """Whether an edge meets a closed box, which may be a single point."""
    ax, ay, bx, by = edge
    x0, y0, x1, y1 = box
    if max(ay, by) < y0 or min(ay, by) > y1 or max(ax, bx) < x0 or min(ax, bx) > x1:
        return False
    if x0 <= ax <= x1 and y0 <= ay <= y1:
        return True
    if (bx > ax) == (by > ay):
        y0, y1 = y1, y0
    return orientation(edge, x0, y0) * orientation(edge, x1, y1) <= 0
