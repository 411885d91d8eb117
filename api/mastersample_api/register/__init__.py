"""The shared register: who monitors which sites. docs/register.md is its manual."""

from flask import Flask

from mastersample_api.register.client import Register
from mastersample_api.register.routes import add_to
from mastersample_api.register.transport import RegisterError

__all__ = ["Register", "RegisterError", "install"]


def install(app: Flask) -> None:
    """Add the register's routes to an app. No database is opened or made until one is used."""
    add_to(app)
