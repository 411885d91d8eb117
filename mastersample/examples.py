"""Data to try things on. All of it is made up, except the outline of New Zealand (Natural Earth).

Examples
--------
>>> sorted(set(park()["block"])), len(lakes())
(['east', 'north', 'west'], 300)
"""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from mastersample.core.arrays import Floats
from mastersample.errors import OutputError
from mastersample.output.atomic import StrPath, whole_file
from mastersample.readers.rasters.windows import need_rasterio
from mastersample.sampling.draw import draw

_CRS = "EPSG:2193"
# The park lies in the north of the South Island, and is about 230 km2.
_X, _Y = 1_570_000, 5_440_000


def _random(seed: int) -> np.random.RandomState:
    """The one generator of NumPy's whose stream is frozen, so the examples never change."""
    return np.random.RandomState(seed)


def _outline(grown: bool = False) -> Any:
    angle = np.linspace(0, 2 * np.pi, 240, endpoint=False)
    radius = 8500 + sum(size * np.sin(k * angle + k) for k, size in ((2, 1200), (3, 900), (7, 400)))
    if grown:
        radius += (
            2500 * np.maximum(np.cos(angle), 0) ** 4 - 1200 * np.maximum(-np.sin(angle), 0) ** 6
        )
    ring = np.column_stack([_X + 0.85 * radius * np.cos(angle), _Y + 1.15 * radius * np.sin(angle)])
    return shapely.Polygon(ring.round())


def islands() -> gpd.GeoDataFrame:
    """New Zealand's two main islands, in lon/lat. ``island`` is North or South."""
    return gpd.read_file(Path(__file__).parent / "data" / "nz_islands.geojson")


def park(*, grown: bool = False) -> gpd.GeoDataFrame:
    """Polygons with a ``block``, a ``habitat`` and a ``priority``; ``grown`` moves the boundary."""
    rings = np.repeat([[2000], [6000]], 6, axis=1) * np.exp(1j * np.arange(12).reshape(2, 6) * 1.05)
    centres = (rings * [[1], [np.exp(0.5j)]]).ravel()
    x, y = (_X + centres.real).round(), (_Y + 1.2 * centres.imag).round()
    outline = _outline(grown)
    cells = shapely.voronoi_polygons(
        shapely.multipoints(np.column_stack([x, y])), extend_to=outline, ordered=True
    )
    habitat = np.resize(["forest", "scrub", "forest", "wetland", "forest"], len(x))
    columns = {
        "block": np.where(y > _Y + 3000, "north", np.where(x > _X, "east", "west")),
        "habitat": habitat,
        "priority": [{"forest": 1, "scrub": 2, "wetland": 5}[name] for name in habitat],
    }
    shapes = shapely.intersection(shapely.get_parts(cells), outline)
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=_CRS)


def forest() -> gpd.GeoDataFrame:
    """The park's shapes in lon/lat, in central Africa, where no regional master sample is."""
    moved = park().translate(500_000 - _X, 100_000 - _Y).set_crs(32633, allow_override=True)
    return park().set_geometry(moved, crs=32633).to_crs(4326)


def lakes() -> gpd.GeoDataFrame:
    """300 points in clusters, with a ``lake`` name, an ``area_ha`` and a ``size``."""
    random = _random(1)
    xy = random.uniform(-30_000, 30_000, (12, 2)).repeat(25, axis=0) + random.normal(
        0, 5000, (300, 2)
    )
    area = random.lognormal(2, 1, 300).round(1)
    columns = {
        "lake": [f"L{number:03}" for number in range(1, 301)],
        "area_ha": area,
        "size": np.where(area < 10, "small", "large"),
    }
    return gpd.GeoDataFrame(
        columns, geometry=shapely.points(xy.round() + np.array([_X, _Y])), crs=_CRS
    )


