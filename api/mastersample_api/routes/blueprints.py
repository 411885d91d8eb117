"""The routes that every server has."""

from mastersample_api.routes import (
    balance,
    definitions,
    estimates,
    frames,
    regions,
    samples,
    service,
)

BLUEPRINTS = [
    module.routes for module in (samples, frames, regions, definitions, balance, estimates, service)
]
