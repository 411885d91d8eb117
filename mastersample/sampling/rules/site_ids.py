"""Site ids: ``nz-north-156`` in a master sample, else ``grts-7`` or ``grts-upland-7``."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mastersample.core.arrays import Ints
from mastersample.core.text import TEXT
from mastersample.frames.operations.groups import Groups
from mastersample.methods.sites import Sites


def texts(values: Sequence[str], codes: Ints) -> pd.api.extensions.ExtensionArray:
    """The values at some positions as a text column; -1 is missing."""
    return pd.array(values, dtype=TEXT).take(codes, allow_fill=True)


def free_prefix(method: str, legacy_ids: Sequence[str]) -> str:
    """The method's name, numbered if the legacy sites come from an earlier draw by that method.

    >>> free_prefix("grts", ["grts-1", "grts2-1"])
    'grts3'
    """
    used = {"-".join(text.split("-")[: method.count("-") + 1]) for text in legacy_ids}
    names = (f"{method}{number}" if number > 1 else method for number in itertools.count(1))
    return next(name for name in names if name not in used)


@dataclass(frozen=True)
class SiteIds:
    """How a sample's sites get their ids. They are ``numbered`` if they have a ``master_seq``."""

    prefix: str
    numbered: bool
    strata: Groups
    legacy_ids: Sequence[str] = ()

    def ids(self, sites: Sites, origin: Ints) -> pd.Series:
        """The id of each site."""
        by_stratum = not self.numbered and self.strata.column is not None
        starts = [
            f"{self.prefix}-{name}" if by_stratum else self.prefix for name in self.strata.labels
        ]
        numbers, stratum = sites.master_seq if self.numbered else origin, sites.stratum
        parts = pa.array(starts).take(stratum), pa.array(numbers).cast(pa.string())
        ids = pd.Series(pd.array(pc.binary_join_element_wise(*parts, "-"), dtype=TEXT))
        if self.legacy_ids:
            ids = ids.mask(origin < 0, texts(self.legacy_ids, np.maximum(~origin, -1)))
        return ids

    def find(self, names: Sequence[str], sites: Sites, origin: Ints) -> Ints:
        """For each site, the position of the name that stands for it, or -1. A number is enough."""
        if not names:
            return np.full(len(sites), -1)
        places = {f"{self.prefix}-{name}": i for i, name in enumerate(names) if name.isdecimal()}
        places |= {name: i for i, name in enumerate(names)}
        return np.array(
            [places.get(name, -1) for name in self.ids(sites, origin).tolist()], np.int64
        )
