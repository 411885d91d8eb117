"""Columns added to a site table. An attribute whose name one takes gets a number after it."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from mastersample.core.names import free_name


def renaming(names: Collection[Any], added: Collection[str]) -> dict[Any, str]:
    """New names for the columns that make way for some others.

    >>> renaming(["x", "Note"], ["note"])
    {'Note': 'Note_1'}
    """
    taken = {*added, *(str(name).casefold() for name in names)}
    return {name: free_name(name, taken) for name in names if str(name).casefold() in added}


def beside(rows: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """Two tables side by side."""
    return pd.concat([rows.rename(columns=renaming(list(rows), list(added))), added], axis=1)
