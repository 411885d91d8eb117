"""The files that "Load an example" loads."""

import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from mastersample import examples
from mastersample.sampling.draw import draw
from mastersample.sampling.sample import Sample
from mastersample.sampling.storage.design_file import to_text
from mastersample_api.web.json_bodies import GEOJSON

MEDIA_TYPES = {
    "csv": "text/csv",
    "geojson": GEOJSON,
    "json": "application/json",
    "tif": "image/tiff",
}


def _programme(name: str) -> Sample:
    """A programme of the whole park, or a denser one of one block."""
    park = examples.park()
    frame = park if name == "park" else park[park["block"] == name]
    return draw(frame, "nz-south", 40, extent_unit="ha")


def _surveyed(name: str) -> Any:
    sample = _programme(name)
    cover = examples.cover(sample.x, sample.y).round(1)
    return sample.table().rows.assign(status="Sampled", cover=cover)


def _terrain() -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        examples.terrain(path := Path(folder, "terrain.tif"))
        return path.read_bytes()


EXAMPLES: dict[str, Callable[[], Any]] = {
    "islands.geojson": examples.islands,
    "labelled.csv": examples.labelled,
    "park.geojson": examples.park,
    "park-2031.geojson": lambda: examples.park(grown=True),
    "results.csv": examples.results,
    "results-2031.csv": lambda: examples.results(2031),
    "terrain.tif": _terrain,
    "trees.csv": examples.trees,
    "yearly.csv": examples.yearly,
    "park.csv": lambda: _surveyed("park"),
    "north.csv": lambda: _surveyed("north"),
    "park.design.json": lambda: _programme("park"),
    "north.design.json": lambda: _programme("north"),
}


@cache
def example_text(name: str) -> str | bytes:
    """The contents of one of the `EXAMPLES`."""
    made = EXAMPLES[name]()
    if isinstance(made, bytes):
        return made
    if isinstance(made, Sample):
        return to_text(made.realised)
    if name.endswith(".csv"):
        return str(made.to_csv(index=False))
    return str(made.to_json(to_wgs84=True, drop_id=True))
