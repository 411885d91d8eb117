"""The covariates of a sample that has been drawn."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.progress import unreported
from mastersample.errors import DesignError, MasterSampleError, collected_warnings, listing, warn
from mastersample.methods.sites import Sites
from mastersample.output.table import LABEL_COLUMNS, SITE_COLUMNS, UNIT_COLUMNS
from mastersample.sampling.covariates.totals import frame_totals
from mastersample.sampling.covariates.values import (
    Covariates,
    FrameTotals,
    name_clash,
    read_covariates,
)
from mastersample.sampling.site_list import SiteList, population_for
from mastersample.sampling.tables.description import DESIGN_COLUMNS

_TAKEN = {*SITE_COLUMNS, *UNIT_COLUMNS, *LABEL_COLUMNS, *DESIGN_COLUMNS, "geometry"}


def values_at(
    drawn: SiteList, covariates: Covariates, names: list[str], sites: Sites
) -> pd.DataFrame:
    """Some covariates at some of a sample's sites."""
    frame, bands = drawn.population.frame, np.empty((len(sites), 0))
    if set(names) & set(covariates.bands):
        bands, unknown = covariates.bands_at(sites, frame.crs_text)
        if unknown.any():
            raise DesignError(
                f"The design file does not have the covariates of {unknown.sum():,} of the sites. "
                "Give `covariates` again.",
                field="covariates",
            )
    return covariates.table(names, frame, sites, bands)


def site_columns(drawn: SiteList) -> dict[str, Any]:
    """The bands' values, as columns of the site table."""
    covariates = drawn.inputs.covariates
    bands = covariates.bands_at(drawn.sites, drawn.inputs.frame.crs_text)[0].T
    return {
        name: pd.array(values, "Int64")
        if name in covariates.classes and not (values % 1 > 0).any()
        else values
        for name, values in zip(covariates.bands, bands, strict=True)
    }


def check_covered(drawn: SiteList) -> None:
    """Refuse a raster that misses the frame, and warn of sites where a covariate has no data."""
    covariates, spread = drawn.inputs.covariates, drawn.spread_over
    names = list(dict.fromkeys([*covariates.names, *spread]))
    if not names:
        return
    if drawn.design.unit is not None:
        raise DesignError(
            "`covariates` are not for points in two stages. Leave them out, and to calibrate, give "
            "the survey their known means.",
            field="covariates",
        )
    taken = {name.casefold() for name in (*_TAKEN, *map(str, drawn.inputs.frame.attributes))}
    if clashes := [name for name in covariates.bands if name.casefold() in taken]:
        raise name_clash(clashes[0])
    blank = values_at(drawn, covariates, names, drawn.sites).isna().sum()
    if (empty := blank.index[blank == len(drawn.sites)]).size and len(drawn.sites) > 4:
        raise DesignError(
            f"{listing(empty)} has no data at any site. Check that it covers the frame, and its "
            "CRS.",
            field="covariates",
        )
    if blank.any():
        counts = listing(f"{name} at {count:,}" for name, count in blank[blank > 0].items())
        warn(
            f"Of the {len(drawn.sites):,} sites, there is no data for {counts}. Those stay in the "
            "sample, and count as average there, or as a class of their own."
        )


def totals_of(drawn: SiteList, covariates: Covariates) -> FrameTotals:
    """The covariates over all the ground that a sample's sites stand for."""
    if covariates.totals is not None:
        return covariates.totals
    population = drawn.population
    if drawn.design.per_unit is not None:
        with collected_warnings():
            whole = drawn.design.changed(
                per_unit=None, unit=None, units=False, proportional_to=None
            )
            population = population_for(drawn.inputs._replace(legacy=None), whole)[0]
    if not covariates.bands:
        return population.frame.prepared(
            ("totals", population), lambda: frame_totals(population, covariates)
        )
    if population not in covariates.measured:
        covariates.measured[population] = frame_totals(population, covariates)
    return covariates.measured[population]


def sites_to_keep(drawn: SiteList) -> Sites:
    """The sites whose covariates a design file has: the sample's, and enough for later seasons."""
    parts, size = [drawn.sites, drawn.selection.passed_sites()], drawn.sizes.total
    more = size + len(drawn.design.exclude) + np.minimum(4 * size + 50, 50_000 // len(size))
    with suppress(MasterSampleError), unreported():
        if drawn.population.frame.shapes.is_finite and len(drawn.population.frame) <= 50_000:
            parts.append(drawn.method.pool(more))
        else:
            parts.append(drawn.method.first(more))
    return Sites.joined(parts)


def given_again(drawn: SiteList, source: Any) -> Covariates:
    """A sample's covariates from their files, which must have the values that it was drawn with."""
    old, frame = drawn.inputs.covariates, drawn.inputs.frame
    new = replace(read_covariates(source, frame), columns=old.columns, classes=old.classes)
    before, after = (each.bands_at(drawn.sites, frame.crs_text)[0] for each in (old, new))
    if new.bands != old.bands or not np.array_equal(before, after, equal_nan=True):
        raise DesignError(
            f"These are not the `covariates` that the sample has ({listing(old.bands) or 'none'}), "
            "so its sites would change. Give the same files.",
            field="covariates",
        )
    return new
