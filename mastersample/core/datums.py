"""Shifts between datums that are the same on every machine.

Left to itself, PROJ takes the best shift that it can find, which depends on the grids that are
installed, on its network setting and on its release. That moves a frame by metres, and so changes
its sites. Here the shifts come from a table that never changes, and PROJ only does the arithmetic.
A place gets the shift that PROJ 9.5 gives it when it has no grids.
"""

import math
import re
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from pyproj import CRS, Transformer
from pyproj.transformer import TransformerGroup

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.quiet import quietly

#: West, south, east and north, in degrees. West is the greater across the antimeridian.
Area = tuple[float, float, float, float]

_WGS_84, _EARTH = 4326, (-180.0, -90.0, 180.0, 90.0)
_IN_SPACE = (
    "unitconvert xy_in=deg xy_out=rad; push v_3; {}; pop v_3; unitconvert xy_in=rad xy_out=deg"
)
# These are no shift at all. PROJ keeps them where another of the same accuracy is more local.
_PREFERRED = ("GDA94 to WGS 84 (1)", "GDA2020 to WGS 84 (2)")
_STEPS_A_SIDE = 21


class Shift(NamedTuple):
    """One way from a datum's longitudes and latitudes to another's."""

    name: str
    #: In metres, or -1 if it is not known.
    accuracy: float
    area: Area
    is_offshore: bool
    steps: tuple[str, ...]

    def reversed(self) -> "Shift":
        return self._replace(steps=tuple(map(_inverse, self.steps[::-1])))


#: Takes one datum's degrees as the other's.
NO_SHIFT = Shift("none is known", -1, _EARTH, False, ())


def _inverse(step: str) -> str:
    if units := re.fullmatch(r"unitconvert xy_in=(\S+) xy_out=(\S+)", step):
        return f"unitconvert xy_in={units[2]} xy_out={units[1]}"
    if step == "axisswap order=2,1":
        return step
    return step.removeprefix("inv ") if step.startswith("inv ") else f"inv {step}"


def _steps_of(transformer: Transformer) -> tuple[str, ...]:
    text = re.sub(r"(^| )\+", r"\1", transformer.definition).removeprefix("proj=pipeline step ")
    return tuple(step.replace("proj=", "", 1) for step in text.split(" step "))


def pipeline(steps: tuple[str, ...]) -> str:
    """Some steps as PROJ takes them, without those that only undo the one before."""
    kept: list[str] = []
    for step in steps:
        if kept and kept[-1] == _inverse(step) and step.startswith(("unitconvert", "axisswap")):
            kept.pop()
        elif step.split()[0] != "noop":
            kept.append(step)
    named = (re.sub(r"^(inv )?", r"step \1proj=", step) for step in kept)
    return " ".join(["proj=pipeline", *named]) if kept else "proj=noop"


@cache
def _table() -> dict[str, list[list[str]]]:
    rows: dict[str, list[list[str]]] = {}
    for line in (files("mastersample") / "data/datum_shifts.tsv").read_text("utf-8").splitlines():
        key, *cells = line.split("\t")
        rows.setdefault(key, []).append(cells)
    return rows


def _plain(name: str) -> str:
    return re.sub(r"[\W_]|^d_|ensemble$", "", name.casefold())


@cache
def _datums() -> dict[str, int]:
    """The geographic CRS that stands for each datum, by the datum's code and by its name."""
    return {key: int(crs) for code, crs, name in _table()["datum"] for key in (code, _plain(name))}


def _listed_as(crs: CRS) -> int | None:
    """The geographic CRS that stands for a CRS's datum in the table."""
    if crs.datum is None:
        return None
    if (listed := _datums().get(_plain(crs.datum.name))) is not None:
        return listed
    identifier = crs.datum.to_json_dict().get("id", {})
    return _datums().get(str(identifier["code"])) if identifier.get("authority") == "EPSG" else None


def _listed_shifts(source: int, target: int) -> list[Shift] | None:
    """The shifts between two datums, or None if the way leads through WGS 84."""
    first, second = sorted((source, target), key=lambda code: (code == _WGS_84, code))
    if (rows := _table().get(f"{first} {second}")) is None:
        return [] if second == _WGS_84 else None
    shifts = []
    for name, accuracy, area, is_offshore, text in rows:
        west, south, east, north = map(float, area.split())
        steps = tuple((_IN_SPACE.format(text) if text.startswith("cart") else text).split("; "))
        shifts.append(
            Shift(name, float(accuracy), (west, south, east, north), is_offshore == "1", steps)
        )
    return shifts if source == first else [each.reversed() for each in shifts]


