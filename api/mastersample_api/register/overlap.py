"""Who monitors a master sample's sites.

A site of a national sample can be in dozens of programmes, so the database returns one row a site,
and the matches stay in arrays.
"""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import ARRAY, BigInteger, Connection, Text, bindparam, cast, func, select, true

from mastersample.core.arrays import Ints
from mastersample_api.register.directory import TEXT, Listing
from mastersample_api.register.storage.schema import sites

_BETWEEN = pa.scalar("; ", TEXT)

_MONITORS = select(
    func.aggregate_strings(sites.c.programme_id, ";").label("ids"),
    func.aggregate_strings(sites.c.years, ";").label("years"),
).where(sites.c.fingerprint == bindparam("fingerprint"), sites.c.years != "")
# The numbers go as one parameter, in JSON, however many there are.
_NUMBERS = bindparam("numbers", type_=Text)
_ON_SQLITE = (
    _MONITORS.add_columns(sites.c.master_seq)
    .where(sites.c.master_seq.in_(select(func.json_each(_NUMBERS).table_valued("value"))))
    .group_by(sites.c.master_seq)
)
# PostgreSQL would sort every match to group them, so it looks up one site at a time.
_ARRAY = cast(func.translate(_NUMBERS, "[]", "{}"), ARRAY(BigInteger))
_ASKED = func.unnest(_ARRAY).table_valued("number").render_derived()
_FOUND = _MONITORS.where(sites.c.master_seq == _ASKED.c.number).correlate(_ASKED).lateral()
_ON_POSTGRESQL = (
    select(_FOUND, _ASKED.c.number)
    .select_from(_ASKED.join(_FOUND, true()))
    .where(_FOUND.c.ids.is_not(None))
)


class Shared(NamedTuple):
    """Matches: a place in ``listing``, and some years. ``starts`` parts them among ``numbers``."""

    listing: Listing
    numbers: list[int]
    starts: Ints
    programme: Ints
    years: pa.Array


def shared_sites(
    connection: Connection,
    listing: Listing,
    fingerprint: str,
    master_seq: Iterable[int],
    ignore: str | None = None,
) -> Shared:
    """Which of some sites are monitored by the programmes of a listing."""
    query = _ON_SQLITE if connection.dialect.name == "sqlite" else _ON_POSTGRESQL
    asked = json.dumps(sorted(set(master_seq)))
    rows = connection.execute(query, {"fingerprint": fingerprint, "numbers": asked}).all()
    *texts, numbers = map(list, zip(*rows, strict=True)) if rows else ([], [], [])
    ids, years = (pc.split_pattern(pa.array(each, TEXT), ";") for each in texts)
    # A programme that is not listed has the place NaN.
    place = pc.index_in(ids.values, listing.ids).to_numpy(zero_copy_only=False)
    if ignore is not None:
        place = np.where(place == listing.ids.index(ignore).as_py(), -1, place)
    kept = np.flatnonzero(place >= 0)
    site, programme = ids.value_parent_indices().to_numpy()[kept], place[kept].astype(np.int64)
    order = np.argsort(site * len(listing.ids) + programme)
    starts = np.searchsorted(site, np.arange(len(numbers) + 1))
    return Shared(listing, numbers, starts, programme[order], years.values.take(kept[order]))


def matches(shared: Shared, numbers: Iterable[int]) -> list[tuple[int, dict[str, Any], str]]:
    """Each site's number with each programme that monitors it and its years, in order."""
    starts, years = shared.starts.tolist(), shared.years.to_pylist()
    parts = dict(zip(shared.numbers, map(range, starts, starts[1:]), strict=True))
    programmes = [shared.listing.programmes[place] for place in shared.programme.tolist()]
    return [(k, programmes[i], years[i]) for k in dict.fromkeys(numbers) for i in parts.get(k, ())]


def as_columns(shared: Shared, numbers: list[int]) -> dict[str, pa.Array]:
    """What a table of some sites gains. Each text has one part a programme, with semicolons.

    No name is over a shapefile's ten letters.
    """
    sizes = np.diff(shared.starts).tolist()
    places = {k: place for place, k in enumerate(shared.numbers) if sizes[place]}
    rows = [places.get(number) for number in numbers]
    counts = [0 if row is None else sizes[row] for row in rows]
    starts, own, who = (
        pa.array(each, pa.int64()) for each in (shared.starts, rows, shared.programme)
    )

    def cells(parts: pa.Array) -> pa.Array:
        return pc.binary_join(pa.LargeListArray.from_arrays(starts, parts), _BETWEEN).take(own)

    return {
        "shared": pa.array(counts, pa.int64()),
        "shared_by": cells(shared.listing.names.take(who)),
        "shared_for": cells(shared.listing.measures.take(who)),
        "shared_in": cells(shared.years),
        "shared_ids": cells(shared.listing.ids.take(who)),
    }
