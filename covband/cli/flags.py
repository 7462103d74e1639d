"""Command-line flags made from the schema's models, so that each option is declared once."""

import argparse
import json
import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from pydantic import BaseModel

from covband.errors import CovbandError, InputError
from covband.schema.base import parse, quoted
from covband.schema.options import Options
from covband.schema.read_options import ReadOptions

Schema = dict[str, Any]
BATCH_FIELDS = ("subjects", "groups", "x_label", "y_label")

_ADVICE = {
    "tests": "Each is a name, as in gaussian, or a name with parameters, as in "
    "matern:smoothness=1.5,range=40, or a JSON object. With the flag alone, no model is tested.",
    "preprocess": "Settings follow a colon, as in snv savgol:window=11,derivative=1.",
    "x_exclude": "Give the two ends of each, as in 1350 1450 1850 1950.",
    "pairs": "Write them one after another, as in hip knee hip ankle.",
    "channels": "So does the flag alone.",
    "keep": "So does the flag alone.",
    "where": "Each is COLUMN=VALUE. Name a column again to allow it another value.",
    "per_file": 'Write each as a.csv={"header_row": 2}, in quotes.',
    "cut": "Write every=1d, every=96, at=heel_strike, at=0.4,1.5,2.7 or at=event mark=HS.",
}
_NAME_FIELDS = {"ModelSpec": "model", "StepSpec": "step"}
_fields = cache(lambda model: model.model_json_schema()["properties"])
_SETTING_VERBS = "[Ss]et |[Rr]aise |[Ll]ower "


class UsageError(CovbandError):
    """The command was typed wrongly."""


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_flags(group: "argparse._ActionsContainer", model: type[BaseModel]) -> None:
    for name, schema in _fields(model).items():
        settings, _ = _syntax(name, schema)
        group.add_argument(flag(name), default=argparse.SUPPRESS, help=_help(name, schema), **settings)


def given_values(arguments: argparse.Namespace, model: type[BaseModel]) -> dict[str, Any]:
    """The model's flags that were given, typed as in JSON. What does not convert is left for validation."""
    values = {}
    for name, schema in _fields(model).items():
        if name in arguments:
            _, convert = _syntax(name, schema)
            values[name] = convert(getattr(arguments, name))
    return values


def checked(model: type[BaseModel], values: dict[str, Any]) -> dict[str, Any]:
    """A value that does not fit the schema is wrong usage, and no fault of the file."""
    try:
        parse(model, values)
    except InputError as error:
        raise UsageError(error.detail) from None
    return values


def _syntax(name: str, schema: Schema) -> tuple[dict[str, Any], Callable[[Any], Any]]:
    """How argparse is to collect an option's words, and what converts them to its value."""
    if name == "cut":
        return {"nargs": "+", "metavar": "KEY=VALUE"}, _cut
    if name == "per_file":
        return {"nargs": "+", "action": "extend", "metavar": "FILE=JSON"}, _per_file
    if _branch(schema, "object"):
        return {"nargs": "+", "action": "extend", "metavar": "COLUMN=VALUE"}, as_mapping
    noun, array = name.split("_")[-1], _branch(schema, "array")
    if not array:
        return {"metavar": noun.upper()}, partial(_typed, schema=schema)
    item = array["items"]
    convert = partial(_items, schema=item)
    if array.get("minItems") == array.get("maxItems") == 2:
        return {"nargs": 2, "metavar": ("FROM", "TO")}, convert
    noun = "from to" if name == "x_exclude" else _name_field(item) or noun.removesuffix("s")
    settings = {"nargs": "*", "action": "extend", "metavar": noun.upper()}
    if _branch(schema, "boolean"):
        return settings, lambda texts: True if texts in ([], ["true"]) else convert(texts)
    return settings, convert


def _help(name: str, schema: Schema) -> str:
    text = f"{schema['description']} {_ADVICE.get(name, '')}".strip()
    array, default = _branch(schema, "array"), schema.get("default")
    choices = [choice for each in _branches(array.get("items", schema)) for choice in each.get("enum", ())]
    if not all(f"`{choice}`" in text for choice in choices):
        text += f" Choices: {', '.join(choices)}."
    if default not in (None, []) and name not in _ADVICE:
        text += f" Default: {' '.join(map(str, default)) if array else default}."
    return in_flag_terms(text).replace("`", "").replace("%", "%%")


