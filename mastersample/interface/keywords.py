"""Options that are defined once, in a model, and shown by every function that takes them."""

import functools
import inspect
import operator
import re
import textwrap
from collections.abc import Callable, Iterable
from types import UnionType
from typing import Annotated, Any, NamedTuple, TypeVar, Union, cast, get_args, get_origin

from pydantic import BaseModel
from typing_extensions import TypeAliasType

from mastersample.errors import MasterSampleError
from mastersample.interface.r_names import r_hint

F = TypeVar("F", bound=Callable[..., Any])

#: The value of a `Keyword`, whose own type is in the signature that `takes` gives.
Option = TypeAliasType("Option", Any)

#: The help texts of the inputs that are not a model's fields.
INPUT_HELP = {
    "crs": "The frame's CRS, if it has none or a wrong one.",
    "layer": "The layer of a file that has several, or a raster's band, by its number or name.",
    "where": "Keep matching rows: island = 'South'.",
    "x": "For a table: its column of eastings or longitudes, if that has no usual name.",
    "y": "Its column of northings or latitudes.",
    "within": "Keep only what lies in these polygons, and give it their attributes.",
    "within_distance": "Keep what is this near `within`, which may then be points or lines too.",
    "within_rule": "Whether units count by their centre, or if they touch. Default: centre, or "
    "for two stages touches.",
    "avoid": "Leave out what lies in these polygons.",
    "avoid_distance": "Leave out what is this near `avoid`, which may then be points or lines too.",
    "legacy": "Sites already monitored, as points or a table. They count towards n.",
    "legacy_crs": "The CRS of the legacy sites, if it is not the sample's.",
    "density": "A raster of relative inclusion densities. No-data is zero.",
    "covariates": "Rasters, or columns of the frame, to spread over or calibrate to. A band is "
    "named by its description, or else by its file.",
    "covariate_classes": "The covariates whose numbers are classes, or none. Default: each band "
    "that has up to 20 whole numbers.",
}

_AFTER_PARAMETERS = re.compile(r"^(Returns|Raises|Notes|See Also|Examples)\n-+$", re.MULTILINE)


class Keyword(NamedTuple):
    """One option, as `help` shows it."""

    name: str
    annotation: Any
    description: str
    default: Any = None

    def parameter(self) -> inspect.Parameter:
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(self.name, kind, default=self.default, annotation=self.annotation)


def _plain(annotation: Any) -> Any:
    """A type without its checks.

    >>> _plain(dict[str, Annotated[int, "above 0"]] | None)
    dict[str, int] | None
    """
    origin, members = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _plain(members[0])
    if origin in (Union, UnionType):
        return functools.reduce(operator.or_, map(_plain, members))
    return origin[tuple(map(_plain, members))] if origin in (list, dict, tuple) else annotation


def type_text(annotation: Any) -> str:
    """A type as people write it.

    >>> from typing import Literal
    >>> type_text(Literal["a", "b"] | None), type_text(dict[str, int])
    ("'a' | 'b' | None", 'dict[str, int]')
    """
    if get_origin(annotation) in (Union, UnionType):
        return " | ".join(map(type_text, get_args(annotation)))
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"Literal\[(.*?)\]", lambda words: words[1].replace(", ", " | "), text)
    return re.sub(r"(?<![\w'\"])(\w+\.)+", "", text.replace("NoneType", "None"))


def keywords_of(model: type[BaseModel], *names: str) -> list[Keyword]:
    """Some of a model's fields, or all."""
    fields = {name: model.model_fields[name] for name in names or model.model_fields}
    return [
        Keyword(
            name,
            _plain(field.annotation),
            field.description or "",
            inspect.Parameter.empty
            if field.is_required()
            else field.get_default(call_default_factory=True),
        )
        for name, field in fields.items()
    ]


def described(text: str | None, keywords: Iterable[Keyword]) -> str:
    """A docstring with some more parameters."""
    text, lines = inspect.cleandoc(text or ""), []
    for each in keywords:
        lines += [f"{each.name} : {type_text(each.annotation)}"]
        lines += textwrap.wrap(
            each.description, 96, initial_indent="    ", subsequent_indent="    "
        )
    if not lines:
        return text
    at = found.start() if (found := _AFTER_PARAMETERS.search(text)) else len(text)
    heading = "\n" if "\nParameters\n-" in text else "\n\nParameters\n----------\n"
    return (text[:at].rstrip() + heading + "\n".join(lines) + "\n\n" + text[at:]).rstrip()


def takes(*keywords: Keyword, error: type[MasterSampleError]) -> Callable[[F], F]:
    """Show some keywords in a function's signature and docstring, in place of its ``**options``.

    The function also answers R's name for an argument with ours, as an ``error``.
    """

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        own = {n: p for n, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}
        more = {each.name: each.parameter() for each in keywords if each.name not in own}

        @functools.wraps(function)
        def checked(*arguments: Any, **options: Any) -> Any:
            for name in options.keys() - own.keys() - more.keys():
                if hint := r_hint(name):
                    raise error(hint, field=name)
            return function(*arguments, **options)

        shown = signature.replace(parameters=[*own.values(), *more.values()])
        checked.__signature__ = shown  # type: ignore[attr-defined]
        types = {name: each.annotation for name, each in more.items()}
        checked.__annotations__ = types | {
            name: each
            for name, each in function.__annotations__.items()
            if name in {*own, "return"}
        }
        checked.__doc__ = described(function.__doc__, keywords)
        return cast("F", checked)

    return decorate
