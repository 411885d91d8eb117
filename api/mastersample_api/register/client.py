"""A register's server, from Python."""

import json
import os
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
import shapely

from mastersample.core.text import TEXT
from mastersample.errors import listing, warn
from mastersample.frames.frame import Frame, FrameSource
from mastersample.interface.keywords import Option
from mastersample.output.atomic import StrPath, check_target, whole_file
from mastersample.output.writers import format_of
from mastersample.readers.tables import TableSource
from mastersample.sampling.draw import replay
from mastersample.sampling.sample import Sample
from mastersample.sampling.sharing.offers import offers
from mastersample.sampling.storage.design_file import to_document
from mastersample_api.register import years as year_sets
from mastersample_api.register.texts import PROGRAMME_ID, key_of
from mastersample_api.register.transport import RegisterError as RegisterError
from mastersample_api.register.transport import Transport
from mastersample_api.register.uploads import read_field_columns

Json = dict[str, Any]

_SITES_AT_ONCE = 10_000
_MONITOR = ["programme", "name", "agency", "contact", "measures", "years"]
_PROGRAMME = ["id", *_MONITOR[1:], "visibility", "revision", "site_count"]
_HISTORY = ["number", "site_id", "year", "status", "reported", "note"]
_CLASHES = ["kind", *_HISTORY, "replaces", "crew", "token_label", "made_at", "recorded_at"]
_REPLACEMENTS = ["number", "site_id", "replaces", "year", "panel", "crew"]
_STAMP = ["lon", "lat", "token_id", "token_label", "recorded_at"]
# These columns may have blanks, or nothing else.
_SITE_TYPES = {
    **dict.fromkeys(["master_seq", "panel"], "Int64"),
    **dict.fromkeys(["stratum", "replaces", "status", "reported", "note"], TEXT),
}


def _sample(design: Sample | StrPath) -> Sample:
    return design if isinstance(design, Sample) else replay(design)


def _table(rows: list[Json], columns: list[str]) -> pd.DataFrame:
    """Rows as a table that can be printed and saved, with their lists as text."""
    table = pd.DataFrame(rows, columns=columns)
    if "years" in columns:
        table["measures"] = [", ".join(row["measures"]) for row in rows]
        table["years"] = [year_sets.written(row["years"]) for row in rows]
    return table


