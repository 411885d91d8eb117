"""The one reader of tables: legacy sites, point frames and field results."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from typing_extensions import TypeAliasType

from mastersample.core.arrays import Floats
from mastersample.core.crs import parse_crs
from mastersample.core.names import plain_name
from mastersample.core.text import TEXT
from mastersample.errors import FrameError, TableError, listing
from mastersample.readers.files import read_layer
from mastersample.readers.layers import Layer
from mastersample.readers.notations import with_parts, with_split_coordinates
from mastersample.readers.sources import from_memory

#: A table as the path of a file, a DataFrame, a mapping of columns or a list of rows.
TableSource = TypeAliasType(
    "TableSource", str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any] | Sequence[Any]
)

# Pairs of names in order of preference, in lower case with only their letters and digits.
_PROJECTED = (
    ("x", "y"),
    ("easting", "northing"),
    ("xcoord", "ycoord"),
    ("xcoordinate", "ycoordinate"),
    ("coordx", "coordy"),
    ("pointx", "pointy"),
    ("eastings", "northings"),
    ("east", "north"),
    *((f"{grid}{x}", f"{grid}{y}") for grid in ("nztm", "utm") for x, y in ("xy", "en")),
    *((f"{grid}easting", f"{grid}northing") for grid in ("nztm", "utm")),
    ("xm", "ym"),
    ("eastingm", "northingm"),
)
_GEOGRAPHIC = (
    *((lon, lat) for lon in ("lon", "long", "longitude", "lng") for lat in ("lat", "latitude")),
    ("decimallongitude", "decimallatitude"),
    *((f"lon{end}", f"lat{end}") for end in ("dd", "wgs84", "dd83", "deg")),
    *((f"longitude{end}", f"latitude{end}") for end in ("dd", "wgs84", "deg")),
    ("longdd", "latdd"),
)
# A heading may add the hemisphere, the unit, or a datum that is within a metre or two of WGS 84.
_QUALIFIER = "dd|deg(rees)?|dec(imal)?|gps|site|(wgs|nad|etrs|gda|nzgd)(19)?(84|83|89|94|2000|2020)"
_QUALIFIED = [
    re.compile(f"({_QUALIFIER})*({axis})({_QUALIFIER}|{sides})*")
    for axis, sides in (
        ("lon|long|longitude|lng", "east|west|e|w"),
        ("lat|latitude", "north|south|n|s"),
    )
]


class Coordinates(NamedTuple):
    """The names of two columns of a table."""

    x: str
    y: str


def _matches(table: pd.DataFrame, name: str) -> list[Any]:
    """The columns that have a name: exactly, else in any case, else with any punctuation."""
    for key in (str, lambda text: str(text).strip().casefold(), plain_name):
        if found := [column for column in table.columns if key(column) == key(name) != ""]:
            return found
    return []


def find_column(table: pd.DataFrame, name: str, option: str | None = None) -> str:
    """The table's own spelling of a column's name, given in any letter case or spacing.

    ``option`` is the option that gave the name, for the message if there is no such column.

    >>> find_column(pd.DataFrame(columns=["Site ID", "WEIGHT"]), " weight")
    'WEIGHT'
    """
    found = _matches(table, name)
    if len(found) == 1:
        return found[0]  # type: ignore[no-any-return]
    fault = "more than one column" if found else "no column"
    remedy = f"Set `{option}` to one of" if option else "Its columns are"
    raise TableError(
        f"The table has {fault} {str(name)[:80]!r}. {remedy}: {listing(table.columns, 40)}.",
        field=option,
    )


def coordinate_pair(table: pd.DataFrame, *, geographic: bool) -> Coordinates | None:
    """The columns with the usual names for longitude and latitude, or for x and y."""
    present = {plain_name(column) for column in table.columns}
    for x, y in _GEOGRAPHIC if geographic else _PROJECTED:
        if x in present and y in present:
            return Coordinates(find_column(table, x), find_column(table, y))
    found = (
        [[name for name in table if form.fullmatch(plain_name(name))] for form in _QUALIFIED]
        if geographic
        else []
    )
    return Coordinates(found[0][0], found[1][0]) if list(map(len, found)) == [1, 1] else None


def coordinate_columns(table: pd.DataFrame) -> Coordinates | None:
    """The columns of x and y or, without them, of longitude and latitude. None if neither.

    >>> coordinate_columns(pd.DataFrame(columns=["Lat", "Long", "NORTHING", "EASTING"]))
    Coordinates(x='EASTING', y='NORTHING')
    """
    return coordinate_pair(table, geographic=False) or coordinate_pair(table, geographic=True)


def numbers_in(table: pd.DataFrame, name: str) -> Floats:
    """A column as floats, with NaN where it is missing. Text that is no number is refused."""
    values = table[name]
    if values.dtype.kind in "iuf":
        return np.asarray(values.to_numpy(float, na_value=np.nan))
    texts = values.astype(TEXT).str.strip().replace("", None)
    for row in np.flatnonzero(pd.to_numeric(texts, errors="coerce").isna() & texts.notna())[:1]:
        raise TableError(
            f"{name} is {texts.iloc[row][:40]!r} in row {row + 1}, which is not a plain number. "
            "Correct it, or leave the cell empty."
        )
    return np.asarray(texts.astype(float))


def with_plain_coordinates(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose coordinates are two columns of numbers, however they were written."""
    if coordinate_columns(table) is None:
        return with_split_coordinates(table)
    if (pair := coordinate_pair(table, geographic=True)) is None:
        return table
    return in_plain_degrees(table, pair)


