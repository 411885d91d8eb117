"""What each map of a field pack shows. A crowded one is split until all its labels have room."""

from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.output.label_layout import lay_out

#: In CSS pixels. A map and its legend fit on A4 and on Letter paper.
WIDTH, TALLEST, _SHORTEST = 630, 790, 400
#: The width and height of a letter, and the radius of a marker.
LETTER, LINE, RADIUS = 6.0, 11.0, 4.5
_MARGIN, _MOST_LABELS, _LEAST_SPAN = 48, 160, 20.0


class View(NamedTuple):
    """A rectangle of ground on paper, where y runs down. ``scale`` is the pixels in a map unit."""

    centre: Floats
    scale: float
    height: int

    @classmethod
    def around(cls, xy: Floats, tallest: int = TALLEST) -> "View":
        """The closest view of some points."""
        low, high = xy.min(axis=0), xy.max(axis=0)
        span = np.maximum(high - low, _LEAST_SPAN)
        scale = float(((np.array([WIDTH, tallest]) - 2 * _MARGIN) / span).min())
        height = int(np.clip(span[1] * scale + 2 * _MARGIN, _SHORTEST, tallest))
        return cls((low + high) / 2, scale, height)

    @property
    def size(self) -> Floats:
        return np.array([WIDTH, self.height], float)

    @property
    def corners(self) -> Floats:
        """The lowest x and y in view, and the highest."""
        return np.asarray(self.centre + np.outer([-0.5, 0.5], self.size / self.scale))

    def on_paper(self, xy: Floats) -> Floats:
        return np.asarray((xy - self.centre) * (self.scale, -self.scale) + self.size / 2)


class Sheet(NamedTuple):
    """A view, the sites that it labels, and where on paper each label and its line's end are."""

    view: View
    rows: Ints
    middles: Floats
    ends: Floats


def sheets_of(xy: Floats, letters: Ints, rows: Ints, view: View) -> list[Sheet]:
    """Sheets that between them label each of some rows once, from north-west to south-east."""
    if len(rows) <= _MOST_LABELS:
        sizes = np.column_stack([letters[rows] * LETTER, np.full(len(rows), LINE)])
        middles, ends = lay_out(view.on_paper(xy[rows]), sizes, RADIUS, (0, 0, WIDTH, view.height))
        if len(rows) == 1 or not np.isnan(middles).any():
            return [Sheet(view, rows, middles, ends)]
    places = view.on_paper(xy[rows])
    along = places[:, (np.ptp(places, axis=0) / (WIDTH, TALLEST)).argmax()]
    order, third = np.argsort(along, kind="stable"), (len(rows) - 1) // 3
    # The widest gap near the middle, so that neighbours stay on one sheet.
    cut = third + 1 + np.diff(along[order])[third : len(rows) - 1 - third].argmax()
    halves = (np.sort(rows[half]) for half in np.split(order, [cut]))
    return [each for own in halves for each in sheets_of(xy, letters, own, View.around(xy[own]))]