def _shifts_of_proj(source: CRS, target: CRS) -> list[Shift]:
    """For a datum that the table lacks: those of PROJ's own shifts that need no file."""
    with quietly("pyproj"):
        group = TransformerGroup(source, target, always_xy=True)
    return [
        Shift(each.description, each.accuracy, each.area_of_use.bounds, False, _steps_of(each))
        for each in group.transformers
        if each.area_of_use
        and not re.search(r"(grids|file|model)=|(?i:ballpark)", each.definition + each.description)
    ]


def _halves(area: Area) -> list[Area]:
    west, south, east, north = area
    return [area] if west <= east else [(west, south, 180, north), (-180, south, east, north)]


def _shared(one: Area, other: Area) -> float:
    """The size of what two areas share, on a sphere."""
    total = 0.0
    for a in _halves(one):
        for b in _halves(other):
            south, north = np.sin(np.radians([max(a[1], b[1]), min(a[3], b[3])]))
            total += max(min(a[2], b[2]) - max(a[0], b[0]), 0) * max(north - south, 0)
    return total


@lru_cache(maxsize=1024)
def _size(area: Area) -> float:
    return _shared(area, _EARTH)


def _for_area(shifts: list[Shift], area: Area | None) -> list[Shift]:
    """The shifts that bear on a CRS's area, widest first, and `NO_SHIFT` unless one covers it."""
    if area is None:
        return [*shifts, NO_SHIFT]
    shifts = [each for each in shifts if _shared(each.area, area)]
    shifts.sort(key=lambda s: (s.accuracy < 0, -round(_shared(s.area, area), 9), s.accuracy))
    is_covered = any(_shared(each.area, area) > _size(area) - 1e-9 for each in shifts)
    return shifts if is_covered else [*shifts, NO_SHIFT]


