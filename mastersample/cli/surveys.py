"""What the commands on field results share: the flags of a survey, and where tables go."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mastersample.cli.options import (
    F,
    Value,
    choices_of,
    covariates_option,
    given,
    overwrite_option,
    stacked,
)
from mastersample.cli.terminal import committing, say, say_table
from mastersample.errors import OutputError
from mastersample.estimation.keywords import CLASS_KEYWORDS, INDICATORS_HELP
from mastersample.estimation.options import Column, SurveyOptions
from mastersample.estimation.tables.field_table import as_list
from mastersample.output.atomic import check_target, together
from mastersample.output.estimate_tables import check_table, write_tables
from mastersample.output.html_page import check_page

if TYPE_CHECKING:
    import pandas as pd

FILE = click.Path(path_type=Path)
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".gpkg", ".geojson", ".parquet", ".shp", ".zip")


class _Column(click.ParamType):  # type: ignore[type-arg]
    name = "column|off"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return False if value == "off" else value


class _Size(Value):
    """A `Value` in which a word is a column's name, so numbers must be told from words."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value.lower() in ("true", "false"):
            return value.lower() == "true"
        try:
            return float(value)
        except ValueError:
            return super().convert(value, param, ctx)


_FORMS: dict[str, tuple[Any, str]] = {
    "statuses": (Value(), "TEXT=MEANING,..."),
    "where": (str, "FILTER"),
    "sheet": (str, "NAME"),
    "frame_size": (Value(), "N|KEY=N,..."),
    "fpc": (_Size(), "true|N|KEY=N,...|COLUMN"),
    "unit_size": (_Size(), "N|COLUMN"),
    "each": (Value(), "COLUMN,..."),
    "plot_area": (_Size(), "N|COLUMN"),
    "detection_limit": (_Size(), "N|COLUMN"),
    "calibrate": (Value(), "NAME,...|NAME=MEAN,...|true|area"),
    "calibrate_totals": (Value(), "NAME=TOTAL,..."),
    "covariate_classes": (Value(), "NAME,...|none"),
    "confidence": (str, "LEVEL"),
}


def _flag(name: str, field: Any) -> Any:
    flag = f"--{name.replace('_', '-')}"
    settings: dict[str, Any] = {"help": field.description, "default": None}
    if name in _FORMS:
        settings["type"], settings["metavar"] = _FORMS[name]
    elif field.annotation in (bool, bool | None):
        flag += f"/--no-{name}" * (field.default is not False)
        settings["is_flag"] = True
    elif field.annotation == Column:
        settings |= {"type": _Column(), "metavar": "COLUMN|off"}
    elif words := choices_of(field.annotation):
        settings["type"] = click.Choice(words, case_sensitive=False)
    else:
        settings["metavar"] = "COLUMN"
    return click.option(flag, name, **settings)


_option_flags = [
    click.option(
        "--records",
        metavar="FILE|SHEET",
        multiple=True,
        callback=lambda _, __, names: names[0] if len(names) == 1 else list(names) or None,
        help="A table with a row for each tree, species or analyte. Give one for each table.",
    ),
    covariates_option,
    click.option("--indicators", metavar="FILE", help=INDICATORS_HELP),
    *(_flag(name, field) for name, field in SurveyOptions.model_fields.items()),
]
survey_options = stacked(
    click.option("--design", type=FILE, help="The design file, for the frame's extent and map."),
    *_option_flags,
)
#: The same, for a command that takes several tables.
several_surveys_options = stacked(
    click.option(
        "--design",
        type=FILE,
        multiple=True,
        help="The design file, for the frame's extent and map. With several tables, give one for "
        "each, in their order; by default, each one's NAME.design.json.",
    ),
    *_option_flags,
)
by_option = click.option(
    "--by",
    metavar="COLUMN",
    multiple=True,
    callback=lambda _, __, names: names[0] if len(names) == 1 else list(names) or None,
    help="A column of subpopulations. Repeat it for more, crossed or --side-by-side.",
)
ratio_options = stacked(
    click.option("--denominator", metavar="COLUMN", help="The column to divide by, for a ratio."),
    click.option("--of", metavar="COLUMN", help="The measurement that proportions are shares of."),
)
_CLASS_HELP = {each.name: each.description for each in CLASS_KEYWORDS}
class_options = stacked(
    click.option(
        "--breaks", type=Value(), metavar="N,...|GROUP=N;N,...", help=_CLASS_HELP["breaks"]
    ),
    click.option("--labels", metavar="NAME,...", help=_CLASS_HELP["labels"]),
    click.option("--breaks-by", metavar="COLUMN", help=_CLASS_HELP["breaks_by"]),
)
year_options = stacked(
    click.option("--year", metavar="COLUMN", help="The column of years. Default: year."),
    click.option("--years", type=Value(), metavar="YEAR,...", help="Instead, each table's year."),
)
table_options = stacked(
    click.option(
        "-o",
        "--output",
        type=FILE,
        multiple=True,
        help="A .csv or .xlsx file. Without it, the table goes to standard output.",
    ),
    overwrite_option,
)


