"""A design's sites in order: from its inputs to a population, a method and a selection."""

from functools import cached_property, partial

import numpy as np

from mastersample.core.arrays import Ints
from mastersample.core.progress import report
from mastersample.errors import DesignError
from mastersample.frames.operations.world import unit_points
from mastersample.methods.frame_population import Population
from mastersample.methods.ground import EVERYWHERE
from mastersample.methods.halving.areas import AreaHalving
from mastersample.methods.method import Method, Request
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.box_fit import clipping_box
from mastersample.sampling.inputs.elements import has_unit_shapes
from mastersample.sampling.inputs.gathering import Inputs, method_of
from mastersample.sampling.rules.extent_units import unit_scale
from mastersample.sampling.rules.legacy import Legacy, with_legacy_points
from mastersample.sampling.rules.legacy_ids import named_features
from mastersample.sampling.rules.legacy_spacing import AlteredBas
from mastersample.sampling.rules.near_sites import with_near
from mastersample.sampling.rules.panels import panels_of
from mastersample.sampling.rules.point_units import point_units
from mastersample.sampling.rules.roles import Roles, roles_of
from mastersample.sampling.rules.selection import Selector
from mastersample.sampling.rules.site_ids import SiteIds, free_prefix
from mastersample.sampling.rules.sizes import sizes_of
from mastersample.sampling.rules.stages import points_within, second_stage
from mastersample.sampling.rules.strata import ground_of, population_of


class SiteList:
    """The sites of a design whose seed is settled. Drawing them reads no file and no registry.

    ``selection`` has the base sites and reserves. ``sites`` adds near sites, or in two stages has
    the sites within the selected units.
    """

    #: In two stages on points, each site's row of the frame. Its ``feature`` is its unit's.
    points: Ints | None = None

    def __init__(self, inputs: Inputs, design: Design) -> None:
        self.inputs, self.design = inputs, design
        self.population, features = population_for(inputs, design)
        self.sizes = sizes_of(design, self.population)
        #: The design's units of extent in one of the CRS's.
        self.unit_scale = unit_scale(inputs.frame, design)
        self._selector = selector = self._selecting(features)
        self.panels = panels_of(design, self.population.strata, self.sizes, selector.legacy)
        #: The share of the second stage's order that a minimum distance skipped.
        self.skipped_within: float | None = None
        report("Drawing sites")
        self.selection = selector.select()
        self.sites = self.selection.sites
        if design.near:
            self.sites, self.roles = with_near(
                selector, self.sites, self.roles, self.selection.excluded
            )
        if design.unit is not None:
            self.sites, self.roles, self.points = points_within(
                inputs, design, self.sites, self.roles
            )
        elif design.per_unit is not None:
            self.sites, self.roles, self.skipped_within = second_stage(
                inputs, design, self.sites, self.roles
            )

    @property
    def method(self) -> Method:
        return self._selector.method

    @property
    def site_ids(self) -> SiteIds:
        return self._selector.site_ids

    @cached_property
    def spread_over(self) -> list[str]:
        """The covariates that the sites are spread over, beside their places."""
        covariates, spread = self.inputs.covariates, self.design.spread
        names = spread if isinstance(spread, list) else covariates.names * spread
        found = (
            covariates.named(n, self.inputs.frame, "spread") for n in names if n not in ("x", "y")
        )
        # The order in which they are named does not decide the sites.
        return sorted(set(found))

    @cached_property
    def roles(self) -> Roles:
        """These cost more than the coordinates, so are made on demand."""
        return roles_of(self._selector, self.selection, self.panels)

    def _selecting(self, features: Ints) -> Selector:
        inputs, design, population, sizes = self.inputs, self.design, self.population, self.sizes
        frame, legacy = inputs.frame, None
        kind = method_of(design, inputs.region, frame)
        if kind.source == "seed" and design.seed is None:
            raise DesignError("A design with no region needs a `seed`.", field="seed")
        if inputs.legacy is not None:
            legacy = Legacy.placed(inputs.legacy, features, population, sizes.first)
        ids = legacy.ids if legacy else ()
        request = Request(
            population,
            sizes.first,
            inputs.region,
            design.seed or 0,
            design.order or "",
            features,
            ids,
            design.key or "",
            frame if has_unit_shapes(frame, design) else None,
            inputs.record,
            partial(inputs.covariates.to_spread_over, self.spread_over, population.frame)
            if self.spread_over
            else None,
        )
        method = kind(request)
        if design.spread and not method.fits_frame:
            method = AreaHalving(method)
        if legacy and design.legacy_spacing:
            method = AlteredBas(request, legacy.sites, design.legacy_spacing)
        if legacy and (numbers := method.legacy_numbers()) is not None:
            legacy = legacy.numbered(numbers)
        numbered = kind.source != "seed"
        prefix = method.prefix if numbered else free_prefix(design.prefix or method.prefix, ids)
        site_ids = SiteIds(prefix, numbered, population.strata, ids)
        if design.per_unit is not None and not inputs.spaces_units:
            design = design.changed(min_distance=None)
        return Selector(method, population, design, sizes, site_ids, legacy)


def population_for(inputs: Inputs, design: Design) -> tuple[Population, Ints]:
    """The population, and the feature of it that each legacy site is at."""
    frame, legacy = inputs.frame, inputs.legacy
    features = np.empty(0, np.int64)
    if design.unit is not None:
        frame = point_units(frame, design).frame
    elif legacy is not None and frame.shapes.is_finite:
        frame, features = with_legacy_points(frame, legacy, design, named_features(inputs, design))
    elif design.selects_units:
        if legacy is not None:
            named = named_features(inputs, design)
            features = np.where(named >= 0, named, frame.shapes.features_of_sites(legacy.xy))
        frame = unit_points(frame)
    box = clipping_box(frame, inputs.region) if inputs.region else EVERYWHERE
    ground = ground_of(frame, design, box, cut=inputs.region is None or inputs.density is not None)
    if legacy is not None and not frame.shapes.is_finite:
        features = frame.shapes.features_of_sites(legacy.xy, ground.rank)
    return population_of(ground, design, inputs.density), features
