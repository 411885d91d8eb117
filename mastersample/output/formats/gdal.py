"""GeoPackage and zipped shapefile, which GDAL writes."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import shapely

from mastersample.core.crs import LON_LAT, metres_between, parse_crs, transform
from mastersample.core.names import free_name
from mastersample.core.quiet import quietly
from mastersample.errors import OutputError, listing, warn
from mastersample.output.formats.value_lists import add_value_list
from mastersample.output.formats.values import (
    each_distinct,
    is_text,
    largest,
    plain_table,
    texts,
    with_points,
)
from mastersample.output.instructions import FIELD_STATUSES
from mastersample.output.shapes import ShapeLayer
from mastersample.output.table import SiteTable

_NAME_BYTES, _TEXT_BYTES, _MOST_FIELDS = 10, 254, 255
_MOST_BYTES = 2**31


def _write(rows: Any, crs: str, path: Path, layer: str, kind: str, **options: Any) -> None:
    """``path`` is a name of ours, as GDAL gives meanings to some parts of a path.

    The last column is the geometry.
    """
    from pyogrio.errors import DataLayerError, DataSourceError
    from pyogrio.raw import write_arrow

    try:
        with quietly("pyogrio", __name__):
            write_arrow(
                rows,
                path,
                layer=layer,
                geometry_name=rows.schema.names[-1],
                geometry_type=kind,
                crs=parse_crs(crs).to_wkt(),
                **options,
            )
    except (DataLayerError, DataSourceError) as error:
        reason = str(error).replace(str(path.parent), "")[:200].rstrip(".")
        raise OutputError(
            f"The sites cannot be written in this format ({reason}). "
            "Check the free space, or use another format.",
            field="format",
        ) from None


def _write_shapes(layer: ShapeLayer, crs: str, path: Path, **options: Any) -> None:
    if not len(layer.shapes):
        return
    is_area = shapely.get_dimensions(layer.shapes[0]) == 2
    join = shapely.MultiPolygon if is_area else shapely.MultiLineString
    blobs = shapely.to_wkb([join(list(shapely.get_parts(shape))) for shape in layer.shapes])
    rows = pa.table({**{name: own.tolist() for name, own in layer.rows.items()}, "geom": blobs})
    _write(rows, crs, path, layer.name, join.__name__, **options)


def write_geopackage(table: SiteTable, path: Path, shapes: Sequence[ShapeLayer] = ()) -> None:
    """The layer ``sites``, and any shapes, in the sample's CRS. ``status`` has a menu."""
    rows = plain_table(table)
    taken = {name.casefold() for name in rows.column_names}
    geometry = free_name("geom", taken)
    with tempfile.TemporaryDirectory() as folder:
        _write(
            with_points(rows, geometry),
            table.crs,
            made := Path(folder, "sites.gpkg"),
            "sites",
            "Point",
            # Older versions of ArcGIS and QGIS warn of anything later.
            dataset_options={"VERSION": "1.2"},
            layer_options={"FID": free_name("fid", taken), "GEOMETRY_NAME": geometry},
        )
        for layer in shapes:
            _write_shapes(layer, table.crs, made)
        if "status" in rows.column_names and is_text(rows["status"]):
            # A GIS shows a value that is not on the list as a fault.
            own = pc.unique(rows["status"]).drop_null().to_pylist()
            add_value_list(made, "sites", "status", [*FIELD_STATUSES, *filter(None, own)])
        # A file that was moved would keep the group and the permissions of its first folder.
        shutil.copyfile(made, path)


def _cut(text: str, size: int) -> str:
    return text.encode()[:size].decode(errors="ignore")


def field_names(names: list[str]) -> list[str]:
    """Names of at most ten bytes that differ. One that fits already is never changed.

    >>> field_names(["vegetation class", "vegetation", "site_id"])
    ['vegetati_1', 'vegetation', 'site_id']
    """
    short = [_cut(re.sub(r"\W", "_", name), _NAME_BYTES) for name in names]
    taken = {old.casefold() for old, new in zip(names, short, strict=True) if old == new}
    for place, (old, stem) in enumerate(zip(names, short, strict=True)):
        if old != stem:
            number = 0
            while short[place].casefold() in taken:
                number += 1
                short[place] = f"{_cut(stem, _NAME_BYTES - len(f'_{number}'))}_{number}"
            taken.add(short[place].casefold())
    return short


