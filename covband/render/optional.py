"""The packages of the extra `plot`."""

from importlib import import_module
from types import ModuleType


def optional_module(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        package = name.partition(".")[0]
        raise ModuleNotFoundError(
            f"This needs {package}: pip install 'covband[plot]'", name=package
        ) from error
