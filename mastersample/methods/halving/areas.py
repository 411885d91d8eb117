"""The halving order of a pool of master sites, which spreads them over an area and its covariates.

The lower master number wins each pair, so most of the sites are those of a plain draw. Numbers are
not quite exchangeable, so chances are nearly, and not exactly, equal.
"""

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.progress import tracked
from mastersample.methods.halving.order import halving_order, key_of, pool_share, tiers
from mastersample.methods.method import Method
from mastersample.methods.record import Record
from mastersample.methods.sites import Sites

#: The first pool of each stratum. Released designs depend on it.
_POOL = 4096
# A pool is itself balanced in place, and has at most this share of a random one's variance there.
_LEFT_IN_PLACE = 0.25


class AreaHalving(Method):
    """The sites of a master sample's own order, reordered a pool at a time."""

    name, source = "halving", "region"

    def __init__(self, plain: Method) -> None:
        super().__init__(plain.request)
        self.plain = plain
        self._tiers: dict[tuple[int, int], Ints] = {}

    def _order(self, pool: Sites, stratum: int, rows: Ints) -> Ints:
        """A tier's places in its own order. Its sites are in some ``rows`` of the pool."""
        assert self.request.master is not None
        tier = pool.take(rows)
        if (key := (stratum, int(tier.master_seq[0]))) not in self._tiers:
            self._tiers[key] = halving_order(
                key_of(self.request.master),
                tier.as_chosen().T.copy(),
                tier.master_seq,
                self.covariates_at(tier),
                is_world=tier.on_world is not None,
            )
        return self._tiers[key]

    def first(self, counts: Ints) -> Sites:
        spans = [list(tiers(count, _POOL)) for count in counts.tolist()]
        pool = self.plain.first(np.array([own[-1][1] if own else 0 for own in spans]))
        strata = np.split(np.arange(len(pool)), pool.counts.cumsum()[:-1])
        ordered = [np.empty(0, np.int64)]
        for code in tracked("Spreading the sites", range(len(counts))):
            parts = (strata[code][start:end] for start, end in spans[code])
            ordered += [rows[self._order(pool, code, rows)] for rows in parts if len(rows)]
        return pool.take(np.concatenate(ordered)).first(counts)

    def pool(self, counts: Ints) -> Sites:
        return self.plain.pool(counts)

    def pool_shares(self, sizes: Ints) -> Floats:
        shares = [pool_share((b - a for a, b in tiers(n, _POOL)), n) for n in sizes]
        return np.asarray(np.array(shares) * (1 if self.request.covariates else _LEFT_IN_PLACE))

    def on_record(self) -> Record | None:
        return self.plain.on_record()

    def why_no_more(self) -> str:
        return self.plain.why_no_more()
