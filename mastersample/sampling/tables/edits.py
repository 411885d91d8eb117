"""A site table that its user has edited, made ready to write."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from mastersample.core.arrays import Floats
from mastersample.core.crs import LON_LAT, crs_text, transform, unit_metres
from mastersample.core.text import as_floats
from mastersample.errors import OutputError, listing
from mastersample.frames.loading.coordinates import AGREEMENT_METRES
from mastersample.output.table import SiteTable

_NEEDED = ("site_id", "site_use", "x", "y", "lon", "lat")


def _places(sites: Any, crs: str) -> Floats:
    """Each row's place by its x and y, by its lon and lat, and by its point."""
    x, y, lon, lat = (as_floats(sites[n]) for n in _NEEDED[2:])
    places = [(x, y), transform(lon, lat, LON_LAT, crs)]
    if getattr(sites, "active_geometry_name", None):
        points, own = sites.geometry.to_numpy(), crs_text(sites.crs) if sites.crs else crs
        places.append(transform(shapely.get_x(points), shapely.get_y(points), own, crs))
    return np.array(places).transpose(0, 2, 1)


def edited_table(sites: Any, drawn: SiteTable) -> SiteTable:
    """The rows of `Sample.sites`. A site that was moved in one way is moved in all its columns."""
    if not isinstance(sites, pd.DataFrame) or not set(_NEEDED) <= set(sites.columns):
        raise OutputError(
            f"The sample's sites must keep the columns {listing(_NEEDED)} to be written. Put them "
            "back, or write that table with its own to_csv or to_file."
        )
    rows = pd.DataFrame(sites.drop(columns=sites.select_dtypes("geometry").columns)).reset_index(
        drop=True
    )
    places, reach = _places(sites, drawn.crs), AGREEMENT_METRES / unit_metres(drawn.crs)
    # Past the edge of a projection, a site has no lon and lat to compare.
    places[1] = np.where(np.isinf(places[1]), places[0], places[1])
    if (split := ~(np.linalg.norm(places - places[0], axis=2) <= reach).all(axis=0)).any():
        first = drawn.rows.drop_duplicates("site_id").set_index("site_id")
        before = first.reindex(rows["site_id"])[["x", "y"]].to_numpy()
        moved = ~(np.linalg.norm(places - before, axis=2) <= reach) & ~np.isnan(places[:, :, 0])
        now = places[moved.argmax(axis=0), np.arange(len(rows))]
        now = np.where(moved.any(axis=0)[:, None], now, before)
        unclear = (moved & ~(np.linalg.norm(places - now, axis=2) <= reach)).any(axis=0)
        if (unclear := split & (unclear | np.isnan(now[:, 0]))).any():
            raise OutputError(
                f"{listing(rows['site_id'][unclear], 5)}: x and y, lon and lat, and the point do "
                "not give one place. Change only one of the three, and the others will follow."
            )
        x, y = now[split].T.copy()
        rows.loc[split, ["x", "y", "lon", "lat"]] = np.transpose(
            [x, y, *transform(x, y, drawn.crs, LON_LAT)]
        )
    if (name := drawn.label_column) not in rows:
        labels = drawn.rows.drop_duplicates("site_id").set_index("site_id")[name]
        rows.insert(rows.columns.get_loc("lat") + 1, name, rows["site_id"].map(labels))
    return SiteTable(rows, drawn.crs)
