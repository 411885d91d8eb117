"""Which database holds the register."""

import os
import sys
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from mastersample.errors import MasterSampleError

VARIABLE = "MASTERSAMPLE_DATABASE"


def default_path() -> Path:
    """The SQLite file in the user's data folder."""
    if sys.platform == "win32":
        folder = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    elif sys.platform == "darwin":
        folder = "~/Library/Application Support"
    else:
        folder = os.environ.get("XDG_DATA_HOME") or "~/.local/share"
    return Path(folder, "mastersample", "register.sqlite")


def url_of(location: str) -> URL:
    """The URL for a file's path or a URL. A blank stands for the default file.

    >>> url_of("postgres://ann:secret@db/register")
    postgresql+psycopg://ann:***@db/register
    """
    if "://" in location:
        try:
            url = make_url(location)
        except (ArgumentError, ValueError):
            raise _not_a_location() from None
        if url.get_backend_name() in ("postgres", "postgresql"):
            return url.set(drivername="postgresql+psycopg")
        if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
            raise _not_a_location()
        location = str(url.database)
    elif "password=" in location or "dbname=" in location:
        raise _not_a_location()
    # Path.expanduser raises an error for a user with no home, as in some containers.
    path = Path(os.path.expanduser(location or default_path()))  # noqa: PTH111
    return URL.create("sqlite", database=str(path.absolute()))


def _not_a_location() -> MasterSampleError:
    # The value is not shown, as it may hold a password.
    return MasterSampleError(
        f"The register's database (`database`, or {VARIABLE}) must be the path of a SQLite file, "
        "or a URL such as postgresql://user:password@host/name.",
        field="database",
    )
