"""Another program's weights against a frame: their unit, and the density that they stand for."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from mastersample.core.arrays import Bools, Floats, Ints, divided
from mastersample.core.text import as_floats
from mastersample.core.units import UNITS, Unit
from mastersample.errors import DesignError, listing, warn
from mastersample.frames.frame import Frame
from mastersample.frames.operations.groups import Groups, group_by
from mastersample.sampling.adoption.columns import texts_of

_UNIT_NAMES = ("m", "km", "mi", "m2", "ha", "km2", "acre")
_MISTAKEN_FOR = {"mi": "km", "acre": "ha"}
# Tables round their weights.
_ALIKE = 2e-3
# Frames differ by this much with their projection, or by their slivers.
_CLOSE = 0.02
# Weights that are further than this from their stratum's extent are of another frame.
_FURTHEST = 0.3
_SELDOM = 0.002


def are_alike(values: Floats, groups: Ints, slack: Floats | float = 0) -> bool:
    """Whether some values are the same within each group, give or take a share of each."""
    low, high = (pd.Series(values * (1 + way * slack)).groupby(groups) for way in (-1, 1))
    return bool((low.max() <= high.min() * (1 + _ALIKE)).all() and values.min() > 0)


def _rounding(weight: Floats) -> Floats:
    """The share by which each weight may have been rounded, if it has a decimal or more."""
    decimals = next((d for d in range(1, 7) if np.allclose(weight, weight.round(d), 0, 1e-9)), 7)
    return np.asarray(0.5 * 10.0**-decimals / weight)


def check_even(frame: Frame, extent: Floats, strata: Groups, feature: Ints) -> None:
    """Refuse base sites with no weights, if they are far from even over a column of the frame."""
    stratum = strata.codes[feature]
    per_extent = np.bincount(stratum) / np.bincount(strata.codes, extent)
    for name, values in frame.attributes.items():
        if not 1 < len((classes := texts_of(values)).names) <= len(feature) / 3:
            continue
        expected = np.bincount(classes.codes + 1, extent * per_extent[strata.codes])
        found = np.bincount(classes.codes[feature] + 1, minlength=len(expected))
        surplus = pdtrc(found - 1, expected)[found > 0]
        if surplus.min() * len(expected) < _SELDOM:
            raise DesignError(
                f"The table has no weights, but some values of {name} have far more sites than "
                "their size would give. If those were the strata, name it with `stratum`. If all "
                "places were equally likely, turn `weight` off.",
                field="stratum",
            )


def explanation(frame: Frame, feature: Ints, stratum: Ints, weight: Floats) -> dict[str, str]:
    """The option and the frame's column that give some unequal weights, if there is one."""
    classes = {}
    for name, values in frame.attributes.items():
        own = texts_of(values.iloc[feature])
        if values.dtype.kind in "iuf" and values.notna().all() and values.min() >= 0:
            # A site that was certain to be drawn has the least weight, whatever its size.
            free = weight != 1
            if are_alike(
                (weight * as_floats(values)[feature])[free], stratum[free], _rounding(weight)[free]
            ):
                return {"proportional_to": str(name)}
        is_few = values.notna().all() and len(own.names) <= len(weight) / 3
        if is_few and are_alike(weight, stratum * len(weight) + own.codes):
            classes[str(name)] = len(own.names)
    return {"category": min(classes, key=classes.__getitem__)} if classes else {}


class Fit(NamedTuple):
    """What weights say of a frame. Arrays have a value for each stratum."""

    #: The frame's extent over the one that the weights stand for, and its relative error.
    ratio: Floats
    error: Floats
    #: For categories: the extent of each (column), and the weight of its sites or 0.
    cells: tuple[Floats, Floats] | None = None


