"""Shapefiles, FlatGeobuf and File Geodatabases, which GDAL reads.

GDAL picks its driver from a file's name and first bytes, and some drivers open whatever the file
names. So it sees only copies, alone in a private folder, under names of ours, once their first
bytes have shown that no other driver will claim them.
"""

import codecs
import re
import struct
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mastersample.core.crs import names_a_file
from mastersample.core.quiet import quietly
from mastersample.errors import FrameError, warn
from mastersample.limits import current_limits
from mastersample.readers.column_types import to_table
from mastersample.readers.formats.large_polygons import take_large_polygons
from mastersample.readers.formats.wkb import from_wkb
from mastersample.readers.layers import Entry, Layer, Layers
from mastersample.readers.text_encodings import encoding_of

#: Copies a file, or a member of an archive, to a path.
Copier = Callable[[Path], object]

SHAPEFILE_START = b"\x00\x00\x27\x0a"
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
GEODATABASE_PART = re.compile(r"a[0-9a-f]{8}\.gdbtabl[ex]")
_DBF_VERSIONS = b"\x02\x03\x04\x05\x30\x31\x32\x83\x8b\xf5"
_SHP_HEADER = 100


def _text(column: Any) -> Any:
    """Text is cut to a field's width in bytes, even in the middle of a letter."""
    try:
        column.validate(full=True)
    except pa.ArrowInvalid:
        cells = column.cast(pa.binary()).to_pylist()
        texts = [cell if cell is None else cell.decode(errors="replace") for cell in cells]
        if garbled := next((text for text in texts if text and "\ufffd" in text[:-1]), None):
            warn(
                f"Text such as {garbled[:40]!r} is not in the encoding that the file declares, so "
                "names may merge. For a shapefile, write the right code page in its .cpg file."
            )
        return pa.array(texts, "string")
    return column


def _read(path: Path, layer: str | None = None) -> Layer:
    from pyogrio.raw import open_arrow

    limits, batches, size = current_limits(), [], 0
    with (
        quietly("pyogrio", "contextlib", __name__),
        open_arrow(path, layer=layer, batch_size=4096, use_pyarrow=True) as (meta, reader),
    ):
        for batch in reader:
            size += batch.nbytes
            limits.check_unpacked(size)
            batches.append(batch)
        table = pa.Table.from_batches(batches, reader.schema)
    shapes = None
    if meta["geometry_type"] is not None:
        shapes = from_wkb(table.columns[-1].to_pylist())
        table = table.remove_column(table.num_columns - 1)
    rows = sum(batch.num_rows for batch in batches)
    attributes = to_table(table.column_names, [_text(each) for each in table.columns], rows)
    return Layer(attributes, shapes, meta["crs"], "The layer's CRS")


