"""The ``mastersample`` command: finds a subcommand, and reports its errors and warnings."""

import gc
import importlib
import io
import re
import signal
import sys
import warnings
from typing import Any

import click

from mastersample.cli.terminal import showing_progress
from mastersample.errors import MasterSampleError, MasterSampleWarning
from mastersample.interface.r_names import r_hint
from mastersample.output.locks import ENDINGS
from mastersample.version import __version__

# The summaries are here, so that --help imports no command.
COMMANDS = {
    "draw": "Draw sites from a frame.",
    "regions": "List, show and create master samples.",
    "rank": "Rank a frame's points or units, to share every site.",
    "adopt": "Take over a design that was drawn elsewhere.",
    "replay": "Draw a design file's sites again.",
    "extend": "Add sites to a saved sample, or exclude some.",
    "reframe": "Move a saved sample to a new boundary.",
    "overlap": "List the sites that two samples share.",
    "schedule": "Show which panels are visited when.",
    "inspect": "Show what is in a frame's file.",
    "summary": "Tabulate and map a frame by its attributes.",
    "balance": "Measure how evenly sites are spread.",
    "compare": "Compare BAS, GRTS and SRS on a frame.",
    "estimate": "Turn field results into estimates.",
    "risk": "Relate a response to a stressor.",
    "accuracy": "Estimate a map's accuracy, and its classes' areas.",
    "change": "Estimate the change between two surveys.",
    "trend": "Estimate a trend over years.",
    "moving": "Estimate each window of years.",
    "plan": "Work out sample sizes, and the power of revisit plans.",
    "serve": "Start the HTTP service and its map page.",
    "register": "Share programmes through a server, or administer one.",
    "examples": "Write the example files that the docs use.",
}


class Refusal(click.ClickException):
    """A `MasterSampleError` on its way to the terminal."""

    exit_code = 2


def with_flags(message: str, command: click.Command) -> str:
    """A message with each `option` or option="value" that a command has written as its flag."""
    commands = [command, *getattr(command, "commands", {}).values()]
    flags = {
        parameter.name: parameter.opts[0]
        for each in commands
        for parameter in each.params
        if isinstance(parameter, click.Option)
    }
    message = message.replace("overwrite=True (--overwrite)", "--overwrite")

    def as_flag(match: re.Match[str]) -> str:
        value = match[2] if match[2].isidentifier() else f'"{match[2]}"'
        return f"{flags[match[1]]} {value}" if match[1] in flags else match[0]

    message = re.sub(r'\b(\w+)="([^"]*)"', as_flag, message)
    return re.sub(r"`(\w+)`", lambda match: flags.get(match[1], match[0]), message)


def _refuse_repeats(command: click.Command, arguments: list[str], ctx: click.Context) -> None:
    """Refuse a flag of one value that is given twice, as click would keep only the last."""
    lenient = click.Context(command, ctx, resilient_parsing=True)
    _, rest, order = command.make_parser(lenient).parse_args(list(arguments))
    for option in order:
        single = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
        if single and order.count(option) > 1:
            how = ", joining the tests with AND or OR" if option.name == "where" else ""
            raise Refusal(f"{option.opts[0]} is given more than once. Give it once{how}.")
    if isinstance(command, click.Group) and rest and (inner := command.get_command(ctx, rest[0])):
        _refuse_repeats(inner, rest[1:], ctx)


class Commands(click.Group):
    """Imports a command only when it is run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"mastersample.cli.{cmd_name}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, arguments = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            _refuse_repeats(command, arguments, ctx)
        return name, command, arguments

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(COMMANDS.items())

    def invoke(self, ctx: click.Context) -> Any:
        def worded(message: object) -> str:
            command = self.get_command(ctx, ctx.invoked_subcommand or "")
            return with_flags(str(message), command or self)

        shown: set[str] = set()

        def show(message: object, *_: object) -> None:
            if (text := worded(message)) not in shown:
                shown.add(text)
                click.echo(f"Warning: {text}", file=sys.stderr)

        with warnings.catch_warnings(), showing_progress():
            warnings.simplefilter("default", MasterSampleWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            try:
                return super().invoke(ctx)
            except MasterSampleError as error:
                raise Refusal(worded(error)) from None
            except click.NoSuchOption as error:
                if hint := r_hint(error.option_name):
                    raise Refusal(worded(hint)) from None
                raise
            except MemoryError:
                raise Refusal("There is not enough memory. Work on a part at a time.") from None


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="mastersample")
def cli() -> None:
    """Spatially balanced master samples for environmental monitoring.

    \b
    mastersample draw park.gpkg --region nz-north -n 65 -o sites.gpkg
    """


def _end(number: int, _: object) -> None:
    raise SystemExit(128 + number)


def main() -> None:
    """Run the command line, and exit."""
    # Imports make a million objects that last, and the collector would scan them again and again.
    gc.set_threshold(200_000)
    # Leaving by an exception removes scratch folders.
    for each in ENDINGS:
        if signal.getsignal(each) == signal.SIG_DFL:
            signal.signal(each, _end)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        cli(prog_name="mastersample")
    finally:
        gc.freeze()
