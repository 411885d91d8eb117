"""Formats that are sound but not read, so that a refusal can name them."""

import re
from collections.abc import Iterable
from pathlib import PurePath

from mastersample.errors import FrameError

_EXPORT = "Save it as a GeoPackage in a GIS."
_RASTER = "a raster", "Give it as a GeoTIFF or an Imagine file, and not in a zip."
_MAPINFO = "in MapInfo's format", _EXPORT

# By the first bytes, and by the suffix.
_FORMATS = [
    (
        rb"II[*+]\x00|MM\x00[*+]|EHFA_HEADER|\x89PNG|\xff\xd8\xff"
        rb"|CDF[\x01\x02\x05]|\x89HDF"
        rb"|\x00{3}\x0cjP|GRIB(?s:.{3})[\x01\x02]|(?i:\s*ncols\s+\d+\s+nrows)|\s*<VRTDataset",
        ".tif .tiff .img .asc .nc .jp2 .bil .grd .adf .rst .sdat",
        *_RASTER,
    ),
    (
        rb"(?i)\s*!table|\s*version\s+\d+\s+(charset|delimiter|coordsys|columns)",
        ".mif .mid .map",
        *_MAPINFO,
    ),
    (rb"AC10\d\d\x00|\s*0\s+SECTION\s", ".dxf .dwg .dgn", "a CAD drawing", _EXPORT),
    (rb"\x00\x01\x00\x00Standard (Jet|ACE)", ".mdb .accdb", "an Access database", _EXPORT),
    (rb"EXP  [01] ", ".e00", "an ArcInfo export", _EXPORT),
    (rb'\s*\{\s*"type"\s*:\s*"Topology"', ".topojson", "TopoJSON", _EXPORT),
    (rb"RD[XAB][23]\n", ".rds .rdata .rda", "in R's own format", "Write it with st_write."),
    (
        rb"7z\xbc\xaf|Rar!\x1a|\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ",
        ".7z .rar .gz",
        "packed, and not as a zip",
        "Unpack it.",
    ),
    (rb"ARROW1|FEA1", ".feather .arrow", "an Arrow file", "Save it as Parquet."),
    (rb"%PDF-", ".pdf", "a PDF", "Ask for the data that it was made from."),
    (
        rb"(?s)PK\x03\x04.{26}mimetypeapplication/vnd.oasis",
        ".ods",
        "an OpenDocument file",
        "Save it as .xlsx or CSV.",
    ),
]


def _refusal(name: PurePath, kind: str, remedy: str) -> FrameError:
    return FrameError(
        f"{name.name} is {kind}, which is not read in this form. {remedy}", field="frame"
    )


def refuse_by_start(name: PurePath, start: bytes) -> None:
    """Refuse a file whose first bytes show one of these formats."""
    for pattern, _, kind, remedy in _FORMATS:
        if re.match(pattern, start):
            refuse_by_suffix([name] if start.startswith(b"\x1f") else [])
            raise _refusal(name, kind, remedy)


def refuse_by_suffix(names: Iterable[PurePath]) -> None:
    """Refuse some files, which hold nothing that is read, if one is named as such a format."""
    for name in sorted(names):
        for _, suffixes, kind, remedy in _FORMATS:
            if name.suffix.lower() in suffixes.split():
                raise _refusal(name, kind, remedy)
