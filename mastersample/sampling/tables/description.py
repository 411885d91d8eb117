"""What a site table says of its design: one value, and the columns that it is kept in.

No other module knows the names of those columns, or reads anything into the spelling of an id.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Protocol, Self

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats, Ints
from mastersample.core.labels import Labels
from mastersample.sampling.rules.site_ids import texts

#: What follows the name of a covariate of classes, among those that a sample is spread over.
CLASS_MARK = " (class)"
_SEEDED_ID = re.compile(r"(grts|srs|rank)\d*-", re.IGNORECASE)
_KNOT = re.compile(r"(\d+)=([\d.e+-]+)")


class Columns(Protocol):
    """A table that gives a column by its name, or None if it has no such column."""

    def usual_numbers(self, name: str) -> Floats | None: ...
    def usual_labels(self, name: str) -> Labels | None: ...
    def lacks(self, name: str) -> bool: ...


def _column(name: str, kind: Literal["text", "count", "number"] = "number") -> Any:
    return field(default=None, metadata={"column": name, "kind": kind})


@dataclass(frozen=True, eq=False)
class DesignDescription:
    """How each row's site was drawn. What does not apply to a design is None.

    Extents are multiples of the site's weight, so they hold if the weights change unit.
    docs/weights-and-limits.md says what each column holds.
    """

    extent_unit: Labels | None = _column("ext_unit", "text")
    left_out: Labels | None = _column("left_out", "text")
    base_size: Floats | None = _column("base_n", "count")
    first_size: Floats | None = _column("first_n", "count")
    panel_size: Floats | None = _column("panel_n", "count")
    spacing: Floats | None = _column("site_gap")
    classes: Labels | None = _column("wgt_class", "text")
    class_extent: Floats | None = _column("class_n")
    stratum_extent: Floats | None = _column("frame_n")
    probability: Floats | None = _column("draw_prob")
    later_probabilities: Labels | None = _column("over_prob", "text")
    kept_share: Floats | None = _column("kept_share")
    skipped_share: Floats | None = _column("skip_share")
    pool_share: Floats | None = _column("pool_share")
    spread_over: Labels | None = _column("spread_by", "text")
    unit_size: Floats | None = _column("unit_n", "count")
    stratum_count: Floats | None = _column("strata_n", "count")
    #: The sum of a bit for each of `_WATCHED` that the table was written with.
    column_set: Floats | None = _column("col_set", "count")
    # This comes last, so that a table that has lost its last columns is seen to have.
    order: Labels | None = _column("drawn_by", "text")

    @classmethod
    def read(cls, table: Columns) -> Self:
        """Whatever a table's columns say, unchecked."""
        found: dict[str, Any] = {}
        for each in fields(cls):
            read = table.usual_labels if each.metadata["kind"] == "text" else table.usual_numbers
            found[each.name] = read(each.metadata["column"])
        return cls(**found)

    def columns(self) -> dict[str, Any]:
        """The columns that `read` takes."""
        written = {}
        for each in fields(self):
            if (values := getattr(self, each.name)) is None:
                continue
            if each.metadata["kind"] == "text":
                values = texts(*values)
            elif each.metadata["kind"] == "count" and values.dtype.kind == "f":
                values = pd.array(values, "Int64")
            written[each.metadata["column"]] = values
        return written

    def listing_columns(self, site_columns: Iterable[str], rows: int) -> Self:
        """The same, with a `column_set` of its own columns and of some site columns."""
        present = {*site_columns, *(COLUMN_OF[k] for k, v in vars(self).items() if v is not None)}
        bits = sum(1 << place for place, name in enumerate(_WATCHED) if name in present)
        return replace(self, column_set=np.full(rows, bits))

    def lost_columns(self, table: Columns) -> list[str]:
        """The columns that a table was written with, and that are now gone or blank."""
        if self.column_set is None:
            has_lost_size = self.order is not None and self.base_size is None
            return [COLUMN_OF["base_size"]] * (has_lost_size and not self.is_combined)
        bits = self.column_set[(self.column_set >= 0) & (self.column_set < 2**40)].astype(np.int64)
        every = int(np.bitwise_or.reduce(bits))
        written = (name for place, name in enumerate(_WATCHED) if every >> place & 1)
        return [name for name in written if table.lacks(name)]

    def take(self, rows: Ints) -> Self:
        """The description of some rows."""
        return replace(self, **{k: v.take(rows) for k, v in vars(self).items() if v is not None})

    @property
    def is_combined(self) -> bool:
        """Whether the rows are of several samples, which have classes but no one size."""
        return self.classes is not None and self.base_size is None

    @property
    def kept(self) -> Floats | float:
        """The share of each row's class that was not excluded from the draw."""
        return 1.0 if self.kept_share is None else self.kept_share


#: The column of each field of a description. They come last in a site table.
COLUMN_OF = {each.name: each.metadata["column"] for each in fields(DesignDescription)}
DESIGN_COLUMNS = tuple(COLUMN_OF.values())
# The columns whose loss would change a result, or silence a warning. Tables hold places in this
# list, so it may only grow at its end.
_WATCHED = (
    *("base_n", "drawn_by", "site_gap", "stratum", "strata_n", "site_use", "panel", "panel_n"),
    *("draw_prob", "pool_share", "wgt_class", "class_n", "frame_n", "over_prob", "kept_share"),
    *("first_n", "skip_share", "left_out", "unit_id", "unit_wgt", "master_seq"),
    *("spread_by", "unit_n"),
)


def write_knots(counts: Sequence[int], chances: Floats) -> str:
    """A point's chance of being among so many new sites. It is linear between the counts.

    >>> read_knots(write_knots([40, 80], np.array([0.12, 0.31]))).tolist()
    [[40.0, 80.0], [0.12, 0.31]]
    """
    return " ".join(f"{n}={chance:.8g}" for n, chance in zip(counts, chances, strict=True))


def read_knots(text: str) -> Floats:
    """The counts and the chances of `write_knots`, as two rows. It is empty if there are none."""
    return np.array(_KNOT.findall(text), float).T


def order_named_by(site_id: object) -> str | None:
    """The order that an id is named for, if it is one of those that number each draw afresh."""
    found = _SEEDED_ID.match(str(site_id))
    return found[1].lower() if found else None