def _items(texts: list[str], schema: Schema) -> list[Any]:
    if schema.get("type") == "array":
        items = _items(texts, schema["items"])
        return [items[first : first + 2] for first in range(0, len(items), 2)]
    if not _takes_text(schema) and not _name_field(schema):
        texts = [part for text in texts for part in text.split(",") if part]
    return [_typed(text, schema) for text in texts]


def _name_field(schema: Schema) -> str | None:
    """For an object that is written NAME:KEY=VALUE, the field that takes the name."""
    models = (kind.get("$ref", "").rpartition("/")[2] for kind in _branches(schema))
    return next((_NAME_FIELDS[model] for model in models if model in _NAME_FIELDS), None)


def _branches(schema: Schema) -> Iterator[Schema]:
    """The members of a union, or the schema itself if it is none."""
    if "anyOf" not in schema:
        yield schema
    for each in schema.get("anyOf", ()):
        yield from _branches(each)


def _branch(schema: Schema, json_type: str) -> Schema:
    """The member of this type. It is empty if there is none."""
    return next((each for each in _branches(schema) if each.get("type") == json_type), {})


def as_mapping(pairs: list[str], form: str = "COLUMN=VALUE") -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for pair in pairs:
        column, has_value, value = pair.partition("=")
        if not has_value:
            raise UsageError(f"Write {quoted(pair)} as {form}.")
        values.setdefault(column, []).append(value)
    return values


def _per_file(words: list[str]) -> dict[str, Any]:
    pairs = (word.partition("={") for word in words)
    return {name: _named_object(f"{{{options}", "") for name, _, options in pairs}


def _cut(words: list[str]) -> Any:
    """A bare length, as in `--cut 1d`, stands for `every`."""
    if words[0].lstrip().startswith("{"):
        return _named_object(" ".join(words), "every")
    cut: dict[str, Any] = {}
    for word in words:
        key, value = word.split("=", 1) if "=" in word else ("every", word)
        numbers = [_number(part) for part in value.split(",")]
        if key == "every":
            cut[key] = _number(value)
        elif key == "at" and len(numbers) > 1 and str not in map(type, numbers):
            cut[key] = numbers
        else:
            cut[key] = value
    return cut


def _takes_text(schema: Schema) -> bool:
    return any(
        kind.get("type") == "string" and not kind.keys() & {"enum", "const"} for kind in _branches(schema)
    )


def _typed(text: str, schema: Schema) -> Any:
    if field := _name_field(schema):
        return _named_object(text, field)
    # Ids and headings stay text, even when they are digits. Only 0, for "none", is never a heading.
    if _takes_text(schema):
        takes_0 = any(each.get("minimum") == 0 for each in _branches(schema))
        return 0 if text == "0" and takes_0 else text
    return _number(text)


def _number(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _named_object(text: str, field: str) -> Any:
    if text.lstrip().startswith("{"):
        try:
            return json.loads(text)
        except ValueError:
            return text
    name, _, parameters = text.partition(":")
    pairs = (pair.partition("=") for pair in parameters.split(",") if pair)
    return {field: name} | {key.strip(): _number(value) for key, _, value in pairs}


def in_flag_terms(message: str) -> str:
    """A message about options, with each option called by its flag."""

    def read_flags(match: re.Match[str]) -> str:
        return " and ".join(map(flag, re.findall(r"'(\w+)'", match[0])))

    message = re.sub(r"(?:[Tt]he )?read options? '\w+'(?: and '\w+')?", read_flags, message)
    message = re.sub(r"^(?:/options|/read)?/(\w+)(?:/\d+)?", lambda match: flag(match[1]), message)
    names = (*Options.model_fields, *ReadOptions.model_fields, *BATCH_FIELDS, "keep", "good")
    # These three are also the names of layouts and of a model.
    unique = "|".join(name for name in names if name not in ("rows", "columns", "table"))
    message = re.sub(rf"`({unique})`", lambda match: flag(match[1]), message)
    # A name such as `rows` is also a plain word, and counts only where it is to be set.
    compound = "|".join(name for name in names if "_" in name)
    for before, among in (("", compound), (_SETTING_VERBS, "|".join(names)), ("in ", "exclude")):
        pattern = rf"(?<![\w'-])({before})(['`]?)({among})\2(?![\w'])"
        message = re.sub(pattern, lambda match: match[1] + flag(match[3]), message)
    message = re.sub(
        r"(--[\w-]+ to )\[([^\]]+)\]", lambda match: match[1] + match[2].replace(", ", " "), message
    )
    return message.replace(" to []", " to an empty list (the flag alone)")
