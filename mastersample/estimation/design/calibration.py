"""The least change of the weights that gives known totals (Deville and Sarndal 1992)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints, divided, sums
from mastersample.core.labels import Labels
from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation.design.auxiliaries import Auxiliaries
from mastersample.estimation.design.influence import Influence, Term
from mastersample.estimation.variance.limits import kish_size

#: No weight is multiplied by less or more than these. Between them, calibration is linear.
BOUNDS = (0.01, 10.0)
SITES_PER_COVARIATE = 5
# A residual of a site that its own covariates all but fix would otherwise grow without bound.
_MOST_LEVERAGE = 0.9
_CLOSE = 1e-10
# A random sample's mean is seldom this many standard errors from the truth.
_MOST_ERRORS = 3.5


def _inverse(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.pinv(matrix, rcond=1e-10, hermitian=True), float)


def _factors(x: Floats, weight: Floats, classes: Ints, totals: Floats) -> Floats | None:
    """The bounded factors that give some totals and keep each class's sum, by Newton's method."""
    count = classes.max() + 1
    wanted = np.append(np.bincount(classes, weight), totals)

    def misfit(linear: Floats) -> Floats:
        bent = weight * linear.clip(*BOUNDS)
        return np.asarray(wanted - np.append(np.bincount(classes, bent), bent @ x))

    linear = np.ones(len(x))
    for _ in range(60):
        gap = misfit(linear)
        if np.abs(gap).max() < _CLOSE:
            return linear.clip(*BOUNDS)
        free = weight * np.where((linear > BOUNDS[0]) & (linear < BOUNDS[1]), 1, 1e-6)
        sizes = np.bincount(classes, free)
        means = sums(classes, free[:, None] * x, count) / sizes[:, None]
        centred = x - means[classes]
        slopes = _inverse(centred.T @ (free[:, None] * centred)) @ (
            gap[count:] - gap[:count] @ means
        )
        step = (gap[:count] / sizes)[classes] + centred @ slopes
        for size in 0.5 ** np.arange(30):
            if np.linalg.norm(misfit(linear + size * step)) < np.linalg.norm(gap):
                break
        else:
            return None
        linear = linear + size * step
    return None


class Borrowing(NamedTuple):
    """A group's weights on every site, by the modified regression estimator (Rao and Molina 2015).

    They give the group's own known totals, with slopes from the whole sample.
    """

    calibration: Calibration
    #: These have a value for each of the calibration's rows.
    weight: Floats
    #: The group's share of the frame, and its part in the frame's means.
    shares: Floats

    def influence(self, values: Floats) -> Floats:
        """The values whose sum with the survey's own weights has the error of this one's."""
        own = self.calibration
        slopes = own.whole_fit @ values
        residuals = values - own.with_ones @ slopes
        return np.asarray((self.weight / own.after)[:, None] * residuals + self.shares @ slopes)


@dataclass(frozen=True, eq=False)
class Calibration:
    """An `Adjustment`. Its arrays have a value for each of the auxiliaries' rows."""

    auxiliaries: Auxiliaries
    before: Floats
    after: Floats
    #: The strata or classes, each of whose weights keep their sum.
    classes: Ints
    #: The share of the way to the known totals that the bounds allowed.
    reach: float
    corrects_leverage: bool

    @property
    def names(self) -> list[str]:
        return self.auxiliaries.names

    @property
    def rows(self) -> Ints:
        return self.auxiliaries.rows

    def _class_means(self, values: Floats) -> Floats:
        sizes = np.bincount(self.classes, self.before)
        return np.asarray(
            sums(self.classes, self.before[:, None] * values, len(sizes)) / sizes[:, None]
        )[self.classes]

    @cached_property
    def _centred(self) -> Floats:
        return self.auxiliaries.x - self._class_means(self.auxiliaries.x)

    @cached_property
    def _fit(self) -> Floats:
        """The matrix that gives the slopes of any values on the covariates, within classes."""
        weighted = self._centred.T * (self.before / self.before.sum())
        return np.asarray(_inverse(weighted @ self._centred) @ weighted)

    @cached_property
    def _leverage(self) -> Floats:
        return np.asarray(np.einsum("ij,ji->i", self._centred, self._fit))

    def movable(self, change: Floats) -> Floats:
        """The part of a change in the totals that can be made while classes keep their sums."""
        return np.asarray(change @ self._fit @ self._centred)

    @property
    def spent_freedom(self) -> int:
        """The number of slopes."""
        return round(float(self._leverage.sum()))

    def adjust_influence(self, influence: Influence) -> Influence:
        """What the covariates explain has no error. The residuals and the classes' sums do."""
        places, z = np.searchsorted(influence.rows, self.rows), influence.z.copy()
        values = z[places] / self.after[:, None]
        slopes = self.reach * self._fit @ values
        left = values - self.auxiliaries.x @ slopes
        means = self._class_means(left)
        factor = self.after
        if self.corrects_leverage:
            # The variance already allows for the leverage of a class's own mean.
            own = self.before / np.bincount(self.classes, self.before)[self.classes]
            factor = factor / np.sqrt(
                1 - np.minimum(divided(self._leverage, 1 - own), _MOST_LEVERAGE)
            )
        z[places] = factor[:, None] * (left - means) + self.before[:, None] * means
        excluded = (Term(self.auxiliaries.excluded @ slopes, is_lasting=True),)
        terms = influence.terms + excluded * bool(len(self.auxiliaries.excluded))
        return Influence(influence.rows, z, terms)

    @cached_property
    def with_ones(self) -> Floats:
        return np.column_stack([np.ones(len(self.rows)), self.auxiliaries.x])

    @cached_property
    def whole_fit(self) -> Floats:
        """The matrix that gives an intercept and slopes over the whole sample."""
        weighted = self.with_ones.T * (self.after / self.after.sum())
        return np.asarray(_inverse(weighted @ self.with_ones) @ weighted)

    def borrowings(self, by: Any) -> dict[str, Borrowing]:
        """A `Borrowing` for each group, if the frame shows the groups."""
        if self.reach < 1 or (found := self.auxiliaries.of_groups(by)) is None:
            return {}
        (groups, shares), borrowings = found, {}
        for code, name in enumerate(groups.names):
            own = self.after * (groups.codes == code)
            gap = self.after.sum() * shares[code] - own @ self.with_ones
            borrowings[name] = Borrowing(self, own + gap @ self.whole_fit, shares[code])
        return borrowings


