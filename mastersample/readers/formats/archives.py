"""Zip archives. A member is only ever copied to a name of ours, so its own name leads nowhere."""

import shutil
import stat
import zipfile
from functools import partial
from pathlib import Path, PurePosixPath

from mastersample.errors import FrameError, LimitError
from mastersample.limits import MAX_ENTRIES, current_limits
from mastersample.readers.formats.gdal import Copier

_ENCRYPTED = 0x1


def _copy(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, target: Path) -> None:
    # zipfile stops at the size that the entry declares, which has been counted.
    with archive.open(entry) as member, target.open("wb") as file:
        shutil.copyfileobj(member, file)


def _check(entry: zipfile.ZipInfo, name: PurePosixPath) -> None:
    if ".." in name.parts or name.is_absolute() or stat.S_ISLNK(entry.external_attr >> 16):
        raise FrameError(
            f"The archive's entry {entry.filename[:80]!r} is a link, or leads out of the archive. "
            "Zip the files themselves."
        )
    if entry.flag_bits & _ENCRYPTED:
        raise FrameError("The archive has a password. Unpack it, or zip it again without one.")
    # The other methods unpack a block whole, whatever size it declares.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise FrameError(
            "The archive is compressed by an unusual method. Unpack it, or zip it with Deflate."
        )


def members(archive: zipfile.ZipFile) -> dict[PurePosixPath, Copier]:
    """The files in an archive that is safe to unpack, without the litter that macOS adds."""
    entries = archive.infolist()
    if len(entries) > MAX_ENTRIES:
        raise LimitError(
            f"The archive has {len(entries):,} entries, and the limit is {MAX_ENTRIES:,}. "
            "Zip only the layer that you need."
        )
    current_limits().check_unpacked(sum(entry.file_size for entry in entries))
    found: dict[PurePosixPath, Copier] = {}
    for entry in entries:
        name = PurePosixPath(entry.filename.replace("\\", "/"))
        if entry.filename.endswith(("/", "\\")):
            continue
        _check(entry, name)
        if "__MACOSX" not in name.parts and not name.name.startswith((".", "~$")):
            found[name] = partial(_copy, archive, entry)
    return found
