"""From what crews write to field records. Spellings are those that `Survey` knows."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mastersample.core.names import label, plain_name
from mastersample.errors import EstimateError, TableError, listing
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.tables.reading import read_results, rejected_rows
from mastersample.readers.statuses import STATUSES, read_statuses
from mastersample.readers.tables import find_column
from mastersample_api.register.monitoring import NOT_EVALUATED, WORDS, Entry, Record
from mastersample_api.register.texts import one_line

# The names that each column may have, in order of preference.
_NAMES = {
    "site_id": ("site_id", "site_label", "label"),
    "status": ("status", "EvalStatus"),
    "year": ("year",),
    "note": ("note", "notes", "comment", "comments"),
    "replaces": ("replaces",),
    "lon": ("lon",),
    "lat": ("lat",),
}
# R writes these for a missing value.
_BLANKS = ("NA", "<NA>", "N/A", "#N/A")
_LONGEST_NOTE, _LONGEST_STATUS = 2000, 200


def _texts(values: pd.Series) -> list[str]:
    texts = ("" if pd.isna(value) is True else label(value) for value in values.tolist())
    return ["" if text in _BLANKS else text for text in texts]


def field_columns(table: pd.DataFrame, status_column: str | None = None) -> pd.DataFrame:
    """The columns of a site table that the register reads, as text, under their usual names.

    >>> table = pd.DataFrame({"Site ID": [7], "STATUS": ["NT"], "cover": [1]})
    >>> field_columns(table).to_dict("list")
    {'site_id': ['7'], 'status': ['NT']}
    """
    present = {plain_name(name) for name in table.columns}
    found = {}
    for column, names in _NAMES.items():
        name = next((name for name in names if plain_name(name) in present), None)
        if column == "status" and (status_column or name is None):
            found[column] = find_column(table, status_column or column, "status_column")
        elif name is not None or column == "site_id":
            found[column] = find_column(table, name or column)
    if table.empty:
        raise TableError("The table has no rows. Give the site table, filled in.", field="table")
    return pd.DataFrame({column: _texts(table[name]) for column, name in found.items()})


def read_field_columns(
    source: Any, sheet: str | None, status_column: str | None, meanings: Mapping[str, str] | None
) -> pd.DataFrame:
    """The `field_columns` of a file, or of a field app's export but for rejected submissions."""
    options = SurveyOptions(status=status_column, statuses=dict(meanings) if meanings else None)
    table = read_results(source, options, sheet)
    rows = field_columns(table.table, status_column)
    return rows.assign(status=rows["status"].mask(rejected_rows(table), ""))


def _words(texts: list[str], meanings: Mapping[str, str] | None, field: str) -> list[str]:
    try:
        codes = read_statuses(pd.Series(texts, name="`status`"), meanings)
    except EstimateError as error:
        if str(error).startswith("`statuses`"):
            raise
        unknown = [text for text in dict.fromkeys(texts[:10_000]) if not _is_known(text, meanings)]
        raise TableError(
            f"These statuses are not known: {listing(repr(text[:40]) for text in unknown)}. "
            f"Correct them, or say with `statuses` which each means: {listing(STATUSES)}.",
            field=field,
        ) from None
    return [WORDS[code] for code in codes.tolist()]


def _is_known(text: str, meanings: Mapping[str, str] | None) -> bool:
    try:
        read_statuses(pd.Series([text]), meanings)
    except EstimateError:
        return False
    return True


def record_of(
    year: int, status: str, note: str = "", meanings: Mapping[str, str] | None = None
) -> Record:
    """One record.

    >>> record_of(2026, "Landowner Denial").status
    'not surveyed'
    """
    return Record(year, _words([status], meanings, "status")[0], status, note)


def _year(text: str, given: int | None, row: int) -> int:
    if not text and given is not None:
        return given
    if not text:
        raise TableError(
            f"Row {row} has a status but no year. Give `year`, or fill in a column named year.",
            field="year",
        )
    if not (len(digits := text.removesuffix(".0")) == 4 and digits.isascii() and digits.isdigit()):
        raise TableError(
            f"The year in row {row} is {text[:40]!r}. Write it in four digits, such as 2026.",
            field="table",
        )
    if given not in (None, int(digits)):
        raise TableError(
            f"`year` is {given}, but row {row} has the year {digits}. Correct the table's year "
            "column, or leave out `year`.",
            field="year",
        )
    return int(digits)


def _place(row: dict[str, Any]) -> tuple[float, float] | None:
    try:
        lon, lat = float(row["lon"]), float(row["lat"])
    except (KeyError, ValueError):
        return None
    return (lon, lat) if abs(lon) <= 360 and abs(lat) <= 90 else None


def _entry(row: dict[str, Any], status: str, year: int | None, number: int) -> Entry:
    if not row["site_id"]:
        raise TableError(f"Row {number} has a status but no site_id. Fill it in.", field="table")
    reported, note = one_line(row["status"])[:_LONGEST_STATUS], one_line(row.get("note", ""))
    if len(note) > _LONGEST_NOTE:
        raise TableError(
            f"The note in row {number} is over {_LONGEST_NOTE:,} letters long. Shorten it.",
            field="table",
        )
    record = Record(_year(row.get("year", ""), year, number), status, reported, note)
    return Entry(row["site_id"], record, row.get("replaces") or None, _place(row))


def _add(entries: dict[tuple[str, int], Entry], entry: Entry, where: str = "") -> None:
    """Add an entry, or merge it with one of the same site, year and status."""
    first = entries.setdefault(key := (entry.site_id, entry.record.year), entry)
    old, new = first.record, entry.record
    if old.status != new.status:
        raise TableError(
            f"{entry.site_id!r:.80} is both {old.status} and{where} {new.status} in {old.year}. "
            "Give a site one status a year.",
            field="table",
        )
    if first.replaces and entry.replaces and first.replaces != entry.replaces:
        raise TableError(
            f"{entry.site_id!r:.80} replaces both {first.replaces!r:.80} and{where} "
            f"{entry.replaces!r:.80}. Keep one.",
            field="table",
        )
    note = old.note if new.note in old.note else "; ".join(filter(None, [old.note, new.note]))
    entries[key] = first._replace(
        record=old._replace(note=note), replaces=first.replaces or entry.replaces
    )


def by_id(entries: list[Entry], ids: Mapping[str, str]) -> list[Entry]:
    """Entries with ids in place of labels, and still one for each site and year."""
    found: dict[tuple[str, int], Entry] = {}
    for entry in entries:
        replaces = entry.replaces and ids[entry.replaces]
        _add(found, entry._replace(site_id=ids[entry.site_id], replaces=replaces))
    return list(found.values())


def entries_in(
    rows: pd.DataFrame, year: int | None = None, meanings: Mapping[str, str] | None = None
) -> list[Entry]:
    """The evaluated rows of a table's `field_columns`, one for each site and year.

    Other rows take nothing back: each crew's copy of the table has blanks for the others' sites.
    """
    statuses = _words(rows["status"].tolist(), meanings, "statuses")
    entries: dict[tuple[str, int], Entry] = {}
    for number, (row, status) in enumerate(zip(rows.to_dict("records"), statuses, strict=True), 1):
        if status == NOT_EVALUATED:
            continue
        entry = _entry(row, status, year, number)
        _add(entries, entry, f", in row {number},")
    if not entries:
        raise TableError(
            "No site in the table has been evaluated. Fill in its status column, or name another "
            "with `status_column`.",
            field="table",
        )
    return list(entries.values())
