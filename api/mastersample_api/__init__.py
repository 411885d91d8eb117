"""The HTTP service and its map page."""

from mastersample_api.app import create_app
from mastersample_api.settings import Settings
from mastersample_api.warming import warm_up

__all__ = ["Settings", "create_app", "warm_up"]
