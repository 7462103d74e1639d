"""A program that follows the user docs of 0.3 keeps working. Its stored jobs are in test_stored_formats."""

import json
from pathlib import Path

import pytest

from tests.promises import interface

ROOT, RECORDED = Path(__file__).parents[2], Path(__file__).parent / "0.3"
BREAKS = {
    "/components/schemas/CheckRequest/properties/measured_at/anyOf: gone": "`measured_at` has no single type",
    **{
        f"/components/schemas/{kind}Request/properties/curves/items/items/anyOf: gone": (
            "`curves` has no single type"
        )
        for kind in ("Job", "Reference", "Check")
    },
    "/components/schemas/ReadOptions/properties/align/anyOf: {'const': 'interpolate', 'type': 'string'}": (
        "`align` has two values"
    ),
}
"""Each loss that these tests find and that is meant, with the words by which CHANGELOG.md names it."""

UPPER_BOUNDS = {"maximum", "exclusiveMaximum", "maxItems", "maxLength"}
LOWER_BOUNDS = {"minimum", "exclusiveMinimum", "minItems", "minLength"}


def losses(old, new, at=""):
    """The places at which an OpenAPI document takes or gives less than an older one did."""
    if isinstance(old, list) and isinstance(new, list):
        yield from (f"{at}: {each}" for each in old if all(any(losses(each, other)) for other in new))
        added = [each for each in new if isinstance(each, dict) and each.get("required") is True]
        yield from (f"{at}: now needs {each}" for each in added if all(any(losses(o, each)) for o in old))
    elif not (isinstance(old, dict) and isinstance(new, dict)):
        yield from [f"{at}: {old} became {new}"] if old != new else []
    elif "anyOf" in new and "anyOf" not in old:
        shared = {key: value for key, value in new.items() if key != "anyOf"}
        yield from losses([old], [shared | choice for choice in new["anyOf"]], at)
    else:
        # A union's default may stand on the choice that it belongs to.
        new = {key: each[key] for each in new.get("anyOf", ()) for key in each.keys() & {"default"}} | new
        # Only requests forbid unknown fields. An answer may promise more, and a request may not demand more.
        if old.get("additionalProperties") is False:
            if set(new.get("required", ())) - set(old.get("required", ())):
                yield f"{at}: now needs {new.get('required')}"
            old = {key: value for key, value in old.items() if key != "required"}
        for key in (UPPER_BOUNDS | LOWER_BOUNDS) & new.keys():
            sign = 1 if key in UPPER_BOUNDS else -1
            if key not in old or sign * new[key] < sign * old[key]:
                yield f"{at}/{key}: tighter"
        for key in old.keys() - UPPER_BOUNDS - LOWER_BOUNDS:
            yield from losses(old[key], new[key], f"{at}/{key}") if key in new else [f"{at}/{key}: gone"]


def what_answers_promise(old, new):
    """`old` without what a program cannot rely on in an answer: a default, and that a field may be null."""
    for name, schema in old["components"]["schemas"].items():
        if schema.get("additionalProperties") is False:
            continue
        fields_now = new["components"]["schemas"].get(name, {}).get("properties", {})
        for field, shape in schema.get("properties", {}).items():
            shape.pop("default", None)
            if shape.get("anyOf", [])[1:] == [{"type": "null"}] and "anyOf" not in fields_now.get(field, {}):
                shape.update(shape.pop("anyOf")[0])
    return old


def test_nothing_is_lost_but_what_the_changelog_names():
    today = interface.without_prose(json.loads((ROOT / "openapi/openapi.json").read_text()))
    promised = what_answers_promise(json.loads((RECORDED / "openapi.json").read_text()), today)
    gone = set((RECORDED / "interface.txt").read_text().splitlines()) - set(interface.facts())
    assert sorted([*losses(promised, today), *gone]) == sorted(BREAKS)
    changelog = " ".join((ROOT / "CHANGELOG.md").read_text(encoding="utf-8").split())
    assert [words for words in BREAKS.values() if words not in changelog] == []


@pytest.mark.parametrize(
    ("old", "wider", "narrower"),
    [
        ({"properties": {"a": {}}}, {"properties": {"a": {}, "b": {}}}, {"properties": {"b": {}}}),
        ({"enum": ["a", "b"]}, {"enum": ["b", "c", "a"]}, {"enum": ["a"]}),
        ({"maxItems": 8}, {"maxItems": 9}, {"maxItems": 7}),
        ({"type": "string"}, {"anyOf": [{"type": "null"}, {"type": "string"}]}, {"type": "integer"}),
        ({"type": "string"}, {"type": "string"}, {"type": "string", "minLength": 1}),
        ([], [{"name": "a", "required": False}], [{"name": "a", "required": True}]),
        (
            {"additionalProperties": False},
            {"additionalProperties": False},
            {"additionalProperties": False, "required": ["a"]},
        ),
    ],
)
def test_the_comparison_tells_a_loss_from_a_gain(old, wider, narrower):
    assert (any(losses(old, wider)), any(losses(old, narrower))) == (False, True)
