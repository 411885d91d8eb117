"""A programme as a layer. It shows what /v1/programmes shows, to the same callers."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, select

from mastersample.core.crs import crs_name
from mastersample_api.ogc.layers import Json, spatial_extent
from mastersample_api.ogc.queries import ItemsQuery, most_sites
from mastersample_api.register import years
from mastersample_api.register.labels import labels_of
from mastersample_api.register.programmes import Programme, details_of
from mastersample_api.register.search import Area
from mastersample_api.register.storage.schema import sites
from mastersample_api.register.texts import printable

_COLUMNS = (
    *("master_seq", "draw_order", "stratum", "panel", "site_use", "years"),
    *("x", "y", "lon", "lat"),
)


@dataclass(frozen=True)
class ProgrammeLayer:
    """A programme that the caller may see, within the transaction that found it."""

    connection: Connection
    programme: Programme
    key = "site_id"

    def described(self) -> Json:
        programme, details = self.programme, details_of(self.programme)
        first, last = details["years"][0], details["years"][-1]
        box = programme.west, programme.south, programme.east, programme.north
        advice = ""
        if programme.site_count > most_sites():
            advice = " In QGIS, use a connection with paging and no maximum number of features."
        return {
            "id": programme.id,
            "title": f"{programme.name} ({programme.agency})",
            "description": f"{programme.title}. It measures {', '.join(details['measures'])} in "
            f"{programme.years}. Contact: {programme.contact}. Every site of revision "
            f"{programme.revision} is here, reserves too, with the years in which it is monitored. "
            f"x and y are in {crs_name(programme.crs)}.{advice}",
            "extent": {
                "spatial": spatial_extent(box),
                "temporal": {"interval": [[f"{first}-01-01T00:00:00Z", f"{last}-12-31T23:59:59Z"]]},
            },
        }

    def _select(self, *columns: Any) -> Any:
        return select(*columns).where(sites.c.programme_id == self.programme.id)

    def _sites(self, positions: Any) -> list[Json]:
        labels = labels_of(self.connection, self.programme)
        query = self._select(*sites.c["site_id", *_COLUMNS]).where(positions)
        rows = self.connection.execute(query.order_by(sites.c.position)).mappings()
        return [
            {"site_id": row["site_id"], "label": labels[row["site_id"]], **row}
            | {"years": row["years"] or None}
            for row in rows
        ]

    def is_all(self, count: int) -> bool:
        return True

    def matching(self, query: ItemsQuery) -> tuple[int, list[Json]]:
        first, last = query.datetime or (years.FIRST, years.LAST)
        boxed = self._select(*sites.c["position", "years"]).where(Area(query.bbox).around_sites())
        rows = self.connection.execute(boxed.order_by(sites.c.position)).all()
        # The standard has a feature with no time, as an unused reserve is, match every time.
        due = {
            text
            for text in {text for _, text in rows}
            if not text or any(first <= year <= last for year in years.parsed(text))
        }
        found = [position for position, text in rows if text in due]
        return len(found), self._sites(sites.c.position.in_(found[query.page]))

    def site(self, name: str) -> Json | None:
        return next(iter(self._sites(sites.c.site_id == name)), None) if printable(name) else None