def _run(transformer: Transformer, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    # pyproj treats an array of one as a scalar, which NumPy deprecates; a list is safe.
    new_x, new_y = transformer.transform(*((x.tolist(), y.tolist()) if len(x) == 1 else (x, y)))
    return np.asarray(new_x), np.asarray(new_y)


def _direct(source: CRS, target: CRS) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def _to_greenwich(crs: CRS) -> tuple[str, ...]:
    """The steps from a geographic CRS to degrees from Greenwich, on its own datum."""
    assert crs.prime_meridian is not None
    unit, meridian = crs.axis_info[0].unit_conversion_factor, crs.prime_meridian
    scale, start = (
        math.degrees(unit),
        math.degrees(float(meridian.unit_conversion_factor)) * meridian.longitude,
    )
    return (
        ()
        if math.isclose(scale, 1) and not start
        else (f"affine xoff={start} s11={scale} s22={scale}",)
    )


class Leg:
    """From one CRS to another, where that takes no shift but one that a CRS itself states."""

    def __init__(self, source: CRS, target: CRS) -> None:
        self.transformer = _direct(source, target)

    def moved(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return _run(self.transformer, x, y)

    def shifts_at(self, x: Floats, y: Floats) -> list[Shift]:
        """The shifts that some places get."""
        return []


class FromTheWorld(Leg):
    """From EPSG:6933 to degrees, by Snyder (1987), equations 3-12, 3-18 and 10-26.

    PROJ's own series has changed by a millimetre, which can put a site in a raster's next cell.
    """

    def __init__(self) -> None:
        pass

    def moved(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        radius, e2 = 6378137.0, 0.0066943799901413165
        scale, e = math.sqrt(0.75 / (1 - e2 / 4)), math.sqrt(e2)
        polar = 1 + (1 - e2) * math.atanh(e) / e
        first = e2 / 3 + 31 * e2**2 / 180 + 517 * e2**3 / 5040
        second, third = 23 * e2**2 / 360 + 251 * e2**3 / 3780, 761 * e2**3 / 45360
        with np.errstate(invalid="ignore"):
            sine = 2 * scale / (radius * polar) * np.asarray(y)
            beta = np.arcsin(np.where(abs(sine) < 1 + 1e-12, sine.clip(-1, 1), np.nan))
            lat = (
                beta
                + first * np.sin(2 * beta)
                + second * np.sin(4 * beta)
                + third * np.sin(6 * beta)
            )
            lon = np.degrees(np.asarray(x) / (radius * scale))
            lon = np.where(abs(lon) > 180 + 1e-10, (lon + 180) % 360 - 180, lon)
        is_off = np.isnan(lon + lat)
        return np.where(is_off, np.inf, lon), np.where(is_off, np.inf, np.degrees(lat))


class _ShiftedLeg(Leg):
    """Through the best of some ``shifts`` between two geographic CRSs, at each place."""

    def __init__(self, source: CRS, target: CRS, ends: tuple[CRS, CRS], shifts: list[Shift]):
        areas = [each.area_of_use.bounds for each in (source, target) if each.area_of_use]
        self.source, self.shifts = source, _for_area(shifts, min(areas, key=_size, default=None))
        self.before, self.after = map(_steps_of, map(_direct, (source, ends[1]), (ends[0], target)))
        self.unshifted = (*_to_greenwich(ends[0]), *map(_inverse, _to_greenwich(ends[1])[::-1]))
        self.transformers = {0: self._through(self.shifts[0])}

    def _through(self, shift: Shift) -> Transformer:
        steps = self.unshifted if shift is NO_SHIFT else shift.steps
        return Transformer.from_pipeline(pipeline((*self.before, *steps, *self.after)))

    @cached_property
    def _boxes(self) -> list[tuple[int, Floats]]:
        """Each shift's place in the list, and its bounds in the source's coordinates."""
        base = self.source.geodetic_crs
        assert base is not None
        steps = *map(_inverse, _to_greenwich(base)), *_steps_of(_direct(base, self.source))
        projection, found = Transformer.from_pipeline(pipeline(steps)), []
        along = np.linspace(0, 1, _STEPS_A_SIDE)
        east, north = np.hstack([[along, 0 * along], [along, 0 * along + 1]])
        east, north = np.append(east, north), np.append(north, east)
        for place, shift in enumerate(self.shifts):
            for x0, y0, x1, y1 in _halves(shift.area):
                xy = np.array(_run(projection, x0 + (x1 - x0) * east, y0 + (y1 - y0) * north))
                if shift.area == _EARTH:
                    found.append((place, np.array([-np.inf, -np.inf, np.inf, np.inf])))
                elif (xy := xy[:, np.isfinite(xy).all(axis=0)]).size:
                    found.append((place, np.append(xy.min(axis=1), xy.max(axis=1))))
        return found

    @cached_property
    def _beaten(self) -> Bools:
        """Whether each shift replaces each other, and in a last column, no shift at all."""
        return np.array([[*(_beats(a, b) for b in self.shifts), True] for a in self.shifts])

    def _chosen(self, x: Floats, y: Floats) -> Ints:
        """Of the shifts for each place, the most accurate, and then the most local."""
        if len(self.shifts) == 1:
            return np.zeros(len(x), np.int64)
        if self.source.is_geographic and self.source.axis_info[0].unit_name == "degree":
            with np.errstate(invalid="ignore"):
                x = np.where(abs(x) > 180, (x + 180) % 360 - 180, x)
        chosen = np.full(len(x), -1)
        for place, (x0, y0, x1, y1) in self._boxes:
            chosen[self._beaten[place, chosen] & (x >= x0) & (x <= x1) & (y >= y0) & (y <= y1)] = (
                place
            )
        return chosen.clip(0)

    def moved(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if len(self.shifts) == 1:
            return _run(self.transformers[0], x, y)
        x, y = np.asarray(x, float), np.asarray(y, float)
        chosen, (new_x, new_y) = self._chosen(x, y), np.empty((2, len(x)))
        for place in np.flatnonzero(np.bincount(chosen)).tolist():
            if place not in self.transformers:
                self.transformers[place] = self._through(self.shifts[place])
            own = chosen == place
            new_x[own], new_y[own] = _run(self.transformers[place], x[own], y[own])
        return new_x, new_y

    def shifts_at(self, x: Floats, y: Floats) -> list[Shift]:
        return [self.shifts[place] for place in np.unique(self._chosen(x, y))]


def _beats(new: Shift, old: Shift) -> bool:
    is_more_local = _size(new.area) < _size(old.area) and not old.name.endswith(_PREFERRED)
    is_better = 0 <= new.accuracy < old.accuracy or (new.accuracy == old.accuracy and is_more_local)
    return is_better and not new.is_offshore


@lru_cache(maxsize=64)
def _geographic(code: int) -> CRS:
    return CRS.from_epsg(code)


def legs(source: CRS, target: CRS) -> list[Leg]:
    """The way from one CRS to another."""
    hub = _geographic(_WGS_84)
    own, other = (each.source_crs if each.is_bound else each for each in (source, target))
    assert own is not None and other is not None
    start, end = _listed_as(own), _listed_as(other)
    if (start == end and start is not None) or own.datum is None or own.datum == other.datum:
        return [Leg(source, target)]
    if source.is_bound or target.is_bound:
        if _WGS_84 in (start, end) or (source.is_bound and target.is_bound):
            return [Leg(source, target)]
    elif start is None or end is None:
        assert source.geodetic_crs is not None and target.geodetic_crs is not None
        ends = source.geodetic_crs, target.geodetic_crs
        return [_ShiftedLeg(source, target, ends, _shifts_of_proj(*ends))]
    elif (shifts := _listed_shifts(start, end)) is not None:
        return [_ShiftedLeg(source, target, (_geographic(start), _geographic(end)), shifts)]
    return [*legs(source, hub), *legs(hub, target)]
