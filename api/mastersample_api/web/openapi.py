"""The OpenAPI document, from the models that the routes declare."""

import inspect
import re
from collections.abc import Iterator, Mapping
from http import HTTPStatus
from typing import Any

from flask import Flask
from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from mastersample.version import __version__
from mastersample_api.web import problems
from mastersample_api.web.operations import Operation, Routes
from mastersample_api.web.request_fields import FORM, fields_of_type
from mastersample_api.web.uploads import Source

Json = dict[str, Any]

_VARIABLE = re.compile(r"<(?:(\w+)(?:\(.*?\))?:)?(\w+)>")
_FILE = {"type": "string", "format": "binary"}
_DESCRIPTION = (
    "Spatially balanced master samples for environmental monitoring. A body is a JSON object, or "
    "a form with the same fields, in which files are uploaded and lists and mappings are written "
    "as JSON. A refusal is RFC 9457 problem JSON that names the cause and the remedy."
)
_FAILURES = {
    "4XX": "The request is refused.",
    "500": "The server has a fault, which it has logged.",
    "503": "The server is busy, or its register cannot be used. Try again.",
}


class _Schemas(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> Json:
        # None stands for a field that is left out, and is not one of the values that it lists.
        field = super().default_schema(schema)
        return {key: value for key, value in field.items() if (key, value) != ("default", None)}

    def tuple_schema(self, schema: Any) -> Json:
        # Client generators know `items`, and few know `prefixItems`.
        array = super().tuple_schema(schema)
        items = array.get("prefixItems", ())
        if items and all(item == items[0] for item in items):
            array["items"] = array.pop("prefixItems")[0]
        return array


def _contents(operation: Operation) -> Mapping[str, type[BaseModel] | None]:
    answer = operation.answer
    return {"application/json": answer} if isinstance(answer, type) else answer or {}


def _models(operation: Operation) -> Iterator[type[BaseModel]]:
    yield from filter(None, [operation.path, operation.query, operation.body])
    yield from filter(None, _contents(operation).values())


def without_null(schema: Json) -> Json:
    """A field's schema where leaving it out is the only way to give no value."""
    choices = [choice for choice in schema.get("anyOf", ()) if choice != {"type": "null"}]
    rest = {key: value for key, value in schema.items() if key != "anyOf" and value is not None}
    return rest | (choices[0] if len(choices) == 1 else {"anyOf": choices} if choices else {})


class _Document:
    def __init__(self, operations: list[Operation]) -> None:
        models = [model for operation in operations for model in _models(operation)]
        models.append(problems.ProblemDetails)
        references, schemas = models_json_schema(
            [(model, "validation") for model in dict.fromkeys(models)],
            ref_template="#/components/schemas/{model}",
            schema_generator=_Schemas,
        )
        self.references = {model: schema for (model, _), schema in references.items()}
        self.schemas: Json = schemas["$defs"]
        for schema in self.schemas.values():
            # The rest of a docstring is for Python's users.
            schema["description"] = schema.get("description", "").partition("\n\n")[0]

    def schema(self, model: type[BaseModel] | None) -> Json:
        if model is None:
            return {"properties": {}}
        return dict(self.schemas[self.references[model]["$ref"].rpartition("/")[2]])

    def parameters(self, operation: Operation) -> Iterator[Json]:
        described, query = self.schema(operation.path), self.schema(operation.query)
        for converter, name in _VARIABLE.findall(operation.rule):
            plain = {"type": "integer", "minimum": 0} if converter == "int" else {"type": "string"}
            yield _parameter(name, "path", described["properties"].get(name, plain), True)
        for name, schema in query["properties"].items():
            yield _parameter(name, "query", schema, name in query.get("required", ()))

    def body(self, operation: Operation, model: type[BaseModel]) -> Json:
        content: Json = {"application/json": {"schema": self.references[model]}}
        if operation.examples:
            content["application/json"]["examples"] = {
                f"example {number}": {"value": example}
                for number, example in enumerate(operation.examples, 1)
            }
        if uploads := fields_of_type(model, Source):
            form = self.schema(model)
            form["properties"] = {
                name: without_null(schema) | (_FILE if name in uploads else {})
                for name, schema in form["properties"].items()
            }
            content[FORM] = {"schema": form}
        return {"required": bool(self.schema(model).get("required")), "content": content}

    def responses(self, operation: Operation) -> Json:
        success: Json = {"description": HTTPStatus(operation.status).phrase}
        if contents := _contents(operation):
            success["content"] = {
                media_type: {} if model is None else {"schema": self.references[model]}
                for media_type, model in contents.items()
            }
        responses = {str(operation.status): success}
        if operation.status == HTTPStatus.CREATED:
            responses["200"] = success | {"description": "It is a repeat, and made nothing new."}
        if operation.method == "GET":
            responses["206"] = {"description": "The bytes in Range, if the route sends parts."}
            responses["304"] = {"description": "The ETag in If-None-Match is current."}
        problem = {problems.MEDIA_TYPE: {"schema": self.references[problems.ProblemDetails]}}
        return responses | {
            status: {"description": meaning, "content": problem}
            for status, meaning in _FAILURES.items()
        }

    def operation(self, operation: Operation, tag: str) -> Json:
        summary, _, description = (inspect.getdoc(operation.view) or "").partition("\n\n")
        entry = {
            "operationId": operation.view.__name__,
            "tags": [tag],
            "summary": summary,
            "description": description,
            "parameters": list(self.parameters(operation)),
            "responses": self.responses(operation),
        }
        if operation.body is not None:
            entry["requestBody"] = self.body(operation, operation.body)
        if operation.token is not None:
            entry["security"] = [{"token": []}] if operation.token else [{}, {"token": []}]
        return entry


def _parameter(name: str, place: str, schema: Json, required: bool) -> Json:
    schema = without_null(schema)
    parameter = {"name": name, "in": place, "required": required}
    return parameter | {"description": schema.pop("description", ""), "schema": schema}


def describe(app: Flask) -> Json:
    """The OpenAPI 3.1 document of every `Routes` blueprint of an app."""
    groups = [routes for routes in app.blueprints.values() if isinstance(routes, Routes)]
    document = _Document([operation for routes in groups for operation in routes.operations])
    paths: dict[str, Json] = {}
    for routes in groups:
        for operation in routes.operations:
            path = paths.setdefault(_VARIABLE.sub(r"{\2}", operation.rule), {})
            path[operation.method.lower()] = document.operation(operation, routes.tag)
    return {
        "openapi": "3.1.0",
        "info": {"title": "mastersample", "version": __version__, "description": _DESCRIPTION},
        "paths": paths,
        "components": {
            "schemas": document.schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
