"""A site table, read and checked against its design."""

from dataclasses import replace

import numpy as np

from mastersample.errors import TableError, listing, warn
from mastersample.estimation.conventions import conventions_of
from mastersample.estimation.results.dataset import Dataset
from mastersample.estimation.sources.completeness import completeness_of
from mastersample.estimation.sources.description import trusted_description
from mastersample.estimation.sources.matching import matched_places, reconciled
from mastersample.estimation.sources.records import Records
from mastersample.estimation.sources.revisits import check_visits
from mastersample.estimation.sources.source import Source
from mastersample.estimation.sources.weight_units import in_unit, weight_unit
from mastersample.estimation.tables.places import Places
from mastersample.readers.statuses import SURVEYED
from mastersample.sampling.sample import Sample
from mastersample.sampling.tables.description import COLUMN_OF, DesignDescription


def _places(records: Records) -> Places:
    """The coordinates of every row, NaN if unknown."""
    options = records.options
    found = records.results.coordinates(
        options.x, options.y, np.flatnonzero(records.status == SURVEYED)
    )
    return found or Places(*np.full((2, len(records.use)), np.nan))


def _check_places(source: Source) -> Source:
    """The local variance needs the surveyed sites' places. A random sample does without."""
    records, places, order = source.records, source.places, source.description.order
    if records.conventions.estimator.method != "local":
        return source
    rows = np.flatnonzero(records.status == SURVEYED)
    if (blank := np.isnan(places.x[rows] + places.y[rows])).any():
        if order is not None and order.names == ["srs"]:
            records.conventions = conventions_of(
                source.options.model_copy(update={"variance": "srs"})
            )
            return source
        where = f" in {source.results.named(rows[blank])}" * (not blank.all())
        raise TableError(
            f"The table has no coordinates{where}, and the local variance needs them. Fill them "
            "in, name their columns with `x` and `y`, or choose srs as the `variance`.",
            field="x",
        )
    if places.look_like_degrees():
        warn(
            "The coordinates look like degrees, but are taken as distances, which distorts the "
            "neighbourhoods. If they are longitude and latitude, name their columns lon and lat."
        )
    return source


def _check_columns(source: Source, said: DesignDescription) -> None:
    """Warn of columns that the table was written with and has lost, unless nothing needs them."""
    options = source.options
    if source.in_design is not None or not (
        options.adjust and source.records.conventions.design_checks
    ):
        return
    replaced = {"stratum": options.stratum, "site_use": options.site_use, "unit_id": options.unit}
    replaced |= {"unit_wgt": options.unit_weight, COLUMN_OF["order"]: options.drawn_by}
    if lost := [name for name in said.lost_columns(source.results) if replaced.get(name) is None]:
        warn(
            f"The site table has lost its column{'s' * (len(lost) > 1)} {listing(lost)}, so "
            "estimates and errors may be wrong. Restore what it was written with, or give the "
            "`design`."
        )


def _check_strata(source: Source, dataset: Dataset, said: DesignDescription) -> None:
    """Warn if all the rows of some stratum are gone, other than by a filter on places."""
    if dataset.is_of_a_part or source.results.lacks("stratum"):
        return
    if source.sample is not None:
        # For a whole table, the design's own checks name the rows.
        drawn = float(len(source.sample.realised.sizes.base) * bool(dataset.filtered_by))
    else:
        drawn = 0 if said.stratum_count is None else np.nan_to_num(said.stratum_count).max()
    rows = np.flatnonzero(source.records.planned | source.records.visited)
    if len(names := source.results.labels("stratum", "stratum").among(rows).names) < drawn:
        warn(
            f"The design has {drawn:g} strata, but the table has base sites only for "
            f"{listing(sorted(names))}. The estimates leave out the rest, so totals are too low. "
            "Restore those rows. To estimate for some strata alone, pick them from the whole "
            "table with `where`."
        )


def _check_filtered_size(source: Source, dataset: Dataset) -> None:
    """Warn if a part of the population seems to have been given the whole frame's extent."""
    size, records = source.options.frame_size, source.records
    if not dataset.is_of_a_part or size is None:
        return
    if isinstance(size, dict):
        name = source.options.stratum or "stratum"
        gone = [e.rows for e in dataset.aside if not e.are_records and e.rows.find(name)]
        if not any(set(t.labels(name, "stratum").names) & set(records.strata.names) for t in gone):
            return
    elif records.weight_column and abs(records.weight[records.counted()].sum() / size - 1) < 0.1:
        return
    warn(
        "`frame_size` is taken to be the extent of only what `where` keeps. If it is the whole "
        "frame's, leave out `where`, and give its column as `by`."
    )


def read_source(dataset: Dataset, sample: Sample | None) -> Source:
    """Read the sites of a table, and check them against its sample if there is one."""
    options = dataset.options
    conventions = conventions_of(options)
    results, factor = reconciled(dataset.sites, options, conventions, sample)
    records = Records(results, options, conventions)
    places = _places(records)
    xy = places.on_a_plane()
    in_design = matched_places(records, sample, xy)
    said = DesignDescription.read(results)
    description, lacks_columns = trusted_description(records, said, sample, in_design)
    completeness = completeness_of(records, description)._replace(lacks_columns=lacks_columns)
    check_visits(records, xy)
    left_out = said.left_out.names if said.left_out else sample.design.left_out if sample else []
    source = _check_places(
        Source(records, description, completeness, places, xy, sample, in_design, factor, left_out)
    )
    source = replace(source, is_of_a_part=dataset.is_of_a_part, spread_space=dataset.spread_space)
    _check_columns(source, said)
    _check_strata(source, dataset, said)
    _check_filtered_size(source, dataset)
    # Weights that the design has replaced are in its unit.
    column = said.extent_unit if results is dataset.sites else None
    return in_unit(source, weight_unit(source, column), options.extent_unit)