def _index(shp: IO[bytes], size: int) -> tuple[bytes, int]:
    """A .shx file for a .shp, and its number of records."""
    header = shp.read(_SHP_HEADER)
    if header[:4] != SHAPEFILE_START or len(header) < _SHP_HEADER:
        raise FrameError("The .shp file is not a shapefile. Save it again from a GIS.")
    end, at, entries = 2 * int.from_bytes(header[24:28]), _SHP_HEADER, []
    while at + 8 <= min(end, size):
        shp.seek(at + 4)
        words = int.from_bytes(shp.read(4))
        entries.append(struct.pack(">II", at // 2, words))
        at += 8 + 2 * words
    if max(at, end) > size:
        raise FrameError("The .shp file is cut short or damaged. Copy or download it again.")
    length = (_SHP_HEADER // 2 + 4 * len(entries)).to_bytes(4)
    return header[:24] + length + header[28:] + b"".join(entries), len(entries)


def _count_shapes(shp: Path) -> int:
    """Check the index against the shapes, since GDAL reads a lost shape as an empty one."""
    shx, size = shp.with_suffix(".shx"), shp.stat().st_size
    index = shx.read_bytes() if shx.exists() else b""
    with shp.open("rb") as file:
        if index[:4] == file.read(4) == SHAPEFILE_START and len(index) % 8 == 4 <= len(index) - 96:
            starts, words = (
                np.frombuffer(index, ">u4", offset=100).reshape(-1, 2).T.astype(np.int64)
            )
            if 2 * max((starts + words + 4).max(initial=0), words.sum()) <= size:
                return len(starts)
        file.seek(0)
        index, count = _index(file, size)
    shx.write_bytes(index)
    return count


def _code_page(text: bytes) -> bytes:
    """What a .cpg file says, as GDAL names it. Empty if it is not an encoding that is known.

    >>> [_code_page(text) for text in (b"ANSI 1253", b"88592", b"utf8", b"SJIS", b"OEM")]
    [b'CP1253', b'ISO-8859-2', b'UTF-8', b'CP932', b'']
    """
    name = text.decode(errors="replace").upper()
    name = re.sub(r"^(ANSI|OEM|WINDOWS|WIN|IBM|DOS|MS|CP)?[ _-]*(?=\d{3,5}$)(?!8859)", "CP", name)
    name = re.sub(r"^(ISO)?[ _-]*8859[ _-]*|^CP2859", "ISO8859-", name)
    try:
        name = codecs.lookup(name).name
        b"".decode(name)
    except (LookupError, ValueError):
        return b""
    name = {"shift_jis": "cp932", "ascii": "", "mac-roman": "macintosh"}.get(name, name)
    return name.upper().replace("ISO8859", "ISO-8859").replace("_", "-").encode()


def _check_table(dbf: Path, shapes: int | None) -> None:
    """Check a .dbf's size, and give it an encoding if it declares none."""
    data, cpg = dbf.read_bytes(), dbf.with_suffix(".cpg")
    rows, start, width = struct.unpack_from("<IHH", data.ljust(32), 4)
    if len(data) < max(32, start + rows * width) or data[0] not in _DBF_VERSIONS:
        raise FrameError("The .dbf file is cut short or damaged. Copy or download it again.")
    if shapes not in (None, rows):
        raise FrameError(
            f"The shapefile has {shapes:,} shapes but {rows:,} rows in its .dbf file. "
            "Its parts may be from different versions: save it again from a GIS."
        )
    current_limits().check_table(rows, start // 32)
    declared = cpg.read_bytes()[:40].removeprefix(codecs.BOM_UTF8).strip() if cpg.exists() else b""
    named, declared = declared.decode(errors="replace"), _code_page(declared)
    if not declared:
        declared, language = b"UTF-8", data[29]
        try:
            data[start:].decode()
        except UnicodeDecodeError:
            declared = b"1252" if language in (0, 0x57) else b""
            if named and language in (0, 0x57):
                warn(
                    f"The .cpg file says {named!r}, which is no code page, so it was read as "
                    "Windows-1252. If its accents are wrong, write the code page's number there."
                )
            elif language == 0:
                warn(
                    "The shapefile does not declare its encoding, and was read as Windows-1252. "
                    "If its accents are wrong, put the code page in a .cpg file beside it."
                )
    cpg.unlink(missing_ok=True)
    if declared:
        cpg.write_bytes(declared)


def _deleted(dbf: Path, rows: int) -> NDArray[np.bool_]:
    """The rows that an editor has marked as deleted, which GDAL skips."""
    if not dbf.exists():
        return np.zeros(rows, bool)
    data = dbf.read_bytes()
    start, width = struct.unpack_from("<HH", data, 8)
    return np.asarray(np.frombuffer(data, np.uint8)[start::width][:rows] == ord("*"))


def read_shapefile(parts: Mapping[str, Copier]) -> Layer:
    """A shapefile from its parts, by their suffixes in lower case. Only the .shp is needed."""
    with tempfile.TemporaryDirectory() as folder:
        shp, dbf, prj = (Path(folder, f"layer{suffix}") for suffix in (".shp", ".dbf", ".prj"))
        for suffix, copy in parts.items():
            copy(shp.with_suffix(suffix))
        crs = None
        if prj.exists():
            data = prj.read_bytes()
            crs = data.decode(encoding_of(data), "replace").strip("\0 \t\r\n")
            prj.unlink()
        count = _count_shapes(shp)
        if dbf.exists():
            _check_table(dbf, count)
        else:
            warn("The shapefile has no .dbf file beside it, so it has no attributes.")
        large = take_large_polygons(shp)
        layer = _read(shp)
        if large and layer.geometry is not None:
            rows = np.flatnonzero(~_deleted(dbf, count))
            for row, polygon in large.items():
                layer.geometry[rows == row] = polygon
        return layer._replace(crs=crs, crs_place="The shapefile's .prj file")


def _refuse_named_files(header: bytes) -> None:
    """GDAL hands these formats' CRS to PROJ before we can see it."""
    for crs in re.findall(rb"[A-Z]{4,}\[[ -~\s]*", header.replace(b"\0", b"")):
        if names_a_file(crs.decode().partition("</")[0].replace("&quot;", '"')):
            raise FrameError("The file's CRS depends on a local file. Save it with an EPSG code.")


def read_flatgeobuf(copy: Copier) -> Layer:
    """A FlatGeobuf file's one layer."""
    from pyogrio import read_info

    with tempfile.TemporaryDirectory() as folder:
        copy(path := Path(folder, "layer.fgb"))
        with path.open("rb") as file:
            start = file.read(12)
            # Drivers of text formats search the first bytes up to a zero, such as this one.
            if start[:3] != b"fgb" or start[11:] != b"\0":
                raise FrameError("The FlatGeobuf file is damaged. Save it again from a GIS.")
            _refuse_named_files(file.read(int.from_bytes(start[8:], "little")))
        with quietly("pyogrio", __name__):
            count = read_info(path)["features"]
        layer = _read(path)
    if len(layer.attributes) < count:
        raise FrameError("The FlatGeobuf file is cut short. Copy or download it again.")
    return layer


def open_geodatabase(parts: Mapping[str, Copier], scratch: Path) -> Layers:
    """The feature classes and, as minor layers, the tables of a File Geodatabase."""
    from pyogrio import list_layers

    (folder := scratch / "layers.gdb").mkdir()
    for name, copy in parts.items():
        copy(folder / name)
        if name.endswith("e"):
            with (folder / name).open("rb") as file:
                # The first tables describe the others; those have their CRS among their fields.
                _refuse_named_files(file.read(-1 if int(name[1:9], 16) <= 4 else 1 << 18))
    with quietly("pyogrio", __name__):
        found = list_layers(folder)
    return {name: Entry(partial(_read, folder, name), minor=kind is None) for name, kind in found}
