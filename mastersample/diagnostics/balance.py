"""How evenly sites are spread over a frame."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from typing_extensions import TypeAliasType

from mastersample.core.arrays import Floats, Ints
from mastersample.core.crs import CrsLike
from mastersample.core.progress import tracked
from mastersample.diagnostics.voronoi import METRICS, metrics, shares
from mastersample.errors import DesignError, FrameError, listing, warn
from mastersample.frames.frame import READING_NAMES, Frame, FrameSource
from mastersample.frames.operations.cutting import as_vectors
from mastersample.frames.operations.groups import Groups, group_by
from mastersample.frames.operations.points import read_points
from mastersample.frames.operations.world import unit_points
from mastersample.interface.keywords import Option, takes
from mastersample.methods.frame_population import Population
from mastersample.methods.ground import EVERYWHERE
from mastersample.output import plots
from mastersample.readers.rasters.densities import read_density
from mastersample.readers.tables import TableSource
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.box_fit import clipping_box, inside_box
from mastersample.sampling.inputs.gathering import RasterSource, draw_keywords, read_frame
from mastersample.sampling.rules.strata import ground_of, population_of
from mastersample.sampling.rules.uses import BASE, LEGACY, spare_rows
from mastersample.sampling.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mastersample.output.atomic import StrPath

_OPTIONS = ("stratum", "category", "expected", "proportional_to", "units")
_KEYWORDS = draw_keywords(*_OPTIONS, "density", *READING_NAMES)

#: Sites as a `Sample`, a file or table of points, or rows of (x, y).
SiteSource = TypeAliasType("SiteSource", Sample | FrameSource | TableSource | Floats)


class Placed(NamedTuple):
    """Sites on a population, and the stratum that each is in."""

    population: Population
    xy: Floats
    stratum: Ints

    def by_stratum(self) -> dict[int, Floats]:
        """The coordinates of the sites of each stratum that has some."""
        order = np.argsort(self.stratum, kind="stable")
        codes, starts = np.unique(self.stratum[order], return_index=True)
        return dict(zip(codes.tolist(), np.split(self.xy[order], starts[1:]), strict=True))


def base_sites(sample: Sample) -> Placed:
    """A sample's legacy and base sites, or the units of its first stage."""
    population, sites = sample.realised.population, sample.realised.sites
    rows = np.unique(sample.roles.selected, return_index=True)[1]
    rows = rows[np.isin(sample.roles.use[rows], (BASE, LEGACY))]
    xy = np.column_stack([sample.x[rows], sample.y[rows]])
    if sample.design.per_unit is not None:
        xy = population.frame.xy[sites.feature[rows]]
    return Placed(population, xy, sites.stratum[rows])


def _read_sites(source: Any, crs: Any, frame: Frame, target: str) -> Frame:
    """Anyone's sites, without the rows that a site table marks as reserves."""
    if isinstance(source, np.ndarray | list | tuple):
        if len(source) and all(isinstance(item, shapely.Point) for item in source):
            source = shapely.get_coordinates(source)
        if np.asarray(source, dtype=object).shape[1:] != (2,):
            raise FrameError("Give the sites as rows of (x, y), a table or points.", field="sites")
        x, y = zip(*source, strict=True)
        source = Frame.from_points(x, y, crs or frame.crs_text)
    elif isinstance(source, shapely.Geometry):
        source = Frame.read(source, crs=crs or frame.crs_text)
    points = read_points(source, crs=crs, default_crs=frame.crs_text)
    if not (spare := spare_rows(points.attributes)).all():
        points = points.take(np.flatnonzero(~spare))
    return points.projected(target)


def _strata_of(points: Frame, frame: Frame, strata: Groups) -> Ints:
    """Each site's stratum: by its own column of that name, else that of the nearest feature."""
    if strata.column is None:
        return np.zeros(len(points), np.int64)
    if strata.column in points.attributes and points.attributes[strata.column].notna().all():
        own = group_by(points, strata.column, "stratum")
        places = strata.match({text: i for i, text in enumerate(own.labels)}, "sites", default=-1)
        return np.array([places.index(i) for i in range(len(own.labels))])[own.codes]
    return np.asarray(strata.codes[frame.shapes.nearest(points.xy)])


def _check_near(xy: Floats, frame: Frame) -> None:
    low, high = np.array(frame.bounds[:2]), np.array(frame.bounds[2:])
    margin = 0.25 * (high - low).max() + 1
    far = int(((xy < low - margin) | (xy > high + margin)).any(axis=1).sum())
    if far == len(xy):
        raise FrameError(
            "The sites are nowhere near the frame. Give the CRS of their x and y with `sites_crs`.",
            field="sites_crs",
        )
    if far:
        warn(f"{far:,} of {len(xy):,} sites lie far outside the frame. Check their coordinates.")


