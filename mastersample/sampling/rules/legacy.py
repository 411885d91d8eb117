"""Legacy sites: plots that are already monitored, and count towards the sample."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.crs import unit_metres
from mastersample.core.names import CROSS, label, plain_name
from mastersample.core.text import as_floats
from mastersample.errors import DesignError, listing, warn
from mastersample.frames.frame import Frame
from mastersample.frames.geometry.points import Points
from mastersample.frames.operations.world import with_points
from mastersample.methods.frame_population import Population
from mastersample.methods.sites import NO_NUMBER, Sites
from mastersample.readers.statuses import is_unevaluated
from mastersample.sampling.design import Design
from mastersample.sampling.rules.uses import spare_rows

ID_COLUMNS = ("siteid", "plotid", "id", "site", "plot", "name")
_WEIGHT_COLUMNS = ("wgt", "weight", "designweight", "ip", "wgtadj", "adjwgt")
# Weights within this ratio of each other differ by too little to matter.
_EVEN = 1.1

#: A legacy site that a frame of points lacks joins it, unless past its bounds by this share.
_AROUND_POINTS = 0.1


def legacy_ids(points: Frame) -> list[str]:
    """The sites' own ids, from the first of the usual columns, or ``legacy-1`` and so on."""
    plain = {plain_name(c): c for c in points.attributes.columns[::-1]}
    column = next((plain[name] for name in ID_COLUMNS if name in plain), None)
    given = [None] * len(points) if column is None else points.attributes[column].tolist()
    ids = ["" if pd.isna(value) is True else label(value) for value in given]
    ids = [text or f"legacy-{row + 1}" for row, text in enumerate(ids)]
    if len(set(ids)) < len(ids):
        repeated = pd.Series(ids)[pd.Series(ids).duplicated()].unique()
        raise DesignError(
            f"The legacy sites repeat the {column} {listing(repeated)}. Give each site one row, "
            "with its own id in a column named site_id.",
            field="legacy",
        )
    return ids


def warn_of_repeats(points: Frame) -> None:
    """Name the sites that are at the place of an earlier one, as in a table of visits."""
    if (again := pd.DataFrame(points.xy).duplicated().to_numpy()).any():
        warn(
            f"These legacy sites are at the same place as others: "
            f"{listing(np.array(legacy_ids(points))[again])}. Each counts towards n. If they are "
            "repeat visits, keep one row for each site."
        )


def warn_of_reserves(points: Frame) -> None:
    """Name the rows of an old site table that are reserves and were never evaluated."""
    spare = spare_rows(points.attributes)
    for name, status in points.attributes.items():
        if plain_name(name) in ("status", "evalstatus"):
            spare &= is_unevaluated(status)
    if spare.any():
        warn(
            f"The legacy sites include reserves that were not evaluated: "
            f"{listing(np.array(legacy_ids(points))[spare])}. They count towards n as sites that "
            "are monitored. Remove any that are not."
        )


def warn_of_weights(points: Frame, rows: Ints, strata: Ints) -> None:
    """Say if an old table's weights differ within a stratum, from each site's row of it, or -1."""
    name = next((n for n in points.attributes if plain_name(n) in _WEIGHT_COLUMNS), None)
    if name is None:
        return
    weight = pd.Series(as_floats(points.attributes[name])[rows[rows >= 0]])
    groups = weight.where(weight > 0).groupby(strata[rows >= 0])
    if (ratio := (groups.max() / groups.min()).max()) > _EVEN:
        warn(
            f"The legacy sites' {name} differs by up to {ratio:.3g} times, so they were not "
            "equally likely. As `legacy` sites they count alike, and estimates may be far off. To "
            "keep their weights, `adopt` their design, and combine its survey with a new one."
        )


def _refuse(points: Frame, faulty: Bools, fault: str) -> None:
    if faulty.any():
        names = listing(np.array(legacy_ids(points))[faulty])
        raise DesignError(
            f"Legacy sites {fault}: {names}. Remove them, or check their coordinates and CRS.",
            field="legacy",
        )


