"""The sites that two samples share."""

import pandas as pd
from pyproj import Geod

from mastersample.errors import DesignError
from mastersample.sampling.sample import Sample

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
        On lines an id names a place within a 100 m cell, which moves if the frames differ there;
        ``metres_apart`` says how far.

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
    if a.frame.kind == b.frame.kind == "line" and not a.design.selects_units:
        other = second.set_index("master_seq").loc[shared["master_seq"]]
        ends = (rows[name].tolist() for rows in (shared, other) for name in ("lon", "lat"))
        shared["metres_apart"] = Geod(ellps="WGS84").inv(*ends)[2]
    return shared
