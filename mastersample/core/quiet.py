"""Other libraries' warnings about things that a reader or a writer deals with itself."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def quietly(*packages: str) -> Iterator[None]:
    """Ignore the warnings of some packages for a block.

    Unlike `warnings.catch_warnings`, this takes back only its own filter, so threads may overlap.
    """
    entry = ("ignore", None, Warning, re.compile("|".join(map(re.escape, packages))), 0)
    filters: list[object] = warnings.filters  # type: ignore[assignment]
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)