def is_beyond(frame: Frame, points: Frame) -> Bools:
    """Which sites are too far from a frame of points to join it."""
    low, high = np.array(frame.bounds[:2]), np.array(frame.bounds[2:])
    margin = _AROUND_POINTS * (high - low).max()
    return np.asarray(((points.xy < low - margin) | (points.xy > high + margin)).any(axis=1))


def with_legacy_points(
    frame: Frame, points: Frame, design: Design, named: Ints
) -> tuple[Frame, Ints]:
    """A point frame with the legacy sites that it lacks added, as in spsurvey, and their rows.

    A site that has ``named`` its row needs no place there.
    """
    found = np.where(named >= 0, named, frame.shapes.features_of_sites(points.xy))
    new = found < 0
    if not new.any():
        return frame, found
    beyond = is_beyond(frame, points)
    _refuse(points, new & (beyond | (design.order is not None)), "lie outside the frame")
    own = {str(name).casefold(): values for name, values in points.attributes[new].items()}
    shared = {c: own[str(c).casefold()] for c in frame.attributes if str(c).casefold() in own}
    for option in ("stratum", "category", "proportional_to"):
        name = getattr(design, option)
        own_name = name and frame.column(name, option).name
        if name and own_name not in shared and not set(str(own_name).split(CROSS)) <= set(shared):
            raise DesignError(
                f"Some legacy sites are not points of the frame, so they need their own {name}. "
                "Add that column to them.",
                field="legacy",
            )
    extra = pd.DataFrame(shared, index=np.flatnonzero(new))
    attributes = pd.concat([frame.attributes, extra], ignore_index=True)
    found[new] = len(frame) + np.arange(new.sum())
    return with_points(frame, points.take(np.flatnonzero(new)), attributes), found


@dataclass(frozen=True, eq=False)
class Legacy:
    """Legacy sites by stratum. ``rows`` are their positions in ``points``, and index ``ids``."""

    points: Frame
    ids: list[str]
    rows: Ints
    sites: Sites

    @classmethod
    def placed(cls, points: Frame, features: Ints, population: Population, sizes: Ints) -> "Legacy":
        """Check the sites against the frame and the sizes."""
        box, strata = population.ground.box, population.strata
        outside = (features < 0) | ((points.xy < box[:2]) | (points.xy > box[2:])).any(axis=1)
        _refuse(points, outside, "lie outside the frame")
        if population.frame.shapes.is_finite:
            _refuse(
                points, pd.Series(features).duplicated().to_numpy(), "share a unit with another"
            )
        ids, codes = legacy_ids(points), strata.codes[features]
        rows = np.argsort(codes, kind="stable")
        counts = np.bincount(codes, minlength=len(sizes))
        for code in np.flatnonzero(counts > sizes)[:1]:
            raise DesignError(
                f"There are {counts[code]} legacy sites in {strata.named(code)} "
                f"({listing(np.array(ids)[codes == code])}), but its n is {sizes[code]}. "
                "They count towards n, so raise n or remove some.",
                field="legacy",
            )
        x, y = points.xy[rows].T.copy()
        sites = Sites(counts, np.full(len(rows), NO_NUMBER), x, y, features[rows].astype(np.int32))
        _refuse(
            points,
            (population.density_at(sites) <= 0)[np.argsort(rows)],
            "lie where the density is zero",
        )
        return cls(points, ids, rows, sites)

    def numbered(self, numbers: Ints) -> "Legacy":
        """The same sites with a ``master_seq`` each, given in the order of ``points``."""
        return replace(self, sites=replace(self.sites, master_seq=numbers[self.rows]))


def master_numbers(legacy: Legacy, sites: Sites, spacing: Floats) -> Ints:
    """The legacy sites' ``master_seq``, filled in where one lies on one of some master sites.

    ``spacing`` is the usual distance between sites in each stratum.
    """
    from scipy.spatial import KDTree

    old, metre = legacy.sites, 1 / unit_metres(legacy.points.crs_text)
    reach = np.minimum(Points.tolerance * metre, spacing / 100)[old.stratum]
    tree = KDTree(np.column_stack([sites.x, sites.y]))
    within = tree.query_ball_point(np.column_stack([old.x, old.y]), reach)
    found = [sites.master_seq[min(rows)] if rows else NO_NUMBER for rows in within]
    return np.where(old.master_seq == NO_NUMBER, found, old.master_seq)
