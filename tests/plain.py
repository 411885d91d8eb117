"""Slow, plain versions of what the kernels do, and shapes to try them on."""

from fractions import Fraction
from functools import cache

import geopandas as gpd
import numpy as np
import shapely

import mastersample as ms

CRS = "EPSG:5070"


def phi(m, base):
    """The exact fraction whose digits mirror those of m."""
    value, scale = Fraction(0), Fraction(1, base)
    while m:
        m, digit = divmod(m, base)
        value, scale = value + digit * scale, scale / base
    return value


def site(master, k):
    x0, y0, x1, y1 = master.bbox
    u1, u2 = master.seed[:2]
    return (
        x0 + float(phi(u1 + k - 1, 2)) * (x1 - x0),
        y0 + float(phi(u2 + k - 1, 3)) * (y1 - y0),
    )


def phis(start, count, base):
    """`phi` of many numbers in a row, as doubles: the digits mirrored, then one division."""
    m, mirrored, scale = start + np.arange(count), np.zeros(count, np.int64), 1
    while m.any():
        mirrored, m, scale = mirrored * base + m % base, m // base, scale * base
    return mirrored / scale


@cache
def first_sites(master, count):
    x0, y0, x1, y1 = master.bbox
    return (
        x0 + phis(master.seed[0], count, 2) * (x1 - x0),
        y0 + phis(master.seed[1], count, 3) * (y1 - y0),
    )


def scan(master, shapes, count):
    """The numbers up to ``count`` of the sites in any of some shapes."""
    x, y = first_sites(master, count)
    inside = np.zeros(count, bool)
    for shape in np.atleast_1d(shapes):
        shapely.prepare(shape)
        inside |= shapely.intersects_xy(shape, x, y)
    return np.flatnonzero(inside) + 1


def master(seed=(7, 11), bbox=(0, 0, 1000, 1000), name="demo"):
    return ms.MasterSample(name=name, crs=CRS, bbox=bbox, seed=seed)


def seeded(number, bbox=(0, 0, 1000, 1000)):
    """A master sample with a random start of its own for each number."""
    return master(tuple(np.random.default_rng(number).integers(0, 10**7, 2).tolist()), bbox)


def table(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(np.atleast_1d(shapes)), crs=CRS)


def frame(shapes, **columns):
    return ms.Frame.read(table(shapes, **columns))


def star(random, centre, radius, corners=12):
    """A random simple polygon."""
    angle = (np.arange(corners) + random.uniform(0, 0.9, corners)) * 2 * np.pi / corners
    reach = radius * random.uniform(0.4, 1, corners)
    return shapely.Polygon(np.column_stack([reach * np.cos(angle), reach * np.sin(angle)]) + centre)


def awkward_shapes(random, side=1000):
    """A polygon with a hole, a multipolygon that overlaps it, a sliver, and a copy."""
    centre = random.uniform(0.35, 0.65, 2) * side
    holed = star(random, centre, 0.3 * side, 30).difference(star(random, centre, 0.1 * side))
    parts = [star(random, random.uniform(0.2, 0.8, 2) * side, 0.15 * side) for _ in range(3)]
    start, end = random.uniform(0.01, 0.99, (2, 2)) * side
    sliver = shapely.Polygon([start, end, end + random.uniform(1e-6, 2e-3) * side])
    return [holed, shapely.union_all(parts), sliver, parts[0]]


def strips(**columns):
    """Three strips of 20%, 30% and 50% of the box."""
    edges = np.array([0, 200, 500, 1000])
    return frame(shapely.box(edges[:-1], 0, edges[1:], 1000), **columns)


def write_raster(path, values, bounds=(0, 0, 1000, 1000), crs=CRS, nodata=None, dtype="float64"):
    """A GeoTIFF whose first row is the northernmost."""
    import rasterio

    rows, columns = np.shape(values)
    x0, y0, x1, y1 = bounds
    grid = rasterio.Affine((x1 - x0) / columns, 0, x0, 0, (y0 - y1) / rows, y1)
    shape = {"width": columns, "height": rows, "count": 1, "dtype": dtype}
    with rasterio.open(path, "w", crs=crs, transform=grid, nodata=nodata, **shape) as file:
        file.write(np.asarray(values, dtype), 1)
    return path
