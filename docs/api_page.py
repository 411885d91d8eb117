"""Write api.md from the docstrings of the public interface."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from mastersample_api.register import Register
from typing_extensions import TypeAliasType

import mastersample as ms
from mastersample.interface.keywords import described, keywords_of, type_text
from mastersample.interface.models import Model

PAGE = Path(__file__).with_name("api.md")

_TOPICS = {
    "sampling": "Drawing",
    "frames": "Frames",
    "masters": "Master samples",
    "estimation": "Estimates",
    "planning": "Planning",
    "diagnostics": "Diagnostics",
    "register": "The register's client",
    "errors": "Errors",
}
_HEAD = """# Python reference

`make api` writes this page from the docstrings, which `help` shows with their examples. Every name
is in `mastersample`, but for `Register`, which is in `mastersample_api.register`. An option that
several functions share is described where it first appears.
"""


def _signature(function: Any) -> str:
    shown = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(shown))


def _entries(text: str, seen: set[tuple[str, str]]) -> Iterator[str]:
    """A numpydoc section's entries as a list, less those that have been seen."""
    for entry in re.split(r"\n(?=\S)", text.strip()):
        head, _, body = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        body = " ".join(body.split())
        if not (body and (name, body) in seen):
            seen.add((name, body))
            yield f"- `{name}`" + (kind and f" (`{kind}`)") + (body and f": {body}")


def _prose(text: str | None, seen: set[tuple[str, str]]) -> str:
    summary, *rest = re.split(r"\n+([A-Z][\w ]+)\n-{3,}\n", inspect.cleandoc(text or ""))
    parts = [summary]
    for heading, body in zip(rest[::2], rest[1::2], strict=True):
        if heading == "Notes":
            parts.append(body.strip())
        elif heading not in ("Examples", "See Also"):
            lead = "" if heading == "Parameters" else f"{heading}:\n\n"
            parts.append(lead + "\n".join(_entries(body, seen)))
    return "\n\n".join(filter(None, parts)).replace("``", "`")


def _block(level: int, name: str, thing: Any, seen: set[tuple[str, str]]) -> str:
    text, call = thing.__doc__, ""
    if inspect.isclass(thing) and issubclass(thing, Model):
        own = [each for each in keywords_of(thing) if f"\n    {each.name} :" not in (text or "")]
        text = described(text, own)
    if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, BaseException)):
        call = "\n".join(textwrap.wrap(name + _signature(thing), 96, subsequent_indent="    "))
        call = textwrap.indent(call, "    ") + "\n\n"
    return f"{'#' * level} {name}\n\n{call}{_prose(text, seen)}\n"


def _members(kind: type) -> Iterator[tuple[str, Any]]:
    for parent in reversed(kind.__mro__):
        for name, member in vars(parent).items() if "mastersample" in parent.__module__ else ():
            is_value = isinstance(member, property | cached_property)
            is_member = is_value or inspect.isfunction(member) or isinstance(member, classmethod)
            if is_member and name[0] != "_" and member.__doc__:
                yield name, member if is_value else getattr(kind, name)


def page() -> str:
    """The text of api.md."""
    things = {name: getattr(ms, name) for name in ms.__all__} | {"Register": Register}
    parts: list[str] = [_HEAD]
    seen: set[tuple[str, str]] = set()
    for package, topic in _TOPICS.items():
        parts.append(f"## {topic}\n")
        chosen = {
            name: thing
            for name, thing in things.items()
            if (inspect.isclass(thing) or inspect.isfunction(thing))
            and thing.__module__.split(".")[1] == package
        }
        # What has the most options comes first, so that they are described there.
        for name in sorted(chosen, key=lambda name: (name not in ("draw", "Survey"), name.lower())):
            parts.append(_block(3, name, chosen[name], seen))
            members = _members(chosen[name]) if inspect.isclass(chosen[name]) else ()
            parts += [_block(4, f"{name}.{each}", member, seen) for each, member in members]
    parts.append("## Types\n")
    aliases = (thing for thing in things.values() if isinstance(thing, TypeAliasType))
    parts.append("".join(f"- `{each}`: `{type_text(each.__value__)}`\n" for each in aliases))
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
