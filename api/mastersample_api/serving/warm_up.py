"""Load and compile what requests need, before the first one comes."""

from typing import Any

import numpy as np

from mastersample import examples
from mastersample.diagnostics.balance import balance
from mastersample.errors import collected_warnings
from mastersample.frames.frame import Frame
from mastersample.kernels.raster import Raster
from mastersample.masters.definitions import GridMasterSample
from mastersample.masters.registry import region_by_name
from mastersample.sampling.draw import draw


def warm_up() -> None:
    """Make one small draw of each kind, so that every kernel is ready."""
    park, lakes, streams = (
        Frame.read(make()) for make in (examples.park, examples.lakes, examples.streams)
    )
    south, plots = region_by_name("nz-south"), examples.plots()
    x0, y0, x1, y1 = park.bounds
    raster = Raster(np.array([[1.0, 2.0]]), x0, y0, (x1 - x0) / 2 + 1, y1 - y0 + 1)
    grid = GridMasterSample.create(park, "grid", cell_size=100, seed=1)
    designs: list[tuple[Frame, dict[str, Any]]] = [
        (park, {"region": south, "stratum": "block", "allocation": "equal", "min_distance": 10}),
        (park, {"region": south, "legacy": plots, "legacy_spacing": True}),
        (park, {"region": south, "density": raster}),
        (park, {"region": grid}),
        (park, {"method": "grts", "per_unit": 2}),
        *(
            (frame, {"method": method, **options})
            for frame in (park, lakes, streams)
            for method in ("grts", "srs")
            for options in ({"min_distance": 10}, {"density": raster})
        ),
        (lakes, {"method": "grts", "near": 1, "proportional_to": "area_ha"}),
        (streams, {"method": "grts", "units": True}),
    ]
    with collected_warnings():
        for frame, options in designs:
            draw(frame, n=9, **options).table()
        for frame in (park, lakes, streams):
            balance(draw(frame, n=9, method="srs"))
        balance(draw(park, south, 9, density=raster))
    south.locate(*south.site(1))
