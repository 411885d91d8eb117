"""Which site a row is of, from an id or a label however it was typed."""

import difflib
import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from mastersample.core.arrays import Bools, Ints
from mastersample.core.labels import Labels
from mastersample.core.names import as_number
from mastersample.errors import listing
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.sampling.sample import Sample
from mastersample.sampling.tables.blind import BLIND_ID, blind_id

_USUAL = ("site_id", "site_label", "label", "plot_id", "site", "plot", "station_id", "station")
_DASHES = re.compile(r"[\s_\u2010-\u2015\u2212-]+")
# A column is tried on this many rows.
_TRIED = 2000


def loose(text: str) -> str:
    """An id without what people and apps change: its case, dashes, braces and leading zeros.

    >>> loose("GRTS 007") == loose("grts-7")
    True
    """
    return re.sub(r"(?<![\d.])0+(?=\d)", "", _DASHES.sub("-", text.casefold().strip("{} ")))


class SiteIndex:
    """Finds a site by any of its names: as it is written, `loose`, or as its `blind_id`."""

    def __init__(self, names: Iterable[tuple[str, int]]) -> None:
        self.exact: dict[str, int] = {}
        for name, site in names:
            self.exact.setdefault(name, site)

    @cached_property
    def _loose(self) -> dict[str, int]:
        found: dict[str, int] = {}
        for name, site in self.exact.items():
            key = loose(name)
            found[key] = site if found.get(key, site) == site else -1
        return found

    @cached_property
    def _blind(self) -> dict[str, int]:
        return {blind_id(name): site for name, site in self.exact.items()}

    def _guessed(self, name: str) -> int:
        if BLIND_ID.fullmatch(name) and name.upper() in self._blind:
            return self._blind[name.upper()]
        return self._loose.get(loose(name), -1)

    def sites_of(self, ids: Labels) -> Ints:
        """The site of each row, or -1."""
        found = [self.exact[n] if n in self.exact else self._guessed(n) for n in ids.names]
        return np.array([*found, -1], np.int64)[ids.codes]

    def column_in(self, table: FieldTable, *likely: Any) -> Any:
        """The column that names the most sites, or None. Numbers need a usual heading."""
        top = table.take(np.arange(0, len(table), 1 + len(table) // _TRIED))
        usual = [found for name in (*likely, *_USUAL) if name and (found := top.find(name))]
        texts = [n for n in top.table if top.table[n].dtype.kind == "O" and n != "replaces"]
        found = {}
        for name in dict.fromkeys([*usual, *texts]):
            ids = top.labels(name, "site_id")
            if name in usual or not all(map(as_number, ids.names)):
                found[name] = np.mean(self.sites_of(ids) >= 0)
        best = max(found, key=found.__getitem__, default=None)
        return best if best is not None and found[best] > 0 else None

    def unknown(self, ids: Labels, rows: Bools) -> str:
        """The ids of some rows that name no site, with the likeliest that each may be."""
        texts = []
        names = ids.among(np.flatnonzero(rows)).names
        for name in names[:8]:
            close = difflib.get_close_matches(name, list(self.exact)[:5000], 1, 0.85)
            texts.append(repr(name) + "".join(f" (like {each})" for each in close))
        return listing([*texts, *names[8:], *["a blank"] * bool((ids.codes[rows] < 0).any())], 8)


def index_of(table: FieldTable, *columns: Any) -> SiteIndex:
    """The first row that has each name, in any of some columns."""
    every = (table.labels(column, "site_id") for column in columns if column is not None)
    return SiteIndex(
        (labels.names[code], row)
        for labels in every
        for row, code in enumerate(labels.codes.tolist())
        if code >= 0
    )


def id_column(table: FieldTable, options: SurveyOptions) -> Any:
    """The column that names each site, or None."""
    if options.site_id:
        return table.column(options.site_id, "site_id").name
    return None if options.site_id is False else table.usual(*_USUAL)


def places_in(sample: Sample, results: FieldTable, column: str) -> Ints:
    """Each row's place in a sample, by its id in any letter case, or -1."""
    labels = results.labels(column, "site_id")
    ids = sample.roles.site_id.tolist()
    folded = {id_.casefold(): place for place, id_ in enumerate(ids)}
    exact = {id_: place for place, id_ in enumerate(ids)}
    places = [exact.get(name, folded.get(name.casefold(), -1)) for name in labels.names]
    return np.array([*places, -1])[labels.codes]
