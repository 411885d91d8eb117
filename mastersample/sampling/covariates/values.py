"""Covariates' values at any sites: from rasters, a design file, or the frame's columns."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from typing_extensions import TypeAliasType

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.names import label, plain_name
from mastersample.errors import DesignError, listing, warn
from mastersample.frames.frame import Frame
from mastersample.limits import current_limits
from mastersample.methods.sites import Sites
from mastersample.methods.space import Values
from mastersample.readers.blanks import seem_blank
from mastersample.readers.rasters.tiles import tiles_in
from mastersample.readers.rasters.windows import RasterFile

_One = str | os.PathLike[str]
#: Rasters and columns of the frame; or a raster for each name.
CovariateSource = TypeAliasType("CovariateSource", _One | Sequence[_One] | Mapping[str, _One])

#: A band of whole numbers is taken for classes if it has no more values than this.
MOST_GUESSED_CLASSES = 20
MOST_CLASSES, MOST_COVARIATES = 100, 60
# So many values are kept in memory. A larger raster is read from its file as it is needed.
_MOST_HELD = 50_000_000


def place_keys(sites: Sites) -> Ints:
    """A number for each site's exact place, which is the same on every machine."""
    x, y = (np.ascontiguousarray(axis + 0.0).view(np.uint64) for axis in sites.as_chosen())
    mixed = x * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray((mixed ^ (mixed >> np.uint64(29)) ^ y).view(np.int64))


@dataclass(frozen=True)
class Upload(os.PathLike[str]):
    """A raster that is saved under another name than the user's, whose ``stem`` names its band."""

    path: Path
    stem: str

    def __fspath__(self) -> str:
        return str(self.path)


class FrameTotals(NamedTuple):
    """Arrays with a row for each part of the frame.

    A part has one stratum, one class of each band of classes, and one value of each of ``groups``.
    """

    #: One of its features, which has the part's values of ``groups``.
    feature: Ints
    extent: Floats
    #: A column for each of ``names``: its mean where it has data, or its class.
    means: Floats
    #: The share of the extent where each has data.
    known: Floats
    #: x, y, the bands, and the frame's columns of numbers.
    names: list[str]
    groups: list[str]


class Stored(NamedTuple):
    """The bands' values at the places that a design file has, by their sorted `place_keys`."""

    keys: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class Covariates:
    """The bands of some rasters, and some columns of the frame."""

    bands: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    #: The bands and the columns of numbers whose values are classes.
    classes: frozenset[str] = frozenset()
    files: tuple[RasterFile, ...] = ()
    #: In place of the files, what a design file has of them.
    stored: Stored | None = None
    totals: FrameTotals | None = None
    #: The totals that have been worked out from the files, for each population.
    measured: dict[Any, FrameTotals] = field(default_factory=dict)
    #: What has been looked up in the files, which a design file must then keep.
    seen: list[Stored] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [*self.bands, *self.columns]

    def bands_at(self, sites: Sites, crs: str) -> tuple[Floats, Bools]:
        """A column for each band, and the sites of which a design file knows nothing."""
        if self.stored is None:
            parts = [each.values_at(sites.x, sites.y, crs) for each in self.files]
            return np.hstack([np.empty((len(sites), 0)), *parts]), np.zeros(len(sites), bool)
        keys, stored = place_keys(sites), self.stored
        rows = np.searchsorted(stored.keys, keys).clip(max=len(stored.keys) - 1)
        unknown = stored.keys[rows] != keys
        return np.where(unknown[:, None], np.nan, stored.values[rows]), unknown

    def named(self, name: str, frame: Frame, option: str) -> str:
        """A band or a column of the frame, as it is spelt there."""
        known = [*self.bands, *map(str, frame.attributes)]
        found = [each for each in known if each == name] or [
            each for each in known if plain_name(each) == plain_name(name)
        ]
        if not found:
            raise DesignError(
                f"`{option}` names {name[:80]!r}, which is no band of `covariates` and no column "
                f"of the frame. Add its raster, or use one of: {listing(known, 30) or 'none'}.",
                field=option,
            )
        return found[0]

    def with_classes(self, names: Any, frame: Frame) -> Covariates:
        """The same, of which these are classes."""
        names = [names] if isinstance(names, str) else names
        classes = frozenset(self.named(n, frame, "covariate_classes") for n in names if n != "none")
        if classes == self.classes:
            return self
        if self.stored is not None and (classes - self.classes) & set(self.bands):
            raise DesignError(
                "The design file has only the means of those bands. Give `covariates` again.",
                field="covariates",
            )
        return replace(self, classes=classes, measured={})

    def is_class(self, name: str, frame: Frame) -> bool:
        is_number = name in self.bands or frame.column(name, "covariates").dtype.kind in "iuf"
        return name in self.classes or not is_number

    def table(
        self, names: Iterable[str], frame: Frame, sites: Sites, bands: Floats
    ) -> pd.DataFrame:
        """Some covariates at some sites, from the `bands_at` them. Classes are text."""
        columns: dict[str, Any] = {}
        for name in names:
            if name in self.bands:
                values = pd.Series(bands[:, self.bands.index(name)])
            else:
                values = frame.column(name, "covariates").iloc[sites.feature]
            if self.is_class(name, frame):
                codes, distinct = pd.factorize(values)
                texts = [*(label(each) or None for each in distinct.tolist()), None]
                columns[name] = np.array(texts, object)[codes]
            else:
                columns[name] = values.to_numpy() if name in self.bands else numbers_in(values)
        return pd.DataFrame(columns, index=pd.RangeIndex(len(sites)))

    def to_spread_over(self, names: Sequence[str], frame: Frame, sites: Sites) -> Values:
        """Some covariates at the candidates of a draw."""
        bands, unknown = np.empty((len(sites), 0)), np.zeros(0, bool)
        if set(names) & set(self.bands):
            bands, unknown = self.bands_at(sites, frame.crs_text)
            self.seen.append(Stored(place_keys(sites), bands))
        if unknown.any():
            raise DesignError(
                "The design file has the covariates of only the first sites, and not of so many. "
                "Give `covariates` again.",
                field="covariates",
            )
        return as_values(self.table(names, frame, sites, bands))


