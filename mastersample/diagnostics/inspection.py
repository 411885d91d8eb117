"""What is in a frame's file."""

import textwrap
from dataclasses import asdict, dataclass, field, replace
from typing import Any, cast

import numpy as np
import pandas as pd
import shapely

from mastersample.core.crs import LON_LAT, CrsLike, crs_name, parse_crs, transform
from mastersample.core.names import label
from mastersample.core.text import TEXT
from mastersample.errors import (
    FrameError,
    MasterSampleError,
    TableError,
    collected_warnings,
    listing,
)
from mastersample.frames.frame import Frame, FrameSource
from mastersample.output.atomic import StrPath
from mastersample.readers.features import filtered, with_wkt
from mastersample.readers.files import open_layers
from mastersample.readers.layers import Layer, choose, main_layers
from mastersample.readers.sources import is_path, open_source
from mastersample.sampling.inputs.box_fit import regions_covering

Bounds = tuple[float, float, float, float]

#: A column's values are counted if it has at most this many.
MOST_VALUES = 200
_MOST_LAYERS, _SHOWN_VALUES, _SHOWN_LETTERS = 20, 12, 40
_TYPES = {"b": "boolean", "i": "integer", "u": "integer", "f": "number", "M": "time"}


@dataclass(frozen=True)
class ColumnInfo:
    """A column. ``values`` has the rows of each value, or is None if there are very many."""

    name: str
    type: str
    missing: int
    distinct: int
    values: dict[str, int] | None
    range: tuple[Any, Any] | None
    examples: list[str]

    def __str__(self) -> str:
        few = self.distinct <= _SHOWN_VALUES
        if self.values is not None and (few or self.range is None):
            counts = (f"{_short(value)} ({count:,})" for value, count in self.values.items())
            found = listing(counts, _SHOWN_VALUES) if self.values else "no values"
        elif self.range is not None:
            low, high = (f"{end:.10g}" if isinstance(end, float) else end for end in self.range)
            found = f"{self.distinct:,} values, from {low} to {high}"
        else:
            found = f"{self.distinct:,} values, such as {listing(map(_short, self.examples))}"
        return found + (f"; {self.missing:,} missing" if self.missing else "")


@dataclass(frozen=True)
class LayerInfo:
    """A layer. If it cannot be a frame as it is, ``problem`` says why, beside what is known."""

    name: str | None
    features: int = 0
    kind: str | None = None
    crs: str | None = None
    bounds: Bounds | None = None
    lon_lat_bounds: Bounds | None = None
    columns: list[ColumnInfo] = field(default_factory=list)
    regions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problem: str | None = None
    #: A raster's cells that have data. Its features are its values, and its column counts cells.
    cells: int | None = None

    def __str__(self) -> str:
        count = f"{self.features:,} {self.kind or 'row'}{'s' * (self.features != 1)}"
        if self.cells is not None:
            count = f"a raster of {self.cells:,} cells with data"
        facts = [("Layer", self.name and _short(self.name, 200)), ("Features", count)]
        if self.crs is not None:
            crs = parse_crs(self.crs)
            names = dict.fromkeys([crs_name(self.crs), crs.name, crs.axis_info[0].unit_name])
            facts.append(("CRS", ", ".join(name for name in names if name != "unknown")))
        if self.bounds is not None:
            text = "x {0:.10g} to {2:.10g}, y {1:.10g} to {3:.10g}".format(*self.bounds)
            facts.append(("Extent", text))
        if self.lon_lat_bounds is not None:
            text = "lon {0:.4f} to {2:.4f}, lat {1:.4f} to {3:.4f}".format(*self.lon_lat_bounds)
            facts.append(("", text))
        if self.problem is None:
            facts.append(("Regions", listing(self.regions, 40)))
        facts += [("Warning", text) for text in self.warnings] + [("Problem", self.problem)]
        lines = [_wrapped(f"{title:<10}", text) for title, text in facts if text]
        names_width = max((len(_short(column.name)) for column in self.columns), default=0)
        lines.append("Columns" if self.columns else "Columns   none")
        for column in self.columns:
            start = f"  {_short(column.name):<{names_width}}  {column.type:<7}  "
            lines.append(_wrapped(start, str(column)))
        return "\n".join(lines)


@dataclass(frozen=True, repr=False)
class Inspection:
    """The ``layers`` that were read, and the names of the file's ``other_layers``."""

    layers: list[LayerInfo]
    other_layers: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The same as values that JSON can hold."""
        return asdict(self)

    def __repr__(self) -> str:
        others = _wrapped("Other layers: ", listing(map(_short, self.other_layers), 1000))
        return "\n\n".join([*map(str, self.layers), *[others] * bool(self.other_layers)])


def _short(text: str, most: int = _SHOWN_LETTERS) -> str:
    """A file's text on one line, with nothing that a terminal would obey."""
    cut = text if len(text) <= most else text[: most - 3] + "..."
    return "".join(letter if letter.isprintable() else " " for letter in cut)


def _wrapped(start: str, text: str) -> str:
    indent = " " * len(start)
    return textwrap.fill(_short(text, 50_000), 100, initial_indent=start, subsequent_indent=indent)


