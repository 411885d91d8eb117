"""What the standard calls a collection: a layer of sites."""

from typing import Any, Protocol

from mastersample.kernels.rings import Box
from mastersample_api.ogc.queries import ItemsQuery

Json = dict[str, Any]

_CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"


class Layer(Protocol):
    """Sites in order. A site is a mapping with its ``lon``, ``lat`` and ``master_seq``."""

    @property
    def key(self) -> str:
        """The column that is a feature's id."""

    def described(self) -> Json:
        """Its id, title, description and extent."""

    def is_all(self, count: int) -> bool:
        """Whether a query that selects so many sites has all that match it."""

    def matching(self, query: ItemsQuery) -> tuple[int, list[Json]]:
        """How many sites a query selects, and those on its page."""

    def site(self, name: str) -> Json | None:
        """The site with an id, if there is one."""


def spatial_extent(box: Box) -> Json:
    """The extent of a lon/lat box.

    QGIS takes a box that spans 180 degrees for the rest of the Earth, so that is given as a whole
    belt and then its two halves.

    >>> spatial_extent((179, -20, -179, -10))["bbox"]
    [(-180, -20, 180, -10), (179, -20, 180, -10), (-180, -20, -179, -10)]
    """
    west, south, east, north = box
    spans = [(west, east)] if west <= east else [(-180, 180), (west, 180), (-180, east)]
    return {"bbox": [(left, south, right, north) for left, right in spans], "crs": _CRS84}
