"""The master samples that a frame could be drawn from, best for sharing first."""

from collections.abc import Iterable, Mapping
from typing import Any

from mastersample.frames.frame import Frame
from mastersample.masters.registry import region_by_name, regions, world
from mastersample.sampling.inputs.box_fit import covers, regions_covering


def offers(frame: Frame | None, in_use: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Those that cover a frame: the ones ``in_use`` by programmes, the named ones, and the world.

    Each has its ``name``, its ``code`` and its ``programmes``.
    """
    found = {each["code"]: dict(each) for each in in_use}
    if frame is not None:
        found = {code: each for code, each in found.items() if covers(region_by_name(code), frame)}
    unused: dict[str, Any] = {"programmes": [], "programme_ids": []}
    for master in regions() if frame is None else regions_covering(frame):
        found.setdefault(master.code, {"name": master.name, "code": master.code} | unused)
    return sorted(found.values(), key=lambda each: each["code"] == world().code)
