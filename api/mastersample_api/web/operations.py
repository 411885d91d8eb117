"""Routes that declare their models, which both check requests and make the OpenAPI document."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from flask import Blueprint, Response, request
from pydantic import BaseModel

from mastersample_api.serving.jobs import bounded
from mastersample_api.web.json_bodies import json_response
from mastersample_api.web.request_fields import body_fields, check_names, query_fields, validated

V = TypeVar("V", bound=Callable[..., Any])

#: A model for JSON; or by media type, a model or None for a file; or None for no content.
Answer = type[BaseModel] | Mapping[str, type[BaseModel] | None] | None


@dataclass(frozen=True)
class Operation:
    """One method of one route. Its view's docstring is its summary and description."""

    method: str
    rule: str
    view: Callable[..., Any]
    path: type[BaseModel] | None
    query: type[BaseModel] | None
    body: type[BaseModel] | None
    answer: Answer
    status: int
    token: bool | None
    costly: bool
    examples: Sequence[Mapping[str, Any]]

    def respond(self, **arguments: Any) -> Response:
        """Check the request and call the view. The body is received before a job's turn begins."""
        if self.path is not None:
            arguments = dict(validated(self.path, arguments))
        if self.query is not None:
            check_names(request.args, self.query, self.body, "in the body, not in the URL")
            arguments["query"] = validated(self.query, query_fields(self.query))
        fields: dict[str, Any] = {}
        if self.body is not None:
            fields = body_fields(self.body)
            check_names(fields, self.body, self.query, "in the URL, after a question mark")

        def call() -> Response:
            if self.body is not None:
                arguments["body"] = validated(self.body, fields)
            return self._response(self.view(**arguments))

        return bounded(call) if self.costly else call()

    def _response(self, result: Any) -> Response:
        if isinstance(result, Response):
            return result
        if result is None:
            return Response(status=self.status)
        if isinstance(result, BaseModel):
            result = result.model_dump(mode="json")
        return json_response(result, self.status)


class Routes(Blueprint):
    """A blueprint whose operations appear in the OpenAPI document, under a tag or its name."""

    def __init__(self, name: str, import_name: str, tag: str = "", **options: Any) -> None:
        super().__init__(name, import_name, **options)
        self.tag = tag or name
        self.operations: list[Operation] = []

    def operation(
        self,
        method: str,
        rule: str,
        *,
        path: type[BaseModel] | None = None,
        query: type[BaseModel] | None = None,
        body: type[BaseModel] | None = None,
        answer: Answer = None,
        status: int = 200,
        token: bool | None = None,
        costly: bool = False,
        examples: Sequence[Mapping[str, Any]] = (),
    ) -> Callable[[V], V]:
        """Declare a view. It returns a model, JSON values, None or a response.

        Parameters
        ----------
        method, rule : str
            The rule is Flask's, in full: ``/v1/regions/<region>``.
        path : model, optional
            Checks and describes the rule's variables, which the view takes by name.
        query, body : model, optional
            The view takes each, checked, under that name. A body is JSON or a form.
        answer, status
            What a success holds, and its status. A view of status 201 answers a repeat with 200.
        token : bool, optional
            Documents a bearer token as needed (True) or optional (False). The view checks it.
        costly : bool
            Run the view as a job, under the limits.
        examples : list of dict
            Bodies to show in the document.
        """

        def declare(view: V) -> V:
            operation = Operation(
                method, rule, view, path, query, body, answer, status, token, costly, examples
            )
            self.operations.append(operation)
            self.add_url_rule(rule, view.__name__, operation.respond, methods=[method])
            return view

        return declare
