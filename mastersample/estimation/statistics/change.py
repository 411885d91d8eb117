"""The change between two surveys, with the covariance of the sites that both visited."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mastersample.errors import EstimateError, collected_warnings, listing
from mastersample.estimation.fieldwork.checks import check_frames, check_pairs
from mastersample.estimation.fieldwork.fieldwork import ALL, Fallbacks, Fieldwork, Linear, Roll
from mastersample.estimation.occasions import prefixed, statistic_of
from mastersample.estimation.options import REVISITS
from mastersample.estimation.statistics.status import normal_margin
from mastersample.estimation.survey import Survey
from mastersample.estimation.variance.estimators import Notice
from mastersample.estimation.variance.layout import Floats, Ints


def _site_keys(work: Fieldwork, *, by_id: bool, strata: bool = False) -> pd.Index:
    """What tells each row's site from others: its id, or else its place. Missing if unknown."""
    if not by_id:
        return pd.Index(work.places.x + 1j * work.places.y)
    labels = work.results.labels(work.roster.id_column, "site_id")
    if strata:
        labels = work.roster.strata.crossed(labels)
    return pd.Index(np.array([*labels.names, None], object)[labels.codes])


def common_keys(works: list[Fieldwork]) -> list[pd.Index]:
    """Keys for several surveys' sites, made in the same way."""
    by_id = all(work.roster.id_column is not None for work in works)
    keys = [_site_keys(work, by_id=by_id) for work in works]
    if by_id and not all(
        k[w.surveyed].dropna().is_unique for k, w in zip(keys, works, strict=True)
    ):
        return [_site_keys(work, by_id=True, strata=True) for work in works]
    return keys


def _later_rows(first: Fieldwork, second: Fieldwork) -> Ints:
    """For each row of the first survey, the same site's row in the second, or -1."""
    works, usable = [first, second], []
    for work, keys in zip(works, common_keys(works), strict=True):
        rows = np.union1d(work.surveyed, work.lost)
        rows = rows[keys[rows].notna() & ~keys[rows].duplicated()]
        usable.append((rows, keys[rows]))
    (rows, keys), (others, other_keys) = usable
    later = np.full(len(first.results), -1)
    later[rows] = np.append(others, -1)[other_keys.get_indexer(keys)]
    return later


def _part(roll: Roll, rows: Ints, fractions: float = 1) -> Roll:
    """Some of a sample's sites as a sample of their own: the design fixes how many there are."""
    sites = roll.sites.take(np.searchsorted(roll.rows, rows))
    return Roll(rows, replace(sites, fraction=sites.fraction * fractions), roll.estimator)


class _Overlap:
    """The sites that two samples share, and those that each has alone."""

    def __init__(self, first: Roll, second: Roll, later: Ints) -> None:
        self.later = later
        shared = first.rows[np.isin(later[first.rows], second.rows)]
        # Samples of n1 and n2 from N that share m have a covariance in m / (n1 n2) - 1 / N.
        self.shared = _part(first, shared, len(second.rows) / max(len(shared), 1))
        self.both = _part(first, shared)
        self.alone = (
            _part(first, np.setdiff1d(first.rows, shared)),
            _part(second, np.setdiff1d(second.rows, later[shared])),
        )

    def aligned(self, a: Linear, b: Linear) -> tuple[Ints, Floats, Floats]:
        """The first survey's rows that are in both estimates, and each one's ``z`` there."""
        both = np.isin(self.later[a.rows], b.rows)
        return a.rows[both], a.z[both], b.z[np.searchsorted(b.rows, self.later[a.rows[both]])]

    def covariance(self, a: Linear, b: Linear, notice: Notice) -> Floats:
        rows, before, after = self.aligned(a, b)
        return self.shared.variance(rows).covariance(before, after, notice)

    def paired(self, a: Linear, b: Linear, notice: Notice) -> Floats:
        """The variance of the revisits' differences, plus that of each survey's other sites."""
        rows, before, after = self.aligned(a, b)
        variance = self.both.variance(rows)(after - before, notice)
        for linear, shared in ((a, rows), (b, self.later[rows])):
            other = ~np.isin(linear.rows, shared)
            if not other.any():
                continue
            own = linear.rows[other]
            roll = self.alone[linear is b]
            part = _part(linear.roll, np.union1d(roll.rows, own)).variance(own)
            if len(part.first_stage) > 1:
                variance = variance + part(linear.z[other], notice)
            else:
                variance = variance + linear.variances(notice) * other.mean()
        return variance


def _variance(
    a: Linear, b: Linear, overlap: _Overlap, revisits: str, notices: tuple[Notice, Notice, Notice]
) -> Floats:
    apart = a.variances(notices[0]) + b.variances(notices[1])
    rows = overlap.aligned(a, b)[0]
    if revisits == "ignore" or len(rows) < 2 or len(overlap.both.variance(rows).first_stage) < 2:
        return apart
    if revisits == "paired":
        return overlap.paired(a, b, notices[2])
    variance = apart - 2 * overlap.covariance(a, b, notices[2])
    if (unusable := (variance <= 1e-9 * apart) & (apart > 0)).any():
        variance = np.where(unusable, overlap.paired(a, b, notices[2]), variance)
    return variance


def pair_of(
    first: Any, second: Any, options: dict[str, Any], filters: list[Any] | None = None
) -> tuple[Survey, Survey]:
    """Two surveys, whose faults say which they are in. ``filters`` has a `where` for each."""
    surveys = []
    for place, (source, word) in enumerate([(first, "first"), (second, "second")]):
        if isinstance(source, Survey):
            if options:
                raise EstimateError(
                    f"A Survey already has its options, so {listing(options)} would be ignored. "
                    "Give them to Survey, or give the tables here."
                )
            surveys.append(source)
            continue
        own = options if filters is None else options | {"where": filters[place]}
        with prefixed(f"In the {word} survey: "):
            surveys.append(Survey(source, **own))
    return surveys[0], surveys[1]


