"""All that is known of a table's sites before any is weighted."""

from dataclasses import dataclass

from mastersample.core.arrays import Floats, Ints
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.sources.completeness import Completeness
from mastersample.estimation.sources.records import Records
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.estimation.tables.places import Places
from mastersample.sampling.sample import Sample
from mastersample.sampling.tables.description import DesignDescription


@dataclass(frozen=True, eq=False)
class Source:
    """A site table and its design. Rows are positions in the table throughout estimation."""

    records: Records
    description: DesignDescription
    completeness: Completeness
    #: The coordinates as the table has them, and the same on a plane.
    places: Places
    xy: tuple[Floats, Floats]
    sample: Sample | None
    #: Each row's place in the sample, if that has every site that counts.
    in_design: Ints | None
    #: The factor that puts the sample's weights in the table's unit.
    unit_factor: float
    #: The strata that the design gave no sites.
    left_out: list[str]
    #: The unit of the weights, if it is known; and whether only `extent_unit` says so.
    extent_unit: str | None = None
    unit_is_assumed: bool = False
    #: Whether a filter has picked a part of the population, and not only an occasion.
    is_of_a_part: bool = False
    #: `Dataset.spread_space`.
    spread_space: Floats | None = None

    @property
    def results(self) -> FieldTable:
        return self.records.results

    @property
    def options(self) -> SurveyOptions:
        return self.records.options

    @property
    def size_is_known(self) -> bool:
        """Whether the frame's extent is known from something other than the table."""
        return self.sample is not None or self.options.frame_size is not None
