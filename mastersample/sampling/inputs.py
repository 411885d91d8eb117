"""What a design is drawn from, read and in the sample's CRS."""

import os
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import shapely
from typing_extensions import TypeAliasType

from mastersample.crs import LON_LAT, CrsLike, unfit_for_sampling
from mastersample.errors import DesignError, FrameError, MasterSampleError, collected_warnings
from mastersample.frames.cleaning import Kind
from mastersample.frames.density_rasters import read_density
from mastersample.frames.fidelity import warn_of_datum, warn_of_distortion
from mastersample.frames.frame import READING, Frame, FrameSource, with_world
from mastersample.frames.points import read_points
from mastersample.frames.projection import project_points
from mastersample.frames.world import localised, on_the_world
from mastersample.kernels.anchors import anchors
from mastersample.kernels.raster import Raster
from mastersample.keywords import INPUT_HELP, Keyword, keywords_of
from mastersample.masters import registry
from mastersample.masters.definitions import Region
from mastersample.masters.registry import RegionSource
from mastersample.methods.method import Method, Record
from mastersample.methods.table import METHODS
from mastersample.readers.tables import TableSource
from mastersample.sampling.box_fit import check_fit, default_region, inside_box
from mastersample.sampling.design import Design
from mastersample.sampling.legacy_units import on_their_units
from mastersample.sampling.raster_frames import as_vectors
from mastersample.sampling.restriction import Restriction, Rule, restricted

#: What `method` calls each kind of master sample.
_METHOD_OF = {"bas": "bas", "grid": "grts"}
# GRTS lays its square in the sample's CRS. On more cells than this it follows the raster's grid.
_FEW_CELLS = 1_000_000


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
}


def draw_keywords(*names: str, but: tuple[str, ...] = ()) -> list[Keyword]:
    """Some of the keywords of `draw`, or all ``but`` some."""
    others = [Keyword(name, kind | None, INPUT_HELP[name]) for name, kind in _OTHER_INPUTS.items()]
    keywords = {each.name: each for each in [*keywords_of(Design), *others, *READING]}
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


def method_of(
    design: Design, region: Region | None, kind: Kind | Literal["raster"]
) -> type[Method]:
    """The method that a design asks for, on a kind of frame."""
    name: str = region.kind if region else design.method or "bas"
    if design.order is not None:
        name = f"ranked {region.kind}" if region else "rank"
    kind = "point" if design.selects_units else kind
    if (method := METHODS.get(name, {}).get(kind)) is None:
        raise FrameError(
            f"A grid master sample places sites within areas, so it cannot select {kind}s. "
            'Use a BAS master sample, such as world, or method="grts" with no region.',
            field="method",
        )
    return method


def check_method(
    design: Design, region: Region | None, kind: Kind, *, legacy: bool, density: bool
) -> None:
    """Refuse options that the method, the region or the kind of frame cannot take."""
    source, own = method_of(design, region, kind).source, region and _METHOD_OF[region.kind]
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
    if design.legacy_spacing and not (legacy and method_of(design, region, kind).name == "bas"):
        raise DesignError(
            "`legacy_spacing` keeps BAS sites away from legacy sites. Give `legacy`, polygons and "
            "a BAS region, or use `min_distance`.",
            field="legacy_spacing",
        )
    if design.key is not None and not (region and (kind == "point" or design.selects_units)):
        raise DesignError(
            "`key` names the points or units of a master sample. Give a `region`, and points or "
            "`units`; or leave it out.",
            field="key",
        )
    if design.transect is not None and (
        kind != "polygon" or (design.selects_units and not design.per_unit)
    ):
        raise DesignError(
            "A `transect` is centred on a site in an area. Give polygons, and no `units` without "
            "`per_unit`.",
            field="transect",
        )
    if design.per_unit is not None and kind == "point":
        raise DesignError("`per_unit` needs polygons or lines as units.", field="per_unit")


def unit_points(frame: Frame) -> Frame:
    """A frame's features as points, each inside its own feature."""

    def build() -> Frame:
        if frame.on_world is not None:
            world = unit_points(frame.on_world)
            xy = project_points(world.xy, world.crs_text, frame.crs_text)
            return Frame(xy, frame.attributes, frame.crs_text, "point", world)
        xy = anchors(frame.rings, len(frame), frame.kind == "polygon")
        return Frame(xy, frame.attributes, frame.crs_text, "point")

    return frame if frame.kind == "point" else frame.prepared("units", build)


