"""The HTTP service and its map page."""

from mastersample_api.app import create_app
from mastersample_api.serving.warm_up import warm_up
from mastersample_api.settings import Settings

__all__ = ["Settings", "create_app", "warm_up"]
