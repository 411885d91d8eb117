"""What is in a frame."""

from typing import Any

import pandas as pd
from pydantic import BaseModel, Field

from mastersample.errors import DesignError
from mastersample.frames.frame import Frame
from mastersample.frames.labels import group_by
from mastersample.models import Model
from mastersample.sampling.fit import regions_covering
from mastersample_api.inputs import EXAMPLE_FRAME, FrameOptions, frame_from
from mastersample_api.outlines import outline
from mastersample_api.routing import Routes
from mastersample_api.work import current_warnings

routes = Routes("frames", __name__, tag="samples")

_MOST_VALUES = 200


class InspectQuery(Model):
    """What to add to the description."""

    outline: bool = Field(False, description="Add the frame as simplified GeoJSON, for a map.")


class FrameInfo(BaseModel):
    """A frame's contents."""

    kind: str = Field(description="point, line or polygon.")
    features: int
    crs: str
    bounds: tuple[float, float, float, float] = Field(description="In that CRS.")
    columns: list[dict[str, Any]] = Field(description="Each one's name, type and values.")
    regions: list[str] = Field(description="The master samples that cover it.")
    outline: dict[str, Any] | None
    warnings: list[str]


def _column(frame: Frame, values: pd.Series) -> dict[str, Any]:
    distinct, numeric = values.astype("str").nunique(), values.dtype.kind in "iuf"
    try:
        labels = (
            group_by(frame, values.name, "stratum").labels if distinct <= _MOST_VALUES else None
        )
    except DesignError:
        labels = None
    kind = "number" if numeric else "text"
    return {
        "name": values.name,
        "type": kind,
        "numeric": numeric,
        "distinct": distinct,
        "values": labels,
    }


@routes.operation(
    "POST",
    "/v1/inspect",
    query=InspectQuery,
    body=FrameOptions,
    answer=FrameInfo,
    costly=True,
    examples=[{"frame": EXAMPLE_FRAME}],
)
def inspect_frame(query: InspectQuery, body: FrameOptions) -> dict[str, Any]:
    """Show a frame's CRS, extent and columns, and the master samples that cover it."""
    frame = frame_from(body.frame, body)
    return {
        "kind": frame.kind,
        "features": len(frame),
        "crs": frame.crs_text,
        "bounds": frame.bounds,
        "columns": [_column(frame, values) for _, values in frame.attributes.items()],
        "regions": [master.name for master in regions_covering(frame)],
        "outline": outline(frame) if query.outline else None,
        "warnings": current_warnings(),
    }
