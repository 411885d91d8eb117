"""Make the page's offline map, static/land.json, from Natural Earth, which is public domain.

    python api/natural_earth.py FOLDER

FOLDER holds the shapefiles below at any depth, as Debian's libmagics++-data does.
"""

import json
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

STEPS_IN_A_DEGREE = 100
#: Each layer's source, and how far in degrees it may be simplified.
LAYERS = {
    "land": ("ne_50m_land", 0.01),
    "borders": ("ne_50m_admin_0_boundary_lines_land", 0.015),
    "provinces": ("ne_10m_admin_1_states_provinces_lines", 0.04),
}
# The rank of the states and provinces of the largest countries.
PROVINCE_RANK = 2


def strands(path: Path, tolerance: float) -> list[list[int]]:
    """Each ring or line as whole numbers: its first lon and lat, and then each step from there."""
    features = gpd.read_file(path).rename(columns=str.lower)
    if "provinces" in path.name:
        features = features[features["scalerank"] == PROVINCE_RANK]
    shapes = shapely.get_parts(features.geometry.to_numpy())
    lines = shapely.get_rings(shapes)
    if not len(lines):
        lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(shapes)))
    found = []
    for line in shapely.simplify(lines, tolerance):
        xy = (shapely.get_coordinates(line) * STEPS_IN_A_DEGREE).round().astype(int)
        found.append(np.diff(xy, axis=0, prepend=0).ravel().tolist())
    return found


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    document = {
        "credit": "Made with Natural Earth, which is in the public domain.",
        "steps": STEPS_IN_A_DEGREE,
        **{
            name: strands(next(folder.rglob(f"{source}.shp")), tolerance)
            for name, (source, tolerance) in LAYERS.items()
        },
    }
    target = Path(__file__).parent / "mastersample_api/page/static/land.json"
    target.write_text(json.dumps(document, separators=(",", ":")) + "\n", encoding="utf-8")
