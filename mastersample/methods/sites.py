"""Sites in order, as a method gives them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Floats, Ints
from mastersample.core.crs import LON_LAT, WORLD, transform
from mastersample.frames.preparation.projection import project_points
from mastersample.kernels.compiling import in_chunks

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
    #: Rows of (x, y) on the world's map, if the sites were chosen there. NaN for other sites.
    on_world: Floats | None = None

    @classmethod
    def none(cls, strata: int) -> "Sites":
        """No sites, in so many strata."""
        nothing = np.empty(0, np.int64)
        counts = np.zeros(strata, np.int64)
        return cls(counts, nothing, np.empty(0), np.empty(0), nothing.astype(np.int32))

    @classmethod
    def blank(cls, counts: Ints) -> "Sites":
        """Room for sites, in one block of memory.

        The allocator keeps one large block for the next draw, but hands four back to the system.
        Getting those pages again takes as long as finding a million sites.
        """
        n = int(counts.sum())
        block = np.empty(3 * n + (n + 1) // 2)
        k, feature = block[:n].view(np.int64), block[3 * n :].view(np.int32)[:n]
        return cls(counts, k, block[n : 2 * n], block[2 * n : 3 * n], feature)

    @classmethod
    def joined(cls, parts: Sequence["Sites"]) -> "Sites":
        """The strata of some sites, followed by those of the next."""
        names = ("counts", "master_seq", "x", "y", "feature")
        sites = cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))
        if all(part.on_world is None for part in parts):
            return sites
        places = [np.full((len(p), 2), np.nan) if p.on_world is None else p.on_world for p in parts]
        return replace(sites, on_world=np.concatenate(places))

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

    def as_chosen(self) -> Floats:
        """The x and the y, as two rows, in the CRS where each site was chosen."""
        xy = np.array([self.x, self.y])
        chosen = xy if self.on_world is None else self.on_world.T
        return np.where(np.isnan(chosen), xy, chosen)

    def lon_lat(self, crs: str, *, as_chosen: bool) -> Floats:
        """The longitudes and the latitudes, as two rows: from x and y, or from `as_chosen`."""
        found = np.empty((2, len(self)))

        def convert(part: slice) -> None:
            found[:, part] = transform(self.x[part], self.y[part], crs, LON_LAT)

        in_chunks(convert, len(self))
        if as_chosen and self.on_world is not None:
            chosen = ~np.isnan(self.on_world[:, 0])
            found[:, chosen] = project_points(self.on_world[chosen], WORLD, LON_LAT).T
        return found

    def moved_to(self, other: "Sites") -> "Sites":
        """The same sites, at the places of as many others."""
        return replace(self, x=other.x, y=other.y, on_world=other.on_world)

    def take(self, rows: Ints) -> "Sites":
        """The sites at some positions, which must keep the strata in order."""
        return self._at(rows, np.bincount(self.stratum[rows], minlength=len(self.counts)))

    def first(self, counts: Ints) -> "Sites":
        """At most so many sites of each stratum."""
        return self.take(np.flatnonzero(self.place <= counts[self.stratum]))

    def sorted_into(self, codes: Ints, strata: int) -> "Sites":
        """The same sites in some strata, by the code of each one's feature."""
        own = codes[self.feature]
        return self._at(np.argsort(own, kind="stable"), np.bincount(own, minlength=strata))

    def _at(self, rows: Ints, counts: Ints) -> "Sites":
        world = None if self.on_world is None else self.on_world[rows]
        return Sites(
            counts, self.master_seq[rows], self.x[rows], self.y[rows], self.feature[rows], world
        )

    def then(self, other: "Sites") -> tuple["Sites", Ints]:
        """Each stratum's sites followed by the other's, and their positions in the two joined."""
        rows = np.argsort(np.concatenate([self.stratum, other.stratum]), kind="stable")
        return Sites.joined([self, other])._at(rows, self.counts + other.counts), rows