def read_frame(
    source: Any,
    master: Region | None,
    *,
    crs: Any = None,
    layer: str | None = None,
    where: str | None = None,
) -> Frame:
    """`Frame.read`, with a bare geometry taken to be in a regional master sample's CRS."""
    if (
        crs is None
        and master is not None
        and not master.is_global
        and isinstance(source, shapely.Geometry)
    ):
        crs = master.crs
    return Frame.read(source, crs=crs, layer=layer, where=where)


def frame_and_region(
    source: Any, region: RegionSource | None, design: Design, reading: dict[str, Any]
) -> tuple[Frame, Region | None]:
    """A draw's frame, and its master sample: the one that is named, or the default, or none."""
    master = None if region is None else registry.region(region)
    frame = read_frame(source, master, **reading)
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
    as_units &= frame.kind != "point"
    given = read_points(source, crs=crs, default_crs=frame.crs_text, shapes=as_units)
    warn_of_datum(given, frame.crs_text)
    legacy = with_world(given.projected(frame.crs_text), None)
    if as_units:
        legacy = on_their_units(legacy, frame, unit_points(frame), unit_points(legacy))
    return with_world(legacy, frame.on_world and on_the_world(legacy if as_units else given))


def _in_its_crs(frame: Frame, region: Region | None, local_crs: str | None) -> Frame:
    if region is not None and region.is_global:
        return localised(frame, local_crs)
    return with_world(frame.projected(region.crs if region else None), None)


def _needs_polygons(frame: Frame, design: Design, region: Region | None, density: Any) -> bool:
    """Whether a design cannot be drawn from a raster's cells as they are."""
    if design.selects_units or design.legacy_spacing or density is not None:
        return True
    assert frame.cells is not None
    _, b, _, d, _, _ = frame.cells.band.affine
    is_askew = bool(b or d or unfit_for_sampling(frame.cells.crs))
    return region is None and is_askew and frame.cells.band.codes.size <= _FEW_CELLS


def gather(
    frame: Frame,
    design: Design,
    region: Region | None,
    *,
    legacy: Any = None,
    legacy_crs: Any = None,
    density: Any = None,
    restriction: Restriction | None = None,
    local_crs: str | None = None,
) -> Inputs:
    """Check a draw's inputs against each other, and put them in one CRS.

    A global master sample uses ``local_crs`` if that is fit for the frame.
    """
    check_method(design, region, frame.kind, legacy=legacy is not None, density=density is not None)
    restriction = restriction or Restriction()
    if frame.cells is not None and _needs_polygons(frame, design, region, density):
        with collected_warnings():  # The polygons get them again.
            placed = _in_its_crs(frame, region, local_crs)
            around = restriction.around(placed, (frame if placed.on_world else placed).crs_text)
        frame = as_vectors(placed, units=design.selects_units, around=around)
    if region is not None:
        check_fit(frame, region, clip=design.clip)
    projected = _in_its_crs(frame, region, local_crs)
    warn_of_datum(frame, projected.crs_text)
    warn_of_datum(projected, LON_LAT)
    if not design.selects_units or design.per_unit:
        warn_of_distortion(projected)
    is_finite = frame.kind == "point" or (design.selects_units and not design.per_unit)
    # BAS keeps to its box by itself, in polygons.
    is_plain = frame.kind == "polygon" and frame.cells is None and not design.selects_units
    if region is not None and not is_plain:
        projected = inside_box(projected, region, unit_points(projected) if is_finite else None)
    bare = (frame if projected.on_world else projected).crs_text
    projected = restricted(projected, restriction, design, bare, unit_points)
    if legacy is not None:
        try:
            legacy = _read_legacy(legacy, legacy_crs, projected, as_units=design.selects_units)
        except MasterSampleError as error:
            message = f"Legacy sites: {error}".replace("`crs`", "`legacy_crs`")
            raise type(error)(message, field="legacy") from None
    if density is not None:
        density = read_density(density, projected)
    return Inputs(projected, region, legacy, density)