def describe_column(values: pd.Series) -> ColumnInfo:
    """A column's type and values, named as strata are.

    >>> print(describe_column(pd.Series([2.0, 1.0, 2.0, None], name="block")))
    1 (1), 2 (2); 1 missing
    """
    kind = _TYPES.get(values.dtype.kind, "text")
    present = values.dropna()
    if kind == "text":
        present = present.astype(TEXT).str.strip()
        present = present[present != ""]
    counts = present.value_counts(sort=False).sort_index()
    ends, span = counts.index, None
    if kind == "number":
        ends = ends[np.isfinite(ends.to_numpy(float))]
    if len(ends) and kind in ("integer", "number", "time"):
        low, high = ends[[0, -1]].tolist()
        span = (str(low), str(high)) if kind == "time" else (low, high)
    few = len(counts) <= MOST_VALUES
    return ColumnInfo(
        name=str(values.name),
        type=kind,
        missing=len(values) - len(present),
        distinct=len(counts),
        values={label(value): int(count) for value, count in counts.items()} if few else None,
        range=span,
        examples=[label(value) for value in counts.index[:3]],
    )


def _lon_lat_bounds(frame: Frame) -> Bounds | None:
    """West is greater than east for a frame across the antimeridian, as in RFC 7946."""
    x, y = frame.xy.T
    # Projection is slow, so a large frame gives its outermost vertices and a spread of the rest.
    some = np.r_[0 : len(x) : len(x) // 200_000 + 1, x.argmin(), x.argmax(), y.argmin(), y.argmax()]
    try:
        lon, lat = transform(x[some], y[some], frame.crs_text, LON_LAT)
    except FrameError:
        return None
    if not np.isfinite(lon + lat).all():
        return None
    lon = np.sort(np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon))
    gap = int(np.diff(lon, prepend=lon[-1] - 360).argmax())
    return float(lon[gap]), float(lat.min()), float(lon[gap - 1]), float(lat.max())


def _columns(table: pd.DataFrame) -> list[ColumnInfo]:
    return [describe_column(values) for _, values in table.items()]


def _in_cells(frame: Frame) -> dict[str, Any]:
    """A raster's facts, with each value's cells in place of its one row."""
    if (counts := frame.shapes.cell_counts()) is None:
        return {}
    columns = _columns(frame.attributes)
    for place, (_, values) in enumerate(frame.attributes.items()):
        if columns[place].values is not None:
            sums = pd.Series(counts).groupby(values, observed=True).sum()
            columns[place] = replace(
                columns[place], values={label(k): round(v) for k, v in sums.items()}
            )
    return {"cells": round(counts.sum()), "columns": columns}


def _facts(frame: Frame) -> dict[str, Any]:
    return {
        "features": len(frame),
        "kind": frame.kind,
        "crs": frame.crs_text,
        "bounds": frame.bounds,
        "lon_lat_bounds": _lon_lat_bounds(frame),
        "columns": _columns(frame.attributes),
        "regions": [master.name for master in regions_covering(frame)],
    } | _in_cells(frame)


def _raw_facts(layer: Layer) -> dict[str, Any]:
    """What can be said of rows that are not a frame. Their extent hints at a missing CRS."""
    facts = {"features": len(layer.attributes), "columns": _columns(layer.attributes)}
    if layer.geometry is not None and len(xy := shapely.get_coordinates(layer.geometry)):
        facts["kind"] = ("point", "line", "polygon")[shapely.get_dimensions(layer.geometry).max()]
        if np.isfinite(xy).all():
            facts["bounds"] = (*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist())
    return facts


def _describe(
    name: str | None, read: Any, crs: Any, where: str | None, xy: dict[str, Any], *, alone: bool
) -> LayerInfo:
    with collected_warnings() as messages:
        try:
            layer = filtered(with_wkt(read()), where)
        except MasterSampleError as error:
            if alone:
                raise
            return LayerInfo(name, problem=str(error))
        try:
            facts = _facts(Frame.read(layer, crs=crs, **xy))
        except (FrameError, TableError) as error:
            facts = _raw_facts(layer) | {"problem": str(error)}
    return LayerInfo(name, warnings=messages, **facts)


def inspect(
    source: FrameSource,
    *,
    crs: CrsLike | None = None,
    layer: str | None = None,
    where: str | None = None,
    x: str | None = None,
    y: str | None = None,
) -> Inspection:
    """Show a file's layers: their CRS, extent and columns, and the regions that cover them.

    Parameters
    ----------
    source, crs, layer, where, x, y
        As in `Frame.read`. Without ``layer``, each layer of features is described.

    See Also
    --------
    frame_summary : the count, length or area for each value of a column

    Examples
    --------
    >>> import mastersample as ms
    >>> inspect(ms.examples.islands(), where="island = 'North'").layers[0].regions
    ['nz-north', 'world']
    """
    if isinstance(source, Frame):
        return Inspection([LayerInfo(None, **_facts(Frame.read(source, crs, where=where)))], [])
    if not is_path(source):
        only = _describe(
            None, lambda: open_source(source, layer), crs, where, {"x": x, "y": y}, alone=True
        )
        return Inspection([only], [])
    with open_layers(cast("StrPath", source)) as layers:
        every = layer is None and layers
        names = main_layers(layers)[:_MOST_LAYERS] if every else [choose(layers, layer)]
        read = [
            _describe(n, layers[n].read, crs, where, {"x": x, "y": y}, alone=len(names) == 1)
            for n in names
        ]
        return Inspection(read, [name for name in layers if name not in names])
