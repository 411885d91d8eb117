"""Load and compile what requests need, before the first one comes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from mastersample import examples
from mastersample.diagnostics.balance import balance
from mastersample.errors import collected_warnings
from mastersample.frames.frame import Frame
from mastersample.kernels import background
from mastersample.kernels.first_use import NotCached, compiling, leave_for_later
from mastersample.kernels.raster import Raster
from mastersample.masters.definitions import GridMasterSample
from mastersample.masters.registry import region_by_name
from mastersample.readers.bands import HeldBand
from mastersample.readers.layers import Layer
from mastersample.sampling.draw import draw

# A large request may have to compile its kernels, within its time limit.
_SECONDS_TO_COMPILE = 30


def warm_up() -> None:
    """Make one small draw of each kind, so that every kernel is ready."""
    with compiling("now"):
        draw_each_kind()


@contextmanager
def warming_up(max_seconds: float) -> Iterator[None]:
    """`warm_up`, but with a cold cache it goes on in the background, until the block ends."""
    folder, process = None, os.getpid()
    try:
        with compiling("refuse" if max_seconds >= _SECONDS_TO_COMPILE else "now"):
            draw_each_kind()
    except NotCached as cold:
        folder = cold.folder
    try:
        if folder is not None and not leave_for_later(folder, "service", warm_up):
            warm_up()
        yield
    finally:
        if folder is not None and os.getpid() == process:
            background.stop(folder)


def draw_each_kind() -> None:
    """Call the kernels for polygons, lines and points, with each of their types of argument."""
    park, lakes, streams = (
        Frame.read(make()) for make in (examples.park, examples.lakes, examples.streams)
    )
    south, plots = region_by_name("nz-south"), examples.plots()
    x0, y0, x1, y1 = park.bounds
    raster = Raster(np.array([[1.0, 2.0]]), x0, y0, (x1 - x0) / 2 + 1, y1 - y0 + 1)
    grid = GridMasterSample.create(park, "grid", cell_size=100, seed=1)
    affine = 100.0, 0.0, x0, 0.0, -100.0, y1
    band = HeldBand(codes=np.eye(40, dtype=np.uint8), shape=(40, 40), kinds=2, affine=affine)
    cover = Frame.read(Layer(pd.DataFrame({"value": [0, 1]}), crs=park.crs_text, band=band))
    designs: list[tuple[Frame, dict[str, Any]]] = [
        (park, {"region": south, "stratum": "block", "allocation": "equal", "min_distance": 10}),
        (park, {"region": south, "legacy": plots, "legacy_spacing": True}),
        (park, {"region": south, "density": raster}),
        (park, {"region": grid}),
        (cover, {"method": "grts", "avoid": plots, "avoid_distance": 500}),
        (park, {"method": "grts", "per_unit": 2}),
        *(
            (frame, {"method": method, **options})
            for frame in (park, lakes, streams)
            for method in ("grts", "srs")
            for options in ({"min_distance": 10}, {"density": raster})
        ),
        (lakes, {"method": "grts", "near": 1, "proportional_to": "area_ha"}),
        (streams, {"method": "grts", "units": True}),
        *((frame, {"region": "world"}) for frame in (park, lakes, streams)),
        (streams, {"region": south, "units": True}),
    ]
    with collected_warnings():
        for frame, options in designs:
            draw(frame, n=9, **options).table()
        for frame in (park, lakes, streams):
            balance(draw(frame, n=9, method="srs"))
        balance(draw(park, south, 9, density=raster))
    south.locate(*south.site(1))
