"""``mastersample adopt``."""

from typing import Any

import click

import mastersample as ms
from mastersample.cli.options import choices_of, frame_options, given, stacked
from mastersample.cli.outputs import Outputs, output_options
from mastersample.sampling.adoption.options import AdoptOptions

_FORMS = {"weight": "COLUMN|off", "site_crs": "CRS", "revisit": "PLAN", "panel_names": "NAME,..."}


def _flag(name: str, field: Any) -> Any:
    settings: dict[str, Any] = {"help": field.description, "default": None}
    if field.annotation is bool:
        settings["is_flag"] = True
    elif name not in _FORMS and (words := choices_of(field.annotation)):
        settings["type"] = click.Choice(words, case_sensitive=False)
    else:
        settings["metavar"] = _FORMS.get(name, "COLUMN")
    return click.option(f"--{name.replace('_', '-')}", name, **settings)


@click.command("adopt")
@click.argument("sites")
@click.argument("frame")
@stacked(*(_flag(name, field) for name, field in AdoptOptions.model_fields.items()))
@frame_options
@output_options
def command(sites: str, frame: str, **flags: Any) -> None:
    """Take over the design in SITES, which spsurvey or another program drew from FRAME.

    It writes a site table and a design file, which every other command takes.

    \b
    mastersample adopt old-design.csv lakes.gpkg -o adopted.xlsx
    """
    outputs = Outputs.taken_from(flags)
    outputs.spare({"frame": frame, "legacy": sites})
    outputs.write(ms.adopt(sites, frame, **given(flags)))
