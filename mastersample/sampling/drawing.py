"""The one verb."""

import secrets
from collections import Counter
from typing import Any

import shapely

from mastersample.errors import DesignError, listing, warn
from mastersample.frames.frame import Frame
from mastersample.masters import registry
from mastersample.masters.definitions import Region
from mastersample.sampling.design import Design
from mastersample.sampling.inputs import gather
from mastersample.sampling.legacy import warn_of_repeats, warn_of_reserves
from mastersample.sampling.sample import Sample


def draw(
    frame: Any,
    region: Any = None,
    n: Any = None,
    *,
    design: Design | None = None,
    crs: Any = None,
    layer: str | None = None,
    where: str | None = None,
    within: Any = None,
    legacy: Any = None,
    legacy_crs: Any = None,
    density: Any = None,
    **options: Any,
) -> Sample:
    """Draw a spatially balanced sample from a frame.

    Parameters
    ----------
    frame : path, GeoDataFrame, GeoJSON mapping, shapely geometry or Frame
        A bare geometry is taken to be in the region's CRS, unless ``crs`` says otherwise.
    region : name, share code, region file or master sample
        The master sample to draw from. ``method="grts"`` and ``"srs"`` need none.
    n : int or dict
        Sites in the base sample: a total, or by stratum.
    design : Design, optional
        Options as one object. Keywords replace its values.
    crs, layer, where : optional
        How to read the frame; see `Frame.read`.
    within : polygons, optional
        Keep only the points or units in this area, and give them its attributes.
    legacy : path, DataFrame or GeoDataFrame, optional
        Sites that are already monitored. They count towards ``n``.
    legacy_crs : optional
        The CRS of the legacy sites' x and y, if it is not the sample's.
    density : path, optional
        A raster of relative inclusion densities. No-data is zero.
    **options
        The fields of `Design`: ``method``, ``seed``, ``stratum``, ``allocation``, ``sd``,
        ``category``, ``expected``, ``proportional_to``, ``oversample``, ``exclude``, ``panels``,
        ``revisit``, ``legacy_spacing``, ``min_distance``, ``near``, ``units``, ``per_unit``,
        ``order`` and ``clip``.

    See Also
    --------
    replay : the same sites again, from a design file.
    balance : how evenly the sites are spread.

    Examples
    --------
    >>> block = shapely.box(1_850_000, 5_560_000, 1_870_000, 5_590_000)
    >>> draw(block, region="nz-north", n=3).master_seq.tolist()
    [156, 684, 1116]
    """
    if n is not None:
        options["n"] = n
    if not isinstance(design, Design | None):
        raise DesignError(
            "`design` takes a Design. Give options by name, or replay a design file.",
            field="design",
        )
    design = Design(**options) if design is None else design.changed(**options)
    master = None if region is None else registry.region(region)
    if design.seed is None and master is None and design.method in ("grts", "srs"):
        design = design.changed(seed=secrets.randbelow(10**9))
    inputs = gather(
        read_frame(frame, master, crs=crs, layer=layer, where=where),
        design,
        master,
        legacy=legacy,
        legacy_crs=legacy_crs,
        density=density,
        within=within,
    )
    sample = Sample(inputs, design)
    if inputs.legacy is not None:
        warn_of_reserves(inputs.legacy)
        warn_of_repeats(inputs.legacy)
    if design.stratum is not None and not isinstance(design.n, dict):
        _warn_of_spellings(sample.realised.population.strata.labels)
    return sample


def _warn_of_spellings(strata: list[str]) -> None:
    counts = Counter(name.casefold() for name in strata)
    if alike := [repr(name) for name in strata if counts[name.casefold()] > 1]:
        warn(f"{listing(alike)} count as different strata. Spell them alike if they are the same.")


def read_frame(
    source: Any,
    master: Region | None,
    *,
    crs: Any = None,
    layer: str | None = None,
    where: str | None = None,
) -> Frame:
    """`Frame.read`, with a bare geometry taken to be in a master sample's CRS."""
    if crs is None and master is not None and isinstance(source, shapely.Geometry):
        crs = master.crs
    return Frame.read(source, crs=crs, layer=layer, where=where)