def numbers_in(columns: pd.Series | pd.DataFrame) -> Floats:
    """Columns of the frame, with NaN for no data. Taking a real value for none biases nothing."""
    numbers = columns.to_numpy(float, na_value=np.nan)
    return np.where(seem_blank(numbers), np.nan, numbers)


def as_values(table: pd.DataFrame) -> Values:
    """A table of numbers and classes, whose codes depend on no order of rows."""
    is_class = np.array([values.dtype.kind == "O" for _, values in table.items()], bool)
    columns = [
        pd.factorize(values, sort=True)[0] if is_one else values.to_numpy(float)
        for (_, values), is_one in zip(table.items(), is_class, strict=True)
    ]
    for name, codes, is_one in zip(table, columns, is_class, strict=True):
        if is_one and codes.max(initial=0) >= MOST_CLASSES:
            raise DesignError(
                f"{name} has over {MOST_CLASSES} classes. Merge them, or make it a column of "
                "numbers.",
                field="covariates",
            )
    return Values(np.array(columns, float).reshape(len(columns), len(table)).T, is_class)


def _band_names(file: RasterFile, given: str | None, stem: str) -> list[str]:
    """A band is named as it is given, or else by its description, or else after its file."""
    count, stem = len(file.descriptions), given or stem
    own = [(text or "").strip() for text in file.descriptions]
    if count == 1:
        return [given or own[0] or stem]
    return [text if text and not given else f"{stem}_{text or n}" for n, text in enumerate(own, 1)]


def _lattice(frame: Frame, side: int) -> Floats:
    x0, y0, x1, y1 = frame.bounds
    return np.array(np.meshgrid(np.linspace(x0, x1, side), np.linspace(y0, y1, side))).reshape(
        2, -1
    )


def _guessed_classes(file: RasterFile, frame: Frame) -> list[bool]:
    """Whether each band has a few whole numbers around the frame."""
    x, y = _lattice(frame, 60)
    if not frame.shapes.is_areal or len(frame) > 1:
        x, y = np.hstack([[x, y], frame.xy[:: 1 + len(frame.xy) // 2000].T])
    distinct = (np.unique(band[~np.isnan(band)]) for band in file.values_at(x, y, frame.crs_text).T)
    return [0 < len(own) <= MOST_GUESSED_CLASSES and not (own % 1).any() for own in distinct]


def _is_raster(name: str) -> bool:
    """Whether a name with no suffix is that of a file, or of a folder of tiles."""
    with suppress(OSError, RuntimeError):
        path = Path(name).expanduser()
        return current_limits().named_files and (path.is_file() or bool(tiles_in(path)))
    return False


def read_covariates(
    source: Any, frame: Frame, classes: Any = None, option: str = "covariates"
) -> Covariates:
    """The covariates that a user gives for a projected frame. ``classes`` names those that are."""
    if isinstance(source, Covariates):
        return source if classes is None else source.with_classes(classes, frame)
    given: list[tuple[str | None, Any]]
    if isinstance(source, Mapping):
        given = [(str(name), item) for name, item in source.items()]
    else:
        items = [] if source is None else source if isinstance(source, list | tuple) else [source]
        given = [(None, item) for item in items]
    files, bands, guessed, columns = [], [], [], []
    for name, item in given:
        if not isinstance(item, str | os.PathLike):
            raise DesignError(
                f"`{option}` takes paths of rasters, and columns of the frame.", field=option
            )
        if item in frame.attributes:
            columns.append(str(item))
        elif isinstance(item, str) and not Path(item).suffix and not _is_raster(item):
            columns.append(Covariates().named(item, frame, option))
        elif not (path := Path(item).expanduser()).exists():
            raise DesignError(
                f"There is no raster {str(item)[:200]}. Check its path.", field=option
            )
        else:
            files.append(file := RasterFile(path, option, guesses_no_data=True))
            if file.has_zeros_in_gaps(0):
                warn(f"Gaps between the tiles of {path.name} count as 0. Give it a no-data value.")
            most = min(_MOST_HELD // len(given), current_limits().raster_cells)
            x, y = _lattice(frame, 20)
            file.hold(x, y, frame.crs_text, most)
            bands += _band_names(file, name, item.stem if isinstance(item, Upload) else path.stem)
            guessed += _guessed_classes(file, frame)
    _check_names(bands)
    found = Covariates(tuple(bands), tuple(dict.fromkeys(columns)), files=tuple(files))
    if classes is None:
        classes = [name for name, is_one in zip(bands, guessed, strict=True) if is_one]
    return found.with_classes(classes, frame)


def _check_names(bands: list[str]) -> None:
    if len(bands) > MOST_COVARIATES:
        raise DesignError(
            f"The rasters have {len(bands)} bands. Give at most {MOST_COVARIATES}.",
            field="covariates",
        )
    if twice := [name for name, count in Counter(map(str.casefold, bands)).items() if count > 1]:
        raise name_clash(twice[0])


def name_clash(name: str) -> DesignError:
    return DesignError(
        f"The site table would have two columns named {name}. Name the raster otherwise, with "
        "`covariates` as pairs of a name and a file.",
        field="covariates",
    )
