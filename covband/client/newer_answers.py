"""Reads an answer that holds more than this version's models allow, as a newer server's may.

A later release may add fields, add choices to a field, and widen a range. Unknown fields are dropped, at any
depth. An unknown choice and a value beyond today's range are kept as they came. A missing field or a value
of the wrong kind is still an error.
"""

from contextlib import suppress
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import from_json

ModelT = TypeVar("ModelT", bound=BaseModel)


def read_answer(model: type[ModelT], content: bytes) -> ModelT:
    """Raises `ValueError` for an answer that no release of covband would give."""
    try:
        return model.model_validate_json(content)
    except ValidationError:
        return cast(ModelT, _read(model, from_json(content)))


def _read(kind: Any, value: Any) -> Any:
    """`value` as the type `kind`, without that type's bounds, choices and further checks."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _read(arguments[0], value)
    if origin is Literal and isinstance(value, str):
        return value
    if origin in (Union, UnionType):
        return _read_one_of(arguments, value)
    if origin is list and isinstance(value, list):
        return [_read(arguments[0], item) for item in value]
    if origin is dict and isinstance(value, dict):
        return {key: _read(arguments[1], item) for key, item in value.items()}
    if isinstance(kind, type) and issubclass(kind, BaseModel) and isinstance(value, dict):
        return _read_model(kind, value)
    return _adapter(kind).validate_python(value)


def _read_one_of(kinds: tuple[Any, ...], value: Any) -> Any:
    # A value that has one of the types already stays as it is: in `float | int`, 3 must not become 3.0.
    if type(value) in kinds:
        return value
    for kind in kinds[:-1]:
        with suppress(ValueError):
            return _read(kind, value)
    return _read(kinds[-1], value)


def _read_model(model: type[ModelT], given: dict[str, Any]) -> ModelT:
    fields = model.model_fields
    if missing := [name for name, field in fields.items() if field.is_required() and name not in given]:
        raise ValueError(f"{model.__name__} lacks {', '.join(missing)}.")
    values = {name: _read(field.annotation, given[name]) for name, field in fields.items() if name in given}
    return model.model_construct(**values)


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