def in_plain_degrees(table: pd.DataFrame, pair: Coordinates) -> pd.DataFrame:
    """A table whose longitude and latitude are signed numbers. A heading may say west or south."""
    columns = {}
    for name, letters, side in ((pair.x, "EW", "west|w"), (pair.y, "NS", "south|s")):
        values = with_parts(table, name, letters)
        is_negative = re.search(rf"(?i)[\W_]({side})($|[\W_])", name) and values.dtype.kind in "iuf"
        columns[name] = -values.abs() if is_negative else values
    return table.assign(**columns)


def _with_coordinates(layer: Layer) -> pd.DataFrame:
    """A layer's attributes, with its points as columns if they are not there already."""
    table, shapes = layer.attributes, layer.geometry
    if layer.band is not None:
        raise TableError("The file is a raster, which has no rows. Give a table.")
    if shapes is None:
        # A table of results may not need its coordinates, so they are no reason to refuse it.
        with suppress(TableError):
            return with_plain_coordinates(table)
    if shapes is None or coordinate_columns(table) or (shapely.get_dimensions(shapes) > 0).any():
        return table
    if (shapely.get_num_geometries(shapes) > 1).any():
        return table
    try:
        geographic = parse_crs(layer.known_crs()).is_geographic
    except FrameError:
        geographic = False
    names = ("lon", "lat") if geographic else ("x", "y")
    if any(_matches(table, name) for name in names):
        return table
    return table.assign(**dict(zip(names, shapely.bounds(shapes).T[:2], strict=True)))


def read_table(source: Any, *, sheet: str | None = None) -> pd.DataFrame:
    """Read a table as people save it.

    Parameters
    ----------
    source : path or DataFrame
        CSV, TSV, Excel, Parquet, or the attributes of any file that a frame can be read from.
        Points become columns ``x`` and ``y``, or ``lon`` and ``lat``, unless there are some.
    sheet : str, optional
        The sheet of a workbook, or the layer of a GIS file, that has several.

    See Also
    --------
    find_column, coordinate_columns

    Examples
    --------
    >>> read_table(pd.DataFrame({" plot ": ["007"]})).to_dict("list")
    {'plot': ['007']}
    """
    if isinstance(source, pd.DataFrame):
        return _with_coordinates(from_memory(source))
    if not isinstance(source, str | os.PathLike):
        raise TableError(f"A {type(source).__name__} is not a table. Give a path or a DataFrame.")
    try:
        return _with_coordinates(read_layer(source, sheet, "sheet"))
    except FrameError as error:
        raise TableError(str(error), field="sheet" if error.field == "sheet" else None) from None
