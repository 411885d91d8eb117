"""The two kinds of master sample: a BAS sequence, and a GRTS ranking of a grid."""

from __future__ import annotations

import hashlib
import json
import math
import operator
import re
import secrets
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pydantic import Field, FiniteFloat, field_validator, model_validator

from mastersample.core import crs as systems
from mastersample.core.arrays import Floats
from mastersample.core.crs import CrsLike
from mastersample.errors import FrameError, RegionError, warn
from mastersample.frames.frame import Frame, FrameSource
from mastersample.interface import display
from mastersample.interface.models import Model
from mastersample.kernels import sequence as kernels
from mastersample.kernels.compiling import in_chunks
from mastersample.kernels.hashing import derive
from mastersample.kernels.rings import Box
from mastersample.limits import MAX_INDEX
from mastersample.masters import codes
from mastersample.masters.seeds import seed_with_first_site_in

Seed = Annotated[int, Field(ge=0, lt=MAX_INDEX)]
Coordinate = Annotated[FiniteFloat, Field(ge=-1e12, le=1e12)]

_NAME = re.compile(r"[^\W_](?:[\w.-]{0,62}[^\W_])?")
_NEW_SEEDS = 10**7
_MOST_LEVELS = 25


class Site(NamedTuple):
    """A site's coordinates in its master sample's CRS."""

    x: float
    y: float


class BaseMasterSample(Model):
    """What both kinds of master sample share: an ordered list of sites, numbered from 1."""

    error = RegionError

    name: str = Field(description="Starts every site_id.")
    crs: str = Field(description="A projected CRS: a code, a PROJ string or WKT.")
    title: str = Field("", max_length=200, description="What it covers.")
    source: str = Field("", max_length=1000, description="Who published it.")

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not _NAME.fullmatch(name) or codes.looks_like_code(name):
            raise ValueError(
                "use up to 64 letters, digits, hyphens, dots and underscores, "
                "with a letter or digit at each end, such as my-county"
            )
        return name

    @field_validator("crs", mode="before")
    @classmethod
    def _check_crs(cls, value: Any) -> str:
        text = systems.portable_crs(value)
        if reason := systems.unfit_for_sampling(text):
            raise ValueError(
                f"{systems.crs_name(text)} cannot be a master sample's CRS: {reason}. "
                "Use an equal-area or national projected CRS"
            )
        return text

    @property
    def sequence(self) -> kernels.Sequence:
        """The definition as the kernels take it."""
        raise NotImplementedError

    @property
    def bounds(self) -> Box:
        """``(xmin, ymin, xmax, ymax)`` of the box that the sites fill."""
        raise NotImplementedError

    @property
    def last(self) -> int:
        """The highest site number."""
        raise NotImplementedError

    @property
    def is_global(self) -> bool:
        """Whether it has the box of ``world``, so that its samples are given in a local CRS."""
        return (self.crs, self.bounds) == (systems.WORLD, systems.WORLD_BOX)

    def definition(self) -> dict[str, Any]:
        """The fields that decide the sites and their ids, as JSON values."""
        return self.model_dump(mode="json", exclude={"title", "source"}, exclude_none=True)

    @cached_property
    def code(self) -> str:
        """One URL-safe line that carries the whole master sample, and works as its name does."""
        return codes.encode(self.definition())

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two master samples that have the same sites, whatever their names."""
        text = json.dumps([self.crs, *self.sequence[:6], self.sequence.levels])
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def _repr_html_(self) -> str:
        fields = self.definition() | {"crs": systems.crs_name(self.crs), "source": self.source}
        shown = {name: value for name, value in fields.items() if value and name != "name"}
        first = np.column_stack(self.coordinates(np.arange(min(self.last, 100)) + 1))
        return display.card(
            f"Master sample {self.name}" + (self.title and f": {self.title}"),
            display.sketch(self.bounds, [shapely.box(*self.bounds)], first),
            display.facts(shown | {"code": self.code}),
        )

    def site(self, k: int) -> Site:
        """The coordinates of site ``k``, in constant time.

        See Also
        --------
        locate : the reverse.

        Examples
        --------
        >>> import mastersample as ms
        >>> [round(value, 4) for value in ms.region("nz-south").site(1)]
        [1235673.3168, 5075613.0836]
        """
        try:
            number = operator.index(k)
        except TypeError:
            number = 0
        if not 1 <= number <= self.last:
            raise self._no_such_site(k)
        x, y = self.coordinates([number])
        return Site(float(x[0]), float(y[0]))

    def coordinates(self, master_seq: ArrayLike) -> tuple[Floats, Floats]:
        """The x and y arrays of many sites."""
        k = np.ravel(master_seq)
        if len(k) and (k.dtype.kind not in "iu" or k.min() < 1 or k.max() > self.last):
            raise self._no_such_site("among those")
        return self.fill(k.astype(np.int64))

    def fill(self, k: np.ndarray[Any, np.dtype[np.int64]]) -> tuple[Floats, Floats]:
        """`coordinates`, for numbers that are known to be in range."""
        x, y = np.empty(len(k)), np.empty(len(k))
        in_chunks(lambda part: kernels.fill_sites(self.sequence, k[part], x[part], y[part]), len(k))
        return x, y

    def _no_such_site(self, k: object) -> RegionError:
        return RegionError(
            f"{self.name} has no site {k}. Give a whole number from 1 to {self.last:,}.", field="k"
        )

    def locate(self, x: float, y: float, tolerance: float = 0.001) -> int | None:
        """The number of the lowest-numbered site within ``tolerance`` of a point, or None.

        The list is endless, so a wide tolerance finds a site anywhere: at 1 m, about number
        1e11 in a national box. A low number shows that the point is a site.

        Examples
        --------
        >>> import mastersample as ms
        >>> ms.region("nz-north").locate(1861822.279, 5579979.294)
        156
        """
        if not (math.isfinite(x) and math.isfinite(y) and 0 <= tolerance < math.inf):
            raise RegionError("x, y and tolerance must be finite, and tolerance not negative.")
        found = kernels.locate(self.sequence, float(x), float(y), float(tolerance), self.last)
        return found or None


def _frame_and_box(frame: Any, crs: Any, margin: float) -> tuple[Frame, Box]:
    """A frame in a new master sample's CRS, and its bounds with the margin, in whole units."""
    if not 0 <= margin < math.inf:
        raise RegionError("`margin` is a distance in units of the CRS: 0 or more.", field="margin")
    target = (
        None
        if crs is None
        else MasterSample(name="new", crs=crs, bbox=(0, 0, 1, 1), seed=(0, 0)).crs
    )
    given = Frame.read(frame)
    projected = given.projected(target)
    x0, y0, x1, y1 = projected.bounds
    if 0 < margin <= 5 and given.crs.is_geographic:
        warn(
            f"`margin` is in the units of the new CRS, not degrees, so {margin:g} leaves almost no "
            "room for the boundary to grow. For 5 km, give 5000."
        )
    low = math.floor(x0 - margin), math.floor(y0 - margin)
    return projected, (*low, math.ceil(x1 + margin), math.ceil(y1 + margin))


