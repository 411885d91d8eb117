"""The flat form in which kernels take polygons and lines."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Box = tuple[float, float, float, float]


class Rings(NamedTuple):
    """Closed rings or open strands. Number ``i`` is ``xy[starts[i]:starts[i + 1]]``."""

    xy: Floats
    starts: Ints
    feature: Ints
    hole: Bools
