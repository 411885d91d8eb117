"""``mastersample serve``."""

from typing import Any

import click

from mastersample.cli.options import given
from mastersample.cli.terminal import say
from mastersample.core.progress import listener


@click.command("serve")
@click.option("--host", metavar="ADDRESS", help="By default 127.0.0.1: this machine only.")
@click.option("--port", "-p", type=int, help="By default 8000. 0 picks a free one.")
@click.option("--workers", type=int, help="Processes. By default one a core, from 2 to 8.")
def command(**flags: Any) -> None:
    """Start the HTTP service and its map page. Ctrl-C stops it.

    Limits and other settings come from MASTERSAMPLE_* variables; see docs/serving.md.
    """
    from mastersample_api import Settings, create_app
    from mastersample_api.serving.server import serve

    def announce(url: str) -> None:
        say(f"Serving on {url} (the API is described at {url}/docs)", note=True)
        listener.set(None)

    serve(create_app(Settings.from_environment(**given(flags))), announce)
