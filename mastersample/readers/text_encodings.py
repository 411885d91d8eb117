"""Text in whatever encoding it was saved."""

import codecs
import json
import re

from mastersample.errors import FrameError, warn


def encoding_of(start: bytes) -> str:
    """The Unicode encoding that a file's first bytes show, with or without a byte-order mark."""
    return json.detect_encoding(start[:4])


def to_utf8(data: bytes) -> bytes:
    """Text as UTF-8 with no byte-order mark. What is not Unicode is taken as Windows-1252."""
    if (encoding := encoding_of(data)) not in ("utf-8", "utf-8-sig"):
        try:
            return data.decode(encoding).encode()
        except UnicodeError:
            raise FrameError(
                "The file starts as UTF-16 text, but is damaged. Save it again as UTF-8."
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        return _from_code_page(data, error.start)
    return data


def _from_code_page(data: bytes, position: int) -> bytes:
    line = max(data.count(end, 0, position) for end in (b"\n", b"\r")) + 1
    before = re.split(rb'[,;\t"\r\n]', data[max(0, position - 20) : position])[-1]
    after = re.split(rb'[,;\t"\r\n]', data[position : position + 20])[0]
    remedy = "save it as UTF-8 (in Excel, 'CSV UTF-8')."
    # Decoding a file that is partly UTF-8 as a code page would garble its good letters.
    mixed = any(map(_is_utf8, set(re.findall(rb"[\x80-\xff]{2,}", data))))
    word = (before + after).decode("utf-8" if mixed else "cp1252", "replace").strip()
    try:
        text = None if mixed else data.decode("cp1252")
    except UnicodeDecodeError:
        text = None
    if text is None:
        raise FrameError(
            f"The file's encoding is mixed or unknown: line {line} has {word!r}. "
            f"Correct it, and {remedy}"
        )
    warn(
        f"The file is not UTF-8, and was read as Windows-1252: line {line} has {word!r}. "
        f"If that is wrong, {remedy}"
    )
    return text.encode()


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True
