"""A site table together with its survey design."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mastersample.core.arrays import Bools
from mastersample.errors import EstimateError
from mastersample.estimation.design.building import survey_design
from mastersample.estimation.design.checks import check_design
from mastersample.estimation.design.survey_design import SurveyDesign
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.sources.records import Records
from mastersample.estimation.sources.source import Source, read_source
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.readers.statuses import NOT_EVALUATED, NOT_SURVEYED, SURVEYED
from mastersample.sampling.rules.uses import NEAR
from mastersample.sampling.sample import Sample


@dataclass(frozen=True, eq=False)
class Fieldwork:
    """What was read from a site table, and the design that follows from it."""

    source: Source
    design: SurveyDesign
    #: What its warnings start with, where there are several occasions.
    prefix: str = ""
    #: The list of `Survey.notes`.
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, results: FieldTable, options: SurveyOptions, sample: Sample | None, prefix: str = ""
    ) -> Self:
        """Read a table's sites, weight them, and warn of whatever is amiss."""
        source = read_source(results, options, sample)
        design = survey_design(source, source.records.status, source.records.visited)
        check_design(source, design)
        return cls(source, design, prefix)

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

    def by_status(self) -> Self:
        """The same sites, for estimates of the status itself, which every evaluated site has."""
        records = self.records
        seen = (records.stated != NOT_EVALUATED) & (records.use != NEAR)
        seen &= records.site == np.arange(len(seen))
        status = np.where(seen, SURVEYED, NOT_EVALUATED)
        return self._with(in_base=records.planned, visited=seen, status=status)

    def for_tests(self) -> Self:
        """The same sites, with the variance that p-values use."""
        conventions = self.design.conventions.for_tests()
        return (
            self if conventions is self.design.conventions else self._with(conventions=conventions)
        )
