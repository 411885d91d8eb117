"""CSV and TSV, with any of the usual separators."""

import csv
import io
import itertools
import re
from collections import Counter
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from mastersample.errors import TableError, warn
from mastersample.limits import current_limits
from mastersample.readers.cell_types import LITERAL
from mastersample.readers.headers import TOP_ROWS, Row, find_header, table_from, to_columns

# In a tie the first wins: text and numbers hold commas more often than the others.
_SEPARATORS = "\t;|,"
_HINT = re.compile(rb'"?sep=(.)"?[,;\t]*(\r\n?|\n)')
_OUR_HEADER = b"site_id,master_seq,"
_QUOTED = re.compile(rb'((?:^|,)")(?=[\w.+#<\\-][\w./+>-]*"(?:,|\r?$))', re.M)
# R writes an sf object's geometry as c(x, y) or list(c(...)), with no quotes.
_R_VECTOR = re.compile(
    rb'"[^"]*"|(?<![^,\n])((?:list\(|c\()[\d\s.,()+\-eclistNAXYZ=]*\))(?=,|\r?$)', re.M
)
_ARROW_FROM_BYTES = 1 << 18

# A cell may hold a polygon as WKT. The setting is the whole process's, and is only ever raised.
csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))


def _reader(data: bytes, separator: str, *, strict: bool = False) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _separator(data: bytes) -> str:
    def score(separator: str) -> int:
        rows = itertools.islice(_reader(data[: 1 << 20], separator), TOP_ROWS)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return widths.total() + max(widths.values(), default=0)

    return max(_SEPARATORS, key=score)


def _check_quotes(data: bytes, separator: str) -> None:
    """A quote that is never closed would swallow the rows after it."""
    unpadded = re.sub(rb'" +(?=[,;|\t\r\n]|$)', b'"', data) if b'" ' in data else data
    rows, line = _reader(unpadded, separator, strict=True), 0
    while True:
        try:
            next(rows)
        except StopIteration:
            return
        except csv.Error as error:
            if rows.line_num > line + 1 or "end of data" in str(error):
                raise TableError(
                    f'A quotation mark (") on line {line + 1} is not closed. Close or remove it.'
                ) from None
        line = rows.line_num


def _any_columns(data: bytes, separator: str, header_row: int, width: int) -> list[Any]:
    """The columns below the header, from rows of any lengths."""
    if b'"' in data:
        _check_quotes(data, separator)
    reader, short, limits = _reader(data, separator), [], current_limits()
    rows: list[Row] = []
    for row in itertools.islice(reader, header_row + 1, None):
        if len(row) > width and "".join(row[width:]).strip():
            raise TableError(
                f"Line {reader.line_num} has {len(row)} cells, but the header has {width}. "
                f"Name every column, and put quotes around any value that holds {separator!r}."
            )
        if 1 < len(row) < width and "".join(row).strip():
            short.append(reader.line_num)
        rows.append(row)
        if not len(rows) % 10_000:
            limits.check_table(len(rows), width)
    if short:
        warn(
            f"{len(short):,} of the table's lines, first line {short[0]}, have fewer cells than "
            "the header. Their last columns were left empty: check that none is cut short."
        )
    return to_columns(rows, width)


def _even_columns(data: bytes, separator: str, width: int) -> list[Any] | None:
    """The same, quickly, for a large and regular file. None if it is not."""
    has_quotes = b'"' in data
    if has_quotes and (data.count(b'"') % 2 or f'{separator} "'.encode() in data):
        return None
    names = [str(place) for place in range(width)]
    # Arrow's threads must hold no Python object: letting one go as Python exits aborts it.
    (sink := pa.BufferOutputStream()).write(data)
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(sink.getvalue()),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=has_quotes, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column[1:] for column in table.columns]
    # A cell spans lines, or two stray quotes do.
    if has_quotes and table.num_rows < data.count(b"\n"):
        _check_quotes(data, separator)
    return columns


def read_delimited(data: bytes) -> pd.DataFrame:
    """The table in some UTF-8 text."""
    data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise TableError("The file is not text throughout. Save it again as CSV.")
    if b"c(" in data:
        data = _R_VECTOR.sub(lambda found: b'"%s"' % found[1] if found[1] else found[0], data)
    if hint := _HINT.match(data):
        data, separator = b"\n" + data[hint.end() :], hint[1].decode()
    else:
        separator = _separator(data)
    if data.startswith(_OUR_HEADER):  # Our writer quotes text that looks like a number, or NA.
        data = _QUOTED.sub(rb"\1" + LITERAL.encode(), data) if b'"' in data else data
    top = list(itertools.islice(_reader(data, separator), TOP_ROWS))
    header_row = find_header(top)
    header, columns = top[header_row], None
    current_limits().check_table(data.count(b"\n") + 1, len(header))
    if header_row == 0 and len(data) >= _ARROW_FROM_BYTES:
        columns = _even_columns(data, separator, len(header))
    if columns is None:
        columns = _any_columns(data, separator, header_row, len(header))
    return table_from(header, columns, "," if separator == ";" else None)