def streams() -> gpd.GeoDataFrame:
    """A river's 31 reaches, with their ``strahler`` order."""
    random, reaches, orders = _random(2), [], []
    starts = [(complex(_X, _Y - 12_000), np.pi / 2, 5)]
    for start, heading, order in starts:
        steps = (30 + 45 * order) * np.exp(1j * (heading + random.normal(0, 0.4, 25)))
        path = start + np.append(0, steps.cumsum())
        reaches.append(shapely.linestrings(path.real.round(), path.imag.round()))
        orders.append(order)
        if order > 1:
            starts += [(path[-1], heading + side * 0.13 * order, order - 1) for side in (-1, 1)]
    return gpd.GeoDataFrame({"strahler": orders}, geometry=reaches, crs=_CRS)


def plots() -> pd.DataFrame:
    """Six legacy plots in the park, with a ``plot_id``, ``x``, ``y`` and the year ``set_up``."""
    xy = _random(3).uniform(-4500, 4500, (6, 2)).round() + np.array([_X, _Y])
    ids = [f"P{number:02}" for number in range(1, 7)]
    return pd.DataFrame({"plot_id": ids, "x": xy[:, 0], "y": xy[:, 1], "set_up": 1998})


def old_design() -> pd.DataFrame:
    """40 of the `lakes` and 10 reserves, as spsurvey lists them, with large lakes favoured."""
    sizes: dict[str, Any] = {"category": "size", "expected": {"small": 15, "large": 25}}
    rows = draw(lakes(), method="grts", seed=1, oversample=10, **sizes).table().rows
    columns = {
        "siteID": [f"Site-{number:02}" for number in rows["draw_order"]],
        "siteuse": rows["site_use"].str.title(),
        "lon_WGS84": rows["lon"],
        "lat_WGS84": rows["lat"],
        "wgt": rows["weight"],
        "caty": rows["size"],
    }
    return pd.DataFrame(columns)


def cover(x: ArrayLike, y: ArrayLike) -> Floats:
    """The true canopy cover, in percent, around the park. Field results add noise to it."""
    east, north = (np.asarray(x) - _X) / 4000, (np.asarray(y) - _Y) / 4000
    return np.asarray(55 + 6 * east + 12 * np.sin(north) + 5 * np.cos(east * north))


def terrain(path: StrPath) -> None:
    """Write a GeoTIFF around the park, with the bands ``elevation``, ``slope`` and ``greenness``.

    Greenness is much like `cover`, as a satellite's index would be. It needs rasterio.
    """
    rasterio, side, size = need_rasterio(), 125, 200
    west, north = _X - side * size / 2, _Y + side * size / 2
    y, x = north - side * (np.mgrid[:size, :size][0] + 0.5), west + side * (np.arange(size) + 0.5)
    waves = _random(6).normal(0, 1 / 900, (24, 2))
    hills = sum(np.sin(a * (x - _X) + b * (y - _Y) + k) for k, (a, b) in enumerate(waves))
    elevation = 2200 - 25 * cover(x, y) + 45 * hills
    slope = np.degrees(np.arctan(np.hypot(*np.gradient(elevation, side))))
    greenness = 1 - elevation / 2000 - slope / 200 + _random(7).normal(0, 0.03, (size, size))
    grid = rasterio.Affine(side, 0, west, 0, -side, north)
    profile = {"crs": _CRS, "transform": grid, "dtype": "float32", "compress": "deflate"}
    with rasterio.open(path, "w", "GTiff", size, size, 3, **profile) as raster:
        raster.write(np.array([elevation.round(), slope.round(1), greenness.round(3)]))
        raster.descriptions = "elevation", "slope", "greenness"


