"""``mastersample plan``."""

import re
from pathlib import Path
from typing import Any

import click

import mastersample as ms
from mastersample.cli.options import Value, given, stacked
from mastersample.cli.surveys import Destination, plot_option, table_options
from mastersample.cli.terminal import say
from mastersample.errors import DesignError
from mastersample.planning.scenario import Scenario

_COMPAT = click.Choice(["spsurvey"], case_sensitive=False)
_PLAN = re.compile(r"(?:(?P<name>[^=]+)=)?(?P<plan>[^=:]+):(?P<sites>[\d\s,]+)")


@click.group("plan")
def command() -> None:
    """Work out how many sites a programme needs, and how often to visit them."""


@command.command("size")
@click.option("--margin", type=float, required=True, help="Half the confidence interval's width.")
@click.option("--sd", type=float, help="For a mean: the population's standard deviation.")
@click.option(
    "--proportion",
    type=Value(),
    metavar="SHARE[,SHARE]",
    help="For a proportion: a guess at it (0.5 is the safest), or at two to be compared.",
)
@click.option("--difference", is_flag=True, help="Of two populations. Each needs the size shown.")
@click.option("--confidence", metavar="LEVEL", help="The confidence level. Default: 0.95.")
@click.option("--population", type=float, help="The number of possible sites, if it is finite.")
@click.option("--design-effect", type=float, help="The variance over that of random sampling.")
@click.option("--compat", type=_COMPAT, help="Keep to the published formula.")
@click.option("--pilot", metavar="TABLE", help="An earlier survey, for its sd and design effect.")
@click.option("--variable", metavar="COLUMN", help="The pilot's measurement.")
def size(pilot: str | None, **flags: Any) -> None:
    """Show the sites needed to estimate a mean or a proportion to within a margin.

    \b
    mastersample plan size --margin 2 --sd 10
    mastersample plan size --margin 0.1 --proportion 0.5 --difference
    mastersample plan size --margin 2 --pilot results.csv --variable cover
    """
    say(str(ms.sample_size(**given(flags), pilot=None if pilot is None else ms.Survey(pilot))))


def _plan(text: str) -> tuple[str, Any]:
    """A plan's name, and the plan as the library takes it."""
    if text.lower().endswith(".json"):
        return Path(text).stem.removesuffix(".design"), ms.replay(text)
    if (parts := _PLAN.fullmatch(text)) is None:
        raise DesignError(
            f"{text!r} is not a plan. Give a revisit plan and the sites in each panel, as in "
            '"[1-0, (1-4)^5]:10", or a design file.'
        )
    return (parts["name"] or text).strip(), (parts["plan"], parts["sites"].split(","))


def _scenario_flag(name: str, field: Any) -> Any:
    flag = f"--{name.replace('_', '-')}"
    if field.annotation is bool:
        return click.option(f"{flag}/--no-{name}", default=None, help=field.description)
    kind = _COMPAT if name == "compat" else field.annotation
    return click.option(flag, type=kind, required=field.is_required(), help=field.description)


_scenario_options = stacked(*(_scenario_flag(*item) for item in Scenario.model_fields.items()))


@command.command("power")
@click.argument("plans", nargs=-1, required=True)
@_scenario_options
@table_options
@plot_option("each plan's power over the years")
def power(plans: tuple[str, ...], plot: Path | None, **flags: Any) -> None:
    """Show the chance that each of PLANS detects a trend, after each year.

    A plan is [NAME=]REVISITS:SITES, with the sites in each panel, or a design file.

    \b
    mastersample plan power "annual=[1-0]:20" "rotating=[1-0, (1-4)^5]:10" \\
        --trend 0.5 --site-var 150 --year-var 1 --residual-var 9 --plot power.png
    """
    to = Destination(flags, pictures=[plot])
    named = dict(map(_plan, plans))
    if len(named) < len(plans):
        raise DesignError("Two plans have the same name. Give each its own, as in a=[1-0]:20.")
    result = ms.trend_power(named, **to.options)
    if plot is not None:
        result.plot(plot, overwrite=to.overwrite)
    to.finish({"power": result.table})
    for name, years in result.years_needed().items():
        when = f"after {years} years" if years else f"not within {result.scenario.years} years"
        say(f"80% power for {name}: {when}.", note=True)
