"""The public interface of the installed covband, as lines of text that each state one fact.

To record a release, run this file with its Python, in its checkout: `python interface.py FOLDER`.
"""

import contextlib
import importlib
import inspect
import io
import json
import re
import sys
from pathlib import Path
from typing import get_args

from covband.cli import main
from covband_service.settings import Settings

MODULES = ("covband", "covband.render", "covband.schema", "covband.simulate")
COMMANDS = ("analyze", "reference", "check", "serve", "gateway", "worker", "move-store")
# A form's `contentSchema` repeats the model of the JSON body, which is compared.
_PROSE = {"description", "summary", "title", "example", "examples", "info", "tags", "contentSchema"}


def facts(is_shown=lambda name: True):
    """`is_shown` chooses among the members of classes, and among parameters."""
    for module in map(importlib.import_module, MODULES):
        for export in module.__all__:
            yield from _about(f"{module.__name__}.{export}", getattr(module, export), is_shown)
    for command in COMMANDS:
        yield from (f"covband {command} {flag}" for flag in _flags(command))
    yield from (f"COVBAND_{name.upper()}" for name in Settings.model_fields)


def _about(path, value, is_shown):
    yield path
    if inspect.isfunction(value):
        yield from _about_parameters(path, value, is_shown)
    elif inspect.isclass(value):
        yield from (f"{path} is {base.__name__}" for base in value.__mro__ if issubclass(base, Exception))
        bases = [base for base in value.__mro__ if base.__module__.startswith("covband")]
        members = {name for base in bases for name in (*vars(base), *inspect.get_annotations(base))}
        for name in filter(is_shown, members):
            if not name.startswith(("_", "model_")):
                member = getattr(value, name, None)
                yield from _about(f"{path}.{name}", getattr(member, "__func__", member), is_shown)
        if path.endswith("Client"):
            yield from _about_parameters(path, value.__init__, is_shown)


def _about_parameters(path, function, is_shown):
    parameters = [
        each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls")
    ]
    required = [each for each in parameters if each.default is each.empty and each.kind != each.VAR_KEYWORD]
    # To need fewer is no loss.
    yield from (f"{path} needs {count} arguments" for count in range(len(required), len(parameters) + 1))
    for position, each in enumerate(parameters, 1):
        if each.kind == each.VAR_KEYWORD:
            for keywords in get_args(each.annotation):
                yield from (f"{path} takes {name}" for name in filter(is_shown, keywords.__annotations__))
        elif is_shown(each.name):
            yield f"{path} takes {each.name}"
            if each.kind == each.POSITIONAL_OR_KEYWORD:
                yield f"{path} takes {each.name} as argument {position}"
            if isinstance(each.default, int | float | str):
                yield f"{path} has the default {each.name}={each.default!r}"


def _flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([command, "--help"])
    lines = re.findall(r"^  (-\S+(?: \S+)*)", text.getvalue(), re.MULTILINE)
    return {flag for line in lines for flag in re.findall(r"(?:^|, )(--?[\w-]+)", line)}


def without_prose(node, *, names=False):
    """An OpenAPI document less its words. The keys under `properties` are names, whatever they spell."""
    if isinstance(node, dict):
        return {
            key: without_prose(value, names=key == "properties" and not names)
            for key, value in node.items()
            if names or key not in _PROSE
        }
    return [without_prose(each) for each in node] if isinstance(node, list) else node


def record(folder):
    """Of the members and the parameters, only those that the user docs name in their code."""
    pages = [Path("README.md"), *set(Path("docs").glob("*.md")) - {Path("docs/architecture.md")}]
    code = [span for page in pages for span in re.findall(r"```.*?```|`[^`]+`", page.read_text(), re.DOTALL)]
    shown = set(re.findall(r"\w+", " ".join(code)))
    (folder / "interface.txt").write_text(
        "".join(f"{fact}\n" for fact in sorted(set(facts(shown.__contains__))))
    )
    document = without_prose(json.loads(Path("openapi/openapi.json").read_text()))
    (folder / "openapi.json").write_text(json.dumps(document, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
