"""A file that is already an ordered master sample, such as a grid with a rank column."""

import re
from typing import ClassVar

import numpy as np
import pandas as pd

from mastersample.core.arrays import Ints
from mastersample.core.text import TEXT, as_floats
from mastersample.errors import DesignError, listing
from mastersample.frames.frame import Frame
from mastersample.masters.definitions import Region
from mastersample.methods.halving.points import PointHalving
from mastersample.methods.method import Method, Request, Source
from mastersample.methods.sites import Sites


class Ranked(Method):
    """The rows of each stratum by the rank in a column, without the legacy ones."""

    name, fits_frame = "rank", False
    source: ClassVar[Source] = "order"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        population, column, taken = request.population, request.column, request.legacy
        frame, codes = population.frame, population.strata.codes
        values = frame.column(column, "order")
        ranks = as_floats(values)
        if (bad := ~((ranks >= 0) & (ranks < 2**53) & (ranks == np.floor(ranks)))).any():
            raise DesignError(
                f"{values.name} is not a whole number of 0 or more in row "
                f"{listing(np.flatnonzero(bad) + 1)}. Give every row its rank.",
                field="order",
            )
        if (twice := pd.Series(ranks).duplicated().to_numpy()).any():
            raise DesignError(
                f"{values.name} repeats {listing(values[twice])}. Give each row its own rank.",
                field="order",
            )
        self.ranks = ranks.astype(np.int64)
        rows = np.lexsort((ranks, codes))
        rows = rows[~np.isin(rows, taken)]
        counts = np.bincount(codes[rows], minlength=len(population.mass))
        x, y = frame.xy[rows].T.copy()
        self.sites = Sites(counts, self.ranks[rows], x, y, rows.astype(np.int32))

    def first(self, counts: Ints) -> Sites:
        return self.sites.take(np.flatnonzero(self.sites.place <= counts[self.sites.stratum]))

    def legacy_numbers(self) -> Ints:
        return np.asarray(self.ranks[self.request.legacy])

    def pool(self, counts: Ints) -> Sites:
        return self.sites

    def why_no_more(self) -> str:
        return "the ordered file has no more rows there. Ask for fewer"


def ranked_numbers(frame: Frame, master: Region) -> Ints | None:
    """The numbers in the ``master_id`` of a frame that was ranked here."""
    if "master_id" not in frame.attributes:
        return None
    ids = frame.attributes["master_id"].astype(TEXT).fillna("")
    numbers = ids.str.extract(rf"^{re.escape(master.name)}-([2-8][0-9]{{15}})$")[0]
    if (bad := numbers.isna() | numbers.duplicated()).any():
        raise DesignError(
            f"master_id has {listing(map(repr, ids[bad]), 3)}, and not one id from {master.name} "
            "for each row. Give the `region` that the frame was ranked with, or none.",
            field="region",
        )
    return np.array(numbers.tolist(), np.int64)


class _Named(PointHalving):
    def _numbers(self, master: Region) -> Ints:
        numbers = ranked_numbers(self.frame, master)
        return super()._numbers(master) if numbers is None else numbers


class RankedMaster(Ranked):
    """The same order, with the permanent numbers that a master sample gives the rows."""

    source = "region"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        named = _Named(request)
        self.ranks, self.sites = named.numbers, named.numbered(self.sites)
