"""The sites that two samples share."""

import pandas as pd

from mastersample.core.crs import metres_between
from mastersample.errors import DesignError, listing, warn
from mastersample.limits import MAX_INDEX
from mastersample.sampling.sample import Sample

# No two drawings of a lake lie farther apart than the first, and few lakes nearer than the second.
_FARTHEST_METRES, _SAME_METRES = 100_000, 5

_ROLE = ["draw_order", "stratum", "panel", "site_use"]


def overlap(a: Sample, b: Sample) -> pd.DataFrame:
    """The sites that two samples from one master sample share, in the order of the first.

    The master sample's definition counts, not its name. Reserves are included, and a legacy site
    if it is a master site; `near` replacements are not. In two stages, a unit has one row.

    Returns
    -------
    DataFrame
        ``site_id``, ``master_seq``, ``x``, ``y``, ``lon`` and ``lat``, and then ``draw_order``,
        ``stratum``, ``panel`` and ``site_use`` in each sample, ending in ``_a`` and ``_b``.
        Points, units and lines also have ``metres_apart``, as frames may put one id at slightly
        different places.

    Examples
    --------
    >>> import mastersample as ms, shapely
    >>> national = ms.draw(shapely.box(1.6e6, 5.4e6, 2e6, 6e6), region="nz-north", n=100)
    >>> local = ms.draw(shapely.box(1.85e6, 5.56e6, 1.87e6, 5.59e6), region="nz-north", n=10)
    >>> overlap(local, national)["site_id"].tolist()
    ['nz-north-156']
    """
    if a.region is None or b.region is None or a.region.fingerprint != b.region.fingerprint:
        names = " and ".join(s.region.name if s.region else "no master sample" for s in (a, b))
        raise DesignError(
            f"The samples come from different definitions ({names}), so they share no sites. "
            "Draw both from one master sample.",
            field="region",
        )
    first, second = (
        rows[rows["master_seq"].notna() & (rows["site_use"] != "near")]
        .astype({"master_seq": "int64"})
        .drop_duplicates("master_seq")
        for rows in (a.table().rows, b.table().rows)
    )
    place = ["site_id", "master_seq", "x", "y", "lon", "lat"]
    shared = first[place + _ROLE].merge(
        second[["master_seq", *_ROLE]], on="master_seq", suffixes=("_a", "_b")
    )
    if min(first["master_seq"].max(), second["master_seq"].max()) > MAX_INDEX:
        gaps = metres_between(shared, second.set_index("master_seq").loc[shared["master_seq"]])
        _check_ids(first, second, shared["site_id"][gaps > _FARTHEST_METRES])
        shared = shared.assign(metres_apart=gaps)[gaps <= _FARTHEST_METRES].reset_index(drop=True)
    return shared


def _check_ids(first: pd.DataFrame, second: pd.DataFrame, far: pd.Series) -> None:
    """Warn of one id at two places, and of two ids at one."""
    from scipy.spatial import KDTree

    if len(far):
        warn(
            f"{listing(far, 3)} name places far apart in the two samples, and are left out. The "
            "frames use the values of `key` for different things."
        )
    own, other = (
        rows[~rows["master_seq"].isin(rest["master_seq"])]
        for rows, rest in ((first, second), (second, first))
    )
    if len(own) and len(other):
        nearest = KDTree(other[["lon", "lat"]]).query(own[["lon", "lat"]])[1]
        if (close := metres_between(own, other.iloc[nearest]) < _SAME_METRES).sum() > 0.1 * len(
            own
        ):
            warn(
                f"{listing(own['site_id'][close], 3)} lie at sites of the other sample that have "
                "other ids. If the frames' coordinates differ a little, draw both with one `key`."
            )
