"""Nearest-neighbour replacements (Dumelle et al. 2023, section 2.2.3)."""

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.errors import DesignError
from mastersample.methods.sites import NO_NUMBER, Sites
from mastersample.sampling.rules.roles import Roles, numbered_within
from mastersample.sampling.rules.selection import Selector
from mastersample.sampling.rules.uses import NEAR, OVER

# In a continuum, replacements come from this many later sites of the order for each one needed.
_POOL = 10


def _nearest(pool: Floats, points: Floats, count: int) -> Ints:
    """For each point in turn, the nearest rows of the pool. Of two as near, the earlier is first.

    A tree breaks ties as its version pleases, and on a grid nearly every distance is tied.
    """
    from scipy.spatial import KDTree

    tree = KDTree(pool)
    reach = tree.query(points, [count])[0][:, 0] * (1 + 1e-9)
    found = []
    for point, rows in zip(points, tree.query_ball_point(points, reach), strict=True):
        dx, dy = (pool[rows] - point).T
        found.append(np.array(rows)[np.lexsort((rows, dx * dx + dy * dy))[:count]])
    return np.concatenate(found)


def with_near(
    selector: Selector, sites: Sites, roles: Roles, excluded: Sites | None
) -> tuple[Sites, Roles]:
    """Follow each stratum's sites with the nearest others to each base site, nearest first."""
    count = selector.design.near
    wanted = np.maximum(_POOL * count * selector.sizes.first, 2 * sites.counts + count)
    pool = selector.method.pool(wanted)
    used = sites if excluded is None else sites.then(excluded)[0]
    if selector.population.frame.shapes.is_finite:
        free = ~np.isin(pool.feature, used.feature)
    else:
        free = ~np.isin(pool.x + 1j * pool.y, used.x + 1j * used.y)
        free &= ~np.isin(pool.master_seq, used.master_seq[used.master_seq != NO_NUMBER])
    parents, nearest, strata = np.flatnonzero(roles.use != OVER), [], pool.stratum
    parent_strata = sites.stratum[parents]
    for code in range(len(sites.counts)):
        rows, own = np.flatnonzero(free & (strata == code)), parents[parent_strata == code]
        if len(rows) < count:
            raise DesignError(
                f"near={count} needs {count} sites outside the sample, and "
                f"{selector.population.strata.named(code)} has {len(rows)}. Lower `near`.",
                field="near",
            )
        others = np.column_stack([pool.x[rows], pool.y[rows]])
        nearest.append(rows[_nearest(others, np.column_stack([sites.x[own], sites.y[own]]), count)])

    joined, positions = sites.then(pool.take(np.concatenate(nearest)))
    is_near = positions >= len(sites)
    # A replacement takes over its base site's place, panel and weight.
    roles = roles.take(np.concatenate([np.arange(len(sites)), parents.repeat(count)])[positions])
    own_ids = numbered_within(roles.site_id, "-near", (positions - len(sites)) % count + 1)
    return joined, roles._replace(
        site_id=roles.site_id.mask(is_near, own_ids),
        replaces=roles.site_id.where(is_near),
        use=np.where(is_near, NEAR, roles.use),
        legacy_row=np.where(is_near, -1, roles.legacy_row),
    )
