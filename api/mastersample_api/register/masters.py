"""The master samples that programmes draw from, so that others can find and share them."""

from collections import defaultdict
from typing import Any

from sqlalchemy import Connection

from mastersample.errors import listing, warn
from mastersample.masters.definitions import Region
from mastersample.masters.registry import region_by_name, regions
from mastersample_api.register.access import Caller, viewer
from mastersample_api.register.programmes import CURRENT, Programme
from mastersample_api.register.storage.schema import designs, programmes


def in_use(connection: Connection, caller: Caller | None) -> list[dict[str, Any]]:
    """Each share code of the programmes that a caller may see, and their names; most used first."""
    users: dict[str, list[tuple[str, str]]] = defaultdict(list)
    query = CURRENT.where(designs.c.region.is_not(None)).order_by(programmes.c.id)
    for programme in connection.execute(query, viewer(caller)):
        users[programme.region].append((f"{programme.name} ({programme.agency})", programme.id))
    found = []
    for code in sorted(users, key=lambda code: (-len(users[code]), code)):
        names, ids = map(list, zip(*sorted(users[code]), strict=True))
        name = region_by_name(code).name
        found.append({"name": name, "code": code, "programmes": names, "programme_ids": ids})
    return found


def warn_of_namesakes(connection: Connection, caller: Caller, programme: Programme) -> None:
    """Warn if a programme's master sample has the name of another, as their ids would be alike."""
    if programme.region is None:
        return
    own = region_by_name(programme.region)

    def is_namesake(other: Region) -> bool:
        return other.name.casefold() == own.name.casefold() and other.fingerprint != own.fingerprint

    used = [
        each for each in in_use(connection, caller) if is_namesake(region_by_name(each["code"]))
    ]
    others = [name for each in used for name in each["programmes"]]
    others += ["this server's list of regions"] * any(map(is_namesake, regions()))
    if others:
        theirs = f"theirs ({used[0]['code']})" if used else "theirs"
        warn(
            f"Another master sample is also named {own.name}, in {listing(others, 5)}. Its sites "
            f"have the same ids at other places. Draw from {theirs} to share sites, or else give "
            "yours another name."
        )
