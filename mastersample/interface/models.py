"""The base of the validated models, which turns pydantic's errors into the library's."""

import difflib
import inspect
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, ValidationError
from pydantic_core import core_schema

from mastersample.errors import MasterSampleError
from mastersample.interface.keywords import Option, keywords_of
from mastersample.interface.r_names import r_hint

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

_PLAINER = {
    "int_parsing": "it should be a whole number, in digits only",
    "int_from_float": "it should be a whole number",
    "float_parsing": "it should be a number, with a point for decimals",
}
# Older releases of pydantic cannot stop early in a mapping.
_CAN_STOP = ("list", "tuple", "dict")[: 2 + ("fail_fast" in core_schema.DictSchema.__annotations__)]


def explain(error: ValidationError, options: list[str]) -> tuple[str, str | None]:
    """A validation error as one sentence, and the field at fault."""
    problems = error.errors(include_url=False)
    field = str(problems[0]["loc"][0]) if problems[0]["loc"] else None
    # A union reports once for each member; the one that got furthest says most.
    problem = max(
        (item for item in problems if item["loc"][:1] == problems[0]["loc"][:1]),
        key=lambda item: (not item["type"].endswith("_type"), len(item["loc"])),
    )
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, MasterSampleError):
        return str(cause), cause.field or field
    if problem["type"] == "extra_forbidden":
        if from_r := r_hint(str(field)):
            return from_r, field
        close = difflib.get_close_matches(str(field), options, n=1)
        hint = f"Did you mean `{close[0]}`?" if close else f"Use: {', '.join(options)}."
        return f"There is no option `{field}`. {hint}", field
    if problem["type"] == "missing" and len(problem["loc"]) == 1:
        return f"`{field}` is missing. Add it.", field
    reason = str(cause or problem["msg"]).replace("Input should", "it should").rstrip(".")
    reason = _PLAINER.get(problem["type"], reason)
    if field is None:
        return f"{reason[0].upper()}{reason[1:]}.", None
    return f"`{field}` cannot be {problem['input']!r:.60}: {reason}.", field


def _stop_at_first_fault(schema: Any) -> None:
    """Only one bad item is reported, and a record of each of a million would take a gigabyte."""
    if isinstance(schema, dict):
        if schema.get("type") in _CAN_STOP:
            schema["fail_fast"] = True
        schema = [part for key, part in schema.items() if key not in ("default", "metadata")]
    for part in schema if isinstance(schema, list | tuple) else ():
        _stop_at_first_fault(part)


class _Signed(ModelMetaclass):
    """Gives a model the signature of its fields, without building its validator."""

    @property
    def __signature__(cls) -> inspect.Signature:
        return inspect.Signature([each.parameter() for each in keywords_of(cls)])  # type: ignore[arg-type]

    @__signature__.setter
    def __signature__(cls, _: object) -> None:
        """Pydantic sets its own, which shows each field's checks."""


class Model(BaseModel, metaclass=_Signed):
    """A frozen model that refuses unknown fields, and raises its ``error`` for bad ones."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    error: ClassVar[type[MasterSampleError]] = MasterSampleError

    @classmethod
    def __get_pydantic_core_schema__(
        cls, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        _stop_at_first_fault(schema := handler(source))
        return schema

    def __init__(self, /, **fields: Option) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            message, field = explain(error, list(type(self).model_fields))
            raise self.error(message, field=field) from None
