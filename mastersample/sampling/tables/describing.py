"""The description of a sample that has just been drawn."""

from typing import Any

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.labels import Labels
from mastersample.frames.frame import Frame
from mastersample.frames.operations.groups import group_by
from mastersample.methods.frame_population import Population
from mastersample.methods.sites import Sites
from mastersample.sampling.design import Design
from mastersample.sampling.rules.extent_units import crs_unit
from mastersample.sampling.rules.point_units import point_units
from mastersample.sampling.rules.roles import Roles
from mastersample.sampling.rules.uses import BASE, LEGACY
from mastersample.sampling.site_list import SiteList
from mastersample.sampling.tables.description import CLASS_MARK, DesignDescription, write_knots


def describe(drawn: SiteList) -> DesignDescription:
    """What `Survey` needs to know of each site. A near site has its base site's values."""
    inputs, design, roles, method = drawn.inputs, drawn.design, drawn.roles, drawn.method
    population, sizes, selection = drawn.population, drawn.sizes, drawn.selection
    sites = selection.sites.take(roles.selected)
    stratum = sites.stratum
    reached = sizes.base + selection.passed
    is_finite = population.frame.shapes.is_finite
    weight = roles.weight if roles.unit_weight is None else roles.unit_weight
    if design.legacy_spacing:
        weight = population.weights(sites, reached)
    texts = {
        "order": method.name,
        "extent_unit": design.extent_unit or crs_unit(inputs.frame, design).name(),
        "left_out": "; ".join(design.left_out),
        "spread_over": "; ".join(
            name + CLASS_MARK * inputs.covariates.is_class(name, inputs.frame)
            for name in drawn.spread_over
        ),
    }
    said: dict[str, Any] = {
        name: Labels([text], 0 * stratum) for name, text in texts.items() if text
    }
    said["base_size"] = sizes.base[stratum]
    if len(sizes.base) > 1:
        said["stratum_count"] = np.full(len(stratum), len(sizes.base))
    if method.name == "grts" and sizes.added.any():
        said["first_size"] = sizes.first[stratum]
    if drawn.panels is not None:
        said["panel_size"] = _panel_sizes(roles, stratum)
    if not method.fits_frame:
        said["spacing"] = (_cell_side(population.frame) if is_finite else 1) * np.sqrt(weight)
    if inputs.adopted is not None:
        # Its weights are all that is known of its chances, as they are in its own table.
        return DesignDescription(**said).listing_columns(_needed_columns(drawn), len(stratum))
    if design.unit is not None:
        said["unit_size"] = point_units(inputs.frame, design).sizes[sites.feature]
    if is_finite:
        said["probability"] = 1 / weight
    if design.exclude:
        said["kept_share"] = (sizes.base / reached)[stratum]
    if drawn.skipped_within is not None:
        said["skipped_share"] = np.full(len(stratum), drawn.skipped_within)
    elif design.min_distance is not None:
        said["skipped_share"] = _skipped(drawn)[stratum]
    if (shares := method.pool_shares(reached)) is not None:
        said["pool_share"] = shares[stratum]
    if not population.is_even:
        has_classes = design.category is not None and inputs.density is None
        if has_classes or inputs.legacy is not None:
            extents = np.bincount(population.strata.codes, population.drawable)
            said["stratum_extent"] = extents[stratum] / weight
        if has_classes:
            said |= _classes(design, drawn, sites, weight)
        elif (sizes.reserves.any() or inputs.legacy or shares is not None) and method.rounds(0):
            said["later_probabilities"] = _later_chances(drawn, sites)
    return DesignDescription(**said).listing_columns(_needed_columns(drawn), len(stratum))


def _needed_columns(drawn: SiteList) -> list[str]:
    """The site columns that estimates of this design cannot do without."""
    is_two_stage = drawn.design.per_unit is not None
    is_legacy = drawn.roles.use == LEGACY
    needed = {
        "stratum": len(drawn.sizes.base) > 1,
        "site_use": (drawn.roles.use != BASE).any(),
        "panel": drawn.panels is not None,
        "unit_id": is_two_stage,
        "unit_wgt": is_two_stage,
        "master_seq": (drawn.sites.master_seq[is_legacy] > 0).any(),
    }
    return [name for name, is_needed in needed.items() if is_needed]


