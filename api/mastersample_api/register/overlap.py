"""Who monitors a master sample's sites.

A site of a national sample can be in dozens of programmes, so the database returns one row a site,
and the matches stay in arrays.
"""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import ARRAY, BigInteger, Connection, any_, bindparam, func, select

from mastersample.kernels.rings import Ints
from mastersample.output.table import SiteTable, free_name
from mastersample_api.register.directory import TEXT, Listing
from mastersample_api.register.storage.schema import sites

#: What a draw's table gains. None is over a shapefile's ten letters.
COLUMNS = ("shared", "shared_by", "shared_for", "shared_in", "shared_ids")

_STR = pd.StringDtype("pyarrow", np.nan)
_BETWEEN = pa.scalar("; ", TEXT)

_SITES = (
    select(
        sites.c.master_seq,
        func.aggregate_strings(sites.c.programme_id, ";"),
        func.aggregate_strings(sites.c.years, ";"),
    )
    .where(sites.c.fingerprint == bindparam("fingerprint"), sites.c.years != "")
    .group_by(sites.c.master_seq)
)
# The numbers go as one parameter, however many there are.
_IN_JSON = _SITES.where(
    sites.c.master_seq.in_(select(func.json_each(bindparam("numbers")).table_valued("value")))
)
_IN_ARRAY = _SITES.where(sites.c.master_seq == any_(bindparam("numbers", type_=ARRAY(BigInteger))))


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
    asked = sorted(set(master_seq))
    query, values = (
        (_IN_JSON, json.dumps(asked)) if connection.dialect.name == "sqlite" else (_IN_ARRAY, asked)
    )
    rows = connection.execute(query, {"fingerprint": fingerprint, "numbers": values}).all()
    numbers, *texts = map(list, zip(*rows, strict=True)) if rows else ([], [], [])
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


def with_overlap(table: SiteTable, numbers: list[int], shared: Shared) -> SiteTable:
    """A site table with `COLUMNS`. Each text has one part a programme, parted by semicolons."""
    sizes = np.diff(shared.starts).tolist()
    places = {k: place for place, k in enumerate(shared.numbers) if sizes[place]}
    rows = [places.get(number) for number in numbers]
    starts, own, who = (
        pa.array(each, pa.int64()) for each in (shared.starts, rows, shared.programme)
    )

    def cells(parts: pa.Array) -> Any:
        joined = pc.binary_join(pa.LargeListArray.from_arrays(starts, parts), _BETWEEN)
        return pd.arrays.ArrowStringArray(joined.take(own), dtype=_STR)

    columns = (
        np.array([0 if row is None else sizes[row] for row in rows], np.int64),
        cells(shared.listing.names.take(who)),
        cells(shared.listing.measures.take(who)),
        cells(shared.years),
        cells(shared.listing.ids.take(who)),
    )
    added = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)), table.rows.index, copy=False)
    return table._replace(rows=beside(table.rows, added))


def beside(rows: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """Two tables side by side. An attribute whose name the second takes gets a number after it."""
    names = [str(name) for name in rows.columns.tolist()]
    new = set(added.columns.tolist())
    if clashes := [name for name in names if name.casefold() in new]:
        taken = new | {name.casefold() for name in names}
        rows = rows.rename(columns={name: free_name(name, taken) for name in clashes})
    return pd.concat([rows, added], axis=1)
