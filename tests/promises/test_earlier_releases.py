"""A program written against an earlier release keeps working. Its stored jobs are in test_stored_formats."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.promises import interface

HERE = Path(__file__).parent
TODAY = json.loads((HERE.parents[1] / "openapi/openapi.json").read_text())
UPPER_BOUNDS = {"maximum", "exclusiveMaximum", "maxItems", "maxLength"}
LOWER_BOUNDS = {"minimum", "exclusiveMinimum", "minItems", "minLength"}
RELEASES = pytest.mark.parametrize("release", ["0.1", "0.2"])


def recorded(release, name):
    return json.loads((HERE / release / f"{name}.json").read_text())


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
        if old.get("additionalProperties") is False and new.get("required") != old.get("required"):
            yield f"{at}: now needs {new.get('required')}"
        for key in (UPPER_BOUNDS | LOWER_BOUNDS) & new.keys():
            sign = 1 if key in UPPER_BOUNDS else -1
            if key not in old or sign * new[key] < sign * old[key]:
                yield f"{at}/{key}: tighter"
        for key in old.keys() - UPPER_BOUNDS - LOWER_BOUNDS:
            yield from losses(old[key], new[key], f"{at}/{key}") if key in new else [f"{at}/{key}: gone"]


@RELEASES
def test_its_openapi_file_is_a_subset_of_todays(release):
    assert list(losses(recorded(release, "openapi"), interface.without_prose(TODAY))) == []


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


@RELEASES
def test_its_exports_exist_and_take_the_same_arguments(release):
    old, new = recorded(release, "interface"), interface.python_interface()
    assert set(old["names"]) - set(new["names"]) == set()
    for name, was in old["signatures"].items():
        now = new["signatures"][name]
        assert now["positional"][: len(was["positional"])] == was["positional"], name
        assert set(was["keyword"]) <= {*now["keyword"], *now["positional"]}, name
        assert set(now["required"]) <= set(was["required"]), name


@RELEASES
def test_its_flags_and_settings_exist(release):
    old = recorded(release, "interface")
    for command, flags in old["flags"].items():
        assert set(flags) - set(interface.flags(command)) == set(), command
    assert set(old["settings"]) - set(interface.settings()) == set()


def test_what_installed_scripts_images_and_queued_jobs_name_exists():
    script = (
        "import covband_service.probe; from covband_worker.worker import run_job; "
        "from covband_service.cli import main; main(['--version'])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).startswith("covband ")
