"""Sites in order, as a method gives them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mastersample.arrays import Floats, Ints

#: The ``master_seq`` of a site that is in no master sample.
NO_NUMBER = -1


@dataclass(frozen=True, eq=False)
class Sites:
    """Sites in order, a stratum after a stratum, with ``counts`` in each."""

    counts: Ints
    master_seq: Ints
    x: Floats
    y: Floats
    feature: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.x)

    @property
    def stratum(self) -> Ints:
        return np.arange(len(self.counts)).repeat(self.counts)

    @property
    def place(self) -> Ints:
        """Each site's place in its stratum, from 1."""
        starts: Ints = self.counts.cumsum() - self.counts
        return np.arange(1, len(self) + 1) - starts.repeat(self.counts)

    def take(self, rows: Ints) -> "Sites":
        """The sites at some positions, which must keep the strata in order."""
        counts = np.bincount(self.stratum[rows], minlength=len(self.counts))
        return Sites(counts, self.master_seq[rows], self.x[rows], self.y[rows], self.feature[rows])

    def then(self, other: "Sites") -> tuple["Sites", Ints]:
        """Each stratum's sites followed by the other's, and their positions in the two joined."""
        rows = np.argsort(np.concatenate([self.stratum, other.stratum]), kind="stable")
        columns = {
            name: np.concatenate([getattr(self, name), getattr(other, name)])[rows]
            for name in ("master_seq", "x", "y", "feature")
        }
        return replace(self, counts=self.counts + other.counts, **columns), rows
