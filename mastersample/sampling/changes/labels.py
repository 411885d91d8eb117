"""Labels are for life: through every change a site keeps its own, and none is given twice."""

import re
from collections.abc import Iterable

import pyarrow as pa

from mastersample.errors import collected_warnings
from mastersample.output.formats.waypoints import distinct, waypoint_names
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.gathering import Inputs
from mastersample.sampling.rules.uses import LEGACY
from mastersample.sampling.site_list import SiteList
from mastersample.sampling.tables.labels import first_labels, own_names, site_labels, with_ids


def _highest(start: str, labels: Iterable[str]) -> int:
    numbers = map(re.compile(rf"{re.escape(start)}([0-9]+)").match, labels)
    return max((int(found[1]) for found in numbers if found), default=0)


def _numbered_on(
    later: SiteList, prefix: str, given: dict[str, str], wanted: list[str]
) -> list[str]:
    """Labels in which each new site or unit has the next number that has never been used."""
    names, ids = own_names(later, prefix), later.roles.site_id.tolist()
    stems = {
        name.parent: given[site_id].removesuffix(name.end)
        for name, site_id in zip(names, ids, strict=True)
        if site_id in given
    }
    last = {start: _highest(start, given.values()) for start in {name.start for name in names}}
    for start, place, _, parent in names:
        if place > 0 and parent not in stems:
            last[start] += 1
            stems[parent] = f"{start}{last[start]}"
    return [
        stems[name.parent] + name.end if name.place > 0 else label
        for name, label in zip(names, wanted, strict=True)
    ]


def _follow_from_ids(drawn: SiteList) -> bool:
    """Whether each label depends on its site's id alone, and so can never pass to another."""
    design, inputs = drawn.design, drawn.inputs
    return not (design.prefix or design.near or design.per_unit or inputs.labels)


def carried_labels(earlier: SiteList, later: SiteList) -> dict[str, str] | None:
    """Every label that has been given, the later sample's too. None if a first draw's will do."""
    own = zip(earlier.roles.site_id.tolist(), site_labels(earlier).tolist(), strict=True)
    given = {**(earlier.inputs.labels or {}), **dict(own)}
    ids, wanted = later.roles.site_id.tolist(), first_labels(later).to_pylist()
    first, prefix = dict(zip(ids, wanted, strict=True)), later.design.prefix
    gone = {label for site_id, label in given.items() if site_id not in first}
    is_same = all(first.get(site_id, label) == label for site_id, label in given.items())
    is_remembered = bool(gone) and not (_follow_from_ids(earlier) and _follow_from_ids(later))
    if is_same and gone.isdisjoint(wanted) and not is_remembered:
        return None
    if prefix is not None:
        wanted = _numbered_on(later, prefix, given, wanted)
    elif later.design.near or later.design.per_unit:
        # Their labels start with a tag for each base site or unit, which must be a new one.
        every = list(dict.fromkeys([*given, *ids]))
        fresh = dict(zip(every, waypoint_names(every, [False] * len(every)), strict=True))
        legacy = later.roles.use == LEGACY
        wanted = [
            first[each] if old else fresh[each] for each, old in zip(ids, legacy, strict=True)
        ]
    new = {each: label for each, label in zip(ids, wanted, strict=True) if each not in given}
    labels = distinct(pa.array([*given.values(), *new.values()], pa.string())).to_pylist()
    return dict(zip([*given, *new], labels, strict=True))


def excluding_by_id(inputs: Inputs, design: Design) -> Design:
    """A first draw's design, with ids in place of any labels in `exclude`."""
    source = inputs.region.name if inputs.region else design.method

    def is_id(name: str) -> bool:
        return name.isdecimal() or bool(re.fullmatch(rf"{re.escape(str(source))}-\d+", name))

    names = design.exclude
    # Each exclusion brings in a later site, whose label may be among the rest.
    unknown = {name for name in names if not is_id(name)}
    while unknown:
        with collected_warnings():  # The final draw repeats them.
            trial = SiteList(inputs, design.changed(exclude=names))
        if (found := with_ids(names, trial)) == names:
            break
        unknown &= set(names := found)
    return design.changed(exclude=list(dict.fromkeys(names))) if names != design.exclude else design
