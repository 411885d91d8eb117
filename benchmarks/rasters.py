"""1,000 stratified sites from a land-cover raster of 100 million cells, beside reading it once."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import mastersample as ms
from benchmarks.harness import LINEAR, Missing, Row, costs, extra_memory, seconds, shown

STRATA = {"n": 1000, "stratum": "value", "allocation": "equal"}
ORDERS: dict[str, dict[str, Any]] = {
    "nz-south": {"region": "nz-south"},
    "world": {"region": "world"},
    "GRTS": {"method": "grts", "seed": 1},
}


def land_cover(side: int, *, patchy: bool) -> np.ndarray:
    """Twenty classes, from 25% of the cells to 0.1%: in ragged patches, or cell by cell."""
    random, shares = np.random.default_rng(1), 0.75 ** np.arange(20)
    classes = np.arange(1, 21, dtype=np.uint8).repeat((4000 * shares / shares.sum()).astype(int))
    if not patchy:
        return random.choice(classes, (side, side))
    patches = random.choice(classes, (side // 25 + 9, side // 25 + 9))
    sway = ndimage.gaussian_filter(random.normal(size=(2, 1000, 1000)), (0, 3, 3), mode="wrap")
    sway, at = (100 + 120 * sway).clip(0, 200).astype(np.int32), np.arange(side, dtype=np.int32)
    rows = [
        patches[
            (row + sway[0, row % 1000, at % 1000]) // 25,
            (at + sway[1, row % 1000, at % 1000]) // 25,
        ]
        for row in range(side)
    ]
    return np.array(rows)


def _written(path: Path, cells: np.ndarray, **options: Any) -> Path:
    import rasterio

    grid = rasterio.Affine(30, 0, 1_300_000, 0, -30, 5_300_000)
    with rasterio.open(
        path, "w", "GTiff", *cells.shape, 1, "EPSG:2193", grid, "uint8", 0, **options
    ) as file:
        file.write(cells, 1)
    return path


def _read(path: Path) -> None:
    import rasterio

    with rasterio.open(path) as file:
        file.read(1)


def _rows(name: str, path: Path) -> Iterator[Row]:
    for order, options in ORDERS.items():
        reading = seconds(lambda: _read(path))
        ours = seconds(lambda options=options: ms.draw(path, **STRATA, **options).sites)
        yield costs(f"{name}, by {order}", ours, "rasterio", reading, 5)
    design = path.with_suffix(".json")
    took, peak = extra_memory(
        "import mastersample as ms",
        f"ms.draw({str(path)!r}, 'world', **{STRATA}).save({str(design)!r})",
    )
    yield Row(
        f"{name}: drawn and saved", shown(took), "", f"{peak / 1e9:.2f} GB", "2 GB", peak < 2e9
    )
    size, again = design.stat().st_size / 1e6, shown(seconds(lambda: ms.replay(design)))
    yield Row(f"{name}: replayed", again, "", f"{size:.1f} MB", "10 MB", size < 10)


def run() -> Iterator[Row]:
    try:
        import rasterio  # noqa: F401
    except ImportError:
        raise Missing("rasterio is not installed.") from None
    packed = {"compress": "deflate", "tiled": True}
    with tempfile.TemporaryDirectory() as name:
        folder, cover = Path(name), land_cover(10_000, patchy=True)
        large = _written(folder / "patches.tif", cover, **packed)
        yield from _rows("Patches, compressed", large)
        yield from _rows("Patches, uncompressed", _written(folder / "plain.tif", cover))
        noise = _written(folder / "noise.tif", land_cover(10_000, patchy=False), **packed)
        yield from _rows("Noise, compressed", noise)
        small = _written(folder / "small.tif", cover[:3162, :3162], **packed)
        for order, options in ORDERS.items():
            tenth, whole = (
                seconds(lambda p=p, options=options: ms.draw(p, **STRATA, **options))
                for p in (small, large)
            )
            yield costs(f"Ten times the cells, by {order}", whole, "a tenth", tenth, LINEAR)
