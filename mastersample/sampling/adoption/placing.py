"""Where another program's sites lie in a frame, and which of its columns their design used."""

from collections.abc import Iterator

import numpy as np
import shapely

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.crs import unit_metres
from mastersample.core.labels import Labels
from mastersample.core.names import CROSS, plain_name
from mastersample.errors import DesignError, listing, warn
from mastersample.frames.frame import Frame
from mastersample.sampling.adoption.columns import Described, texts_of

# A site this near to its feature has only been rounded, or put on another datum.
_NEAR_METRES = 25.0
# With more of the sites than this off their features, or in other classes, the frame is another.
_MOST_AMISS = 0.2


def _nearest(frame: Frame, xy: Floats, rows: Ints) -> tuple[Ints, Floats]:
    """The feature among some rows that is nearest to each place, and its distance in metres."""
    shapes = frame.shapes.sketch.objects[rows]
    (_, nearest), gaps = shapely.STRtree(shapes).query_nearest(
        shapely.points(xy), return_distance=True, all_matches=False
    )
    return rows[nearest], gaps * unit_metres(frame.crs_text)


def features_of(frame: Frame, xy: Floats, said: Described) -> Ints:
    """The feature that each site is on or, for a few, nearest to."""
    feature = np.array(frame.shapes.features_at(xy, None, frame.shapes.tolerance))
    gaps = np.zeros(len(xy))
    if (off := feature < 0).any():
        feature[off], gaps[off] = _nearest(frame, xy[off], np.arange(len(frame)))
    if not (far := gaps > _NEAR_METRES).any():
        return feature
    text = f"{far.sum():,} of the {len(xy):,} sites are off the frame, by up to {gaps.max():,.0f} m"
    x0, y0, x1, y1 = frame.bounds
    size = np.hypot(x1 - x0, y1 - y0) * unit_metres(frame.crs_text)
    if far.mean() > _MOST_AMISS or gaps.max() > 0.1 * size:
        raise DesignError(
            f"{text}: {said.named(far)}. Give the frame that they were drawn from, and check their "
            "coordinates and `site_crs`.",
            field="frame",
        )
    warn(f"{text}: {said.named(far)}. They are kept. Check that this is the frame that was used.")
    return feature


def on_their_features(frame: Frame, xy: Floats, feature: Ints) -> tuple[Floats, Bools]:
    """Each site at the nearest place on its feature, but for the points that the frame lacks."""
    steps = shapely.shortest_line(frame.shapes.sketch.objects[feature], shapely.points(xy))
    is_far = shapely.length(steps) * unit_metres(frame.crs_text) > _NEAR_METRES
    is_lacking = is_far & frame.shapes.is_finite
    return np.where(is_lacking[:, None], xy, shapely.get_coordinates(steps)[::2]), is_lacking


def _candidates(frame: Frame, count: int) -> Iterator[str]:
    """The frame's columns, and then the pairs of those that have few values."""
    names = list(map(str, frame.attributes))
    yield from names
    few = [n for n in names if 1 < len(texts_of(frame.column(n, "stratum")).names) < count]
    yield from (f"{a}{CROSS}{b}" for place, a in enumerate(few[:8]) for b in few[place + 1 : 8])


def _matched(own: Labels, of_frame: Labels, feature: Ints) -> tuple[Ints, float]:
    """The frame's class for each of the table's, and the share of the sites that agree.

    Classes match by their names or, failing that, if they divide the sites in the same way.
    """
    known, there = own.codes >= 0, of_frame.codes[feature]
    spelt = {plain_name(name): code for code, name in enumerate(of_frame.names)}
    codes = np.array([spelt.get(plain_name(name), -2) for name in own.names])
    share = float((codes[own.codes] == there)[known].mean())
    if share < 1 - _MOST_AMISS and len(own.names) > 1:
        codes = np.array(
            [np.bincount(there[own.codes == c] + 1).argmax() - 1 for c in range(len(codes))]
        )
        is_same = len(set(codes)) == len(codes) and (codes[own.codes] == there)[known].all()
        share = 0.99 if is_same and codes.min() >= 0 else 0
    return codes, share


def frame_column(
    frame: Frame, feature: Ints, own: Labels | None, named: str | None, option: str
) -> tuple[str | None, Ints | None]:
    """The frame's column that has the table's strata or categories, and each site's class in it."""
    is_in_frame = named is not None and all(
        plain_name(part) in map(plain_name, frame.attributes) for part in named.split(CROSS)
    )
    if own is None:
        if named is None:
            return None, None
        return named, texts_of(frame.column(named, option)).codes[feature]
    best: tuple[str | None, Ints | None] = None, None
    most = 1 - _MOST_AMISS
    for name in [str(named)] if is_in_frame else _candidates(frame, len(own.names)):
        values = frame.column(name, option)
        if values.dtype.kind == "f" and (values.iloc[feature] % 1 > 0).any():
            continue
        codes, share = _matched(own, texts_of(values), feature)
        if share > most and codes.min() >= 0:
            best, most = (name, np.where(own.codes >= 0, codes[own.codes], -1)), share
        if most == 1:
            break
    return best


def in_their_classes(
    frame: Frame, xy: Floats, feature: Ints, said: Described, classes: dict[str, Ints]
) -> Ints:
    """The features, with a site near an edge in the nearest of its own stratum and category."""
    if not classes:
        return feature
    of_features = np.column_stack([texts_of(frame.column(n, "stratum")).codes for n in classes])
    wanted = np.column_stack(list(classes.values()))
    wanted = np.where(wanted >= 0, wanted, of_features[feature])
    feature, gaps = feature.copy(), np.zeros(len(xy))
    is_amiss = (of_features[feature] != wanted).any(axis=1)
    for key in np.unique(wanted[is_amiss], axis=0):
        sites = is_amiss & (wanted == key).all(axis=1)
        if not len(rows := np.flatnonzero((of_features == key).all(axis=1))):
            raise DesignError(
                f"No part of the frame has the {listing(classes)} of {said.named(sites)}. Correct "
                "the table, or give the frame that the sites were drawn from.",
                field="frame",
            )
        feature[sites], gaps[sites] = _nearest(frame, xy[sites], rows)
    if (far := gaps > _NEAR_METRES).any():
        warn(
            f"The frame has another {listing(classes)} than the table at {said.named(far)}. The "
            "table's stands. Check that this is the frame that was used."
        )
    return feature
