"""A master sample as a layer: the first sites of any box."""

import re
from dataclasses import dataclass

import numpy as np
from msgspec.structs import asdict

from mastersample.core.arrays import Floats, Ints
from mastersample.core.crs import LON_LAT, crs_name, transform
from mastersample.errors import DesignError, FrameError
from mastersample.frames.frame import Frame
from mastersample.kernels.rings import Box
from mastersample.masters.definitions import Region
from mastersample.sampling.sharing.master_sites import next_sites
from mastersample_api.ogc.layers import Json, spatial_extent
from mastersample_api.ogc.queries import ItemsQuery, most_sites
from mastersample_api.routes.regions import site_rows
from mastersample_api.serving.jobs import bounded
from mastersample_api.web.boxes import area_of, lon_lat_bounds

# A box is widened before it is projected, so that no site by its edge is missed, and none is too
# thin to search: by 2 cm, and a share of its length.
_MARGIN_DEGREES, _MARGIN_SHARE = 2e-7, 1e-6
# A search looks at this many times the sites that it wants. Only a box with next to no area, whose
# margin holds nearly all that are found, is left short by it.
_BATCHES = 16


def _widened(box: Box, margin: float) -> Box:
    west, south, east, north = box
    if east - west + 360 * (west > east) + 2 * margin >= 360:
        west, east = -180, 180
    else:
        west, east = west - margin, east + margin
        west, east = west + 360 * (west < -180), east - 360 * (east > 180)
    return west, max(south - margin, -90), east, min(north + margin, 90)


def _inside(master: Region, box: Box, k: Ints, x: Floats, y: Floats) -> Ints:
    west, south, east, north = box
    lon, lat = transform(x, y, master.crs, LON_LAT)
    either = np.logical_and if west <= east else np.logical_or
    return k[either(lon >= west, lon <= east) & (lat >= south) & (lat <= north)]


def _around(master: Region, box: Box) -> Frame | None:
    """A frame that holds a box's sites and a few more, or None if it is far from them all."""
    width, height = box[2] - box[0] + 360 * (box[0] > box[2]), box[3] - box[1]
    margin = _MARGIN_DEGREES + _MARGIN_SHARE * max(width, height)
    return area_of(master, _widened(box, margin), LON_LAT)


def _searched(master: Region, box: Box, count: int) -> Ints:
    area, found, after = _around(master, box), np.empty(0, np.int64), 0
    for _ in range(0 if area is None else _BATCHES):
        k, x, y = next_sites(master, area, 2 * count, after)
        found = np.append(found, _inside(master, box, k, x, y))
        if len(found) >= count or len(k) < 2 * count:
            break
        after = int(k[-1])
    return found[:count]


def first_in(master: Region, box: Box, count: int) -> Ints:
    """The numbers of the first sites whose lon and lat are in a box, or on its edge.

    A box of half the Earth can be torn or turned inside out by a projection. So the master sample's
    own first sites are looked at too, which needs no projection of the box, and they prevail.
    """
    early = _inside(master, box, *next_sites(master, None, _BATCHES * count))
    if len(early) >= count or master.last <= _BATCHES * count:
        return early[:count]
    try:
        found = _searched(master, box, count)
    except FrameError:
        if len(early):
            return early
        raise DesignError(
            f"`bbox` reaches past what {crs_name(master.crs)} can map. Zoom in.", field="bbox"
        ) from None
    return found if np.array_equal(found[: len(early)], early) else early


@dataclass(frozen=True)
class MasterLayer:
    """A master sample, under the name or the share code that finds it here."""

    master: Region
    handle: str
    key = "master_seq"

    def described(self) -> Json:
        master, most = self.master, most_sites()
        description = (
            f"The sites of the master sample {master.name}, in order of master_seq. They have no "
            f"practical end, so a request selects at most the first {most:,} within its bbox: zoom "
            "in for more. Sites gathered from several views are not a sample. In QGIS, set the "
            f"connection's maximum number of features to {most}, or it does not ask again when "
            f"you zoom in. x and y are in {crs_name(master.crs)}. {master.source}"
        )
        # Its bounds in lon/lat are found from a sample of points, and so can fall a little short.
        box = _widened(lon_lat_bounds(master.crs, master.bounds), 0.01)
        return {
            "id": self.handle,
            "title": f"{master.name}: {master.title or 'master sample'}",
            "description": description.strip(),
            "extent": {"spatial": spatial_extent(box)},
            "max_sites_in_bbox": most,
        }

    def _sites(self, k: Ints) -> list[Json]:
        return [asdict(site) for site in site_rows(self.master, k, *self.master.fill(k))]

    def is_all(self, count: int) -> bool:
        return count < (1 if self.master.kind == "bas" else most_sites())

    def matching(self, query: ItemsQuery) -> tuple[int, list[Json]]:
        k = bounded(lambda: first_in(self.master, query.bbox, most_sites()))
        return len(k), self._sites(k[query.page])

    def site(self, name: str) -> Json | None:
        number = name.removeprefix(f"{self.master.name}-")
        if not re.fullmatch("[1-9][0-9]{0,16}", number) or int(number) > self.master.last:
            return None
        return self._sites(np.array([int(number)]))[0]
