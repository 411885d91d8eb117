"""Pair each of some places with a near one: in three coordinates, and any covariates after them.

Every choice is settled by a coordinate or a distance, and then by a permanent number, so the pairs
depend on no row order and no library.
"""

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.compiling import helper, kernel

# Swaps are tried with so many neighbours, and must gain this much, so that they come to an end.
_NEIGHBOURS, _LEAST_GAIN = 6, 1e-9
_DEEPEST, _LEAF = 128, 8


@helper
def _exchange(xyz: Floats, numbers: Ints, rows: Ints, i: int, j: int) -> None:
    for axis in range(xyz.shape[1]):
        xyz[i, axis], xyz[j, axis] = xyz[j, axis], xyz[i, axis]
    numbers[i], numbers[j] = numbers[j], numbers[i]
    rows[i], rows[j] = rows[j], rows[i]


@helper
def _longest_side(xyz: Floats, low: int, high: int) -> int:
    longest, most = 0, -1.0
    for axis in range(3):
        first = last = xyz[low, axis]
        for i in range(low + 1, high):
            first, last = min(first, xyz[i, axis]), max(last, xyz[i, axis])
        if last - first > most:
            longest, most = axis, last - first
    return longest


@helper
def _most_varied(xyz: Floats, low: int, high: int) -> int:
    """A covariate's few extreme values would make its side the longest, again and again."""
    chosen, most = 0, -1.0
    for axis in range(xyz.shape[1]):
        total, squares = 0.0, 0.0
        for i in range(low + 1, high):
            gap = xyz[i, axis] - xyz[low, axis]
            total, squares = total + gap, squares + gap * gap
        if squares - total * total / (high - low) > most:
            chosen, most = axis, squares - total * total / (high - low)
    return chosen


@helper
def _select(xyz: Floats, numbers: Ints, rows: Ints, axis: int, span: tuple[int, int, int]) -> None:
    """Move the lowest places along an axis to before the middle of a span (Hoare's selection)."""
    left, middle, right = span[0], span[1], span[2] - 1
    while left < right:
        value, number, i, j = xyz[middle, axis], numbers[middle], left, right
        while i <= j:
            while xyz[i, axis] < value or (xyz[i, axis] == value and numbers[i] < number):
                i += 1
            while xyz[j, axis] > value or (xyz[j, axis] == value and numbers[j] > number):
                j -= 1
            if i <= j:
                _exchange(xyz, numbers, rows, i, j)
                i, j = i + 1, j - 1
        if j < middle:
            left = i
        if middle < i:
            right = j


@helper
def _middle(low: int, high: int) -> int:
    return low + max((high - low) // 4 * 2, 1)


@kernel
def _split(xyz: Floats, numbers: Ints, rows: Ints) -> tuple[Ints, Floats]:
    """Cut across the longest side, at even counts, down to pairs. A cut is kept at its middle."""
    axes, cuts = np.zeros(len(rows), np.int64), np.zeros(len(rows))
    stack, depth = np.empty((_DEEPEST, 2), np.int64), 1
    stack[0, 0], stack[0, 1] = 0, len(rows)
    while depth:
        depth -= 1
        low, high = stack[depth, 0], stack[depth, 1]
        middle = _middle(low, high)
        axis = _longest_side(xyz, low, high) if xyz.shape[1] == 3 else _most_varied(xyz, low, high)
        _select(xyz, numbers, rows, axis, (low, middle, high))
        axes[middle], cuts[middle] = axis, xyz[middle, axis]
        if high - low > 2:
            stack[depth, 1], stack[depth + 1, 0], stack[depth + 1, 1] = middle, middle, high
            depth += 2
    return axes, cuts


@helper
def _squared(xyz: Floats, i: int, j: int) -> float:
    dx, dy, dz = xyz[i, 0] - xyz[j, 0], xyz[i, 1] - xyz[j, 1], xyz[i, 2] - xyz[j, 2]
    total = float(dx * dx + dy * dy + dz * dz)
    for axis in range(3, xyz.shape[1]):
        gap = xyz[i, axis] - xyz[j, axis]
        total += gap * gap
    return total


@kernel
def _neighbours(xyz: Floats, axes: Ints, cuts: Floats) -> Ints:
    """Each place's nearest others, nearest first. Of two as near, the earlier in the split is."""
    count, size = len(xyz), min(_NEIGHBOURS, len(xyz) - 1)
    near, apart = np.empty((count, size), np.int64), np.empty(size)
    stack, reach = np.empty((_DEEPEST, 2), np.int64), np.empty(_DEEPEST)
    for i in range(count):
        for k in range(size):
            near[i, k], apart[k] = count, np.inf
        stack[0, 0], stack[0, 1], reach[0], depth = 0, count, 0.0, 1
        while depth:
            depth -= 1
            low, high = stack[depth, 0], stack[depth, 1]
            if reach[depth] > apart[-1] or (reach[depth] == apart[-1] and low > near[i, -1]):
                continue
            while high - low > _LEAF:
                middle = _middle(low, high)
                gap = xyz[i, axes[middle]] - cuts[middle]
                reach[depth] = gap * gap
                if gap <= 0:
                    stack[depth, 0], stack[depth, 1], high = middle, high, middle
                else:
                    stack[depth, 0], stack[depth, 1], low = low, middle, middle
                depth += 1
            for j in range(low, high):
                distance, k = _squared(xyz, i, j), size * (j != i)
                while k and (distance, j) < (apart[k - 1], near[i, k - 1]):
                    k -= 1
                    if k + 1 < size:
                        near[i, k + 1], apart[k + 1] = near[i, k], apart[k]
                    near[i, k], apart[k] = j, distance
    return near


@helper
def _cost(xyz: Floats, i: int, j: int) -> float:
    return float(np.sqrt(np.sqrt(_squared(xyz, i, j))))


@kernel
def mates(xyz: Floats, numbers: Ints) -> Ints:
    """The row of each place's partner. There must be an even count, with distinct ``numbers``.

    Two pairs swap partners while that lowers the sum of the square roots of their distances.
    """
    xyz, rows = xyz.copy(), np.arange(len(numbers))
    axes, cuts = _split(xyz, numbers.copy(), rows)
    near, mate, cost = _neighbours(xyz, axes, cuts), np.empty_like(rows), np.empty(len(rows))
    for a in range(len(rows)):
        mate[a], cost[a] = a ^ 1, _cost(xyz, a, a ^ 1)
    # A swap that failed is tried again only if one of its pairs has changed since.
    changed, sweep, again = np.zeros(len(rows), np.int64), 0, True
    while again:
        again = False
        for a in range(len(rows)):
            for k in range(near.shape[1]):
                b, c = mate[a], near[a, k]
                if c == b or max(changed[a], changed[c]) < sweep:
                    continue
                d = mate[c]
                first, second = _cost(xyz, a, c), _cost(xyz, b, d)
                if first + second < cost[a] + cost[c] - _LEAST_GAIN:
                    mate[a], mate[c], mate[b], mate[d] = c, a, d, b
                    cost[a], cost[c], cost[b], cost[d] = first, first, second, second
                    changed[a] = changed[b] = changed[c] = changed[d] = sweep + 1
                    again = True
        sweep += 1
    found = np.empty_like(rows)
    for a in range(len(rows)):
        found[rows[a]] = rows[mate[a]]
    return found
