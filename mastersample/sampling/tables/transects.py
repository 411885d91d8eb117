"""A line through each site, cut at the frame's edge."""

import hashlib
from typing import Any

import numpy as np
import shapely
from pyproj import Geod

from mastersample.core.arrays import Floats, Shapes
from mastersample.core.crs import LON_LAT, transform
from mastersample.sampling.site_list import SiteList


def _bearings(drawn: SiteList) -> Floats:
    """Degrees from true north. A random one is a hash of the site, so that surveys share it."""
    design, master, sites = drawn.design, drawn.inputs.region, drawn.sites
    if design.bearing is not None:
        return np.full(len(sites), design.bearing)
    names = drawn.roles.site_id.tolist()
    if master is not None:
        # A number is the same under any name of the master sample.
        tails = ["." + name.rpartition(".")[2] if design.per_unit else "" for name in names]
        pairs = zip(names, sites.master_seq.tolist(), tails, strict=True)
        names = [f"{number}{tail}" if number > 0 else name for name, number, tail in pairs]
    key = design.seed if master is None else master.fingerprint
    hashes = (hashlib.sha256(f"{key} {name}".encode()).digest()[:8] for name in names)
    return np.array([int.from_bytes(each, "big") % 180 for each in hashes], float)


def transects(drawn: SiteList) -> tuple[Shapes, dict[str, Any]]:
    """Each transect's parts inside the frame, and the columns that describe it."""
    frame, sites, bearings = drawn.inputs.frame, drawn.sites, _bearings(drawn)
    centres, crs = np.column_stack([sites.x, sites.y]), frame.crs_text
    lon, lat = transform(sites.x, sites.y, crs, LON_LAT)
    ahead, behind = (
        np.column_stack(transform(*np.array(ends[:2]), LON_LAT, crs))  # type: ignore[call-arg]
        for step in (1, -1)
        for ends in [
            Geod(ellps="WGS84").fwd(
                lon.tolist(), lat.tolist(), bearings.tolist(), [step] * len(lon)
            )
        ]
    )
    way = (ahead - behind) / np.hypot(*(ahead - behind).T)[:, None]
    half = way * (drawn.design.transect or 0) / 2
    starts, ends = centres - half, centres + half
    row, shares = frame.shapes.stretches_of(starts, ends)
    parts = shapely.linestrings(starts[row, None] + shares[..., None] * 2 * half[row, None])
    lines, along = np.full(len(sites), shapely.MultiLineString()), np.zeros((len(sites), 2))
    if len(row):
        shapely.multilinestrings(parts, indices=row, out=lines)
    steps = (shares - 0.5) * (drawn.design.transect or 0)
    np.minimum.at(along[:, 0], row, steps[:, 0])
    np.maximum.at(along[:, 1], row, steps[:, 1])
    columns = {"bearing": bearings, "length_in": shapely.length(lines)}
    for name, step in (("start", along[:, :1]), ("end", along[:, 1:])):
        x, y = (centres + step * way).T.copy()
        places = (x, y, *transform(x, y, crs, LON_LAT))
        columns |= {
            f"{name}_{axis}": v for axis, v in zip(("x", "y", "lon", "lat"), places, strict=True)
        }
    return lines, columns
