"""The routes that every server has."""

from mastersample_api.routes import (
    accuracy,
    balance,
    boundaries,
    definitions,
    estimates,
    frames,
    occasions,
    planning,
    regions,
    results,
    risk,
    samples,
    service,
)

_DRAWING = (samples, boundaries, frames, regions, definitions)
_ANALYSIS = (balance, results, estimates, occasions, risk, accuracy, planning)
BLUEPRINTS = [module.routes for module in (*_DRAWING, *_ANALYSIS, service)]
