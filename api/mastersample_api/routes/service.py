"""The service itself: its health, its limits and its description."""

from typing import Any, Literal

from flask import Response, current_app, request
from pydantic import BaseModel, Field

from mastersample.version import __version__
from mastersample_api.settings import RequestLimits, current_settings
from mastersample_api.web.answers import SAMPLE_FORMATS
from mastersample_api.web.json_bodies import json_response
from mastersample_api.web.openapi import describe
from mastersample_api.web.operations import Routes

routes = Routes("service", __name__)


class Health(BaseModel):
    """The server is answering."""

    status: Literal["ok"]


class ServiceInfo(BaseModel):
    """What this server offers."""

    version: str
    formats: dict[str, str] = Field(description="The media type of each format of a sample.")
    limits: RequestLimits


@routes.operation("GET", "/healthz", answer=Health)
def check_health() -> dict[str, str]:
    """Say that the server is up, for a load balancer."""
    return {"status": "ok"}


@routes.operation("GET", "/v1", answer=ServiceInfo)
def describe_service() -> dict[str, Any]:
    """Show the server's version, formats and limits."""
    return {
        "version": __version__,
        "formats": {name: entry.media_type for name, entry in SAMPLE_FORMATS.items()},
        "limits": current_settings().model_dump(include=set(RequestLimits.model_fields)),
    }


def openapi_document() -> dict[str, Any]:
    """The app's OpenAPI document, made on first use."""
    if "openapi" not in current_app.extensions:
        current_app.extensions["openapi"] = describe(current_app)
    return {**current_app.extensions["openapi"], "servers": [{"url": request.script_root or "/"}]}


@routes.get("/openapi.json")
def openapi() -> Response:
    return json_response(openapi_document())
