"""What an agency says of an indicator: its name, unit, classes and possible range."""

import re
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from typing_extensions import TypeAliasType

from mastersample.core.arrays import Floats, Ints
from mastersample.core.names import label
from mastersample.errors import EstimateError, MasterSampleError, listing
from mastersample.interface.models import Model

#: The thresholds between classes: one list, or one for each group of sites.
Breaks = TypeAliasType("Breaks", float | list[float] | dict[Any, float | list[float]])


def _listed(value: Any) -> Any:
    if isinstance(value, str):
        return [
            item.strip() for item in re.split("[;|]" if re.search("[;|]", value) else ",", value)
        ]
    value = value.tolist() if hasattr(value, "tolist") else value
    return value if value is None or isinstance(value, list | tuple) else [value]


def _by_group(value: Any) -> Any:
    if hasattr(value, "items"):
        return {label(key): _listed(item) for key, item in value.items()}
    return _listed(value)


def _texts(value: Any) -> Any:
    return None if value is None else list(map(label, _listed(value)))


_Number = Annotated[float, Field(allow_inf_nan=False)]
_Names = Annotated[list[str], Field(min_length=1, max_length=200)]
_Thresholds = Annotated[list[_Number], Field(min_length=1, max_length=100)]


class Indicator(Model):
    """One column of results."""

    error: ClassVar[type[MasterSampleError]] = EstimateError

    variable: str
    name: str | None = None
    unit: str | None = None
    #: A value at a break is in the class above it. Falling breaks list the classes from the top.
    breaks: Annotated[_Thresholds | dict[str, _Thresholds] | None, BeforeValidator(_by_group)] = (
        None
    )
    #: The names of the classes or, with no breaks, the order of the categories.
    labels: Annotated[_Names | None, BeforeValidator(_texts)] = None
    #: The column of the groups that have their own breaks.
    breaks_by: str | None = None
    minimum: _Number | None = None
    maximum: _Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.possible[0] >= self.possible[1]:
            raise EstimateError(
                f"The minimum of {self.variable} must be below its maximum.", field="indicators"
            )
        if self.labels is not None and len(set(self.labels) - {""}) != len(self.labels):
            raise EstimateError("Give each class its own name in `labels`.", field="labels")
        if self.breaks_by is not None and not isinstance(self.breaks, dict):
            raise EstimateError(
                "With `breaks_by`, give `breaks` a list for each of its groups.", field="breaks"
            )
        if self.breaks is not None:
            self._check_breaks()
        return self

    def _check_breaks(self) -> None:
        every = list(self.breaks_of_groups.values())
        steps = np.array([b - a for own in every for a, b in pairwise(own)])
        if not every or not ((steps > 0).all() or (steps < 0).all()):
            raise EstimateError(
                f"The `breaks` of {self.variable} must all rise, or all fall, as in 30, 50.",
                field="breaks",
            )
        if self.labels is None and isinstance(self.breaks, dict):
            raise EstimateError(
                "With `breaks` for each group, name the classes with `labels`.", field="labels"
            )
        if self.labels is not None and (
            odd := {len(own) for own in every} - {len(self.labels) - 1}
        ):
            raise EstimateError(
                f"{self.variable} has {min(odd)} `breaks`, which make {min(odd) + 1} classes, but "
                f"{len(self.labels)} `labels`: {listing(self.labels)}. Give one label more than "
                "there are breaks.",
                field="labels",
            )
        least, most = self.possible
        if outside := [value for own in every for value in own if not least <= value <= most]:
            raise EstimateError(
                f"{self.variable} has a break of {outside[0]:g}, which is outside its possible "
                "range. Correct one of them.",
                field="indicators",
            )

    @property
    def possible(self) -> tuple[float, float]:
        """The least and the greatest value that it can have."""
        least, most = self.minimum, self.maximum
        return -np.inf if least is None else least, np.inf if most is None else most

    @property
    def breaks_of_groups(self) -> dict[str, list[float]]:
        """Each group's breaks. Those that hold everywhere are under the empty name."""
        if self.breaks is None or isinstance(self.breaks, dict):
            return self.breaks or {}
        return {"": self.breaks}

    @property
    def class_names(self) -> list[str]:
        """The labels, or else the classes' ranges.

        >>> Indicator(variable="pH", breaks=[6.5, 8]).class_names
        ['under 6.5', '6.5 to under 8', '8 or more']
        """
        if self.labels is not None:
            return self.labels
        own = self.breaks_of_groups[""]
        texts = [label(value) for value in sorted(own)]
        between = (f"{low} to under {high}" for low, high in pairwise(texts))
        names = [f"under {texts[0]}", *between, f"{texts[-1]} or more"]
        return names[::-1] if own[0] > own[-1] else names

    def classes_of(self, values: Floats, group: str = "") -> Ints:
        """The place in `class_names` of each value of a group, or -1 for NaN."""
        own = self.breaks_of_groups[group]
        above = np.searchsorted(sorted(own), values, side="right")
        return np.where(np.isnan(values), -1, len(own) - above if own[0] > own[-1] else above)

    @property
    def title(self) -> str:
        """Its name, with any unit."""
        return (self.name or self.variable) + (f" ({self.unit})" if self.unit else "")
