"""A request's query and body, as the fields of a model. JSON and forms give the same fields."""

import io
from collections.abc import Collection
from functools import cache
from typing import IO, Annotated, Any, TypeVar, get_args, get_origin

import msgspec
from flask import Request, request
from pydantic import BaseModel, ValidationError
from werkzeug.datastructures import MultiDict
from werkzeug.exceptions import RequestEntityTooLarge

from mastersample.errors import LimitError, MasterSampleError, listing
from mastersample.interface.models import explain
from mastersample.readers.json_limits import too_deep
from mastersample.sampling.storage.design_file import FORMAT
from mastersample_api.errors import Problem
from mastersample_api.settings import MEGABYTE, current_settings
from mastersample_api.web import json_bodies as encoding
from mastersample_api.web.uploads import File, Source

M = TypeVar("M", bound=BaseModel)

FORM = "multipart/form-data"
# Clients that are not told otherwise label JSON in all these ways; curl -d uses the last.
_TAKEN_AS_JSON = ("application/json", "text/plain", "", "application/x-www-form-urlencoded")
_LARGEST_OPTIONS = 2 * MEGABYTE


class InMemoryRequest(Request):
    """Keeps uploads in memory, as a frame that is in the cache never needs a file."""

    def _get_file_stream(self, *args: Any, **options: Any) -> IO[bytes]:
        return io.BytesIO()


@cache
def fields_of_type(model: type[BaseModel], kind: type) -> frozenset[str]:
    """The fields whose values, if they are given, are of one type and no other."""

    def matches(annotation: Any) -> bool:
        if get_origin(annotation) is Annotated:
            return matches(get_args(annotation)[0])
        return kind in (annotation, get_origin(annotation))

    def only(annotation: Any) -> bool:
        members = [member for member in get_args(annotation) if member is not type(None)]
        optional = len(members) == 1 and len(get_args(annotation)) == 2
        return matches(annotation) or (optional and matches(members[0]))

    return frozenset(name for name, field in model.model_fields.items() if only(field.annotation))


def validated(model: type[M], fields: dict[str, Any]) -> M:
    """The model of some fields, or a refusal that names the field at fault."""
    try:
        return model(**fields)
    except ValidationError as error:
        message, field = explain(error, list(model.model_fields))
        raise MasterSampleError(message, field=field) from None


def check_names(
    fields: Collection[str], model: type[BaseModel], other: type[BaseModel] | None, place: str
) -> None:
    """Refuse a field that belongs to the request's other model, which is sent in ``place``."""
    for name in fields:
        if other is not None and name in other.model_fields and name not in model.model_fields:
            raise MasterSampleError(f"`{name}` is in the wrong place. Send it {place}.", field=name)


def query_fields(model: type[BaseModel]) -> dict[str, Any]:
    """The query string's values."""
    return _text_fields(request.args, model)


def body_fields(model: type[BaseModel]) -> dict[str, Any]:
    """Receive the body. A field of type `Source` is kept unparsed."""
    if request.mimetype == FORM:
        return _form_fields(model)
    if request.mimetype not in _TAKEN_AS_JSON and not request.mimetype.endswith("+json"):
        raise Problem(415, f"The body must be application/json or {FORM}. Set Content-Type.")
    text = request.get_data()
    # A body of unstated length is cut off at the limit.
    if request.content_length is None and len(text) == request.max_content_length:
        raise RequestEntityTooLarge
    return _json_fields(encoding.as_utf8(text) if text else b"{}", model)


def _json_fields(text: bytes, model: type[BaseModel]) -> dict[str, Any]:
    sources, most_depth = fields_of_type(model, Source), current_settings().max_json_depth
    try:
        members = encoding.members_of(text)
        if "design" in sources and bytes(members.get("format", b"")) == f'"{FORMAT}"'.encode():
            return {"design": Source("design", text)}
        if "frame" in sources and "type" in members and "frame" not in members:
            raise MasterSampleError(
                'The body is bare GeoJSON. Send it as {"frame": GEOJSON, ...} with the options, '
                "or upload its file (curl -F frame=@FILE).",
                field="frame",
            )
        options = {name: raw for name, raw in members.items() if name not in sources}
        _check_size(sum(len(name) + len(raw) for name, raw in options.items()))
        fields = {name: encoding.parse(bytes(raw), most_depth) for name, raw in options.items()}
    except RecursionError:
        raise too_deep(most_depth) from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Problem(400, f"The body is not a JSON object ({error}). Correct it.") from None
    for name in sources & members.keys():
        if (raw := bytes(members[name])) != b"null":
            fields[name] = Source(name, raw)
    return fields


def _form_fields(model: type[BaseModel]) -> dict[str, Any]:
    sources = fields_of_type(model, Source)
    texts = request.form.copy()
    inline = {name: "".join(texts.poplist(name)) for name in sources}
    _check_size(sum(len(text) for _, text in texts.items(multi=True)))
    fields = _text_fields(texts, model)
    fields |= {name: Source(name, text.encode()) for name, text in inline.items() if text}
    for name, uploads in request.files.lists():
        # A browser sends a nameless, empty file for an input that is left empty.
        files = [File(upload.filename or "", upload.read()) for upload in uploads]
        if files := [file for file in files if any(file)]:
            fields[name] = Source(name, files=files)
            if name not in sources:
                raise _not_a_file(name, model)
    if not fields:
        raise Problem(400, "The form is empty or malformed. Let your client set its boundary.")
    return fields


def _not_a_file(name: str, model: type[BaseModel]) -> MasterSampleError:
    if name in model.model_fields:
        return MasterSampleError(f"`{name}` is not a file. Send it as text.", field=name)
    takes = [f"`{each}`" for each in model.model_fields if each in fields_of_type(model, Source)]
    remedy = f"Upload it as: {listing(takes)}." if takes else "This route takes no file."
    return MasterSampleError(f"There is no upload named `{name}`. {remedy}", field=name)


def _text_fields(texts: MultiDict[str, str], model: type[BaseModel]) -> dict[str, Any]:
    """A list or a mapping is written as JSON; a list may also repeat its name. Blank is unset."""
    lists, plain = fields_of_type(model, list), fields_of_type(model, str)
    fields: dict[str, Any] = {}
    for name, values in texts.lists():
        given = [text if name in plain else _value(text, name) for text in values if text]
        if len(given) > 1 or (name in lists and given and not isinstance(given[0], list)):
            fields[name] = given
        elif given:
            fields[name] = given[0]
    return fields


def _value(text: str, name: str) -> Any:
    if not text.lstrip().startswith(("{", "[")):
        return text
    try:
        return encoding.parse(text.encode(), current_settings().max_json_depth, name)
    except msgspec.DecodeError as error:
        # Other text may start with a bracket: a revisit plan, or a column's name.
        if text.lstrip().startswith("{"):
            raise MasterSampleError(
                f"`{name}` is not valid JSON ({error}). Put each name in double quotes, as in "
                '{"east": 10}, and check that your shell keeps them.',
                field=name,
            ) from None
        return text


def _check_size(size: int) -> None:
    if size > _LARGEST_OPTIONS:
        raise LimitError(
            f"The options, apart from frames and tables, are over {_LARGEST_OPTIONS // MEGABYTE} "
            "MB. Check that the data is under the right name, such as `frame`."
        )
