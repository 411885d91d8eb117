"""An Excel workbook: the sites, ready to be filled in, and a sheet that says how."""

import math
import re
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation

from mastersample.core.crs import crs_definition
from mastersample.errors import OutputError, listing, warn
from mastersample.limits import MAX_COLUMNS
from mastersample.output.formats.values import batches, is_text, largest, plain_table, texts
from mastersample.output.instructions import FIELD_STATUSES, instructions
from mastersample.output.table import SiteTable

_MOST_ROWS, _MOST_LETTERS, _LINE_LETTERS = 1_048_575, 32_767, 78
# What XML cannot hold, and text that looks like the escape for it (ECMA-376, 22.9.2.19).
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class Cells:
    """Makes cells whose type is stated, so that no text is taken for a formula or an error."""

    def __init__(self, sheet: Any) -> None:
        self.sheet = sheet

    def text(self, value: str) -> Any:
        escaped = _UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", value)
        cell = WriteOnlyCell(self.sheet, escaped)
        # The prefix keeps it text when someone edits the cell.
        cell.data_type, cell.quotePrefix = "s", True
        return cell

    def whole(self, value: int) -> Any:
        # The General format shows 12 digits as 1.2E+11, and saves them so to CSV.
        if abs(value) < 10**9:
            return value
        cell = WriteOnlyCell(self.sheet, value)
        cell.number_format = "0"
        return cell

    def number(self, value: float) -> Any:
        if not math.isfinite(value):
            return self.text(str(value))
        # openpyxl would round to 16 digits.
        cell = WriteOnlyCell(self.sheet, repr(value))
        cell.data_type = "n"
        return cell

    def maker(self, column: Any) -> Callable[[Any], Any]:
        if column.type == pa.float64():
            return self.number
        if column.type == pa.int64():
            return self.whole
        return self.text if is_text(column) else lambda value: value


def _as_excel_holds(column: Any) -> Any:
    """Excel keeps 15 digits, and has no time zones or dates before 1900."""
    if column.type == pa.int64() and largest(column) >= 10**15:
        return texts(column)
    if pa.types.is_timestamp(column.type):
        unfit = column.type.tz or pc.any(pc.less(pc.year(column), 1901)).as_py()
        return texts(column) if unfit else column
    return column


def _offer_statuses(sheet: Any, place: int, count: int) -> None:
    """A drop-down list. With no error message, Excel takes any other text too."""
    letter = get_column_letter(place)
    sheet.column_dimensions[letter].width = max(map(len, FIELD_STATUSES)) + 4
    choices = DataValidation(
        type="list",
        formula1=f'"{",".join(FIELD_STATUSES)}"',
        allow_blank=True,
        showErrorMessage=False,
        sqref=f"{letter}2:{letter}{max(count + 1, 2)}",
    )
    sheet.data_validations.append(choices)


def _add_instructions(book: Any, table: SiteTable) -> None:
    """One column, so that no reader takes the sheet for a table."""
    sheet = book.create_sheet("instructions")
    sheet.sheet_view.showGridLines = False
    sheet.column_dimensions["A"].width = _LINE_LETTERS
    make = Cells(sheet)
    for heading, paragraphs in instructions(table).items():
        (title := make.text(heading)).font = Font(name="Calibri", bold=True, size=12)
        sheet.append([title])
        # A row a line, as not every program makes a row as tall as its text.
        for paragraph in paragraphs:
            for line in textwrap.wrap(paragraph, _LINE_LETTERS, break_on_hyphens=False):
                sheet.append([make.text(line)])
        sheet.append([])


def write_excel(table: SiteTable, path: Path) -> None:
    """The header stays in view, and has filters."""
    count, width = table.rows.shape
    if count > _MOST_ROWS or width > MAX_COLUMNS:
        raise OutputError(
            f"An Excel sheet holds {_MOST_ROWS:,} rows and {MAX_COLUMNS:,} columns, and the table "
            f"has {count:,} and {width:,}. Write CSV or Parquet.",
            field="format",
        )
    rows = plain_table(table)
    rows = pa.table(list(map(_as_excel_holds, rows.columns)), rows.column_names)
    book = Workbook(write_only=True)
    book.properties.creator = "mastersample"
    book.properties.description = f"x and y are in {crs_definition(table.crs)}."
    sheet, cut = book.create_sheet("sites"), []
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(width)}{count + 1}"
    for place, name in enumerate(rows.column_names, start=1):
        cells = rows[name] if is_text(rows[name]) else texts(rows[name][-100:])
        longest = pc.max(pc.utf8_length(cells)).as_py() or 0
        shown = min(max(longest + 2, len(name) + 4, 12), 40)
        sheet.column_dimensions[get_column_letter(place)].width = shown
        cut += [name] * (longest > _MOST_LETTERS)
    if cut:
        warn(f"Text in {listing(cut)} was cut to the {_MOST_LETTERS:,} letters of an Excel cell.")
    if "status" in rows.column_names:
        _offer_statuses(sheet, rows.column_names.index("status") + 1, count)
    make = Cells(sheet)
    header = [make.text(name) for name in rows.column_names]
    for cell in header:
        cell.font = Font(bold=True)
    sheet.append(header)
    makers = [make.maker(column) for column in rows.columns]
    for batch in batches(rows):
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            sheet.append([v if v is None else cell(v) for cell, v in zip(makers, row, strict=True)])
    _add_instructions(book, table)
    book.save(path)
