"""Master samples by name: the published ones, and the user's own folder of region files."""

import difflib
import json
import os
import tomllib
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from typing_extensions import TypeAliasType

from mastersample.errors import RegionError, UnknownRegionError, listing, warn
from mastersample.masters import codes
from mastersample.masters.definitions import BaseMasterSample, Region, from_definition

FOLDER_VARIABLE = "MASTERSAMPLE_REGIONS"
_FORMAT, _DESIGN = 1, "mastersample-design"
_LARGEST_FILE = 1_000_000
WORLD = "world"

#: A master sample as itself, its name, share code or definition, or a region or design file.
RegionSource = TypeAliasType("RegionSource", str | os.PathLike[str] | Region | Mapping[str, Any])


def _of_design(document: Mapping[str, Any]) -> Region:
    if document.get("region") is None:
        raise RegionError(
            "That design is not from a master sample, so its sites cannot be shared. To keep them, "
            "give its site table as `legacy`.",
            field="region",
        )
    return from_definition(document["region"])


def read_region_file(path: Path) -> Region:
    """The master sample in a region file or a design file."""
    try:
        with path.open("rb") as file:
            text = file.read(_LARGEST_FILE)
            fields = json.loads(text + file.read() if _DESIGN.encode() in text else text)
        if fields.get("format") == _DESIGN:
            return _of_design(fields)
        version = fields.pop("format", _FORMAT)
    except RegionError:
        raise
    except OSError as error:
        raise RegionError(f"{path} cannot be read: {error.strerror}.", field="region") from None
    except (AttributeError, RecursionError, TypeError, ValueError) as error:
        cause = " It is not UTF-8 text." if isinstance(error, UnicodeError) else ""
        if isinstance(error, json.JSONDecodeError):
            cause = f" It stops being JSON at line {error.lineno}, column {error.colno}."
        raise RegionError(
            f"{path} is not a region file: that is a JSON object with name, crs, bbox and seed."
            + cause,
            field="region",
        ) from None
    if version not in (_FORMAT, str(_FORMAT)):
        raise RegionError(f"{path} has format {version}. Upgrade mastersample.", field="region")
    try:
        return from_definition(fields)
    except RegionError as error:
        raise RegionError(f"{path}: {error}", field="region") from None


def _published_folder() -> Path:
    package = Path(__file__).parents[1]
    # A wheel has the files inside the package; a checkout has them beside it.
    return package / "regions" if (package / "regions").is_dir() else package.parent / "regions"


@lru_cache(maxsize=1)
def _published() -> dict[str, Region]:
    paths = sorted(_published_folder().glob("*.json"))
    return {path.stem: read_region_file(path) for path in paths}


@lru_cache(maxsize=1)
def deferrals() -> dict[str, str]:
    """For a published master sample, the one that has the land where their boxes overlap."""
    return dict(tomllib.loads((_published_folder() / "overlaps.toml").read_text("utf-8")))


def world() -> Region:
    """The published master sample of the whole Earth."""
    return _published()[WORLD]


def _user_folder() -> Path | None:
    folder = os.environ.get(FOLDER_VARIABLE)
    return Path(folder).expanduser() if folder else None


def _known(folder: Path | None) -> dict[str, list[Region]]:
    """Every definition under each name, which ignores letter case as some file systems do."""
    known = {name: [master] for name, master in _published().items()}
    for path in sorted(folder.glob("[!.]*.json")) if folder else ():
        try:
            master = read_region_file(path)
        except RegionError as error:
            warn(f"{error} It is left out of the registry.")
            continue
        rivals = known.setdefault(master.name.casefold(), [])
        if not any(_same(master, rival) for rival in rivals):
            rivals.append(master)
    return known


def _same(one: Region, other: Region) -> bool:
    return (one.crs, one.sequence) == (other.crs, other.sequence)


def _clash(name: str) -> str:
    return (
        f"The name {name} has two different definitions. Rename or remove the one in "
        f"the {FOLDER_VARIABLE} folder that is not the original."
    )


