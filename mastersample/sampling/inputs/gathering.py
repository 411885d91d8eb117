"""What a design is drawn from, read and in the sample's CRS."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import shapely
from typing_extensions import TypeAliasType

from mastersample.core.crs import LON_LAT, CrsLike
from mastersample.errors import DesignError, FrameError, MasterSampleError, collected_warnings
from mastersample.frames.frame import EXECUTOR, READING, Frame, FrameSource, read_as, with_world
from mastersample.frames.operations.cutting import as_vectors
from mastersample.frames.operations.fidelity import shifts_of, warn_of_datum, warn_of_distortion
from mastersample.frames.operations.points import read_points
from mastersample.frames.operations.world import chosen_in, localised, points_like, unit_points
from mastersample.interface.keywords import INPUT_HELP, Keyword, keywords_of
from mastersample.kernels.raster import Raster
from mastersample.masters import registry
from mastersample.masters.definitions import Region
from mastersample.masters.registry import RegionSource
from mastersample.methods.method import Method
from mastersample.methods.record import Record
from mastersample.methods.table import METHODS
from mastersample.readers.rasters.classes import Reading
from mastersample.readers.rasters.densities import read_density
from mastersample.readers.sources import is_path
from mastersample.readers.tables import TableSource
from mastersample.sampling.covariates.values import Covariates, CovariateSource, read_covariates
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.adopted import Adopted
from mastersample.sampling.inputs.box_fit import check_fit, default_region, inside_box
from mastersample.sampling.inputs.elements import counts_features, has_unit_shapes, selects_features
from mastersample.sampling.inputs.legacy_units import on_their_units
from mastersample.sampling.inputs.restriction import Restriction, Rule, restricted
from mastersample.sampling.inputs.study_area import windows_within

#: What `method` calls each kind of master sample.
_METHOD_OF = {"bas": "bas", "grid": "grts"}


#: A number of sites: one, or one for each stratum.
Counts = TypeAliasType("Counts", int | Mapping[Any, int])
#: The path of a raster, such as a GeoTIFF.
RasterSource = TypeAliasType("RasterSource", str | os.PathLike[str] | Raster)

_OTHER_INPUTS: dict[str, Any] = {
    "within": FrameSource,
    "within_distance": float,
    "within_rule": Rule,
    "avoid": FrameSource,
    "avoid_distance": float,
    "legacy": FrameSource | TableSource,
    "legacy_crs": CrsLike,
    "density": RasterSource,
    "covariates": CovariateSource,
    "covariate_classes": str | Sequence[str],
}


def draw_keywords(*names: str, but: tuple[str, ...] = ()) -> list[Keyword]:
    """Some of the keywords of `draw`, or all ``but`` some."""
    others = [Keyword(name, kind | None, INPUT_HELP[name]) for name, kind in _OTHER_INPUTS.items()]
    keywords = {each.name: each for each in [*keywords_of(Design), *others, *READING, EXECUTOR]}
    return [keywords[name] for name in names or keywords if name not in but]


class Inputs(NamedTuple):
    """With a `Design`, these decide every site. A design file stores them."""

    frame: Frame
    region: Region | None = None
    legacy: Frame | None = None
    density: Raster | None = None
    #: Whether a minimum distance is between units, as it is in design files of version 1.
    spaces_units: bool = False
    #: For a raster, the start of the design's order, as a design file has it.
    record: Record | None = None
    covariates: Covariates = Covariates()
    #: After a change that would have renamed sites: every label that has been given, by site_id.
    labels: Mapping[str, str] | None = None
    #: The filter that the frame was read with, so that a change of boundary can name it.
    where: str | None = None
    #: How the frame came to the CRS where its sites are chosen. It is only a record.
    datum_shifts: Sequence[Mapping[str, Any]] = ()
    #: The sites of a design that was drawn elsewhere.
    adopted: Adopted | None = None

    @property
    def old_sites(self) -> Frame | None:
        """The legacy or adopted sites, which have ids and columns of their own."""
        return self.legacy if self.adopted is None else self.adopted.points


def method_of(design: Design, region: Region | None, frame: Frame) -> type[Method]:
    """The method that a design asks for, on a kind of frame."""
    name: str = region.kind if region else design.method or "bas"
    if design.order is not None:
        name = f"ranked {region.kind}" if region else "rank"
    kind = "point" if design.selects_units else frame.shapes.name
    if (method := METHODS.get(name, {}).get(kind)) is None:
        raise FrameError(
            f"A grid master sample places sites within areas, so it cannot select {kind}s. "
            'Use a BAS master sample, such as world, or method="grts" with no region.',
            field="method",
        )
    return method


def check_method(
    design: Design, region: Region | None, frame: Frame, *, legacy: bool, density: bool
) -> None:
    """Refuse options that the method, the region or the kind of frame cannot take."""
    source, own = method_of(design, region, frame).source, region and _METHOD_OF[region.kind]
    unequal = density or design.category is not None or design.proportional_to is not None
    if design.order is not None and (design.method or unequal or design.seed is not None):
        raise DesignError(
            "With `order`, the file's own ranks choose the sites. Leave out `method`, "
            "`seed` and unequal probabilities.",
            field="order",
        )
    if source == "region" and region is None:
        raise DesignError(
            "BAS draws from a master sample. Give `region`: a name (see `mastersample regions`), "
            'a share code or a region file. Or use method="grts", which needs none.',
            field="region",
        )
    if region and (design.method not in (None, own) or design.seed is not None):
        raise DesignError(
            f"{region.name} is a {own} master sample, which fixes the method and the seed. "
            "Leave out `method` and `seed`, or leave out `region`.",
            field="region",
        )
    if design.legacy_spacing and not (legacy and method_of(design, region, frame).name == "bas"):
        raise DesignError(
            "`legacy_spacing` keeps BAS sites away from legacy sites. Give `legacy`, polygons and "
            "a BAS region, or use `min_distance`.",
            field="legacy_spacing",
        )
    if design.spread and (region is None or design.order is not None or design.legacy_spacing):
        raise DesignError(
            "`spread` reorders the sites of a master sample. Give a `region`, such as world, and "
            "leave out `method`, `order` and `legacy_spacing`.",
            field="spread",
        )
    if design.key is not None and not (region and selects_features(frame, design)):
        raise DesignError(
            "`key` names the points or units of a master sample. Give a `region`, and points or "
            "`units`; or leave it out.",
            field="key",
        )
    if design.transect is not None and (
        not frame.shapes.is_areal or counts_features(frame, design)
    ):
        raise DesignError(
            "A `transect` is centred on a site in an area. Give polygons, and no `units` without "
            "`per_unit`.",
            field="transect",
        )
    if (design.per_unit is not None and frame.shapes.is_finite) != (design.unit is not None):
        raise DesignError(
            "`per_unit` needs polygons or lines as units, or points with a column that says which "
            "unit each is in. Name that with `unit`, and otherwise leave `unit` out.",
            field="unit" if design.unit else "per_unit",
        )
    if design.unit is not None and (
        legacy or density or design.near or design.min_distance or design.order
    ):
        raise DesignError(
            "Points are drawn in two stages without `legacy`, `density`, `near`, `min_distance` "
            "and `order`. Leave those out, or give the units as polygons.",
            field="unit",
        )


def read_frame(
    source: Any,
    master: Region | None,
    how: Restriction | None = None,
    *,
    crs: Any = None,
    executor: Executor | None = None,
    **reading: Any,
) -> Frame:
    """`Frame.read`, with a bare geometry taken to be in a regional master sample's CRS.

    Of a raster, only what is around the restriction's ``within`` is read.
    """
    if is_path(source):
        around = None if how is None else partial(windows_within, how, master, crs)
        return read_as(Reading(around, executor), source, crs, **reading)
    is_regional = master is not None and not master.is_global
    if crs is None and master and is_regional and isinstance(source, shapely.Geometry):
        crs = master.crs
    return Frame.read(source, crs=crs, **reading)


def frame_and_region(
    source: Any,
    region: RegionSource | None,
    design: Design,
    reading: dict[str, Any],
    how: Restriction | None = None,
) -> tuple[Frame, Region | None]:
    """A draw's frame, and its master sample: the one that is named, or the default, or none."""
    master = None if region is None else registry.region(region)
    frame = read_frame(source, master, how, **reading)
    if master is None and design.method in (None, "bas") and design.order is None:
        if design.seed is not None:
            raise DesignError(
                'A master sample has its own seed. Leave out `seed`, or use method="grts".',
                field="seed",
            )
        master = default_region(frame)
    return frame, master


