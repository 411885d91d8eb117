"""A survey's weighted sites, and the means and totals of any values on them."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation.fieldwork.records import Roster
from mastersample.estimation.fieldwork.stages import places, sites_of
from mastersample.estimation.fieldwork.statuses import NOT_EVALUATED, SURVEYED
from mastersample.estimation.fieldwork.table import Results
from mastersample.estimation.fieldwork.weights import FrameSize, adjusted
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.variance.estimators import Estimator, Fallback, Notice, Variance
from mastersample.estimation.variance.layout import Bools, Floats, Ints, Sites, sums

ALL = "All"

_FALLBACKS: dict[str, str] = {
    "few": "There are fewer than four sites in {}, so the SRS variance is used there.",
    "few in unit": "Some units of {} have too few sites for the local variance, so the SRS "
    "variance is used within them.",
    "coincident": "All sites are at one place in {}, so the SRS variance is used there.",
    "negative": "The variance came out negative in {}, so the SRS variance is used there.",
    "lone": "There is only one site or unit in {}. Its variance is taken about the overall mean, "
    "which errs on the high side. Merge it with a similar stratum to avoid that.",
    "single": "There is only one site or unit with a value in {}, so it has no standard error.",
    "constant": "Every value is the same in {}, so the standard error is 0. That does not show "
    "that the population is uniform.",
    "unchanging": "Every site changed alike in {}, so the standard error is 0.",
    "empty": "There are no values in {}, which is left out.",
    "known": "The extent of {} has a standard error of 0, because the local variance of a group "
    "uses only its own sites. Turn `domains` on, unless the design fixed the group's size.",
}


class Group(NamedTuple):
    """A subpopulation: the rows of its surveyed sites with a value, and of its lost sites.

    ``lost`` is None if the table does not say which group some lost site is in.
    """

    name: str
    rows: Ints
    lost: Ints | None


class Linear(NamedTuple):
    """Estimates whose errors are those of the sums of ``z``, whose rows are ``rows``."""

    estimate: Floats
    z: Floats
    rows: Ints
    roll: "Roll"

    def variances(self, notice: Notice) -> Floats:
        return self.roll.variance(self.rows)(self.z, notice)


class Roll:
    """A sample's sites, with the variance of each set of them that has been asked for."""

    def __init__(self, rows: Ints, sites: Sites, estimator: Estimator) -> None:
        self.rows, self.sites, self.estimator = rows, sites, estimator
        self._prepared: dict[bytes, Variance] = {}
        self._held = 0

    def variance(self, rows: Ints) -> Variance:
        key = rows.tobytes()
        if (variance := self._prepared.get(key)) is None:
            if self._held > 2_000_000:
                self._prepared, self._held = {}, 0
            variance = Variance(self.sites, np.searchsorted(self.rows, rows), self.estimator)
            self._prepared[key], self._held = variance, self._held + len(rows)
        return variance


class Fallbacks:
    """The fallbacks of one call, gathered so that each kind makes one warning."""

    def __init__(self, roster: Roster) -> None:
        self.roster = roster
        self.places: dict[str, dict[str, None]] = {}

    def add(self, kind: str, place: str) -> None:
        self.places.setdefault(kind, {})[place] = None

    def of(self, group: str) -> Notice:
        """What to hand to a variance, for one group."""

        def notice(kind: Fallback, strata: Ints) -> None:
            if self.roster.stratum_column is None or kind == "single":
                self.add(kind, named_group(group))
                return
            suffix = "" if group == ALL or kind == "lone" else f" of group {group}"
            for code in np.unique(strata):
                self.add(kind, self.roster.named_stratum(code) + suffix)

        return notice


def named_group(group: str) -> str:
    """A group as a message names it."""
    return "the sample" if group == ALL else f"group {group}"


