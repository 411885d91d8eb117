"""The OpenAPI document as the rows and sentences of the page at /docs."""

import json
from typing import Any

from mastersample_api.web.openapi import Json, without_null
from mastersample_api.web.request_fields import FORM


def _resolved(schema: Json, document: Json) -> Json:
    if "$ref" not in schema:
        return schema
    return dict(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]])


def type_name(schema: Json) -> str:
    """A schema's type in a few words.

    >>> type_name({"anyOf": [{"type": "integer"}, {"type": "array", "items": {"enum": [1, 2]}}]})
    'integer or list of 1, 2'
    """
    schema = without_null(schema)
    if "$ref" in schema:
        return "object"
    if "anyOf" in schema:
        return " or ".join(dict.fromkeys(map(type_name, schema["anyOf"])))
    if schema.get("format") == "binary":
        return "file or JSON"
    if "enum" in schema or "const" in schema:
        return ", ".join(map(str, schema.get("enum") or [schema["const"]]))
    if schema.get("type") == "array":
        return f"list of {type_name(schema['items'])}" if schema.get("items") else "list"
    if isinstance(values := schema.get("additionalProperties"), dict):
        return f"{{name: {type_name(values)}}}"
    return str(schema.get("type", "any"))


def _row(name: str, schema: Json, required: bool) -> Json:
    meaning = schema.get("description", "")
    if schema.get("default"):
        meaning += f" By default, {schema['default']}."
    return {"name": name, "type": type_name(schema), "required": required, "meaning": meaning}


def rows(schema: Json, document: Json, *, marked: bool = False) -> list[Json]:
    """A row for each field of an object's schema."""
    schema = _resolved(schema, document)
    needed = schema.get("required", ()) if marked else ()
    found = [
        _row(name, each, name in needed) for name, each in schema.get("properties", {}).items()
    ]
    return sorted(found, key=lambda row: not row["required"])


def _link(path: str, parameters: list[Json]) -> str | None:
    """A URL to try, if each of the path's variables has an example."""
    examples = {each["name"]: each["schema"].get("examples", [None])[0] for each in parameters}
    needed = [each["name"] for each in parameters if each["required"]]
    return path.format(**examples) if all(examples[name] for name in needed) else None


def _operation(path: str, method: str, entry: Json, document: Json) -> Json:
    bodies = entry.get("requestBody", {}).get("content", {})
    as_json = bodies.get("application/json", {})
    answers = next(iter(entry["responses"].values())).get("content", {})
    first: Json = next(iter(answers.values()), {})
    security = entry.get("security", [])
    token = f"It {'takes' if {} in security else 'needs'} a bearer token." if security else ""
    return {
        "id": entry["operationId"],
        "method": method.upper(),
        "path": path,
        "summary": entry["summary"],
        "description": entry["description"],
        "token": token,
        "parameters": [
            _row(
                each["name"],
                each["schema"] | {"description": each["description"]},
                each["required"],
            )
            for each in entry["parameters"]
        ],
        "body": rows(bodies.get(FORM, as_json).get("schema", {}), document, marked=True),
        "answer": rows(first.get("schema", {}), document),
        "media_types": list(answers),
        "link": _link(path, entry["parameters"]) if method == "get" else None,
        "examples": [json.dumps(each["value"]) for each in as_json.get("examples", {}).values()],
    }


def operations_by_tag(document: Json) -> dict[str, list[dict[str, Any]]]:
    """What the page shows of each operation."""
    groups: dict[str, list[Json]] = {}
    for path, methods in document["paths"].items():
        for method, entry in methods.items():
            groups.setdefault(entry["tags"][0], []).append(
                _operation(path, method, entry, document)
            )
    return groups
