"""A site table, read: all that is known of its sites before any is weighted."""

from dataclasses import dataclass

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.labels import Labels
from mastersample.errors import EstimateError, TableError, listing, warn
from mastersample.estimation.conventions import conventions_of
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.sources.completeness import Completeness, completeness_of
from mastersample.estimation.sources.description import trusted_description
from mastersample.estimation.sources.matching import matched_places, reconciled
from mastersample.estimation.sources.records import Records
from mastersample.estimation.sources.revisits import check_visits
from mastersample.estimation.tables.field_table import FieldTable, Places
from mastersample.readers.statuses import SURVEYED
from mastersample.sampling.design import Design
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
    extent_unit: str | None
    #: The strata that the design gave no sites.
    left_out: list[str]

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


def _places(records: Records) -> Places:
    """The coordinates of every row, NaN if unknown. The local variance needs the surveyed."""
    options, results = records.options, records.results
    rows = np.flatnonzero(records.status == SURVEYED)
    found = results.coordinates(options.x, options.y, rows)
    unknown = np.full(len(results), np.nan)
    x, y, _ = given = found or Places(unknown, unknown)
    if options.variance == "local" and (blank := np.isnan(x[rows] + y[rows])).any():
        cause = "no coordinates" + ("" if found is None else f" in {results.named(rows[blank])}")
        raise TableError(
            f"The table has {cause}, and the local variance needs them. Fill them in, name their "
            "columns with `x` and `y`, or choose srs as the `variance`.",
            field="x",
        )
    if options.variance == "local" and given.look_like_degrees():
        warn(
            "The coordinates look like degrees, but are taken as distances, which distorts the "
            "neighbourhoods. If they are longitude and latitude, name their columns lon and lat."
        )
    return given


def _texts(column: Labels | None, otherwise: str | None) -> list[str]:
    """What a column of the description says or, without the column, what the design does."""
    return column.names if column is not None else [otherwise] if otherwise else []


def read_source(results: FieldTable, options: SurveyOptions, sample: Sample | None) -> Source:
    """Read the sites of a table, and check them against its sample if there is one."""
    conventions = conventions_of(options)
    results, factor = reconciled(results, options, conventions, sample)
    records = Records(results, options, conventions)
    places = _places(records)
    xy = places.on_a_plane()
    in_design = matched_places(records, sample, xy)
    said = DesignDescription.read(results)
    description, lacks_columns = trusted_description(records, said, sample, in_design)
    completeness = completeness_of(records, description)._replace(lacks_columns=lacks_columns)
    check_visits(records, xy)
    design = Design(n=1) if sample is None else sample.design
    if len(units := _texts(said.extent_unit, design.extent_unit)) > 1:
        raise EstimateError(
            f"The table's weights are in {listing(units)}. Put them all in one unit.",
            field="weight",
        )
    unit = units[0] if units and factor == 1 else None
    left_out = _texts(said.left_out, "; ".join(design.left_out))
    return Source(
        records, description, completeness, places, xy, sample, in_design, factor, unit, left_out
    )