class Fieldwork:
    """The table, read and weighted. Rows are positions in the table throughout."""

    def __init__(self, results: Results, options: SurveyOptions, sizes: FrameSize = None) -> None:
        self.results, self.options = results, options
        #: What warnings start with, where there are several occasions.
        self.prefix = ""
        self.notes: list[str] = []
        self.roster = roster = Roster(results, options, self.note)
        self.weights = adjusted(roster, options.frame_size, sizes)
        self.size_is_known = sizes is not None or options.frame_size is not None
        self.surveyed = np.flatnonzero(roster.status == SURVEYED)
        self.lost = np.flatnonzero((roster.status != SURVEYED) & (self.weights.evaluated > 0))
        self.places = places(roster, self.surveyed)
        self.xy = self.places.on_a_plane()
        legacy: Any = "local" if options.legacy_variance == "local" else "srs"
        self.estimator = Estimator(options.variance, options.joint, legacy, bool(options.debias))
        self.roll = self._roll(self.surveyed, self.weights.final, self.estimator)
        roster.check_reserves()
        self._check_places()
        if len(roster.strata.names) > 1 and self._doubt is not None and self._doubt[1]:
            self.note(self._doubt_text("The strata's shares of each estimate"))

    def note(self, message: str) -> None:
        """Warn, and keep the warning for the report."""
        if message not in self.notes:
            self.notes.append(message)
        warn(self.prefix + message)

    @contextmanager
    def fallbacks(self, subject: object) -> Iterator[Fallbacks]:
        """Gather fallbacks, and then warn of them."""
        gathered = Fallbacks(self.roster)
        yield gathered
        for kind, where in gathered.places.items():
            self.note(f"{subject}: {_FALLBACKS[kind].format(listing(where, 6))}")

    def _roll(self, rows: Ints, weight: Floats, estimator: Estimator) -> Roll:
        return Roll(rows, sites_of(self.roster, self.weights, weight, rows, self.xy), estimator)

    @cached_property
    def for_tests(self) -> "Fieldwork":
        """The same sites with the variance for p-values. The plain local one rejects too often."""
        if self.options.debias is not None or self.estimator.method != "local":
            return self
        other = copy(self)
        vars(other).pop("evaluated_roll", None)
        other.estimator = self.estimator._replace(debias=True)
        other.roll = Roll(self.surveyed, self.roll.sites, other.estimator)
        return other

    @cached_property
    def srs_roll(self) -> Roll:
        return Roll(self.surveyed, self.roll.sites, Estimator("srs"))

    @cached_property
    def evaluated_roll(self) -> Roll:
        """The surveyed sites with the lost ones, which tell of the population's extent."""
        if not len(self.lost):
            return self.roll
        estimator = self.estimator
        blank = np.isnan(self.xy[0][self.lost] + self.xy[1][self.lost])
        if estimator.method == "local" and blank.any():
            self.note(
                f"There are no coordinates in {self.results.named(self.lost[blank])}, so estimates "
                "that count lost sites, such as totals, have the SRS variance."
            )
            estimator = Estimator("srs")
        return self._roll(np.union1d(self.surveyed, self.lost), self.weights.evaluated, estimator)

    def _check_places(self) -> None:
        if self.estimator.method != "local":
            return
        points = self.roll.sites.x + 1j * self.roll.sites.y
        order = np.argsort(points, kind="stable")
        if (again := points[order][1:] == points[order][:-1]).any():
            self.note(
                f"The sites in {self.results.named(np.sort(self.surveyed[order[1:][again]]))} are "
                "at the same place as others. They count as separate sites, and as nearest "
                "neighbours. If they are repeat visits, keep one row for each site."
            )

    @cached_property
    def _doubt(self) -> tuple[str, bool] | None:
        return None if self.size_is_known or not self.options.adjust else self.roster.doubt()

    def _doubt_text(self, subject: str) -> str:
        assert self._doubt is not None
        return (
            f"{self._doubt[0]}. {subject} rest on the weights of the base sites in the table. "
            "Keep every row of the site table, or give `design` or `frame_size`."
        )

    def check_extent(self) -> None:
        """Warn if the weights might not add up to the frame, which matters to totals."""
        if self._doubt is not None:
            self.note(self._doubt_text("Totals and extents"))

    def check_values(self, name: object, known: Bools) -> None:
        """Refuse a variable with no values, and warn of values at sites that do not count."""
        if not known[self.surveyed].any():
            raise EstimateError(
                f"{self.prefix}{name} has no value at any surveyed site. "
                "Fill it in, or name another column.",
                field="variable",
            )
        # A column with no blanks at all is an attribute of the frame, and not a measurement.
        ignored = known & (self.roster.status == NOT_EVALUATED) & (self.roster.weight > 0)
        ignored &= ~self.roster.set_aside
        if ignored.any() and not known.all():
            self.note(
                f"{name} has a value in {self.results.named(ignored)}, which the estimates leave "
                'out for want of a status. Write "Sampled" for each site that was measured, and '
                "the reason for each that was not."
            )

    def numbers(self, name: Any, option: str = "variable") -> Floats:
        """A measured variable, NaN where it is missing."""
        values = self.results.numbers(name, option, self.surveyed)
        self.check_values(name, ~np.isnan(values))
        return values

    def groups(self, by: Any, known: Bools, fallbacks: Fallbacks | None = None) -> list[Group]:
        """The subpopulations that have values, and then the whole population."""
        rows = self.surveyed[known[self.surveyed]]
        whole = Group(ALL, rows, self.lost)
        if by is None:
            return [whole]
        labels = self.results.crossed(by, "by")
        self.roster.checked(labels.among(rows), by)
        if ALL in labels.names and len(labels.names) > 1:
            raise EstimateError(
                f'{by} has a value "All", which is the name of the whole population. Rename it.',
                field="by",
            )
        if (blank := labels.codes[rows] < 0).any():
            self.note(f"{by} is blank in {self.results.named(rows[blank])}, counted only in All.")
        placed = bool((labels.codes[self.lost] >= 0).all())
        surveyed = np.bincount(labels.codes[self.surveyed] + 1, minlength=len(labels.names) + 1)
        groups = []
        for name, own, lost, count in zip(
            labels.names,
            _split(rows, labels.codes, len(labels.names)),
            _split(self.lost, labels.codes, len(labels.names)),
            surveyed[1:],
            strict=True,
        ):
            if len(own) and name != ALL:
                groups.append(Group(name, own, lost if placed else None))
            elif count and not len(own) and fallbacks is not None:
                fallbacks.add("empty", named_group(name))
        return [*groups, whole]

    def mean(self, group: Group, values: Floats, roll: Roll | None = None) -> Linear:
        """The mean of each column of ``values``, which has a row for each of the group's sites."""
        widened = roll is None and self.has_domains
        roll = roll or (self.srs_roll if widened else self.roll)
        weight, z = self.weights.final[group.rows], roll.variance(group.rows).residuals(values)
        # Taken about one of the values, the mean of a constant is exact.
        estimate = values[0] + weight @ (values - values[0]) / weight.sum()
        linear = Linear(estimate, np.where(np.ptp(values, axis=0) > 0, z, 0), group.rows, roll)
        return self.as_domain(linear) if widened else linear

    @property
    def has_domains(self) -> bool:
        """Whether local variances use every evaluated site, and not only a group's own."""
        return self.options.domains and self.estimator.method == "local"

    def as_domain(self, linear: Linear) -> Linear:
        """A ratio with a zero at each other site, so that the gaps among its own sites count."""
        if len(linear.rows) < 2:
            return linear
        roll = self.evaluated_roll
        z = np.zeros((len(roll.rows), linear.z.shape[1]))
        z[np.searchsorted(roll.rows, linear.rows)] = linear.z
        return Linear(linear.estimate, z, roll.rows, roll)

    def total(self, group: Group, values: Floats) -> Linear:
        """The total of each column.

        Where sites were lost, the population's extent is itself an estimate. Its error enters
        through them: a non-target site is a zero, and a target one has its class's mean.
        """
        weights, roll = self.weights, self.evaluated_roll
        estimate = weights.final[group.rows] @ values
        if group.lost is None or (self.options.domains and group.name != ALL):
            rows = roll.rows
        else:
            rows = np.union1d(group.rows, group.lost) if len(group.lost) else group.rows
        spread = np.zeros((len(rows), values.shape[1]))
        spread[np.searchsorted(rows, group.rows)] = values
        final, member = weights.final[rows, None], weights.member[rows, None]
        z = final * spread
        if len(self.lost):
            classes, count = weights.classes.codes[rows], len(weights.classes.names)
            extent = sums(classes, final, count)
            means = sums(classes, z, count) / np.where(extent > 0, extent, 1)
            z += (member - final) * means[classes]
        return Linear(estimate, z, rows, roll)


def _split(rows: Ints, codes: Ints, count: int) -> list[Ints]:
    """The rows that have each code."""
    ordered = rows[np.argsort(codes[rows], kind="stable")]
    return np.split(ordered, np.searchsorted(codes[ordered], np.arange(count)))[1:]