def place(sites: Any, source: Any, sites_crs: Any, density: Any, options: dict[str, Any]) -> Placed:
    """The arguments of `balance`, read."""
    reading = {key: options.pop(key) for key in READING_NAMES if key in options}
    if unknown := set(options) - set(_OPTIONS):
        raise DesignError(f"Balance has no option {listing(unknown)}. Use: {listing(_OPTIONS)}.")
    sample = sites if isinstance(sites, Sample) else None
    if sample is not None and source is None and density is None and not options:
        return base_sites(sample)
    if sample is None and source is None:
        raise FrameError("Give `frame`, the frame that the sites were drawn from.", field="frame")
    region = None
    if sample is not None:
        region, own = sample.region, sample.design
        inherited = {"stratum": own.stratum, "units": own.selects_units}
        if density is None and not {"category", "proportional_to"} & set(options):
            inherited |= {name: getattr(own, name) for name in _OPTIONS[1:4]}
            density = sample.inputs.density
        options, source = inherited | options, sample.frame if source is None else source
    given = read_frame(source, region, **reading)
    frame = given.projected(sample.frame.crs_text if sample else None)
    design = Design(n=1, **options)
    if frame.shapes.needs_polygons(edges=design.units or density is not None, square_grid=False):
        frame = as_vectors(frame, units=design.units).projected(frame.crs_text)
    elif region is not None and frame.shapes.is_areal and not frame.shapes.measures_within_box:
        frame = inside_box(frame, region, None)
    drawn_from = unit_points(frame) if design.units else frame
    box = clipping_box(frame, region) if region else EVERYWHERE
    ground = ground_of(drawn_from, design, box, cut=True)
    raster = None if density is None else read_density(density, frame)
    population = population_of(ground, design, raster)
    if sample is not None:
        base = base_sites(sample)
        strata = base.population.strata
        known = {strata.column: np.array(strata.labels)[base.stratum]} if strata.column else None
        points = Frame.from_points(base.xy[:, 0], base.xy[:, 1], frame.crs_text, known)
    else:
        points = _read_sites(sites, sites_crs, given, frame.crs_text)
    _check_near(points.xy, frame)
    return Placed(population, points.xy, _strata_of(points, frame, population.strata))


@takes(*_KEYWORDS, error=DesignError)
def balance(
    sites: SiteSource,
    frame: FrameSource | None = None,
    *,
    sites_crs: CrsLike | None = None,
    density: RasterSource | None = None,
    **options: Option,
) -> pd.DataFrame:
    """Measure how evenly sites are spread over a frame. Zero is perfect.

    Each measure compares the sites' shares of the frame: the share of its inclusion probability
    that is nearer to a site than to any other. Reserves are left out. If the frame has a column
    of inclusion probabilities, name it with ``proportional_to``.

    Parameters
    ----------
    sites : Sample, path, table, GeoDataFrame or rows of (x, y)
    frame : anything that `draw` takes
        A `Sample` brings its own frame, strata and densities.
    sites_crs : optional
        The CRS of the sites' x and y, if it is not the frame's.

    Returns
    -------
    DataFrame
        A row a stratum: ``pielou``, ``simpsons``, ``rmse``, ``mse``, ``mae``, ``medae``, ``chisq``.

    See Also
    --------
    plot_balance, compare

    Examples
    --------
    >>> strip = shapely.box(0, 0, 400, 100)
    >>> balance([(100, 50), (500, 50)], strip, crs="EPSG:5070")["simpsons"].item()
    0.125
    """
    placed = place(sites, frame, sites_crs, density, options)
    strata, groups = placed.population.strata, placed.by_stratum()
    if empty := [strata.named(code) for code in range(len(strata.labels)) if code not in groups]:
        warn(f"There are no sites in {listing(empty)}, so the table leaves that out.")
    codes = tracked("Measuring balance", list(groups))
    rows = [metrics(shares(placed.population, code, groups[code])) for code in codes]
    names = pd.Index([strata.labels[code] for code in groups], name="stratum")
    return pd.DataFrame(rows, names, list(METRICS))


@takes(*_KEYWORDS, error=DesignError)
def plot_balance(
    sites: SiteSource,
    frame: FrameSource | None = None,
    path: StrPath | None = None,
    *,
    ax: Axes | None = None,
    overwrite: bool = False,
    sites_crs: CrsLike | None = None,
    density: RasterSource | None = None,
    **options: Option,
) -> Axes:
    """Map the sites' Voronoi cells, coloured by their shares. Arguments are as for `balance`.

    With a path, save the map.
    """
    population, _, _ = placed = place(sites, frame, sites_crs, density, options)
    groups = {code: (xy, shares(population, code, xy)) for code, xy in placed.by_stratum().items()}
    with plots.picture(path, ax, overwrite=overwrite) as axes:
        plots.draw_cells(axes, population.frame, population.strata.codes, groups)
        pielou = np.mean([metrics(p)[0] for _, p in groups.values()])
        axes.set_title(f"{'Mean ' * (len(groups) > 1)}Pielou {pielou:.4f}")
    return axes