def fit(
    frame: Frame,
    extent: Floats,
    strata: Groups,
    options: dict[str, Any],
    sites: tuple[Ints, Floats, Bools],
) -> Fit:
    """Compare the ``extent`` of each feature with some sites' features and weights.

    The last of ``sites`` marks the base sample.
    """
    (feature, weight, is_base), count = sites, len(strata.labels)
    stratum = strata.codes[feature]

    def sums(values: Floats) -> Floats:
        return np.bincount(stratum[is_base], values[is_base], count).astype(float)

    size = sums(np.ones(len(weight)))
    if "category" in options:
        categories = group_by(frame, options["category"], "category")
        extents, weights = np.zeros((2, count, len(categories.labels)))
        np.add.at(extents, (strata.codes, categories.codes), extent)
        weights[stratum, categories.codes[feature]] = weight
        return Fit(divided(extents, weights).sum(axis=1) / size, 0 * size, (extents, weights))
    if "proportional_to" in options and weight.min() != 1:
        amount = as_floats(frame.column(options["proportional_to"], "proportional_to"))
        mass = np.bincount(strata.codes, extent * amount, count)
        return Fit(mass / sums(weight * amount[feature]), 0 * size)
    spread = np.sqrt(np.maximum(sums(weight**2) / sums(weight) ** 2 - 1 / size, 0))
    return Fit(np.bincount(strata.codes, extent, count) / sums(weight), spread)


def unit_of(found: Fit, own: Unit, given: str | None) -> tuple[str | None, float]:
    """The weights' unit, unless it is the CRS's ``own``, and how many of those are in one of it."""
    sizes: dict[str | None, float] = {None: 1.0}
    sizes |= {
        n: UNITS[n].size / own.size for n in _UNIT_NAMES if UNITS[n].dimension == own.dimension
    }
    if given is not None and given not in sizes:
        raise DesignError(
            f"`weight_unit` cannot be {given} for this frame. Use one of: "
            f"{listing(filter(None, sizes))}, or leave it out.",
            field="weight_unit",
        )
    usual = np.median(found.ratio)
    name = given or min(sizes, key=lambda each: abs(np.log(sizes[each] / usual)))
    if given is None and name in _MISTAKEN_FOR:
        warn(
            f"The weights fit the frame as {name}. If they are in {_MISTAKEN_FOR[name]}, rows are "
            "missing or the frame is another. Say which they are with `weight_unit`."
        )
    return name, sizes[name]


def check_fit(found: Fit, scale: float, strata: Groups, unit: str) -> None:
    """Refuse weights that are of another frame, and warn of those that are not quite this one's."""
    ratio = found.ratio / scale
    gap = np.abs(np.log(ratio)) - 4 * found.error
    if found.cells is not None:
        # A category that no site fell in leaves its share of the sample unexplained.
        is_short = ((found.cells[0] > 0) & (found.cells[1] == 0)).any(axis=1) & (ratio < 1)
        gap = np.where(is_short, gap - _FURTHEST, gap)
    if (worst := gap.max()) <= _CLOSE:
        return
    code = int(gap.argmax())
    text = (
        f"Taken as {unit}, the base sites' weights stand for {1 / ratio[code]:.0%} of "
        f"{strata.named(code)}"
    )
    if worst > _FURTHEST:
        raise DesignError(
            f"{text}. Give the frame that they were drawn from, keep the row of every base site, "
            "and name the column that marks reserves with `site_use`. Weights in feet must be "
            "converted. If the sites had equal chances, turn `weight` off.",
            field="weight",
        )
    warn(
        f"{text}. They are kept, but a combined survey goes by the frame. Check that this is the "
        "frame that was used, and that every base site has its row."
    )


def expected_sizes(found: Fit, scale: float, sizes: Ints) -> Floats:
    """The expected sites in each stratum and category. Those with no site share what is left."""
    assert found.cells is not None
    extents, weights = found.cells
    expected, unseen = divided(extents, weights * scale), extents * (weights == 0)
    left = sizes - expected.sum(axis=1)
    left = np.where(left > _CLOSE * sizes, left, 0)
    return np.asarray(expected + left[:, None] * divided(unseen, unseen.sum(axis=1, keepdims=True)))
