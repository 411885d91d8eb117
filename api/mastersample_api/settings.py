"""The service's settings. Each is read from ``MASTERSAMPLE_`` and its name in capitals."""

import os
import re
from collections.abc import Mapping
from typing import Any, Self

from flask import current_app
from pydantic import Field, field_validator

from mastersample.errors import MasterSampleError
from mastersample.interface.models import Model
from mastersample.limits import Limits

PREFIX = "MASTERSAMPLE_"
MEGABYTE = 1_000_000
#: A host's name or address in lower case, as a URL has it.
HOST_NAME = r"[a-z0-9_-]+(?:\.[a-z0-9_-]+)*|\[[0-9a-f:.]+\]"


def _default_workers() -> int:
    # Two at least, so that one answers while the other is replaced.
    return max(2, min(os.cpu_count() or 1, 8))


class RequestLimits(Model):
    """What one request may ask of the server."""

    max_body_mb: float = Field(50, gt=0, le=2000, description="Megabytes in a request's body.")
    max_unpacked_mb: float = Field(
        250, gt=0, le=1e6, description="Megabytes of an unpacked upload, or a site table."
    )
    max_json_depth: int = Field(32, ge=10, le=200, description="Levels of nesting in JSON.")
    max_vertices: int = Field(
        2_000_000, ge=5, description="Vertices in a frame, after lon/lat edges are densified."
    )
    max_raster_cells: int = Field(10_000_000, ge=1, description="Cells of a density raster.")
    max_sites: int = Field(100_000, ge=1, description="Sites in a sample, a page or a survey.")
    max_seconds: float = Field(30, gt=0, le=86_400, description="Seconds of work.")

    def for_library(self) -> Limits:
        """Those of these limits that the library enforces as it reads and draws."""
        return Limits(
            unpacked_bytes=int(self.max_unpacked_mb * MEGABYTE),
            vertices=self.max_vertices,
            sites=self.max_sites,
            raster_cells=self.max_raster_cells,
            named_files=False,
        )


class Settings(RequestLimits):
    """How the service runs.

    See Also
    --------
    create_app

    Examples
    --------
    >>> Settings.from_environment({"MASTERSAMPLE_MAX_SITES": "500"}).max_sites
    500
    """

    host: str = Field("127.0.0.1", description="The address to listen on.")
    port: int = Field(8000, ge=0, le=65535, description="The port. 0 picks a free one.")
    workers: int = Field(default_factory=_default_workers, ge=1, le=256, description="Processes.")
    jobs: int = Field(4, ge=1, le=64, description="Costly requests that a process runs at once.")
    queue: int = Field(64, ge=0, le=1000, description="Costly requests that may wait for those.")
    cache_mb: float = Field(256, ge=0, le=1e6, description="Prepared frames that a process keeps.")
    cors: tuple[str, ...] = Field((), description="Origins whose pages may call the API, or *.")
    proxies: int = Field(0, ge=0, le=10, description="Proxies that set X-Forwarded headers.")
    allowed_hosts: tuple[str, ...] = Field((), description="The server's other names, or *.")
    database: str = Field("", repr=False, description="The register: a SQLite file or a URL.")
    database_seconds: float = Field(10, ge=1, le=3600, description="The longest wait for it.")
    log_requests: bool = Field(True, description="Log a line for each request.")
    tiles: str = Field(
        "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
        pattern=r"^$|^https?://[\w.{}:-]+/",
        description="The base map that the page offers. Empty for none.",
    )
    tiles_credit: str = Field("© OpenStreetMap contributors", description="Its attribution.")

    @field_validator("cors", mode="before")
    @classmethod
    def _split_origins(cls, value: Any) -> Any:
        origins = value.replace(",", " ").split() if isinstance(value, str) else value
        return [str(origin).rstrip("/") for origin in origins]

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split_hosts(cls, value: Any) -> list[str]:
        names = []
        for host in value.replace(",", " ").split() if isinstance(value, str) else value:
            if not (
                parts := re.fullmatch(rf"(\*|\.?(?:{HOST_NAME}))\.?(:\d+)?", str(host).lower())
            ):
                raise ValueError(
                    "it should be names such as sites.example.org, .example.org for a whole "
                    "domain, or * for any"
                )
            names.append(parts[1])
        return names

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] | None = None, **given: Any) -> Self:
        """The settings in the environment. Keywords replace them."""
        variables = os.environ if environment is None else environment
        names = {name: PREFIX + name.upper() for name in cls.model_fields if name not in given}
        found = {name: variables[key] for name, key in names.items() if key in variables}
        try:
            return cls(**found, **given)
        except MasterSampleError as error:
            if error.field not in found:
                raise
            message = str(error).replace(f"`{error.field}`", names[error.field])
            raise MasterSampleError(message, field=error.field) from None


def current_settings() -> Settings:
    """The settings of the app that is answering."""
    settings: Settings = current_app.extensions["settings"]
    return settings
