"""Bytes and arrays as text, exact to the bit."""

import base64
import hashlib
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray


def to_text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def from_text(text: str) -> bytes:
    return base64.b64decode(text, validate=True)


def pack_array(values: NDArray[Any], kind: str) -> str:
    """An array's values, row by row, as numbers of a ``kind`` such as ``<f8``."""
    return to_text(values.astype(kind).tobytes())


def unpack_array(text: str, kind: str) -> NDArray[Any]:
    """The reverse of `pack_array`, in one dimension."""
    return np.frombuffer(from_text(text), kind).astype(kind[1:])


def sealed(packed: dict[str, Any]) -> dict[str, Any]:
    """With a digest of itself. Damage here might not show until sites were added."""
    text = json.dumps(packed | {"seal": None}, sort_keys=True)
    return packed | {"seal": hashlib.sha256(text.encode()).hexdigest()}


def check_seal(packed: dict[str, Any]) -> None:
    if sealed(packed)["seal"] != packed["seal"]:
        raise ValueError("its raster or its order of sites does not match its seal")
