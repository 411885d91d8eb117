"""The files that make up a raster: one, or the tiles in a folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from mastersample.errors import warn
from mastersample.readers.bands import Window, area_of, shifted
from mastersample.readers.rasters.vetting import Unfit, Vetted

_SUFFIXES = (".tif", ".tiff", ".img", ".asc")
# Tiles may be this share of a cell off one another's grid.
_SLACK = 1e-3


class Tile(NamedTuple):
    """A file, with what it says of itself."""

    source: Vetted
    #: Where its cells are among those of the whole raster.
    window: Window
    affine: tuple[float, ...]
    crs: Any
    types: tuple[str, ...]
    scales: tuple[tuple[float, float], ...]
    no_data: tuple[float | None, ...]
    #: Whether each band has a mask, beside any no-data value.
    masked: tuple[bool, ...]
    descriptions: tuple[str | None, ...]
    #: The rows and columns of the blocks that it is stored in.
    block: tuple[int, int]

    @classmethod
    def of(cls, source: Vetted, dataset: Any) -> "Tile":
        flags = [{flag.name for flag in band} for band in dataset.mask_flag_enums]
        return cls(
            source,
            (0, 0, dataset.width, dataset.height),
            tuple(dataset.transform[:6]),
            dataset.crs or None,
            dataset.dtypes,
            tuple(zip(dataset.scales, dataset.offsets, strict=True)),
            dataset.nodatavals,
            tuple("per_dataset" in own or not own for own in flags),
            dataset.descriptions,
            # Text can be read only from its start.
            dataset.shape if source.driver == "AAIGrid" else dataset.block_shapes[0],
        )

    @property
    def name(self) -> str:
        return self.source.files[0].name


def tiles_in(folder: Path) -> list[Path]:
    """The rasters in a folder, by name."""
    found = (each for each in folder.iterdir() if each.suffix.lower() in _SUFFIXES)
    return sorted(each for each in found if each.name[0] != "." and each.is_file())


def warn_of_subfolders(folder: Path) -> None:
    if any(each.suffix.lower() in _SUFFIXES for each in folder.glob("*/*")):
        warn(
            f"The rasters in the subfolders of {folder.name} are left out. To use them too, build "
            "a VRT of all the tiles."
        )


def _window_on(first: Tile, tile: Tile) -> Window:
    """A tile's place on the first one's grid."""
    names, others = first.descriptions, tile.descriptions
    for what, is_same in (
        ("CRS", tile.crs == first.crs),
        ("order of bands", names == others or set(names) != set(others)),
        ("bands or type of cell", (tile.types, tile.scales) == (first.types, first.scales)),
    ):
        if not is_same:
            raise Unfit(
                f"{first.name} and {tile.name} differ in their {what}. Keep only the tiles of one "
                "raster in the folder."
            )
    _, _, width, height = tile.window
    corners = np.array([(0, 0, 1), (width, 0, 1), (0, height, 1)]).T
    ours, theirs = (np.reshape([*each.affine, 0, 0, 1], (3, 3)) for each in (first, tile))
    found = np.linalg.solve(ours, theirs @ corners)[:2]
    u, v = (round(each) for each in found[:, 0].tolist())
    if abs(found - corners[:2] - [[u], [v]]).max() > _SLACK:
        raise Unfit(
            f"{first.name} and {tile.name} are not on one grid. Keep only the tiles of one raster "
            "in the folder, or resample them in a GIS."
        )
    return u, v, u + width, v + height


def laid_out(tiles: Sequence[Tile]) -> tuple[list[Tile], tuple[float, ...]]:
    """Some tiles in their places, and the grid of them all."""
    if len(tiles) == 1:
        return list(tiles), tiles[0].affine
    # GDAL takes an ASCII grid for whole numbers if it happens to have no decimals.
    if kinds := [t.types for t in tiles if t.source.driver == "AAIGrid" and "float" in t.types[0]]:
        tiles = [t._replace(types=kinds[0]) if t.source.driver == "AAIGrid" else t for t in tiles]
    windows = np.array([_window_on(tiles[0], tile) for tile in tiles])
    u, v = windows[:, :2].min(axis=0).tolist()
    windows -= (u, v, u, v)
    boxes = shapely.box(*windows.T)
    for one, other in shapely.STRtree(boxes).query(boxes).T.tolist():
        smaller = min(area_of(tiles[one].window), area_of(tiles[other].window))
        if one < other and (boxes[one] & boxes[other]).area > smaller / 2:
            raise Unfit(
                f"{tiles[one].name} and {tiles[other].name} cover much the same ground, so they "
                "are not tiles of one raster. Give one file, or a VRT that puts them in order."
            )
    placed = [t._replace(window=tuple(w)) for t, w in zip(tiles, windows.tolist(), strict=True)]
    return placed, shifted(tiles[0].affine, u, v)
