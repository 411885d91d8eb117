"""Influence values: what a statistic gives, and how each adjustment of the weights changes them.

An estimate's error is, to first order, the sum of its sites' weighted influence values (Deville
1999). So a statistic needs to know nothing of designs, and an adjustment nothing of statistics.
"""

from typing import Literal, NamedTuple, Protocol

from mastersample.core.arrays import Floats, Ints, divided, sums
from mastersample.core.labels import Labels


class Term(NamedTuple):
    """Errors that belong to no site: a row of standard errors for each independent source."""

    errors: Floats
    #: Whether every occasion of one design has these same errors.
    is_lasting: bool = False


class Estimate(NamedTuple):
    """A statistic of some columns: its values, and their derivatives in each row's weight."""

    value: Floats
    influence: Floats
    #: The published variances treat totals and ratios each in a way of their own.
    form: Literal["total", "ratio", "other"] = "ratio"
    #: Each row's part in the denominator, for each unit of its weight. A total has none.
    denominator: Floats | float | None = 1.0
    terms: tuple[Term, ...] = ()


class Influence(NamedTuple):
    """The weighted influence values ``z`` of some rows, with a column for each estimate."""

    rows: Ints
    z: Floats
    terms: tuple[Term, ...] = ()


class Adjustment(Protocol):
    """A step in the weighting that depends on the sample, and so changes an estimate's error."""

    def adjust_influence(self, influence: Influence) -> Influence:
        """The influence values before this step, from those after it."""


class Scaling(NamedTuple):
    """In each group, the weights ``after`` were scaled to add up to those ``before``.

    ``before`` is 0 where they were scaled to a known extent, which has no error.
    """

    groups: Labels
    before: Floats
    after: Floats

    def adjust_influence(self, influence: Influence) -> Influence:
        """The weight that a row gained or lost carries its group's mean value."""
        rows, z, _ = influence
        codes, count = self.groups.codes[rows] + 1, len(self.groups.names) + 1
        before, after = self.before[rows, None], self.after[rows, None]
        means = divided(sums(codes, z * (after > 0), count), sums(codes, after, count))
        return influence._replace(z=z + (before - after) * means[codes])


class Reweighting(NamedTuple):
    """The error is that of other weights than the estimate's, which are these multiples of them."""

    factor: Floats

    def adjust_influence(self, influence: Influence) -> Influence:
        return influence._replace(z=influence.z * self.factor[influence.rows, None])


class ResidualInflation(NamedTuple):
    """Residuals about the mean of a class's few surveyed sites are too small, by a ``factor``."""

    centring: Scaling
    factor: Floats

    def adjust_influence(self, influence: Influence) -> Influence:
        residuals = self.centring.adjust_influence(influence).z
        extra = (self.factor[influence.rows, None] - 1) * residuals
        return influence._replace(z=influence.z + extra)


class Exclusion(NamedTuple):
    """Sites that were excluded from the draw make each class's extent an estimate."""

    classes: Labels
    #: The standard error of each row's class's extent, as a share of that extent.
    relative_error: Floats

    def adjust_influence(self, influence: Influence) -> Influence:
        """That error scales all that is in the class."""
        rows, z, terms = influence
        codes, scaled = self.classes.codes[rows], z * self.relative_error[rows, None]
        errors = sums(codes[codes >= 0], scaled[codes >= 0], len(self.classes.names))
        return influence._replace(terms=(*terms, Term(errors, is_lasting=True)))
