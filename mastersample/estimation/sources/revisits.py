"""Which rows are visits to one site. An id names a site only while it stays in one place."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.errors import EstimateError, prefixed, warn
from mastersample.estimation.sources.records import Records
from mastersample.estimation.tables.places import Places
from mastersample.sampling.tables.description import order_named_by

# A revisit is within this share of the usual distance from a site to its nearest.
_NEAR = 0.5
# Where ids do not match places, only the very same place is the same site.
_SAME = 1e-3
# With fewer pairs than this, a change of CRS cannot be told from chance.
_FEWEST_TO_FIT = 6


class Visits(NamedTuple):
    """One occasion's evaluated rows, with the id and the place of each."""

    records: Records
    rows: Ints
    ids: pd.Index
    xy: Floats


def _usual_gap(xy: Floats) -> float:
    """The median distance from a place to the nearest other."""
    distinct = np.unique(xy[~np.isnan(xy).any(axis=1)] @ [1, 1j])
    if len(distinct) < 2:
        return np.inf
    points = np.column_stack([distinct.real, distinct.imag])
    return float(np.median(cKDTree(points).query(points[:: 1 + len(points) // 2000], [2])[0]))


def check_visits(records: Records, xy: tuple[Floats, Floats]) -> None:
    """Refuse visits that share an id, and are at different places."""
    site, points = records.site, np.column_stack(xy)
    if not (again := site != np.arange(len(site))).any():
        return
    apart = np.hypot(*(points - points[site]).T) > _NEAR * _usual_gap(points[~again])
    if apart.any():
        raise EstimateError(
            f"The visits in {records.results.named(apart)} are far from others with the same "
            f"{records.id_column}, so they are of other sites. Correct their ids or coordinates. "
            "If they are of another sample, make a survey of each, and combine those.",
            field="visits",
        )


def _ids(records: Records, places: Places, *, by_id: bool, strata: bool) -> pd.Index:
    """What tells each row's site from others: its id, or else its place. Missing if unknown."""
    if not by_id:
        return pd.Index(places.x + 1j * places.y)
    labels = records.results.labels(records.id_column, "site_id")
    if strata:
        labels = records.strata.crossed(labels)
    return pd.Index(np.array([*labels.names, None], object)[labels.codes])


def _stayed(before: Floats, after: Floats, gap: float) -> tuple[Bools, bool]:
    """The pairs of places that are one site, and whether the ids mostly name the same sites."""
    known = ~np.isnan(before + after).any(axis=1)
    apart = np.where(known, np.hypot(*(before - after).T), 0)
    if not known.any() or np.median(apart[known]) <= _NEAR * gap:
        return apart <= _NEAR * gap, True
    if known.sum() >= _FEWEST_TO_FIT:
        # The later table may have its coordinates in another CRS.
        design = np.column_stack([np.ones(len(after)), after - after[known].mean(axis=0)])
        fit = np.linalg.lstsq(design[known], before[known])[0]
        left = np.where(known, np.hypot(*(design @ fit - before).T), 0)
        if np.quantile(left[known], 0.8) <= _NEAR * gap / 2:
            return left <= _NEAR * gap, True
    return apart <= _SAME * gap, False


def _match(earlier: Visits, later: Visits, *, by_place: bool) -> Ints:
    """For each of the later rows, the same site's place among the earlier ones, or -1."""
    found = earlier.ids.get_indexer(later.ids)
    paired = np.flatnonzero(found >= 0)
    related = True
    if len(paired):
        before, after = earlier.xy[found[paired]], later.xy[paired]
        stayed, related = _stayed(before, after, _usual_gap(earlier.xy))
        # Every GRTS draw names its sites alike, so new places under those names are no surprise.
        expected = not related and order_named_by(later.ids[paired[-1]]) in ("grts", "srs")
        if not stayed.all() and not (expected and by_place):
            warn(
                f"The sites in {later.records.results.named(later.rows[paired[~stayed]])} are far "
                "from the earlier ones with their ids, so they "
                + ("count as other sites" if by_place else "should not count as revisits")
                + ". Check their ids and coordinates."
            )
        if by_place:
            found[paired[~stayed]] = -1
    if related:
        free = np.delete(earlier.xy, found[found >= 0], axis=0) @ [1, 1j]
        if (same := (found < 0) & np.isin(later.xy @ [1, 1j], free)).any():
            warn(
                f"The sites in {later.records.results.named(later.rows[same])} are in an earlier "
                "survey under other ids, so they do not count as revisited. Give each site the "
                "same id in both."
            )
    return np.asarray(found)


def site_numbers(occasions: list[tuple[Records, Places, Ints]], prefixes: list[str]) -> list[Ints]:
    """For the rows of each occasion, numbers that are equal for one site. Other rows get -1."""
    by_id = all(records.id_column is not None for records, _, _ in occasions)
    ids = [_ids(r, places, by_id=by_id, strata=False)[rows] for r, places, rows in occasions]
    if by_id and not all(each.dropna().is_unique for each in ids):
        ids = [_ids(r, places, by_id=True, strata=True)[rows] for r, places, rows in occasions]
    every = [places for _, places, _ in occasions]
    if all(places.degrees for places in every):
        joint = Places(np.hstack([p.x for p in every]), np.hstack([p.y for p in every]), True)
        ends = np.cumsum([len(places.x) for places in every])[:-1]
        planes = np.split(np.column_stack(joint.on_a_plane()), ends)
    else:
        planes = [np.column_stack(places.on_a_plane()) for places in every]
    seen: list[tuple[Visits, Ints]] = []
    numbers, count = [], 0
    for (records, _, rows), own_ids, xy, prefix in zip(
        occasions, ids, planes, prefixes, strict=True
    ):
        usable = own_ids.notna() & ~own_ids.duplicated()
        own = np.full(len(records.use), -1)
        own[rows] = count + np.arange(len(rows))
        visits = left = Visits(records, rows[usable], own_ids[usable], xy[rows[usable]])
        for earlier, known in seen:
            with prefixed(prefix):
                found = _match(earlier, left, by_place=records.conventions.revisits_by_place)
            own[left.rows[found >= 0]] = known[earlier.rows[found[found >= 0]]]
            left = Visits(records, left.rows[found < 0], left.ids[found < 0], left.xy[found < 0])
            if not len(left.rows):
                break
        if len(left.rows):
            seen.append((visits, own))
        numbers.append(own[records.site])
        count += len(rows)
    return numbers
