"""Excel workbooks. A sheet is a layer."""

import datetime
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from mastersample.core.quiet import quietly
from mastersample.limits import current_limits
from mastersample.readers.cell_types import literal
from mastersample.readers.formats.kml_gpx import refuse_entities
from mastersample.readers.headers import TOP_ROWS, find_header, table_from, to_columns
from mastersample.readers.layers import Entry, Layer, Layers

Rows = Callable[[], Iterator[list[str]]]

_ESCAPED = re.compile(r"_x(00[0-9A-F]{2})_")


def _cell_text(value: Any, number_format: str | None) -> str:
    """A cell's full value, with the zeros that its format puts before an id."""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if float(value).is_integer() and abs(value) < 1e18:
        zeros = len(number_format) if number_format and not number_format.strip("0") else 0
        return str(int(value)).zfill(zeros)
    return repr(value)


def _stripped(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row.pop()
    return row


def _read_sheet(rows: Rows) -> Layer:
    grid: list[list[str]] = []
    width, limits = 0, current_limits()
    with quietly("openpyxl"):
        for row in rows():
            # Formatting alone can fill a million rows, and one blank row says as much.
            if row or (grid and grid[-1]):
                grid.append(row)
                width = max(width, len(row))
                limits.check_table(len(grid), width)
    header = find_header(grid)
    return Layer(table_from(grid[header], to_columns(grid[header + 1 :], width), None))


def _holds_a_table(rows: Rows) -> bool:
    with quietly("openpyxl"):
        top = itertools.islice(rows(), TOP_ROWS)
        return sum(sum(map(bool, row)) > 1 for row in top) > 1


def _entries(sheets: dict[str, tuple[Rows, bool]]) -> Layers:
    return {
        name: Entry(partial(_read_sheet, rows), minor=not (visible and _holds_a_table(rows)))
        for name, (rows, visible) in sheets.items()
    }


def _xlsx_cell(cell: Any, ours: bool) -> str:
    if cell.value is None:
        return ""
    if not isinstance(cell.value, str):
        return _cell_text(cell.value, cell.number_format)
    text = _ESCAPED.sub(lambda match: chr(int(match[1], 16)), cell.value)
    if ours and cell.style_array.quotePrefix:  # Our writer marks its text so.
        return literal(text)
    return text


def _xlsx_rows(sheet: Any) -> Iterator[list[str]]:
    # Programs get a sheet's stated size wrong, in both directions.
    sheet.reset_dimensions()
    ours, cells, limits = False, 0, current_limits()
    for number, row in enumerate(sheet.iter_rows()):
        cells += len(row) + 1
        limits.check_table(cells, 1)
        texts = _stripped([_xlsx_cell(cell, ours) for cell in row])
        ours = ours or (number == 0 and texts[:2] == ["site_id", "master_seq"])
        yield texts


def open_xlsx(path: Path, archive: zipfile.ZipFile, stack: ExitStack) -> Layers:
    """The sheets of a workbook whose archive has been checked."""
    import openpyxl

    for entry in archive.infolist():
        with archive.open(entry) as part:
            refuse_entities(part)
    file = stack.enter_context(path.open("rb"))
    with quietly("openpyxl"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    return _entries(
        {
            sheet.title: (partial(_xlsx_rows, sheet), sheet.sheet_state == "visible")
            for sheet in book.worksheets
        }
    )


def _xls_rows(book: Any, sheet: Any) -> Iterator[list[str]]:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode), None)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _cell_text(cell.value, style and style.format_str)

    for row in sheet.get_rows():
        yield _stripped([text(cell) for cell in row])


def open_xls(path: Path) -> Layers:
    """The sheets of a workbook of Excel 2003 or before."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=path.read_bytes(),
        formatting_info=True,
        ragged_rows=True,
        logfile=io.StringIO(),
    )
    return _entries(
        {s.name: (partial(_xls_rows, book, s), not s.visibility) for s in book.sheets()}
    )
