"""The seed of a new BAS master sample."""

import numpy as np

from mastersample.errors import FrameError
from mastersample.frames.frame import Frame
from mastersample.kernels.rings import Box
from mastersample.kernels.sequence import Sequence, fill_sites

_BATCHES = [2**6, 2**10, *[2**14] * 300]


def seed_with_first_site_in(frame: Frame, box: Box, top: int) -> tuple[int, int]:
    """A uniform choice from the seeds in ``[0, top]^2`` whose site 1 lies in the frame."""
    random = np.random.default_rng()
    unseeded = Sequence(
        float(box[0]), float(box[1]), float(box[2] - box[0]), float(box[3] - box[1]), 0, 0, 0, 0
    )
    for size in _BATCHES:
        u1, u2 = random.integers(0, top + 1, (2, size))
        x, y, unused = np.empty((3, size))
        fill_sites(unseeded, u1 + 1, x, unused)
        fill_sites(unseeded, u2 + 1, unused, y)
        hits = np.flatnonzero(frame.polygon_at(np.column_stack([x, y])) >= 0)
        if len(hits):
            return int(u1[hits.min()]), int(u2[hits.min()])
    raise FrameError(
        "The frame fills too little of its box for site 1 to be placed in it. "
        "Give the outline of the wider region, or choose a `seed`.",
        field="frame",
    )
