"""Revisit plans in the notation of McDonald (2003)."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from mastersample.errors import DesignError

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_SPELLS = r"\d{1,4}(?:-\d{1,4}-\d{1,4})*-(?:\d{1,4}|n)"
_GROUP = re.compile(rf"(?:\((?P<inner>{_SPELLS})\)|(?P<bare>{_SPELLS}))(?:\^(?P<count>\d{{1,4}}))?")
_MOST_OCCASIONS = 10_000


class Rotation(NamedTuple):
    """One panel: the occasion it starts on, and its spells on and off. None is "never again"."""

    start: int
    spells: tuple[int | None, ...]

    @property
    def cycle(self) -> int:
        return sum(spell or 0 for spell in self.spells)

    def visits(self, occasion: int) -> bool:
        elapsed = occasion - self.start
        if elapsed >= 0 and self.spells[-1] is not None:
            elapsed %= self.cycle
        for place, spell in enumerate(self.spells):
            if elapsed < 0 or spell is None:
                break
            if elapsed < spell:
                return place % 2 == 0
            elapsed -= spell
        return False


def _refusal(plan: str, cause: str) -> DesignError:
    return DesignError(
        f"The revisit plan {plan!r} {cause}. Write occasions on, then off, for each group of "
        "panels: [1-0, (1-4)^5] is one panel every time, and five that take turns.",
        field="revisit",
    )


def _groups(plan: str) -> list[tuple[tuple[int | None, ...], int | None]]:
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda match: "^" + match[0].translate(_SUPERSCRIPTS), plan)
    text = re.sub(r"[\s{}]", "", re.sub("[\u2010-\u2015\u2212]", "-", text)).lower()
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    groups = []
    for part in text.split(","):
        if not (match := _GROUP.fullmatch(part)):
            raise _refusal(plan, f"cannot be read at {part!r}")
        spells = tuple(
            None if s == "n" else int(s) for s in (match["inner"] or match["bare"]).split("-")
        )
        count = None if match["count"] is None else int(match["count"])
        if 0 in spells[::2] or count == 0:
            raise _refusal(plan, f"never visits {part!r}")
        groups.append((spells, count))
    return groups


@dataclass(frozen=True)
class RevisitPlan:
    """Which panels are visited on which occasions. Panels and occasions count from 1.

    Examples
    --------
    >>> RevisitPlan.parse("[1-0, (1-2)^3]").panels_on(5)
    [1, 3]
    """

    rotations: tuple[Rotation, ...]

    @classmethod
    def parse(cls, plan: str, panels: int | None = None) -> "RevisitPlan":
        """Read a plan, and check it against the number of panels if that is known.

        The panels of a group start one occasion apart. A group with no exponent has as many as
        fill its cycle or, if it is the only such group that rests, all those that are left.
        """
        groups = _groups(plan)
        free = [
            i
            for i, (spells, count) in enumerate(groups)
            if count is None and any(s != 0 for s in spells[1::2])
        ]
        counts = [count or 1 for _, count in groups]
        for i in free:
            if panels is not None and len(free) == 1:
                counts[i] = max(1, panels - sum(counts) + 1)
            elif groups[i][0][-1] is None:
                raise _refusal(plan, "does not say how many panels are never revisited")
            else:
                counts[i] = Rotation(1, groups[i][0]).cycle
        if sum(counts) > _MOST_OCCASIONS:
            raise _refusal(plan, f"has over {_MOST_OCCASIONS:,} panels")
        if panels is not None and sum(counts) != panels:
            raise _refusal(plan, f"is for {sum(counts)} panels, but the design has {panels}")
        pairs = zip(groups, counts, strict=True)
        return cls(tuple(Rotation(i + 1, spells) for (spells, _), n in pairs for i in range(n)))

    def __len__(self) -> int:
        return len(self.rotations)

    def panels_on(self, occasion: int) -> list[int]:
        """The panels that are visited on an occasion."""
        if occasion < 1:
            raise DesignError("Occasions count from 1.", field="occasion")
        return [i + 1 for i, rotation in enumerate(self.rotations) if rotation.visits(occasion)]

    def schedule(self, occasions: int | None = None) -> pd.DataFrame:
        """A row a panel and a column an occasion, True for a visit. By default, two full turns."""
        if occasions is None:
            occasions = min(100, 2 * max(max(r.cycle, r.start) for r in self.rotations))
        if not 1 <= occasions <= _MOST_OCCASIONS:
            raise DesignError(f"Give 1 to {_MOST_OCCASIONS:,} occasions.", field="occasions")
        columns = pd.RangeIndex(1, occasions + 1, name="occasion")
        return pd.DataFrame(
            [[rotation.visits(occasion) for occasion in columns] for rotation in self.rotations],
            index=pd.RangeIndex(1, len(self) + 1, name="panel"),
            columns=columns,
        )
