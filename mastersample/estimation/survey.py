"""Field results, and the estimates that they support."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from mastersample.errors import EstimateError, listing, noted, prefixed, warn
from mastersample.estimation.analyses.accuracy import (
    MATRIX_VALUES,
    accuracies,
    classified,
    error_matrix,
)
from mastersample.estimation.analyses.cdf_tests import cdf_tests
from mastersample.estimation.analyses.percentiles import PERCENTS
from mastersample.estimation.analyses.risk import risk_table
from mastersample.estimation.analyses.tidy import (
    Choices,
    population_extent,
    statistics_of,
    tidy_table,
)
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.indicators import Breaks
from mastersample.estimation.keywords import (
    CHOICES,
    CLASS_KEYWORDS,
    SURVEY_KEYWORDS,
    By,
    DesignSource,
    Levels,
    Numbers,
)
from mastersample.estimation.observations.levels import analysed
from mastersample.estimation.observations.tally import count_table
from mastersample.estimation.observations.variables import is_measurement, numeric
from mastersample.estimation.options import (
    SurveyOptions,
    check_partners,
    confidence_level,
)
from mastersample.estimation.reports.about import about, result_sheets, stamp
from mastersample.estimation.reports.contents import Contents, contents
from mastersample.estimation.reports.figures import draw_estimates
from mastersample.estimation.reports.report import report
from mastersample.estimation.reports.summary import summary_table, tallies
from mastersample.estimation.results.dataset import Dataset
from mastersample.estimation.results.filtering import matching
from mastersample.estimation.results.gathering import gather
from mastersample.estimation.tables.indicators import read_indicators
from mastersample.estimation.tables.years import for_any_year
from mastersample.interface import display
from mastersample.interface.keywords import F, Keyword, Option, described, takes
from mastersample.output import plots
from mastersample.output.atomic import StrPath, whole_file
from mastersample.output.estimate_tables import check_table, write_tables
from mastersample.output.html_page import check_page
from mastersample.readers.statuses import STATUSES, SURVEYED
from mastersample.readers.tables import TableSource
from mastersample.sampling.covariates.values import CovariateSource, read_covariates
from mastersample.sampling.draw import replay
from mastersample.sampling.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _estimating(*keywords: Keyword) -> Callable[[F], F]:
    """For a method of `Survey`: show its keywords, and have its result say what it is about."""

    def decorate(method: F) -> F:
        @wraps(method)
        def with_notes(survey: Survey, *arguments: Any, **options: Any) -> Any:
            work = survey.fieldwork
            own = list(work.warnings)
            with noted(work.notes), noted(own):
                result = method(survey, *arguments, **options)
            if isinstance(result, pd.DataFrame):
                stamp(result, survey._about, survey.level(options.get("confidence")), own)
            return result

        return takes(*keywords, error=EstimateError)(cast("F", with_notes))

    return decorate


def as_sample(design: Any, covariates: Any, options: SurveyOptions) -> Sample | None:
    """A sample, given as itself or as its design file, with any other covariates."""
    sample = design if isinstance(design, Sample | None) else replay(design)
    classes = options.covariate_classes
    if covariates is None and (classes is None or sample is None):
        return sample
    if sample is None:
        raise EstimateError(
            "`covariates` need the frame, for their means. Give the sample's `design`.",
            field="design",
        )
    sample = copy(sample)
    if covariates is not None:
        if not (options.calibrate is True or isinstance(options.calibrate, list)):
            warn("`covariates` change nothing until `calibrate` names them. Add that.")
        sample.covariates = read_covariates(covariates, sample.frame, classes)
    else:
        sample.covariates = sample.covariates.with_classes(classes, sample.frame)
    return sample


class Survey:
    """One occasion's field results, weighted and ready for estimates.

    Give it the whole site table, with the ``status`` of each site that was evaluated. It picks the
    surveyed sites, and adjusts their weights for those that failed and for the reserves used.

    Parameters
    ----------
    table : path or DataFrame
        A site table that this library wrote needs no other option. With ``design``, a table of
        ids or labels and results is enough, such as the export of a field app.

    Notes
    -----
    Each estimate is a DataFrame with a row for each group of ``by`` and then one for "All". Its
    columns are ``group``, ``n``, ``estimate``, ``std_error``, ``lower`` and ``upper``. With
    ``each``, its column comes first. Its ``attrs`` say what it is ``about``, and have its own
    ``warnings`` and the ``count`` of its rows.

    See Also
    --------
    change, trend : Compare occasions.

    Examples
    --------
    >>> import mastersample as ms
    >>> survey = ms.Survey(ms.examples.results())
    >>> survey.mean("cover").round(1)
      group   n  estimate  std_error  lower  upper
    0   All  60      53.9        1.1   51.5   56.1
    """

    __doc__ = described(__doc__, SURVEY_KEYWORDS)

    @takes(*SURVEY_KEYWORDS, error=EstimateError)
    def __init__(
        self,
        table: TableSource,
        *,
        design: DesignSource | None = None,
        records: TableSource | None = None,
        covariates: CovariateSource | None = None,
        indicators: TableSource | None = None,
        **options: Option,
    ) -> None:
        self.options = SurveyOptions(**options)
        self.design = as_sample(design, covariates, self.options)
        notes: list[str] = []
        with noted(notes):
            dataset: Any = table
            if not isinstance(table, Dataset):
                dataset = matching(
                    gather(table, records, self.options, self.design), self.options.where
                )
            work = Fieldwork.of(dataset, self.design).with_indicators(read_indicators(indicators))
            work.check_indicators()
        self.fieldwork = replace(work, warnings=tuple(notes), notes=notes)

    @cached_property
    def _about(self) -> dict[str, str]:
        return about(self.fieldwork)

    def _statistic(
        self,
        variable: str,
        name: str,
        by: By,
        confidence: float | None,
        classes: tuple[Any, ...] = (),
        **choices: Any,
    ) -> pd.DataFrame:
        work = self.fieldwork.with_classes([variable], *classes)
        return statistics_of(work, variable, [name], Choices(by, self.level(confidence), **choices))

    def __len__(self) -> int:
        return len(self.fieldwork)

    def _title(self) -> str:
        return f"Survey of {len(self):,} site{'s' * (len(self) != 1)}"

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.summary().to_string(index=False, max_rows=60)}"

    def _repr_html_(self) -> str:
        table = self.summary().to_html(index=False, max_rows=20, float_format="{:,.6g}".format)
        return display.card(self._title(), table, display.notes(self.notes))

    @property
    def notes(self) -> list[str]:
        """Every warning that the survey and its estimates have given so far."""
        return list(self.fieldwork.notes)

    @property
    def sites(self) -> pd.DataFrame:
        """The table, with how each site is ``counted_as`` and its final weight, ``adj_weight``."""
        work = self.fieldwork
        counted = np.array(STATUSES)[np.where(work.records.visited, SURVEYED, work.records.status)]
        return work.results.table.assign(counted_as=counted, adj_weight=work.design.weights.final)

    def summary(self, variables: str | Sequence[str] | None = None) -> pd.DataFrame:
        """How the weights were adjusted: a row for each stratum or weighting class.

        It has the numbers of sites ``planned``, ``evaluated``, ``target`` and ``surveyed``, the
        ``factor`` on their weights, and the extents of the frame and of the population. Then come
        the surveyed sites ``with`` and ``lacking`` each of the ``variables``: by default, each
        column of numbers that has blanks. See `count` for the rows.
        """
        return summary_table(self.fieldwork, variables)

    def count(self, variables: str | Sequence[str]) -> pd.DataFrame:
        """What became of every row and every surveyed site, with a row for each variable.

        ``surveyed`` is ``with_value`` plus ``lacking``. ``rows`` is ``used`` plus a column for
        each reason that some were set aside for.

        Examples
        --------
        >>> import mastersample as ms
        >>> ms.Survey(ms.examples.results()).count("cover").iloc[:, 4:]
           rows  used  not_surveyed  non_target  not_evaluated
        0    80    60             7           7              6
        """
        return count_table(each.counts() for each in tallies(self.fieldwork, variables))

    def level(self, confidence: float | None = None) -> float:
        """A confidence level as a share of 1: the one given, or else the survey's."""
        return self.options.confidence if confidence is None else confidence_level(confidence)

    @_estimating()
    def mean(
        self, variable: str, by: By = None, *, confidence: float | None = None
    ) -> pd.DataFrame:
        """The population's mean of a measurement, by group and over all."""
        return self._statistic(variable, "mean", by, confidence)

    @_estimating()
    def sd(self, variable: str, by: By = None, *, confidence: float | None = None) -> pd.DataFrame:
        """The standard deviation of a measurement over the population."""
        return self._statistic(variable, "sd", by, confidence)

    @_estimating()
    def total(
        self, variable: str, by: By = None, *, confidence: float | None = None
    ) -> pd.DataFrame:
        """The population's total of a measurement, which is per `extent_unit`."""
        return self._statistic(variable, "total", by, confidence)

    @_estimating()
    def ratio(
        self, variable: str, denominator: str, by: By = None, *, confidence: float | None = None
    ) -> pd.DataFrame:
        """The total of one measurement over that of another, from the sites that have both.

        Examples
        --------
        >>> import mastersample as ms
        >>> plots = ms.examples.results().assign(forest=lambda rows: rows["habitat"] == "forest")
        >>> plots["canopy"] = plots["cover"] * plots["forest"]
        >>> ms.Survey(plots).ratio("canopy", "forest")["estimate"].round(1).item()
        51.9
        """
        check_partners(["ratio"], denominator, None)
        return self._statistic(variable, "ratio", by, confidence, denominator=denominator)

    @_estimating(*CLASS_KEYWORDS)
    def proportions(
        self,
        variable: str,
        by: By = None,
        *,
        of: str | None = None,
        breaks: Breaks | None = None,
        labels: Sequence[str] | None = None,
        breaks_by: str | None = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """The share of the population in each ``category``. ``n`` counts the category's sites.

        Parameters
        ----------
        of : str, optional
            A measurement, such as basal area. The shares are then of its total.

        Examples
        --------
        >>> import mastersample as ms
        >>> ms.Survey(ms.examples.results()).proportions("condition").round(2)
          group category   n  estimate  std_error  lower  upper
        0   All     good  37      0.62       0.05   0.51   0.71
        1   All     poor  23      0.38       0.05   0.29   0.49
        """
        classes = breaks, labels, breaks_by
        return self._statistic(variable, "proportions", by, confidence, classes, of=of)

    @_estimating(*CLASS_KEYWORDS)
    def extent(
        self,
        variable: str | None = None,
        by: By = None,
        *,
        breaks: Breaks | None = None,
        labels: Sequence[str] | None = None,
        breaks_by: str | None = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """The population's count, length or area: in all, or in each category of a variable."""
        if variable is None:
            return population_extent(self.fieldwork, Choices(by, self.level(confidence)))
        return self._statistic(variable, "extent", by, confidence, (breaks, labels, breaks_by))

    @_estimating()
    def cdf(
        self,
        variable: str,
        by: By = None,
        *,
        at: Numbers | None = None,
        extent: bool = False,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """The share of the population at or below each ``value``. ``n`` counts such sites.

        Parameters
        ----------
        at : float or list, optional
            The values. By default each that was measured, or 1,000 of them if there are more.
        extent : bool
            Give the count, length or area in place of the share.
        """
        return self._statistic(variable, "cdf", by, confidence, at=at, extent=extent)

    @_estimating()
    def percentiles(
        self,
        variable: str,
        by: By = None,
        *,
        percents: Numbers = PERCENTS,
        symmetric: bool | None = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """The value at each ``percent`` of the population, by Woodruff's method.

        Parameters
        ----------
        percents : float or list
            From 0 to 100.
        symmetric : bool, optional
            True centres the limits on the estimate. By default they stay within the data.
        """
        return self._statistic(
            variable, "percentiles", by, confidence, percents=percents, symmetric=symmetric
        )

    @_estimating()
    def cdf_test(self, variable: str, by: By, *, classes: int = 3) -> pd.DataFrame:
        """Whether each pair of groups has the same CDF, by the adjusted Wald test.

        The values are cut into ``classes`` that hold about equally many sites. The columns are
        ``group``, ``other``, ``n``, the F ``statistic``, ``df1``, ``df2`` and ``p_value``. A survey
        with ``debias=False`` gives spsurvey's figures, which reject too often.
        """
        return analysed(
            [self.fieldwork.for_tests()],
            [variable],
            lambda works: [cdf_tests(numeric(works[0], variable), by, classes)],
        )[0]

    @_estimating()
    def risk(
        self,
        response: str | Sequence[str],
        stressor: str | Sequence[str],
        by: By = None,
        *,
        response_levels: Levels | None = None,
        stressor_levels: Levels | None = None,
        measure: str | Sequence[str] | None = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """How much likelier a poor response is where a stressor is poor.

        Parameters
        ----------
        response, stressor : str or list
            With a list, columns of these names say which each row is of.
        response_levels, stressor_levels : pair or str
            The poor level and the good one, each of which may be a list. One level alone is the
            poor one, and is set against all others.
        measure : {"relative", "attributable", "difference"}, optional
            By default, all three.

        Returns
        -------
        DataFrame
            ``measure``, the usual columns, ``std_error_log`` (from which the first two measures
            get their limits), and the shares that are poor: ``risk_stressed``, ``risk_unstressed``.
            The last two columns name the levels that were compared.

        Examples
        --------
        >>> import mastersample as ms
        >>> survey = ms.Survey(ms.examples.results())
        >>> levels = {"response_levels": "poor", "stressor_levels": "heavy"}
        >>> risks = survey.risk("condition", "browse", **levels)
        >>> risks[["measure", "estimate", "lower", "upper"]].round(2)
                measure  estimate  lower  upper
        0      relative      1.98   1.08   3.61
        1  attributable      0.24  -0.04   0.44
        2    difference      0.29   0.01   0.52
        """
        choices = (response_levels, stressor_levels), by, measure, self.level(confidence)
        return risk_table(self.fieldwork, response, stressor, *choices)

    @_estimating()
    def accuracy(
        self, mapped: str, reference: str, by: By = None, *, confidence: float | None = None
    ) -> pd.DataFrame:
        """How well a map's classes agree with the true ones, and each class's true extent.

        Parameters
        ----------
        mapped, reference : str
            The columns of each site's class on the map, and of the one found there. The strata
            need not be the map's classes.

        Returns
        -------
        DataFrame
            The usual columns, with ``category`` and ``statistic``. That is ``overall``; ``users``,
            the share of a mapped class that is right; ``producers``, the share of a true class
            that the map found; or ``extent``.

        See Also
        --------
        error_matrix
        """
        level = self.level(confidence)
        return analysed(
            [self.fieldwork],
            [mapped, reference],
            lambda works: [accuracies(classified(works[0], mapped, reference), by, level)],
            totals=True,
        )[0]

    @_estimating()
    def error_matrix(self, mapped: str, reference: str, *, values: str = "share") -> pd.DataFrame:
        """The population by its class on a map (rows) and its true class (columns).

        Parameters
        ----------
        values : {"share", "extent", "count"}
            Shares of the whole, which add up to 1; extents; or the numbers of sites.
        """
        if values not in MATRIX_VALUES:
            raise EstimateError(
                f"`values` cannot be {values!r}. Use one of: {listing(MATRIX_VALUES)}.",
                field="values",
            )
        return analysed(
            [self.fieldwork],
            [mapped, reference],
            lambda works: [error_matrix(classified(works[0], mapped, reference), values)],
        )[0]

    @_estimating(*CHOICES)
    def estimates(
        self,
        variables: str | Sequence[str] = (),
        by: By = None,
        *,
        statistics: str | Sequence[str] | None = None,
        at: Numbers | None = None,
        percents: Numbers | None = None,
        denominator: str | None = None,
        of: str | None = None,
        breaks: Breaks | None = None,
        labels: Sequence[str] | None = None,
        breaks_by: str | None = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """Several statistics of several variables, as one tidy table.

        With no variables, it is of all the survey's ``indicators``, or else of the extent.

        Returns
        -------
        DataFrame
            ``variable``, ``statistic`` and the usual columns, with ``category``, ``value`` (of a
            CDF) and ``percent`` where a statistic has them.
        """
        choices = Choices(by, self.level(confidence), at, percents, None, denominator, of)
        names = self.fieldwork.asked_for(variables)
        work = self.fieldwork.with_classes(names, breaks, labels, breaks_by)
        return tidy_table(work, names, statistics, choices)

    @_estimating(*CHOICES)
    def tables(
        self, variables: str | Sequence[str] = (), by: By = None, **choices: Option
    ) -> dict[str, pd.DataFrame]:
        """A workbook's sheets: `estimates`, `weights`, any `notes`, the `count`, and `about`."""
        table = self.estimates(variables, by, **choices)
        return result_sheets({"estimates": table, "weights": self.summary([])})

    @_estimating(*CHOICES)
    def write(
        self,
        path: StrPath,
        variables: str | Sequence[str] = (),
        by: By = None,
        *,
        overwrite: bool = False,
        **choices: Option,
    ) -> None:
        """Write `estimates` as .csv, or all the `tables` as .xlsx."""
        write_tables(self.tables(variables, by, **choices), path, overwrite=overwrite)

    def plot(
        self,
        variable: str,
        by: By = None,
        path: StrPath | None = None,
        *,
        kind: str | None = None,
        of: str | None = None,
        breaks: Breaks | None = None,
        labels: Sequence[str] | None = None,
        breaks_by: str | None = None,
        ax: Axes | None = None,
        overwrite: bool = False,
    ) -> Axes:
        """Plot a measurement's CDF, or the shares of categories, with confidence limits.

        ``kind`` is "cdf" or "proportions", if the column's values would mislead, and ``of`` and
        the classes are as in `proportions`. With a path, the plot is saved.
        """
        classes: dict[str, Any] = {"breaks": breaks, "labels": labels, "breaks_by": breaks_by}
        work = self.fieldwork.with_classes([variable], **classes)
        if kind is None:
            is_plain = of is None and work.values.classing(variable) is None
            kind = "cdf" if is_plain and is_measurement(work, variable) else "proportions"
        if kind not in ("cdf", "proportions"):
            raise EstimateError(f"`kind` cannot be {kind!r}. Use cdf or proportions.", field="kind")
        if kind == "cdf":
            table = self.cdf(variable, by)
        else:
            table = self.proportions(variable, by, of=of, **classes).assign(of=of)
        with plots.picture(path, ax, overwrite=overwrite, size=(7.5, 4.5)) as axes:
            draw_estimates(axes, work, variable, table, self.level())
        return axes

    def _earlier(self, previous: Survey | TableSource | None) -> Fieldwork | None:
        """The last cycle's survey. A table is read as this survey's was."""
        if previous is not None and not isinstance(previous, Survey):
            options = self.options.model_dump(exclude_unset=True, exclude={"sheet"})
            options["where"] = for_any_year(self.options.where)
            with prefixed("In the previous survey, which must be a table of one cycle: "):
                previous = Survey(previous, design=self.design, **options)
        return None if previous is None else previous.fieldwork

    def _contents(self, variables: Any, by: By, previous: Any, choices: dict[str, Any]) -> Contents:
        names = self.fieldwork.asked_for(variables)
        classes = [choices.get(each.name) for each in CLASS_KEYWORDS]
        work = self.fieldwork.with_classes(names, *classes)
        table, level = self.estimates(names, by, **choices), self.level(choices.get("confidence"))
        return contents(work, table, by, level, self._earlier(previous))

    @_estimating(*CHOICES)
    def report(
        self,
        variables: str | Sequence[str] = (),
        by: By = None,
        path: StrPath | None = None,
        *,
        title: str = "Survey estimates",
        previous: Survey | TableSource | None = None,
        overwrite: bool = False,
        **choices: Option,
    ) -> str:
        """One self-contained HTML page: the findings, cautions, estimates, design and weights.

        It is returned as text and, with a path, saved. A path that ends in .xlsx gets its tables.

        Parameters
        ----------
        variables : str or list
            By default, all the survey's ``indicators``.
        previous : Survey, path or DataFrame, optional
            The last cycle, to give the change since. A table is read with this survey's options.
        """
        is_workbook = path is not None and Path(path).suffix.lower() == ".xlsx"
        if path is not None:
            (check_table if is_workbook else check_page)(path, overwrite=overwrite)
        found = self._contents(variables, by, previous, choices)
        html = report(found, title)
        if path is not None and is_workbook:
            write_tables(found.sheets(), path, overwrite=overwrite)
        elif path is not None:
            with whole_file(path, overwrite=overwrite) as scratch:
                scratch.write_text(html, encoding="utf-8")
        return html
