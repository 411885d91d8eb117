"""A table of results from a file or from memory, the exports of field apps included.

ODK, KoboToolbox and Survey123 write a table of submissions, and one for each repeat in the form.
"""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools
from mastersample.core.labels import Labels
from mastersample.core.names import plain_name
from mastersample.errors import TableError, collected_warnings
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.tables.field_table import FROM_FILE, IS_EXPORT, FieldTable, short_name
from mastersample.readers.cell_types import status_codes
from mastersample.readers.files import open_layers
from mastersample.readers.layers import main_layers
from mastersample.readers.tables import read_table

#: The column of a repeat that names its submission, and the submissions' own, in each app.
_KEYS = (
    ("PARENT_KEY", "KEY"),
    ("_submission__uuid", "_uuid"),
    ("_parent_index", "_index"),
    ("parentrowid", "uniquerowid"),
    ("ParentGlobalID", "GlobalID"),
)
_SIGNS = {"SubmissionDate", "PARENT_KEY", "_uuid", "_index", "_parent_index"}
_SIGNS |= {"uniquerowid", "parentrowid", "GlobalID", "globalid", "ParentGlobalID", "parentglobalid"}
_REVIEWS = {"ReviewState": "rejected", "_validation_status": "not[ _]approved"}


def _as_exported(table: pd.DataFrame) -> pd.DataFrame:
    """An export without its groups' prefixes, and without the app's own idea of a status."""
    if not _SIGNS & set(table.columns):
        return table
    own = [name for name in table if name in ("_status", "_submission__status")]
    if "ReviewState" in table and "Status" in table:
        own.append("Status")
    table = table.drop(columns=own)
    shorts = Counter(plain_name(short_name(name)) for name in table)
    # ODK puts a slash only between a question and each of its choices.
    is_odk = bool({"KEY", "PARENT_KEY"} & set(table.columns))
    names = {
        name: short_name(name)
        for name in table
        if shorts[plain_name(short_name(name))] == 1 and not (is_odk and "/" in name)
    }
    table = table.rename(columns=names)
    table.attrs = {IS_EXPORT: True}
    return table


def submission_keys(repeat: FieldTable, submissions: FieldTable) -> tuple[Labels, Labels] | None:
    """The submission of each row of a repeat, and that of each submission, if they are linked."""
    for child, parent in _KEYS:
        names = [_column(table, name) for table, name in ((repeat, child), (submissions, parent))]
        if None not in names and _column(submissions, child) is None:
            below, above = (
                repeat.labels(names[0], "records"),
                submissions.labels(names[1], "records"),
            )
            # In ODK, a repeat within a repeat has a path that starts with its submission's key.
            return below._replace(names=[key.partition("/")[0] for key in below.names]), above
    return None


def _column(table: FieldTable, name: str) -> Any:
    found = (each for each in table.table if str(each).casefold() == name.casefold())
    return next(
        (each for each in found if not (len(table) and table.table[each].isin([-1]).all())), None
    )


def rejected_rows(table: FieldTable) -> Bools:
    """The submissions that were rejected on review."""
    rejected = np.zeros(len(table), bool)
    for name, words in _REVIEWS.items():
        if name in table.table:
            labels = table.labels(name, "status")
            rejected |= labels.are(*(each for each in labels.names if re.search(words, each, re.I)))
    return rejected


def _one_table(source: Any, sheet: str | None, options: SurveyOptions) -> FieldTable:
    with status_codes(options.status, options.statuses):
        table = read_table(source, sheet=sheet)
    table.attrs = {}
    table = _as_exported(table)
    is_file = not isinstance(source, pd.DataFrame)
    table.attrs[FROM_FILE] = is_file
    for name in table if options.statuses else ():
        if plain_name(name) in (plain_name(options.status or "status"), "evalstatus"):
            table.attrs[name, "codes"] = set(options.statuses or ())
    found = FieldTable(
        table, name=Path(source).name + f", {sheet}" * bool(sheet) if is_file else None
    )
    found.path = Path(source) if is_file else None
    return found


def sheet_names(path: Path) -> list[str]:
    with open_layers(path) as layers:
        return main_layers(layers)


def _export(path: Path, options: SurveyOptions) -> FieldTable | None:
    """The submissions among a file's tables, with their repeats, if the file is an export."""
    tables = {}
    for name in sheet_names(path)[:20]:
        with suppress(TableError), collected_warnings():
            tables[name] = _one_table(path, name, options)
    is_repeat = {
        name: any(_column(table, child) for child, _ in _KEYS) for name, table in tables.items()
    }
    for name in (name for name in tables if not is_repeat[name]):
        if repeats := {k: v for k, v in tables.items() if submission_keys(v, tables[name])}:
            main = _one_table(path, name, options)
            main.repeats = {name: rows for name, rows in repeats.items() if len(rows)}
            return main
    return None


def read_results(source: Any, options: SurveyOptions, sheet: str | None = None) -> FieldTable:
    """All the rows of a file's ``sheet`` or of a DataFrame."""
    if isinstance(source, FieldTable):
        return source
    try:
        table = _one_table(source, sheet, options)
    except TableError as error:
        if error.field != "sheet" or sheet or (export := _export(Path(source), options)) is None:
            raise
        table = export
    if not len(table):
        raise TableError("The table has no rows. Give the site table, filled in.")
    return table
