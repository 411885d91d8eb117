"""An XLSForm (xlsform.org), from which ODK, KoboToolbox and Survey123 make a form for phones.

An export is read by its columns site_id, year, status, note and replaces. KoboToolbox heads columns
with their questions' labels, so each of those has no label, or one that is its name.
"""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from mastersample.core.text import TEXT
from mastersample.errors import OutputError
from mastersample.output.formats.excel import Cells
from mastersample.output.instructions import FIELD_STATUSES
from mastersample.output.table import SiteTable

Row = dict[str, str]

_MOST_SITES = 20_000
_EMPTY_ROWS = 12
_QUESTION = (
    *("type", "name", "label", "hint", "required", "relevant", "appearance", "choice_filter"),
    *("default", "calculation", "constraint", "constraint_message"),
)
_CHOICE = ("list_name", "name", "label", "kind", "geometry", "marker-color")
_COLOURS = {"due": "#0072B2", "reserve": "#A5AEAA"}


def _name(text: str) -> str:
    return re.sub(r"\W+", "_", text.lower()).strip("_")


def _sites(table: SiteTable) -> list[Row]:
    """The sites as choices, with each stratum's reserves numbered in their order."""
    rows = table.rows.assign(shown=table.labels())
    strata = rows["stratum"].astype(TEXT).fillna("")
    is_over = rows["site_use"] == "over"
    units = rows["unit_id"] if "unit_id" in rows else rows["site_id"]
    turns = rows["draw_order"].where(is_over).groupby(units).transform("min")
    turns = turns.groupby(strata).rank(method="dense")
    labels = dict(zip(rows["site_id"], rows["shown"], strict=True))
    choices = []
    for site, stratum, turn in zip(rows.to_dict("records"), strata, turns, strict=True):
        use, parent = site["site_use"], labels.get(site["replaces"], site["replaces"])
        spare = f"near {parent}" if use == "near" else f"reserve {turn:.0f}" * (use == "over")
        remarks = ", ".join(filter(None, (stratum, spare)))
        kind = "reserve" if spare else "due"
        # An app takes only plain names. A label is always one, and stands for its site as well.
        is_plain = re.fullmatch(r"[A-Za-z0-9_.-]+", site["site_id"])
        choices.append(
            {
                "list_name": "sites",
                "name": site["site_id"] if is_plain else site["shown"],
                "label": (site["shown"] + f" ({remarks})" * bool(remarks)).replace("${", "$ {"),
                "kind": kind,
                "geometry": ""
                if pd.isna(site["lat"])
                else "{lat:.7f} {lon:.7f} 0 0".format(**site),
                "marker-color": _COLOURS[kind],
            }
        )
    return choices


def _lists(has_reserves: bool) -> list[Row]:
    kinds = {"due": "A site that is due"} | ({"reserve": "A reserve"} if has_reserves else {})
    lists = {
        "kinds": kinds,
        "ways": {"list": "From a list", "map": "On a map"},
        "statuses": {_name(status): status for status in FIELD_STATUSES},
    }
    return [
        {"list_name": list_name, "name": name, "label": label}
        for list_name, own in lists.items()
        for name, label in own.items()
        if name != "not_evaluated"
    ]


def _questions(year: int | None) -> list[Row]:
    def choice(of: str, name: str, label: str, **more: str) -> Row:
        return {"type": f"select_one {of}", "name": name, "label": label, "required": "yes"} | more

    def site(way: str, label: str, appearance: str) -> Row:
        shown = {"relevant": f"${{picked_by}} = '{way}'", "choice_filter": "kind = ${site_kind}"}
        return choice("sites", f"site_by_{way}", label, appearance=appearance, **shown)

    this_year = {"calculation": "once(int(format-date(today(), '%Y')))"}
    return [
        {
            "type": "integer",
            "name": "year",
            "label": "Year",
            "hint": "That of the field season.",
            "required": "yes",
            "constraint": ". >= 1900 and . <= 2299",
            "constraint_message": "Write all four digits.",
        }
        | (this_year if year is None else {"default": str(year)}),
        choice(
            "kinds",
            "site_kind",
            "Kind of site",
            hint="Use a reserve only for a site that failed: the first unused one of its stratum.",
            default="due",
        ),
        choice("ways", "picked_by", "Pick the site", default="list"),
        site("list", "Site from the list", "autocomplete"),
        site("map", "Site on the map", "map"),
        {
            "type": "calculate",
            "name": "site_id",
            "calculation": "if(${picked_by} = 'map', ${site_by_map}, ${site_by_list})",
        },
        choice(
            "sites",
            "failed_site",
            "Site that it stands in for",
            hint="Fill in a form for that site too, with its status.",
            required="",
            relevant="${site_kind} = 'reserve'",
            appearance="autocomplete",
            constraint=". != ${site_id}",
            constraint_message="Choose the site that failed.",
        ),
        {"type": "calculate", "name": "replaces", "calculation": "${failed_site}"},
        choice(
            "statuses",
            "status",
            "Status",
            hint="Non-target: it is not what is being surveyed, such as a dry stream.",
        ),
        {"type": "text", "name": "note", "label": "Note", "appearance": "multiline"},
        {
            "type": "begin group",
            "name": "results",
            "label": "Measurements",
            "relevant": "${status} = 'sampled'",
        },
        {"type": "geopoint", "name": "gps_fix", "label": "Where you measured"},
        *[{}] * _EMPTY_ROWS,
        {"type": "end group"},
    ]


def _add_sheet(book: Any, title: str, columns: tuple[str, ...], rows: list[Row]) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for place, name in enumerate(columns, 1):
        longest = max(len(name), *(len(row.get(name, "")) for row in rows))
        sheet.column_dimensions[get_column_letter(place)].width = min(longest + 3, 45)
    make = Cells(sheet)
    header = [make.text(name) for name in columns]
    for cell in header:
        cell.font = Font(bold=True)
    sheet.append(header)
    for row in rows:
        sheet.append([make.text(row[name]) if row.get(name) else None for name in columns])


def write_xlsform(table: SiteTable, path: Path, title: str = "", year: int | None = None) -> None:
    """A form to fill in once at each site. Its group of measurements has empty rows for more."""
    if not 0 < len(table.rows) <= _MOST_SITES:
        raise OutputError(
            f"A form lists from 1 to {_MOST_SITES:,} sites, and this would have "
            f"{len(table.rows):,}. Write the sites of one `occasion`, or use a GeoPackage.",
            field="format",
        )
    sites, title = _sites(table), title or path.stem
    settings = {
        "form_title": title.replace("${", "$ {"),
        "form_id": "sites_" + _name(title.encode("ascii", "ignore").decode()),
        # A server takes a changed form only under a new version.
        "version": datetime.now(UTC).strftime("%y%m%d%H%M"),
        "instance_name": "concat(${site_id}, ' ', ${status})",
    }
    book = Workbook(write_only=True)
    book.properties.creator = "mastersample"
    _add_sheet(book, "survey", _QUESTION, _questions(year))
    has_reserves = any(site["kind"] == "reserve" for site in sites)
    _add_sheet(book, "choices", _CHOICE, [*_lists(has_reserves), *sites])
    _add_sheet(book, "settings", tuple(settings), [settings])
    book.save(path)