def _is_table(argument: str) -> bool:
    suffix = Path(argument).suffix.lower()
    return suffix in _TABLES or (suffix != "" and Path(argument).is_file())


def tables_and_columns(arguments: Sequence[str]) -> tuple[list[str], tuple[str, ...]]:
    """Arguments that name one file of results or more, and then columns."""
    tables = [arguments[0], *takewhile(_is_table, arguments[1:])]
    return tables, tuple(arguments[len(tables) :])


def yearly_arguments(arguments: Sequence[str]) -> tuple[list[str], str | list[str]]:
    """The same, of which the last is a column whatever it looks like."""
    if len(arguments) < 2:
        raise click.UsageError("Give a table of results, and then a column of it.")
    tables, columns = tables_and_columns(arguments[:-1])
    return tables, [*columns, arguments[-1]] if columns else arguments[-1]


def plot_option(subject: str) -> Callable[[F], F]:
    """The flag that asks for a picture."""
    return click.option("--plot", type=FILE, help=f"A picture of {subject}: .png, .svg or .pdf.")


def statistic_option(names: Iterable[str], text: str, **settings: Any) -> Callable[[F], F]:
    """The flag that chooses among statistics."""
    choice = click.Choice(list(names), case_sensitive=False)
    return click.option("-s", "--statistic", type=choice, help=text, **settings)


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Figures to seven digits, or to the unit if they have more. A file has every digit."""

    def short(value: float) -> float:
        return float(f"{value:.7g}" if abs(value) < 1e7 else f"{value:.0f}")

    return table.assign(**{n: v.map(short) for n, v in table.select_dtypes("float").items()})


class Destination:
    """A command's files. They are checked before any work, and never replace its input."""

    def __init__(
        self,
        flags: dict[str, Any],
        inputs: Iterable[Any] = (),
        *,
        tables: Sequence[Path | None] = (),
        pictures: Sequence[Path | None] = (),
        pages: Sequence[Path | None] = (),
    ) -> None:
        self.output: tuple[Path, ...] = flags.pop("output")
        self.overwrite: bool = flags.pop("overwrite")
        #: The flags that are left, as options of the library.
        self.options = given(flags)
        tables = [*self.output, *tables]
        self.files = [path for path in (*tables, *pictures, *pages) if path]
        places = {path.expanduser().resolve() for path in self.files}
        if len(places) < len(self.files):
            raise OutputError("Two outputs have the same name. Give each its own.")
        for path in filter(
            None,
            [*inputs, *map(flags.get, ("design", "indicators")), *as_list(flags.get("records"))],
        ):
            if Path(path).expanduser().resolve() in places:
                raise OutputError(f"{path} is an input, and would be lost. Choose another name.")
        for path in self.files:
            check_target(path, overwrite=self.overwrite)
        for path in filter(None, tables):
            check_table(path, overwrite=self.overwrite)
        for path in filter(None, pages):
            check = check_table if path.suffix.lower() == ".xlsx" else check_page
            check(path, overwrite=self.overwrite)
        for path in filter(None, pictures):
            from mastersample.output.plots.figures import check_picture

            check_picture(path)
        self._batch = click.get_current_context().with_resource(together())

    def finish(self, sheets: Mapping[str, pd.DataFrame]) -> None:
        """Print the first table, or write it, and put all of the command's files in place.

        A workbook takes the other tables too.
        """
        for path in self.output:
            write_tables(sheets, path, overwrite=self.overwrite)
        with committing(self._batch):
            if not self.output:
                say_table(_rounded(next(iter(sheets.values()))))
        if not self.output and "about" in sheets and sys.stdout.isatty():
            say("\n".join(f"{k}: {text}" for k, text in sheets["about"].to_numpy()), note=True)
        if self.files:
            say(f"Wrote {', '.join(map(str, self.files))}", note=True)
