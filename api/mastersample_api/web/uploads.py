"""Data that comes in a request: inline JSON or an upload, and never a path or a URL."""

import hashlib
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path, PurePath, PureWindowsPath
from typing import Any, NamedTuple

import pandas as pd
from pydantic_core import core_schema

from mastersample.errors import MasterSampleError, listing
from mastersample.sampling.covariates.values import Covariates, Upload
from mastersample_api.serving.scratch import current_scratch
from mastersample_api.settings import current_settings
from mastersample_api.web import json_bodies as encoding

_SUFFIX = re.compile(r"(\.shp(?=\.zip$))?(\.[a-z0-9]{1,10})?$")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")


class File(NamedTuple):
    """One uploaded file. The client chose its name, so the name is only ever shown."""

    name: str
    data: bytes

    @property
    def shown(self) -> str:
        """The name without its folders."""
        return PureWindowsPath(self.name).name[-100:] or "the upload"

    @property
    def suffix(self) -> str:
        """The end of the name, if it is plain letters and digits.

        >>> File("../Park.GPKG", b"").suffix, File("a.b/c", b"").suffix
        ('.gpkg', '')
        """
        return next(_SUFFIX.finditer(self.name[-20:].lower()))[0]


class Source:
    """The type of a body's field that holds data: JSON text not yet parsed, or uploaded files."""

    def __init__(self, field: str, text: bytes = b"", files: Sequence[File] = ()) -> None:
        self.field, self.text, self.files = field, text, files
        self.stem = f"uploaded-{field}"

    def __repr__(self) -> str:
        return f"<{self.field}>"

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.is_instance_schema(cls)

    @classmethod
    def __get_pydantic_json_schema__(cls, *_: Any) -> dict[str, Any]:
        return {"type": ["object", "array"]}

    @cached_property
    def digest(self) -> bytes:
        """Equal for equal contents."""
        digest = hashlib.sha256(b"%d " % len(self.text))
        digest.update(self.text)
        for file in self.files:
            digest.update(f"{file.suffix} {len(file.data)} ".encode())
            digest.update(file.data)
        return digest.digest()

    def json(self) -> Any:
        """The JSON object or array that is inline, or in the one file."""
        text = encoding.as_utf8(self.files[0].data) if self.files else self.text
        try:
            value = encoding.parse(text, current_settings().max_json_depth, self.field)
        except MasterSampleError:
            raise
        except ValueError:
            value = None
        if len(self.files) > 1:
            raise self._refusal("takes one file. Send only that one.")
        if isinstance(value, dict | list):
            return value
        if self.files:
            raise self._refusal("is not a JSON file, or is cut short. Send the whole file.")
        raise self._not_data()

    def path(self) -> Path:
        """The upload, saved in the request's folder under a name of the server's own."""
        if not self.files:
            raise self._not_data()
        files = self.files if len(self.files) == 1 else self._shapefile()
        scratch = current_scratch()
        folder = scratch.new_folder()
        for file in files:
            path = folder / f"{self.stem}{file.suffix}"
            path.write_bytes(file.data)
            scratch.names[str(path)] = file.shown
        return folder / f"{self.stem}{files[0].suffix}"

    def geotiff(self) -> Path:
        """`path` for a raster. Some other formats keep their cells in files that they name."""
        if self.files and not self.files[0].data.startswith(_TIFF):
            raise self._refusal(f"must be a GeoTIFF, and {self.files[0].shown} is not. Convert it.")
        return self.path()

    def covariates(self) -> Any:
        """Uploaded GeoTIFFs, or a JSON array of the frame's columns. Text is never a path."""
        if not self.files:
            names = self.json()
            if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
                raise self._refusal("takes uploaded GeoTIFFs, or an array of the frame's columns.")
            return Covariates(columns=tuple(names))
        parts = (Source(self.field, files=[file]) for file in self.files)
        return [Upload(part.geotiff(), PurePath(part.files[0].shown).stem[:40]) for part in parts]

    def opened(self) -> Any:
        """What the library's readers take: the upload's path, a GeoJSON mapping, or a table."""
        if self.files:
            return self.path()
        value = self.json()
        if isinstance(value, dict):
            return value
        if not value or not all(isinstance(row, dict) for row in value):
            raise self._refusal("is an array, so each item must be an object: a row of a table.")
        return self._as_table(value)

    def _as_table(self, rows: list[dict[str, Any]]) -> Any:
        names = {name for row in rows for name in row}
        nested = any(isinstance(value, dict | list) for row in rows for value in row.values())
        # Rows that each name other columns would make a table far larger than its text.
        if nested or len(names) * len(rows) > len(self.text):
            raise self._refusal("is not a table. Give rows with the same names and plain values.")
        try:
            return pd.DataFrame(rows)
        except OverflowError:
            raise self._refusal("has a number that is too large. Correct it.") from None

    def _shapefile(self) -> list[File]:
        """The parts of a shapefile, with the .shp first. Indexes and metadata are left out."""
        parts = [file for suffix in _SHAPEFILE for file in self.files if file.suffix == suffix]
        suffixes = [file.suffix for file in parts]
        if suffixes[:1] != [".shp"] or len(set(suffixes)) < len(suffixes):
            raise self._refusal(
                f"takes one file, or the parts of one shapefile: {listing(_SHAPEFILE)}. Zip "
                "other files that belong together, such as a GeoPackage and its -wal file."
            )
        return parts

    def _not_data(self) -> MasterSampleError:
        return self._refusal(
            "must be the data itself, as the server opens no path or URL. Upload the file as "
            f"multipart/form-data (curl -F {self.field}=@FILE)."
        )

    def _refusal(self, rest: str) -> MasterSampleError:
        return MasterSampleError(f"`{self.field}` {rest}", field=self.field)