class Register:
    """A shared register, by its server's address.

    A ``programme`` is given by its id or, if it is your agency's, by its name. A ``design`` is a
    `Sample` or a design file. Every refusal is a `MasterSampleError`.

    Parameters
    ----------
    server : str, optional
        By default, ``MASTERSAMPLE_SERVER``.
    token : str, optional
        Your agency's token. By default, ``MASTERSAMPLE_TOKEN``. Without one, only public
        programmes are seen.
    timeout : float
        Seconds to wait for an answer, before trying again.

    See Also
    --------
    mastersample.overlap : the sites that two samples share, with no server.

    Examples
    --------
    >>> Register("https://register.example.org/")
    Register('https://register.example.org')
    """

    def __init__(
        self, server: str | None = None, token: str | None = None, *, timeout: float = 120
    ) -> None:
        token = os.environ.get("MASTERSAMPLE_TOKEN") if token is None else token
        self._http = Transport(server or os.environ.get("MASTERSAMPLE_SERVER", ""), token, timeout)

    def __repr__(self) -> str:
        return f"Register({self._http.server!r})"

    def _all(
        self, path: str, name: str, key: str, body: Json | None = None, **query: Any
    ) -> list[Json]:
        # The next link is not followed, as a proxy can make it name the wrong host.
        items: list[Json] = []
        while True:
            after = items[-1][key] if items else None
            page = self._http.json(path, name, body, limit=1000, after=after, **query)
            items += page[name]
            if not page["links"]:
                return items

    def _id(self, programme: str) -> str:
        if PROGRAMME_ID.fullmatch(programme := str(programme).strip()):
            return programme
        own = self._all("/v1/programmes", "programmes", "id", mine="true")
        for each in own:
            if key_of(each["name"]) == key_of(programme):
                return str(each["id"])
        raise RegisterError(
            f"Your agency has no programme named {programme!r}. Give a programme's id, or one of: "
            f"{listing(sorted(each['name'] for each in own))}.",
            field="programme",
        )

    def _path(self, programme: str, part: str = "") -> str:
        return f"/v1/programmes/{self._id(programme)}/{part}".rstrip("/")

    def publish(
        self,
        design: Sample | StrPath,
        *,
        name: str,
        contact: str,
        measures: str | Iterable[str],
        years: str | int | Iterable[int],
        visibility: str,
        note: str | None = None,
    ) -> Json:
        """Publish a programme, and return what the register holds of it, with its ``id``.

        ``years`` may be text, such as "2026-2035". ``visibility`` is "public", "agencies" (those
        that have a token) or "private". Whoever sees the programme can read its design file.
        """
        details: Json = {"name": name, "contact": contact, "measures": measures, "years": years}
        details |= {"visibility": visibility, "note": note}
        return self._http.json(
            "/v1/programmes",
            "revision",
            {"design": to_document(_sample(design).realised), **details},
        )

    def revise(
        self, programme: str, design: Sample | StrPath | None = None, **changes: Option
    ) -> Json:
        """Replace a programme's design, or some keywords of `publish`. Earlier revisions are kept.

        With ``drop_sites=True``, the design may lack sites that have field records.
        """
        document = None if design is None else to_document(_sample(design).realised)
        return self._http.json(
            self._path(programme, "revisions"), "revision", {"design": document, **changes}
        )

    def programme(self, programme: str) -> Json:
        """What the register holds of a programme now."""
        return self._http.json(self._path(programme), "revision")

    def revisions(self, programme: str) -> pd.DataFrame:
        """A programme's revisions, oldest first."""
        rows = self._all(self._path(programme, "revisions"), "revisions", "revision")
        columns = ["revision", "published_at", "name", *_MONITOR[3:], "visibility"]
        return _table(rows, [*columns, "site_count", "note"])

    def sample(self, programme: str, revision: int | None = None) -> Sample:
        """A programme's sample, replayed from the register's copy of its design file."""
        return replay(self._http.json(self._path(programme, "design"), "format", revision=revision))

    def overlap(self, design: Sample | StrPath, *, ignore: str | None = None) -> pd.DataFrame:
        """A row for each of a sample's sites and each programme that monitors it.

        Only the master sample and the sites' numbers are sent. ``ignore`` leaves out one
        programme, such as the sample's own.
        """
        sample = _sample(design)
        own = ["site_id", "master_seq", "draw_order", "stratum", "site_use", "lon", "lat"]
        rows = sample.table().rows[own].dropna(subset="master_seq").astype({"master_seq": "int64"})
        shared = []
        if sample.region is None:
            warn("The sample is not from a master sample, so it shares no sites.")
        else:
            asked = {"region": sample.region.code, "ignore": ignore and self._id(ignore)}
            numbers = rows["master_seq"].unique()
            for start in range(0, len(numbers), _SITES_AT_ONCE):
                part = {"master_seq": numbers[start : start + _SITES_AT_ONCE]}
                shared += self._http.json("/v1/overlap", "shared", asked | part)["shared"]
        monitors = _table(shared, ["master_seq", *_MONITOR]).astype({"master_seq": "int64"})
        return rows.merge(monitors, on="master_seq")

    def search(
        self,
        area: FrameSource | None = None,
        *,
        bbox: str | Iterable[float] | None = None,
        words: str | None = None,
        year: int | None = None,
        mine: bool = False,
    ) -> pd.DataFrame:
        """The programmes that are open to you, by name: all, or those that match.

        Parameters
        ----------
        area : anything that `Frame.read` takes
            Points and lines stand for the least convex area around them.
        bbox : west, south, east, north
            Either keeps those that monitor a site there, and adds ``sites_in_area``.
        words : str
            Words of a programme's name, agency or measures.
        year : int
        mine : bool
            Only your own agency's.
        """
        query: Json = {"q": words, "year": year, "mine": "true" if mine else None}
        if area is not None and bbox is not None:
            raise RegisterError("Give an area or `bbox`, not both.", field="bbox")
        if area is not None:
            rows = self._all("/v1/programme-search", "programmes", "id", _outline(area), **query)
        else:
            box = bbox if bbox is None or isinstance(bbox, str) else ",".join(map(str, bbox))
            rows = self._all("/v1/programmes", "programmes", "id", bbox=box, **query)
        rows.sort(key=lambda row: (key_of(row["name"]), row["agency"]))
        return _table(rows, _PROGRAMME + ["sites_in_area"] * (area is not None or bbox is not None))

    def regions(self, frame: FrameSource | None = None) -> pd.DataFrame:
        """The master samples to choose from: all, or those that cover a frame, which is not sent.

        Those of the programmes that are open to you come first, and ``world`` last. Each has its
        ``name``, its ``programmes`` and its ``code``, which works as a region.
        """
        in_use = self._http.json("/v1/programme-regions", "regions")["regions"]
        found = offers(None if frame is None else Frame.read(frame), in_use)
        table = pd.DataFrame(found, columns=["name", "programmes", "code"])
        return table.assign(programmes=table["programmes"].map("; ".join))

    def record(
        self,
        programme: str,
        site_id: str,
        status: str,
        *,
        year: int,
        note: str | None = None,
        statuses: Mapping[str, str] | None = None,
        crew: str | None = None,
        seen: int | None = None,
    ) -> Json:
        """Record one site's status in a year. "Not evaluated" takes back a mistaken one.

        ``site_id`` may be its label, and an empty ``note`` clears the one on record. ``seen`` is
        the last number of `history` that you know of, or 0: a later record that differs then
        holds, and yours is kept among the `clashes`.
        """
        fields = {"site_id": site_id, "status": status, "year": year, "note": note}
        more = {"statuses": statuses, "crew": crew, "seen": seen}
        return self._http.json(self._path(programme, "status"), "recorded", fields | more)

    def upload(
        self,
        programme: str,
        table: TableSource,
        *,
        year: int | None = None,
        sheet: str | None = None,
        status_column: str | None = None,
        statuses: Mapping[str, str] | None = None,
        crew: str | None = None,
        seen: int | None = None,
    ) -> Json:
        """Record the statuses in a site table or a field app's export, and count what was new.

        Its measurements are not sent. ``statuses`` says what your own spellings mean, and
        ``seen`` is as in `record`.
        """
        rows = read_field_columns(table, sheet, status_column, statuses).to_dict("records")
        fields = {"table": rows, "year": year, "statuses": statuses, "crew": crew, "seen": seen}
        return self._http.json(self._path(programme, "status"), "recorded", fields)

    def status(self, programme: str, year: int | None = None) -> pd.DataFrame:
        """The site table with one year's statuses, by default the latest, as `Survey` takes it."""
        answer = self._http.json(
            self._path(programme, "status"), "features", year=year, format="geojson"
        )
        rows = pd.DataFrame([each["properties"] for each in answer["features"]], dtype=object)
        return rows.astype(_SITE_TYPES).infer_objects()

    def export(
        self,
        programme: str,
        path: StrPath,
        year: int | None = None,
        *,
        format: str | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write the table of `status`, in the format that the suffix stands for."""
        name = format_of(check_target(path, overwrite=overwrite), format).name
        data = self._http.fetch(self._path(programme, "status"), year=year, format=name)
        with whole_file(path, overwrite=overwrite) as scratch:
            scratch.write_bytes(data)

    def history(self, programme: str) -> pd.DataFrame:
        """Every field record, oldest first, with those that were corrected later."""
        rows = self._all(self._path(programme, "history"), "history", "number")
        return _table(rows, [*_HISTORY, *_STAMP, "crew", "outcome", "made_at"])

    def clashes(self, programme: str) -> pd.DataFrame:
        """The records and replacements that clashed with another crew's, and wait for `settle`."""
        rows = self._http.json(self._path(programme, "clashes"), "clashes")["clashes"]
        return _table(rows, _CLASHES)

    def settle(
        self, programme: str, kind: str, number: int, *, accept: bool, crew: str | None = None
    ) -> pd.DataFrame:
        """Put one of the `clashes` in force, or else keep what holds. Returns those left."""
        fields = {"kind": kind, "number": number, "accept": accept, "crew": crew}
        rows = self._http.json(self._path(programme, "clashes"), "clashes", fields)["clashes"]
        return _table(rows, _CLASHES)

    def replace(
        self,
        programme: str,
        site_id: str,
        status: str | None = None,
        *,
        year: int,
        note: str | None = None,
        crew: str | None = None,
        statuses: Mapping[str, str] | None = None,
        seen: int | None = None,
    ) -> Json:
        """Get the next replacement for a site that has failed. Asking again gives the same one.

        ``status`` says why it failed, unless that is on record. ``crew`` says who is asking, where
        several share a token. ``seen`` is as in `record`. The answer has the new ``site_id``, and
        its place in ``sites``.
        """
        fields = {"site_id": site_id, "status": status, "year": year, "note": note, "crew": crew}
        return self._http.json(
            self._path(programme, "replacements"),
            "sites",
            fields | {"statuses": statuses, "seen": seen},
        )

    def replacements(self, programme: str) -> pd.DataFrame:
        """The replacements that are in force, oldest first."""
        rows = self._all(self._path(programme, "replacements"), "replacements", "number")
        return _table(rows, _REPLACEMENTS + _STAMP).astype({"panel": "Int64"})


def _outline(area: Any) -> Json:
    """The body of a search: a frame's shapes, without its attributes."""
    frame = Frame.read(area)
    shapes = json.loads(shapely.to_geojson(shapely.geometrycollections(frame.geometry)))
    features = [
        {"type": "Feature", "geometry": each, "properties": {}} for each in shapes["geometries"]
    ]
    return {"frame": {"type": "FeatureCollection", "features": features}, "crs": frame.crs_text}
