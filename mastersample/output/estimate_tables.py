"""Tables of estimates as CSV or Excel files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mastersample.core.names import free_name
from mastersample.core.text import TEXT
from mastersample.errors import OutputError
from mastersample.output.atomic import StrPath, check_target, whole_file
from mastersample.output.formats.delimited import write_csv
from mastersample.output.table import SiteTable

_MOST_EXCEL_ROWS = 1_048_575
# XML cannot hold these.
_CONTROLS = r"[\x00-\x08\x0b\x0c\x0e-\x1f]"


def check_table(path: StrPath, *, overwrite: bool) -> None:
    """Refuse a path that a table cannot be written to."""
    if Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise OutputError(f"{path} is not a table's name. End it in .csv or .xlsx.")
    check_target(path, overwrite=overwrite)


def _workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        for name, table in sheets.items():
            zoned = table.select_dtypes("datetimetz").columns
            table = table.astype(dict.fromkeys(zoned, TEXT)).replace(_CONTROLS, " ", regex=True)
            table.columns = table.columns.astype(TEXT).str.replace(_CONTROLS, " ", regex=True)
            table.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
            sheet = writer.sheets[name]
            for column in sheet.columns:
                longest = max(len(str(cell.value)) for cell in column[:200])
                sheet.column_dimensions[column[0].column_letter].width = min(longest + 3, 100)
                for cell in column:
                    # openpyxl takes text such as =1+1 or #REF! for a formula or an error.
                    if cell.data_type in ("f", "e"):
                        cell.data_type = "s"


def _with_about(sheets: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The first table, with a column for each thing that it is about, and one of any warnings."""
    table = next(iter(sheets.values())).reset_index(drop=True)
    if "about" not in sheets:
        return table
    taken = {str(name).casefold() for name in table}
    more: dict[str, Any] = {
        free_name(item, taken): value for item, value in sheets["about"].to_numpy()
    }
    if "notes" in sheets:
        more[free_name("warnings", taken)] = pd.Series(
            [" ".join(sheets["notes"]["note"])], dtype=TEXT
        )
    return table.assign(**more)


def write_tables(sheets: Mapping[str, pd.DataFrame], path: StrPath, *, overwrite: bool) -> None:
    """Write the first table as CSV, or each as a sheet of a workbook."""
    check_table(path, overwrite=overwrite)
    with whole_file(path, overwrite=overwrite) as scratch:
        if scratch.suffix.lower() == ".csv":
            write_csv(SiteTable(_with_about(sheets), crs=""), scratch)
        elif (rows := max(map(len, sheets.values()))) > _MOST_EXCEL_ROWS:
            raise OutputError(f"Excel cannot hold {rows:,} rows. Write a .csv file.")
        else:
            _workbook(sheets, scratch)
