"""What every model shares: strict scalars, and validation errors turned into `InputError`."""

import ast
import difflib
import inspect
import linecache
import sys
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, ClassVar, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Strict, ValidationError
from pydantic.annotated_handlers import GetJsonSchemaHandler
from pydantic_core import CoreSchema, ErrorDetails

from covband.errors import MAX_FAULTS, Fault, InputError

_LONGEST_QUOTE = 60
_parsed = cache(lambda path: ast.parse("".join(linecache.getlines(path))))
_OTHER_NAMES = {"alpha": "levels", "confidence": "levels", "models": "tests", "ids": "curve_ids"}


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    @classmethod
    def __get_pydantic_json_schema__(cls, core: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        """The docstring describes a model in the OpenAPI file too, where Python's example is of no use."""
        schema = handler(core)
        if "description" in schema:
            schema["description"] = schema["description"].partition("\n\n>>>")[0]
        for name, field in handler.resolve_ref_schema(schema)["properties"].items():
            if text := description_of(cls, name):
                field.setdefault("description", text)
        return schema


def description_of(model: type[BaseModel], field: str) -> str | None:
    """The field's docstring. Pydantic would read them all at import, in a sixth of a short command's time."""
    declaring = next((each for each in model.__mro__ if field in inspect.get_annotations(each)), model)
    source = _parsed(getattr(sys.modules[declaring.__module__], "__file__", ""))
    bodies = {each.name: each.body for each in source.body if isinstance(each, ast.ClassDef)}
    for pair in pairwise(bodies.get(declaring.__name__, ())):
        match pair:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))) if name == field:
                return inspect.cleandoc(text)
    return None


class Request(_Model):
    """Something that a caller sends. An unknown field is an error, so that a typo cannot pass silently."""

    model_config = ConfigDict(extra="forbid")
    _misplaced: ClassVar[dict[str, str]] = {}
    """For a field that callers send here by mistake, where it goes."""


class QueryModel(Request, use_attribute_docstrings=True, defer_build=False):
    """A URL's parameters. FastAPI takes their descriptions from the fields, and not from the JSON schema."""


class Reply(_Model):
    """Something that the service sends. Unknown fields are ignored, so that a later server can add some."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)


def whole_float_as_int(value: object) -> object:
    # JSON has one number type, and many encoders write 2000 as 2000.0.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _encodable(text: str) -> str:
    if not text.isascii() and any("\ud800" <= character <= "\udfff" for character in text):
        raise ValueError("the text holds half of a surrogate pair; send valid Unicode")
    return text


WholeFloat = BeforeValidator(whole_float_as_int)
"""Goes last in an `Annotated[int, Strict(), Field(...), WholeFloat]`, or the bounds miss the JSON schema."""

ValidUnicode = AfterValidator(_encodable)
Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]

ModelT = TypeVar("ModelT", bound=BaseModel)


def quoted(text: str) -> str:
    """A caller's text as it may stand in a message: short, on one line, in quotes."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def parse(model: type[ModelT], data: object, *, at: str = "") -> ModelT:
    """Validate `data`, or raise an `InputError` whose pointers start with `at`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        details = error.errors(include_url=False, include_input=False)[:MAX_FAULTS]
    faults = [_fault(model, detail, at) for detail in details]
    code = "unknown_field" if details[0]["type"] == "extra_forbidden" else "invalid_field"
    raise InputError(code, f"{faults[0].pointer or 'The submission'}: {faults[0].detail}", faults)


def _fault(model: type[BaseModel], detail: ErrorDetails, at: str) -> Fault:
    location = detail["loc"]
    message = detail["msg"].removeprefix("Value error, ")
    if detail["type"] == "extra_forbidden":
        message = _unknown_field(_model_at(model, location[:-1]), str(location[-1])[:_LONGEST_QUOTE])
    elif detail["type"] == "model_type":
        message = "Input should be an object"
        required = [
            name for name, info in _model_at(model, location).model_fields.items() if info.is_required()
        ]
        if required:
            message += f', such as {{"{required[0]}": ...}}'
    elif detail["type"] == "less_than_equal" and "levels" in location:
        message += ". A level is a share: 0.95 for 95%"
    steps = (str(step)[:_LONGEST_QUOTE].replace("~", "~0").replace("/", "~1") for step in location)
    pointer = at + "".join(f"/{step}" for step in steps)
    return Fault(pointer.encode(errors="replace").decode(), message if message[-1] in ".?" else message + ".")


def _unknown_field(model: type[BaseModel], name: str) -> str:
    if issubclass(model, Request) and name in model._misplaced:
        return f"Unknown field {quoted(name)}. {model._misplaced[name]}"
    for field, info in model.model_fields.items():
        inner = _model_in(info.annotation)
        if inner is not None and name in inner.model_fields:
            return f"Unknown field {quoted(name)}. It belongs inside '{field}'."
    meant = _OTHER_NAMES.get(name.lower(), name.lower())
    nearest = difflib.get_close_matches(meant, model.model_fields, n=1, cutoff=0.7)
    if nearest:
        return f"Unknown field {quoted(name)}. Did you mean '{nearest[0]}'?"
    return f"Unknown field {quoted(name)}. The fields are {', '.join(model.model_fields)}."


def _model_at(model: type[BaseModel], location: Sequence[int | str]) -> type[BaseModel]:
    for step in location:
        if isinstance(step, str) and step in model.model_fields:
            model = _model_in(model.model_fields[step].annotation) or model
    return model


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