class MasterSample(BaseMasterSample):
    """A BAS master sample: a random-start Halton sequence over a box.

    Parameters
    ----------
    name : str
    crs : str, int or pyproj.CRS
        A projected CRS other than Web Mercator.
    bbox : (xmin, ymin, xmax, ymax)
    seed : (u1, u2) or (u1, u2, u3)
        ``u3`` starts the axis for unequal probability; it is ``u1 + u2`` unless given.

    See Also
    --------
    mastersample.region : a published master sample, or one from a share code.

    Examples
    --------
    >>> demo = MasterSample(name="demo", crs="EPSG:5070", bbox=(0, 0, 8, 9), seed=(1, 1))
    >>> demo.site(1), demo.site(2)
    (Site(x=4.0, y=3.0), Site(x=2.0, y=6.0))
    """

    kind: Literal["bas"] = "bas"
    bbox: tuple[Coordinate, Coordinate, Coordinate, Coordinate] = Field(
        description="xmin, ymin, xmax, ymax."
    )
    seed: tuple[Seed, ...] = Field(min_length=2, max_length=3, description="u1, u2 and maybe u3.")

    @field_validator("bbox")
    @classmethod
    def _check_bbox(cls, bbox: Box) -> Box:
        if min(bbox[2] - bbox[0], bbox[3] - bbox[1]) < 1e-3:
            raise ValueError("give xmin, ymin, xmax, ymax, with each maximum above its minimum")
        return bbox[0] + 0.0, bbox[1] + 0.0, bbox[2] + 0.0, bbox[3] + 0.0  # No negative zero.

    @cached_property
    def sequence(self) -> kernels.Sequence:
        x0, y0, x1, y1 = self.bbox
        u1, u2, u3 = (*self.seed, sum(self.seed))[:3]
        return kernels.Sequence(x0, y0, x1 - x0, y1 - y0, u1, u2, u3, 0)

    @property
    def bounds(self) -> Box:
        return self.bbox

    @property
    def last(self) -> int:
        return MAX_INDEX - max(self.seed[:2])

    @classmethod
    def create(
        cls,
        frame: FrameSource,
        name: str,
        *,
        crs: CrsLike | None = None,
        margin: float = 0.0,
        seed: tuple[int, ...] | None = None,
        title: str = "",
        source: str = "",
    ) -> Self:
        """Define a new master sample around a polygon frame.

        Parameters
        ----------
        frame : anything that `Frame.read` takes
        name : str
        crs : optional
            The master sample's CRS. By default the frame's, or an equal-area one for a frame in
            lon/lat or Web Mercator.
        margin : float
            Widens the box on every side, in units of the CRS, as boundaries may grow.
        seed : (u1, u2), optional
            By default random, such that site 1 lies in the frame (Robertson et al. 2017).

        See Also
        --------
        mastersample.add_region : keep it under its name on this machine.
        """
        projected, bbox = _frame_and_box(frame, crs, margin)
        if projected.kind != "polygon":
            raise FrameError(
                f"A BAS master sample covers an area, and this frame is of {projected.kind}s. "
                "Give the polygon of the region around them.",
                field="frame",
            )
        seed = seed or seed_with_first_site_in(projected, bbox, _NEW_SEEDS)
        return cls(
            name=name, crs=projected.crs_text, bbox=bbox, seed=seed, title=title, source=source
        )