def _check_count(auxiliaries: Auxiliaries, spare: int) -> None:
    """Check the number of covariates against the sites that are left when each class has one."""
    count, sites = auxiliaries.x.shape[1], len(auxiliaries.rows)
    text = (
        f"`calibrate` has {count} covariates and classes for {sites} sites, which is too many: the "
        f"weights grow uneven, and the errors large. Keep the best {max(spare // 10, 1)} or so."
    )
    if count > spare - 2:
        raise EstimateError(text, field="calibrate")
    if count * SITES_PER_COVARIATE > spare + 1:
        warn(text)


def _check_fit(found: Calibration, *, is_constant: Bools) -> None:
    """Warn of known figures that are not met, or that chance cannot have put so far off."""
    own, whole = found.auxiliaries, found.before.sum()
    # Each column has a standard deviation of 1.
    gap, left = ((own.totals - weight @ own.x) / whole for weight in (found.before, found.after))

    def named(columns: Bools) -> str:
        return listing(dict.fromkeys(np.array(own.of_columns)[columns]))

    if found.reach < 1:
        warn(
            f"The sites are too unlike the known figures of {listing(own.names)}, so the weights "
            f"go only {found.reach:.0%} of the way to them. Check those figures and their units, "
            "or `calibrate` to fewer."
        )
    elif (unmet := (abs(left) > 0.01) | is_constant).any():
        warn(
            f"The weights cannot be calibrated to {named(unmet)}, which is the same at every site "
            "of a stratum, or follows from other covariates and disagrees with their figures. "
            "Check its figure, or leave it out of `calibrate`."
        )
    elif (far := abs(gap) * np.sqrt(kish_size(found.before)) > _MOST_ERRORS).any():
        warn(
            f"The sites are further from the known figure of {named(far)} than chance allows, so "
            "calibration moves the estimates far. That is right if sites of one kind were lost. "
            "If not, check the figure, its unit, and any code for no data in the map."
        )


def calibrated(
    auxiliaries: Auxiliaries, weight: Floats, classes: Labels, *, debias: bool
) -> Calibration:
    """The calibration of a site table's weights."""
    before, codes = (
        weight[auxiliaries.rows],
        classes.among(auxiliaries.rows).codes[auxiliaries.rows],
    )
    _check_count(auxiliaries, len(before) - codes.max() - 1)
    whole, x = before.sum(), auxiliaries.x
    scale = np.sqrt(before @ (x - before @ x / whole) ** 2 / whole)
    scale = np.where(scale > 1e-12 * np.abs(x).max(axis=0), scale, np.inf)
    x, totals, of_groups = x / scale, auxiliaries.totals / scale, auxiliaries.of_groups

    def scaled_groups(by: Any) -> Any:
        found = of_groups(by)
        return found and (found[0], found[1] / np.append(1, scale))

    scaled = auxiliaries._replace(
        x=x, totals=totals, excluded=auxiliaries.excluded / scale, of_groups=scaled_groups
    )
    unbent = Calibration(scaled, before, before, codes, 1, debias)
    # What is the same within every class, such as the class itself, no weights can change.
    gap = unbent.movable(totals - before @ x)
    for reach in (1, 0.8, 0.6, 0.4, 0.2, 0.1, 0):
        factors = _factors(x, before / whole, codes, (before @ x + reach * gap) / whole)
        if factors is not None:
            break
    assert factors is not None
    found = Calibration(scaled, before, before * factors, codes, reach, debias)
    _check_fit(found, is_constant=np.isinf(scale))
    return found
