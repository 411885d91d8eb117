"""Arrays that grow."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mastersample.kernels.compiling import kernel


@kernel
def with_room(array: NDArray[Any], rows: int) -> NDArray[Any]:
    """The array if it has this many rows, else a longer copy."""
    if rows <= len(array):
        return array
    longer = np.empty((max(rows, 2 * len(array)),) + array.shape[1:], array.dtype)  # noqa: RUF005
    source, target = array.reshape(-1), longer.reshape(-1)
    for i in range(len(source)):
        target[i] = source[i]
    return longer