def results(year: int = 2026) -> pd.DataFrame:
    """The park's site table, filled in: 60 sites, with reserves used for those that failed.

    It has a ``status``, the ``year``, the ``cover``, its ``condition`` and the deer ``browse``.
    Every year has the same sites, and cover falls by 0.8 a year.
    """
    rows = draw(park(), region="nz-south", n=60, oversample=20).table().rows
    sites, visits = _random(4), _random(year)
    status = sites.choice(["Sampled", "Non-target", "No access"], len(rows), p=[0.85, 0.08, 0.07])
    status[np.flatnonzero(status == "Sampled")[59] + 1 :] = ""
    browsed = sites.uniform(size=len(rows)) < 0.4
    canopy = cover(rows["x"], rows["y"]) - 10 * browsed + sites.normal(0, 3, len(rows))
    canopy += -0.8 * (year - 2026) + visits.normal(0, 1) + visits.normal(0, 2, len(rows))
    measured = {
        "cover": canopy.clip(0, 100).round(1),
        "condition": np.where(canopy < 50, "poor", "good"),
        "browse": np.where(browsed, "heavy", "light"),
    }
    rows = rows.assign(status=pd.Series(status).replace("", None), year=year)
    return rows.join(pd.DataFrame(measured)[status == "Sampled"])


def trees(year: int = 2026) -> pd.DataFrame:
    """A row for each tree in a plot of 0.05 ha, at the surveyed sites of `results`.

    It has the ``site_id``, the ``species``, the ``dbh`` in cm and the ``basal_area`` in m2. A few
    plots have no trees, and so no rows.
    """
    sites, random = results(year).query("status == 'Sampled'"), _random(5)
    expected = np.maximum(cover(sites["x"], sites["y"]) - 35, 0) * (sites["habitat"] != "wetland")
    site = np.repeat(np.arange(len(sites)), random.poisson(expected))
    species = random.choice(["beech", "kamahi", "rimu"], len(site), p=[0.6, 0.35, 0.05])
    size = np.where(species == "rimu", 45, 24) * random.lognormal(0, 0.35, len(site))
    dbh = (size + 0.25 * (year - 2026)).round(1)
    columns = {"species": species, "dbh": dbh, "basal_area": (np.pi * (dbh / 200) ** 2).round(4)}
    return pd.DataFrame({"site_id": sites["site_id"].to_numpy()[site], **columns})


def yearly() -> pd.DataFrame:
    """The surveyed rows of `results` for each year from 2026 to 2035."""
    rows = pd.concat([results(year) for year in range(2026, 2036)], ignore_index=True)
    return rows[rows["status"] == "Sampled"].reset_index(drop=True)


def labelled() -> pd.DataFrame:
    """50 sites in each habitat that the park's map shows, with the true ``reference`` class."""
    sizes = dict.fromkeys(("forest", "scrub", "wetland"), 50)
    rows = draw(park(), "nz-south", sizes, stratum="habitat", extent_unit="ha").table().rows
    random = _random(8)
    other = random.choice(list(sizes), len(rows), p=[0.5, 0.4, 0.1])
    return rows.assign(reference=rows["stratum"].mask(random.uniform(size=len(rows)) < 0.25, other))


def write(folder: StrPath = ".") -> list[Path]:
    """Write the examples as the files that the docs use. A file that exists is left as it is."""
    makers: dict[str, Any] = {
        "islands.geojson": islands,
        "park.gpkg": park,
        "park-2031.gpkg": lambda: park(grown=True),
        "forest.gpkg": forest,
        "lakes.gpkg": lakes,
        "streams.gpkg": streams,
        "plots.csv": plots,
        "old-design.csv": old_design,
        "results.csv": results,
        "results-2031.csv": lambda: results(2031),
        "trees.csv": trees,
        "labelled.csv": labelled,
        "yearly.csv": yearly,
    }
    if find_spec("rasterio"):
        makers["terrain.tif"] = terrain
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"The folder {folder} cannot be made: {error.strerror}.") from None
    new = [Path(folder, name) for name in makers if not Path(folder, name).exists()]
    for path in new:
        with whole_file(path, overwrite=False) as scratch:
            if path.suffix == ".csv":
                makers[path.name]().to_csv(scratch, index=False)
            elif path.suffix == ".tif":
                makers[path.name](scratch)
            else:
                makers[path.name]().to_file(scratch)
    return new