def change(
    first: Any,
    second: Any,
    variable: str,
    by: Any = None,
    *,
    statistic: str | None = None,
    revisits: str = "paired",
    confidence: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The change from one survey to another: the second's estimate less the first's.

    Sites that both visited are found by their ids or, without ids, by their coordinates.

    Parameters
    ----------
    first, second : Survey, path or DataFrame
    variable : str
    by : str or list, optional
        The column of subpopulations.
    statistic : {"mean", "total", "proportions", "extent"}, optional
        By default the mean of a measurement, or the proportions of categories.
    revisits : {"paired", "covariance", "ignore"}
        How revisited sites enter the variance: by their own differences; by taking their
        covariance from the two surveys' variances, as spsurvey does, which is too low where only
        some were revisited; or not at all.
    **options
        Options of `Survey`, for tables.

    Returns
    -------
    DataFrame
        ``group``, any ``category``, the numbers of sites (``n_first``, ``n_second`` and
        ``n_revisited``), the two estimates (``first`` and ``second``), and the change's
        ``estimate``, ``std_error``, ``lower``, ``upper`` and ``p_value``.

    See Also
    --------
    trend : Over three years or more.

    Examples
    --------
    >>> import mastersample as ms
    >>> table = ms.change(ms.examples.results(2026), ms.examples.results(2031), "cover")
    >>> table[["n_revisited", "estimate", "lower", "upper"]].round(1)
       n_revisited  estimate  lower  upper
    0           60      -2.1   -2.6   -1.5
    """
    if revisits not in REVISITS:
        raise EstimateError(
            f"`revisits` cannot be {revisits!r}. Use one of: {listing(REVISITS)}.", field="revisits"
        )
    surveys = pair_of(first, second, options)
    works = [survey.fieldwork for survey in surveys]
    if len({(w.options.variance, w.options.debias, w.has_domains) for w in works}) > 1:
        raise EstimateError(
            "Give the two surveys the same `variance`, `debias` and `domains`.", field="variance"
        )
    with (
        works[0].fallbacks(f"{variable}, in the first survey") as earlier,
        works[1].fallbacks(f"{variable}, in the second survey") as later,
        works[0].fallbacks(f"{variable}, among sites that were or were not revisited") as both,
    ):
        choices = variable, by, statistic, revisits, (earlier, later, both)
        tested = table = _changes(works, *choices)
        if (strict := [work.for_tests for work in works]) != works:
            # The same sites give the same warnings, which have been heard.
            with collected_warnings():
                tested = _changes(strict, *choices)
    estimate, error = table["estimate"].to_numpy(), table["std_error"].to_numpy()
    margin = normal_margin(surveys[0].level(confidence)) * error
    most = 1 if table.attrs.pop("statistic") == "proportions" else np.inf
    table["lower"], table["upper"] = ((estimate + s * margin).clip(-most, most) for s in (-1, 1))
    error = tested["std_error"].to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        score = np.where((estimate == 0) & (error == 0), 0, np.abs(estimate) / error)
    table["p_value"] = 2 * ndtr(-score)
    return table


def _changes(
    works: list[Fieldwork],
    variable: Any,
    by: Any,
    name: str | None,
    revisits: str,
    fallbacks: tuple[Fallbacks, Fallbacks, Fallbacks],
) -> pd.DataFrame:
    statistic = statistic_of(works, variable, name)
    (first, second), (before, after) = works, statistic.measures
    groups = {group.name: group for group in first.groups(by, before.known)}
    others = {group.name: group for group in second.groups(by, after.known)}
    if lone := sorted(set(groups) ^ set(others)):
        first.note(f"{variable}: only one survey has values in {listing(lone)}, which is left out.")
    later = _later_rows(first, second)
    check_pairs(first, second, later)
    if statistic.is_total:
        check_frames(first, second)
    rolls = [
        work.evaluated_roll if statistic.is_total or work.has_domains else work.roll
        for work in works
    ]
    overlap, parts = _Overlap(rolls[0], rolls[1], later), []
    linear = Fieldwork.total if statistic.is_total else Fieldwork.mean
    height = max(len(work.results) for work in works)
    for key in (key for key in groups if key in others):
        old, new = groups[key], others[key]
        notices = fallbacks[0].of(key), fallbacks[1].of(key), fallbacks[2].of(key)
        counts = len(old.rows), len(new.rows), np.isin(later[old.rows], new.rows).sum()
        blocks = before.blocks(old.rows, height), after.blocks(new.rows, height)
        for was, now in zip(*blocks, strict=True):
            a, b = linear(first, old, was), linear(second, new, now)
            error = np.sqrt(_variance(a, b, overlap, revisits, notices))
            if before.key is None and error[0] <= 1e-9 * np.abs(a.z).max():
                fallbacks[2].add("unchanging", "the sample" if key == ALL else f"group {key}")
            parts += [
                (key, *counts, *row)
                for row in zip(a.estimate, b.estimate, b.estimate - a.estimate, error, strict=True)
            ]
    names = [
        "group",
        "n_first",
        "n_second",
        "n_revisited",
        "first",
        "second",
        "estimate",
        "std_error",
    ]
    table = pd.DataFrame(parts, columns=names)
    if before.key is not None:
        table.insert(1, "category", before.key[1] * (len(table) // len(before.key[1])))
    table.attrs["statistic"] = statistic.name
    return table