def _read_legacy(source: Any, crs: Any, frame: Frame, *, as_units: bool) -> Frame:
    """Legacy sites as points in the frame's CRS."""
    given = read_points(source, crs=crs, default_crs=frame.crs_text, shapes=as_units)
    warn_of_datum(given, frame.crs_text)
    legacy = with_world(given.projected(frame.crs_text), None)
    if as_units:
        legacy = on_their_units(legacy, frame, unit_points(frame), unit_points(legacy))
    return points_like(frame, legacy, legacy if as_units else given)


def _in_its_crs(frame: Frame, region: Region | None, local_crs: str | None) -> Frame:
    if region is not None and region.is_global:
        return localised(frame, local_crs)
    return with_world(frame.projected(region.crs if region else None), None)


def gather(
    frame: Frame,
    design: Design,
    region: Region | None,
    *,
    legacy: Any = None,
    legacy_crs: Any = None,
    density: Any = None,
    covariates: Any = None,
    covariate_classes: Any = None,
    restriction: Restriction | None = None,
    local_crs: str | None = None,
) -> Inputs:
    """Check a draw's inputs against each other, and put them in one CRS.

    A global master sample uses ``local_crs`` if that is fit for the frame.
    """
    check_method(design, region, frame, legacy=legacy is not None, density=density is not None)
    where = frame.where
    restriction = restriction or Restriction()
    is_global = region is not None and region.is_global
    edges = bool(design.selects_units or design.legacy_spacing or density is not None)
    if frame.shapes.needs_polygons(edges=edges, square_grid=region is None):
        with collected_warnings():  # The polygons get them again.
            placed = _in_its_crs(frame, region, local_crs)
            around = restriction.around(placed, (frame if is_global else placed).crs_text)
        frame = as_vectors(placed, units=design.selects_units, around=around)
    if region is not None:
        check_fit(frame, region, clip=design.clip)
    projected = _in_its_crs(frame, region, local_crs)
    warn_of_datum(frame, projected.crs_text)
    warn_of_datum(projected, LON_LAT)
    shifts = shifts_of(frame, chosen_in(projected).crs_text)
    if not design.selects_units or (design.per_unit and design.unit is None):
        warn_of_distortion(projected)
    if region is not None and (design.selects_units or not frame.shapes.measures_within_box):
        points = unit_points(projected) if counts_features(frame, design) else None
        projected = inside_box(projected, region, points)
    bare = (frame if is_global else projected).crs_text
    projected = restricted(projected, restriction, design, bare)
    if legacy is not None:
        try:
            legacy = _read_legacy(
                legacy, legacy_crs, projected, as_units=has_unit_shapes(projected, design)
            )
        except MasterSampleError as error:
            message = f"Legacy sites: {error}".replace("`crs`", "`legacy_crs`")
            raise type(error)(message, field="legacy") from None
    if density is not None:
        density = read_density(density, projected)
    found = read_covariates(covariates, projected, covariate_classes)
    return Inputs(
        projected, region, legacy, density, covariates=found, where=where, datum_shifts=shifts
    )
