"""The flat form in which kernels take polygons and lines."""

from typing import NamedTuple

from mastersample.core.arrays import Bools, Floats, Ints

Box = tuple[float, float, float, float]


class Rings(NamedTuple):
    """Closed rings or open strands. Number ``i`` is ``xy[starts[i]:starts[i + 1]]``."""

    xy: Floats
    starts: Ints
    feature: Ints
    hole: Bools
