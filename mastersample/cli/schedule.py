"""``mastersample schedule``."""

import click

import mastersample as ms
from mastersample.cli.terminal import say_table
from mastersample.core.text import TEXT


@click.command("schedule")
@click.argument("plan")
@click.option("--occasions", type=int, help="How many to show. By default, two full turns.")
def command(plan: str, occasions: int | None) -> None:
    """Show which panels are visited on which occasions, for a design file or a revisit PLAN.

    For a design file, a cell is the number of sites to visit.

    \b
    mastersample schedule birds.design.json
    mastersample schedule "[1-0, (1-4)^5]" --occasions 10
    """
    if plan.lower().endswith(".json"):
        sample = ms.replay(plan)
        visits = sample.schedule(occasions)
        sites = sample.table().rows.query("site_use != 'near'")["panel"].value_counts()
        cells = visits.mul(sites.loc[visits.index].to_numpy(), axis=0).astype(TEXT)
    else:
        visits = ms.RevisitPlan.parse(plan).schedule(occasions)
        cells = visits.map(lambda _: "X")
    say_table(cells.where(visits, "").rename_axis(columns=None).reset_index())
