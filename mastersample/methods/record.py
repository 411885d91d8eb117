"""The start of an order, which the design file of a raster keeps."""

from typing import Any, NamedTuple

import numpy as np

from mastersample.core.arrays import Ints
from mastersample.core.packing import check_seal, pack_array, sealed, unpack_array
from mastersample.frames.frame import Frame
from mastersample.frames.operations.world import is_localised
from mastersample.methods.sites import Sites

_SITE_ARRAYS = {"counts": "<i8", "master_seq": "<i8", "x": "<f8", "y": "<f8", "feature": "<i4"}


class Record(NamedTuple):
    """The first sites of an order, when it was asked for so many in each stratum."""

    sites: Sites
    asked: Ints


def pack_record(record: Record) -> dict[str, Any]:
    """The start of each stratum's order."""
    sites = record.sites
    packed = {name: pack_array(getattr(sites, name), kind) for name, kind in _SITE_ARRAYS.items()}
    world = {} if sites.on_world is None else {"on_world": pack_array(sites.on_world, "<f8")}
    return sealed({"asked": pack_array(record.asked, "<i8")} | packed | world)


def unpack_record(packed: dict[str, Any], frame: Frame) -> Record:
    """The reverse of `pack_record`."""
    check_seal(packed)
    arrays: dict[str, Any] = {
        name: unpack_array(packed[name], kind) for name, kind in _SITE_ARRAYS.items()
    }
    if "on_world" in packed:
        arrays["on_world"] = unpack_array(packed["on_world"], "<f8").reshape(-1, 2)
    sites, asked = Sites(**arrays), unpack_array(packed["asked"], "<i8")
    if not (
        {len(values) for name, values in arrays.items() if name != "counts"} == {sites.counts.sum()}
        and len(asked) == len(sites.counts)
        and sites.counts.min() >= 0
        and 0 <= sites.feature.min() <= sites.feature.max() < len(frame)
        and ("on_world" in packed) == is_localised(frame)
        and np.isfinite([sites.x, sites.y]).all()
    ):
        raise ValueError("its order of sites does not fit its frame")
    return Record(sites, asked)
