"""Command-line flags made from the schema's models, so that each option is declared once."""

import argparse
import json
import re
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from covband.errors import InputError
from covband.schema.base import quoted
from covband.schema.options import Options
from covband.schema.reading import ReadOptions

Schema = dict[str, Any]
BATCH_FIELDS = ("subjects", "groups", "x_label", "y_label")

_ADVICE = {
    "tests": "Each is a name, as in gaussian, or a name with parameters, as in "
    "matern:smoothness=1.5,range=40, or a JSON object. With the flag alone, no model is tested.",
    "preprocess": "Settings follow a colon, as in snv savgol:window=11,derivative=1.",
    "x_exclude": "Give the two ends of each, as in 1350 1450 1850 1950.",
    "where": "Each is COLUMN=VALUE. Name a column again to allow it another value.",
    "cut": "Write every=1d, every=96, at=heel_strike, at=0.4,1.5,2.7 or at=event mark=HS.",
}
_NAME_FIELDS = {"ModelSpec": "model", "StepSpec": "step"}
_SETTING_VERBS = "[Ss]et |[Rr]aise |[Ll]ower "


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_flags(group: "argparse._ArgumentGroup", model: type[BaseModel]) -> None:
    for name, schema in model.model_json_schema()["properties"].items():
        shape = next((kind for kind in _kinds(schema) if kind.get("type") == "array"), None)
        kinds = list(_kinds(shape["items"] if shape else schema))
        choices = [choice for kind in kinds for choice in kind.get("enum", ())]
        text = f"{schema['description']} {_ADVICE.get(name, '')}".strip()
        if choices and not all(f"`{choice}`" in text for choice in choices):
            text += f" Choices: {', '.join(choices)}."
        default = schema.get("default")
        if default not in (None, []) and name not in _ADVICE:
            text += f" Default: {' '.join(map(str, default)) if shape else default}."
        settings: dict[str, Any] = {"metavar": name.split("_")[-1].upper()}
        if shape and shape.get("minItems") == shape.get("maxItems") == 2:
            settings = {"nargs": 2, "metavar": ("FROM", "TO")}
        elif shape and shape["items"].get("type") == "array":
            settings = {"nargs": "*", "action": "extend", "metavar": "FROM TO"}
        elif name == "cut":
            settings = {"nargs": "+", "metavar": "KEY=VALUE"}
        elif _is_mapping(schema):
            settings = {"nargs": "+", "action": "extend", "metavar": "COLUMN=VALUE"}
        elif shape:
            settings = {
                "nargs": "*",
                "action": "extend",
                "metavar": (_named_kind(shape["items"]) or name.split("_")[-1].removesuffix("s")).upper(),
            }
        group.add_argument(
            flag(name),
            default=argparse.SUPPRESS,
            help=in_flag_terms(text).replace("`", "").replace("%", "%%"),
            **settings,
        )


def given_values(arguments: argparse.Namespace, model: type[BaseModel]) -> dict[str, Any]:
    """The model's flags that were given, typed as in JSON. What does not convert is left for validation."""
    values: dict[str, Any] = {}
    for name, schema in model.model_json_schema()["properties"].items():
        given = getattr(arguments, name, None)
        if given is not None and name == "cut":
            values[name] = _cut(given)
        elif given is not None and _is_mapping(schema):
            values[name] = _mapping(given)
        elif isinstance(given, list):
            items = next(kind for kind in _kinds(schema) if kind.get("type") == "array")["items"]
            values[name] = _items(given, items)
        elif given is not None:
            values[name] = _typed(given, schema)
    return values


def _items(texts: list[str], schema: Schema) -> list[Any]:
    if not _takes_text(schema) and not _named_kind(schema):
        texts = [part for text in texts for part in text.split(",") if part]
    if schema.get("type") == "array":
        return [list(map(_number, texts[first : first + 2])) for first in range(0, len(texts), 2)]
    return [_typed(text, schema) for text in texts]


def _named_kind(schema: Schema) -> str | None:
    """For an object that is written NAME:KEY=VALUE, the field that takes the name."""
    models = (kind.get("$ref", "").rpartition("/")[2] for kind in _kinds(schema))
    return next((_NAME_FIELDS[model] for model in models if model in _NAME_FIELDS), None)


def _kinds(schema: Schema) -> Iterator[Schema]:
    for kind in schema.get("anyOf", ()):
        yield from _kinds(kind)
    if "anyOf" not in schema:
        yield schema


def _is_mapping(schema: Schema) -> bool:
    return any(kind.get("type") == "object" for kind in _kinds(schema))


def _mapping(pairs: list[str]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for pair in pairs:
        column, has_value, value = pair.partition("=")
        if not has_value:
            raise InputError("invalid_field", f"Write {quoted(pair)} as COLUMN=VALUE.")
        values.setdefault(column, []).append(value)
    return values


def _cut(words: list[str]) -> Any:
    """A bare length, as in `--cut 1d`, stands for `every`."""
    if words[0].lstrip().startswith("{"):
        return _named_object(" ".join(words), "every")
    cut: dict[str, Any] = {}
    for word in words:
        key, value = word.split("=", 1) if "=" in word else ("every", word)
        numbers = list(map(_number, value.split(",")))
        is_list = len(numbers) > 1 and not any(isinstance(number, str) for number in numbers)
        cut[key] = _number(value) if key == "every" else numbers if key == "at" and is_list else value
    return cut


def _takes_text(schema: Schema) -> bool:
    return any(
        kind.get("type") == "string" and not kind.keys() & {"enum", "const"} for kind in _kinds(schema)
    )


def _typed(text: str, schema: Schema) -> Any:
    if field := _named_kind(schema):
        return _named_object(text, field)
    # Ids and headings stay text, even when they are digits. Only 0, for "none", is never a heading.
    if _takes_text(schema):
        return 0 if text == "0" and any(kind.get("minimum") == 0 for kind in _kinds(schema)) else text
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
    names = (*Options.model_fields, *ReadOptions.model_fields, *BATCH_FIELDS)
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
