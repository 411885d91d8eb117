"""Share codes: ``ms1_``, then URL-safe base64 of a definition's JSON and its CRC-32.

The JSON is not compressed: compressors differ, and a master sample should have one code.
"""

import base64
import json
import re
import zlib
from typing import Any

from mastersample.errors import RegionError
from mastersample.readers.json_limits import check_json

_PREFIX = "ms1_"
# A version 1 code lists the values of these fields, in this order.
_FIELDS = {
    "bas": ("kind", "name", "crs", "bbox", "seed"),
    "grid": ("kind", "name", "crs", "origin", "cell_size", "seed", "levels"),
}


def looks_like_code(text: str) -> bool:
    """Whether a text starts as a share code of any version does."""
    return bool(re.match(r"ms\d+_", text))


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _wrap(payload: bytes) -> str:
    body = payload + zlib.crc32(payload).to_bytes(4, "little")
    return _PREFIX + base64.urlsafe_b64encode(body).decode().rstrip("=")


def encode(definition: dict[str, Any]) -> str:
    """The share code of a definition."""
    values = [_plain(definition[field]) for field in _FIELDS[definition["kind"]]]
    return _wrap(json.dumps(values, separators=(",", ":")).encode())


def decode(text: str) -> dict[str, Any]:
    """The definition in a share code. Line breaks that an email put in are ignored."""
    code = "".join(text.split())
    if not code.startswith(_PREFIX):
        raise RegionError(
            f"Share codes that start with {code.partition('_')[0][:12]}_ are not known to this "
            "release. Check the code, or upgrade mastersample.",
            field="region",
        )
    try:
        payload = base64.urlsafe_b64decode(code.removeprefix(_PREFIX) + "==")[:-4]
        # Wrapping again checks the checksum, and also the bits that base64 leaves unused.
        if _wrap(payload) == code:
            check_json(payload)
            values = json.loads(payload)
            return dict(zip(_FIELDS[values[0]], values, strict=True))
    except (LookupError, RecursionError, TypeError, ValueError):
        pass
    raise RegionError(
        "The share code is mistyped or cut short: its checksum does not match. "
        "Copy the whole code again.",
        field="region",
    )
