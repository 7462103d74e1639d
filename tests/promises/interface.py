"""The public interface of the installed covband, as plain data.

To record a release, run this file with that release's Python: `python interface.py > 0.2/interface.json`,
and put its OpenAPI file beside it, through `python interface.py openapi.json`.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import sys

from pydantic import BaseModel

MODULES = ("covband", "covband.client", "covband.render", "covband.schema", "covband.simulate")
COMMANDS = ("serve", "gateway", "worker", "move-store", "analyze")
_PROSE = {"description", "summary", "title", "example", "examples", "info", "tags"}


def parameters(function):
    """Each as `name`, or `name=default` where the default is a plain value, by how it can be passed."""
    found = {"positional": [], "keyword": [], "required": []}
    for each in inspect.signature(function).parameters.values():
        name = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, each.name)
        if each.default is each.empty and name == each.name:
            found["required"].append(name)
        if isinstance(each.default, int | float | str):
            name += f"={each.default!r}"
        found["keyword" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else "positional"].append(name)
    return found


def _members(kind):
    """The fields, methods and properties that covband gives a class."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("covband")]
    names = {name for base in own for name in vars(base) if not name.startswith(("_", "model_"))}
    if issubclass(kind, BaseModel):
        return names | set(kind.model_fields)
    return names | {
        field.name for field in (dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ())
    }


def python_interface():
    names, signatures = [], {}
    for module in map(importlib.import_module, MODULES):
        for export in module.__all__:
            value, path = getattr(module, export), f"{module.__name__}.{export}"
            names.append(path)
            found = {path: value}
            if inspect.isclass(value):
                names += [
                    f"{path} is {base.__name__}" for base in value.__mro__ if issubclass(base, Exception)
                ]
                names += [f"{path}.{member}" for member in _members(value)]
                found = {f"{path}.{member}": getattr(value, member, None) for member in _members(value)}
                found[path] = value.__init__ if not issubclass(value, BaseModel) else None
            signatures |= {name: parameters(each) for name, each in found.items() if inspect.isfunction(each)}
    return {"names": sorted(names), "signatures": dict(sorted(signatures.items()))}


def flags(command):
    from covband_service.cli import main

    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([command, "--help"])
    lines = re.findall(r"^  (-\S+(?: \S+)*)", text.getvalue(), re.MULTILINE)
    return sorted({flag for line in lines for flag in re.findall(r"(?:^|, )(--?[\w-]+)", line)})


def settings():
    from covband_service.settings import Settings

    return sorted(f"{Settings.model_config['env_prefix']}{name}".upper() for name in Settings.model_fields)


def without_prose(node, *, names=False):
    """An OpenAPI document less its words. The keys under `properties` are names, whatever they spell."""
    if isinstance(node, dict):
        return {
            key: without_prose(value, names=key == "properties" and not names)
            for key, value in node.items()
            if names or key not in _PROSE
        }
    return [without_prose(each) for each in node] if isinstance(node, list) else node


if __name__ == "__main__":
    if sys.argv[1:]:
        with open(sys.argv[1]) as file:
            print(json.dumps(without_prose(json.load(file)), separators=(",", ":")))
    else:
        commands = {command: flags(command) for command in COMMANDS}
        print(json.dumps({**python_interface(), "flags": commands, "settings": settings()}))
