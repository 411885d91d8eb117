"""Signs that gaps or copies in a table did not come about by chance."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from scipy.special import bdtrc, pdtrc

from mastersample.core.arrays import Bools, Ints
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.tables.field_table import NO_ROWS, FieldTable

# Gaps that chance would bunch less often than this are taken to be bunched.
_SELDOM = 1e-4
_NEIGHBOURS = 3
# A large odd number, by which codes become a hash of their row.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_MOST_COLUMNS, _MOST_GROUPS = 60, 50


def whole_group(work: Fieldwork, gaps: Bools, named: str = "") -> str:
    """A group of sites that has nothing but gaps, from the columns whose names match a pattern."""
    table, visited = work.results, work.records.visited
    share = gaps.sum() / visited.sum()
    texts = [name for name in table.table if table.table[name].dtype.kind == "O" or named]
    texts = [name for name in texts if re.search(named, str(name), re.IGNORECASE)]
    for name in [name for name in texts[:_MOST_COLUMNS] if name not in table.disputed]:
        labels = table.labels(name, "by")
        if len(labels.names) > _MOST_GROUPS or (labels.codes[visited] < 0).any():
            continue
        sites = labels.totals(visited)
        if (whole := (labels.totals(gaps) == sites) & (share**sites < 10 * _SELDOM)).any():
            return f", which take in all of {name} {labels.named(whole)}"
    return ""


def bunching(work: Fieldwork, gaps: Bools) -> str:
    """How some surveyed sites lie together, as the end of a clause, or "" if they do not."""
    count, rows = int(gaps.sum()), work.design.surveyed
    if count < 3 or count == len(rows):
        return ""
    if group := whole_group(work, gaps):
        return group
    xy = np.column_stack(work.source.xy)[rows]
    if np.isnan(xy).any() or len(rows) <= _NEIGHBOURS:
        return ""
    nearest = cKDTree(xy).query(xy[gaps[rows]], _NEIGHBOURS + 1)[1][:, 1:]
    # Most pairs of neighbours are counted from both ends.
    pairs, tried = gaps[rows][nearest].sum() // 2, nearest.size // 2
    return ", which lie together" * bool(
        bdtrc(pairs - 1, tried, (count - 1) / (len(rows) - 1)) < _SELDOM
    )


def copied_rows(table: FieldTable, rows: Ints, site: Ints, varying: Collection[Any] | None) -> Ints:
    """The rows that repeat an earlier one of their site, if chance would not give so many.

    Two trees can be alike. How often is seen from the rows that are alike at different sites.
    """
    content = np.zeros(len(rows), np.uint64)
    first = np.zeros(site.max(initial=0) + 1, np.int64)
    first[site] = np.arange(len(site))
    for name in table.table if varying is None else [n for n in table.table if n in varying]:
        is_plain = (column := table.table[name]).dtype == np.float64
        codes = pd.util.hash_array(column.to_numpy()[rows]) if is_plain else table.codes(name)[rows]
        if (codes != codes[first[site]]).any():
            content = (content + codes.view(np.uint64)) * _MIXER
    own = pd.Series(content + site.view(np.uint64))
    if not (again := own.duplicated().to_numpy()).any():
        return NO_ROWS

    def pairs(counts: Any) -> float:
        return float(np.sum(counts * (counts - 1.0)) / 2)

    distinct = ~again
    apart = max(pairs(distinct.sum()) - pairs(np.bincount(site[distinct])), 1)
    alike = pairs(np.unique(content[distinct], return_counts=True)[1])
    expected = alike / apart * pairs(np.bincount(site))
    # Sites differ, so their own rows are more alike than that.
    if pdtrc(again.sum() - 1, 3 * expected) < 0.01:
        return np.asarray(rows[again])
    # A pasted block is a run of different rows, each of which came before.
    goes_on = again & np.append(False, again[:-1] & (np.diff(content) != 0))
    run = (~goes_on).cumsum()
    chance = np.bincount(site, again) / np.maximum(np.bincount(site), 1)
    odds = np.bincount(run, np.log(np.maximum(chance, again.mean()))[site])
    return np.asarray(rows[again & (odds[run] < np.log(_SELDOM / len(rows)))])
