"""A site table together with its survey design."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mastersample.core.arrays import Bools
from mastersample.core.units import unit_named
from mastersample.errors import EstimateError, collected_warnings, listing, warn
from mastersample.estimation.design.building import survey_design
from mastersample.estimation.design.checks import check_design
from mastersample.estimation.design.survey_design import SurveyDesign
from mastersample.estimation.indicators import Indicator
from mastersample.estimation.results.checks import check_rows
from mastersample.estimation.results.dataset import Dataset
from mastersample.estimation.results.joining import with_all_sites
from mastersample.estimation.results.values import Values
from mastersample.estimation.sources.reading import read_source
from mastersample.estimation.sources.records import Records
from mastersample.estimation.sources.source import Source
from mastersample.estimation.sources.weight_units import in_unit
from mastersample.estimation.tables.field_table import FieldTable, as_list
from mastersample.readers.statuses import NOT_EVALUATED, NOT_SURVEYED, SURVEYED
from mastersample.sampling.rules.uses import NEAR
from mastersample.sampling.sample import Sample


@dataclass(frozen=True, eq=False)
class Fieldwork:
    """What was read from a survey's tables, and the design that follows from it."""

    source: Source
    design: SurveyDesign
    values: Values
    #: What its warnings start with, where there are several occasions.
    prefix: str = ""
    #: The warnings that hold for all of its estimates.
    warnings: tuple[str, ...] = ()
    #: The list of `Survey.notes`.
    notes: list[str] = field(default_factory=list)
    #: The surveys that `combine` made this one of.
    parts: tuple["Fieldwork", ...] = ()

    @classmethod
    def of(cls, dataset: Dataset, sample: Sample | None, prefix: str = "") -> Self:
        """Read a dataset's sites, weight them, and warn of whatever is amiss."""
        dataset = with_all_sites(dataset)
        check_rows(dataset)
        source = read_source(dataset, sample)
        design = survey_design(source, source.records.status, source.records.visited)
        check_design(source, design)
        values = Values(replace(dataset, sites=source.results), source.records.visited)
        return cls(source, design, values, prefix)

    def __len__(self) -> int:
        return int((self.records.status == SURVEYED).sum())

    @property
    def records(self) -> Records:
        return self.source.records

    @property
    def results(self) -> FieldTable:
        return self.source.results

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Programs may ask `Survey.fieldwork` itself for ``weights``, ``xy`` and the like."""
            parts = [vars(self).get(part) for part in ("source", "design")]
            return getattr(parts[not hasattr(parts[0], name)], name)

    def _with(self, **changes: Any) -> Self:
        """The same table, with other values for some of its `Records`."""
        records = copy(self.records)
        vars(records).update(changes)
        source = replace(self.source, records=records)
        return replace(
            self, source=source, design=survey_design(source, records.status, records.visited)
        )

    def knowing(self, known: Bools) -> Self:
        """The same sites, weighted for a variable that only the ``known`` rows have."""
        records, options = self.records, self.source.options
        visited, status = records.visited & known, records.status
        if visited.sum() == len(self.design.surveyed) or not visited.any():
            return self
        has_value = np.bincount(records.site, visited, len(known))[records.site] > 0
        if options.missing == "not surveyed":
            if not options.adjust:
                raise EstimateError(
                    "`missing` adjusts the weights. Leave out `adjust`.", field="missing"
                )
            status = np.where((status == SURVEYED) & ~has_value, NOT_SURVEYED, status)
        elif options.visits is None:
            return self
        else:
            visited = np.where(has_value, visited, records.visited)
        return replace(self, design=survey_design(self.source, status, visited))

    def with_indicators(self, indicators: Iterable[Indicator]) -> Self:
        """The same survey, with more said of some columns."""
        values = replace(self.values, indicators=(*self.values.indicators, *indicators))
        return replace(self, values=values)

    def _has(self, name: str) -> bool:
        tables = self.results, self.values.dataset.records
        return any(table is not None and table.find(name) is not None for table in tables)

    def has_values(self, variable: Any) -> bool:
        """Whether any surveyed site has a value of a variable, or of its level of `each`."""
        if not self._has(variable):
            return False
        table, rows, _, are_records = self.values.cells(variable)
        is_zero = are_records and self.source.options.absent == "zero"
        is_filled = bool((table.labels(variable, "variable").codes[rows] >= 0).any())
        return is_filled or (is_zero and self.values.level is not None)

    def check_indicators(self) -> None:
        """Warn of indicators that name no column, whose breaks and ranges would go unused."""
        if lacking := [i.variable for i in self.values.indicators if not self._has(i.variable)]:
            warn(
                f"The results have no column {listing(lacking)}, which `indicators` names. If it "
                "is one of theirs, spell it as they do."
            )

    def asked_for(self, variables: Any) -> list[Any]:
        """Some variables or, if none is named, those of the indicators."""
        listed = (each.variable for each in self.values.indicators if self._has(each.variable))
        return list(dict.fromkeys(as_list(variables) or listed))

    def with_classes(
        self, variables: list[Any], breaks: Any = None, labels: Any = None, breaks_by: Any = None
    ) -> Self:
        """The same survey, in which some variables have these classes, if any are given."""
        if breaks is None and labels is None and breaks_by is None:
            return self
        indicators = []
        for name in variables:
            own = self.values.indicator(name)
            said = {"variable": str(name)} if own is None else own.model_dump()
            if breaks is not None or breaks_by is not None:
                said |= {"breaks": breaks, "breaks_by": breaks_by}
            indicators.append(Indicator(**said | {"labels": labels}))
        return self.with_indicators(indicators)

    def by_status(self) -> Self:
        """The same sites, for estimates of the status itself, which every evaluated site has."""
        records = self.records
        seen = (records.stated != NOT_EVALUATED) & (records.use != NEAR)
        seen &= records.site == np.arange(len(seen))
        if not self.source.options.adjust:
            seen &= records.weight > 0
        status = np.where(seen, SURVEYED, NOT_EVALUATED)
        work = self._with(in_base=records.planned, visited=seen, status=status)
        return replace(work, values=Values(self.values.dataset, seen))

    def in_unit(self, unit: str) -> Self:
        """The same survey, with its weights in another unit."""
        source = in_unit(self.source, self.source.extent_unit, unit)
        factor, size = source.unit_factor / self.source.unit_factor, source.options.frame_size
        if size is not None:
            size = (
                {k: v * factor for k, v in size.items()}
                if isinstance(size, dict)
                else size * factor
            )
        with collected_warnings():
            return replace(self, source=source)._with(
                options=source.options.model_copy(update={"frame_size": size})
            )

    def for_tests(self) -> Self:
        """The same sites, with the variance that p-values use."""
        conventions = self.design.conventions.for_tests()
        return (
            self if conventions is self.design.conventions else self._with(conventions=conventions)
        )


def in_one_unit(works: list[Fieldwork]) -> list[Fieldwork]:
    """Some surveys with their weights in the largest of their units, whatever their order."""
    names = {work.source.extent_unit for work in works}
    if len(names) == 1:
        return works
    if None in names:
        warn(
            "One table does not say the unit of its weights, so they are taken to be in the "
            "other's. Say which it is with `weight_unit`."
        )
        return works
    units = {name: unit_named(name) for name in names}
    is_per_area = any(work.source.options.plot_area is not None for work in works)
    if (
        None in units.values()
        or len({unit and unit.dimension for unit in units.values()}) > 1
        or is_per_area
    ):
        raise EstimateError(
            f"The surveys are in {listing(sorted(map(str, names)))}. Give them one `extent_unit`.",
            field="extent_unit",
        )
    largest = str(max(units, key=lambda name: units[name] or ()))
    return [work.in_unit(largest) for work in works]