def _fits_a_number_field(column: Any) -> bool:
    """A .dbf holds a number as at most 24 characters, of which 15 may be decimals."""
    if column.type == pa.float64():
        tiny = pc.and_(pc.not_equal(column, 0), pc.less(pc.abs(column), 1e-7))
        return largest(column) < 1e22 and not pc.any(tiny).as_py()
    return column.type == pa.bool_() or (column.type == pa.int64() and largest(column) < 10**17)


def _dbf_table(rows: pa.Table) -> pa.Table:
    """The table as a .dbf can hold it, with one warning of all that had to change."""
    fields, columns, cut = [], [], []
    names, row_bytes = field_names(rows.column_names), 1
    for name, column in zip(names, rows.columns, strict=True):
        column, width = column if _fits_a_number_field(column) else texts(column), 24
        if is_text(column):
            width = pc.max(pc.binary_length(column)).as_py() or 1
            if width > _TEXT_BYTES:
                column = each_distinct(column, "", lambda text: _cut(text, _TEXT_BYTES))
                cut.append(name)
            # An empty column, such as `status`, is there to be typed into.
            width = min(max(width, 40), _TEXT_BYTES)
        metadata = {"GDAL:OGR:width": str(width)} if is_text(column) else None
        fields.append(pa.field(name, column.type, metadata=metadata))
        columns.append(column)
        row_bytes += width
    if len(names) > _MOST_FIELDS or row_bytes * rows.num_rows > _MOST_BYTES:
        raise OutputError(
            f"A shapefile holds at most {_MOST_FIELDS} columns and 2 GB. Write a GeoPackage.",
            field="format",
        )
    notes = []
    if renamed := [f"{a} is {b}" for a, b in zip(rows.column_names, names, strict=True) if a != b]:
        notes.append(f"A shapefile's column names are short and plain, so {listing(renamed)}.")
    if cut:
        notes.append(f"Text in {listing(cut)} was cut to a shapefile's {_TEXT_BYTES} bytes.")
    if notes:
        warn(" ".join([*notes, "A GeoPackage keeps everything."]))
    return pa.table(columns, schema=pa.schema(fields))


def _check_datum(table: SiteTable) -> None:
    """A .prj file has no place for a datum's own shift."""
    rows, declared = table.rows[:1], parse_crs(table.crs).to_wkt("WKT1_ESRI") or table.crs
    lon, lat = transform(rows["x"].to_numpy(), rows["y"].to_numpy(), declared, LON_LAT)
    if (off := metres_between(rows, {"lon": lon, "lat": lat}).max(initial=0)) > 0.5:
        warn(
            "A shapefile cannot hold this CRS's datum shift, so a GIS will put the sites "
            f"{off:.0f} m from their lon and lat. A GeoPackage keeps it."
        )


def write_shapefile(table: SiteTable, path: Path, shapes: Sequence[ShapeLayer] = ()) -> None:
    """A zip of the parts, in the sample's CRS. They are named as the zip is."""
    rows = _dbf_table(plain_table(table))
    if parse_crs(table.crs).is_bound:
        _check_datum(table)
    stem = re.sub(r"(?i)(\.shp)?\.zip$", "", path.name).lstrip(".") or "sites"
    geometry = free_name("geometry", {name.casefold() for name in rows.column_names})
    with tempfile.TemporaryDirectory() as folder:
        points = with_points(rows, geometry)
        _write(points, table.crs, Path(folder, "sites.shp"), "sites", "Point", encoding="UTF-8")
        for layer in shapes:
            _write_shapes(
                layer, table.crs, Path(folder, f"sites-{layer.name}.shp"), encoding="UTF-8"
            )
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for part in sorted(Path(folder).iterdir()):
                archive.write(part, stem + part.name.removeprefix("sites"))
