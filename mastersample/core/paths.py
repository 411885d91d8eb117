"""Paths as other programs take them."""

from pathlib import PurePath
from urllib.parse import quote


def sqlite_uri(path: PurePath) -> str:
    r"""An absolute path as SQLite opens it. That allows no host, so a server is part of the path.

    >>> from pathlib import PureWindowsPath
    >>> sqlite_uri(PureWindowsPath(r"\\server\gis\park #2.gpkg"))
    'file:////server/gis/park%20%232.gpkg'
    >>> sqlite_uri(PureWindowsPath(r"C:\gis\park.gpkg"))
    'file:///C:/gis/park.gpkg'
    """
    text = path.as_posix().replace("//?/UNC/", "//").removeprefix("//?/")
    return "file://" + quote(text if text[0] == "/" else f"/{text}", "/:", errors="surrogateescape")
