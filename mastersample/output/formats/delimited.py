"""CSV that a spreadsheet opens safely, and that reads back as it was."""

import codecs
import re
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mastersample.core.text import TEXT
from mastersample.output.formats.values import (
    as_bytes,
    batches,
    each_distinct,
    is_text,
    joined,
    plain_table,
    texts,
)
from mastersample.output.table import SiteTable
from mastersample.readers.cell_types import FORMULA, MISSING

_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_BINARY = r"[\x00-\x08]"
_OTHER_TYPE = "|".join([_NUMBER, "(?i:true|false)", *map(re.escape, filter(None, MISSING))])
_SEPARATORS = r'[",;\t\r\n]'
_NEEDS_QUOTES = rf"{_SEPARATORS}|^ | $|^({_OTHER_TYPE})$"


def _guarded(text: str) -> str:
    """An apostrophe stops a spreadsheet from running text. A signed number is no formula."""
    text = re.sub(_BINARY, "\ufffd", text)
    formula = re.match(FORMULA, text) and not re.fullmatch(_NUMBER, text)
    return f"'{text}" if formula else text


def _text_cells(cells: Any) -> Any:
    cells = each_distinct(cells, rf"^['\s\p{{Z}}\p{{C}}]*[=+\-@]|{_BINARY}", _guarded)
    quote = pc.match_substring_regex(cells, _NEEDS_QUOTES)
    if not pc.any(quote).as_py():
        return cells
    return pc.if_else(quote, joined('"', pc.replace_substring(cells, '"', '""'), '"'), cells)


def _lines(columns: list[Any]) -> Any:
    *cells, last = (_text_cells(each) if is_text(each) else texts(each) for each in columns)
    return as_bytes(*cells, joined(last.fill_null(""), "\n"), between=",")


def write_csv(table: SiteTable, path: Path) -> None:
    """UTF-8. Excel garbles accents without a byte-order mark, so there is one if there are any."""
    rows = plain_table(table)
    words = [pa.array(rows.column_names), *filter(is_text, rows.columns)]
    with path.open("wb") as file:
        if not all(pc.all(pc.string_is_ascii(each), min_count=0).as_py() for each in words):
            file.write(codecs.BOM_UTF8)
        file.write(",".join(_text_cells(words[0]).to_pylist()).encode() + b"\n")
        for batch in batches(rows):
            file.write(_lines(batch.columns))


def csv_text(table: pd.DataFrame) -> str:
    """A small table of any kind, whose text is guarded as in a file.

    >>> csv_text(pd.DataFrame({"name": ["=1+1", "a;b"], "change": [-1.5, None]}))
    'name,change\\n\\'=1+1,-1.5\\n"a;b",\\n'
    """

    def cell(text: str) -> str:
        text = _guarded(text)
        return '"' + text.replace('"', '""') + '"' if re.search(_SEPARATORS, text) else text

    columns = []
    for name, values in table.items():
        texts = values.astype(TEXT).astype(object).where(values.notna(), "")
        columns.append(
            [cell(str(name)), *(texts if values.dtype.kind in "biuf" else map(cell, texts))]
        )
    return "".join((",".join(row) or '""') + "\n" for row in zip(*columns, strict=True)) or "\n"
