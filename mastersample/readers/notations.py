"""Coordinates as people write them: in degrees and minutes, or both in one column."""

import re
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.names import plain_name
from mastersample.core.text import TEXT
from mastersample.errors import TableError

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00ba": "\u00b0", "\u02da": "\u00b0"})
_PART, _MARK = (
    r"\d+(?:[.,]\d+)?",
    r"(?:\s*(?:[\u00b0'\"\u2019\u201d\u2032\u2033\u00b4`:*_-]+|deg|min|sec|[dms](?=\s*[\dNSEW]))\s*|\s+)",
)
_ANGLE = re.compile(
    rf"\s*([NSEWnsew])?\s*([+-])?\s*({_PART})(?:{_MARK}({_PART})(?:{_MARK}({_PART}))?)?{_MARK}?\s*([NSEWnsew])?\s*"
)
_NUMBER = r"[+-]?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?"
_TWO_NUMBERS = re.compile(
    rf"[(\[]?\s*({_NUMBER})\s*[,;/ ]\s*({_NUMBER})(?:\s*[, ]\s*{_NUMBER})?\s*[)\]]?"
)
_TWO_ANGLES = re.compile(
    r"[(\[]?\s*(?:([^NSEW]+[NSEW])[\s,;/]*([^NSEW]+[NSEW])|([NSEW][^NSEW]+?)[\s,;/]*([NSEW][^NSEW]+?)"
    r"|([^;/]+?)\s*(?:[;/]|,\s)\s*([^;/]+?))\s*[)\]]?"
)
_AXES = {
    "lon": "lon|long|longitude|lng",
    "lat": "lat|latitude",
    "x": "x|east|easting",
    "y": "y|north|northing",
}
_WORDS = re.compile(r"(?i)north|south|east|west")
_PLACE_NAME = re.compile(r"(?i)coord|position|location|gps|geom|point")


def degrees(text: str) -> tuple[float, str] | None:
    """An angle in any of the usual notations, and its hemisphere's letter if it has one.

    >>> degrees("S11°44'24\\""), degrees("34 18.6 E"), degrees("-0:30")
    ((-11.74, 'S'), (34.31, 'E'), (-0.5, ''))
    """
    text = _WORDS.sub(lambda word: word[0][0].upper(), text.translate(_SIGNS))
    if not (match := _ANGLE.fullmatch(text)) or (match[1] and match[6]):
        return None
    parts = [float(part.replace(",", ".")) for part in match.groups()[2:5] if part]
    letter = (match[1] or match[6] or "").upper()
    if any(part % 1 for part in parts[:-1]) or max(parts[1:], default=0) > 60 or parts[0] > 360:
        return None
    if match[2] == "-" and letter in ("N", "E"):
        return None
    value = round(sum(part / 60**place for place, part in enumerate(parts)), 12)
    return (-value if match[2] == "-" or letter in ("S", "W") else value), letter


def in_degrees(values: pd.Series, letters: str) -> pd.Series:
    """A column of angles as numbers. One that is not all angles is left as it is."""
    if values.dtype.kind != "O":
        return values
    found = {text: degrees(str(text)) for text in values.dropna().unique() if str(text).strip()}
    if None in found.values():
        return values
    for text, angle in found.items():
        if angle and angle[1] not in letters:
            raise TableError(
                f"{values.name} has {text!r}, whose letter is not {' or '.join(letters)}. "
                "Check that longitude and latitude are not swapped."
            )
    return values.map({text: angle[0] for text, angle in found.items() if angle}).astype(float)


def with_parts(table: pd.DataFrame, name: Any, letters: str) -> pd.Series:
    """A column of angles as numbers, with any columns of its minutes, seconds and hemisphere."""
    values, axis = (
        in_degrees(table[name], letters),
        "(lon|long|longitude)" if "E" in letters else "(lat|latitude)",
    )
    if values.dtype.kind not in "iuf":
        return values
    size, sign = values.abs().astype(float), np.copysign(1, values.astype(float))
    fraction = re.compile(f"{axis}(min|minutes|sec|seconds)")
    hemisphere = re.compile(
        f"{letters.lower()}|{axis}(hem|hemisphere|dir|direction|ref|{letters.lower()})"
    )
    for place, plain in enumerate(map(plain_name, table.columns.tolist())):
        if part := fraction.fullmatch(plain):
            own = table.iloc[:, place]
            # Beside decimal degrees, lat_min is more likely a minimum.
            if own.dtype.kind in "iuf" and (values.dropna() % 1 == 0).all():
                size += own.astype(float).fillna(0) / (60 if part[2][0] == "m" else 3600)
        elif hemisphere.fullmatch(plain):
            letter = table.iloc[:, place].astype(TEXT).str.strip().str.upper().str[:1]
            sign = np.where(letter == letters[1], -1, sign)
    return size * sign


def _two(text: str) -> list[tuple[float, str]] | None:
    text = re.sub(r"^c(?=\()|[XYZ] = ", "", text.strip().translate(_SIGNS))
    if match := _TWO_NUMBERS.fullmatch(text):
        return [(float(match[1]), ""), (float(match[2]), "")]
    match = _TWO_ANGLES.fullmatch(text)
    angles = [degrees(part) for part in match.groups() if part] if match else [None]
    return None if None in angles else [angle for angle in angles if angle]


def _named_axes(name: str) -> tuple[str, str] | None:
    """The two axes that a heading names, in its order."""
    words = re.sub(
        r"(?<![a-z])(lat(itude)?(?=l)|lo?ng?(itude)?(?=lat)|x(?=y)|y(?=x))", r"\1 ", name.lower()
    )
    at = {axis: re.search(f"(?<![a-z])({names})(?![a-z])", words) for axis, names in _AXES.items()}
    for first, second in (("lon", "lat"), ("x", "y")):
        if (a := at[first]) and (b := at[second]):
            return (first, second) if a.start() < b.start() else (second, first)
    return None


def _split(name: Any, values: pd.Series) -> pd.DataFrame | None:
    first = next((str(text) for text in values.dropna() if str(text).strip()), "")
    axes = ("x", "y") if first.startswith("c(") else _named_axes(str(name))
    if not (first and (axes or _PLACE_NAME.search(str(name))) and _two(first)):
        return None
    rows: list[dict[str, float]] = []
    for number, cell in enumerate(values.tolist(), 1):
        if pd.isna(cell) or not str(cell).strip():
            rows.append({})
            continue
        if (pair := _two(str(cell))) is None:
            raise TableError(
                f"{name} is {cell!r:.40} in row {number}, which is not two coordinates. Correct it."
            )
        own = tuple("lat" if letter in ("N", "S") else "lon" for _, letter in pair if letter)
        if len(set(own)) < 2 and axes is None:
            raise TableError(
                f"{name} holds both coordinates, but does not say which is first. Name it "
                '"lat lon", "lon lat" or "x y".'
            )
        order = own if len(set(own)) == 2 else axes or ()
        rows.append(dict(zip(order, (value for value, _ in pair), strict=True)))
    return pd.DataFrame(rows, index=values.index)


def with_split_coordinates(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose first column of two coordinates has become two columns."""
    for name, values in table.items():
        if values.dtype.kind == "O" and (split := _split(name, values)) is not None:
            return pd.concat([table.drop(columns=[name, *split], errors="ignore"), split], axis=1)
    return table
