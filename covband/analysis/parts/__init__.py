"""The parts that `include` adds to a result. Each file here lists those that it declares in `DECLARED`."""

from importlib import import_module
from pkgutil import iter_modules

from covband.analysis.declaration import Band, Part

PARTS: dict[str, Part | Band] = {
    part.name: part
    for module in iter_modules(__path__)
    for part in import_module(f"{__name__}.{module.name}").DECLARED
}
