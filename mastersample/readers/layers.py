"""What every reader returns: named layers, each read only when it is chosen."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from mastersample.core.arrays import Shapes
from mastersample.core.crs import declared_crs
from mastersample.errors import FrameError, listing
from mastersample.readers.bands import Band

#: A site file may have these layers beside its sites.
UNITS_LAYER, TRANSECTS_LAYER = "selected_units", "site_transects"


class Layer(NamedTuple):
    """Rows as a file has them. A plain table has no ``geometry``, and a raster has a ``band``.

    ``crs`` is what the file declares, unparsed. ``crs_place`` is where, as a message names it.
    """

    attributes: pd.DataFrame
    geometry: Shapes | None = None
    crs: Any = None
    crs_place: str = "The frame's coordinate reference system"
    band: Band | None = None

    def known_crs(self) -> str:
        """The declared CRS as text, or an error that says whether it is missing or damaged."""
        remedy = "Give the CRS with `crs`, such as EPSG:2193."
        if self.crs is None and self.crs_place.endswith(".prj file"):
            remedy = "Add it, as it was saved with the other parts. If it is lost, give `crs`."
        if self.crs is None:
            raise FrameError(f"{self.crs_place} is missing. {remedy}", field="crs")
        try:
            return declared_crs(self.crs)
        except FrameError as error:
            raise FrameError(f"{self.crs_place} {error}. {remedy}", field="crs") from None


class Entry(NamedTuple):
    """A layer that has not been read. A ``minor`` one is taken only by name, or if it is alone."""

    read: Callable[[], Layer]
    minor: bool = False
    #: Other names that choose it, such as a band's number.
    aliases: tuple[str, ...] = ()


Layers = dict[str, Entry]


def main_layers(layers: Layers) -> list[str]:
    """The names among which a choice must be made."""
    beside = (UNITS_LAYER, TRANSECTS_LAYER)
    main = [name for name, entry in layers.items() if not (entry.minor or name.endswith(beside))]
    return main or list(layers)


def choose(layers: Layers, name: str | None, option: str = "layer") -> str:
    """The layer that an option names, in any letter case, or else the only one."""
    if not layers:
        raise FrameError("The file has no layers. Check that it was saved with its data.")
    if name is None:
        found = main_layers(layers)
        if len(found) > 1:
            raise FrameError(
                f"The file has {len(found)} {option}s: {listing(found, 40)}. "
                f"Choose one with `{option}`, or save it alone.",
                field=option,
            )
    else:
        wanted = str(name).strip().casefold()
        found = (
            [key for key, entry in layers.items() if wanted in map(str.casefold, entry.aliases)]
            or [key for key in layers if key == name]
            or [key for key in layers if key.strip().casefold() == wanted]
        )
        if len(found) != 1:
            raise FrameError(
                f"The file has no {option} {str(name)[:80]!r}. "
                f"Set `{option}` to one of: {listing(layers, 40)}.",
                field=option,
            )
    return found[0]
