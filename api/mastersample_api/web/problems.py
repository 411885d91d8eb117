"""Every refusal as RFC 9457 problem JSON."""

from http import HTTPStatus

from flask import Flask, Response, request
from pydantic import BaseModel, Field
from werkzeug.exceptions import HTTPException

from mastersample.errors import MasterSampleError
from mastersample_api.errors import Problem
from mastersample_api.serving.scratch import without_paths
from mastersample_api.settings import current_settings
from mastersample_api.web.json_bodies import json_response

MEDIA_TYPE = "application/problem+json"


class ProblemDetails(BaseModel):
    """Why a request was refused (RFC 9457)."""

    type: str = Field(description="Always about:blank.")
    title: str = Field(description="The name of the status.")
    status: int
    detail: str = Field(description="The cause and the remedy.")
    error: str | None = Field(None, description="The library's error, such as DesignError.")
    field: str | None = Field(None, description="The option at fault, where there is one.")


def problem_response(status: int, detail: str, **members: str | None) -> Response:
    """A response of `ProblemDetails`."""
    document = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    document["detail"] = without_paths(detail).encode(errors="replace").decode()
    document |= {name: value for name, value in members.items() if value is not None}
    return json_response(document, status, MEDIA_TYPE)


def _refused(error: MasterSampleError) -> Response:
    if not isinstance(error, Problem):
        return problem_response(422, str(error), error=type(error).__name__, field=error.field)
    response = problem_response(error.status, str(error), field=error.field)
    response.headers.update(error.headers)
    return response


def _http_error(error: HTTPException) -> Response:
    status = error.code or 500
    details = {
        404: "There is no such route. /docs lists them.",
        405: f"This route does not take {request.method}. /docs lists what it takes.",
        413: f"The request is too large: the limit is {current_settings().max_body_mb:g} MB, in "
        "at most 1,000 parts. Zip or simplify the file, or use the command line.",
        500: "The server has a fault, which it has logged. Please report it.",
    }
    response = problem_response(status, details.get(status, error.description or ""))
    response.headers.extend(pair for pair in error.get_headers() if pair[0] != "Content-Type")
    return response


def _out_of_memory(error: MemoryError) -> Response:
    detail = "The server has too little memory for this request. Send a part of it at a time."
    return problem_response(422, detail, error="LimitError")


def install(app: Flask) -> None:
    """Answer every error of an app with a problem."""
    app.register_error_handler(MasterSampleError, _refused)
    app.register_error_handler(HTTPException, _http_error)
    app.register_error_handler(MemoryError, _out_of_memory)
