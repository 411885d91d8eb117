"""Site ``k`` of a master sample, and the tree of boxes that its sites fall in.

The sites in one box of the tree are one residue class of ``k``. That holds for the Halton boxes
of BAS and for the quadrants of a grid ranking alike, so one search serves both.
"""

from typing import Any, NamedTuple

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.hashing import QUADRANTS, child, permutation


class Sequence(NamedTuple):
    """A master sample in numbers. ``levels`` is 0 for BAS; a grid's hash starts from ``u1``."""

    xmin: float
    ymin: float
    width: float
    height: float
    u1: int
    u2: int
    u3: int
    levels: int


def _mirrored(base: int, digits: int) -> Any:
    numbers = np.arange(base**digits)
    places = range(digits)
    return sum(numbers // base**d % base * base ** (digits - 1 - d) for d in places)


_MIRROR_2 = _mirrored(2, 13).astype(np.uint16)
_MIRROR_3 = _mirrored(3, 8).astype(np.uint16)
_MIRROR_5 = _mirrored(5, 5).astype(np.uint16)
# Numbers that are on average nearer than this are quicker to do together.
_CLOSE = 500


@helper
def _mirror(m: int, table: Any, chunk: int, scale: int) -> int:
    """The radical inverse times ``scale``: an integer below 2^53, a table's worth at a time."""
    rest: Any = np.uint64(m)
    mirrored, place = 0, scale
    for _ in range(4):
        place //= chunk
        mirrored += np.int64(table[rest % np.uint64(chunk)]) * place  # type: ignore[assignment]
        rest //= np.uint64(chunk)
        if rest == 0:
            break
    # What is left is a top digit or two, read from the table's leading places.
    if rest != 0:
        mirrored += np.int64(table[rest]) * place // chunk  # type: ignore[assignment]
    return mirrored


@helper
def phi2(m: int) -> float:
    return _mirror(m, _MIRROR_2, 2**13, 2**52) / 2**52


@helper
def phi3(m: int) -> float:
    return _mirror(m, _MIRROR_3, 3**8, 3**33) / 3**33


@helper
def phi5(m: int) -> float:
    return _mirror(m, _MIRROR_5, 5**5, 5**22) / 5**22


@helper
def _halton_site(sequence: Sequence, k: int) -> tuple[float, float]:
    return (
        sequence.xmin + phi2(sequence.u1 + k - 1) * sequence.width,
        sequence.ymin + phi3(sequence.u2 + k - 1) * sequence.height,
    )


@helper
def _grid_site(sequence: Sequence, k: int) -> tuple[float, float]:
    """The centre of the cell of rank ``k - 1``, whose lowest digit is the coarsest level's."""
    state, column, row = sequence.u1, 0, 0
    for level in range(sequence.levels):
        quadrant = QUADRANTS[permutation(state), ((k - 1) >> (2 * level)) & 3]
        column, row = 2 * column + (quadrant >> 1), 2 * row + (quadrant & 1)
        state = child(state, quadrant)
    cells = 1 << sequence.levels
    return (
        sequence.xmin + (column + 0.5) / cells * sequence.width,
        sequence.ymin + (row + 0.5) / cells * sequence.height,
    )


@helper
def site(sequence: Sequence, k: int) -> tuple[float, float]:
    return _grid_site(sequence, k) if sequence.levels else _halton_site(sequence, k)


@helper
def _fill_axis(
    k: Ints, seed: int, table: Any, chunk: int, scale: int, low: float, size: float, out: Floats
) -> None:
    """One coordinate of `_halton_site`. Near numbers share all but their last digits."""
    i = 0
    while i < len(k):
        first, start = i, (seed + k[i] - 1) // chunk * chunk
        shared, before = _mirror(start, table, chunk, scale), start - seed + 1
        while i < len(k) and 0 <= k[np.uint64(i)] - before < chunk:
            last_digits = np.int64(table[np.uint64(k[np.uint64(i)] - before)])
            out[np.uint64(i)] = shared + last_digits * (scale // chunk)
            i += 1
        for j in range(first, i):
            out[np.uint64(j)] = low + out[np.uint64(j)] / scale * size


@kernel
def fill_sites(sequence: Sequence, k: Ints, x: Floats, y: Floats) -> None:
    """Write the coordinates of sites ``k`` into ``x`` and ``y``."""
    if sequence.levels:
        for i in range(len(k)):
            x[i], y[i] = _grid_site(sequence, k[i])
    elif len(k) and 0 <= k[-1] - k[0] < _CLOSE * len(k):
        _fill_axis(k, sequence.u1, _MIRROR_2, 2**13, 2**52, sequence.xmin, sequence.width, x)
        _fill_axis(k, sequence.u2, _MIRROR_3, 3**8, 3**33, sequence.ymin, sequence.height, y)
    else:
        for i in range(len(k)):
            x[i], y[i] = _halton_site(sequence, k[i])


@kernel
def third_axis(sequence: Sequence, k: Ints) -> Floats:
    """The coordinate that unequal probability thins by."""
    z = np.empty(len(k))
    for i in range(len(k)):
        z[i] = phi5(sequence.u3 + k[i] - 1)
    return z


#: A box of the tree: its smallest ``k``, the level's columns and rows, its own column and row,
#: and its hash. Its sites are ``first + j * columns * rows``.
Node = tuple[int, int, int, int, int, int]


@helper
def branches(sequence: Sequence, node: Node) -> int:
    """How many boxes a box splits into: across its longer side, or none for a grid's cell."""
    _, columns, rows, _, _, _ = node
    if sequence.levels:
        return 4 if columns < (1 << sequence.levels) else 0
    return 2 if sequence.width * rows >= sequence.height * columns else 3


@helper
def branch(sequence: Sequence, node: Node, count: int, which: int) -> Node:
    """The box that holds the parent's site number ``which``, of ``count`` branches."""
    first, columns, rows, column, row, state = node
    first += which * columns * rows
    if count == 2:
        digit = (sequence.u1 + first - 1) // columns % 2
        return first, 2 * columns, rows, 2 * column + digit, row, state
    if count == 3:
        digit = (sequence.u2 + first - 1) // rows % 3
        return first, columns, 3 * rows, column, 3 * row + digit, state
    quadrant = QUADRANTS[permutation(state), which]
    column, row = 2 * column + (quadrant >> 1), 2 * row + (quadrant & 1)
    return first, 2 * columns, 2 * rows, column, row, child(state, quadrant)


@helper
def box_of(sequence: Sequence, node: Node) -> tuple[float, float, float, float]:
    """A box's bounds. They round as its sites do, so the closed box holds every one of them."""
    _, columns, rows, column, row, _ = node
    return (
        sequence.xmin + column / columns * sequence.width,
        sequence.ymin + row / rows * sequence.height,
        sequence.xmin + (column + 1) / columns * sequence.width,
        sequence.ymin + (row + 1) / rows * sequence.height,
    )


@kernel
def locate(sequence: Sequence, x: float, y: float, tolerance: float, last: int) -> int:
    """The lowest ``k <= last`` whose site is within ``tolerance`` of a point, or 0."""
    root = (1, 1, 1, 0, 0, sequence.u1)
    # Deepening the bound keeps the search from diving for high numbers when a low one is near.
    bound = 1
    while bound < last:
        bound = min(last, bound * 64)
        best, stack = bound + 1, [root]
        while stack:
            node = stack.pop()
            x0, y0, x1, y1 = box_of(sequence, node)
            gap = np.hypot(max(x0 - x, 0.0, x - x1), max(y0 - y, 0.0, y - y1))
            if node[0] >= best or gap > tolerance:
                continue
            site_x, site_y = site(sequence, node[0])
            if np.hypot(site_x - x, site_y - y) <= tolerance:
                best = node[0]
            elif node[0] + node[1] * node[2] < best:
                count = branches(sequence, node)
                for which in range(count):
                    stack.append(branch(sequence, node, count, count - 1 - which))
        if best <= bound:
            return best
    return 0
