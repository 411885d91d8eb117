"""Tables of estimates as CSV or Excel files."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from mastersample.errors import OutputError
from mastersample.output.atomic import StrPath, check_target, whole_file

_MOST_EXCEL_ROWS = 1_048_575
# A spreadsheet runs such a cell of a CSV file as a formula. A signed number is only a number.
_FORMULA = r"^([=@\t\r]|[+-].*[(|!])"
# XML cannot hold these.
_CONTROLS = r"[\x00-\x08\x0b\x0c\x0e-\x1f]"


def check_table(path: StrPath, *, overwrite: bool) -> None:
    """Refuse a path that a table cannot be written to."""
    if Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise OutputError(f"{path} is not a table's name. End it in .csv or .xlsx.")
    check_target(path, overwrite=overwrite)


def _replaced(table: pd.DataFrame, pattern: str, text: str) -> pd.DataFrame:
    """A plain table, with a pattern replaced in its headings and its text."""
    table = pd.DataFrame(table).replace(pattern, text, regex=True)
    return table.set_axis(
        table.columns.astype("str").str.replace(pattern, text, regex=True), axis=1
    )


def _workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        for name, table in sheets.items():
            if len(table) > _MOST_EXCEL_ROWS:
                raise OutputError(f"Excel cannot hold {len(table):,} rows. Write a .csv file.")
            zoned = table.select_dtypes("datetimetz").columns
            table = _replaced(table.astype(dict.fromkeys(zoned, "str")), _CONTROLS, " ")
            table.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
            sheet = writer.sheets[name]
            for column in sheet.columns:
                longest = max(len(str(cell.value)) for cell in column[:200])
                sheet.column_dimensions[column[0].column_letter].width = min(longest + 3, 100)
                for cell in column:
                    if cell.data_type == "f":
                        cell.data_type = "s"


def write_tables(sheets: Mapping[str, pd.DataFrame], path: StrPath, *, overwrite: bool) -> None:
    """Write the first table as CSV, or each as a sheet of a workbook."""
    check_table(path, overwrite=overwrite)
    with whole_file(path, overwrite=overwrite) as scratch:
        if scratch.suffix.lower() == ".xlsx":
            _workbook(sheets, scratch)
            return
        text = _replaced(next(iter(sheets.values())), _FORMULA, r"'\1").to_csv(index=False)
        # Excel reads a file as UTF-8 only if it starts with a byte order mark.
        scratch.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