def _panel_sizes(roles: Roles, stratum: Ints) -> Floats:
    """The sites or units in each site's panel, in its stratum. A reserve has none."""
    first = np.unique(roles.selected, return_index=True)[1]
    key = stratum * (roles.panel.max() + 1) + roles.panel
    counts = np.bincount(key[first], roles.use[first] <= BASE, key.max() + 1)
    return np.where(roles.panel == 0, np.nan, counts[key])


def _cell_side(points: Frame) -> float:
    """The side of the square that a point has to itself: on a grid, that of a cell."""
    from scipy.spatial import KDTree

    def build() -> float:
        some = points.xy[:: 1 + len(points) // 1000]
        tree = KDTree(points.xy, balanced_tree=False)
        return float(np.median(tree.query(some, [min(5, len(points))])[0]))

    return points.prepared("cell side", build)


def _skipped(drawn: SiteList) -> Floats:
    """The share of each stratum's order that the minimum distance passed over, in the base."""
    selection, base = drawn.selection, drawn.sizes.base
    assert selection.origin is not None
    sites = selection.sites
    new = (selection.origin > 0) & (sites.place <= base[sites.stratum])
    reached = np.ones(len(base))
    np.maximum.at(reached, sites.stratum[new], selection.origin[new])
    kept = np.bincount(sites.stratum[new], minlength=len(base)) + selection.passed
    return np.where(kept > 0, np.maximum(1 - kept / reached, 0), 0)


def class_codes(population: Population, design: Design) -> tuple[Ints, list[str]]:
    """Each feature's category within its stratum, and the names of those classes."""
    strata, categories = population.strata, group_by(population.frame, design.category, "category")
    width = len(categories.labels)
    pairs, codes = np.unique(strata.codes * width + categories.codes, return_inverse=True)
    names = [
        " / ".join(
            groups.labels[code]
            for groups, code in ((strata, pair // width), (categories, pair % width))
            if groups.column is not None
        )
        for pair in pairs.tolist()
    ]
    return codes, names


def _classes(design: Design, drawn: SiteList, sites: Sites, weight: Floats) -> dict[str, Any]:
    codes, names = class_codes(drawn.population, design)
    own, selected = codes[sites.feature], drawn.selection.sites
    columns = {
        "classes": Labels(names, own),
        "class_extent": np.bincount(codes, drawn.population.drawable)[own] / weight,
    }
    if design.exclude:
        base = selected.feature[selected.place <= drawn.sizes.base[selected.stratum]]
        kept, out = (
            np.bincount(codes[features], minlength=len(names))[own]
            for features in (base, drawn.selection.passed_sites().feature)
        )
        columns["kept_share"] = np.maximum(kept, 1) / (np.maximum(kept, 1) + out)
    return columns


def _later_chances(drawn: SiteList, sites: Sites) -> Labels:
    """Each point's chance of being among so many new sites, from the base sample's on."""
    population, sizes, selection = drawn.population, drawn.sizes, drawn.selection
    legacy = np.bincount(
        population.strata.codes[drawn.method.request.legacy], minlength=len(sizes.base)
    )
    cells = []
    for code, features in enumerate(np.split(sites.feature, sites.counts.cumsum()[:-1])):
        rows, passed = population.drawable_points(code), selection.passed[code]
        base = sizes.base[code] - legacy[code]
        counts, chances = [], []
        for count, chance in drawn.method.rounds(code) or ():
            counts.append(count - passed)
            chances.append(chance[np.searchsorted(rows, features)])
            if counts[-1] >= base + sizes.reserves[code]:
                break
        knots = [base, *(count for count in counts if count > base)]
        rows_of_chances = np.transpose(chances)
        cells += [write_knots(knots, np.interp(knots, counts, row)) for row in rows_of_chances]
    return Labels(cells, np.arange(len(cells)))
