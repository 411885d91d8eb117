"""What is checked before GDAL opens a raster: its format, that it is whole, and what it names.

GDAL reads the missing end of some files as zeros, and opens whatever a VRT or a side file names.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple
from xml.etree import ElementTree

import numpy as np
import shapely

from mastersample.limits import current_limits

_STARTS = {
    "GTiff": rb"II[*+]\0|MM\0[*+]",
    "HFA": rb"EHFA_HEADER_TAG\0",
    "AAIGrid": rb"(?i)\s*ncols\s+\d+\s+nrows[^<]*\Z",
    "VRT": rb"(?s)(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<VRTDataset",
    "GPKG": rb"SQLite format 3\0",
}
_ASCII_HEADER = rb"(ncols|nrows|[xy]llc\w+|cellsize|d[xy]|nodata_value)\s+(\S+)"
# The tags of the offsets of strips and of tiles, each with the tag of their lengths.
_TIFF_BLOCKS = {273: 279, 324: 325}
_TIFF_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 16: 8}
_MOST_DIRECTORIES, _DEEPEST_VRT = 100_000, 8
_HFA_BLOCK = np.dtype([("file", "<u2"), ("offset", "<u4"), ("size", "<u4"), ("flags", "<u4")])
_HFA_BITS = (1, 2, 4, 8, 8, 16, 16, 32, 32, 32, 64, 64, 128)

# All that a mosaic or a stack of bands needs. Warping depends on PROJ's grids, and the rest of
# the format runs code or reads files that are not rasters.
_VRT_ELEMENTS = {
    *("vrtdataset", "srs", "geotransform", "vrtrasterband", "maskband", "description"),
    *("nodatavalue", "hidenodatavalue", "offset", "scale", "colorinterp", "unittype"),
    *("simplesource", "complexsource", "nodatafrommasksource", "sourcefilename", "sourceband"),
    *("sourceproperties", "srcrect", "dstrect", "nodata", "usemaskband", "scaleoffset"),
    *("scaleratio", "lut", "maskvaluethreshold", "remappedvalue"),
}
_VRT_IGNORED = {
    *("metadata", "colortable", "categorynames", "histograms", "gdalrasterattributetable"),
    *("overview", "overviewlist", "openoptions"),
}
_VRT_ATTRIBUTES = {
    *("rasterxsize", "rasterysize", "dataaxistosrsaxismapping", "coordinateepoch", "datatype"),
    *("band", "blockxsize", "blockysize", "relativetovrt", "shared", "resampling", "name"),
    *("xoff", "yoff", "xsize", "ysize"),
}


class Unfit(Exception):
    """Why a raster is refused, and the remedy."""


class Vetted(NamedTuple):
    """What to give GDAL, and every file that it will then read."""

    name: str
    driver: str
    files: list[Path]
    #: Whether it is a VRT with ground that none of its tiles covers. GDAL reads that as 0.
    has_gaps: bool = False


def driver_of(path: Path) -> str | None:
    """GDAL's name for a file's format, if it is one that is read."""
    with path.open("rb") as file:
        start = file.read(1024)
    return next((name for name, form in _STARTS.items() if re.match(form, start)), None)


def _exactly(file: IO[bytes], offset: int, size: int) -> bytes:
    if offset + size > file.seek(0, 2):
        raise EOFError
    file.seek(offset)
    return file.read(size)


def _tiff_ends(file: IO[bytes]) -> Iterator[int]:
    """How far each tag and each image of a TIFF reaches (TIFF 6.0, section 2, and BigTIFF)."""
    start = _exactly(file, 0, 16)
    order, is_big = "<" if start.startswith(b"II") else ">", b"+" in start[2:4]
    word, counter = struct.Struct(order + "IQ"[is_big]), struct.Struct(order + "HQ"[is_big])
    entry = struct.Struct(f"{order}HH{'IQ'[is_big]}{word.size}s")
    at, seen = word.unpack_from(start, word.size)[0], set[int]()
    while at and at not in seen and len(seen) < _MOST_DIRECTORIES:
        seen.add(at)
        count = counter.unpack(_exactly(file, at, counter.size))[0]
        table, arrays = _exactly(file, at + counter.size, count * entry.size + word.size), {}
        for tag, kind, length, value in entry.iter_unpack(table[: -word.size]):
            size, offset = length * _TIFF_BYTES.get(kind, 0), word.unpack(value)[0]
            yield offset + size if size > word.size else 0
            if tag in (*_TIFF_BLOCKS, *_TIFF_BLOCKS.values()) and kind in (3, 4, 16):
                data = _exactly(file, offset, size) if size > word.size else value[:size]
                arrays[tag] = np.frombuffer(data, f"{order}u{_TIFF_BYTES[kind]}")
        for offsets, lengths in _TIFF_BLOCKS.items():
            if len(arrays.get(offsets, ())) == len(arrays.get(lengths, ())) > 0:
                last = int(arrays[offsets].argmax())
                yield int(arrays[offsets][last]) + int(arrays[lengths][last])
        at = word.unpack(table[-word.size :])[0]


def _imagine_ends(file: IO[bytes], path: Path) -> Iterator[tuple[Path, int]]:
    """How far each entry and block of an Imagine file reaches, in it or in its spill file."""
    header = struct.unpack("<I", _exactly(file, 16, 4))[0]
    root, dictionary = struct.unpack("<8xI2xI", _exactly(file, header, 18))
    yield path, dictionary + 1
    waiting, seen = [(root, 0)], {0}
    while waiting and len(seen) < _MOST_DIRECTORIES:
        at, layer_bytes = waiting.pop()
        if at in seen:
            continue
        seen.add(at)
        following, child, data, size, kind = struct.unpack("<I8xIII64x32s", _exactly(file, at, 120))
        yield path, data + size
        kind, own_bytes = kind.partition(b"\0")[0], 0
        if kind == b"Eimg_Layer":
            width, height, cell, wide, tall = struct.unpack("<II2xHII", _exactly(file, data, 20))
            own_bytes = -(-width // wide) * -(-height // tall) * wide * tall * _HFA_BITS[cell] // 8
        elif kind == b"Edms_State":
            count = struct.unpack("<I", _exactly(file, data + 14, 4))[0]
            blocks = np.frombuffer(_exactly(file, data + 22, count * 14), _HFA_BLOCK)
            ends = blocks["offset"].astype(np.int64) + blocks["size"]
            yield path, int(ends[blocks["flags"] & 1 == 1].max(initial=0))
        elif kind == b"ImgExternalRaster" and layer_bytes:
            length = struct.unpack("<I", _exactly(file, data, 4))[0]
            name = _exactly(file, data + 8, length).partition(b"\0")[0].decode(errors="replace")
            first, layers = struct.unpack("<8xQI", _exactly(file, data + 8 + length, 20))
            # GDAL tries the name that the file gives, and then the file's own.
            named = path.parent / name
            spill = named if named.is_file() else path.with_suffix(named.suffix)
            yield spill, first + layers * layer_bytes
        waiting += [(following, layer_bytes), (child, own_bytes)]


def _has_every_cell(file: IO[bytes]) -> bool:
    """Whether an ASCII grid has as many numbers as its header says."""
    header = dict(re.findall(_ASCII_HEADER, file.read(1024).lower()))
    file.seek(0)
    words, last = 0, b" "
    while block := file.read(1 << 22):
        is_word = np.frombuffer(last + block, np.uint8) > ord(" ")
        words += int(np.count_nonzero(is_word[1:] & ~is_word[:-1]))
        last = block[-1:]
    return bool(words >= 2 * len(header) + float(header[b"ncols"]) * float(header[b"nrows"]))


def _check_whole(path: Path, driver: str) -> list[Path]:
    """Refuse a file that ends before its own index says. Returns the files that hold its cells."""
    reach, short = {path: 0}, path
    try:
        with path.open("rb") as file:
            if driver == "GTiff":
                reach[path] = max(_tiff_ends(file), default=0)
            if driver == "AAIGrid" and not _has_every_cell(file):
                raise EOFError
            for each, end in _imagine_ends(file, path) if driver == "HFA" else ():
                reach[each] = max(reach.get(each, 0), end)
        for short, end in reach.items():
            if not short.is_file():
                raise Unfit(f"{path.name} keeps its cells in {short.name}. Put that beside it.")
            if short.stat().st_size < end:
                raise EOFError
    except (EOFError, LookupError, ValueError, ZeroDivisionError):
        raise Unfit(
            f"{short.name} is damaged or cut short, so some of its cells are missing. Copy or "
            "download it again."
        ) from None
    return list(reach)


def _xml(path: Path) -> ElementTree.Element:
    current_limits().check_file(path.stat().st_size)
    data = path.read_bytes().decode("utf-8-sig", "replace").lstrip()
    try:
        if "<!DOCTYPE" not in data:
            return ElementTree.fromstring(data)
    except ElementTree.ParseError:
        pass
    raise Unfit(f"{path.name} is damaged or cut short. Restore it, or save it again from a GIS.")


def _side_files(path: Path) -> list[Path]:
    """Those beside a raster. GDAL passes over a damaged one, and opens a mask in any format."""
    found = []
    if (notes := Path(f"{path}.aux.xml")).is_file():
        if any(each.get("key", "").upper() == "OVERVIEW_FILE" for each in _xml(notes).iter()):
            raise Unfit(f"{notes.name} names another file as OVERVIEW_FILE. Remove that line.")
        found.append(notes)
    for suffix in (".msk", ".MSK", ".ovr", ".OVR"):
        if (other := Path(f"{path}{suffix}")).is_file():
            if (driver := driver_of(other)) not in ("GTiff", "HFA"):
                raise Unfit(f"{other.name} is damaged, or is not a TIFF. Restore or remove it.")
            found += [*_check_whole(other, str(driver)), *_side_files(other)]
    world = (f"{path.suffix[:2]}{path.suffix[-1:]}w", f"{path.suffix}w", ".wld", ".prj")
    beside = (path.with_name(path.stem + suffix) for suffix in world)
    return found + [each for each in beside if each.is_file()]


def _located(path: Path) -> Path:
    """A link itself if it has side files, as GDAL would take it; or else what it leads to."""
    return path if not path.is_symlink() or _side_files(path) else path.resolve()


def _source(element: ElementTree.Element, vrt: Path, depth: int) -> Vetted:
    """The raster that a VRT names."""
    name, settings = (element.text or "").strip(), {k.lower(): v for k, v in element.items()}
    path = vrt.parent / name if settings.get("relativetovrt", "0") != "0" else Path(name)
    # It may have been written on Windows.
    path = path if "\\" not in name or path.exists() else Path(str(path).replace("\\", "/"))
    if re.match(r"[\\/]vsi|\w\w+:", name) or "<" in name:
        raise Unfit(
            f"{vrt.name} names {name[:200]}, which is not a local file. Download its tiles, and "
            "build the VRT again."
        )
    if not path.is_file():
        raise Unfit(f"{vrt.name} names {name[:200]}, which is missing. Put that tile back.")
    if depth >= _DEEPEST_VRT:
        raise Unfit(f"{vrt.name} names itself, or too many VRTs in turn. Build one from the tiles.")
    found = vetted(path.absolute(), depth + 1)
    if found.driver == "GPKG":
        raise Unfit(f"{vrt.name} names a GeoPackage. Save its raster as a GeoTIFF.")
    return found


def _has_gaps(root: ElementTree.Element) -> bool:
    try:
        width, height = (float(root.attrib[f"raster{axis}Size"]) for axis in "XY")
        names, places = ("xOff", "yOff", "xSize", "ySize"), root.iterfind("VRTRasterBand/*/DstRect")
        x, y, wide, tall = np.array([[float(p.attrib[name]) for name in names] for p in places]).T
    except (KeyError, ValueError):
        return False
    gaps = shapely.box(0, 0, width, height) - shapely.union_all(
        shapely.box(x, y, x + wide, y + tall)
    )
    return bool(gaps.area > 0.5 * max(width, height))


def _virtual(path: Path, depth: int) -> Vetted:
    """A VRT as text that we wrote, so that GDAL sees nothing but what was checked."""
    root, files, known = _xml(path), [path], dict[tuple[str, ...], Vetted]()
    waiting = [root]
    while waiting:
        element = waiting.pop()
        element[:] = [each for each in element if each.tag.lower() not in _VRT_IGNORED]
        waiting += element
        if element.get("subClass") == "VRTSourcedRasterBand":
            del element.attrib["subClass"]
        odd = [f"{k}={v:.40}" for k, v in element.items() if k.lower() not in _VRT_ATTRIBUTES]
        if odd or element.tag.lower() not in _VRT_ELEMENTS:
            raise Unfit(
                f"{path.name} has {(*odd, element.tag)[0]:.80}, and a VRT may only put local "
                "rasters together. Save it as a GeoTIFF, with gdal_translate or a GIS."
            )
        if element.tag.lower() == "srs" and not re.match(
            r"\s*([A-Za-z_]+\s*\[|\w+:+\d+\s*$|\+proj|$)", element.text or ""
        ):
            raise Unfit(f"{path.name} names a file as its CRS. Give a code or WKT there.")
        if element.tag.lower() == "sourcefilename":
            if (key := (element.text or "", *element.attrib.values())) not in known:
                known[key] = _source(element, path, depth)
                files += known[key].files
            element.clear()
            element.text = known[key].name
    return Vetted(ElementTree.tostring(root, "unicode"), "VRT", files, _has_gaps(root))


def vetted(path: Path, depth: int = 0) -> Vetted:
    """A raster that is whole and names only local rasters, or an `Unfit`."""
    driver = driver_of(path)
    if driver is None or "<VRTDataset" in str(path):
        raise Unfit(
            f"{path.name} cannot be read as a raster. Give a whole GeoTIFF, Imagine file or ASCII "
            "grid, or a folder or VRT of them."
        )
    if not current_limits().named_files:
        if driver != "GTiff":
            raise Unfit(f"{path.name} is a raster that can name other files. Send one GeoTIFF.")
        return Vetted(str(path), driver, _check_whole(path, driver))
    if driver == "VRT":
        if any(Path(f"{path}{suffix}").is_file() for suffix in (".msk", ".MSK")):
            raise Unfit(
                f"{path.name} has a mask file, which is not read beside a VRT. Save the two as a "
                "GeoTIFF, with gdal_translate or a GIS."
            )
        return _virtual(path.resolve() if path.is_symlink() else path, depth)
    path = _located(path)
    return Vetted(str(path), driver, [*_check_whole(path, driver), *_side_files(path)])