def regions() -> list[Region]:
    """The published master samples, then those in the ``MASTERSAMPLE_REGIONS`` folder.

    Examples
    --------
    >>> [master.name for master in regions()][:4]
    ['bc-marine', 'nz-auckland-islands', 'nz-north', 'nz-south']
    """
    found = []
    for name, masters in _known(_user_folder()).items():
        if len(masters) > 1:
            warn(_clash(name))
        if len(masters) == 1 or name in _published():
            found.append(masters[0])
    return found


@lru_cache(maxsize=256)
def _from_code(code: str) -> Region:
    return from_definition(codes.decode(code))


def region_by_name(text: str) -> Region:
    """The master sample with a name or a share code. It never opens ``text`` as a path."""
    text = text.strip()
    if codes.looks_like_code(text):
        return _from_code(text)
    name = text.casefold()
    if name in _published() and name != WORLD:
        return _published()[name]
    known = _known(_user_folder())
    if name == WORLD and len(known[name]) == 2:
        # The name was free in the first release, and what drew from it must keep its sites.
        warn(f"The region {text} is your own, and not the published one. {_clash(text)}")
        return known[name][1]
    if name not in known:
        close = difflib.get_close_matches(name[:80], known, n=1)
        raise UnknownRegionError(
            f"There is no master sample named {text[:80]!r}. "
            + (f"Did you mean {close[0]}? " if close else "")
            + f"Use a share code, a region file or one of: {listing(known, 30)}.",
            field="region",
        )
    if len(known[name]) > 1:
        raise RegionError(_clash(text), field="region")
    return known[name][0]


def region(source: RegionSource) -> Region:
    """Find a master sample by its name, its share code or a region file or design file.

    See Also
    --------
    regions : all that have names here.
    MasterSample.create : define a new one.

    Examples
    --------
    >>> north = region("nz-north")
    >>> north.seed, region(north.code).seed
    ((5137598, 8906854), (5137598, 8906854))
    """
    if isinstance(source, BaseMasterSample):
        return source
    if isinstance(source, Mapping):
        return (_of_design if source.get("format") == _DESIGN else from_definition)(dict(source))
    if isinstance(source, os.PathLike) or str(source).lower().endswith(".json"):
        return read_region_file(Path(source).expanduser())
    try:
        return region_by_name(str(source))
    except UnknownRegionError:
        if not os.path.isfile(f"{source}.json"):  # noqa: PTH113 - never raises
            raise
        raise UnknownRegionError(
            f"There is no master sample named {source!r}. To use the file here, give its whole "
            f"name: {source}.json.",
            field="region",
        ) from None


def save_region(master: Region, path: str | os.PathLike[str]) -> Path:
    """Write a region file. One that holds another definition is never replaced."""
    target = Path(path).expanduser()
    text = json.dumps({"format": _FORMAT, **master.model_dump(mode="json")}, indent=2) + "\n"
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        if read_region_file(target).definition() != master.definition():
            raise RegionError(
                f"{target} holds another master sample, whose sites may be in use. "
                "Choose another name."
            ) from None
    except OSError as error:
        raise RegionError(f"{target} cannot be written: {error.strerror}.") from None
    return target


def add_region(master: Region, folder: str | os.PathLike[str] | None = None) -> Path:
    """Keep a master sample under its name, in ``folder`` or the ``MASTERSAMPLE_REGIONS`` folder.

    A name is never overwritten with another definition. Returns the region file's path.
    """
    home = _user_folder() if folder is None else Path(folder).expanduser()
    if home is None:
        raise RegionError(f"Set {FOLDER_VARIABLE} to the folder that should keep your regions.")
    check_name_is_free(master, home)
    try:
        home.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RegionError(f"The folder {home} cannot be made: {error.strerror}.") from None
    return save_region(master, home / f"{master.name}.json")


def check_name_is_free(master: Region, folder: Path | None = None) -> None:
    """Refuse a master sample whose name already stands for other sites."""
    rivals = _known(folder or _user_folder()).get(master.name.casefold(), [])
    if not all(_same(master, rival) for rival in rivals):
        raise RegionError(
            f"The name {master.name} belongs to another master sample, whose sites may be in use. "
            "Choose another name.",
            field="name",
        )