class GridMasterSample(BaseMasterSample):
    """A GRTS master sample: the cells of a square grid, ranked as by Onkelinx (2014).

    Site ``k`` is the centre of the cell of rank ``k - 1``. No grid is ever held in memory.

    Parameters
    ----------
    name : str
    crs : str, int or pyproj.CRS
    origin : (x, y)
        The grid's lower left corner.
    cell_size : float
    seed : int
    levels : int
        The grid has ``2 ** levels`` cells a side. The default spans 10,000 km of 10 m cells.

    Examples
    --------
    >>> grid = GridMasterSample(name="g", crs=5070, origin=(0, 0), cell_size=10, seed=1, levels=1)
    >>> sorted(tuple(grid.site(k)) for k in (1, 2, 3, 4))
    [(5.0, 5.0), (5.0, 15.0), (15.0, 5.0), (15.0, 15.0)]
    """

    kind: Literal["grid"] = "grid"
    origin: tuple[Coordinate, Coordinate] = Field(description="The lower left corner.")
    cell_size: float = Field(ge=1e-3, le=1e7, description="A cell's side, in units of the CRS.")
    seed: Seed = Field(description="Decides every permutation.")
    levels: int = Field(20, ge=1, le=_MOST_LEVELS, description="2 ** levels cells a side.")

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.cell_size * 2**self.levels > 1e12:
            raise ValueError("the grid is far larger than the Earth. Use fewer levels")
        return self

    @cached_property
    def sequence(self) -> kernels.Sequence:
        side = self.cell_size * 2**self.levels
        u3 = derive(self.seed, 1) % 5**20
        return kernels.Sequence(*self.origin, side, side, derive(self.seed, 0), 0, u3, self.levels)

    @property
    def bounds(self) -> Box:
        x0, y0, side = self.sequence[:3]
        return x0, y0, x0 + side, y0 + side

    @property
    def last(self) -> int:
        return int(4**self.levels)

    @classmethod
    def create(
        cls,
        frame: FrameSource,
        name: str,
        *,
        cell_size: float,
        crs: CrsLike | None = None,
        margin: float = 0.0,
        seed: int | None = None,
        title: str = "",
        source: str = "",
    ) -> Self:
        """Define the smallest grid that covers a frame. Options are `MasterSample.create`'s."""
        if not 0 < cell_size < math.inf:
            raise RegionError("`cell_size` must be a positive distance.", field="cell_size")
        projected, (x0, y0, x1, y1) = _frame_and_box(frame, crs, margin)
        x0, y0 = x0 // cell_size * cell_size, y0 // cell_size * cell_size
        return cls(
            name=name,
            crs=projected.crs_text,
            origin=(x0, y0),
            cell_size=cell_size,
            seed=secrets.randbelow(_NEW_SEEDS) if seed is None else seed,
            levels=math.ceil(math.log2(max(x1 - x0, y1 - y0, 2 * cell_size) / cell_size)),
            title=title,
            source=source,
        )


Region = MasterSample | GridMasterSample


def from_definition(fields: Any) -> Region:
    """A master sample from the fields of a region file, a share code or a design file."""
    if not isinstance(fields, dict) or fields.get("kind", "bas") not in ("bas", "grid"):
        raise RegionError("That is not a master sample's definition: its `kind` is bas or grid.")
    master = (GridMasterSample if fields.get("kind") == "grid" else MasterSample)(**fields)
    # A later PROJ may word a CRS differently, or know a code for it. What was stored must stand.
    if isinstance(stored := fields["crs"], str) and (stored.startswith("+") or "[" in stored):
        return master.model_copy(update={"crs": stored})
    return master
