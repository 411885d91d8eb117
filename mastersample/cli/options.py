"""Flags that several commands share, and options read from a file."""

import json
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

import click

from mastersample.core.names import CROSS
from mastersample.errors import DesignError
from mastersample.interface.keywords import INPUT_HELP
from mastersample.sampling.design import Design

F = TypeVar("F", bound=Callable[..., Any])

PATHS = ("frame", "legacy", "density", "within", "avoid")
_SLASHES = "Write paths with /, as in C:/data/park.shp."
# A key may hold commas, brackets and signs such as <=. A value holds none.
_PAIR = re.compile(r"(.*?)(?:(?<![<>!])|(?<=[^\W\d][>!]))=([^=,]*)(?:,|$)")
_FORMS = {
    "n": "N|KEY=N,...",
    "oversample": "N|KEY=N,...",
    "sd": "KEY=SD,...",
    "expected": "KEY=N,...",
    "panels": "N|N,N,...",
    "exclude": "ID,...",
    "panel_names": "NAME,...",
    "legacy_spacing": "[SIGMA]",
    "spread": "[NAME,...]",
}


class Value(click.ParamType):  # type: ignore[type-arg]
    """A number, a list ``15,10,10``, pairs ``low=10,high=5``, or JSON. `Design` checks it."""

    name = "value"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Turn a flag's text into the value that Python would be given.

        >>> Value().convert("low=10, high=5", None, None), Value().convert("3,4", None, None)
        ({'low': '10', 'high': '5'}, ['3', '4'])
        """
        if not isinstance(value, str):
            return value
        if value.lstrip().startswith(("{", "[")):
            try:
                return json.loads(value)
            except (RecursionError, ValueError):
                if "=" not in value:
                    self.fail(f"{value!r} is not JSON. Write pairs as low=10,high=5.", param, ctx)
        if "=" not in value:
            parts = [part.strip() for part in value.split(",")]
            return parts if len(parts) > 1 else parts[0]
        found = _PAIR.findall(value)
        pairs = {key.strip(): item.strip() for key, item in found}
        if "" in pairs or len(pairs) < len(found) or _PAIR.sub("", value).strip():
            self.fail(f"write {value!r} as pairs that name each key once: low=10,high=5.")
        return pairs


def choices_of(annotation: Any) -> list[str]:
    """The words that a field may be, if it is one of a few.

    >>> choices_of(Literal["a", "b"] | None), choices_of(int)
    (['a', 'b'], [])
    """
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for member in get_args(annotation) for word in choices_of(member)]


def stacked(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """Several option decorators as one, in the order that --help lists them."""

    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


frame_options = stacked(
    click.option("--crs", metavar="CRS", help=INPUT_HELP["crs"]),
    click.option("--layer", metavar="NAME", help=INPUT_HELP["layer"]),
    click.option("--where", metavar="FILTER", help=INPUT_HELP["where"]),
    *(click.option(f"--{axis}", metavar="COLUMN", help=INPUT_HELP[axis]) for axis in "xy"),
)


def _flattened(_: Any, __: Any, values: tuple[Any, ...]) -> Any:
    """The values of a repeated flag, as one list or one mapping."""
    if values and all(isinstance(each, dict) for each in values):
        return {name: item for each in values for name, item in each.items()}
    return [
        item for each in values for item in (each if isinstance(each, list) else [each])
    ] or None


covariates_option = click.option(
    "--covariates",
    type=Value(),
    multiple=True,
    callback=_flattened,
    metavar="RASTER|COLUMN|NAME=RASTER,...",
    help=INPUT_HELP["covariates"],
)
covariate_options = stacked(
    covariates_option,
    click.option(
        "--covariate-classes",
        type=Value(),
        metavar="NAME,...|none",
        help=INPUT_HELP["covariate_classes"],
    ),
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace files that exist.")


def design_options(*names: str) -> Callable[[F], F]:
    """Flags for some fields of `Design`, or for all, with the model's own help texts."""
    schema = {name: Design.model_fields[name] for name in names or Design.model_fields}
    schema = {name: field for name, field in schema.items() if name not in ("added", "left_out")}
    options = []
    for name, field in schema.items():
        flags = ["-n", "--n"] if name == "n" else [f"--{name.replace('_', '-')}"]
        settings: dict[str, Any] = {"help": field.description, "default": None}
        if field.annotation is bool:
            settings["is_flag"] = True
        elif name in _FORMS:
            settings |= {"type": Value(), "metavar": _FORMS[name]}
        elif choices := choices_of(field.annotation):
            settings["type"] = click.Choice(choices, case_sensitive=False)
        elif field.annotation != str | None:
            settings["metavar"] = "NUMBER"
        if name in ("legacy_spacing", "spread"):
            settings |= {"is_flag": False, "flag_value": "true"}
            del settings["default"]
        options.append(
            click.option(*flags, name, multiple=name in ("exclude", "stratum"), **settings)
        )
    return stacked(*options)


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that the user set, as options of the library."""
    options = {name: value for name, value in flags.items() if value is not None and value != ()}
    if isinstance(options.get("stratum"), tuple):
        options["stratum"] = CROSS.join(options["stratum"])
    if "exclude" in options:
        lists = (value if isinstance(value, list) else [value] for value in options["exclude"])
        options["exclude"] = [site for sites in lists for site in sites]
    return options


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object, in which no key may hide an earlier one."""
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"{key!r} is given twice")
        members[key] = value
    return members


def _beside(value: Any, folder: Path) -> Any:
    """Covariates, with the paths among them taken from a folder."""
    if isinstance(value, dict):
        return {name: _beside(item, folder) for name, item in value.items()}
    if isinstance(value, list):
        return [_beside(item, folder) for item in value]
    return folder / value if isinstance(value, str) and (folder / value).is_file() else value


def read_options(path: Path | None) -> dict[str, Any]:
    """The options in a TOML or JSON file. Paths in it are relative to the file."""
    if path is None:
        return {}
    try:
        data = path.read_bytes()
        text = data.decode(json.detect_encoding(data))
        is_json = text.lstrip().startswith("{")
        options = json.loads(text, object_pairs_hook=_once) if is_json else tomllib.loads(text)
    except OSError as error:
        raise DesignError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise DesignError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    except (RecursionError, ValueError) as error:
        remedy = _SLASHES if b"\\" in data else "Correct it."
        raise DesignError(f"{path} is not valid TOML or JSON: {error}. {remedy}") from None
    if options.get("format") == "mastersample-design":
        raise DesignError(f"{path} is a design file. Use: mastersample replay {path}")
    options = {name.replace("-", "_"): value for name, value in options.items()}
    for name, value in options.items():
        if name in (*PATHS, "where", "layer") and not isinstance(value, str):
            raise DesignError(f"In {path}, {name} must be text. Put it in quotes.")
        is_path = name in PATHS or (name == "region" and str(value).lower().endswith(".json"))
        if is_path and isinstance(value, str):
            if min(value, default=" ") < " ":
                raise DesignError(f"In {path}, a backslash in {name} is an escape. {_SLASHES}")
            options[name] = path.parent / Path(value).expanduser()
    if "covariates" in options:
        options["covariates"] = _beside(options["covariates"], path.parent)
    return options
